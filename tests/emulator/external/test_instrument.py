"""`Instrument`, on a bench that is a few lines of NumPy and shares nothing with the product."""

import numpy as np
import pytest
from scipy.linalg import expm
from support import refused

import emulator
from circuits import Problem, build
from circuits.common.errors import SimulatorError

BOUNDS = {"x": (-1, 1), "y": (0, 4)}
BOWL = Problem.from_expression("(x - p)^2 + (y - 1)^2", BOUNDS, inputs={"p": (-1, 1)}, networks=3)
EPSILON = 1e-3


def circuit(problem=BOWL):
    """With this gain, eps dx/dt = (p, 1) - x."""
    return build(problem.at([0.4]), epsilon=EPSILON, gain=0.5)


class Bench:
    """eps dx/dt = matrix (x - (p, 1)) + offset, solved exactly and read with noise."""

    def __init__(self, noise=2e-3, offset=(0, 0), matrix=((-1, 0), (0, -1))):
        self.noise = noise
        self.offset = np.array(offset, float)
        self.matrix = np.array(matrix, float)
        self.random = np.random.default_rng(0)
        self.resets = 0

    def reset(self, x0):
        self.resets += 1
        self.x = x0

    def set_inputs(self, values):
        self.goal = np.array([values[0], 1])

    def advance(self, seconds):
        self.evolve(self.matrix, self.offset - self.matrix @ self.goal, seconds)

    def evolve(self, matrix, constant, seconds):
        end = np.linalg.solve(matrix, -constant)
        self.x = end + expm(matrix * seconds / EPSILON) @ (self.x - end)

    def read(self):
        return self.x + self.noise * self.random.normal(size=2)


class TrimmedBench(Bench):
    hold_stiffness = 5

    def reset(self, x0):
        super().reset(x0)
        self.start = x0
        self.set_switches(reset=False, run=True)

    def set_trims(self, rates):
        self.trims = rates

    def set_switches(self, reset, run):
        self.pull = self.hold_stiffness * reset
        self.is_running = run

    def advance(self, seconds):
        matrix = self.is_running * self.matrix - self.pull * np.eye(2)
        drive = self.is_running * (self.offset + self.trims - self.matrix @ self.goal)
        if matrix.any():
            self.evolve(matrix, drive + self.pull * self.start, seconds)


def test_a_search_reads_afresh_and_names_the_instrument():
    bench = Bench()
    assert isinstance(bench, emulator.Instrument)
    result = emulator.minimize(circuit(), 0, x0=[[1, 4]] * 3, max_iter=2, engine=bench)
    assert result.success, result.message
    assert result.engine == "instrument Bench"
    assert result.x == pytest.approx([0.4, 1], abs=3e-3)
    assert len(result.minima) == 1
    assert bench.resets == result.transients == 7


def test_a_wrong_circuit_on_the_bench_fails():
    result = emulator.minimize(circuit(), 0, max_iter=1, engine=Bench(offset=(0.3, 0)))
    assert not result.success
    assert result.error == pytest.approx(0.15, abs=2e-3)


def test_a_reading_beyond_the_bounds_is_not_clipped_into_a_pass():
    narrow = Problem.from_expression(
        "(x - p)^2 + (y - 1)^2", {"x": (-1, 1), "y": (2, 4)}, inputs={"p": (-1, 1)}
    )
    assert not emulator.minimize(circuit(narrow), 0, max_iter=1, engine=Bench()).success


def test_an_oscillation_is_not_taken_for_noise():
    run = emulator.transient(circuit(), [0.44, 1], engine=Bench(matrix=((0, 3), (-3, 0))))
    assert run.verdict == "slow"
    assert "oscillates" in run.message


def test_it_waits_for_a_slow_mode_that_the_noise_could_hide():
    slow = build(BOWL.at([0.4]), epsilon=EPSILON, gain=0.005)
    run = emulator.transient(slow, [0.5, 1], engine=Bench(4e-3, matrix=-0.01 * np.eye(2)))
    assert run.verdict == "settled"
    assert run.reading[0] == pytest.approx(0.4, abs=0.01)


