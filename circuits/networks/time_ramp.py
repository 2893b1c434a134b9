"""The time since release, as a state of its own: an integrator that a reset returns to zero.

    eps ds/dt = min(1, K (1 - s)) / S        t = S s,    S = T / (1 - 1 / K)

So t is exact, in units of eps, for the ramp's length T. It then levels off at S, as no voltage can
rise for ever. The network is autonomous from there on, and has equilibria like any other.
"""

from dataclasses import dataclass

from circuits.graph.core import Value, apply
from circuits.networks.states import NetworkState

_HARDNESS = 10.0
"""K. The ramp bends in the last 1/K of its range. One op-amp stage can give this gain."""
_LINEAR_SHARE = 1 - 1 / _HARDNESS
_TIME_CONSTANTS_TO_STOP = 12
"""Of the bend, after which the state is within 1e-6 of its end."""


@dataclass(frozen=True)
class TimeRamp:
    """Add `state` to a network's states, and `target` of its node to the targets."""

    length: float
    """T, in units of eps: how long t stays exact."""

    @property
    def last_time(self) -> float:
        """S, in units of eps: where t levels off."""
        return self.length / _LINEAR_SHARE

    @property
    def state(self) -> NetworkState:
        stops_after = self.length + _TIME_CONSTANTS_TO_STOP * self.last_time / _HARDNESS
        return NetworkState("time", "t'", stops_after=stops_after)

    def target(self, state: Value) -> Value:
        brake = apply("ramp", _HARDNESS * (state - _LINEAR_SHARE))
        return state + (1 - brake) / self.last_time

    def time(self, state: Value) -> Value:
        """t, in units of eps. The guard tells range analysis that it is never negative."""
        return self.last_time * apply("guard", state, params=(0.0, 2.0))
