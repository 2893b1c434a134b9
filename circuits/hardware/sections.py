"""A section of a hardware description, and the sections that any technology can use."""

from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, ValidationInfo

from circuits.common.errors import InputError
from circuits.common.regions import numbers
from circuits.hardware.units import Celsius, Delay, Ratio, Seconds, non_negative, whole
from circuits.networks.registry import is_path, reference_to

ROOM_TEMPERATURE = 25.0
"""In degrees Celsius. Datasheets state their limits here."""
MOST_REFINEMENTS = 100
_DEEPEST_TABLE = 4  # as in catalogue.opamp.NAME.package.pinout


class Section(BaseModel):
    """One table of a hardware file. Each field is a key, with a type from `units`."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def validated(
        cls, values: Mapping[str, Any], where: str, folder: Path = Path(), if_missing: str = ""
    ) -> Self:
        """The section with these values, or an InputError that names the key under `where`.

        A validator that reads a path finds the hardware file's folder in `context["folder"]`.
        `if_missing` is the remedy to offer when required keys are absent.
        """
        try:
            return cls.model_validate(values, context={"folder": folder})
        except ValidationError as error:
            problems = error.errors()
        missing = [str(problem["loc"][0]) for problem in problems if problem["type"] == "missing"]
        if missing:
            remedy = if_missing or "Add them to the hardware file."
            raise InputError(f"{where} lacks {', '.join(missing)}. {remedy}")
        key = ".".join([where, *map(str, problems[0]["loc"])])
        raise InputError(f"{key}: {problems[0]['msg'].removeprefix('Value error, ')}")


class Environment(Section):
    temperature: Celsius = ROOM_TEMPERATURE


class Controller(Section):
    latency: Delay = 1e-6
    """The time that the digital controller takes between a reading and its next command."""


def _form_name(value: object, info: ValidationInfo) -> str:
    """A network's usual name; or the whole path of its file, which lies beside the hardware's."""
    if is_path(value):
        folder = (info.context or {}).get("folder", Path())
        value = (folder / Path(str(value)).expanduser()).absolute()
    return str(reference_to(value))


def _operating_points(value: object, info: ValidationInfo) -> object:
    """Rows of numbers; or the whole path of a table, which lies beside the hardware's file."""
    if isinstance(value, str | PathLike):
        folder = (info.context or {}).get("folder", Path())
        return str((folder / Path(value).expanduser()).absolute())
    rows = numbers(value, "The operating points")
    if rows.ndim != 2 or not rows.size:
        raise ValueError("give the path of a table, or rows with a value for each live input.")
    return tuple(map(tuple, rows.tolist()))


TableOfInputs = Annotated[str | tuple[tuple[float, ...], ...], BeforeValidator(_operating_points)]


class Choices(Section):
    """The `[design]` section: what `build` and `minimize` use where their caller gives nothing."""

    form: Annotated[str, BeforeValidator(_form_name)] | None = None
    gain: Ratio | None = None
    epsilon: Seconds | None = None
    smoothing: Annotated[float, *non_negative("", 1.0)] | None = None
    calibrate: bool = False
    refine: Annotated[int, whole(0, MOST_REFINEMENTS)] = 0
    problem: str | None = None
    """The `signature` of the problem that `design` made these choices for."""
    scale_to: TableOfInputs | None = None
    """The values of the live inputs that the signals are sized for."""


def dotted_keys(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of nested tables under its full key, such as "opamp.gbw"."""
    for name, value in table.items():
        key = prefix + str(name).strip()
        if isinstance(value, Mapping) and prefix.count(".") < _DEEPEST_TABLE:
            yield from dotted_keys(value, f"{key}.")
        else:
            yield key, value
