"""Functions from parts on sale: what the standard test functions take, and how far optima move."""

from collections.abc import Iterator

import numpy as np

from benchmarks.functions import standard
from benchmarks.harness import SuiteOptions, TableRow
from circuits import Hardware, build
from circuits.solvers.ipopt import local_optimum
from emulator import transient

RANDOM_POINTS = 20_000


def from_parts(_: SuiteOptions) -> Iterator[TableRow]:
    """Each circuit starts at the best of many random points. Its error is from IPOPT's optimum."""
    hardware = Hardware.load("precision").set({"approximation.enabled": True})
    for case in standard():
        problem = case.problem
        circuit = build(problem, hardware, form="flow")
        functions = circuit.approximations
        if not functions:
            continue
        unbuildable = sum(function.copies for function in functions if not function.buildable)
        row = {
            "problem": problem.name,
            "functions": sum(function.copies for function in functions),
            "with no circuit": unbuildable,
            "multiplier ICs": circuit.multiplier_ics,
            "worst fit, %": 100 * max(function.error for function in functions),
            "predicted shift, %": 100 * functions[0].joint_shift,
            "ngspice": "",
            "error, %": "",
        }
        if not unbuildable:
            rng = np.random.default_rng(0)
            points = rng.uniform(problem.lower, problem.upper, (RANDOM_POINTS, problem.n))
            start = points[problem.fun(points).argmin()]
            run = transient(circuit, start)
            errors = (run.x[-1] - local_optimum(problem, start)) / problem.width
            row |= {"ngspice": run.verdict, "error, %": 100 * np.abs(errors).max()}
        yield row


SUITES = {"approximation": from_parts}
