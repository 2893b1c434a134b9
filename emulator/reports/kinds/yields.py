"""The result of a yield study."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from emulator.reports.drawing import BAD, GOOD, NEUTRAL, OF_WIDTH, Picture, axes, picture
from emulator.reports.kind import Kind
from emulator.reports.summary import Summary, SummaryTable, judged_summary
from emulator.studies.yields import Yield

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _summary(result: Yield) -> Summary:
    columns = [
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
    ]
    columns += [
        key
        for key in (
            "single_outcome",
            "single_error",
            "inputs",
            "gradients",
            "spot_check",
            "earlier",
        )
        if any(row.get(key) for row in result.rows)
    ]
    broken = [row for row in result.rows if row["outcome"] in ("failed", "unstable", "unsettled")]
    return judged_summary(
        "Yield", result, {"export a board": "neurospice netlist PROBLEM --hardware PARTS --board SEED --network K"},
        SummaryTable("Boards (error and noise in box widths)", result.rows, columns, brief=False),
        SummaryTable("Boards with no answer", broken, ["board", "seed", "outcome", "message"]),
    )  # fmt: skip


def yield_errors(study: Yield, ax: Axes | None = None) -> Axes:
    """Every board's error, from best to worst."""
    ax, rows = (
        axes(ax),
        sorted(study.rows, key=lambda row: row["error"] if row["error"] is not None else np.inf),
    )
    errors = np.array([1.0 if row["error"] is None else max(row["error"], 1e-9) for row in rows])
    shares = 100 * np.arange(1, len(rows) + 1) / len(rows)
    for (outcome, size), colour in zip(
        study.outcomes.items(), (GOOD, "#d97706", "#7c3aed", BAD, "gray", "k")
    ):
        if size:
            chosen = [row["outcome"] == outcome for row in rows]
            ax.semilogx(
                errors[chosen], shares[chosen], "o", color=colour, ms=4, label=f"{outcome} ({size})"
            )
    if singles := sorted(max(row.single_error or 1.0, 1e-9) for row in rows if row.single_outcome):
        ranks = 100 * np.arange(1, len(singles) + 1) / len(singles)
        ax.semilogx(
            singles, ranks, color=NEUTRAL, lw=1.2, drawstyle="steps-post", label="single copies"
        )
    ax.set_xlim(
        min(errors.min() / 2, study.accuracy / 100), 2 * max(errors.max(), study.accuracy, *singles)
    )
    ax.axvline(study.accuracy, color="k", ls="--", lw=1, label="wanted accuracy")
    ax.set(
        xlabel=f"error {OF_WIDTH}; 1 where there is none",
        ylabel="boards at or below (%)",
        ylim=(0, 103),
    )
    ax.legend(fontsize="small")
    return ax


def _pictures(result: Yield) -> Iterator[Picture]:
    yield picture("yield", "Each board's distance from a global minimiser.", yield_errors, result)


KIND = Kind(Yield, _summary, _pictures, more_json=lambda result: {"yield": result.fraction})
