"""Constrained problems in ngspice, beside multistart SLSQP and IPOPT."""

import csv
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import optimize

from benchmarks.constrained_problems import CASES
from benchmarks.speed import timed
from circuits import Problem, build
from circuits.graph.jacobian import Jacobian
from circuits.solvers.ipopt import local_optimum
from emulator import minimize

_STARTS = 30


def _right(problem, x, minimum):
    if x is None or not np.isfinite(x).all():
        return False
    (value,), (violations,) = problem.evaluate(x[None])
    scales = np.maximum(
        Jacobian(problem.graph, problem.n).norms(x[None], np.abs(x), order=1)[0, 1:], 1
    )
    return bool(
        abs(value - minimum) <= 1e-5 * max(1, abs(minimum)) and (violations <= 1e-6 * scales).all()
    )


def _slsqp(problem, start):
    slopes = Jacobian(problem.graph, problem.n)
    values, jacobian = (lambda x: slopes.values(x[None])[0]), (lambda x: slopes.matrix(x).toarray())
    scale = max(np.abs(jacobian(start)[0]).max(), 1.0)
    constraints = [
        optimize.NonlinearConstraint(
            lambda x, k=k: values(x)[k], floor, 0, lambda x, k=k: jacobian(x)[k]
        )
        for k, floor in enumerate(problem.lower_limits, 1)
    ]
    return optimize.minimize(
        lambda x: (values(x)[0] / scale, jacobian(x)[0] / scale),
        start,
        jac=True,
        method="SLSQP",
        bounds=optimize.Bounds(problem.lower, problem.upper),
        constraints=constraints,
        options={"ftol": 1e-13, "maxiter": 300},
    ).x


def _row(name):
    problem, minimum = CASES[name].problem(name), CASES[name].minimum
    seconds, result = timed(lambda: minimize(build(problem), 0))
    solved = result.success and _right(problem, result.x, minimum)
    outcome = "solved" if solved else "another optimum" if result.success else "no success"
    row = {"problem": name, "ngspice": outcome, "transients": result.transients, "seconds": seconds}
    starts = problem.region.sample(np.random.default_rng(0), _STARTS)
    with np.errstate(all="ignore"):
        for label, solve in (("SLSQP", _slsqp), ("IPOPT", local_optimum)):
            row[f"{label}, of {_STARTS} starts"] = sum(
                _right(problem, solve(problem, x0), minimum) for x0 in starts
            )
    return row


def constrained(_):
    with ProcessPoolExecutor(2) as pool:
        rows = list(pool.map(_row, CASES))
    yield from rows
    totals = {"ngspice": sum(row["ngspice"] == "solved" for row in rows)}
    totals |= {key: sum(row[key] for row in rows) for key in ("transients", "seconds")}
    rivals = {key: sum(row[key] > 0 for row in rows) for key in list(rows[0])[-2:]}
    yield {"problem": f"solved, of {len(rows)}"} | totals | rivals


def quadratic_programs(options):
    if not options.data:
        print(
            "Not run: give --data FOLDER, whose qp/ holds Maros and Meszaros's problems as MPS, and optima.csv."
        )
        return
    for name, minimum in list(
        csv.reader((options.data / "qp/optima.csv").read_text().splitlines())
    )[1:]:
        problem = Problem.load(options.data / f"qp/{name}.mps")
        seconds, result = timed(lambda problem=problem: minimize(build(problem), 0, workers=2))
        yield {
            "problem": name,
            "success": result.success,
            "error in f": abs(result.fun - float(minimum)) / max(1, abs(float(minimum))),
            "violation": result.violation,
            "transients": result.transients,
            "seconds": seconds,
        }


SUITES = {"constrained": constrained, "qp": quadratic_programs}
