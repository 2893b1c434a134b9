"""A part as it is ordered and soldered: its maker's number, its footprint and its pins."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from circuits.common.errors import InputError, choose
from circuits.common.text import known_keys

_MULTIPLYING = ("x1", "x2", "y1", "y2", "z", "out")
PORTS = {
    "opamp": ("p", "n", "out"),
    "multiplier": _MULTIPLYING,
    "divider": _MULTIPLYING,
    "log": ("signal", "ref", "out"),
    "switch": ("a", "b", "control"),
    "diode": ("a", "k"),
    "zener": ("a", "k"),
    "schottky": ("a", "k"),
    "reference": ("out",),
    "trim": ("out",),
}
"""For each use of a part, its terminals, in the order of its macromodel's ports."""
_SHARED = ("v+", "v-", "gnd", "logic", "unit", "open", "clock", "select", "data")
"""What a pin that belongs to no unit may be tied to."""
_RAILS = {"diode": (), "zener": (), "schottky": (), "reference": ("v+", "gnd"), "trim": ("gnd",)}
"""The supply pins that a package must have, for the uses that do not need both rails."""
_OWN_NETS = ("spare", "drive", "sense")
"""Nets that stay within one unit and the parts beside it."""
_TEXTS = ("pinout", "mpn", "maker", "source", "footprint", "names", *PORTS)


@dataclass(frozen=True)
class Package:
    mpn: str
    maker: str
    footprint: str
    source: str
    """Of the pin numbers. Empty if they are unconfirmed."""
    names: dict[str, str]
    """The datasheet's name for each pin number."""
    units: tuple[dict[str, str], ...]
    """For each unit in the package, each pin's terminal. Pins of one terminal are strapped."""
    shared: dict[str, str]
    """The pins that belong to no unit, and what each is tied to."""
    beside: tuple[tuple[str, ...], ...] = ()
    """Further parts that each unit needs: the kind, then the terminals at its ports."""
    active_high: bool = False
    """Whether a switch closes when its control is high."""


@cache
def _pinouts() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("pinouts.toml").read_text(encoding="utf-8"))


def read_package(table: Mapping[str, Any], use: str) -> Package | None:
    """The package of a catalogue entry, wired for `use`. None if it has no such wiring."""
    given = _checked(table)
    if use not in given:
        return None
    wiring = given[use].lower().split()
    names = given.get("names", given[use]).split()
    if len(names) != len(wiring):
        raise InputError(
            f"The package has {len(names)} names, and {len(wiring)} pins as {use}. "
            "Give one for each pin."
        )
    beside = tuple(tuple(part.split()) for part in given.get("beside", {}).get(use, ()))
    pins = {str(number): wire for number, wire in enumerate(wiring, 1)}
    units = _units(pins, use, {net for _, *nets in beside for net in nets})
    unfed = [rail for rail in _RAILS.get(use, ("v+", "v-")) if rail not in wiring]
    if unfed:
        raise InputError(f"The package has no pin for {', '.join(unfed)}. List every pin in order.")
    return Package(
        mpn=given["mpn"],
        maker=given.get("maker", ""),
        footprint=given["footprint"],
        source=given.get("source", "").strip(),
        names=dict(zip(pins, names)),
        units=units,
        shared={number: wire for number, wire in pins.items() if wire in _SHARED},
        beside=beside,
        active_high=given.get("active_high", False),
    )


def _checked(table: Mapping[str, Any]) -> dict[str, Any]:
    """A package's table with its types checked, and filled in from the pinout that it names."""
    given = known_keys(table, (*_TEXTS, "active_high"), "the package")
    for key, value in given.items():
        if key in _TEXTS and not isinstance(value, str):
            raise InputError(f"The package's {key} must be text.")
        if key not in _TEXTS and not isinstance(value, bool):
            raise InputError(f"The package's {key} must be true or false.")
    if "pinout" in given:
        given = _pinouts()[choose("pinout", given["pinout"], _pinouts())] | given
    if not (given.get("mpn") and given.get("footprint")):
        raise InputError("A package needs an mpn, and either a pinout or a footprint.")
    return given


def _units(pins: dict[str, str], use: str, nets_beside: set[str]) -> tuple[dict[str, str], ...]:
    """Group the pins by unit. "out/2" is the output of unit 2, and a bare "out" that of unit 1."""
    units: dict[str, dict[str, str]] = {"1": {}}
    for number, wire in pins.items():
        if wire not in _SHARED:
            terminal, _, unit = wire.partition("/")
            known = [*PORTS[use], *_OWN_NETS]
            if not unit:
                known += _SHARED  # so that a misspelt supply pin gets the right suggestion
            choose(f"{use} pin", terminal, known)
            units.setdefault(unit or "1", {})[number] = terminal
    for unit, terminals in units.items():
        wired = {*terminals.values(), *nets_beside}
        absent = [port for port in PORTS[use] if port not in wired]
        if absent:
            raise InputError(
                f"Unit {unit} of the package has no pin for {', '.join(absent)}. "
                "List every pin in order."
            )
    return tuple(units[unit] for unit in sorted(units))
