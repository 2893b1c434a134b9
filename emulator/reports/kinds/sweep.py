"""Reports the result of `sweep`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from circuits.circuit.datasheet import Illustration
from emulator.reports.drawing import IN_PERCENT, axes, label_text, picture
from emulator.reports.kind import Kind
from emulator.reports.summary import (
    PERCENT,
    UNITS,
    Cells,
    Summary,
    SummaryTable,
    filled,
    show,
    summary_of,
)
from emulator.studies.sweeps import Sweep
from emulator.transients.trajectory import Verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = (
    "epsilon",
    "success",
    "error",
    "settling_time",
    "circuit_time",
    "power",
    "area_mm2",
    "outcome",
    "unstable_runs",
    "best",
)
_LABELS = {
    "error": "median error",
    "circuit_time": "search time",
    "area_mm2": "area (mm²)",
    "best": "Pareto-optimal",
}
# The metrics that a report plots, and the label of each one's axis.
_AXIS_LABELS = {
    "error": f"median error {IN_PERCENT}",
    "settling_time": "settling time (s)",
    "success": "searches that find the optimum (%)",
    "power": "power (W)",
    "circuit_time": "time in the circuit for one search (s)",
}
_LEAST_RATIO_FOR_LOG = 20  # of the largest value to the smallest
_MOST_LINES_IN_LEGEND = 12


def _summary(result: Sweep) -> Summary:
    columns = list(dict.fromkeys([*result.varied, *filled(result.rows, *_COLUMNS)]))
    unsettled = [
        row for row in result.rows if row.outcome == "failed" or row.verdict != Verdict.SETTLED
    ]
    units = result.varied
    tables = [
        SummaryTable(
            "Cases (errors in % of full scale)", result.rows, columns, units, labels=_LABELS
        ),
        SummaryTable("Cases that did not settle", unsettled, [*result.varied, "message"], units),
    ]
    return summary_of(result, "Sweep", tables)


def sweep_curve(sweep: Sweep, figure: str = "error", ax: Axes | None = None) -> Axes:
    """Draw one metric against the first varied parameter. Stars mark the Pareto-optimal cases.

    There is a line for each setting of the other varied parameters.

    Parameters
    ----------
    sweep : Sweep
        The result of `sweep`.
    figure : str
        The metric: "error" (drawn in % of full scale), "success" (in %), "settling_time" and
        "circuit_time" (s), "power" (W), or any other numeric column of the rows.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    ax = axes(ax)
    key = next(iter(sweep.varied))
    scale = 100 if UNITS.get(figure) == PERCENT else 1
    lines = _rows_by_line(sweep)
    for label, rows in lines.items():
        x = [label_text(row[key]) if isinstance(row[key], str) else row[key] for row in rows]
        y = scale * np.array([row[figure] for row in rows], dtype=float)
        ax.plot(x, y, "o-", ms=4, label=label)
        ax.plot(x, np.where([row["best"] for row in rows], y, np.nan), "k*", mfc="none", ms=14)
    if _spans_decades(sweep, key):
        ax.set_xscale("log")
    if _spans_decades(sweep, figure):
        ax.set_yscale("log")
    unit = sweep.varied[key]
    ax.set_xlabel(f"{label_text(key)} ({unit})" if unit else label_text(key))
    ax.set_ylabel(_AXIS_LABELS.get(figure, figure))
    if 1 < len(lines) <= _MOST_LINES_IN_LEGEND:
        ax.legend(fontsize="x-small")
    return ax


def _rows_by_line(sweep: Sweep) -> dict[str, list[Cells]]:
    """Groups the rows by the values of all varied parameters but the first."""
    others = list(sweep.varied.items())[1:]
    lines: dict[str, list[Cells]] = {}
    for row in sweep.rows:
        settings = [f"{key} = {label_text(show(row[key], unit))}" for key, unit in others]
        lines.setdefault(", ".join(settings), []).append(row)
    return lines


def _spans_decades(sweep: Sweep, column: str) -> bool:
    values = [row[column] for row in sweep.rows if isinstance(row[column], int | float)]
    return bool(values) and 0 < _LEAST_RATIO_FOR_LOG * min(values) < max(values)


def _pictures(result: Sweep) -> Iterator[Illustration]:
    caption = "Stars mark the cases that no other beats in success, error, time and power at once."
    for metric in filled(result.rows, *_AXIS_LABELS):
        yield picture(metric, caption, sweep_curve, result, metric)


KIND = Kind(Sweep, _summary, _pictures)
