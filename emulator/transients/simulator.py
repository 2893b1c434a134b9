"""Runs transients until they have settled, by the procedure that suits the circuit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from circuits.circuit.interface import Circuit, checked
from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.interrupts import keeping_interrupts
from circuits.common.quantities import positive
from emulator.engines.choice import as_engine
from emulator.engines.instrument.protocol import Instrument
from emulator.engines.protocol import Accuracy, Engine, Launch, Plan, Waveform
from emulator.transients.procedures.base import Procedure
from emulator.transients.procedures.blocks import BlockRuns
from emulator.transients.procedures.ideal import IdealRuns
from emulator.transients.procedures.parts import PartRuns
from emulator.transients.procedures.readings import ReadingRuns
from emulator.transients.state_ranges import range_passed
from emulator.transients.trajectory import (
    AT_EQUILIBRIUM,
    Trajectory,
    Verdict,
    output_columns,
    settling_time,
)
from emulator.transients.verdicts import Judgement

_SHORTEST_RUN, _LONGEST_RUN = 1e-9, 1e12
"""In eps. A `t_stop` outside these is taken for a slip in its unit."""


@keeping_interrupts()
def transient(
    circuit: Circuit,
    x0: ArrayLike,
    t_stop: float | str | None = None,
    engine: str | Engine | Instrument = "ngspice",
    *,
    max_step: float | str | None = None,
) -> Trajectory:
    """Release the circuit from one start, and judge how it ends.

    Parameters
    ----------
    circuit : Circuit
        As made by `build`.
    x0 : array_like
        The start, in the problem's units.
    t_stop : float or str, optional
        The length of the run, in seconds or as in "20us". By default it runs until it has
        settled, or has reached the time limit.
    engine : str, Engine or Instrument
        "ngspice", "ode" or "blocks", an engine itself, or the converters round a real circuit.
    max_step : float or str, optional
        A cap on the time step, in seconds. It needs a `t_stop`.

    Returns
    -------
    Trajectory
        A run that fails or oscillates is a result too, with that verdict.

    Raises
    ------
    InputError
        If an argument cannot be used, or the engine cannot run this circuit.
    """
    starts = checked(circuit).problem.starts(x0)
    if len(starts) != 1:
        raise InputError(f"transient takes one start, not {len(starts)}. Use verify for several.")
    step = None if max_step is None else positive(max_step, "s", "max_step")
    return Simulator(as_engine(engine), max_step=step).run([circuit], starts, t_stop)[0]


@dataclass
class _Run:
    """What is known of one launch so far."""

    circuit: Circuit
    start: np.ndarray
    wave: Waveform
    judged: Judgement
    retried_after: str
    trajectory: Trajectory | None = None


@dataclass
class Simulator:
    """An engine, and how to use it."""

    engine: str | Engine = "ngspice"
    workers: int = 1
    rough: bool = False
    """The looser accuracy of a search, which confirms only its winner."""
    tighten: float = 1.0
    """Divide the error that a step may make by this."""
    undamped: bool = False
    """Use an integration method that does not damp oscillations."""
    max_step: float | None = None
    """In seconds."""
    probes: bool = True
    """Check that each equilibrium is stable, unless the runs are rough."""
    max_points: int = caps.TIME_POINTS
    """The cap on time points of a run with a fixed end."""

    def __post_init__(self) -> None:
        self._engine = as_engine(self.engine)
        if isinstance(self.engine, str):
            self.engine = self._engine.name

    @property
    def engine_name(self) -> str:
        """The name that results give for the engine."""
        return self._engine.name

    def procedure(self, circuit: Circuit) -> Procedure:
        """How this engine brings this circuit's runs to an end, and judges them."""
        engine = self._engine
        subject = engine.subject(circuit)
        kind: type[Procedure]
        if not engine.has_waveforms:
            kind = ReadingRuns
        elif engine.modelled:
            kind = BlockRuns
        elif subject.exact:
            kind = IdealRuns
        else:
            kind = PartRuns
        return kind(engine, self.workers, self.rough)

    def run(
        self, networks: Sequence[Circuit], starts: np.ndarray, t_stop: float | str | None = None
    ) -> list[Trajectory]:
        """One trajectory for each start, in the problem's units.

        `networks` holds one circuit for all starts, or one for each.
        """
        return self.release(networks, networks[0].dynamics.to_state(starts), t_stop)

    def release(
        self, networks: Sequence[Circuit], states: np.ndarray, t_stop: float | str | None = None
    ) -> list[Trajectory]:
        """The same, from whole scaled states, in which the dual variables need not be zero."""
        procedure = self.procedure(networks[0])
        subjects = [self._engine.subject(network) for network in networks]
        launches = [(subjects[k % len(subjects)], state) for k, state in enumerate(states)]
        if t_stop is None:
            plans = self._plans_to_settle(procedure, subjects[0])
        else:
            plans = [self._fixed_plan(procedure, subjects[0], t_stop)]
        runs = _carry_out(procedure, launches, plans, finish_early=self.rough and t_stop is None)
        if t_stop is not None:
            _fail_if_cut_short(runs)
        if self.probes and not self.rough:
            _probe(procedure, runs)
        cut_tail = t_stop is None and not self.rough
        return [run.trajectory or _finished(procedure, run, cut_tail) for run in runs]

    def waveforms(
        self,
        launches: Sequence[Launch],
        duration: float,
        *,
        max_points: int = caps.TIME_POINTS,
        max_step: float | None = None,
        tighten: float = 1.0,
        full_accuracy: bool = False,
        read_at: Sequence[float] = (),
    ) -> list[Waveform]:
        """Run each (circuit, state) for `duration` seconds, with retries but with no verdict.

        A rough simulator runs at a search's accuracy, unless it is asked for `full_accuracy`.
        If only x at some fractions of the run is needed, `read_at` lists them.
        """
        if not read_at:
            self._engine.require_waveforms("a measurement inside the circuit")
        is_loose = self.rough and not full_accuracy
        plan = Plan(
            duration,
            Accuracy.SEARCH if is_loose else Accuracy.MEASUREMENT,
            tighten,
            max_points=max_points,
            max_step=max_step,
            end_only=self.rough,
            read_at=tuple(read_at),
        )
        procedure = self.procedure(launches[0][0])
        advanced = procedure.advance(launches, [None] * len(launches), plan)
        waves = {k: wave for k, wave, _ in advanced}
        return [waves[k] for k in range(len(launches))]

    def _plans_to_settle(self, procedure: Procedure, circuit: Circuit) -> list[Plan]:
        if self.max_step:
            raise InputError("A fixed step needs an end. Give t_stop as well as max_step.")
        accuracy = procedure.accuracy(circuit, None)
        return [
            plan._replace(accuracy=accuracy, tighten=self.tighten, undamped=self.undamped)
            for plan in procedure.plans(circuit)
        ]

    def _fixed_plan(self, procedure: Procedure, circuit: Circuit, t_stop: float | str) -> Plan:
        duration = positive(t_stop, "s", "t_stop")
        span = duration / circuit.epsilon
        if not _SHORTEST_RUN <= span <= _LONGEST_RUN:
            raise InputError(f"t_stop is {span:.3g} times epsilon. Check its unit, as in 20us.")
        return Plan(
            duration,
            procedure.accuracy(circuit, duration),
            self.tighten,
            self.undamped,
            self.max_points,
            self.max_step,
            end_only=self.rough,
        )


