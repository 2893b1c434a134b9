"""Turns sized blocks into the parts of one network, and says how far each may be off."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from circuits.common.errors import InputError, unknown
from circuits.technologies.opamp.blocks import PINS, REFERENCES, Block
from circuits.technologies.opamp.parameters.sections import Converter, Trim
from circuits.technologies.opamp.passes.layout import Layout
from circuits.technologies.opamp.passes.sizing import (
    Stage,
    diode_capacitance,
    snap,
    unit_resistance,
)
from circuits.technologies.opamp.spec import Hardware


class PartKind(StrEnum):
    """What a part is."""

    RESISTOR = "resistor"
    CAPACITOR = "capacitor"
    DIODE = "diode"
    OPAMP = "opamp"
    MULTIPLIER = "multiplier"
    DIVIDER = "divider"
    FUNCTION = "function"
    LOG = "log"
    CLAMP = "clamp"
    SWITCH = "switch"
    REFERENCE = "reference"
    DAC = "dac"
    ADC = "adc"
    INPUT = "input"
    TRIM = "trim"
    NOISE = "noise"


CONVERTERS = ("dac", "adc", "input", "trim")
"""The kinds of part that stand between the network and its controller."""
_MISSED_BY_BIAS = 1e-3
# For each kind of part: the values that scatter, and the figure that limits each.
SPREADS = {
    "resistor": {"value": "tolerances.resistor"},
    "capacitor": {"value": "tolerances.capacitor"},
    "reference": {"value": "tolerances.reference"},
    "clamp": {"level": "limiter.error"},
    "opamp": {"vos": "opamp.offset", "ios": "opamp.bias_offset"},
    "log": {"vos": "log.offset", "xos": "log.input_offset", "gain_error": "log.gain_error"},
    "function": {"gain_error": "function.error", "offset_error": "function.error"},
    **{
        kind: {
            "vos": f"{kind}.offset",
            "gain_error": f"{kind}.gain_error",
            **dict.fromkeys(("xos", "yos"), f"{kind}.input_offset"),
        }
        for kind in ("multiplier", "divider")
    },
    **{
        kind: dict.fromkeys(("gain_error", "offset_error"), f"{kind}.error")
        for kind in ("dac", "adc", "trim")
    },
    "input": dict.fromkeys(("gain_error", "offset_error"), "input_dac.error"),
}


@dataclass(frozen=True)
class Part:
    name: str
    kind: str
    block: str
    nodes: tuple[str, ...]
    values: dict[str, float] = field(default_factory=dict)
    waveform: tuple[tuple[float, float], ...] = ()


def make_parts(layout: Layout, epsilon: float) -> tuple[Part, ...]:
    hardware = layout.hardware
    parts = [
        Part(f"V{wire}", "reference", "", (wire, "0"), {"value": sign * layout.level})
        for wire, sign in REFERENCES.items()
    ]
    parts += [
        Part(f"V{wire}", "input" if wire[0] == "p" else "trim", "", (wire, "0"))
        for wire in layout.scales
    ]
    variables = {f"s{i}" for i in range(len(layout.dynamics.free))}
    for block in layout.blocks:
        name = block.name
        if block.kind == "attenuator":
            parts += _attenuator(block, layout.stages[name], hardware)
        elif block.gains:
            parts += _stage(block, layout.stages[name], hardware)
        elif block.kind == "function":
            parts.append(Part(f"X{name}", "function", name, (*block.inputs, name)))
        elif block.kind == "log":
            parts += _log_amplifier(block, hardware, layout.level)
        else:
            x1, x2, *others = map(block.wire, PINS)
            values = {"least": block.floor / 2} if block.kind == "divider" else {}
            first = (x1, x2) if block.polarity > 0 else (x2, x1)
            parts.append(Part(f"X{name}", block.kind, name, (*first, *others, name), values))
        if block.kind == "integrator":
            parts += _cell(block, layout, epsilon, name in variables)
    return tuple(parts)


def _resistor(block: Block, role: object, a: str, b: str, value: float) -> Part:
    return Part(f"R{block.name}_{role}", "resistor", block.name, (a, b), {"value": value})


def _inputs(block: Block, stage: Stage, junction: str) -> Iterator[Part]:
    for k, (wire, given) in enumerate(zip(block.inputs, stage.inputs), 1):
        if given.shunt:
            middle = f"{block.name}_t{k}"
            yield _resistor(block, k, wire, middle, given.arm)
            yield _resistor(block, f"{k}s", middle, "0", given.shunt)
            yield _resistor(block, f"{k}b", middle, junction, given.arm)
        else:
            yield _resistor(block, k, wire, junction, given.arm)


def _attenuator(block: Block, stage: Stage, hardware: Hardware) -> Iterator[Part]:
    yield from _inputs(block, stage, block.name)
    siemens = stage.leak / stage.feedback - 1 / (hardware.multiplier.input_resistance or math.inf)
    yield _resistor(
        block, "g", block.name, "0", snap(1 / max(siemens, 1e-7), hardware.resistors.series)
    )


def _log_amplifier(block: Block, hardware: Hardware, level: float) -> Iterator[Part]:
    out, signal, ref = block.name, f"{block.name}_i1", f"{block.name}_i2"
    ohms = snap(snap(level / hardware.log.current, "E24"), hardware.resistors.series)
    yield _resistor(block, "i1", block.inputs[0], signal, ohms)
    yield _resistor(block, "i2", "refp", ref, ohms)
    yield Part(f"C{out}", "capacitor", out, (out, ref), {"value": hardware.log.compensation})
    yield Part(f"X{out}", "log", out, (signal, ref, out))


def _stage(block: Block, stage: Stage, hardware: Hardware) -> Iterator[Part]:
    out, pin = block.name, output_pin(block)
    minus, plus = f"{out}_n", "0"
    junction = f"{out}_j" if block.kind == "integrator" else minus
    yield from _inputs(block, stage, junction)
    if stage.leak:
        yield _resistor(block, "f", out, junction, float(f"{stage.feedback / stage.leak:.12g}"))
    if stage.capacitance:
        yield Part(f"C{out}_f", "capacitor", out, (out, minus), {"value": stage.capacitance})
    if stage.bias:
        yield _resistor(block, "b", plus := f"{out}_p", "0", stage.bias)
    yield Part(
        f"X{out}",
        "opamp",
        out,
        (plus, minus, pin),
        {"cn": hardware.parasitic("parasitics.node_capacitance")},
    )
    if block.clamp:
        yield Part(f"X{out}_clamp", "clamp", out, (out, minus), {"level": block.clamp})
    if block.kind == "rectifier":
        for k, nodes in enumerate([(pin, out), (minus, pin)], 1):
            yield Part(f"D{out}_{k}", "diode", out, nodes[:: int(block.polarity)])


def _cell(block: Block, layout: Layout, epsilon: float, is_variable: bool) -> Iterator[Part]:
    """An integrator's capacitor and reset. A variable is reset to its DAC, and any other state to zero."""
    out, minus, middle = block.name, f"{block.name}_n", f"{block.name}_r"
    stage, hardware, exact = layout.stages[out], layout.hardware, epsilon / layout.ohms(block)
    series = "exact" if hardware.resistors.series == "exact" else "E24"
    farads = snap(max(exact - diode_capacitance(block, hardware), exact / 10), series)
    yield Part(f"C{out}", "capacitor", out, (out, minus), {"value": farads})
    # One resistor must cancel the bias current in reset too, so the reset network is not far below the run network.
    spare = (
        _MISSED_BY_BIAS * min(1 / abs(block.scale), layout.level) / max(hardware.opamp.bias, 1e-15)
    )
    matched = (1 + is_variable) * (stage.bias - hardware.switch.resistance - spare)
    reset = snap(snap(max(matched, unit_resistance(hardware)), "E24"), hardware.resistors.series)
    if is_variable:
        yield Part(f"V{out}_dac", "dac", out, (f"{out}_dac", "0"))
        yield _resistor(block, "dac", f"{out}_dac", middle, reset)
    yield _resistor(block, "reset", out, middle, reset)
    # All of the pair's charge is put on the reset switch: real switches do not cancel each other.
    yield Part(
        f"X{out}_reset", "switch", out, (middle, minus, "reset"), {"charge": hardware.switch.charge}
    )
    yield Part(f"X{out}_run", "switch", out, (f"{out}_j", minus, "run"))
    if is_variable:
        yield Part(f"ADC{out}", "adc", out, (out,))


