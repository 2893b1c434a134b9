"""Chooses the values of the live inputs at which a check tries a circuit."""

from collections.abc import Sequence
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.regions import survey
from circuits.problems.input_tables import read_input_table
from circuits.problems.problem import Problem
from circuits.solvers.ipopt import local_optimum
from emulator.transients.starts import generator

_FEWEST_ROWS = 4
_DRAWS_FOR_EACH_ROW = 25
"""Rows are drawn until enough are feasible, so 1 in 25 of the inputs' range must be."""
_FEASIBILITY_STARTS = 3
"""A row is infeasible if local solves from this many starts all find no feasible point."""
_MOST_INPUTS_AT_EVERY_CORNER = 3
_INNER_ROWS = 2


class InputCases(NamedTuple):
    """One circuit at several rows of inputs."""

    circuits: list[Circuit]
    """The same netlist, held at each row."""
    skipped: int
    """The number of rows at which the problem is infeasible."""
    notes: tuple[str, ...] = ()
    """How the table was read."""

    @property
    def remark(self) -> str:
        """What a result's message must add, or ""."""
        sentences = list(self.notes)
        if self.skipped:
            sentences.insert(0, f"{self.skipped} infeasible row(s) of inputs were skipped.")
        return " ".join(sentences)

    def paired(self, starts: np.ndarray, each: bool) -> tuple[list[Circuit], np.ndarray]:
        """A circuit and a start for every run.

        With `each`, every start is run at every row. Otherwise rows and starts take turns, in
        just enough runs to use them all.
        """
        rows = len(self.circuits)
        if each:
            circuits = [circuit for circuit in self.circuits for _ in starts]
            return circuits, np.tile(starts, (rows, 1))
        turns = np.arange(max(rows, len(starts)))
        return [self.circuits[k] for k in turns % rows], starts[turns % len(starts)]


def rows_for(starts: int) -> int:
    """How many rows of inputs to sample for this many starts, so that each row gets about two."""
    return max(starts // 2, _FEWEST_ROWS)


def input_cases(
    circuit: Circuit, table: Any = None, size: int = _FEWEST_ROWS, rng: Any = 0
) -> InputCases:
    """The circuit at each feasible row of `table`, or else at a seeded sample of `size` rows.

    `table` is a file, or rows of values. Inputs that the user has set are not sampled. A circuit
    that was scaled to a table takes its sample from that.
    """
    inputs = circuit.problem.inputs
    notes: Sequence[str] = ()
    if table is not None:
        rows, _, notes = read_input_table(table, inputs)
        size = len(rows)
    elif len(inputs.pinned) == len(inputs):
        return InputCases([circuit], 0)
    elif circuit.dynamics.options.scale_to is not None:
        shuffled = generator(rng).permutation(circuit.dynamics.options.scale_to)
        rows = np.where(np.isin(inputs.names, inputs.pinned), inputs.values, shuffled)
    else:
        rows = inputs.sample(generator(rng), _DRAWS_FOR_EACH_ROW * size)
    circuits: list[Circuit] = []
    skipped = 0
    for row in rows:
        if _is_feasible(circuit.problem.at(row)):
            circuits.append(circuit.at(row))
        else:
            skipped += 1
        if len(circuits) == size:
            break
    if not circuits:
        raise InputError(
            f"The problem is infeasible at all {len(rows)} rows of inputs that were tried. "
            "Narrow the inputs' ranges, or give values at which it is feasible."
        )
    return InputCases(circuits, skipped, (*notes, *_notes_on_sizing(circuits)))


def _notes_on_sizing(circuits: list[Circuit]) -> list[str]:
    reasons = [circuit.dynamics.out_of_range() for circuit in circuits]
    outside = [reason for reason in reasons if reason]
    if not outside:
        return []
    return [f"{len(outside)} row(s) of inputs are out of the circuit's range. {outside[0]}"]


def whole_range(problem: Problem) -> np.ndarray | None:
    """Rows of inputs that cover their ranges, or None if all are set.

    The present values come first, then corners of the ranges, and then a few rows between. An end
    that no feasible corner has is also tried with the other inputs at their present values.
    """
    inputs = problem.inputs
    varied = np.flatnonzero(~np.isin(inputs.names, inputs.pinned))
    if not len(varied):
        return None
    at_upper = _corners(len(varied))
    corners = np.tile(inputs.values, (len(at_upper), 1))
    corners[:, varied] = np.where(at_upper, inputs.upper[varied], inputs.lower[varied])
    rows = [inputs.values, *corners]

    feasible = corners[[_is_feasible(problem.at(row)) for row in corners]]
    for column, ends in product(varied, (inputs.lower, inputs.upper)):
        if len(varied) > 1 and ends[column] not in feasible[:, column]:
            rows.append(inputs.values.copy())
            rows[-1][column] = ends[column]

    inner = inputs.sample(generator(0), _DRAWS_FOR_EACH_ROW * _INNER_ROWS)
    rows += islice((row for row in inner if _is_feasible(problem.at(row))), _INNER_ROWS)
    return np.array(rows)


def _corners(inputs: int) -> np.ndarray:
    """Rows of whether each input is at its upper end.

    With many inputs they are not all the corners, but any two inputs meet at each pair of their
    ends: two indices differ in some bit, and there is a row for each bit and for its opposite.
    """
    if inputs <= _MOST_INPUTS_AT_EVERY_CORNER:
        return np.array(list(product((False, True), repeat=inputs)))
    bits = np.arange((inputs - 1).bit_length() + 1)  # the last is set in no index
    is_set = ((np.arange(inputs) >> bits[:, None]) & 1).astype(bool)
    return np.vstack([is_set, ~is_set])


def _is_feasible(problem: Problem) -> bool:
    if not len(problem.lower_limits):
        return True
    starts = survey(problem.region)[:_FEASIBILITY_STARTS]
    return any(local_optimum(problem, start) is not None for start in starts)
