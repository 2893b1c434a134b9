"""MPS and LP files as Gurobi, CPLEX, JuMP and PuLP write them, and as HiGHS writes them."""

import tempfile
from pathlib import Path

import highspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support import refused

from circuits import Problem

INF = np.inf


def mps(columns=" x cost 3 lim 1\n y cost 2 lim 1", head="", rows="", tail=""):
    return (
        f"{head}NAME t\nROWS\n N cost\n G lim\n{rows}COLUMNS\n{columns}\n"
        f"RHS\n rhs lim 4\n{tail}ENDATA\n"
    )


def lp(rows, objective="2 x + 3 y", bounds=""):
    return f"Minimize\n obj: {objective}\nSubject To\n{rows}\nBounds\n{bounds}\nEnd\n"


def violations(problem, *point):
    return problem.evaluate(np.array([point], float))[1][0].tolist()


@pytest.mark.parametrize("indent", ["", " "])
@pytest.mark.parametrize(
    "name", ["name", "NAME", "objsense", "OBJNAME", "RHS", "bounds", "QSECTION", "max", "$a", "end"]
)
def test_a_column_may_be_called_like_a_section(file, name, indent):
    columns = f" x cost 3 lim 1\n{indent}{name} cost 2 lim 1\n z cost 1 lim 1"
    problem = Problem.load(file("m.mps", mps(columns, tail=f"BOUNDS\n UP b {name} 9\n")))
    assert problem.names == ("x", name, "z")
    assert problem.upper.tolist() == [INF, 9, INF]
    assert problem.fun([1, 10, 100]) == 123
    assert not problem.maximize


def test_a_column_may_come_back_later(file):
    problem = Problem.load(file("m.mps", mps(" x cost 3\n y cost 2 lim 1\n x lim 2")))
    assert problem.names == ("x", "y")
    assert violations(problem, 1, 1) == [1]


@pytest.mark.parametrize(
    ("head", "maximize", "notes"),
    [
        ("*SENSE:Maximize\n", True, 1),
        ("*SENSE:Minimize\n", False, 0),
        ("*SENSE:Maximize\nOBJSENSE\n MIN\n", False, 0),
        ("OBJSENSE\nMAX\n", True, 0),
    ],
)
def test_the_sense_of_an_mps_file(file, head, maximize, notes):
    problem = Problem.load(file("m.mps", mps(head=head)))
    assert problem.maximize == maximize
    assert len(problem.notes) == notes


def test_dollar_comments(file):
    columns = " x cost 1 lim 1 $ first\n $ a whole line\n z lim 0 $empty column"
    text = mps(columns, rows=" L cap $ a row\n", tail="BOUNDS\n UP b z 1 $ a bound\n")
    problem = Problem.load(file("m.mps", text))
    assert problem.names == ("x", "z")
    assert problem.constraint_names == ("lim", "cap")
    assert problem.upper.tolist() == [INF, 1]


def test_objsense_in_fixed_columns(file):
    text = (
        "NAME          T\nOBJSENSE\n    MAX\nROWS\n N  GAIN\n L  TOP LOAD\nCOLUMNS\n"
        "    UNIT A    GAIN               3.0   TOP LOAD           1.0\n"
        "    UNIT B    GAIN               2.0   TOP LOAD           1.0\n"
        "RHS\n              TOP LOAD           5.0\n"
        "BOUNDS\n UP BND       UNIT A             3.0\n MI BND       UNIT B\nENDATA\n"
    )
    problem = Problem.load(file("m.mps", text))
    assert problem.maximize
    assert problem.names == ("UNIT A", "UNIT B")
    assert problem.lower.tolist() == [0, -INF]
    assert problem.upper.tolist() == [3, INF]
    assert problem.outputs(np.array([[3.0, 2.0]])).tolist() == [[13, 0]]


@pytest.mark.parametrize(
    ("bounds", "lower", "notes"),
    [
        (" UP b x -2\n", -INF, 1),
        (" UP b x -2\n LO b x -5\n", -5, 0),
        (" MI x\n UP x -2\n", -INF, 0),
    ],
)
def test_a_negative_upper_bound(file, bounds, lower, notes):
    problem = Problem.load(file("m.mps", mps(tail=f"BOUNDS\n{bounds}")))
    assert (problem.lower[0], problem.upper[0]) == (lower, -2)
    assert len(problem.notes) == notes


@pytest.mark.parametrize(
    ("kind", "extent", "low", "high"),
    [("G", 3, 4, 7), ("G", -3, 4, 7), ("L", 3, 1, 4), ("E", 3, 4, 7), ("E", -3, 1, 4)],
)
def test_the_direction_of_a_range(file, kind, extent, low, high):
    text = mps(tail=f"RANGES\n rng lim {extent}\n").replace("G lim", f"{kind} lim")
    problem = Problem.load(file("m.mps", text))
    assert violations(problem, 0, 0) == [low]
    assert violations(problem, 10, 0) == [10 - high]


def test_lazy_constraints_are_constraints(file):
    from_mps = Problem.load(file("m.mps", mps(" x cost 1 cap 2", rows="LAZYCONS\n L cap\n")))
    from_lp = Problem.load(file("m.lp", lp(" d: x - y <= 9\nLazy Constraints\n c: x + y <= 5")))
    assert violations(from_mps, 3) == [4, 6]
    assert violations(from_lp, 4, 4) == [0, 3]


