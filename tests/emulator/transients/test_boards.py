import ideal
import numpy as np
import pytest
from support import better_parts, distance, example, parts, run_deck

from circuits import Ball, Hardware, Problem, build
from emulator import minimize, transient
from emulator.opamp.bench.measurement import measure
from emulator.opamp.limiter import measure_limiter

PRESETS = ["budget", "precision", "fast"]


@pytest.mark.parametrize("kind", ["opamp", "multiplier", "divider", "function"])
@pytest.mark.parametrize("preset", PRESETS)
def test_macromodels_show_their_catalogue_figures(preset, kind):
    part, found = getattr(Hardware.load(preset), kind), measure(Hardware.load(preset), kind)
    assert found.bandwidth == pytest.approx(
        part.gbw if kind == "opamp" else part.bandwidth, rel=0.1
    )
    assert found.swing == pytest.approx(part.swing, rel=0.1)
    assert kind == "function" or found.slew == pytest.approx(part.slew, rel=0.1)


def test_limiters():
    found = {
        kind: measure_limiter(parts(limiter__kind=kind), 9.5)
        for kind in ("ideal", "precision", "diode")
    }
    assert (
        found["ideal"].bound_error < 1e-3
        and found["precision"].bound_error < 1e-3 < found["diode"].bound_error < 0.02
    )
    assert (
        measure_limiter(parts("budget"), 9.5).recovery_time
        > 5 * found["precision"].recovery_time
        > 0
    )


@pytest.mark.parametrize(
    ("name", "preset"),
    [
        *(("camel", preset) for preset in PRESETS),
        ("himmelblau", "precision"),
        ("rastrigin", "precision"),
        ("schwefel", "precision"),
    ],
)
@pytest.mark.slow
def test_solves_within_half_a_percent(name, preset):
    result = minimize(example(name, preset), 0)
    assert result.success and not result.overloads
    assert distance(example(name).problem, result.x) < 0.005


@pytest.mark.parametrize("name", ["rosenbrock", "ackley", "griewank"])
def test_the_hard_examples_report_what_they_reach(name):
    board = example(name, "precision")
    result = minimize(board, 0, networks=3, max_iter=2)
    assert result.fun == board.problem.fun(result.x)
    assert result.success == (result.verdict == "settled") and not result.verdicts["oscillating"]
    ideal_end = transient(example(name), result.x).x[-1]
    assert np.abs((ideal_end - result.x) / board.problem.width).max() < 0.005


def test_a_ball():
    result = minimize(
        build(Problem.from_expression("3*x[0] - 4*x[1]", Ball([1, 2], 2)), "precision"),
        0,
        max_iter=2,
    )
    assert result.success and result.x == pytest.approx([-0.2, 3.6], abs=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_better_parts_approach_the_ideal_equation(seed):
    rng = np.random.default_rng(seed)
    a, b, c, x0 = (
        rng.uniform(0.5, 2, 3),
        rng.normal(size=3),
        rng.normal(size=3),
        rng.uniform(-1, 1, 3),
    )
    text = "sum(a*x^4 + b*x^3 + c*x) + x[0]*x[1]*x[2]"
    problem = Problem.from_expression(text, [(-1, 1.5)] * 3, {"a": a, "b": b, "c": c})
    rate = ideal.rate(
        problem, lambda x: 4 * a * x**3 + 3 * b * x**2 + c + np.roll(x, 1) * np.roll(x, 2)
    )
    errors = []
    for factor in (1, 10, 100):
        run = transient(build(problem, better_parts(factor), 1e-5), x0, 5e-5)
        errors.append(np.abs(run.x - ideal.solve(rate, x0, run.t / 1e-5)).max() / 2.5)
    assert errors[2] < 2e-4 and errors[2] < errors[1] < errors[0] / 3


def test_the_supervisor_sees_only_converter_codes():
    board = build(
        Problem.load("himmelblau"), better_parts(10, **{"dac.bits": 4, "adc.bits": 6}), 2e-5
    )
    run = transient(board, [1, 1])
    assert run.x[0] == pytest.approx([1.2, 1.2], abs=0.01)  # the nearest of 16 levels
    codes = (np.array([step.ends for step in minimize(board, 0, max_iter=2).history]) + 6) / 12 * 63
    assert codes == pytest.approx(codes.round())


def test_charge_injection_moves_the_start():
    boards = [
        build(Problem.load("camel"), parts(switch__charge=charge), 1e-5) for charge in (0, 50e-12)
    ]
    clean, kicked = (transient(board, [0.5, 0.5], 1e-6).x[0, 0] for board in boards)
    farads = next(part.values["value"] for part in boards[0].parts if part.name == "Cs0")
    assert 0.3 < abs(kicked - clean) / 1.9 * boards[0].level / (50e-12 / farads) <= 1


def test_one_deck_replays_several_iterations(tmp_path):
    board, starts = example("himmelblau", "precision"), [[1, 1], [-4, 4], [-3, -2]]
    deck = board.replay(starts, 4 * board.epsilon)
    for k, start in enumerate(starts):
        assert run_deck(deck, tmp_path, f"read{k}") == pytest.approx(
            transient(board, start).reading, abs=4e-4
        )


@pytest.mark.parametrize(
    ("constraint", "minimiser"),
    [
        ("x + y <= 1", [0.75, 0.25]),
        ("x*y <= 0.99", [1, 0.99]),
        ("x^2 + y^2 == 1", [0.8, 0.6]),
        ("x + y <= 1.9999", [1, 0.9999]),
        ("x + y <= 2", [1, 1]),
        ("x*(1 - x) <= 0.3", [1, 1]),
    ],
)
def test_constraints_that_are_active_barely_active_or_implied(constraint, minimiser):
    problem = Problem.from_expression(
        "(x - 2)^2 + (y - 1.5)^2", {"x": (0, 1), "y": (0, 1)}, subject_to=[constraint]
    )
    result = minimize(build(problem, "precision"), 0, networks=4, max_iter=1)
    assert (
        result.success and not result.overloads and result.verdicts["settled"] == result.transients
    )
    assert result.x == pytest.approx(minimiser, abs=0.005)


def test_a_solve_says_how_far_the_parts_hold_it_off():
    problem = Problem.from_expression("(x - 0.8)^2", {"x": (-1, 1)})
    poor, good = (
        minimize(build(problem, parts(opamp__gain=gain)), 0, max_iter=1) for gain in (30, 1e6)
    )
    assert poor.offset == pytest.approx(abs(poor.x[0] - 0.8) / 2, rel=0.01)
    assert "The error is 2.86 % of full scale" in poor.message
    assert good.offset < 1e-3
    assert "The error is" not in good.message
