"""No study passes an answer to a bad problem, and each passes that of a sound twin."""

import numpy as np
import pytest
from support import parts, refused

from circuits import Problem, build
from emulator import budget, cost, design, load, save, sweep, yield_study
from emulator.opamp.design import selection, trials

ONE_RUN = {"networks": 1, "max_iter": 1}
LINE = {"x": (-1, 1)}
FEW_CHOICES = {
    "design.form": "flow",
    "limiter.kind": "precision",
    "supply.voltage": 15,
    "adc.part": "AD7626",
    "opamp.part": "LM6172",
    "resistors.series": "exact",
    "design.refine": 0,
}


def problem(objective, bounds=LINE, **options):
    return Problem.from_expression(objective, bounds, **options)


def circuit_for(stated, **parameters):
    return build(stated, parts(**parameters), form="flow")


@pytest.fixture(autouse=True)
def less_effort(monkeypatch):
    monkeypatch.setattr(trials, "_MANY_STARTS", 24)
    monkeypatch.setattr(selection, "_FRONT_TRIALS", 0)


def succeeds(study, circuit, **options):
    """Whether a study counts the circuit's answer as right."""
    if study == "yield":
        return yield_study(circuit, 1, min_yield=1, **ONE_RUN, **options).passed
    if study == "sweep":
        result = sweep(circuit, {"networks": [1]}, repeats=1, max_iter=1, **options)
        return result.passed and result.rows[0].success == 1
    if study == "cost":
        return cost(circuit, repeats=1, **ONE_RUN, **options).passed
    return budget(circuit, boards=2, **options).passed


# Each is the bad problem, its sound twin, and what the message must say.
WITHOUT_OPTIMUM = {
    "unbounded": (problem("x", {"x": (None, 1)}), problem("x"), "a bound that is not yours"),
    "infeasible by a little": (
        problem("x^2", subject_to=["x >= 0.5", "x <= 0.5 - 1e-9"]),
        problem("x^2", subject_to=["x >= 0.5", "x <= 0.6"]),
        "no search found a feasible point",
    ),
    "infeasible with a penalty": (
        problem("x^2", subject_to=["x >= 0.5", "x <= 0.499"], penalty=200),
        problem("x^2", subject_to=["x >= 0.5", "x <= 0.9"], penalty=200),
        "no search found a feasible point",
    ),
}


@pytest.mark.parametrize("kind", WITHOUT_OPTIMUM)
def test_a_problem_with_no_optimum_passes_no_study(kind):
    bad, _, reason = WITHOUT_OPTIMUM[kind]
    circuit = circuit_for(bad)
    for result in (
        yield_study(circuit, 1, **ONE_RUN),
        sweep(circuit, {"networks": [1]}, repeats=1, max_iter=1),
        cost(circuit, repeats=1, **ONE_RUN),
    ):
        assert not result.passed
        assert reason in result.message
    with refused(reason):
        budget(circuit)
    with refused(reason):
        design(bad)


@pytest.mark.parametrize("study", ["yield", "sweep", "cost", "budget"])
@pytest.mark.parametrize("kind", WITHOUT_OPTIMUM)
def test_its_sound_twin_passes(kind, study):
    assert succeeds(study, circuit_for(WITHOUT_OPTIMUM[kind][1]))


@pytest.mark.parametrize("study", ["yield", "sweep", "cost", "budget"])
def test_a_weak_penalty_counts_as_error(study):
    """The optimum is x = 0.5, and the weaker penalty settles more than 0.1 short of it."""
    weak, strong = (problem("x^2", subject_to="x >= 0.5", penalty=weight) for weight in (2, 200))
    assert not succeeds(study, circuit_for(weak))
    assert succeeds(study, circuit_for(strong))


def test_smoothing_counts_as_error_and_is_named():
    """The optimum is the corner at 0.2. The slope beside it tilts the rounded corner away."""
    corner = problem("abs(x - 0.2) + 0.9*x")
    wide, narrow = (
        yield_study(build(corner, "precision", form="flow", smoothing=width), 1, **ONE_RUN)
        for width in (0.03, 1e-3)
    )
    assert wide.optimum.minimisers == pytest.approx(np.array([[0.2]]), abs=5e-6)
    assert wide.rows[0].outcome == "offset"
    assert wide.rows[0].variable_errors == pytest.approx([abs(wide.rows[0].x[0] - 0.2)], abs=1e-5)
    assert "would not remove these errors: smoothing" in wide.message
    assert narrow.fraction == 1


@pytest.mark.parametrize("study", ["yield", "sweep", "cost"])
def test_a_tolerance_is_in_the_problems_units(study):
    """An ADC of 8 bits cannot read 40 in -100..100 to better than 0.1, which is 0.05 %."""
    circuit = circuit_for(problem("(x - 40.3)^2", {"x": (-100, 100)}), adc__bits=8)
    assert succeeds(study, circuit, tolerance="x=1")
    assert not succeeds(study, circuit, tolerance={"x": 0.01})
    with refused("variable for a tolerance"):
        succeeds(study, circuit, tolerance="y=1")


def test_a_tolerance_tightens_a_budget():
    circuit = circuit_for(problem("(x - 0.4)^2"))
    loose = budget(circuit, 0.01, boards=4)
    tight = budget(circuit, 0.01, tolerance="x=0.002", boards=4)
    assert tight.passed
    assert tight.figures["adc.bits"] >= loose.figures["adc.bits"] + 3
    assert max(row.variable_errors[0] for row in tight.boards) <= 0.002


@pytest.mark.slow
def test_a_design_shows_its_errors_on_a_chosen_range(tmp_path):
    """v has its optimum at 0, so it borrows P's range, of which 1 % is hundreds of units."""
    free = (None, None)
    borrowed = problem("(P - 5000)^2 + v^2", {"P": free, "v": free})
    found = design(borrowed, min_yield=0.7, keep=FEW_CHOICES)
    width = found.design.problem.width
    assert found.passed
    assert found.chosen_ranges == ["P", "v"]
    assert "full scale is a range that the compiler chose" in found.message
    assert f"v ±{found.variable_errors['v']:.3g}" in found.message
    assert 0.5 < found.variable_errors["v"] <= found.error * width[1] * (1 + 1e-9)
    assert load(save(found, tmp_path / "design.json")).variable_errors == found.variable_errors

    strict = design(borrowed, tolerance="v=0.5", min_yield=0.7, keep=FEW_CHOICES)
    assert not strict.passed
    assert strict.error < 0.01
    assert strict.obstacles[0].startswith("The accuracy stands in the way")
