"""Plays a table of inputs into a circuit, and judges its answers against the moving optimum."""

from dataclasses import replace
from typing import Any

import numpy as np

from circuits.circuit.interface import Circuit, checked
from circuits.common.errors import InputError
from circuits.common.interrupts import keeping_interrupts
from circuits.common.quantities import engineering, percent, positive
from circuits.problems.input_tables import InputTable
from circuits.problems.problem import Problem
from emulator.checks.tracking.equilibria import bandwidths, probe_stability, rows_to_examine
from emulator.checks.tracking.optimum import RowJudge
from emulator.checks.tracking.rate import shortest_hold
from emulator.checks.tracking.result import TrackedRow, Tracking
from emulator.checks.tracking.rows import TrackedRun, held_rows, moving_rows
from emulator.engines.choice import as_engine
from emulator.engines.instrument.protocol import Instrument
from emulator.engines.protocol import Engine
from emulator.judge import ACCURACY, Judge, Tolerance
from emulator.records.design import Design
from emulator.search import trimming
from emulator.transients.live.playing import InputPlayer
from emulator.transients.live.script import checked_hold, read_table_for
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import BAND, Verdict

_USUAL_RESOLUTION = 1e-4
"""The narrowest settling band that the simulator's usual tolerance resolves."""
_LOOSEST_ON_REAL_PARTS = 0.1
"""Real parts' own errors are far above the simulator's, so there it may take longer steps."""
_RATE_ROWS = 32
"""The update rate is found on at most this many rows, round the largest step."""
_MOST_LISTED = 8
_BROKEN = (Verdict.OSCILLATING, Verdict.FAILED, Verdict.UNPLAYED)
"""After such a row, a rate or a bandwidth would mean nothing."""


