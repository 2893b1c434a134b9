"""Plays the rows, held or moving, and sets each reading beside its optimum."""

import math
from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.problems.input_tables import InputTable
from emulator.checks.tracking.optimum import JudgedReading, RowJudge
from emulator.checks.tracking.rate import arrival_time
from emulator.checks.tracking.result import Trace, TrackedRow
from emulator.judge import ErrorBreakdown
from emulator.transients.live.playing import Held, InputPlayer, Playback
from emulator.transients.live.script import Script
from emulator.transients.trajectory import AT_EQUILIBRIUM, Verdict, settling_time

_FEWEST_SAMPLES = 100
"""The least number of moments at which a moving optimum is found."""


class TrackedRun(NamedTuple):
    """One transient through a table of inputs."""

    playback: Playback
    inputs: np.ndarray
    """The table's rows."""
    rows: list[TrackedRow]
    read_at: np.ndarray
    """When each row that was played was read, in seconds from the release."""
    readings: list[JudgedReading]
    """Those of the rows, and for moving inputs those between them too."""
    trace: Trace
    equilibria: dict[int, np.ndarray]
    """The states of the rows that settled, by their number."""

    @property
    def max_error(self) -> float | None:
        errors = [reading.error for reading in self.readings if reading.error is not None]
        return max(errors, default=None)

    @property
    def worst_errors(self) -> ErrorBreakdown | None:
        measured = [reading.errors for reading in self.readings if reading.errors is not None]
        return max(measured, key=lambda errors: errors.total, default=None)


def held_rows(
    player: InputPlayer, judge: RowJudge, inputs: np.ndarray, hold: float | None, band: float
) -> TrackedRun:
    """Hold each row of `inputs` for `hold` seconds, or else until the circuit settles."""
    circuit = player.circuit
    playback = player.rows(inputs, hold)
    rows = []
    readings = []
    equilibria = {}
    for number, (held, values) in enumerate(zip(playback.held, inputs), 1):
        verdict = held.judged.verdict
        x = circuit.answer(held.wave.observed[-1])
        if verdict == Verdict.SETTLED:
            equilibria[number] = held.wave.states[-1]
            reading = judge.settled(values, x)
        else:
            reading = judge.moving(values, x)
        row = _row(number, reading, verdict)
        if player.procedure.engine.has_waveforms:  # a few noisy readings do not resolve it
            row.settling_time = _settling_time(circuit, held, reading, band)
        was_cut_short = hold is not None and verdict == Verdict.SLOW
        if reading.feasible and verdict != Verdict.SETTLED and not was_cut_short:
            row.failure = f"Its verdict is {verdict}: {held.judged.message}"
            # The problem itself or its inputs may be at fault, and so be the cause.
            if reading.errors is None or circuit.dynamics.at(values).out_of_range():
                row.failure += f" {reading.failure}"
        rows.append(row)
        readings.append(reading)

    # The trace is a staircase, with a point at each end of each row.
    begins = np.array([held.began for held in playback.held])
    ends = begins + [held.wave.t[-1] for held in playback.held]
    trace = _trace(
        circuit,
        np.column_stack([begins, ends]).ravel(),
        np.repeat(inputs[: len(rows)], 2, axis=0),
        [reading for reading in readings for _ in range(2)],
    )
    rows = _with_unplayed(rows, len(inputs))
    return TrackedRun(playback, inputs, rows, ends, readings, trace, equilibria)


def _settling_time(
    circuit: Circuit, held: Held, reading: JudgedReading, band: float
) -> float | None:
    """A row that is cut short has settled only if it ends within the band round its optimum."""
    width = circuit.problem.output_width
    if held.judged.verdict in AT_EQUILIBRIUM:
        return settling_time(held.wave.t, circuit.to_problem(held.wave.observed) / width, band)
    if held.judged.verdict == Verdict.SLOW and reading.optimum is not None:
        return arrival_time(circuit, held.wave, reading.optimum, band * width)
    return None


