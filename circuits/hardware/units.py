"""The kinds of value that a hardware key can hold, each with its unit and its limits.

A section's field takes one of them as its annotation, as in `bandwidth: Hertz`. It then accepts a
number or text such as "50MHz", and refuses another unit.
"""

import re
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator

from circuits.common.errors import InputError, choose
from circuits.common.quantities import count, positive, quantity

# The military temperature range, in degrees Celsius. Datasheets say nothing beyond it.
_COLDEST = -55
_HOTTEST = 150


class Unit(NamedTuple):
    """Marks a field with the symbol of its unit."""

    symbol: str


def above_zero(unit: str = "") -> tuple[BeforeValidator, Unit]:
    """The annotations of a quantity that must be positive."""
    return BeforeValidator(lambda value: positive(value, unit, "it")), Unit(unit)


def non_negative(unit: str = "", most: float = 1e30) -> tuple[BeforeValidator, Unit]:
    """The annotations of a quantity from 0 to `most`."""

    def read(value: object) -> float:
        number = quantity(value, unit, "it")
        if not 0 <= number <= most:
            hint = "Check its unit." if unit else "Fractions may be written as 1%."
            raise InputError(f"it must lie between 0 and {most:g}, not {value}. {hint}")
        if number == 0:
            return number
        return positive(number, unit, "it")  # which refuses one too small to compute with

    return BeforeValidator(read), Unit(unit)


def whole(least: int, most: int) -> BeforeValidator:
    """The annotation of a whole number from `least` to `most`."""
    return BeforeValidator(lambda value: count(quantity(value, "", "it"), "it", most, least=least))


def one_of(*choices: str) -> BeforeValidator:
    """The annotation of a word that must be one of `choices`, in any letter case."""
    return BeforeValidator(lambda value: choose("choice", value, choices))


def _read_celsius(value: object) -> float:
    refusal = InputError(
        f"it must be from {_COLDEST} to {_HOTTEST} degrees Celsius, such as 85 or 85C, "
        f"not {value!r:.60}."
    )
    if isinstance(value, str):
        value = re.sub("[°º]", "", value)
    try:
        degrees = quantity(value, "C")
    except InputError:
        raise refusal from None
    if not _COLDEST <= degrees <= _HOTTEST:
        raise refusal
    return degrees


# These must be above zero.
Hertz = Annotated[float, *above_zero("Hz")]
Volts = Annotated[float, *above_zero("V")]
Ohms = Annotated[float, *above_zero("ohm")]
Seconds = Annotated[float, *above_zero("s")]
Slew = Annotated[float, *above_zero("V/s")]
Ratio = Annotated[float, *above_zero()]

# These may be zero.
Offset = Annotated[float, *non_negative("V")]
Drift = Annotated[float, *non_negative("V/K")]
Amperes = Annotated[float, *non_negative("A")]
Farads = Annotated[float, *non_negative("F", 1e-3)]
Impedance = Annotated[float, *non_negative("ohm")]
Delay = Annotated[float, *non_negative("s")]
Noise = Annotated[float, *non_negative("V/rtHz")]
Watts = Annotated[float, *non_negative("W")]
Fraction = Annotated[float, *non_negative("", 0.9)]
Celsius = Annotated[float, BeforeValidator(_read_celsius), Unit("°C")]
