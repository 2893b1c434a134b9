"""A linear or quadratic program in the form that MPS and LP files share."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.quantities import count
from circuits.common.regions import Box
from circuits.graph.core import Builder
from circuits.problems.constraints import between, not_continuous
from circuits.problems.draft import Draft
from circuits.problems.matrices import matrix_times, quadratic_form
from circuits.problems.variables import Variables

if TYPE_CHECKING:
    from scipy.sparse import sparray

INFINITY = 1e20
"""In both formats, a bound or a limit of this size or more is an open side."""


@dataclass(frozen=True)
class MatrixModel:
    """x'Qx/2 + c'x + constant, with row_lower <= A x <= row_upper and lower <= x <= upper."""

    names: Sequence[str]
    lower: Sequence[float]
    upper: Sequence[float]
    Q: sparray
    c: Sequence[float]
    constant: float
    maximize: bool
    row_names: Sequence[str]
    A: sparray
    row_lower: Sequence[float]
    row_upper: Sequence[float]
    notes: Sequence[str]
    integers: Collection[str]
    """The names of the variables that must be whole numbers."""

    def draft(self, name: str) -> Draft:
        builder = Builder(count(len(self.names), "The number of variables", caps.VARIABLES))
        objective = quadratic_form(self.Q, self.c, builder.inputs) + self.constant
        values = matrix_times(self.A, builder.inputs, "The matrix")
        rows = zip(self.row_names, self.row_lower, values, self.row_upper)
        constraints = [constraint for row in rows for constraint in between(*row)]
        return Draft(
            builder,
            self._variables(),
            objective,
            name,
            constraints,
            maximize=self.maximize,
            notes=tuple(self.notes),
        )

    def _variables(self) -> Variables:
        """An integer whose bounds leave it only 0 and 1 is binary. One with one value is fixed."""
        lower = list(self.lower)
        upper = list(self.upper)
        binary = []
        for index, name in enumerate(self.names):
            if name not in self.integers:
                continue
            lower[index] = float(np.ceil(lower[index])) + 0.0  # adding zero turns -0.0 into 0.0
            upper[index] = float(np.floor(upper[index]))
            if lower[index] == 0 and upper[index] == 1:
                binary.append(name)
            elif lower[index] < upper[index]:
                raise not_continuous(
                    f"integer variables, such as {name}, "
                    f"which runs from {lower[index]:g} to {upper[index]:g}"
                )
        box = Box.checked(lower, upper, self.names)
        return Variables(dict.fromkeys(self.names), box, tuple(binary))


def opened(limit: float) -> float:
    """The limit, or an infinity if it is large enough to mean one."""
    return math.copysign(math.inf, limit) if abs(limit) >= INFINITY else limit


def quadratic_constraints() -> InputError:
    """The refusal of a model that has them."""
    return InputError(
        "The model has quadratic constraints, which are not read from this format. "
        "Write it as an .nl or a .toml file."
    )
