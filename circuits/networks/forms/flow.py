"""The clamped integrator: what equation (4) becomes as a and eps shrink together. Its equilibria are the same."""

import math
from collections.abc import Sequence

from circuits.common.regions import Ball, Region
from circuits.graph.core import Value, apply
from circuits.networks.form import Descent, Form, project

_BALL_GAIN = 10.0  # a ball has no clamp, so its projection is amplified, offsets and all


def _targets(
    states: Sequence[Value], descent: Descent, region: Region, speed: float
) -> list[Value]:
    steps = descent(states)
    if isinstance(region, Ball):
        gain = _BALL_GAIN * max(1.0, float(f"{speed:.1g}"))
        ahead = project([s - step / gain for s, step in zip(states, steps)], region)
        return [s + gain * (there - s) for s, there in zip(states, ahead)]
    hardness = 10.0 ** math.ceil(math.log10(300 * max(speed, 0.3)))
    return [apply("stop", s, -step, params=(hardness,)) for s, step in zip(states, steps)]


FORM = Form("flow", "eps dx/dt = -a grad f(x), stopped at the bounds", _targets)
