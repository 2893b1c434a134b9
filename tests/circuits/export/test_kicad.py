"""The KiCad project, read by a parser of the test's own. `.ci/kicad` asks KiCad the same things."""

import math
import re
from collections import defaultdict
from functools import cache
from itertools import combinations

import pytest
import readback
from scipy.cluster.hierarchy import DisjointSet
from support import refused

from circuits import Problem, build
from circuits.technologies.opamp.pcb.circuit import AssembledBoard
from circuits.technologies.opamp.pcb.kicad.project import kicad_files
from circuits.technologies.opamp.pcb.sheets import assembly_pages
from emulator.records.files import PCB_FILES, prepare

FORMS = [4, "flow"]


@cache
def project(form=4, title="A board"):
    bounds = {"x": (-2, 2), "y": (-2, 2)}
    problem = Problem.from_expression(
        "(x - p)^2 + y^4", bounds, inputs={"p": (-1, 1)}, subject_to=["x + y <= 1"]
    )
    pcb = AssembledBoard.of(build(problem, "precision", form=form))
    return kicad_files(title, assembly_pages(pcb, pcb.assembly), pcb.assembly.components)


def parsed(text):
    stack = [[]]
    for token in re.findall(r'"[^"]*"|[()]|[^\s()]+', text):
        if token == "(":
            stack.append([])
        elif token == ")":
            finished = stack.pop()
            stack[-1].append(finished)
        else:
            stack[-1].append(token.strip('"'))
    ((tree,),) = stack
    return tree


def children(tree, name):
    return [item for item in tree if isinstance(item, list) and item[0] == name]


def child(tree, name):
    return children(tree, name)[0][1:]


def numbers(tree, name):
    return [float(word) for word in child(tree, name)]


def fields(tree):
    return {item[1]: item[2] for item in children(tree, "property")}


def point(x, y, *_):
    return round(float(x), 2), round(float(y), 2)


def pin_points(sheet):
    """Each pin's reference, number and place."""
    library = {symbol[1]: symbol for symbol in child(sheet, "lib_symbols")}
    for symbol in children(sheet, "symbol"):
        x, y, _ = numbers(symbol, "at")
        direction = -1 if children(symbol, "mirror") else 1
        units = children(library[child(symbol, "lib_id")[0]], "symbol")
        for pin in children(units[int(child(symbol, "unit")[0]) - 1], "pin"):
            dx, dy, _ = numbers(pin, "at")
            place = point(x + direction * dx, y - dy)
            yield fields(symbol)["Reference"], child(pin, "number")[0], place


def schematic_nets(files):
    """The pins on each net, found by following the wires to their labels."""
    nets = defaultdict(set)
    for name in filter(re.compile(r"board-\d+\.kicad_sch").fullmatch, files):
        sheet = parsed(files[name])
        pins = list(pin_points(sheet))
        joined = DisjointSet(place for _, _, place in pins)
        for wire in children(sheet, "wire"):
            ends = [point(*xy[1:]) for xy in child(wire, "pts")]
            joined.add(ends[0])
            joined.add(ends[1])
            joined.merge(*ends)
        names = defaultdict(set)
        for label in children(sheet, "global_label"):
            names[joined[point(*child(label, "at"))]].add(label[1])
        for reference, _, place in pins:
            if reference.startswith("#PWR"):
                names[joined[place]].add("GND")
        for reference, number, place in pins:
            for net in names[joined[place]]:
                nets[net].add((reference, number))
    return {net: {pin for pin in pins if pin[0][0] != "#"} for net, pins in nets.items()}


def on_board(footprint, x, y):
    origin_x, origin_y, degrees = numbers(footprint, "at")
    turned = complex(x, y) * 1j ** (-degrees / 90)
    return origin_x + turned.real, origin_y + turned.imag


def courtyard(footprint):
    (rectangle,) = children(footprint, "fp_rect")
    xs, ys = zip(*(on_board(footprint, *numbers(rectangle, end)) for end in ("start", "end")))
    return min(xs), min(ys), max(xs), max(ys)


def pad_places(footprint):
    pads = children(footprint, "pad")
    return {pad[1]: on_board(footprint, *numbers(pad, "at")[:2]) for pad in pads}


def footprints(files):
    layout = parsed(files["board.kicad_pcb"])
    return {fields(each)["Reference"]: each for each in children(layout, "footprint")}


def listed_nets(files):
    _, nets = readback.parse(files["board.net"])
    return {net: {(node[0], node[1]) for node in nodes} for net, nodes in nets.items()}


@pytest.mark.parametrize("form", FORMS)
def test_the_wires_make_the_nets_of_the_netlist(form):
    assert len(listed_nets(project(form))) > 30
    assert schematic_nets(project(form)) == listed_nets(project(form))


def test_a_missing_wire_changes_the_nets():
    files = dict(project())
    files["board-02.kicad_sch"] = re.sub(r"  \(wire .*\n", "", files["board-02.kicad_sch"], count=1)
    try:
        found = schematic_nets(files)
    except KeyError:  # a label is left on no wire
        found = None
    assert found != listed_nets(files)


@pytest.mark.parametrize("form", FORMS)
def test_the_pads_are_on_the_nets_of_the_netlist(form):
    nets = defaultdict(set)
    for reference, footprint in footprints(project(form)).items():
        for pad in children(footprint, "pad"):
            for _, _, net in children(pad, "net"):
                if not net.startswith("unconnected-"):
                    nets[net].add((reference, pad[1]))
    assert nets == listed_nets(project(form))


@pytest.mark.parametrize("form", FORMS)
def test_courtyards_are_apart_and_inside_the_outline(form):
    (outline,) = children(parsed(project(form)["board.kicad_pcb"]), "gr_rect")
    left, top = numbers(outline, "start")
    right, bottom = numbers(outline, "end")
    boxes = [courtyard(footprint) for footprint in footprints(project(form)).values()]
    for box in boxes:
        assert left < box[0] < box[2] < right
        assert top < box[1] < box[3] < bottom
    for a, b in combinations(boxes, 2):
        assert a[2] < b[0] or b[2] < a[0] or a[3] < b[1] or b[3] < a[1]


def test_each_supply_pin_of_an_ic_has_a_capacitor_within_5_mm():
    placed = footprints(project())
    nets = listed_nets(project())
    rails = [net for net in ("VCC", "VEE") if net in nets]
    assert rails
    for rail in rails:
        places = {pin: pad_places(placed[pin[0]])[pin[1]] for pin in nets[rail]}
        capacitors = [place for (reference, _), place in places.items() if reference[0] == "C"]
        for reference in {reference for reference, _ in places if reference[0] == "U"}:
            own = [place for pin, place in places.items() if pin[0] == reference]
            assert min(math.dist(a, b) for a in own for b in capacitors) < 5


def test_a_title_stays_text():
    files = project(title='a") (wire ${HOME} \\\n')
    for name in ("board.kicad_sch", "board-02.kicad_sch", "board.kicad_pcb"):
        title = child(["", *child(parsed(files[name]), "title_block")], "title")
        assert title == ["a') (wire $(HOME) / "]


@pytest.mark.parametrize("name", ["board.kicad_pcb", "board-02.kicad_sch"])
def test_work_saved_by_kicad_is_not_written_over(name, tmp_path):
    (tmp_path / name).write_text(project()[name])
    prepare(tmp_path, PCB_FILES)
    (tmp_path / name).write_text('(kicad_pcb\n\t(version 20241229)\n\t(generator "pcbnew")\n)\n')
    with refused("saved by KiCad"):
        prepare(tmp_path, PCB_FILES)
