"""Writes the parts of one network as SPICE lines."""

import math
from collections.abc import Sequence
from itertools import groupby

from circuits.common.text import comment
from circuits.graph.operations import literal
from circuits.spice.decks import pwl
from circuits.technologies.opamp.blocks import Block, BlockKind, Law
from circuits.technologies.opamp.parts import macromodels
from circuits.technologies.opamp.parts.part import CONVERTERS, Part, PartKind
from circuits.technologies.opamp.spec import OpAmpHardware

_LOADS_PER_BUFFER = 4
"""What one buffer of a reference drives, in least loads of the op-amp."""


def netlist(
    blocks: Sequence[Block],
    parts: Sequence[Part],
    hardware: OpAmpHardware,
    level: float,
    release: float = 0.0,
) -> list[str]:
    """The subcircuits, and then each block's parts under a comment that says what it computes.

    The controller's sources are left out: the DACs, the live inputs and the switches' controls.
    Any noise starts at `release`, in seconds.
    """
    modules = _module_names(blocks)
    lines = macromodels.library(hardware, {part.kind for part in parts})
    for law, name in modules.items():
        lines += macromodels.function(name, law, hardware, level)

    block_named = {block.name: block for block in blocks}
    for name, group in groupby(parts, lambda part: part.block):
        block = block_named.get(name)
        lines += ["", _heading(block)]
        for part in group:
            if part.kind == PartKind.REFERENCE:
                lines.append(_reference(part, parts, hardware))
            elif part.kind == PartKind.FUNCTION and block and block.law:
                lines.append(_line(part, modules[block.law], release))
            elif part.kind not in CONVERTERS:
                lines.append(_line(part, macromodels.NAMES.get(part.kind, part.kind), release))
    return lines


def _module_names(blocks: Sequence[Block]) -> dict[Law, str]:
    """Function modules with the same law share one subcircuit."""
    names: dict[Law, str] = {}
    for block in blocks:
        if block.kind == BlockKind.FUNCTION and block.law:
            names.setdefault(block.law, f"{block.law.op}_module{len(names) + 1}")
    return names


def _heading(block: Block | None) -> str:
    if block is None:
        return "* references"
    equation = f"{comment(block.term)} = {block.scale:.6g} * v({block.name})"
    return f"* {block.name}, {block.kind}: {equation}"


def _reference(reference: Part, parts: Sequence[Part], hardware: OpAmpHardware) -> str:
    """A large circuit has as many buffers in parallel as its load needs."""
    wire = reference.nodes[0]
    readers = [part for part in parts if part.kind == PartKind.RESISTOR and wire in part.nodes]
    siemens = sum(1 / resistor.values["value"] for resistor in readers)
    buffers = math.ceil(siemens * hardware.opamp.min_load / _LOADS_PER_BUFFER)
    line = f"X{wire} {wire} reference volts={reference.values['value']:.10g}"
    return f"{line} m={buffers}" if buffers > 1 else line


def _line(part: Part, model: str, release: float) -> str:
    """`model` is the subcircuit or the model that the part calls, unless it has a plain value."""
    element = f"{part.name} {' '.join(part.nodes)}"
    if part.waveform:
        return pwl(element, [(release + time, volts) for time, volts in part.waveform])
    if "value" in part.values:
        return f"{element} {part.values['value']:.10g}"
    parameters = [f"{name}={literal(value)}" for name, value in part.values.items()]
    return " ".join([element, model, *parameters])
