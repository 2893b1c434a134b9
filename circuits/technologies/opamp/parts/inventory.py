"""Turns sized blocks into the parts of one network.

The nodes inside a block named b are:

    b_n, b_p    its op-amp's inputs
    b_o         the op-amp's output, ahead of the diode of a rectifier or a one-sided integrator
    b_j         where an integrator's resistors meet, ahead of the run switch
    b_r, b_dac  the middle of an integrator's reset network, and the output of its DAC
    b_t1, ...   the middle of an input's T

A resistor's name ends in its role: the number of an input, with s and b for a T's shunt and second
arm; f for feedback; b for bias; g for an attenuator's resistor to ground.
"""

import math
from collections.abc import Iterator

from circuits.technologies.opamp.blocks import INVERTING, PINS, REFERENCES, Block, BlockKind
from circuits.technologies.opamp.parts.part import Part, PartKind
from circuits.technologies.opamp.passes.layout import Layout
from circuits.technologies.opamp.passes.sizing import (
    Stage,
    diode_capacitance,
    snap,
    stock_resistor,
    unit_resistance,
)
from circuits.technologies.opamp.spec import OpAmpHardware

_START_ERROR_FROM_BIAS = 1e-3
"""In half-widths: how far the bias current may move the start during a reset."""
_LEAST_CAPACITOR_SHARE = 0.1
"""Of an integrator's capacitance. The capacitor keeps this much, however large the diodes' is."""
_LEAST_GROUND_CONDUCTANCE = 1e-7
"""An attenuator's resistor to ground is at most 10 MΩ."""


def make_parts(layout: Layout, epsilon: float) -> tuple[Part, ...]:
    """Every part at its nominal value, for a time constant in seconds: sources, and then blocks."""
    parts = list(_sources(layout))
    variables = {block.name for block in layout.integrators[: layout.dynamics.started_variables]}
    answers = {block.name for block in layout.converted_blocks}
    for block in layout.blocks:
        parts += _parts_of(block, layout)
        if block.kind == BlockKind.INTEGRATOR:
            parts.append(_integrating_capacitor(block, layout, epsilon))
            parts += _reset(block, layout, is_variable=block.name in variables)
        if block.name in answers:
            parts.append(Part(f"ADC{block.name}", PartKind.ADC, block.name, (block.name,)))
    return tuple(parts)


def output_pin(block: Block) -> str:
    """The node at which the block's active part can saturate."""
    return f"{block.name}_o" if block.rectifies else block.name


def _sources(layout: Layout) -> Iterator[Part]:
    for wire, sign in REFERENCES.items():
        yield Part(f"V{wire}", PartKind.REFERENCE, "", (wire, "0"), {"value": sign * layout.level})
    for wire in layout.scales:
        kind = PartKind.INPUT if wire.startswith("p") else PartKind.TRIM
        yield Part(f"V{wire}", kind, "", (wire, "0"))


def _parts_of(block: Block, layout: Layout) -> Iterator[Part]:
    name = block.name
    if block.kind in INVERTING:
        yield from _inverting_stage(block, layout.stages[name], layout.hardware)
    elif block.kind == BlockKind.ATTENUATOR:
        yield from _attenuator(block, layout.stages[name], layout.hardware)
    elif block.kind == BlockKind.FUNCTION:
        yield Part(f"X{name}", PartKind.FUNCTION, name, (*block.inputs, name))
    elif block.kind == BlockKind.LOG:
        yield from _log_amplifier(block, layout.hardware, layout.level)
    else:
        yield _multiplier_or_divider(block)


def _resistor(block: Block, role: str, a: str, b: str, ohms: float) -> Part:
    return Part(f"R{block.name}_{role}", PartKind.RESISTOR, block.name, (a, b), {"value": ohms})


def _capacitor(name: str, block: Block, a: str, b: str, farads: float) -> Part:
    return Part(name, PartKind.CAPACITOR, block.name, (a, b), {"value": farads})


def _input_resistors(block: Block, stage: Stage, junction: str) -> Iterator[Part]:
    for k, (wire, resistor) in enumerate(zip(block.inputs, stage.inputs), 1):
        if resistor.shunt:
            middle = f"{block.name}_t{k}"
            yield _resistor(block, f"{k}", wire, middle, resistor.arm)
            yield _resistor(block, f"{k}s", middle, "0", resistor.shunt)
            yield _resistor(block, f"{k}b", middle, junction, resistor.arm)
        else:
            yield _resistor(block, f"{k}", wire, junction, resistor.arm)


