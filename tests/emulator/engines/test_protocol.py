"""What every engine must do, and an engine that exists only here: noisy, and without waveforms."""

import numpy as np
import pytest

from circuits import Problem, build
from circuits.common.errors import InputError
from circuits.spice.retries import ATTEMPTS
from emulator import Loop, compare, minimize, track, transient, verify
from emulator.engines.choice import ENGINES
from emulator.engines.ngspice.settings import solver_for
from emulator.engines.protocol import Engine, OpenTransient, Plan, Waveform

FOLLOWER = Problem.from_expression("(x - p)^2", {"x": (-1, 1)}, inputs={"p": (-1, 1)})
BOWL = Problem.from_expression("(x - 0.3)^2 + (y + 0.2)^2", {"x": (-1, 1), "y": (-1, 1)})


def follower():
    """With this gain, eps dx/dt = p - x."""
    return build(FOLLOWER, epsilon=1e-6, gain=0.5)


class Meter(Engine):
    """The ideal equation, seen only through noisy readings."""

    name = "meter"
    repeats = False
    has_waveforms = False
    noise = 1e-3

    def __init__(self):
        self.random = np.random.default_rng(0)
        self.resets = 0

    def subject(self, circuit):
        return circuit.ideal

    def open(self, circuit, plan, record):
        return MeterTransient(self, circuit)

    def run(self, launches, plan, workers):
        for index, (circuit, state) in enumerate(launches):
            opened = self.open(circuit, plan, record=True)
            opened.reset(state, circuit.problem.inputs.values)
            yield index, opened.advance(plan.duration, plan.max_points)


class MeterTransient(OpenTransient):
    def __init__(self, meter, circuit):
        self.meter = meter
        self.circuit = circuit
        self.hidden = ENGINES["ode"].open(circuit, Plan(1.0), record=False)

    def reset(self, state, inputs):
        self.meter.resets += 1
        self.hidden.reset(state, inputs)

    def set_inputs(self, times, rows):
        self.hidden.set_inputs(times, rows)

    def advance(self, until, max_points):
        times = np.linspace(self.time, until, 11)
        readings = [self.read()]
        for moment in times[1:]:
            self.hidden.advance(moment, max_points)
            readings.append(self.read())
        self.time = until
        states = self.circuit.dynamics.to_state(np.array(readings))
        return Waveform(times - times[0], states, np.zeros((len(times), 0)))

    def read(self):
        width = self.circuit.problem.width
        return self.hidden.read() + self.meter.noise * width * self.meter.random.uniform(-0.5, 0.5)

    def close(self):
        self.hidden.close()


@pytest.mark.parametrize("name", ["ngspice", "ode"])
def test_an_open_transient_lags_a_ramp_and_can_be_reset(name):
    """For p = t / T from x = 0, the solution is x = (t - eps (1 - exp(-t / eps))) / T."""
    circuit = follower()
    eps = circuit.epsilon
    opened = ENGINES[name].open(circuit, Plan(1e4 * eps, max_step=eps), record=True)
    for _ in range(2):
        opened.reset(np.zeros(1), np.zeros(1))
        opened.set_inputs(np.array([10 * eps]), np.ones((1, 1)))
        for t in (2, 5):
            assert not opened.advance(t * eps, 10_000).fault
            assert opened.time == pytest.approx(t * eps)
            assert opened.read() == pytest.approx([(t - 1 + np.exp(-t)) / 10], abs=2e-5)
    opened.close()


def test_what_each_engine_accepts():
    ideal = build(BOWL)
    opamps = build(BOWL, "precision")
    assert [name for name in ENGINES if ENGINES[name].accepts(ideal)] == ["ngspice", "ode"]
    assert all(engine.accepts(opamps) for engine in ENGINES.values())


def test_the_blocks_engine_refuses_a_loop_by_name():
    with pytest.raises(InputError, match="blocks engine cannot change a circuit's inputs"):
        Loop(build(FOLLOWER, "precision"), engine="blocks").step([0.5], "10us")


def test_an_exported_deck_retries_as_the_engine_does():
    circuit = build(BOWL, "precision")
    plans = [Plan(1e-4).retried(attempt) for attempt in ATTEMPTS]
    options = [circuit.options(solver_for(circuit, plan)) for plan in plans]
    assert options == [line for line, _ in circuit.attempts(1e-4)]
    assert len(set(options)) == 3


def test_a_search_on_an_engine_object():
    result = minimize(build(BOWL), 0, networks=2, max_iter=2, engine=Meter())
    assert result.engine == "meter"
    assert result.verdict == "settled"
    assert result.x == pytest.approx([0.3, -0.2], abs=2e-3)


def test_noisy_readings_are_never_cached():
    def fresh_runs(engine):
        result = minimize(build(BOWL), 0, x0=[[1, 1]] * 3, networks=3, max_iter=1, engine=engine)
        return len(result.first_runs)

    assert fresh_runs("ode") == 1
    assert fresh_runs(Meter()) == 3


def test_readings_that_still_move_have_not_settled():
    circuit = build(BOWL)
    assert transient(circuit, [1, 1], circuit.epsilon, Meter()).verdict == "slow"


@pytest.mark.parametrize("engine", ["ode", Meter()], ids=["ode", "meter"])
def test_a_loop_on_another_engine(engine):
    with Loop(follower(), [0], engine=engine) as loop:
        assert loop.step([0.5], "1us") == pytest.approx([0.5 * (1 - np.exp(-1))], abs=2e-3)


@pytest.mark.parametrize("engine", ["ode", Meter()], ids=["ode", "meter"])
def test_tracking_on_another_engine(engine):
    result = track(build(FOLLOWER, "precision"), [[0.5], [-0.25]], engine=engine)
    assert result.passed
    assert [row.x[0] for row in result.rows] == pytest.approx([0.5, -0.25], abs=2e-3)
    assert f"the {result.trajectory.engine} engine" in result.message


def test_the_ode_engine_lags_moving_inputs_by_epsilon():
    """A ramp of 1 in 100 eps is followed 0.01 behind, which is 0.5 % of full scale."""
    result = track(follower(), {"t": [0, 1e-4], "p": [0, 1]}, engine="ode", update_rate=False)
    assert result.max_error == pytest.approx(0.005, rel=1e-3)


@pytest.mark.parametrize("check", [verify, compare])
def test_a_check_of_waveforms_is_refused_by_name(check):
    with pytest.raises(InputError, match=f"no waveforms, which {check.__name__} needs"):
        check(build(BOWL), engine=Meter())


def test_what_needs_waveforms_is_refused_by_name():
    with pytest.raises(InputError, match="no waveforms, which a limit on the settling time needs"):
        track(follower(), [[0.5]], settle_within="1ms", engine=Meter())
    with pytest.raises(InputError, match="meter engine gives readings but no waveforms"):
        _ = Loop(follower(), engine=Meter()).multipliers
    with pytest.raises(InputError, match="meter engine gives readings but no waveforms"):
        Loop(build(FOLLOWER, "precision"), calibrate=True, engine=Meter())
