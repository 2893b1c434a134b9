"""Finds the recipe that makes a function well enough from the fewest multipliers and dividers.

A candidate is a recipe whose structure is fixed, and whose numbers are still to be fitted. The
candidates are fitted from the cheapest up, each for the least largest error, until no dearer one
can win.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from circuits.graph.operations import OPERATIONS
from circuits.technologies.opamp.functions.recipe import Parity, Recipe
from circuits.technologies.opamp.functions.requirements import Requirement

# Beyond these shares of its peak, a circuit no longer makes the function at all.
_WORST_ERROR = 0.05
_WORST_SPREAD = 0.25

# The cost of a recipe, in multiplier ICs
_DIVIDER_SURCHARGE = 0.6
"""A divider needs amplifiers as well."""
_FAIR_SPREAD = 0.01
"""Above this, each halving of the spread is worth one more IC."""
_SPREAD_DISCOUNT = 10
"""Where no fit is close enough, a spread counts this much less than the fit's error, since it is
the worst that random errors can do, and the fit's error is certain."""

# The candidates
_MOST_TERMS = 12
_MOST_POLES = 3
_MOST_REPEATS = 5
_WITHOUT_SINGULARITIES = ("sin", "cos", "exp", "sinh", "cosh")
"""Polynomials converge so quickly on these that a divider never pays."""

# The fit
_FIT_POINTS = np.cos(np.linspace(np.pi, 0, 257))
"""Chebyshev points from -1 to 1."""
_RELATIVE_RANGE = 1000
"""A relative error is held down to 1/1000 of the peak. Below that, the parts' offsets rule."""
_FURTHEST_POLE = 3
"""In widths of the range. A pole that is further off acts much like a polynomial."""
_POLE_EVALUATIONS = 25
_LAWSON_ITERATIONS = 40

ArrayFunction = Callable[[np.ndarray], np.ndarray]


class FitLimits(NamedTuple):
    """What a fit must meet, and the errors of the ICs that will compute it."""

    error: float
    """As a share of the function's peak."""
    multipliers: int
    denominators: float
    """The ratio of a divider's largest denominator to its least."""
    gain_error: float
    offset: float
    """As a share of the IC's full scale."""


class Fit(NamedTuple):
    """A fitted recipe. `error` and `spread` are shares of the function's peak."""

    recipe: Recipe
    multipliers: int
    error: float
    """With ideal ICs."""
    spread: float
    """What the ICs' errors may add, at their limits."""

    @property
    def cost(self) -> float:
        """In multiplier ICs."""
        penalty = math.log2(max(self.spread / _FAIR_SPREAD, 1))
        return _cost_of_parts(self.recipe, self.multipliers) + penalty


class _FitCandidate(NamedTuple):
    recipe: Recipe
    """With placeholders for its coefficients, poles and residues."""
    multipliers: int
    target: ArrayFunction
    """What its y must follow, before any squaring."""

    @property
    def least_cost(self) -> float:
        return _cost_of_parts(self.recipe, self.multipliers)


def _cost_of_parts(recipe: Recipe, multipliers: int) -> float:
    return multipliers + _DIVIDER_SURCHARGE * len(recipe.poles)


@lru_cache(maxsize=512)
def best_fit(requirement: Requirement, limits: FitLimits) -> Fit | None:
    """The cheapest fit within the allowed error, or else the closest. None if none is usable."""
    with np.errstate(all="ignore"):
        fits = _usable_fits(requirement, limits)
    close_enough = [fit for fit in fits if fit.error <= limits.error]
    if close_enough:
        return min(close_enough, key=lambda fit: (fit.cost, fit.error))
    return min(fits, key=lambda fit: fit.error + fit.spread / _SPREAD_DISCOUNT, default=None)


