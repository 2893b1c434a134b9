import numpy as np
import pytest
from support import better_parts, example, parts

from circuits import Problem, build
from emulator import compare, limits, transient, verify
from emulator.transients.simulator import Simulator
from emulator.transients.swings import ripple


@pytest.mark.parametrize(
    "hardware", ["behavioral", better_parts(100)], ids=["behavioral", "op-amp"]
)
@pytest.mark.parametrize(
    ("text", "rate", "end"),
    [("0.2*(x - 0.5)^2", 0.4, 0.5), ("(x - 9)^2", 1, 1)],
    ids=["inside", "bound"],
)
def test_settling_time_against_the_closed_form(text, rate, end, hardware):
    """The distance decays at the curvature's rate inside, and at the integrator's on a bound."""
    circuit = build(Problem.from_expression(text, {"x": (-1, 1)}), hardware, "10us")
    for band in (1e-2, 1e-3):
        (run,) = verify(circuit, [-0.5], band=band).runs
        assert run.settling_time == pytest.approx(
            1e-5 / rate * np.log((end + 0.5) / (2 * band)), rel=0.01
        )
        assert max(run.overshoot, run.ripple, run.excursion) < 1e-4


def line(text, x0, **options):
    return transient(
        build(Problem.from_expression(text, {"x": (-1, 1), "y": (-1, 1)}), **options), x0
    )


def test_saddles():
    assert transient(example("camel"), [0, 0]).verdict == "saddle"
    assert line("x^3 + y^2", [0, 0.5]).verdict == "saddle"
    assert line("x^4 + y^2", [0, 0.5]).verdict == "settled"
    assert (
        line("-x^2 + y^2", [0.5, 0.5]).verdict == "settled"
    )  # the bound holds the falling direction
    assert line("-(x - 1)^2 + y^2", [1, 0.5]).verdict == "saddle"  # and here it holds nothing


def test_a_slow_tail_is_not_rest():
    assert transient(example("griewank"), [300, -200, 100, 50, -400], "1us").verdict == "slow"
    assert line("1e-12*x^2 + y^2", [0.5, 0.5], gain=1).verdict == "slow"


def test_crossing_ripples_is_no_oscillation():
    board = example("griewank", "precision")
    start = [-389, 436, 50, -240, -93]
    assert (
        transient(board, start, transient(board, start).settling_time(0.01) / 3).verdict == "slow"
    )


def test_ringing_that_dies_away_is_no_oscillation():
    assert transient(example("camel", "precision"), [0.5, 0.5], "1us").verdict == "slow"


def test_himmelblau_oscillates_on_budget_parts_at_a_microsecond():
    result = verify(example("himmelblau", "budget", 1e-6), [1, 1], t_stop="60us")
    assert not result.passed and result.runs[0].verdict == "oscillating"
    assert result.runs[0].ripple > 0.01 and result.runs[0].settling_time is None


def test_long_steps_cannot_hide_an_instability():
    """At its equilibrium, a slightly unstable circuit looks still to an implicit integrator."""
    board = build(
        Problem.from_expression("30*(x^4 + x^2)", {"x": (-1, 1)}),
        parts("budget", switch__charge=0, dac__bits=40),
    )
    fast = board.rebuilt(epsilon=0.8 * board.model.speed_limit(np.zeros(1)).epsilon)
    assert (
        Simulator(probes=False).run([fast], np.zeros((1, 1)), 1e5 * fast.epsilon)[0].verdict
        == "settled"
    )
    assert transient(fast, [0], 1e5 * fast.epsilon).verdict == "oscillating"


def test_numerical_ringing_is_no_limit_cycle():
    t = np.linspace(0, 1, 200)
    zigzag, wave = ripple(t, np.column_stack([(-1.0) ** np.arange(200), np.sin(60 * t)])).size
    assert zigzag == 0 and wave == pytest.approx(2, rel=0.1)


def test_saturated_names_the_block():
    board = build(
        Problem.from_expression("(x - 3)^2", {"x": (-1, 1)}), parts(supply__level=14), 1e-5
    )
    run = transient(board, [0])
    assert (
        run.verdict == "saturated" and "which computes" in run.message and "13.1 V" in run.message
    )


def test_failed_when_ngspice_gives_up():
    run = line("abs(x - 0.1) + abs(x*y - 0.3)^0.1", [0.9, 0.9], gain=1e12, smoothing=1e-12)
    assert run.verdict == "failed" and run.retried and run.settling_time() is None


