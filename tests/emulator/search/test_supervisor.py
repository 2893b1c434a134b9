from itertools import product

import numpy as np
import pytest
from support import PUBLISHED, distance, example, refused

from circuits import Problem, build
from emulator import Paper, minimize, transient
from emulator.engines.choice import engine_named
from emulator.engines.protocol import Waveform


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_published_optimum_through_ngspice(name):
    result = minimize(example(name), rng=0)
    assert result.success
    assert result.engine == "ngspice"
    assert distance(example(name).problem, result.x) < 1e-4
    assert result.fun == pytest.approx(PUBLISHED[name][1], abs=1e-4)
    assert result.kkt_residual < 1e-6


def test_a_box_qp_against_enumeration():
    """A convex objective is greatest at a corner, so all 4096 corners hold the proof."""
    rng = np.random.default_rng(3)
    root, c = rng.integers(-5, 6, (12, 12)), rng.integers(-150, 0, 12)
    Q, corners = root @ root.T, np.array(list(product([0, 1], repeat=12)))
    best = (np.einsum("ki,ij,kj->k", corners, Q, corners) / 2 + corners @ c).max()
    result = minimize(build(Problem.quadratic(Q, c, [(0, 1)] * 12, maximize=True)), rng=0)
    assert result.fun == pytest.approx(best, abs=1e-3)
    assert result.success


def test_the_paper_strategy_is_equation_20():
    circuit, c = example("rastrigin:3"), Paper(0.9, 1.2, 1.7)
    problem, result = circuit.problem, minimize(circuit, rng=4, strategy=c, engine="ode")
    rng = np.random.default_rng(4)
    x = rng.uniform(-5.12, 5.12, (15, 3))
    own, stalls = x.copy(), 0
    group = own[problem.fun(own).argmin()].copy()
    for step in result.history:
        assert stalls < 5
        assert step.starts == pytest.approx(x)
        better = step.values < problem.fun(own)
        own[better] = step.ends[better]
        best = (
            own[problem.fun(own).argmin()].copy()
            if problem.fun(own).min() < problem.fun(group)
            else group
        )
        stalls, group = 0 if np.linalg.norm(best - group) > 1e-3 else stalls + 1, best
        r1, r2 = rng.random((2, 15, 3))
        x = np.clip(
            x + c.c0 * (step.ends - x) + c.c1 * r1 * (own - x) + c.c2 * r2 * (group - x),
            -5.12,
            5.12,
        )
    assert stalls == 5


@pytest.mark.parametrize("strategy", ["scout", "paper", "restart"])
def test_stopping_rules(strategy):
    assert minimize(example("schwefel"), 0, strategy=strategy, max_iter=2, engine="ode").nit == 2
    reached = minimize(example("himmelblau"), 0, strategy=strategy, target=0)
    assert (reached.nit, reached.success) == (1, True)
    missed = minimize(example("himmelblau"), 0, strategy=strategy, target=-1, max_iter=2)
    assert not missed.success
    assert "target -1 was not reached" in missed.message


def test_the_default_strategy_beats_the_others_on_schwefel():
    """Each wrong variable costs over 100. The margins allow for bad luck, so any seeds will do."""
    seeds = range(100, 108)

    def final_values(strategy):
        options = {"strategy": strategy, "engine": "ode", "target": 0, "max_iter": 40}
        return np.array([minimize(example("schwefel"), seed, **options).fun for seed in seeds])

    scout = final_values("scout")
    assert np.count_nonzero(scout < 1) >= 6
    assert scout.mean() < final_values("paper").mean() / 2
    assert scout.mean() < final_values("restart").mean() / 2


@pytest.mark.parametrize(
    ("name", "hardware"), [("rastrigin", "behavioral"), ("camel", "precision")]
)
def test_one_seed_gives_one_answer_at_any_worker_count(name, hardware):
    first, *others = (
        minimize(example(name, hardware), 3, workers=workers, max_iter=5) for workers in (1, 2, 3)
    )
    for other in others:
        assert np.array_equal(
            [step.ends for step in first.history], [step.ends for step in other.history]
        )
        assert np.array_equal(first.x, other.x)
        assert first.circuit_time == other.circuit_time


def test_the_books():
    seen = []
    result = minimize(example("camel"), 0, callback=lambda now: seen.append(now.fun))
    assert [minimum.fun for minimum in result.minima] == pytest.approx(
        np.repeat([-1.0316, -0.2155, 2.1043], 2), abs=1e-4
    )
    assert seen == [step.best_fun for step in result.history]
    assert len(seen) == result.nit
    assert result.transients == sum(result.verdicts.values()) <= 10 * result.nit + 1
    assert result.circuit_time == pytest.approx(
        sum(step.durations.max() for step in result.history)
    )
    assert minimize(example("camel"), 0, callback=lambda _: True).nit == 1


def test_maximise_with_a_fixed_variable():
    problem = Problem.from_expression("5 - (x - y)^2", {"x": (0, 3), "y": (2, 2)}, maximize=True)
    result = minimize(build(problem), 0, target=5)
    assert result.success
    assert result.fun == pytest.approx(5)
    assert result.x == pytest.approx([2, 2])