def moving_rows(player: InputPlayer, judge: RowJudge, table: InputTable, wait: bool) -> TrackedRun:
    """Run the inputs in straight lines through the table. With `wait`, settle on the first row."""
    assert table.times is not None
    circuit = player.circuit
    samples_per_row = math.ceil(_FEWEST_SAMPLES / (len(table.times) - 1))
    t, inputs = _subdivided(table.times - table.times[0], table.values, samples_per_row)
    # As corners of the inputs, these moments are also time points of ngspice's own.
    playback = player.moving(InputTable(inputs, t), wait)
    wave = playback.wave
    t = t + sum(held.wave.t[-1] for held in playback.held)
    if playback.stop:
        reached = max(int(t.searchsorted(wave.t[-1], "right")), 1)
        t = t[:reached]
        inputs = inputs[:reached]
    observed = np.column_stack([np.interp(t, wave.t, column) for column in wave.observed.T])
    readings = [judge.moving(values, x) for values, x in zip(inputs, circuit.answer(observed))]

    rows = [
        _row(number, reading, Verdict.MOVING)
        for number, reading in enumerate(readings[::samples_per_row], 1)
    ]
    _add_failures_between(rows, readings, samples_per_row)
    for held in playback.held:
        verdict = held.judged.verdict
        if verdict != Verdict.SETTLED and rows[0].feasible:
            rows[0].verdict = verdict
            rows[0].failure = f"Before the inputs move, it is {verdict}: {held.judged.message}"
    rows = _with_unplayed(rows, len(table.times))
    for row, time in zip(rows, table.times.tolist()):
        row.t = time
    trace = _trace(circuit, t, inputs, readings)
    return TrackedRun(playback, table.values, rows, t[::samples_per_row], readings, trace, {})


def _subdivided(times: np.ndarray, rows: np.ndarray, pieces: int) -> tuple[np.ndarray, np.ndarray]:
    """The same straight lines, with each cut into this many pieces."""
    indices = np.arange(len(times))
    places = np.arange(pieces * (len(times) - 1) + 1) / pieces
    return np.interp(places, indices, times), Script(indices, rows).at(places)


def _add_failures_between(
    rows: list[TrackedRow], readings: list[JudgedReading], samples_per_row: int
) -> None:
    """What goes wrong between two sound rows is laid to the first of them."""
    for index, (row, following) in enumerate(zip(rows, rows[1:])):
        between = readings[index * samples_per_row + 1 : (index + 1) * samples_per_row]
        failed = [reading for reading in between if reading.failure]
        if not failed or row.failure or not following.feasible:
            continue
        if all(reading.feasible for reading in failed):
            worst = max(failed, key=lambda reading: reading.error or 0)
            row.failure = f"It fails on the way to the next row. {worst.failure}"
        else:
            row.failure = "The inputs are infeasible on the way to the next row."


def _row(number: int, reading: JudgedReading, verdict: str) -> TrackedRow:
    return TrackedRow(
        row=number,
        x=reading.x.tolist(),
        optimum=None if reading.optimum is None else reading.optimum.tolist(),
        error=reading.error,
        settling_time=None,
        feasible=reading.feasible,
        verdict=verdict,
        active=np.flatnonzero(reading.active).tolist(),
        failure=reading.failure,
    )


def _with_unplayed(rows: list[TrackedRow], count: int) -> list[TrackedRow]:
    unknown = dict.fromkeys(("x", "optimum", "error", "settling_time", "feasible"))
    unplayed = [
        TrackedRow(
            row=number, **unknown, verdict=Verdict.UNPLAYED, active=[], failure="It was not played."
        )
        for number in range(len(rows) + 1, count + 1)
    ]
    return rows + unplayed


def _trace(
    circuit: Circuit, t: np.ndarray, inputs: np.ndarray, readings: list[JudgedReading]
) -> Trace:
    none = np.full(circuit.problem.n, np.nan)
    optima = [none if reading.optimum is None else reading.optimum for reading in readings]
    active = [reading.active for reading in readings]
    return Trace(t, inputs, np.array(optima), np.array(active, float))
