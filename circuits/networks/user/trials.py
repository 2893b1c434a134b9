"""Finds how far a network's states go, from a few rough runs of its ideal equation.

This sizes a circuit, and never gives its answer. A real run that goes further is reported.
"""

import warnings

import numpy as np
from scipy import sparse
from scipy.integrate import BDF, LSODA

from circuits.common.regions import Region
from circuits.graph.jacobian import DENSE_UP_TO, Jacobian

RUNAWAY = 1e6
"""A scaled state that passes this is taken to grow without limit."""

_CORNERS = 8
"""The longest ways, and so the largest speeds, start in corners."""
_INNER_STARTS = 4
_DURATION = 1e7
"""In eps. A run that settles gets there in a few long steps."""
_MOST_STEPS = 400
_TOLERANCES = {"rtol": 1e-3, "atol": 1e-7}


def furthest_states(targets: Jacobian, region: Region) -> np.ndarray:
    """The largest magnitude of each scaled state, from starts of the variables in `region`.

    Live inputs are held at random extremes, and then step to the opposite ones.
    """
    rng = np.random.default_rng(0)
    starts = np.vstack([region.corners(rng, _CORNERS), region.sample(rng, _INNER_STARTS)])
    live_inputs = targets.graph.inputs - targets.n
    furthest = np.zeros(targets.n)
    for variables in starts:
        state = np.zeros(targets.n)
        state[: len(variables)] = variables
        inputs = rng.choice([-1.0, 1.0], live_inputs)
        path = _path(targets, state, inputs)
        if live_inputs:
            path = np.vstack([path, _path(targets, path[-1], -inputs)])
        furthest = np.maximum(furthest, np.abs(path).max(axis=0))
    return furthest


def _path(targets: Jacobian, start: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """Rows of states, as far as the run can be followed."""
    is_dense = targets.n <= DENSE_UP_TO

    def rates(_: float, state: np.ndarray) -> np.ndarray:
        return targets.values(np.append(state, inputs)[None])[0] - state

    def jacobian(_: float, state: np.ndarray) -> np.ndarray | sparse.sparray:
        point = np.append(state, inputs)
        if is_dense:
            return targets.dense(point) - np.eye(targets.n)
        return sparse.csc_array(targets.matrix(point) - sparse.eye_array(targets.n))

    path = [start]
    if not np.isfinite(rates(0, start)).all():
        return np.array(path)
    method = LSODA if is_dense else BDF
    with warnings.catch_warnings(action="ignore"):
        solver = method(rates, 0, start, _DURATION, jac=jacobian, **_TOLERANCES)
        while solver.status == "running" and len(path) < _MOST_STEPS:
            solver.step()
            if not np.isfinite(solver.y).all():
                break
            path.append(solver.y.copy())
            if np.abs(solver.y).max() > RUNAWAY:
                break
    return np.array(path)
