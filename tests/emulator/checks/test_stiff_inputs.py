"""The automatic time constant must hold where a live input presses on a constraint."""

from circuits import Problem, build
from emulator import transient


def test_a_constraint_that_only_high_inputs_reach_does_not_oscillate():
    problem = Problem.from_expression(
        "(x - p)^2", {"x": (0, 1)}, subject_to="x <= 0.8", inputs={"p": (0, 1)}
    )
    run = transient(build(problem, "precision").at([1.0]), [0.0])
    assert run.verdict == "settled"
    assert abs(run.reading[0] - 0.8) < 2e-3
