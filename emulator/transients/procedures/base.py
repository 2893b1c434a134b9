"""How runs are brought to an end. Each level of circuit has a procedure of its own."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from circuits.spice.options import Solver
from emulator.engines.protocol import Engine, Launch, Plan, Waveform
from emulator.transients.trajectory import Peak
from emulator.transients.verdicts import Judgement


@dataclass(frozen=True)
class Procedure(ABC):
    engine: Engine
    workers: int
    rough: bool

    exact: ClassVar[bool]
    """It rests on the ideal equation's own equilibria."""
    resolution: ClassVar[float]
    """Readings closer than this, in box widths, are one point."""
    stillness: ClassVar[float]
    """A trajectory ends once it stays this close to its end."""

    @abstractmethod
    def solver(self, circuit: Any, duration: float | None) -> Solver: ...

    @abstractmethod
    def plans(self, circuit: Any, solver: Solver) -> Iterator[Plan]:
        """Ever longer attempts to reach rest."""

    @abstractmethod
    def advance(
        self, launches: Sequence[Launch], before: Sequence[Waveform | None], plan: Plan
    ) -> Iterator[tuple[int, Waveform, str]]:
        """Each run's index, its waveform from the release, and the fault that made it need a retry."""

    @abstractmethod
    def judge(self, circuit: Any, wave: Waveform) -> Judgement: ...

    @abstractmethod
    def unfinished(self, judged: Judgement, wave: Waveform) -> bool: ...

    @abstractmethod
    def probe(self, launches: Sequence[Launch]) -> list[Judgement | None]:
        """For each network that seems at rest in its state, any finding to the contrary."""

    @abstractmethod
    def remarks(
        self, circuit: Any, start: np.ndarray, wave: Waveform, verdict: str
    ) -> tuple[str, list[Peak]]:
        """What else the run's message must say, and each block's peak."""

    def one(self, launch: Launch, plan: Plan) -> Waveform:
        ((_, wave),) = self.engine.run([launch], plan, 1)
        return wave

    def patient_solvers(self, solver: Solver) -> tuple[Solver, Solver]:
        """The settings of the two retries."""
        patient = self.engine.patient(solver)
        return patient, patient._replace(method="trap" if solver.method == "gear" else "gear")


def worth_retrying(wave: Waveform) -> str:
    """The fault, unless the pool has already tried twice."""
    return "" if "worker" in wave.fault else wave.fault
