"""Draws a circuit: its block diagram, and then every stage with its parts and nets."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import singledispatch

from circuits.circuit.interface import Circuit
from circuits.common.quantities import engineering
from circuits.drawing import symbols as shapes
from circuits.drawing.canvas import NET, Canvas
from circuits.drawing.sheets import lay_sheets
from circuits.drawing.stages import DrawnStage
from circuits.drawing.symbols import GROUND, Symbol, SymbolPin
from circuits.technologies.ideal import netlist as behavioral
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.export.overview import block_diagram, block_title
from circuits.technologies.opamp.export.schedules import VALUE_UNITS
from circuits.technologies.opamp.parts.inventory import Part

_TERMINALS: dict[str, tuple[str, ...]] = dict.fromkeys(
    ("multiplier", "divider"), ("X1", "X2", "Y1", "Y2", "Z", "W")
)
_TERMINALS |= {"function": ("in", "out"), "log": ("I1", "I2", "out")}
_CONVERTERS = {"dac": "start DAC", "adc": "ADC", "input": "live input", "trim": "trim DAC"}


@singledispatch
def sheets(circuit: Circuit) -> list[Canvas]:
    return lay_sheets(f"{circuit.problem.name}, behavioural", _ideal_cell(circuit), [])


@sheets.register
def _(circuit: OpAmpCircuit) -> list[Canvas]:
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


def _ideal_cell(circuit: Circuit) -> Canvas:
    canvas, cells = Canvas(), len(circuit.volts)
    epsilon = engineering(circuit.epsilon, "s")
    canvas.text(0, 0, f"One of {cells} behavioural cells, with RC = ε = {epsilon}", 13, bold=True)
    canvas.text(0, 20, circuit.dynamics.form.equation, 11)
    canvas.text(126, 90, "all states and inputs", 11, "end", NET)
    canvas.line((130, 90), (160, 90))
    canvas.box(160, 62, 220, 56, fill="#dbe9fa")
    canvas.text(270, 82, "the state's target,", 11, "middle")
    canvas.text(270, 98, "put out as a current", 11, "middle")
    canvas.line((380, 90), (620, 90))
    shapes.ending(canvas, "state s", 620, 90, 1)
    canvas.line((430, 90), (430, 190))
    values = (
        engineering(behavioral.RESISTANCE, "ohm"),
        engineering(circuit.epsilon / behavioral.RESISTANCE, "F"),
    )
    for y, kind, value in zip((140, 190), ("resistor", "capacitor"), values):
        shapes.chain(
            canvas, [shapes.Link(Symbol(kind, kind[0].upper(), value, ()), True)], 430, 560, y
        )
        shapes.ending(canvas, GROUND, 560, y, 1)
        canvas.dot(430, y - 50)
    return canvas
