"""Calls a function on symbols, and checks the resulting graph against the function itself."""

import traceback
from collections.abc import Callable
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from circuits.common.errors import InputError
from circuits.common.regions import Box
from circuits.graph.core import Builder, Expr, Graph, Value
from circuits.graph.ranges import ranges
from circuits.problems.perturbation import values_with_rounding
from circuits.problems.tracing.branches import KnownSign, follow_branches
from circuits.problems.tracing.rebinding import Namespace, is_users_code, standing_in
from circuits.problems.tracing.stand_ins import stand_in
from circuits.problems.tracing.symbols import Symbols, TracedNumber, Untraceable, graph_value

Function = Callable[..., Any]
CallAt = Callable[[Function, np.ndarray], Any]
"""Calls the function, or a stand-in for it, on a row of the variables and then the live inputs."""

# The graph is compared with the function at this many points, and at more if it has branches.
_CHECKED_POINTS = 16
_CHECKED_POINTS_WITH_BRANCHES = 256
# The two agree to this fraction of the value, or to the second fraction of the median value.
_RELATIVE_TOLERANCE = 1e-7
_TOLERANCE_NEAR_ZERO = 1e-9
_ROUNDING_TRIALS = 8
# Interval arithmetic seldom decides the sign of a longer formula, and needs finite bounds.
_MOST_NODES_FOR_INTERVALS = 50
_LARGEST_BOUND = 1e100


class _TracingMethod(IntEnum):
    """The ways to trace a function, from the one that interferes least."""

    AS_IT_IS = 0
    WITH_STAND_INS = 1
    DOWN_EVERY_BRANCH = 2


def trace(
    function: Function, call_at: CallAt, builder: Builder, box: Box, points: np.ndarray
) -> list[Value]:
    """The function's values, as expressions of the builder's inputs.

    Those inputs lie within `box`. The result is checked at some of the sample `points`.
    """

    def call_on_symbols(candidate: Function) -> list[Value]:
        symbols = np.array([TracedNumber(value) for value in builder.inputs], dtype=object)
        result = call_at(candidate, symbols.view(Symbols))
        return [graph_value(item) for item in np.asarray(result, dtype=object).ravel()]

    try:
        with np.errstate(all="ignore"):
            known_sign = partial(_known_sign, box, points)
            values, method = _try_each_method(function, call_on_symbols, known_sign)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"The function cannot become a circuit: {_explain(error)}") from None

    has_branches = method is _TracingMethod.DOWN_EVERY_BRANCH
    checked = _CHECKED_POINTS_WITH_BRANCHES if has_branches else _CHECKED_POINTS
    _check(partial(call_at, function), builder.finish(values), points[:checked])
    return values


def _try_each_method(
    function: Function, call: Callable[[Function], list[Value]], known_sign: KnownSign
) -> tuple[list[Value], _TracingMethod]:
    """Trace by the first method that works.

    Each failure shows which of the user's modules were running. They get stand-ins, and a method
    is given up only when its failure shows no new one.
    """
    namespaces: list[Namespace] = []
    method = _TracingMethod.AS_IT_IS
    while True:
        try:
            if method is _TracingMethod.AS_IT_IS:
                return call(function), method
            with standing_in(function, namespaces):
                call_once = partial(call, stand_in(function))
                if method is _TracingMethod.WITH_STAND_INS:
                    return call_once(), method
                return follow_branches(call_once, known_sign), method
        except InputError:
            raise
        except Exception as error:
            found_more = _add_users_modules(error, namespaces)
            if found_more and method is not _TracingMethod.AS_IT_IS:
                continue
            if method is _TracingMethod.DOWN_EVERY_BRANCH:
                raise
            method = _TracingMethod(method + 1)


def _add_users_modules(error: Exception, namespaces: list[Namespace]) -> bool:
    """Add each of the user's modules that the error passed through. Returns whether any was new."""
    before = len(namespaces)
    for frame, _ in traceback.walk_tb(error.__traceback__):
        is_new = not any(frame.f_globals is known for known in namespaces)
        if is_new and is_users_code(frame.f_globals):
            namespaces.append(frame.f_globals)
    return len(namespaces) > before


