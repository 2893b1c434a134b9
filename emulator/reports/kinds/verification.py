"""The result of `verify`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from emulator.checks.verify import Verification
from emulator.reports.drawing import (
    BAD,
    GOOD,
    NEUTRAL,
    OF_WIDTH,
    Picture,
    axes,
    picture,
    thinned,
    time_axis,
)
from emulator.reports.kind import Kind
from emulator.reports.run_plots import MOST_RUNS, run_pictures, transients
from emulator.reports.summary import (
    UNITS,
    Summary,
    SummaryTable,
    cells_of,
    judged_summary,
    peak_tables,
    show,
)
from emulator.transients.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _summary(result: Verification) -> Summary:
    rows = [
        cells_of(run) | {"message": " ".join(run.failures) or run.trajectory.message}
        for run in result.runs
    ]
    figures = [
        "settling_time",
        "error",
        "overshoot",
        "ripple",
        "excursion",
        "rise",
        "kkt_residual",
        "headroom",
    ]
    given = ["x0", *["inputs"] * any(run.inputs is not None for run in result.runs)]
    ends = ["x", *["refined"] * any(run.refined is not None for run in result.runs)]
    facts = {"settling band": f"{result.band:g} of box width"}
    if result.max_error is not None:
        facts["worst error"] = f"{result.max_error:.3g} of box width"
    if result.gradients:
        facts["gradients evaluated"] = str(result.gradients)
    facts |= {
        f"limit on {name.replace('_', ' ')}": show(limit, UNITS.get(name, ""))
        for name, limit in result.limits.items()
    }
    return judged_summary(
        "Settling verification", result, facts,
        SummaryTable("Runs (distances in box widths, rise in units of f)", rows, [*given, "verdict", *figures]),
        SummaryTable("Where each run ended, and why", rows, [*given, *ends, "reset_error", "message"], brief=False),
        *peak_tables([run.trajectory for run in result.runs]), judged=True,
    )  # fmt: skip


def settling(verification: Verification, ax: Axes | None = None) -> Axes:
    """Each run's distance from its end point, against the band and the time limit."""
    ax, band = axes(ax), verification.band
    scale = time_axis(ax, [run.trajectory for run in verification.runs], band)
    for run in verification.runs:
        path, kept = run.trajectory, thinned(run.trajectory)
        distance = np.maximum(np.abs((path.x - path.x[-1]) / path.width).max(axis=1), band / 1e3)
        ax.semilogy(
            scale * path.t[kept], distance[kept], color=BAD if run.failures else NEUTRAL, lw=1
        )
    ax.axhspan(band / 100, band, color=GOOD, alpha=0.15, lw=0, label="settling band")
    if limit := verification.limits.get("settling_time"):
        ax.axvline(scale * limit, color="k", ls="--", label="time limit")
        ax.set_xlim(0, max(ax.get_xlim()[1], min(1.1 * scale * limit, 5 * ax.get_xlim()[1])))
    ax.set(ylabel=f"distance from the end {OF_WIDTH}", ylim=(band / 100, 1.5))
    ax.legend(fontsize="small")
    return ax


def _runs(result: Verification) -> list[Trajectory]:
    return [run.trajectory for run in result.runs]


def _pictures(result: Verification) -> Iterator[Picture]:
    runs = _runs(result)
    yield picture("settling", "Settling. Red runs fail.", settling, result)
    yield picture(
        "transients", "The transients.", transients, runs[:MOST_RUNS], result.design.problem
    )
    yield from run_pictures(result, runs, runs)


KIND = Kind(Verification, _summary, _pictures, _runs)
