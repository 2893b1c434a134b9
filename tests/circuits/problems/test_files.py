import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import PUBLISHED, refused

from circuits import Hardware, InputError, Problem
from circuits.common.quantities import quantity
from circuits.common.tables import read_matrix

PROBLEM = """\
# café
minimize = "sum(x[i]^2 - a*cos(2*pi*x[i]) + a for i in range(n)) + (y - 1)^2"
subject_to = ["x[0] + y <= 0.5"]

[parameters]
n = 2
a = 10

[bounds]
x = { size = "n", lower = -5.12, upper = 5.12 }
y = [-2, 2]
"""
HARDWARE = (
    '# café\npreset = "budget"\n\n[opamp]\ngbw = "50 MHz"\noffset = "2µV"\n\n'
    '[tolerances.parts]\nRs0_f = "1%"\n'
)
BOXQP = "2\n1 -2.5\n4 1\n1 -6\n"
SAVED_AS = {
    "plain": lambda text: (text, "utf-8"),
    "bom": lambda text: (text, "utf-8-sig"),
    "utf16": lambda text: (text, "utf-16"),
    "utf16 unmarked": lambda text: (text, "utf-16-le"),
    "latin1": lambda text: (text, "latin-1"),
    "crlf and blanks": lambda text: ("\r\n" + text.replace("\n", "  \r\n\r\n  "), "utf-8"),
}


@pytest.mark.parametrize("saved", SAVED_AS.values(), ids=SAVED_AS)
def test_files_as_people_save_them(file, saved):
    problem = Problem.load(file("mes études/p é.toml", *saved(PROBLEM)))
    assert problem.names == ("x[0]", "x[1]", "y")
    assert problem.fun([0.5, 1, 2]) == pytest.approx(22.25)
    hardware = Hardware.load(file("h é.toml", *saved(HARDWARE)))
    assert (hardware.opamp.gbw, hardware.opamp.offset, hardware.opamp.part) == (50e6, 2e-6, "TL072")
    qp = Problem.load(file("q.in", *saved(BOXQP)))
    assert qp.maximize and qp.fun([1, 0.5]) == pytest.approx(1.5)


def test_keys_in_any_case(file):
    text = 'Maximise = "x - X"\n[BOUNDS]\nx = [0, 1]\nX = { Lower = 2, UPPER = "2*pi" }'
    problem = Problem.load(file("p.TOML", text))
    assert problem.maximize and problem.fun([1, 3]) == -2 and problem.upper[1] == 2 * np.pi
    assert Hardware.load(file("h.toml", 'Preset = "FAST"\n[OpAmp]\nGBW = 1e9')).opamp.gbw == 1e9


def test_ball_and_matrix_parameter(file):
    file("A.csv", "a;b\n1,5;2\n0;-1\n")
    text = (
        'minimize = "sum(A @ x)"\n[parameters]\nA = { file = "A.csv" }\n'
        "[ball]\nradius = 2\ncenter = [1, 0]"
    )
    problem = Problem.load(file("p.toml", text))
    assert problem.fun([2, 1]) == 4 and problem.lower.tolist() == [-1, -2]


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2\n3,4",
        "1,5;-2\n3;4",
        "a\tb\n1.5\t−2\n3\t4\n",
        "Title\n\nx, y\n1.5, -2,\n3, 4,",
        " 1.5  -2\n 3   4",
        "1,5 -2\n3 4",
        "Run 3 of 4\n# a remark\n１．５,－２\n３,４",
    ],
)
def test_tables(file, text):
    assert read_matrix(file("t.csv", text))[1].tolist() == [[1.5, -2], [3, 4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,234;5\n", "decimals or thousands"),
        ("1,2\n3\n", "row 2 has 1"),
        ("1,2\n3,x\n", "line 2: 'x'"),
        ("a,b\n", "no rows"),
        ("a,b\nabout 1,2\n3,4", "line 2: 'about 1'"),
        ("a\nn/a\n3", "line 2: 'n/a'"),
        ("1,2\n#DIV/0!,4", "line 2: '#DIV/0!'"),
        ("a,b\n1,\n3,", "line 2: ''"),
        ("a,b,c\n1.5,2,ok", "line 2: 'ok'"),
    ],
)
def test_doubtful_tables(file, text, message):
    with refused(message):
        read_matrix(file("t.csv", text))


