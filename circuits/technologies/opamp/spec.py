"""Every figure of a board's parts, validated. docs/hardware.md explains each key."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from circuits.common.errors import InputError, choose, unknown
from circuits.common.text import AnyPath, check_format, read_toml
from circuits.spice.vendor import VendorModel
from circuits.technologies.opamp.parameters.catalogue import Entry, catalogue, preset, shelf
from circuits.technologies.opamp.parameters.changes import changed
from circuits.technologies.opamp.parameters.devices import Converter
from circuits.technologies.opamp.parameters.keys import (
    PART_SECTIONS,
    SECTIONS,
    VENDOR_KEYS,
    VENDOR_SECTIONS,
    parameter_key,
)
from circuits.technologies.opamp.parameters.keys import unit_of as unit_of
from circuits.technologies.opamp.parameters.packages import Package, read_package
from circuits.technologies.opamp.parameters.saving import write_hardware
from circuits.technologies.opamp.parameters.sections import ROOM_TEMPERATURE, Sections

FORMAT = 2
PRESETS = ("budget", "precision", "fast")
_DRIFTS = {
    "opamp.offset": "opamp.drift",
    "multiplier.offset": "multiplier.drift",
    "divider.offset": "divider.drift",
    "tolerances.resistor": "resistors.drift",
    "tolerances.reference": "reference.drift",
}


class Hardware(Sections):
    """A frozen description of parts. Make one with `load`, and vary it with `set`."""

    name: str
    added: dict[str, dict[str, Entry]] = {}
    """The user's own parts, by section and name."""

    @classmethod
    def load(cls, source: AnyPath | Hardware) -> Hardware:
        """A preset (`budget`, `precision` or `fast`), or a hardware TOML file."""
        if isinstance(source, Hardware):
            return source
        name = str(source).strip()
        if name.lower() in PRESETS:
            return cls(**changed({"name": name.lower()}, preset(name.lower()), Path()))
        path = Path(name).expanduser()
        if not path.suffix and len(path.parts) < 2:
            raise InputError(
                unknown("hardware", name, ["behavioral", *PRESETS])
                + " A hardware file ends in .toml."
            )
        changes = read_toml(path)
        top = {
            key.strip().lower(): changes.pop(key)
            for key in list(changes)
            if not _is_setting(key, changes[key])
        }
        try:
            for key in top:
                choose("key", key, ("format", "preset", "name", "catalogue", *SECTIONS))
            check_format(top.get("format", FORMAT), FORMAT, "It")
            base = cls.load(choose("preset", top.get("preset", "precision"), PRESETS))
            return cls(
                **changed(
                    dict(base) | {"name": str(top.get("name", path.stem))}, changes, path.parent
                )
            )
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def set(self, changes: Mapping[str, Any]) -> Hardware:
        """A copy with other figures, as in `hardware.set({"opamp.gbw": "50MHz"})`."""
        if not isinstance(changes, Mapping):
            raise InputError(
                f'set takes keys and their values, as in {{"opamp.gbw": "50MHz"}}, not {changes!r:.60}.'
            )
        return Hardware(**changed(dict(self), changes, Path()))

    def get(self, key: str) -> Any:
        section, field = parameter_key(key).split(".")
        figures = getattr(self, section)
        return (
            getattr(figures.model, field, None)
            if field in VENDOR_KEYS[1:]
            else getattr(figures, field)
        )

    @property
    def vendor_models(self) -> dict[str, VendorModel]:
        """By the section that each one fills."""
        return {
            section: model for section in VENDOR_SECTIONS if (model := getattr(self, section).model)
        }

    def part_name(self, section: str) -> str:
        """What a parts list calls a section's part. A vendor's model replaces the catalogue's."""
        model = self.vendor_models.get(section)
        return model.subcircuit.upper() if model else getattr(self, section).part

    def parasitic(self, key: str) -> float:
        """A stray capacitance, a recovery time or an output resistance as a circuit has it."""
        return self.get(key) * self.parasitics.scale

    def limit(self, key: str) -> float:
        """The limit on a random error at the board's temperature. A part's drift is independent of its first error."""
        section, field = key.split(".")
        drift = self.get(_DRIFTS[key]) if key in _DRIFTS else 0.0
        warming = self.environment.temperature - ROOM_TEMPERATURE
        return math.hypot(getattr(getattr(self, section), field), drift * warming)

    def converter(self, section: str, level: float) -> Converter:
        """The "dac", "adc" or "input_dac" as signals of ±level see it: with the stage that fits it to them."""
        part, opamp = getattr(self, section), self.opamp
        if not part.scaled:  # the signals use only a part of its codes
            unused = max(part.range / level, 1.0)
            return part.model_copy(
                update={
                    "bits": max(int(part.bits - math.log2(unused) + 0.5), 2),
                    "error": part.error * unused,
                }
            )
        if not (part.current or part.range):
            return part
        ratio = part.range / level or math.inf  # a current meets no resistor at the input
        gain, span = (ratio, part.range) if section == "adc" else (1 / ratio, level)
        settling = 2 * span / opamp.slew + part.bits * math.log(2) * (1 + gain) / (
            math.tau * opamp.gbw
        )
        resistor, offset = (
            self.limit("tolerances.resistor"),
            self.limit("opamp.offset") * (1 + gain) / span,
        )
        error = math.hypot(
            part.error, max(math.sqrt(2) * resistor, offset)
        )  # it limits the gain and the offset alike
        return part.model_copy(
            update={"time": part.time + settling, "error": error, "power": part.power + opamp.power}
        )

    def choices(self, section: str) -> list[str]:
        """The parts on sale that can fill a section, with the user's own. Each grade has its own name."""
        return [name for name, entry in self._shelf(section).items() if entry.get("listed", True)]

    def entry(self, section: str) -> Entry:
        """The catalogue's table for a section's part: its source, and the marks on its figures."""
        parts = self._shelf(section)
        return parts[getattr(self, section).part] if parts else {}

    def package(self, section: str) -> Package | None:
        """A section's part with its pins, if the catalogue has them for that use. A vendor's model names no part."""
        table = None if section in self.vendor_models else self.entry(section).get("package")
        return read_package(table, section) if table else None

    def _shelf(self, section: str) -> dict[str, Entry]:
        """Empty for a section that no part fills, such as the limiter."""
        if section not in SECTIONS:
            raise InputError(unknown("kind of part", section, PART_SECTIONS))
        return catalogue(section) | self.added.get(shelf(section), {})

    def save(self, path: AnyPath) -> Path:
        """Write a hardware file with every figure. Vendor models are copied to a folder beside it."""
        file, table = (
            Path(path).expanduser(),
            {section: dict(getattr(self, section)) for section in SECTIONS},
        )
        write_hardware(
            file, {"format": FORMAT, "name": self.name} | table | {"catalogue": self.added}
        )
        return file

    def figures(self) -> dict[str, Any]:
        """Every figure by its key, as plain data. A vendor model shows as its file and a digest of its text."""
        found = {f"{name}.{key}": value for name in SECTIONS for key, value in getattr(self, name)}
        return {
            key: str(value) if isinstance(value, VendorModel) else value
            for key, value in found.items()
            if value is not None
        }


def _is_setting(key: str, value: object) -> bool:
    return isinstance(value, Mapping) or "." in key
