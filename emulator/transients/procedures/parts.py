"""Runs of real parts, which reset, lag, oscillate and meet their rails.

The parts have states of their own, so a longer run starts from the reset again.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common import caps
from circuits.spice.retries import RETRIES
from emulator.engines.protocol import Accuracy, Launch, Plan, Waveform
from emulator.transients.procedures.base import Advanced, Procedure, Remarks
from emulator.transients.swings import oscillation, peaks, saturation
from emulator.transients.trajectory import Verdict
from emulator.transients.verdicts import Judgement, judge_equilibrium

TIME_LIMIT = 2e4
"""The longest that a run is followed, in eps."""
_SEARCH_POINTS, _POINTS, _POINTS_PER_STATE = 2000, 10_000, 100
"""A first run's cap on time points is low, since an oscillation is known long before it is met."""
_NOTABLE_MISS = 0.02
"""A reset that misses its start by more than this fraction of full scale is reported."""

# The check of an equilibrium's stability.
_NUDGE = 1e-3
"""In states that run from -1 to 1: far above the solver's noise, and still a small signal."""
_PROBE_LAGS, _STEPS_PER_LAG = 120, 6
"""Its length and its step, by the loop's lag, which sets the period of any ringing."""


class PartRuns(Procedure):
    """Real parts settle beside the ideal equilibrium, so the waveform itself is judged."""

    exact = False
    resolution = 1e-3
    stillness = 1e-6

    def plans(self, circuit: Circuit) -> Iterator[Plan]:
        points = _SEARCH_POINTS if self.rough else _POINTS
        points += _POINTS_PER_STATE * len(circuit.volts)
        yield Plan(circuit.usual_duration, max_points=points)
        yield Plan(TIME_LIMIT * circuit.epsilon, max_points=min(10 * points, caps.TIME_POINTS))

    def advance(
        self, launches: Sequence[Launch], before: Sequence[Waveform | None], plan: Plan
    ) -> Iterator[Advanced]:
        prepared = [_prepared(launch, plan) for launch in launches]
        for k, wave in self.engine.run(prepared, plan, self.workers):
            if wave.worth_retrying:
                yield Advanced(k, self._retried(launches[k], plan) or wave, wave.fault)
            else:
                yield Advanced(k, wave)

    def _retried(self, launch: Launch, plan: Plan) -> Waveform | None:
        """The first retry that gets through."""
        for attempt in RETRIES:
            patient = plan.retried(attempt)
            wave = self.run_once(_prepared(launch, patient), patient)
            if not wave.fault:
                return wave
        return None

    def judge(self, circuit: Circuit, wave: Waveform) -> Judgement:
        if message := saturation(circuit, wave):
            return Judgement(Verdict.SATURATED, message)
        if message := oscillation(circuit, wave):
            return Judgement(Verdict.OSCILLATING, message)
        return judge_equilibrium(circuit, wave, by_velocity=True)

    def probe(self, launches: Sequence[Launch]) -> list[Judgement | None]:
        """Nudge each circuit, and watch it at a fine step. Long steps can hide an instability."""
        if not launches:
            return []
        first, state = launches[0]
        lag = first.loop_lag
        plan = Plan(_PROBE_LAGS * lag, Accuracy.STABILITY, max_step=lag / _STEPS_PER_LAG)
        # Uneven, so that it excites every mode; and inwards, so that no limiter swallows it.
        nudge = _NUDGE * np.random.default_rng(0).uniform(0.5, 1, len(state))
        nudged = [
            (circuit, state - nudge * np.where(state > 0, 1, -1)) for circuit, state in launches
        ]
        findings: list[Judgement | None] = [None] * len(launches)
        for k, wave, _ in self.advance(nudged, [None] * len(nudged), plan):
            findings[k] = _instability(launches[k][0], wave)
        return findings

    def remarks(self, circuit: Circuit, start: np.ndarray, wave: Waveform, verdict: str) -> Remarks:
        largest = [] if self.rough else peaks(circuit, wave.signals)
        overloads = [peak for peak in largest if peak.overloaded]
        sentences = []
        if overloads and verdict != Verdict.SATURATED:
            sentences.append(f"Overload: {overloads[0]}.")
        missed = _reset_miss(circuit, start, wave)
        if missed > _NOTABLE_MISS:
            sentences.append(missed_start(missed, circuit))
        return Remarks(sentences, largest, missed)


def _prepared(launch: Launch, plan: Plan) -> Launch:
    """Cut the reset short where the step is capped: fine steps through it would outlast the run."""
    circuit, state = launch
    if plan.max_step and not plan.attempt.from_zero:
        return circuit.primed, state
    return launch


def _instability(circuit: Circuit, wave: Waveform) -> Judgement | None:
    """What the run from a nudged equilibrium says against it."""
    if wave.fault:
        message = f"the fine-step check of the equilibrium gave up: {wave.fault}"
        return Judgement(Verdict.FAILED, message)
    if swing := oscillation(circuit, wave, from_equilibrium=True):
        message = f"it seemed steady only because of long time steps; at a fine step, {swing}"
        return Judgement(Verdict.OSCILLATING, message)
    return None


def _reset_miss(circuit: Circuit, start: np.ndarray, wave: Waveform) -> float:
    """How far from `start` the run began, as a fraction of each state's full scale."""
    missed = np.abs(wave.states[0] - start) / 2
    # A variable's full scale is the box, which in form (19) is far narrower than its state's
    # range. That of any further state, such as a dual variable, is its range.
    further = np.arange(circuit.dynamics.started_variables, len(start))
    missed[further] /= circuit.dynamics.state_range[further]
    return float(missed.max())


def missed_start(missed: float, circuit: Circuit) -> str:
    """The warning about a reset that missed its start by this fraction of full scale."""
    remedy = circuit.advice.missed_reset
    return f"The reset missed its start by {100 * missed:.3g} % of full scale. {remedy}"