@pytest.mark.parametrize(
    "constraint",
    ["x[0] + x[1] >= 1", "x[0] + x[1] == 1", {"type": "ineq", "fun": lambda x: x[0] + x[1] - 1}],
)
def test_constraints_report_their_violation(constraint):
    problem = Problem.from_expression(
        "x[0]^2 + 3*x[1]^2", [(-2, 2)] * 2, subject_to=[constraint], penalty=1e4
    )
    result = minimize(build(problem), 0)
    assert result.success
    assert result.x == pytest.approx([0.75, 0.25], abs=1e-3)
    assert 0 < result.violation == pytest.approx(1 - result.x.sum())


def test_no_success_where_there_is_none():
    impossible = minimize(
        build(Problem.from_expression("x^2", {"x": (0, 1)}, subject_to="x >= 2")), 0
    )
    assert not impossible.success
    assert "violated by 1" in impossible.message
    cut_off = minimize(example("griewank"), 0, t_stop="1us", max_iter=2)
    assert not cut_off.success
    assert cut_off.verdict == "slow"
    assert not cut_off.minima


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"networks": 0}, "networks must be"),
        ({"strategy": "papr"}, "Did you mean 'paper'"),
        ({"rng": -1}, "seed"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_searches(options, message):
    with refused(message):
        minimize(example("camel"), **options)


def test_smoothing_that_moves_the_optimum_is_reported():
    """Bartels and Conn's function has its minimum of 1 at the origin.

    A wide box widens its first kink.
    """
    text = "abs(x^2 + y^2 + x*y) + abs(sin(x)) + abs(cos(y))"
    problem = Problem.from_expression(text, {"x": (-400, 500), "y": (-400, 500)})
    coarse, fine = (
        minimize(build(problem, smoothing=smoothing), 0, max_iter=2) for smoothing in (1e-5, 1e-9)
    )
    assert coarse.fun > 1.1
    assert "Smoothing has moved" in coarse.message
    assert fine.fun == pytest.approx(1, abs=1e-3)
    assert "Smoothing" not in fine.message
    assert (
        "Smoothing" not in minimize(example("ackley"), 0, x0=[0.1] * 5, max_iter=1).message
    )  # its kink is symmetric


def test_a_cusp_is_sharpened_by_a_second_circuit_unless_the_smoothing_was_given():
    text = "sqrt(abs(x - 0.3)) + sqrt(abs(y + 1.7)) + (x^2 + y^2 - 2.98)/10"
    problem = Problem.from_expression(text, {"x": (-10, 10), "y": (-10, 10)})
    left, given = (
        minimize(build(problem, smoothing=s), 0, networks=2, max_iter=1) for s in (None, 1e-5)
    )
    assert left.success
    assert left.fun < 1e-4
    assert "second circuit" in left.message
    assert given.fun > 1e-4
    assert "second circuit" not in given.message


def test_the_check_of_the_smoothing_does_not_need_the_ideal_equation(monkeypatch):
    text = "abs(x^2 + y^2 + x*y) + abs(sin(x)) + abs(cos(y))"
    circuit = build(
        Problem.from_expression(text, {"x": (-400, 500), "y": (-400, 500)}), smoothing=1e-5
    )
    gives_up = lambda self, launches, plan, workers: (
        (k, Waveform(np.zeros(1), state[None], np.zeros((1, 0)), "gave up"))
        for k, (_, state) in enumerate(launches)
    )
    monkeypatch.setattr(type(engine_named("ode")), "run", gives_up)
    assert "Smoothing has moved" in minimize(circuit, 0, networks=2, max_iter=1).message


def test_the_settling_time_after_a_second_circuit_is_one_that_a_user_can_measure():
    text = "sqrt(abs(x - 0.3)) + sqrt(abs(y + 1.7)) + (x^2 + y^2 - 2.98)/10"
    circuit = build(Problem.from_expression(text, {"x": (-10, 10), "y": (-10, 10)}))
    result = minimize(circuit, 0, networks=1, max_iter=1, x0=[4, 5])
    assert "second circuit" in result.message
    assert result.run.x[0] == pytest.approx([4, 5], abs=1e-3)
    assert result.run.x[-1] == pytest.approx(result.x)
    assert (np.diff(result.run.t) > 0).all()
    measured = transient(circuit, [4, 5]).settling_time()
    assert result.run.settling_time() == pytest.approx(measured, rel=0.02)


def test_the_settling_time_after_refinement_includes_the_first_run():
    problem = Problem.from_expression("(x - 1)^2 + y^2", {"x": (-2, 2), "y": (-2, 2)})
    circuit = build(problem, "precision").drawn(1)
    plain = minimize(circuit, 0, networks=1, max_iter=1, x0=[-1, 1])
    refined = minimize(circuit, 0, networks=1, max_iter=1, x0=[-1, 1], refine=2)
    assert refined.run.settling_time() > 0.9 * plain.run.settling_time()
