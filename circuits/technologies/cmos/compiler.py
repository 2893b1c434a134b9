"""From a network's equation to a sized chip."""

from dataclasses import replace

import numpy as np

from circuits.common.errors import InputError
from circuits.common.text import Detail
from circuits.networks.dynamics import Dynamics
from circuits.networks.piecewise_linear import PiecewiseLinear, split
from circuits.technologies.cmos.chip import Chip
from circuits.technologies.cmos.kit.processes import GENERIC
from circuits.technologies.cmos.measurements import CellMeasurements
from circuits.technologies.cmos.sizing import sized
from circuits.technologies.cmos.spec import CmosHardware
from circuits.technologies.cmos.timing import choose_timing

FORMS = (4, "flow")
_MOST_WEIGHTS = 5000
"""About 30,000 transistors, on which one transient would take ngspice hours."""
_USABLE_STEPS = (0.5, 8.0)
"""The sizes of a gradient step, in states, that suit the cells.

A smaller step is lost in the errors of the cells that carry x itself. A larger one needs a slower
circuit.
"""


def buildable(dynamics: Dynamics, hardware: CmosHardware) -> tuple[Dynamics, PiecewiseLinear]:
    """The equation at a gain that suits the cells, and its sums. It refuses what they cannot be."""
    if dynamics.form.name not in FORMS:
        raise InputError(
            f"The hardware {hardware.name} builds the forms 4 and flow, and not the form "
            f"{dynamics.form.name!r}. Choose one of those, or op-amps, such as precision."
        )
    equation = split(dynamics, hardware.name)
    sums = [*equation.targets, *(element.argument for element in equation.elements)]
    weights = sum(len(each.weights) for each in sums)
    if weights > _MOST_WEIGHTS:
        raise InputError(
            f"This problem needs {weights:,} transconductors, and ngspice can simulate about "
            f"{_MOST_WEIGHTS:,}. Choose other hardware, or a smaller problem."
        )
    if "gain" not in dynamics.chosen or len(dynamics.problem.lower_limits):
        return dynamics, equation  # with constraints, the gains were tuned already
    steps = _step_sizes(dynamics, equation)
    least, most = _USABLE_STEPS
    if ((least <= steps) & (steps <= most)).all():
        return dynamics, equation
    rescaled = _with_gains(dynamics, dynamics.gain / steps)
    return rescaled, split(rescaled, hardware.name)


def design_chip(
    dynamics: Dynamics,
    equation: PiecewiseLinear,
    hardware: CmosHardware,
    measured: CellMeasurements,
    epsilon: float | None,
) -> tuple[Chip, list[str]]:
    """The chip, and the notes on its design."""
    nodes, dropped = sized(dynamics, equation, measured, hardware.supply.level)
    timing = choose_timing(nodes, measured, hardware.devices.area, epsilon)
    notes = [*timing.notes]
    if hardware.process.name == GENERIC:
        notes.append(
            "The process generic is no real process, and its figures are only indicative. "
            "Set process.name to sky130 or gf180."
        )
    if dropped:
        notes.append(
            Detail(f"{dropped} weight(s) under 0.01 % of the largest in their sum are left out.")
        )
    return Chip(hardware, nodes, timing, measured), notes


def _step_sizes(dynamics: Dynamics, equation: PiecewiseLinear) -> np.ndarray:
    """The largest term of each variable's gradient step. It is 1 for a variable that has none."""
    sizes = []
    for index, target in enumerate(equation.targets):
        if index not in equation.clamps:  # form (4): the target is one limited sum
            (signal,) = target.weights or {index: 1.0}
            if signal >= equation.sources:
                target = equation.elements[signal - equation.sources].argument
        step = target.row(equation.signal_count)
        step[index] -= 1
        # A large constant only holds the variable on a bound, so it counts if it is alone.
        sizes.append(np.abs(step).max() or abs(target.constant) or 1.0)
    return np.array(sizes)


def _with_gains(dynamics: Dynamics, gains: np.ndarray) -> Dynamics:
    rounded = [float(f"{gain:.2g}") for gain in gains]
    options = replace(dynamics.options, gain=rounded)
    rescaled = dynamics.form.dynamics(dynamics.compiled, options)
    shown = f"{min(rounded):g}"
    if max(rounded) > min(rounded):
        shown += f" to {max(rounded):g}"
    note = Detail(
        f"The gradient gain a is {shown} (automatic), which brings each variable's largest weight "
        "near to 1."
    )
    warnings = [each for each in dynamics.notes if not isinstance(each, Detail)]
    return replace(rescaled, notes=tuple(dict.fromkeys([*warnings, *rescaled.notes, note])))
