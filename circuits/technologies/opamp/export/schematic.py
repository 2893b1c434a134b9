"""Draws a circuit: its block diagram, and then every stage with its parts and nets."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from circuits.common.quantities import engineering
from circuits.drawing.canvas import Canvas
from circuits.drawing.sheets import framed, stage_pages
from circuits.drawing.stages import DrawnStage
from circuits.drawing.symbols import Symbol, SymbolPin
from circuits.technologies.opamp.export.overview import block_diagram, block_title
from circuits.technologies.opamp.export.schedules import VALUE_UNITS
from circuits.technologies.opamp.parts.part import Part, PartKind

if TYPE_CHECKING:
    from circuits.technologies.opamp.circuit import OpAmpCircuit

_MULTIPLIER_TERMINALS = ("X1", "X2", "Y1", "Y2", "Z", "W")
_TERMINALS: dict[str, tuple[str, ...]] = {
    PartKind.MULTIPLIER: _MULTIPLIER_TERMINALS,
    PartKind.DIVIDER: _MULTIPLIER_TERMINALS,
    PartKind.FUNCTION: ("in", "out"),
    PartKind.LOG: ("I1", "I2", "out"),
}
"""Of the parts that are drawn as a box. The last is the output."""
_CONVERTER_NAMES: dict[str, str] = {
    PartKind.DAC: "start DAC",
    PartKind.ADC: "ADC",
    PartKind.INPUT: "live input",
    PartKind.TRIM: "trim DAC",
}
_CONVERTER_STAGE = "Converters"
_REFERENCE_STAGE = "References"


def sheets(circuit: OpAmpCircuit) -> list[Canvas]:
    """The schematic of the circuit as it is simulated, with ideal references and converters."""
    symbols_of_stage = defaultdict(list)
    for part in circuit.parts:
        if part.kind in _CONVERTER_NAMES:
            symbols_of_stage[_CONVERTER_STAGE].append(_converter_symbol(part))
        elif part.kind != PartKind.NOISE:
            symbols_of_stage[part.block or _REFERENCE_STAGE].append(_symbol(circuit, part))
    pages = pages_of(circuit, symbols_of_stage, {_CONVERTER_STAGE: "", _REFERENCE_STAGE: ""})
    return framed(sheet_title(circuit), pages)


def sheet_title(circuit: OpAmpCircuit) -> str:
    """The hardware that `design` writes is named after its problem, which is then said once."""
    if circuit.level_name.startswith(circuit.problem.name):
        return circuit.level_name
    return f"{circuit.problem.name} on {circuit.level_name} parts"


def pages_of(
    circuit: OpAmpCircuit,
    symbols_of_stage: Mapping[str, Sequence[Symbol]],
    captions: Mapping[str, str],
) -> list[Canvas]:
    """The block diagram, then each block's stage, and then the further stages in `captions`."""
    stages = []
    for block in circuit.blocks:
        if block.name in symbols_of_stage:
            title = f"{block.name}  {block_title(block)}"
            caption = f"{block.scale:.5g} per volt: {block.term}"
            stages.append(DrawnStage(block.name, title, caption, symbols_of_stage[block.name]))
    for name, caption in captions.items():
        if name in symbols_of_stage:
            stages.append(DrawnStage(name, name, caption, symbols_of_stage[name]))
    return [block_diagram(circuit), *stage_pages(stages)]


def _converter_symbol(part: Part) -> Symbol:
    """A box with one pin, which is on the left if the converter reads it."""
    pins_on_left = 1 if part.kind == PartKind.ADC else 0
    pins = (SymbolPin(part.nodes[0]),)
    return Symbol(part.kind, "", _CONVERTER_NAMES[part.kind], pins, pins_on_left)


def _symbol(circuit: OpAmpCircuit, part: Part) -> Symbol:
    value = _shown_value(circuit, part)
    if part.kind not in _TERMINALS:
        return Symbol(part.kind, part.name, value, tuple(map(SymbolPin, part.nodes)))
    pins = tuple(SymbolPin(net, name=name) for net, name in zip(part.nodes, _TERMINALS[part.kind]))
    return Symbol(part.kind, part.name, value, pins, left=len(pins) - 1)


def _shown_value(circuit: OpAmpCircuit, part: Part) -> str:
    """What stands beside the part's name: its value, its function, or its part number."""
    if part.kind in VALUE_UNITS:
        value = engineering(next(iter(part.values.values())), VALUE_UNITS[part.kind], 4)
        return f"±{value}" if part.kind == PartKind.CLAMP else value
    if part.kind == PartKind.FUNCTION and (law := circuit.block_named[part.block].law):
        return f"{law.gain:.4g} V · {law.op}({law.center:.4g} {law.slope:+.4g} · in / V)"
    if part.kind in _TERMINALS or part.kind == PartKind.OPAMP:
        return circuit.hardware.part_name(part.kind)
    return ""
