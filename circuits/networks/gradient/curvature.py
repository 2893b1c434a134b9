"""What kind of point a gradient network's run ended on, by the second-order conditions.

Let R be the square root of the gradient steps, L the Lagrangian, and Z the projection onto the
tangent space of the active bounds and constraints. The network's modes there are the eigenvectors
of Z R Hess(L) R Z, and the eigenvalues are their rates.

- The distance still to go is Newton's step: each mode's speed over its rate. It does not depend on
  the gain, so a network that is merely too slow to move cannot pass for settled.
- A mode with neither curvature nor slope runs along a face of equally good optima, and has no
  distance to go.
- The point is a saddle if L falls along a mode whose curvature is flat or negative.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from circuits.common.regions import Ball
from circuits.graph.jacobian import DENSE_UP_TO
from circuits.networks.classification import ROUNDING, Classification, slowest_rate
from circuits.networks.gradient.landscape import LinearOperator, modes
from circuits.networks.gradient.tangent import TangentSpace, along_bounds, along_constraints

if TYPE_CHECKING:
    from circuits.networks.gradient.dynamics import GradientDynamics

_IDEAL_SLACK = 2e-4
_REAL_SLACK = 0.05
"""In states: how near to a bound a state counts as on it. An ideal limiter is sharp, and one made
of diodes is soft."""
_IDEAL_LEAST_DUAL = 1e-10
_REAL_LEAST_DUAL = 1e-3
"""The state below which a constraint is not active. For real parts it is a share of the rail."""
_NEGLIGIBLE = 1e-9
"""As a share of the usual or the fastest rate."""
_NEARLY_FLAT = 1e-3
"""The share of the usual rate below which a mode is probed for a way down."""
_MOST_PROBED = 20
_PROBE = 2e-3
"""In states: the longer of the two steps along such a mode."""
_NOTABLE_FALL = 1e-13
"""As a share of the objective's size and spread, which is above its rounding."""
_STIFF = 0.01
"""The share of the fastest rate from which a mode is a wall."""
_FOOT_OF_WALL = 0.02
"""In states: how far up a wall the errors of real parts may hold a point."""
_FEW_VARIABLES = 16
"""With more than this, it pays to leave out those that a bound holds."""


def classify_by_curvature(
    dynamics: GradientDynamics, state: np.ndarray, velocity: np.ndarray | None
) -> Classification:
    """Classify a state by its ideal gradient, or by the measured `velocity` of real parts."""
    model = _LocalModel(dynamics, state, velocity)
    is_saddle = model.falls_away()
    if is_saddle and velocity is not None:
        # Up a stiff wall, such as a penalty, a small offset turns the gradient round.
        step = model.step_down_walls()
        if np.abs(step).max() < _FOOT_OF_WALL:
            foot = np.append(model.variables - step, model.dual_states)
            is_saddle = _LocalModel(dynamics, foot, velocity).falls_away()
    is_level = model.level_modes()
    face = None
    if is_level.any():
        directions = model.root * model.vectors[is_level]
        face = np.pad(directions, [(0, 0), (0, len(model.dual_states))])
    remaining = max(model.distance_along(is_level), model.distance_across())
    return Classification(remaining, is_saddle, face=face)


