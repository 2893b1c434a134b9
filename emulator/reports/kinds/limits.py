"""Reports the result of `limits`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from circuits.circuit.datasheet import Illustration
from emulator.checks.limits import Limits
from emulator.reports.drawing import BAD, GOOD, axes, picture
from emulator.reports.errors import error_details, error_facts, variables_table
from emulator.reports.kind import Kind
from emulator.reports.summary import Summary, SummaryTable, cells_of, show, summary_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# The values of `Limits.edge`, in words.
_WHAT_HAPPENS_BELOW = {
    "settling": "some start no longer settles within the accuracy",
    "speed": "the circuit settles no faster",
}
_NEAR_THE_TOP = 0.97  # of the axes' height


def _summary(result: Limits) -> Summary:
    facts = {"smallest usable ε": show(result.confirmed_epsilon, "s")}
    if result.edge:
        facts["below that"] = _WHAT_HAPPENS_BELOW[result.edge]
        facts["settling time there"] = show(result.settling_time, "s")
    problem = result.design.problem
    errors = result.errors
    if errors:
        label = "worst error there"
        facts |= error_facts(label, problem, errors.total, errors, tolerances=result.tolerances)
    details = error_details(errors)
    if result.predicted_epsilon is not None:
        details["predicted smallest ε"] = show(result.predicted_epsilon, "s")
    trials = SummaryTable(
        "Trials in ngspice",
        [cells_of(trial) for trial in result.trials],
        ["epsilon", "stable", "settling_time", "message"],
        brief=False,
        labels={"stable": "usable"},
    )
    tables = [trials, variables_table(problem, errors, result.tolerances)]
    return summary_of(result, "Smallest usable time constant", tables, facts, details)


def limit_trials(limits: Limits, ax: Axes | None = None) -> Axes:
    """Draw each trial's settling time against its time constant.

    A trial that has no settling time is marked along the top.

    Parameters
    ----------
    limits : Limits
        The result of `limits`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    ax = axes(ax)
    ax.set(xscale="log", yscale="log", xlabel="time constant ε", ylabel="settling time")
    timed = [(trial.epsilon, trial.settling_time) for trial in limits.trials if trial.settling_time]
    if timed:
        ax.plot(*np.transpose(sorted(timed)), "o-", color=GOOD, ms=4, lw=1, label="settled")

    untimed = [trial for trial in limits.trials if not trial.settling_time]
    _mark_along_top(ax, [trial.epsilon for trial in untimed if trial.stable], "o", GOOD, "stable")
    _mark_along_top(ax, [trial.epsilon for trial in untimed if not trial.stable], "X", BAD, "fails")

    for epsilon, style, label in (
        (limits.predicted_epsilon, ":", "predicted limit"),
        (limits.confirmed_epsilon, "--", "confirmed limit"),
        (limits.epsilon, "-", "this circuit"),
    ):
        if epsilon:
            ax.axvline(epsilon, color="k", ls=style, lw=1, label=label)
    _label_in_seconds(ax.xaxis)
    _label_in_seconds(ax.yaxis)
    ax.legend(fontsize="small")
    return ax


def _mark_along_top(ax: Axes, epsilons: list[float], marker: str, colour: str, label: str) -> None:
    if epsilons:
        heights = [_NEAR_THE_TOP] * len(epsilons)
        transform = ax.get_xaxis_transform()
        ax.plot(epsilons, heights, marker, color=colour, label=label, transform=transform)


def _label_in_seconds(axis: Axis) -> None:
    """Ticks such as "2 µs" on a logarithmic axis, which may span much less than a decade."""
    low, high = axis.get_view_interval()
    steps: Sequence[float]
    if high > 100 * low:
        steps = (1,)
    elif high > 5 * low:
        steps = (1, 2, 5)
    else:
        steps = (1, 1.2, 1.5, 2, 3, 4, 5, 6, 8)
    candidates = (step * 10.0**power for power in range(-15, 4) for step in steps)
    ticks = [tick for tick in candidates if low <= tick <= high]
    axis.set_ticks(ticks, [show(tick, "s") for tick in ticks])
    axis.set_ticks([], minor=True)


def _pictures(result: Limits) -> Iterator[Illustration]:
    if result.trials:
        caption = (
            "The search for the smallest usable time constant. "
            "Most trials run only the starts that are likeliest to fail."
        )
        yield picture("limits", caption, limit_trials, result)


KIND = Kind(Limits, _summary, _pictures)
