"""What is measured of a process's cells, and how a weight is sized from that."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class TransconductorTable(NamedTuple):
    """One size of transconductor, at several lengths of its resistor, the shortest first."""

    lengths: list[float]
    """In micrometres."""
    slopes: list[float]
    """In siemens: the straight line that fits its current best over the signal's whole range."""
    chords: list[float]
    """In siemens: its current at the reference, over that voltage. It sizes a constant."""
    offsets: list[float]
    """The amperes that it gives with no input."""
    leaks: list[float]
    """Its output conductance, in siemens."""

    def offset(self, length: float) -> float:
        return float(np.interp(length, self.lengths, self.offsets))

    def leak(self, length: float) -> float:
        return float(np.interp(length, self.lengths, self.leaks))

    def length_for(self, siemens: float, is_constant: bool) -> float:
        """The resistor's length. 1/gm is nearly linear in it, so that is interpolated."""
        measured = np.array(self.chords if is_constant else self.slopes)
        return float(np.interp(1 / siemens, 1 / measured, self.lengths))


@dataclass(frozen=True)
class CellMeasurements:
    """The cells at the typical corner. The emulator measures them in ngspice."""

    transconductors: list[TransconductorTable]
    """One for each of the cells' `SIZES`."""
    capacitance_density: float
    """Farads for each square micrometre."""
    switch_resistance: float
    """Ohms, at its highest over the signal's range."""
    limiter_offsets: dict[str, float]
    """The volts by which the "lower" and the "upper" limiter hold a node above their reference."""
    limiter_capacitance: float
    """The farads on a node below which one of the limiters oscillates."""
    limiter_lag: float
    """Seconds: one over the angular frequency of that oscillation."""
