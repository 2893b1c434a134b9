"""The result of `compare`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from emulator.checks.compare import Comparison
from emulator.reports.drawing import (
    BAD,
    GOOD,
    MOST_VARIABLES,
    Picture,
    axes,
    label_text,
    sheet,
    thinned,
    time_axis,
)
from emulator.reports.kind import Kind
from emulator.reports.run_plots import run_pictures
from emulator.reports.summary import Summary, SummaryTable, cells_of, judged_summary
from emulator.transients.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _summary(result: Comparison) -> Summary:
    columns = [
        "x0",
        "verdict",
        "max_error",
        "rms_error",
        "final_error",
        "settling_time",
        "ideal_settling_time",
        "same_basin",
    ]
    causes = [cells_of(cause) | {"share": f"{max(cause.share, 0):.0%}"} for cause in result.causes]
    return judged_summary(
        "Ideal-ODE comparison", result, {},
        SummaryTable("Runs (errors in box widths)", [cells_of(pair) for pair in result.runs], columns),
        SummaryTable("Error left with one thing ideal, and the share removed", causes, list(causes[0]) if causes else []),
    )  # fmt: skip


def circuit_and_ode(comparison: Comparison, ax: Axes | None = None, run: int | None = None) -> Axes:
    """One run of a comparison over the ideal solution, with the settling band."""
    pair, problem = (
        comparison.runs[comparison.examined if run is None else run],
        comparison.design.problem,
    )
    ax, trajectory = axes(ax), pair.trajectory
    scale, kept = time_axis(ax, [trajectory], comparison.band), thinned(trajectory)
    for i, name in enumerate(problem.names[:MOST_VARIABLES]):
        end, half = pair.ideal_x[i], comparison.band * problem.width[i]
        ax.axhspan(
            end - half,
            end + half,
            color=GOOD,
            alpha=0.3,
            lw=0,
            label=None if i else "settling band",
        )
        ax.plot(
            scale * trajectory.t[kept],
            trajectory.x[kept, i],
            color=f"C{i}",
            lw=2.5,
            label=f"{label_text(name)}, circuit",
        )
        ax.plot(
            scale * trajectory.t[kept],
            pair.ideal[kept, i],
            "k--",
            lw=1,
            label=None if i else "ideal ODE",
        )
    ax.set_ylabel("x (problem units)")
    ax.legend(fontsize="small", ncols=2)
    return ax


def error_trace(comparison: Comparison, ax: Axes | None = None, run: int | None = None) -> Axes:
    pair = comparison.runs[comparison.examined if run is None else run]
    ax, trajectory = axes(ax), pair.trajectory
    errors = np.abs((trajectory.x - pair.ideal) / trajectory.width).max(axis=1)
    ax.semilogy(
        time_axis(ax, [trajectory], comparison.band) * trajectory.t,
        np.maximum(errors, 1e-9),
        color=BAD,
    )
    ax.axhline(comparison.band, color=GOOD, ls=":", label="settling band")
    low, high = np.log10(ax.get_ylim())
    ax.set_ylim(
        10 ** np.floor(low), 10 ** np.ceil(high)
    )  # whole decades, whose labels do not crowd
    ax.tick_params(which="minor", labelleft=False)
    ax.set_ylabel("error (box widths)")
    ax.legend(fontsize="small")
    return ax


def _runs(result: Comparison) -> list[Trajectory]:
    return [run.trajectory for run in result.runs]


def _pictures(result: Comparison) -> Iterator[Picture]:
    figure = sheet(7, 4.8)
    above, below = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    circuit_and_ode(result, above).set_xlabel("")
    error_trace(result, below)
    yield Picture("comparison", "The circuit over the ideal ODE, with the error beneath.", figure)
    yield from run_pictures(result, _runs(result), _runs(result))


KIND = Kind(
    Comparison,
    _summary,
    _pictures,
    _runs,
    ideals=lambda result: [pair.ideal for pair in result.runs],
)
