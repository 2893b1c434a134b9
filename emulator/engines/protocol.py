"""What an engine takes and gives. No engine ever stands in for another."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common import caps
from circuits.spice.options import Solver

Launch = tuple[Circuit, np.ndarray]
"""A network, and the state that it starts from."""


class Plan(NamedTuple):
    duration: float
    solver: Solver
    max_points: int = caps.TIME_POINTS
    max_step: float | None = None
    from_zero: bool = False
    """Power an op-amp circuit up from 0 V, in place of solving for its operating point."""
    until_settled: bool = False
    """An ideal network may stop short of the duration, once nothing moves."""
    rough: bool = False
    """A search needs few samples from the ode engine, and allows it few steps."""


class Waveform(NamedTuple):
    t: np.ndarray
    """Seconds from release, starting at 0."""
    states: np.ndarray
    signals: np.ndarray
    """Volts on each watched node of an op-amp circuit, shaped (len(t), nodes)."""
    fault: str = ""
    """Why the simulator gave up, if it did."""
    capped: bool = False
    """It stopped at the cap on time points."""
    seconds: float = 0.0
    stalled: bool = False
    """It stopped sooner still, because its last points did not move. `capped` is then set too."""


def joined(waves: Sequence[Waveform]) -> Waveform:
    """Runs of which each carries on where the one before it stopped."""
    starts = np.cumsum([0.0] + [wave.t[-1] for wave in waves])
    return waves[-1]._replace(
        t=np.concatenate([[0.0], *(start + wave.t[1:] for start, wave in zip(starts, waves))]),
        states=np.vstack([waves[0].states[:1], *(wave.states[1:] for wave in waves)]),
        signals=np.vstack([waves[0].signals[:1], *(wave.signals[1:] for wave in waves)]),
        seconds=sum(wave.seconds for wave in waves),
    )


class Engine(Protocol):
    name: str
    modelled: bool
    """It runs a model of the parts, and not their deck, so ngspice must check what it finds."""

    def subject(self, circuit: Circuit) -> Circuit:
        """The circuit as this engine runs it."""

    def solver(self, wanted: Solver, rough: bool) -> Solver:
        """The engine's own settings, given those that the circuit asks of ngspice."""

    def patient(self, solver: Solver) -> Solver:
        """The settings for another attempt, after a run has failed."""

    def run(
        self, launches: Sequence[Launch], plan: Plan, workers: int
    ) -> Iterator[tuple[int, Waveform]]:
        """Each launch's index and waveform, as they finish."""
