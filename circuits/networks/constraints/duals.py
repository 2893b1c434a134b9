"""The multiplier network: the flow of the augmented Lagrangian.

    mu = max(0, lambda + rho g)          an equality has no max, and a range has a dead zone
    eps dlambda/dt = b (mu - lambda)

The variables descend f + mu g. At rest lambda = mu, so the KKT conditions hold exactly, for any rho.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import lsq_linear

from circuits.common.regions import Ball, Region
from circuits.graph.core import Builder, Graph, Value, apply, total
from circuits.networks.jacobian import Jacobian


@dataclass(frozen=True, eq=False)
class DualVariables:
    """One entry for each constraint that has an integrator. A point holds the variables' states, then the inputs."""

    rows: np.ndarray
    """Which of the problem's constraints they are."""
    lower_limits: np.ndarray
    slopes: Jacobian
    """Of the objective to minimise and then each g, in the problem's units."""
    constraint_scales: np.ndarray
    """The multiplier, in the problem's units, for one unit of state. That much pushes x by about one half-width."""
    stiffness: np.ndarray
    """rho, in states for one unit of g."""
    rails: np.ndarray
    """The most that each state can reach. It gets there only where the constraints cannot be met."""
    pace: float
    """b."""

    def __len__(self) -> int:
        return len(self.rows)

    def lagrangian(self) -> Graph:
        """A graph of a point and then the multipliers' states."""
        graph = self.slopes.graph
        builder = Builder(graph.inputs + len(self))
        objective, *gaps = graph.replay(builder.inputs[: graph.inputs])
        terms = zip(self.constraint_scales.tolist(), builder.inputs[graph.inputs :], gaps)
        return builder.finish(
            [total([objective, *(price * (state * gap) for price, state, gap in terms)])]
        )

    def pushes(self, point: Sequence[Value], states: Sequence[Value]) -> list[Value]:
        """Each mu."""
        found = []
        gaps = self.slopes.graph.replay(point)[1:] if len(self) else []
        for state, gap, floor, rho, rail in zip(
            states, gaps, *(a.tolist() for a in (self.lower_limits, self.stiffness, self.rails))
        ):
            push = state + rho * gap
            if floor:
                below = apply("ramp", rho * floor - push) if floor > -np.inf else 0.0
                push = apply("ramp", push) - below
            found.append(apply("rail", push, params=(-rail if floor > -np.inf else -np.inf, rail)))
        return found

    def targets(self, states: Sequence[Value], pushes: Sequence[Value]) -> list[Value]:
        return [(1 - self.pace) * state + self.pace * push for state, push in zip(states, pushes)]

    def mu_at(self, point: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Each mu as a number, with no rail."""
        push = states + self.stiffness * self.slopes.values(point[None])[0, 1:]
        return push - np.clip(push, self.stiffness * self.lower_limits, 0)

    def distances(self, point: np.ndarray, states: np.ndarray) -> np.ndarray:
        """How far, in the variables' states, each constraint is from where its multiplier would stop moving."""
        if not len(self):
            return np.zeros(0)
        gaps = (self.mu_at(point, states) - states) / self.stiffness
        return gaps / np.maximum(self.slopes.norms(point[None])[0, 1:], 1e-6 / self.stiffness)

    def balancing(self, point: np.ndarray, steps: np.ndarray, region: Region) -> np.ndarray:
        """The states that best cancel the objective's slope at a point. A slack constraint or bound helps little."""
        if not len(self):
            return np.zeros(0)
        state, matrix = point[: len(steps)], self.slopes.matrix(point)
        normals = matrix[1:].multiply(self.constraint_scales[:, None]).multiply(steps).tocsr()
        norms = np.maximum(self.slopes.norms(point[None])[0, 1:], 1e-100)
        gaps, lower_limits = (
            self.slopes.values(point[None])[0, 1:] / norms,
            self.lower_limits / norms,
        )
        if isinstance(region, Ball):
            walls, room = sparse.csr_array(state[None]), 1 - np.linalg.norm(state[None], axis=1)
        else:
            walls, room = sparse.diags_array(np.sign(state)).tocsr(), 1 - np.abs(state)
        slack = np.maximum(np.concatenate([-gaps, gaps - lower_limits, room]), 0)
        slack[: 2 * len(self)] *= np.tile(self.lower_limits != 0, 2)
        near, sizes = np.flatnonzero(slack < 0.05), np.zeros(len(slack))
        if len(near):
            pushes = sparse.vstack([normals, -normals, walls]).tocsr()[near].T
            system = sparse.vstack([pushes, sparse.diags_array(1e-7 + 10 * slack[near])])
            sizes[near] = _nonnegative(
                system, np.append(-steps * matrix[[0]].toarray()[0], np.zeros(len(near)))
            )
        return sizes[: len(self)] - sizes[len(self) : 2 * len(self)]


def _nonnegative(system: Any, wanted: np.ndarray) -> np.ndarray:
    scale = max(float(np.abs(wanted).max()), 1e-300)
    if system.shape[1] <= 200:
        return (
            scale * lsq_linear(system.toarray(), wanted / scale, (0, np.inf), "bvls", tol=1e-14).x
        )
    return (
        scale
        * lsq_linear(system.tocsr(), wanted / scale, (0, np.inf), lsmr_tol="auto", max_iter=40).x
    )
