"""A network file is parsed, never run, and each error says where it lies."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import refused

from circuits import InputError, Network, Problem, build

PROBLEM = Problem.from_expression("(x - 1)^2 + y^2", {"x": (-2, 2), "y": (0, 5)})
GOOD = '[states]\nv = { lower = -4, upper = 4 }\n[rates]\nx = "v"\nv = "-v - grad(x)"\n'
FUZZ = settings(max_examples=60, deadline=None, derandomize=True)


def built(text, folder, encoding="utf-8"):
    path = folder / "mine.toml"
    path.write_text(text, encoding)
    return build(PROBLEM, form=path)


@pytest.mark.parametrize(
    ("rate", "complaint", "culprit"),
    [
        ("-v - grd(x)", "Did you mean 'grad'", "grd"),
        ("-dampin*v", "Unknown name 'dampin'", "dampin"),
        ("-v - grad", "grad is a function", "grad"),
        ("-v - grad(x, v)", "takes one vector", "grad"),
        ("-v - project([1, 2, 3])", "3 values, where 2 are needed", "[1"),
        ("soft(x, -1)", "cannot be negative", "-1"),
        ("-v + x[2]", "out of range", "2"),
        ("-v + floor(x)", "no slope", "floor"),
        ("-v + * x", "", "*"),
    ],
)
def test_an_error_points_at_its_place(tmp_path, rate, complaint, culprit):
    with pytest.raises(InputError) as caught:
        built(GOOD.replace("-v - grad(x)", rate), tmp_path)
    headline, excerpt, caret = str(caught.value).splitlines()
    assert "mine.toml: [rates] v: " in headline
    assert complaint in headline
    assert excerpt[caret.index("^") :].startswith(culprit)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('v = "-v - grad(x)"', "", "no rate for v"),
        ('x = "v"', "", "no rate for x"),
        ('x = "v"', 'x = "v"\nw = "1"', "Unknown state 'w'"),
        ("[rates]", "[rate]", "Did you mean 'rates'"),
        ("upper = 4", "uper = 4", r"\[states\] v.*Did you mean 'upper'"),
        ("upper = 4", "upper = -5", r"\[states\] v: Its upper end"),
        ("upper = 4", "upper = 4, start = 7", "outside this range"),
        ("upper = 4", "upper = nan", r"\[states\] v, upper"),
        ("upper = 4", 'upper = "grad(1)"', "must be a constant"),
        ("[states]", "[states]\nx = [-1, 9]", "narrower than the problem's bounds on `x`"),
        ("[states]", "[states]\nx = { start = 1 }", "takes only lower and upper"),
        ("[states]", "[states]\nt = { upper = -1 }", r"\[states\] t"),
        ("[states]", "[parameters]\nv = 1\n[states]", "'v' has a meaning already"),
        ("[states]", "[parameters]\nt = 1\n[states]", "'t' has a meaning already"),
        ("[states]", "format = 4\n[states]", "format version 4"),
        ('x = "v"', 'x = "v"\nanswer = "x"', "above the first"),
        ('x = "v"', "x = true", "must be text"),
        ('x = "v"', 'x = "v', "not valid TOML.*line 4"),
        ('x = "v"', 'x = "l1"', "Use either grad"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, old, new, complaint):
    with refused(complaint):
        built(GOOD.replace(old, new), tmp_path)


@pytest.mark.parametrize(
    "code",
    ["__import__('pathlib').Path('{}').touch()", "open('{}', 'w')", "x.__class__", "(lambda: x)()"],
)
def test_no_code_runs(tmp_path, code):
    witness = tmp_path / "witness"
    with refused(r"\[rates\] x"):
        built(f"[rates]\nx = {json.dumps(code.format(witness))}\n", tmp_path)
    assert not witness.exists()


def test_a_name_and_a_formula_stay_comments_in_a_deck(tmp_path):
    text = 'name = "a $(b) `c`"\n[rates]\nx = """-grad(x) # note\n  + 0 # .control\n"""\n'
    lines = built(text, tmp_path).netlist().splitlines()
    assert all(line.startswith("*") for line in lines if "note" in line or "`c`" in line)
    assert lines.count(".control") == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows(tmp_path, encoding):
    plain = built(GOOD, tmp_path).body
    assert built(GOOD.replace("\n", "\r\n"), tmp_path, encoding).body == plain


