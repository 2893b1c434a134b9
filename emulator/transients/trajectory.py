"""The result of one transient on any engine, and the verdicts that it can have."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from circuits.problems.problem import Problem
from emulator.records.tags import stored_as

BAND = 1e-3
"""The default settling band, as a fraction of full scale."""
_OVERLOAD = 0.98
"""The share of its rail from which an output counts as clipped, since real outputs limit softly."""
_STEEPEST_DECAY = 20
"""An error that falls by more than this factor in one step is not resolved as an exponential."""


class Verdict(StrEnum):
    """How a transient ended. Each member equals the string that results and JSON hold."""

    SETTLED = "settled"
    """In equilibrium at a local minimum."""
    SADDLE = "saddle"
    """In equilibrium at a point that is no minimum."""
    SLOW = "slow"
    """Still on its way when the time ran out."""
    OSCILLATING = "oscillating"
    SATURATED = "saturated"
    """A signal stays at its rail."""
    FAILED = "failed"
    """The simulator gave up."""
    MOVING = "moving"
    """The inputs were still changing, so there was no equilibrium to reach."""
    UNPLAYED = "unplayed"
    """A row of inputs that the run never reached."""

    def __repr__(self) -> str:
        return repr(self.value)


VERDICTS: tuple[str, ...] = (
    Verdict.SETTLED,
    Verdict.SADDLE,
    Verdict.SLOW,
    Verdict.OSCILLATING,
    Verdict.SATURATED,
    Verdict.FAILED,
)
"""The verdicts of a run whose inputs stay constant."""
AT_EQUILIBRIUM = (Verdict.SETTLED, Verdict.SADDLE)


@stored_as("Peak")
@dataclass(frozen=True)
class Peak:
    """The largest output of one block during a run.

    Attributes
    ----------
    block, kind, term : str
        The block's name, its kind, and the term of the equation that it computes.
    volts : float
        The largest magnitude of its output, in volts.
    rail : float
        The output at which it clips, in volts.
    """

    block: str
    kind: str
    term: str
    volts: float
    rail: float

    @property
    def overloaded(self) -> bool:
        """Whether the output came close enough to its rail to clip."""
        return self.volts >= _OVERLOAD * self.rail

    def __str__(self) -> str:
        return (
            f"{self.kind} {self.block}, which computes {self.term}, "
            f"reaches {self.volts:.3g} V of its {self.rail:.3g} V"
        )


@stored_as("Trajectory")
@dataclass(frozen=True, eq=False)
class Trajectory:
    """One transient of a circuit, with the verdict on it.

    Attributes
    ----------
    t : ndarray
        Seconds from the release, starting at 0.
    x : ndarray, shape (len(t), variables)
        The variables, in the problem's units.
    verdict : str
        One of the values of `Verdict`.
    message : str
        The reason for the verdict, and any retry or overload.
    reading : ndarray
        The end point as the supervisor reads it: through the ADC, if the circuit has one.
    width : ndarray
        Each variable's full scale, in the problem's units.
    engine : str
        The name of the engine that ran it.
    peaks : list of Peak
        Each block's largest output.
    retried : bool
        Whether the simulator gave up at first, and the run was made with other settings.
    solver_seconds : float
        The wall time inside the simulator.
    multipliers : ndarray, shape (len(t), constraints), or None
        The dual variables in the problem's units, from the voltages on their integrators.
    range_warning : str or None
        Says which state of a user's network left its range on the way, if one did.
    reset_error : float or None
        How far from its start a circuit of real parts began, as a fraction of full scale.
    outputs : list of int or None
        The columns of x that count towards the settling time and any error. None means all.
    """

    t: np.ndarray = field(repr=False)
    x: np.ndarray = field(repr=False)
    verdict: str
    message: str
    reading: np.ndarray
    width: np.ndarray = field(repr=False)
    engine: str
    peaks: list[Peak] = field(default_factory=list, repr=False)
    retried: bool = False
    solver_seconds: float = field(default=0.0, repr=False)
    multipliers: np.ndarray | None = field(default=None, repr=False)
    reset_error: float | None = field(default=None, repr=False)
    outputs: list[int] | None = field(default=None, repr=False)
    range_warning: str | None = None

    @property
    def output_width(self) -> np.ndarray:
        """`width` for each output, and inf for the other variables, as a problem has it."""
        if self.outputs is None:
            return self.width
        is_output = np.isin(np.arange(len(self.width)), self.outputs)
        return np.where(is_output, self.width, np.inf)

    def brief(self) -> dict[str, Any]:
        """The fields that JSON output shows in place of the whole waveform."""
        return {"message": self.message, "peaks": self.peaks}

    def settling_time(self, band: float = BAND) -> float | None:
        """When the outputs last enter a band round their end point.

        Parameters
        ----------
        band : float
            The band's half-width, as a fraction of full scale.

        Returns
        -------
        float or None
            Seconds from the release, or None if the run did not reach an equilibrium.
        """
        if self.verdict not in AT_EQUILIBRIUM:
            return None
        return settling_time(self.t, self.x / self.output_width, band)


def output_columns(problem: Problem) -> list[int] | None:
    """The `outputs` of a trajectory of this problem."""
    return None if problem.output_names is None else np.flatnonzero(problem.is_output).tolist()


def settling_time(t: np.ndarray, fractions: np.ndarray, band: float) -> float:
    """The time at which every column of `fractions` last comes within `band` of its final value."""
    errors = np.abs(fractions - fractions[-1]).max(axis=1)
    outside = np.flatnonzero(errors > band)
    if not len(outside):
        return 0.0
    last = outside[-1]
    before = errors[last]
    after = max(errors[last + 1], 1e-300)
    if after > before / _STEEPEST_DECAY:
        # A tail is exponential, so its logarithm is the straight line to interpolate.
        share = np.log(before / band) / np.log(before / after)
    else:
        share = (before - band) / (before - after)
    return float(t[last] + share * (t[last + 1] - t[last]))
