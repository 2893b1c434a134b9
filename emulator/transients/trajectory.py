"""The one result type of every engine."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

VERDICTS = ("settled", "saddle", "slow", "oscillating", "saturated", "failed")
AT_EQUILIBRIUM = ("settled", "saddle")
BAND = 1e-3
"""The default settling band, as a fraction of box width."""


@dataclass(frozen=True)
class Peak:
    """The most that one block put out during a run."""

    block: str
    kind: str
    term: str
    volts: float
    rail: float

    @property
    def overloaded(self) -> bool:
        return self.volts >= 0.98 * self.rail

    def __str__(self) -> str:
        return f"{self.kind} {self.block}, which computes {self.term}, reaches {self.volts:.3g} V of its {self.rail:.3g} V"


@dataclass(frozen=True, eq=False)
class Trajectory:
    t: np.ndarray = field(repr=False)
    """Seconds from release, starting at 0."""
    x: np.ndarray = field(repr=False)
    """Shaped (len(t), n), in problem units."""
    verdict: str
    message: str
    """The reason for the verdict, and any retry or overload."""
    reading: np.ndarray
    """The end point as the supervisor reads it: through the ADC, on an op-amp circuit."""
    width: np.ndarray = field(repr=False)
    engine: str
    peaks: list[Peak] = field(default_factory=list, repr=False)
    retried: bool = False
    solver_seconds: float = field(default=0.0, repr=False)
    multipliers: np.ndarray | None = field(default=None, repr=False)
    """Shaped (len(t), constraints), in problem units: the voltages on their integrators, unscaled."""
    reset_error: float | None = field(default=None, repr=False)
    """How far from its start a circuit of real parts began, as a fraction of the range."""

    def brief(self) -> dict[str, Any]:
        return {"message": self.message, "peaks": self.peaks}

    def settling_time(self, band: float = BAND) -> float | None:
        """When x last enters `band` (a fraction of box width) round its end point. None if it is not at rest."""
        return (
            settling_time(self.t, self.x / self.width, band)
            if self.verdict in AT_EQUILIBRIUM
            else None
        )


def settling_time(t: np.ndarray, fractions: np.ndarray, band: float) -> float:
    errors = np.abs(fractions - fractions[-1]).max(axis=1)
    outside = np.flatnonzero(errors > band)
    if not len(outside):
        return 0.0
    k = outside[-1]
    before, after = errors[k], max(errors[k + 1], 1e-300)
    # A tail is exponential, so interpolate its logarithm, unless the step was too long for that to hold.
    share = (
        np.log(before / band) / np.log(before / after)
        if after > before / 20
        else (before - band) / (before - after)
    )
    return float(t[k] + share * (t[k + 1] - t[k]))