def _usable_fits(requirement: Requirement, limits: FitLimits) -> list[Fit]:
    u = requirement.samples
    exact = requirement.exact(u)
    if not np.isfinite(exact).all():
        return []
    error_scales = _error_scales(exact, requirement.relative)

    fits = []
    cost_to_beat = math.inf
    for candidate in sorted(_candidates(requirement, limits), key=lambda each: each.least_cost):
        if candidate.least_cost > cost_to_beat:
            break
        recipe = _fitted(candidate, requirement, limits)
        error = float(np.max(np.abs(recipe(u) - exact) / error_scales))
        if not error <= _WORST_ERROR:  # or is NaN
            continue
        spread = recipe.spread(u, limits.gain_error, limits.offset).max() / np.abs(exact).max()
        if not spread <= _WORST_SPREAD:
            continue
        fit = Fit(recipe, candidate.multipliers, error, float(spread))
        fits.append(fit)
        if error <= limits.error:
            cost_to_beat = min(cost_to_beat, fit.cost)
    return fits


def _error_scales(values: np.ndarray, relative: bool) -> np.ndarray:
    """What the error at each point is measured against: the peak, or the value itself."""
    peak = max(np.abs(values).max(), 1e-300)
    keeps_its_sign = (values > 0).all() or (values < 0).all()
    if relative and keeps_its_sign:
        return np.maximum(np.abs(values), peak / _RELATIVE_RANGE)
    return np.full(len(values), peak)


def _candidates(requirement: Requirement, limits: FitLimits) -> Iterator[_FitCandidate]:
    """Each outline, with each size of polynomial and each number of poles that the limits allow."""
    for outline, target in _outlines(requirement):
        linear = 1 if outline.parity == Parity.ODD else 2  # the fewest terms that are no constant
        sizes = [(terms, 0) for terms in range(linear, _MOST_TERMS + 1)]
        if requirement.op not in _WITHOUT_SINGULARITIES:
            sizes += [(linear, poles) for poles in range(1, _MOST_POLES + 1)]

        # Several degrees take the same ICs. The highest comes last, and so is the one kept.
        by_parts = {}
        for terms, poles in sizes:
            recipe = replace(
                outline, coefficients=(1.0,) * terms, poles=(-2.0,) * poles, residues=(1.0,) * poles
            )
            multipliers = recipe.multipliers
            if multipliers <= limits.multipliers:
                by_parts[multipliers, poles] = _FitCandidate(recipe, multipliers, target)
        yield from by_parts.values()


def _outlines(requirement: Requirement) -> Iterator[tuple[Recipe, ArrayFunction]]:
    """Each choice of centre, parity and squaring, with the function that is then left to fit."""
    middle = (requirement.low + requirement.high) / 2
    plain = _centred(requirement, middle, Parity.NONE)
    yield plain, requirement.exact

    symmetry = OPERATIONS[requirement.op].symmetry
    if requirement.op in ("sin", "cos"):
        yield from _periodic_outlines(requirement)
    elif requirement.op == "exp":
        # exp(u) = exp(high) exp((u - high) / 2^n)^(2^n), in which nothing exceeds 1.
        peak = float(np.exp(requirement.high))
        for repeats in range(1, _MOST_REPEATS + 1):
            target = _stretched(np.exp, requirement.high, repeats)
            yield replace(plain, repeats=repeats, gain=peak), target
    elif symmetry and requirement.low < 0 < requirement.high:
        outline = _centred(requirement, 0.0, Parity(symmetry.parity))
        outline = replace(outline, slope=symmetry.slope, constant=symmetry.constant)
        yield outline, lambda u: requirement.exact(u) - (outline.slope * u + outline.constant)


def _periodic_outlines(requirement: Requirement) -> Iterator[tuple[Recipe, ArrayFunction]]:
    """A sine or a cosine is even about each crest or trough, and odd about each zero."""
    middle = (requirement.low + requirement.high) / 2
    crest = math.pi / 2 if requirement.op == "sin" else 0.0

    def nearest(first: float, period: float) -> float:
        return first + period * round((middle - first) / period)

    extremum = nearest(crest, math.pi)
    zero = nearest(crest + math.pi / 2, math.pi)
    yield _centred(requirement, extremum, Parity.EVEN), requirement.exact
    yield _centred(requirement, zero, Parity.ODD), requirement.exact

    # Doubling starts from sin(a), which unlike cos(a) is not flat near 0. One doubling gives
    # -cos(2 a), so it is centred on a trough. More give cos(2^n a), centred on a crest.
    for repeats in range(1, _MOST_REPEATS + 1):
        center = nearest(crest + math.pi if repeats == 1 else crest, math.tau)
        outline = replace(_centred(requirement, center, Parity.ODD), repeats=repeats, angular=True)
        yield outline, _stretched(np.sin, center, repeats)


