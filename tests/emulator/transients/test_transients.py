import subprocess
import sys

import ideal
import numpy as np
import pytest
from hypothesis import given, settings
from support import CUBE, example, expressions, points, python_gradient, refused

from circuits import Ball, Problem, build
from circuits.common import caps
from circuits.problems.readers.files import EXAMPLES
from emulator import minimize, transient
from emulator.engines.choice import ENGINES as BY_NAME
from emulator.engines.ode.engine import Ode
from emulator.engines.protocol import Plan

ENGINES = pytest.mark.parametrize("engine", ["ngspice", "ode"])


@ENGINES
@pytest.mark.parametrize("t_stop", [20e-6, None])
@pytest.mark.parametrize("name", EXAMPLES)
def test_every_sample_is_within_1e_4_of_scipy(name, t_stop, engine):
    circuit, checked = example(name), 0
    problem, rate = circuit.problem, ideal.rate(circuit.problem)
    for x0 in problem.region.sample(np.random.default_rng(7), 8):
        run = transient(circuit, x0, t_stop, engine)
        pushed = lambda t, x: rate(t, x) + 1e-11 * problem.width
        exact, beside = (
            ideal.solve(rate, x0, run.t / 1e-6),
            ideal.solve(pushed, x0 + 1e-7 * problem.width, run.t / 1e-6),
        )
        if (
            np.abs((beside - exact) / problem.width).max() < 1e-5
        ):  # or else it passes the edge of a basin
            assert np.abs((run.x - exact) / problem.width).max() < 1e-4
            checked += 1
        assert (
            run.t[0] == 0
            and run.x[0] == pytest.approx(x0)
            and run.x.shape == (len(run.t), problem.n)
        )
        assert run.verdict == "settled" if t_stop is None else run.t[-1] == t_stop
    assert checked >= 4


@pytest.mark.parametrize("epsilon", [1e-9, 1e-6, 1e-2])
@pytest.mark.parametrize("name", ["camel", "rosenbrock"])
def test_halving_epsilon_halves_the_settling_time(name, epsilon):
    x0 = 0.3 * example(name).problem.upper
    whole, half = (
        transient(example(name, epsilon=value), x0).settling_time()
        for value in (epsilon, epsilon / 2)
    )
    assert half == pytest.approx(whole / 2, rel=0.01)


@settings(max_examples=40)
@given(expressions, points)
def test_ngspice_computes_the_gradient(text, point):
    """In form (19), the state leaves x0 at the rate -a grad f / eps, with no limiter in the way."""
    slope = python_gradient(text, point)
    gain = 1 / max(np.abs(slope).max(), 1)
    run = transient(build(Problem.from_expression(text, CUBE), form=19, gain=gain), point, 1e-11)
    assert (point - run.x[-1]) / 1e-5 == pytest.approx(gain * slope, abs=1e-3)


@ENGINES
@pytest.mark.parametrize("form", [4, 19])
@pytest.mark.parametrize(
    ("text", "bounds", "x0", "answer"),
    [
        ("(x - 2)^2 + (y - x/4)^2", {"x": (-1, 1), "y": (-1, 1)}, [0, 0], [1, 0.25]),
        ("(x - 2)^2 + (y + 3)^2", {"x": (-1, 1), "y": (-1, 1)}, [0, 0], [1, -1]),
        ("12*x - x^3 + 5*y - y^5", {"x": (-3, -1), "y": (-2, -0.5)}, [-1.2, -1.7], [-2, -1]),
        ("3*x[0] - 4*x[1]", Ball([1, 2], 2), [1, 2], [1 - 1.2, 2 + 1.6]),
        ("abs(x - 0.3) + max(y, -2*y)", {"x": (-1, 1), "y": (-1, 1)}, [-1, 1], [0.3, 0]),
        ("x*log(x) + y - 2*sqrt(y)", {"x": (0, 2), "y": (0, 4)}, [0, 0], [1 / np.e, 1]),
        (
            "(x/1e-9 - 3)^2 + (y/1e9 - 2)^2",
            {"x": (0, 1e-8), "y": (0, 1e10)},
            [9e-9, 9e9],
            [3e-9, 2e9],
        ),
    ],
    ids=["face", "corner", "odd powers", "ball", "kinks", "domain edges", "odd units"],
)
def test_closed_forms(text, bounds, x0, answer, form, engine):
    run = transient(build(Problem.from_expression(text, bounds), form=form), x0, engine=engine)
    assert run.verdict == "settled"
    assert np.abs((run.x[-1] - answer) / run.width).max() < 1e-4


def test_form_19_and_the_gain_follow_their_equations():
    problem, x0 = Problem.load("camel"), np.array([1.8, -1.0])
    project = lambda x: np.clip(x, problem.lower, problem.upper)
    rates = {
        4: ideal.rate(problem, lambda x: 0.3 * ideal.camel(x)),
        19: lambda _, x: project(x) - x - 0.3 * ideal.camel(project(x)),
    }
    for form, rate in rates.items():
        run = transient(build(problem, form=form, gain=0.3), x0, "10us")
        assert run.x == pytest.approx(project(ideal.solve(rate, x0, run.t / 1e-6)), abs=2e-4)


def test_the_state_stays_inside_and_f_never_rises():
    problem = example("himmelblau").problem
    run = transient(example("himmelblau"), [6, -6])
    assert np.abs(run.x).max() <= 6 + 1e-6 and np.diff(problem.fun(run.x)).max() < 1e-6


