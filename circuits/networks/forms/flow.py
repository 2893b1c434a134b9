"""The projected gradient flow, which a clamped integrator builds.

It is what equation (4) becomes as a and eps shrink together, and has the same equilibria.
"""

import math
from collections.abc import Sequence

from circuits.common.regions import Ball, Region
from circuits.graph.core import Value, apply
from circuits.networks.gradient.network import Descent, GradientNetwork
from circuits.networks.network import project

_BALL_GAIN = 10.0
"""A ball has no clamp, so its projection is amplified, and the offsets with it."""
_CLAMP_HARDNESS = 300
"""The clamp's rate over a large gradient step, so that it acts only very near to the bound."""
_LEAST_STEP = 0.3
"""In states. A flat objective still gets a clamp that is hard enough for this step."""


def _targets(
    states: Sequence[Value], descent: Descent, region: Region, large_step: float
) -> list[Value]:
    steps = descent(states)
    if isinstance(region, Ball):
        gain = _BALL_GAIN * max(1.0, float(f"{large_step:.1g}"))
        ahead = project([state - step / gain for state, step in zip(states, steps)], region)
        return [state + gain * (there - state) for state, there in zip(states, ahead)]
    hardness = 10.0 ** math.ceil(math.log10(_CLAMP_HARDNESS * max(large_step, _LEAST_STEP)))
    return [apply("stop", state, -step, params=(hardness,)) for state, step in zip(states, steps)]


NETWORK = GradientNetwork(
    name="flow",
    equation="eps dx/dt = -a grad f(x), stopped at the bounds",
    takes_field=True,
    targets=_targets,
)
