import csv
import itertools

import numpy as np
import pytest
from crossbars import EXACT, crossbar, error, program
from scipy.optimize import linprog
from support import parts, refused

import emulator
from circuits import Problem, build
from emulator.transients.simulator import Simulator


def waveform(circuit, engine="ngspice"):
    """The states on a fixed grid of times."""
    duration = 10 * circuit.epsilon
    launch = (circuit, circuit.start(np.full(circuit.problem.n, 0.5)))
    (wave,) = Simulator(engine).waveforms([launch], duration, max_step=duration / 500)
    times = np.linspace(0, duration, 30)
    return np.array([np.interp(times, wave.t, column) for column in wave.states.T])


@pytest.mark.parametrize("form", [4, 19, "flow", "dual"])
def test_ideal_devices_reach_the_optimum(form):
    run = emulator.transient(crossbar(8, form=form, **EXACT), np.zeros(8))
    assert run.verdict == "settled"
    assert error(run.reading, 8) < 2e-3


@pytest.mark.parametrize("ohms", [0, 100])
def test_the_reduced_deck_follows_the_full_mesh(ohms):
    # A poor amplifier lets the bit lines move, so that their admittances count too.
    settings = {"array__rows": 6, "array__columns": 3, "array__copies": 2, "amplifier__gain": 100}
    reduced = crossbar(5, array__wire_resistance=ohms, **settings).drawn(1)
    mesh = reduced.rebuilt(hardware=reduced.hardware.set({"array.mesh": True}))
    assert sum(line.startswith("Rd") for line in mesh.body) == mesh.devices["memory device"]
    assert waveform(mesh) == pytest.approx(waveform(reduced), abs=1e-6)


@pytest.mark.parametrize("form", [4, "flow", "dual"])
def test_the_fast_model_follows_the_deck(form):
    circuit = crossbar(6, "pcm", form).drawn(2)
    circuit = circuit.trimmed(np.full(circuit.dynamics.size, 0.02))
    assert waveform(circuit, "blocks") == pytest.approx(waveform(circuit), abs=1e-3)


def test_a_linear_program_in_odd_units_ends_on_its_vertex():
    bounds = {"x": (0, 400), "y": (0, 0.03)}
    problem = Problem.from_expression(
        "-x/100 - 200*y", bounds, constraints=["x/100 + 100*y <= 4", "x/100 + 300*y <= 6"]
    )
    vertex = linprog(
        [-0.01, -200], [[0.01, 100], [0.01, 300]], [4, 6], bounds=list(bounds.values())
    )
    result = emulator.minimize(build(problem, parts("rram", **EXACT)), rng=0, workers=1)
    assert result.success, result.message
    assert result.x == pytest.approx(vertex.x, rel=5e-3)


def test_a_flat_objective_gets_gains_that_clear_the_offsets():
    problem = Problem.from_expression(
        "(x/100 - 3)^2 + (1000*y - 1)^2 + x*y", {"x": (0, 500), "y": (0, 0.002)}
    )
    optimum = np.linalg.solve([[2e-4, 1], [1, 2e6]], [0.06, 2000])
    run = emulator.transient(build(problem, "rram").drawn(0), [0, 0])
    assert (np.abs(run.reading - optimum) / problem.width).max() < 0.01


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"array__wire_resistance": 30}, "array.wire_resistance"),
        ({"array__levels": 3}, "array.levels"),
        ({"device__programming_error": 3}, "device.programming_error"),
        ({"device__stuck": "10%"}, "device.stuck"),
        ({"amplifier__offset": "5mV"}, "amplifier.offset"),
    ],
)
def test_a_raw_array_fails_and_the_cause_is_named(changes, cause):
    circuit = crossbar(8, **(EXACT | {"device__programming_error": 0.1} | changes)).drawn(0)
    result = emulator.verify(circuit, np.zeros(8), max_error=0.01, workers=1)
    assert not result.passed
    assert f"The likely cause is {cause}" in result.message


