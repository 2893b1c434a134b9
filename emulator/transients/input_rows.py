"""The values of the live inputs at which a check tries a circuit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.regions import survey
from circuits.networks.optima import local_optimum
from circuits.problems.input_tables import read_input_table
from circuits.problems.problem import Problem
from emulator.transients.starts import generator

_DRAWS_FOR_EACH = 25
_FEASIBILITY_STARTS = 3


class InputCases(NamedTuple):
    circuits: list[Circuit]
    """One netlist, held at each row of inputs."""
    skipped: int
    """The number of rows at which the problem is infeasible."""
    notes: tuple[str, ...] = ()
    """How the table was read."""

    @property
    def remark(self) -> str:
        """What a result's message must add."""
        skipped = [f"{self.skipped} infeasible row(s) of inputs were skipped."] * bool(self.skipped)
        return " ".join([*skipped, *self.notes])

    def paired(self, starts: np.ndarray, each: bool) -> tuple[list[Circuit], np.ndarray]:
        """A circuit and a start for every run: `each` start at every row, or else just enough runs to use them all."""
        rows = len(self.circuits)
        if each:
            return [circuit for circuit in self.circuits for _ in starts], np.tile(
                starts, (rows, 1)
            )
        turns = np.arange(max(rows, len(starts)))
        return [self.circuits[k] for k in turns % rows], starts[turns % len(starts)]


def input_cases(circuit: Circuit, table: Any = None, size: int = 4, rng: Any = 0) -> InputCases:
    """The circuit at each feasible row of `table` (a file, or rows), or else at a seeded sample of `size` rows."""
    inputs = circuit.problem.inputs
    notes: Sequence[str] = ()
    if table is None:
        if len(inputs.pinned) == len(inputs):
            return InputCases([circuit], 0)
        rows = inputs.sample(generator(rng), _DRAWS_FOR_EACH * size)
    else:
        rows, _, notes = read_input_table(table, inputs)
        size = len(rows)
    circuits: list[Circuit] = []
    skipped = 0
    for row in rows:
        if not _is_feasible(circuit.problem.at(row)):
            skipped += 1
        elif len(circuits := [*circuits, circuit.at(row)]) == size:
            break
    if not circuits:
        raise InputError(
            f"The problem is infeasible at all {len(rows)} rows of inputs that were tried. "
            "Give a table of feasible rows with --inputs, or narrow the inputs' ranges."
        )
    return InputCases(circuits, skipped, tuple(notes))


def _is_feasible(problem: Problem) -> bool:
    starts = survey(problem.region)[:_FEASIBILITY_STARTS]
    return not len(problem.lower_limits) or any(
        local_optimum(problem, start) is not None for start in starts
    )
