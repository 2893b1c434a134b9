"""The block diagram of an op-amp circuit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from circuits.common.quantities import engineering
from circuits.drawing.canvas import FAINT, Canvas, width_of
from circuits.drawing.diagram import DiagramBox, columns_of, draw_diagram
from circuits.technologies.opamp.blocks import Block

if TYPE_CHECKING:
    from circuits.technologies.opamp.circuit import OpAmpCircuit

_MOST_BOXES = 64
_COLOURS = {
    "variable": "#d5efd9",
    "constraint's multiplier": "#e9d5ff",
    "live input": "#fef08a",
    "multiplier or divider IC": "#fde8c8",
    "function module": "#cffafe",
    "limiter": "#fbd9d9",
    "other stage": "#dbe9fa",
}
_ROLES = {
    "multiplier": "multiplier or divider IC",
    "divider": "multiplier or divider IC",
    "function": "function module",
}


def block_title(board: OpAmpCircuit, block: Block) -> str:
    """What a designer would call the stage."""
    if block.kind == "integrator":
        return (
            "integrator"
            if _role(board, block) == "variable"
            else "integrator of a constraint's multiplier"
        )
    if block.kind in ("multiplier", "divider", "log"):
        return "square root IC" if block.kind == "divider" and block.law else f"{block.kind} IC"
    return f"{block.law.op} module" if block.law else "clamped " * bool(block.clamp) + block.kind


def block_diagram(board: OpAmpCircuit) -> Canvas:
    """A large circuit has one box for all the blocks of one kind in one column."""
    boxes = list(_boxes(board))
    grouped = len(boxes) > _MOST_BOXES
    canvas, x = Canvas(), 0.0
    figures = f"ε = {engineering(board.epsilon, 's')}, full scale ±{board.level:g} V"
    canvas.text(
        0, 0, f"Block diagram of one network: {len(board.blocks)} blocks, {figures}", 13, bold=True
    )
    hint = "A flag brings a reference, a trim or a fed-back state by its name. A prime marks a quantity scaled to ±1."
    canvas.text(0, 19, hint + " Like blocks share a box." * grouped, 10, colour=FAINT)
    for role, colour in _COLOURS.items():
        if any(box.colour == colour for box in boxes):
            canvas.box(x, 34, 14, 12, FAINT, colour)
            canvas.text(x + 19, 40, role, 10)
            x += width_of(role, 10) + 32
    canvas.paste(draw_diagram(_grouped(boxes) if grouped else boxes), 0, 74)
    return canvas


def _role(board: OpAmpCircuit, block: Block) -> str:
    if block.kind == "integrator":
        return (
            "variable"
            if int(block.name[1:]) < len(board.dynamics.free)
            else "constraint's multiplier"
        )
    return "limiter" if block.limiting else _ROLES.get(block.kind, "other stage")


def _boxes(board: OpAmpCircuit) -> Iterator[DiagramBox]:
    drawn = set()
    for j, name in enumerate(board.problem.inputs.names):
        drawn.add(f"p{j}")
        yield DiagramBox(f"p{j}", f"p{j}", ("live input", name), _COLOURS["live input"], ())
    colours = {block.name: _COLOURS[_role(board, block)] for block in board.blocks}
    for block in board.blocks:
        wires, state = dict.fromkeys(block.inputs), block.kind == "integrator"
        tags = tuple((wire, colours.get(wire, "white")) for wire in wires if wire not in drawn)
        lines: tuple[str, ...] = ("integrator" if state else block_title(board, block), block.term)
        if _role(board, block) == "constraint's multiplier":
            lines += (board.dynamics.state_names[int(block.name[1:])].removeprefix("multiplier "),)
        yield DiagramBox(
            block.name,
            block.name,
            lines,
            colours[block.name],
            tuple(w for w in wires if w in drawn),
            tags,
            state,
        )
        if not state:
            drawn.add(block.name)


def _grouped(boxes: Sequence[DiagramBox]) -> list[DiagramBox]:
    column, groups = columns_of(boxes), defaultdict(list)
    for box in sorted(boxes, key=lambda box: column[box.name]):
        groups[column[box.name], box.lines[0], box.colour].append(box)
    leader = {box.name: group[0].name for group in groups.values() for box in group}
    merged = []
    for group in groups.values():
        first, names = group[0], defaultdict(list)
        for tag, colour in dict.fromkeys(tag for box in group for tag in box.tags):
            names[tag.rstrip("0123456789"), colour].append(tag)
        tags = tuple(
            (same[0] if len(same) == 1 else f"{stem}…", colour)
            for (stem, colour), same in names.items()
        )
        inputs = tuple(dict.fromkeys(leader[wire] for box in group for wire in box.inputs))
        if len(group) > 1:
            first = first._replace(
                title=", ".join([first.name, group[1].name, "…"][: len(group)]),
                lines=(f"{len(group)} × {first.lines[0]}",),
            )
        merged.append(first._replace(inputs=inputs, tags=tags))
    return merged
