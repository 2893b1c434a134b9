"""Applies a user's changes to the op-amps' hardware.

Beyond setting a parameter, a change can add a part to the catalogue, choose a part for a section,
bring a vendor's model, or move the rails, which the parts' swings then follow.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from circuits.common.errors import InputError, choose
from circuits.common.quantities import positive, quantity
from circuits.common.text import known_keys
from circuits.hardware.description import Fields
from circuits.hardware.sections import Section, dotted_keys
from circuits.spice.vendor import read_model
from circuits.technologies.opamp.parameters.catalogue import (
    NOT_PARAMETERS,
    Entry,
    catalogue,
    new_entry,
    parameters_of,
    table_of,
)
from circuits.technologies.opamp.parameters.devices import Reference
from circuits.technologies.opamp.parameters.sections import (
    PART_SECTIONS,
    SECTIONS,
    VENDOR_DETAILS,
    OpAmpSections,
)

AddedParts = dict[str, dict[str, Entry]]
"""The user's own parts, by the catalogue's table and then by name."""

_CATALOGUE_TABLES = [name for name in PART_SECTIONS if table_of(name) == name]
_IF_MISSING = "Give them, or a part that it is `like`."


def changed(fields: Fields, changes: Mapping[str, Any], folder: Path) -> Fields:
    """`fields` with the changes made. A vendor model's path is relative to `folder`."""
    settings = []
    new_parts: dict[tuple[str, str], Entry] = {}
    for key, value in dotted_keys(changes):
        if key.lower().startswith("catalogue."):
            _record_part(new_parts, key, value)
        else:
            settings.append((key, value))
    given = OpAmpSections.by_section(fields, settings)

    added = dict(fields.get("added", {}))
    for (section, name), entry in new_parts.items():
        own = added.get(section, {})
        added[section] = own | {name: _checked_part(section, name, entry, own)}

    fields = fields | {"added": added}
    for name, values in given.items():
        fields[name] = _section(name, dict(fields.get(name, {})), dict(values), added, folder)
    if "supply" in fields:
        fields |= _drivers_on_the_rails(fields, given)
        fields["reference"] = _reference_on_the_rails(fields, given)
    return fields


def _record_part(parts: dict[tuple[str, str], Entry], key: str, value: object) -> None:
    """File one value of catalogue.KIND.NAME.FIELD, or of catalogue.KIND.NAME.package.FIELD."""
    words = key.split(".")[1:]
    in_package = len(words) > 2 and words[2].lower() == "package"
    if len(words) != (4 if in_package else 3):
        raise InputError(
            f"{key[:80]} is no parameter of a part. "
            "Add one as [catalogue.opamp.NAME], with no dots."
        )
    kind, name, *_, field = words
    entry = parts.setdefault((choose("kind of part", kind, _CATALOGUE_TABLES), name), {})
    table = entry.setdefault("package", {}) if in_package else entry
    table[field] = value


def _checked_part(section: str, name: str, entry: Entry, own: dict[str, Entry]) -> Entry:
    """A user's part with every parameter in SI units. `own` has their earlier parts."""
    where = f"catalogue.{section}.{name}"
    parameters = [key for key in SECTIONS[section].model_fields if key not in ("part", "model")]
    try:
        entry = known_keys(entry, (*parameters, *NOT_PARAMETERS), "the part")
        whole = new_entry(section, name, own.get(name, {}) | entry, own)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if "like" in entry:
        known = catalogue(section) | own
        whole |= _with_second_pole(known[choose("part", entry["like"], known)], entry)
        del whole["like"]
    values = parameters_of(whole) | {"part": name}
    checked = SECTIONS[section].validated(values, where, if_missing=_IF_MISSING)
    return whole | {key: getattr(checked, key) for key in parameters}


def _section(name: str, present: Fields, given: Fields, added: AddedParts, folder: Path) -> Section:
    """One section with its changes. A new part replaces all of the present parameters."""
    if "part" in given:
        parts = catalogue(name) | added.get(table_of(name), {})
        given["part"] = choose(f"{name} part", given["part"], parts)
        present = parameters_of(parts[given["part"]])
    vendor = {key: given.pop(key) for key in ("model", *VENDOR_DETAILS) if key in given}
    if vendor:
        given["model"] = read_model(name, folder, **vendor)
    values = present | _with_second_pole(present, given)
    return SECTIONS[name].validated(values, name, folder, if_missing=_IF_MISSING)


def _with_second_pole(present: Fields, given: Fields) -> Fields:
    """A faster op-amp of the same kind keeps its phase margin, so its second pole moves too."""
    if "gbw" not in given or "second_pole" in given:
        return given
    ratio = quantity(present["second_pole"], "Hz") / quantity(present["gbw"], "Hz")
    return given | {"second_pole": ratio * positive(given["gbw"], "Hz", "opamp.gbw")}


def _drivers_on_the_rails(fields: Fields, given: dict[str, Fields]) -> Fields:
    """Swings and powers follow the rails, unless the user states them for these very rails."""
    moved = {}
    for name in ("opamp", "multiplier", "divider"):
        part = fields[name]
        changes = given.get(name, {})
        stated = {}
        if "rated_supply" not in changes:
            stated = {key: getattr(part, key) for key in ("swing", "power") if key in changes}
        moved[name] = part.at_supply(fields["supply"].voltage).model_copy(update=stated)
    return moved


def _reference_on_the_rails(fields: Fields, given: dict[str, Fields]) -> Reference:
    """New rails that the reference cannot run on get one that can, unless the user chose it."""
    present = fields["reference"]
    rails = fields["supply"].voltage
    if "voltage" not in given.get("supply", {}) or "reference" in given or present.runs_on(rails):
        return present
    for name, entry in catalogue("reference").items():
        other = Reference.validated(parameters_of(entry) | {"part": name}, "reference")
        if other.runs_on(rails):
            return other
    return present
