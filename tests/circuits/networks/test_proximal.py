"""The proximal network, against the soft threshold's closed form and against coordinate descent."""

import numpy as np
import pytest
from support import refused

import emulator
from benchmarks.sparse import exact_lasso, lasso
from circuits import Ball, Problem, build


def settled(problem, hardware="behavioral", start=None, **options):
    circuit = build(problem, hardware, form="proximal")
    run = emulator.transient(circuit, problem.upper if start is None else start, **options)
    assert run.verdict == "settled", run.message
    return run.reading


@pytest.mark.parametrize(("hardware", "error"), [("behavioral", 1e-6), ("precision", 0.03)])
def test_a_lasso_has_exact_zeros(hardware, error):
    problem, A, b, weight = lasso(variables=6, rows=5, nonzeros=2, seed=1)
    exact = exact_lasso(A, b, weight)
    x = settled(problem, hardware)
    assert 0 < np.count_nonzero(exact) < 4
    assert np.flatnonzero(x).tolist() == np.flatnonzero(exact).tolist()
    assert x == pytest.approx(exact, abs=error)


def test_smoothing_loses_those_zeros():
    problem, *_ = lasso(variables=6, rows=5, nonzeros=2, seed=1)
    assert emulator.transient(build(problem), problem.upper).reading.all()


@pytest.mark.slow
def test_the_large_lasso_needs_fewer_op_amps_than_its_split_form():
    problem, *_ = lasso(variables=32, rows=20, nonzeros=5, seed=0)
    assert build(problem, "precision", form="proximal").devices["opamp"] < 320


def test_any_units_corner_sense_and_bounds():
    problem = Problem.from_expression(
        "-((a - 2e3)^2/1e6 + abs(3*a)/500) - (b - 5)^2 - 3*abs(4 - b)"
        " - (c + 9)^2 - abs(c) - abs(d)",
        {"a": (-1e3, 7e3), "b": (0.1, 6), "c": (-2, 0.7), "d": (3, 3)},
        maximize=True,
    )
    assert settled(problem).tolist() == [0, pytest.approx(4, abs=1e-14), pytest.approx(-2), 3]


@pytest.mark.parametrize(("k", "c", "expected"), [(0.5, 0, 0.75), (2.5, 0, 0), (2.5, 0.5, 0.5)])
def test_the_weight_and_the_corner_may_be_live_inputs(k, c, expected):
    problem = Problem.from_expression(
        "sum((x - 1)^2) + k*sum(abs(x - c))",
        {"x": {"size": 2, "lower": -2, "upper": 2}},
        inputs={"k": (0, 3), "c": (-1, 1)},
    )
    assert settled(problem.at({"k": k, "c": c})) == pytest.approx([expected] * 2, abs=1e-7)


def test_basis_pursuit_is_solved_with_exact_zeros():
    problem = Problem.from_expression(
        "sum(abs(x))",
        {"x": {"size": 3, "lower": -2, "upper": 2}},
        subject_to="x[0] + 4*x[1] - 2*x[2] == 2",
    )
    result = emulator.minimize(build(problem, form="proximal"), 0, max_iter=1, networks=2)
    assert result.success, result.message
    assert result.x.tolist() == [0, pytest.approx(0.5), 0]


@pytest.mark.parametrize("other", ["abs(x - y)", "abs(x - 0.5)/9", "-abs(y - 0.5)/9"])
def test_a_term_that_no_threshold_builds_is_smoothed_with_a_warning(other):
    objective = f"(x - 0.1)^2 + (y + 0.9)^2 + abs(x) + {other}"
    problem = Problem.from_expression(objective, {"x": (-1, 1), "y": (-1, 1)})
    circuit = build(problem, form="proximal")
    assert any("still smoothed" in note for note in circuit.notes)
    points = np.random.default_rng(0).uniform(-1, 1, (5, 2))
    assert max(map(circuit.dynamics.smoothing_error, points)) < 1e-6


def test_a_ball_is_refused():
    with refused("needs bounds and not a ball"):
        build(Problem.from_expression("sum(abs(x))", Ball([0, 0], 1)), form="proximal")
