"""Only a problem's outputs count towards its error and its settling time."""

import numpy as np
import pytest
from support import parts, refused, run_deck

import emulator
from circuits import Problem, build

SQUARE = {"x": (-2, 2), "y": (-2, 2)}


def penalised(outputs):
    """The penalty leaves y at (2 + 4 * 0) / (1 + 4) = 0.4, a tenth of full scale from 0."""
    return Problem.from_expression(
        "(x - p)^2 + (y - 2)^2",
        SQUARE,
        subject_to="y <= 0",
        inputs={"p": (0, 1)},
        penalty=4,
        outputs=outputs,
    )


def test_a_vector_stands_for_its_entries_and_all_variables_for_none():
    bounds = {"u": {"size": 2, "lower": 0, "upper": 1}, "v": (0, 1)}

    def names(outputs):
        return Problem.from_expression("sum(u) + v", bounds, outputs=outputs).output_names

    assert names("u") == ("u[0]", "u[1]")
    assert names(["v", "u[1]"]) == ("u[1]", "v")
    assert names(["v", "u"]) is None


@pytest.mark.parametrize(
    "outputs, message", [(["z"], "among the outputs"), ([], "one or more"), (3, "one or more")]
)
def test_bad_outputs_are_refused(outputs, message):
    with refused(message):
        penalised(outputs)


def test_a_tolerance_on_what_is_not_judged_is_refused():
    with refused("none of the problem's outputs"):
        emulator.verify(build(penalised("x")), tolerance={"y": 1})


@pytest.mark.parametrize("outputs, passes", [("x", True), ("y", False), (None, False)])
def test_an_error_counts_only_in_an_output(outputs, passes):
    circuit = build(penalised(outputs), "precision")
    assert emulator.verify(circuit, [[1.5, 1.5]], workers=1).passed == passes
    assert emulator.track(circuit, [[0.2], [0.9]]).passed == passes


def test_a_result_keeps_every_variable_and_its_outputs(tmp_path):
    solution = emulator.minimize(build(penalised("x")), networks=2, workers=1, rng=0)
    assert solution.success
    assert solution.error < 1e-4
    assert solution.x == pytest.approx([0.5, 0.4], abs=1e-3)
    loaded = emulator.load(emulator.save(solution, tmp_path / "result.json"))
    assert loaded.design.problem.output_names == ("x",)


def test_a_slow_variable_does_not_count_towards_the_settling_time():
    """With unit gain, x decays as exp(-t / eps) and y twenty times more slowly."""

    def settling_time(outputs):
        problem = Problem.from_expression("x^2/2 + y^2/40", SQUARE, outputs=outputs)
        circuit = build(problem, epsilon=1.0, gain=1)
        return emulator.transient(circuit, [1, 1]).settling_time(1e-3)

    assert settling_time("x") == pytest.approx(np.log(250), rel=0.01)
    assert settling_time(None) == pytest.approx(20 * np.log(250), rel=0.01)


@pytest.mark.parametrize("form", [4, "dual"])
def test_only_an_output_has_an_adc_until_trimming_needs_them_all(form, tmp_path):
    inputs = {"p": (-2, 2)}
    problem = Problem.from_expression("(x - p)^2 + (y - p)^2", SQUARE, inputs=inputs, outputs="y")
    circuit = build(problem, parts(adc__bits=3), form=form).at([0.45])
    assert circuit.devices["adc"] == 1
    run = emulator.transient(circuit, [1, 1])
    assert run.reading[0] == pytest.approx(0.45, abs=2e-3)
    assert abs(run.reading[1] - 0.45) > 0.01
    replayed = run_deck(circuit.replay([[1, 1]], run.t[-1] + 20 * circuit.epsilon), tmp_path)
    assert replayed == pytest.approx(run.reading, abs=2e-3)
    if form == 4:
        assert circuit.trimmable.devices["adc"] == 2
