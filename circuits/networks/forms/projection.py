"""Equation (4) of Yan, Wang and Li: the gradient step is projected, so the state stays in the set."""

from collections.abc import Sequence

from circuits.common.regions import Region
from circuits.graph.core import Value
from circuits.networks.form import Descent, Form, project


def _targets(
    states: Sequence[Value], descent: Descent, region: Region, speed: float
) -> list[Value]:
    return project([s - step for s, step in zip(states, descent(states))], region)


FORM = Form(4, "eps dx/dt = -x + P(x - a grad f(x))", _targets)