@keeping_interrupts()
def track(
    circuit: Circuit,
    inputs: Any = None,
    x0: Any = None,
    *,
    hold: float | str | None = None,
    max_error: float | str | None = None,
    tolerance: Tolerance = None,
    settle_within: float | str | None = None,
    band: float | str = BAND,
    calibrate: bool | None = None,
    update_rate: bool = True,
    engine: str | Engine | Instrument = "ngspice",
) -> Tracking:
    """Play a table of inputs into one transient, with no reset between the rows.

    Parameters
    ----------
    circuit : Circuit
    inputs : path, mapping or array_like
        The table. With a column t, the inputs run in straight lines from row to row.
    x0 : array_like, optional
        The start. Without it, a circuit whose inputs move first settles on the first row.
    hold : float or str, optional
        Hold each row for this many seconds, in place of waiting for the circuit to settle.
    max_error : float or str, optional
        The limit on every reading's error, as a fraction of full scale. Without it, a row that
        has settled may be 5 % off, and the lag of a circuit on the move has no limit.
    tolerance : mapping, optional
        Limits on the errors of single variables, in the problem's units, as in {"v": 0.5}.
    settle_within : float or str, optional
        The limit on each row's settling time, in seconds.
    band : float or str
        The settling band, as a fraction of full scale.
    calibrate : bool, optional
        It defaults to the hardware's design. Refinement needs a reset, so it is never applied.
    update_rate : bool
        Whether to find the highest rate of rows, which plays them a few times more.
    engine : str, Engine or Instrument
        "ngspice" or "ode", an engine itself, or the converters round a real circuit.

    Returns
    -------
    Tracking
    """
    problem = checked(circuit).problem
    table = read_table_for(circuit, inputs, hold)
    band = positive(band, "", "The settling band")
    limits = _checked_limits(table, hold, max_error, settle_within)
    judge = Judge.checked(problem, limits.get("error"), tolerance)
    seconds = None if hold is None else checked_hold(circuit, hold, "The hold")
    engine = as_engine(engine)
    circuit = engine.as_seen(circuit)
    simulator = Simulator(engine)
    procedure = simulator.procedure(circuit)
    if table.times is not None:
        procedure.engine.require_waveforms("a table with a column t")
    if settle_within is not None:
        procedure.engine.require_waveforms("a limit on the settling time")
    exact = procedure.exact
    designed, notes = _calibrated(circuit, calibrate, simulator)
    if simulator.engine_name != "ngspice":
        notes.append(f"This ran on the {simulator.engine_name} engine, and not in ngspice.")
    tighten = max(_USUAL_RESOLUTION / band, 1.0 if exact else _LOOSEST_ON_REAL_PARTS)
    player = InputPlayer(designed, designed.start(x0), tighten, engine)
    circuit = player.circuit
    row_judge = RowJudge(circuit, judge, limits_lag="error" in limits, exact=exact)

    if table.times is None:
        run = held_rows(player, row_judge, table.values, seconds, band)
    else:
        run = moving_rows(player, row_judge, table, wait=x0 is None)
    examined = rows_to_examine(run)
    probe_stability(player, run, examined)
    if "settling_time" in limits:
        for row in run.rows:
            row.failure = row.failure or _too_slow(row, limits["settling_time"])

    is_sound = not any(row.verdict in _BROKEN for row in run.rows)
    accuracy = None
    rate = None
    if update_rate and is_sound:
        settled = run
        if table.times is not None or hold is not None:
            steepest = _round_the_largest_step(circuit, table.values)
            settled = held_rows(player, row_judge, steepest, None, band)
        # With no limit given, it is the error at equilibrium and the settling band together.
        accuracy = (settled.max_error or 0.0) + band if max_error is None else judge.accuracy
        if max_error is not None or accuracy <= ACCURACY:
            rate = _update_rate(player, settled, replace(judge, accuracy=accuracy))
    if engine.fault and not run.playback.stop:
        rate = None
        notes.append(f"The search for the update rate stopped, since {engine.fault}.")

    only_local = [
        row.row
        for row, values in examined
        if row_judge.is_only_local(values, np.array(row.optimum))
    ]
    trajectory = player.trajectory(run.playback)
    overloads = [f"Overload: {peak}." for peak in trajectory.peaks if peak.overloaded]
    sentences = _failure_report(run) + _error_report(problem, run, limits, only_local)
    if trajectory.range_warning:
        sentences.append(trajectory.range_warning)
    return Tracking(
        passed=not (run.playback.stop or engine.fault) and not any(row.failure for row in run.rows),
        message=" ".join([*sentences, *overloads[:1], *notes, *table.notes]),
        max_error=run.max_error,
        settling_time=_longest_settling_time(run.rows),
        update_rate=rate,
        accuracy=accuracy,
        limits=limits,
        epsilon=circuit.epsilon,
        band=band,
        ranges=np.column_stack([problem.lower, problem.upper]).tolist(),
        rows=run.rows,
        bandwidths=bandwidths(circuit, examined if is_sound else []),
        design=Design.of(designed),
        trajectory=trajectory,
        trace=run.trace,
        deck=player.deck(run.playback, run.read_at),
        errors=run.worst_errors,
        tolerances=judge.tolerances or None,
    )


def _checked_limits(
    table: InputTable,
    hold: float | str | None,
    max_error: float | str | None,
    settle_within: float | str | None,
) -> dict[str, float]:
    """The limits that hold for every row. A lag is no fault unless the user limits it."""
    limits = {}
    if settle_within is not None:
        if table.times is not None:
            raise InputError(
                "--settle-within is for rows that are held, and this table has a column t. "
                "Use --max-error."
            )
        limits["settling_time"] = positive(settle_within, "s", "settle_within")
    if max_error is not None:
        limits["error"] = positive(max_error, "", "max_error")
    elif table.times is None and hold is None:
        limits["error"] = ACCURACY
    return limits


