"""Runs the circuit and the ideal ODE alike: from one start, or through one table of inputs."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from emulator.checks.comparison.ideal_ode import IdealOde, IdealPath
from emulator.records.tags import stored_as
from emulator.transients.live.playing import InputPlayer, Playback
from emulator.transients.live.script import checked_hold, read_table_for
from emulator.transients.procedures.ideal import TIME_LIMIT
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import AT_EQUILIBRIUM, Trajectory, Verdict, settling_time

_SAME_BASIN = 1e-3
"""Of full scale. Two runs that lead to equilibria this close lie in one basin."""


@stored_as("Pair")
@dataclass(frozen=True, eq=False)
class Pair:
    """One run of the circuit beside the ideal ODE. Errors are fractions of full scale.

    Attributes
    ----------
    x0, x, ideal_x : ndarray
        The start, the circuit's reading, and where the ideal ODE ends.
    verdict : str
    max_error, rms_error : float
        The largest and the root-mean-square difference between the two waveforms.
    final_error : float
        The difference of the ADC's reading.
    settling_time, ideal_settling_time : float or None
        In seconds.
    same_basin : bool
        Whether both lead to the same equilibrium.
    trajectory : Trajectory
    ideal : ndarray
        The ideal solution at the trajectory's times.
    """

    x0: np.ndarray
    x: np.ndarray
    ideal_x: np.ndarray
    verdict: str
    max_error: float
    rms_error: float
    final_error: float
    settling_time: float | None
    ideal_settling_time: float
    same_basin: bool
    trajectory: Trajectory = field(repr=False)
    ideal: np.ndarray = field(repr=False)

    bulky = ("ideal",)


class TakenReading(NamedTuple):
    """A reading for the judge."""

    circuit: Circuit
    """With the inputs of that moment."""
    x: np.ndarray
    verdict: str


class ComparedRun(NamedTuple):
    """A pair, and what is needed to judge and to explain it."""

    pair: Pair
    path: IdealPath
    readings: list[TakenReading]
    repeat: Callable[[Circuit, float], Trajectory]
    """Makes the same run on another circuit, with a tolerance that is so many times tighter."""


def released(
    ode: IdealOde,
    simulator: Simulator,
    start: np.ndarray,
    run: Trajectory,
    band: float,
    until_settled: bool,
) -> ComparedRun:
    """Set a run from `start` beside the ideal ODE's."""
    circuit = ode.circuit
    forever = max(_time_to_follow(circuit, start), run.t[-1])
    path = ode.solve(circuit.dynamics.to_state(start), forever)
    whole = path.at(path.steps)
    if until_settled and run.verdict in AT_EQUILIBRIUM:
        ideal_end = whole[-1]  # the circuit stays where it is, while the ideal may still move on
    else:
        ideal_end = path.at(run.t[-1:])[0]
    pair = _pair(
        start,
        run,
        path,
        ideal_end,
        basin_gap=ode.equilibrium(run.reading, forever) - whole[-1],
        seconds=run.settling_time(band),
        ideal_seconds=settling_time(path.steps, whole / run.output_width, band),
    )

    def repeat(other: Circuit, tighten: float) -> Trajectory:
        again = replace(simulator, probes=False, tighten=tighten)
        return again.run([other], start[None], float(run.t[-1]))[0]

    return ComparedRun(pair, path, [TakenReading(circuit, run.reading, run.verdict)], repeat)


