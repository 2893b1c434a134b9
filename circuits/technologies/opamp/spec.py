"""The parameters of an op-amp circuit's parts. docs/reference/hardware.md explains each key."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from circuits.common.errors import InputError, unknown
from circuits.hardware.description import Fields
from circuits.hardware.sections import ROOM_TEMPERATURE
from circuits.spice.vendor import VendorModel
from circuits.technologies.opamp.parameters.catalogue import Entry, catalogue, preset, table_of
from circuits.technologies.opamp.parameters.changes import AddedParts, changed
from circuits.technologies.opamp.parameters.devices import Converter
from circuits.technologies.opamp.parameters.packages import Package, read_package
from circuits.technologies.opamp.parameters.sections import (
    PART_SECTIONS,
    SECTIONS,
    VENDOR_DETAILS,
    VENDOR_SECTIONS,
    OpAmpSections,
)

_DRIFT_KEYS = {
    "opamp.offset": "opamp.drift",
    "multiplier.offset": "multiplier.drift",
    "divider.offset": "divider.drift",
    "tolerances.resistor": "resistors.drift",
    "tolerances.reference": "reference.drift",
}


class OpAmpHardware(OpAmpSections):
    """The op-amps' `Hardware`, whose sections are filled from a catalogue of parts."""

    added: AddedParts = {}

    @classmethod
    def preset_changes(cls, name: str) -> Mapping[str, Any]:
        return preset(name)

    @classmethod
    def apply_changes(cls, fields: Fields, changes: Mapping[str, Any], folder: Path) -> Fields:
        return changed(fields, changes, folder)

    def get(self, key: str) -> Any:
        section, field, *entry = self.key(key).split(".", 2)
        if field in VENDOR_DETAILS:
            return getattr(getattr(self, section).model, field, None)
        return super().get(key.lower() if entry else key)

    def file_table(self) -> dict[str, Any]:
        return super().file_table() | {"catalogue": self.added}

    @property
    def vendor_models(self) -> dict[str, VendorModel]:
        models = {section: getattr(self, section).model for section in VENDOR_SECTIONS}
        return {section: model for section, model in models.items() if model}

    # The catalogue

    def choices(self, section: str) -> list[str]:
        """The parts on sale that can fill a section, and the user's own. Each grade has a name."""
        return [name for name, entry in self._parts(section).items() if entry.get("listed", True)]

    def package(self, section: str) -> Package | None:
        """A section's part with its pins, if the catalogue has them for that use."""
        if section in self.vendor_models:  # which names no part
            return None
        table = self.entry(section).get("package")
        return read_package(table, section) if table else None

    def entry(self, section: str) -> Entry:
        """The catalogue's table for a section's part, with its source and its marks."""
        parts = self._parts(section)
        return parts[getattr(self, section).part] if parts else {}

    def part_name(self, section: str) -> str:
        """What a parts list calls a section's part. A vendor's model replaces the catalogue's."""
        model = self.vendor_models.get(section)
        return model.subcircuit.upper() if model else getattr(self, section).part

    def _parts(self, section: str) -> dict[str, Entry]:
        """Empty for a section that no part fills, such as the limiter."""
        if section not in SECTIONS:
            raise InputError(unknown("kind of part", section, PART_SECTIONS))
        return catalogue(section) | self.added.get(table_of(section), {})

    # Parameters as a circuit meets them

    def parasitic(self, key: str) -> float:
        """A stray capacitance, a recovery time or an output resistance, after its scale."""
        return self.get(key) * self.parasitics.scale

    def limit(self, key: str) -> float:
        """The limit on a random error at the working temperature.

        A part's drift is independent of its error at room temperature, so they add in quadrature.
        """
        section, field = key.split(".")
        drift = self.get(_DRIFT_KEYS[key]) if key in _DRIFT_KEYS else 0.0
        warming = self.environment.temperature - ROOM_TEMPERATURE
        return math.hypot(getattr(getattr(self, section), field), drift * warming)

    def converter(self, section: str, level: float) -> Converter:
        """The "dac", "adc" or "input_dac" as signals of ±`level` volts see it."""
        part: Converter = getattr(self, section)
        if not part.scaled:
            return _partly_used(part, level)
        if not (part.current or part.range):
            return part
        return self._with_scaling_stage(part, level, is_adc=section == "adc")

    def _with_scaling_stage(self, part: Converter, level: float, is_adc: bool) -> Converter:
        """A converter with the time, error and power of the op-amp that fits it to the signals."""
        # A current meets no resistor at the stage's input, so the stage's gain counts as zero.
        ratio = part.range / level or math.inf
        gain = ratio if is_adc else 1 / ratio
        output_span = part.range if is_adc else level

        slewing = 2 * output_span / self.opamp.slew
        settling = part.bits * math.log(2) * (1 + gain) / (math.tau * self.opamp.gbw)
        gain_error = math.sqrt(2) * self.limit("tolerances.resistor")
        offset_error = self.limit("opamp.offset") * (1 + gain) / output_span
        update = {
            "time": part.time + (slewing + settling),
            # A converter's one `error` limits its gain and its offset alike.
            "error": math.hypot(part.error, max(gain_error, offset_error)),
            "power": part.power + self.opamp.power,
        }
        return part.model_copy(update=update)


def _partly_used(part: Converter, level: float) -> Converter:
    """A converter whose span is wider than the signals, which so use only some of its codes."""
    excess = max(part.range / level, 1.0)
    bits = max(int(part.bits - math.log2(excess) + 0.5), 2)
    return part.model_copy(update={"bits": bits, "error": part.error * excess})
