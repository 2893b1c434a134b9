"""The parts that can fill each section: those of catalogue.toml, and those that a user adds."""

import math
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from circuits.common.errors import InputError, choose
from circuits.technologies.opamp.parameters.devices import THERMAL_VOLTAGE
from circuits.technologies.opamp.parameters.packages import Package, read_package

Entry = dict[str, Any]
"""One part's table: its parameters, their marks and its package."""

MARKS = ("unconfirmed", "from_model", "assumed")
"""Each lists the parameters of a part that do not come straight from its datasheet."""
NOT_PARAMETERS = ("source", "like", "listed", "package", *MARKS)
_SHARED_TABLES = {"divider": "multiplier", "input_dac": "dac"}
_PART_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_+-]{0,39}")


@cache
def _catalogue_file() -> dict[str, Any]:
    path = Path(__file__).parents[1] / "catalogue.toml"
    return tomllib.loads(path.read_text(encoding="utf-8"))


def preset(name: str) -> dict[str, Any]:
    """A preset's parts and parameters, by section."""
    return _catalogue_file()["preset"][name]


def table_of(section: str) -> str:
    """The table of the catalogue that holds a section's parts."""
    return _SHARED_TABLES.get(section, section)


@cache
def catalogue(section: str) -> dict[str, Entry]:
    """The parts that can fill a section, by name."""
    parts: dict[str, Entry] = {}
    for name, entry in _catalogue_file().get(table_of(section), {}).items():
        parts[name] = _completed(entry, parts)
    return parts


def parameters_of(entry: Entry) -> dict[str, Any]:
    return {key: value for key, value in entry.items() if key not in NOT_PARAMETERS}


def _completed(entry: Entry, known: Mapping[str, Entry]) -> Entry:
    """An entry with the parameters of the part that it is `like`, and their marks.

    The package is never inherited, since a similar part may have other pins.
    """
    if "like" not in entry:
        return entry
    base = known[choose("part for `like`", entry["like"], known)]
    marks = {}
    for mark in MARKS:
        inherited = [key for key in base.get(mark, ()) if key not in entry]
        marks[mark] = [*entry.get(mark, ()), *inherited]
    own = {key: value for key, value in entry.items() if key != "like"}
    return parameters_of(base) | {"source": base.get("source", "")} | own | marks


def new_entry(section: str, name: str, entry: Entry, added: Mapping[str, Entry]) -> Entry:
    """A user's part, with everything checked but its parameters."""
    if not _PART_NAME.fullmatch(name):
        raise InputError("a part's name may have up to 40 letters, digits, _, + and -. Rename it.")
    if name.lower() in map(str.lower, catalogue(section)):
        raise InputError(
            f'the catalogue has that part already. Give yours another name, and like = "{name}".'
        )
    for mark in MARKS:
        keys = entry.get(mark, [])
        if not isinstance(keys, list) or not all(isinstance(key, str) for key in keys):
            raise InputError(f'{mark} must be a list of parameters, such as ["offset"].')
    if not isinstance(entry.get("source", ""), str):
        raise InputError("source must be text.")
    if not isinstance(entry.get("listed", True), bool):
        raise InputError("listed must be true or false.")
    if "package" in entry and not read_package(entry["package"], section):
        raise InputError(
            f'its package has no pins as {section}. Name a pinout, or list them: {section} = "...".'
        )
    return _completed(entry, catalogue(section) | dict(added))


def zeners() -> dict[float, Package]:
    """The Zener diodes for clamps, by their voltage."""
    (family,) = catalogue("zener").values()
    package = read_package(family["package"], "zener")
    assert package
    return {
        float(volts): replace(package, mpn=package.mpn + _voltage_code(volts))
        for volts in family["voltages"]
    }


class SupplyDiode(NamedTuple):
    """The Schottky diode that guards a PCB's supplies. Its parameters are SPICE's, in SI units."""

    package: Package
    max_current: float
    saturation: float
    emission: float
    resistance: float

    def drop(self, amperes: float) -> float:
        """The forward volts at this current."""
        junction = self.emission * THERMAL_VOLTAGE * math.log1p(amperes / self.saturation)
        return junction + self.resistance * amperes


@cache
def supply_diode() -> SupplyDiode:
    (entry,) = catalogue("schottky").values()
    package = read_package(entry["package"], "schottky")
    assert package
    return SupplyDiode(package, **parameters_of(entry))


def _voltage_code(volts: float) -> str:
    """The end of a Zener diode's part number, such as 4V7 or 12."""
    return f"{volts:.0f}" if volts >= 10 else f"{volts:.1f}".replace(".", "V")
