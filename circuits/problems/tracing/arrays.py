"""Our own versions of the array functions of NumPy and SciPy that would turn symbols away.

Each takes the arguments of the original, under the same names. They may be numbers, symbols, or
lists or arrays of either, and so are typed as Any.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from circuits.graph import pieces
from circuits.graph.elementary import UNARY
from circuits.problems.tracing.symbols import (
    ARRAY_FUNCTIONS,
    TracedNumber,
    Untraceable,
    as_symbols,
    graph_value,
    lifted,
)

_choose = lifted(pieces.where)


def _array(values: Any) -> Any:
    return as_symbols(np.array(values, dtype=object))


def _norm(x: Any, ord: Any = None, axis: int | None = None, keepdims: bool = False) -> Any:
    x = _array(x)
    if ord not in (None, "fro") and axis is None and np.ndim(x) > 1:
        raise Untraceable("it takes a matrix norm. Write it out with np.sum")
    if ord in (None, 2, "fro"):
        return np.sqrt(np.sum(x * x, axis=axis, keepdims=keepdims))
    if ord == np.inf:
        return np.max(np.abs(x), axis=axis, keepdims=keepdims)
    return np.sum(np.abs(x) ** ord, axis=axis, keepdims=keepdims) ** (1 / ord)


def _var(x: Any, axis: int | None = None, ddof: int = 0) -> Any:
    size = np.size(x, axis)
    mean = np.sum(x, axis=axis, keepdims=True) / size
    return np.sum((x - mean) ** 2, axis=axis) / (size - ddof)


def _std(x: Any, axis: int | None = None, ddof: int = 0) -> Any:
    return np.sqrt(_var(x, axis, ddof))


def _clip(x: Any, a_min: Any = None, a_max: Any = None, min: Any = None, max: Any = None) -> Any:
    """NumPy has two names for each limit."""
    for lower in filter(_is_limit, (a_min, min)):
        x = np.maximum(x, lower)
    for upper in filter(_is_limit, (a_max, max)):
        x = np.minimum(x, upper)
    return x


def _is_limit(side: Any) -> bool:
    """None and an infinite number leave a side open."""
    if side is None:
        return False
    return isinstance(side, TracedNumber) or np.ndim(side) > 0 or bool(np.isfinite(side))


def _where(condition: Any, *values: Any) -> Any:
    if not values:
        raise Untraceable("it asks np.where for the places of x. Use np.where(condition, a, b)")
    return _choose(condition, *values)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    """The first condition that holds wins."""
    result = default
    for condition, choice in reversed(list(zip(condlist, choicelist))):
        result = _choose(condition, choice, result)
    return result


def _piecewise(x: Any, condlist: Any, funclist: Any, *args: Any, **options: Any) -> Any:
    """The last condition that holds wins. A further function applies where none does."""
    is_one_condition = np.ndim(_array(condlist)) == np.ndim(x)
    conditions = [condlist] if is_one_condition else list(condlist)
    values = [piece(x, *args, **options) if callable(piece) else piece for piece in funclist]
    default = values[-1] if len(values) > len(conditions) else 0
    return _select(conditions[::-1], values[: len(conditions)][::-1], default)


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    depends_on_x = any(isinstance(place, TracedNumber) for place in xp)
    if depends_on_x or not (np.diff(np.array(xp, float)) > 0).all():
        raise Untraceable(
            "it calls np.interp on places that do not rise, or that depend on x. "
            "Give rising numbers"
        )
    breakpoints = list(map(float, xp))
    heights = list(map(graph_value, fp))
    result = lifted(lambda u: pieces.interpolated(u, breakpoints, heights))(x)
    if left is not None:
        result = _choose(np.less(x, breakpoints[0]), left, result)
    if right is not None:
        result = _choose(np.greater(x, breakpoints[-1]), right, result)
    return result


def sort(x: Any, axis: int = -1) -> Any:
    """Sort with min and max alone, by odd-even transposition, which takes n rounds."""
    rows = list(np.moveaxis(_array(x), axis, 0))
    for turn in range(len(rows)):
        for k in range(turn % 2, len(rows) - 1, 2):
            smaller = np.minimum(rows[k], rows[k + 1])
            larger = np.maximum(rows[k], rows[k + 1])
            rows[k : k + 2] = smaller, larger
    return np.moveaxis(_array(rows), 0, axis)


def _median(x: Any) -> Any:
    ordered = sort(np.ravel(x))
    return (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def _logsumexp(a: Any, axis: int | None = None, b: Any = None, keepdims: Any = False) -> Any:
    exponents = _array(a) if b is None else _array(a) + np.log(b)
    return np.logaddexp.reduce(exponents, axis=axis, keepdims=keepdims)


def _log_softmax(x: Any, axis: int | None = None) -> Any:
    return _array(x) - _logsumexp(x, axis, keepdims=True)


ARRAY_FUNCTIONS |= {
    np.linalg.norm: _norm,
    np.var: _var,
    np.std: _std,
    np.clip: _clip,
    np.where: _where,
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
SCIPY_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "rosen": lambda x: np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2),
    "logsumexp": _logsumexp,
    "log_softmax": _log_softmax,
    "softmax": lambda x, axis=None: np.exp(_log_softmax(x, axis)),
    "norm": _norm,
}
"""By name, for stand_ins.py, since SciPy offers no way to take over a call."""
