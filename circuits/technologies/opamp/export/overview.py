"""The block diagram of an op-amp circuit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import TYPE_CHECKING

from circuits.common.quantities import engineering
from circuits.drawing.canvas import FAINT, Canvas, width_of
from circuits.drawing.diagram import DiagramBox, columns_of, draw_diagram
from circuits.technologies.opamp.blocks import Block, BlockKind

if TYPE_CHECKING:
    from circuits.technologies.opamp.circuit import OpAmpCircuit

_MOST_BOXES = 64
"""More would not be legible on one sheet, so like blocks then share a box."""


class _Role(StrEnum):
    """What a box's colour stands for, as the legend says it."""

    VARIABLE = "variable"
    OTHER_STATE = "dual variable or other state"
    LIVE_INPUT = "live input"
    ANALOG_MULTIPLIER = "multiplier or divider IC"
    FUNCTION = "function module"
    LIMITER = "limiter"
    OTHER_STAGE = "other stage"


_COLOURS = {
    _Role.VARIABLE: "#d5efd9",
    _Role.OTHER_STATE: "#e9d5ff",
    _Role.LIVE_INPUT: "#fef08a",
    _Role.ANALOG_MULTIPLIER: "#fde8c8",
    _Role.FUNCTION: "#cffafe",
    _Role.LIMITER: "#fbd9d9",
    _Role.OTHER_STAGE: "#dbe9fa",
}


def block_title(block: Block) -> str:
    """What a designer would call the stage."""
    if block.kind == BlockKind.DIVIDER and block.law:
        return "square root IC"
    if block.kind in (BlockKind.MULTIPLIER, BlockKind.DIVIDER, BlockKind.LOG):
        return f"{block.kind} IC"
    if block.law:
        return f"{block.law.op} module"
    if block.clamp and block.kind != BlockKind.INTEGRATOR:
        return f"clamped {block.kind}"
    if block.one_sided:
        return "one-sided integrator"
    return block.kind


def block_diagram(circuit: OpAmpCircuit) -> Canvas:
    """The diagram, under its heading and its legend."""
    boxes = list(_boxes(circuit))
    heading = (
        f"Block diagram of one network: {len(circuit.blocks)} blocks, "
        f"ε = {engineering(circuit.epsilon, 's')}, full scale ±{circuit.level:g} V"
    )
    hint = (
        "A flag brings a reference, a trim or a fed-back state by its name. "
        "A prime marks a quantity scaled to ±1."
    )
    if len(boxes) > _MOST_BOXES:
        boxes = _grouped(boxes)
        hint += " Like blocks share a box."

    canvas = Canvas()
    canvas.text(0, 0, heading, 13, bold=True)
    canvas.text(0, 19, hint, 10, colour=FAINT)
    x = 0.0
    for role, colour in _COLOURS.items():
        if any(box.colour == colour for box in boxes):
            canvas.box(x, 34, 14, 12, FAINT, colour)
            canvas.text(x + 19, 40, role, 10)
            x += width_of(role, 10) + 32
    canvas.paste(draw_diagram(boxes), 0, 74)
    return canvas


def _state_index(integrator: Block) -> int:
    return int(integrator.name.removeprefix("s"))


def _role(circuit: OpAmpCircuit, block: Block) -> _Role:
    if block.kind == BlockKind.INTEGRATOR:
        is_variable = _state_index(block) < circuit.dynamics.started_variables
        return _Role.VARIABLE if is_variable else _Role.OTHER_STATE
    if block.name in circuit.model.readouts:
        return _Role.VARIABLE
    if block.limiting:
        return _Role.LIMITER
    if block.kind in (BlockKind.MULTIPLIER, BlockKind.DIVIDER):
        return _Role.ANALOG_MULTIPLIER
    if block.kind == BlockKind.FUNCTION:
        return _Role.FUNCTION
    return _Role.OTHER_STAGE


def _boxes(circuit: OpAmpCircuit) -> Iterator[DiagramBox]:
    """Wires run from left to right. A state is fed back by a tag, which breaks the loop."""
    wired = set()
    for j, name in enumerate(circuit.problem.inputs.names):
        wired.add(f"p{j}")
        yield DiagramBox(f"p{j}", f"p{j}", ("live input", name), _COLOURS[_Role.LIVE_INPUT], ())

    colours = {block.name: _COLOURS[_role(circuit, block)] for block in circuit.blocks}
    for block in circuit.blocks:
        inputs = list(dict.fromkeys(block.inputs))
        is_state = block.kind == BlockKind.INTEGRATOR
        lines = [block_title(block), block.term]
        if _role(circuit, block) == _Role.OTHER_STATE:
            lines.append(circuit.dynamics.state_names[_state_index(block)])
        yield DiagramBox(
            name=block.name,
            title=block.name,
            lines=tuple(lines),
            colour=colours[block.name],
            inputs=tuple(wire for wire in inputs if wire in wired),
            tags=tuple((wire, colours.get(wire, "white")) for wire in inputs if wire not in wired),
            last=is_state,
        )
        if not is_state:
            wired.add(block.name)


def _grouped(boxes: Sequence[DiagramBox]) -> list[DiagramBox]:
    """One box for all the blocks of one kind in one column."""
    column = columns_of(boxes)
    groups = defaultdict(list)
    for box in sorted(boxes, key=lambda box: column[box.name]):
        groups[column[box.name], box.lines[0], box.colour].append(box)
    group_name = {box.name: group[0].name for group in groups.values() for box in group}

    merged = []
    for group in groups.values():
        inputs = dict.fromkeys(group_name[wire] for box in group for wire in box.inputs)
        box = group[0]._replace(inputs=tuple(inputs), tags=_merged_tags(group))
        if len(group) > 1:
            title = f"{group[0].name}, {group[1].name}"
            if len(group) > 2:
                title += ", …"
            box = box._replace(title=title, lines=(f"{len(group)} × {box.lines[0]}",))
        merged.append(box)
    return merged


def _merged_tags(group: Sequence[DiagramBox]) -> tuple[tuple[str, str], ...]:
    """Tags that differ only in their number, such as s0 and s1, become one."""
    alike = defaultdict(list)
    for tag, colour in dict.fromkeys(tag for box in group for tag in box.tags):
        alike[tag.rstrip("0123456789"), colour].append(tag)
    return tuple(
        (tags[0] if len(tags) == 1 else f"{stem}…", colour)
        for (stem, colour), tags in alike.items()
    )
