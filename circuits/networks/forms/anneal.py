"""Equation (4) with a self-feedback p that ramps away, for binary variables.

    eps ds/dt = -s + P(s - a grad f(s) - p(t) s)

Each binary variable is a spin s from -1 to 1. While p is positive it pulls the spins to the centre,
and smooths away the shallow minima. As p falls, the spins part along the lowest modes of f, as in
mean-field annealing. It ends below zero, where every minimum lies at a corner.

f is taken with no spin's own square, which is the same at both bounds. Continuous variables have no
self-feedback, and constraints have the dual variables of `gradient/duals.py`.
"""

from dataclasses import dataclass

import numpy as np

from circuits.common.errors import InputError
from circuits.common.text import Detail
from circuits.graph.core import Builder, Graph
from circuits.graph.derivative import gradient
from circuits.graph.ranges import ranges
from circuits.graph.smoothing import guard
from circuits.networks.annealing.sizing import Sizing, size_network
from circuits.networks.dynamics import Dynamics
from circuits.networks.network import Network, project
from circuits.networks.options import NetworkOptions
from circuits.networks.states import direct_readout, variable_states
from circuits.networks.time_ramp import TimeRamp
from circuits.problems.problem import Problem
from circuits.reductions.chain import CompiledProblem


@dataclass(frozen=True)
class AnnealingNetwork(Network):
    """Its states are the variables, then the constraints' dual variables, and last the time."""

    def dynamics(self, compiled: CompiledProblem, options: NetworkOptions) -> Dynamics:
        reduced = compiled.reduced
        if not reduced.is_binary.any():
            raise InputError(
                "The form 'anneal' is for binary variables, and this problem has none that is "
                "free. Declare them with binary = true, or choose another form."
            )
        squares = compiled.frame.half_width**2
        gains = options.gains(reduced.n)
        sizing = size_network(reduced, compiled.frame, None if gains is None else gains / squares)
        ramp = TimeRamp(options.anneal or sizing.ramp_length)
        states = [*variable_states(reduced), *sizing.duals.states(compiled), ramp.state]

        targets = _targets(reduced, sizing, ramp)
        reach = [state.range for state in states] + [1.0] * len(reduced.inputs)
        bounds = ranges(targets, np.negative(reach).tolist(), reach)
        return Dynamics.of(
            self,
            compiled,
            options,
            states=states,
            targets=guard(targets, bounds),
            readout=direct_readout(reduced, len(states), projected=False),
            gain=sizing.steps * squares if gains is None else gains,
            notes=[_note_on_ramp(sizing, ramp, is_automatic=options.anneal is None)],
        )


def _targets(reduced: Problem, sizing: Sizing, ramp: TimeRamp) -> Graph:
    """Each spin's target is linear in one product, that of the spin and the time."""
    duals = sizing.duals
    n = reduced.n
    builder = Builder(n + len(duals) + 1 + len(reduced.inputs))
    variables = builder.inputs[:n]
    dual_states = builder.inputs[n : n + len(duals)]
    clock, *inputs = builder.inputs[n + len(duals) :]

    mu = duals.mu([*variables, *inputs], dual_states)
    slopes = gradient(duals.lagrangian(), [*variables, *inputs, *mu])
    progress = ramp.time(clock) / ramp.last_time
    fall = sizing.first_feedback - sizing.last_feedback
    unlimited = []
    for index, (state, slope) in enumerate(zip(variables, slopes)):
        step = float(sizing.steps[index])
        value = state - step * slope
        if reduced.is_binary[index]:
            cancelled = step * float(sizing.own_curvatures[index]) * state
            feedback = sizing.first_feedback * state - fall * (progress * state)
            value = value + cancelled - feedback - sizing.tilt
        unlimited.append(value)
    targets = project(unlimited, reduced.region)
    for target, leak, state in zip(duals.targets(dual_states, mu), sizing.dual_leaks, dual_states):
        targets.append(target - float(leak) * state)
    return builder.finish([*targets, ramp.target(clock)])


def _note_on_ramp(sizing: Sizing, ramp: TimeRamp, is_automatic: bool) -> str:
    note = (
        f"The annealing ramp takes the self-feedback from {sizing.first_feedback:.2g} to "
        f"{sizing.last_feedback:.2g}, in about {ramp.length:g} ε"
    )
    return Detail(f"{note} (automatic; --anneal sets it)." if is_automatic else f"{note}.")


NETWORK = AnnealingNetwork(
    name="anneal",
    equation="eps dx/dt = -x + P(x - a grad f(x) - p(t) (x - 1/2)), with p ramped down",
    anneals=True,
)
