"""The result of an error budget."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from emulator.opamp.error_budget import Budget
from emulator.reports.drawing import BAD, NEUTRAL, OF_WIDTH, Picture, axes, picture
from emulator.reports.kind import Kind
from emulator.reports.summary import Summary, SummaryTable, judged_summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _summary(result: Budget) -> Summary:
    columns = ["figure", "contribution", "present", "required", "met", "parts"]
    settings = " ".join(f"--set {key}={value:g}" for key, value in result.figures.items())
    return judged_summary(
        "Error budget", result, {"to build it": settings},
        SummaryTable("Present error in box widths, and the catalogue parts that would do", result.rows, columns),
        SummaryTable("Boards at the required figures", result.boards, ["seed", "outcome", "error"], brief=False), judged=True,
    )  # fmt: skip


def budget_ranking(budget: Budget, ax: Axes | None = None) -> Axes:
    ax, rows = (
        axes(ax),
        [row for row in budget.rows if row["contribution"] > 1e-5 * budget.accuracy][::-1],
    )
    ax.barh(
        [row["figure"] for row in rows],
        [row["contribution"] for row in rows],
        color=[NEUTRAL if row["met"] else BAD for row in rows],
        log=True,
    )
    ax.axvline(budget.accuracy, color="k", ls="--", lw=1, label="wanted accuracy")
    ax.set_xlabel(f"error with the present parts {OF_WIDTH}; red falls short")
    ax.legend(fontsize="small", loc="lower right")
    return ax


def _pictures(result: Budget) -> Iterator[Picture]:
    yield picture("budget", "What each figure adds to the error.", budget_ranking, result)


KIND = Kind(Budget, _summary, _pictures)
