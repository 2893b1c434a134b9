"""Networks that descend no gradient, to show that a new one needs no change to the source.

    eps dx/dt = -x + v
    eps dv/dt = -v + P(x - a grad f(x))

This is equation (4) with a lag, in the further state v. It has the same equilibria, but its
Jacobian is not symmetric: at a curvature h, its modes have the rates -1 +- sqrt(1 - a h).
"""

from dataclasses import dataclass

import numpy as np

from circuits import InputError
from circuits.graph.core import Builder
from circuits.graph.derivative import gradient
from circuits.networks.dynamics import Dynamics
from circuits.networks.network import Network, project
from circuits.networks.states import NetworkState, direct_readout, variable_states


@dataclass(frozen=True)
class ToyNetwork(Network):
    name: str = "toy"
    equation: str = "eps dx/dt = -x + v, eps dv/dt = -v + P(x - a grad f(x))"

    def dynamics(self, compiled, options):
        reduced = compiled.reduced
        if len(reduced.lower_limits):
            raise InputError(f"The form {self.name!r} takes constraints only with a penalty.")
        n = reduced.n
        gains = options.gains(n)
        if gains is None:
            gains = np.ones(n)
        builder = Builder(2 * n + len(reduced.inputs))
        x = builder.inputs[:n]
        v = builder.inputs[n : 2 * n]
        slopes = gradient(reduced.graph, [*x, *builder.inputs[2 * n :]])
        steps = (gains / compiled.frame.half_width**2).tolist()
        ahead = project([x[i] - steps[i] * slopes[i] for i in range(n)], reduced.region)
        lags = [NetworkState(f"lag of {name}", f"v{i}") for i, name in enumerate(reduced.names)]
        return Dynamics.of(
            self,
            compiled,
            options,
            states=[*variable_states(reduced), *lags],
            targets=builder.finish([*v, *ahead]),
            readout=self.readout(reduced),
            gain=gains,
        )

    def readout(self, reduced):
        return direct_readout(reduced, 2 * reduced.n, projected=False)


@dataclass(frozen=True)
class AveragingNetwork(ToyNetwork):
    """Its answer is (x + v) / 2, which is on no state's node."""

    name: str = "averaging"

    def readout(self, reduced):
        n = reduced.n
        builder = Builder(2 * n + len(reduced.inputs))
        states = builder.inputs
        return builder.finish([(states[i] + states[n + i]) / 2 for i in range(n)])
