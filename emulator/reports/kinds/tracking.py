"""Reports the result of `track`."""

from __future__ import annotations

from collections.abc import Iterator

from circuits.circuit.datasheet import Illustration
from emulator.checks.tracking.result import Tracking
from emulator.reports.drawing import new_figure
from emulator.reports.errors import error_details, error_facts, variables_table
from emulator.reports.kind import Kind
from emulator.reports.summary import (
    Summary,
    SummaryTable,
    headroom_table,
    of_full_scale,
    show,
    summary_of,
)
from emulator.reports.tracking_plots import (
    active_constraints,
    input_trace,
    moving_optimum,
    tracking_error,
)
from emulator.transients.trajectory import Trajectory

_MOST_ROWS_UNASKED = 12  # a longer table waits for --verbose


def _summary(result: Tracking) -> Summary:
    problem = result.design.problem
    rows = [
        row | {"active": "; ".join(problem.constraint_names[k] for k in row.active)}
        for row in result.rows
    ]
    if result.rows[0].t is None:
        columns = ["row", "verdict", "x", "error", "settling_time"]
    else:
        columns = ["row", "t", "x", "error"]
    tables = [
        SummaryTable(
            "Rows (errors in % of full scale)",
            rows,
            columns,
            brief=len(rows) <= _MOST_ROWS_UNASKED,
            labels={"x": "reading"},
        ),
        SummaryTable(
            "Small-signal bandwidth from each input to x",
            result.bandwidths,
            ["input", "bandwidth", "gain"],
            brief=False,
        ),
        SummaryTable(
            "Why rows fail",
            [row for row in rows if row["failure"]],
            ["row", "failure"],
            brief=False,
        ),
        variables_table(problem, result.errors, result.tolerances),
        headroom_table([result.trajectory]),
    ]
    has_limits = bool(result.limits or result.tolerances)
    details = error_details(result.errors)
    return summary_of(result, "Tracking", tables, _facts(result), details, has_limits=has_limits)


def _facts(result: Tracking) -> dict[str, str]:
    facts = error_facts(
        "worst error",
        result.design.problem,
        result.max_error,
        result.errors,
        result.limits.get("error"),
        result.tolerances,
    )
    if result.settling_time is not None:
        time = show(result.settling_time, "s")
        facts["longest settling"] = f"{time}, to within {of_full_scale(result.band)}"
    if result.accuracy:
        rate = "none found" if result.update_rate is None else show(result.update_rate, "Hz")
        facts["highest update rate"] = (
            f"{rate}, for an error within {of_full_scale(result.accuracy)}"
        )
    bandwidths = [(row.bandwidth, row.input) for row in result.bandwidths if row.bandwidth]
    if bandwidths:
        hertz, name = min(bandwidths)
        facts["lowest bandwidth"] = f"{show(hertz, 'Hz')}, from the input {name}"
    return facts


def _pictures(result: Tracking) -> Iterator[Illustration]:
    plots = [input_trace, moving_optimum, tracking_error]
    caption = "From the top: the inputs, the circuit's x over the moving optimum, and the error."
    if result.trace.active.any():
        plots.append(active_constraints)
        caption += " The bars show when each constraint is active."
    figure = new_figure(9, 2.2 * len(plots))
    for plot, ax in zip(plots, figure.subplots(len(plots), sharex=True)):
        plot(result, ax).label_outer()
    yield Illustration("tracking", caption, figure)


def _runs(result: Tracking) -> list[Trajectory]:
    return [result.trajectory]


def _files(result: Tracking) -> dict[str, str]:
    return {"replay.cir": result.deck} if result.deck else {}


KIND = Kind(Tracking, _summary, _pictures, _runs, files=_files)
