"""Equation (19) of Yan, Wang and Li. The state is free, and its projection is the answer."""

from collections.abc import Sequence

from circuits.common.regions import Region
from circuits.graph.core import Value
from circuits.networks.gradient.network import Descent, GradientNetwork
from circuits.networks.network import project


def _targets(
    states: Sequence[Value], descent: Descent, region: Region, large_step: float
) -> list[Value]:
    answer = project(states, region)
    return [x - step for x, step in zip(answer, descent(answer))]


NETWORK = GradientNetwork(
    name=19,
    equation="eps dx/dt = -x + P(x) - a grad f(P(x))",
    aliases=("projected-output",),
    leaves_set=True,
    takes_field=True,
    targets=_targets,
)
