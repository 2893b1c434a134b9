import re

import numpy as np
import pytest
from support import ROOT, example, refused, run_deck

from circuits import Ball, Problem, build
from circuits.problems.readers.files import EXAMPLES, example_file

_NUMBER = r"(?<![\w.])\d+\.?\d*(?:e[+-]?\d+)?"


@pytest.mark.parametrize("hardware", ["behavioral", "precision"])
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_stored_decks_are_current(name, hardware):
    """Mend a failure with netlists/regenerate. Last digits may differ between processors."""
    stored, fresh = (
        (ROOT / f"netlists/{name}.{hardware}.cir").read_text(),
        example(name, hardware).netlist(),
    )
    assert re.sub(_NUMBER, "#", stored) == re.sub(_NUMBER, "#", fresh)
    numbers = lambda text: np.array(re.findall(_NUMBER, text), dtype=float)
    assert numbers(stored) == pytest.approx(numbers(fresh), rel=1e-8, abs=0)
    assert (ROOT / f"netlists/{name}.toml").read_text() == example_file(name).read_text()


@pytest.mark.parametrize("hardware", ["behavioral", "precision"])
@pytest.mark.parametrize("name", EXAMPLES)
def test_each_deck_runs_alone_and_descends(name, hardware, tmp_path):
    problem = example(name).problem
    start = problem.lower + problem.width * np.linspace(0.37, 0.68, problem.n)
    end = run_deck(example(name, hardware).netlist(start), tmp_path)
    assert problem.fun(end) < problem.fun(start)


@pytest.mark.parametrize("form", [4, 19])
@pytest.mark.parametrize(("hardware", "within"), [("behavioral", 1e-6), ("precision", 5e-3)])
def test_a_deck_prints_problem_units(form, hardware, within, tmp_path):
    box = Problem.from_expression(
        "(x - 12)^2 + (y - 9)^2 + z*x", {"x": (10, 14), "z": (2, 2), "y": (1, 3)}
    )
    assert run_deck(build(box, hardware, form=form).netlist(), tmp_path) == pytest.approx(
        [11, 2, 3], abs=4 * within
    )
    ball = Problem.from_expression("(x[0] - 4)^2 + (x[1] - 5)^2", Ball([1, 1], 1))
    assert run_deck(build(ball, hardware, form=form).netlist(), tmp_path) == pytest.approx(
        [1.6, 1.8], abs=2 * within
    )


def test_names_that_spice_reserves(tmp_path):
    names = ["time", "gnd", "lambda", "e", "θ", "x", "X"]
    text = " + ".join(f"({name} - {k})^2" for k, name in enumerate(names))
    deck = build(Problem.from_expression(text, dict.fromkeys(names, (-1, 9)))).netlist()
    assert run_deck(deck, tmp_path) == pytest.approx(range(7), abs=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        "a\n.control\nshell touch hit\n.endc",
        "a\r.end",
        "a\\\\",
        "#shell touch hit",
        "`touch hit`\u2028.end",
    ],
)
def test_a_name_adds_no_line(name, tmp_path):
    deck = lambda name: build(
        Problem.from_expression("(x - 1)^2", {"x": (0, 3)}, name=name)
    ).netlist()
    assert deck(name).splitlines()[1:] == deck("plain").splitlines()[1:]
    assert run_deck(deck(name), tmp_path) == pytest.approx([1])
    assert not (tmp_path / "hit").exists()


def test_the_deck_grows_linearly():
    small, large = (len(build(Problem.load(f"ackley:{n}")).netlist()) for n in (50, 500))
    assert large < 12 * small


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"epsilon": 0}, "greater than zero"),
        ({"epsilon": "-1us"}, "greater than zero"),
        ({"form": 5}, "Choose from: 4, 19"),
        ({"gain": -1}, "gradient gain must be greater"),
        ({"hardware": "precison"}, "Did you mean 'precision'"),
    ],
)
def test_bad_designs(options, message):
    with refused(message):
        build(Problem.load("camel"), **options)
