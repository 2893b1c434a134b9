"""Reports the result of `compare_networks`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from circuits.circuit.datasheet import Illustration
from emulator.checks.networks import NetworkComparison
from emulator.reports.drawing import axes, picture
from emulator.reports.kind import Kind
from emulator.reports.summary import Summary, SummaryTable, cells_of, filled, summary_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_SHOWN = 1e-3
"""In % of full scale."""
_SHOWN_PAST_SETTLING = 1.6


def _summary(result: NetworkComparison) -> Summary:
    rows = [cells_of(row) | {"opamps": row.devices.get("opamp")} for row in result.rows]
    columns = ["form", "passed", "verdict", "epsilon", "settling_time", "error", "max_error"]
    columns += ["states", "parts", *filled(rows, "opamps", "power")]
    labels = {"max_error": "from its ODE", "opamps": "op-amps"}
    table = SummaryTable("The worst of each network's runs", rows, columns, labels=labels)
    designs = [comparison.design for comparison in result.comparisons]
    facts = {"hardware": ", ".join(dict.fromkeys(design.hardware for design in designs))}
    return summary_of(result, f"Networks: {designs[0].problem.name}", [table], facts)


def networks(result: NetworkComparison, ax: Axes | None = None) -> Axes:
    """Draw how far each network is from where it ends, over time, in its run from the first start.

    Parameters
    ----------
    result : NetworkComparison
        The result of `compare_networks`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    from matplotlib.ticker import EngFormatter  # Matplotlib is slow to import

    ax = axes(ax)
    pairs = [comparison.runs[0] for comparison in result.comparisons]
    for row, pair in zip(result.rows, pairs):
        run = pair.trajectory
        remaining = 100 * np.abs((run.x - run.x[-1]) / run.width).max(axis=1)
        label = row.form if row.passed else f"{row.form} (fails)"
        # A dollar sign in a user's name would start a formula.
        ax.semilogy(run.t, np.maximum(remaining, _LEAST_SHOWN / 2), label=label.replace("$", r"\$"))
    band = 100 * result.comparisons[0].band
    ax.axhline(band, color="gray", linestyle=":", label="settling band")
    times = [pair.settling_time for pair in pairs if pair.settling_time]
    if times:
        ax.set_xlim(0, _SHOWN_PAST_SETTLING * max(times))
    ax.set_ylim(bottom=min(_LEAST_SHOWN, band / 10))
    ax.xaxis.set_major_formatter(EngFormatter(unit="s"))
    ax.set_xlabel("time from the release")
    ax.set_ylabel("distance from its end (% of full scale)")
    ax.legend()
    return ax


def _pictures(result: NetworkComparison) -> Iterator[Illustration]:
    yield picture("networks", "How each network settles, from the same start.", networks, result)


KIND = Kind(NetworkComparison, _summary, _pictures)
