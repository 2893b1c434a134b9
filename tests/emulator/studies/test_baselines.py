"""The digital solvers that `cost` sets beside the circuit."""

import ctypes

import casadi
import numpy as np
import pytest
from support import distance, example

from circuits import Ball, Problem
from emulator import cost
from emulator.studies.baselines import descent, libraries
from emulator.studies.baselines.descent import Descent
from emulator.studies.baselines.native import NativeFunction
from emulator.studies.baselines.program import ScaledProgram
from emulator.studies.baselines.solves import Solves


def test_machine_code_agrees_with_casadi():
    v = casadi.SX.sym("v", 2)
    x, y = v[0], v[1]
    unary = "sqrt fabs sin cos tan exp log asin acos atan sinh cosh tanh asinh erf log1p expm1 sign"
    terms = [getattr(casadi, name)(x) for name in unary.split()]
    terms += [x**y, x**0.3, x / y, casadi.atan2(y, x), casadi.hypot(x, y)]
    terms += [
        casadi.fmax(x, y),
        casadi.fmin(x, y),
        casadi.if_else(casadi.logic_or(x < y, x == 1), 2 * x, -(y**2)),
    ]
    values = casadi.vertcat(*terms)
    result = casadi.vertcat(values, casadi.vec(casadi.jacobian(values, v)))
    native, reference = NativeFunction(v, result), casadi.Function("f", [v], [result])
    for point in np.array([[0.3, -1.7], [0.8, 2.5]]):
        found = np.zeros(result.numel())
        native.call(*(ctypes.c_void_p(array.ctypes.data) for array in (point, found)))
        assert found == pytest.approx(reference(point).full().ravel(), rel=1e-13)


@pytest.mark.parametrize(
    ("objective", "bounds", "options", "answer"),
    [
        (
            "(x - 1)^2 + (y - 0.8)^2",
            {"x": (-2, 2), "y": (-2, 2)},
            {"subject_to": "x + y <= 1"},
            [0.6, 0.4],
        ),
        ("x^2 + 2*y^2", {"x": (-5, 5), "y": (-5, 5)}, {"subject_to": "x + y == 3"}, [2, 1]),
        ("(x - 3e6)^2/1e12 + y", {"x": (0, 2e6), "y": (1e-3, 2e-3)}, {}, [2e6, 1e-3]),
        ("3*x[0] + 4*x[1]", Ball([1, 1], 5), {"maximize": True}, [4, 5]),
        ("(x - p)^2 + y", {"x": (-1, 1), "y": (2, 2)}, {"inputs": {"p": (0, 1)}}, [0.5, 2]),
    ],
)
def test_the_baselines_solve_the_same_problem(objective, bounds, options, answer):
    program = ScaledProgram.of(problem := Problem.from_expression(objective, bounds, **options))
    for x in (Descent(program, 0).explore(), libraries.ipopt(program, [0]).x):
        assert np.abs((x - answer) / problem.width).max() < 1e-3


@pytest.mark.parametrize(
    ("seconds", "headline"),
    [(1e-12, "A digital solver wins: the compiled"), (1e3, "The circuit wins")],
)
def test_the_headline_names_the_winner(seconds, headline, monkeypatch):
    """The compiled solver's runs are real, and only their times are set here."""
    monkeypatch.setattr(descent, "Solves", lambda x, _: Solves(x, seconds))
    monkeypatch.setattr(libraries, "Solves", lambda x, _: Solves(x, 2e3))
    result = cost(example("camel", "precision"), repeats=1, networks=4, max_iter=2)
    compiled = result.rows[-1]
    assert result.message.startswith(headline)
    assert compiled.solver == "compiled projected gradient"
    assert compiled.time_per_run == seconds
    # The camel has six minima, of which two are global.
    assert 0.2 < compiled.successes / compiled.trials < 0.95
    assert max(distance(result.design.problem, x) for x in result.optimum.minimisers) < 1e-4
