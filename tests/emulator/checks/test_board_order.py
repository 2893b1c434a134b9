"""What is exported is what was simulated, and a stranger who builds it gets the optimum."""

import csv
import json
import re
import subprocess
from collections import Counter

import numpy as np
import pytest
import readback
from scipy.optimize import minimize_scalar
from support import distance, example, parts, refused, run_deck

import emulator
from circuits import Problem, build
from emulator.cli import main

SQUARE = {"x": (-2, 2), "y": (-2, 2)}


@pytest.fixture(scope="module")
def camel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("camel")
    return emulator.board(example("camel", "precision"), folder, starts=1, boards=3), folder


def test_the_camel_is_buildable_and_its_deck_finds_the_optimum(camel, tmp_path):
    order, folder = camel
    problem, final = order.design.problem, run_deck((folder / "board.cir").read_text(), tmp_path)
    assert order.passed and order.buildable and not order.missing and 0 < order.settling_time < 1e-3
    assert distance(problem, final) < 0.001 and final == pytest.approx(order.x, abs=1e-3)
    assert order.error == pytest.approx(distance(problem, final), abs=1e-4)
    assert len(set(order.drawn_errors)) == 3 and order.error < max(order.drawn_errors) < 0.05
    assert emulator.load(folder).files["board.net"] == (folder / "board.net").read_text()
    for name in ("board.net", "board.kicad_pro", "board.kicad_sch", "board.kicad_pcb"):
        assert "format 3" in (folder / name).read_text()
    for name in ("board.cir", "bringup.html", "schematic.svg", "schematic-02.svg"):
        assert re.search("format [23]", (folder / name).read_text())


def test_the_three_files_hold_the_same_parts(camel):
    order, folder = camel
    components, nets = readback.parse((folder / "board.net").read_text())
    rows = list(csv.DictReader((folder / "bom.csv").open()))
    listed = [
        (ref, row["value"], row["footprint"]) for row in rows for ref in row["references"].split()
    ]
    assert sorted(listed) == sorted(
        (ref, part["value"], part["footprint"]) for ref, part in components.items()
    )
    assert all(
        int(row["quantity"]) == len(row["references"].split()) and row["format"] for row in rows
    )
    assert order.packages == sum(
        int(row["quantity"]) for row in rows if row["references"][0] == "U" and row["mpn"]
    )
    deck = re.sub(r"(?s)\.subckt.*?\.ends", "", (folder / "board.cir").read_text())
    lines = {line.split()[0]: line.split()[1:] for line in deck.splitlines() if line}
    at = {
        (ref, pin): name.replace("GND", "0")
        for name, nodes in nets.items()
        for ref, pin, _ in nodes
    }
    assert {name for name in lines if re.fullmatch(r"[RCD]\d+", name)} == {
        r for r in components if r[0] in "RCD"
    }
    for ref in (ref for ref in components if ref[0] in "RC"):
        exponents = {"Meg": "e6", "k": "e3", "u": "e-6", "n": "e-9", "p": "e-12"}
        value = components[ref]["value"]
        for prefix, exponent in exponents.items():
            value = value.replace(prefix, exponent)
        assert lines[ref][:2] == [at[ref, "1"], at[ref, "2"]] and float(
            lines[ref][2]
        ) == pytest.approx(float(value), abs=0)
    assert all(
        nodes[1] == "0" for name, nodes in lines.items() if name[0] == "V"
    )  # no floating source


def test_the_netlist_obeys_the_rules_as_a_stranger_reads_it(camel):
    for name, nodes in readback.parse(camel[0].files["board.net"])[1].items():
        types = Counter(kind for _, _, kind in nodes)
        assert len(nodes) > 1 and types["output"] + types["power_out"] <= 1, name
        assert not types["power_in"] or types["power_out"], name
        assert not types["input"] or types["input"] < len(nodes), name


def test_read_back_by_its_pin_numbers(camel, tmp_path):
    order, text = camel[0], camel[0].files["board.net"]
    assert distance(order.design.problem, readback.simulate(text, order, tmp_path)) < 0.002


