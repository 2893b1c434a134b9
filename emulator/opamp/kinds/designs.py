"""Reports the result of `design`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from circuits.circuit.datasheet import Illustration
from circuits.common.quantities import engineering, percent
from emulator.opamp.design.designer import Proposal
from emulator.opamp.design.specification import DesignRow
from emulator.reports.drawing import BAD, GOOD, IN_PERCENT, axes, label_text, picture
from emulator.reports.kind import Kind
from emulator.reports.summary import Summary, SummaryTable, summary_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# What the designer chooses, by column, and what a reader calls each.
_CHOICES = {
    "form": "form",
    "gain": "gain",
    "limiter": "limiter",
    "opamp": "op-amp",
    "multiplier": "analog multiplier",
    "adc": "ADC",
    "dac": "start DAC",
    "resistors": "resistors",
    "trimming": "trimming",
}
_METRICS = ("epsilon", "parts", "power", "settling_time", "error", "basis")
_LABEL_OFFSET = 11  # points, which clears the ring round the chosen design


def _summary(result: Proposal) -> Summary:
    chosen = result.rows[0]
    facts = {}
    for column, label in _CHOICES.items():
        if chosen.get(column) and column != "form":  # which the line on the circuit gives
            facts[label] = str(chosen[column])
    facts["supply"] = "±" + engineering(result.design.figures["supply.voltage"], "V")

    differing = [column for column in _CHOICES if len({row.get(column) for row in result.rows}) > 1]
    table = SummaryTable(
        "The chosen design, and those that no other beats in speed, accuracy and power at once "
        f"(errors in % of full scale, at a yield of {percent(result.min_yield)})",
        result.rows,
        ["chosen", "passed", *differing, *_METRICS],
        brief=False,
        labels=_CHOICES | {"basis": "simulated in"},
    )
    return summary_of(result, "Design", [table], facts, has_limits=True)


def design_front(proposal: Proposal, ax: Axes | None = None) -> Axes:
    """Draw each design's error (% of full scale) against its settling time (s).

    The colour is the design's power, and the dashed lines are the specification.

    Parameters
    ----------
    proposal : Proposal
        The result of `design`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    ax = axes(ax)
    ax.set(xscale="log", yscale="log", xlabel="settling time (s)", ylabel=f"error {IN_PERCENT}")
    rows = [row for row in proposal.rows if row.settling_time and row.error]
    rows.sort(key=lambda row: row["settling_time"])
    times = [row["settling_time"] for row in rows]
    errors = [100 * row["error"] for row in rows]
    watts = [row["power"] for row in rows]
    dots = ax.scatter(
        times, errors, c=watts, s=70, cmap="viridis", edgecolors="k", linewidths=0.5, zorder=3
    )
    ax.figure.colorbar(dots, ax=ax, label="power of one network (W)")

    for index, (row, point) in enumerate(zip(rows, zip(times, errors))):
        _label_design(ax, row, point, above=index % 2 == 0)  # so that neighbours do not overlap
        if row.chosen:
            colour = GOOD if proposal.passed else BAD
            label = "chosen" if proposal.passed else "nearest"
            ax.plot(*point, "o", ms=15, mfc="none", mec=colour, mew=2, label=label)

    ax.axhline(100 * proposal.accuracy, color="k", ls="--", lw=1, label="specification")
    if proposal.settle_within:
        ax.axvline(proposal.settle_within, color="k", ls="--", lw=1)
    ax.margins(0.2)
    ax.legend(fontsize="small")
    return ax


def _label_design(ax: Axes, row: DesignRow, point: tuple[float, float], above: bool) -> None:
    chips = " + ".join(filter(None, [row.opamp, row.multiplier]))
    text = f"{label_text(chips)}\n{row.parts} parts"
    if row.trimming != "none":
        text += f", {row.trimming}"
    ax.annotate(
        text,
        point,
        (0, _LABEL_OFFSET if above else -_LABEL_OFFSET),
        textcoords="offset points",
        ha="center",
        va="bottom" if above else "top",
        fontsize="x-small",
        bbox={"fc": "w", "ec": "none", "pad": 0.5},
    )


def _pictures(result: Proposal) -> Iterator[Illustration]:
    caption = "The designs that no other beats in speed, accuracy and power at once."
    yield picture("front", caption, design_front, result)


KIND = Kind(Proposal, _summary, _pictures)
