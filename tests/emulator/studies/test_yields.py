"""What a yield study counts: single copies, constraints, live inputs, temperature and trimming."""

import numpy as np
import pytest
from support import example, parts, refused

from circuits import Problem, build
from emulator import cost, yield_study

ONE_RUN = {"networks": 1, "max_iter": 1}
SQUARE = {"x": (-2, 2), "y": (-2, 2)}
BOWL = Problem.from_expression("(x - 0.4)^2", {"x": (-1, 1)})
VALLEY = Problem.from_expression(
    "100*(x - y - 0.2)^2 + 0.1*(x + y - 0.6)^2", {"x": (-1, 1), "y": (-1, 1)}
)


def test_a_single_copy_is_released_in_the_right_basin():
    study = yield_study(example("camel", "precision"), 2, x0=[1.7, -0.8], **ONE_RUN)
    assert study.fraction == 0
    assert study.single_yield == 1
    assert study.single_interval == pytest.approx([0.025**0.5, 1])
    assert "a yield of 0 %" in study.message
    assert "a single yield of 100 % (15.8 to 100 %" in study.message


def test_a_group_flatters_its_copies():
    study = yield_study(
        build(BOWL, parts(tolerances__scale=40)), 6, networks=8, max_iter=1, engine="blocks"
    )
    assert study.single_yield < study.fraction


@pytest.mark.parametrize(("penalty", "outcome"), [(None, "success"), (2, "offset")])
def test_the_reference_meets_the_constraints_exactly(penalty, outcome):
    """With a weight of 2, the penalty's own minimum is at (0.68, 0.48)."""
    problem = Problem.from_expression(
        "(x - 1)^2 + (y - 0.8)^2", SQUARE, subject_to="x + y <= 1", penalty=penalty
    )
    study = yield_study(build(problem, "precision", form="flow"), 1, **ONE_RUN)
    assert study.optimum.minimisers == pytest.approx(np.array([[0.6, 0.4]]), abs=1e-8)
    assert study.rows[0].outcome == study.rows[0].single_outcome == outcome


@pytest.mark.parametrize(
    ("bounds", "constraints", "reason"),
    [
        ((-1, 1), ["x >= 0.5", "x <= 0.2"], "no search found a feasible point"),
        ((None, 1), [], "a bound that is not"),
    ],
)
def test_a_problem_with_no_optimum_has_no_yield(bounds, constraints, reason):
    problem = Problem.from_expression("x", {"x": bounds}, subject_to=constraints)
    study = yield_study(build(problem, "precision"), 1, **ONE_RUN)
    assert not study.passed
    assert study.fraction == study.single_yield == 0
    assert reason in study.message


def test_a_sample_must_work_at_every_row_of_inputs(file):
    """The optimum is x = max(p, q), which the box excludes for q above 1."""
    inputs = {"p": (-1, 1), "q": (-1, 2)}
    problem = Problem.from_expression(
        "(x - p)^2", {"x": (-1, 1)}, subject_to="x >= q", inputs=inputs
    )
    circuit = build(problem, "precision", form="flow")
    study = yield_study(
        circuit, 2, inputs=file("rows.csv", "q,p\n-0.5,0.25\n1.5,0\n0.75,0\n"), **ONE_RUN
    )
    assert study.fraction == study.single_yield == 1
    assert study.skipped == 1
    assert "all of 2 rows" in study.message
    assert all(row.x == pytest.approx([max(row.inputs)], abs=0.02) for row in study.rows)
    with refused("a target has no meaning"):
        yield_study(circuit, 1, target=0)


def test_offsets_drift_with_the_temperature():
    """100 K at 1 mV/K is 100 mV, beside which every other error is small."""
    circuit = build(BOWL, parts(opamp__drift="1mV/K"), form="flow")
    errors = lambda circuit, **more: [
        row.single_error for row in yield_study(circuit, 3, **ONE_RUN, **more).rows
    ]
    hot, same = (
        errors(circuit, temperature="125C"),
        errors(circuit.rebuilt(hardware=parts(opamp__offset="100mV"))),
    )
    assert hot == pytest.approx(same, rel=0.1, abs=3e-4)
    assert sum(hot) > 5 * sum(errors(circuit))


def test_refinement_is_counted():
    circuit = build(VALLEY, "precision", form="flow")
    plain, refined = (
        yield_study(circuit, 2, accuracy=1e-3, refine=rounds, **ONE_RUN) for rounds in (0, 5)
    )
    assert plain.single_yield == 0
    assert refined.single_yield == refined.fraction == 1
    assert all(0 < row.gradients <= 5 for row in refined.rows)
    assert "refined" in refined.message
    slow, quick = (
        cost(circuit.drawn(1), repeats=1, refine=rounds, **ONE_RUN).rows[0] for rounds in (2, 0)
    )
    assert slow.power > quick.power  # the trim DACs
    assert slow.gradients == 2
    assert slow.time_per_run > quick.time_per_run + 2 * circuit.hardware.trim.time


def test_a_study_of_single_copies_gives_the_single_copies_of_a_whole_study(cli):
    words = "yield himmelblau --samples 6 --accuracy 0.03% --engine blocks --workers 1 --json"
    words = words.split()
    _, whole, _ = cli(*words, "--networks", "1", "--max-iter", "1")
    _, single, _ = cli(*words, "--single")
    assert [row["error"] for row in single["rows"]] == [
        row["single_error"] for row in whole["rows"]
    ]
    assert single["yield"] == whole["single_yield"]
    status, _, message = cli(*words, "--single", "--networks", "3")
    assert status == 2
    assert "makes no search" in message
