"""Calls a function on symbols, and checks the graph against the function itself."""

import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from circuits.common.errors import InputError
from circuits.common.regions import Box
from circuits.graph.core import Builder, Expr, Graph, Value
from circuits.graph.ranges import ranges
from circuits.problems.perturbation import values_with_rounding
from circuits.problems.tracing.branches import followed
from circuits.problems.tracing.stand_ins import is_users, stand_in, standing_in
from circuits.problems.tracing.symbols import Symbols, TracedNumber, Untraceable, plain

AtPoint = Callable[[Callable[..., Any], np.ndarray], Any]
"""Calls the function, or a stand-in for it, on a row of the variables and then the inputs."""

_CHECKS, _CHECKS_OF_BRANCHES = 16, 256


def trace(
    function: Callable[..., Any], at: AtPoint, builder: Builder, box: Box, points: np.ndarray
) -> list[Value]:
    """The function's values, in the builder's inputs. Those lie within `box`, as `points` do."""

    def call(candidate: Callable[..., Any]) -> list[Value]:
        x = np.array([TracedNumber(value) for value in builder.inputs], dtype=object).view(Symbols)
        return [plain(item) for item in np.asarray(at(candidate, x), dtype=object).ravel()]

    try:
        with np.errstate(all="ignore"):
            values, branched = _attempts(function, call, partial(_known, box, points))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"The function cannot become a circuit: {_cause(error)}") from None
    points, graph = points[: _CHECKS_OF_BRANCHES if branched else _CHECKS], builder.finish(values)
    _check(partial(at, function), graph, points)
    return values


def _attempts(
    function: Any, call: Callable[[Any], list[Value]], known: Callable[[Expr], bool | None]
) -> tuple[list[Value], bool]:
    """As it is; then with stand-ins in each module that it fails in; then down its branches too, which is told."""
    modules: list[dict[str, Any]] = []
    stage = 0
    while True:
        try:
            if not stage:
                return call(function), False
            with standing_in(function, modules):
                once = partial(call, stand_in(function))
                return (once(), False) if stage == 1 else (followed(once, known), True)
        except InputError:
            raise
        except Exception as error:
            passed = {
                id(frame.f_globals): frame.f_globals
                for frame, _ in traceback.walk_tb(error.__traceback__)
            }
            new = [
                names
                for names in passed.values()
                if is_users(names) and not any(names is old for old in modules)
            ]
            modules, stage = modules + new, max(stage + (not new), 1)
            if stage > 2:
                raise


def _known(box: Box, points: np.ndarray, u: Expr) -> bool | None:
    """Whether u > 0 throughout the box, but for its very edge, or nowhere in it."""
    graph = u.builder.finish([u])
    if len(graph.nodes) > graph.inputs + 50:  # intervals seldom decide a long formula
        return None
    low, high = ranges(graph, *np.clip([box.lower, box.upper], -1e100, 1e100).tolist())[
        graph.outputs[0]
    ]
    if low >= 0 and (graph.values(points)[graph.outputs[0]] > 0).all():
        return True
    return False if high <= 0 else None


def _cause(error: Exception) -> str:
    ours = (
        error.__cause__,
        error,
    )  # NumPy wraps our refusal in one of its own, when it fills a float array
    cause = next((str(each) for each in ours if isinstance(each, Untraceable)), "")
    cause = (
        cause
        or f"it raised {type(error).__name__}: {error}. Use only NumPy arithmetic on x, or an expression"
    )
    frames = [
        f
        for f in traceback.extract_tb(error.__traceback__)
        if Path(f.filename).parents[0] not in Path(__file__).parents[:2] and f.line
    ]
    return cause + "." + (f"\n  line {frames[0].lineno}: {frames[0].line}" if frames else "")


def _check(function: Callable[..., Any], graph: Graph, points: np.ndarray) -> None:
    """Refuse a graph whose values are not the function's, by more than rounding explains, as in log(1 - p)."""
    rng = np.random.default_rng(0)

    def traced(rounding: float) -> np.ndarray:
        found = values_with_rounding(graph, points, rng) if rounding else graph.values(points)
        return np.array([found[output] for output in graph.outputs]).reshape(-1, len(points)).T

    def values() -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.array([np.ravel(function(point.copy())) for point in points], dtype=float)

    try:
        first, second = values(), values()
    except Exception as error:
        raise InputError(
            f"The function fails inside its bounds ({error!r}). Mend it, or narrow them."
        ) from None
    if not np.array_equal(first, second, equal_nan=True):
        raise InputError(
            "The function gives different values at the same point, so it uses random numbers or keeps state. "
            "Draw the numbers once, outside the function."
        )
    exact = traced(0.0)
    if first.shape != exact.shape or not _agree(first, exact, lambda: traced(1e-14)):
        raise InputError(
            "The traced graph differs from the function at sample points, so the function rounds x, or treats symbols "
            "and numbers differently. Remove checks of type and try/except, or give it as an expression."
        )


def _agree(wanted: np.ndarray, found: np.ndarray, blurred: Callable[[], np.ndarray]) -> bool:
    finite = np.isfinite(wanted)
    floor = 1e-9 * np.median(np.abs(wanted[finite])) if finite.any() else 0.0
    with np.errstate(invalid="ignore"):
        differs = finite & ~np.isclose(found, wanted, rtol=1e-7, atol=floor)
        for _ in range(8 * bool(differs.any())):
            other = blurred()
            differs &= (np.isfinite(other) == np.isfinite(found)) & ~(
                np.abs(other - found) >= np.abs(found - wanted)
            )
    return not differs.any()
