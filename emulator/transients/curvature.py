"""What curvature says about a point where a run ended: the objective's, or the Lagrangian's along the constraints."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from circuits.common.regions import Ball
from circuits.networks.dynamics import Dynamics
from circuits.networks.landscape import DENSE_UP_TO, Landscape, modes

_PROBE = 2e-3
_FEW = 16

Projection = Callable[[np.ndarray], np.ndarray]


class Finding(NamedTuple):
    remaining: float
    """How far the state still has to go at its present speed and curvature, in box widths."""
    is_saddle: bool


def examine(
    dynamics: Dynamics, state: np.ndarray, measured: np.ndarray | None, relax: bool = True
) -> Finding:
    """Real parts rest beside the ideal equilibrium, so they are judged by a `measured` velocity, in states per eps."""
    n, multipliers = len(dynamics.free), dynamics.duals
    state, lambdas = dynamics.landscape.region.project(state[:n]), state[n:]
    point = np.append(state, dynamics.inputs)
    # Real parts hold their multipliers' states, and not the ideal mu, which would magnify their errors.
    pushes = multipliers.mu_at(point, lambdas) if measured is None and len(lambdas) else lambdas
    landscape = dynamics.lagrangian(pushes) if len(pushes) else dynamics.landscape
    slope, root = landscape.slopes(state[None])[0], dynamics.root_step
    along, pressure = _tangent(dynamics, state, slope, slack=2e-4 if measured is None else 0.05)
    across, looked_at = 0.0, np.arange(n)
    if measured is None and n > _FEW and not isinstance(landscape.region, Ball):
        free = along(np.ones((1, n)))[0] > 0
        looked_at = np.union1d(
            np.flatnonzero(free), free.argmin()
        )  # one held variable stands for all of them
    if len(lambdas):
        along, across = _within_constraints(dynamics, along, point, lambdas, pushes, measured)
    if n <= DENSE_UP_TO:
        hessian = landscape.hessians(state[None])[0]
        bend = lambda rows: rows @ hessian
    else:
        bend = lambda rows: landscape.curvature(state, rows)

    def rate_times(rows: np.ndarray) -> np.ndarray:
        """A direction that a bound holds gets an ordinary rate, so that it raises no doubt."""
        free = along(rows)
        return along(root * (bend(root * free) + pressure * root * free)) + dynamics.usual_rate * (
            rows - free
        )

    rates, vectors = _modes_among(rate_times, n, looked_at)
    whole_slope, slope = slope, along((root * slope)[None])[0] / root
    # Newton's step does not depend on the gain, so a network that is merely too slow to move cannot pass.
    speeds = vectors @ (
        root * slope
        if measured is None
        else along((measured[:n] / root)[None])[0]
        if len(lambdas)
        else measured / root
    )
    slowest = max(1e-15 * rates[-1], 1e-300) if measured is None else 1e-6
    remaining = np.abs(root * ((speeds / np.maximum(np.abs(rates), slowest)) @ vectors)).max() / 2
    doubtful = vectors[rates < 1e-3 * dynamics.usual_rate + 1e-9 * rates[-1]][:20]
    is_saddle = bool(len(doubtful)) and _falls_away(
        landscape, dynamics.spread, state, whole_slope if len(lambdas) else slope, root * doubtful
    )
    if is_saddle and measured is not None and relax:
        # Up a stiff wall, such as a penalty, a small offset turns the slope round. So look again at its foot.
        stiff = rates > max(0.01 * rates[-1], 1e-300)
        step = root * ((vectors[stiff] @ (root * slope) / rates[stiff]) @ vectors[stiff])
        if np.abs(step).max() < 0.02:
            is_saddle = examine(
                dynamics, np.append(state - step, lambdas), measured, relax=False
            ).is_saddle
    return Finding(max(float(remaining), across), is_saddle)


def _modes_among(times: Projection, n: int, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Most variables of a large problem may rest on their bounds, which leaves a small matrix."""
    if len(variables) == n:
        return modes(times, n)

    def widened(rows: np.ndarray) -> np.ndarray:
        wide = np.zeros((len(rows), n))
        wide[:, variables] = rows
        return wide

    rates, vectors = modes(lambda rows: times(widened(rows))[:, variables], len(variables))
    return rates, widened(vectors)


def _within_constraints(
    dynamics: Dynamics,
    along: Projection,
    point: np.ndarray,
    lambdas: np.ndarray,
    pushes: np.ndarray,
    measured: np.ndarray | None,
) -> tuple[Projection, float]:
    """Narrow a projection to the directions along the active constraints. Also say how far off those still are."""
    multipliers, root, n = dynamics.duals, dynamics.root_step, len(dynamics.free)
    norms = np.maximum(multipliers.slopes.norms(point[None])[0, 1:], 1e-6 / multipliers.stiffness)
    if measured is None:
        distances, least = multipliers.distances(point, lambdas), 1e-10
    else:
        distances, least = (
            measured[n:] / (multipliers.pace * multipliers.stiffness * norms),
            1e-3 * multipliers.rails,
        )
    active = (np.abs(pushes) > least) | (multipliers.lower_limits == 0)
    across = float(np.abs(distances).max() / 2)
    if not active.any():
        return along, across
    normals, padding = (
        multipliers.slopes.matrix(point),
        lambda gram: 1e-13 * gram.diagonal() + 1e-30,
    )  # if redundant
    if max(n, len(lambdas)) <= DENSE_UP_TO or isinstance(dynamics.landscape.region, Ball):
        normals = along(normals.toarray()[1:][active] * (root / root.max()) / norms[active, None])
        gram = normals @ normals.T
        solve = partial(np.linalg.solve, gram + np.diag(padding(gram)))
    else:
        normals = (
            normals[1:][active]
            .multiply(along(root[None] / root.max()))
            .multiply(1 / norms[active, None])
            .tocsr()
        )
        gram = normals @ normals.T
        solve = splu((gram + sparse.diags_array(padding(gram))).tocsc()).solve

    def narrower(rows: np.ndarray) -> np.ndarray:
        rows = along(rows)
        for _ in range(2):
            rows = rows - (normals.T @ solve(normals @ rows.T)).T
        return rows

    return narrower, across


def _tangent(
    dynamics: Dynamics, state: np.ndarray, slope: np.ndarray, slack: float
) -> tuple[Projection, float]:
    """The projection onto the directions that no active bound holds, and the multiplier of a ball's surface."""
    push, least = -slope * dynamics.root_step**2, 1e-9 * dynamics.usual_rate
    if isinstance(dynamics.landscape.region, Ball):
        radius = float(np.linalg.norm(state))
        if radius < 1 - slack or push @ state <= least:
            return lambda rows: rows, 0.0
        normal = state / radius
        return lambda rows: rows - np.outer(rows @ normal, normal), float(-slope @ normal)
    free = (np.abs(state) < 1 - slack) | (push * state <= least)
    return lambda rows: rows * free, 0.0


def _falls_away(
    landscape: Landscape,
    spread: float,
    state: np.ndarray,
    slope: np.ndarray,
    directions: np.ndarray,
) -> bool:
    """Whether f drops along a direction of flat or negative curvature. This also tells x^3 from x^4.

    The slope that is left at the point is taken out, since it only shows that the run ended a little short.
    """
    steps = _PROBE * directions / np.abs(directions).max(axis=1, keepdims=True)
    points = landscape.region.project(state + np.vstack([steps, -steps, steps / 30, -steps / 30]))
    here, *there = landscape.values(np.vstack([state, points]))
    change = np.array(there) - here - (points - state) @ slope
    return bool(change.min() < -1e-13 * (abs(here) + spread))
