"""Whether a range that the compiler chose holds the answer back."""

from dataclasses import replace

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.regions import Box
from circuits.reductions.bounds.artificial import artificial_sides, binding_sides
from circuits.solvers.ipopt import local_optimum
from emulator.judge.reference import reference_optimum

_INWARD = 0.2
"""The share of the way to the centre of the range from which an inner optimum is sought."""
_TIE = 1e-9
"""Of the objective's usual variation. Two optima that differ by less are equally good."""
_BEYOND = 100
"""How many full scales beyond its range an optimum is sought."""


def artificial_bound(circuit: Circuit, x: np.ndarray, optimum: np.ndarray | None) -> str:
    """Why the chosen range holds the reading x back, or "" if it does not.

    `optimum` is the best point next to x within that range, if one is known.
    """
    problem = circuit.problem
    sides = binding_sides(problem, x)
    if not sides.any() or (optimum is not None and _ties_inside(circuit, optimum)):
        return ""
    held = np.flatnonzero(sides)
    first = held[0]
    end = problem.upper[first] if sides[first] > 0 else problem.lower[first]
    others = f", and so do those of {len(held) - 1} more variable(s)" if len(held) > 1 else ""
    return (
        f"The range that the compiler chose for `{problem.names[first]}` ends at {end:.6g} and "
        f"holds the answer back{others}. The optimum lies beyond it, or the problem is unbounded. "
        "Give bounds of your own."
    )


def optimum_beyond(circuit: Circuit, x: np.ndarray) -> np.ndarray | None:
    """The optimum that x leads to within the user's own bounds, or None if it runs away."""
    problem = circuit.problem
    assert problem.given is not None
    room = _BEYOND * problem.width
    wider = Box(
        np.maximum(problem.given.lower, problem.lower - room),
        np.minimum(problem.given.upper, problem.upper + room),
    )
    widened = replace(problem, region=wider)
    found = local_optimum(widened, x)
    return None if found is None or artificial_sides(widened, found).any() else found


def _ties_inside(circuit: Circuit, optimum: np.ndarray) -> bool:
    """An endless face of optima crosses any range. Its point on the edge is as right as any."""
    problem = circuit.problem
    start = optimum + _INWARD * (problem.region.center - optimum)
    inner = reference_optimum(problem, start, circuit.dynamics.smoothing)
    if inner is None or binding_sides(problem, inner).any():
        return False
    return abs(problem.fun(inner) - problem.fun(optimum)) <= _TIE * circuit.dynamics.spread
