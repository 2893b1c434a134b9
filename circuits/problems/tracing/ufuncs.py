"""What each elementwise function of NumPy and SciPy does to graph values."""

import operator
from collections.abc import Callable
from functools import partial

import numpy as np

from circuits.graph.core import Expr, Value, divide, power
from circuits.graph.elementary import BINARY, UNARY
from circuits.graph.pieces import COMPARISONS, both, either, negation, product, where

_absolute = UNARY["abs"]
_maximum = BINARY["max"]
_minimum = BINARY["min"]


def unchanged(u: Value) -> Value:
    return u


def _to_radians(u: Value) -> Value:
    return u * (np.pi / 180)


def _to_degrees(u: Value) -> Value:
    return u * (180 / np.pi)


def _copysign(size: Value, sign: Value) -> Value:
    return where(COMPARISONS["<"](sign, 0.0), -_absolute(size), _absolute(size))


def _cube_root(u: Value) -> Value:
    """A fractional power takes no negative base, so each sign has a term of its own."""
    return power(_maximum(u, 0.0), 1 / 3) - power(_maximum(-u, 0.0), 1 / 3)


def _huber(delta: Value, r: Value) -> Value:
    is_small = COMPARISONS["<="](_absolute(r), delta)
    return where(is_small, r * r / 2, delta * (_absolute(r) - delta / 2))


UFUNCS: dict[str, Callable[..., Value]] = {
    **UNARY,
    **BINARY,
    # Arithmetic.
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": product,
    "divide": divide,
    "negative": operator.neg,
    "positive": unchanged,
    "reciprocal": partial(divide, 1.0),
    "float_power": power,
    "cbrt": _cube_root,
    "deg2rad": _to_radians,
    "radians": _to_radians,
    "rad2deg": _to_degrees,
    "degrees": _to_degrees,
    # Every symbol is real and finite. From NumPy 2.5, x.real and x.imag are ufuncs too.
    "conjugate": unchanged,
    "real": unchanged,
    "imag": lambda u: 0.0,
    "isnan": lambda u: float(not isinstance(u, Expr) and np.isnan(u)),
    "isfinite": lambda u: float(isinstance(u, Expr) or np.isfinite(u)),
    # Functions in pieces.
    "absolute": _absolute,
    "fabs": _absolute,
    "fmax": _maximum,
    "fmin": _minimum,
    "clip": lambda u, low, high: _minimum(_maximum(u, low), high),
    "copysign": _copysign,
    "where": where,
    # Conditions.
    "greater": COMPARISONS[">"],
    "greater_equal": COMPARISONS[">="],
    "less": COMPARISONS["<"],
    "less_equal": COMPARISONS["<="],
    "equal": COMPARISONS["=="],
    "not_equal": COMPARISONS["!="],
    "logical_and": both,
    "bitwise_and": both,
    "logical_or": either,
    "bitwise_or": either,
    "logical_not": negation,
    "invert": negation,
    # From scipy.special.
    "huber": _huber,
    "log_expit": lambda u: -UNARY["softplus"](-u),
    "ndtr": lambda u: (1 + UNARY["erf"](u / np.sqrt(2))) / 2,
}
"""By the name of the ufunc."""
