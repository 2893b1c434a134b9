"""`Hardware`: a technology's parameters, in validated sections that a file can hold."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, ClassVar, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict

from circuits.common.errors import InputError, choose, unknown
from circuits.common.text import AnyPath, check_format, read_toml
from circuits.hardware import registry
from circuits.hardware.saving import write_hardware
from circuits.hardware.sections import ROOM_TEMPERATURE, Choices, Controller, Section, dotted_keys
from circuits.hardware.units import Unit
from circuits.spice.vendor import Subcircuit, VendorModel

FORMAT = 3
"""Of hardware files. Format 3 added the key `technology`."""
_HEADING_KEYS = ("format", "technology", "preset", "name")

Fields = dict[str, Any]
"""The fields of a `Hardware` that is being made, by name."""


class Hardware(BaseModel):
    """A frozen description of what a circuit is built from.

    Make one with `load`, and vary it with `set`. A key is a section's name and a parameter's,
    as in "opamp.gbw". Values are in SI units, or text such as "50MHz".

    Each technology has a subclass, which adds a field for each of its sections.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    technology: ClassVar[str]
    """The name under which the subclass's technology is registered."""

    name: str
    controller: Controller = Controller()
    design: Choices = Choices()

    @classmethod
    def load(cls, source: AnyPath | Hardware) -> Self:
        """Load a preset or a hardware file.

        Parameters
        ----------
        source : str, path or Hardware
            A preset such as "precision", or the path of a TOML file. A `Hardware` is returned
            as it is.

        Returns
        -------
        Hardware
            Of the technology that the preset or the file names.

        Raises
        ------
        InputError
            If there is no such preset or file, or a key or a value is wrong.
        """
        hardware = source if isinstance(source, Hardware) else _read(str(source).strip())
        if not isinstance(hardware, cls):
            raise InputError(
                f"This needs {cls.technology} hardware, and {hardware.name} is "
                f"{hardware.technology}. Choose from: {', '.join(cls.presets())}."
            )
        return hardware

    def set(self, changes: Mapping[str, Any]) -> Self:
        """Return a copy with other parameters.

        Parameters
        ----------
        changes : mapping
            Keys and their new values, as in ``{"opamp.gbw": "50MHz"}``.

        Raises
        ------
        InputError
            If a key is unknown, or a value has the wrong unit or is out of range.
        """
        if not isinstance(changes, Mapping):
            raise InputError(
                'set takes keys and their values, as in {"opamp.gbw": "50MHz"}, '
                f"not {changes!r:.60}."
            )
        return type(self)(**self.apply_changes(dict(self), changes, Path()))

    def get(self, key: str) -> Any:
        """Return the value of a key, such as "opamp.gbw", in SI units."""
        section, field, *entry = self.key(key).split(".", 2)
        value = getattr(getattr(self, section), field)
        return value.get(entry[0]) if entry else value

    def figures(self) -> dict[str, Any]:
        """Return every parameter that is set, by its key, as plain data in SI units.

        A vendor's model shows as its file and a digest of its text.
        """
        parameters = {}
        for section in self.sections():
            for field, value in getattr(self, section):
                if value is not None:
                    is_model = isinstance(value, Subcircuit)
                    parameters[f"{section}.{field}"] = str(value) if is_model else value
        return parameters

    def save(self, path: AnyPath) -> Path:
        """Write a hardware file with every parameter, and return its path.

        Vendors' models are copied to a folder beside it, so that the two can move together.
        """
        file = Path(path).expanduser()
        write_hardware(file, self.file_table(), self.vendor_models)
        return file

    def choices(self, section: str) -> list[str]:
        """Return the names of the parts on sale that can fill a section, such as "opamp".

        The list is empty for a section or a technology that has no catalogue of parts.
        """
        choose("section", section, self.sections())
        return []

    def package(self, section: str) -> object | None:
        """Return the package of a section's part, with its pins, or None if it has none."""
        choose("section", section, self.sections())
        return None

    @property
    def vendor_models(self) -> dict[str, VendorModel]:
        """The SPICE models that the user brought, by the section whose `model` each one is."""
        models = {name: getattr(getattr(self, name), "model", None) for name in self.sections()}
        return {name: model for name, model in models.items() if isinstance(model, VendorModel)}

    @property
    def temperature(self) -> float:
        """In degrees Celsius. A technology with no `environment` section is at room temperature."""
        if "environment" not in self.sections():
            return ROOM_TEMPERATURE
        return self.get("environment.temperature")

    # Sections and keys

    @classmethod
    def presets(cls) -> tuple[str, ...]:
        """The names of this technology's presets."""
        return registry.technology_named(cls.technology).presets

    @classmethod
    def sections(cls) -> dict[str, type[Section]]:
        """The type of each section, by name: the technology's own, and then the shared ones."""
        return _sections(cls)

    @classmethod
    def known_keys(cls) -> list[str]:
        """Every key that `set` takes."""
        sections = cls.sections().items()
        return [f"{name}.{field}" for name, section in sections for field in section.model_fields]

    @classmethod
    def key(cls, text: str) -> str:
        """The key that `text` spells, in any letter case, or an InputError with the nearest one.

        A field that is a table takes the name of an entry too, as in "tolerances.parts.R1".
        """
        return _key(cls, str(text))

    @classmethod
    def unit(cls, key: str) -> str:
        """The symbol of a key's unit, such as "Hz". It is empty for a ratio, a count or a word."""
        section, field, *_ = cls.key(key).split(".")
        declared = cls.sections()[section].model_fields.get(field)
        if declared is None:
            return ""
        marks = list(declared.metadata)
        for option in get_args(declared.annotation):  # as in `Seconds | None`
            marks += get_args(option)
        return next((mark.symbol for mark in marks if isinstance(mark, Unit)), "")

    # What a technology may override

    @classmethod
    def preset_changes(cls, name: str) -> Mapping[str, Any]:
        """The keys in which a preset differs from the sections' defaults."""
        return {}

    @classmethod
    def apply_changes(cls, fields: Fields, changes: Mapping[str, Any], folder: Path) -> Fields:
        """`fields` with the user's changes, validated. Paths are relative to `folder`."""
        given = cls.by_section(fields, dotted_keys(changes))
        fields = dict(fields)
        for name, section in cls.sections().items():
            if name in given or name not in fields:
                values = dict(cls.present_section(fields, name)) | given.get(name, {})
                fields[name] = section.validated(values, name, folder)
        return fields

    @classmethod
    def present_section(cls, fields: Fields, name: str) -> Section | dict[str, Any]:
        """A section as `fields` has it, or else its default. Empty if it has no default."""
        declared = cls.model_fields[name]
        return fields.get(name, {} if declared.is_required() else declared.get_default())

    @classmethod
    def by_section(cls, fields: Fields, changes: Iterable[tuple[str, Any]]) -> dict[str, Fields]:
        """Group changed keys by section. A new entry of a table joins those that it has."""
        given: dict[str, Fields] = {}
        for key, value in changes:
            section, field, *entry = cls.key(key).split(".", 2)
            values = given.setdefault(section, {})
            if entry:
                present = dict(cls.present_section(fields, section)).get(field, {})
                values.setdefault(field, dict(present))[entry[0]] = value
            else:
                values[field] = value
        return given

    def file_table(self) -> dict[str, Any]:
        """What `save` writes."""
        heading = {"format": FORMAT, "technology": self.technology, "name": self.name}
        return heading | {section: dict(getattr(self, section)) for section in self.sections()}