def _calibrated(
    circuit: Circuit, calibrate: bool | None, simulator: Simulator
) -> tuple[Circuit, list[str]]:
    """The circuit with the trims that are asked for, and sentences on what was and was not done."""
    calibrate, rounds = trimming.trimming_of(circuit, calibrate, None)
    notes = []
    if calibrate and simulator.procedure(circuit).exact:
        notes.append("The ideal equation has no errors to trim, so no trimming was applied.")
    elif calibrate:
        circuit = trimming.calibrate(circuit, simulator).circuit
        notes.append("The circuit was calibrated once, before the first row.")
    if rounds:
        notes.append(
            f"The hardware asks for {rounds} round(s) of refinement, which track does not apply, "
            "since each round resets the circuit. verify --inputs gives the refined error."
        )
    return circuit, notes


def _too_slow(row: TrackedRow, limit: float) -> str:
    allowed = f"and the limit is {engineering(limit, 's')}"
    if row.settling_time is None:
        return f"It has not settled by its end, {allowed}."
    if row.settling_time > limit:
        return f"It settles in {engineering(row.settling_time, 's')}, {allowed}."
    return ""


def _longest_settling_time(rows: list[TrackedRow]) -> float | None:
    """Of the feasible rows after the first, which begins at the start and not at an optimum."""
    times = [row.settling_time for row in rows[1:] or rows if row.feasible]
    known = [time for time in times if time is not None]
    return max(known, default=None) if len(known) == len(times) else None


def _round_the_largest_step(circuit: Circuit, rows: np.ndarray) -> np.ndarray:
    if len(rows) <= _RATE_ROWS:
        return rows
    steps = np.abs(np.diff(circuit.dynamics.scaled(rows), axis=0)).max(axis=1)
    first = max(int(steps.argmax()) - _RATE_ROWS // 2, 0)
    return rows[first : first + _RATE_ROWS]


def _update_rate(player: InputPlayer, settled: TrackedRun, judge: Judge) -> float | None:
    """The most rows each second that the judge accepts. `settled` held each until it settled."""
    if settled.playback.stop:
        return None
    circuit = player.circuit
    optima = [reading.optimum for reading in settled.readings]
    allowed = judge.allowed_errors(circuit.problem)
    hold = shortest_hold(player, settled.inputs, optima, settled.playback.held, allowed)
    return None if hold is None else 1 / (hold + circuit.readout_time)


def _failure_report(run: TrackedRun) -> list[str]:
    sentences = []
    infeasible = [row.row for row in run.rows if row.feasible is False]
    if infeasible:
        verb = "is" if len(infeasible) == 1 else "are"
        sentences.append(f"{_row_numbers(infeasible)} {verb} infeasible.")
    failed = [row for row in run.rows if row.failure and row.feasible]
    if failed:
        sentences.append(f"Row {failed[0].row} fails. {failed[0].failure}")
    others = [row.row for row in failed[1:]]
    if others:
        verb = "fails" if len(others) == 1 else "fail"
        sentences.append(f"{_row_numbers(others)} {verb} too.")
    if run.playback.stop:
        sentences.append(
            f"The run stopped after {len(run.read_at)} of {len(run.rows)} rows: "
            f"{run.playback.stop}."
        )
    return sentences


def _error_report(
    problem: Problem, run: TrackedRun, limits: dict[str, float], only_local: list[int]
) -> list[str]:
    sentences = []
    errors = run.worst_errors
    if errors is not None and errors.total == run.max_error:
        sentences.append(f"The worst error is {errors.describe(problem)}.")
        sentences += errors.remarks(problem)
    elif run.max_error is not None:  # its optimum lies beyond the circuit's range
        sentences.append(f"The worst error is {percent(run.max_error)} of full scale.")
    if "error" not in limits:
        sentences.append("No limit was set on the lag; give --max-error.")
    if only_local:
        sentences.append(
            f"{_row_numbers(only_local)}: that optimum is a local one, "
            "and a better one lies elsewhere."
        )
    return sentences


def _row_numbers(numbers: list[int]) -> str:
    if len(numbers) == 1:
        return f"Row {numbers[0]}"
    text = "Rows " + ", ".join(map(str, numbers[:_MOST_LISTED]))
    if len(numbers) > _MOST_LISTED:
        text += f" and {len(numbers) - _MOST_LISTED} more"
    return text
