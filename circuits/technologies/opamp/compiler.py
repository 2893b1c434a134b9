"""Compiles the equation of one network to op-amps, multipliers and passive parts.

`compile_network` runs the passes in this order:

1. Range analysis finds how large each signal gets (passes/range_analysis.py).
2. If asked, functions such as sin and exp are rewritten as products and quotients (functions/).
3. The signal level is chosen, and the parts are checked against it (passes/fit.py).
4. The graph is mapped to blocks, and their resistors are sized (passes/mapping.py, sizing.py).
5. The time constant is chosen from the linear model of those blocks (time_constant.py).
6. The resistors are sized again for that time constant, and the blocks become parts (parts/).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.networks.dynamics import Dynamics
from circuits.problems.problem import Problem
from circuits.technologies.opamp import advice
from circuits.technologies.opamp.functions import Approximated, approximate, summary
from circuits.technologies.opamp.linear.currents import least_feedbacks
from circuits.technologies.opamp.linear.sensitivity import gain_errors, shift_by
from circuits.technologies.opamp.linear.stability import LinearModel
from circuits.technologies.opamp.parts.inventory import make_parts
from circuits.technologies.opamp.parts.part import Part
from circuits.technologies.opamp.parts.tolerances import check_overrides
from circuits.technologies.opamp.passes import fit
from circuits.technologies.opamp.passes.bias import with_bias_resistors
from circuits.technologies.opamp.passes.level import sections_in, signal_level
from circuits.technologies.opamp.passes.mapping import MappingOptions, map_graph
from circuits.technologies.opamp.passes.range_analysis import RangeAnalysis
from circuits.technologies.opamp.passes.sizing import loads, size_stages
from circuits.technologies.opamp.spec import OpAmpHardware
from circuits.technologies.opamp.time_constant import choose_epsilon, realisable_epsilon

_NOTABLE_GAIN_ERROR = 0.004
"""Of full scale. Above this, finite gain uses up much of a 1 % budget, so buffering is tried."""
_WORTHWHILE_IMPROVEMENT = 1.5
"""Buffering costs an op-amp for each state, so it must divide the error by at least this."""
_EQUILIBRIA_WITH_INPUTS = 6
"""With live inputs, any equilibrium may be the answer. The gain error is checked at this many."""


class CompiledNetwork(NamedTuple):
    """One network as parts, with its linear model and its time constant in seconds."""

    model: LinearModel
    epsilon: float
    parts: tuple[Part, ...]
    notes: tuple[str, ...]
    approximations: tuple[Approximated, ...]


def check_size(problem: Problem) -> None:
    """Refuse a problem whose integrators alone pass the cap on blocks.

    Call it before the network's equation is made, which takes minutes at such a size.
    """
    variables = np.count_nonzero(problem.lower < problem.upper)
    if variables > caps.BLOCKS:
        raise InputError(
            f"The op-amp circuit needs an integrator for each of {variables:,} variables, which is "
            f"more than the limit of {caps.BLOCKS:,} blocks. Use the behavioral hardware instead."
        )


def compile_network(
    dynamics: Dynamics, hardware: OpAmpHardware, epsilon: float | None, trims: bool
) -> CompiledNetwork:
    """Compile one network.

    Parameters
    ----------
    dynamics
        The network's equation.
    hardware
        The parts to build it from.
    epsilon
        The time constant in seconds, or None to have it chosen.
    trims
        Whether each state has a trim DAC.

    Raises
    ------
    InputError
        If the parts do not fit together, or cannot realise the equation.
    """
    analysis, approximations = _analyse(dynamics, hardware)
    level = signal_level(analysis, hardware)
    swing_warnings = fit.check_fit(hardware, sections_in(analysis, hardware), level)
    model = _most_accurate_model(dynamics, analysis, hardware, level, trims)

    allotted = None
    if any(block.one_sided for block in model.blocks):
        allotted = least_feedbacks(model, analysis.equilibria)
        model = replace(model, stages=size_stages(model.blocks, hardware, allotted=allotted))

    notes = summary(approximations)
    if epsilon is None:
        epsilon, reason = choose_epsilon(model, analysis.equilibria, analysis.journey)
        notes.append(reason)
    else:
        epsilon, changes = realisable_epsilon(model, epsilon)
        notes += changes

    stages = size_stages(model.blocks, hardware, epsilon, allotted)
    model = replace(model, stages=with_bias_resistors(model.blocks, stages, hardware))
    if not swing_warnings:  # a level beyond the swing would fail here too, and the user chose it
        _check_loads(model)
    parts = make_parts(model, epsilon)
    check_overrides(parts, hardware)

    notes += swing_warnings
    notes += advice.notes_on(model, analysis)
    return CompiledNetwork(model, epsilon, parts, tuple(notes), approximations)


def _analyse(
    dynamics: Dynamics, hardware: OpAmpHardware
) -> tuple[RangeAnalysis, tuple[Approximated, ...]]:
    """The range analysis of the graph that will be built, and the functions rewritten in it."""
    exact = RangeAnalysis(dynamics)
    if not hardware.approximation.enabled:
        return exact, ()
    rewritten, approximations = approximate(dynamics, hardware, exact.bounds, exact.equilibria)
    if not approximations:
        return exact, ()
    return RangeAnalysis(rewritten), approximations


def _most_accurate_model(
    dynamics: Dynamics, analysis: RangeAnalysis, hardware: OpAmpHardware, level: float, trims: bool
) -> LinearModel:
    """Map the graph to blocks, and again with buffered steps if finite gain costs too much."""
    is_approximated = analysis.dynamics is not dynamics
    approximated = analysis.dynamics.target_jacobian if is_approximated else None

    def model_with(options: MappingOptions) -> LinearModel:
        blocks, scales, readouts = map_graph(analysis, hardware, level, options)
        stages = size_stages(blocks, hardware)
        return LinearModel(
            dynamics, hardware, blocks, stages, level, scales, approximated, readouts
        )

    plain = model_with(MappingOptions(trims))
    plain_error = _gain_error(plain, analysis.equilibria)
    if plain_error > _NOTABLE_GAIN_ERROR:
        buffered = model_with(MappingOptions(trims, buffered=True))
        if _gain_error(buffered, analysis.equilibria) < plain_error / _WORTHWHILE_IMPROVEMENT:
            return buffered
    return plain


def _gain_error(model: LinearModel, equilibria: np.ndarray) -> float:
    """How far the op-amps' finite gain moves the answer, as a fraction of full scale.

    This is the raw first-order value, which may pass 1. It only ranks two mappings.
    """
    count = _EQUILIBRIA_WITH_INPUTS if len(model.dynamics.inputs) else 1
    errors = []
    for equilibrium in equilibria[:count]:
        point = model.at(*model.split(equilibrium))
        shifts = shift_by(model, point, gain_errors(model, point))
        errors.append(float(np.abs(shifts).max()))
    return max(errors)


def _check_loads(model: LinearModel) -> None:
    ohms = loads(model.blocks, model.stages, model.hardware)
    outputs = {block.name: (block.section, block.peak, ohms[block.name]) for block in model.blocks}
    fit.check_loads(model.hardware, outputs)