@pytest.mark.parametrize(
    ("value", "pins"), [("LM6172", ("2", "3")), ("LM6172", ("4", "8")), ("AD734", ("1", "2"))]
)
def test_a_swapped_pin_fails_the_read_back(camel, value, pins, tmp_path):
    order, text = camel[0], camel[0].files["board.net"]
    nodes = {(ref, pin) for ref, pin, _ in readback.parse(text)[1]["s1"]}
    ref = next(
        ref
        for ref, part in readback.parse(text)[0].items()
        if part["value"] == value and ref in dict(nodes)
    )
    found = readback.simulate(text, order, tmp_path, swap=(ref, *pins))
    assert np.isfinite(found).all() and distance(order.design.problem, found) > 0.01


def test_the_bring_up_page_gives_what_the_deck_shows_in_reset(camel, tmp_path):
    order, folder = camel
    points = {row.net: row for row in order.test_points if row.net != "GND"}
    deck = order.files["board.cir"].split(".control")[0] + ".control\nop\n"
    deck += "".join(f"let held_{k} = v({net})\nprint held_{k}\n" for k, net in enumerate(points))
    held = run_deck(deck + "quit 0\n.endc\n.end\n", tmp_path, "held")
    assert held == pytest.approx([row.held for row in points.values()], abs=3e-3)
    per_volt = order.design.problem.width[1] / 2 / 9.5
    assert (points["s1"].held * per_volt, points["s1"].at_rest * per_volt) == pytest.approx(
        (order.x0[1], order.x[1]), abs=5e-3
    )
    assert all(0 < row.within < 1 for row in points.values())
    page = (folder / "bringup.html").read_text()
    assert (
        all(f"<td>{row.test_point}</td>" in page for row in points.values())
        and "Nothing here was measured on hardware" in page
    )


def wavy(x):
    return np.sin(x) + 0.2 * np.exp(-x / 2) + 0.05 * x**2


@pytest.mark.parametrize(
    ("problem", "form", "optimum"),
    [
        (
            Problem.from_expression("(x - 1)^2 + (y - 0.8)^2", SQUARE, subject_to=["x + y <= 1"]),
            4,
            [0.6, 0.4],
        ),
        (
            Problem.from_expression("(x - 3*p)^2 + (y - x*p)^2", SQUARE, inputs={"p": (0, 1)}).at(
                {"p": 0.8}
            ),
            "flow",
            [2, 1.6],
        ),
        (
            Problem.from_expression("sin(x) + 0.2*exp(-x/2) + 0.05*x^2", {"x": (-3, 1)}),
            4,
            [minimize_scalar(wavy, bounds=(-3, 1)).x],
        ),
        (Problem.from_expression("x + 4/x", {"x": (1, 5)}), "flow", [2]),
    ],
    ids=["half_plane", "live input", "sine and exponential", "divider"],
)
def test_other_kinds_of_problem(problem, form, optimum, tmp_path):
    order = emulator.board(build(problem, "precision", form=form), starts=1, boards=0)
    assert order.passed and order.buildable, order.message
    for found in (
        run_deck(order.files["board.cir"], tmp_path),
        readback.simulate(order.files["board.net"], order, tmp_path),
    ):
        assert np.abs((found - optimum) / problem.width).max() < 0.005


def command(capsys, *arguments):
    status = main([*arguments, "--json"])
    return status, json.loads(capsys.readouterr().out)


def test_a_missed_limit_fails_a_buildable_board(file, capsys):
    path = str(file("bowl.toml", 'minimize = "(x - 0.3)^2"\n[bounds]\nx = [-1, 1]\n'))
    for limit, named in (
        ("--accuracy=1e-7", "The error is"),
        ("--settle-within=1ns", "Its settling time"),
    ):
        status, result = command(
            capsys, "board", path, "--starts=1", "--workers=1", "--form=flow", "--boards=0", limit
        )
        assert (status, result["buildable"], result["passed"]) == (
            1,
            True,
            False,
        ) and named in result["message"]


def test_a_term_with_no_circuit_is_missing_and_names_stay_text(file, tmp_path, capsys):
    name = '=cmd")) (comp (ref "U99") <script>\\n.control'
    text = f"name = '{name}'\nminimize = 'x^2 + 1e-6*cos(600*x)'\n[bounds]\nx = [-1, 1]\n"
    arguments = [
        "--starts=1",
        "--boards=0",
        "--workers=1",
        "--form=flow",
        f"--out={tmp_path / 'out'}",
    ]
    status, result = command(capsys, "board", str(file("ripple.toml", text)), *arguments)
    assert (status, result["buildable"]) == (1, False) and "191 periods" in result["missing"][0]
    components, nets = readback.parse((tmp_path / "out/board.net").read_text())
    (module,) = (ref for ref, part in components.items() if not part["footprint"])
    assert "U99" not in components and module not in {
        ref for nodes in nets.values() for ref, _, _ in nodes
    }
    assert not any("<script" in page.read_text() for page in tmp_path.glob("out/*.[hs][tv][mg]*"))
    assert (
        subprocess.run(
            ["ngspice", "-b", "board.cir"], cwd=tmp_path / "out", capture_output=True
        ).returncode
        == 0
    )


