"""What a user would write without neurospice: the gradient by hand, and a new PySpice Circuit for each start."""

import logging
import math
import warnings
from functools import cache

import numpy as np
from PySpice.Spice.Netlist import Circuit
from PySpice.Spice.NgSpice.Shared import NgSpiceShared

from circuits import Problem
from circuits.spice.library import find_library

EPSILON = 1e-6


def gradient(name: str, x: list[str]) -> list[str]:
    """Valid both as Python and in a B source. Kinks are rounded, or ngspice would stop at them."""
    n, tau = len(x), repr(math.tau)
    if name == "camel":
        a, b = x
        return [f"8*{a}-8.4*{a}*{a}*{a}+2*{a}*{a}*{a}*{a}*{a}+{b}", f"{a}-8*{b}+16*{b}*{b}*{b}"]
    if name == "himmelblau":
        a, b = x
        first, second = f"({a}*{a}+{b}-11)", f"({a}+{b}*{b}-7)"
        return [f"4*{a}*{first}+2*{second}", f"2*{first}+4*{b}*{second}"]
    if name == "rosenbrock":
        ahead = [f"400*{a}*({a}*{a}-{b})+2*({a}-1)" for a, b in zip(x, x[1:])] + ["0"]
        behind = [""] + [f"-200*({a}*{a}-{b})" for a, b in zip(x, x[1:])]
        return [a + b for a, b in zip(ahead, behind)]
    if name == "ackley":
        radius = f"sqrt(({'+'.join(f'{v}*{v}' for v in x)})/{n}+1e-12)"
        ripple = f"exp(({'+'.join(f'cos({tau}*{v})' for v in x)})/{n})"
        return [
            f"4*{v}/({n}*{radius})*exp(-0.2*{radius})+{tau}/{n}*sin({tau}*{v})*{ripple}" for v in x
        ]
    if name == "griewank":
        roots = [math.sqrt(i + 1) for i in range(n)]
        others = lambda i: "*".join(f"cos({x[j]}/{roots[j]})" for j in range(n) if j != i)
        return [f"{x[i]}/2000+sin({x[i]}/{roots[i]})/{roots[i]}*{others(i)}" for i in range(n)]
    if name == "rastrigin":
        return [f"2*{v}+10*{tau}*sin({tau}*{v})" for v in x]
    roots = [f"sqrt(abs({v})+1e-12)" for v in x]
    return [f"-sin({root})-{root}/2*cos({root})" for root in roots]


def rate(problem: Problem):
    """The ideal equation in plain Python, with time in units of eps."""
    formulas = ", ".join(gradient(problem.name, [f"x[{i}]" for i in range(problem.n)]))
    slope = eval(f"lambda x: [{formulas}]", dict(vars(math)))  # our own text, from above
    return lambda _, x: (
        np.minimum(np.maximum(x - slope(x.tolist()), problem.lower), problem.upper) - x
    )


@cache
def _prepare() -> None:
    NgSpiceShared.LIBRARY_PATH = find_library()
    logging.disable()
    warnings.simplefilter("ignore")


def transient(problem: Problem, x0: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    _prepare()
    circuit, nodes = Circuit(problem.name), [f"x{i}" for i in range(problem.n)]
    for i, slope in enumerate(gradient(problem.name, [f"v({node})" for node in nodes])):
        target = f"min(max(v(x{i})-({slope}),{problem.lower[i]}),{problem.upper[i]})"
        circuit.B(i, f"p{i}", circuit.gnd, voltage_expression=target)
        circuit.R(i, f"p{i}", nodes[i], 1e3)
        circuit.C(i, nodes[i], circuit.gnd, EPSILON / 1e3)
    simulator = circuit.simulator()
    simulator.initial_condition(**dict(zip(nodes, x0.tolist())))
    run = simulator.transient(
        step_time=EPSILON / 50, end_time=20 * EPSILON, use_initial_condition=True
    )
    return np.array(run.time), np.column_stack([np.array(run[node]) for node in nodes])
