"""What the inputs do in time, and the checks on what a user asks of them."""

from typing import Any, NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.quantities import positive
from circuits.problems.input_tables import InputTable, read_input_table


class Script(NamedTuple):
    """The corners of the inputs' path, in seconds from the release and in the problem's units."""

    times: np.ndarray
    values: np.ndarray

    def at(self, t: np.ndarray) -> np.ndarray:
        return np.reshape(
            [np.interp(t, self.times, column) for column in self.values.T], (-1, len(t))
        ).T


def checked_hold(circuit: Circuit, given: float | str, name: str) -> float:
    seconds = positive(given, "s", name)
    if not 1e-2 <= seconds / circuit.epsilon <= 1e11:
        raise InputError(
            f"{name} is {seconds / circuit.epsilon:.3g} times epsilon. Check its unit, as in 20us."
        )
    return seconds


def read_table_for(circuit: Circuit, inputs: Any, hold: object) -> InputTable:
    if inputs is None:
        names = ",".join(circuit.problem.inputs.names[:4])
        raise InputError(
            f"Give a table of inputs with --inputs, under the header {names}."
            if names
            else "The problem has no inputs to track. Declare them under [inputs], and give a table with --inputs."
        )
    table = read_input_table(inputs, circuit.problem.inputs)
    if table.times is not None:
        if hold is not None:
            raise InputError(
                "--hold is for rows that are held, and this table has a column t. Remove one of the two."
            )
        if len(table.times) < 2:
            raise InputError(
                "A table with a column t needs two rows or more. Add a row, or remove the column."
            )
        checked_hold(circuit, float(np.ptp(table.times)), "The table's span of time")
    return table


def with_bends(circuit: Circuit, script: Script) -> Script:
    """Add a corner wherever an input crosses the level at which the circuit clips it."""
    span, (times, values) = circuit.dynamics.frame.inputs, script
    bends = []
    for level in (span.lower, span.upper):
        before, after = values[:-1] - level, values[1:] - level
        k, j = np.nonzero(before * after < 0)
        share = before[k, j] / (before - after)[k, j]
        bends += (times[k] + np.diff(times)[k] * share)[
            (share > 1e-6) & (share < 1 - 1e-6)
        ].tolist()
    every = np.unique([*times, *bends])
    return Script(every, script.at(every))
