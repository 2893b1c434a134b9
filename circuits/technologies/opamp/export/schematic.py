"""Draws a circuit: its block diagram, and then every stage with its parts and nets."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from circuits.common.quantities import engineering
from circuits.drawing.canvas import Canvas
from circuits.drawing.sheets import lay_sheets
from circuits.drawing.stages import DrawnStage
from circuits.drawing.symbols import Symbol, SymbolPin
from circuits.technologies.opamp.export.overview import block_diagram, block_title
from circuits.technologies.opamp.export.schedules import VALUE_UNITS
from circuits.technologies.opamp.parts.inventory import Part

if TYPE_CHECKING:
    from circuits.technologies.opamp.circuit import OpAmpCircuit

_TERMINALS: dict[str, tuple[str, ...]] = dict.fromkeys(
    ("multiplier", "divider"), ("X1", "X2", "Y1", "Y2", "Z", "W")
)
_TERMINALS |= {"function": ("in", "out"), "log": ("I1", "I2", "out")}
_CONVERTERS = {"dac": "start DAC", "adc": "ADC", "input": "live input", "trim": "trim DAC"}


def sheets(circuit: OpAmpCircuit) -> list[Canvas]:
    drawn = defaultdict(list)
    for part in circuit.parts:
        if part.kind != "noise":
            drawn["Converters" if part.kind in _CONVERTERS else part.block or "References"].append(
                _symbol(circuit, part)
            )
    return board_sheets(circuit, drawn, {"Converters": "", "References": ""})


def board_sheets(
    board: OpAmpCircuit, drawn: Mapping[str, Sequence[Symbol]], captions: Mapping[str, str]
) -> list[Canvas]:
    """`drawn` holds each stage's symbols, and `captions` explains the stages that are no blocks."""
    stages = [
        DrawnStage(
            b.name,
            f"{b.name}  {block_title(board, b)}",
            f"{b.scale:.5g} per volt: {b.term}",
            drawn[b.name],
        )
        for b in board.blocks
        if b.name in drawn
    ]
    stages += [
        DrawnStage(name, name, caption, drawn[name])
        for name, caption in captions.items()
        if name in drawn
    ]
    return lay_sheets(
        f"{board.problem.name} on {board.level_name} parts", block_diagram(board), stages
    )


def _symbol(board: OpAmpCircuit, part: Part) -> Symbol:
    pins = tuple(map(SymbolPin, part.nodes))
    if part.kind in _CONVERTERS:
        return Symbol(part.kind, "", _CONVERTERS[part.kind], pins[:1], left=int(part.kind == "adc"))
    if part.kind in VALUE_UNITS:
        value = engineering(next(iter(part.values.values())), VALUE_UNITS[part.kind], 4)
        return Symbol(part.kind, part.name, "±" * (part.kind == "clamp") + value, pins)
    if names := _TERMINALS.get(part.kind):
        law = board.block_named[part.block].law if part.kind == "function" else None
        value = (
            f"{law.gain:.4g} V · {law.op}({law.center:.4g} {law.slope:+.4g} · in / V)"
            if law
            else ""
        )
        pins = tuple(SymbolPin(net, name=name) for net, name in zip(part.nodes, names))
        return Symbol(
            part.kind, part.name, value or board.hardware.part_name(part.kind), pins, len(pins) - 1
        )
    return Symbol(
        part.kind, part.name, board.hardware.part_name("opamp") * (part.kind == "opamp"), pins
    )
