"""Finds the recipe that makes a function well enough from the fewest multipliers and dividers."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from circuits.graph.operations import OPERATIONS
from circuits.technologies.opamp.functions.recipe import Recipe

WORST_ERROR = 0.05
WORST_SPREAD = 0.25
"""Beyond these shares of its peak, by the fit or by the parts' errors, a circuit is no longer that function."""
_FAIR_SPREAD = 0.01
_NODES = np.cos(np.linspace(np.pi, 0, 257))
_SYMMETRIES = {
    **dict.fromkeys(
        ("tan", "sinh", "tanh", "asin", "atan", "asinh", "erf", "sinc_slope"), ("odd", (0.0, 0.0))
    ),
    **dict.fromkeys(("cosh", "sinc"), ("even", (0.0, 0.0))),
    "expit": ("odd", (0.0, 0.5)),
    "softplus": ("even", (0.5, 0.0)),
}
"""About zero, once a straight line of this slope and constant is taken away."""
_ENTIRE = ("sin", "cos", "exp", "sinh", "cosh")
_MOST_POLES = 3
_MOST_REPEATS = 6

Function = Callable[..., np.ndarray]


class Need(NamedTuple):
    op: str
    params: tuple[float, ...]
    low: float
    high: float
    relative: bool = False
    """Its small values matter too, as they do in a denominator."""
    rooted: bool = False
    """Its argument is the square root of the node's."""

    def exact(self, u: np.ndarray) -> np.ndarray:
        return OPERATIONS[self.op].value(np, u, *self.params)

    @property
    def samples(self) -> np.ndarray:
        return (self.low + self.high) / 2 + (self.high - self.low) / 2 * np.cos(
            np.linspace(np.pi, 0, 1201)
        )


class FitLimits(NamedTuple):
    error: float
    multipliers: int
    denominators: float
    """The ratio of a divider's largest denominator to its least."""
    gain_error: float
    offset: float


class Fit(NamedTuple):
    recipe: Recipe
    multipliers: int
    error: float
    spread: float
    """What the multipliers' errors may add, at their limits. Both are shares of the function's peak."""

    @property
    def price(self) -> float:
        """In ICs. A divider needs amplifiers too, and halving a large spread is worth one more."""
        return _least_price(self.recipe, self.multipliers) + math.log2(
            max(self.spread / _FAIR_SPREAD, 1)
        )


def _least_price(recipe: Recipe, multipliers: int) -> float:
    return multipliers + 0.6 * len(recipe.poles)


@lru_cache(maxsize=512)
def best_fit(need: Need, budget: FitLimits) -> Fit | None:
    """The cheapest that meets the budget's error, or else the closest. None if no circuit is sensible."""
    u, fits = need.samples, []
    with np.errstate(all="ignore"):
        if not np.isfinite(exact := need.exact(u)).all():
            return None
        sizes = _sizes(exact, need.relative)
        cheapest = math.inf
        for multipliers, shape, function in sorted(
            _shapes(need, budget), key=lambda s: _least_price(s[1], s[0])
        ):
            if _least_price(shape, multipliers) > cheapest:
                break
            recipe = _fitted(shape, function, need, budget)
            if (error := float(np.max(np.abs(recipe(u) - exact) / sizes))) <= WORST_ERROR:
                spread = (
                    recipe.spread(u, budget.gain_error, budget.offset).max() / np.abs(exact).max()
                )
                if spread <= WORST_SPREAD:
                    fits.append(Fit(recipe, multipliers, error, float(spread)))
                    cheapest = min(cheapest, fits[-1].price) if error <= budget.error else cheapest
    if good := [fit for fit in fits if fit.error <= budget.error]:
        return min(good, key=lambda fit: (fit.price, fit.error))
    return min(fits, key=lambda fit: fit.error + fit.spread / 10, default=None)


def _sizes(values: np.ndarray, relative: bool) -> np.ndarray:
    """What an error at each point is measured against."""
    peak = max(np.abs(values).max(), 1e-300)
    one_sided = (values > 0).all() or (values < 0).all()
    return (
        np.maximum(np.abs(values), peak / 1000)
        if relative and one_sided
        else np.full(len(values), peak)
    )


