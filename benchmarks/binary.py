"""The annealing network: Max-Cut, and small constrained problems against enumeration."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.harness import CORES, SuiteOptions, TableRow, listed_optima
from circuits import Problem, build
from emulator import minimize
from emulator.studies.baselines.program import ScaledProgram
from emulator.studies.baselines.simulated_annealing import SimulatedAnnealing

_INDEPENDENT_STARTS = 40


def bits(size: int) -> dict[str, dict[str, object]]:
    return {"x": {"size": size, "binary": True}}


def max_cut(weights: np.ndarray) -> Problem:
    """For the upper triangle of a graph's weights."""
    adjacency = weights + weights.T
    return Problem.quadratic(
        -2 * adjacency, adjacency.sum(axis=1), bits(len(weights)), maximize=True
    )


def knapsack(rng: np.random.Generator, size: int = 12) -> Problem:
    """Values follow weights, so that the best ratios mislead."""
    weights = rng.integers(3, 30, size)
    data = {"w": weights, "v": weights + rng.integers(0, 20, size), "room": weights.sum() // 2}
    return Problem.from_expression("v@x", bits(size), data, maximize=True, subject_to="w@x <= room")


def assignment(rng: np.random.Generator, side: int = 4) -> Problem:
    sums = np.vstack([np.kron(np.eye(side), np.ones(side)), np.kron(np.ones(side), np.eye(side))])
    data = {"c": rng.integers(1, 20, side**2), "A": sums}
    return Problem.from_expression("c@x", bits(side**2), data, subject_to="A@x == 1")


def selection(rng: np.random.Generator, size: int = 12) -> Problem:
    """A quadratic objective, with exactly four variables at 1."""
    data = {"Q": rng.integers(-10, 11, (size, size))}
    return Problem.from_expression("x@Q@x", bits(size), data, subject_to="sum(x) == 4")


def set_cover(rng: np.random.Generator, size: int = 12) -> Problem:
    covers = (rng.random((size, size)) < 0.2) | np.eye(size, dtype=bool)
    data = {"c": rng.integers(1, 10, size), "A": covers.astype(float)}
    return Problem.from_expression("c@x", bits(size), data, subject_to="A@x >= 1")


def subset_sum(rng: np.random.Generator, size: int = 10) -> Problem:
    weights = rng.integers(1, 15, size)
    data = {"c": rng.integers(1, 20, size), "w": weights, "total": weights[::2].sum()}
    return Problem.from_expression("c@x", bits(size), data, subject_to="w@x == total")


def nonlinear(rng: np.random.Generator, size: int = 10) -> Problem:
    """A quartic with a cubic term, and a quadratic constraint."""
    data = {"A": rng.normal(size=(3, size)), "c": rng.normal(size=size)}
    objective = "sum((A@x - 1)^4)/10 + c@x - 2*x[0]*x[1]*x[2]"
    return Problem.from_expression(objective, bits(size), data, subject_to="x[3]*x[4] + x[5] <= 1")


FAMILIES: dict[str, Callable[[np.random.Generator], Problem]] = {
    "knapsack, 12": knapsack,
    "assignment, 4 by 4": assignment,
    "quadratic, 4 of 12": selection,
    "set cover, 12": set_cover,
    "subset sum, 10": subset_sum,
    "quartic, 10": nonlinear,
}


def enumerated_optimum(problem: Problem) -> float:
    """The best f over every corner that meets the constraints."""
    corners = np.array(list(itertools.product([0.0, 1.0], repeat=problem.n)))
    values, violations = problem.evaluate(corners)
    feasible = values[~violations.any(axis=1)]
    return float(feasible.max() if problem.maximize else feasible.min())


def small(options: SuiteOptions) -> Iterator[TableRow]:
    """Each problem is solved once, with no option, on the ideal equation."""
    count = options.seeds or 10
    for name, make in FAMILIES.items():
        problems = [make(np.random.default_rng(seed)) for seed in range(count)]
        results = [minimize(build(problem), 0, engine="ode") for problem in problems]
        agree = [
            result.success and np.isclose(result.fun, enumerated_optimum(problem))
            for problem, result in zip(problems, results)
        ]
        yield {
            "problems": name,
            "agree": f"{sum(agree)} of {count}",
            "median hit rate": f"{np.median([result.hit_rate for result in results]):.0%}",
            "median transients": int(np.median([result.transients for result in results])),
        }


def _hit_rates(problem: Problem, maximum: float, engine: str) -> TableRow:
    """Those of the default search, and of one round from independent random starts."""
    circuit = build(problem)
    searched = minimize(circuit, 0, engine=engine, workers=CORES)
    first_values = searched.history[0].values
    if engine == "ode":
        first = minimize(circuit, 1, engine=engine, networks=_INDEPENDENT_STARTS, max_iter=1)
        first_values = first.history[0].values
    return {
        "maximum": f"{maximum:g}",
        "found": f"{searched.fun:g}",
        "hit rate": f"{searched.hit_rate:.0%}",
        "transients": searched.transients,
        "from random starts": f"{np.sum(first_values >= maximum)} of {len(first_values)}",
    }


def published(options: SuiteOptions) -> Iterator[TableRow]:
    """Graphs with proven maxima, in ngspice."""
    folder = options.folder("maxcut", "edge lists, and their maxima in optima.csv")
    if folder is None:
        return
    maxima = listed_optima(folder)
    paths = [path for path in sorted(folder.iterdir()) if path.name in maxima]
    for path in paths[: options.seeds]:
        problem = Problem.load(path)
        yield {"graph": path.name} | _hit_rates(problem, float(maxima[path.name]), "ngspice")


def random_graphs(options: SuiteOptions) -> Iterator[TableRow]:
    """On the ideal equation. The maximum is the best that simulated annealing finds."""
    kinds = {"60, half, 1": (60, 0.5, [1]), "100, half, 1": (100, 0.5, [1])}
    kinds["80, a tenth, ±1"] = (80, 0.1, [-1, 1])
    for name, (nodes, density, values) in kinds.items():
        for seed in range(options.seeds or 4):
            rng = np.random.default_rng([nodes, seed])
            is_edge = np.triu(rng.random((nodes, nodes)) < density, 1)
            problem = max_cut(np.where(is_edge, rng.choice(values, is_edge.shape), 0))
            trials = SimulatedAnnealing(ScaledProgram.of(problem), seed).trials()
            maximum = max(problem.fun(solves.x).max() for solves in trials)
            yield {"nodes, edges, weights": name} | _hit_rates(problem, maximum, "ode")


SUITES = {"binary": small, "maxcut": published, "maxcut-random": random_graphs}
