"""The formats of constrained problems: MPS, LP, .nl, SciPy's objects and qpsolvers' matrices."""

import gzip

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from support import refused

from circuits import Problem

INF = np.inf
MPS = """\
* café
NAME plant
OBJSENSE MAXIMIZE
ROWS
 N  profit
 L  cap
 G  demand
 E  mix
 L  band
COLUMNS
    x  profit  2  cap  1
    x  demand  1  mix  1
    x  band  3
    y  profit  3  cap  1
    y  mix  -2  band  1
RHS
    rhs  profit  -4  cap  4
    rhs  demand  0.5  band  9
RANGES
    rng  band  5
BOUNDS
 UP bnd  x  3
 FR bnd  y
QUADOBJ
    x  x  -1
    x  y  1
ENDATA
"""
LP = """\
\\ café
Maximize
 profit: 2 x + 3 y + [ - x ^ 2 + 2 x * y ] / 2 + 4
Subject To
 cap: x + y <= 4
 demand: x >= 0.5
 mix: x - 2 y = 0
Bounds
 x <= 3
 y free
End
"""
AT = np.array([[2.0, 5.0]])
BOX = [(0, 3), (None, None)]


@pytest.mark.parametrize("name", ["m.mps", "m.QPS", "m.lp", "m.mps.gz", "m.lp.GZ"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_mps_and_lp(tmp_path, name, encoding):
    data = (LP if "lp" in name else MPS).replace("\n", "\r\n").encode(encoding)
    (tmp_path / name).write_bytes(gzip.compress(data) if name.count(".") > 1 else data)
    problem, rows = Problem.load(tmp_path / name), 3 if "lp" in name else 4
    assert (problem.name, problem.names, problem.maximize) == ("m", ("x", "y"), True)
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0, -INF], [3, INF])
    assert problem.constraint_names == ("cap", "demand", "mix", "band")[:rows]
    assert problem.lower_limits.tolist() == [-INF, -INF, 0, -5][:rows]
    assert problem.outputs(AT)[0].tolist() == [31, 3, -1.5, -8, 2][: rows + 1]


def test_objname_picks_the_objective(file):
    text = MPS.replace("ROWS", "OBJNAME\n    profit\nROWS\n N  other").replace(
        "    x  band", "    x  other 7  band"
    )
    assert Problem.load(file("m.mps", text)).fun(AT[0]) == 31


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("m.mps", " UP bnd  x  3", " UI bnd  x  3", "integer variables, such as x"),
        (
            "m.mps",
            "    y  profit",
            "    M  'MARKER'  'INTORG'\n    y  profit",
            "integer variables, such as y",
        ),
        ("m.mps", " UP bnd  x  3", " SC bnd  x  3", "semi-continuous"),
        ("m.mps", "ENDATA", "SOS\n S1 SOS s 1\n    x 1\n    y 2\nENDATA", "SOS sets"),
        ("m.mps", "ENDATA", "QCMATRIX cap\n    x x 1\nENDATA", "quadratic constraints"),
        ("m.mps", "ENDATA", "QSECTION cap\n    x x 1\nENDATA", "quadratic constraints"),
        ("m.mps", "ENDATA", "INDICATORS\n IF cap x 1\nENDATA", "indicator"),
        ("m.mps", "mix  -2  band", "mix  -2  bend", '(?s)would be lost.*"bend"'),
        ("m.mps", "x  band  3", "x  bend  3", 'line 13: .*would be lost.*"bend"'),
        ("m.mps", "ENDATA", "", "no complete MPS"),
        ("m.lp", "End", "Binary\n x\nEnd", "integer variables"),
        ("m.lp", "End", "SOS\n s: S2:: x:1 y:2\nEnd", "SOS sets"),
        ("m.lp", "x + y <=", "x + [ y ^ 2 ] <=", "quadratic constraints"),
        ("m.lp", "x + y <=", "x + y + 1 <=", "would be lost"),
    ],
)
def test_what_mps_and_lp_files_may_not_hold(file, name, old, new, message):
    with refused(message):
        Problem.load(file(name, (LP if "lp" in name else MPS).replace(old, new)))


def test_a_misspelt_variable_is_noted(file):
    assert (
        "declares z" in Problem.load(file("m.mps", MPS.replace("FR bnd  y", "FR bnd  z"))).notes[0]
    )