def test_a_run_that_fills_its_cap_is_no_equilibrium(monkeypatch):
    monkeypatch.setattr(caps, "TIME_POINTS", 40)
    run = transient(build(Problem.load("rosenbrock")), [2, -2, 2, -2, 2])
    assert (
        run.verdict == "slow"
        and "cap on time points" in run.message
        and run.settling_time() is None
    )


def test_many_variables_settle():
    text = "sum(x^4/4 + x^2/2 - b*x) + sum((x[1:] - x[:-1])^2)/2"
    b = np.cos(np.arange(600))
    run = transient(build(Problem.from_expression(text, [(-2, 2)] * 600, {"b": b})), np.zeros(600))
    x = run.x[-1]
    assert run.verdict == "settled"
    assert np.abs(x**3 + x - b - np.diff(np.r_[x[0], x, x[-1]], 2)).max() < 1e-5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x0": [0]}, r"needs 2 value\(s\) \(x1, x2\)"),
        ({"x0": [0, 5]}, "outside the feasible set: x2 = 5"),
        ({"x0": [0, np.nan]}, "NaN"),
        ({"x0": [0, 0], "t_stop": 0}, "greater than zero"),
        ({"x0": [0, 0], "engine": "spice"}, "Did you mean 'ngspice'"),
    ],
)
def test_bad_runs(options, message):
    with refused(message):
        transient(example("camel"), **options)


@ENGINES
def test_a_kink_narrower_than_the_search_tolerance(engine):
    problem = Problem.from_expression("sum(abs(x*sin(x) + 0.1*x))", [(-10, 10)] * 6)
    result = minimize(build(problem), 0, networks=6, max_iter=1, engine=engine)
    ends = result.history[0].ends
    assert result.verdicts["failed"] == 0
    assert np.abs(ends * np.sin(ends) + 0.1 * ends).max() < 1e-3


@ENGINES
def test_a_stiff_corner_late_in_a_run(engine):
    """Bukin's sixth function leads along a cusp for hundreds of eps, to a kink at (-10, 1)."""
    bukin = Problem.from_expression(
        "100*sqrt(abs(y - 0.01*x^2)) + 0.01*abs(x + 10)", {"x": (-15, -5), "y": (-3, 3)}
    )
    circuit = build(bukin)
    for x0 in bukin.region.sample(np.random.default_rng(0), 6):
        run = transient(circuit, x0, engine=engine)
        assert run.verdict == "settled" and run.x[-1] == pytest.approx([-10, 1], abs=1e-4)


def test_a_minimax_fit_where_every_kink_meets():
    rng, exact = np.random.default_rng(0), np.array([0.5, -1, 0, 0.25])
    rows = rng.normal(size=(12, 4))
    fit = Problem.from_expression(
        "max(abs(A @ x - b))", [(-2, 2)] * 4, {"A": rows, "b": rows @ exact}
    )
    result = minimize(build(fit), 0, networks=4, max_iter=1, workers=2)
    assert result.verdicts["settled"] == result.transients and not result.retries
    assert result.history[0].ends == pytest.approx(np.tile(exact, (4, 1)), abs=1e-6)
    assert max(len(run.t) for run in result.first_runs) < 5000


def test_looking_for_rest_leaves_a_moving_run_as_it_is():
    circuit = example("rosenbrock")
    launch, plan = ((circuit, np.full(5, -0.8)), Plan(1e-2, tighten=400))
    plain, *monitored = (
        next(BY_NAME["ngspice"].run([launch], plan._replace(until_settled=watch), 1))[1]
        for watch in (False, True, True)
    )
    assert len(plain.t) > 1024
    for wave in monitored:
        assert wave.t[-1] == plain.t[-1] and not wave.stalled
        assert np.interp(plain.t, wave.t, wave.states[:, 0]) == pytest.approx(
            plain.states[:, 0], abs=1e-6
        )


def test_a_script_with_no_guard_beside_its_own_pyspice(file):
    script = """
import numpy as np
from circuits import Problem, build
from emulator import minimize

circuit = build(Problem.load("himmelblau"))
def own():
    simulator = circuit.to_pyspice([1, 1]).simulator()
    return simulator.transient(1e-8, 2e-5, use_initial_condition=True)
before = np.array(own()["s0"])[-1]
found = minimize(circuit, rng=0, workers=2).fun
print(6 * before, 6 * np.array(own()["s1"])[-1], found)
"""
    path = file("script.py", script)
    done = subprocess.run([sys.executable, path], capture_output=True, text=True, cwd=path.parent)
    assert [float(word) for word in done.stdout.split()] == pytest.approx([3, 2, 0], abs=1e-5), (
        done.stderr
    )


@pytest.mark.slow
def test_a_retry_that_gains_nothing_ends(monkeypatch):
    """Far out on Easom's plateau the slope underflows, which can stall CVODES at any tolerance."""
    easom = Problem.from_expression(
        "-cos(x)*cos(y)*exp(-(x - pi)^2 - (y - pi)^2)", dict.fromkeys("xy", (-100, 100))
    )
    plans, run = [], Ode.run
    monkeypatch.setattr(Ode, "run", lambda *args: plans.append(args[2]) or run(*args))
    result = minimize(
        build(easom), 0, networks=1, max_iter=1, x0=[-4.795991, 20.305985], engine="ode"
    )
    assert result.history[0].ends[0] == pytest.approx([-4.795991, 20.305985])
    assert len(plans) <= 15