def _centred(requirement: Requirement, center: float, parity: Parity) -> Recipe:
    """An empty recipe about `center`, wide enough to cover the whole range."""
    middle = (requirement.low + requirement.high) / 2
    half_width = (requirement.high - requirement.low) / 2
    return Recipe(center, half_width + abs(center - middle), parity)


def _stretched(function: ArrayFunction, origin: float, doublings: int) -> ArrayFunction:
    return lambda u: function((u - origin) / 2**doublings)


def _fitted(candidate: _FitCandidate, requirement: Requirement, limits: FitLimits) -> Recipe:
    """Place the poles, and then find the coefficients and residues, in which y is linear."""
    recipe = candidate.recipe
    terms = len(recipe.coefficients)
    u = requirement.mapped(_FIT_POINTS)
    t = (u - recipe.center) / recipe.half_width
    v = t if recipe.parity == Parity.NONE else t * t
    target = candidate.target(u)

    # Squaring doubles a relative error, so that is the one to hold down ahead of it.
    is_squared = recipe.repeats > 0 and not recipe.angular
    scales = _error_scales(target, requirement.relative or is_squared)
    odd_factor = t if recipe.parity == Parity.ODD else 1.0
    row_weights = odd_factor / scales * scales.max()

    def basis(poles: np.ndarray) -> np.ndarray:
        columns = np.hstack([np.vander(v, terms, increasing=True), 1 / (v[:, None] - poles)])
        return columns * row_weights[:, None]

    poles = _placed_poles(basis, target / scales, v, len(recipe.poles), limits.denominators)
    solution = (scales.max() * _minimax(basis(poles), target / scales)).tolist()
    return replace(
        recipe,
        coefficients=tuple(solution[:terms]),
        poles=tuple(poles.tolist()),
        residues=tuple(solution[terms:]),
    )


def _placed_poles(
    basis: ArrayFunction, target: np.ndarray, v: np.ndarray, count: int, denominators: float
) -> np.ndarray:
    """Real poles, all beyond the end of the range of v at which they fit best.

    Each lies far enough off that v - pole varies by no more than about `denominators` to 1. The
    unknowns are the logarithms of their distances from that end.
    """
    if not count:
        return np.zeros(0)
    low = min(v.min(), 0.0)
    high = v.max()

    def residuals(log_distances: np.ndarray, end: float, side: float) -> np.ndarray:
        matrix = basis(end + side * np.exp(log_distances))
        return matrix @ np.linalg.lstsq(matrix, target)[0] - target

    nearest = math.log((high - low) / denominators)
    furthest = math.log(_FURTHEST_POLE * (high - low))
    start = np.linspace(nearest, furthest, 2 * count + 1)[1::2]  # the middles of equal parts
    ends = [(low, -1.0), (high, 1.0)]
    end, side = min(ends, key=lambda place: np.abs(residuals(start, *place)).sum())
    found = optimize.least_squares(
        residuals,
        start,
        bounds=(nearest, furthest),
        args=(end, side),
        max_nfev=_POLE_EVALUATIONS,
        gtol=None,
    )
    return end + side * np.exp(found.x)


def _minimax(matrix: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Lawson's iteration: least squares, with ever more weight where the error is largest."""
    weights = np.ones(len(target))
    for _ in range(_LAWSON_ITERATIONS):
        root = np.sqrt(weights)
        solution = np.linalg.lstsq(matrix * root[:, None], target * root)[0]
        weights = weights * np.abs(matrix @ solution - target) + 1e-300
        weights /= weights.max()
    return solution
