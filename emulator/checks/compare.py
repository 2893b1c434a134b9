"""The circuit against the ideal equation, and what causes the difference."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit, checked
from circuits.common.errors import InputError
from circuits.common.quantities import positive
from circuits.common.text import said
from emulator.checks.basins import Basins, map_basins
from emulator.checks.reference import Path, ReferenceSolver
from emulator.engines.choice import engine_named
from emulator.engines.pool import worker_count
from emulator.records.design import Design
from emulator.records.tags import stored_as
from emulator.transients.live.playing import MOVING, InputPlayer
from emulator.transients.live.script import checked_hold, read_table_for
from emulator.transients.procedures.ideal import TIME_LIMIT
from emulator.transients.simulator import Simulator
from emulator.transients.starts import given_or_spread
from emulator.transients.trajectory import AT_EQUILIBRIUM, BAND, Trajectory, settling_time

SIMULATOR = "simulator tolerance"


@stored_as("Pair")
@dataclass(frozen=True, eq=False)
class Pair:
    """One start. Errors are fractions of box width; the final one is that of the ADC's reading."""

    x0: np.ndarray
    x: np.ndarray
    ideal_x: np.ndarray
    verdict: str
    max_error: float
    rms_error: float
    final_error: float
    settling_time: float | None
    ideal_settling_time: float
    same_basin: bool
    trajectory: Trajectory = field(repr=False)
    ideal: np.ndarray = field(repr=False)
    """The ideal solution at the trajectory's times."""

    bulky = ("ideal",)


@stored_as("Cause")
@dataclass(frozen=True)
class Cause:
    name: str
    max_error: float
    """What is left with this one thing ideal."""
    final_error: float
    share: float
    """How much of the largest error that removes."""


@stored_as("Comparison")
@dataclass(frozen=True, eq=False)
class Comparison:
    passed: bool
    message: str
    max_error: float
    rms_error: float
    final_error: float
    same_basin: bool
    simulator_error: float
    cause: str | None
    causes: list[Cause] = field(repr=False)
    examined: int
    """The run on which the simulator's error and the causes were measured."""
    epsilon: float
    band: float
    runs: list[Pair] = field(repr=False)
    design: Design = field(repr=False)
    basins: Basins | None = field(repr=False)

    bulky = ("basins",)


def compare(
    circuit: Circuit,
    x0: Any = None,
    *,
    starts: int = 4,
    t_stop: float | str | None = None,
    band: float | str = BAND,
    max_error: float | str | None = None,
    inputs: Any = None,
    hold: float | str | None = None,
    basins: bool = False,
    engine: str = "ngspice",
    rng: Any = 0,
    workers: int | None = 1,
) -> Comparison:
    """Run the circuit and SciPy from each row of `x0`, or from a spread of `starts`.

    With a table of `inputs`, there is one run, in which both get its rows as in `track`.
    """
    problem = checked(circuit).problem
    width = positive(band, "", "The settling band")
    allowed = np.inf if max_error is None else positive(max_error, "", "max_error")
    simulator = Simulator(engine, worker_count(workers))
    if inputs is not None:
        if t_stop is not None or simulator.engine != "ngspice":
            raise InputError(
                "A table of inputs is played in ngspice, to its end. Leave out t_stop and the engine."
            )
        cases = [_played(circuit, x0, inputs, hold, width)]
    elif hold is not None:
        raise InputError(
            "--hold is for the rows of a table. Give one with --inputs, or use --t-stop."
        )
    else:
        points = given_or_spread(problem, x0, starts, rng)
        reference, runs = ReferenceSolver(circuit), simulator.run([circuit], points, t_stop)
        cases = [
            _released(reference, simulator, x, run, width, t_stop is None)
            for x, run in zip(points, runs)
        ]
    pairs = [case.pair for case in cases]
    # Across the edge of a basin, the least error grows to the whole box and says nothing about its cause.
    k = max(
        range(len(pairs)),
        key=lambda k: (pairs[k].verdict != "failed", pairs[k].same_basin, pairs[k].max_error),
    )
    own, causes = _explain(engine_named(simulator.engine).subject(circuit), cases[k])
    worst = {
        name: max(getattr(pair, name) for pair in pairs)
        for name in ("max_error", "rms_error", "final_error")
    }
    cause = causes[0].name if causes and causes[0].share > 0.1 else None
    failed = any(pair.verdict == "failed" for pair in pairs)
    return Comparison(
        passed=not failed and worst["max_error"] <= allowed,
        message=_message(pairs, worst, own, cause, allowed),
        **worst,
        same_basin=all(pair.same_basin for pair in pairs),
        simulator_error=own,
        cause=cause,
        causes=causes,
        examined=k,
        epsilon=circuit.epsilon,
        band=width,
        runs=pairs,
        design=Design.of(circuit),
        basins=map_basins(circuit, simulator.engine, simulator.workers)
        if basins and inputs is None
        else None,
    )


class _Case(NamedTuple):
    pair: Pair
    path: Path
    again: Callable[[Circuit, float], Trajectory]
    """The same run on another circuit, with a tolerance that is so many times tighter."""


def _errors(run: Trajectory, path: Path) -> tuple[np.ndarray, float]:
    """The error at each sample, and that of the reading."""
    ideal = path(run.t)
    return (run.x - ideal) / run.width, float(np.abs((run.reading - ideal[-1]) / run.width).max())


