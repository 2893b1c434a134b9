"""The equations of multipliers, dividers, log amplifiers and function modules."""

import math

from circuits.common.errors import InputError
from circuits.technologies.opamp.blocks import Block
from emulator.engines.compiled import kernel
from emulator.engines.compiled.tape import Number, Terms, code
from emulator.opamp.fast_model.equations import Equations, OutputLimits

_POSITIVE_DOMAIN = ("sqrt", "pow", "log")
_LEAST_ARGUMENT = 1e-100
"""These functions are kept from zero, where their slope is infinite."""


def write_product(equations: Equations, block: Block) -> None:
    """A multiplier gives x y / U + z, and a divider U x / y, where U is the scale voltage.

    A divider that reads its own output gives sqrt(U x).
    """
    part = getattr(equations.hardware, block.kind)
    add = equations.writer.add
    ic = f"X{block.name}"
    x_offset = equations.value(ic, "xos")
    y_offset = equations.value(ic, "yos")
    offset = equations.value(ic, "vos")
    gain = 1 + equations.value(ic, "gain_error")
    x = _difference(equations, block, "x", block.polarity)
    y = _difference(equations, block, "y", 1.0)
    delay, _ = part.lags
    pole = 1 / delay  # one pole with the delay of the two, as for an op-amp's stage

    weight: Number
    denominator = None
    if block.law:
        scaled = [(wire, gain * part.scale * share) for wire, share in x]
        least = block.least_denominator**2 / 4
        square = add(kernel.LIMIT, scaled, gain * part.scale * x_offset, (least, math.inf))
        result = denominator = add(kernel.SQRT, [(square, 1.0)])
        weight = 1.0
        # The loop through its own output doubles the pole, and halves the offsets.
        pole = 2 * pole
        offset = (offset - y_offset) / 2
    elif block.kind == "divider":
        denominator = add(kernel.LIMIT, y, y_offset, (block.least_denominator / 2, math.inf))
        result = add(kernel.DIV, x, x_offset, b=denominator)
        weight = gain * part.scale
    else:
        result = add(kernel.MUL, x, x_offset, b=add(kernel.SUM, y, y_offset))
        weight = gain / part.scale

    output_ohms = equations.hardware.parasitic(f"{block.kind}.output_resistance")
    loaded = 1 / (1 + output_ohms * equations.loads[block.name])
    terms = [(result, loaded * weight), *equations.terms([(block.wire("z"), 1.0)], loaded)]
    limits = OutputLimits(-loaded * part.swing, loaded * part.swing, part.slew)
    equations.follow(block, terms, loaded * offset, pole, limits)
    if denominator is not None:  # a small one slows the divider
        speed = add(kernel.LIMIT, [(denominator, part.flat_gain / part.scale)], 0.0, (0.0, 1.0))
        equations.rates[block.name] = add(kernel.MUL, [(speed, 1.0)], b=equations.rates[block.name])
    if noise := equations.noise(block, -1.0):
        equations.index[block.name] = add(kernel.SUM, [(equations.index[block.name], 1.0), *noise])


def _difference(equations: Equations, block: Block, pair: str, sign: float) -> Terms:
    """The voltage across the differential input "x" or "y"."""
    return equations.terms([(block.wire(f"{pair}1"), 1.0), (block.wire(f"{pair}2"), -1.0)], sign)


def write_logarithm(equations: Equations, block: Block) -> None:
    """A log amplifier gives its slope times the decades from the reference current to the input."""
    part = equations.hardware.log
    add = equations.writer.add
    ic = f"X{block.name}"
    input_ohms = equations.value(f"R{block.name}_i1")
    reference = equations.value("Vrefp") / equations.value(f"R{block.name}_i2")
    least = part.current * 10 ** -(part.decades + 1)  # a decade below its specified range
    signal = [(equations.index[block.inputs[0]], 1 / input_ohms)]
    offset_current = -equations.value(ic, "xos") / input_ohms
    current = add(kernel.LIMIT, signal, offset_current, (least, math.inf))
    logarithm = add(kernel.LOG, [(current, 1 / reference)])
    slope = part.slope / math.log(10) * (1 + equations.value(ic, "gain_error"))
    limits = OutputLimits(-part.swing, part.swing, math.inf)
    offset = equations.value(ic, "vos")
    equations.follow(block, [(logarithm, slope)], offset, math.tau * part.bandwidth, limits)


def write_function(equations: Equations, block: Block) -> None:
    """A function module follows its `Law`, with errors of gain and offset."""
    law = block.law
    assert law is not None
    op = code(law.op)
    if op is None:
        raise InputError(
            f"The blocks engine has no model of a {law.op} module. Use the ngspice engine."
        )
    part = equations.hardware.function
    add = equations.writer.add
    low, high = sorted(law.center + law.slope * volts for volts in (law.low, law.high))
    if law.op in _POSITIVE_DOMAIN:
        low = max(low, _LEAST_ARGUMENT)
    signal = [(equations.index[block.inputs[0]], law.slope)]
    argument = add(kernel.LIMIT, signal, law.center, (low, high))
    value = add(op, [(argument, 1.0)], 0.0, law.params)
    gain = law.gain * (1 + equations.value(f"X{block.name}", "gain_error"))
    offset = equations.circuit.level * equations.value(f"X{block.name}", "offset_error")
    limits = OutputLimits(-part.swing, part.swing, math.inf)
    equations.follow(block, [(value, gain)], offset, math.tau * part.bandwidth, limits)
