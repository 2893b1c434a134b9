"""The formulas of an .nl file: operators by number, each followed by its arguments."""

import operator
from collections.abc import Callable, Mapping
from functools import reduce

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
from circuits.problems.constraints import discrete

_FUNCTIONS = "tanh tan sqrt sinh sin log10 log exp cosh cos atanh - atan asinh asin acosh acos"
_LISTED, _PIECEWISE_LINEAR = 0, 64


def _piecewise_linear(*args: Value) -> Value:
    """Slopes and breakpoints in turn, and then the argument. It is zero at zero."""
    slopes, places, u = args[:-1:2], args[1:-1:2], args[-1]
    bends = zip(slopes, slopes[1:], places)
    return total(
        [
            slopes[0] * u,
            *((b - a) * (maximum(u - at, 0.0) - maximum(-at, 0.0)) for a, b, at in bends),
        ]
    )


_OPERATORS: dict[int, tuple[int, Callable[..., Value]]] = {
    **{code: (1, UNARY[name]) for code, name in enumerate(_FUNCTIONS.split(), 37) if name in UNARY},
    **{
        15: (1, UNARY["abs"]),
        16: (1, operator.neg),
        77: (1, UNARY["square"]),
        48: (2, BINARY["atan2"]),
    },
    **{0: (2, operator.add), 1: (2, operator.sub), 2: (2, multiply), 3: (2, divide)},
    **dict.fromkeys([5, 76, 78], (2, power)),
    6: (2, lambda a, b: maximum(a - b, 0.0)),
    11: (_LISTED, lambda *args: reduce(minimum, args[1:], args[0])),
    12: (_LISTED, lambda *args: reduce(maximum, args[1:], args[0])),
    54: (_LISTED, lambda *args: total(args)),
    _PIECEWISE_LINEAR: (_LISTED, _piecewise_linear),
    **{
        code: (2, COMPARISONS[sign])
        for code, sign in zip((22, 23, 24, 28, 29, 30), ("<", "<=", "==", ">=", ">", "!="))
    },
    **{20: (2, either), 21: (2, both), 34: (1, negation), 35: (3, where)},
    70: (_LISTED, lambda *args: reduce(both, [1.0, *args])),
    71: (_LISTED, lambda *args: reduce(either, [0.0, *args])),
    72: (3, lambda p, q, r: either(both(p, q), both(negation(p), r))),
    73: (2, lambda p, q: either(both(p, truth(q)), both(negation(p), negation(q)))),
}
"""The number of arguments of each, unless the next line gives it."""
_STEPS = {4: "mod", 13: "floor", 14: "ceil", 55: "div", 56: "precision", 57: "round", 58: "trunc"}
_COUNTING = (59, 60, 61, 62, 63, 65, 66, 67, 68, 69, 74, 75)


def read_formula(words: Callable[[], list[str]], variables: Mapping[int, Value]) -> Value:
    """Without recursion, since a long sum may be written as a chain of pairs."""
    waiting: list[tuple[int, Callable[..., Value], list[Value]]] = [(1, lambda value: value, [])]
    while True:
        kind, rest = (word := words()[0])[0], word[1:]
        if kind == "o":
            waiting.append((*_operator(int(rest), words), []))
        elif kind in "nlsv":
            waiting[-1][2].append(variables[int(rest)] if kind == "v" else float(rest))
        else:
            raise ValueError
        while len(waiting[-1][2]) == waiting[-1][0]:
            _, function, args = waiting.pop()
            if not waiting:
                return function(*args)
            waiting[-1][2].append(function(*args))


def _operator(code: int, words: Callable[[], list[str]]) -> tuple[int, Callable[..., Value]]:
    if code in _STEPS:
        raise InputError(f"The model uses {_STEPS[code]}, which {NO_SLOPE}.")
    if code in _COUNTING:
        raise InputError(
            discrete("operators that count or compare symbols, such as count, numberof and alldiff")
        )
    size, function = _OPERATORS[code]
    return size or int(words()[0]) * (2 if code == _PIECEWISE_LINEAR else 1), function
