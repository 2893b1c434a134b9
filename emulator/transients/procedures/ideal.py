"""Runs of ideal sources, in ngspice or as the ideal equation.

The integrators hold all of the state, so a run can carry on from where another stopped.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common import caps
from circuits.graph.jacobian import Jacobian
from circuits.spice.retries import RETRIES
from emulator.engines.protocol import Accuracy, Launch, Plan, Waveform, joined
from emulator.transients.orbits import orbit
from emulator.transients.procedures.base import Advanced, Procedure, final_samples
from emulator.transients.trajectory import AT_EQUILIBRIUM, Verdict
from emulator.transients.verdicts import Judgement, judge_equilibrium

# Lengths of runs, in eps.
TIME_LIMIT = 1e7
"""The longest that a run is followed."""
_FIRST_HORIZON = 1e4
_ORBIT_HORIZON = 200
"""An orbit takes many steps, so a network that may have one is first looked at after this."""
_SHORT_RUN = 100
"""A run up to this long gives the solver no time to ring, or to add up errors of timing."""

_SEARCH_POINTS = 20_000
_CONVERGED = 1e-6
"""A run goes on until it is within this fraction of full scale of its equilibrium."""
_STILL_MOVING = 1e-5
"""Of a state, over the last tenth of a run."""
_NEGLIGIBLE = 1e-9
"""A share of a run's duration that is not worth another piece."""

# A search remembers its minima.
_SAME_EQUILIBRIUM = 1e-8
"""States that agree to this are one equilibrium."""
_MOST_MINIMA = 200

# A long journey is run again more finely.
_LONG_JOURNEY = 10
"""In sizes of the smallest feature of f."""
_FINER = 200
_FINER_POINTS = 20
"""The finer run should take six times the steps. It is allowed at least this many times."""

# A retry runs in pieces.
_SHORTEST_PIECE = 1e-6
"""As a share of the duration."""
_PIECE_GROWTH, _MOST_PIECES = 100, 20
_STEPS_IN_STIFF_PIECE, _MOST_SHORT_STEPS = 1000, 3000


@lru_cache(maxsize=16)
def _known_minima(equation: Jacobian, inputs: bytes) -> dict[bytes, Judgement]:
    return {}


def _judged(circuit: Circuit, wave: Waveform) -> Judgement:
    judged = judge_equilibrium(circuit, wave, by_velocity=False)
    may_orbit = judged.verdict == Verdict.SLOW and not circuit.dynamics.is_known_to_converge
    swing = orbit(circuit, wave) if may_orbit else ""
    return Judgement(Verdict.OSCILLATING, swing) if swing else judged


