"""What an engine takes and gives. No engine ever stands in for another."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common import caps
from circuits.common.errors import InputError
from circuits.spice.retries import FIRST_ATTEMPT, Retry

Launch = tuple[Circuit, np.ndarray]
"""A circuit, and the state that it starts from."""

MOST_CORNERS = 18
"""The most rows in one call of `OpenTransient.set_inputs`. More do not fit an ngspice command."""


class Accuracy(Enum):
    """What a run must get right. Each engine turns this into solver settings of its own."""

    SEARCH = auto()
    """Which equilibrium is reached. A search runs its winner again more accurately."""
    SETTLING = auto()
    """The path, and the time that it takes to settle. A very large circuit may run more loosely."""
    SHORT_PATH = auto()
    """The same, for a run of ideal sources that ends before a solver could start to ring."""
    MEASUREMENT = auto()
    """Every signal to the circuit's own tolerance, however large the circuit is."""
    STABILITY = auto()
    """Whether a small disturbance grows. The method must add no damping of its own."""


class Plan(NamedTuple):
    """What is asked of a transient. Times are in seconds."""

    duration: float
    accuracy: Accuracy = Accuracy.MEASUREMENT
    tighten: float = 1.0
    """Divide the error that a step may make by this."""
    undamped: bool = False
    """Use a method that does not damp oscillations, where the engine has a choice."""
    max_points: int = caps.TIME_POINTS
    max_step: float | None = None
    until_settled: bool = False
    """The run may stop short of its duration, once nothing moves."""
    end_only: bool = False
    """Only the end matters, so the engine may keep few samples, and give up sooner."""
    attempt: Retry = FIRST_ATTEMPT
    read_at: tuple[float, ...] = ()
    """The fractions of the run that matter. An engine without waveforms reads x there."""

    def retried(self, attempt: Retry) -> "Plan":
        """The same plan on another rung of the ladder of attempts."""
        max_step = attempt.max_step(self.duration, self.max_step)
        return self._replace(attempt=attempt, max_step=max_step)


class Waveform(NamedTuple):
    """What a circuit did. From an engine without waveforms, it holds successive readings."""

    t: np.ndarray
    """Seconds from the release, starting at 0."""
    states: np.ndarray
    """The scaled states, shaped (len(t), states)."""
    signals: np.ndarray
    """Volts on each of the circuit's monitored nodes, shaped (len(t), nodes)."""
    fault: str = ""
    """Why the simulator gave up, if it did."""
    capped: bool = False
    """It stopped at the cap on time points."""
    seconds: float = 0.0
    """The wall time inside the simulator."""
    stalled: bool = False
    """It stopped sooner still, because its last points did not move. `capped` is then set too."""
    lost: bool = False
    """The fault is that the simulator crashed or hung, and has already been given another try."""
    readout: np.ndarray | None = None
    """The scaled variables on the circuit's readout nodes, if it has any. A row for each time."""

    @property
    def observed(self) -> np.ndarray:
        """What `Circuit.answer` reads x from. Its first columns are the free variables."""
        return self.states if self.readout is None else self.readout

    @property
    def worth_retrying(self) -> bool:
        """Whether the run failed in a way that other settings might cure."""
        return bool(self.fault) and not self.lost


def joined(waves: Sequence[Waveform]) -> Waveform:
    """Make one waveform of several, each of which carries on where the one before it stopped."""
    starts = np.cumsum([0.0] + [wave.t[-1] for wave in waves])
    later_times = [start + wave.t[1:] for start, wave in zip(starts, waves)]
    readout = None
    if waves[0].readout is not None:
        readout = np.vstack([waves[0].observed[:1], *(wave.observed[1:] for wave in waves)])
    return waves[-1]._replace(
        readout=readout,
        t=np.concatenate([[0.0], *later_times]),
        states=np.vstack([waves[0].states[:1], *(wave.states[1:] for wave in waves)]),
        signals=np.vstack([waves[0].signals[:1], *(wave.signals[1:] for wave in waves)]),
        seconds=sum(wave.seconds for wave in waves),
    )


class OpenTransient(ABC):
    """A circuit that runs for a while, pauses, and goes on from where it was.

    Times are seconds from the release, and inputs are in the problem's units.
    """

    time: float = 0.0
    """How far it has run."""
    fault: str = ""
    """Why the engine gave up, if it has. Until the next reset, `advance` then gains no time."""

    @abstractmethod
    def reset(self, state: np.ndarray, inputs: np.ndarray) -> None:
        """Hold the circuit at the scaled `state` with one row of `inputs`, and release it."""

    @abstractmethod
    def set_inputs(self, times: np.ndarray, rows: np.ndarray) -> None:
        """From their present values, run the inputs in straight lines through `rows`.

        There is one of `times` for each row, and at most `MOST_CORNERS`. The last row is held.
        """

    @abstractmethod
    def advance(self, until: float, max_points: int) -> Waveform:
        """Run on to the time `until`, and return that stretch. It is `capped` if it ends early."""

    @abstractmethod
    def read(self) -> np.ndarray:
        """The variables as the controller reads them now, in the problem's units."""

    @abstractmethod
    def close(self) -> None:
        """Give back whatever it holds."""


class Engine(ABC):
    """Something that runs circuits: a simulator, a model or an instrument."""

    name: str
    """What results call it."""
    repeats: bool = True
    """The same launch always gives the same reading, so a search may remember it."""
    has_waveforms: bool = True
    """It sees every state and monitored node at all times, and not only readings of x."""
    modelled: bool = False
    """It runs a model of the parts, and not their deck, so ngspice must check what it finds."""
    side_by_side: bool = True
    """The networks of a search run at the same time, and do not take turns on one circuit."""
    noise: float = 0.0
    """How far readings of one steady state may lie apart, as a fraction of full scale."""

    @property
    def fault(self) -> str:
        """Why it can run nothing more, as when an instrument has failed. Empty if it can."""
        return ""

    def as_seen(self, circuit: Circuit) -> Circuit:
        """The circuit as a supervisor knows it. On the bench, that is not the simulated one."""
        return circuit

    def subject(self, circuit: Circuit) -> Circuit:
        """The circuit as this engine runs it. An `InputError` says why, if it cannot."""
        return circuit

    def accepts(self, circuit: Circuit) -> bool:
        """Whether this engine can run the circuit."""
        try:
            self.subject(circuit)
        except InputError:
            return False
        return True

    @abstractmethod
    def run(
        self, launches: Sequence[Launch], plan: Plan, workers: int
    ) -> Iterator[tuple[int, Waveform]]:
        """Run a batch, and yield each launch's index and waveform as they finish."""

    def open(self, circuit: Circuit, plan: Plan, record: bool) -> OpenTransient:
        """A transient that stays open while its inputs change. Call its `reset` first.

        It lasts at most `plan.duration`. Unless it is to `record`, each stretch need give only
        its end, and memory stays flat.
        """
        raise InputError(
            f"The {self.name} engine cannot change a circuit's inputs while it runs. "
            "Use the ngspice engine."
        )

    def require_trimming(self, calibration: bool) -> None:
        """Refuse calibration, or else refinement, if this engine cannot set trims and switches."""
        self.require_waveforms("calibration" if calibration else "refinement")

    def require_waveforms(self, purpose: str) -> None:
        """Refuse `purpose`, such as "verify", if this engine gives only readings."""
        if not self.has_waveforms:
            raise InputError(
                f"The {self.name} engine gives readings but no waveforms, which {purpose} needs. "
                "Use the ngspice engine."
            )