def test_fixed_columns_may_hold_names_with_spaces(file):
    lines = [
        "NAME",
        "ROWS",
        " N  cost",
        " G  at least",
        "COLUMNS",
        f"    my x      cost      {2:12}   at least  {1:12}",
    ]
    problem = Problem.load(
        file("m.mps", "\n".join([*lines, "RHS", f"    rhs       at least  {3:12}", "ENDATA"]))
    )
    assert (problem.names, problem.constraint_names, problem.notes) == (
        ("my x",),
        ("at least",),
        (),
    )
    assert problem.outputs(np.ones((1, 1))).tolist() == [[2, 2]]


def test_a_cut_gzip_file(tmp_path):
    (tmp_path / "m.mps.gz").write_bytes(gzip.compress(MPS.encode())[:-20])
    with refused("damaged gzip"):
        Problem.load(tmp_path / "m.mps.gz")


def model():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 3)), pyo.Var()
    m.cost = pyo.Objective(expr=m.x**2 + m.x * m.y + 7)
    m.band = pyo.Constraint(expr=(4, 3 * m.x + m.y, 9))
    return m


def written(m, path):
    m.write(str(path), io_options={"symbolic_solver_labels": True})
    return Problem.load(path)


@pytest.mark.parametrize("name", ["m.nl", "m.lp", "m.mps"])
def test_what_pyomo_writes(tmp_path, name):
    problem = written(model(), tmp_path / name)
    point = [
        {"x": 2, "y": 5}.get(variable, 1) for variable in problem.names
    ]  # a constant is a variable fixed at 1
    values, violations = problem.evaluate(np.array([point], float))
    assert (values[0], violations.max()) == (21, 2) and "band" in "".join(problem.constraint_names)


def test_an_nl_file_with_a_branch_and_hints(tmp_path):
    m = model()
    m.cost.expr += pyo.Expr_if(pyo.inequality(1, m.x, 2.5), m.y, 0)
    m.scaling_factor, m.odd = (
        pyo.Suffix(direction=pyo.Suffix.EXPORT),
        pyo.Suffix(direction=pyo.Suffix.EXPORT),
    )
    m.scaling_factor[m.x] = m.odd[m.y] = 10
    problem = written(m, tmp_path / "m.nl")
    assert problem.fun(np.array([[2, 5], [3, 5.0]])).tolist() == [
        26,
        31,
    ] and problem.lower_limits.tolist() == [-5]
    assert "'odd'" in problem.notes[0] and "do not meet" in problem.notes[1]


def with_sos(m):
    m.z = pyo.Var([1, 2], bounds=(0, 1))
    m.cost.expr += m.z[1] + m.z[2]
    m.one = pyo.SOSConstraint(var=m.z, sos=1)


def with_complementarity(m):
    m.pair = Complementarity(expr=complements(m.x >= 0, m.y - m.x >= 0))
    pyo.TransformationFactory("mpec.nl").apply_to(m)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (with_sos, "SOS sets"),
        (with_complementarity, "complementarity"),
        (lambda m: setattr(m.x, "domain", pyo.Integers), "integer variables"),
        (lambda m: setattr(m, "more", pyo.Objective(expr=m.x)), "2 objectives"),
        (lambda m: setattr(m, "step", pyo.Constraint(expr=pyo.floor(m.x) <= 2)), "uses floor"),
    ],
)
def test_what_an_nl_file_may_not_hold(tmp_path, change, message):
    change(m := model())
    with refused(message):
        written(m, tmp_path / "m.nl")


def nl_text(formula):
    header = "g3 1 1 0\n2 0 1 0 0\n0 1\n0 0\n0 2 0\n0 0 0 1\n0 0 0 0 0\n0 0\n0 0\n0 0 0 0 0\n"
    return header + "O0 0\n" + formula.replace(" ", "\n") + "\nb\n0 1 9\n0 1 9\nK1\n0\n"


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("o0 o77 v0 o76 v1 n2", 29),
        ("o0 o78 n3 v0 o6 v1 v0", 12),
        ("o48 v0 v1", np.arctan2(2, 5)),
        ("o64 3 n-1 n-2 n2 n4 n10 v1", 18),
        ("o35 o20 o29 v0 v1 o34 o22 v1 n3 s1 l7", 1),
        ("o0 v0 " * 3000 + "n1", 6001),
    ],
    ids=lambda value: str(value)[:12],
)
def test_the_operators_that_only_ampl_writes(file, formula, value):
    assert Problem.load(file("m.nl", nl_text(formula))).fun(AT[0]) == pytest.approx(value)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("L0\nn1", "logical"),
        ("F0 0 1 f", "external"),
        ("O0 1\nv0", "damaged"),
        ("C4\nv0", "damaged"),
    ],
)
def test_no_segment_is_passed_over(file, more, message):
    with refused(message):
        Problem.load(file("m.nl", nl_text("v0") + more))


