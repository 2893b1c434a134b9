"""Plots of transients, which many kinds of result hold."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from circuits.common.errors import InputError
from circuits.problems.problem import Problem
from emulator.reports.drawing import (
    BAD,
    MOST_VARIABLES,
    NEUTRAL,
    OF_WIDTH,
    Picture,
    axes,
    colormap,
    label_text,
    picture,
    thinned,
    time_axis,
)
from emulator.transients.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_RUNS, _MOST_BARS = 50, 40


def transients(
    runs: Trajectory | Sequence[Trajectory], problem: Problem, ax: Axes | None = None
) -> Axes:
    """Each variable against time, in one colour for all runs."""
    ax, runs = axes(ax), [runs] if isinstance(runs, Trajectory) else runs
    scale = time_axis(ax, runs)
    mixed = np.ptp(np.log10(problem.width)) > 1
    for k, run in enumerate(runs):
        kept = thinned(run)
        x = (run.x - problem.lower) / problem.width if mixed else run.x
        for i, name in enumerate(problem.names[:MOST_VARIABLES]):
            t, values = scale * run.t[kept], x[kept, i]
            if run.settling_time() is not None:  # it stays where it came to rest
                t, values = (
                    np.append(t, max(t[-1], ax.get_xlim()[1])),
                    np.append(values, values[-1]),
                )
            ax.plot(t, values, color=f"C{i}", lw=1.1, label=None if k else label_text(name))
    ax.set_ylabel(f"position {OF_WIDTH}" if mixed else "x (problem units)")
    ax.legend(loc="center right", fontsize="small")
    return ax


def multipliers(
    runs: Trajectory | Sequence[Trajectory], problem: Problem, ax: Axes | None = None
) -> Axes:
    """The constraints' multipliers against time; of many, those that end largest."""
    ax, runs = axes(ax), [runs] if isinstance(runs, Trajectory) else runs
    traces = [(run, run.multipliers) for run in runs if run.multipliers is not None]
    if not traces:
        raise InputError(
            "These runs have no multipliers. They come with a problem that has constraints."
        )
    scale = time_axis(ax, runs, stretch=3)
    shown = np.sort(
        np.argsort(-np.abs([values[-1] for _, values in traces]).max(axis=0))[:MOST_VARIABLES]
    )
    for k, (run, values) in enumerate(traces):
        kept = np.append(thinned(run), -1)
        t = scale * run.t[kept]
        t[-1] = t[-1] if run.settling_time() is None else max(t[-1], ax.get_xlim()[1])
        for colour, row in enumerate(shown):
            label = None if k else label_text(problem.constraint_names[row])
            ax.plot(t, values[kept, row], color=f"C{colour}", lw=1.1, label=label)
    # A start far outside throws a multiplier much higher than it rests.
    resting = np.abs([values[-1] for _, values in traces]).max()
    if 0 < 20 * resting < np.abs(ax.get_ylim()).max():
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(resting)))
    ax.set_ylabel("multiplier (f for one unit of g)")
    ax.legend(fontsize="small")
    return ax


def _feasible_set(
    ax: Axes, problem: Problem, x: np.ndarray, y: np.ndarray, points: np.ndarray
) -> None:
    """Veil what an inequality forbids, and draw each constraint's edge."""
    gaps = np.nan_to_num(problem.outputs(points)[:, 1:], nan=np.inf, posinf=1e300, neginf=-1e300)
    crosses = np.ptp(gaps, axis=0) > 0
    open_sets = (problem.lower_limits != 0) & crosses
    beyond = (
        np.maximum(gaps, problem.lower_limits - gaps)[:, open_sets]
        .max(axis=1, initial=-1.0)
        .reshape(x.shape)
    )
    if beyond.max() > 0:
        ax.contourf(x, y, np.minimum(beyond, 1e300), [0, 1e301], colors=[(1, 1, 1, 0.72)])
    for gap, floor in list(zip(gaps.T[crosses], problem.lower_limits[crosses]))[:_MOST_BARS]:
        if levels := [level for level in sorted({floor, 0.0}) if gap.min() < level < gap.max()]:
            ax.contour(
                x,
                y,
                gap.reshape(x.shape),
                levels,
                colors="k",
                linewidths=0.8 if floor else 1.6,
                linestyles="-",
            )


