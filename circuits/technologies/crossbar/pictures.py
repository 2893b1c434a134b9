"""Each array's conductances and its weights' errors, as maps."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from circuits.circuit.datasheet import Illustration
from circuits.technologies.crossbar.realisation import RealArray, Realisation
from circuits.technologies.crossbar.spec import CrossbarHardware

_LEAST_ERROR_SHOWN = 0.01
"""In percent. The colours of an exact array would otherwise show its rounding."""


def pictures(network: Realisation) -> Iterator[Illustration]:
    for number, array in enumerate(network.arrays, 1):
        figure = Figure(figsize=(10, 4.6), layout="constrained")
        left, right = figure.subplots(1, 2)
        _draw_conductances(left, array, network.hardware)
        _draw_errors(right, array)
        caption = (
            f"Array {number}, from the {array.ideal.name}: its conductances, and the errors of "
            "its effective weights. The drivers are on the left, and the amplifiers below."
        )
        yield Illustration(f"array-{number}", caption, figure)


def _draw_conductances(axes: Axes, array: RealArray, hardware: CrossbarHardware) -> None:
    microsiemens = 1e6 * array.conductances[0]
    _draw_map(axes, microsiemens, "word line (+v and −v in turn)", "µS", "viridis")
    copies = hardware.array.copies
    axes.set_title("Conductances" if copies == 1 else f"Conductances, in copy 1 of {copies}")
    word_lines, bit_lines = microsiemens.shape
    for edge in range(hardware.array.rows, word_lines, hardware.array.rows):
        axes.axhline(edge + 0.5, color="white", linewidth=1)
    for edge in range(hardware.array.columns, bit_lines, hardware.array.columns):
        axes.axvline(edge + 0.5, color="white", linewidth=1)


def _draw_errors(axes: Axes, array: RealArray) -> None:
    percent = 100 * array.weight_errors.T
    _draw_map(axes, percent, "pair of word lines", "% of the column's largest weight", "RdBu_r")
    largest = max(float(np.abs(percent).max()), _LEAST_ERROR_SHOWN)
    axes.images[0].set_clim(-largest, largest)
    axes.set_title("Errors of the weights")


def _draw_map(axes: Axes, values: np.ndarray, rows_label: str, unit: str, colours: str) -> None:
    """Lines are counted from 1, as in the table of conductances."""
    rows, columns = values.shape
    extent = (0.5, columns + 0.5, rows + 0.5, 0.5)
    image = axes.imshow(values, colours, aspect="auto", interpolation="nearest", extent=extent)
    axes.figure.colorbar(image, ax=axes, label=unit)
    axes.set(xlabel="bit line", ylabel=rows_label)
    axes.grid(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
