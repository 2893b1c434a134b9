"""The passes in order, from an equation to the parts of one network."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from circuits.common.quantities import engineering
from circuits.hardware import advice
from circuits.hardware.functions import Approximated, approximate, summary
from circuits.hardware.linear.sensitivity import gain_errors, shift_by
from circuits.hardware.linear.stability import LinearModel
from circuits.hardware.parts.inventory import Part, check_overrides, make_parts
from circuits.hardware.passes import fit
from circuits.hardware.passes.bias import with_bias_resistors
from circuits.hardware.passes.mapping import Style, map_graph, sections_in, signal_level
from circuits.hardware.passes.reach import Reach
from circuits.hardware.passes.sizing import loads, size_stages
from circuits.hardware.spec import Hardware
from circuits.networks.dynamics import Dynamics

_NOTABLE_ERROR = 0.004


class Network(NamedTuple):
    model: LinearModel
    epsilon: float
    parts: tuple[Part, ...]
    notes: tuple[str, ...]
    approximations: tuple[Approximated, ...]


def compile_network(
    dynamics: Dynamics, hardware: Hardware, epsilon: float | None, trims: bool
) -> Network:
    """With `trims`, each state has a trim DAC."""
    reach = Reach(dynamics)
    made: tuple[Approximated, ...] = ()
    if hardware.approximation.enabled:
        built, made = approximate(dynamics, hardware, reach.bounds, reach.rests)
        reach = Reach(built) if made else reach
    level = signal_level(reach, hardware)
    cautions = fit.check_fit(hardware, sections_in(reach, hardware), level)
    model = _model(dynamics, reach, hardware, level, Style(trims))
    if (error := _gain_error(model, reach)) > _NOTABLE_ERROR:
        other = _model(dynamics, reach, hardware, level, Style(trims, buffered=True))
        model = other if _gain_error(other, reach) < error / 1.5 else model
    blocks = model.blocks
    notes = summary(made)
    if epsilon is None:
        epsilon, reason = advice.choose_epsilon(model, reach.rests, reach.journey)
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
    return Network(
        model,
        epsilon,
        parts,
        (*notes, *cautions, *advice.warnings(model, lambda: reach.rests)),
        made,
    )


def _model(
    dynamics: Dynamics, reach: Reach, hardware: Hardware, level: float, style: Style
) -> LinearModel:
    blocks, scales = map_graph(reach, hardware, level, style)
    return LinearModel(dynamics, hardware, blocks, size_stages(blocks, hardware), level, scales)


def _gain_error(model: LinearModel, reach: Reach) -> float:
    """How far the op-amps' finite gain moves a rest, in box widths. With inputs, any of the rests may be the answer."""
    rests = reach.rests[: 6 if len(model.dynamics.inputs) else 1]
    points = [model.at(*np.split(rest, [model.dynamics.size])) for rest in rests]
    return max(
        float(np.abs(shift_by(model, point, gain_errors(model, point))).max()) for point in points
    )
