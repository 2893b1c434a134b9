"""Equation (19) of Yan, Wang and Li: the state is free, and its projection is the answer."""

from collections.abc import Sequence

from circuits.common.regions import Region
from circuits.graph.core import Value
from circuits.networks.form import Descent, Form, project


def _targets(
    states: Sequence[Value], descent: Descent, region: Region, speed: float
) -> list[Value]:
    answer = project(states, region)
    return [x - step for x, step in zip(answer, descent(answer))]


FORM = Form(19, "eps dx/dt = -x + P(x) - a grad f(P(x))", _targets, leaves_set=True)
