"""What all plots share. Matplotlib is imported only to draw, since every command loads this."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from circuits.circuit.datasheet import Illustration
from circuits.common.quantities import engineering
from emulator.transients.trajectory import BAND, Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

FORMAT = 1

GOOD = "#15803d"
BAD = "#b91c1c"
NEUTRAL = "#2563eb"

IN_PERCENT = "(% of full scale)"
"""Ends the label of an axis whose fractions of full scale were multiplied by 100."""

# More than these cannot be told apart in one plot.
MOST_VARIABLES = 8
MOST_RUNS = 50
_MOST_POINTS = 4000
_LONGEST_LABEL = 40


def new_figure(width: float = 7, height: float = 4.4) -> Figure:
    """A figure of this size in inches, which needs no display and which pyplot does not keep."""
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def colormap(name: str) -> Colormap:
    from matplotlib import colormaps

    return colormaps[name]


def render(figure: Figure) -> bytes:
    """The figure as a PNG file."""
    stream = io.BytesIO()
    metadata = {"Software": f"neurospice picture, format {FORMAT}"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a glyph that the font lacks, or an axis with no data
        figure.savefig(stream, format="png", dpi=100, metadata=metadata)
    return stream.getvalue()


def picture(name: str, caption: str, plot: Callable[..., Axes], *arguments: object) -> Illustration:
    """Draw one plot on a figure of its own."""
    figure = new_figure()
    plot(*arguments, ax=figure.subplots())
    return Illustration(name, caption, figure)


def axes(ax: Axes | None) -> Axes:
    """The given axes, or else new ones from pyplot, with a faint grid."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    return ax


def label_text(name: str) -> str:
    """Keep Matplotlib from reading a user's name as mathematics, or hiding it from a legend."""
    text = name[:_LONGEST_LABEL].replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def time_unit(seconds: float) -> tuple[float, str]:
    """The unit that suits a time, such as µs: how many of it make a second, and its symbol."""
    digits, symbol = engineering(seconds, "s", 12).split()
    return float(digits) / seconds, symbol


def time_axis(
    ax: Axes, runs: Sequence[Trajectory], band: float = BAND, stretch: float = 1.5
) -> float:
    """Make the x axis span `stretch` times the longest settling time of the runs.

    Returns the factor from seconds to the axis's unit.
    """
    ends = []
    for run in runs:
        settling_time = run.settling_time(band)
        if settling_time:
            ends.append(min(stretch * settling_time, run.t[-1]))
    end = max(ends or [run.t[-1] for run in runs])
    end = end or 1e-6  # a run that failed at once has no length
    per_second, symbol = time_unit(end)
    ax.set(xlabel=f"time ({symbol})", xlim=(0, per_second * end))
    return per_second


def thinned(run: Trajectory) -> np.ndarray:
    """The indices of as many of the run's points as a plot can show."""
    return np.unique(np.linspace(0, len(run.t) - 1, _MOST_POINTS).astype(int))
