"""What the inputs do in time, and the checks on what a user asks of them."""

from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.quantities import positive
from circuits.problems.input_tables import InputTable, read_input_table

_SHORTEST_HOLD, _LONGEST_HOLD = 1e-2, 1e11
"""In eps. A time outside these is taken for a slip in its unit."""
_AT_CORNER = 1e-6
"""A crossing within this share of a segment from its end needs no corner of its own."""


class Script(NamedTuple):
    """The corners of the inputs' path, in seconds from the release and in the problem's units."""

    times: np.ndarray
    values: np.ndarray

    def at(self, t: np.ndarray) -> np.ndarray:
        """The inputs at these times, one row for each."""
        columns = [np.interp(t, self.times, column) for column in self.values.T]
        return np.reshape(columns, (-1, len(t))).T


def checked_hold(circuit: Circuit, given: float | str, name: str) -> float:
    """A user's length of time, in seconds. `name` begins the sentence that refuses it."""
    seconds = positive(given, "s", name)
    span = seconds / circuit.epsilon
    if not _SHORTEST_HOLD <= span <= _LONGEST_HOLD:
        raise InputError(f"{name} is {span:.3g} times epsilon. Check its unit, as in 20us.")
    return seconds


def read_table_for(circuit: Circuit, inputs: object, hold: float | str | None) -> InputTable:
    """Read a table of inputs, or its file, and check that it suits the circuit and the hold."""
    if inputs is None:
        if names := circuit.problem.inputs.names:
            header = ",".join(names[:4])
            raise InputError(f"Give a table of inputs with --inputs, under the header {header}.")
        raise InputError(
            "The problem has no inputs to track. "
            "Declare them under [inputs], and give a table with --inputs."
        )
    table = read_input_table(inputs, circuit.problem.inputs)
    if table.times is None:
        return table
    if hold is not None:
        raise InputError(
            "--hold is for rows that are held, and this table has a column t. "
            "Remove one of the two."
        )
    if len(table.times) < 2:
        raise InputError(
            "A table with a column t needs two rows or more. Add a row, or remove the column."
        )
    checked_hold(circuit, float(np.ptp(table.times)), "The table's span of time")
    return table


def with_clipping_corners(circuit: Circuit, script: Script) -> Script:
    """Add a corner wherever an input crosses the level at which the circuit clips it."""
    ranges = circuit.dynamics.frame.inputs
    times, values = script
    crossings = []
    for level in (ranges.lower, ranges.upper):
        before = values[:-1] - level
        after = values[1:] - level
        segment, column = np.nonzero(before * after < 0)
        share = before[segment, column] / (before - after)[segment, column]
        moments = times[segment] + np.diff(times)[segment] * share
        is_inside = (share > _AT_CORNER) & (share < 1 - _AT_CORNER)
        crossings += moments[is_inside].tolist()
    corners = np.unique([*times, *crossings])
    return Script(corners, script.at(corners))
