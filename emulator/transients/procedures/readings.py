"""Runs on an engine that has no waveforms, and gives only successive readings of x."""

from collections.abc import Iterator, Sequence

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.quantities import engineering, percent
from emulator.engines.protocol import Launch, Plan, Waveform, joined
from emulator.transients.procedures.base import Advanced, Procedure
from emulator.transients.trajectory import Verdict
from emulator.transients.verdicts import Judgement, judge_steady_reading

# In eps
_FIRST_LOOK = 10.0
_USUAL_WAIT = 200.0
_TIME_LIMIT = 2e4

# Of full scale
_STEADY = 1e-4
"""Readings agree if they lie within the engine's noise and this."""
_RESOLUTION = 1e-2
"""Noisy readings that are closer than this are one point."""
_NOISIEST = 0.15
"""Readings that scatter further cannot be told from a fast oscillation."""

_LEAST_READINGS = 4
"""Fewer could agree by chance, as when they catch an oscillation at the same phase."""
_DRIFT_BY_CHANCE = 1.5
"""The means of two halves of n readings differ by less than this times the noise, over root n."""
_TIME_CONSTANTS = 4
"""After so many of the slowest mode, less of it remains than the last readings would show."""
_SLOWEST_RATE = 1e-3
"""In 1/eps. A slower mode counts as a face of optima, along which x need not come to a stop."""
_MOST_STATES_FOR_MODES = 200


class ReadingRuns(Procedure):
    """Readings can show that x stands still. They cannot tell an oscillation from slow progress."""

    exact = False
    stillness = _STEADY

    @property
    def resolution(self) -> float:
        return _RESOLUTION

    def plans(self, circuit: Circuit) -> Iterator[Plan]:
        for wait in (_USUAL_WAIT, _TIME_LIMIT):
            yield Plan(wait * circuit.epsilon, until_settled=True, end_only=self.rough)

    def advance(
        self, launches: Sequence[Launch], before: Sequence[Waveform | None], plan: Plan
    ) -> Iterator[Advanced]:
        """There is no solver, and so no retry with other settings."""
        if plan.until_settled:
            for k, launch in enumerate(launches):
                yield Advanced(k, self._until_settled(launch, plan))
        else:
            for k, wave in self.engine.run(launches, plan, self.workers):
                yield Advanced(k, wave)

    def _until_settled(self, launch: Launch, plan: Plan) -> Waveform:
        """Double the wait until the readings agree, or the plan's time is up."""
        circuit, state = launch
        transient = self.engine.open(circuit, plan, record=True)
        try:
            transient.reset(state, circuit.problem.inputs.values)
            wait = _FIRST_LOOK * circuit.epsilon
            wave = transient.advance(wait, plan.max_points)
            while wait < plan.duration and not wave.fault and self._doubt(circuit, wave):
                wait = min(2 * wait, plan.duration)
                wave = joined([wave, transient.advance(wait, plan.max_points)])
        finally:
            transient.close()
        return wave

    def judge(self, circuit: Circuit, wave: Waveform) -> Judgement:
        """It has settled if the readings of the second half of the run agree."""
        doubt = self._doubt(circuit, wave)
        if doubt:
            return Judgement(Verdict.SLOW, doubt)
        judged = judge_steady_reading(circuit, circuit.to_problem(wave.observed[-1]))
        agreement = f"repeated readings agree within {percent(self.engine.noise + _STEADY)}"
        return judged._replace(message=f"{agreement} of full scale, {judged.message}")

    def _doubt(self, circuit: Circuit, wave: Waveform) -> str:
        """Why the readings do not show that the circuit has settled. Empty if they do."""
        late = wave.observed[wave.t >= wave.t[-1] / 2, : len(circuit.dynamics.free)] / 2
        if len(late) < _LEAST_READINGS:
            return "there are too few readings to tell. Run longer."
        noise = self.engine.noise
        spread = float(np.ptp(late, axis=0).max())
        first, second = np.array_split(late, 2)
        drift = float(np.abs(second.mean(axis=0) - first.mean(axis=0)).max())
        is_drifting = drift > _DRIFT_BY_CHANCE * noise / np.sqrt(len(late)) + _STEADY
        after = engineering(wave.t[-1], "s")
        if is_drifting or spread > min(noise, _NOISIEST) + _STEADY:
            return (
                f"readings still differ by {percent(spread)} of full scale after {after}. "
                "The circuit is slow, or it oscillates."
            )
        if wave.t[-1] < _TIME_CONSTANTS * _slowest_time_constant(circuit, wave):
            return f"after {after}, the noise could still hide its slowest mode. Run longer."
        return ""


def _slowest_time_constant(circuit: Circuit, wave: Waveform) -> float:
    """Of the ideal equation at the last reading, in seconds."""
    dynamics = circuit.dynamics
    if dynamics.size > _MOST_STATES_FOR_MODES:
        return circuit.epsilon
    x = circuit.problem.region.project(circuit.to_problem(wave.observed[-1]))
    jacobian = np.nan_to_num(dynamics.jacobian(dynamics.equilibrium_state(x)))
    rates = np.abs(np.linalg.eigvals(jacobian).real)
    return circuit.epsilon / float(rates[rates >= _SLOWEST_RATE].min(initial=1.0))