def test_loop_and_track():
    with emulator.Loop(circuit(), [0, 1], engine=Bench(0)) as loop:
        assert loop.step([1], EPSILON) == pytest.approx([1 - np.exp(-1), 1])
    result = emulator.track(circuit(), {"p": [0.5, -0.5]}, engine=Bench())
    assert result.passed, result.message
    assert [row.x[0] for row in result.rows] == pytest.approx([0.5, -0.5], abs=3e-3)
    assert result.trajectory.engine == "instrument Bench"
    assert result.settling_time is None


@pytest.mark.parametrize("trimming", [{"calibrate": True}, {"refine": 2}])
def test_trimming_needs_its_methods_and_then_cancels_an_offset(trimming):
    with refused("needs the optional method.*set_trims"):
        emulator.minimize(circuit(), engine=Bench(), **trimming)
    bench = TrimmedBench(2e-4, offset=(0.05, -0.1))
    result = emulator.minimize(circuit(), 0, max_iter=1, engine=bench, **trimming)
    assert result.x == pytest.approx([0.4, 1], abs=2e-3)
    assert bench.trims == pytest.approx([-0.05, 0.1], abs=2e-3)


class FailingBench(Bench):
    def __init__(self, reading, good_resets=4):
        super().__init__()
        self.reading = reading
        self.good_resets = good_resets

    def read(self):
        return super().read() if self.resets <= self.good_resets else self.reading()


def timeout():
    raise TimeoutError("no answer")


@pytest.mark.parametrize(
    ("reading", "named"),
    [
        (timeout, "raised TimeoutError: no answer"),
        (lambda: [0.0, np.nan], "gave NaN"),
        (lambda: None, "gave None, and not 2 number"),
    ],
)
def test_a_fault_ends_the_search_and_keeps_what_had_finished(reading, named, tmp_path):
    bench = FailingBench(reading)
    result = emulator.minimize(circuit(), 0, engine=bench)
    assert not result.success
    assert named in result.message
    assert result.history[0].verdicts == ["settled"] * 3
    assert result.history[1].verdicts == ["settled", "failed", "failed"]
    assert result.x == pytest.approx([0.4, 1], abs=3e-3)
    assert bench.resets == 5
    assert emulator.load(emulator.save(result, tmp_path / "result.json")).nit == 2


@pytest.mark.parametrize("good_resets", [0, 3], ids=["at once", "in the confirmation"])
def test_a_fault_at_either_end_of_a_search(good_resets):
    result = emulator.minimize(circuit(), 0, max_iter=1, engine=FailingBench(timeout, good_resets))
    assert not result.success
    assert "TimeoutError" in result.message
    assert np.isfinite(result.x).all()


def test_a_fault_ends_a_loop_and_a_table():
    with pytest.raises(SimulatorError, match="TimeoutError"):
        emulator.Loop(circuit(), engine=FailingBench(timeout, 0)).step([0], EPSILON)

    class FailsOnNegativeInputs(Bench):
        def set_inputs(self, values):
            return super().set_inputs(values) if values[0] > 0 else timeout()

    result = emulator.track(circuit(), {"p": [0.5, -0.5, 0.5]}, engine=FailsOnNegativeInputs())
    assert not result.passed
    assert [row.verdict for row in result.rows] == ["settled", "failed", "unplayed"]


def test_what_cannot_run_on_an_instrument_is_refused_by_name():
    with refused("instrument Bench gives readings but no waveforms, which verify needs"):
        emulator.verify(circuit(), engine=Bench())
    with refused("needs the methods .* Half lacks `reset`, `set_inputs`, `advance`"):
        emulator.minimize(circuit(), engine=type("Half", (), {"read": Bench.read})())