def output_pin(block: Block) -> str:
    """The node of the block's active part that can hit a rail."""
    return f"{block.name}_o" if block.kind == "rectifier" else block.name


def converter(kind: str, hardware: Hardware, level: float) -> Converter | Trim:
    """The figures of a "dac", "adc", "input" or "trim", with any stage that fits it to the signals."""
    return (
        hardware.trim
        if kind == "trim"
        else hardware.converter("input_dac" if kind == "input" else kind, level)
    )


def spreads(part: Part, hardware: Hardware, level: float = 0.0) -> dict[str, tuple[str, float]]:
    """For each value of the part that scatters: the figure that limits it, and that limit.

    Given the signals' `level`, a converter's limit includes that of its stage.
    """
    figures = SPREADS.get(part.kind, {})
    if {"clamp": hardware.limiter.kind, "input": hardware.inputs.source}.get(part.kind) == "ideal":
        figures = {}
    own = hardware.tolerances.parts.get(part.name.lower())
    limits = {}
    for k, (value, key) in enumerate(figures.items()):
        limit = (
            converter(part.kind, hardware, level).error
            if level and part.kind in CONVERTERS
            else hardware.limit(key)
        )
        limit = own if own is not None and k == 0 else limit
        limits[value] = key, limit * hardware.tolerances.scale
    return limits


def acts_when_drawn(key: str) -> bool:
    """Whether a figure is a limit on random errors, and so leaves a nominal circuit alone."""
    limits = {figure for figures in SPREADS.values() for figure in figures.values()}
    return (
        key in limits
        or key.startswith(("tolerances.", "environment."))
        or key.endswith((".noise", ".drift"))
    )


def check_overrides(parts: Sequence[Part], hardware: Hardware) -> None:
    names = [part.name for part in parts if part.kind in SPREADS]
    for name in hardware.tolerances.parts.keys() - {name.lower() for name in names}:
        raise InputError(
            unknown("part in tolerances.parts", name, names) + " The bill of materials names them."
        )
