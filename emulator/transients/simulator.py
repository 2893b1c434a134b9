"""Runs transients until they have settled, by the procedure that suits the circuit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from circuits.circuit.interface import Circuit, checked
from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.quantities import positive
from emulator.engines.choice import engine_named
from emulator.engines.protocol import Launch, Plan, Waveform
from emulator.transients.procedures.base import Procedure
from emulator.transients.procedures.blocks import BlockRuns
from emulator.transients.procedures.ideal import IdealRuns
from emulator.transients.procedures.parts import PartRuns, reset_miss
from emulator.transients.trajectory import AT_EQUILIBRIUM, Trajectory, settling_time
from emulator.transients.verdicts import Judgement


def transient(
    circuit: Circuit,
    x0: Any,
    t_stop: float | str | None = None,
    engine: str = "ngspice",
    *,
    max_step: float | str | None = None,
) -> Trajectory:
    """Release the network from x0. With no `t_stop`, run until it has settled or reached the time limit.

    `max_step` caps ngspice's time step, in seconds.
    """
    starts = checked(circuit).problem.starts(x0)
    if len(starts) != 1:
        raise InputError(f"transient takes one start, not {len(starts)}. Use verify for several.")
    step = None if max_step is None else positive(max_step, "s", "max_step")
    return Simulator(engine, max_step=step).run([circuit], starts, t_stop)[0]


@dataclass
class Simulator:
    engine: str = "ngspice"
    workers: int = 1
    rough: bool = False
    """The looser settings of a search, which confirms only its winner."""
    tighten: float = 1.0
    method: str | None = None
    undamped: bool = False
    max_step: float | None = None
    probes: bool = True
    max_points: int = caps.TIME_POINTS
    """Of a run with a fixed end."""

    def __post_init__(self) -> None:
        self.engine = engine_named(self.engine).name
        if self.undamped:
            self.method = "trap"

    @property
    def engine_name(self) -> str:
        """The name that results give for the engine."""
        return self.engine

    def waveforms(
        self,
        launches: Sequence[Launch],
        duration: float,
        *,
        max_points: int = caps.TIME_POINTS,
        max_step: float | None = None,
        tighten: float = 1.0,
        full_accuracy: bool = False,
    ) -> list[Waveform]:
        """Run each (circuit, state) for `duration` seconds, with retries but with no verdict."""
        procedure = self.procedure(launches[0][0])
        wanted = procedure.solver(launches[0][0], duration)
        solver = procedure.engine.solver(wanted, self.rough and not full_accuracy)
        solver = solver._replace(step_error=solver.step_error / tighten)
        plan = Plan(duration, solver, max_points, max_step, rough=self.rough)
        waves = {
            k: wave for k, wave, _ in procedure.advance(launches, [None] * len(launches), plan)
        }
        return [waves[k] for k in range(len(launches))]

    def procedure(self, circuit: Circuit) -> Procedure:
        engine = engine_named(self.engine)
        has_parts = engine.subject(circuit).hardware is not None
        procedure = BlockRuns if engine.modelled else PartRuns if has_parts else IdealRuns
        return procedure(engine, self.workers, self.rough)

    def run(
        self, networks: Sequence[Circuit], starts: np.ndarray, t_stop: float | str | None = None
    ) -> list[Trajectory]:
        """One trajectory for each start. `networks` holds one circuit for all starts, or one for each."""
        return self.release(networks, networks[0].dynamics.to_state(starts), t_stop)

    def release(
        self, networks: Sequence[Circuit], states: np.ndarray, t_stop: float | str | None = None
    ) -> list[Trajectory]:
        """The same, from whole states, in which the multipliers need not be zero."""
        procedure = self.procedure(networks[0])
        subjects = [procedure.engine.subject(network) for network in networks]
        launches = [(subjects[k % len(subjects)], state) for k, state in enumerate(states)]
        waves: dict[int, Waveform] = {}
        judged: dict[int, Judgement] = {}
        retried = [""] * len(launches)
        runs: dict[int, Trajectory] = {}
        trim = t_stop is None and not self.rough
        finished = lambda k: _trajectory(
            procedure, *launches[k], waves[k], judged[k], retried[k], trim
        )
        open_runs = list(range(len(launches)))
        for plan in self._plans(procedure, subjects[0], t_stop):
            batch, before = [launches[k] for k in open_runs], [waves.get(k) for k in open_runs]
            for position, wave, fault in procedure.advance(batch, before, plan):
                k = open_runs[position]
                waves[k], retried[k] = wave, fault or retried[k]
                judged[k] = (
                    Judgement("failed", wave.fault)
                    if wave.fault
                    else procedure.judge(launches[k][0], wave)
                )
                if self.rough and t_stop is None and not procedure.unfinished(judged[k], wave):
                    runs[k] = finished(k)  # while the workers are still busy
            if not (
                open_runs := [k for k in open_runs if procedure.unfinished(judged[k], waves[k])]
            ):
                break
        for k, wave in waves.items():
            if wave.capped and t_stop is not None and judged[k].verdict != "oscillating":
                judged[k] = Judgement(
                    "failed",
                    f"the run needs more than {len(wave.t):,} time points. Shorten t_stop.",
                )
        if self.probes and not self.rough:
            resting = [k for k in waves if judged[k].verdict in AT_EQUILIBRIUM]
            for k, upset in zip(
                resting, procedure.probe([(launches[k][0], waves[k].states[-1]) for k in resting])
            ):
                judged[k] = upset or judged[k]
        return [runs.get(k) or finished(k) for k in range(len(launches))]

    def _plans(
        self, procedure: Procedure, circuit: Circuit, t_stop: float | str | None
    ) -> Iterator[Plan]:
        duration = None if t_stop is None else positive(t_stop, "s", "t_stop")
        if duration is not None and not 1e-9 <= duration / circuit.epsilon <= 1e12:
            raise InputError(
                f"t_stop is {duration / circuit.epsilon:.3g} times epsilon. Check its unit, as in 20us."
            )
        if self.max_step and duration is None:
            raise InputError("A fixed step needs an end. Give t_stop as well as max_step.")
        # Among thousands of variables one is always at a limiter's corner, which keeps the steps short anyway.
        crowd = (
            1.0
            if self.rough
            else min(max((2 * len(circuit.nodes) - len(circuit.volts)) / 500, 1.0), 20.0)
        )
        wanted = procedure.solver(circuit, duration)
        solver = procedure.engine.solver(
            wanted._replace(step_error=wanted.step_error * crowd), self.rough
        )
        solver = solver._replace(
            step_error=solver.step_error / self.tighten, method=self.method or solver.method
        )
        if duration is None:
            return procedure.plans(circuit, solver)
        return iter(
            [Plan(duration, solver, self.max_points, max_step=self.max_step, rough=self.rough)]
        )


def _trajectory(
    procedure: Procedure,
    circuit: Circuit,
    start: np.ndarray,
    wave: Waveform,
    judged: Judgement,
    retry: str,
    trim: bool,
) -> Trajectory:
    dynamics, keep = circuit.dynamics, len(wave.t)
    if trim and judged.verdict in AT_EQUILIBRIUM:
        quiet = max(settling_time(wave.t, wave.states / 2, procedure.stillness), circuit.epsilon)
        keep = int(wave.t.searchsorted(quiet)) + 1
    remarks, peaks = procedure.remarks(circuit, start, wave, judged.verdict)
    return Trajectory(
        t=wave.t[:keep],
        x=dynamics.to_problem(wave.states[:keep]),
        verdict=judged.verdict,
        message=judged.message
        + remarks
        + f" Retried with other solver settings after: {retry}" * bool(retry),
        reading=circuit.answer(wave.states[-1]),
        width=circuit.problem.width,
        engine=procedure.engine.name,
        peaks=peaks,
        retried=bool(retry),
        solver_seconds=wave.seconds,
        reset_error=None if procedure.exact else reset_miss(circuit, start, wave),
        multipliers=dynamics.to_multipliers(wave.states[:keep])
        if len(circuit.problem.lower_limits)
        else None,
    )
