"""The formulas of an .nl file, in prefix notation: an operator's number, and then its arguments."""

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import NamedTuple

from circuits.common.errors import InputError
from circuits.graph.core import Value, divide, multiply, power, total
from circuits.graph.elementary import BINARY, NO_SLOPE, UNARY
from circuits.graph.pieces import (
    COMPARISONS,
    both,
    either,
    maximum,
    minimum,
    negation,
    truth,
    where,
)
from circuits.problems.constraints import not_continuous

NextWords = Callable[[], list[str]]
"""Gives the words of the file's next line."""


class _Operator(NamedTuple):
    arguments: int | None
    """How many it takes. None if the next line says."""
    function: Callable[..., Value]


def _piecewise_linear(*args: Value) -> Value:
    """Takes slopes and breakpoints in turn, and then the argument. It is zero at zero."""
    slopes = args[:-1:2]
    breakpoints = args[1:-1:2]
    u = args[-1]
    terms = [slopes[0] * u]
    for before, after, breakpoint in zip(slopes, slopes[1:], breakpoints):
        change = after - before
        terms.append(change * (maximum(u - breakpoint, 0.0) - maximum(-breakpoint, 0.0)))
    return total(terms)


def _implies_else(condition: Value, then: Value, otherwise: Value) -> Value:
    return either(both(condition, then), both(negation(condition), otherwise))


def _if_and_only_if(p: Value, q: Value) -> Value:
    return either(both(p, truth(q)), both(negation(p), negation(q)))


_PIECEWISE_LINEAR = 64
_OPERATORS = {
    0: _Operator(2, operator.add),
    1: _Operator(2, operator.sub),
    2: _Operator(2, multiply),
    3: _Operator(2, divide),
    5: _Operator(2, power),
    6: _Operator(2, lambda a, b: maximum(a - b, 0.0)),  # AMPL's `less`
    11: _Operator(None, lambda first, *others: reduce(minimum, others, first)),
    12: _Operator(None, lambda first, *others: reduce(maximum, others, first)),
    15: _Operator(1, UNARY["abs"]),
    16: _Operator(1, operator.neg),
    20: _Operator(2, either),
    21: _Operator(2, both),
    22: _Operator(2, COMPARISONS["<"]),
    23: _Operator(2, COMPARISONS["<="]),
    24: _Operator(2, COMPARISONS["=="]),
    28: _Operator(2, COMPARISONS[">="]),
    29: _Operator(2, COMPARISONS[">"]),
    30: _Operator(2, COMPARISONS["!="]),
    34: _Operator(1, negation),
    35: _Operator(3, where),
    37: _Operator(1, UNARY["tanh"]),
    38: _Operator(1, UNARY["tan"]),
    39: _Operator(1, UNARY["sqrt"]),
    40: _Operator(1, UNARY["sinh"]),
    41: _Operator(1, UNARY["sin"]),
    42: _Operator(1, UNARY["log10"]),
    43: _Operator(1, UNARY["log"]),
    44: _Operator(1, UNARY["exp"]),
    45: _Operator(1, UNARY["cosh"]),
    46: _Operator(1, UNARY["cos"]),
    47: _Operator(1, UNARY["atanh"]),
    48: _Operator(2, BINARY["atan2"]),
    49: _Operator(1, UNARY["atan"]),
    50: _Operator(1, UNARY["asinh"]),
    51: _Operator(1, UNARY["asin"]),
    52: _Operator(1, UNARY["acosh"]),
    53: _Operator(1, UNARY["acos"]),
    54: _Operator(None, lambda *terms: total(terms)),
    _PIECEWISE_LINEAR: _Operator(None, _piecewise_linear),
    70: _Operator(None, lambda *conditions: reduce(both, [1.0, *conditions])),
    71: _Operator(None, lambda *conditions: reduce(either, [0.0, *conditions])),
    72: _Operator(3, _implies_else),
    73: _Operator(2, _if_and_only_if),
    76: _Operator(2, power),  # with a constant exponent
    77: _Operator(1, UNARY["square"]),
    78: _Operator(2, power),  # with a constant base
}
_ROUNDING_OPERATORS = {
    4: "mod",
    13: "floor",
    14: "ceil",
    55: "div",
    56: "precision",
    57: "round",
    58: "trunc",
}
_COUNTING_OPERATORS = (59, 60, 61, 62, 63, 65, 66, 67, 68, 69, 74, 75)


class _Pending(NamedTuple):
    """An operator that is still gathering its arguments."""

    needed: int
    function: Callable[..., Value]
    arguments: list[Value]


def read_formula(next_words: NextWords, variables: Mapping[int, Value]) -> Value:
    """Read one formula. It uses a stack, since a long sum may be nested too deeply to recurse."""
    stack = [_Pending(1, lambda whole: whole, [])]
    while True:
        word = next_words()[0]
        letter, number = word[0], word[1:]
        if letter == "o":
            stack.append(_read_operator(int(number), next_words))
        elif letter == "v":
            stack[-1].arguments.append(variables[int(number)])
        elif letter in "nls":  # a real number, a long integer or a short one
            stack[-1].arguments.append(float(number))
        else:
            raise ValueError

        while len(stack[-1].arguments) == stack[-1].needed:
            complete = stack.pop()
            value = complete.function(*complete.arguments)
            if not stack:
                return value
            stack[-1].arguments.append(value)


def _read_operator(code: int, next_words: NextWords) -> _Pending:
    if code in _ROUNDING_OPERATORS:
        raise InputError(f"The model uses {_ROUNDING_OPERATORS[code]}, which {NO_SLOPE}.")
    if code in _COUNTING_OPERATORS:
        raise not_continuous(
            "operators that count or compare symbols, such as count, numberof and alldiff"
        )
    needed, function = _OPERATORS[code]
    if needed is None:
        needed = int(next_words()[0])
    if code == _PIECEWISE_LINEAR:
        needed *= 2  # the line counts the slopes; the breakpoints and the argument are as many
    return _Pending(needed, function, [])
