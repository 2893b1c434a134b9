"""How far each error of the parts moves an equilibrium, to first order.

Every error is first referred to the output of its block, as e volts. The outputs then change by
dv, where

    C dv = e

and C is the DC coupling of the blocks (see `SmallSignal.coupling`). Shifts of the answer are
fractions of full scale.

First order holds only while the shift is small, and no limiter or rectifier switches. Where the
objective is flat, C is nearly singular and the shift is boundless. So `shift_by` and
`sensitivities` serve to rank errors and to allot tolerances. A shift that is reported comes from
`checked_shift`, or is at least limited to full scale.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from circuits.technologies.opamp.blocks import INVERTING, Block, BlockKind
from circuits.technologies.opamp.linear.smallsignal import Point, SmallSignal
from circuits.technologies.opamp.parts.part import Part, PartKind
from circuits.technologies.opamp.parts.tolerances import error_limits

OutputErrors = dict[str, float]
"""Volts of error at the output of each block."""

_LARGEST_LINEAR_SHIFT = 0.1
"""Of full scale. Beyond this, the curvature at the equilibrium says little about the way."""
_AGREEMENT = 0.5
"""The most that a second estimate may differ from the first, as a share of the first."""
_NEGLIGIBLE_SHIFT = 1e-5
"""Of full scale, and about one step of a 16-bit ADC. Estimates that differ by less agree."""
_AT_CLAMP = 0.99
"""Of a clamp's level. An output beyond it is set by the clamp, and shares the clamp's error."""


def sensitivities(
    model: SmallSignal, parts: Sequence[Part], state: np.ndarray, inputs: np.ndarray | None = None
) -> dict[str, float]:
    """For each tolerance of the hardware, the worst output's shift for one unit of it.

    The parts' errors are independent, so they add in squares.
    """
    point = model.at(state, inputs)
    influence = model.influence(point)
    squares: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(model.dynamics.free)))
    for part in parts:
        for value, (key, _) in error_limits(part, model.hardware).items():
            squares[key] += unit_shift(model, point, influence, part, value) ** 2
    return {key: float(np.sqrt(total[model.is_output].max())) for key, total in squares.items()}


def nominal_offset(model: SmallSignal, point: Point) -> np.ndarray:
    """Each variable's shift with no mismatch, from finite gain and rounded resistors.

    No variable can move by more than full scale, so a size of 1 means that it may end anywhere.
    A variable that is no output counts as 0.
    """
    by_gain = shift_by(model, point, gain_errors(model, point))
    by_rounding = shift_by(model, point, rounding_errors(model, point))
    return np.where(model.is_output, np.clip(by_gain + by_rounding, -1.0, 1.0), 0.0)


def checked_shift(
    model: SmallSignal,
    equilibrium: np.ndarray,
    errors_at: Callable[[SmallSignal, Point], OutputErrors],
) -> float | None:
    """The worst variable's shift, or None where first order does not hold that far.

    The circuit is linearised again where the estimate puts it. If the same errors then give
    another shift, the way has crossed a nonsmooth point or a great change of curvature.
    """
    state, inputs = model.split(equilibrium)
    point = model.at(state, inputs)
    errors = errors_at(model, point)
    shifts = shift_by(model, point, errors)
    worst = float(np.abs(shifts).max())
    if not worst <= _LARGEST_LINEAR_SHIFT:
        return None

    before = np.array([point.volts[block.name] for block in model.integrators])
    after = before + _output_changes(model, point, errors)[-len(before) :]
    shifted = model.linearised(after / model.volts, inputs)
    disagreement = np.abs(shift_by(model, shifted, errors) - shifts).max()
    return worst if disagreement <= _AGREEMENT * worst + _NEGLIGIBLE_SHIFT else None


def gain_errors(model: SmallSignal, point: Point) -> OutputErrors:
    """What finite open-loop gain A costs each op-amp stage: -noise_gain * v / A.

    v is the op-amp's own output, which in a rectifier is a diode's drop beyond the block's.
    """
    errors = {}
    for block in model.blocks:
        if block.kind not in INVERTING or not any(point.slopes[block.name]):
            continue
        volts = point.volts[block.name]
        if block.kind == BlockKind.RECTIFIER:
            volts += block.polarity * model.hardware.diode.drop()
        noise_gain = model.stages[block.name].noise_gain
        errors[block.name] = -noise_gain * volts / model.hardware.opamp.gain
    return errors


def rounding_errors(model: SmallSignal, point: Point) -> OutputErrors:
    """What each stage loses by having resistors of preferred values."""
    errors = {}
    for name, stage in model.stages.items():
        block = model.block_named[name]
        inputs = zip(block.inputs, point.slopes[name], stage.gains, block.gains)
        errors[name] = sum(
            slope * point.volts[wire] * (built / wanted - 1)
            for wire, slope, built, wanted in inputs
        )
    return errors


def shift_by(model: SmallSignal, point: Point, errors: OutputErrors) -> np.ndarray:
    """How far `errors` move each variable, to first order."""
    return model.readout(point).T @ _output_changes(model, point, errors)


def _output_changes(model: SmallSignal, point: Point, errors: OutputErrors) -> np.ndarray:
    """The change in each block's output, in volts. A clamped integrator does not move."""
    volts = [
        0.0 if block.name in point.clamped else errors.get(block.name, 0.0)
        for block in model.blocks
    ]
    return model.factored(point).solve(np.array(volts))