def test_a_state_may_have_a_size_and_a_range_of_its_own():
    table = {
        "states": {
            "gain": {"size": 1, "start": 2, "lower": 0, "upper": 10},
            "v": {"lower": "lower - upper", "upper": [4, 5]},
        },
        "rates": {"x": "-gain*grad(x)", "gain": "3 - gain", "v": "-v"},
    }
    dynamics = build(PROBLEM, form=Network.load(table)).dynamics
    assert dynamics.state_names == ["x", "y", "gain[0]", "v[0]", "v[1]"]
    assert [state.scale for state in dynamics.states[2:]] == [8, 4, 5]
    rates = dynamics.rates(dynamics.to_state(np.array([[0.0, 1.0]])))[0]
    assert rates[:3] * [2, 2.5, 8] == pytest.approx([4, -4, 1])


_PIECES = ["x", "v", "t", "grad(", "project(", "soft(", "abs(", "sqrt(", "sum(", "1e308", "0", "2"]
_PIECES += ["(", ")", ")", ",", "+", "-", "*", "/", "^", "[", "]", "<", "lower", " ", "'", "é"]
_RANGES = {"x": [-9, 9], "v": [-4, 4]}


@FUZZ
@given(st.lists(st.sampled_from(_PIECES), min_size=1, max_size=7).map("".join))
def test_any_formula_is_built_or_refused_with_its_place(formula):
    try:
        build(PROBLEM, form=Network.load({"states": _RANGES, "rates": {"x": "v", "v": formula}}))
    except InputError as error:
        assert "[rates] v" in str(error)


_VALUES = st.recursive(
    st.one_of(st.booleans(), st.integers(), st.floats(), st.sampled_from(["x", "", "1", "-v"])),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["x", "v", "t", "lower", "start", "size"]), inner)
    ),
    max_leaves=5,
)


@FUZZ
@given(st.sampled_from(["name", "answer", "parameters", "states", "definitions", "rates"]), _VALUES)
def test_any_table_is_read_or_refused(key, value):
    table = {"states": _RANGES, "rates": {"x": "v", "v": "-v"}} | {key: value}
    try:
        network = Network.load(table)
    except InputError:
        return
    assert Network.load(network.table).equation == network.equation


def _terms(inner):
    """Pairs of a formula and the same in NumPy."""
    return st.one_of(
        inner.map(
            lambda a: (f"project({a[0]})", lambda x, v: np.clip(a[1](x, v), [-2, 0], [2, 5]))
        ),
        inner.map(lambda a: (f"grad({a[0]})", lambda x, v: 2 * (a[1](x, v) - [1, 0]))),
        inner.map(lambda a: (f"abs({a[0]})", lambda x, v: np.abs(a[1](x, v)))),
        inner.map(
            lambda a: (
                f"soft({a[0]}, 0.5)",
                lambda x, v: a[1](x, v) - np.clip(a[1](x, v), -0.5, 0.5),
            )
        ),
        st.tuples(inner, inner, st.sampled_from(["subtract", "multiply", "maximum"])).map(_joined),
    )


def _joined(parts):
    (left, f), (right, g), name = parts
    template = {"subtract": "({} - {})", "multiply": "({} * {})", "maximum": "max({}, {})"}[name]
    return template.format(left, right), lambda x, v: getattr(np, name)(f(x, v), g(x, v))


@FUZZ
@given(
    st.recursive(
        st.sampled_from([("x", lambda x, v: x), ("v", lambda x, v: v)]), _terms, max_leaves=5
    )
)
def test_a_formula_means_what_it_does_in_numpy(term):
    formula, function = term
    states = {"x": [-9, 9], "v": {"lower": -4, "upper": 4, "start": 1}}
    network = Network.load({"states": states, "rates": {"x": formula, "v": "-v"}})
    dynamics = build(PROBLEM, form=network).dynamics
    scaled = np.random.default_rng(0).uniform(-0.6, 0.6, (5, 4))
    x = [0, 2.5] + scaled[:, :2] * [2, 2.5]
    v = 1 + 5 * scaled[:, 2:]
    assert dynamics.rates(scaled)[:, :2] * [2, 2.5] == pytest.approx(function(x, v), abs=1e-9)


def test_a_file_does_not_pass_for_the_built_in_form_of_its_name(tmp_path):
    assert built(f'name = "flow"\n{GOOD}', tmp_path).dynamics.form.name == "own flow"
