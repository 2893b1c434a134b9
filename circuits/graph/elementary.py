"""The functions that an objective may call, in terms of the graph's operations."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from circuits.graph.core import Expr, Value, apply, divide, power
from circuits.graph.operations import OPERATIONS
from circuits.graph.pieces import maximum, minimum, positive, sign

STEPS = (
    "floor",
    "ceil",
    "round",
    "rint",
    "trunc",
    "fix",
    "int",
    "mod",
    "fmod",
    "remainder",
    "floor_divide",
)
"""The names of the staircase functions, which are refused."""
NO_SLOPE = (
    "is flat or jumps at every step, so a circuit has no slope to follow. "
    "Leave it out, and round the answer"
)
"""Why they are. It follows the function's name in an error."""


def logaddexp(a: Value, b: Value) -> Value:
    """log(e^a + e^b), with no overflow."""
    return b + apply("softplus", a - b)


def logsumexp(values: Sequence[Value]) -> Value:
    """log(sum(e^value)), as a balanced tree, which keeps the circuit's signal path short."""
    if len(values) == 1:
        return values[0]
    half = len(values) // 2
    return logaddexp(logsumexp(values[:half]), logsumexp(values[half:]))


def soft_threshold(u: Value, k: Value) -> Value:
    """sign(u) max(|u| - k, 0) for k >= 0, which is the proximal operator of k |u|.

    It is for a network's equation, and is never smoothed. It is built from two half-wave
    rectifiers, since both are then off for |u| < k, and no mismatch of gains spoils the zero.
    """
    return apply("ramp", u - k) - apply("ramp", -u - k)


def _xlogy(a: Value, b: Value) -> Value:
    """a log(b). As in SciPy, that is 0 for the constant a = 0, whatever b is."""
    if not isinstance(a, Expr) and a == 0:
        return 0.0
    return a * apply("log", b)


def _heaviside(u: Value, at_zero: Value) -> Value:
    return (1 - at_zero) * positive(u) + at_zero * (1 - positive(-u))


UNARY: dict[str, Callable[[Value], Value]] = {
    name: partial(apply, name) for name, operation in OPERATIONS.items() if operation.in_formulas
}
UNARY |= {
    "acos": lambda u: math.pi / 2 - apply("asin", u),
    "acosh": lambda u: apply("log", u + apply("sqrt", u * u - 1)),
    "atanh": lambda u: (apply("log", 1 + u) - apply("log", 1 - u)) / 2,
    "ln": lambda u: apply("log", u),
    "log2": lambda u: apply("log", u) / math.log(2),
    "log10": lambda u: apply("log", u) / math.log(10),
    "log1p": lambda u: apply("log", 1 + u),
    "expm1": lambda u: apply("exp", u) - 1,
    "exp2": lambda u: power(2.0, u),
    "erfc": lambda u: 1 - apply("erf", u),
    "sigmoid": partial(apply, "expit"),
    "logit": lambda u: apply("log", u) - apply("log", 1 - u),
    "sinc": lambda u: apply("sinc", math.pi * u),
    "sign": sign,
    "square": lambda u: u * u,
    "cot": lambda u: divide(apply("cos", u), apply("sin", u)),
    "sec": lambda u: divide(1.0, apply("cos", u)),
    "csc": lambda u: divide(1.0, apply("sin", u)),
}
UNARY |= {f"arc{name}": UNARY[f"a{name}"] for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}

BINARY: dict[str, Callable[[Value, Value], Value]] = {
    **dict.fromkeys(["max", "maximum"], maximum),
    **dict.fromkeys(["min", "minimum"], minimum),
    **dict.fromkeys(["pow", "power"], power),
    **dict.fromkeys(["atan2", "arctan2"], partial(apply, "atan2")),
    "logaddexp": logaddexp,
    "xlogy": _xlogy,
    "heaviside": _heaviside,
    "hypot": lambda a, b: apply("sqrt", a * a + b * b),
}
