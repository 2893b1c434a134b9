"""The drawing of a behavioural circuit. Its cells are all alike, so it shows one."""

from circuits.circuit.interface import Circuit
from circuits.common.quantities import engineering
from circuits.drawing import symbols
from circuits.drawing.canvas import NET, Canvas
from circuits.drawing.sheets import framed
from circuits.drawing.symbols import GROUND, Symbol
from circuits.technologies.ideal.netlist import RESISTANCE

# Places on the canvas, from its top left
_WIRE_Y = 90
_BRANCH_X = 430
_GROUND_X = 560
_ROW_HEIGHT = 50


def sheets(circuit: Circuit) -> list[Canvas]:
    canvas = Canvas()
    epsilon = engineering(circuit.epsilon, "s")
    title = f"One of {circuit.dynamics.size} behavioural cells, with RC = ε = {epsilon}"
    canvas.text(0, 0, title, 13, bold=True)
    canvas.text(0, 20, circuit.dynamics.form.equation, 11)
    _draw_source(canvas)
    _draw_to_ground(canvas, "resistor", engineering(RESISTANCE, "ohm"), row=1)
    _draw_to_ground(canvas, "capacitor", engineering(circuit.epsilon / RESISTANCE, "F"), row=2)
    return framed(f"{circuit.problem.name}, behavioural", [canvas])


def _draw_source(canvas: Canvas) -> None:
    """The controlled source, and the state's wire with the branch that leaves it."""
    canvas.text(126, _WIRE_Y, "all states and inputs", 11, "end", NET)
    canvas.line((130, _WIRE_Y), (160, _WIRE_Y))
    canvas.box(160, _WIRE_Y - 28, 220, 56, fill="#dbe9fa")
    canvas.text(270, _WIRE_Y - 8, "the state's target,", 11, "middle")
    canvas.text(270, _WIRE_Y + 8, "put out as a current", 11, "middle")
    canvas.line((380, _WIRE_Y), (620, _WIRE_Y))
    symbols.ending(canvas, "state s", 620, _WIRE_Y, 1)
    canvas.line((_BRANCH_X, _WIRE_Y), (_BRANCH_X, _WIRE_Y + 2 * _ROW_HEIGHT))


def _draw_to_ground(canvas: Canvas, kind: str, value: str, row: int) -> None:
    y = _WIRE_Y + row * _ROW_HEIGHT
    symbol = Symbol(kind, kind[0].upper(), value, ())
    symbols.chain(canvas, [symbols.Link(symbol, True)], _BRANCH_X, _GROUND_X, y)
    symbols.ending(canvas, GROUND, _GROUND_X, y, 1)
    canvas.dot(_BRANCH_X, y - _ROW_HEIGHT)
