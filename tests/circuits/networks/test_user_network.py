"""The user's own network, against the built-in equation (4) and against closed forms."""

import pickle

import numpy as np
import pytest
from scipy.special import j1
from support import refused

import emulator
from circuits import Ball, Hardware, Network, Problem, build
from emulator.judge import reference

EQUATION_4 = '[rates]\nx = "-x + project(x - grad(x))"\n'
# Odd ranges, and an optimum with y on its bound: x = 0.15, y = 1.3.
COUPLED = Problem.from_expression(
    "(x - 0.28)^2 + 0.5*(y - 2)^2 + 0.2*x*y", {"x": (-0.7, 2.1), "y": (0.1, 1.3)}, networks=2
)
BOTH_LEVELS = ["behavioral", pytest.param("precision", marks=pytest.mark.slow)]
BOWL = Problem.from_expression("(x - 1)^2 / 2", {"x": (-3, 4)}, networks=2)


def network(**table):
    return Network.load(table)


def inertial(damping, **states):
    rates = {"x": "v", "v": f"-{damping}*v - x + project(x - grad(x))"}
    return network(states={"v": {}} | states, rates=rates)


@pytest.fixture
def file_of_4(tmp_path):
    path = tmp_path / "four.toml"
    path.write_text(EQUATION_4)
    return path


@pytest.mark.parametrize(("hardware", "within"), [("behavioral", 1e-6), ("precision", 1e-4)])
def test_equation_4_as_a_file_gives_the_built_in_waveform(file_of_4, hardware, within):
    own, built_in = (build(COUPLED, hardware, "5us", form=form) for form in (file_of_4, 4))
    first, second = (emulator.transient(each, [2, 0.2], "50us") for each in (own, built_in))
    for column in range(2):
        resampled = np.interp(second.t, first.t, first.x[:, column])
        assert resampled == pytest.approx(second.x[:, column], abs=within)
    assert own.devices == built_in.devices


@pytest.mark.parametrize(
    "problem",
    [
        Problem.load("himmelblau"),
        Problem.from_expression("x[0] + 2*x[1]^2", Ball([1e3, -5.0], 2.0)),
        Problem.from_expression("x*y + z^2", {"x": (0, 1e-3), "y": (2, 2), "z": (-1e2, 3e3)}),
        Problem.from_expression("x + y", {"x": (-2, 2), "y": (-2, 2)}, subject_to="x^2 + y^2 <= 1"),
        Problem.from_expression("-(x - p)^2", {"x": (0, 3)}, inputs={"p": (0, 2)}, maximize=True),
        Problem.from_field(["2*x + y - 1", "2*y - x"], {"x": (0, 1), "y": (-3, 1)}),
    ],
    ids=["smooth", "ball", "fixed", "constrained", "live maximum", "field"],
)
@pytest.mark.parametrize("gain", [1, 0.25])
def test_equation_4_as_a_file_has_the_built_in_rates(file_of_4, problem, gain):
    own, built_in = (build(problem, form=form, gain=gain).dynamics for form in (file_of_4, 4))
    states = np.random.default_rng(0).uniform(-0.7, 0.7, (20, own.size))
    assert own.rates(states) == pytest.approx(built_in.rates(states), abs=1e-9)


@pytest.mark.parametrize(("hardware", "within"), [("behavioral", 3e-4), ("precision", 0.02)])
def test_an_inertial_network_matches_its_closed_form(hardware, within):
    """x'' + x' + (x - 1) = 0, from rest at 3."""
    circuit = build(BOWL, hardware, "20us", form=inertial(1))
    run = emulator.transient(circuit, [3.0], 15 * circuit.epsilon)
    t = run.t / circuit.epsilon
    w = np.sqrt(3) / 2
    expected = 1 + 2 * np.exp(-t / 2) * (np.cos(w * t) + np.sin(w * t) / (2 * w))
    assert run.x[:, 0] == pytest.approx(expected, abs=within)


@pytest.mark.parametrize("hardware", BOTH_LEVELS)
def test_with_no_damping_it_fails_verify(hardware):
    undamped = Network.load("inertial", {"damping": 0})
    result = emulator.verify(build(BOWL, hardware, form=undamped), [3.0])
    assert not result.passed
    assert result.runs[0].verdict == "oscillating"


def test_with_no_damping_it_fails_even_from_the_optimum():
    assert not emulator.verify(build(BOWL, form=inertial(0)), [1.0]).passed


