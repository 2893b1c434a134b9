"""What a reader would check on the sheets, checked on their lines and text.

test_kicad.py follows the wires of the same drawing.
"""

from functools import cache
from itertools import combinations, pairwise
from xml.etree import ElementTree

import pytest
from support import example

from circuits import Problem, build
from circuits.drawing.canvas import Canvas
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


def test_the_first_sheet_shows_dual_variables_and_live_inputs():
    texts, _ = words(sheets(constrained())[:1])
    assert {"p0", "live input", "dual variable or other state", "s2"} <= set(texts)
