"""The result of `cost`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from circuits.common.quantities import engineering
from emulator.reports.drawing import NEUTRAL, Picture, axes, picture
from emulator.reports.kind import Kind
from emulator.reports.summary import Summary, SummaryTable, judged_summary
from emulator.studies.costs import Cost

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _summary(result: Cost) -> Summary:
    columns = [
        "solver",
        "basis",
        "successes",
        "trials",
        "time_per_run",
        "time_to_solution",
        "power",
        "energy_to_solution",
        *["gradients"] * any(row.gradients for row in result.rows),
    ]
    return judged_summary(
        "Time and energy cost", result, {}, SummaryTable("At 99 % success", result.rows, columns)
    )


def costs(cost: Cost, ax: Axes | None = None) -> Axes:
    ax, rows = axes(ax), [row for row in cost.rows if row["time_to_solution"]][::-1]
    times = [row["time_to_solution"] for row in rows]
    colours = [NEUTRAL if row["basis"] == "simulated" else "gray" for row in rows]
    bars = ax.barh(
        [f"{row['solver']}\n({row['basis']})" for row in rows], times, color=colours, log=True
    )
    ax.bar_label(bars, [engineering(time, "s") for time in times], padding=3)
    ax.set(
        xlabel="time to solution at 99 % success (s)",
        xlim=(min(times, default=1) / 5, 8 * max(times, default=1)),
    )
    return ax


def _pictures(result: Cost) -> Iterator[Picture]:
    yield picture("cost", "Simulated circuits beside measured digital solvers.", costs, result)


KIND = Kind(Cost, _summary, _pictures)
