"""A quadratic program as a modelling language hands it over, and the smaller one that it hides.

With w = (z, p, 1) for the variables z and the live inputs p, the standard form is

    minimise w'Mw/2   subject to   R w <= 0, with some of the rows equalities.

A modelling language adds variables, such as t = Ax - b for a sum of squares, and states bounds as
rows. In a circuit each would cost amplifiers. So an equality that gives an auxiliary variable is
used to eliminate it, and a row with one variable and no input becomes a bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from circuits.common.errors import InputError
from circuits.common.regions import Box
from circuits.graph.core import Builder
from circuits.problems.constraints import Constraint, between
from circuits.problems.draft import Draft
from circuits.problems.matrices import matrix_times, quadratic_form
from circuits.problems.variables import Sizes, Variables

_ROUNDING = 1e-12
"""What is left of a coefficient after a cancellation, as a share of the terms that cancelled."""


class MatrixForm(NamedTuple):
    M: np.ndarray
    R: np.ndarray
    is_equality: np.ndarray
    variables: int
    """The length of z."""


@dataclass(frozen=True, eq=False)
class ReducedForm:
    """A standard form without the variables that could be eliminated. Make one with `of`."""

    form: MatrixForm
    kept: list[int]
    """The columns of z that are left, which are the reduced problem's variables."""
    pivots: dict[int, int]
    """For each column that was eliminated, the equality that gave it."""
    substitution: np.ndarray
    """Gives w from the variables that are kept, the live inputs and a one."""
    rows: np.ndarray
    """R in the same terms."""

    @classmethod
    def of(cls, form: MatrixForm, first: Sequence[int], auxiliary: Sequence[int]) -> "ReducedForm":
        """Keep the columns `first`, in that order, and eliminate as many `auxiliary` as can be."""
        rows = form.R.copy()
        substitution = np.eye(len(form.M))
        pivots: dict[int, int] = {}
        for column in auxiliary:
            candidates = np.flatnonzero(form.is_equality & (rows[:, column] != 0))
            if not len(candidates):
                continue
            # The shortest row adds the fewest terms to the others.
            pivot = int(candidates[np.count_nonzero(rows[candidates], axis=1).argmin()])
            definition = rows[pivot] / rows[pivot, column]
            _substitute(rows, column, definition)
            _substitute(substitution, column, definition)
            pivots[column] = pivot
        kept = [*first, *(column for column in auxiliary if column not in pivots)]
        columns = [*kept, *range(form.variables, len(form.M))]
        return cls(form, kept, pivots, substitution[:, columns], rows[:, columns])

    @property
    def bound_rows(self) -> np.ndarray:
        """The inequalities that hold one variable and no live input."""
        terms = self.rows[:, :-1] != 0
        has_one_variable = (terms.sum(axis=1) == 1) & terms[:, : len(self.kept)].any(axis=1)
        return np.flatnonzero(has_one_variable & ~self.form.is_equality)

    @property
    def constraint_rows(self) -> np.ndarray:
        """The other rows, but for those that hold whatever the variables and the inputs are."""
        constants = self.rows[:, -1]
        holds = np.where(self.form.is_equality, constants == 0, constants <= 0)
        is_idle = (constants == -np.inf) | (holds & ~self.rows[:, :-1].any(axis=1))
        return np.setdiff1d(np.flatnonzero(~is_idle), self.bound_rows)

    def bounds(self) -> Box:
        """They may be reversed, if the problem is infeasible."""
        lower = np.full(len(self.kept), -np.inf)
        upper = np.full(len(self.kept), np.inf)
        for row in self.rows[self.bound_rows]:
            column = np.flatnonzero(row)[0]
            limit = -row[-1] / row[column] + 0.0
            if row[column] > 0:
                upper[column] = min(upper[column], limit)
            else:
                lower[column] = max(lower[column], limit)
        return Box(lower, upper)

    def draft(self, sizes: Sizes, inputs: Variables | None, maximize: bool = False) -> Draft:
        """The reduced problem. To `maximize` is to state it as the maximum of -w'Mw/2."""
        bounds = self.bounds()
        names = Variables(sizes, bounds).names
        variables = Variables(sizes, Box.checked(bounds.lower, bounds.upper, names))
        builder = Builder(self.substitution.shape[1] - 1)
        w = [*builder.inputs, 1.0]
        M = self.substitution.T @ self.form.M @ self.substitution
        if not np.isfinite(M).all():
            raise InputError("The objective has an infinite or NaN coefficient. Check the data.")
        constraints: list[Constraint] = []
        for number, index in enumerate(self.constraint_rows, 1):
            (gap,) = matrix_times(self.rows[index], w, "A constraint")
            low = 0.0 if self.form.is_equality[index] else -np.inf
            constraints += between(f"constraint {number}", low, gap, 0.0)
        objective = quadratic_form(-M if maximize else M, [], w)
        return Draft(
            builder, variables, objective, constraints=constraints, inputs=inputs, maximize=maximize
        )

    def recover(
        self, x: np.ndarray, constraint_duals: np.ndarray, reach: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """z and every row's dual variable, for a form with no live inputs.

        The constraints' dual variables are given. Those of the eliminated equalities, and of the
        bounds that x is within `reach` of, are what makes the Lagrangian's gradient vanish.
        """
        form = self.form
        reduced_point = np.append(x, 1.0)
        w = self.substitution @ reduced_point
        normals = form.R[:, :-1]
        duals = np.zeros(len(form.R))
        duals[self.constraint_rows] = constraint_duals

        gradient = (form.M @ w)[:-1] + normals.T @ duals
        reduced_gradient = self.substitution[:-1, :-1].T @ gradient
        for index in self.bound_rows:
            row = self.rows[index]
            column = np.flatnonzero(row)[0]
            if -(row @ reduced_point) <= reach[column] * abs(row[column]):
                duals[index] = max(-reduced_gradient[column] / row[column], 0.0)
                reduced_gradient[column] += duals[index] * row[column]

        if self.pivots:
            columns = list(self.pivots)
            equalities = list(self.pivots.values())
            gradient = (form.M @ w)[:-1] + normals.T @ duals
            duals[equalities] = np.linalg.solve(
                normals[equalities][:, columns].T, -gradient[columns]
            )
        return w[:-1], duals


def _substitute(matrix: np.ndarray, column: int, definition: np.ndarray) -> None:
    """Subtract from each row the multiple of `definition` that clears this column."""
    affected = np.flatnonzero(matrix[:, column])
    terms = np.outer(matrix[affected, column], definition)
    rows = matrix[affected] - terms
    rows[np.abs(rows) <= _ROUNDING * np.abs(terms)] = 0.0
    matrix[affected] = rows
