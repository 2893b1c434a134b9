"""What all pictures share. Matplotlib is imported only to draw, since every command loads this."""

from __future__ import annotations

import io
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from circuits.common.quantities import engineering
from emulator.transients.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT = 1
GOOD, BAD, NEUTRAL = "#15803d", "#b91c1c", "#2563eb"
OF_WIDTH = "(fraction of box width)"
MOST_VARIABLES, _MOST_POINTS = 8, 4000


class Picture(NamedTuple):
    name: str
    caption: str
    figure: Figure


def sheet(width: float = 7, height: float = 4.4) -> Figure:
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def colormap(name: str) -> Any:
    from matplotlib import colormaps

    return colormaps[name]


def render(figure: Figure, kind: str = "png") -> bytes:
    stream, label = io.BytesIO(), f"neurospice picture, format {FORMAT}"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a glyph that the font lacks, or an axis with no data
        figure.savefig(
            stream,
            format=kind,
            dpi=100,
            metadata={"Software" if kind == "png" else "Creator": label},
        )
    return stream.getvalue()


def picture(name: str, caption: str, plot: Any, *args: Any) -> Picture:
    figure = sheet()
    plot(*args, ax=figure.subplots())
    return Picture(name, caption, figure)


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    return ax


def label_text(name: str) -> str:
    """Keep Matplotlib from reading a name as mathematics, or hiding it from a legend."""
    return name[:40].replace("$", r"\$").replace("_", " _", name.startswith("_"))


def time_axis(
    ax: Axes, runs: Sequence[Trajectory], band: float = 1e-3, stretch: float = 1.5
) -> float:
    """Show the runs up to a little after they settle. Return the axis's units for one second."""
    ends = [min(stretch * (run.settling_time(band) or np.inf), run.t[-1]) for run in runs]
    end = max([end for end, run in zip(ends, runs) if run.settling_time(band)] or ends) or 1e-6
    digits, unit = engineering(end, "s", 12).split()
    ax.set(xlabel=f"time ({unit})", xlim=(0, float(digits)))
    return float(digits) / end


def thinned(run: Trajectory) -> np.ndarray:
    return np.unique(np.linspace(0, len(run.t) - 1, _MOST_POINTS).astype(int))
