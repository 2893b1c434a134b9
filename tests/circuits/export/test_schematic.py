"""What a reader would check on the sheets, checked on their lines and text."""

from collections import defaultdict
from functools import cache
from itertools import combinations, pairwise
from xml.etree import ElementTree

import pytest
from scipy.cluster.hierarchy import DisjointSet
from support import example

from circuits import Problem, build
from circuits.drawing.canvas import NET, Canvas
from circuits.technologies.opamp.export.overview import block_diagram
from circuits.technologies.opamp.export.schematic import sheets
from circuits.technologies.opamp.pcb.circuit import AssembledBoard
from circuits.technologies.opamp.pcb.components import nets
from circuits.technologies.opamp.pcb.sheets import assembly_sheets


@cache
def constrained(form=4):
    bounds = {"x": (-2, 2), "y": (-2, 2)}
    problem = Problem.from_expression(
        "(x - p)^2 + y^4", bounds, inputs={"p": (-1, 1)}, subject_to=["x + y <= 1"]
    )
    return build(problem, "precision", form=form)


@cache
def drawn(form=4):
    board = AssembledBoard.of(constrained(form))
    return board.assembly, assembly_sheets(board, board.assembly)


def words(drawings):
    texts = [
        text.text
        for sheet in drawings
        for text in ElementTree.fromstring(sheet.svg()).findall("{*}text")
    ]
    return texts, {word for text in texts for word in text.split()}


def test_every_part_and_shared_net_is_drawn():
    assembly, drawings = drawn()
    texts, found = words(drawings)
    for part in assembly.components:
        for name in [part.reference + unit.letter for unit in part.units] or [part.reference]:
            assert name in found if part.kind == "test point" else f"{name}  {part.value}" in texts
    assert {net for net, pins in nets(assembly.components).items() if len(pins) > 2} - {
        "0"
    } <= found
    _, found = words(sheets(constrained()))
    assert {
        part.name for part in constrained().parts if part.kind in ("resistor", "capacitor", "opamp")
    } <= found


@pytest.mark.parametrize("form", [4, "flow"])
def test_each_resistor_is_drawn_on_its_own_nets(form):
    """Follow the wires from each end of a zigzag to the name that they carry."""
    assembly, drawings = drawn(form)
    ends_of = {
        part.reference: {pin.net for pin in part.pins} for part in assembly.of_kind("resistor")
    }
    checked = 0
    for sheet in drawings[1:]:
        wires = [
            [(round(x, 3), round(y, 3)) for x, y in line.points]
            for line in sheet.lines
            if len(line.points) < 4
        ]
        joined = DisjointSet(point for wire in wires for point in wire)
        for a, b in (segment for wire in wires for segment in pairwise(wire)):
            for point in joined:  # a wire's end that lies on another wire
                if all(min(a[k], b[k]) <= point[k] <= max(a[k], b[k]) for k in (0, 1)):
                    joined.merge(a, point)
        names = defaultdict(set)
        for text in (text for text in sheet.texts if text.colour == NET):
            dx, dy = {"end": (4, 0), "start": (-4, 0), "middle": (0, -10)}[text.anchor]
            if (point := (round(text.x + dx, 3), round(text.y + dy, 3))) in joined:
                names[joined[point]].add(text.text)
        assert all(len(found) == 1 for found in names.values())
        for text in sheet.texts:
            if ends := ends_of.get(text.text.split()[0]):
                sides = [joined[round(text.x + dx, 3), round(text.y + 15, 3)] for dx in (-15, 15)]
                assert names[sides[0]] | names[sides[1]] <= ends and sides[0] != sides[1]
                checked += len(names[sides[0]] | names[sides[1]])
    assert checked > len(ends_of)


@pytest.mark.parametrize("form", [4, "flow"])
def test_no_text_covers_another(form):
    for sheet in drawn(form)[1][1:]:
        boxes = [(text.text, Canvas(texts=[text]).bounds()) for text in sheet.texts]
        for (first, a), (second, b) in combinations(boxes, 2):
            assert min(a[2], b[2]) - max(a[0], b[0]) < 3 or min(a[3], b[3]) - max(a[1], b[1]) < 3, (
                first,
                second,
            )


@pytest.mark.parametrize("name", ["camel", "ackley:2", "rastrigin:12"])
def test_no_wire_passes_behind_a_box(name):
    lines = block_diagram(example(name, "precision")).lines
    boxes = [Canvas([line]).bounds() for line in lines if len(line.points) == 5]
    wires = [segment for line in lines if line.fill == "none" for segment in pairwise(line.points)]
    assert 8 < len(boxes) < 75 and wires
    for a, b in wires:
        (left, right), (top, bottom) = sorted((a[0], b[0])), sorted((a[1], b[1]))
        assert not any(
            left < r - 1 and right > x + 1 and top < low and bottom > y for x, y, r, low in boxes
        )


def test_the_first_sheet_shows_multipliers_and_live_inputs():
    texts, _ = words(sheets(constrained())[:1])
    assert {"p0", "live input", "constraint's multiplier", "s2"} <= set(texts)
