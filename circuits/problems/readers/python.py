"""Problems that a program gives: an expression, a NumPy function, or the matrices of a quadratic."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from circuits.common.errors import InputError
from circuits.common.regions import numbers
from circuits.graph.core import Builder, Expr, Value
from circuits.problems.constraints import between, numbered
from circuits.problems.draft import Draft
from circuits.problems.expressions import statements
from circuits.problems.matrices import as_matrix, quadratic_form, times
from circuits.problems.variables import read_bounds, read_inputs, read_parameters


def _declared(
    bounds: Any, parameters: Mapping[str, Any] | None, inputs: Any, size: int | None = None
) -> Draft:
    constants = read_parameters(parameters)
    variables = read_bounds(bounds, constants, size)
    live = read_inputs(inputs, variables, constants)
    builder = Builder(len(variables.names) + (len(live.names) if live else 0))
    return Draft(builder, variables, constants=constants, inputs=live)


def read_expression(
    objective: str, bounds: Any, parameters: Mapping[str, Any] | None, inputs: Any = None
) -> Draft:
    draft = _declared(bounds, parameters, inputs)
    return replace(draft, objective=statements.evaluate(objective, draft.scope()))


def read_function(fun: Callable[..., Any], bounds: Any, args: Any, inputs: Any = None) -> Draft:
    draft = _declared(bounds, None, inputs)
    values = draft.traced(fun, args)
    if len(values) != 1:
        raise InputError(f"The function returns {len(values)} values. Return the objective alone.")
    return replace(
        draft, objective=values[0], name=getattr(fun, "__name__", "function").strip("<>")
    )


def read_quadratic(
    Q: Any, c: Any, bounds: Any, parameters: Any = None, inputs: Any = None
) -> Draft:
    matrix = as_matrix(Q, "Q")
    n = matrix.shape[-1]
    draft = _declared([(None, None)] if bounds is None else bounds, parameters, inputs, n)
    linear = _vector(c, "c", draft)
    if matrix.shape != (n, n) or not n == len(linear) == len(draft.x):
        raise InputError(
            f"Q has shape {matrix.shape}, c has {len(linear)} entries and there are {len(draft.x)} bounds. "
            "Q must be n by n, with n entries in c and n bounds."
        )
    return replace(draft, objective=quadratic_form(matrix, linear, draft.x), name="quadratic")


def with_rows(draft: Draft, statement: str, matrix: Any, limits: Any) -> Draft:
    """With the constraints "G x <= h" or "A x == b"."""
    left, _, relation, right = statement.split()
    if (matrix is None) != (limits is None):
        raise InputError(f"{statement} needs both {left} and {right}. Give the other, or neither.")
    if matrix is None or not np.prod(np.shape(as_matrix(matrix, left))):
        return draft
    values, sides = times(matrix, draft.x, left), _vector(limits, right, draft)
    if len(sides) != len(values):
        raise InputError(
            f"{left} has {len(values)} row(s), and {right} has {len(sides)} entries. Make them equal."
        )
    rows = list(draft.constraints)
    for name, value, side in zip(numbered(statement, len(values)), values, sides):
        value, high = (value - side, 0.0) if isinstance(side, Expr) else (value, side)
        rows += between(name, high if relation == "==" else -np.inf, value, high)
    return replace(draft, constraints=rows)


def _vector(given: Any, what: str, draft: Draft) -> list[Value]:
    """Numbers; or, to depend on inputs, an expression, a list with expressions in it, or a function of the inputs."""
    names = draft.constants | draft.live()
    if isinstance(given, str):
        return statements.entries(given, names)
    if isinstance(given, list | tuple) and any(isinstance(entry, str) for entry in given):
        return [value for entry in given for value in _vector(entry, what, draft)]
    return (
        draft.traced(given, takes_x=False)
        if callable(given)
        else numbers(given, what).ravel().tolist()
    )
