"""How far each class of error moves an equilibrium, to first order."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from circuits.technologies.opamp.blocks import INVERTING
from circuits.technologies.opamp.linear.smallsignal import Point, SmallSignal
from circuits.technologies.opamp.parts.inventory import Part, spreads


def sensitivities(
    model: SmallSignal, parts: Sequence[Part], state: np.ndarray, inputs: np.ndarray | None = None
) -> dict[str, float]:
    """For each figure, the worst variable's error in box widths for one unit of that figure.

    Parts scatter independently, so their errors add in squares.
    """
    point = model.at(state, inputs)
    influence = model.influence(point)
    squares: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(model.dynamics.free)))
    for part in parts:
        for value, (figure, _) in spreads(part, model.hardware).items():
            squares[figure] += _shift(model, point, influence, part, value) ** 2
    return {figure: float(np.sqrt(total.max())) for figure, total in squares.items()}


def nominal_offset(model: SmallSignal, point: Point) -> np.ndarray:
    """Each variable's error in box widths with no scatter: from finite gain and snapped resistors."""
    return shift_by(model, point, gain_errors(model, point)) + shift_by(
        model, point, snapping_errors(model, point)
    )


def gain_errors(model: SmallSignal, point: Point) -> dict[str, float]:
    """Volts at each op-amp stage's output. A rectifier's op-amp is a diode's drop beyond that output."""
    errors, drop = {}, model.hardware.diode.drop()
    for block in model.blocks:
        if block.kind in INVERTING and any(point.slopes[block.name]):
            pin = point.volts[block.name] + block.polarity * drop * (block.kind == "rectifier")
            errors[block.name] = (
                -model.stages[block.name].noise_gain * pin / model.hardware.opamp.gain
            )
    return errors


def snapping_errors(model: SmallSignal, point: Point) -> dict[str, float]:
    """Volts at each stage's output."""
    errors = {}
    for name, stage in model.stages.items():
        block = model.block_named[name]
        terms = zip(block.inputs, point.slopes[name], stage.gains, block.gains)
        errors[name] = sum(
            slope * point.volts[wire] * (built / wanted - 1) for wire, slope, built, wanted in terms
        )
    return errors


def shift_by(model: SmallSignal, point: Point, errors: dict[str, float]) -> np.ndarray:
    """How far errors at the blocks' outputs move each variable's rest, in box widths."""
    volts = [
        errors.get(block.name, 0.0) * (block.name not in point.clamped) for block in model.blocks
    ]
    return model.readout(point).T @ model.factored(point).solve(np.array(volts))


def _shift(
    model: SmallSignal, point: Point, influence: dict[str, np.ndarray], part: Part, value: str
) -> np.ndarray:
    variables = len(model.dynamics.free)
    if not part.block:  # a source, whose wire many blocks may read
        wire = part.nodes[0]
        readers = (
            slope * influence[block.name]
            for block in model.blocks
            for source, slope in zip(block.inputs, point.slopes[block.name])
            if source == wire and block.name not in point.clamped
        )
        return (model.level if value == "offset_error" else point.volts[wire]) * sum(
            readers, np.zeros(variables)
        )
    if part.kind == "adc":
        size = point.volts[part.block] if value == "gain_error" else model.level
        return (
            (np.arange(variables) == int(part.block[1:]))
            * size
            * model.block_named[part.block].scale
            / 2
        )
    return influence[part.block] * _output_error(model, point, part, value)


def _output_error(model: SmallSignal, point: Point, part: Part, value: str) -> float:
    """Volts at the block's output, for one unit of error in the part's value."""
    block = model.block_named[part.block]
    out, slopes = point.volts[block.name], point.slopes[block.name]
    passing = block.name not in point.clamped and (any(slopes) or not block.gains)
    match part.kind, value:
        case "resistor", _ if block.law:
            return block.law.gain
        case "log" | "divider", "xos" if block.law:
            return slopes[0]
        case "divider", "yos" | "gain_error" if block.law:  # a root halves them
            return 0.5 * (out if value == "gain_error" else 1.0)
        case "resistor", _:
            role = part.name.rpartition("_")[2]
            if role[0].isdigit():
                k = int(role.rstrip("sb")) - 1
                return (
                    slopes[k]
                    * (point.volts[block.inputs[k]] - out * (block.kind == "attenuator"))
                    * passing
                )
            return out * passing * model.stages[block.name].leak * (role in ("f", "g"))
        case "opamp", "vos":
            return model.stages[block.name].noise_gain if passing else 1.0
        case "opamp", "ios":
            return (
                model.stages[block.name].feedback * passing * (0.5 if part.nodes[0] == "0" else 1.0)
            )
        case "clamp", _:
            return 0.0 if passing else out * (abs(out) >= 0.99 * block.clamp)
        case "multiplier" | "divider", "xos" | "yos":
            return slopes[block.pins.index(f"{value[0]}1")]
        case "multiplier" | "divider" | "function" | "log", _:
            return {
                "gain_error": out - point.volts[block.wire("z")],
                "vos": 1.0,
                "offset_error": model.level,
            }[value]
    return 0.0  # capacitors and the DACs of the start do not move an equilibrium