def test_compare_blames_the_drift_of_an_old_pcm():
    result = emulator.compare(crossbar(4, "pcm", device__age=1e7), np.zeros(4))
    assert result.causes[0].name == "device.age"


@pytest.mark.parametrize("n", [8, pytest.param(32, marks=pytest.mark.slow)])
def test_eight_refinements_bring_a_sample_within_two_thousandths(n):
    circuit = crossbar(n).drawn(0)
    (run,) = emulator.verify(circuit, np.zeros(n), refine=8, workers=1).runs
    assert error(run.x, n) > 0.01
    assert error(run.refined, n) < 2e-3


def test_refining_a_computed_answer_is_refused():
    with refused("no trim cancels"):
        emulator.verify(crossbar(4, form="dual"), np.zeros(4), refine=1)


def test_a_sample_anneals_to_the_maximum_cut():
    edges = np.triu(np.random.default_rng(0).random((10, 10)) < 0.5, 1).astype(float)
    terms = [f"(z{i} - z{j})^2" for i, j in zip(*edges.nonzero())]
    bounds = {f"z{i}": {"binary": True} for i in range(10)}
    problem = Problem.from_expression(" + ".join(terms), bounds, maximize=True)
    best = max(problem.fun(np.array(z, float)) for z in itertools.product((0, 1), repeat=10))
    run = emulator.transient(build(problem, "pcm").drawn(0), np.full(10, 0.5))
    assert run.verdict == "settled"
    assert problem.fun(run.reading) == best


def test_calibration_cancels_offsets():
    settings = {"device__programming_error": 0, "device__read_noise": 0, "amplifier__offset": "2mV"}
    circuit = crossbar(4, **EXACT, **settings).drawn(0)
    raw = emulator.verify(circuit, np.zeros(4), workers=1)
    calibrated = emulator.verify(circuit, np.zeros(4), calibrate=True, workers=1)
    assert calibrated.max_error < raw.max_error / 3
    assert calibrated.gradients > 0


@pytest.mark.slow
def test_refinement_cannot_cancel_the_noise_of_a_later_reading():
    settings = {"boards": 3, "networks": 1, "max_iter": 1, "accuracy": 2e-3, "refine": 6}
    quiet = emulator.yield_study(crossbar(4, device__fast_noise=0), engine="blocks", **settings)
    noisy = emulator.yield_study(crossbar(4, device__fast_noise=0.05), engine="blocks", **settings)
    assert quiet.fraction == 1
    assert "which agrees" in quiet.message
    assert noisy.fraction == 0


@pytest.mark.slow
def test_a_results_report_has_the_conductances_and_the_warning(tmp_path):
    circuit = crossbar(4, device__programming_error=40).drawn(2)
    result = emulator.verify(circuit, np.zeros(4), workers=1)
    assert "nonconvex" in emulator.report(result, tmp_path, circuit).read_text()
    assert len((tmp_path / "conductances.csv").read_text().splitlines()) == 1 + 2 * 4 * 4


def test_the_exported_conductances_give_the_problems_matrix(tmp_path):
    circuit = crossbar(5, **EXACT, array__rows=4, array__columns=3)
    page = emulator.export(circuit, tmp_path)
    assert (tmp_path / "array-1.png").exists()
    assert "errors of its effective weights" in page.read_text()

    names = list(circuit.problem.names)
    pairs = np.zeros((5, 5))
    with (tmp_path / "conductances.csv").open(encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            place = int(row["column"].removeprefix("o")), names.index(row["signal"])
            pairs[place] += int(row["polarity"]) * float(row["conductance"])
    couplings = program(5).hessian * (1 - np.eye(5))
    for found, wanted in zip(pairs, couplings):
        assert abs(found @ wanted) == pytest.approx(np.linalg.norm(found) * np.linalg.norm(wanted))
