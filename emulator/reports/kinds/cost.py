"""Reports the result of `cost`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from circuits.circuit.datasheet import Illustration
from circuits.common.quantities import engineering
from emulator.reports.drawing import NEUTRAL, axes, picture
from emulator.reports.kind import Kind
from emulator.reports.summary import Summary, SummaryTable, summary_of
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
    ]
    if any(row.gradients for row in result.rows):
        columns.append("gradients")
    title = "Time and energy to find the optimum with a probability of 99 %"
    tables = [SummaryTable(title, result.rows, columns)]
    if result.steps:
        tables.append(
            SummaryTable(
                "Time for a step from one row of inputs to the next",
                result.steps,
                ["solver", "basis", "steps", "time_per_step", "mean_time"],
                {"time_per_step": "s", "mean_time": "s"},
                labels={"time_per_step": "slowest step", "mean_time": "mean"},
            )
        )
    return summary_of(result, "Time and energy", tables)


def costs(cost: Cost, ax: Axes | None = None) -> Axes:
    """Draw a bar for each solver's time to solution, in seconds. Simulated circuits are blue.

    Parameters
    ----------
    cost : Cost
        The result of `cost`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    ax = axes(ax)
    rows = [row for row in reversed(cost.rows) if row["time_to_solution"]]
    times = [row["time_to_solution"] for row in rows]
    names = [f"{row.solver}\n({row.basis})" for row in rows]
    colours = [NEUTRAL if row.basis == "simulated" else "gray" for row in rows]
    bars = ax.barh(names, times, color=colours, log=True)
    ax.bar_label(bars, [engineering(time, "s") for time in times], padding=3)
    ax.set_xlabel("time to solution at 99 % success (s)")
    ax.set_xlim(min(times, default=1) / 5, 8 * max(times, default=1))  # with room for the labels
    return ax


def _pictures(result: Cost) -> Iterator[Illustration]:
    caption = "The simulated circuit, in blue, beside digital solvers timed on this computer."
    yield picture("cost", caption, costs, result)


KIND = Kind(Cost, _summary, _pictures)
