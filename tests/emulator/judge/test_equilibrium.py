import numpy as np
import pytest
from support import example, parts

from circuits import Problem, build
from emulator import transient
from emulator.judge import Judge, ideal_equilibrium, likely_cause

SQUARE = {"x": (-1, 1), "y": (-1, 1)}
VALLEY = Problem.from_expression("100*(x-y-0.2)^2 + 0.1*(x+y-0.6)^2", SQUARE)


@pytest.mark.parametrize(
    ("objective", "start", "equilibrium"),
    [
        ("(x - y)^2 + 1e-9*(x + y - 1)^2", [-0.5, -0.5], [0.5, 0.5]),
        ("(x + y)^2", [0.5, -0.3], [0.4, -0.4]),
        ("(x^2 + y^2 - 0.25)^2", [0.36, 0.48], [0.3, 0.4]),
        ("x^3 + y^2", [0, 0.5], [-1, 0]),
        ("(x - 0.2)^4 + y^2", [0.5, 0.5], [0.2, 0]),
        ("abs(x - 0.2) + abs(y)", [0.5, 0.5], [0.2, 0]),
    ],
    ids=["slow valley", "line of minima", "ring of minima", "inflection", "quartic", "kink"],
)
def test_the_ideal_equilibrium(objective, start, equilibrium):
    circuit = build(Problem.from_expression(objective, SQUARE), gain=1)
    assert ideal_equilibrium(circuit, np.array(start, float)) == pytest.approx(
        equilibrium, abs=1e-3
    )


def test_a_saddle_is_no_optimum():
    error = Judge().assess(example("camel"), np.zeros(2)).error
    assert error == pytest.approx(0.7127 / 2.2, abs=1e-3)


def test_a_valley_and_its_resistors_are_named():
    circuit = build(VALLEY, parts(tolerances__resistor="1%")).drawn(1)
    reading = transient(circuit, [0, 0]).reading
    error = Judge().assess(circuit, reading).error
    assert error == pytest.approx(np.abs(reading - [0.4, 0.2]).max() / 2, abs=1e-5)
    cause = likely_cause(circuit, reading)
    assert "tolerances.resistor" in cause
    assert "valley" in cause


@pytest.mark.parametrize(("key", "value"), [("opamp.gain", 30), ("adc.bits", 3)])
def test_a_planted_fault_is_named(key, value):
    board = build(Problem.from_expression("(x - 0.8)^2", {"x": (-1, 1)}), parts(**{key: value}))
    assert f"cause is {key}" in likely_cause(board, transient(board, [0]).reading)
