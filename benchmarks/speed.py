"""The cost of a transient, a solve and a study. Each ratio is measured side by side."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks import baseline
from benchmarks.harness import (
    SuiteOptions,
    TableRow,
    geometric_mean,
    one_core,
    resident_megabytes,
    summary_row,
    timed,
)
from circuits import Circuit, Problem, build
from circuits.problems.readers.files import EXAMPLES
from emulator import minimize, transient, yield_study
from emulator.engines.ngspice import client
from emulator.transients.simulator import Simulator
from tests import ideal

TimesAndStates = tuple[np.ndarray, np.ndarray]
REPEATS = 3
"""Each start counts the best time of this many runs."""
ODE_TOLERANCE = 1e-8
"""That of the ode engine, as a fraction of half of full scale."""


def _starts(problem: Problem, count: int = 12) -> np.ndarray:
    return problem.region.sample(np.random.default_rng(1), count)


def _time_and_error(
    problem: Problem, run: Callable[[np.ndarray], TimesAndStates], x0: np.ndarray
) -> tuple[float, float]:
    """Milliseconds, and the worst distance from a tight solution as a fraction of full scale."""
    trials = [timed(run, x0) for _ in range(REPEATS)]
    _, (t, x) = trials[0]
    exact = ideal.solve(ideal.rate(problem), x0, t / baseline.EPSILON)
    error = float(np.abs((exact - x) / problem.width).max())
    return 1e3 * min(seconds for seconds, _ in trials), error


def _our_run(circuit: Circuit, engine: str, x0: np.ndarray) -> TimesAndStates:
    run = transient(circuit, x0, baseline.DURATION, engine)
    return run.t, run.x


def _side_by_side(
    their_run: Callable[[Problem, np.ndarray], TimesAndStates], engine: str
) -> Iterator[TableRow]:
    """The mean time and the worst error over the starts, which the two sides take in turn."""
    ratios = []
    for name in EXAMPLES:
        problem = Problem.load(name)
        our_run = partial(_our_run, build(problem), engine)
        theirs = []
        ours = []
        for x0 in _starts(problem):
            theirs.append(_time_and_error(problem, partial(their_run, problem), x0))
            ours.append(_time_and_error(problem, our_run, x0))
        their_times, their_errors = np.transpose(theirs)
        our_times, our_errors = np.transpose(ours)
        ratios.append(their_times.mean() / our_times.mean())
        row = {
            "example": name,
            "theirs, ms": their_times.mean(),
            "their error": their_errors.max(),
            "ours, ms": our_times.mean(),
            "our error": our_errors.max(),
            "ratio": ratios[-1],
        }
        yield row
    yield summary_row(row, "geometric mean", {"ratio": geometric_mean(ratios)})


def transients(_: SuiteOptions) -> Iterator[TableRow]:
    """Against the PySpice script of baseline.py."""
    with one_core():
        yield from _side_by_side(baseline.transient, "ngspice")


def _lsoda(rate_of: Callable) -> Callable[[Problem, np.ndarray], TimesAndStates]:
    rates = {name: rate_of(Problem.load(name)) for name in EXAMPLES}

    def run(problem: Problem, x0: np.ndarray) -> TimesAndStates:
        span = (0, baseline.DURATION / baseline.EPSILON)
        absolute = ODE_TOLERANCE * problem.width / 2
        found = solve_ivp(rates[problem.name], span, x0, "LSODA", rtol=ODE_TOLERANCE, atol=absolute)
        return baseline.EPSILON * found.t, found.y.T

    return run


def ode_engine(_: SuiteOptions) -> Iterator[TableRow]:
    """Against LSODA on a NumPy gradient, and then on one in scalar arithmetic."""
    with one_core():
        yield from _side_by_side(_lsoda(ideal.rate), "ode")
        *_, mean = _side_by_side(_lsoda(baseline.rate), "ode")
        yield mean | {"example": "the same, against unrolled gradients"}


def overhead(_: SuiteOptions) -> Iterator[TableRow]:
    """The share of a solve that is spent outside ngspice."""
    for name in EXAMPLES:
        circuit = build(Problem.load(name))
        minimize(circuit, 0, max_iter=1)  # starts the worker
        results = [minimize(circuit, seed) for seed in range(REPEATS)]
        on_the_clock = sum(result.wall_time for result in results)
        in_ngspice = sum(result.solver_time for result in results)
        runs = sum(result.transients for result in results)
        yield {
            "example": name,
            "solve, s": on_the_clock / REPEATS,
            "ms for each transient": 1e3 * on_the_clock / runs,
            "outside ngspice, %": 100 * (1 - in_ngspice / on_the_clock),
        }


def startup(_: SuiteOptions) -> Iterator[TableRow]:
    for words in ("solve camel", "--help"):
        command = [sys.executable, "-m", "emulator", *words.split()]
        trials = [timed(subprocess.run, command, capture_output=True, check=True) for _ in range(5)]
        median = float(np.median([seconds for seconds, _ in trials]))
        yield {"command": words, "median of 5, s": median}


def reseeds(_: SuiteOptions) -> Iterator[TableRow]:
    """The same thousand starts, twenty times over, on one loaded circuit."""
    circuit = build(Problem.load("camel"))
    starts = _starts(circuit.problem, 1000)
    client.pool.close()
    transient(circuit, starts[0], baseline.DURATION)
    for thousand in range(1, 21):
        seconds = sum(timed(transient, circuit, x0, baseline.DURATION)[0] for x0 in starts)
        if thousand in (1, 2, 10, 19, 20):
            yield {
                "thousand": thousand,
                "ms for each run": 1e3 * seconds / len(starts),
                "memory, MB": round(resident_megabytes(), 1),
            }


def opamp_transients(_: SuiteOptions) -> Iterator[TableRow]:
    simulators = {"in a search, ms": Simulator(rough=True), "at full accuracy, ms": Simulator()}
    for name in EXAMPLES:
        circuit = build(Problem.load(name), "precision")
        starts = _starts(circuit.problem, 6)
        row = {"example": name, "blocks": len(circuit.blocks)}
        for heading, simulator in simulators.items():
            simulator.run([circuit], starts[:1])  # loads the deck
            seconds, _ = timed(simulator.run, [circuit], starts)
            row[heading] = round(1e3 * seconds / len(starts))
        yield row


def study_workers(_: SuiteOptions) -> Iterator[TableRow]:
    circuit = build(Problem.load("camel"), "precision")
    seconds = {}
    for workers in (1, 2):
        seconds[workers], study = timed(yield_study, circuit, 100, workers=workers)
        yield {
            "workers": workers,
            "100 camel samples, s": seconds[workers],
            "yield": study.fraction,
            "speed-up": seconds[1] / seconds[workers],
        }


SUITES = {
    "transient": transients,
    "ode": ode_engine,
    "overhead": overhead,
    "startup": startup,
    "reseeds": reseeds,
    "board-transients": opamp_transients,
    "studies": study_workers,
}
