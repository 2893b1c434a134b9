"""Binary variables, from each format that has them."""

import gzip
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import refused

from circuits import Problem

MPS = """NAME pick
ROWS
 N cost
 L room
COLUMNS
    a  cost -3  room 2
    M1 'MARKER' 'INTORG'
    b  cost -4  room 3
    c  cost  1  room 1
    M2 'MARKER' 'INTEND'
    y  cost -1  room 1
RHS
    rhs room 4
BOUNDS
 BV bnd a
 UP bnd b 1
 FX bnd c 2
 UP bnd y 1
ENDATA
"""
LP = """Minimize
 cost: - 3 a - 4 b + c - y
Subject To
 room: 2 a + 3 b + c + y <= 4
Bounds
 b <= 1.5
 c = 2
 y <= 1
Binaries
 a
Generals
 b c
End
"""
TOML = """minimize = "-3*a - 4*b + c - y"
subject_to = "2*a + 3*b + c + y <= 4"
[bounds]
a = { binary = true }
b = { binary = true }
c = [2, 2]
y = { lower = 0, upper = 1, binary = false }
"""
TRIANGLE = "3 3\n1 2 1\n2 3 2.5\n3 1 -4\n"


@pytest.mark.parametrize(("name", "text"), [("m.mps", MPS), ("m.lp", LP), ("m.toml", TOML)])
def test_each_format_states_the_same_binary_variables(file, name, text):
    problem = Problem.load(file(name, text))
    assert problem.is_binary.tolist() == [True, True, False, False]
    assert problem.lower.tolist() == [0, 0, 2, 0]
    assert problem.upper.tolist() == [1, 1, 2, 1]
    assert problem.rounded(np.array([0.4, 0.6, 2, 0.3])).tolist() == [0, 1, 2, 0.3]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.mps", MPS.replace("UP bnd b 1", "UP bnd b 2"), "such as b, which runs from 0 to 2"),
        ("m.mps", MPS.replace(" UP bnd b 1\n", ""), "such as b, which runs from 0 to inf"),
        ("m.lp", LP.replace("b <= 1.5", "-1 <= b <= 1"), "such as b, which runs from -1 to 1"),
        ("m.toml", TOML.replace("b = {", "b = { upper = 3,"), "b is binary, and has the bounds"),
        ("m.toml", TOML.replace("true", '"yes"'), "binary must be true or false"),
        ("m.toml", TOML + "[inputs]\np = { binary = true }", "cannot be binary"),
    ],
)
def test_what_is_not_binary_is_refused(file, name, text, message):
    with refused(message):
        Problem.load(file(name, text))


def test_entries_of_a_binary_vector_can_be_fixed():
    bounds = {"z": {"binary": True, "lower": [0, 1, 0], "upper": [1, 1, 0]}}
    assert Problem.from_expression("sum(z)", bounds).is_binary.tolist() == [True, False, False]


@given(st.integers(0, 2**32))
def test_f_is_the_weight_of_the_cut(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    pairs = list(itertools.permutations(range(6), 2))
    edges = [(*pairs[k], rng.uniform(-2, 5)) for k in rng.integers(0, len(pairs), 8)]
    path = tmp_path_factory.mktemp("graphs") / "g.0"
    path.write_text("6 8\n" + "".join(f"{i + 1} {j + 1} {w!r}\n" for i, j, w in edges))
    problem = Problem.load(path)
    x = rng.integers(0, 2, 6)
    assert problem.maximize
    assert problem.is_binary.all()
    assert problem.fun(x) == pytest.approx(sum(w for i, j, w in edges if x[i] != x[j]))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("g05.3", TRIANGLE),
        ("g.txt", "# a triangle\r\n\r\n" + TRIANGLE.replace(" ", "\t").replace("\n", " \r\n")),
        ("g.csv", TRIANGLE.replace(" ", ",").replace("3,3\n", "3,3,\n")),
        ("g.csv", '"3","3"\n"1","2","1"\n"2","3","2.5"\n"3","1","\N{MINUS SIGN}4"\n'),
        ("g.mc", TRIANGLE.replace("3 3\n", "3 4\n2 2 9\n")),
    ],
)
def test_an_edge_list_is_known_by_its_content(file, name, text):
    assert Problem.load(file(name, text)).fun([0, 1, 0]) == 3.5


def test_a_graph_keeps_its_number_and_may_be_gzipped_or_have_no_weights(tmp_path):
    path = tmp_path / "ring_3.1.gz"
    path.write_bytes(gzip.compress(b"3 3\n1 2\n2 3\n3 1\n"))
    problem = Problem.load(path)
    assert problem.name == "ring_3.1"
    assert problem.fun([0, 1, 0]) == 2
    assert "each counts as 1" in problem.notes[0]


def test_a_repeated_edge_gets_a_warning(file):
    (note,) = Problem.load(file("g.txt", "2 2\n1 2 1\n2 1 1\n")).notes
    assert "listed again, first on line 3" in note


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 3\n", "3 4\n", "4 edges, and 3 edges follow"),
        ("3 3\n", "", "starts with two"),
        ("1 2 1", "0 2 1", "line 2 has the node '0'. Number the nodes from 1 to 3"),
        ("1 2 1", "1 4 1", "line 2 has the node '4'"),
        ("1 2 1", "1 2", "line 2 has 2 field"),
        ("2.5", "2,5", "line 3 has 4 field"),
        ("2.5", "nan", "line 3 has the weight 'nan'"),
    ],
)
def test_a_faulty_edge_list_is_refused_by_its_line(file, old, new, message):
    with refused(message):
        Problem.load(file("g.txt", TRIANGLE.replace(old, new)))
