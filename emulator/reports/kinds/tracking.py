"""The result of `track`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from circuits.common.quantities import engineering
from emulator.checks.tracking.result import Tracking
from emulator.reports.drawing import (
    BAD,
    GOOD,
    MOST_VARIABLES,
    NEUTRAL,
    Picture,
    axes,
    label_text,
    sheet,
)
from emulator.reports.kind import Kind
from emulator.reports.summary import Summary, SummaryTable, judged_summary, peak_tables, show

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS, _MOST_LABELS = 40_000, 16


def _summary(result: Tracking) -> Summary:
    timed, names = result.rows[0].t is not None, result.design.problem.constraint_names
    columns = (
        ["row", "t", "x", "error"] if timed else ["row", "verdict", "x", "error", "settling_time"]
    )
    rate = "none found" if result.update_rate is None else engineering(result.update_rate, "Hz")
    known = [each for each in result.bandwidths if each.bandwidth]
    facts = (
        {"highest update rate": f"{rate}, within {result.accuracy:.2g} of box width"}
        if result.accuracy
        else {}
    )
    if known:
        least = min(known, key=lambda each: each.bandwidth or 0.0)
        facts["least bandwidth"] = f"{show(least.bandwidth, 'Hz')}, from {least.input}"
    if result.settling_time is not None:
        facts["longest settling"] = (
            f"{show(result.settling_time, 's')}, to {result.band:g} of box width"
        )
    rows = [row | {"active": "; ".join(names[k] for k in row.active)} for row in result.rows]
    failures = [row for row in rows if row["failure"]]
    tables = [
        SummaryTable("Rows (errors in box widths)", rows, columns, {"t": "s"}),
        SummaryTable(
            "Small-signal bandwidth to x",
            result.bandwidths,
            ["input", "bandwidth", "gain"],
            {"bandwidth": "Hz"},
            False,
        ),
        *[SummaryTable("Why rows fail", failures, ["row", "failure"], brief=False)]
        * bool(failures),
        *peak_tables([result.trajectory]),
    ]
    return judged_summary("Tracking", result, facts, *tables, judged=bool(result.limits))


class _Clock:
    """The table's own time. Rows that are held until rest last for very different times, so each gets one unit."""

    def __init__(self, result: Tracking) -> None:
        t, first = result.trace.t, result.rows[0].t
        self.by_row = first is None and np.ptp(np.diff(t)[::2]) > 1e-6 * t[-1]
        self.edges = t[1::2]
        digits, unit = engineering(
            max(abs(t[-1] - t[0] + (first or 0)), t[-1] - t[0], 1e-18), "s", 12
        ).split()
        self.scale = float(digits) / max(abs(t[-1] - t[0] + (first or 0)), t[-1] - t[0], 1e-18)
        self.shift = 0.0 if first is None else first - t[0]
        self.label = (
            "row (each is held until rest, and drawn one wide)" if self.by_row else f"time ({unit})"
        )

    def __call__(self, t: np.ndarray) -> np.ndarray:
        if self.by_row:
            return np.interp(t, np.append(0, self.edges), 1 + np.arange(len(self.edges) + 1))
        return self.scale * (t + self.shift)


def _timed(result: Tracking, ax: Axes | None, label: str) -> tuple[Axes, _Clock]:
    ax, clock = axes(ax), _Clock(result)
    ax.set(xlabel=clock.label, ylabel=label)
    if np.ptp(ends := clock(result.trace.t[[0, -1]])):
        ax.set_xlim(*ends)
    return ax, clock


def _samples(result: Tracking) -> np.ndarray:
    t = result.trajectory.t
    return np.unique(
        np.linspace(
            min(t.searchsorted(result.trace.t[0]), len(t) - 1), len(t) - 1, _MOST_POINTS
        ).astype(int)
    )


def _legend(ax: Axes) -> None:
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def input_trace(tracking: Tracking, ax: Axes | None = None) -> Axes:
    """The inputs that move most."""
    (ax, clock), trace, inputs = (
        _timed(tracking, ax, "inputs"),
        tracking.trace,
        tracking.design.problem.inputs,
    )
    moves = np.ptp(trace.inputs, axis=0) / np.maximum(inputs.upper - inputs.lower, 1e-300)
    for j in np.sort(np.argsort(-moves, kind="stable")[:MOST_VARIABLES]):
        ax.plot(clock(trace.t), trace.inputs[:, j], lw=1.2, label=label_text(inputs.names[j]))
    _legend(ax)
    return ax