def test_limits_give_pass_or_fail():
    board = example("camel", "precision")
    free = verify(board, starts=8)
    assert free.passed and sum(np.all(np.abs(run.x0) == [1.9, 1.1]) for run in free.runs) == 4
    assert all(
        0.1 < run.headroom < 0.5 and len(run.trajectory.peaks) == len(board.blocks)
        for run in free.runs
    )
    time = free.runs[0].settling_time
    assert verify(board, free.runs[0].x0, settle_within=1.01 * time).passed
    for limit in ({"settle_within": 0.99 * time}, {"min_headroom": "50%"}, {"max_residual": 1e-9}):
        result = verify(board, free.runs[0].x0, **limit)
        assert not result.passed and "and the limit is" in result.message


@pytest.mark.parametrize(
    ("name", "preset"),
    [
        ("camel", "budget"),
        ("camel", "precision"),
        ("himmelblau", "budget"),
        ("rosenbrock", "precision"),
    ],
)
@pytest.mark.slow
def test_the_predicted_epsilon_is_confirmed(name, preset):
    board = example(name, preset)
    start = {"camel": [1.69, -0.79], "himmelblau": [-3.77, -3.27], "rosenbrock": [1.001] * 5}[name]
    found = limits(board, start)
    assert 1 / 1.5 < found.predicted_epsilon / found.confirmed_epsilon < 1.5
    assert (
        found.margin == pytest.approx(board.epsilon / found.confirmed_epsilon)
        and 1 < found.margin <= 5
    )
    assert found.limiting_block.split()[1] in board.block_named

    def late_swing(factor):
        run = transient(
            board.rebuilt(epsilon=factor * found.confirmed_epsilon),
            start,
            300 * board.loop_lag,
            max_step=board.loop_lag / 5,
        )
        assert (run.verdict == "oscillating") == (factor < 1)
        return np.abs(np.diff(run.x[run.t > 0.9 * run.t[-1]], 2, axis=0)).max()

    assert late_swing(0.25) > 100 * late_swing(1)


@pytest.mark.parametrize(
    "objective", ["(x - 2)^2 + (y - 1.5)^2", "x^2 + y^2 + 1000*(x + y - 0.5)^2"]
)
def test_the_prediction_follows_one_stiff_direction(objective):
    problem = Problem.from_expression(
        objective, {"x": (0, 1), "y": (0, 1)}, subject_to=["x + y <= 1"]
    )
    found = limits(build(problem, "precision"), [0.3, 0.3])
    assert 0.5 < found.predicted_epsilon / found.confirmed_epsilon < 2 and found.margin <= 5
    assert verify(
        build(problem, "precision"), [0.3, 0.3], settle_within=4 * found.settling_time
    ).passed


def test_a_slew_limit_is_named():
    found = limits(
        build(Problem.from_expression("0.1*x^2", {"x": (-1, 1)}), parts(opamp__slew="1V/us")), [0.5]
    )
    assert (
        found.limited_by == "slew"
        and 1 / 1.5 < found.predicted_epsilon / found.confirmed_epsilon < 1.5
    )
    assert found.settling_time == pytest.approx(4.8e-6, rel=0.25)  # half of 9.5 V, at 1 V/us


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("opamp.slew", "0.5V/us"),
        ("multiplier.bandwidth", "2MHz"),
        ("opamp.gain", 300),
        ("dac.bits", 5),
        ("switch.charge", "100pC"),
        ("resistors.series", "E24"),
    ],
)
def test_compare_names_a_planted_fault(key, value):
    result = compare(
        build(Problem.load("camel"), better_parts(30, **{key: value}), "10us"), [0.7, -0.3]
    )
    assert result.cause == key and key in result.message
    assert result.simulator_error < result.max_error / 5


def test_compare_blames_the_simulator_for_a_behavioural_circuit():
    result = compare(example("himmelblau"), max_error=1e-4)
    assert result.passed and result.same_basin and result.cause == "simulator tolerance"
    assert (
        result.final_error
        < result.rms_error
        < result.max_error
        == pytest.approx(result.simulator_error, rel=0.5)
    )
    assert all(
        run.settling_time == pytest.approx(run.ideal_settling_time, rel=0.01) for run in result.runs
    )
    assert not compare(example("himmelblau"), max_error=1e-9).passed


def test_compare_sees_another_basin():
    result = compare(build(Problem.load("rastrigin:1"), parts(dac__bits=2)), [0.1])
    assert not result.same_basin and "another basin" in result.message
