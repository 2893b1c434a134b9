"""From a problem to the equation of its network."""

import numpy as np

from circuits.common.errors import InputError
from circuits.common.text import AnyPath
from circuits.networks.dynamics import Dynamics
from circuits.networks.network import Network
from circuits.networks.options import Gain, NetworkOptions
from circuits.networks.registry import network_named
from circuits.problems.problem import Problem
from circuits.reductions.chain import compile_problem
from circuits.reductions.operating_range import OperatingRange


def make_dynamics(
    problem: Problem,
    form: int | AnyPath | Network,
    gain: Gain | None,
    smoothing: float | str | None,
    real_parts: bool = False,
    scale_to: np.ndarray | None = None,
    anneal: float | str | None = None,
) -> Dynamics:
    """Apply the reductions that the network asks for, and let it write its equation."""
    network = network_named(form)
    options = NetworkOptions.checked(gain, smoothing, real_parts, scale_to, anneal)
    if anneal is not None and not network.anneals:
        raise InputError(
            f"The form {network.name!r} has no annealing ramp, so its length cannot be set. "
            "Leave it out, or choose the form anneal, which needs binary variables."
        )
    if problem.field and not network.takes_field:
        raise InputError(
            f"The form {network.name!r} needs an objective, and this problem has a field. "
            "Choose the form 4, 19 or flow, or a network of your own."
        )
    reductions = list(network.reductions(options))
    if scale_to is not None:
        # Every chain begins with the choice of the variables' range, which holds for all inputs.
        reductions.insert(1, OperatingRange(scale_to))
    compiled = compile_problem(problem, reductions)
    return network.dynamics(compiled, options)
