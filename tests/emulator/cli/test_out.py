"""No output is written over a file that the same command reads."""

from fnmatch import fnmatch

import pytest
from support import OPAMP_MODEL, example, refused

import emulator
from circuits import Hardware, Problem, build
from emulator.cli.parsing import COMMANDS

MOVING = 'minimize = "(x - p)^2"\n[inputs]\np = [0, 1]\n[bounds]\nx = [0, 1]\n'
FROM_A_TABLE = (
    'minimize = "sum((x - c)^2)"\n[parameters]\nc = { file = "power.csv" }\n'
    "[bounds]\nx = { size = 2, lower = -1, upper = 1 }\n"
)
QUICK = "--networks 1 --max-iter 1 --workers 1"


@pytest.fixture
def folder(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file("moving.toml", MOVING)
    file("table.toml", FROM_A_TABLE)
    return tmp_path


@pytest.mark.parametrize(
    ("name", "text", "line"),
    [
        ("rows.csv", "p\n0.2\n", "track moving.toml --inputs rows.csv"),
        ("waveforms.csv", "1,0\n", "verify camel --x0 waveforms.csv"),
        ("power.csv", "0.1\n0.2\n", "netlist table.toml --hardware precision"),
        ("hardware.toml", 'preset = "fast"\n', "design camel --hardware hardware.toml"),
        ("hardware.toml", MOVING, "design hardware.toml"),
        ("circuit.cir", OPAMP_MODEL, "yield camel --set opamp.model=circuit.cir"),
        ("circuit.cir", OPAMP_MODEL, "sweep camel --vary opamp.model=circuit.cir"),
        ("bom.csv", "1,0\n", "board camel --x0 bom.csv"),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_an_input_in_the_way_is_refused_before_any_work(cli, file, folder, name, text, line):
    file(name, text)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    status, out, err = cli(*line.split(), "--out", ".")
    assert (status, out) == (2, "")
    assert f"{name} is an input" in err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_a_link_does_not_hide_an_input(cli, file, folder, link):
    getattr(folder / "steps.csv", link)(file("out/rows.csv", "p\n0.2\n"))
    (folder / "alias").symlink_to("out")
    status, _, err = cli("track", "moving.toml", "--inputs", "steps.csv", "--out", "alias")
    assert status == 2
    assert "rows.csv is an input" in err


def test_inputs_that_are_not_in_the_way_may_share_the_folder(cli, file, folder):
    file("power.csv", "0.1\n0.2\n")
    for _ in range(2):  # the second run replaces the output of the first
        assert cli("netlist", "table.toml", "--out", ".")[0] == 0
    assert (folder / "power.csv").read_text() == "0.1\n0.2\n"


def test_the_library_keeps_its_inputs_too(file, folder):
    file("power.csv", "0.1\n0.2\n")
    with refused("power.csv is an input"):
        emulator.export(build(Problem.load("table.toml"), "precision"), ".")

    table = file("rows.csv", "p\n0.2\n")
    tracking = emulator.track(build(Problem.load("moving.toml")), table)
    with refused("rows.csv is an input"):
        emulator.report(tracking, ".")

    Hardware.load("precision").set({"opamp.model": str(file("out/board.cir", OPAMP_MODEL))})
    with refused("board.cir is an input"):
        emulator.board(example("camel", "precision"), "out")


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        f"solve moving.toml --hardware precision {QUICK}",
        "verify moving.toml --starts 1 --workers 1",
        "compare moving.toml --starts 1 --workers 1",
        "limits moving.toml --starts 1 --input p=0.3 --workers 1",
        "track moving.toml --inputs p.csv",
        f"sweep moving.toml --input p=0.3 --vary epsilon=1u,2u --repeats 1 {QUICK}",
        f"yield moving.toml --input p=0.3 --samples 2 {QUICK}",
        "budget moving.toml --input p=0.3 --samples 2 --workers 1",
        f"cost moving.toml --input p=0.3 --repeats 1 {QUICK}",
        "design moving.toml --input p=0.3 --min-yield 50% --form flow --refine 0 --workers 1",
        "board moving.toml --starts 1 --samples 2 --workers 1",
    ],
    ids=lambda line: line.split()[0],
)
def test_each_command_declares_every_file_that_it_writes(cli, file, folder, line):
    file("p.csv", "p\n0.2\n")
    cli(*line.split(), "--out", "out")
    declared = COMMANDS[line.split()[0]].writes
    written = [path.name for path in (folder / "out").iterdir()]
    assert "report.html" in written
    for name in written:
        assert any(fnmatch(name, pattern) for pattern in declared), name
