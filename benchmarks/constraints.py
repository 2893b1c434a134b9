"""Constrained problems in ngspice, beside multistart SLSQP and IPOPT."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import optimize

from benchmarks.constrained_problems import CASES
from benchmarks.harness import CORES, SuiteOptions, TableRow, listed_optima, timed
from circuits import Problem, build
from circuits.graph.jacobian import Jacobian
from circuits.solvers.ipopt import local_optimum
from emulator import minimize

BASELINE_STARTS = 30
VALUE_TOLERANCE = 1e-5
"""Relative, where the minimum is above 1."""
VIOLATION_TOLERANCE = 1e-6
"""Relative to the size of a constraint's own terms."""


def _is_solution(problem: Problem, x: np.ndarray | None, minimum: float) -> bool:
    if x is None or not np.isfinite(x).all():
        return False
    (value,), (violations,) = problem.evaluate(x[None])
    term_sizes = Jacobian(problem.graph, problem.n).norms(x[None], np.abs(x), order=1)[0, 1:]
    is_optimal = abs(value - minimum) <= VALUE_TOLERANCE * max(1, abs(minimum))
    is_feasible = (violations <= VIOLATION_TOLERANCE * np.maximum(term_sizes, 1)).all()
    return bool(is_optimal and is_feasible)


def _slsqp(problem: Problem, start: np.ndarray) -> np.ndarray:
    """With exact derivatives, and the objective scaled to a gradient near 1."""
    functions = Jacobian(problem.graph, problem.n)

    def values(x: np.ndarray) -> np.ndarray:
        return functions.values(x[None])[0]

    def gradients(x: np.ndarray) -> np.ndarray:
        return functions.matrix(x).toarray()

    def constraint(row: int, lower: float) -> optimize.NonlinearConstraint:
        return optimize.NonlinearConstraint(
            lambda x: values(x)[row], lower, 0, lambda x: gradients(x)[row]
        )

    scale = max(np.abs(gradients(start)[0]).max(), 1.0)
    result = optimize.minimize(
        lambda x: (values(x)[0] / scale, gradients(x)[0] / scale),
        start,
        jac=True,
        method="SLSQP",
        bounds=optimize.Bounds(problem.lower, problem.upper),
        constraints=[constraint(row, lower) for row, lower in enumerate(problem.lower_limits, 1)],
        options={"ftol": 1e-13, "maxiter": 300},
    )
    return result.x


BASELINES = {
    f"SLSQP, of {BASELINE_STARTS} starts": _slsqp,
    f"IPOPT, of {BASELINE_STARTS} starts": local_optimum,
}


def _solved_row(name: str) -> TableRow:
    case = CASES[name]
    problem = case.problem(name)
    seconds, result = timed(lambda: minimize(build(problem), 0))
    if not result.success:
        outcome = "no success"
    elif _is_solution(problem, result.x, case.minimum):
        outcome = "solved"
    else:
        outcome = "another optimum"
    row = {"problem": name, "ngspice": outcome, "transients": result.transients, "seconds": seconds}
    starts = problem.region.sample(np.random.default_rng(0), BASELINE_STARTS)
    with np.errstate(all="ignore"):
        for heading, solve in BASELINES.items():
            ends = [solve(problem, start) for start in starts]
            row[heading] = sum(_is_solution(problem, end, case.minimum) for end in ends)
    return row


def constrained(_: SuiteOptions) -> Iterator[TableRow]:
    with ProcessPoolExecutor(CORES) as pool:
        rows = list(pool.map(_solved_row, CASES))
    yield from rows
    totals = {
        "problem": f"solved, of {len(rows)}",
        "ngspice": sum(row["ngspice"] == "solved" for row in rows),
        "transients": sum(row["transients"] for row in rows),
        "seconds": sum(row["seconds"] for row in rows),
    }
    for heading in BASELINES:
        totals[heading] = sum(row[heading] > 0 for row in rows)
    yield totals


def _program_row(problem: Problem, minimum: float) -> TableRow:
    building, circuit = timed(build, problem)
    solving, result = timed(minimize, circuit, 0, workers=CORES)
    return {
        "variables": problem.n,
        "success": result.success,
        "error in f": abs(result.fun - minimum) / max(1, abs(minimum)),
        "violation": result.violation,
        "transients": result.transients,
        "seconds to build": building,
        "seconds to solve": solving,
    }


def quadratic_programs(options: SuiteOptions) -> Iterator[TableRow]:
    minimize(
        build(Problem.from_expression("x^2", {"x": (-1, 2)}, subject_to="x >= 1")), 0
    )  # starts a worker
    for size in ("qp", "qp-large"):
        folder = options.folder(size, "Maros and Meszaros's problems as MPS, and optima.csv")
        if folder is None:
            continue
        _, *optima = listed_optima(folder).items()  # the first row holds the headings
        for name, minimum in optima:
            problem = Problem.load(folder / f"{name}.mps")
            yield {"problem": name} | _program_row(problem, float(minimum))


SUITES = {"constrained": constrained, "qp": quadratic_programs}
