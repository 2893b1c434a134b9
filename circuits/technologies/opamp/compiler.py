"""The passes in order, from an equation to the parts of one network."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from circuits.common.quantities import engineering
from circuits.networks.dynamics import Dynamics
from circuits.technologies.opamp import advice
from circuits.technologies.opamp.functions import Approximated, approximate, summary
from circuits.technologies.opamp.linear.sensitivity import gain_errors, shift_by
from circuits.technologies.opamp.linear.stability import LinearModel
from circuits.technologies.opamp.parts.inventory import Part, check_overrides, make_parts
from circuits.technologies.opamp.passes import fit
from circuits.technologies.opamp.passes.bias import with_bias_resistors
from circuits.technologies.opamp.passes.mapping import (
    MappingOptions,
    map_graph,
    sections_in,
    signal_level,
)
from circuits.technologies.opamp.passes.range_analysis import RangeAnalysis
from circuits.technologies.opamp.passes.sizing import loads, size_stages
from circuits.technologies.opamp.spec import Hardware

_NOTABLE_ERROR = 0.004


class CompiledNetwork(NamedTuple):
    model: LinearModel
    epsilon: float
    parts: tuple[Part, ...]
    notes: tuple[str, ...]
    approximations: tuple[Approximated, ...]


def compile_network(
    dynamics: Dynamics, hardware: Hardware, epsilon: float | None, trims: bool
) -> CompiledNetwork:
    """With `trims`, each state has a trim DAC."""
    reach = RangeAnalysis(dynamics)
    made: tuple[Approximated, ...] = ()
    if hardware.approximation.enabled:
        built, made = approximate(dynamics, hardware, reach.bounds, reach.equilibria)
        reach = RangeAnalysis(built) if made else reach
    level = signal_level(reach, hardware)
    cautions = fit.check_fit(hardware, sections_in(reach, hardware), level)
    model = _model(dynamics, reach, hardware, level, MappingOptions(trims))
    if (error := _gain_error(model, reach)) > _NOTABLE_ERROR:
        other = _model(dynamics, reach, hardware, level, MappingOptions(trims, buffered=True))
        model = other if _gain_error(other, reach) < error / 1.5 else model
    blocks = model.blocks
    notes = summary(made)
    if epsilon is None:
        epsilon, reason = advice.choose_epsilon(model, reach.equilibria, reach.journey)
        notes.append(reason)
    elif epsilon < (least := float(f"{model.least_epsilon:.2g}")):
        asked, epsilon = engineering(epsilon, "s"), least
        notes.append(
            f"ε is {engineering(least, 's')}, and not {asked}: a smaller capacitor is lost among the strays."
        )
    model = replace(
        model, stages=with_bias_resistors(blocks, size_stages(blocks, hardware, epsilon), hardware)
    )
    if not cautions:
        ohms = loads(blocks, model.stages, hardware)
        fit.check_loads(
            hardware,
            {block.name: (block.section, block.peak, ohms[block.name]) for block in blocks},
        )
    parts = make_parts(model, epsilon)
    check_overrides(parts, hardware)
    return CompiledNetwork(
        model,
        epsilon,
        parts,
        (*notes, *cautions, *advice.warnings(model, lambda: reach.equilibria)),
        made,
    )


def _model(
    dynamics: Dynamics,
    reach: RangeAnalysis,
    hardware: Hardware,
    level: float,
    style: MappingOptions,
) -> LinearModel:
    blocks, scales = map_graph(reach, hardware, level, style)
    return LinearModel(dynamics, hardware, blocks, size_stages(blocks, hardware), level, scales)


def _gain_error(model: LinearModel, reach: RangeAnalysis) -> float:
    """How far the op-amps' finite gain moves a rest, in box widths. With inputs, any of the rests may be the answer."""
    equilibria = reach.equilibria[: 6 if len(model.dynamics.inputs) else 1]
    points = [model.at(*np.split(rest, [model.dynamics.size])) for rest in equilibria]
    return max(
        float(np.abs(shift_by(model, point, gain_errors(model, point))).max()) for point in points
    )
