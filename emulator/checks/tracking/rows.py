"""Plays the rows, held or moving, and sets each reading beside its optimum."""

from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.problems.input_tables import InputTable
from emulator.checks.tracking.optimum import OptimumTracker, RowOptimum
from emulator.checks.tracking.rate import arrival
from emulator.checks.tracking.result import Trace, TrackedRow
from emulator.judge import distance
from emulator.transients.live.playing import MOVING, Held, InputPlayer, Playback
from emulator.transients.live.script import Script
from emulator.transients.trajectory import AT_EQUILIBRIUM, settling_time

_SAMPLES = 100
"""The least number of moments at which a moving optimum is found."""


class TrackedRun(NamedTuple):
    playback: Playback
    values: np.ndarray
    rows: list[TrackedRow]
    read_at: np.ndarray
    """When each row that was played was read, in seconds from the release."""
    max_error: float | None
    trace: Trace
    equilibria: dict[int, np.ndarray]
    """The states of the rows that came to rest, by their number."""


def held_rows(
    stage: InputPlayer, solver: OptimumTracker, values: np.ndarray, hold: float | None, band: float
) -> TrackedRun:
    circuit, playback = stage.circuit, stage.rows(values, hold)
    rows, optima, equilibria = [], [], {}
    for number, (held, inputs) in enumerate(zip(playback.held, values), 1):
        x, (verdict, message, _) = circuit.answer(held.wave.states[-1]), held.judged
        optima.append(optimum := solver.near(inputs, x))
        rows.append(row := _row(circuit, number, x, optimum, verdict))
        row.settling_time = _settling_time(circuit, held, optimum, band)
        if verdict != "settled" and not (hold and verdict == "slow"):
            row.failure = row.failure or f"is {'on a ' * (verdict == 'saddle')}{verdict}: {message}"
        if verdict == "settled":
            equilibria[number] = held.wave.states[-1]
    began = np.array([held.began for held in playback.held])
    ends = began + [held.wave.t[-1] for held in playback.held]
    twice = [optimum for optimum in optima for _ in range(2)]
    trace = _trace(
        circuit,
        np.column_stack([began, ends]).ravel(),
        np.repeat(values[: len(rows)], 2, axis=0),
        twice,
    )
    error = max((row.error for row in rows if row.error is not None), default=None)
    return TrackedRun(
        playback, values, _with_unplayed(rows, len(values)), ends, error, trace, equilibria
    )


def _settling_time(circuit: Circuit, held: Held, optimum: RowOptimum, band: float) -> float | None:
    """To the end point of a row at rest. One that is cut short has settled only if it ends near its optimum."""
    if held.judged.verdict in AT_EQUILIBRIUM:
        return settling_time(
            held.wave.t, circuit.dynamics.to_problem(held.wave.states) / circuit.problem.width, band
        )
    return (
        arrival(circuit, held.wave, optimum.x, band)
        if held.judged.verdict == "slow" and optimum.x is not None
        else None
    )


def moving_rows(
    stage: InputPlayer, solver: OptimumTracker, table: InputTable, wait: bool
) -> TrackedRun:
    assert table.times is not None
    circuit, elapsed = stage.circuit, table.times - table.times[0]
    pieces = -(-_SAMPLES // (len(elapsed) - 1))
    places = np.arange(pieces * (len(elapsed) - 1) + 1) / pieces
    t = np.interp(places, np.arange(len(elapsed)), elapsed)
    inputs = Script(np.arange(len(elapsed)), table.values).at(places)
    playback = stage.moving(
        InputTable(inputs, t), wait
    )  # as corners, they are also ngspice's own time points
    wave, t = playback.wave, t + sum(held.wave.t[-1] for held in playback.held)
    reached = max(int(t.searchsorted(wave.t[-1], "right")), 1) if playback.stop else len(t)
    t, inputs = t[:reached], inputs[:reached]
    xs = circuit.answer(np.column_stack([np.interp(t, wave.t, column) for column in wave.states.T]))
    optima = [
        solver.near(row, x, thorough=k % 20 == 0) for k, (row, x) in enumerate(zip(inputs, xs))
    ]
    rows = [
        _row(circuit, k // pieces + 1, xs[k], optima[k], MOVING) for k in range(0, len(t), pieces)
    ]
    for k, optimum in enumerate(optima):
        if (
            optimum.x is None
            and k % pieces
            and all(row.feasible for row in rows[k // pieces :][:2])
        ):
            rows[
                k // pieces
            ].failure = "is followed by inputs that are infeasible, on the way to the next row."
    for held in playback.held:
        if (verdict := held.judged.verdict) != "settled" and rows[0].feasible:
            rows[0].verdict, rows[0].failure = (
                verdict,
                f"is {verdict} before the inputs move: {held.judged.message}",
            )
    rows = _with_unplayed(rows, len(elapsed))
    for row, time in zip(rows, table.times.tolist()):
        row.t = time
    errors = [
        distance(circuit, x, optimum.x) for x, optimum in zip(xs, optima) if optimum.x is not None
    ]
    trace = _trace(circuit, t, inputs, optima)
    return TrackedRun(
        playback, table.values, rows, t[::pieces], max(errors, default=None), trace, {}
    )


def _row(
    circuit: Circuit, number: int, x: np.ndarray, optimum: RowOptimum, verdict: str
) -> TrackedRow:
    best = optimum.x
    return TrackedRow(
        row=number,
        x=x.tolist(),
        optimum=None if best is None else best.tolist(),
        error=None if best is None else distance(circuit, x, best),
        settling_time=None,
        feasible=best is not None,
        verdict=verdict,
        active=np.flatnonzero(optimum.active).tolist(),
        failure="is infeasible." * (best is None),
    )


def _with_unplayed(rows: list[TrackedRow], count: int) -> list[TrackedRow]:
    unknown = dict.fromkeys(("x", "optimum", "error", "settling_time", "feasible"))
    return rows + [
        TrackedRow(row=number, **unknown, verdict="unplayed", active=[], failure="was not played.")
        for number in range(len(rows) + 1, count + 1)
    ]


def _trace(circuit: Circuit, t: np.ndarray, inputs: np.ndarray, optima: list[RowOptimum]) -> Trace:
    points = [np.full(circuit.problem.n, np.nan) if each.x is None else each.x for each in optima]
    return Trace(t, inputs, np.array(points), np.array([each.active for each in optima], float))
