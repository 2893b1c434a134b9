"""How dependably the supervisor finds the global optimum."""

import csv
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import cache, partial
from importlib import import_module
from types import SimpleNamespace

import numpy as np
from scipy.optimize import differential_evolution, dual_annealing

from benchmarks.functions import awkward, moved, standard
from benchmarks.speed import timed
from circuits import InputError, Problem, build
from emulator import minimize

MINIMA = {
    "camel": -1.0316285,
    "himmelblau": 0,
    "rosenbrock": 0,
    "ackley": 0,
    "griewank": 0,
    "rastrigin": 0,
    "schwefel": 0,
}
TOLERANCE = 1e-3


def _each_seed(function, seeds):
    with ProcessPoolExecutor(2) as pool:
        return list(pool.map(function, range(seeds)))


def _example(name, seed):
    circuit, target = build(Problem.load(name)), MINIMA[name]
    found = lambda result: result.fun <= target + TOLERANCE
    aimed = minimize(circuit, seed, target=target, target_tolerance=TOLERANCE)
    free = minimize(circuit, seed)
    row = [found(aimed), aimed.nit, found(free), free.transients]
    for strategy in (
        "paper",
        "restart",
    ):  # each starts afresh until it has had as many transients as the default
        rng, left, success = np.random.default_rng(seed), free.nit, False
        while left and not success:
            result = minimize(
                circuit,
                rng,
                strategy=strategy,
                max_iter=left,
                target=target,
                target_tolerance=TOLERANCE,
            )
            left, success = left - result.nit, found(result)
        row.append(success)
    return row


def examples(options):
    seeds = options.seeds or 50
    for name in MINIMA:
        aimed, iterations, free, transients, paper, restart = np.transpose(
            _each_seed(partial(_example, name), seeds)
        )
        yield {
            "example": name,
            f"with a target, of {seeds}": aimed.sum(),
            "median iterations": float(np.median(iterations)),
            "default stopping": free.sum(),
            "median transients": round(np.median(transients)),
            "paper": paper.sum(),
            "restart": restart.sum(),
        }


@cache
def _cases():
    return moved() + standard() + awkward()


def _function(index, seed):
    problem, minimum, tolerance = _cases()[index]
    bounds, compiled = list(zip(problem.lower, problem.upper)), problem._outputs
    objective = lambda x: compiled(x[None])[0, 0]
    row = []
    for solve, cost in (
        (lambda: minimize(build(problem), seed, engine="ode"), "transients"),
        (lambda: dual_annealing(objective, bounds, rng=seed), "nfev"),
        (lambda: differential_evolution(objective, bounds, rng=seed), "nfev"),
    ):
        seconds, result = timed(solve)
        row.append([result.fun <= minimum + tolerance, result[cost], seconds])
    return row


def functions(options):
    seeds, totals = options.seeds or 10, np.zeros(3, int)
    headings = (
        f"scout: of {seeds}, transients, s",
        "dual_annealing: evaluations",
        "differential_evolution: evaluations",
    )
    for index, case in enumerate(_cases()):
        runs = np.array(_each_seed(partial(_function, index), seeds))
        wins, (_, costs, seconds) = runs[:, :, 0].sum(axis=0).astype(int), np.median(runs, axis=0).T
        totals += wins
        cells = (
            f"**{win}**, {cost:.0f}, {time:.2f}" for win, cost, time in zip(wins, costs, seconds)
        )
        yield {"function": case.problem.name} | dict(zip(headings, cells))
    yield {"function": f"all, of {seeds * len(_cases())}"} | {
        name: f"**{total}**" for name, total in zip(headings, totals)
    }


def _collection(folder):
    """It imports one guard from the package round it, which needs asv and has the same name as this one."""
    sys.modules["scipy_benchmarks"] = SimpleNamespace(__path__=[str(folder)], __spec__=None)
    sys.modules["scipy_benchmarks.common"] = SimpleNamespace(safe_import=nullcontext)
    return import_module("scipy_benchmarks.go_benchmark_functions")


def _public(folder, name):
    """Whether we and dual_annealing reach a function's listed minimum. A search gets no new iteration after 8 s."""
    case, started = getattr(_collection(folder), name)(), time.perf_counter()
    reached = lambda result: bool(result.fun - case.fglob <= 1e-4 * max(1, abs(case.fglob)))
    try:
        circuit = build(Problem.from_function(case.fun, case.bounds))
        ours = reached(
            minimize(circuit, 0, engine="ode", callback=lambda _: time.perf_counter() - started > 8)
        )
    except InputError:
        ours = None
    with np.errstate(all="ignore"):
        return ours, reached(dual_annealing(case.fun, case.bounds, rng=0))


def collection(options):
    if not options.data or not (options.data / "go_benchmark_functions").is_dir():
        print(
            "Not run: give --data FOLDER, which holds SciPy's benchmarks/benchmarks/go_benchmark_functions."
        )
        return
    public = _collection(options.data)
    names = [
        kind.__name__
        for kind in public.Benchmark.__subclasses__()
        if not kind.__name__.startswith("Problem")
    ]
    with ProcessPoolExecutor(2) as pool:
        ours, theirs = zip(*pool.map(partial(_public, options.data), names[: options.seeds]))
    yield {
        "functions": len(ours),
        "solved": ours.count(True),
        "refused": ours.count(None),
        "dual_annealing": sum(theirs),
    }


def boxqp(options):
    if not options.boxqp:
        print(
            "Not run: give --boxqp FOLDER, with instances from github.com/sburer/BoxQP_instances."
        )
        return
    listing = options.boxqp / "optima.csv"  # rows of name, maximum
    optima = dict(csv.reader(listing.read_text().splitlines())) if listing.exists() else {}
    for path in sorted(options.boxqp.glob("*.in")):
        problem, optimum = Problem.load(path), optima.get(path.stem)
        engine = "ngspice" if problem.n <= 60 else "ode"
        result = minimize(build(problem), 0, engine=engine, workers=2)
        yield {
            "instance": path.stem,
            "engine": engine,
            "proven optimum": str(optimum or "not listed"),
            "found": f"{result.fun:.4f}",
            "transients": result.transients,
            "seconds": result.wall_time,
        }


SUITES = {"examples": examples, "functions": functions, "collection": collection, "boxqp": boxqp}