def _inverting_stage(block: Block, stage: Stage, hardware: OpAmpHardware) -> Iterator[Part]:
    """An op-amp with its input and feedback networks."""
    out = block.name
    minus = f"{out}_n"
    plus = f"{out}_p" if stage.bias else "0"
    junction = f"{out}_j" if block.kind == BlockKind.INTEGRATOR else minus
    pin = output_pin(block)

    yield from _input_resistors(block, stage, junction)
    if stage.leak:
        feedback = float(f"{stage.feedback / stage.leak:.12g}")  # back to its stock value
        yield _resistor(block, "f", out, junction, feedback)
    if stage.capacitance:
        yield _capacitor(f"C{out}_f", block, out, minus, stage.capacitance)
    if stage.bias:
        yield _resistor(block, "b", plus, "0", stage.bias)
    stray = hardware.parasitic("parasitics.node_capacitance")
    yield Part(f"X{out}", PartKind.OPAMP, out, (plus, minus, pin), {"cn": stray})
    if block.clamp:
        yield Part(f"X{out}_clamp", PartKind.CLAMP, out, (out, minus), {"level": block.clamp})
    if block.rectifies:
        # The first diode passes the wanted sign. The second closes the loop for the other sign.
        for k, (anode, cathode) in enumerate([(pin, out), (minus, pin)], 1):
            nodes = (anode, cathode) if block.polarity > 0 else (cathode, anode)
            yield Part(f"D{out}_{k}", PartKind.DIODE, out, nodes)


def _attenuator(block: Block, stage: Stage, hardware: OpAmpHardware) -> Iterator[Part]:
    """The multiplier's own input resistance is part of the resistor to ground."""
    yield from _input_resistors(block, stage, block.name)
    load = 1 / (hardware.multiplier.input_resistance or math.inf)
    siemens = max(stage.leak / stage.feedback - load, _LEAST_GROUND_CONDUCTANCE)
    yield _resistor(block, "g", block.name, "0", snap(1 / siemens, hardware.resistors.series))


def _multiplier_or_divider(block: Block) -> Part:
    x1, x2, y1, y2, z = map(block.wire, PINS)
    if block.polarity < 0:
        x1, x2 = x2, x1
    values = {}
    if block.kind == BlockKind.DIVIDER:  # the model's own limit, well below any real denominator
        values["least"] = block.least_denominator / 2
    nodes = (x1, x2, y1, y2, z, block.name)
    return Part(f"X{block.name}", PartKind(block.kind), block.name, nodes, values)


def _log_amplifier(block: Block, hardware: OpAmpHardware, level: float) -> Iterator[Part]:
    """Two equal resistors turn the input and the reference into the currents that it compares."""
    out = block.name
    signal = f"{out}_i1"
    reference = f"{out}_i2"
    ohms = stock_resistor(level / hardware.log.current, hardware)
    yield _resistor(block, "i1", block.inputs[0], signal, ohms)
    yield _resistor(block, "i2", "refp", reference, ohms)
    yield _capacitor(f"C{out}", block, out, reference, hardware.log.compensation)
    yield Part(f"X{out}", PartKind.LOG, out, (signal, reference, out))


def _integrating_capacitor(block: Block, layout: Layout, epsilon: float) -> Part:
    """C = eps / R, less what the clamp's diodes add."""
    hardware = layout.hardware
    total = epsilon / layout.ohms(block)
    farads = max(total - diode_capacitance(block, hardware), _LEAST_CAPACITOR_SHARE * total)
    series = "exact" if hardware.resistors.series == "exact" else "E24"
    return _capacitor(f"C{block.name}", block, block.name, f"{block.name}_n", snap(farads, series))


def _reset(block: Block, layout: Layout, is_variable: bool) -> Iterator[Part]:
    """During a reset, a variable's integrator is an inverter of its DAC. Any other goes to zero."""
    out = block.name
    minus = f"{out}_n"
    middle = f"{out}_r"
    ohms = _reset_resistance(block, layout, is_variable)
    if is_variable:
        yield Part(f"V{out}_dac", PartKind.DAC, out, (f"{out}_dac", "0"))
        yield _resistor(block, "dac", f"{out}_dac", middle, ohms)
    yield _resistor(block, "reset", out, middle, ohms)
    # All of the pair's charge is put on the reset switch: real switches do not cancel each other.
    charge = {"charge": layout.hardware.switch.charge}
    yield Part(f"X{out}_reset", PartKind.SWITCH, out, (middle, minus, "reset"), charge)
    yield Part(f"X{out}_run", PartKind.SWITCH, out, (f"{out}_j", minus, "run"))


def _reset_resistance(block: Block, layout: Layout, is_variable: bool) -> float:
    """Low resistors reset quickly. But the one bias resistor must nearly match them too."""
    hardware = layout.hardware
    half_width = min(1 / abs(block.scale), layout.level)
    allowed_mismatch = _START_ERROR_FROM_BIAS * half_width / max(hardware.opamp.bias, 1e-15)
    in_parallel = layout.stages[block.name].bias - hardware.switch.resistance - allowed_mismatch
    resistors = 2 if is_variable else 1
    return stock_resistor(max(resistors * in_parallel, unit_resistance(hardware)), hardware)
