"""The one family of exceptions that neurospice raises, and messages about misspelt names."""

from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches

_MOST_CHOICES_LISTED = 24


class NeurospiceError(Exception):
    """The base class of every error that neurospice raises on purpose.

    A circuit that oscillates, or a check that does not pass, is a result and raises nothing.

    See Also
    --------
    InputError, SimulatorError
    """


class InputError(NeurospiceError, ValueError):
    """A problem, file, option or output folder cannot be used.

    The message names the cause and the remedy. The command line prints it, and exits with
    status 2. This is also a `ValueError`, which is what SciPy raises for bad arguments.

    Examples
    --------
    >>> Problem.from_expression("x^2", {"x": (1, -1)})
    Traceback (most recent call last):
    InputError: The bounds of x are reversed: 1 is above -1. Swap them.
    """


class ProposalError(InputError):
    """The user's own strategy proposed starts that cannot be used. It ends a whole study."""


class SimulatorError(NeurospiceError):
    """ngspice is missing or broken.

    The command line prints the message, and exits with status 3. `neurospice doctor` checks the
    installation.
    """


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is not known, and offer the nearest name that is."""
    spellings = {choice.lower(): choice for choice in known}
    shown = str(name)[:60]
    close = get_close_matches(shown.lower(), spellings, n=5)
    if not close:
        choices = ", ".join(list(spellings.values())[:_MOST_CHOICES_LISTED])
        return f"Unknown {kind} {shown!r}. Choose from: {choices}."

    def likeness(candidate: str) -> float:
        return SequenceMatcher(None, candidate, shown.lower()).ratio()

    # difflib breaks a tie by the alphabet. We prefer the name that was listed first.
    nearest = max((candidate for candidate in spellings if candidate in close), key=likeness)
    return f"Unknown {kind} {shown!r}. Did you mean {spellings[nearest]!r}?"


def choose(kind: str, name: object, known: Iterable[str]) -> str:
    """Return the entry of `known` that `name` spells, in any letter case."""
    choices = list(known)
    for choice in choices:
        if choice.lower() == str(name).strip().lower():
            return choice
    raise InputError(unknown(kind, name, choices))
