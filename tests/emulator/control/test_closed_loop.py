"""A circuit and its plant in one deck, against loops that are worked out here in NumPy."""

import json
import re
import subprocess

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.signal import cont2discrete
from support import ROOT, parts, refused

import emulator
from circuits import Problem, build
from emulator.cli import main
from emulator.control.grading import LoopGrader
from emulator.control.result import LoopWaveform
from emulator.control.runs import LoopRun
from emulator.control.scenario import read_scenario

CASES = ROOT / "tests/cases/control"
A = np.array([[0, 1e5], [-1e5, -1e4]])
B = np.array([[0], [1e5]])
Q = np.diag([1, 0.3])
R = np.array([[0.2]])
SAMPLE = 5e-6
A_SAMPLED, B_SAMPLED, *_ = cont2discrete((A, B, np.eye(2), 0), SAMPLE)


def resonator(**changes):
    keywords = {"continuous": True, "sample_time": SAMPLE, "x0": (-2, 2), "u": (-1, 1)}
    return Problem.mpc(**({"A": A, "B": B, "Q": Q, "R": R, "horizon": 3} | keywords | changes))


def regulator_path(start, steps):
    """With no limit active, the controller is the linear-quadratic regulator."""
    P = solve_discrete_are(A_SAMPLED, B_SAMPLED, Q, R)
    gain = np.linalg.solve(R + B_SAMPLED.T @ P @ B_SAMPLED, B_SAMPLED.T @ P @ A_SAMPLED)
    closed = A_SAMPLED - B_SAMPLED @ gain
    return np.array([np.linalg.matrix_power(closed, k) @ start for k in range(steps + 1)])


DISCRETE = {"A": A_SAMPLED, "B": B_SAMPLED, "continuous": False}


@pytest.mark.parametrize("form, changes", [(4, {}), (19, DISCRETE), ("dual", {}), ("flow", {})])
def test_a_fast_circuit_follows_the_regulator(form, changes):
    circuit = build(resonator(**changes), epsilon="1ns", form=form)
    result = emulator.closed_loop(circuit, [0.4, -0.2], 8)
    expected = regulator_path([0.4, -0.2], 8)
    assert result.passed
    assert result.exact_states == pytest.approx(expected, abs=1e-8)
    assert result.states == pytest.approx(expected, abs=5e-3)
    assert result.deviation == pytest.approx(np.abs(result.states - expected).max() / 4, abs=1e-8)
    stepped = result.states[:-1] @ A_SAMPLED.T + result.controls @ B_SAMPLED.T
    assert stepped == pytest.approx(result.states[1:], abs=2e-3)


def test_a_circuit_that_is_too_slow_for_its_sample_time_fails():
    result = emulator.closed_loop(build(resonator(), epsilon="10us"), [1.8, 0], 15)
    assert not result.passed
    assert result.deviation > 0.05
    assert "too slow" in result.message


@pytest.mark.parametrize("delay", ["3us", "5us"])
def test_a_planned_delay_gives_a_slower_circuit_its_time(delay):
    def deviation(**changes):
        circuit = build(resonator(**changes), epsilon="100ns")
        return emulator.closed_loop(circuit, [1.5, 0], 10).deviation

    assert deviation(delay=delay) < deviation() / 5


def test_limits_that_no_controller_can_keep_are_named():
    problem = resonator(x={"lower": [-np.inf, -0.1]})
    result = emulator.closed_loop(build(problem, epsilon="1ns", form="dual"), [1.9, 0], 3)
    assert not result.passed
    assert "Even for an exact controller" in result.message
    assert result.violations[0].exact_violation > 0.1


@pytest.mark.parametrize(
    "bulge, ripple, failures",
    [(0, 0, []), (1.5, 0, ["Between samples"]), (0, 0.1, ["The circuit's output oscillates"])],
)
def test_what_happens_only_between_the_samples_fails(bulge, ripple, failures):
    scenario = read_scenario(resonator(x=(-1, 1)), [0, 0], 4, None)
    t = np.linspace(0, 4 * SAMPLE, 2001)
    phase = np.pi * t[:, None] / SAMPLE
    still = LoopWaveform(t, np.zeros((len(t), 2)), np.zeros((len(t), 1)))
    demands = ripple * np.sin(40 * phase)
    run = LoopRun(LoopWaveform(t, np.sin(phase) ** 2 * [bulge, 0], demands), demands, "")
    grade = LoopGrader(scenario, still, 0.05).grade(run)
    assert grade.deviation < 1e-9
    assert [
        text[: len(start)] for text, start in zip(grade.failures, failures, strict=True)
    ] == failures


