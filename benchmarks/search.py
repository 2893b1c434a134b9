"""How dependably the supervisor finds the global optimum."""

import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import TypeVar

import numpy as np
from scipy.optimize import OptimizeResult, differential_evolution, dual_annealing

from benchmarks.functions import FunctionCase, awkward, moved, standard
from benchmarks.harness import CORES, SuiteOptions, TableRow, listed_optima, timed
from circuits import Circuit, InputError, Problem, build
from circuits.graph.numeric import Rows
from emulator import minimize

T = TypeVar("T")

EXAMPLE_MINIMA = {
    "camel": -1.0316285,
    "himmelblau": 0,
    "rosenbrock": 0,
    "ackley": 0,
    "griewank": 0,
    "rastrigin": 0,
    "schwefel": 0,
}
EXAMPLE_TOLERANCE = 1e-3
COLLECTION_TOLERANCE = 1e-4
"""Relative, where the minimum is above 1."""
COLLECTION_SECONDS = 8
"""After this, a search gets no new iteration."""
LARGEST_IN_NGSPICE = 60
"""Variables of a BoxQP instance. A larger one runs on the ode engine."""


def _for_each_seed(function: Callable[[int], T], seeds: int) -> list[T]:
    with ProcessPoolExecutor(CORES) as pool:
        return list(pool.map(function, range(seeds)))


def _finds_within(circuit: Circuit, strategy: str, seed: int, iterations: int) -> bool:
    """Whether a strategy finds the minimum, starting afresh until its iterations are spent."""
    target = EXAMPLE_MINIMA[circuit.problem.name]
    rng = np.random.default_rng(seed)
    while iterations:
        result = minimize(
            circuit,
            rng,
            strategy=strategy,
            max_iter=iterations,
            target=target,
            target_tolerance=EXAMPLE_TOLERANCE,
        )
        if result.fun <= target + EXAMPLE_TOLERANCE:
            return True
        iterations -= result.nit
    return False


def _search_example(name: str, seed: int) -> dict[str, float]:
    circuit = build(Problem.load(name))
    target = EXAMPLE_MINIMA[name]
    with_target = minimize(circuit, seed, target=target, target_tolerance=EXAMPLE_TOLERANCE)
    default = minimize(circuit, seed)
    return {
        "with a target": with_target.fun <= target + EXAMPLE_TOLERANCE,
        "iterations": with_target.nit,
        "default": default.fun <= target + EXAMPLE_TOLERANCE,
        "transients": default.transients,
        "paper": _finds_within(circuit, "paper", seed, default.nit),
        "restart": _finds_within(circuit, "restart", seed, default.nit),
    }


def examples(options: SuiteOptions) -> Iterator[TableRow]:
    """The paper's examples in ngspice. Each strategy gets as many transients as the default."""
    seeds = options.seeds or 50
    for name in EXAMPLE_MINIMA:
        runs = _for_each_seed(partial(_search_example, name), seeds)
        column = {key: [run[key] for run in runs] for key in runs[0]}
        yield {
            "example": name,
            f"with a target, of {seeds}": sum(column["with a target"]),
            "median iterations": float(np.median(column["iterations"])),
            "default stopping": sum(column["default"]),
            "median transients": round(np.median(column["transients"])),
            "paper": sum(column["paper"]),
            "restart": sum(column["restart"]),
        }


@cache
def _function_cases() -> list[FunctionCase]:
    return moved() + standard() + awkward()


def _search_function(index: int, seed: int) -> list[tuple[bool, int, float]]:
    """For us and for SciPy's two solvers: success, transients or evaluations, and seconds."""
    problem, minimum, tolerance = _function_cases()[index]
    bounds = list(zip(problem.lower, problem.upper))
    compiled = Rows.of_graph(problem.graph)  # without the checks of Problem.fun, to be fair

    def objective(x: np.ndarray) -> float:
        return compiled(x[None])[0, 0]

    seconds, ours = timed(lambda: minimize(build(problem), seed, engine="ode"))
    outcomes = [(ours.fun <= minimum + tolerance, ours.transients, seconds)]
    for solver in (dual_annealing, differential_evolution):
        seconds, theirs = timed(solver, objective, bounds, rng=seed)
        outcomes.append((theirs.fun <= minimum + tolerance, theirs.nfev, seconds))
    return outcomes


