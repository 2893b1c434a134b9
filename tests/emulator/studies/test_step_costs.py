"""`cost` sets a quadratic program against DAQP, step by step."""

import pytest
from support import refused

import emulator
from circuits import Problem, build
from emulator.judge import Judge
from emulator.studies.step_costs import StepRow, step_headline

SQUARE = {"x": (-1, 1), "y": (-1, 1)}


def test_the_circuits_step_is_its_tracking_period_and_daqp_has_a_row():
    problem = Problem.from_expression(
        "(x - p)^2 + y^2", SQUARE, subject_to="x + y <= 0.5", inputs={"p": (-1, 1)}
    )
    circuit = build(problem, "precision", form="dual")
    rows = [[0.0], [0.9], [-0.5]]
    result = emulator.cost(circuit, inputs=rows, repeats=1, networks=1)
    analog, digital = result.steps
    rate = emulator.track(circuit, rows, max_error=0.01).update_rate
    assert analog.time_per_step == pytest.approx(1 / rate)
    assert digital.steps == 2
    assert digital.time_per_step > 0
    assert "warm-started DAQP" in result.message.split(". ")[0]
    assert result.rows[-1].successes == result.rows[-1].trials


@pytest.mark.parametrize(
    "seconds, opening", [(1e-7, "The circuit wins"), (1e-5, "A digital"), (None, "A digital")]
)
def test_the_headline_names_the_winner(seconds, opening):
    rows = [StepRow(time_per_step=seconds), StepRow(time_per_step=1e-6, steps=3)]
    assert step_headline(rows, Judge()).startswith(opening)


def test_a_table_is_refused_where_daqp_cannot_take_the_problem():
    problem = Problem.from_expression("(x - p)^4 + y^2", SQUARE, inputs={"p": (-1, 1)})
    with refused("only for a convex quadratic program"):
        emulator.cost(build(problem, "precision"), inputs=[[0.0], [0.5]])
