"""Plots of a circuit whose inputs move.

`tracking.trace` gives the inputs and the optimum against time. For rows that are held, it has
two points for each row: the row's start and its end.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from emulator.checks.tracking.result import Tracking
from emulator.reports.drawing import (
    BAD,
    GOOD,
    IN_PERCENT,
    MOST_VARIABLES,
    NEUTRAL,
    axes,
    label_text,
    time_unit,
)
from emulator.transients.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 40_000  # more than for one transient, since a table can have thousands of rows
_MOST_CONSTRAINT_LABELS = 16
_LEAST_ERROR_DRAWN = 1e-8  # of full scale; a logarithmic axis cannot show zero


class _TimeAxis:
    """Places the simulation's times on the x axis, as the table counts time.

    Rows that are held until they settle last for very different times, so each is drawn one wide.
    """

    def __init__(self, tracking: Tracking) -> None:
        t = tracking.trace.t
        first_row_time = tracking.rows[0].t
        self.row_ends = t[1::2]
        self.by_row = first_row_time is None and np.ptp(np.diff(t)[::2]) > 1e-6 * t[-1]
        self.shift = 0.0 if first_row_time is None else first_row_time - t[0]
        duration = t[-1] - t[0]
        largest = max(abs(duration + (first_row_time or 0)), duration, 1e-18)
        self.per_second, symbol = time_unit(largest)
        self.label = f"time ({symbol})"
        if self.by_row:
            self.label = "row (each is held until it settles, and drawn one wide)"

    def place(self, t: np.ndarray) -> np.ndarray:
        if self.by_row:
            edges = np.append(0, self.row_ends)
            return np.interp(t, edges, 1 + np.arange(len(edges)))
        return self.per_second * (t + self.shift)


def _timed_axes(tracking: Tracking, ax: Axes | None, label: str) -> tuple[Axes, _TimeAxis]:
    ax = axes(ax)
    time = _TimeAxis(tracking)
    ax.set(xlabel=time.label, ylabel=label)
    start, end = time.place(tracking.trace.t[[0, -1]])
    if start != end:
        ax.set_xlim(start, end)
    return ax, time


def _drawn_points(tracking: Tracking) -> np.ndarray:
    """Indices into the trajectory, from the first row on."""
    t = tracking.trajectory.t
    last = len(t) - 1
    first = min(t.searchsorted(tracking.trace.t[0]), last)
    return np.unique(np.linspace(first, last, _MOST_POINTS).astype(int))


def _legend_beside(ax: Axes) -> None:
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def input_trace(tracking: Tracking, ax: Axes | None = None) -> Axes:
    """Draw the live inputs against time: the eight that move most.

    Parameters
    ----------
    tracking : Tracking
        The result of `track`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    ax, time = _timed_axes(tracking, ax, "inputs")
    trace = tracking.trace
    inputs = tracking.design.problem.inputs
    moves = np.ptp(trace.inputs, axis=0) / np.maximum(inputs.upper - inputs.lower, 1e-300)
    for j in np.sort(np.argsort(-moves, kind="stable")[:MOST_VARIABLES]):
        ax.plot(time.place(trace.t), trace.inputs[:, j], lw=1.2, label=label_text(inputs.names[j]))
    _legend_beside(ax)
    return ax


def moving_optimum(tracking: Tracking, ax: Axes | None = None) -> Axes:
    """Draw the circuit's first eight variables against time, over the optimum.

    Parameters
    ----------
    tracking : Tracking
        The result of `track`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    ax, time = _timed_axes(tracking, ax, "x (problem units)")
    run = tracking.trajectory
    kept = _drawn_points(tracking)
    for i, name in enumerate(tracking.design.problem.names[:MOST_VARIABLES]):
        ax.plot(
            time.place(run.t[kept]), run.x[kept, i], color=f"C{i}", lw=1.8, label=label_text(name)
        )
    trace = tracking.trace
    lines = ax.plot(time.place(trace.t), trace.optimum[:, :MOST_VARIABLES], "k--", lw=0.8)
    lines[0].set_label("optimum")
    _legend_beside(ax)
    return ax


def tracking_error(tracking: Tracking, ax: Axes | None = None) -> Axes:
    """Draw the circuit's distance from the optimum against time, in % of full scale.

    Dots are the errors of the rows' readings. Times with no feasible point are shaded.

    Parameters
    ----------
    tracking : Tracking
        The result of `track`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    ax, time = _timed_axes(tracking, ax, f"error {IN_PERCENT}")
    trace = tracking.trace
    played = [row for row in tracking.rows if row.x is not None]
    if played[0].t is None:
        t = tracking.trajectory.t[_drawn_points(tracking)]
        optimum = trace.optimum[trace.t.searchsorted(t).clip(1, len(trace.t) - 1)]
        reading_times = time.row_ends
    else:
        t = trace.t
        optimum = trace.optimum
        reading_times = np.array([row.t for row in played]) - time.shift
    errors = _distances(tracking.trajectory, t, optimum)
    reading_errors = np.array([np.nan if row.error is None else row.error for row in played])

    # Show two decades below the worst reading, and at least one below the settling band.
    bottom = min(np.nanmax([*reading_errors, 0]) / 100, tracking.band / 10)
    bottom = max(bottom, _LEAST_ERROR_DRAWN)
    ax.semilogy(time.place(t), 100 * np.maximum(errors, bottom), color=NEUTRAL, lw=1)
    size = 4 if len(reading_times) < 100 else 1
    heights = 100 * np.maximum(reading_errors, bottom)
    ax.semilogy(time.place(reading_times), heights, "k.", ms=size, label="readings")

    limit = tracking.limits.get("error")
    if limit:
        ax.axhline(100 * limit, color=GOOD, ls=":", label="limit")
    infeasible = np.isnan(trace.optimum[:, 0])
    if infeasible.any():
        shading = ax.fill_between(
            time.place(trace.t),
            0,
            1,
            infeasible,
            color=BAD,
            alpha=0.15,
            lw=0,
            transform=ax.get_xaxis_transform(),
        )
        shading.set_label("infeasible")
    _legend_beside(ax)
    return ax


def _distances(run: Trajectory, t: np.ndarray, optimum: np.ndarray) -> np.ndarray:
    """The run's distance from the optimum at each time, as a fraction of full scale."""
    x = np.column_stack([np.interp(t, run.t, column) for column in run.x.T])
    return np.abs((x - optimum) / run.output_width).max(axis=1)


def active_constraints(tracking: Tracking, ax: Axes | None = None) -> Axes:
    """Draw a bar for each constraint, over the times at which it holds the optimum back.

    Parameters
    ----------
    tracking : Tracking
        The result of `track`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    ax, time = _timed_axes(tracking, ax, "active")
    trace = tracking.trace
    ever_active = np.flatnonzero(trace.active.any(axis=0))
    t = time.place(trace.t)
    for line, k in enumerate(ever_active):
        ax.fill_between(t, line - 0.35, line + 0.35, trace.active[:, k] > 0, color=NEUTRAL, lw=0.5)
    step = len(ever_active) // _MOST_CONSTRAINT_LABELS + 1
    names = tracking.design.problem.constraint_names
    labels = [label_text(names[k][:24]) for k in ever_active[::step]]
    ax.set_yticks(range(0, len(ever_active), step), labels, fontsize="x-small")
    ax.set_ylim(len(ever_active) - 0.4, -0.6)  # the first constraint at the top
    return ax