class _LocalModel:
    """The network, linearised in the tangent space at one state."""

    def __init__(
        self, dynamics: GradientDynamics, state: np.ndarray, velocity: np.ndarray | None
    ) -> None:
        self.dynamics = dynamics
        self.velocity = velocity
        self.n = len(dynamics.free)
        self.root = dynamics.root_step
        self.region = dynamics.landscape.region
        self.variables = self.region.project(state[: self.n])
        self.dual_states = state[self.n :]
        self.point = np.append(self.variables, dynamics.inputs)
        # Real parts are judged by their states, since the ideal mu would magnify their errors.
        self.mu = self.dual_states
        if velocity is None and len(self.dual_states):
            self.mu = dynamics.duals.mu_at(self.point, self.dual_states)
        self.lagrangian = dynamics.lagrangian(self.mu)
        self.gradient = self.lagrangian.gradients(self.variables[None])[0]
        self.hessian_times = self._hessian_operator()

        within_bounds = self._along_bounds()
        self.tangent = self._along_constraints(within_bounds)
        self.rates, self.vectors = self._modes(self._unheld(within_bounds))
        self.tangent_gradient = self._project(self.root * self.gradient) / self.root

    def level_modes(self) -> np.ndarray:
        """Which modes have no curvature and no slope, to within the rounding of their own terms."""
        is_flat = np.abs(self.rates) <= ROUNDING * self.rates[-1]
        if not is_flat.any():
            return is_flat
        # Not the Lagrangian's gradient: real parts leave a slack constraint a little dual variable.
        objective = self.dynamics.landscape.gradients(self.variables[None])[0]
        slopes = self.vectors @ self._project(self.root * objective)
        # Terms that cancel in the gradient show in the Hessian, whichever signs they have.
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (4, self.n))
        terms = np.abs(objective) + np.abs(self.hessian_times(probes)).max(axis=0)
        rounding = ROUNDING * (np.abs(self.vectors) @ (self.root * terms))
        return is_flat & (np.abs(slopes) <= rounding)

    def distance_along(self, is_level: np.ndarray) -> float:
        """The length of Newton's step in the tangent space, as a fraction of full scale."""
        if self.velocity is None:
            motion = self.root * self.tangent_gradient
        elif len(self.dual_states):
            motion = self._project(self.velocity[: self.n] / self.root)
        else:
            motion = self.velocity / self.root
        speeds = np.where(is_level, 0.0, self.vectors @ motion)
        slowest = slowest_rate(self.rates[-1], is_measured=self.velocity is not None)
        step = self.root * ((speeds / np.maximum(np.abs(self.rates), slowest)) @ self.vectors)
        return float(np.abs(step).max() / 2)

    def distance_across(self) -> float:
        """How far off the constraints still are, as a fraction of full scale."""
        duals = self.dynamics.duals
        if not len(duals):
            return 0.0
        if self.velocity is None:
            distances = duals.distances(self.point, self.dual_states)
        else:
            speed_per_distance = duals.rate * duals.rho * duals.gradient_norms(self.point)
            distances = self.velocity[self.n :] / speed_per_distance
        return float(np.abs(distances).max() / 2)

    def falls_away(self) -> bool:
        """Whether L drops along a flat or concave mode. This also tells x^3 from x^4."""
        flat = _NEARLY_FLAT * self.dynamics.usual_rate + _NEGLIGIBLE * self.rates[-1]
        directions = self.root * self.vectors[self.rates < flat][:_MOST_PROBED]
        if not len(directions):
            return False
        steps = _PROBE * directions / np.abs(directions).max(axis=1, keepdims=True)
        moves = np.vstack([steps, -steps, steps / 30, -steps / 30])
        points = self.region.project(self.variables + moves)
        here, *there = self.lagrangian.values(np.vstack([self.variables, points]))
        # The gradient that is left is taken out, as it only shows that the run ended short.
        gradient = self.gradient if len(self.dual_states) else self.tangent_gradient
        change = np.array(there) - here - (points - self.variables) @ gradient
        return bool(change.min() < -_NOTABLE_FALL * (abs(here) + self.dynamics.spread))

    def step_down_walls(self) -> np.ndarray:
        """Newton's step in the stiff modes alone."""
        is_stiff = self.rates > max(_STIFF * self.rates[-1], 1e-300)
        vectors = self.vectors[is_stiff]
        speeds = vectors @ (self.root * self.tangent_gradient)
        return self.root * ((speeds / self.rates[is_stiff]) @ vectors)

    def _project(self, vector: np.ndarray) -> np.ndarray:
        return self.tangent.project(vector[None])[0]

    def _hessian_operator(self) -> LinearOperator:
        if self.n > DENSE_UP_TO:
            return lambda rows: self.lagrangian.hessian_times(self.variables, rows)
        hessian = self.lagrangian.hessians(self.variables[None])[0]
        return lambda rows: rows @ hessian

    def _along_bounds(self) -> TangentSpace:
        return along_bounds(
            self.region,
            self.variables,
            self.gradient,
            steps=self.root**2,
            slack=_IDEAL_SLACK if self.velocity is None else _REAL_SLACK,
            least_force=_NEGLIGIBLE * self.dynamics.usual_rate,
        )

    def _along_constraints(self, tangent: TangentSpace) -> TangentSpace:
        duals = self.dynamics.duals
        if not len(duals):
            return tangent
        least = _IDEAL_LEAST_DUAL if self.velocity is None else _REAL_LEAST_DUAL * duals.rails
        return along_constraints(
            tangent,
            self.region,
            jacobian=duals.jacobian.matrix(self.point)[1:],
            active=(np.abs(self.mu) > least) | (duals.lower_limits == 0),
            norms=duals.gradient_norms(self.point),
            weights=self.root / self.root.max(),
        )

    def _unheld(self, within_bounds: TangentSpace) -> np.ndarray:
        """The variables among which modes are sought. In a large problem, most may be on bounds."""
        is_small = self.n <= _FEW_VARIABLES
        if is_small or self.velocity is not None or isinstance(self.region, Ball):
            return np.arange(self.n)
        free = within_bounds.project(np.ones((1, self.n)))[0] > 0
        # One held variable stands for all of them.
        return np.union1d(np.flatnonzero(free), free.argmin())

    def _rate_times(self, rows: np.ndarray) -> np.ndarray:
        """A direction that is held gets an ordinary rate, so that it raises no doubt."""
        free = self.tangent.project(rows)
        curved = self.hessian_times(self.root * free) + self.tangent.surface_dual * self.root * free
        return self.tangent.project(self.root * curved) + self.dynamics.usual_rate * (rows - free)

    def _modes(self, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rising rates, and the modes as rows, among some of the variables."""
        if len(variables) == self.n:
            return modes(self._rate_times, self.n)

        def padded(rows: np.ndarray) -> np.ndarray:
            full = np.zeros((len(rows), self.n))
            full[:, variables] = rows
            return full

        rates, vectors = modes(
            lambda rows: self._rate_times(padded(rows))[:, variables], len(variables)
        )
        return rates, padded(vectors)
