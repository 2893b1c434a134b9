"""The functions that an objective may call, in terms of the graph's operations."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from circuits.graph.core import Expr, Value, apply, divide, power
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
NO_SLOPE = "is flat or jumps at every step, so a circuit has no slope to follow. Leave it out, and round the answer"


def logaddexp(a: Value, b: Value) -> Value:
    return b + apply("softplus", a - b)


def logsumexp(values: Sequence[Value]) -> Value:
    """In halves, which keeps a circuit's chain of parts short."""
    half = len(values) // 2
    return logaddexp(logsumexp(values[:half]), logsumexp(values[half:])) if half else values[0]


def _times_log(a: Value, b: Value) -> Value:
    return a * apply("log", b) if isinstance(a, Expr) or a else 0.0


UNARY: dict[str, Callable[[Value], Value]] = {
    **{
        name: partial(apply, name)
        for name in "sin cos tan asin atan sinh cosh tanh asinh exp log sqrt abs erf expit softplus".split()  # noqa: SIM905
    },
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
    "xlogy": _times_log,
    "heaviside": lambda u, middle: (1 - middle) * positive(u) + middle * (1 - positive(-u)),
    "hypot": lambda a, b: apply("sqrt", a * a + b * b),
}
