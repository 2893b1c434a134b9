"""What a gradient network knows of its equilibria beyond its equation: they are KKT points."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from circuits.common.errors import InputError
from circuits.common.regions import Box, survey
from circuits.graph.jacobian import DENSE_UP_TO
from circuits.graph.ranges import typical
from circuits.networks.classification import Classification
from circuits.networks.dynamics import SURVEY_POINTS, Dynamics, distance_of_change
from circuits.networks.gradient.curvature import classify_by_curvature
from circuits.networks.gradient.duals import DualVariables
from circuits.networks.gradient.landscape import Landscape

_BY_CENTRE = 0.003
"""In states: off the centre itself, where a gradient may vanish by symmetry."""
_STEPS_TO_MINIMUM = 120
_APPROACH_STEPS = 60
_NEAR_EQUILIBRIUM = 0.01
"""In states. From here on, the modes at the equilibrium set the speed."""
_WORKABLE_RATES = (1e-3, 1e6)
"""In 1/eps. A fastest rate outside these comes from a flat or nonsmooth point, and says nothing."""
_FLATTEST_VARIABLE = 1e-12
"""As a share of the greatest curvature, so that a linear variable gets a finite gain."""


class _Balance(NamedTuple):
    """The dual variables that best hold a point, and what they leave uncancelled."""

    variables: np.ndarray
    duals: np.ndarray
    gradient_step: np.ndarray


@dataclass(frozen=True, eq=False)
class GradientDynamics(Dynamics):
    """Its states are the scaled variables, and then the constraints' dual variables."""

    duals: DualVariables
    landscape: Landscape
    """What the variables descend, at the present inputs, with the dual variables at zero."""

    def at(self, inputs: Any) -> Self:
        compiled = self.compiled.at(inputs)
        landscape = self.landscape.at_inputs(compiled.reduced.inputs.values)
        return replace(self, compiled=compiled, landscape=landscape)

    @cached_property
    def root_step(self) -> np.ndarray:
        """Scaling the states' Hessian by this on both sides gives the network's rates, in 1/eps."""
        return np.sqrt(self.gain) / self.half_width

    @cached_property
    def usual_rate(self) -> float:
        """The typical size of a gradient step, in states per eps."""
        points = survey(self.landscape.region)[:SURVEY_POINTS]
        rate = typical(self.landscape.gradients(points) * self.root_step**2)
        # With constraints, the feasible set may be a calm corner of the box.
        return min(rate, 1.0) if len(self.duals) else rate

    @cached_property
    def feature_size(self) -> float:
        points = survey(self.landscape.region)[:SURVEY_POINTS]
        return distance_of_change(self.landscape.gradients, points)

    def lagrangian(self, duals: np.ndarray) -> Landscape:
        """What the variables descend while the dual variables are at these states."""
        return self.landscape.at(np.append(self.inputs, duals))

    def classify(self, state: np.ndarray, velocity: np.ndarray | None = None) -> Classification:
        return classify_by_curvature(self, state, velocity)

    def equilibrium_state(self, x: np.ndarray) -> np.ndarray:
        return self._state_at(self._point(x))

    def residual(self, x: np.ndarray) -> float:
        """The KKT residual max |x - P(x - a grad L)|, or the distance to a violated constraint."""
        point = self._point(x)
        variables, _, step = self._balance(point)
        stationarity = np.abs(variables - self.landscape.region.project(variables - step)).max()
        violation = np.abs(self.duals.distances(point, np.zeros(len(self.duals)))).max(initial=0)
        return float(max(stationarity, violation) / 2)

    def _equilibrium_guesses(self, count: int, suspects: np.ndarray) -> np.ndarray:
        """The presolve's optima; or else the ends of walks downhill, which cost little."""
        n = len(self.free)
        points = self.compiled.presolved.optima[:count]
        if not len(self.duals) and not len(self.inputs):
            points = self._rough_minima(count, suspects)
        elif not len(points):
            points = survey(self.frame.whole)[:count]
            landscape = self.landscape.at_inputs(points[:, n:])
            points[:, :n] = landscape.descend(landscape.region.project(points[:, :n]))[-1]
        return np.array([np.append(self._state_at(point), point[n:]) for point in points])

    def _rough_minima(self, count: int, suspects: np.ndarray) -> np.ndarray:
        """Lowest first. One walk starts by the centre, which is often a nonsmooth minimum."""
        landscape = self.landscape
        points = survey(landscape.region)
        lowest = points[np.argsort(landscape.values(points))[: count // 2]]
        anywhere = points[: count // 2]
        starts = [_BY_CENTRE * points[:1], lowest, anywhere, landscape.region.project(suspects)]
        ends = landscape.descend(np.vstack(starts), _STEPS_TO_MINIMUM)[-1]
        return ends[np.argsort(landscape.values(ends))]

    def approach_time(self, starts: int) -> float:
        if len(self.duals):  # the network is scaled so that no part of the way is slow
            return 0.0
        path = self.landscape.descend(survey(self.landscape.region)[:starts], _APPROACH_STEPS)
        steps = self.landscape.gradients(path.reshape(-1, len(self.free))) * self.root_step**2
        distances = np.abs(path - path[-1]).max(axis=2)
        remaining = np.maximum(np.minimum.accumulate(distances), _NEAR_EQUILIBRIUM)
        speeds = np.abs(steps).max(axis=1).reshape(remaining.shape)
        times = -np.diff(remaining, axis=0) / np.maximum(speeds[:-1], 1e-300)
        return float(np.quantile(np.nan_to_num(times).sum(axis=0), 0.75))

    def trapped_outside(self, points: np.ndarray, reach: float) -> np.ndarray:
        """Out there the dual variables go to their rails, and may still push less than f does."""
        n = len(self.free)
        starts = reach * points[:, :n]
        inputs = points[:, self.size :]

        def railed_duals(variables: np.ndarray) -> np.ndarray:
            g = self.duals.jacobian.values(np.hstack([variables, inputs]))[:, 1:]
            return self.duals.rails * np.sign(g - np.clip(g, self.duals.lower_limits, 0))

        wider = replace(self.landscape, region=Box(np.full(n, -reach), np.full(n, reach)))
        ends = wider.at(np.hstack([inputs, railed_duals(starts)])).descend(starts)[-1]
        return ends[(railed_duals(ends) == railed_duals(starts)).all(axis=1)]

    def valley_flatness(self, x: np.ndarray, equilibrium: np.ndarray) -> float:
        """The greatest curvature at the equilibrium, over the mean curvature on the way there."""
        ends = self.compiled.to_reduced(np.array([x, equilibrium]))
        fall = float(np.subtract(*self.landscape.values(ends)))
        if not fall > 0:
            return 1.0
        steepest = np.abs(self.landscape.curvatures(ends[1])).max()
        return float(steepest * np.sum((ends[0] - ends[1]) ** 2) / (2 * fall))

    def unit_rate_gain(self, x: np.ndarray) -> float | None:
        if len(self.problem.lower_limits) or np.ptp(self.gain):
            return None  # these gains were chosen together
        state = self.compiled.to_reduced(x)
        rate_per_gain = float(self.landscape.curvatures(state, 1 / self.half_width)[-1])
        slowest, fastest = _WORKABLE_RATES
        return 1 / rate_per_gain if slowest < rate_per_gain * self.gain[0] < fastest else None

    def balanced_gains(self, x: np.ndarray, rate: float) -> list[float] | None:
        """Jacobi's preconditioner: each gain is the inverse of that variable's own curvature."""
        if len(self.problem.lower_limits) or len(self.free) > DENSE_UP_TO:
            return None
        hessian = self.landscape.hessians(self.compiled.to_reduced(x)[None])[0]
        curvatures = np.abs(hessian.diagonal())
        if not np.isfinite(curvatures).all() or curvatures.max() <= 1e-100:
            return None
        curvatures = np.maximum(curvatures, _FLATTEST_VARIABLE * curvatures.max())
        return (rate * self.half_width**2 / curvatures).tolist()

    def _read(self, states: np.ndarray) -> np.ndarray:
        """The same as the readout graph, and quicker."""
        variables = states[..., : len(self.free)]
        return self.landscape.region.project(variables) if self.form.leaves_set else variables

    def _point(self, x: np.ndarray) -> np.ndarray:
        """x and the present inputs, as the reduced problem reads them."""
        return np.append(self.compiled.to_reduced(x), self.inputs)

    def _state_at(self, point: np.ndarray) -> np.ndarray:
        variables, duals, step = self._balance(point)
        if self.form.leaves_set:  # the state lies a gradient step beyond an active bound
            variables = variables - step
        return np.append(variables, duals)

    def _balance(self, point: np.ndarray) -> _Balance:
        variables, inputs = np.split(point, [len(self.free)])
        steps = self.root_step**2
        balancing = self.duals.balancing(point, steps, self.landscape.region)
        duals = np.clip(balancing, -self.duals.rails, self.duals.rails)
        gradient = self.landscape.at(np.append(inputs, duals)).gradients(variables[None])[0]
        return _Balance(variables, duals, steps * gradient)


def require_gradient(dynamics: Dynamics, feature: str) -> GradientDynamics:
    """The dynamics as those of a gradient network, or else a refusal that names `feature`."""
    if not isinstance(dynamics, GradientDynamics):
        raise InputError(
            f"{feature} needs a network that descends a gradient, and the form "
            f"{dynamics.form.name!r} does not. Leave it out, or choose the form 4, 19 or flow."
        )
    return dynamics
