import math

import pytest
from support import parts

from circuits import Problem, build
from emulator import limits, verify
from emulator.checks.time_constant.search import NO_FASTER, find_usable_limit

CONVEX = Problem.from_expression(
    "2*x^2 + 1.5*y^2 + z^2 + x*y - 0.5*y*z - 1.3*x + 0.7*y - 0.9*z", dict.fromkeys("xyz", (-1, 1))
)


@pytest.mark.parametrize("guess", [1e-3, 0.3, 1, 50])
def test_the_edge_of_known_curves(guess):
    knee = find_usable_limit(lambda eps: eps + 1 / eps, guess)
    assert (
        knee.epsilon == pytest.approx(NO_FASTER + math.sqrt(NO_FASTER**2 - 1), rel=0.04)
        and not knee.fails_below
    )
    cliff = find_usable_limit(lambda eps: eps if eps > 0.4 else math.inf, guess)
    assert 0.4 < cliff.epsilon < 0.5 and cliff.fails_below
    assert find_usable_limit(lambda eps: math.inf, guess) is None


def test_below_the_edge_a_convex_problem_settles_no_sooner():
    board, start = build(CONVEX, "precision"), [-1, 1, -1]
    found = limits(board, start)
    time = lambda factor: (
        verify(board.rebuilt(epsilon=factor * found.confirmed_epsilon), start).runs[0].settling_time
    )
    assert found.edge == "speed" and "no faster" in found.message and found.confirmed_epsilon > 1e-8
    assert time(1) == pytest.approx(found.settling_time, rel=0.01) and time(3) > 1.2 * time(1)
    assert min(time(0.5), time(0.1)) > 0.85 * time(1)
    assert board.epsilon <= 5 * found.confirmed_epsilon
    assert 1 / 1.5 < found.predicted_epsilon / found.confirmed_epsilon < 1.5


def test_no_epsilon_is_safe_for_a_circuit_that_rests_in_the_wrong_place():
    board = build(Problem.from_expression("(x - 0.8)^2", {"x": (-1, 1)}), parts(opamp__gain=30))
    found = limits(board, [0], accuracy="0.1%")
    assert (
        not found.passed
        and found.confirmed_epsilon is None
        and "cause is opamp.gain" in found.message
    )


def test_the_stiffest_input_sets_the_edge():
    problem = Problem.from_expression("p*x^2", {"x": (-1, 1)}, inputs={"p": (1, 30)})
    mild, both = (
        limits(build(problem, "precision"), [0.5], inputs=rows) for rows in ([[3]], [[3], [30]])
    )
    assert both.confirmed_epsilon > 3 * mild.confirmed_epsilon
