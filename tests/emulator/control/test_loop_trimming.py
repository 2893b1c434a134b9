import warnings

import numpy as np
import pytest

from circuits import Hardware, Problem, build
from emulator import Loop

VALLEY = Problem.from_expression(
    "100*(x - y - 0.2)^2 + 0.1*(x + y - p)^2", {"x": (-1, 1), "y": (-1, 1)}, inputs={"p": (0, 1)}
)
OPTIMUM = np.array([0.4, 0.2])  # at p = 0.6


def valley(**design):
    changes = {f"design.{key}": value for key, value in design.items()}
    return build(VALLEY, Hardware.load("precision").set(changes), form="flow").drawn(1)


def error(circuit, **options):
    with Loop(circuit, [0, 0], **options) as loop:
        return np.abs(loop.step([0.6], 2e4 * circuit.epsilon) - OPTIMUM).max()


def test_a_loop_applies_the_hardwares_calibration():
    circuit = valley(calibrate=True)
    assert error(circuit, calibrate=False) > 0.3
    assert error(circuit) < 0.05


def test_a_loop_says_that_it_does_not_refine():
    circuit = valley(refine=8)
    with pytest.warns(UserWarning, match="does not apply the hardware's design.refine = 8"):
        Loop(circuit)
    with warnings.catch_warnings(action="error"):
        Loop(circuit, engine="ode")  # the ideal equation has nothing to refine
