import numpy as np
import pytest

from circuits import Problem, build
from emulator import minimize, transient
from emulator.transients.simulator import Simulator
from tests.support import OPAMP_MODEL, distance, example, parts, refused

WIDE = {"tolerances__scale": 5}
CASES = {
    "products": ("(x^2 - 1)^2 + (y - x/2)^2", {}, 4, WIDE),
    "on a bound": (
        "(x - 3)^2 + (y - 0.5)^2 + x*y/2",
        {},
        "flow",
        WIDE | {"limiter__kind": "diode"},
    ),
    "projected output": ("(x - 3)^2 + (y - 0.5)^2", {}, 19, WIDE),
    "modules": ("x^2 + sin(y) + y^2 + 1/(x + 3)", {}, 4, WIDE),
    "from parts": (
        "(x - 1)^2 + y^2 + x*sqrt(y + 3) + y*log(x + 2.01)",
        {},
        4,
        {"approximation__enabled": True},
    ),
    "constraint": (
        "(x - 1)^2 + (y - 1)^2",
        {"subject_to": ["x + y <= p"], "inputs": {"p": (0, 1)}},
        "flow",
        WIDE,
    ),
}


def board(case):
    objective, more, form, changes = CASES[case]
    return build(
        Problem.from_expression(objective, {"x": (-2, 2), "y": (-2, 2)}, **more),
        parts(**changes),
        form=form,
    )


def both(circuits, starts, t_stop=None, **options):
    return (
        Simulator(engine, **options).run(circuits, np.array(starts), t_stop)
        for engine in ("blocks", "ngspice")
    )


@pytest.mark.parametrize("case", CASES)
def test_each_built_board_rests_where_ngspice_says(case):
    design = board(case)
    design = design.at({"p": 0.2}) if len(design.problem.inputs) else design
    quick, true = both(design.group(3, 2), [[1.5, -1]] * 2, rough=True)
    scatter = np.abs(true[0].x[-1] - true[1].x[-1]).max()
    for ours, theirs in zip(quick, true):
        assert (ours.engine, ours.verdict, theirs.verdict) == ("blocks", "settled", "settled")
        assert np.abs(ours.x[-1] - theirs.x[-1]).max() < scatter / 10
        assert ours.settling_time(0.01) == pytest.approx(theirs.settling_time(0.01), rel=0.25)


def test_trims_and_a_held_reset():
    plain = board("products").trimmable.drawn(1)
    trimmed = plain.trimmed(plain.trim_range / 2)
    quick, true = both([plain, trimmed, plain.held], [[1.5, -1]] * 3, rough=True)
    moved = np.abs(true[1].x[-1] - true[0].x[-1]).max()
    assert all(
        np.abs(ours.x[-1] - theirs.x[-1]).max() < moved / 10 for ours, theirs in zip(quick, true)
    )


def test_noise_moves_the_reading_as_in_ngspice():
    quiet = build(
        Problem.from_expression("(x - 0.4)^2", {"x": (-1, 1)}),
        parts(tolerances__scale=40),
        form="flow",
    )
    step = quiet.epsilon / 10
    runs = both(
        [quiet.noisy(0, step, 60), quiet], [[0.4]] * 2, 60 * step, probes=False, max_step=step
    )
    times = step * np.arange(30, 61)
    ours, theirs = (
        np.subtract(*(np.interp(times, run.t, run.x[:, 0]) for run in pair)).std() for pair in runs
    )
    assert 0.5 < ours / theirs < 2


def test_too_small_an_epsilon_oscillates():
    design = example("himmelblau", "precision")
    edge = design.model.loop(design.dynamics.to_state(np.array([3.0, 2.0]))).stability_limit
    for share, verdict in ((0.6, "oscillating"), (2, "settled")):
        runs = both([design.rebuilt(epsilon=share * edge)], [[2.5, 2.5]])
        assert [run.verdict for (run,) in runs] == [verdict] * 2


def test_a_search_says_which_engine_ran_it():
    design = example("camel", "precision")
    result = minimize(design.group(0), 0, engine="blocks")
    assert (
        result.success and result.engine == "blocks" and distance(design.problem, result.x) < 5e-3
    )


def test_what_it_cannot_model_is_refused(file):
    with refused("blocks engine needs a fast model"):
        transient(example("camel"), [1, 1], engine="blocks")
    vendor = parts(opamp__model=str(file("test.lib", OPAMP_MODEL)))
    with refused("vendor's model"):
        transient(build(Problem.load("camel"), vendor), [1, 1], engine="blocks")
