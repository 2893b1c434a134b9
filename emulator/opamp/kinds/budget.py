"""Reports the result of `budget`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from circuits.circuit.datasheet import Illustration
from emulator.opamp.error_budget import Budget
from emulator.reports.drawing import BAD, IN_PERCENT, NEUTRAL, axes, picture
from emulator.reports.kind import Kind
from emulator.reports.summary import PERCENT, UNIT_OF_ROW, Summary, SummaryTable, filled, summary_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_SHARE_DRAWN = 1e-5  # of the wanted accuracy


def _summary(result: Budget) -> Summary:
    parameters = SummaryTable(
        "What each parameter adds to the error (in % of full scale), and the value that it needs",
        result.rows,
        ["figure", "contribution", "present", "required", "met", "parts"],
        {"contribution": PERCENT, "present": UNIT_OF_ROW, "required": UNIT_OF_ROW},
        labels={"contribution": "error now", "parts": "catalogue parts that would do"},
    )
    samples = SummaryTable(
        "Monte Carlo samples with the required values (errors in % of full scale)",
        result.boards,
        filled(result.boards, "seed", "outcome", "error"),
        brief=False,
    )
    facts = {}
    if result.figures:
        settings = (f"--set {key}={value:g}" for key, value in result.figures.items())
        facts["to build it"] = " ".join(settings)
    return summary_of(result, "Error budget", [parameters, samples], facts, has_limits=True)


def budget_ranking(budget: Budget, ax: Axes | None = None) -> Axes:
    """Draw a bar for the error that each hardware parameter adds, in % of full scale.

    A parameter that falls short of its required value is red.

    Parameters
    ----------
    budget : Budget
        The result of `budget`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    ax = axes(ax)
    least = _LEAST_SHARE_DRAWN * budget.accuracy
    rows = [row for row in reversed(budget.rows) if row.contribution > least]
    ax.barh(
        [row.figure for row in rows],
        [100 * row.contribution for row in rows],
        color=[NEUTRAL if row.met else BAD for row in rows],
        log=True,
    )
    ax.axvline(100 * budget.accuracy, color="k", ls="--", lw=1, label="wanted accuracy")
    ax.set_xlabel(f"error with the present parts {IN_PERCENT}")
    ax.legend(fontsize="small", loc="lower right")
    return ax


def _pictures(result: Budget) -> Iterator[Illustration]:
    caption = "What each parameter adds to the error. Red ones fall short of their required values."
    yield picture("budget", caption, budget_ranking, result)


KIND = Kind(Budget, _summary, _pictures)
