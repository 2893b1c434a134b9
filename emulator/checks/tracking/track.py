"""Plays a table of inputs into a circuit, and judges its answers against the moving optimum."""

from typing import Any

import numpy as np

from circuits.circuit.interface import Circuit, checked
from circuits.common.errors import InputError
from circuits.common.quantities import engineering, positive
from circuits.common.text import said
from circuits.problems.input_tables import InputTable
from emulator.checks.tracking import rate
from emulator.checks.tracking.bandwidth import response
from emulator.checks.tracking.optimum import OptimumTracker
from emulator.checks.tracking.result import Bandwidth, TrackedRow, Tracking
from emulator.checks.tracking.rows import TrackedRun, held_rows, moving_rows
from emulator.judge import ACCURACY, ideal_equilibrium
from emulator.records.design import Design
from emulator.search import trimming
from emulator.transients.live.playing import InputPlayer
from emulator.transients.live.script import checked_hold, read_table_for
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import BAND

_EXAMINED, _RATE_ROWS = 6, 32


def track(
    circuit: Circuit,
    inputs: Any = None,
    x0: Any = None,
    *,
    hold: float | str | None = None,
    max_error: float | str | None = None,
    settle_within: float | str | None = None,
    band: float | str = BAND,
    calibrate: bool | None = None,
    update_rate: bool = True,
) -> Tracking:
    """Play `inputs`, a table or its file, into one transient with no reset between the rows.

    Each row is held for `hold`, or until the circuit rests. With a column t the inputs run in straight lines, and
    the circuit starts at rest unless `x0` is given. Finding the `update_rate` plays the rows a few times more.
    """
    table = read_table_for(checked(circuit), inputs, hold)
    width, limits = (
        positive(band, "", "The settling band"),
        _limits(table, hold, max_error, settle_within),
    )
    seconds = None if hold is None else checked_hold(circuit, hold, "The hold")
    if trimming.trimming_of(circuit, calibrate, 0)[0]:
        circuit = trimming.calibrate(circuit, Simulator()).circuit
    # Real parts' own errors are far above the simulator's, so there it may take longer steps.
    tighten = max(1e-4 / width, 1.0 if Simulator().procedure(circuit).exact else 0.1)
    stage, solver = InputPlayer(circuit, circuit.start(x0), tighten), OptimumTracker(circuit)
    if table.times is None:
        run = held_rows(stage, solver, table.values, seconds, width)
    else:
        run = moving_rows(stage, solver, table, wait=x0 is None)
    examined = _examined(run)
    _probe(stage, run, examined)
    for row in run.rows:
        row.failure = row.failure or _failure(row, limits)
    error = run.max_error
    between = error is not None and error > limits.get("error", np.inf)
    passed = not (any(row.failure for row in run.rows) or between or run.playback.stop)
    sound = not any(row.verdict in ("oscillating", "failed", "unplayed") for row in run.rows)
    wanted = None if max_error is None else limits["error"]
    rested = table.times is None and hold is None
    accuracy, rows_each_second = None, None
    if update_rate and sound:
        accuracy, rows_each_second = _update_rate(
            stage, solver, table, run if rested else None, wanted, width
        )
    strays = [
        row.row for row, values in examined if solver.is_bettered(values, np.array(row.optimum))
    ]
    later = [row.settling_time for row in run.rows[1:] or run.rows if row.feasible]
    known = [time for time in later if time is not None]
    trajectory = stage.trajectory(run.playback)
    overloads = [f"Overload: {peak}." for peak in trajectory.peaks if peak.overloaded]
    return Tracking(
        passed=passed,
        message=" ".join([*_message(run, limits, strays), *overloads[:1], *table.notes]),
        max_error=error,
        settling_time=max(known, default=None) if known == later else None,
        update_rate=rows_each_second,
        accuracy=accuracy,
        limits=limits,
        epsilon=circuit.epsilon,
        band=width,
        ranges=np.column_stack([circuit.problem.lower, circuit.problem.upper]).tolist(),
        rows=run.rows,
        bandwidths=_bandwidths(circuit, examined if sound else []),
        design=Design.of(circuit),
        trajectory=trajectory,
        trace=run.trace,
        deck=stage.deck(run.playback, run.read_at),
    )


def _limits(
    table: InputTable, hold: object, max_error: Any, settle_within: Any
) -> dict[str, float]:
    if table.times is not None and settle_within is not None:
        raise InputError(
            "--settle-within is for rows that are held, and this table has a column t. Use --max-error."
        )
    limits = (
        {}
        if settle_within is None
        else {"settling_time": positive(settle_within, "s", "settle_within")}
    )
    if max_error is not None or (
        table.times is None and hold is None
    ):  # a lag is no fault, but a wrong rest is
        limits["error"] = positive(ACCURACY if max_error is None else max_error, "", "max_error")
    return limits


def _failure(row: TrackedRow, limits: dict[str, float]) -> str:
    if row.error is not None and row.error > limits.get("error", np.inf):
        return f"is {row.error:.2g} of box width from its optimum, above the limit of {limits['error']:g}."
    if "settling_time" in limits and (
        row.settling_time is None or row.settling_time > limits["settling_time"]
    ):
        took = "has not settled by its end" if row.settling_time is None else "settles in"
        when = "" if row.settling_time is None else f" {engineering(row.settling_time, 's')}"
        return f"{took}{when}, and the limit is {engineering(limits['settling_time'], 's')}."
    return ""