class IdealRuns(Procedure):
    """With no lag in the loop, the curvature tells whether an equilibrium is stable: no probe."""

    exact = True
    resolution = 1e-4
    stillness = 1e-9

    def accuracy(self, circuit: Circuit, duration: float | None) -> Accuracy:
        if not self.rough and duration is not None and duration <= _SHORT_RUN * circuit.epsilon:
            return Accuracy.SHORT_PATH
        return super().accuracy(circuit, duration)

    def plans(self, circuit: Circuit) -> Iterator[Plan]:
        dynamics = circuit.dynamics
        horizons = [_FIRST_HORIZON, TIME_LIMIT]
        if not dynamics.is_known_to_converge:
            horizons.insert(0, 2 * dynamics.ramp_time + _ORBIT_HORIZON)
        for horizon in horizons:
            yield Plan(
                horizon * circuit.epsilon,
                max_points=_SEARCH_POINTS if self.rough else caps.TIME_POINTS,
                until_settled=True,
                end_only=self.rough and dynamics.is_known_to_converge,
            )

    def advance(
        self, launches: Sequence[Launch], before: Sequence[Waveform | None], plan: Plan
    ) -> Iterator[Advanced]:
        resumed = [
            (circuit, earlier.states[-1] if earlier else state)
            for (circuit, state), earlier in zip(launches, before)
        ]
        for k, wave in self.engine.run(resumed, plan, self.workers):
            retried_after = ""
            if wave.worth_retrying:
                retried_after = wave.fault
                wave = self._retried(resumed[k], plan) or wave
            wave = self._refined(resumed[k], plan, wave)
            wave = self._completed(resumed[k][0], plan, wave)
            if earlier := before[k]:
                wave = joined([earlier, wave])
            yield Advanced(k, wave, retried_after)

    def judge(self, circuit: Circuit, wave: Waveform) -> Judgement:
        """A search finds the same minima again and again, and judges each of them only once."""
        late = final_samples(wave.t, wave.states, 0.9)
        if not self.rough or np.abs(late - late[-1]).max() > _SAME_EQUILIBRIUM:
            return _judged(circuit, wave)
        known = _known_minima(circuit.dynamics.target_jacobian, circuit.dynamics.inputs.tobytes())
        cell = np.rint(late[-1] / _SAME_EQUILIBRIUM) + 0.0  # adding zero turns -0.0 into 0.0
        place = cell.tobytes()
        if place in known:
            return known[place]
        judged = judge_equilibrium(circuit, wave, by_velocity=False)
        is_minimum = judged.verdict == Verdict.SETTLED and judged.remaining < _SAME_EQUILIBRIUM
        if is_minimum and len(known) < _MOST_MINIMA:
            known[place] = judged
        return judged

    def unfinished(self, judged: Judgement, wave: Waveform) -> bool:
        if wave.capped or judged.verdict not in (Verdict.SLOW, *AT_EQUILIBRIUM):
            return False
        if judged.remaining > _CONVERGED:
            return True
        # Slow dual variables are still on their way when a stiff penalty has long placed x.
        motion = np.ptp(final_samples(wave.t, wave.states, 0.9), axis=0).max()
        return not self.rough and not wave.stalled and bool(motion > _STILL_MOVING)

    def _refined(self, launch: Launch, plan: Plan, wave: Waveform) -> Waveform:
        """A long way across the ripples of f adds up errors of timing, so it is run more finely."""
        circuit, state = launch
        is_loose = self.rough or plan.tighten < 1
        if is_loose or wave.fault or wave.capped or plan.duration <= _SHORT_RUN * circuit.epsilon:
            return wave
        journey = np.abs(wave.states[-1] - state)[circuit.dynamics.read_states].max(initial=0.0)
        if journey < _LONG_JOURNEY * circuit.dynamics.feature_size:
            return wave
        # A power of two, since an engine keeps one deck for each cap.
        points = 2 ** (_FINER_POINTS * len(wave.t)).bit_length()
        finer_plan = plan._replace(
            tighten=_FINER * plan.tighten, max_points=min(plan.max_points, points)
        )
        finer = self.run_once(launch, finer_plan)
        if finer.fault or finer.capped:
            return wave
        return finer._replace(seconds=finer.seconds + wave.seconds)

    def _completed(self, circuit: Circuit, plan: Plan, wave: Waveform) -> Waveform:
        """Carry on a run that filled the simulator's memory before it filled ours.

        That happens with a large deck, of which ngspice stores every node.
        """
        most_points = min(plan.max_points, caps.STORED_VALUES // len(circuit.volts))
        while wave.capped and not (wave.fault or wave.stalled) and len(wave.t) < most_points:
            left = plan.duration - wave.t[-1]
            if left <= _NEGLIGIBLE * plan.duration:
                break
            later = self.run_once((circuit, wave.states[-1]), plan._replace(duration=left))
            if later.fault:
                break  # it stays capped, which is the truth about the part that did run
            wave = joined([wave, later])
        return wave

    def _retried(self, launch: Launch, plan: Plan) -> Waveform | None:
        """The first retry that gets through. Short pieces take the place of its cap on the step."""
        for attempt in RETRIES:
            wave = self._in_pieces(launch, plan._replace(attempt=attempt))
            if not wave.fault:
                return wave
        return None

    def _in_pieces(self, launch: Launch, plan: Plan) -> Waveform:
        """Run in pieces that grow, and that start short again after each failure.

        ngspice's least step is 1e-11 of its largest, so each stiff stretch needs a short run of
        its own. Where pieces of one length fail twice, the stiffness lasts, and the steps are
        kept short from then on.
        """
        circuit, _ = launch
        shortest = _SHORTEST_PIECE * plan.duration
        length = shortest
        failed_lengths: set[float] = set()
        gained_nothing = False
        wave = self.run_once(launch, plan._replace(duration=length))
        for _ in range(_MOST_PIECES):
            left = plan.duration - wave.t[-1]
            is_hopeless = bool(wave.fault) and length == shortest
            if wave.capped or left <= _NEGLIGIBLE * plan.duration or is_hopeless:
                return wave
            if len(wave.t) >= plan.max_points:
                return wave._replace(capped=True)
            if wave.fault:
                if length in failed_lengths or gained_nothing:
                    plan = plan._replace(
                        max_step=min(length / _STEPS_IN_STIFF_PIECE, plan.max_step or length),
                        max_points=min(plan.max_points, len(wave.t) + _MOST_SHORT_STEPS),
                    )
                failed_lengths.add(length)
                length = shortest
            else:
                length = _PIECE_GROWTH * length
            piece = plan._replace(duration=min(length, left))
            later = self.run_once((circuit, wave.states[-1]), piece)
            wave = joined([wave, later])
            gained_nothing = len(later.t) == 1 and bool(later.fault)
            if gained_nothing and plan.max_step:
                return wave  # even with short steps, so another piece would fare no better
        return wave._replace(fault=wave.fault or "too many stiff stretches")
