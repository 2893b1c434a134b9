"""`verify` and `compare` on recorded waveforms, which are made here from closed forms."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lfilter
from support import refused

import emulator
import emulator.plots
from circuits import Problem, build
from emulator.cli import main

BOWL = Problem.from_expression("0.5*(x - 0.5)^2 + 0.5*(y + 1)^2", {"x": (-2, 2), "y": (-2, 2)})
OPTIMUM = np.array([0.5, -1])
START = np.array([-1.5, 1.5])
EPSILON = 3.3e-5
FULL_SCALE = 4


def decay(length=15, samples=2000, end=OPTIMUM):
    t = np.linspace(0, length * EPSILON, samples)
    return t, end + (START - end) * np.exp(-t / EPSILON)[:, None]


def digitised(x, noise=3e-3, seed=0, colour=0.0, full_scale=FULL_SCALE):
    """With noise of this share of full scale, through an 8-bit converter."""
    white = np.random.default_rng(seed).normal(size=x.shape)
    coloured = lfilter([np.sqrt(1 - colour**2)], [1, -colour], white, axis=0)
    step = full_scale / 256
    return np.round((x + noise * full_scale * coloured) / step) * step


@pytest.fixture
def saved(tmp_path):
    def save(t, x, header="time,x,y"):
        path = tmp_path / "record.csv"
        np.savetxt(path, np.column_stack([t, x]), delimiter=",", header=header, comments="")
        return path

    return save


def test_a_clean_record_has_the_closed_forms_settling_time(saved):
    result = emulator.verify(build(BOWL), measured=saved(*decay()))
    assert result.passed, result.message
    assert result.band == 1e-3
    assert result.runs[0].settling_time == pytest.approx(EPSILON * np.log(625), rel=1e-3)
    assert result.runs[0].trajectory.engine == "recording"


@pytest.mark.parametrize(("noise", "colour"), [(0, 0), (1e-3, 0), (1e-2, 0), (5e-3, 0.9)])
def test_noise_and_quantisation_are_estimated_and_are_no_oscillation(saved, noise, colour):
    t, x = decay()
    result = emulator.compare(build(BOWL), measured=saved(t, digitised(x, noise, colour=colour)))
    assert result.passed, result.message
    assert result.epsilon == pytest.approx(EPSILON, rel=0.02)
    assert result.recording.step == pytest.approx([1 / 256] * 2)
    expected = np.hypot(noise, 1 / 256 / np.sqrt(12))
    assert result.recording.noise == pytest.approx([expected] * 2, rel=0.3)
    assert result.max_error < 2 * expected


def test_epsilon_of_a_nonlinear_circuit_from_eight_bits(saved):
    def rates(t, point):
        x, y = point
        a, b = x**2 + y - 11, x + y**2 - 7
        return -0.01 * np.array([4 * x * a + 2 * b, 2 * a + 4 * y * b]) / EPSILON

    t = np.linspace(0, 40 * EPSILON, 1000)
    x = solve_ivp(rates, t[[0, -1]], [-1, -0.5], t_eval=t, rtol=1e-8).y.T
    file = saved(t, digitised(x, full_scale=12), "time,x1,x2")
    result = emulator.compare(build(Problem.load("himmelblau"), gain=0.01), measured=file)
    assert result.passed, result.message
    assert result.epsilon == pytest.approx(EPSILON, rel=0.05)


def test_a_given_epsilon_is_kept(saved):
    circuit = build(BOWL, epsilon=2 * EPSILON)
    result = emulator.compare(circuit, measured=saved(*decay()), max_error="5%")
    assert not result.passed
    assert result.max_error == pytest.approx(0.25 * 2.5 / FULL_SCALE, rel=1e-3)
    assert result.recording.fitted_epsilon == pytest.approx(EPSILON, rel=1e-3)


@pytest.mark.parametrize("check", [emulator.verify, emulator.compare])
@pytest.mark.parametrize("cycles", [6, 40, 700])
def test_ringing_fails(saved, check, cycles):
    t, x = decay()
    x[:, 0] += 0.01 * FULL_SCALE * np.sin(2 * np.pi * cycles * t / t[-1])
    result = check(build(BOWL), measured=saved(t, digitised(x)), band="5%")
    assert not result.passed
    assert result.runs[0].verdict == "oscillating"


def test_ringing_that_dies_away_is_overshoot(saved):
    t, _ = decay(20)
    x = OPTIMUM + (START - OPTIMUM) * (np.exp(-t / EPSILON) * np.cos(3 * t / EPSILON))[:, None]
    file = saved(t, digitised(x))
    assert emulator.verify(build(BOWL), measured=file).passed
    result = emulator.verify(build(BOWL), measured=file, max_overshoot="5%")
    assert not result.passed
    assert result.runs[0].overshoot == pytest.approx(0.231, abs=0.015)


@pytest.mark.parametrize("check", [emulator.verify, emulator.compare])
def test_a_wrong_end_value_fails(saved, check):
    t, x = decay(end=np.array([0.9, -1]))
    result = check(build(BOWL), measured=saved(t, digitised(x)))
    assert not result.passed
    assert result.errors.total == pytest.approx(0.1, abs=1e-3)


def test_an_inverted_channel_is_named(saved):
    t, x = decay()
    result = emulator.verify(build(BOWL), measured=saved(t, x * [1, -1]))
    assert "channel of `y` seems to have the wrong sign" in result.message


@pytest.mark.parametrize("check", [emulator.verify, emulator.compare])
@pytest.mark.parametrize("length", [0.005, 1, 4])
def test_a_record_that_ends_too_soon_is_no_pass(saved, check, length):
    t, x = decay(length)
    result = check(build(BOWL), measured=saved(t, digitised(x)))
    assert not result.passed
    assert result.runs[0].verdict == "slow"


def test_a_slow_tail_inside_the_band_is_not_taken_for_settling(saved):
    t, x = decay()
    x[:, 0] += 0.1 * np.exp(-t / t[-1] / 3)
    result = emulator.verify(build(BOWL), measured=saved(t, digitised(x, 1e-3)), band="0.5%")
    assert result.runs[0].verdict == "slow"


def test_a_band_below_the_noise_is_refused(saved):
    t, x = decay()
    with refused("band of 0.1 % is below the recording's noise"):
        emulator.verify(build(BOWL), measured=saved(t, digitised(x)), band=1e-3)


def test_a_start_that_was_missed_fails(saved):
    assert emulator.verify(build(BOWL), START, measured=saved(*decay())).passed
    assert not emulator.verify(build(BOWL), [0, 0], measured=saved(*decay())).passed


def test_options_of_a_simulation_are_refused(saved):
    with refused("`refine` cannot act on a waveform"):
        emulator.verify(build(BOWL), measured=saved(*decay()), refine=1)
    assert main(["verify", "camel", "--release", "1us"]) == 2


def test_channels_scales_and_release_from_the_command_line(saved, tmp_path, capsys):
    t, x = decay()
    t = np.append(-t[200:0:-1], t) - 1e-4
    x = np.vstack([np.tile(START, (200, 1)), x])
    file = saved(t, np.column_stack([1.65 + 0.5 * x[:, 1], -2 * x[:, 0]]), "TIME,CH1,CH2")
    problem = tmp_path / "bowl.toml"
    problem.write_text(
        'minimize = "0.5*(x - 0.5)^2 + 0.5*(y + 1)^2"\nbounds = {x = [-2, 2], y = [-2, 2]}'
    )
    options = "--channel x=2 --channel y=ch1 --channel-scale x=-2 --channel-scale y=500mV"
    options += " --channel-offset y=1.65 --release -100us --json"
    assert main(["compare", str(problem), "--measured", str(file), *options.split()]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["epsilon"] == pytest.approx(EPSILON, rel=1e-3)
    assert result["max_error"] < 1e-3


def test_the_hardwares_simulation_is_overlaid(saved, tmp_path):
    t, x = decay()
    circuit = build(BOWL, "precision", EPSILON)
    result = emulator.compare(circuit, measured=saved(t, digitised(x)))
    assert result.recording.simulated.engine == "ngspice"
    assert result.recording.simulation_error < 0.01
    labels = emulator.plots.circuit_and_ode(result).get_legend_handles_labels()[1]
    assert "simulated precision" in labels
    loaded = emulator.load(emulator.save(result, tmp_path / "result.json"))
    assert loaded.recording.simulated.x.tolist() == result.recording.simulated.x.tolist()