def _shapes(need: Need, budget: FitLimits) -> Iterator[tuple[int, Recipe, Function]]:
    """Recipes with no figures yet, each with its count of ICs and the function that its polynomial must follow."""
    for start, function in _starts(need):
        sizes = [(terms, 0) for terms in range(1 if start.symmetry == "odd" else 2, 13)]
        if need.op not in _ENTIRE:
            sizes += [
                (1 if start.symmetry == "odd" else 2, poles) for poles in range(1, _MOST_POLES + 1)
            ]
        by_count = {}
        for terms, poles in sizes:
            shape = replace(
                start, coefficients=(1.0,) * terms, poles=(-2.0,) * poles, residues=(1.0,) * poles
            )
            if (count := shape.multipliers) <= budget.multipliers:
                by_count[count, poles] = shape  # the highest degree that so many can make
        yield from ((count, shape, function) for (count, _), shape in by_count.items())


def _starts(need: Need) -> Iterator[tuple[Recipe, Function]]:
    middle, half = (need.low + need.high) / 2, (need.high - need.low) / 2
    around = lambda center, symmetry: Recipe(center, half + abs(center - middle), symmetry)
    yield Recipe(middle, half), need.exact
    if need.op in ("sin", "cos"):
        crest = math.pi / 2 * (need.op == "sin")
        nearest = lambda first, period: first + period * round((middle - first) / period)
        yield around(nearest(crest, math.pi), "even"), need.exact
        yield around(nearest(crest + math.pi / 2, math.pi), "odd"), need.exact
        for repeats in range(
            1, _MOST_REPEATS
        ):  # cos(2^n (pi/2 - a)) from sin(a), which is flat nowhere near 0
            center, times = nearest(crest + math.pi * (repeats == 1), math.tau), 2**repeats
            shape = replace(around(center, "odd"), repeats=repeats, angular=True)
            yield shape, lambda u, center=center, times=times: np.sin((u - center) / times)
    elif need.op == "exp":
        for repeats in range(1, _MOST_REPEATS):
            shape = Recipe(middle, half, repeats=repeats, gain=float(np.exp(need.high)))
            yield shape, lambda u, times=2**repeats: np.exp((u - need.high) / times)
    elif need.op in _SYMMETRIES and need.low < 0 < need.high:
        symmetry, line = _SYMMETRIES[need.op]
        yield (
            replace(around(0.0, symmetry), line=line),
            lambda u: need.exact(u) - np.polyval(line, u),
        )


def _fitted(shape: Recipe, function: Function, need: Need, budget: FitLimits) -> Recipe:
    u = (need.low + need.high) / 2 + (need.high - need.low) / 2 * _NODES
    t, target = (u - shape.center) / shape.half, function(u)
    v, terms = t * t if shape.symmetry else t, len(shape.coefficients)
    sizes = _sizes(target, need.relative or (shape.repeats > 0 and not shape.angular))
    factor = (t if shape.symmetry == "odd" else 1.0) / sizes * sizes.max()

    def columns(poles: np.ndarray) -> np.ndarray:
        return (
            np.hstack([np.vander(v, terms, increasing=True), 1 / (v[:, None] - poles)])
            * factor[:, None]
        )

    poles = _poles(columns, target / sizes, v, len(shape.poles), budget.denominators)
    found = (sizes.max() * _minimax(columns(poles), target / sizes)).tolist()
    return replace(
        shape,
        coefficients=tuple(found[:terms]),
        poles=tuple(poles.tolist()),
        residues=tuple(found[terms:]),
    )


def _poles(
    columns: Function, target: np.ndarray, v: np.ndarray, count: int, ratio: float
) -> np.ndarray:
    """Real poles on the side that fits best, each far enough off for a divider's range of denominators."""
    if not count:
        return np.zeros(0)
    low, high = min(v.min(), 0.0), v.max()

    def misfit(logs: np.ndarray, end: float, side: float) -> np.ndarray:
        matrix = columns(end + side * np.exp(logs))
        return matrix @ np.linalg.lstsq(matrix, target)[0] - target

    least, most = math.log((high - low) / ratio), math.log(3 * (high - low))
    start = np.linspace(least, most, 2 * count + 1)[1::2]
    end, side = min(
        [(low, -1.0), (high, 1.0)], key=lambda place: np.abs(misfit(start, *place)).sum()
    )
    found = optimize.least_squares(
        misfit, start, bounds=(least, most), args=(end, side), max_nfev=25, gtol=None
    )
    return end + side * np.exp(found.x)


def _minimax(matrix: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Lawson's iteration: least squares, with ever more weight where the error is largest."""
    weights = np.ones(len(target))
    for _ in range(40):
        root = np.sqrt(weights)
        solution = np.linalg.lstsq(matrix * root[:, None], target * root)[0]
        weights = weights * np.abs(matrix @ solution - target) + 1e-300
        weights /= weights.max()
    return solution
