"""The annealing network, against enumeration and closed forms."""

import numpy as np
import pytest
from support import refused

import emulator
from benchmarks.binary import FAMILIES, bits, enumerated_optimum, knapsack, max_cut
from circuits import Problem, build
from emulator.judge import Judge


def graph(nodes, seed=0):
    return max_cut(np.triu(np.random.default_rng(seed).random((nodes, nodes)) < 0.5, 1) * 1.0)


def test_the_command_line_cuts_an_odd_ring(file, cli):
    ring = file("ring", "5 5\n1 2 3\n2 3 3\n3 4 3\n4 5 3\n5 1 1\n")
    options = ["--anneal", "40", "--max-iter", "1", "--workers", "1", "--json"]
    _, result, _ = cli("solve", ring, *options)
    assert result["x"] in ([0, 1, 0, 1, 0], [1, 0, 1, 0, 1])
    assert result["fun"] == 12
    assert result["hit_rate"] == 1
    assert not result["convex"]
    assert (result["design"]["form"], result["design"]["anneal"]) == ("anneal", 40)


def test_a_maximum_cut_agrees_with_enumeration():
    problem = graph(14, seed=3)
    result = emulator.minimize(build(problem), 0, max_iter=1)
    assert result.fun == enumerated_optimum(problem)
    assert result.hit_rate == np.mean(result.history[0].values == result.fun)


def test_the_ramp_beats_the_same_search_without_it():
    annealed, plain = (
        emulator.minimize(build(graph(40), form=form), 0, max_iter=1, engine="ode")
        for form in ("anneal", 4)
    )
    assert annealed.hit_rate > 2 * np.mean(plain.history[0].values >= annealed.fun)
    assert set(plain.x) == {0, 1}


def test_the_ramp_is_in_the_circuit_and_lasts_as_long_as_it_is_told():
    short, long = (
        emulator.transient(build(graph(6), anneal=length), [0.4, 0.6] * 3).settling_time()
        for length in (100, 400)
    )
    assert 2.5 < long / short <= 4  # the last approach to a bound takes as long in both


def test_a_spin_that_f_does_not_depend_on_still_reaches_a_bound():
    run = emulator.transient(build(Problem.from_expression("x[0]", bits(2))), [0.5, 0.5])
    assert run.verdict == "settled"
    assert run.x[-1] == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_constrained_problem_agrees_with_enumeration(family):
    problem = FAMILIES[family](np.random.default_rng(1))
    optimum = enumerated_optimum(problem)
    result = emulator.minimize(build(problem), 0, target=optimum, max_iter=20)
    assert result.success, result.message
    assert result.fun == pytest.approx(optimum)
    assert result.violation == 0
    assert set(result.x) == {0, 1}


def test_binary_and_continuous_variables_in_any_units():
    # Plant a costs 900 to open and 2 a unit, and plant b 100 and 5. Opening b alone is too little.
    problem = Problem.from_expression(
        "900*a + 100*b + 2e3*u + 5e3*v + 1e4*u^2",
        {"a": {"binary": True}, "b": {"binary": True}, "u": (0, 0.5), "v": (0, 0.3)},
        subject_to=["u + v == 0.4", "u <= 0.5*a", "v <= 0.3*b"],
    )
    result = emulator.minimize(build(problem), 0, max_iter=2)
    assert result.success, result.message
    assert result.x.tolist() == [1, 1, pytest.approx(0.15), pytest.approx(0.25)]


@pytest.mark.parametrize("hardware", ["behavioral", "precision"])
def test_constraints_that_only_fractions_meet_are_no_success(hardware):
    problem = Problem.from_expression("sum(x)", bits(2), subject_to="sum(x) == 1.02")
    result = emulator.minimize(build(problem, hardware), 0, max_iter=1, networks=2)
    assert result.status == 2
    assert "perhaps not by binary values" in result.message


def test_a_constraint_does_not_narrow_a_binary_variable():
    problem = Problem.from_expression("-sum(x)", bits(2), subject_to="x[0] <= 0.05")
    assert emulator.minimize(build(problem), 0, max_iter=1).x.tolist() == [0, 1]


def test_the_judge_fails_a_corner_that_one_flip_improves():
    problem = Problem.from_expression(
        "x[0] - x[1] - 3*x[2]", bits(3), subject_to="x[1] + x[2] <= 1"
    )
    circuit = build(problem)
    assert Judge().assess(circuit, np.array([0.0, 1, 0])).passed  # a better one is two flips away
    failed = Judge().assess(circuit, np.array([1.0, 0, 1]))
    assert not failed.passed
    assert failed.optimum.tolist() == [0, 0, 1]


def test_op_amps_with_mismatch_solve_a_knapsack_and_the_result_is_stored(tmp_path):
    problem = knapsack(np.random.default_rng(0), size=4)
    optimum = enumerated_optimum(problem)
    samples = build(problem, "precision").group(seed=1, networks=2)
    result = emulator.minimize(samples, 0, target=optimum, max_iter=6)
    assert result.success, result.message
    loaded = emulator.load(emulator.save(result, tmp_path / "result.json"))
    assert loaded.design.problem.is_binary.all()
    assert loaded.hit_rate == result.hit_rate


def test_a_ramp_is_kept_by_a_rebuild_and_refused_where_there_is_none():
    circuit = build(graph(4), anneal=50)
    assert circuit.rebuilt().body == circuit.body != circuit.rebuilt(anneal=None).body
    assert circuit.rebuilt(form=4).dynamics.ramp_time == 0
    with refused("The form 4 has no annealing ramp"):
        build(Problem.load("camel"), anneal=50)
    with refused("is for binary variables"):
        build(Problem.load("camel"), form="anneal")
    with refused("Give it in units of ε"):
        build(graph(4), anneal="20u")


@pytest.mark.slow
def test_cost_is_beside_compiled_simulated_annealing():
    result = emulator.cost(build(graph(5), "precision"), repeats=2, networks=2, max_iter=1)
    assert result.passed, result.message
    assert result.optimum.fun == enumerated_optimum(graph(5))
    assert result.rows[-1].solver == "compiled simulated annealing"
    assert result.rows[-1].time_to_solution > 0
