"""Quotients, roots, logarithms and other functions, each on one nonlinear part.

Each function takes the index of a node, adds its block, and gives the node as a form. Signals are
scaled so that the part's output just fits the signal level. U is a divider's scale voltage.
"""

import math
from dataclasses import replace

import numpy as np

from circuits.technologies.opamp.blocks import BlockKind, Law
from circuits.technologies.opamp.passes.operands import Operands
from circuits.technologies.opamp.passes.wiring import LinearForm

# A part's transfer curve goes on past its argument's range, since the stage that drives it errs.
_ROOM_BELOW = 0.5
_ROOM_ABOVE = 1.1
"""For a root or a logarithm, these multiply the least and the largest input."""
_MODULE_ROOM = 0.05
"""For a function module, this share of the input's range is added on each side."""
_MODULE_OVERRANGE = 1.2
"""But not on a side where the output would then pass this multiple of the signal level."""


def quotient(operands: Operands, index: int) -> LinearForm:
    """A divider gives U x / y. The numerator is attenuated until that fits the level."""
    wiring = operands.wiring
    unit = wiring.hardware.divider.scale
    size = operands.size(index)
    above, below = operands.nodes[index].args

    denominator = operands.complete_signal(below)
    least_scale = size * abs(denominator.scale) * unit / wiring.level
    numerator = operands.complete_signal(above, least_scale)
    scale = numerator.scale / (denominator.scale * unit)
    nearest_to_zero = min((end / denominator.scale for end in operands.bounds[below]), key=abs)
    wire = wiring.add(
        BlockKind.DIVIDER,
        operands.terms[index],
        scale,
        size / abs(scale),
        (numerator.wire, denominator.wire),
        pins=("x1", "y1"),
        least_denominator=nearest_to_zero,
    )
    return LinearForm({wire: scale})


def square_root(operands: Operands, index: int) -> LinearForm:
    """A divider whose denominator is its own output: v = U x / v, so v = sqrt(U x)."""
    wiring = operands.wiring
    unit = wiring.hardware.divider.scale
    size = operands.size(index)
    (arg,) = operands.nodes[index].args

    argument = operands.positive_signal(arg, least_scale=size**2 * unit / wiring.level**2)
    low, high = (end / argument.scale for end in operands.bounds[arg])
    scale = math.sqrt(argument.scale / unit)
    wire = wiring.add(
        BlockKind.DIVIDER,
        operands.terms[index],
        scale,
        size / scale,
        (argument.wire,),
        pins=("x1",),
        law=_positive_law("sqrt", slope=unit, gain=1.0, low=low, high=high),
        least_denominator=math.sqrt(unit * low),
    )
    return LinearForm({wire: scale})


def logarithm(operands: Operands, index: int) -> LinearForm:
    """A log amplifier compares its input with the reference: v = K ln(x / level).

    For an argument u = scale * x, that makes ln u = v / K + ln(scale * level).
    """
    wiring = operands.wiring
    (arg,) = operands.nodes[index].args

    argument = operands.positive_signal(arg)
    low, high = (end / argument.scale for end in operands.bounds[arg])
    volts_per_neper = wiring.hardware.log.slope / math.log(10)
    scale = 1 / volts_per_neper
    peak = volts_per_neper * math.log(wiring.level / low)
    law = _positive_law("log", slope=1 / wiring.level, gain=volts_per_neper, low=low, high=high)
    wire = wiring.add(BlockKind.LOG, operands.terms[index], scale, peak, (argument.wire,), law=law)
    return LinearForm({wire: scale}, math.log(argument.scale * wiring.level))


def function_module(operands: Operands, index: int) -> LinearForm:
    """A module whose transfer curve is the function itself, with any scale and offset."""
    wiring = operands.wiring
    node = operands.nodes[index]
    arg = node.args[0]

    argument = operands.signal(arg)
    low, high = sorted((end - argument.constant) / argument.scale for end in operands.bounds[arg])
    scale = max(operands.size(index), 1e-300) / wiring.level
    law = Law(node.op, node.params, argument.constant, argument.scale, 1 / scale, low, high)
    wire = wiring.add(
        BlockKind.FUNCTION,
        operands.terms[index],
        scale,
        wiring.level,
        (argument.wire,),
        law=_with_room(law, wiring.level),
    )
    return LinearForm({wire: scale})


def _positive_law(op: str, slope: float, gain: float, low: float, high: float) -> Law:
    return Law(op, (), 0.0, slope, gain, _ROOM_BELOW * low, _ROOM_ABOVE * high)


def _with_room(law: Law, level: float) -> Law:
    """Widen the input's range on each side where the function is defined and stays moderate."""
    room = _MODULE_ROOM * (law.high - law.low)
    wider = replace(law, low=law.low - room, high=law.high + room)
    with np.errstate(all="ignore"):
        outputs = wider(np.array([wider.low, wider.high]))
        fits_below, fits_above = np.abs(outputs) < _MODULE_OVERRANGE * level
    return replace(
        law, low=wider.low if fits_below else law.low, high=wider.high if fits_above else law.high
    )