def test_a_load_step_meets_the_current_limit_and_leaves_no_error():
    circuit = build(Problem.load(CASES / "buck.toml"), epsilon="2ns", form="dual")
    load = {"t": [0, 5e-6, 5.1e-6], "disturbance": [0, 0, 3]}
    result = emulator.closed_loop(circuit, steps=30, inputs=load)
    assert result.passed
    assert result.states[0] == pytest.approx([0, 5], abs=1e-9)
    assert result.states[:, 0].max() == pytest.approx(4, abs=0.02)
    assert result.states[-1] == pytest.approx([3, 5], abs=2e-3)
    assert result.steady_state_error.max() < 5e-3


def test_a_switching_converter_is_controlled_and_its_ripple_passes_the_limit():
    problem = Problem.load(CASES / "buck.toml").at({"disturbance": 3})
    circuit = build(problem, epsilon="2ns", form="dual")
    result = emulator.closed_loop(circuit, [3, 4.6], 16, plant=CASES / "switching_buck.lib")
    assert result.passed
    assert result.states[-1] == pytest.approx([3, 5], abs=0.03)
    # The ripple is (12 V - 5 V) * (5 / 12) * 2 us / 10 uH, from peak to peak.
    last_period = result.waveform.t > 30e-6
    assert np.ptp(result.waveform.x[last_period, 0]) == pytest.approx(0.583, rel=0.08)
    assert result.violations[0].violation > 0.1


def test_mismatch_decides_the_yield():
    def loop(scale):
        circuit = build(resonator(horizon=1), parts(tolerances__scale=scale))
        return emulator.closed_loop(circuit, [0.3, 0], 4, boards=2, max_deviation="2%")

    assert loop(1).yield_ == 1
    poor = loop(300)
    assert poor.deviation < 0.02
    assert poor.yield_ < 1
    assert not poor.passed


def test_a_coarse_input_dac_is_in_the_loop():
    def deviation(bits):
        hardware = parts(inputs__source="dac", input_dac__bits=bits, input_dac__time="50ns")
        return emulator.closed_loop(build(resonator(horizon=1), hardware), [0.3, 0], 4).deviation

    assert deviation(3) > 3 * deviation(12)


def test_the_command_writes_a_deck_that_runs_alone(tmp_path, capsys):
    words = ["closed-loop", str(CASES / "buck.toml"), "--initial", "-0.5,4.8", "--steps", "5"]
    words += ["--form", "dual", "--epsilon", "5ns", "--json", "--out", str(tmp_path)]
    assert main(words) == 0
    printed = json.loads(capsys.readouterr().out)
    assert np.shape(printed["states"]) == (6, 2)
    assert np.shape(printed["controls"]) == (5, 1)
    assert printed["yield"] is None
    assert emulator.load(tmp_path).design.problem.plant.sample_time == 2e-6
    command = ["ngspice", "-b", "closed-loop.cir"]
    alone = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    last = re.findall(r"^state5_\d\s*=\s*(\S+)", alone.stdout, re.MULTILINE)
    assert np.array(last, float) == pytest.approx(printed["states"][-1], abs=1e-3)


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({}, "Nothing would move"),
        ({"initial": [1]}, "2 state"),
        ({"initial": [3, 0]}, "outside its range"),
        ({"initial": [1, 0], "boards": 2}, "A yield needs"),
        ({"initial": [1, 0], "min_yield": 0.5}, "Monte Carlo"),
        ({"inputs": [[1.0]]}, "no live one"),
        ({"plant": CASES / "switching_buck.lib", "plant_pins": "u[0] x[0]"}, "one for each"),
    ],
)
def test_what_cannot_be_run_is_refused(keywords, message):
    with refused(message):
        emulator.closed_loop(build(resonator()), **keywords)


def test_a_problem_with_no_plant_is_refused():
    with refused("needs a plant"):
        emulator.closed_loop(build(Problem.load("camel")), [0, 0])