def played(
    circuit: Circuit, x0: Any, inputs: Any, hold: float | str | None, band: float
) -> ComparedRun:
    """Play a table of inputs into the circuit, as `track` does, and then into the ideal ODE."""
    table = read_table_for(circuit, inputs, hold)
    player = InputPlayer(circuit, circuit.start(x0))
    if table.times is None:
        seconds = None if hold is None else checked_hold(circuit, hold, "The hold")
        playback = player.rows(table.values, seconds)
        readings = [
            TakenReading(
                circuit.at(row), circuit.answer(held.wave.observed[-1]), held.judged.verdict
            )
            for row, held in zip(table.values, playback.held)
        ]
    else:
        playback = player.moving(table, wait=x0 is None)
        readings = _readings_on_the_move(circuit, playback, table.times, table.values)
    run = player.trajectory(playback)
    script = playback.script
    end = float(playback.wave.t[-1])
    path = IdealOde(circuit).solve(player.state, max(end, circuit.epsilon), script)
    ideal_end = path.at(run.t[-1:])[0]
    at_last_row = IdealOde(circuit.at(script.values[-1]))
    forever = _time_to_follow(at_last_row.circuit, ideal_end)
    own_equilibrium = at_last_row.equilibrium(run.reading, forever)
    basin_gap = own_equilibrium - at_last_row.equilibrium(ideal_end, forever)

    slowest = None
    ideal_slowest = np.nan
    if table.times is None and all(reading.verdict in AT_EQUILIBRIUM for reading in readings):
        steps = np.unique([*path.steps, *(held.began for held in playback.held)])
        slowest = _slowest_row(playback, run.t, run.x / run.output_width, band)
        ideal_slowest = _slowest_row(playback, steps, path.at(steps) / run.output_width, band)
    start = circuit.dynamics.to_problem(player.state)
    pair = _pair(start, run, path, ideal_end, basin_gap, slowest, ideal_slowest)

    def repeat(other: Circuit, tighten: float) -> Trajectory:
        again = InputPlayer(other, player.state, tighten)
        return again.trajectory(again.path(script, end))

    return ComparedRun(pair, path, readings, repeat)


def _time_to_follow(circuit: Circuit, start: np.ndarray) -> float:
    """Seconds after which the ideal ODE has settled from `start`. One ε if it never does."""
    if not circuit.dynamics.is_known_to_converge:
        starts = circuit.problem.region.project(start)[None]
        (run,) = Simulator("ode", rough=True).run([circuit.ideal], starts)
        if run.verdict not in AT_EQUILIBRIUM:
            return circuit.epsilon
    return TIME_LIMIT * circuit.epsilon


def _readings_on_the_move(
    circuit: Circuit, playback: Playback, times: np.ndarray, rows: np.ndarray
) -> list[TakenReading]:
    wave = playback.wave
    wait = sum(held.wave.t[-1] for held in playback.held)
    nearest = np.minimum(wave.t.searchsorted(times - times[0] + wait), len(wave.t) - 1)
    points = circuit.answer(wave.observed[nearest])
    return [TakenReading(circuit.at(row), x, Verdict.MOVING) for row, x in zip(rows, points)]


def _slowest_row(playback: Playback, t: np.ndarray, fractions: np.ndarray, band: float) -> float:
    """The longest settling time of any held row, for a waveform in fractions of full scale."""
    times = []
    for held in playback.held:
        end = held.began + held.wave.t[-1] * (1 + 1e-9)  # rounding must not lose the last point
        during = (t >= held.began) & (t <= end)
        times.append(settling_time(t[during] - t[during][0], fractions[during], band))
    return max(times)


def _pair(
    start: np.ndarray,
    run: Trajectory,
    path: IdealPath,
    ideal_end: np.ndarray,
    basin_gap: np.ndarray,
    seconds: float | None,
    ideal_seconds: float,
) -> Pair:
    """`basin_gap` lies between the equilibria that the circuit's end and the ideal's lead to."""
    ideal = path.at(run.t)
    errors = (run.x - ideal) / run.output_width
    final_error = float(np.abs((run.reading - ideal_end) / run.output_width).max())
    mean_square = 0.0
    if run.t[-1]:
        squares = errors[:, np.isfinite(run.output_width)] ** 2
        mean_square = np.trapezoid(squares.mean(axis=1), run.t) / run.t[-1]
    same_basin = bool(np.abs(basin_gap / run.width).max() < _SAME_BASIN)
    return Pair(
        x0=start,
        x=run.reading,
        ideal_x=ideal_end,
        verdict=run.verdict,
        max_error=max(float(np.abs(errors).max()), final_error),
        rms_error=float(np.sqrt(mean_square)),
        final_error=final_error,
        settling_time=seconds,
        ideal_settling_time=ideal_seconds,
        same_basin=same_basin and run.verdict != Verdict.FAILED,
        trajectory=run,
        ideal=ideal,
    )