def moving_optimum(tracking: Tracking, ax: Axes | None = None) -> Axes:
    """The circuit's x over the optimum."""
    (ax, clock), run, kept = (
        _timed(tracking, ax, "x (problem units)"),
        tracking.trajectory,
        _samples(tracking),
    )
    for i, name in enumerate(tracking.design.problem.names[:MOST_VARIABLES]):
        ax.plot(clock(run.t[kept]), run.x[kept, i], color=f"C{i}", lw=1.8, label=label_text(name))
    lines = ax.plot(
        clock(tracking.trace.t), tracking.trace.optimum[:, :MOST_VARIABLES], "k--", lw=0.8
    )
    lines[0].set_label("optimum")
    _legend(ax)
    return ax


def tracking_error(tracking: Tracking, ax: Axes | None = None) -> Axes:
    (ax, clock), run, trace = (
        _timed(tracking, ax, "error (box widths)"),
        tracking.trajectory,
        tracking.trace,
    )
    played = [row for row in tracking.rows if row.x is not None]
    is_held = played[0].t is None
    t = run.t[_samples(tracking)] if is_held else trace.t
    x = np.column_stack([np.interp(t, run.t, column) for column in run.x.T])
    optimum = (
        trace.optimum[trace.t.searchsorted(t).clip(1, len(trace.t) - 1)]
        if is_held
        else trace.optimum
    )
    errors = np.abs((x - optimum) / run.width).max(axis=1)
    at = clock(trace.t[1::2] if is_held else np.array([row.t for row in played]) - clock.shift)
    read = np.array([np.nan if row.error is None else row.error for row in played])
    floor = max(min(np.nanmax([*read, 0]) / 100, tracking.band / 10), 1e-8)
    ax.semilogy(clock(t), np.maximum(errors, floor), color=NEUTRAL, lw=1)
    ax.semilogy(at, np.maximum(read, floor), "k.", ms=4 if len(at) < 100 else 1, label="readings")
    if limit := tracking.limits.get("error"):
        ax.axhline(limit, color=GOOD, ls=":", label="limit")
    if np.isnan(trace.optimum).any():
        where = np.isnan(trace.optimum[:, 0])
        ax.fill_between(
            clock(trace.t),
            0,
            1,
            where,
            color=BAD,
            alpha=0.15,
            lw=0,
            transform=ax.get_xaxis_transform(),
            label="infeasible",
        )
    _legend(ax)
    return ax


def active_constraints(tracking: Tracking, ax: Axes | None = None) -> Axes:
    """When each constraint holds the optimum back."""
    (ax, clock), trace = _timed(tracking, ax, "active"), tracking.trace
    ever = np.flatnonzero(trace.active.any(axis=0))
    for place, k in enumerate(ever):
        ax.fill_between(
            clock(trace.t),
            place - 0.35,
            place + 0.35,
            trace.active[:, k] > 0,
            color=NEUTRAL,
            lw=0.5,
        )
    step, names = len(ever) // _MOST_LABELS + 1, tracking.design.problem.constraint_names
    ax.set_yticks(
        range(0, len(ever), step),
        [label_text(names[k])[:24] for k in ever[::step]],
        fontsize="x-small",
    )
    ax.set_ylim(len(ever) - 0.4, -0.6)
    return ax


def _pictures(result: Tracking) -> Iterator[Picture]:
    plots = [
        input_trace,
        moving_optimum,
        tracking_error,
        *[active_constraints] * bool(result.trace.active.any()),
    ]
    figure = sheet(9, 2.2 * len(plots))
    for plot, ax in zip(plots, figure.subplots(len(plots), sharex=True)):
        plot(result, ax).label_outer()
    yield Picture(
        "tracking",
        "The inputs, x over the moving optimum, the error, and the active constraints.",
        figure,
    )


KIND = Kind(
    Tracking,
    _summary,
    _pictures,
    lambda result: [result.trajectory],
    files=lambda result: {"replay.cir": result.deck},
)
