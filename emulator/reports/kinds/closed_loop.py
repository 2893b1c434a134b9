"""Reports the result of `closed_loop`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from circuits.circuit.datasheet import Illustration
from circuits.common.quantities import percent
from emulator.control.result import ClosedLoop
from emulator.reports.drawing import BAD, MOST_VARIABLES, NEUTRAL, axes, new_figure, time_unit
from emulator.reports.kind import Kind
from emulator.reports.summary import PERCENT, Cells, Summary, SummaryTable, filled, show, summary_of

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MARGIN = 0.15
"""A limit is drawn if it lies within this share of the plotted span from the curves."""


def _summary(result: ClosedLoop) -> Summary:
    steps = _step_rows(result)
    limit_columns = filled(result.violations, "violation", "exact_violation", "worst_violation")
    tables = [
        SummaryTable(
            "The plant at each sample, and the mean control until the next",
            steps,
            list(steps[0]),
            brief=False,
            labels={name: name for name in steps[0]},
        ),
        SummaryTable(
            "The largest violation of each limit, in the problem's units",
            result.violations,
            ["limit", *limit_columns],
            labels={
                "violation": "circuit",
                "exact_violation": "exact controller",
                "worst_violation": "worst sample",
            },
        ),
        SummaryTable(
            "Monte Carlo samples",
            result.samples,
            ["seed", "passed", "deviation", "steady_state_error", "failure"],
            {"deviation": PERCENT},
            brief=False,
        ),
    ]
    details = {f"note {k}": note for k, note in enumerate(result.notes, 1)}
    return summary_of(result, "Closed loop", tables, _facts(result), details, has_limits=True)


def _facts(result: ClosedLoop) -> dict[str, str]:
    limit = percent(result.max_deviation)
    facts = {
        "deviation": f"{percent(result.deviation)} of the range of x0; limit {limit}",
        "steady-state error": (
            f"{show(result.steady_state_error)}; "
            f"under an exact controller {show(result.exact_steady_state_error)}"
        ),
    }
    if result.yield_ is not None:
        worst = max(row.deviation for row in result.samples)
        facts["yield"] = f"{percent(result.yield_)}; the worst sample deviates by {percent(worst)}"
    facts["plant"] = f"{result.plant}, sampled every {show(float(result.t[1]), 's')}"
    return facts


def _step_rows(result: ClosedLoop) -> list[Cells]:
    vectors = {
        "x": result.states,
        "u": result.controls,
        "exact x": result.exact_states,
        "exact u": result.exact_controls,
    }
    rows: list[Cells] = [{"t": time} for time in result.t.tolist()]
    for name, values in vectors.items():
        for row, entries in zip(rows, values.tolist()):
            row |= {f"{name}[{i}]": entry for i, entry in enumerate(entries)}
    return rows


def plant_state(result: ClosedLoop, index: int = 0, ax: Axes | None = None) -> Axes:
    """Draw one of the plant's states under the circuit, and under an exact controller.

    Parameters
    ----------
    result : ClosedLoop
    index : int
        Which state.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    ax, per_second = _time_axes(result, ax)
    t = per_second * result.t
    if len(result.sample_states):
        states = result.sample_states[:, :, index]
        label = f"{len(states)} Monte Carlo samples"
        ax.fill_between(t, states.min(0), states.max(0), color=NEUTRAL, alpha=0.2, label=label)
    _draw_both(
        ax, result, per_second, result.waveform.x[:, index], result.exact_waveform.x[:, index]
    )
    ax.step(t, result.targets[:, index], where="post", color="gray", lw=0.8, label="target")
    plant = result.design.problem.plant
    assert plant is not None
    _draw_limits(ax, plant.lower[index], plant.upper[index])
    ax.set_ylabel(f"x[{index}]")
    return ax


def plant_control(result: ClosedLoop, index: int = 0, ax: Axes | None = None) -> Axes:
    """Draw what drives one input of the plant. The parameters are those of `plant_state`."""
    ax, per_second = _time_axes(result, ax)
    _draw_both(
        ax, result, per_second, result.waveform.u[:, index], result.exact_waveform.u[:, index]
    )
    problem = result.design.problem
    bounds = problem.given or problem.region
    _draw_limits(ax, bounds.lower[index], bounds.upper[index])
    ax.set_ylabel(f"u[{index}]")
    return ax


def loop_deviation(result: ClosedLoop, ax: Axes | None = None) -> Axes:
    """Draw the state's distance from its exact path at each sample, in % of the range of x0."""
    ax, per_second = _time_axes(result, ax)
    inputs = result.design.problem.inputs
    widths = (inputs.upper - inputs.lower)[: result.states.shape[1]]
    t = per_second * result.t

    def deviations(states: np.ndarray) -> np.ndarray:
        return 100 * (np.abs(states - result.exact_states) / widths).max(axis=1)

    for states in result.sample_states:
        ax.plot(t, deviations(states), color=NEUTRAL, lw=0.6, alpha=0.35)
    ax.plot(t, deviations(result.states), color=NEUTRAL, marker=".")
    ax.axhline(100 * result.max_deviation, color=BAD, lw=1, ls=":")
    ax.set_ylabel("deviation (% of range)")
    ax.set_ylim(bottom=0)
    return ax


def _time_axes(result: ClosedLoop, ax: Axes | None) -> tuple[Axes, float]:
    ax = axes(ax)
    per_second, symbol = time_unit(result.t[-1])
    ax.set(xlabel=f"time ({symbol})", xlim=(0, per_second * result.t[-1]))
    return ax, per_second


def _draw_both(
    ax: Axes, result: ClosedLoop, per_second: float, own: np.ndarray, exact: np.ndarray
) -> None:
    ax.plot(per_second * result.waveform.t, own, color=NEUTRAL, label="circuit")
    exact_times = per_second * result.exact_waveform.t
    ax.plot(exact_times, exact, color="black", lw=1, ls="--", label="exact controller")


def _draw_limits(ax: Axes, *limits: float) -> None:
    low, high = ax.get_ylim()
    margin = _MARGIN * (high - low)
    for limit in limits:
        if low - margin <= limit <= high + margin:
            ax.axhline(limit, color=BAD, lw=1, ls=":", label="limit")


def _pictures(result: ClosedLoop) -> Iterator[Illustration]:
    states = min(result.states.shape[1], MOST_VARIABLES)
    controls = min(result.controls.shape[1], MOST_VARIABLES)
    figure = new_figure(9, 1.9 * (states + controls + 1))
    panels = figure.subplots(states + controls + 1, sharex=True)
    for index in range(states):
        plant_state(result, index, panels[index])
    for index in range(controls):
        plant_control(result, index, panels[states + index])
    loop_deviation(result, panels[-1])
    entries: dict[str, Artist] = {}
    for panel in panels:
        panel.label_outer()
        handles, labels = panel.get_legend_handles_labels()
        entries.update(zip(labels, handles))
    legend = list(entries.values())
    place: Any = "outside upper center"  # which Matplotlib's own annotations leave out
    figure.legend(legend, list(entries), loc=place, ncols=len(legend))
    caption = (
        "From the top: the plant's states, its controls, and the deviation from the exact path."
    )
    yield Illustration("closed-loop", caption, figure)


KIND = Kind(
    ClosedLoop,
    _summary,
    _pictures,
    more_json=lambda result: {"yield": result.yield_},
    files=lambda result: {"closed-loop.cir": result.deck},
)
