"""From a problem to the equation of its network."""

from circuits.networks.dynamics import Dynamics
from circuits.networks.network import Network
from circuits.networks.options import Gain, NetworkOptions
from circuits.networks.registry import network_named
from circuits.problems.problem import Problem
from circuits.reductions.chain import compile_problem


def make_dynamics(
    problem: Problem,
    form: int | str | Network,
    gain: Gain | None,
    smoothing: float | str | None,
    real_parts: bool = False,
) -> Dynamics:
    """Apply the reductions that the network asks for, and let it write its equation."""
    network = network_named(form)
    options = NetworkOptions.checked(gain, smoothing, real_parts)
    compiled = compile_problem(problem, network.reductions(options))
    return network.dynamics(compiled, options)
