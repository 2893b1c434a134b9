"""The result of `limits`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from emulator.checks.limits import Limits
from emulator.reports.drawing import BAD, GOOD, Picture, axes, picture
from emulator.reports.kind import Kind
from emulator.reports.summary import Summary, SummaryTable, cells_of, judged_summary, show

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _summary(result: Limits) -> Summary:
    facts = {
        "predicted ε": show(result.predicted_epsilon, "s"),
        "confirmed ε": show(result.confirmed_epsilon, "s"),
    }
    if result.edge:
        facts |= {
            "edge set by": result.edge,
            "settling time there": show(result.settling_time, "s"),
        }
    rows, columns = (
        [cells_of(trial) for trial in result.trials],
        ["epsilon", "stable", "settling_time", "message"],
    )
    return judged_summary(
        "Fastest safe time constant",
        result,
        facts,
        SummaryTable("Trials in ngspice", rows, columns, brief=False),
    )


def limit_trials(limits: Limits, ax: Axes | None = None) -> Axes:
    """Each trial's settling time. A trial that has none is marked along the top."""
    ax = axes(ax)
    ax.set(xscale="log", yscale="log", xlabel="ε", ylabel="settling time")
    if timed := sorted(
        (trial.epsilon, trial.settling_time) for trial in limits.trials if trial.settling_time
    ):
        ax.plot(*np.transpose(timed), "o-", color=GOOD, ms=4, lw=1, label="settled")
    for stable, marker, color, label in ((True, "o", GOOD, "stable"), (False, "X", BAD, "fails")):
        if untimed := [
            trial.epsilon
            for trial in limits.trials
            if trial.stable == stable and not trial.settling_time
        ]:
            ax.plot(
                untimed,
                [0.97] * len(untimed),
                marker,
                color=color,
                label=label,
                transform=ax.get_xaxis_transform(),
            )
    for name, style in (("predicted_epsilon", ":"), ("confirmed_epsilon", "--"), ("epsilon", "-")):
        if value := getattr(limits, name):
            ax.axvline(
                value,
                color="k",
                ls=style,
                lw=1,
                label=name.removesuffix("_epsilon").replace("epsilon", "this circuit"),
            )
    for axis in (ax.xaxis, ax.yaxis):
        low, high = axis.get_view_interval()
        steps = (
            (1,)
            if high > 100 * low
            else (1, 2, 5)
            if high > 5 * low
            else (1, 1.2, 1.5, 2, 3, 4, 5, 6, 8)
        )
        ticks = [
            tick
            for power in range(-15, 4)
            for step in steps
            if low <= (tick := step * 10.0**power) <= high
        ]
        axis.set_ticks(ticks, [show(tick, "s") for tick in ticks])
        axis.set_ticks([], minor=True)
    ax.legend(fontsize="small")
    return ax


def _pictures(result: Limits) -> Iterator[Picture]:
    if result.trials:
        yield picture(
            "limits",
            "The search for the fastest safe ε. Most trials run only the most telling starts.",
            limit_trials,
            result,
        )


KIND = Kind(Limits, _summary, _pictures)
