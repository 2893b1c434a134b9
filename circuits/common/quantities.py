"""Reads and writes numbers with SI prefixes and units."""

import math
import re
from numbers import Integral

from circuits.common.errors import InputError

_EXPONENTS = {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}
_PREFIXES = {exponent: prefix.replace("u", "µ") for prefix, exponent in _EXPONENTS.items()}
_OTHER_SPELLINGS = {"K": "k", "meg": "M", "Meg": "M", "MEG": "M", "g": "G"}
_RATIOS = {"%": 1e-2, "ppm": 1e-6}
_NUMBER_AND_SUFFIX = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,4})?)\s*(\S*)")
# Unicode has two characters for micro, and two for ohm.
_TO_ASCII = str.maketrans({"µ": "u", "μ": "u", "−": "-", "\u03a9": "ohm", "\u2126": "ohm"})


def quantity(value: object, unit: str = "", name: str = "The value") -> float:
    """Read `1e-6`, `1u`, `1us` or `1 µs` alike, as a finite number of `unit`.

    `name` is the subject of any error message.
    """
    not_a_number = f"{name} must be a number, not {value!r:.60}."
    if isinstance(value, bool):
        raise InputError(not_a_number)
    try:
        if isinstance(value, str):
            number = _parse(value, unit, name)
        else:
            number = float(value)  # type: ignore[arg-type]
    except (TypeError, OverflowError):
        raise InputError(not_a_number) from None
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite, not {value}.")
    return number


def positive(value: object, unit: str, name: str) -> float:
    """Read a quantity that must be above zero, and of a size that a physical one can have."""
    number = quantity(value, unit, name)
    if number <= 0:
        raise InputError(f"{name} must be greater than zero, not {value}.")
    if not 1e-30 <= number <= 1e30:
        raise InputError(f"{name} must lie between 1e-30 and 1e30, not {value}. Check its unit.")
    return number


def count(value: object, name: str, most: int, least: int = 1) -> int:
    """Read a whole number from `least` to `most`. It may be written as a float, such as 1e3."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r:.60}.")


def _parse(text: str, unit: str, name: str) -> float:
    match = _NUMBER_AND_SUFFIX.fullmatch(text.translate(_TO_ASCII).strip())
    if not match:
        raise _not_a_quantity(text, unit, name)
    digits, suffix = match.groups()

    if suffix == "M":
        raise InputError(
            f"{name} is {text!r}, and M is milli in SPICE but mega elsewhere. "
            f"Write {digits}m, {digits}meg or {digits}M{unit or '(with its unit)'}."
        )
    if suffix == "mhz":
        raise InputError(
            f"{name} is {text!r}, which could be millihertz. Write {digits}MHz or {digits}mHz."
        )
    if not unit and suffix in _RATIOS:
        return float(digits) * _RATIOS[suffix]
    if not unit and suffix.lower() == "db":
        return 10 ** (float(digits) / 20)

    exponent = _exponent(suffix, unit)
    if exponent is None:
        raise _not_a_quantity(text, unit, name)
    # Shifting the exponent in the text, unlike multiplying, makes 4.7u exactly 4.7e-6.
    mantissa, _, power = digits.lower().partition("e")
    return float(f"{mantissa}e{int(power or 0) + exponent}")


def _not_a_quantity(text: str, unit: str, name: str) -> InputError:
    if unit:
        wanted = f"a number of {unit}, such as 2.5e-3 or 2.5m{unit}"
    else:
        wanted = "a number, such as 2.5e-3"
    return InputError(f"{name} must be {wanted}, not {text!r:.60}.")


def _exponent(suffix: str, unit: str) -> int | None:
    """The power of ten that `suffix` stands for, or None if it is no form of `unit`."""
    if "/" in suffix:
        return _exponent_of_quotient(suffix, unit)
    is_femto = suffix == "f"  # and not farads in a small letter
    if unit and not is_femto and suffix.lower().endswith(unit.lower()):
        suffix = suffix[: -len(unit)]
    return _EXPONENTS.get(_OTHER_SPELLINGS.get(suffix, suffix))


def _exponent_of_quotient(suffix: str, unit: str) -> int | None:
    """The same for a suffix such as V/us or nV/√Hz, in which each side may have a prefix."""
    numerator, _, denominator = suffix.partition("/")
    unit_numerator, _, unit_denominator = unit.partition("/")
    if not unit_denominator or "/" in denominator:
        return None
    above = _exponent(numerator, unit_numerator)
    below = _exponent(denominator.replace("√", "rt"), unit_denominator)
    if above is None or below is None:
        return None
    return above - below


def engineering(value: float, unit: str = "", digits: int = 3) -> str:
    """Write 2.5e-6 as `2.5 µs`."""
    if not unit or value == 0 or not math.isfinite(value):
        return f"{value:.{digits}g} {unit}".strip()
    if unit == "V/s":  # data sheets give slew rates in V/µs
        return f"{value / 1e6:.{digits + 1}g} V/µs"
    rounded = float(f"{value:.{digits}g}")  # first, so that 999.9 becomes 1 k
    exponent = 3 * math.floor(math.log10(abs(rounded)) / 3)
    exponent = min(max(exponent, min(_PREFIXES)), max(_PREFIXES))
    mantissa = rounded / 10.0**exponent
    return f"{mantissa:.{max(digits, 3)}g} {_PREFIXES[exponent]}{unit.replace('ohm', 'Ω')}"


def percent(fraction: float) -> str:
    """Write 0.015 as `1.5 %`."""
    return f"{100 * fraction:.3g} %"


def plain(value: float, unit: str) -> str:
    """Write 2.5e-6 as `2.5 us`, in ASCII, for a netlist's comments."""
    return engineering(value, unit).replace("µ", "u").replace("Ω", "ohm")