def test_netlist_counts_amplifiers_and_multiplier_ics(capsys):
    _, result = command(capsys, "netlist", "himmelblau", "--hardware=precision")
    count = lambda model: len(re.findall(rf"^X.* {model}\b", result["netlist"], re.MULTILINE))
    assert (
        (result["amplifiers"], result["multiplier_ics"])
        == (count("opamp"), count("multiplier_ic"))
        > (3, 3)
    )


def test_sheets_of_an_earlier_schematic_are_removed(tmp_path):
    emulator.export(example("himmelblau", "precision"), tmp_path)
    (tmp_path / "schematic-09.svg").write_text("<svg>the user's own</svg>")
    emulator.export(example("himmelblau"), tmp_path)
    assert sorted(path.name for path in tmp_path.glob("*.svg")) == [
        "schematic-09.svg",
        "schematic.svg",
    ]


def test_a_soft_clamp_counts_as_error_though_the_converter_reads_the_bound():
    problem = Problem.from_expression("(x - 3)^2", {"x": (-1, 1)})
    order = emulator.board(
        build(problem, parts(limiter__kind="diode"), form="flow"), x0=[0], boards=0, accuracy="0.2%"
    )
    assert not order.passed and "beyond its bounds" in order.message
    assert order.error == pytest.approx((order.x[0] - 1) / 2)


def test_a_refined_board_exports_its_trims(tmp_path):
    problem = Problem.from_expression("(x - 0.3)^2", {"x": (-1, 1)})
    circuit = build(problem, parts(opamp__gain=1000, resistors__series="E24"), form="flow")
    plain, refined = (emulator.board(circuit, x0=[0], boards=0, refine=rounds) for rounds in (0, 3))
    missed = [
        abs(run_deck(order.files["board.cir"], tmp_path)[0] - 0.3) / 2 for order in (plain, refined)
    ]
    assert (
        missed == pytest.approx([plain.error, refined.error], abs=5e-5)
        and missed[1] < missed[0] / 10
    )
    assert (
        "digital trimming" in refined.files["board.cir"] and '"trims"' in refined.files["board.net"]
    )
    assert all(row["value"] != "trims" for row in plain.bom)


def test_a_users_part_number_stays_text(file, tmp_path):
    mpn = '=cmd|x!A1\\")) (comp (ref \\"U99\\") \\n.control <script>'
    package = (
        f'package = {{ pinout = "dual", mpn = "{mpn}", '
        'maker = "@µ \\\\", source = "its datasheet" }'
    )
    hardware = file(
        "own.toml", f'[catalogue.opamp.MINE]\nlike = "LM6172"\n{package}\n[opamp]\npart = "MINE"\n'
    )
    circuit = build(Problem.from_expression("(x - 0.3)^2", {"x": (-1, 1)}), hardware, form="flow")
    assert emulator.board(circuit, tmp_path / "out", x0=[0], boards=0).passed
    rows = list(csv.DictReader((tmp_path / "out/bom.csv").open(encoding="utf-8")))
    (row,) = (row for row in rows if row["value"] == "MINE")
    assert row["mpn"].startswith("'=cmd") and row["manufacturer"].startswith("'@µ")
    components, _ = readback.parse((tmp_path / "out/board.net").read_text())
    assert set(components) == {ref for row in rows for ref in row["references"].split()}
    assert "<script" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_loaded_result_writes_only_into_its_folder(camel, tmp_path):
    stored = emulator.save(camel[0], tmp_path / "order.json")
    stored.write_text(stored.read_text().replace('"board.net"', '"../elsewhere.net"'))
    with refused("no report has"):
        emulator.report(emulator.load(stored), tmp_path / "out")
    assert not (tmp_path / "elsewhere.net").exists()