def _known_sign(box: Box, points: np.ndarray, u: Expr) -> bool | None:
    """True if u > 0 throughout the box but for its very edge, and False if it is nowhere."""
    graph = u.builder.finish([u])
    if len(graph.nodes) - graph.inputs > _MOST_NODES_FOR_INTERVALS:
        return None
    (output,) = graph.outputs
    lower, upper = np.clip([box.lower, box.upper], -_LARGEST_BOUND, _LARGEST_BOUND).tolist()
    least, greatest = ranges(graph, lower, upper)[output]
    if least >= 0 and (graph.values(points)[output] > 0).all():
        return True
    return False if greatest <= 0 else None


def _explain(error: Exception) -> str:
    """Say why tracing failed, and quote the user's line."""
    # NumPy wraps our refusal in an error of its own when it fills a float array.
    if isinstance(error.__cause__, Untraceable):
        cause = f"{error.__cause__}."
    elif isinstance(error, Untraceable):
        cause = f"{error}."
    else:
        cause = (
            f"it raised {type(error).__name__}: {error}. "
            "Use only NumPy arithmetic on x, or an expression."
        )
    our_folders = Path(__file__).parents[:2]
    for frame in traceback.extract_tb(error.__traceback__):
        if frame.line and Path(frame.filename).parent not in our_folders:
            return f"{cause}\n  line {frame.lineno}: {frame.line}"
    return cause


def _check(function: Callable[[np.ndarray], Any], graph: Graph, points: np.ndarray) -> None:
    """Refuse a function that is not repeatable, or whose values the graph does not give."""
    expected = _call_at_each(function, points)
    if not np.array_equal(expected, _call_at_each(function, points), equal_nan=True):
        raise InputError(
            "The function gives different values at the same point, so it uses random numbers or "
            "keeps state. Draw the numbers once, outside the function."
        )
    if not _agrees(graph, points, expected):
        raise InputError(
            "The traced graph differs from the function at sample points, so the function rounds "
            "x, or treats symbols and numbers differently. Remove checks of type and try/except, "
            "or give it as an expression."
        )


def _call_at_each(function: Callable[[np.ndarray], Any], points: np.ndarray) -> np.ndarray:
    try:
        with np.errstate(all="ignore"):
            return np.array([np.ravel(function(point.copy())) for point in points], dtype=float)
    except Exception as error:
        raise InputError(
            f"The function fails inside its bounds ({error!r}). Mend it, or narrow them."
        ) from None


def _agrees(graph: Graph, points: np.ndarray, expected: np.ndarray) -> bool:
    """Whether the graph gives these values, as nearly as rounding allows.

    Where terms cancel, as in log(1 - p) or x + y - 0.3, rounding can exceed any tolerance. So a
    difference is excused if rounding the graph's own nodes moves its value as far.
    """

    def outputs(values: list[np.ndarray]) -> np.ndarray:
        return np.array([values[output] for output in graph.outputs]).reshape(-1, len(points)).T

    found = outputs(graph.values(points))
    if found.shape != expected.shape:
        return False
    is_finite = np.isfinite(expected)
    usual_size = np.median(np.abs(expected[is_finite])) if is_finite.any() else 0.0
    rng = np.random.default_rng(0)
    with np.errstate(invalid="ignore"):
        is_close = np.isclose(
            found, expected, rtol=_RELATIVE_TOLERANCE, atol=_TOLERANCE_NEAR_ZERO * usual_size
        )
        differs = is_finite & ~is_close
        for _ in range(_ROUNDING_TRIALS):
            if not differs.any():
                break
            rounded = outputs(values_with_rounding(graph, points, rng))
            moves_as_far = np.abs(rounded - found) >= np.abs(found - expected)
            changes_finiteness = np.isfinite(rounded) != np.isfinite(found)
            differs &= ~(moves_as_far | changes_finiteness)
    return not differs.any()
