"""Numbers with SI prefixes and units, read and written."""

import math
import re
from numbers import Integral

from circuits.common.errors import InputError

_EXPONENTS = {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}
_OTHER_SPELLINGS = {"K": "k", "meg": "M", "Meg": "M", "MEG": "M", "g": "G"}
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,4})?)\s*(\S*)")
_PURE_NUMBERS = {"%": 1e-2, "ppm": 1e-6}
_SIGNS = str.maketrans({"µ": "u", "μ": "u", "−": "-", "\u03a9": "ohm", "\u2126": "ohm"})


def quantity(value: object, unit: str = "", name: str = "The value") -> float:
    """Read `1e-6`, `1u`, `1us` or `1 µs` alike, as a finite number of `unit`."""
    try:
        if isinstance(value, bool):
            raise TypeError
        number = _parse(value, unit, name) if isinstance(value, str) else float(value)  # type: ignore[arg-type]
    except (TypeError, OverflowError):
        raise InputError(f"{name} must be a number, not {value!r:.60}.") from None
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite, not {value}.")
    return number


def positive(value: object, unit: str, name: str) -> float:
    number = quantity(value, unit, name)
    if number <= 0:
        raise InputError(f"{name} must be greater than zero, not {value}.")
    if not 1e-30 <= number <= 1e30:
        raise InputError(f"{name} must lie between 1e-30 and 1e30, not {value}. Check its unit.")
    return number


def count(value: object, name: str, most: int, least: int = 1) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(
            f"{name} must be a whole number from {least} to {most:,}, not {value!r:.60}."
        )
    return int(value)


def _parse(text: str, unit: str, name: str) -> float:
    match = _QUANTITY.fullmatch(text.translate(_SIGNS).strip())
    if match:
        digits, suffix = match.groups()
        if suffix == "M":
            raise InputError(
                f"{name} is {text!r}, and M is milli in SPICE but mega elsewhere. "
                f"Write {digits}m, {digits}meg or {digits}M{unit or '(with its unit)'}."
            )
        if not unit and suffix in _PURE_NUMBERS:
            return float(digits) * _PURE_NUMBERS[suffix]
        if not unit and suffix.lower() == "db":
            return 10 ** (float(digits) / 20)
        if suffix == "mhz":
            raise InputError(
                f"{name} is {text!r}, which could be millihertz. Write {digits}MHz or {digits}mHz."
            )
        if (exponent := _exponent(suffix, unit)) is not None:
            mantissa, _, power = digits.lower().partition("e")
            return float(f"{mantissa}e{int(power or 0) + exponent}")
    wanted = (
        f"a number of {unit}, such as 2.5e-3 or 2.5m{unit}" if unit else "a number, such as 2.5e-3"
    )
    raise InputError(f"{name} must be {wanted}, not {text!r:.60}.")


def _exponent(suffix: str, unit: str) -> int | None:
    """The power of ten that `suffix` stands for, or None if it is no form of `unit`."""
    if "/" in suffix:
        (above, _, below), (unit_above, _, unit_below) = suffix.partition("/"), unit.partition("/")
        top = _exponent(above, unit_above)
        bottom = (
            _exponent(below.replace("√", "rt"), unit_below)
            if unit_below and "/" not in below
            else None
        )
        return None if top is None or bottom is None else top - bottom
    if unit and suffix != "f" and suffix.lower().endswith(unit.lower()):
        suffix = suffix[: -len(unit)]
    return _EXPONENTS.get(_OTHER_SPELLINGS.get(suffix, suffix))


def engineering(value: float, unit: str = "", digits: int = 3) -> str:
    """Write 2.5e-6 as `2.5 µs`."""
    if not unit or value == 0 or not math.isfinite(value):
        return f"{value:.{digits}g} {unit}".strip()
    if unit == "V/s":
        return f"{value / 1e6:.{digits + 1}g} V/µs"
    rounded = float(f"{value:.{digits}g}")
    exponent = min(max(3 * math.floor(math.log10(abs(rounded)) / 3), -15), 12)
    prefix = next(p for p, e in _EXPONENTS.items() if e == exponent).replace("u", "µ")
    return f"{rounded / 10.0**exponent:.{max(digits, 3)}g} {prefix}{unit.replace('ohm', 'Ω')}"


def percent(fraction: float) -> str:
    return f"{100 * fraction:.3g} %"


def plain(value: float, unit: str) -> str:
    """The same in ASCII, for a netlist's comments."""
    return engineering(value, unit).replace("µ", "u").replace("Ω", "ohm")
