"""The hardware file of the user's own subcircuit."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, InstanceOf, ValidationInfo, model_validator

from circuits.common.errors import InputError, choose
from circuits.common.quantities import quantity
from circuits.common.text import AnyPath
from circuits.hardware.description import Hardware
from circuits.hardware.saving import write_hardware
from circuits.hardware.sections import Environment, Section
from circuits.hardware.units import Fraction, Ratio, Seconds, Unit, above_zero
from circuits.spice.vendor import Subcircuit, read_subcircuit
from circuits.technologies.subcircuit.pins import EVERY_PIN, PinRole, check_keys


def _read_volts(value: object) -> float:
    return quantity(value, "V", "it")


def _read_scale(value: object) -> float:
    volts = _read_volts(value)
    if volts == 0:
        raise InputError("it cannot be zero. Give the volts for one unit of the problem.")
    return volts


def _as_table(value: object) -> object:
    return value if isinstance(value, Mapping) else {EVERY_PIN: value}


def _lower_keys(value: object) -> object:
    """SPICE's names have no case."""
    if not isinstance(value, Mapping):
        raise InputError('it must be a table of names and values, as in { r1 = "10k" }.')
    return {str(key).lower(): each for key, each in value.items()}


def _read_pins(value: object) -> list[str]:
    words = value.replace(",", " ").split() if isinstance(value, str) else value
    if not isinstance(words, list | tuple):
        raise InputError('it must list the roles in order, as in ["start:x", "reset", "x"].')
    for word in words:
        PinRole.read(str(word))
    return [str(word).strip() for word in words]


Level = Annotated[float, BeforeValidator(_read_volts), Unit("V")]
Scale = Annotated[float, BeforeValidator(_read_scale)]
Parameter = Annotated[float, BeforeValidator(lambda value: quantity(value, "", "it"))]


class Cell(Section):
    """The `[subcircuit]` section."""

    file: InstanceOf[Subcircuit]
    name: str
    pins: Annotated[list[str], BeforeValidator(_read_pins)]
    """The role of each pin, in order."""
    scale: Annotated[dict[str, Scale], BeforeValidator(_as_table)] = {}
    """The volts for one unit of the problem, by signal. By default 1."""
    offset: Annotated[dict[str, Level], BeforeValidator(_as_table)] = {}
    """The volts for a value of zero, by signal. By default 0."""
    epsilon: Seconds
    """The time constant that the designer intended."""
    reset_time: Seconds | None = None
    reset_level: Level = 1.0
    release_level: Level = 0.0
    loop_lag: Seconds | None = None
    """The delay round its fastest loop, which sets the step of the check of stability."""
    abstol: Annotated[float, *above_zero("A")] = 1e-9
    """ngspice's tolerance on currents."""
    trim_range: Fraction = 0.05
    """The most that a trim pin may add to ε dx/dt, as a fraction of full scale."""
    hold_stiffness: Ratio | None = None
    """With reset and run both on, ε dx/dt gains this times (start - x)."""
    parameters: Annotated[dict[str, Parameter], BeforeValidator(_lower_keys)] = {}
    """Other values for the subcircuit's parameters, resistors, capacitors and inductors."""
    tolerances: Annotated[dict[str, Fraction], BeforeValidator(_lower_keys)] = {}
    """How far each of those may lie from its value, as a fraction of it."""

    @model_validator(mode="before")
    @classmethod
    def _with_file_read(cls, values: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        file = values.get("file")
        name = values.get("name")
        if file is None:
            return values
        if not isinstance(file, Subcircuit):
            if not isinstance(file, str | Path) or "\0" in str(file):
                raise InputError("file must be the path of a SPICE file.")
            folder = (info.context or {}).get("folder", Path())
            file = read_subcircuit(folder / Path(file).expanduser(), name, "Set subcircuit.name to")
        elif str(name).strip().lower() != file.subcircuit:
            raise InputError("to choose another name, give subcircuit.file again with it.")
        return values | {"file": file, "name": file.subcircuit}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        ports = self.file.ports
        if len(ports) != len(self.pins):
            raise InputError(
                f"the pin count is wrong. {self.name} has {len(ports)} pins ({' '.join(ports)}), "
                f"and subcircuit.pins gives {len(self.pins)} roles. Give one for each, in order."
            )
        if self.reset_level == self.release_level:
            raise InputError(
                f"reset_level and release_level are both {self.reset_level:g} V, so the reset "
                "never arrives. Give the level that holds the start, and the one that releases it."
            )
        check_keys(self.scale, self.roles, "scale")
        check_keys(self.offset, self.roles, "offset")
        for name in (*self.parameters, *self.tolerances):
            if not self.file.adjustable:
                raise InputError(f"{self.name} has no parameter {name}. Add it with .param.")
            choose(f"parameter or part of {self.name}", name, self.file.adjustable)
        return self

    @property
    def roles(self) -> list[PinRole]:
        return [PinRole.read(text) for text in self.pins]


class SubcircuitHardware(Hardware):
    """A subcircuit of the user's, and how to drive and read its pins."""

    technology = "subcircuit"

    subcircuit: Cell
    environment: Environment = Environment()

    def save(self, path: AnyPath) -> Path:
        """Write a hardware file, with a copy of the subcircuit in a folder beside it."""
        file = Path(path).expanduser()
        copy = Path(f"{file.stem}-models", Path(self.subcircuit.file.file).name)
        table = self.file_table()
        table["subcircuit"]["file"] = copy.as_posix()
        write_hardware(file, table, {}, {copy: self.subcircuit.file.source})
        return file