def test_a_quadratic_part_after_the_first_endata(file):
    text = mps() + "NAME t\nQMATRIX\n x x 2\n x y 1\n y x 1\nENDATA\n"
    assert Problem.load(file("m.mps", text)).fun([1, 2]) == 7 + 1 + 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (mps(" x cost 1,5"), "line 6: '1,5' stands where a number belongs"),
        (mps(" x cost 1 cost 2"), "x in the row cost is given twice"),
        (mps(tail="BOUNDS\n UP b x 1\n UP b x 2\n"), "upper bound of x is given twice"),
        (mps(tail="BOUNDS\n XX b x 1\n"), "no type of bound"),
        (mps(tail="QMATRIX\n x y 1\n"), "not symmetric"),
        (mps(tail="SCENARIOS\n"), "'SCENARIOS' is no known section"),
        (mps(rows="USERCUTS\n L cut\n"), "cuts for integer variables"),
    ],
)
def test_faults_of_an_mps_file_are_named(file, text, message):
    with refused(message):
        Problem.load(file("m.mps", text))


def test_brackets_in_lp_names(file):
    objective = "- 3 x[0] + 7 Constant + [ 2 x[0] ^2 + 2 x[0] * y[a,b[1]] + 2 y[a,b[1]] ^2 ] / 2"
    text = lp(" r[0]: x[0] + y[a,b[1]] + _q0_ = 0.5", objective, " -5 <= x[0] <= 5\n Constant = 1")
    problem = Problem.load(file("m.lp", text))
    assert problem.names == ("x[0]", "Constant", "y[a,b[1]]", "_q0_")
    assert problem.constraint_names == ("r[0]",)
    assert problem.lower.tolist() == [-5, 1, 0, 0]
    assert problem.fun([1.75, 1, -1.25, 0]) == 4.1875


def test_a_quadratic_part_with_no_spaces_is_no_name(file):
    assert Problem.load(file("m.lp", lp(" x[1] >= 1", "[x[1]^2]/2"))).fun([4]) == 8


@pytest.mark.parametrize(
    ("row", "name"),
    [
        (" c: 2 <= x + y <= 6", "c"),
        ("c[1]: 2.0 <= 1 x\n + 1 y <= 6e0", "c[1]"),
        (" c:\n 6 >= x + y >= +2", "c"),
        (" 2 <= x + y <= 6", "constraint 2"),
    ],
)
def test_a_ranged_row_in_an_lp_file(file, row, name):
    text = lp(f" first: x <= 20\n{row}\n last: y <= 30", bounds=" -1 <= x <= 8")
    problem = Problem.load(file("m.lp", text))
    assert problem.constraint_names == ("first", name, "last")
    assert (problem.lower[0], problem.upper[0]) == (-1, 8)
    assert violations(problem, 0, 0) == [0, 2, 0]
    assert violations(problem, 5, 4) == [0, 3, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lp(" x + y >= 1", bounds=" x <= -2"), "write -inf <= x <= -2"),
        (lp(" x + y >= 1\nUser Cuts\n x <= 2"), "cuts for integer variables"),
        (lp(" x[0] + y y >= 1"), r"(?s)HiGHS reports.*x\[0\]"),
        (lp(" x + y >= 1") + "Subject To\n x + z <= 5\nEnd\n", "would be lost|no complete LP"),
    ],
)
def test_faults_of_an_lp_file_are_named(file, text, message):
    with refused(message):
        Problem.load(file("m.lp", text))


def test_reading_prints_nothing(file, capfd):
    Problem.load(file("m.lp", lp(" x + y >= 1")))
    Problem.load(file("m.mps", mps()))
    assert capfd.readouterr() == ("", "")


def random_intervals(rng, size):
    """Intervals that are open below, open above, closed, or a single value."""
    lower = rng.integers(-9, 9, size).astype(float)
    upper = lower + rng.integers(0, 3, size)
    kind = rng.integers(0, 4, size)
    return np.where(kind == 0, -INF, lower), np.where(kind == 1, INF, upper)


@given(st.integers(0, 2**32), st.sampled_from(["m.mps", "m.lp"]))
def test_a_model_that_highs_writes_is_read_back(seed, name):
    rng = np.random.default_rng(seed)
    n, rows = 4, 3
    A = rng.integers(-3, 4, (rows, n)).astype(float)
    A[:, 0] = 1
    c = rng.integers(1, 9, n).astype(float)
    triangle = np.tril(rng.integers(-2, 3, (n, n))) + 3.0 * np.eye(n)
    lower, upper = random_intervals(rng, n)
    upper[0] = INF
    row_lower, row_upper = random_intervals(rng, rows)
    maximize = bool(rng.integers(2))

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.addVars(n, lower, upper)
    highs.changeColsCost(n, np.arange(n), c)
    stored = sparse.csr_array(A)
    highs.addRows(
        rows, row_lower, row_upper, stored.nnz, stored.indptr, stored.indices, stored.data
    )
    stored = sparse.csc_array(triangle)
    highs.passHessian(n, stored.nnz, 1, stored.indptr, stored.indices, stored.data)
    highs.changeObjectiveOffset(2.5)
    if maximize:
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    with tempfile.TemporaryDirectory() as folder:
        highs.writeModel(str(Path(folder, name)))
        problem = Problem.load(Path(folder, name))

    x = rng.normal(size=n) * 5
    Q = triangle + np.tril(triangle, -1).T
    assert problem.maximize == maximize
    assert problem.lower.tolist() == lower.tolist()
    assert problem.upper.tolist() == upper.tolist()
    assert problem.fun(x) == pytest.approx(x @ Q @ x / 2 + c @ x + 2.5)
    expected = np.abs(A @ x - np.clip(A @ x, row_lower, row_upper))
    assert sum(violations(problem, *x)) == pytest.approx(expected.sum())
