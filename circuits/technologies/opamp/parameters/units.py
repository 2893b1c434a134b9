"""The kinds of value that a hardware key can hold, each with its unit and its limits."""

import re
from contextlib import suppress
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator

from circuits.common.errors import InputError, choose
from circuits.common.quantities import count, positive, quantity


class Unit(NamedTuple):
    symbol: str


def above_zero(unit: str = "") -> tuple[Any, Unit]:
    return BeforeValidator(lambda value: positive(value, unit, "it")), Unit(unit)


def size(unit: str = "", most: float = 1e30) -> tuple[Any, Unit]:
    def read(value: object) -> float:
        if not 0 <= (number := quantity(value, unit, "it")) <= most:
            hint = "Check its unit." if unit else "Fractions may be written as 1%."
            raise InputError(f"it must lie between 0 and {most:g}, not {value}. {hint}")
        return number and positive(number, unit, "it")

    return BeforeValidator(read), Unit(unit)


def whole(least: int, most: int) -> Any:
    return BeforeValidator(lambda value: count(quantity(value, "", "it"), "it", most, least=least))


def one_of(*choices: str) -> Any:
    return BeforeValidator(lambda value: choose("choice", value, choices))


def celsius(value: object) -> float:
    with suppress(InputError):
        if (
            -55
            <= (
                degrees := quantity(
                    re.sub("[°º]", "", value) if isinstance(value, str) else value, "C"
                )
            )
            <= 150
        ):
            return degrees
    raise InputError(
        f"it must be from -55 to 150 degrees Celsius, such as 85 or 85C, not {value!r:.60}."
    )


Hertz = Annotated[float, *above_zero("Hz")]
Volts = Annotated[float, *above_zero("V")]
Ohms = Annotated[float, *above_zero("ohm")]
Seconds = Annotated[float, *above_zero("s")]
Slew = Annotated[float, *above_zero("V/s")]
Ratio = Annotated[float, *above_zero()]
Offset = Annotated[float, *size("V")]
Drift = Annotated[float, *size("V/K")]
Amperes = Annotated[float, *size("A")]
Farads = Annotated[float, *size("F", 1e-3)]
Impedance = Annotated[float, *size("ohm")]
Delay = Annotated[float, *size("s")]
Noise = Annotated[float, *size("V/rtHz")]
Watts = Annotated[float, *size("W")]
Fraction = Annotated[float, *size("", 0.9)]
Celsius = Annotated[float, BeforeValidator(celsius), Unit("°C")]
