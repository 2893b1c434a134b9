"""Reports the result of `yield_study`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from circuits.circuit.datasheet import Illustration
from emulator.reports.drawing import BAD, GOOD, IN_PERCENT, NEUTRAL, axes, picture
from emulator.reports.kind import Kind
from emulator.reports.summary import Summary, SummaryTable, summary_of
from emulator.studies.yields import Yield

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = (
    "board",
    "seed",
    "network",
    "outcome",
    "error",
    "fun",
    "x",
    "noise",
    "nit",
    "failed_runs",
)
_OPTIONAL_COLUMNS = (
    "single_outcome",
    "single_error",
    "inputs",
    "gradients",
    "spot_check",
    "earlier",
)
_LABELS = {
    "single_outcome": "outcome, one network",
    "single_error": "error, one network",
    "earlier": "by an earlier release",
}
_WITHOUT_AN_ANSWER = ("failed", "unstable", "unsettled")
_OUTCOME_COLOURS = (GOOD, "#d97706", "#7c3aed", BAD, "gray", "k")  # in the order of `outcomes`
_LEAST_ERROR_DRAWN = 1e-7  # in % of full scale; a logarithmic axis cannot show zero


def _summary(result: Yield) -> Summary:
    rows = result.rows
    optional = [column for column in _OPTIONAL_COLUMNS if any(row.get(column) for row in rows)]
    tables = [
        SummaryTable(
            "Monte Carlo samples (error and noise in % of full scale)",
            rows,
            [*_COLUMNS, *optional],
            brief=False,
            labels=_LABELS,
        ),
        SummaryTable(
            "Samples that give no answer",
            [row for row in rows if row.outcome in _WITHOUT_AN_ANSWER],
            ["board", "seed", "outcome", "message"],
        ),
    ]
    details = {
        "to export a sample": "neurospice netlist PROBLEM --hardware NAME --sample SEED --network K"
    }
    return summary_of(result, "Yield", tables, details=details)


def yield_errors(study: Yield, ax: Axes | None = None) -> Axes:
    """Draw the cumulative distribution of the Monte Carlo samples' errors, in % of full scale.

    A sample that gave no answer is drawn at 100 %.

    Parameters
    ----------
    study : Yield
        The result of `yield_study`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    ax = axes(ax)
    rows = sorted(study.rows, key=lambda row: _in_percent(row.error))
    errors = np.array([_in_percent(row.error) for row in rows])
    ranks = _ranks_in_percent(len(rows))
    for (outcome, count), colour in zip(study.outcomes.items(), _OUTCOME_COLOURS):
        if count:
            chosen = [row.outcome == outcome for row in rows]
            label = f"{outcome} ({count})"
            ax.semilogx(errors[chosen], ranks[chosen], "o", color=colour, ms=4, label=label)

    singles = sorted(_in_percent(row.single_error) for row in rows if row.single_outcome)
    if singles:
        ranks = _ranks_in_percent(len(singles))
        ax.step(singles, ranks, where="post", color=NEUTRAL, lw=1.2, label="one network alone")

    accuracy = 100 * study.accuracy
    ax.axvline(accuracy, color="k", ls="--", lw=1, label="wanted accuracy")
    ax.set_xlim(min(errors.min() / 2, accuracy / 100), 2 * max(errors.max(), accuracy, *singles))
    ax.set_ylim(0, 103)
    ax.set(xlabel=f"error {IN_PERCENT}", ylabel="samples with at most this error (%)")
    ax.legend(fontsize="small")
    return ax


def _in_percent(error: float | None) -> float:
    return 100.0 if error is None else max(100 * error, _LEAST_ERROR_DRAWN)


def _ranks_in_percent(count: int) -> np.ndarray:
    return 100 * np.arange(1, count + 1) / count


def _pictures(result: Yield) -> Iterator[Illustration]:
    caption = (
        "Each Monte Carlo sample's distance from a global optimum. "
        "A sample that gave no answer is drawn at 100 %."
    )
    yield picture("yield", caption, yield_errors, result)


def _more_json(result: Yield) -> dict[str, Any]:
    return {"yield": result.fraction}  # a keyword in Python, and so no field's name


KIND = Kind(Yield, _summary, _pictures, more_json=_more_json)
