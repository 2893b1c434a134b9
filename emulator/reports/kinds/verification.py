"""Reports the result of `verify`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from circuits.circuit.datasheet import Illustration
from emulator.checks.verify import Run, Verification
from emulator.reports.drawing import (
    BAD,
    GOOD,
    IN_PERCENT,
    MOST_RUNS,
    NEUTRAL,
    axes,
    picture,
    thinned,
    time_axis,
)
from emulator.reports.errors import error_details, error_facts, variables_table
from emulator.reports.kind import Kind
from emulator.reports.recordings import recording_facts
from emulator.reports.run_plots import basin_pictures, run_pictures, transients
from emulator.reports.summary import (
    PERCENT,
    UNITS,
    Cells,
    Summary,
    SummaryTable,
    cells_of,
    filled,
    headroom_table,
    label_of,
    of_full_scale,
    show,
    summary_of,
)
from emulator.transients.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_METRICS = (
    "settling_time",
    "error",
    "overshoot",
    "ripple",
    "excursion",
    "rise",
    "kkt_residual",
    "headroom",
)
_SHARES_OF_FULL_SCALE = ("overshoot", "ripple", "excursion", "kkt_residual")


def run_rows(runs: Sequence[Run]) -> list[Cells]:
    """Each run's fields, and a message that says why it failed or else how it ended."""
    return [
        cells_of(run) | {"message": " ".join(run.failures) or run.trajectory.message}
        for run in runs
    ]


def _summary(result: Verification) -> Summary:
    problem = result.design.problem
    rows = run_rows(result.runs)
    starts = [*filled(rows, "corner"), "x0", *filled(rows, "inputs")]
    ends = ["x", *filled(rows, "refined")]
    tables = [
        SummaryTable(
            "Runs (distances in % of full scale; rise in units of f)",
            rows,
            [*starts, "verdict", *filled(rows, *_METRICS)],
            brief=False,
        ),
        SummaryTable(
            "Runs that fail",
            [row for row in rows if row["failures"]],
            [*starts, "verdict", *ends, "error", "settling_time"],
        ),
        SummaryTable(
            "Where each run ended, and why",
            rows,
            [*starts, *ends, *filled(rows, "reset_error"), "message"],
            brief=False,
        ),
        variables_table(problem, result.errors, result.tolerances),
        headroom_table(_runs(result)),
    ]
    facts = error_facts(
        "worst error",
        problem,
        result.max_error,
        result.errors,
        result.limits.get("error"),
        result.tolerances,
    )
    facts |= _worst_metrics(result) | recording_facts(result.recording)
    if result.worst_corner:
        facts["worst corner"] = result.worst_corner
    details = error_details(result.errors)
    if result.gradients:
        details["gradients evaluated"] = str(result.gradients)
    return summary_of(result, "Settling verification", tables, facts, details, has_limits=True)


def _worst_metrics(result: Verification) -> dict[str, str]:
    """The longest settling time, and the worst of each other metric that has a limit."""

    def values(metric: str) -> list[float]:
        return [getattr(run, metric) for run in result.runs if getattr(run, metric) is not None]

    def limit(metric: str) -> str:
        if metric not in result.limits:
            return ""
        return f"; limit {show(result.limits[metric], UNITS[metric])}"

    facts = {}
    longest = max(values("settling_time"), default=None)
    text = "no run settled"
    if longest is not None:
        text = f"{show(longest, 's')}, to within {of_full_scale(result.band)}"
    facts["longest settling"] = text + limit("settling_time")
    for metric in _SHARES_OF_FULL_SCALE:
        if metric in result.limits:
            worst = max(values(metric), default=None)
            facts[f"worst {label_of(metric)}"] = of_full_scale(worst) + limit(metric)
    if "headroom" in result.limits:
        least = min(values("headroom"), default=None)
        facts["least headroom"] = f"{show(least, PERCENT)} of the rail{limit('headroom')}"
    return facts


def settling(verification: Verification, ax: Axes | None = None) -> Axes:
    """Draw each run's distance from its end point, against the settling band and the time limit.

    Parameters
    ----------
    verification : Verification
        The result of `verify`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    ax = axes(ax)
    per_second = time_axis(ax, _runs(verification), verification.band)
    band = 100 * verification.band
    bottom = band / 100
    for run in verification.runs:
        path = run.trajectory
        distance = 100 * np.abs((path.x - path.x[-1]) / path.output_width).max(axis=1)
        distance = np.maximum(distance, bottom / 10)  # a logarithmic axis cannot show zero
        kept = thinned(path)
        colour = BAD if run.failures else NEUTRAL
        ax.semilogy(per_second * path.t[kept], distance[kept], color=colour, lw=1)
    ax.axhspan(bottom, band, color=GOOD, alpha=0.15, lw=0, label="settling band")

    time_limit = verification.limits.get("settling_time")
    if time_limit:
        ax.axvline(per_second * time_limit, color="k", ls="--", label="time limit")
        # Show the limit, unless it is so far off that the runs would be squeezed.
        end = ax.get_xlim()[1]
        ax.set_xlim(0, np.clip(1.1 * per_second * time_limit, end, 5 * end))
    ax.set(ylabel=f"distance from the end point {IN_PERCENT}", ylim=(bottom, 150))
    ax.legend(fontsize="small")
    return ax


def _runs(result: Verification) -> list[Trajectory]:
    return [run.trajectory for run in result.runs]


def _pictures(result: Verification) -> Iterator[Illustration]:
    problem = result.design.problem
    runs = _runs(result)
    caption = "A run has settled once it stays in the green band. Red runs fail."
    yield picture("settling", caption, settling, result)
    caption = "The variables against time, from each start."
    yield picture("transients", caption, transients, runs[:MOST_RUNS], problem)
    yield from run_pictures(problem, runs, runs)
    yield from basin_pictures(result)


KIND = Kind(Verification, _summary, _pictures, _runs)
