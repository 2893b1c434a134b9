"""Our own versions of the array functions of NumPy and SciPy that would turn symbols away."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from circuits.graph import pieces
from circuits.graph.elementary import UNARY
from circuits.problems.tracing.symbols import (
    ARRAY_FUNCTIONS,
    TracedNumber,
    Untraceable,
    lifted,
    plain,
    traced,
)

_where = lifted(pieces.where)


def _array(values: Any) -> Any:
    return traced(np.array(values, dtype=object))


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x, options = _array(x), {"axis": axis, "keepdims": keepdims}
    if ord is not None and axis is None and np.ndim(x) > 1 and ord != "fro":
        raise Untraceable("it takes a matrix norm. Write it out with np.sum")
    if ord in (None, 2, "fro"):
        return np.sqrt(np.sum(x * x, **options))
    return (
        np.max(np.abs(x), **options)
        if ord == np.inf
        else np.sum(np.abs(x) ** ord, **options) ** (1 / ord)
    )


def _variance(x: Any, axis: Any = None, ddof: int = 0) -> Any:
    size = np.size(x, axis)
    return np.sum((x - np.sum(x, axis=axis, keepdims=True) / size) ** 2, axis=axis) / (size - ddof)


def _clip(x: Any, a_min: Any = None, a_max: Any = None, min: Any = None, max: Any = None) -> Any:
    for limit, side in (
        (np.maximum, a_min),
        (np.maximum, min),
        (np.minimum, a_max),
        (np.minimum, max),
    ):
        if side is not None and (
            isinstance(side, TracedNumber) or np.ndim(side) or np.isfinite(side)
        ):
            x = limit(x, side)
    return x


def _choose(condition: Any, *pieces: Any) -> Any:
    if not pieces:
        raise Untraceable("it asks np.where for the places of x. Use np.where(condition, a, b)")
    return _where(condition, *pieces)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    """The first condition that holds wins."""
    return reduce(
        lambda rest, pair: _where(*pair, rest), list(zip(condlist, choicelist))[::-1], default
    )


def _piecewise(x: Any, condlist: Any, funclist: Any, *args: Any, **options: Any) -> Any:
    """The last condition that holds wins. A further function holds where none does."""
    conditions = [condlist] if np.ndim(_array(condlist)) == np.ndim(x) else list(condlist)
    values = [each(x, *args, **options) if callable(each) else each for each in funclist]
    return _select(
        conditions[::-1],
        values[: len(conditions)][::-1],
        values[-1] if values[len(conditions) :] else 0,
    )


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    if (
        any(isinstance(place, TracedNumber) for place in xp)
        or not (np.diff(np.array(xp, float)) > 0).all()
    ):
        raise Untraceable(
            "it calls np.interp on places that do not rise, or that depend on x. Give rising numbers"
        )
    places, heights = list(map(float, xp)), list(map(plain, fp))
    result = lifted(lambda u: pieces.interpolated(u, places, heights))(x)
    result = result if left is None else _where(np.less(x, places[0]), left, result)
    return result if right is None else _where(np.greater(x, places[-1]), right, result)


def sort(x: Any, axis: int = -1) -> Any:
    """By a network of min and max."""
    rows = list(np.moveaxis(_array(x), axis, 0))
    for turn in range(len(rows)):
        for k in range(turn % 2, len(rows) - 1, 2):
            rows[k], rows[k + 1] = (
                np.minimum(rows[k], rows[k + 1]),
                np.maximum(rows[k], rows[k + 1]),
            )
    return np.moveaxis(_array(rows), 0, axis)


def _median(x: Any) -> Any:
    ordered = sort(np.ravel(x))
    return (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def _logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: Any = False) -> Any:
    return np.logaddexp.reduce(
        _array(a) if b is None else _array(a) + np.log(b), axis=axis, keepdims=keepdims
    )


def _log_softmax(x: Any, axis: Any = None) -> Any:
    return _array(x) - _logsumexp(x, axis, keepdims=True)


ARRAY_FUNCTIONS |= {
    np.linalg.norm: _norm,
    np.var: _variance,
    np.std: lambda *args, **options: np.sqrt(_variance(*args, **options)),
    np.clip: _clip,
    np.where: _choose,
    np.select: _select,
    np.piecewise: _piecewise,
    np.interp: _interp,
    np.sinc: lifted(UNARY["sinc"]),
    np.sort: sort,
    np.median: _median,
    np.any: lambda x, axis=None: np.logical_or.reduce(x, axis=axis),
    np.all: lambda x, axis=None: np.logical_and.reduce(x, axis=axis),
    np.isclose: lambda a, b, rtol=1e-5, atol=1e-8: np.abs(a - b) <= atol + rtol * np.abs(b),
}
OF_SCIPY: dict[str, Callable[..., Any]] = {
    "rosen": lambda x: np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2),
    "logsumexp": _logsumexp,
    "log_softmax": _log_softmax,
    "softmax": lambda x, axis=None: np.exp(_log_softmax(x, axis)),
    "norm": _norm,
}
"""By name, since SciPy offers no way to take over a call."""
