"""Equation (4) of Yan, Wang and Li. The gradient step is projected, so x stays in the set."""

from collections.abc import Sequence

from circuits.common.regions import Region
from circuits.graph.core import Value
from circuits.networks.gradient.network import Descent, GradientNetwork
from circuits.networks.network import project


def _targets(
    states: Sequence[Value], descent: Descent, region: Region, large_step: float
) -> list[Value]:
    return project([state - step for state, step in zip(states, descent(states))], region)


NETWORK = GradientNetwork(
    name=4,
    equation="eps dx/dt = -x + P(x - a grad f(x))",
    aliases=("projection",),
    takes_field=True,
    targets=_targets,
)