def unit_of(key: str) -> str:
    """The unit of a key of any technology, for a stored result that has no `Hardware` with it."""
    for technology in registry.technologies():
        if technology.hardware and key in _hardware_type(technology).known_keys():
            return _hardware_type(technology).unit(key)
    return ""


@cache
def _sections(hardware: type[Hardware]) -> dict[str, type[Section]]:
    sections = {}
    for name in sorted(hardware.model_fields, key=lambda name: name in Hardware.model_fields):
        annotation = hardware.model_fields[name].annotation
        if isinstance(annotation, type) and Section in annotation.__mro__:
            sections[name] = annotation
    return sections


@lru_cache(maxsize=1024)
def _key(hardware: type[Hardware], text: str) -> str:
    words = text.strip().split(".", 2)
    if len(words) == 3 and _is_table(hardware, words[0].lower(), words[1].lower()):
        return f"{words[0].lower()}.{words[1].lower()}.{words[2]}"
    return choose("hardware key", text.replace("-", "_").replace(" ", ""), hardware.known_keys())


def _is_table(hardware: type[Hardware], section: str, field: str) -> bool:
    if section not in hardware.sections():
        return False
    declared = hardware.sections()[section].model_fields.get(field)
    return declared is not None and get_origin(declared.annotation) is dict


def _hardware_type(technology: registry.Technology) -> type[Hardware]:
    if technology.hardware is None:
        raise InputError(
            "A behavioural circuit has ideal sources, and no hardware to load. "
            "Choose real parts, such as precision."
        )
    return resolve_name(technology.hardware)


def _read(source: str) -> Hardware:
    """The preset of that name, or else the hardware file at that path."""
    preset = source.lower()
    if preset in registry.preset_names():
        kind = _hardware_type(registry.technology_of_preset(preset))
        return kind(**_preset_fields(kind, preset))
    path = Path(source).expanduser()
    if not path.suffix and len(path.parts) < 2:
        problem = unknown("hardware", source, registry.preset_names())
        raise InputError(f"{problem} A hardware file ends in .toml.")
    table = read_toml(path)
    try:
        return _from_table(table, path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _preset_fields(kind: type[Hardware], preset: str) -> Fields:
    return kind.apply_changes({"name": preset}, kind.preset_changes(preset), Path())


def _from_table(table: dict[str, Any], path: Path) -> Hardware:
    """A hardware file's contents: a heading, and then changes to a preset."""
    heading = {}
    changes = {}
    for key, value in table.items():
        if isinstance(value, Mapping) or "." in key:
            changes[key] = value
        else:
            heading[key.strip().lower()] = value
    check_format(heading.get("format", FORMAT), FORMAT, "It")

    technology = _technology_of(heading)
    kind = _hardware_type(technology)
    for key in heading:
        if key in kind.sections():
            raise InputError(f"{key} is a section. Write [{key}], with its keys below it.")
        choose("key", key, (*_HEADING_KEYS, *kind.sections()))

    fields = {}
    preset = heading.get("preset", technology.default_preset)
    if preset is not None:
        if not technology.presets:
            raise InputError(f"The technology {technology.name} has no presets. Remove `preset`.")
        fields = dict(kind(**_preset_fields(kind, choose("preset", preset, technology.presets))))
    fields["name"] = str(heading.get("name", path.stem))
    return kind(**kind.apply_changes(fields, changes, path.parent))


def _technology_of(heading: Mapping[str, Any]) -> registry.Technology:
    if "technology" in heading:
        return registry.technology_named(heading["technology"])
    if "preset" in heading:
        return registry.technology_of_preset(heading["preset"])
    return registry.technology_named(registry.DEFAULT_TECHNOLOGY)