def test_light_damping_is_not_taken_for_none():
    assert emulator.verify(build(BOWL, form=inertial(0.01)), [3.0], engine="ode").passed


@pytest.mark.parametrize(("hardware", "within"), [("behavioral", 1e-3), ("precision", 0.03)])
def test_time_runs_from_the_release(hardware, within):
    """Nesterov's equation, x'' + 3 x' / t + x = 0, has the solution 2 J1(t) / t.

    Here t is counted from 1, so that the damping starts finite.
    """
    slope = (2 * j1(1.0001) / 1.0001 - 2 * j1(0.9999) / 0.9999) / 0.0002
    nesterov = network(
        states={"v": {"start": 2 * slope}, "t": {"upper": 20}},
        rates={"x": "v", "v": "-3/(t + 1)*v - grad(x)"},
    )
    circuit = build(BOWL, hardware, "100us", form=nesterov)
    run = emulator.transient(circuit, [1 + 4 * j1(1)], 20 * circuit.epsilon)
    t = 1 + run.t / circuit.epsilon
    assert run.x[:, 0] == pytest.approx(1 + 4 * j1(t) / t, abs=within)


def test_a_ramp_of_the_default_length_gets_a_warning():
    circuit = build(BOWL, form=network(rates={"x": "-(1 + t/100)*grad(x)"}))
    assert any("levels off" in note and "t = { upper" in note for note in circuit.notes)


@pytest.mark.parametrize("hardware", BOTH_LEVELS)
def test_a_network_that_settles_elsewhere_is_no_success(hardware):
    circuit = build(BOWL, hardware, form=network(rates={"x": "-grad(x) + 1"}))
    result = emulator.minimize(circuit, rng=0, max_iter=1, workers=1)
    assert result.verdict == "settled"
    assert not result.success
    assert result.errors.parts["equation"] == pytest.approx(1 / 7, rel=1e-3)
    assert result.kkt_residual == pytest.approx(1 / 7, rel=1e-2)


@pytest.mark.parametrize("objective", ["-x^2 - y^2", "x^2 - y^2"])
def test_a_network_that_settles_on_a_maximum_or_a_saddle_fails(objective):
    problem = Problem.from_expression(objective, {"x": (-1, 1), "y": (-1, 1)})
    result = emulator.verify(build(problem, form=network(rates={"x": "-x"})), [0.0, 0.0])
    assert result.runs[0].verdict == "settled"
    assert not result.passed


def test_a_reference_solver_that_stalls_passes_no_wrong_network(monkeypatch):
    monkeypatch.setattr(reference, "_descend", lambda problem, smoothing, point, anchor: point)
    circuit = build(BOWL, form=network(rates={"x": "-grad(x) + 1"}))
    assert not emulator.verify(circuit, [0.0]).passed


def test_an_unstable_equilibrium_is_classified_from_the_network_itself():
    """It is the problem's minimum, but this network runs away from it."""
    uphill = network(rates={"x": "-x + project(x + grad(x))"})
    assert emulator.transient(build(BOWL, form=uphill), [1.0], "5us").verdict == "saddle"


@pytest.mark.parametrize("hardware", BOTH_LEVELS)
def test_a_state_that_reaches_its_range_is_reported(hardware):
    """From rest at 3, the critically damped speed peaks at 2 / e = 0.736."""
    narrow = build(BOWL, hardware, form=inertial(2, v={"lower": -0.7, "upper": 0.7}))
    result = emulator.verify(narrow, [3.0])
    assert "`v[0]` reaches -0.7" in result.message
    assert "declared range" in result.message
    wide = build(BOWL, hardware, form=inertial(2, v={"lower": -0.8, "upper": 0.8}))
    assert "range" not in emulator.verify(wide, [3.0]).message


def test_solve_and_compare_report_it_too():
    circuit = build(BOWL, form=inertial(2, v=[-0.01, 0.01]))
    assert "declared range" in emulator.minimize(circuit, rng=0, max_iter=1, workers=1).message
    assert "declared range" in emulator.compare(circuit, [3.0]).message


def test_a_state_that_runs_away_is_saturated_even_if_the_answer_is_right():
    leaky = network(states={"w": {"start": 1}}, rates={"x": "-grad(x)", "w": "w"})
    circuit = build(BOWL, form=leaky)
    assert any("grew without limit" in note for note in circuit.notes)
    run = emulator.transient(circuit, [0.0])
    assert run.verdict == "saturated"
    assert "`w[0]`" in run.message