def _examined(run: TrackedRun) -> list[tuple[TrackedRow, np.ndarray]]:
    """A few rows, each with its inputs, that between them have as many constraints and bounds active as can be."""
    left = [(row, values) for row, values in zip(run.rows, run.values) if row.optimum is not None]
    spread = (
        [left[k] for k in np.unique(np.linspace(0, len(left) - 1, 3).astype(int))] if left else []
    )
    chosen, seen = {row.row: (row, values) for row, values in spread}, set[int]()
    while len(chosen) < _EXAMINED and left:
        seen.update(*(row.active for row, _ in chosen.values()))
        row, values = max(left, key=lambda pair: len(set(pair[0].active) - seen))
        if set(row.active) <= seen:
            break
        chosen[row.row] = row, values
    return [chosen[number] for number in sorted(chosen)]


def _resting_state(circuit: Circuit, row: TrackedRow) -> np.ndarray:
    """With a penalty or a rounded kink, the network rests a little beside the optimum."""
    x = circuit.problem.region.project(np.array(row.optimum))
    return circuit.dynamics.equilibrium_state(
        x if (rest := ideal_equilibrium(circuit, x)) is None else rest
    )


def _probe(
    stage: InputPlayer, run: TrackedRun, examined: list[tuple[TrackedRow, np.ndarray]]
) -> None:
    """Long time steps can hide an instability, so the examined rests are nudged and watched at a fine step."""
    rows = [(row, stage.circuit.at(values)) for row, values in examined if not row.failure]
    equilibria = [run.equilibria.get(row.row) for row, _ in rows]
    launches = [
        (circuit, _resting_state(circuit, row) if rest is None else rest)
        for (row, circuit), rest in zip(rows, equilibria)
    ]
    for (row, _), upset in zip(rows, stage.procedure.probe(launches)):
        if upset:
            row.verdict, row.failure = upset.verdict, f"is {upset.verdict}: {upset.message}"


def _update_rate(
    stage: InputPlayer,
    solver: OptimumTracker,
    table: InputTable,
    rested: TrackedRun | None,
    wanted: float | None,
    band: float,
) -> tuple[float, float | None]:
    """With no accuracy asked for, it is the error at rest and the settling band together."""
    circuit = stage.circuit
    if rested is None:  # the rows round the largest step will do
        steps = np.abs(np.diff(circuit.dynamics.scaled(table.values), axis=0, prepend=0)).max(
            axis=1
        )[1:]
        first = (
            max(int(steps.argmax()) - _RATE_ROWS // 2, 0)
            if len(steps) and len(steps) >= _RATE_ROWS
            else 0
        )
        rested = held_rows(stage, solver, table.values[first : first + _RATE_ROWS], None, band)
    accuracy = wanted or (rested.max_error or 0.0) + band
    if rested.playback.stop or (not wanted and accuracy > ACCURACY):
        return accuracy, None
    goals = [None if row.optimum is None else np.array(row.optimum) for row in rested.rows]
    hold = rate.shortest_hold(stage, rested.values, goals, rested.playback.held, accuracy)
    return accuracy, hold and 1 / (hold + circuit.readout_time)


def _bandwidths(circuit: Circuit, examined: list[tuple[TrackedRow, np.ndarray]]) -> list[Bandwidth]:
    found = [
        Bandwidth(input=name, bandwidth=None, gain=0.0) for name in circuit.problem.inputs.names
    ]
    for row, values in examined:
        held = circuit.at(values)
        gains, corners = response(held, _resting_state(held, row))
        for each, gain, corner in zip(found, gains.tolist(), corners.tolist()):
            if corner < (each.bandwidth or np.inf):
                each.bandwidth, each.gain = corner, gain
    return found


def _numbers(rows: list[int]) -> str:
    return (
        f"Row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:8]))}"
        + f" and {len(rows) - 8} more" * (len(rows) > 8)
    )


def _message(run: TrackedRun, limits: dict[str, float], strays: list[int]) -> list[str]:
    infeasible = [row.row for row in run.rows if row.feasible is False]
    failed = [row for row in run.rows if row.failure and row.feasible]
    error = run.max_error
    return said(
        infeasible and f"{_numbers(infeasible)} {'are' if infeasible[1:] else 'is'} infeasible.",
        failed and f"Row {failed[0].row} {failed[0].failure}",
        failed[1:]
        and f"{_numbers([row.row for row in failed[1:]])} fail{'s' * (len(failed) == 2)} too.",
        run.playback.stop
        and f"The run stopped after {len(run.read_at)} of {len(run.rows)} rows: {run.playback.stop}.",
        error is not None
        and f"The circuit is within {error:.2g} of box width of the optimum{' in the other rows' * bool(infeasible)}.",
        error is not None
        and not failed
        and error > limits.get("error", np.inf)
        and "Between rows, that is too far.",
        "error" not in limits and "No limit was set on that; give --max-error.",
        strays
        and f"{_numbers(strays)}: that optimum is a local one, and a better one lies elsewhere.",
    )
