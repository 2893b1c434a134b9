"""What the user is told about each function that was approximated."""

from collections.abc import Sequence
from dataclasses import dataclass

from circuits.common.text import Detail

MOST_REPORTED = 8
"""How many functions get a note, and a shift of their own, which takes a search for each."""
_NOTABLE_SHIFT = 0.001
"""Of full scale. An approximation that moves the optimum by less is not worth a warning."""


@dataclass(frozen=True)
class Approximated:
    """One function of the gradient, or several that are alike, and the circuit that makes it.

    Attributes
    ----------
    term
        The function, in the problem's own names.
    copies
        How often it occurs.
    circuit
        What it is made of or, if it is not `buildable`, why nothing will do.
    buildable
        False if it stays an idealised function module.
    multipliers
        The multiplier ICs of each copy, dividers included.
    error
        The worst error over its argument's range with ideal parts, as a share of its peak.
    spread
        What the errors of its multiplier ICs may add to that, also as a share of its peak.
    shift
        How far it moves the optimum while the other functions are exact, as a fraction of full
        scale. None if there are too many functions to try each alone.
    joint_shift
        How far all of the approximations together move the optimum.
    """

    term: str
    copies: int
    circuit: str
    buildable: bool
    multipliers: int = 0
    error: float = 0.0
    spread: float = 0.0
    shift: float | None = None
    joint_shift: float = 0.0

    @property
    def note(self) -> str:
        """All of the above, in sentences."""
        term = self.term
        if self.copies > 1:
            term += f" (and {self.copies - 1} like it)"
        if not self.buildable:
            return (
                f"No practical circuit makes {term}: {self.circuit}. It stays an idealised "
                "function module. Narrow the bounds, or raise approximation.max_multipliers."
            )

        sentences = [f"{term} is {self.circuit}."]
        if self.error > 0:
            ics = (
                "1 multiplier IC" if self.multipliers == 1 else f"{self.multipliers} multiplier ICs"
            )
            sentences.append(f"With {ics}, it is within {_percent(self.error)} of its peak.")
        if self.spread > 0:
            sentences.append(f"The errors of those ICs may add {_percent(self.spread)}.")
        if self.shift is None:
            subject, shift = "All of the approximations together move", self.joint_shift
        else:
            subject, shift = "It moves", self.shift
        sentences.append(f"{subject} the optimum by {_percent(shift)} of full scale.")
        if shift <= _NOTABLE_SHIFT:
            return Detail(" ".join(sentences))

        if self.error > 0:
            sentences.append("Narrow the bounds, or allow a closer fit in [approximation].")
        return " ".join(sentences)


def summary(rows: Sequence[Approximated]) -> list[str]:
    """A few notes: first on the functions that have no circuit, then on those that err the most."""
    ranked = sorted(rows, key=lambda row: (row.buildable, -(row.shift or 0), -row.error))
    notes = [row.note for row in ranked[:MOST_REPORTED]]
    if len(rows) > MOST_REPORTED:
        notes.append(Detail(f"The circuit's `approximations` lists all {len(rows)} functions."))
    return notes


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.2g} %"