def landscape(problem: Problem, ax: Axes | None = None, through: Any = None) -> Axes:
    """Contours of f over the first two free variables, with the others held at `through`. The infeasible is pale."""
    ax, free = axes(ax), np.flatnonzero(problem.region.width)[:2]
    points = np.tile(
        problem.region.center if through is None else through,
        (120**2 if problem.n < 100 else 900, 1),
    )
    if len(free) == 1:
        points[:, free[0]] = x = np.linspace(
            problem.lower[free[0]], problem.upper[free[0]], len(points)
        )
        ax.plot(x, problem.fun(points), color="gray")
        if (outside := problem.evaluate(points)[1][:, problem.lower_limits != 0].any(axis=1)).any():
            ax.fill_between(
                x,
                0,
                1,
                where=outside,
                color=BAD,
                alpha=0.1,
                lw=0,
                transform=ax.get_xaxis_transform(),
            )
        ax.set(xlabel=f"{label_text(problem.names[free[0]])} (problem units)", ylabel="f")
        return ax
    x, y = np.meshgrid(
        *np.linspace(problem.lower[free], problem.upper[free], int(len(points) ** 0.5)).T
    )
    points[:, free] = np.column_stack([x.ravel(), y.ravel()])
    outside = np.abs((problem.region.project(points) - points) / problem.width).max(axis=1) > 1e-9
    f = np.ma.masked_invalid(np.where(outside, np.nan, problem.fun(points))).reshape(x.shape)
    if (
        f.count()
        and len(levels := np.unique(np.quantile(f.compressed(), np.linspace(0, 1, 16) ** 1.5))) > 1
    ):
        shades = colormap("Blues" if problem.maximize else "Blues_r")(
            np.linspace(0.35, 1, len(levels) - 1) - 0.35 * problem.maximize
        )
        filled = ax.contourf(x, y, f, levels, colors=shades)
        ax.figure.colorbar(filled, ax=ax, label="f", format="%.3g")
    if len(problem.lower_limits):
        _feasible_set(ax, problem, x, y, points)
    ax.set(
        xlabel=f"{label_text(problem.names[free[0]])} (problem units)",
        ylabel=f"{label_text(problem.names[free[1]])} (problem units)",
    )
    return ax


def phase_portrait(runs: Sequence[Trajectory], problem: Problem, ax: Axes | None = None) -> Axes:
    """Runs on the contours of f. With more than two variables, the contours are a slice through the best end."""
    ends = problem.region.project(np.array([run.x[-1] for run in runs]))
    unsettled = [run.verdict != "settled" for run in runs]
    ax = landscape(problem, ax, ends[np.lexsort([problem.sense * problem.fun(ends), unsettled])[0]])
    free = np.flatnonzero(problem.region.width)[:2]
    for run in runs:
        path = run.x[thinned(run)]
        x, y = (
            path[:, free].T
            if len(free) == 2
            else (path[:, free[0]], problem.fun(problem.region.project(path)))
        )
        ax.plot(x, y, color="#ea580c", lw=1.2)
        ax.plot(x[0], y[0], "o", color="#ea580c", mfc="white", ms=4, clip_on=False)
        ax.plot(x[-1], y[-1], "k*" if run.verdict == "settled" else "rX", ms=9, clip_on=False)
    return ax


def basin_map(result: Any, ax: Axes | None = None) -> Axes:
    """Where each start leads, from `verify` or `compare` with basins=True. Black starts did not settle."""
    if (basins := result.basins) is None:
        raise InputError(
            "This result has no basin map. Ask for one with basins=True, on a problem of two variables."
        )
    ax, names = axes(ax), result.design.problem.names
    colours = colormap("tab20")(basins.labels % 20)
    colours[basins.labels == -1], colours[basins.labels == -2] = (0, 0, 0, 1), (1, 1, 1, 0)
    ax.pcolormesh(basins.x, basins.y, colours)
    ax.plot(*basins.minima[:100].T, "w*", mec="k", ms=11, clip_on=False)
    ax.set(
        xlabel=f"start of {label_text(names[0])} (problem units)",
        ylabel=f"start of {label_text(names[1])} (problem units)",
    )
    return ax


def headroom(runs: Sequence[Trajectory], ax: Axes | None = None) -> Axes:
    """The fullest blocks' peaks, against their rails."""
    ax, used = axes(ax), dict[str, float]()
    for peak in (peak for run in runs for peak in run.peaks):
        used[peak.block] = max(used.get(peak.block, 0), 100 * peak.volts / peak.rail)
    names = sorted(used, key=lambda name: -used[name])[:_MOST_BARS]
    ax.bar(
        names,
        [used[name] for name in names],
        color=[BAD if used[name] >= 98 else NEUTRAL for name in names],
    )
    ax.axhline(100, color=BAD, ls="--")
    ax.tick_params("x", rotation=90)
    ax.set(xlabel="block", ylabel="peak (% of its rail)")
    return ax


def run_pictures(
    result: Any, shown: Sequence[Trajectory], accurate: Sequence[Trajectory]
) -> Iterator[Picture]:
    """The `shown` runs on the landscape, the headroom of the `accurate` ones, and any basin map."""
    if shown:
        caption = "Runs on the contours of f, from a ring to a star; a cross did not settle."
        caption += " The contours are a slice through the best end." * (result.design.problem.n > 2)
        caption += " Black lines are the constraints, and what they forbid is pale." * bool(
            result.design.problem.equalities
        )
        yield picture("phase", caption, phase_portrait, shown[:MOST_RUNS], result.design.problem)
    if any(run.multipliers is not None for run in shown):
        yield picture(
            "multipliers",
            "The constraints' multipliers.",
            multipliers,
            shown[:MOST_RUNS],
            result.design.problem,
        )
    if any(run.peaks for run in accurate):
        yield picture("headroom", "Signal headroom.", headroom, accurate)
    if getattr(result, "basins", None):
        yield picture(
            "basins",
            "The minimum that each start leads to. Black did not settle.",
            basin_map,
            result,
        )
