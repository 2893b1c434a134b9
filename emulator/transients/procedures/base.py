"""What every procedure does: plan runs, retry them, and judge how they ended."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from emulator.engines.protocol import Accuracy, Engine, Launch, Plan, Waveform
from emulator.transients.trajectory import Peak, Verdict
from emulator.transients.verdicts import Judgement


class Advanced(NamedTuple):
    """One run of a batch, once a plan has been carried out."""

    launch: int
    """Its position in the batch."""
    wave: Waveform
    """From the release."""
    retried_after: str = ""
    """The fault that made it need a retry, if one did."""


class Remarks(NamedTuple):
    """What there is to say of a run besides its verdict."""

    sentences: Sequence[str]
    peaks: list[Peak]
    reset_error: float | None = None
    """How far from its start it began, as a fraction of full scale. None with an ideal reset."""


@dataclass(frozen=True)
class Procedure(ABC):
    """How to run one kind of circuit on one kind of engine until it has settled."""

    engine: Engine
    workers: int
    rough: bool
    """It serves a search, which confirms only its winner."""

    exact: ClassVar[bool]
    """Its runs end on the ideal equation's own equilibria."""
    stillness: ClassVar[float]
    """A trajectory is cut off once it stays this close to its end, as a fraction of full scale."""

    @property
    @abstractmethod
    def resolution(self) -> float:
        """Readings closer than this fraction of full scale are one point."""

    def accuracy(self, circuit: Circuit, duration: float | None) -> Accuracy:
        """What a run of this many seconds needs. With None, it runs until it has settled."""
        return Accuracy.SEARCH if self.rough else Accuracy.SETTLING

    @abstractmethod
    def plans(self, circuit: Circuit) -> Iterator[Plan]:
        """Ever longer attempts to reach an equilibrium. The caller sets their accuracy."""

    @abstractmethod
    def advance(
        self, launches: Sequence[Launch], before: Sequence[Waveform | None], plan: Plan
    ) -> Iterator[Advanced]:
        """Carry out the plan for each launch, whose waveform under the last plan is `before`."""

    @abstractmethod
    def judge(self, circuit: Circuit, wave: Waveform) -> Judgement:
        """The verdict on a run that had no fault."""

    def unfinished(self, judged: Judgement, wave: Waveform) -> bool:
        """Whether a longer run could tell more."""
        return judged.verdict == Verdict.SLOW

    def probe(self, launches: Sequence[Launch]) -> list[Judgement | None]:
        """For each circuit that seems to be in equilibrium at its state, any contrary finding."""
        return [None] * len(launches)

    def remarks(self, circuit: Circuit, start: np.ndarray, wave: Waveform, verdict: str) -> Remarks:
        """What else must be said of a run from the state `start`."""
        return Remarks((), [])

    def run_once(self, launch: Launch, plan: Plan) -> Waveform:
        """One run, with no retry."""
        ((_, wave),) = self.engine.run([launch], plan, 1)
        return wave


def final_samples(t: np.ndarray, values: np.ndarray, share: float) -> np.ndarray:
    """The samples from the last one before this share of the run."""
    first = int(t.searchsorted(share * t[-1])) - 1
    return values[max(first, 0) :]
