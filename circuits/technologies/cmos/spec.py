"""The hardware keys of a CMOS circuit."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import BeforeValidator, ValidationInfo

from circuits.common.errors import InputError
from circuits.common.quantities import quantity
from circuits.hardware.description import Hardware
from circuits.hardware.sections import ROOM_TEMPERATURE, Environment, Section
from circuits.hardware.units import Celsius, Unit, non_negative, one_of, whole
from circuits.technologies.cmos.kit.devices import Kit, open_kit
from circuits.technologies.cmos.kit.processes import (
    CORNERS,
    GENERIC,
    PROCESSES,
    TYPICAL,
    find_library,
)


def _between(least: float, most: float, unit: str = "") -> tuple[BeforeValidator, Unit]:
    """The annotations of a quantity for which the cells are designed only within these limits."""

    def read(value: object) -> float:
        number = quantity(value, unit, "it")
        if not least <= number <= most:
            limits = f"{least:g} and {most:g} {unit}".strip()
            raise InputError(f"it must lie between {limits}, not {value}.")
        return number

    return BeforeValidator(read), Unit(unit)


def _absolute_path(value: object, info: ValidationInfo) -> str | None:
    if value is None or value == "":
        return None
    if not isinstance(value, str | Path):
        raise InputError(f"it must be the path of a file or a folder, not {value!r:.60}.")
    folder = (info.context or {}).get("folder", Path())
    return str((folder / Path(value).expanduser()).absolute())


class ProcessChoice(Section):
    name: Annotated[str, one_of(*PROCESSES)] = GENERIC
    library: Annotated[str | None, BeforeValidator(_absolute_path)] = None
    """The kit's model file, or a folder that holds the kit. By default it is under PDK_ROOT."""
    corner: Annotated[str, one_of(*CORNERS)] = TYPICAL
    """At which the circuit runs. It is always sized at tt."""


class ChipSupply(Section):
    voltage: Annotated[float, *_between(1.5, 5.5, "V")] | None = None
    """Between the rails, with the signals' ground halfway. The default is the process's."""
    deviation: Annotated[float, *_between(-0.3, 0.3)] = 0.0
    """The fraction by which the supply is off the voltage that the circuit was sized for."""
    level: Annotated[float, *_between(0.05, 1.0, "V")] = 0.3
    """A signal's full scale, on either side of ground."""
    current: Annotated[float, *_between(2e-7, 5e-5, "A")] = 5e-6
    """The one reference current, which each tail of a full-size transconductor copies."""


class DeviceSizes(Section):
    area: Annotated[float, *_between(0.25, 6.0)] = 1.0
    """A factor on the area of each matched transistor and resistor, at the same W/L."""


class ChipLimiter(Section):
    gain: Annotated[float, *_between(2, 64)] = 24.0
    """The ratio of its output mirror. More holds a bound more exactly, and needs more farads."""


class ChipTrim(Section):
    bits: Annotated[int, whole(2, 24)] = 10
    """Of each trim DAC."""


class CornerLimits(Section):
    """The extremes that `verify --corners` tries."""

    supply: Annotated[float, *non_negative("", 0.3)] = 0.1
    """The fraction by which the supply may be high or low."""
    cold: Celsius = -40.0
    hot: Celsius = 125.0


class CmosHardware(Hardware):
    technology = "cmos"

    process: ProcessChoice = ProcessChoice()
    supply: ChipSupply = ChipSupply()
    devices: DeviceSizes = DeviceSizes()
    limiter: ChipLimiter = ChipLimiter()
    trim: ChipTrim = ChipTrim()
    environment: Environment = Environment()
    corners: CornerLimits = CornerLimits()

    @property
    def supply_volts(self) -> float:
        """Between the rails, with any deviation."""
        designed = self.supply.voltage or PROCESSES[self.process.name].supply
        return designed * (1 + self.supply.deviation)

    def kit(self, mismatch: bool = False) -> Kit:
        """The process's library at its corner. It raises `InputError` if there is none."""
        process = PROCESSES[self.process.name]
        library = find_library(process, self.process.library)
        return open_kit(process, library, self.process.corner, self.temperature, mismatch)

    def at_corner(self, corner: str, deviation: float, temperature: float) -> Self:
        return self.set(
            {
                "process.corner": corner,
                "supply.deviation": deviation,
                "environment.temperature": temperature,
            }
        )

    def typical(self) -> Self:
        """At the conditions for which a circuit is sized."""
        return self.at_corner(TYPICAL, 0.0, ROOM_TEMPERATURE)
