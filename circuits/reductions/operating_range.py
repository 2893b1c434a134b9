"""Narrows the live inputs to the operating points that really occur, so that they fill the signals.

Scaling then clips each input to that range. An input beyond it would change the answer unseen, so
`Dynamics.out_of_range` reports it.
"""

from dataclasses import dataclass, replace

import numpy as np

from circuits.common.regions import Box
from circuits.common.text import Detail
from circuits.problems.problem import Problem
from circuits.reductions.reduction import Reduced

_MARGIN = 0.25
"""Of an input's range in the table, on each side, for the operating points that it left out."""
_LEAST_MARGIN = 0.05
"""For an input that hardly moves in the table: of its size or, if that is zero, of its range."""


@dataclass(frozen=True, eq=False)
class OperatingRange:
    """The reduction to the inputs' range in a table, which has a row for each operating point."""

    table: np.ndarray

    def accepts(self, problem: Problem) -> bool:
        return True

    def apply(self, problem: Problem) -> Reduced:
        box = self.range_within(problem)
        inputs = replace(problem.inputs, lower=box.lower, upper=box.upper)
        note = Detail(
            f"The signals are sized for the {len(self.table)} operating point(s) of a table, with "
            "a margin. Inputs beyond that are reported."
        )
        return Reduced(replace(problem, inputs=inputs), notes=(note,))

    def range_within(self, problem: Problem) -> Box:
        """The table's range with its margin, cut to the range that the problem states."""
        stated = Box(problem.inputs.lower, problem.inputs.upper)
        sizes = np.abs(self.table).max(axis=0)
        least = _LEAST_MARGIN * np.where(sizes > 0, sizes, stated.width)
        margin = np.maximum(_MARGIN * np.ptp(self.table, axis=0), least)
        lower = stated.project(self.table.min(axis=0) - margin)
        upper = stated.project(self.table.max(axis=0) + margin)
        return Box(lower, upper)
