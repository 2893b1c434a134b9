"""Problems that a program gives: an expression, a NumPy function, or a quadratic's matrices."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from circuits.common.errors import InputError
from circuits.common.regions import numbers
from circuits.common.text import listed
from circuits.graph.core import Builder, Expr, Value
from circuits.problems.constraints import between, numbered
from circuits.problems.draft import Draft
from circuits.problems.expressions import statements
from circuits.problems.fields import natural_residual
from circuits.problems.matrices import as_matrix, matrix_times, nonzeros, quadratic_form
from circuits.problems.variables import read_bounds, read_inputs, read_parameters

if TYPE_CHECKING:
    from circuits.problems.matrices import Matrix


def read_expression(
    objective: str, bounds: object, parameters: Mapping[str, Any] | None, inputs: object = None
) -> Draft:
    """The problem of minimising a formula in text."""
    draft = declare(bounds, parameters, inputs)
    return replace(draft, objective=statements.evaluate(objective, draft.scope()))


def read_function(
    fun: Callable[..., Any], bounds: object, args: object, inputs: object = None
) -> Draft:
    """The problem of minimising `fun(x, *args)`."""
    draft = declare(bounds, None, inputs)
    values = draft.traced(fun, args)
    if len(values) != 1:
        raise InputError(f"The function returns {len(values)} values. Return the objective alone.")
    name = getattr(fun, "__name__", "function").strip("<>")
    return replace(draft, objective=values[0], name=name)


def read_field(
    field: Any,
    bounds: object,
    parameters: Mapping[str, Any] | None,
    inputs: object = None,
    args: object = (),
) -> Draft:
    """The variational inequality whose F is a formula, a list of formulas, or a function."""
    draft = declare(bounds, parameters, inputs)
    if callable(field):
        entries = draft.traced(field, args)
    else:
        entries = []
        for formula in field if isinstance(field, list | tuple) else [field]:
            is_number = isinstance(formula, int | float) and not isinstance(formula, bool)
            entries += statements.entries(str(formula) if is_number else formula, draft.scope())
    names = draft.variables.names
    if len(entries) != len(names):
        raise InputError(
            f"The field has {len(entries)} entries, and there are {len(names)} variables. Give one "
            f"for each of {listed(names)}, in that order."
        )
    residual = natural_residual(draft.x, entries, draft.variables.region)
    return replace(draft, objective=residual, field=entries, name="field")


def read_quadratic(
    Q: object,
    c: object,
    bounds: object,
    parameters: Mapping[str, Any] | None = None,
    inputs: object = None,
) -> Draft:
    """The problem of minimising x'Qx/2 + c'x. With no bounds, every variable is free."""
    matrix = as_matrix(Q, "Q")
    n = matrix.shape[-1]
    draft = declare([(None, None)] if bounds is None else bounds, parameters, inputs, n)
    linear = _read_vector(c, "c", draft)
    if matrix.shape != (n, n) or not n == len(linear) == len(draft.x):
        raise InputError(
            f"Q has shape {matrix.shape}, c has {len(linear)} entries and there are "
            f"{len(draft.x)} bounds. Q must be n by n, with n entries in c and n bounds."
        )
    objective = quadratic_form(matrix, linear, draft.x)
    return replace(draft, objective=objective, name="quadratic", notes=_notes_on_triangle(matrix))


def require_cvxpy() -> None:
    if find_spec("cvxpy") is None:
        raise InputError('CVXPY is not installed. Run `pip install "neurospice[cvxpy]"`.')


def _notes_on_triangle(Q: Matrix) -> tuple[str, ...]:
    rows, columns, entries = nonzeros(Q, "Q")
    has_upper = np.any((rows < columns) & (entries != 0))
    has_lower = np.any((rows > columns) & (entries != 0))
    if has_upper == has_lower:
        return ()
    side = "upper" if has_upper else "lower"
    note = (
        f"Q is {side} triangular, and so not symmetric. x'Qx/2 is taken as written, which counts "
        "each entry off the diagonal once. If Q is one half of a symmetric matrix, as it is for "
        "OSQP, give the whole matrix: Q + Q.T - diag(Q)."
    )
    return (note,)


def with_linear_constraints(draft: Draft, statement: str, matrix: object, limits: object) -> Draft:
    """Add the rows of a `statement`, which is "G x <= h" or "A x == b"."""
    matrix_name, _, relation, limits_name = statement.split()
    if (matrix is None) != (limits is None):
        raise InputError(
            f"{statement} needs both {matrix_name} and {limits_name}. Give the other, or neither."
        )
    if matrix is None or 0 in as_matrix(matrix, matrix_name).shape:
        return draft

    left_sides = matrix_times(matrix, draft.x, matrix_name)
    right_sides = _read_vector(limits, limits_name, draft)
    if len(right_sides) != len(left_sides):
        raise InputError(
            f"{matrix_name} has {len(left_sides)} row(s), and {limits_name} has "
            f"{len(right_sides)} entries. Make them equal."
        )
    constraints = list(draft.constraints)
    for name, left, right in zip(numbered(statement, len(left_sides)), left_sides, right_sides):
        if isinstance(right, Expr):  # it depends on a live input
            left = left - right
            right = 0.0
        low = right if relation == "==" else -np.inf
        constraints += between(name, low, left, right)
    return replace(draft, constraints=constraints)


def declare(
    bounds: object, parameters: Mapping[str, Any] | None, inputs: object, size: int | None = None
) -> Draft:
    """A draft that has its parameters, variables and live inputs, and as yet no objective."""
    constants = read_parameters(parameters)
    variables = read_bounds(bounds, constants, size)
    live_inputs = read_inputs(inputs, variables, constants)
    symbols = len(variables.names)
    if live_inputs:
        symbols += len(live_inputs.names)
    return Draft(Builder(symbols), variables, parameters=constants, inputs=live_inputs)


def _read_vector(given: object, what: str, draft: Draft) -> list[Value]:
    """Read c, h or b. To depend on the live inputs, it may be or hold text, or be a function."""
    if isinstance(given, str):
        return statements.entries(given, draft.parameters | draft.inputs_by_name())
    if isinstance(given, list | tuple) and any(isinstance(entry, str) for entry in given):
        return [value for entry in given for value in _read_vector(entry, what, draft)]
    if callable(given):
        return draft.traced(given, takes_x=False)
    return numbers(given, what).ravel().tolist()
