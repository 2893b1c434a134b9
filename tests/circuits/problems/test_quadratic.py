"""A quadratic program keeps its matrices, however it was stated."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import LinearConstraint

import emulator
from circuits import Ball, Problem, build

INF = np.inf
P = [[4, 1], [1, 2]]
BOX = [(-3, 3), (-3, 3)]
OBJECTIVE = "2*x[0]^2 + x[0]*x[1] + x[1]^2 - x[0] - 3*x[1]"
ROWS = ["x[0] + x[1] <= 1", "x[0] - 2*x[1] == 0.5"]


def from_mps(folder):
    (folder / "m.qps").write_text(
        "ROWS\n N f\n L a\n E b\nCOLUMNS\n x f -1 a 1\n x b 1\n y f -3 a 1\n y b -2\n"
        "RHS\n a 1 b 0.5\nQUADOBJ\n x x 4\n x y 1\n y y 2\nENDATA"
    )
    return Problem.load(folder / "m.qps")


def from_stored_result(folder):
    circuit = build(Problem.from_expression(OBJECTIVE, BOX, subject_to=ROWS))
    emulator.save(emulator.minimize(circuit, rng=0, workers=1, max_iter=1), folder / "r.json")
    return emulator.load(folder / "r.json").design.problem


STATEMENTS = {
    "expression": lambda _: Problem.from_expression(OBJECTIVE, BOX, subject_to=ROWS),
    "maximum": lambda _: Problem.from_expression(
        f"-({OBJECTIVE})", BOX, subject_to=ROWS, maximize=True
    ),
    "function": lambda _: Problem.from_function(
        lambda x: x @ np.array(P) @ x / 2 - x @ [1, 3],
        BOX,
        constraints=LinearConstraint([[1, 1], [1, -2]], [-INF, 0.5], [1, 0.5]),
    ),
    "matrices": lambda _: Problem.quadratic(
        sparse.csc_array(P), [-1, -3], G=[1, 1], h=1, A=[1, -2], b=0.5
    ),
    "file": from_mps,
    "stored": from_stored_result,
}


@pytest.mark.parametrize("statement", STATEMENTS)
def test_the_matrices_are_exact(statement, tmp_path):
    problem = STATEMENTS[statement](tmp_path)
    program = problem.quadratic_program
    assert problem.why_not_quadratic is None
    assert program.P.toarray().tolist() == P
    assert program.q.at().tolist() == [-1, -3]
    assert program.constant() == 0
    assert program.A.toarray().tolist() == [[1, 1], [1, -2]]
    assert program.lower.at().tolist() == [-INF, 0.5]
    assert program.upper.at().tolist() == [1, 0.5]


def test_live_inputs_move_the_linear_term_and_the_limits():
    problem = Problem.from_expression(
        "(x - p)^2 + r",
        {"x": (0, 1)},
        subject_to=["p - 1 <= 2*x <= p + 3", "x >= r"],
        inputs={"p": (0, 1), "r": (0, 1)},
    )
    program = problem.quadratic_program
    assert program.q.slope.toarray().tolist() == [[-2, 0]]
    assert program.constant([3, 5]) == 14
    assert program.A.toarray().tolist() == [[2], [-1]]
    assert program.lower.at([3, 5]).tolist() == [2, -INF]
    assert program.upper.at([3, 5]).tolist() == [6, -5]
    assert problem.at({"p": 0}).quadratic_program is program
    assert pickle.loads(pickle.dumps(problem)).quadratic_program.constant([3, 5]) == 14


def test_a_linear_program_has_an_empty_hessian():
    program = Problem.from_expression("2*x[1] + 7", BOX).quadratic_program
    assert program.P.nnz == 0
    assert program.q.at().tolist() == [0, 2]
    assert program.constant() == 7
    assert program.A.shape == (0, 2)


def test_a_banded_problem_stays_sparse():
    problem = Problem.from_expression("sum((x[1:] - x[:-1])^2)", [(-1, 1)] * 500)
    assert problem.quadratic_program.P.nnz == 3 * 500 - 2


@pytest.mark.parametrize(
    ("objective", "hessian"),
    [
        ("norm(x[:2] - 1)^2", [2, 2, 0]),
        ("abs(x[0])^2", [2, 0, 0]),
        ("exp(x[2] - 3) * x[2] * x[1]^2", [0, 6, 0]),
    ],
)
def test_norms_and_fixed_variables_hide_no_quadratic(objective, hessian):
    problem = Problem.from_expression(objective, [*BOX, (3, 3)])
    assert problem.quadratic_program.P.toarray().tolist() == np.diag(hessian).tolist()


@pytest.mark.parametrize(
    ("objective", "constraint", "reason"),
    [
        ("x^2 + 3*sin(y)", (), "the objective has the term sin(y), which is not quadratic"),
        ("x^2 + 1e-30*y^3", (), "the term y^3"),
        ("x^2 + max(y - 0.999999, 0)", (), "the objective has the term"),
        ("p*x^2", (), "the term p*(x^2)"),
        ("x", {"disc": "x^2 + y^2 <= 1"}, "the constraint `disc` has the term x^2"),
        ("x", "p*y <= 1", "the term y*p, which is not linear"),
    ],
)
def test_the_term_that_is_not_quadratic_is_named(objective, constraint, reason):
    problem = Problem.from_expression(
        objective, {"x": (0, 1), "y": (0, 1)}, subject_to=constraint, inputs={"p": (0, 1)}
    )
    assert problem.quadratic_program is None
    assert reason in problem.why_not_quadratic


def test_a_ball_is_no_polyhedron():
    assert "ball" in Problem.from_expression("x @ x", Ball([0, 0], 1)).why_not_quadratic


def combinations(leaves):
    """Sums, differences and multiples of the leaves, as text that is also Python."""
    forms = st.sampled_from(["({} + {})", "({} - 3*{})", "(-{}/4 + 2)"])
    return st.recursive(
        leaves, lambda inner: st.builds(str.format, forms, inner, inner), max_leaves=5
    )


affine = combinations(st.sampled_from(["x[0]", "x[1]", "x[2]", "p[0]", "p[1]", "1.5"]))
products = st.builds(str.format, st.sampled_from(["{}*{}", "{}**2"]), affine, affine)
quadratic = combinations(affine | products.map("({})".format))


@given(quadratic, affine, affine, st.booleans(), st.integers(0, 2**32))
def test_the_matrices_state_the_same_problem_as_python(objective, inequality, band, maximize, seed):
    program = Problem.from_expression(
        objective,
        [(-1, 1)] * 3,
        subject_to=[f"{inequality} >= 1", f"-2 <= {band} <= 3"],
        inputs={"p": {"size": 2, "lower": 0, "upper": 1}},
        maximize=maximize,
    ).quadratic_program
    # Far outside the bounds, where a fit to samples would fail.
    x, p = np.split(np.random.default_rng(seed).integers(-1000, 1000, 5).astype(float), [3])
    f, g, h = (eval(text, {"x": x, "p": p}) for text in (objective, inequality, band))

    assert program.objective(x, p) == pytest.approx(-f if maximize else f, rel=1e-12, abs=1e-6)
    assert (program.P != program.P.T).nnz == 0
    assert program.upper.at(p) - program.A @ x == pytest.approx([g - 1, 3 - h])
    assert program.A @ x - program.lower.at(p) == pytest.approx([INF, h + 2])


def test_a_triangular_matrix_gets_a_note():
    (note,) = Problem.quadratic(np.triu(P), [-1, -3]).notes
    assert "upper triangular" in note
    assert "lower triangular" in Problem.quadratic(sparse.tril(P), [-1, -3]).notes[0]
    assert not Problem.quadratic(P, [-1, -3]).notes
    assert not Problem.quadratic(np.eye(2), [-1, -3]).notes