def functions(options: SuiteOptions) -> Iterator[TableRow]:
    seeds = options.seeds or 10
    headings = (
        f"scout: of {seeds}, transients, s",
        "dual_annealing: evaluations",
        "differential_evolution: evaluations",
    )
    totals = dict.fromkeys(headings, 0)
    for index, case in enumerate(_function_cases()):
        runs = _for_each_seed(partial(_search_function, index), seeds)
        row = {"function": case.problem.name}
        for heading, outcomes in zip(headings, zip(*runs)):
            successes, costs, seconds = zip(*outcomes)
            totals[heading] += sum(successes)
            row[heading] = f"**{sum(successes)}**, {np.median(costs):.0f}, {np.median(seconds):.2f}"
        yield row
    label = {"function": f"all, of {seeds * len(_function_cases())}"}
    yield label | {heading: f"**{total}**" for heading, total in totals.items()}


def _import_collection(folder: Path) -> ModuleType:
    """SciPy's test functions. The package round them needs asv, so it is replaced."""
    sys.modules["scipy_benchmarks"] = SimpleNamespace(__path__=[str(folder.parent)], __spec__=None)
    sys.modules["scipy_benchmarks.common"] = SimpleNamespace(safe_import=nullcontext)
    return import_module(f"scipy_benchmarks.{folder.name}")


def _search_public_function(folder: Path, name: str) -> tuple[bool | None, bool]:
    """Whether we, and dual_annealing, reach its listed minimum. Ours is None if we refuse it."""
    case = getattr(_import_collection(folder), name)()
    started = time.perf_counter()

    def reached(result: OptimizeResult) -> bool:
        return bool(result.fun - case.fglob <= COLLECTION_TOLERANCE * max(1, abs(case.fglob)))

    def out_of_time(_: OptimizeResult) -> bool:
        return time.perf_counter() - started > COLLECTION_SECONDS

    try:
        circuit = build(Problem.from_function(case.fun, case.bounds))
        ours = reached(minimize(circuit, 0, engine="ode", callback=out_of_time))
    except InputError:
        ours = None
    with np.errstate(all="ignore"):
        return ours, reached(dual_annealing(case.fun, case.bounds, rng=0))


def collection(options: SuiteOptions) -> Iterator[TableRow]:
    """SciPy's collection, without its problems of one variable. --seeds takes the first few."""
    folder = options.folder("go_benchmark_functions", "the folder of that name from SciPy's source")
    if folder is None:
        return
    names = [kind.__name__ for kind in _import_collection(folder).Benchmark.__subclasses__()]
    names = [name for name in names if not name.startswith("Problem")][: options.seeds]
    with ProcessPoolExecutor(CORES) as pool:
        ours, theirs = zip(*pool.map(partial(_search_public_function, folder), names))
    yield {
        "functions": len(ours),
        "solved": ours.count(True),
        "refused": ours.count(None),
        "dual_annealing": sum(theirs),
    }


def boxqp(options: SuiteOptions) -> Iterator[TableRow]:
    folder = options.folder("boxqp", "instances from github.com/sburer/BoxQP_instances")
    if folder is None:
        return
    optima = listed_optima(folder)
    for path in sorted(folder.glob("*.in")):
        problem = Problem.load(path)
        engine = "ngspice" if problem.n <= LARGEST_IN_NGSPICE else "ode"
        result = minimize(build(problem), 0, engine=engine, workers=CORES)
        yield {
            "instance": path.stem,
            "engine": engine,
            "proven optimum": optima.get(path.stem, "not listed"),
            "found": f"{result.fun:.4f}",
            "transients": result.transients,
            "seconds": result.wall_time,
        }


SUITES = {"examples": examples, "functions": functions, "collection": collection, "boxqp": boxqp}
