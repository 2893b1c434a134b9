"""Runs of ideal sources, in ngspice or as the ideal equation."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common import caps
from circuits.networks.jacobian import Jacobian
from circuits.spice.options import Solver
from emulator.engines.protocol import Launch, Plan, Waveform, joined
from emulator.transients.procedures.base import Procedure, worth_retrying
from emulator.transients.trajectory import AT_EQUILIBRIUM, Peak
from emulator.transients.verdicts import Judgement, rest

TIME_LIMIT = 1e7
"""The longest that a run is followed, in eps."""
_DEEP_REST = 1e-6
_MOST_PIECES = 20
_SHORT_STEPS = 3000
_SAME_REST = 1e-8
_MOST_MINIMA = 200


@lru_cache(maxsize=16)
def _minima(equation: Jacobian, inputs: bytes) -> dict[bytes, Judgement]:
    return {}


class IdealRuns(Procedure):
    exact, resolution, stillness = True, 1e-4, 1e-9

    def solver(self, circuit: Circuit, duration: float | None) -> Solver:
        if self.rough:
            return circuit.solver._replace(step_error=5e-5, newton=1e-4, method="gear")
        if duration is not None and duration <= 100 * circuit.epsilon:
            return Solver(
                1.5e-7, circuit.solver.newton, "trap"
            )  # fewer steps, and no time to start ringing
        return circuit.solver

    def plans(self, circuit: Circuit, solver: Solver) -> Iterator[Plan]:
        points = 20_000 if self.rough else caps.TIME_POINTS
        for horizon in (1e4, TIME_LIMIT):
            yield Plan(
                horizon * circuit.epsilon, solver, points, until_settled=True, rough=self.rough
            )

    def advance(
        self, launches: Sequence[Launch], before: Sequence[Waveform | None], plan: Plan
    ) -> Iterator[tuple[int, Waveform, str]]:
        """The capacitors hold all of the state, so a run carries on where it stopped."""
        batch = [
            (circuit, wave.states[-1] if wave else state)
            for (circuit, state), wave in zip(launches, before)
        ]
        for k, wave in self.engine.run(batch, plan, self.workers):
            if fault := worth_retrying(wave):
                retries = (
                    self._in_pieces(batch[k], plan._replace(solver=s))
                    for s in self.patient_solvers(plan.solver)
                )
                wave = next((again for again in retries if not again.fault), wave)
            wave = self._completed(batch[k][0], plan, self._refined(batch[k], plan, wave))
            yield k, joined([earlier, wave]) if (earlier := before[k]) else wave, fault

    def judge(self, circuit: Circuit, wave: Waveform) -> Judgement:
        """A search finds the same minima again and again, and a run that lies still on one needs no second look."""
        late = wave.states[max(int(wave.t.searchsorted(0.9 * wave.t[-1])) - 1, 0) :]
        if not self.rough or np.abs(late - late[-1]).max() > _SAME_REST:
            return rest(circuit, wave, by_velocity=False)
        known = _minima(circuit.dynamics.target_jacobian, circuit.dynamics.inputs.tobytes())
        if (judged := known.get(place := (np.rint(late[-1] / _SAME_REST) + 0.0).tobytes())) is None:
            judged = rest(circuit, wave, by_velocity=False)
            if (
                judged.verdict == "settled"
                and judged.remaining < _SAME_REST
                and len(known) < _MOST_MINIMA
            ):
                known[place] = judged
        return judged

    def unfinished(self, judged: Judgement, wave: Waveform) -> bool:
        return (
            judged.verdict in ("slow", *AT_EQUILIBRIUM)
            and judged.remaining > _DEEP_REST
            and not wave.capped
        )

    def probe(self, launches: Sequence[Launch]) -> list[Judgement | None]:
        """With no lag in the loop, the curvature has already told whether the rest is stable."""
        return [None] * len(launches)

    def remarks(
        self, circuit: Circuit, start: np.ndarray, wave: Waveform, verdict: str
    ) -> tuple[str, list[Peak]]:
        return "", []

    def _refined(self, launch: Launch, plan: Plan, wave: Waveform) -> Waveform:
        """A long way across the ripples of f adds up errors of timing, so such a run is made again, more finely."""
        circuit, state = launch
        if self.rough or wave.fault or wave.capped or plan.duration <= 100 * circuit.epsilon:
            return wave
        if (
            np.abs(wave.states[-1] - state)[: len(circuit.dynamics.free)].max()
            < 10 * circuit.dynamics.feature_size
        ):
            return wave
        solver = plan.solver._replace(step_error=plan.solver.step_error / 200)
        points = (
            2 ** (20 * len(wave.t)).bit_length()
        )  # it should take six times the steps, and decks are kept by this
        finer = self.one(
            launch, plan._replace(solver=solver, max_points=min(plan.max_points, points))
        )
        return (
            wave
            if finer.fault or finer.capped
            else finer._replace(seconds=finer.seconds + wave.seconds)
        )

    def _completed(self, circuit: Circuit, plan: Plan, wave: Waveform) -> Waveform:
        """ngspice stores every node of a large deck, so it fills its share of memory before we fill ours."""
        while (
            wave.capped
            and not (wave.fault or wave.stalled)
            and len(wave.t) < min(plan.max_points, caps.STORED_VALUES // len(circuit.volts))
        ):
            if (left := plan.duration - wave.t[-1]) <= 1e-9 * plan.duration:
                break
            if (later := self.one((circuit, wave.states[-1]), plan._replace(duration=left))).fault:
                break  # it stays capped, which is the truth about the part that did run
            wave = joined([wave, later])
        return wave

    def _in_pieces(self, launch: Launch, plan: Plan) -> Waveform:
        """ngspice's least step is 1e-11 of its largest, so each stiff stretch needs a short run of its own.

        Where pieces of one length fail twice, the stiffness lasts, and the steps are kept as short as those that did.
        """
        piece = shortest = 1e-6 * plan.duration
        wave, failed, stuck = self.one(launch, plan._replace(duration=piece)), set[float](), False
        for _ in range(_MOST_PIECES):
            left = plan.duration - wave.t[-1]
            if wave.capped or left <= 1e-9 * plan.duration or (wave.fault and piece == shortest):
                return wave
            if len(wave.t) >= plan.max_points:
                return wave._replace(capped=True)
            if wave.fault and (piece in failed or stuck):
                step = min(piece / 1000, plan.max_step or piece)
                plan = plan._replace(
                    max_step=step, max_points=min(plan.max_points, len(wave.t) + _SHORT_STEPS)
                )
            failed |= {piece} if wave.fault else set()
            piece = shortest if wave.fault else 100 * piece
            later = self.one((launch[0], wave.states[-1]), plan._replace(duration=min(piece, left)))
            wave = joined([wave, later])
            if (stuck := len(later.t) == 1 and bool(later.fault)) and plan.max_step:
                return wave  # it gained nothing even so, and another piece would fare no better
        return wave._replace(fault=wave.fault or "too many stiff stretches")