def unit_shift(
    model: SmallSignal, point: Point, influence: dict[str, np.ndarray], part: Part, value: str
) -> np.ndarray:
    """Each variable's shift for one unit of error in one value of a part."""
    if not part.block:
        return _source_shift(model, point, influence, part.nodes[0], value)
    if part.kind == PartKind.ADC:
        return _reading_shift(model, point, model.block_named[part.block], value)
    return influence[part.block] * _output_error(model, point, part, value)


def _source_shift(
    model: SmallSignal, point: Point, influence: dict[str, np.ndarray], wire: str, value: str
) -> np.ndarray:
    """A reference, a live input or a trim DAC acts through every block that reads its wire."""
    per_volt = np.zeros(len(model.dynamics.free))
    for block in model.blocks:
        if block.name in point.clamped:
            continue
        for source, slope in zip(block.inputs, point.slopes[block.name]):
            if source == wire:
                per_volt = per_volt + slope * influence[block.name]
    volts = model.level if value == "offset_error" else point.volts[wire]
    return volts * per_volt


def _reading_shift(model: SmallSignal, point: Point, block: Block, value: str) -> np.ndarray:
    """An ADC is outside the loop, so its error moves the reading of its own variable alone."""
    volts = point.volts[block.name] if value == "gain_error" else model.level
    shifts = np.zeros(len(model.dynamics.free))
    shifts[model.answer_blocks.index(block)] = volts * block.scale / 2
    return shifts


def _output_error(model: SmallSignal, point: Point, part: Part, value: str) -> float:
    """Volts at the block's output, for one unit of error in one value of its part."""
    block = model.block_named[part.block]
    output = point.volts[block.name]
    match part.kind:
        case PartKind.RESISTOR if block.law:
            return block.law.gain  # a log amplifier's: ln(1 + error) is the error, to first order
        case PartKind.RESISTOR:
            return _resistor_error(model, point, block, part)
        case PartKind.OPAMP:
            return _opamp_error(model, point, block, part, value)
        case PartKind.CLAMP:
            is_holding = not _is_linear(block, point) and abs(output) >= _AT_CLAMP * block.clamp
            return output if is_holding else 0.0
        case PartKind.MULTIPLIER | PartKind.DIVIDER | PartKind.FUNCTION | PartKind.LOG:
            return _nonlinear_part_error(model, point, block, value)
    return 0.0  # capacitors, and the DACs that set the start, do not move an equilibrium


def _is_linear(block: Block, point: Point) -> bool:
    """Whether a stage follows its inputs, and is neither clamped nor cut off."""
    return block.name not in point.clamped and any(point.slopes[block.name])


def _resistor_error(model: SmallSignal, point: Point, block: Block, resistor: Part) -> float:
    """A resistor's name ends in its role: the number of an input, f for feedback, g for ground."""
    if not _is_linear(block, point):
        return 0.0
    output = point.volts[block.name]
    role = resistor.name.rpartition("_")[2]
    if role in ("f", "g"):
        return output * model.stages[block.name].leak
    if not role[0].isdigit():  # the bias and reset resistors carry no signal
        return 0.0
    index = int(role.rstrip("sb")) - 1  # the shunt and the second arm of a T end in s and b
    across = point.volts[block.inputs[index]]
    if block.kind == BlockKind.ATTENUATOR:  # whose summing node is no virtual ground
        across -= output
    return point.slopes[block.name][index] * across


def _opamp_error(model: SmallSignal, point: Point, block: Block, opamp: Part, value: str) -> float:
    stage = model.stages[block.name]
    if value == "vos":
        return stage.noise_gain if _is_linear(block, point) else 1.0
    if not _is_linear(block, point):
        return 0.0
    # Half of the offset current flows at each input. A grounded + input drops nothing.
    has_bias_resistor = opamp.nodes[0] != "0"
    return stage.feedback if has_bias_resistor else stage.feedback / 2


def _nonlinear_part_error(model: SmallSignal, point: Point, block: Block, value: str) -> float:
    output = point.volts[block.name]
    slopes = point.slopes[block.name]
    is_root = block.kind == BlockKind.DIVIDER and block.law is not None
    match value:
        case "vos":
            return 1.0
        case "offset_error":
            return model.level
        case "gain_error" if is_root:  # a square root halves a relative error
            return output / 2
        case "gain_error":
            return output - point.volts[block.wire("z")]
        case "xos" if block.law:
            return slopes[0]
        case "yos" if is_root:
            return 0.5
        case "xos":
            return slopes[block.pins.index("x1")]
        case "yos":
            return slopes[block.pins.index("y1")]
    raise KeyError(value)
