"""Runs on an engine that has no waveforms, and gives only successive readings of x."""

from collections.abc import Iterator, Sequence

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.quantities import engineering
from emulator.engines.protocol import Launch, Plan, Waveform
from emulator.transients.procedures.base import Advanced, Procedure
from emulator.transients.trajectory import Verdict
from emulator.transients.verdicts import Judgement

_HORIZONS = (200.0, 2e4)
"""The lengths of the runs, in eps."""
_STEADY = 1e-4
"""Readings agree if they lie within the engine's noise and this fraction of full scale."""
_LEAST_READINGS = 4
"""Fewer could agree by chance, as when they catch an oscillation at the same phase."""


class ReadingRuns(Procedure):
    """Readings can show that x stands still. They cannot tell an oscillation from slow progress."""

    exact = False
    stillness = _STEADY

    @property
    def resolution(self) -> float:
        return max(10 * _STEADY, 2 * self.engine.noise)

    def plans(self, circuit: Circuit) -> Iterator[Plan]:
        for horizon in _HORIZONS:
            yield Plan(horizon * circuit.epsilon, until_settled=True, end_only=self.rough)

    def advance(
        self, launches: Sequence[Launch], before: Sequence[Waveform | None], plan: Plan
    ) -> Iterator[Advanced]:
        """There is no solver, and so no retry with other settings."""
        for k, wave in self.engine.run(launches, plan, self.workers):
            yield Advanced(k, wave)

    def judge(self, circuit: Circuit, wave: Waveform) -> Judgement:
        """It has settled if the readings of the second half of the run agree."""
        late = wave.observed[wave.t >= wave.t[-1] / 2, : len(circuit.dynamics.free)]
        if len(late) < _LEAST_READINGS:
            return Judgement(Verdict.SLOW, "there are too few readings to tell. Run longer.")
        spread = float(np.ptp(late, axis=0).max() / 2)
        if spread <= self.engine.noise + _STEADY:
            return Judgement(Verdict.SETTLED, "repeated readings agree.", spread)
        message = (
            f"readings still differ by {100 * spread:.2g} % of full scale after "
            f"{engineering(wave.t[-1], 's')}. The circuit is slow, or it oscillates."
        )
        return Judgement(Verdict.SLOW, message, spread)
