"""Hardware that was designed for one problem warns when it is used for another."""

from functools import cache

import pytest
from support import ROOT

from circuits import Hardware, Problem, build
from circuits.hardware.provenance import signature
from emulator import load

STORED = ROOT / "tests/stored/format-2"
WARNING = "This hardware was designed for another"


def warns(problem, hardware):
    return any(note.startswith(WARNING) for note in build(problem, hardware).notes)


@cache
def designed():
    return load(STORED / "design.json").hardware


@pytest.mark.parametrize(
    ("old", "new", "is_another"),
    [
        ("", "", False),
        ('"moving"', '"renamed"', False),
        ("(y - 0.8)^2", "(0.8 - y)*(0.8 - y)", False),
        ("(y - 0.8)^2", "9*(y - 0.8)^2", True),
        ("y <= 1", "y <= 1.5", True),
        ("x = [-2, 2]", "x = [-2, 20]", True),
        ("p = [0.5, 1.5]", "p = [0, 1.5]", True),
    ],
)
def test_a_saved_design_knows_its_problem(file, tmp_path, old, new, is_another):
    text = (STORED / "problem.toml").read_text()
    assert old in text
    problem = Problem.load(file("problem.toml", text.replace(old, new)))
    saved = designed().save(tmp_path / "hardware.toml")
    assert warns(problem, saved) == is_another


def test_holding_an_input_or_rebuilding_keeps_the_problem():
    circuit = build(Problem.load(STORED / "problem.toml").at([0.6]), designed())
    assert not any(WARNING in note for note in circuit.rebuilt(epsilon="1us").notes)


def test_a_file_of_format_2_is_known_by_its_name():
    assert not warns(Problem.load(STORED / "problem.toml"), STORED / "hardware.toml")
    assert warns(Problem.load("camel"), STORED / "hardware.toml")


def test_other_hardware_suits_any_problem():
    assert not warns(Problem.load("camel"), Hardware.load("fast").set({"design.epsilon": "9us"}))


def test_the_terminal_shows_the_warning(cli):
    assert WARNING in cli("netlist", "camel", "--hardware", STORED / "hardware.toml")[2]


def test_the_signature_that_files_store_stays_the_same():
    assert signature(Problem.load(STORED / "problem.toml")) == "moving c9482f734ebb"
