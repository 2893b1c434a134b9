"""Plots over the plane of two variables: the objective, paths on it, and basins of attraction."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from circuits.common.errors import InputError
from circuits.problems.problem import Problem
from emulator.reports.drawing import BAD, axes, colormap, label_text, thinned
from emulator.transients.trajectory import Trajectory, Verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from emulator.checks.compare import Comparison
    from emulator.checks.verify import Verification

# Points along each side of the grid. A large problem is slow to evaluate, and gets fewer.
_FINE_GRID = 120
_COARSE_GRID = 30
_LARGE_PROBLEM = 100

_CONTOUR_QUANTILES = np.linspace(0, 1, 16) ** 1.5  # closer together at low values of f
_MOST_CONSTRAINTS = 40
_MOST_MINIMA = 100
_HUGE = 1e300  # stands in for infinity, which Matplotlib cannot draw a contour of
_PATH_COLOUR = "#ea580c"
_VEIL = (1, 1, 1, 0.72)

# The labels of a basin map's starts that lead to no minimum.
_UNSETTLED = -1
_OUTSIDE = -2


def landscape(problem: Problem, ax: Axes | None = None, through: ArrayLike | None = None) -> Axes:
    """Draw the contours of the objective over the first two free variables.

    What the constraints forbid is pale. With one free variable, the objective is a curve.

    Parameters
    ----------
    problem : Problem
    ax : Axes, optional
        Where to draw. By default, on a new figure.
    through : array_like, optional
        The point at which the other variables are held, in the problem's units. By default it is
        the centre of the bounds.

    Returns
    -------
    Axes
    """
    ax = axes(ax)
    side = _FINE_GRID if problem.n < _LARGE_PROBLEM else _COARSE_GRID
    points = np.tile(problem.region.center if through is None else through, (side**2, 1))
    points = points.astype(float)
    plotted = _plotted_variables(problem)
    labels = [f"{label_text(problem.names[i])} (problem units)" for i in plotted]
    if len(plotted) == 1:
        _draw_curve(ax, problem, points, plotted[0])
        ax.set(xlabel=labels[0], ylabel="f")
        return ax

    x, y = np.meshgrid(*np.linspace(problem.lower[plotted], problem.upper[plotted], side).T)
    points[:, plotted] = np.column_stack([x.ravel(), y.ravel()])
    _draw_contours(ax, problem, x, y, points)
    if len(problem.lower_limits):
        _draw_constraints(ax, problem, x, y, points)
    ax.set(xlabel=labels[0], ylabel=labels[1])
    return ax


def _plotted_variables(problem: Problem) -> np.ndarray:
    return np.flatnonzero(problem.region.width)[:2]


def _draw_curve(ax: Axes, problem: Problem, points: np.ndarray, variable: int) -> None:
    x = np.linspace(problem.lower[variable], problem.upper[variable], len(points))
    points[:, variable] = x
    ax.plot(x, problem.fun(points), color="gray")
    violations = problem.evaluate(points)[1]
    is_inequality = problem.lower_limits != 0
    forbidden = violations[:, is_inequality].any(axis=1)
    if forbidden.any():
        whole_height = ax.get_xaxis_transform()
        ax.fill_between(x, 0, 1, forbidden, color=BAD, alpha=0.1, lw=0, transform=whole_height)


def _draw_contours(
    ax: Axes, problem: Problem, x: np.ndarray, y: np.ndarray, points: np.ndarray
) -> None:
    moved = np.abs((problem.region.project(points) - points) / problem.width).max(axis=1)
    outside = moved > 1e-9  # of a ball; the margin is for rounding
    f = np.ma.masked_invalid(np.where(outside, np.nan, problem.fun(points))).reshape(x.shape)
    if not f.count():
        return
    levels = np.unique(np.quantile(f.compressed(), _CONTOUR_QUANTILES))
    if len(levels) < 2:
        return
    # Better values are darker, but never so dark as to hide a path.
    depths = np.linspace(0.65, 0, len(levels) - 1)
    if problem.maximize:
        depths = depths[::-1]
    filled = ax.contourf(x, y, f, levels, colors=colormap("Blues")(depths))
    ax.figure.colorbar(filled, ax=ax, label="f", format="%.3g")


def _draw_constraints(
    ax: Axes, problem: Problem, x: np.ndarray, y: np.ndarray, points: np.ndarray
) -> None:
    """Veil what the inequalities forbid, and draw each constraint's boundary.

    Each constraint is lower_limit <= g <= 0, and so an equality has a lower limit of 0.
    """
    g = np.nan_to_num(problem.outputs(points)[:, 1:], nan=np.inf, posinf=_HUGE, neginf=-_HUGE)
    lower_limits = problem.lower_limits
    varies = np.ptp(g, axis=0) > 0

    violations = np.maximum(g, lower_limits - g)[:, varies & (lower_limits != 0)]
    worst = violations.max(axis=1, initial=-1.0).reshape(x.shape)
    if worst.max() > 0:
        ax.contourf(x, y, np.minimum(worst, _HUGE), [0, 10 * _HUGE], colors=[_VEIL])

    for k in np.flatnonzero(varies)[:_MOST_CONSTRAINTS]:
        values = g[:, k].reshape(x.shape)
        limits = sorted({lower_limits[k], 0.0})
        crossed = [limit for limit in limits if values.min() < limit < values.max()]
        if crossed:
            width = 1.6 if lower_limits[k] == 0 else 0.8
            ax.contour(x, y, values, crossed, colors="k", linewidths=width, linestyles="-")


def phase_portrait(runs: Sequence[Trajectory], problem: Problem, ax: Axes | None = None) -> Axes:
    """Draw runs on the contours of the objective, each from a ring to a star.

    A run that did not settle ends in a cross. With more than two variables, the contours are a
    slice through the best end point.

    Parameters
    ----------
    runs : sequence of Trajectory
    problem : Problem
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    ends = problem.region.project(np.array([run.x[-1] for run in runs]))
    unsettled = [run.verdict != Verdict.SETTLED for run in runs]
    best = np.lexsort([problem.sense * problem.fun(ends), unsettled])[0]  # settled runs first
    ax = landscape(problem, ax, through=ends[best])
    plotted = _plotted_variables(problem)
    for run in runs:
        path = run.x[thinned(run)]
        x = path[:, plotted[0]]
        y = path[:, plotted[1]] if len(plotted) == 2 else problem.fun(problem.region.project(path))
        ax.plot(x, y, color=_PATH_COLOUR, lw=1.2)
        ax.plot(x[0], y[0], "o", color=_PATH_COLOUR, mfc="white", ms=4, clip_on=False)
        end_marker = "k*" if run.verdict == Verdict.SETTLED else "rX"
        ax.plot(x[-1], y[-1], end_marker, ms=9, clip_on=False)
    return ax


def basin_map(result: Verification | Comparison, ax: Axes | None = None) -> Axes:
    """Colour each start by the minimum that it leads to. Black starts did not settle.

    Parameters
    ----------
    result : Verification or Comparison
        From `verify` or `compare` with ``basins=True``, on a problem of two variables.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the result has no basin map.
    """
    basins = result.basins
    if basins is None:
        raise InputError(
            "This result has no basin map. "
            "Ask for one with basins=True, on a problem of two variables."
        )
    ax = axes(ax)
    palette = colormap("tab20")
    colours = palette(basins.labels % palette.N)
    colours[basins.labels == _UNSETTLED] = (0, 0, 0, 1)
    colours[basins.labels == _OUTSIDE] = (1, 1, 1, 0)
    ax.pcolormesh(basins.x, basins.y, colours)
    ax.plot(*basins.minima[:_MOST_MINIMA].T, "w*", mec="k", ms=11, clip_on=False)
    names = result.design.problem.names
    ax.set_xlabel(f"start of {label_text(names[0])} (problem units)")
    ax.set_ylabel(f"start of {label_text(names[1])} (problem units)")
    return ax
