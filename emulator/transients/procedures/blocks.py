"""Runs of the block model. They are so quick that judging them would cost most, so a design's findings are kept."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from circuits.common.quantities import engineering
from circuits.technologies.opamp.circuit import OpAmpCircuit
from emulator.engines.blocks.family import Family
from emulator.engines.protocol import Launch, Waveform
from emulator.transients.procedures.parts import PartRuns
from emulator.transients.verdicts import Judgement

_STILL = 1e-8  # of the signal level
_CLEAR_MARGIN = 2.0
_MOST_FINDINGS = 10_000


class _Findings:
    """What is known about each place at which boards of one design have rested."""

    def __init__(self, family: Family) -> None:
        self.cell = min(0.1 * family.board.dynamics.feature_size, 0.02)
        self.safe_volts = 0.97 * np.array([monitored.limit for monitored in family.board.monitored])
        self.settled: dict[bytes, Judgement] = {}
        self.edges: dict[bytes, float] = {}

    def place(self, board: OpAmpCircuit, state: np.ndarray) -> bytes:
        """Equal for rests far closer than the features of f, on the same bounds, with the same constraints active."""
        if len(self.settled) + len(self.edges) > _MOST_FINDINGS:
            self.settled, self.edges = {}, {}
        size = np.abs(state)
        marks = (
            np.rint(state / self.cell) + 0.0,
            size > 0.998,
            size[len(board.dynamics.free) :] > 5e-3,
        )
        return b"".join(mark.tobytes() for mark in (*marks, board.dynamics.inputs))

    def edge(self, board: OpAmpCircuit, state: np.ndarray) -> float:
        """The least eps at which the loop about `state` is stable."""
        if (place := self.place(board, state)) not in self.edges:
            self.edges[place] = board.model.loop(state, board.dynamics.inputs).edge
        return self.edges[place]


_findings = lru_cache(maxsize=16)(_Findings)


class BlockRuns(PartRuns):
    def judge(self, circuit: OpAmpCircuit, wave: Waveform) -> Judgement:
        """In a search, a run that lies dead still where another has settled has settled too. The winner runs again."""
        late = wave.signals[max(int(wave.t.searchsorted(wave.t[-1] / 2)) - 1, 0) :]
        if not self.rough or np.abs(late - late[-1]).max() > _STILL * circuit.level:
            return super().judge(circuit, wave)
        known = _findings(Family.of(circuit))
        place = known.place(circuit, wave.states[-1])
        if place in known.settled and (np.abs(late[-1]) < known.safe_volts).all():
            return known.settled[place]
        if (judged := super().judge(circuit, wave)).verdict == "settled":
            known.settled[place] = judged
        return judged

    def probe(self, launches: Sequence[Launch]) -> list[Judgement | None]:
        """The linear model has the poles that the blocks leave out. Near its edge, the board's own values count too."""
        edges = [
            _findings(Family.of(b)).edge(b, state)
            for b, state in launches
            if isinstance(b, OpAmpCircuit)
        ]
        close = [
            k for k, (board, _) in enumerate(launches) if board.epsilon < _CLEAR_MARGIN * edges[k]
        ]
        found: list[Judgement | None] = [None] * len(launches)
        for k, upset in zip(close, super().probe([launches[k] for k in close])):
            if not upset and launches[k][0].epsilon < edges[k]:
                needed = engineering(edges[k], "s", 2)
                upset = Judgement(
                    "oscillating",
                    f"by the linear model, this rest is unstable. Raise ε above {needed}.",
                )
            found[k] = upset
        return found
