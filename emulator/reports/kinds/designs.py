"""The result of `design`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from circuits.common.quantities import engineering
from emulator.opamp.design.designer import Proposal
from emulator.reports.drawing import BAD, GOOD, OF_WIDTH, Picture, axes, label_text, picture
from emulator.reports.kind import Kind
from emulator.reports.summary import Summary, SummaryTable, judged_summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABEL: dict[str, Any] = {
    "ha": "center",
    "fontsize": "x-small",
    "bbox": {"fc": "w", "ec": "none", "pad": 0.5},
}
_CHOICES = ["form", "gain", "limiter", "opamp", "multiplier", "adc", "resistors", "trimming"]


def _summary(result: Proposal) -> Summary:
    chosen = result.rows[0]
    facts = {key: str(chosen[key]) for key in _CHOICES[1:] if chosen[key]}
    facts["rails"] = "±" + engineering(result.design.figures["supply.voltage"], "V")
    differing = [key for key in _CHOICES if len({row[key] for row in result.rows}) > 1]
    columns = [
        "chosen",
        "passed",
        *differing,
        "epsilon",
        "parts",
        "power",
        "settling_time",
        "error",
        "basis",
    ]
    title = f"The front of speed, accuracy and power (error in box widths, at a yield of {100 * result.min_yield:g} %)"
    return judged_summary(
        "Design", result, facts, SummaryTable(title, result.rows, columns), judged=True
    )


def design_front(proposal: Proposal, ax: Axes | None = None) -> Axes:
    """Each design's error against its settling time, coloured by its power. The lines are the specification."""
    ax, rows = axes(ax), [row for row in proposal.rows if row.settling_time and row.error]
    ax.set(xscale="log", yscale="log", xlabel="settling time (s)", ylabel=f"error {OF_WIDTH}")
    times, errors, watts = (
        [row[key] for row in rows] for key in ("settling_time", "error", "power")
    )
    dots = ax.scatter(
        times, errors, c=watts, s=70, cmap="viridis", edgecolors="k", linewidths=0.5, zorder=3
    )
    ax.figure.colorbar(dots, ax=ax, label="power of one network (W)")
    for k, row in enumerate(sorted(rows, key=lambda row: row["settling_time"])):
        name = " + ".join(filter(None, [row.opamp, row.multiplier]))
        label = f"{label_text(name)}\n{row.parts} parts" + f", {row.trimming}" * (
            row.trimming != "none"
        )
        place, (rise, side) = (
            (row["settling_time"], row["error"]),
            ((11, "bottom"), (-11, "top"))[k % 2],
        )
        ax.annotate(label, place, (0, rise), textcoords="offset points", va=side, **_LABEL)
        if row.chosen:
            name, colour = ("chosen", GOOD) if proposal.passed else ("nearest", BAD)
            ax.plot(*place, "o", ms=15, mfc="none", mec=colour, mew=2, label=name)
    ax.axhline(proposal.accuracy, color="k", ls="--", lw=1, label="specification")
    if proposal.settle_within:
        ax.axvline(proposal.settle_within, color="k", ls="--", lw=1)
    ax.margins(0.2)
    ax.legend(fontsize="small")
    return ax


def _pictures(result: Proposal) -> Iterator[Picture]:
    yield picture(
        "front",
        "The designs that no other beats in speed, accuracy and power.",
        design_front,
        result,
    )


KIND = Kind(Proposal, _summary, _pictures)
