"""The result of a sweep."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from circuits.common.quantities import engineering
from emulator.reports.drawing import Picture, axes, label_text, picture
from emulator.reports.kind import Kind
from emulator.reports.summary import Summary, SummaryTable, judged_summary
from emulator.studies.sweeps import Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _summary(result: Sweep) -> Summary:
    figures = [
        "epsilon",
        "success",
        "error",
        "settling_time",
        "circuit_time",
        "power",
        "outcome",
        "unstable_runs",
        "best",
    ]
    columns = list(dict.fromkeys([*result.varied, *figures]))
    troubled = [
        row for row in result.rows if row["outcome"] == "failed" or row["verdict"] != "settled"
    ]
    return judged_summary(
        "Sweep", result, {},
        SummaryTable("Cases (median error, in box widths)", result.rows, columns, result.varied),
        SummaryTable("Cases that did not settle", troubled, [*result.varied, "message"], result.varied),
    )  # fmt: skip


SWEEP_FIGURES = {
    "error": "error (box widths)",
    "settling_time": "settling time (s)",
    "success": "success (share)",
    "power": "power (W)",
    "circuit_time": "circuit time of a search (s)",
}


def sweep_curve(sweep: Sweep, figure: str = "error", ax: Axes | None = None) -> Axes:
    """One figure against the first varied key, with a line for each setting of the others. Stars are the best."""
    ax, (key, *others) = axes(ax), sweep.varied
    lines: dict[str, list[dict[str, Any]]] = {}
    for row in sweep.rows:
        shown = lambda value, unit: (
            label_text(value) if isinstance(value, str) else engineering(value, unit)
        )
        lines.setdefault(
            ", ".join(f"{other} = {shown(row[other], sweep.varied[other])}" for other in others), []
        ).append(row)
    for label, rows in lines.items():
        x = [label_text(row[key]) if isinstance(row[key], str) else row[key] for row in rows]
        y = np.array([row[figure] for row in rows], dtype=float)
        ax.plot(x, y, "o-", ms=4, label=label)
        ax.plot(x, np.where([row["best"] for row in rows], y, np.nan), "k*", mfc="none", ms=14)
    for column, scale in ((key, ax.set_xscale), (figure, ax.set_yscale)):
        values = [row[column] for row in sweep.rows if isinstance(row[column], int | float)]
        if values and 0 < 20 * min(values) < max(values):
            scale("log")
    ax.set(
        xlabel=label_text(key) + f" ({sweep.varied[key]})" * bool(sweep.varied[key]),
        ylabel=SWEEP_FIGURES.get(figure, figure),
    )
    if 1 < len(lines) <= 12:
        ax.legend(fontsize="x-small")
    return ax


def _pictures(result: Sweep) -> Iterator[Picture]:
    for name in SWEEP_FIGURES:
        if any(row[name] is not None for row in result.rows):
            yield picture(name, "Stars mark the best trade-offs.", sweep_curve, result, name)


KIND = Kind(Sweep, _summary, _pictures)
