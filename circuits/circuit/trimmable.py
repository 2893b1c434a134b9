"""The interface of a circuit with trim DACs, which `--calibrate` and `--refine` work through."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError


class TrimmableCircuit(Circuit):
    """A circuit in which the controller can add a constant to each state's rate, ε ds/dt.

    If it has readout nodes, their trims may follow those of the states.

    Trims are in units of the scaled state. Refinement needs only the abstract members.
    Calibration also needs `held` and `hold_stiffness`, or else `shorted`, `nulling_time` and
    `with_trim_settings`.
    """

    @property
    @abstractmethod
    def trim(self) -> np.ndarray:
        """What the controller has asked to add to each state's rate."""

    @property
    @abstractmethod
    def trim_range(self) -> np.ndarray:
        """The most that each state's DAC can add. Empty until the DACs are fitted."""

    @abstractmethod
    def trimmed(self, rates: np.ndarray) -> TrimmableCircuit:
        """The circuit with its DACs set to add `rates`, as far as their range and steps allow."""

    @property
    def trimmable(self) -> TrimmableCircuit:
        return self

    @property
    def has_trim_dacs(self) -> bool:
        return len(self.trim_range) > 0

    @property
    def trim_time(self) -> float:
        """Seconds that the trim DACs take to settle."""
        return 0.0

    @property
    def refinement_time(self) -> float:
        """Seconds in a round of refinement besides settling: read, compute, trim and reset."""
        return self.readout_time + self.latency + self.trim_time + self.reset_time

    @property
    def held(self) -> Circuit:
        """The circuit running with its reset left on, which pulls each state towards its start."""
        raise self._cannot_hold()

    @property
    def hold_stiffness(self) -> np.ndarray:
        """A held state settles where its rate equals hold_stiffness * (state - start)."""
        raise self._cannot_hold()

    @property
    def idle(self) -> Circuit | None:
        """The circuit with its integrators cut off, if they then drift by their own leakage."""
        return None

    @property
    def time_constants(self) -> np.ndarray:
        """Each integrator's own ε as designed, in seconds."""
        return np.full(self.dynamics.size, self.epsilon)

    @property
    def shorted(self) -> TrimmableCircuit | None:
        """The circuit with every signal at zero, if it is calibrated by nulling.

        Each of its monitored nodes then shows the offset of one sum, which has a trim DAC.
        """
        return None

    @property
    def nulling_time(self) -> float:
        """Seconds in which the shorted circuit follows a change of its trims."""
        return self.trim_time + self.reset_time

    def with_trim_settings(self, settings: np.ndarray) -> TrimmableCircuit:
        """The circuit with the trim DAC of each monitored node at a setting from -1 to 1."""
        raise NotImplementedError(f"{self.level_name} can be shorted, and cannot set its trims.")

    def _cannot_hold(self) -> InputError:
        return InputError(
            f"Calibration needs switches that hold the states, and {self.level_name} has none. "
            "Use refinement in its place."
        )
