"""The one family of exceptions that neurospice raises."""

from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches


class NeurospiceError(Exception):
    """The root of every error that neurospice raises on purpose."""


class InputError(NeurospiceError, ValueError):
    """A problem, file, option or output folder cannot be used. The message names the remedy."""


class SimulatorError(NeurospiceError):
    """ngspice is missing or broken."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is not known, and offer the nearest name that is."""
    choices = {choice.lower(): choice for choice in known}
    shown = str(name)[:60]
    if near := get_close_matches(shown.lower(), choices, n=5):
        likeness = lambda key: SequenceMatcher(None, key, shown.lower()).ratio()
        nearest = max(
            (key for key in choices if key in near), key=likeness
        )  # a tie goes to the first
        return f"Unknown {kind} {shown!r}. Did you mean {choices[nearest]!r}?"
    listed = ", ".join(list(choices.values())[:24])
    return f"Unknown {kind} {shown!r}. Choose from: {listed}."


def choose(kind: str, name: object, known: Iterable[str]) -> str:
    """Return the entry of `known` that `name` spells, in any letter case."""
    choices = list(known)
    for choice in choices:
        if choice.lower() == str(name).strip().lower():
            return choice
    raise InputError(unknown(kind, name, choices))
