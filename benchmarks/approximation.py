"""Functions from parts on sale: what the standard test functions take, and how far their optima move."""

import numpy as np

from benchmarks.functions import standard
from circuits import Hardware, build
from circuits.solvers.ipopt import local_optimum
from emulator import transient


def from_parts(_):
    """Each circuit starts at the best of 20,000 random points. Its error is from IPOPT's optimum there."""
    hardware = Hardware.load("precision").set({"approximation.enabled": True})
    for problem, *_ in standard():
        board = build(problem, hardware, form="flow")
        if not (rows := board.approximations):
            continue
        points = np.random.default_rng(0).uniform(problem.lower, problem.upper, (20_000, problem.n))
        start = points[problem.fun(points).argmin()]
        run = transient(board, start) if all(row.buildable for row in rows) else None
        yield {
            "problem": problem.name,
            "functions": sum(row.copies for row in rows),
            "with no circuit": sum(row.copies for row in rows if not row.buildable),
            "multiplier ICs": board.multiplier_ics,
            "worst fit, %": 100 * max(row.error for row in rows),
            "predicted shift, %": 100 * rows[0].joint_shift,
            "ngspice": run.verdict if run else "",
            "error, %": 100
            * np.abs((run.x[-1] - local_optimum(problem, start)) / problem.width).max()
            if run
            else "",
        }


SUITES = {"approximation": from_parts}
