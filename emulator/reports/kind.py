"""What a kind of result says for itself. The terminal's summary and the report follow from it."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from circuits.circuit.datasheet import Illustration
from circuits.circuit.interface import Circuit
from emulator.reports.summary import Summary
from emulator.transients.trajectory import Trajectory


class Kind(NamedTuple):
    """A class of result, and functions that each take a result of that class."""

    result: type
    summary: Callable[[Any], Summary]
    pictures: Callable[[Any], Iterable[Illustration]]
    runs: Callable[[Any], Sequence[Trajectory]] = lambda result: []
    """Its full-accuracy transients, which go into the waveform files."""
    ideals: Callable[[Any], Sequence[np.ndarray]] = lambda result: []
    """For each of those runs, the ideal ODE's solution at the same times."""
    more_json: Callable[[Any], dict[str, Any]] = lambda result: {}
    """Keys that --json prints beside the result's fields."""
    files: Callable[[Any], dict[str, str]] = lambda result: {}
    """The text of further files in its folder, by name."""
    decks: Callable[[Any, Circuit], dict[str, str]] = lambda result, circuit: {}
    """Further decks, by name, which can be written only if the circuit is at hand."""
