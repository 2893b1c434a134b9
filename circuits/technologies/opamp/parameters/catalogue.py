"""The parts that can fill each section: those of catalogue.toml, and those that a user adds."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from circuits.common.errors import InputError, choose
from circuits.technologies.opamp.parameters.packages import Package, read_package

Entry = dict[str, Any]
"""One part's table: its figures, their marks and its package."""

MARKS = ("unconfirmed", "from_model", "assumed")
NOT_FIGURES = ("source", "like", "listed", "package", *MARKS)
_SHARED_SHELVES = {"divider": "multiplier", "input_dac": "dac"}
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_+-]{0,39}")


@cache
def _file() -> dict[str, Any]:
    return tomllib.loads(
        Path(__file__).parents[1].joinpath("catalogue.toml").read_text(encoding="utf-8")
    )


def preset(name: str) -> dict[str, Any]:
    return _file()["preset"][name]


def shelf(section: str) -> str:
    """The table of the catalogue that holds a section's parts."""
    return _SHARED_SHELVES.get(section, section)


@cache
def catalogue(section: str) -> dict[str, Entry]:
    """The parts that can fill a section, by name."""
    parts: dict[str, Entry] = {}
    for name, entry in _file().get(shelf(section), {}).items():
        parts[name] = _completed(entry, parts)
    return parts


def figures_of(entry: Entry) -> dict[str, Any]:
    return {key: value for key, value in entry.items() if key not in NOT_FIGURES}


def _completed(entry: Entry, known: Mapping[str, Entry]) -> Entry:
    """With the figures of the part that it is `like`. Pins are never inherited: a like part may have others."""
    if "like" not in entry:
        return entry
    base = known[choose("part for `like`", entry["like"], known)]
    marks = {
        mark: [*entry.get(mark, ()), *(key for key in base.get(mark, ()) if key not in entry)]
        for mark in MARKS
    }
    own = {key: value for key, value in entry.items() if key != "like"}
    return figures_of(base) | {"source": base.get("source", "")} | own | marks


def new_entry(section: str, name: str, entry: Entry, added: Mapping[str, Entry]) -> Entry:
    """A user's part, with everything checked but its figures."""
    if not _NAME.fullmatch(name):
        raise InputError("a part's name may have up to 40 letters, digits, _, + and -. Rename it.")
    if name.lower() in map(str.lower, catalogue(section)):
        raise InputError(
            f'the catalogue has that part already. Give yours another name, and like = "{name}".'
        )
    for mark in MARKS:
        if not isinstance(keys := entry.get(mark, []), list) or not all(
            isinstance(key, str) for key in keys
        ):
            raise InputError(f'{mark} must be a list of figures, such as ["offset"].')
    if not isinstance(entry.get("source", ""), str) or not isinstance(
        entry.get("listed", True), bool
    ):
        raise InputError("source must be text, and listed must be true or false.")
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
    ending = lambda volts: f"{volts:.0f}" if volts >= 10 else f"{volts:.1f}".replace(".", "V")
    return {
        float(volts): replace(package, mpn=package.mpn + ending(volts))
        for volts in family["voltages"]
    }
