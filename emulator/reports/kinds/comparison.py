"""Reports the result of `compare`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from circuits.circuit.datasheet import Illustration
from emulator.checks.compare import Comparison, Pair
from emulator.reports.drawing import (
    BAD,
    GOOD,
    IN_PERCENT,
    MOST_VARIABLES,
    axes,
    label_text,
    new_figure,
    thinned,
    time_axis,
)
from emulator.reports.errors import error_details, error_facts, variables_table
from emulator.reports.kind import Kind
from emulator.reports.recordings import recording_facts
from emulator.reports.run_plots import basin_pictures, run_pictures
from emulator.reports.summary import Summary, SummaryTable, cells_of, of_full_scale, summary_of
from emulator.transients.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_ERROR_DRAWN = 1e-7  # in % of full scale; a logarithmic axis cannot show zero
_RUN_COLUMNS = (
    "x0",
    "verdict",
    "max_error",
    "rms_error",
    "final_error",
    "settling_time",
    "ideal_settling_time",
    "same_basin",
)
_LABELS = {
    "max_error": "largest error",
    "rms_error": "RMS error",
    "name": "made ideal",
    "share": "share of the error removed",
}


def _summary(result: Comparison) -> Summary:
    facts = {
        "largest error from the ODE": of_full_scale(result.max_error),
        "RMS error from the ODE": of_full_scale(result.rms_error),
        "final error from the ODE": of_full_scale(result.final_error),
    }
    problem = result.design.problem
    errors = result.errors
    if errors:
        label = "error from the optimum"
        facts |= error_facts(label, problem, errors.total, errors, tolerances=result.tolerances)
    details = error_details(errors)
    facts |= recording_facts(result.recording)
    if result.recording is None:
        details["simulator's own error"] = of_full_scale(result.simulator_error)
    # Removing one non-ideality can add to the error, where it cancelled a part of another's.
    causes = [cells_of(cause) | {"share": max(cause.share, 0.0)} for cause in result.causes]
    tables = [
        SummaryTable(
            "Runs (errors in % of full scale)",
            [cells_of(pair) for pair in result.runs],
            _RUN_COLUMNS,
            brief=False,
            labels=_LABELS,
        ),
        SummaryTable(
            "The error that is left when one non-ideality is removed (in % of full scale)",
            causes,
            ["name", "max_error", "final_error", "share"],
            brief=False,
            labels=_LABELS,
        ),
        variables_table(problem, errors, result.tolerances),
    ]
    return summary_of(result, "Comparison with the ideal ODE", tables, facts, details)


def _pair(comparison: Comparison, run: int | None) -> Pair:
    return comparison.runs[comparison.examined if run is None else run]


def circuit_and_ode(comparison: Comparison, ax: Axes | None = None, run: int | None = None) -> Axes:
    """Draw one run of the circuit over the ideal ODE's solution, with the settling band.

    Parameters
    ----------
    comparison : Comparison
        The result of `compare`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.
    run : int, optional
        The index of the run. By default it is the one whose error was traced to its cause.

    Returns
    -------
    Axes
    """
    ax = axes(ax)
    pair = _pair(comparison, run)
    problem = comparison.design.problem
    trajectory = pair.trajectory
    kept = thinned(trajectory)
    per_second = time_axis(ax, [trajectory], comparison.band)
    t = per_second * trajectory.t[kept]
    recording = comparison.recording
    source, line_width = ("recorded", 1.0) if recording else ("circuit", 2.5)
    for i, name in enumerate(problem.names[:MOST_VARIABLES]):
        end = pair.ideal_x[i]
        band = comparison.band * problem.width[i]
        band_patch = ax.axhspan(end - band, end + band, color=GOOD, alpha=0.3, lw=0)
        label = f"{label_text(name)}, {source}"
        ax.plot(t, trajectory.x[kept, i], color=f"C{i}", lw=line_width, label=label)
        (ideal_line,) = ax.plot(t, pair.ideal[kept, i], "k--", lw=1)
    if recording and recording.simulated and pair is _pair(comparison, None):
        simulated = recording.simulated
        shown = simulated.x[:, :MOST_VARIABLES]
        first_line, *_ = ax.plot(per_second * simulated.t, shown, ":", color=BAD, lw=1.8)
        first_line.set_label(f"simulated {label_text(comparison.design.hardware)}")
    ideal_line.set_label("ideal ODE")
    band_patch.set_label("settling band")
    ax.set_ylabel("x (problem units)")
    ax.legend(fontsize="small", ncols=2)
    return ax


def error_trace(comparison: Comparison, ax: Axes | None = None, run: int | None = None) -> Axes:
    """Draw one run's distance from the ideal ODE's solution against time, in % of full scale.

    Parameters
    ----------
    comparison : Comparison
        The result of `compare`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.
    run : int, optional
        The index of the run. By default it is the one whose error was traced to its cause.

    Returns
    -------
    Axes
    """
    ax = axes(ax)
    pair = _pair(comparison, run)
    trajectory = pair.trajectory
    t = time_axis(ax, [trajectory], comparison.band) * trajectory.t
    errors = 100 * np.abs((trajectory.x - pair.ideal) / trajectory.output_width).max(axis=1)
    ax.semilogy(t, np.maximum(errors, _LEAST_ERROR_DRAWN), color=BAD)
    ax.axhline(100 * comparison.band, color=GOOD, ls=":", label="settling band")
    # Whole decades, whose labels do not crowd.
    low, high = np.log10(ax.get_ylim())
    ax.set_ylim(10 ** np.floor(low), 10 ** np.ceil(high))
    ax.tick_params(which="minor", labelleft=False)
    ax.set_ylabel(f"error\n{IN_PERCENT}")
    ax.legend(fontsize="small")
    return ax


def _runs(result: Comparison) -> list[Trajectory]:
    return [pair.trajectory for pair in result.runs]


def _ideals(result: Comparison) -> list[np.ndarray]:
    return [pair.ideal for pair in result.runs]


def _pictures(result: Comparison) -> Iterator[Illustration]:
    figure = new_figure(7, 4.8)
    above, below = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    circuit_and_ode(result, above).set_xlabel("")
    error_trace(result, below)
    caption = "The circuit's waveforms over the ideal ODE's, with the distance between them below."
    yield Illustration("comparison", caption, figure)
    yield from run_pictures(result.design.problem, _runs(result), _runs(result))
    yield from basin_pictures(result)


KIND = Kind(Comparison, _summary, _pictures, _runs, _ideals)