def test_x_gets_a_range_that_holds_its_overshoot():
    """The optimum is on a bound, so a lightly damped x swings far beyond it."""
    problem = Problem.from_expression("-10*x", {"x": (0, 1)})
    circuit = build(problem, "precision", "30us", form=inertial(0.4))
    result = emulator.verify(circuit, [0.0])
    assert result.passed, result.message
    assert result.runs[0].excursion == pytest.approx(np.exp(-0.2 * np.pi / 0.96**0.5), abs=0.02)
    assert result.runs[0].trajectory.range_warning is None


def test_constraints_get_their_dual_variables():
    bounds = {"x": (-2, 2), "y": (-2, 2)}
    problem = Problem.from_expression("(x - 1)^2 + (y - 1)^2", bounds, subject_to="x + y <= 1")
    result = emulator.verify(build(problem, form="inertial"), [0.0, -1.0])
    assert result.passed, result.message
    assert result.runs[0].x == pytest.approx([0.5, 0.5], abs=1e-4)
    assert result.runs[0].trajectory.multipliers[-1] == pytest.approx([1.0], abs=1e-3)


def test_the_fixed_time_network_arrives_before_an_exponential_one():
    fixed_time, exponential = (
        emulator.transient(build(BOWL, form=form), [-3.0]).settling_time(1e-3)
        for form in (Network.load("fixed-time", {"floor": 1e-6}), 4)
    )
    # r' = -(r^(1/2) + r^(3/2)) takes 2 atan(sqrt(r)) to reach zero.
    expected = 2 * (np.arctan(np.sqrt(4)) - np.arctan(np.sqrt(7e-3)))
    assert fixed_time == pytest.approx(expected * 1e-6, rel=0.01)
    assert exponential > 2 * fixed_time


def test_a_function_gives_the_same_network_as_a_file():
    def heavy_ball(x, v, grad, project, damping):
        residual = x - project(x - grad(x))
        return v, -damping * v - residual * np.array([1.0, 1.0]) + 0 * np.tanh(residual)

    traced = Network.from_function(heavy_ball, ["v"], parameters={"damping": 2})
    assert traced.name == "heavy_ball"
    own, shipped = (build(COUPLED, form=form).dynamics for form in (traced, "inertial"))
    states = np.random.default_rng(0).uniform(-1, 1, (10, 4))
    assert own.rates(states) == pytest.approx(shipped.rates(states), abs=1e-9)


@pytest.mark.slow
def test_a_function_with_a_readout_runs_in_workers():
    lagged = Network.from_function(
        lambda x, grad, project: -x + project(x) - grad(project(x)),
        answer=lambda x, project: project(x),
    )
    circuit = pickle.loads(pickle.dumps(build(COUPLED, form=lagged)))
    settings = {"repeats": 1, "max_iter": 1, "networks": 1, "workers": 2}
    result = emulator.sweep(circuit, {"epsilon": ["1us", "2us"]}, **settings)
    assert [row["success"] for row in result.rows] == [1, 1]


@pytest.mark.parametrize(
    ("function", "complaint"),
    [
        (lambda x: x if x > 0 else -x, r"branches on a state(.|\n)*line \d+"),
        (lambda x: [-entry for entry in x], "loops over a state"),
        (lambda x: np.fft.fft(x), "np.fft has no formula"),
        (lambda x, gradient: x, "Did you mean 'grad'"),
        (lambda x: (x, x), "returns 2 rate"),
        (lambda x: None, "formula of the states is needed"),
    ],
)
def test_a_function_that_has_no_formula_is_refused(function, complaint):
    with refused(complaint):
        Network.from_function(function)


def test_a_result_keeps_the_network_after_its_file_is_gone(file_of_4, tmp_path):
    circuit = build(COUPLED, form=str(file_of_4))
    file_of_4.unlink()
    emulator.save(emulator.minimize(circuit, rng=0, max_iter=1, workers=1), tmp_path / "r.json")
    design = emulator.load(tmp_path / "r.json").design
    assert design.form == "four"
    assert build(design.problem, form=Network.load(design.network)).body == circuit.body


def test_a_hardware_file_names_a_network_beside_it(file_of_4, tmp_path):
    (tmp_path / "parts.toml").write_text('preset = "precision"\n[design]\nform = "four.toml"\n')
    assert build(COUPLED, tmp_path / "parts.toml").dynamics.form.name == "four"
    with refused("in no file"):
        Hardware.load("precision").set({"design.form": inertial(2)})


