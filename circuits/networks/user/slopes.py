"""What `grad` stands for in a network's formulas: the gradient of f, or the field F.

With constraints it is the gradient of the augmented Lagrangian, and the network gains the same
dual variables that equation (4) has at the same gain. For formulas that use `l1`, the terms
k |x| have been taken out of f, and what is left is called `smooth_grad`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from circuits.common.errors import InputError
from circuits.graph.core import Expr, Value
from circuits.graph.derivative import gradient
from circuits.networks.dynamics import Dynamics
from circuits.networks.gradient.dynamics import GradientDynamics
from circuits.networks.states import NetworkState
from circuits.reductions.absolute_terms import RemovedTerms

_SAME_CORNER = 1e-12
"""In states."""


@dataclass(frozen=True)
class Slopes:
    """A point holds the free variables, scaled to -1..1."""

    projection: Dynamics
    """Equation (4) for the same problem, at the same gain."""

    @property
    def dual_states(self) -> list[NetworkState]:
        return [self.projection.states[index] for index in self.projection.dual_states]

    def at(
        self, point: Sequence[Value], duals: Sequence[Value], inputs: Sequence[Value]
    ) -> list[Value]:
        """The gain times the slope by each free variable, in the problem's units."""
        dynamics = self.projection
        if isinstance(dynamics, GradientDynamics):
            mu = dynamics.duals.mu([*point, *inputs], duals)
            slopes = gradient(dynamics.landscape.graph, [*point, *inputs, *mu])
            factors = dynamics.gain / dynamics.half_width
        else:
            field = dynamics.compiled.reduced.field
            assert field is not None
            slopes = field.replay([*point, *inputs])
            factors = dynamics.gain
        return [factor * slope for factor, slope in zip(factors.tolist(), slopes)]

    def l1_weights(self, inputs: Sequence[Value]) -> list[Value]:
        """The gain times the k of each free variable's term k |x|, which may be zero."""
        dynamics = self.projection
        weights: list[Value] = [0.0] * len(dynamics.free)
        for inverse in dynamics.compiled.inverses:
            terms = inverse.by_variable if isinstance(inverse, RemovedTerms) else {}
            for index, term in terms.items():
                weight, corner = term.at(inputs)
                half_width = float(dynamics.half_width[index])
                zero = -float(dynamics.center[index]) / half_width
                if isinstance(corner, Expr) or abs(corner - zero) > _SAME_CORNER:
                    raise InputError(
                        f"l1 is for terms k*abs(x), and the term in {dynamics.names[index]} has "
                        "its corner away from zero. Shift that variable, or choose the form "
                        "proximal."
                    )
                weights[index] = weight * (float(dynamics.gain[index]) / half_width)
        return weights

    def dual_targets(
        self, answer: Sequence[Value], duals: Sequence[Value], inputs: Sequence[Value]
    ) -> list[Value]:
        """The dual variables follow the constraints at the network's answer."""
        if not isinstance(self.projection, GradientDynamics):
            return []
        variables = self.projection.duals
        return variables.targets(duals, variables.mu([*answer, *inputs], duals))
