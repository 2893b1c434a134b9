"""From a network's equations to a crossbar circuit: split, lay out, program, and choose eps."""

import math
from dataclasses import replace

import numpy as np

from circuits.common.errors import InputError
from circuits.common.quantities import engineering
from circuits.common.text import Detail
from circuits.networks.dynamics import Dynamics
from circuits.networks.gradient.dynamics import GradientDynamics
from circuits.networks.piecewise_linear import split
from circuits.technologies.crossbar.circuit import CrossbarCircuit
from circuits.technologies.crossbar.convexity import (
    convexity_warnings,
    ideal_summers,
    objective_rates,
)
from circuits.technologies.crossbar.layout import CrossbarLayout, lay_out
from circuits.technologies.crossbar.linear import unlimited_jacobian
from circuits.technologies.crossbar.programming import program
from circuits.technologies.crossbar.realisation import realise
from circuits.technologies.crossbar.spec import CrossbarHardware

_MOST_STATES = 1024
"""Arrays are dense, and ngspice's time grows with the cube of their size."""
_USUAL_RATES = (0.1, 3.0)
"""In 1/eps. A slower variable drowns in offsets, and a faster one makes refinement overshoot."""
_LAG_MARGIN = 20.0
"""The fastest mode is made this many times slower than the loop, so it follows the equation."""
_RINGING_MARGIN = 4.0
"""The loop's lag may take away one part in this many of a mode's damping."""
_LEAST_DAMPING = 0.02
"""A mode with a lower damping ratio rings in the equation itself, and no eps would cure that."""
_QUICK_MESH = 1000
"""Devices. ngspice takes seconds for a transient of a mesh of this size."""


def compile_circuit(
    dynamics: Dynamics, hardware: CrossbarHardware, epsilon: float | None
) -> CrossbarCircuit:
    if dynamics.size > _MOST_STATES:
        raise InputError(
            f"This network has {dynamics.size:,} states, and a crossbar can be simulated with at "
            f"most {_MOST_STATES:,}. Make the problem smaller, or use ideal sources."
        )
    layout = _layout(dynamics, hardware)
    balanced = _with_balanced_gains(dynamics, layout)
    if balanced is not None:
        dynamics = balanced
        layout = _layout(dynamics, hardware)

    programs = tuple(program(array.weights, hardware) for array in layout.arrays)
    network = realise(layout, programs, hardware, seed=None)
    notes = [*dynamics.notes, *_hardware_warnings(layout, hardware)]
    seconds = epsilon
    if seconds is None:
        seconds = _choose_epsilon(layout, network.loop_lag)
        notes.append(
            Detail(
                f"Time constant ε = {engineering(seconds, 's')} (automatic). The amplifiers delay "
                f"the loop by {engineering(network.loop_lag, 's')}. Set epsilon to override it."
            )
        )
    return CrossbarCircuit(
        dynamics=dynamics,
        epsilon=seconds,
        hardware=hardware,
        notes=(*notes, *convexity_warnings(dynamics, layout, network)),
        epsilon_was_chosen=epsilon is None,
        layout=layout,
        programs=programs,
        network=network,
        design_notes=tuple(notes),
    )


def _layout(dynamics: Dynamics, hardware: CrossbarHardware) -> CrossbarLayout:
    return lay_out(dynamics, split(dynamics, hardware.name, multipliers=True), hardware)


def _with_balanced_gains(dynamics: Dynamics, layout: CrossbarLayout) -> Dynamics | None:
    """The network with each variable's rate near 1/eps, if the problem's units leave one far off.

    None if the gains are to stay: the user gave them, or they were tuned with dual variables. Only
    a descent of a gradient is sure to stay stable at any gains.
    """
    if "gain" not in dynamics.chosen or len(dynamics.further_states):
        return None
    if not isinstance(dynamics, GradientDynamics):
        return None
    matrices = [array.weights for array in layout.arrays]
    rates = np.linalg.norm(objective_rates(layout, matrices, dynamics.size), axis=1)
    # A variable with no curvature moves at the rate of its slope.
    at_centre = np.abs(dynamics.rates(np.zeros((1, dynamics.size)))[0])
    rates = np.where(rates > 1e-12 * at_centre, rates, at_centre)
    rates[rates == 0] = 1.0
    slowest, fastest = _USUAL_RATES
    if slowest <= rates.min() and rates.max() <= fastest:
        return None
    gains = [float(f"{gain:.2g}") for gain in dynamics.gain / rates]
    balanced = dynamics.form.dynamics(dynamics.compiled, replace(dynamics.options, gain=gains))
    note = Detail(
        f"The gradient gain a is {min(gains):g} to {max(gains):g} (automatic), so that each "
        "variable moves at about 1/ε, clear of the amplifiers' offsets."
    )
    return replace(balanced, notes=(*balanced.notes, note))


def _choose_epsilon(layout: CrossbarLayout, loop_lag: float) -> float:
    """From the network's modes with no limiter acting. A lag t moves a mode r by about -r^2 t."""
    summers = ideal_summers(layout, [array.weights for array in layout.arrays])
    modes = np.linalg.eigvals(unlimited_jacobian(summers, layout.integrators))
    speeds = np.abs(modes)
    ringing = modes.imag**2 / np.maximum(np.abs(modes.real), _LEAST_DAMPING * speeds + 1e-300)
    lags = max(_LAG_MARGIN * max(speeds.max(), 1.0), _RINGING_MARGIN * ringing.max())
    return _rounded_up(lags * loop_lag)


def _rounded_up(seconds: float) -> float:
    """To two digits."""
    step = 10.0 ** (math.floor(math.log10(seconds)) - 1)
    return float(f"{math.ceil(seconds / step) * step:.2g}")


def _hardware_warnings(layout: CrossbarLayout, hardware: CrossbarHardware) -> list[str]:
    device = hardware.device
    warnings = []
    if not layout.arrays:
        warnings.append(
            "No variable of this problem is coupled to another, so its circuit has no array, and "
            "the keys of [device] and [array] have no effect."
        )
    if device.age and not (device.drift_exponent or device.drift_spread):
        warnings.append(
            f"device.age has no effect, since {hardware.name} has no model of drift. "
            "Set device.drift_exponent, or use pcm."
        )
    devices = 2 * hardware.array.copies * sum(array.weights.size for array in layout.arrays)
    if hardware.array.mesh and devices > _QUICK_MESH:
        warnings.append(
            f"The full mesh of {devices:,} devices may take ngspice minutes for each transient. "
            "Without array.mesh, the deck has the same currents and runs far sooner."
        )
    return warnings