def test_a_study_is_not_resumed_with_another_equation(tmp_path):
    def study(damping):
        circuit = build(BOWL, form=Network.load("inertial", {"damping": damping}))
        settings = {"repeats": 1, "max_iter": 1, "networks": 1, "engine": "ode", "workers": 1}
        emulator.sweep(
            circuit, {"epsilon": ["1us"]}, checkpoint=tmp_path / "rows.jsonl", **settings
        )

    study(2)
    with refused("network"):
        study(3)


@pytest.mark.parametrize(("hardware", "within"), [("behavioral", 1e-5), ("precision", 5e-3)])
def test_the_locally_competitive_algorithm_gives_a_lasso_its_zeros(hardware, within):
    """With orthogonal columns, the lasso's answer is the soft threshold of the correlations."""
    columns = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 3)))[0]
    data = {"A": columns, "b": columns @ [0.9, 0.1, -0.6]}
    lasso = Problem.from_expression("sum((A@x - b)^2)/2 + 0.2*sum(abs(x))", [(-1, 2)] * 3, data)
    result = emulator.verify(build(lasso, hardware, form="lca"), [1.5, 1.5, 1.5])
    assert result.passed, result.message
    reading = result.runs[0].trajectory.reading
    assert reading == pytest.approx([0.7, 0, -0.4], abs=within)
    assert abs(reading[1]) <= within / 10
    assert result.runs[0].kkt_residual < within


def test_l1_is_refused_for_a_corner_away_from_zero():
    with refused("corner away from zero"):
        build(Problem.from_expression("x^2 + abs(x - 0.5)", {"x": (-1, 1)}), form="lca")


def test_compare_sets_networks_side_by_side(cli, file, tmp_path):
    """From 3 to within 0.007 of 1: e^-t for (4), and (1 + t) e^-t if critically damped."""
    problem = file("bowl.toml", 'minimize = "(x - 1)^2 / 2"\n[bounds]\nx = [-3, 4]\n')
    wrong = file("wrong.toml", '[rates]\nx = "-2*x"\n')
    status, result, _ = cli(
        "compare", problem, "--form", f"4,inertial,{wrong}", "--x0", "3", "--json", "--workers", "1"
    )
    assert status == 1
    first, second, third = result["rows"]
    assert first["settling_time"] == pytest.approx(5.655e-6, rel=0.01)
    assert second["settling_time"] == pytest.approx(7.834e-6, rel=0.01)
    assert second["parts"] > first["parts"]
    assert third["error"] == pytest.approx(1 / 7, rel=1e-3)
    assert [row["passed"] for row in result["rows"]] == [True, True, False]
    assert "The soonest is the form 4" in result["message"]


@pytest.mark.slow
def test_a_comparison_of_networks_is_stored_and_reported(tmp_path):
    result = emulator.compare_networks([build(BOWL), build(BOWL, form="inertial")], [3.0])
    assert "inertial" in emulator.report(result, tmp_path).read_text()
    assert emulator.load(tmp_path).rows[1].parts == result.rows[1].parts
    with refused("different problems"):
        emulator.compare_networks([build(BOWL), build(COUPLED)])


def test_a_wrong_equation_is_not_blamed_on_smoothing():
    problem = Problem.from_expression("(x - 1)^2 / 2 + 0.1*abs(x)", {"x": (-3, 4)})
    wrong = build(problem, form=network(rates={"x": "-grad(x) + 1"}))
    assert emulator.verify(wrong, [0.5]).errors.main_source == "equation"


def test_track_reports_a_range():
    problem = Problem.from_expression("(x - p)^2 / 2", {"x": (-3, 4)}, inputs={"p": (-2, 2)})
    circuit = build(problem, form=inertial(2, v=[-0.1, 0.1]))
    assert "declared range" in emulator.track(circuit, {"p": [-2, 2]}, update_rate=False).message


def test_a_sweep_of_files_is_not_resumed_once_one_has_changed(file_of_4, tmp_path):
    def study():
        settings = {"repeats": 1, "max_iter": 1, "networks": 1, "engine": "ode", "workers": 1}
        journal = tmp_path / "rows.jsonl"
        return emulator.sweep(build(BOWL), {"form": [4, file_of_4]}, checkpoint=journal, **settings)

    assert [row["success"] for row in study().rows] == [1, 1]
    file_of_4.write_text('[rates]\nx = "-x"\n')
    with refused("network files"):
        study()
