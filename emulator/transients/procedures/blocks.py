"""Runs of a fast model. They are so quick that judging would cost most, so findings are kept."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from circuits.circuit.capabilities import Capability
from circuits.circuit.interface import Circuit
from circuits.common.quantities import engineering
from emulator.engines.extension import extension_of
from emulator.engines.protocol import Launch, Waveform
from emulator.transients.procedures.base import final_samples
from emulator.transients.procedures.parts import PartRuns
from emulator.transients.trajectory import Verdict
from emulator.transients.verdicts import Judgement

_STILL = 1e-8
"""Signals that move by less than this share of the signal level are dead still."""
_CLEAR_OF_RAIL = 0.97
"""Below this share of its limit a signal is safely short of the 0.98 that counts as overload."""
_CLEAR_MARGIN = 2.0
"""At this many times the stability limit, no mismatch makes a loop unstable."""
_MOST_FINDINGS = 10_000

# When two equilibria are the same place. The states run from -1 to 1.
_SHARE_OF_FEATURE, _LARGEST_CELL = 0.1, 0.02
"""They lie in one cell of a grid that is far finer than the features of f."""
_ON_BOUND = 0.998
"""A real limiter holds a variable slightly inside or outside its bound."""
_ACTIVE = 5e-3
"""A dual variable above this is more than an offset, so its constraint is active."""


@dataclass(frozen=True)
class _Design:
    """A key that is equal for circuits that differ only in mismatch, inputs and trims."""

    key: Hashable
    circuit: Circuit = field(compare=False)


class _Findings:
    """What is known about each place at which circuits of one design have settled."""

    def __init__(self, design: _Design) -> None:
        circuit = design.circuit
        self._cell = min(_SHARE_OF_FEATURE * circuit.dynamics.feature_size, _LARGEST_CELL)
        self.safe_volts = _CLEAR_OF_RAIL * np.array([each.limit for each in circuit.monitored])
        self.settled: dict[bytes, Judgement] = {}
        self._stability_limits: dict[bytes, float] = {}

    def place(self, circuit: Circuit, state: np.ndarray) -> bytes:
        """Equal for close equilibria with the same inputs, active bounds and active constraints."""
        if len(self.settled) + len(self._stability_limits) > _MOST_FINDINGS:
            self.settled.clear()
            self._stability_limits.clear()
        size = np.abs(state)
        cell = np.rint(state / self._cell) + 0.0  # adding zero turns -0.0 into 0.0
        on_bound = size > _ON_BOUND
        active = size[circuit.dynamics.dual_states] > _ACTIVE
        marks = (cell, on_bound, active, circuit.dynamics.inputs)
        return b"".join(mark.tobytes() for mark in marks)

    def stability_limit(self, circuit: Circuit, state: np.ndarray) -> float:
        """The least eps, in seconds, at which the loop about `state` is stable."""
        place = self.place(circuit, state)
        if place not in self._stability_limits:
            self._stability_limits[place] = circuit.linearisation.stability_limit(state)
        return self._stability_limits[place]


_findings_of_design = lru_cache(maxsize=16)(_Findings)


def _findings(circuit: Circuit) -> _Findings:
    key = extension_of(circuit.hardware).design_key(circuit)
    return _findings_of_design(_Design(key, circuit))


class BlockRuns(PartRuns):
    """The procedure for real parts, with the shortcuts that thousands of quick runs need."""

    def judge(self, circuit: Circuit, wave: Waveform) -> Judgement:
        """In a search, a run that lies dead still where another has settled has settled too.

        The search's winner runs again, and is then judged in full.
        """
        late = final_samples(wave.t, wave.signals, 0.5)
        if (
            not self.rough
            or not late.size
            or np.abs(late - late[-1]).max() > _STILL * circuit.level
        ):
            return super().judge(circuit, wave)
        known = _findings(circuit)
        place = known.place(circuit, wave.states[-1])
        if place in known.settled and (np.abs(late[-1]) < known.safe_volts).all():
            return known.settled[place]
        judged = super().judge(circuit, wave)
        if judged.verdict == Verdict.SETTLED:
            known.settled[place] = judged
        return judged

    def probe(self, launches: Sequence[Launch]) -> list[Judgement | None]:
        """Ask the linear model, which has the poles that the blocks leave out.

        Near its stability limit a circuit's own mismatch counts too, so it is also nudged.
        """
        if not all(circuit.supports(Capability.LINEAR_MODEL) for circuit, _ in launches):
            return super().probe(launches)
        limits = [_findings(circuit).stability_limit(circuit, state) for circuit, state in launches]
        epsilons = [circuit.epsilon for circuit, _ in launches]
        close = [k for k, limit in enumerate(limits) if epsilons[k] < _CLEAR_MARGIN * limit]
        findings: list[Judgement | None] = [None] * len(launches)
        for k, finding in zip(close, super().probe([launches[k] for k in close])):
            if not finding and epsilons[k] < limits[k]:
                message = (
                    "by the linear model, this equilibrium is unstable. "
                    f"Raise ε above {engineering(limits[k], 's', 2)}."
                )
                finding = Judgement(Verdict.OSCILLATING, message)
            findings[k] = finding
        return findings
