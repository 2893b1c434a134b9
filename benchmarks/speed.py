"""The cost of a transient, a solve and a study. Each ratio is measured side by side."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import psutil
from scipy.integrate import solve_ivp

from benchmarks import baseline
from circuits import Problem, build
from circuits.problems.readers.files import EXAMPLES
from emulator import minimize, transient, yield_study
from emulator.engines.ngspice import client
from emulator.transients.simulator import Simulator
from tests import ideal


def timed(function, *args, **options):
    started = time.perf_counter()
    result = function(*args, **options)
    return time.perf_counter() - started, result


@contextmanager
def one_core():
    """Workers that start in here share this process's core."""
    cores = os.sched_getaffinity(0)
    client.pool.close()
    os.sched_setaffinity(0, {min(cores)})
    yield
    client.pool.close()
    os.sched_setaffinity(0, cores)


def _starts(problem, size=12):
    return problem.region.sample(np.random.default_rng(1), size)


def _error(problem, x0, t, x):
    exact = ideal.solve(ideal.rate(problem), x0, t / baseline.EPSILON)
    return float(np.abs((exact - x) / problem.width).max())


def _race(theirs, ours):
    """`theirs(problem, x0)` and `ours(circuit, x0)` each give t and x. Each start counts its best time of 3."""
    ratios = []
    for name in EXAMPLES:
        problem = Problem.load(name)
        circuit, starts = build(problem), _starts(problem)
        times, errors = np.zeros((2, len(starts))), np.zeros((2, len(starts)))
        for k, x0 in enumerate(starts):
            for side, (run, subject) in enumerate([(theirs, problem), (ours, circuit)]):
                trials = [timed(run, subject, x0) for _ in range(3)]
                times[side, k], errors[side, k] = (
                    min(t for t, _ in trials),
                    _error(problem, x0, *trials[0][1]),
                )
        (slow, fast), (their_error, our_error) = 1e3 * times.mean(axis=1), errors.max(axis=1)
        ratios.append(slow / fast)
        yield {
            "example": name,
            "theirs, ms": slow,
            "their error": their_error,
            "ours, ms": fast,
            "our error": our_error,
            "ratio": ratios[-1],
        }
    yield dict.fromkeys("abcde", "") | {
        "a": "geometric mean",
        "ratio": float(np.exp(np.log(ratios).mean())),
    }


def _ours(engine):
    def run(circuit, x0):
        found = transient(circuit, x0, 20 * baseline.EPSILON, engine)
        return found.t, found.x

    return run


def transients(_):
    with one_core():
        yield from _race(baseline.transient, _ours("ngspice"))


def _lsoda(make_rate):
    """At the ode engine's tolerance, which is 1e-8 of half the box's width."""
    rates = {name: make_rate(Problem.load(name)) for name in EXAMPLES}

    def run(problem, x0):
        found = solve_ivp(
            rates[problem.name], (0, 20), x0, "LSODA", rtol=1e-8, atol=1e-8 * problem.width / 2
        )
        return baseline.EPSILON * found.t, found.y.T

    return run


def ode_engine(_):
    """Against LSODA on a NumPy gradient, and then on one that is unrolled into scalar arithmetic."""
    with one_core():
        yield from _race(_lsoda(ideal.rate), _ours("ode"))
        *_, mean = _race(_lsoda(baseline.rate), _ours("ode"))
        yield mean | {"a": "the same, against unrolled gradients"}


def overhead(_):
    for name in EXAMPLES:
        circuit = build(Problem.load(name))
        minimize(circuit, 0, max_iter=1)
        results = [minimize(circuit, seed) for seed in range(3)]
        wall, inside = (
            sum(result[key] for result in results) for key in ("wall_time", "solver_time")
        )
        runs = sum(result.transients for result in results)
        yield {
            "example": name,
            "solve, s": wall / 3,
            "ms for each transient": 1e3 * wall / runs,
            "outside ngspice, %": 100 * (1 - inside / wall),
        }


def startup(_):
    for words in ("solve camel", "--help"):
        command = [sys.executable, "-m", "emulator", *words.split()]
        times = [
            timed(subprocess.run, command, capture_output=True, check=True)[0] for _ in range(5)
        ]
        yield {"command": words, "median of 5, s": float(np.median(times))}


def reseeds(_):
    """The same thousand starts, twenty times over, on one loaded circuit."""
    circuit = build(Problem.load("camel"))
    starts, me = _starts(circuit.problem, 1000), psutil.Process()
    client.pool.close()
    transient(circuit, starts[0], 20e-6)
    for thousand in range(1, 21):
        seconds = sum(timed(transient, circuit, x0, 20e-6)[0] for x0 in starts)
        if thousand in (1, 2, 10, 19, 20):
            memory = sum(
                process.memory_info().rss for process in [me, *me.children(recursive=True)]
            )
            yield {
                "thousand": thousand,
                "ms for each run": seconds,
                "memory, MB": round(memory / 1e6, 1),
            }


def boards(_):
    for name in EXAMPLES:
        circuit = build(Problem.load(name), "precision")
        starts, row = _starts(circuit.problem, 6), {"example": name, "blocks": len(circuit.blocks)}
        for label, simulator in (
            ("in a search, ms", Simulator(rough=True)),
            ("at full accuracy, ms", Simulator()),
        ):
            simulator.run([circuit], starts[:1])
            row[label] = round(1e3 * timed(simulator.run, [circuit], starts)[0] / len(starts))
        yield row


def studies(_):
    circuit, alone = build(Problem.load("camel"), "precision"), None
    for workers in (1, 2):
        seconds, result = timed(yield_study, circuit, 100, workers=workers)
        alone = alone or seconds
        yield {
            "workers": workers,
            "100 camel boards, s": seconds,
            "yield": result.fraction,
            "speed-up": alone / seconds,
        }


SUITES = {
    "transient": transients,
    "ode": ode_engine,
    "overhead": overhead,
    "startup": startup,
    "reseeds": reseeds,
    "board-transients": boards,
    "studies": studies,
}
