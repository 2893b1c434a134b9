"""First-order estimates are made where the circuit settles, and only as far as they hold."""

import re

import numpy as np
import pytest
from support import parts

from circuits import Problem, build
from emulator import transient


def rounded(text, form="flow", **changes):
    problem = Problem.from_expression(text, {"x": (-1, 1)})
    return build(problem, parts(resistors__series="E24", **changes), form=form)


def reported_shift(circuit):
    found = re.search(r"moves the answer by about ([\d.]+) % of full scale", circuit.notes[-1])
    return found and float(found[1]) / 100


def test_the_shift_by_rounded_resistors_is_the_one_that_ngspice_shows():
    circuit = rounded("(x - 0.63)^2")
    measured = abs(transient(circuit, [0.0]).x[-1, 0] - 0.63) / 2
    assert measured > 0.001
    assert reported_shift(circuit) == pytest.approx(measured, rel=0.1)


def test_a_rectified_corner_is_linearised_where_the_circuit_settles():
    """At the exact equation's equilibrium the rectifiers are saturated, and the circuit is flat."""
    text = "max(0, 0.2 - x) + 0.005*x"
    circuit = rounded(text, approximation__enabled=True)
    exact = circuit.rebuilt(hardware=circuit.hardware.set({"resistors.series": "exact"}))
    run = transient(circuit, [0.0])
    assert run.verdict == "settled"
    measured = abs(run.x[-1, 0] - transient(exact, [0.0]).x[-1, 0]) / 2
    assert reported_shift(circuit) == pytest.approx(measured, rel=0.1)


def test_no_shift_is_reported_or_predicted_beyond_its_range_in_a_flat_valley():
    problem = Problem.from_expression("(x + 0.37*y - 0.3)^2", {"x": (-1, 1), "y": (-1, 1)})
    circuit = build(problem, parts(resistors__series="E24"), form="flow")
    assert reported_shift(circuit) is None
    assert "a linear estimate cannot say how far" in circuit.notes[-1]
    assert np.abs(circuit.predict(np.array([0.3, 0.0])).offset).max() == 1
