"""Plots of transients, which many kinds of result hold."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from circuits.circuit.datasheet import Illustration
from circuits.common.errors import InputError
from circuits.problems.problem import Problem
from emulator.reports.drawing import (
    BAD,
    IN_PERCENT,
    MOST_RUNS,
    MOST_VARIABLES,
    NEUTRAL,
    axes,
    label_text,
    picture,
    thinned,
    time_axis,
)
from emulator.reports.landscapes import basin_map, phase_portrait
from emulator.reports.summary import highest_peaks
from emulator.transients.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from emulator.checks.compare import Comparison
    from emulator.checks.verify import Verification

_MOST_BARS = 40
_AT_RAIL_PERCENT = 98  # as near as a block that the verdict calls saturated
_MOST_RANGE_RATIO = 10  # variables whose ranges differ by more cannot share an axis in their units
_MOST_LINEAR_OVERSHOOT = 20  # past this, a linear axis would hide where the dual variables settle


def transients(
    runs: Trajectory | Sequence[Trajectory], problem: Problem, ax: Axes | None = None
) -> Axes:
    """Draw the first eight variables against time, each in one colour for all runs.

    They are in the problem's units, or in % of full scale if their ranges differ much.

    Parameters
    ----------
    runs : Trajectory or sequence of Trajectory
    problem : Problem
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    ax = axes(ax)
    runs = [runs] if isinstance(runs, Trajectory) else runs
    per_second = time_axis(ax, runs)
    in_percent = problem.width.max() > _MOST_RANGE_RATIO * problem.width.min()
    names = problem.names[:MOST_VARIABLES]
    for run in runs:
        x = 100 * (run.x - problem.lower) / problem.width if in_percent else run.x
        _draw_columns(ax, run, per_second, x[:, : len(names)], names if run is runs[0] else ())
    ax.set_ylabel(f"position {IN_PERCENT}" if in_percent else "x (problem units)")
    ax.legend(loc="center right", fontsize="small")
    return ax


def _draw_columns(
    ax: Axes, run: Trajectory, per_second: float, columns: np.ndarray, labels: Sequence[str]
) -> None:
    """Draw a line for each column. Those of a settled run go on to the end of the axis."""
    kept = thinned(run)
    t = per_second * run.t[kept]
    if run.settling_time() is not None:
        kept = np.append(kept, -1)
        t = np.append(t, max(t[-1], ax.get_xlim()[1]))
    for index, column in enumerate(columns[kept].T):
        label = label_text(labels[index]) if labels else None
        ax.plot(t, column, color=f"C{index}", lw=1.1, label=label)


def multipliers(
    runs: Trajectory | Sequence[Trajectory], problem: Problem, ax: Axes | None = None
) -> Axes:
    """Draw the dual variables (Lagrange multipliers) against time: the eight that end largest.

    Parameters
    ----------
    runs : Trajectory or sequence of Trajectory
    problem : Problem
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the runs have no dual variables.
    """
    runs = [runs] if isinstance(runs, Trajectory) else runs
    traces = [(run, run.multipliers) for run in runs if run.multipliers is not None]
    if not traces:
        raise InputError(
            "These runs have no multipliers (dual variables). "
            "They come with a problem that has constraints."
        )
    ax = axes(ax)
    per_second = time_axis(ax, runs, stretch=3)  # they settle later than x
    final_sizes = np.abs([duals[-1] for _, duals in traces]).max(axis=0)
    shown = np.sort(np.argsort(-final_sizes)[:MOST_VARIABLES])
    names = [problem.constraint_names[k] for k in shown]
    for number, (run, duals) in enumerate(traces):
        _draw_columns(ax, run, per_second, duals[:, shown], () if number else names)
    # A start far outside the feasible set throws a dual variable much higher than it settles.
    largest = final_sizes.max()
    if 0 < _MOST_LINEAR_OVERSHOOT * largest < np.abs(ax.get_ylim()).max():
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(largest)))
    ax.set_ylabel("dual variable (f per unit of the constraint)")
    ax.legend(fontsize="small")
    return ax


def headroom(runs: Sequence[Trajectory], ax: Axes | None = None) -> Axes:
    """Draw the peak output of the 40 blocks that come nearest to their rails, in % of the rail.

    Parameters
    ----------
    runs : sequence of Trajectory
        Of a circuit of real parts.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    ax = axes(ax)
    peaks = highest_peaks(runs)[:_MOST_BARS]
    heights = [100 * peak.volts / peak.rail for peak in peaks]
    colours = [BAD if height >= _AT_RAIL_PERCENT else NEUTRAL for height in heights]
    ax.bar([peak.block for peak in peaks], heights, color=colours)
    ax.axhline(100, color=BAD, ls="--")
    ax.tick_params("x", rotation=90)
    ax.set(xlabel="block", ylabel="peak output (% of its rail)")
    return ax


def run_pictures(
    problem: Problem, shown: Sequence[Trajectory], accurate: Sequence[Trajectory]
) -> Iterator[Illustration]:
    """The paths and dual variables of the `shown` runs, and the headroom of the `accurate` ones."""
    shown = shown[:MOST_RUNS]
    if shown:
        yield picture("phase", _phase_caption(problem), phase_portrait, shown, problem)
    if any(run.multipliers is not None for run in shown):
        caption = "The constraints' dual variables (Lagrange multipliers)."
        yield picture("multipliers", caption, multipliers, shown, problem)
    if any(run.peaks for run in accurate):
        caption = "How near each block's output comes to its rail. Red blocks reach it."
        yield picture("headroom", caption, headroom, accurate)


def _phase_caption(problem: Problem) -> str:
    sentences = [
        "Each run's path on the contours of f, from a ring to a star.",
        "A run that did not settle ends in a cross.",
    ]
    if problem.n > 2:
        sentences.append("The contours are a slice through the best end point.")
    if problem.constraint_names:
        sentences.append("Black lines are the constraints, and what they forbid is pale.")
    return " ".join(sentences)


def basin_pictures(result: Verification | Comparison) -> Iterator[Illustration]:
    if result.basins:
        caption = (
            "Starts of one colour lead to the same minimum, a star. Black starts did not settle."
        )
        yield picture("basins", caption, basin_map, result)
