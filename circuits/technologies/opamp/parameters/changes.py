"""Applies a user's changes to the table of figures from which a Hardware is made."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from circuits.common.errors import InputError, choose
from circuits.common.quantities import positive, quantity
from circuits.common.text import known_keys
from circuits.spice.vendor import read_model
from circuits.technologies.opamp.parameters.catalogue import (
    NOT_FIGURES,
    Entry,
    catalogue,
    figures_of,
    new_entry,
    shelf,
)
from circuits.technologies.opamp.parameters.keys import (
    PART_SECTIONS,
    SECTIONS,
    VENDOR_KEYS,
    parameter_key,
)

Table = dict[str, Any]
_SHELVES = [name for name in PART_SECTIONS if shelf(name) == name]


def changed(table: Table, changes: Mapping[str, Any], folder: Path) -> Table:
    """`table` has each section as a Section. A vendor model's path is relative to `folder`."""
    given, new_parts = _sorted(changes, table)
    table = table | {"added": _with_parts(table.get("added", {}), new_parts)}
    for name, fields in given.items():
        table[name] = _section(
            name, dict(table.get(name, {})), dict(fields), table["added"], folder
        )
    if "supply" in table:
        table |= _on_the_rails(table, given)
    return table


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and prefix.count(".") < 4:
            yield from _flatten(value, f"{prefix}{str(key).strip()}.")
        else:
            yield f"{prefix}{str(key).strip()}", value


def _sorted(changes: Mapping[str, Any], table: Table) -> tuple[Table, dict[tuple[str, str], Entry]]:
    """The changed figures by section, and the new parts by section and name."""
    given: Table = {}
    parts: dict[tuple[str, str], Entry] = {}
    for key, value in _flatten(changes):
        if key.lower().startswith("tolerances.parts."):
            known = table["tolerances"].parts
            given.setdefault("tolerances", {}).setdefault("parts", dict(known))[
                key.split(".", 2)[2].lower()
            ] = value
        elif key.lower().startswith("catalogue."):
            words = key.split(".")[1:]
            if (
                len(words) < 3
                or (words[2].lower() == "package") != (len(words) == 4)
                or len(words) > 4
            ):
                raise InputError(
                    f"{key[:80]} is no figure of a part. Add one as [catalogue.opamp.NAME], with no dots."
                )
            entry = parts.setdefault((choose("kind of part", words[0], _SHELVES), words[1]), {})
            (entry.setdefault("package", {}) if len(words) == 4 else entry)[words[-1]] = value
        else:
            section, field = parameter_key(key).split(".")
            given.setdefault(section, {})[field] = value
    return given, parts


def _with_parts(added: Table, parts: dict[tuple[str, str], Entry]) -> Table:
    for (section, name), entry in parts.items():
        figures = [key for key in SECTIONS[section].model_fields if key not in ("part", "model")]
        own = added.get(section, {})
        try:
            entry = known_keys(entry, (*figures, *NOT_FIGURES), "the part")
            whole = new_entry(section, name, own.get(name, {}) | entry, own)
        except InputError as error:
            raise InputError(f"catalogue.{section}.{name}: {error}") from None
        if "like" in entry:
            like = (catalogue(section) | own)[
                choose("part", entry["like"], catalogue(section) | own)
            ]
            whole |= _with_second_pole(like, entry)
            del whole["like"]
        checked = _validated(
            section, figures_of(whole) | {"part": name}, f"catalogue.{section}.{name}"
        )
        added = added | {
            section: own | {name: whole | {key: getattr(checked, key) for key in figures}}
        }
    return added


def _section(name: str, figures: Table, fields: Table, added: Table, folder: Path) -> Any:
    if "part" in fields:
        parts = catalogue(name) | added.get(shelf(name), {})
        fields["part"] = choose(f"{name} part", fields["part"], parts)
        figures = figures_of(parts[fields["part"]])
    if vendor := {key: fields.pop(key) for key in VENDOR_KEYS if key in fields}:
        fields["model"] = read_model(name, folder, **vendor)
    return _validated(name, figures | _with_second_pole(figures, fields), name)


def _with_second_pole(figures: Table, fields: Table) -> Table:
    """A faster op-amp of the same kind keeps its phase margin."""
    if "gbw" not in fields or "second_pole" in fields:
        return fields
    ratio = quantity(figures["second_pole"], "Hz") / quantity(figures["gbw"], "Hz")
    return fields | {"second_pole": ratio * positive(fields["gbw"], "Hz", "opamp.gbw")}


def _validated(section: str, figures: Table, where: str) -> Any:
    try:
        return SECTIONS[section](**figures)
    except ValidationError as error:
        problems = error.errors()
        if absent := [
            str(problem["loc"][0]) for problem in problems if problem["type"] == "missing"
        ]:
            raise InputError(
                f"{where} lacks {', '.join(absent)}. Give them, or a part that it is `like`."
            ) from None
        key, message = (
            ".".join(map(str, problems[0]["loc"])),
            problems[0]["msg"].removeprefix("Value error, "),
        )
        raise InputError(f"{where}.{key}: {message}") from None


def _on_the_rails(table: Table, given: Table) -> Table:
    """Swings and powers follow the rails, and so does the choice of reference, unless the user gives them too."""
    rails, moved = table["supply"].voltage, {}
    for name in ("opamp", "multiplier", "divider"):
        stated = {
            key: getattr(table[name], key)
            for key in ("swing", "power")
            if key in given.get(name, {})
        }
        if "rated_supply" in given.get(name, {}):
            stated = {}
        moved[name] = table[name].at_supply(rails).model_copy(update=stated)
    if (
        "voltage" in given.get("supply", {})
        and "reference" not in given
        and not table["reference"].runs_on(rails)
    ):
        others = (
            _section("reference", {}, {"part": part}, {}, Path()) for part in catalogue("reference")
        )
        moved["reference"] = next(
            (part for part in others if part.runs_on(rails)), table["reference"]
        )
    return moved
