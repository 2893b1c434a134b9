"""Runs of op-amps and their like, which reset, lag, oscillate and meet their rails."""

from collections.abc import Iterator, Sequence

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common import caps
from circuits.spice.options import Solver
from circuits.technologies.opamp.circuit import OpAmpCircuit
from emulator.engines.ngspice.bench import characterise
from emulator.engines.protocol import Launch, Plan, Waveform
from emulator.transients.procedures.base import Procedure, worth_retrying
from emulator.transients.swings import oscillation, peaks, saturation
from emulator.transients.trajectory import Peak
from emulator.transients.verdicts import Judgement, rest

TIME_LIMIT = 2e4
"""The longest that a run is followed, in eps."""
_NOTABLE_MISS = 0.02


class PartRuns(Procedure):
    exact, resolution, stillness = False, 1e-3, 1e-6

    def solver(self, circuit: OpAmpCircuit, duration: float | None) -> Solver:
        if circuit.vendor_models:
            characterise(circuit.hardware)  # for its self-test
        return (
            circuit.solver._replace(step_error=5e-5, newton=1e-3, method="gear")
            if self.rough
            else circuit.solver
        )

    def plans(self, circuit: OpAmpCircuit, solver: Solver) -> Iterator[Plan]:
        """An oscillation is known long before it has filled the cap on points."""
        points = (2000 if self.rough else 10_000) + 100 * len(circuit.volts)
        yield Plan(circuit.horizon * circuit.epsilon, solver, points)
        yield Plan(TIME_LIMIT * circuit.epsilon, solver, min(10 * points, caps.TIME_POINTS))

    def advance(
        self, launches: Sequence[Launch], before: Sequence[Waveform | None], plan: Plan
    ) -> Iterator[tuple[int, Waveform, str]]:
        for k, wave in self.engine.run(
            [_for(launch, plan) for launch in launches], plan, self.workers
        ):
            fault = worth_retrying(wave)
            yield k, self._retry(launches[k], plan, wave) if fault else wave, fault

    def _retry(self, launch: Launch, plan: Plan, wave: Waveform) -> Waveform:
        step = min(plan.max_step or plan.duration, plan.duration / 500)
        for solver, from_zero in zip(self.patient_solvers(plan.solver), (True, False)):
            solver = solver._replace(shunted=bool(_board(launch).vendor_models))
            patient = plan._replace(solver=solver, from_zero=from_zero, max_step=step)
            if not (again := self.one(_for(launch, patient), patient)).fault:
                return again
        return wave

    def judge(self, circuit: OpAmpCircuit, wave: Waveform) -> Judgement:
        if message := saturation(circuit, wave):
            return Judgement("saturated", message)
        if message := oscillation(circuit, wave):
            return Judgement("oscillating", message)
        return rest(circuit, wave, by_velocity=True)

    def unfinished(self, judged: Judgement, wave: Waveform) -> bool:
        return judged.verdict == "slow"

    def probe(self, launches: Sequence[Launch]) -> list[Judgement | None]:
        """Nudge each resting circuit, and watch it at a fine step. Long implicit steps can hide an instability."""
        if not launches:
            return []
        circuit, n = _board(launches[0]), len(launches[0][1])
        lag = circuit.loop_lag
        plan = Plan(
            120 * lag, circuit.solver._replace(step_error=1e-6, method="trap"), max_step=lag / 6
        )
        nudge = 1e-3 * np.random.default_rng(0).uniform(0.5, 1, n)
        nudged = [
            (network, state - nudge * np.where(state > 0, 1, -1)) for network, state in launches
        ]
        found: list[Judgement | None] = [None] * len(launches)
        for k, wave, _ in self.advance(nudged, [], plan):
            if wave.fault:
                found[k] = Judgement(
                    "failed", f"the fine-step check of the equilibrium gave up: {wave.fault}"
                )
            elif message := oscillation(_board(launches[k]), wave, from_equilibrium=True):
                found[k] = Judgement(
                    "oscillating",
                    f"at rest only because of long time steps; at a fine step, {message}",
                )
        return found

    def remarks(
        self, circuit: OpAmpCircuit, start: np.ndarray, wave: Waveform, verdict: str
    ) -> tuple[str, list[Peak]]:
        found, message = [] if self.rough else peaks(circuit, wave.signals), ""
        if overloads := [peak for peak in found if peak.overloaded and verdict != "saturated"]:
            message += f" Overload: {overloads[0]}."
        if (missed := reset_miss(circuit, start, wave)) > _NOTABLE_MISS:
            message += f" {missed_start(missed)}"
        return message, found


def reset_miss(circuit: Circuit, start: np.ndarray, wave: Waveform) -> float:
    """How far from `start` the run began: a variable in box widths, a multiplier as a fraction of its range."""
    n, missed = len(circuit.dynamics.free), np.abs(wave.states[0] - start) / 2
    missed[n:] /= circuit.dynamics.state_range[
        n:
    ]  # not a variable's, which in form (19) is far wider than the box
    return float(missed.max())


def missed_start(missed: float) -> str:
    return f"The reset missed its start by {100 * missed:.3g} %; check dac.bits, switch.charge and the rails."


def _board(launch: Launch) -> OpAmpCircuit:
    assert isinstance(launch[0], OpAmpCircuit)
    return launch[0]


def _for(launch: Launch, plan: Plan) -> Launch:
    """Fine steps through a long reset would cost more than the run."""
    return (_board(launch).primed, launch[1]) if plan.max_step and not plan.from_zero else launch
