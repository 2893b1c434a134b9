"""The equation of a projection network that follows a field F, which may be no gradient.

Its equilibria are the solutions of the variational inequality. But nothing need fall along the
way, so the network may circle round a solution for good, as it does if F only rotates.
"""

from dataclasses import dataclass

import numpy as np

from circuits.common.regions import Ball, survey
from circuits.graph.jacobian import Jacobian
from circuits.networks.dynamics import SURVEY_POINTS, Dynamics
from circuits.reductions.chain import CompiledProblem

_WORKABLE_RATES = (1e-2, 1e2)
"""In 1/eps. Within these, a field is followed as it was written, at a gain of 1."""


@dataclass(frozen=True, eq=False)
class FieldDynamics(Dynamics):
    """Its states are the scaled variables."""

    field: Jacobian
    """From a point to F, in the problem's units."""

    is_known_to_converge = False

    def residual(self, x: np.ndarray) -> float:
        """The natural residual max |x - P(x - a F)|, as a fraction of full scale."""
        variables = self.compiled.to_reduced(x)
        ahead = self.frame.unit.project(variables - self._step(variables))
        return float(np.abs(variables - ahead).max() / 2)

    def equilibrium_state(self, x: np.ndarray) -> np.ndarray:
        variables = self.compiled.to_reduced(x)
        if self.form.leaves_set:  # the state lies a step beyond an active bound
            return variables - self._step(variables)
        return variables

    def smoothing_error(self, x: np.ndarray) -> float:
        """The network is given no objective, so none is off."""
        return 0.0

    def _step(self, variables: np.ndarray) -> np.ndarray:
        point = np.append(variables, self.inputs)
        return self.gain * self.field.values(point[None])[0] / self.half_width


def usual_steps(compiled: CompiledProblem, field: Jacobian) -> np.ndarray:
    """At rows of points across the range, how far each state steps at a gain of 1."""
    points = survey(compiled.frame.whole)[:SURVEY_POINTS]
    return np.nan_to_num(np.abs(field.values(points))) / compiled.frame.half_width


def choose_field_gain(compiled: CompiledProblem, field: Jacobian) -> np.ndarray:
    """Each variable's gain: 1 wherever that works, and otherwise a power of ten."""
    rates = np.median(usual_steps(compiled, field), axis=0)
    if isinstance(compiled.reduced.region, Ball):  # unequal gains would move the solution
        rates[:] = rates.max()
    rates = np.where((rates > 1e-200) & (rates < 1e200), rates, 1.0)
    slowest, fastest = _WORKABLE_RATES
    if slowest <= rates.min() and rates.max() <= fastest:
        return np.ones(len(rates))
    return 10.0 ** np.round(-np.log10(rates))
