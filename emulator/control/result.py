"""The result of `closed_loop`."""

from dataclasses import dataclass, field

import numpy as np
from scipy.integrate import cumulative_trapezoid

from emulator.records.design import Design
from emulator.records.rows import Row
from emulator.records.tags import stored_as

_ROUNDING = 1e-9
"""A run that ends within this share of a time has reached it."""


@stored_as("LoopWaveform")
@dataclass(frozen=True, eq=False)
class LoopWaveform:
    """What a plant did, between the samples too.

    Attributes
    ----------
    t : ndarray
        Seconds from the first sample.
    x, u : ndarray
        The plant's state and its controls, a row for each time, in the problem's units.
    """

    t: np.ndarray
    x: np.ndarray
    u: np.ndarray

    def states_at(self, times: np.ndarray) -> np.ndarray:
        """A row for each time. It is NaN if the run stopped before then."""
        return interpolated(self.t, self.x, times)

    def mean_controls(self, times: np.ndarray) -> np.ndarray:
        """The mean of each control from each of these times to the next."""
        integrals = cumulative_trapezoid(self.u, self.t, axis=0, initial=0)
        return np.diff(interpolated(self.t, integrals, times), axis=0) / np.diff(times)[:, None]


def interpolated(t: np.ndarray, columns: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The rows of `columns` at other times, and NaN after the last of `t`."""
    values = np.column_stack([np.interp(times, t, column) for column in columns.T])
    values[times > t[-1] * (1 + _ROUNDING)] = np.nan
    return values


class LimitRow(Row):
    """One side of a limit on x or on u. Violations are in the problem's units, and 0 if none.

    Attributes
    ----------
    limit : str
        As in "x[0] <= 4".
    violation : float
        The largest under the nominal circuit. A state counts between the samples too. The actuator
        keeps u within its limits, so for u this is what the circuit asks at the end of a sample.
    exact_violation : float
        The same under the exact controller, which keeps the limits only at the samples.
    worst_violation : float or None
        The largest under any Monte Carlo sample.
    """

    limit: str
    violation: float
    exact_violation: float
    worst_violation: float | None


class LoopSampleRow(Row):
    """One Monte Carlo sample in the loop.

    Attributes
    ----------
    seed : int
        From which `circuit.drawn(seed)` builds it again.
    passed : bool
    deviation : float
        As a fraction of the range of x0.
    steady_state_error : list of float
        For each state, in the problem's units.
    failure : str
    """

    seed: int
    passed: bool
    deviation: float
    steady_state_error: list[float]
    failure: str


@stored_as("ClosedLoop")
@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """A circuit in a loop with its plant, beside an exact and instant controller.

    Attributes
    ----------
    passed : bool
    message : str
    deviation : float
        The largest distance, at any sample, of the plant's state from that under the exact
        controller, as a fraction of the range of x0.
    max_deviation : float
        Its limit.
    yield_ : float or None
        The share of Monte Carlo samples that pass. In JSON it is called "yield".
    min_yield : float or None
        Its limit.
    t : ndarray, shape (steps + 1,)
        The time of each sample, in seconds.
    states, exact_states : ndarray, shape (steps + 1, states)
        The plant's state at each sample, in the problem's units.
    controls, exact_controls : ndarray, shape (steps, controls)
        The mean of what drove the plant during each sample.
    targets : ndarray, shape (steps + 1, states)
        The steady state that meets the reference.
    steady_state_error, exact_steady_state_error : ndarray, shape (states,)
        Each state's largest distance from its target in the last tenth of the run.
    violations : list of LimitRow
    samples : list of LoopSampleRow
    plant : str
        What was controlled.
    notes : list of str
        Warnings that do not fail the loop.
    waveform, exact_waveform : LoopWaveform
    sample_states : ndarray, shape (samples, steps + 1, states)
        `states` for each Monte Carlo sample.
    deck : str
        The nominal loop, for ``ngspice -b``.
    design : Design
    """

    passed: bool
    message: str
    deviation: float
    max_deviation: float
    yield_: float | None
    min_yield: float | None
    t: np.ndarray = field(repr=False)
    states: np.ndarray = field(repr=False)
    controls: np.ndarray = field(repr=False)
    exact_states: np.ndarray = field(repr=False)
    exact_controls: np.ndarray = field(repr=False)
    targets: np.ndarray = field(repr=False)
    steady_state_error: np.ndarray
    exact_steady_state_error: np.ndarray = field(repr=False)
    violations: list[LimitRow] = field(repr=False)
    samples: list[LoopSampleRow] = field(repr=False)
    plant: str
    notes: list[str] = field(repr=False)
    waveform: LoopWaveform = field(repr=False)
    exact_waveform: LoopWaveform = field(repr=False)
    sample_states: np.ndarray = field(repr=False)
    deck: str = field(repr=False)
    design: Design = field(repr=False)

    bulky = ("yield_", "waveform", "exact_waveform", "sample_states", "deck")