def _released(
    reference: ReferenceSolver,
    simulator: Simulator,
    start: np.ndarray,
    run: Trajectory,
    band: float,
    until_settled: bool,
) -> _Case:
    forever = max(TIME_LIMIT * reference.circuit.epsilon, run.t[-1])
    steps, path = reference.solve(reference.circuit.dynamics.to_state(start), forever)
    whole = path(steps)
    # A circuit at rest stays where it is, while the ideal may still move on.
    end = whole[-1] if until_settled and run.verdict in AT_EQUILIBRIUM else path(run.t[-1:])[0]
    times = run.settling_time(band), settling_time(steps, whole / run.width, band)

    def again(circuit: Circuit, tighten: float) -> Trajectory:
        return replace(simulator, probes=False, tighten=tighten).run(
            [circuit], start[None], float(run.t[-1])
        )[0]

    return _Case(
        _pair(start, run, path, end, (reference.rest(run.reading, forever), whole[-1]), times),
        path,
        again,
    )


def _played(circuit: Circuit, x0: Any, inputs: Any, hold: float | str | None, band: float) -> _Case:
    table, stage = read_table_for(circuit, inputs, hold), InputPlayer(circuit, circuit.start(x0))
    if table.times is None:
        playback = stage.rows(
            table.values, None if hold is None else checked_hold(circuit, hold, "The hold")
        )
    else:
        playback = stage.moving(table, wait=x0 is None)
    run, script, end = stage.trajectory(playback), playback.script, float(playback.wave.t[-1])
    steps, path = ReferenceSolver(circuit).solve(stage.state, max(end, circuit.epsilon), script)
    last, ideal_end = ReferenceSolver(circuit.at(script.values[-1])), path(run.t[-1:])[0]
    equilibria = (
        last.rest(run.reading, TIME_LIMIT * circuit.epsilon),
        last.rest(ideal_end, TIME_LIMIT * circuit.epsilon),
    )

    def longest(t: np.ndarray, x: np.ndarray) -> float:
        """The settling time of the slowest row."""
        spans = [
            (t >= held.began) & (t <= held.began + held.wave.t[-1] * (1 + 1e-9))
            for held in playback.held
        ]
        return max(settling_time(t[span] - t[span][0], x[span] / run.width, band) for span in spans)

    times: tuple[float | None, float] = (None, np.nan)
    if table.times is None and all(held.judged.verdict in AT_EQUILIBRIUM for held in playback.held):
        steps = np.unique([*steps, *(held.began for held in playback.held)])
        times = longest(run.t, run.x), longest(steps, path(steps))

    def again(other: Circuit, tighten: float) -> Trajectory:
        rerun = InputPlayer(other, stage.state, tighten)
        return rerun.trajectory(rerun.path(script, end))

    start = circuit.dynamics.to_problem(stage.state)
    return _Case(_pair(start, run, path, ideal_end, equilibria, times), path, again)


def _pair(
    start: np.ndarray,
    run: Trajectory,
    path: Path,
    ideal_end: np.ndarray,
    equilibria: tuple[np.ndarray, np.ndarray],
    settling_times: tuple[float | None, float],
) -> Pair:
    """`rests` are where the ideal equation goes from the circuit's end, and from its own."""
    ideal = path(run.t)
    errors, final = (
        (run.x - ideal) / run.width,
        float(np.abs((run.reading - ideal_end) / run.width).max()),
    )
    return Pair(
        x0=start,
        x=run.reading,
        ideal_x=ideal_end,
        verdict=run.verdict,
        max_error=max(float(np.abs(errors).max()), final),
        rms_error=float(np.sqrt(np.trapezoid((errors**2).mean(axis=1), run.t) / run.t[-1]))
        if run.t[-1]
        else 0.0,
        final_error=final,
        settling_time=settling_times[0],
        ideal_settling_time=settling_times[1],
        same_basin=run.verdict != "failed"
        and bool(np.abs(np.subtract(*equilibria) / run.width).max() < 1e-3),
        trajectory=run,
        ideal=ideal,
    )


def _explain(circuit: Circuit, case: _Case) -> tuple[float, list[Cause]]:
    """The simulator's own error, and what is left with each non-ideality taken away in turn."""
    pair, path, again = case
    if pair.verdict == "failed":
        return np.nan, []
    whole = max(pair.max_error, 1e-300)

    def cause(name: str, run: Trajectory) -> list[Cause]:
        errors, final = _errors(run, path)
        largest = max(float(np.abs(errors).max()), final)
        return [Cause(name, largest, final, 1 - largest / whole)] if run.verdict != "failed" else []

    tight = again(circuit, 20)
    theirs = [np.interp(pair.trajectory.t, tight.t, column) for column in _errors(tight, path)[0].T]
    own = (
        np.abs(_errors(pair.trajectory, path)[0] - np.transpose(theirs)).max()
        if tight.verdict != "failed"
        else np.nan
    )
    causes = cause(SIMULATOR, tight)
    for name, improved in circuit.improvements():
        causes += cause(name, again(improved, 1))
    return float(own), sorted(causes, key=lambda found: -found.share)


def _message(
    pairs: list[Pair], worst: dict[str, float], own: float, cause: str | None, allowed: float
) -> str:
    unsettled = [pair for pair in pairs if pair.verdict not in ("settled", MOVING)]
    strays = sum(not pair.same_basin for pair in pairs)
    sentences = said(
        bool(unsettled)
        and f"{len(unsettled)} of {len(pairs)} runs are {unsettled[0].verdict}: {unsettled[0].trajectory.message}",
        f"The circuit is within {worst['max_error']:.2g} of box width of the ideal ODE, "
        f"and ends within {worst['final_error']:.2g}.",
        worst["max_error"] > allowed and f"That is above the limit of {allowed:g}.",
        strays and f"{strays} of {len(pairs)} runs reach another basin.",
        np.isfinite(own) and f"The simulator's own error is about {own:.1g}.",
        np.isfinite(own)
        and (
            f"The main cause is {'the ' * (cause == SIMULATOR)}{cause}."
            if cause
            else "No single cause stands out."
        ),
    )
    return " ".join(sentences)
