"""What a user would write without neurospice, for the paper's examples.

That is the gradient by hand, and a new PySpice `Circuit` for each start. Each gradient is a list
of formulas in the given variables, which are valid both as Python and in a B source. Nonsmooth
points are rounded, or ngspice would stop at them.
"""

import logging
import math
import warnings
from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np
from PySpice.Spice.Netlist import Circuit
from PySpice.Spice.NgSpice.Shared import NgSpiceShared

from circuits import Problem
from circuits.spice.library import find_library

EPSILON = 1e-6
DURATION = 20 * EPSILON
RESISTANCE = 1e3
TAU = repr(math.tau)


def _camel(x: list[str]) -> list[str]:
    a, b = x
    return [f"8*{a}-8.4*{a}*{a}*{a}+2*{a}*{a}*{a}*{a}*{a}+{b}", f"{a}-8*{b}+16*{b}*{b}*{b}"]


def _himmelblau(x: list[str]) -> list[str]:
    a, b = x
    first = f"({a}*{a}+{b}-11)"
    second = f"({a}+{b}*{b}-7)"
    return [f"4*{a}*{first}+2*{second}", f"2*{first}+4*{b}*{second}"]


def _rosenbrock(x: list[str]) -> list[str]:
    from_next = [f"400*{a}*({a}*{a}-{b})+2*({a}-1)" for a, b in pairwise(x)] + ["0"]
    from_previous = [""] + [f"-200*({a}*{a}-{b})" for a, b in pairwise(x)]
    return [first + second for first, second in zip(from_next, from_previous)]


def _ackley(x: list[str]) -> list[str]:
    n = len(x)
    squares = "+".join(f"{v}*{v}" for v in x)
    cosines = "+".join(f"cos({TAU}*{v})" for v in x)
    radius = f"sqrt(({squares})/{n}+1e-12)"
    ripple = f"exp(({cosines})/{n})"
    return [f"4*{v}/({n}*{radius})*exp(-0.2*{radius})+{TAU}/{n}*sin({TAU}*{v})*{ripple}" for v in x]


def _griewank(x: list[str]) -> list[str]:
    roots = [math.sqrt(i + 1) for i in range(len(x))]
    cosines = [f"cos({v}/{root})" for v, root in zip(x, roots)]
    formulas = []
    for i, (v, root) in enumerate(zip(x, roots)):
        others = "*".join(cosines[:i] + cosines[i + 1 :])
        formulas.append(f"{v}/2000+sin({v}/{root})/{root}*{others}")
    return formulas


def _rastrigin(x: list[str]) -> list[str]:
    return [f"2*{v}+10*{TAU}*sin({TAU}*{v})" for v in x]


def _schwefel(x: list[str]) -> list[str]:
    roots = [f"sqrt(abs({v})+1e-12)" for v in x]
    return [f"-sin({root})-{root}/2*cos({root})" for root in roots]


GRADIENTS = {
    "camel": _camel,
    "himmelblau": _himmelblau,
    "rosenbrock": _rosenbrock,
    "ackley": _ackley,
    "griewank": _griewank,
    "rastrigin": _rastrigin,
    "schwefel": _schwefel,
}


def rate(problem: Problem) -> Callable[[float, np.ndarray], np.ndarray]:
    """The ideal equation in plain Python, with time in units of ε."""
    formulas = GRADIENTS[problem.name]([f"x[{i}]" for i in range(problem.n)])
    gradient = eval(f"lambda x: [{', '.join(formulas)}]", dict(vars(math)))  # our own text

    def derivative(_: float, x: np.ndarray) -> np.ndarray:
        stepped = x - gradient(x.tolist())
        return np.minimum(np.maximum(stepped, problem.lower), problem.upper) - x

    return derivative


@cache
def _prepare_pyspice() -> None:
    NgSpiceShared.LIBRARY_PATH = find_library()
    logging.disable()
    warnings.simplefilter("ignore")


def transient(problem: Problem, x0: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The times and the states of one run: a B source and an RC for each variable."""
    _prepare_pyspice()
    circuit = Circuit(problem.name)
    nodes = [f"x{i}" for i in range(problem.n)]
    gradient = GRADIENTS[problem.name]([f"v({node})" for node in nodes])
    for i, slope in enumerate(gradient):
        target = f"min(max(v(x{i})-({slope}),{problem.lower[i]}),{problem.upper[i]})"
        circuit.B(i, f"p{i}", circuit.gnd, voltage_expression=target)
        circuit.R(i, f"p{i}", nodes[i], RESISTANCE)
        circuit.C(i, nodes[i], circuit.gnd, EPSILON / RESISTANCE)
    simulator = circuit.simulator()
    simulator.initial_condition(**dict(zip(nodes, x0.tolist())))
    run = simulator.transient(step_time=EPSILON / 50, end_time=DURATION, use_initial_condition=True)
    return np.array(run.time), np.column_stack([np.array(run[node]) for node in nodes])
