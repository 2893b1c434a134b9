"""Evaluates a call of a function in an expression, and checks its arguments."""

from __future__ import annotations

import math
from functools import partial, reduce
from typing import TYPE_CHECKING

import numpy as np

from circuits.common.errors import InputError, unknown
from circuits.graph.core import Expr, Value, multiply
from circuits.graph.elementary import NO_SLOPE, STEPS
from circuits.graph.pieces import interpolated
from circuits.problems.expressions.functions import (
    ELEMENTWISE,
    FUNCTION_NAMES,
    REDUCTIONS,
    Operand,
    flat,
    norm,
    reduce_along,
    shape_of,
)
from circuits.problems.expressions.syntax import Form, Tree

if TYPE_CHECKING:
    from circuits.problems.expressions.evaluator import Evaluator

_DEFINED_WHEN_EMPTY = ("sum", "prod", "norm")


def evaluate_call(evaluator: Evaluator, call: Tree) -> Operand:
    name = call.name.lower()
    size = len(call.children)
    if name not in FUNCTION_NAMES:
        raise _unknown_function(evaluator, call)

    # These look at how their arguments are written, and not only at their values.
    if name == "range" and size <= 3:
        return _range(evaluator, call)
    axis = _axis_argument(call.children[-1])
    if name in REDUCTIONS and size == (2 if axis else 1):
        return _reduction(evaluator, call, evaluator.integer(axis) if axis else None)
    if name == "norm" and size == 2:
        return _norm_of_order(evaluator, *call.children)

    args = evaluator.values_of_children(call)
    if name in ("min", "max"):
        return reduce(partial(evaluator.elementwise, call, ELEMENTWISE[name].function), args)
    if name in ELEMENTWISE and size == ELEMENTWISE[name].arguments:
        return evaluator.elementwise(call, ELEMENTWISE[name].function, *args)
    match name, size:
        case "len", 1:
            shape = shape_of(args[0])
            return float(shape[0]) if shape else 1.0
        case "dot", 2 if all(map(shape_of, args)):
            return evaluator.matrix_product(call, *args)
        case "dot", 2:
            return evaluator.elementwise(call, multiply, *args)
        case "interp", 3:
            return _interpolate(evaluator, call, *args)
    raise evaluator.error(
        call, f"{name}() does not take {size} argument(s). Decimals need a point, not a comma."
    )


def _unknown_function(evaluator: Evaluator, call: Tree) -> InputError:
    if call.name in evaluator.names:
        message = f"{call.name} is no function. Index from 0 as x[0], or multiply with *."
    elif call.name.lower() in STEPS:
        message = f"{call.name.lower()}() {NO_SLOPE}."
    else:
        message = unknown("function", call.name, FUNCTION_NAMES)
    return evaluator.error(call, message)


def _axis_argument(argument: Tree) -> Tree | None:
    """The k of an argument axis=k, which the parser takes for a comparison."""
    is_equation = argument.form is Form.COMPARISON and argument.operators == ("==",)
    if is_equation and argument.children[0].name == "axis":
        return argument.children[1]
    return None


def _range(evaluator: Evaluator, call: Tree) -> np.ndarray:
    arguments = [evaluator.integer(child) for child in call.children]
    if arguments[2:] == [0]:
        raise evaluator.error(call, "The step of a range cannot be zero.")
    indices = range(*arguments)
    # len() overflows on a range that is long enough.
    evaluator.spend(call, max((indices.stop - indices.start) / indices.step, 0))
    return np.array([float(index) for index in indices], dtype=object)


def _reduction(evaluator: Evaluator, call: Tree, axis: int | None) -> Operand:
    name = call.name.lower()
    argument = call.children[0]
    value = evaluator.value(argument)
    shape = shape_of(value)
    evaluator.spend(call, math.prod(shape))
    if 0 in shape and name not in _DEFINED_WHEN_EMPTY:
        raise evaluator.error(call, f"{name}() of nothing has no value. Check the range.")

    loops_over_rows = argument.form is Form.COMPREHENSION and len(shape) > 1
    if axis is None and name in ("sum", "prod") and loops_over_rows and evaluator.reduces_rows:
        axis = 0
        evaluator.reduced_rows = True
    if axis is None:
        return REDUCTIONS[name](flat(value))
    if not isinstance(value, np.ndarray) or not -value.ndim <= axis < value.ndim:
        raise evaluator.error(call, f"This has no axis {axis}. Those of a matrix are 0 and 1.")
    return reduce_along(REDUCTIONS[name], value, axis)


def _norm_of_order(evaluator: Evaluator, vector: Tree, order: Tree) -> Value:
    value = evaluator.value(vector)
    p = math.inf if order.name in ("inf", "Inf") else evaluator.scalar(order)
    if len(shape_of(value)) > 1 or isinstance(p, Expr) or p < 1:
        raise evaluator.error(
            order, "norm(x, p) takes a vector, and a number p of 1 or more, or inf."
        )
    entries = flat(value)
    evaluator.spend(vector, len(entries))
    return norm(entries, p)


def _interpolate(evaluator: Evaluator, call: Tree, u: Operand, xs: Operand, ys: Operand) -> Operand:
    breakpoints = flat(xs)
    heights = flat(ys)
    is_valid = (
        len(shape_of(xs)) == 1
        and 0 < len(breakpoints) == len(heights)
        and not any(isinstance(x, Expr) or math.isnan(x) for x in breakpoints)
        and (np.diff(breakpoints) > 0).all()
    )
    if not is_valid:
        raise evaluator.error(call, "interp(x, xs, ys) takes rising numbers xs, and as many ys.")
    evaluator.spend(call, len(flat(u)) * len(breakpoints))
    return evaluator.elementwise(call, lambda entry: interpolated(entry, breakpoints, heights), u)
