"""The dual variables, which follow the flow of the augmented Lagrangian.

    mu = max(0, lambda + rho g)          an equality has no max, and a range has a dead zone
    eps dlambda/dt = b (mu - lambda)

The variables descend f + mu g. In equilibrium lambda = mu, so the KKT conditions hold exactly, for
any rho. It is the method of multipliers of Hestenes and Powell, in continuous time.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import lsq_linear

from circuits.common.regions import Ball, Region
from circuits.graph.core import Builder, Graph, Value, apply, total
from circuits.graph.jacobian import Jacobian
from circuits.networks.states import NetworkState
from circuits.problems.problem import Problem
from circuits.reductions.chain import CompiledProblem

_NEARLY_ACTIVE = 0.05
"""In states: a constraint or bound with more slack than this takes no part in a balance."""
_SLACK_COST = 10
_LEAST_COST = 1e-7
"""The cost of a dual variable in a balance, for each unit of slack and with none."""
_MOST_SOLVED_DENSELY = 200


@dataclass(frozen=True, eq=False)
class DualVariables:
    """One for each constraint of the reduced problem, lower_limit <= g <= 0.

    A point holds the variables' states, and then the inputs.
    """

    lower_limits: np.ndarray
    jacobian: Jacobian
    """Of the objective and then each g, in the problem's units."""
    constraint_scales: np.ndarray
    """Each dual variable for one unit of its state. That much pushes x by about a half-width."""
    rho: np.ndarray
    """In states for one unit of g."""
    rails: np.ndarray
    """The most that each state can reach. It gets there only if the constraints cannot be met."""
    rate: float
    """b, in 1/eps."""

    @classmethod
    def unscaled(cls, reduced: Problem) -> "DualVariables":
        """With every scale at 1, as `tuning` starts from."""
        ones = np.ones(len(reduced.lower_limits))
        return cls(reduced.lower_limits, Jacobian(reduced.graph, reduced.n), ones, ones, ones, 0.0)

    def __len__(self) -> int:
        return len(self.lower_limits)

    def states(self, compiled: CompiledProblem) -> list[NetworkState]:
        """Their integrators. Each symbol has the number of the user's own constraint."""
        numbers = np.flatnonzero(compiled.duals_to_original(np.ones(len(self)))) + 1
        return [
            NetworkState(
                name=f"multiplier of {name}",
                symbol=f"lambda{numbers[k]}",
                range=float(self.rails[k]),
                constraint=k,
                scale=float(self.constraint_scales[k]),
            )
            for k, name in enumerate(compiled.reduced.constraint_names)
        ]

    def lagrangian(self) -> Graph:
        """f + lambda g, as a graph that reads a point and then the dual variables' states."""
        graph = self.jacobian.graph
        builder = Builder(graph.inputs + len(self))
        objective, *constraints = graph.replay(builder.inputs[: graph.inputs])
        states = builder.inputs[graph.inputs :]
        terms = [
            scale * (state * g)
            for scale, state, g in zip(self.constraint_scales.tolist(), states, constraints)
        ]
        return builder.finish([total([objective, *terms])])

    def mu(self, point: Sequence[Value], states: Sequence[Value]) -> list[Value]:
        """Each mu, as a node of a graph."""
        if not len(self):
            return []
        constraints = self.jacobian.graph.replay(point)[1:]
        return [self._mu(k, states[k], g) for k, g in enumerate(constraints)]

    def _mu(self, k: int, state: Value, g: Value) -> Value:
        lower_limit = float(self.lower_limits[k])
        rho = float(self.rho[k])
        rail = float(self.rails[k])
        mu = state + rho * g
        if lower_limit == -np.inf:
            return apply("rail", apply("ramp", mu), params=(-np.inf, rail))
        if lower_limit < 0:
            below = apply("ramp", rho * lower_limit - mu)
            mu = apply("ramp", mu) - below
        return apply("rail", mu, params=(-rail, rail))

    def targets(self, states: Sequence[Value], mu: Sequence[Value]) -> list[Value]:
        """What each dual variable's integrator follows."""
        return [(1 - self.rate) * state + self.rate * value for state, value in zip(states, mu)]

    def mu_at(self, point: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Each mu as a number, with no rail."""
        shifted = states + self.rho * self.jacobian.values(point[None])[0, 1:]
        return shifted - np.clip(shifted, self.rho * self.lower_limits, 0)

    def gradient_norms(self, point: np.ndarray) -> np.ndarray:
        """Of each g, kept above zero so that it can be divided by."""
        return np.maximum(self.jacobian.norms(point[None])[0, 1:], 1e-6 / self.rho)

    def distances(self, point: np.ndarray, states: np.ndarray) -> np.ndarray:
        """How far the variables' states are from where each dual variable would stop moving."""
        if not len(self):
            return np.zeros(0)
        return (self.mu_at(point, states) - states) / self.rho / self.gradient_norms(point)

    def balancing(self, point: np.ndarray, steps: np.ndarray, region: Region) -> np.ndarray:
        """The states that best cancel the objective's gradient step at a point.

        It is a nonnegative least-squares fit by the normals of both sides of each constraint, and
        of the bounds. The more slack one has, the more it costs to use it.
        """
        if not len(self):
            return np.zeros(0)
        matrix = self.jacobian.matrix(point)
        normals = matrix[1:].multiply(self.constraint_scales[:, None]).multiply(steps).tocsr()
        bound_normals, bound_slack = _bounds(point[: len(steps)], region)
        slack = np.maximum(np.concatenate([*self._slack(point), bound_slack]), 0)
        near = np.flatnonzero(slack < _NEARLY_ACTIVE)
        sizes = np.zeros(len(slack))
        if len(near):
            forces = sparse.vstack([normals, -normals, bound_normals]).tocsr()[near].T
            costs = sparse.diags_array(_LEAST_COST + _SLACK_COST * slack[near])
            wanted = np.append(-steps * matrix[[0]].toarray()[0], np.zeros(len(near)))
            sizes[near] = _nonnegative_fit(sparse.vstack([forces, costs]), wanted)
        return sizes[: len(self)] - sizes[len(self) : 2 * len(self)]

    def _slack(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distance, in states, to each upper and to each lower limit. An equality has none."""
        norms = np.maximum(self.jacobian.norms(point[None])[0, 1:], 1e-100)
        values = self.jacobian.values(point[None])[0, 1:] / norms
        is_equality = self.lower_limits == 0
        to_upper = np.where(is_equality, 0.0, -values)
        to_lower = np.where(is_equality, 0.0, values - self.lower_limits / norms)
        return to_upper, to_lower


def _bounds(state: np.ndarray, region: Region) -> tuple[sparse.csr_array, np.ndarray]:
    """The outward normal of each nearest bound, and the distance to it."""
    if isinstance(region, Ball):
        return sparse.csr_array(state[None]), 1 - np.linalg.norm(state[None], axis=1)
    return sparse.diags_array(np.sign(state)).tocsr(), 1 - np.abs(state)


def _nonnegative_fit(system: sparse.coo_array, wanted: np.ndarray) -> np.ndarray:
    scale = max(float(np.abs(wanted).max()), 1e-300)
    if system.shape[1] <= _MOST_SOLVED_DENSELY:
        fit = lsq_linear(system.toarray(), wanted / scale, (0, np.inf), "bvls", tol=1e-14)
    else:
        fit = lsq_linear(system.tocsr(), wanted / scale, (0, np.inf), lsmr_tol="auto", max_iter=40)
    return scale * fit.x