def _carry_out(
    procedure: Procedure, launches: list[Launch], plans: list[Plan], finish_early: bool
) -> list[_Run]:
    """Give each launch one plan after another, until its verdict is final.

    To `finish_early` is to make a final run's trajectory at once, while the workers are still busy.
    """
    runs: dict[int, _Run] = {}
    unfinished = list(range(len(launches)))
    for plan in plans:
        batch = [launches[k] for k in unfinished]
        before = [runs[k].wave if k in runs else None for k in unfinished]
        still_unfinished = []
        for position, wave, retried_after in procedure.advance(batch, before, plan):
            k = unfinished[position]
            circuit, start = launches[k]
            if wave.fault:
                judged = Judgement(Verdict.FAILED, wave.fault)
            else:
                judged = procedure.judge(circuit, wave)
            if k in runs:
                retried_after = retried_after or runs[k].retried_after
            runs[k] = _Run(circuit, start, wave, judged, retried_after)
            if procedure.unfinished(judged, wave):
                still_unfinished.append(k)
            elif finish_early:
                runs[k].trajectory = _finished(procedure, runs[k], cut_tail=False)
        unfinished = sorted(still_unfinished)
        if not unfinished:
            break
    return [runs[k] for k in range(len(launches))]


def _fail_if_cut_short(runs: list[_Run]) -> None:
    """A run that did not reach its fixed end has failed, unless it is known to oscillate."""
    for run in runs:
        if run.wave.capped and run.judged.verdict != Verdict.OSCILLATING:
            message = f"the run needs more than {len(run.wave.t):,} time points. Shorten t_stop."
            run.judged = Judgement(Verdict.FAILED, message)


def _probe(procedure: Procedure, runs: list[_Run]) -> None:
    """Overrule the verdict on each equilibrium that turns out to be unstable."""
    steady = [run for run in runs if run.judged.verdict in AT_EQUILIBRIUM]
    findings = procedure.probe([(run.circuit, run.wave.states[-1]) for run in steady])
    for run, finding in zip(steady, findings):
        run.judged = finding or run.judged


def _finished(procedure: Procedure, run: _Run, cut_tail: bool) -> Trajectory:
    """The run in the problem's units. To `cut_tail` is to drop the part in which nothing moves."""
    circuit = run.circuit
    wave = run.wave
    kept = len(wave.t)
    if cut_tail and run.judged.verdict in AT_EQUILIBRIUM:
        moving = np.hstack([wave.states, wave.observed])
        still_from = settling_time(wave.t, moving / 2, procedure.stillness)
        kept = int(wave.t.searchsorted(max(still_from, circuit.epsilon))) + 1
    remarks = procedure.remarks(circuit, run.start, wave, run.judged.verdict)
    sentences = [run.judged.message, *remarks.sentences]
    range_warning = range_passed(circuit.dynamics, wave.states)
    if range_warning and run.judged.verdict != Verdict.SATURATED:
        sentences.append(range_warning)
    if run.retried_after:
        sentences.append(f"Retried with other solver settings after: {run.retried_after}")
    duals = None
    shows_duals = circuit.shows_further_states and procedure.engine.has_waveforms
    if len(circuit.problem.lower_limits) and shows_duals:
        duals = circuit.dynamics.to_multipliers(wave.states[:kept])
    return Trajectory(
        t=wave.t[:kept],
        x=circuit.to_problem(wave.observed[:kept]),
        verdict=run.judged.verdict,
        message=" ".join(sentences),
        reading=circuit.answer(wave.observed[-1]),
        width=circuit.problem.width,
        outputs=output_columns(circuit.problem),
        engine=procedure.engine.name,
        peaks=remarks.peaks,
        retried=bool(run.retried_after),
        solver_seconds=wave.seconds,
        reset_error=remarks.reset_error,
        multipliers=duals,
        range_warning=range_warning or None,
    )