@pytest.mark.parametrize("name", PUBLISHED)
def test_examples_have_their_published_minima(name):
    minimisers, minimum = PUBLISHED[name]
    assert Problem.load(name).fun(np.array(minimisers, dtype=float)) == pytest.approx(
        minimum, abs=1e-4
    )


def test_examples_scale():
    assert Problem.load("Rastrigin:10").fun(np.ones(10)) == pytest.approx(10)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("p.toml", PROBLEM.replace("minimize", "minimze"), "Did you mean 'minimize'"),
        ("p.toml", "format = 99\n" + PROBLEM, "Upgrade neurospice"),
        ("p.toml", 'minimize = "x', "not valid TOML"),
        ("p.toml", 'minimize = "x"', r"\[bounds\] table"),
        ("p.toml", "a = " + "[" * 5000, "nests too deeply"),
        ("p.toml", "#" * (33 * 2**20), "larger than the limit"),
        ("p.toml", "\n", "is empty"),
        ("p.in", BOXQP[:-6], "needs 6"),
        ("p.nl", "b3 1 1 0\n" * 12, "not a text .nl file"),
    ],
    ids=lambda value: value[:16],
)
def test_bad_files(file, name, text, message):
    with refused(message):
        Problem.load(file(name, text))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("camle", "Did you mean 'camel'"),
        ("camel:3", "two variables"),
        ("ackley:0", "whole number"),
        ("no/such.toml", "Cannot read"),
    ],
)
def test_bad_sources(source, message):
    with refused(message):
        Problem.load(source)


@pytest.fixture(scope="module")
def nl_file(tmp_path_factory):
    model = pyo.ConcreteModel()
    model.a, model.b = pyo.Var(bounds=(0.5, 2)), pyo.Var(bounds=(-1, 3))
    model.shared = pyo.Expression(expr=pyo.sin(model.a * model.b) + model.a)
    value = model.shared**2 + pyo.log(model.a) - 3 * model.b + abs(model.b - 1) / model.a + 7
    model.objective = pyo.Objective(expr=value, sense=pyo.maximize)
    model.ring = pyo.Constraint(expr=(1, model.a**2 + model.b + model.shared, 2))
    path = tmp_path_factory.mktemp("nl") / "model.nl"
    model.write(str(path), io_options={"symbolic_solver_labels": True})
    return path


def test_pyomo_model(nl_file):
    problem, (a, b) = Problem.load(nl_file), (1.5, 2.0)
    shared = np.sin(a * b) + a
    values, violations = problem.evaluate(np.array([[a, b]]))
    assert problem.maximize and problem.names == ("a", "b")
    assert values[0] == pytest.approx(shared**2 + np.log(a) - 3 * b + 1 / a + 7)
    assert violations.max() == pytest.approx(a**2 + b + shared - 2)


@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(["p.toml", "h.toml", "q.in", "m.nl"]),
    st.floats(0, 1),
    st.integers(0, 12),
    st.sampled_from(
        [
            "",
            "\n",
            "[]",
            "{}",
            "-1",
            "1e999",
            "nan",
            '""',
            "true",
            "=",
            ",",
            "9" * 30,
            "\0",
            "[[1]]",
            "o54",
            "é",
        ]
    ),
)
def test_a_damaged_file_loads_or_is_an_input_error(file, nl_file, name, where, cut, patch):
    text = {"p.toml": PROBLEM, "h.toml": HARDWARE, "q.in": BOXQP, "m.nl": nl_file.read_text()}[name]
    at, kind = int(where * len(text)), Hardware if name == "h.toml" else Problem
    try:
        assert isinstance(kind.load(file(name, text[:at] + patch + text[at + cut :])), kind)
    except InputError as error:
        assert str(error)


@pytest.mark.parametrize("text", ["1e-6", "1u", "1us", "1 µs", "1μs", " 1000ns ", "0.001 ms"])
def test_quantities(text):
    assert quantity(text, "s") == 1e-6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1M", "milli in SPICE but mega"),
        ("1 V", "number of s"),
        ("1e999", "finite"),
        ("1,5u", "number of s"),
    ],
)
def test_doubtful_quantities(text, message):
    with refused(message):
        quantity(text, "s")