@pytest.mark.parametrize("keyword", ["constraints", "subject_to"])
def test_scipys_constraints(keyword):
    given = [
        LinearConstraint(sparse.csr_array([[1, 1], [3, 1], [1, 0]]), [-INF, 4, -INF], [4, 9, INF]),
        NonlinearConstraint(lambda x: [x[0] * x[1], x[0] - 2 * x[1]], [1, 0], [INF, 0]),
        {"type": "ineq", "fun": lambda x, a: x[0] - a, "args": (0.5,), "jac": None},
        {"type": "EQ", "fun": lambda x: x[1] - 1},
        {"roof": Bounds(-INF, [INF, 6])},
    ]
    problem = Problem.from_function(lambda x: x @ x, BOX, **{keyword: given})
    assert problem.outputs(AT)[0].tolist() == [29, 3, 2, -9, -8, -1.5, 4, -1]
    assert problem.lower_limits.tolist() == [-INF, -5, -INF, 0, -INF, 0, -INF]
    assert len(set(problem.constraint_names)) == 7 and problem.constraint_names[-1] == "roof [1]"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (LinearConstraint([1, 1, 1], 0, 1), "a column for each of the 2"),
        (NonlinearConstraint(lambda x: x, [0, 0, 0], 1), "2 value.s. and 3 limits"),
        (NonlinearConstraint(lambda x: x[0], 2, 1), "lower limit first"),
        ({"type": "less", "fun": np.sum}, "is no constraint"),
        (np.sum, "is no constraint"),
        ("x[0] <= 1 or x[1] <= 1", "compares two sides"),
    ],
)
def test_bad_constraints(given, message):
    with refused(message):
        Problem.from_expression("x[0]", BOX, constraints=given)


def test_named_constraints_and_ranges_in_a_file(file):
    problem = Problem.load(
        file(
            "p.toml",
            'minimize = "sum(x)"\n[subject_to]\nband = "9 >= 3*x[0] + x[1] >= 4"\n'
            '"each one" = "-1 <= x - p <= [1, 2]"\n'
            'both = "x[0] >= p and x[1] == 1"\n[inputs]\np = [0, 2]\n'
            "[bounds]\nx = { size = 2, lower = 0 }",
        )
    )
    assert problem.constraint_names == (
        "band",
        "each one [0]",
        "each one [1]",
        "both [0]",
        "both [1]",
    )
    assert problem.lower_limits.tolist() == [-5, -2, -3, -INF, 0] and problem.outputs(AT)[
        0
    ].tolist() == [7, 2, 0, 2, -1, 4]


@pytest.mark.parametrize("kind", [np.array, sparse.csc_array, list])
def test_quadratic_with_matrices_of_constraints(kind):
    G, A = kind([[1, 1], [0, 1], [-1, 0]]), kind([[1, -2]])
    problem = Problem.quadratic(kind([[2, 0], [0, 0]]), [0, 1], G=G, h=[4, INF, -0.5], A=A, b=1)
    assert (
        problem.constraint_names == ("G x <= h [0]", "G x <= h [2]", "A x == b")
        and np.isinf(problem.lower).all()
    )
    assert problem.outputs(AT)[0].tolist() == [9, 3, -1.5, -9] and problem.equalities == (
        False,
        False,
        True,
    )


@pytest.mark.parametrize(
    "data",
    [
        {"c": "F @ q", "h": "[p + 1]", "b": "q[1]"},
        {"c": ["2*q[0]", "q[1]"], "h": ["p + 1"], "b": ["q[1]"]},
        {"c": lambda q: np.diag([2, 1]) @ q, "h": lambda p: p + 1, "b": lambda p, q: q[1:]},
    ],
)
def test_quadratic_with_inputs(data):
    inputs = {"p": (0, 4), "q": ([0, 0], [3, 3])}
    problem = Problem.quadratic(
        np.eye(2),
        bounds=BOX,
        G=[1, 1],
        A=[0, 1],
        inputs=inputs,
        parameters={"F": np.diag([2, 1])},
        **data,
    )
    assert problem.at([3, 1, 2]).outputs(AT)[0].tolist() == [28.5, 3, 3]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"G": [[1, 1]]}, "both G and h"),
        ({"A": [[1, 1]], "b": [1, 2]}, "1 row"),
        ({"G": [[1]], "h": [1]}, "a column"),
    ],
)
def test_matrices_that_do_not_fit(rows, message):
    with refused(message):
        Problem.quadratic(np.eye(2), [0, 0], **rows)
