"""Interval arithmetic: bounds on an operation's result, from bounds on its arguments.

Each rule takes the operation as a function of its arguments, and then an interval for each
argument. The ends of an interval are NumPy numbers or arrays, so one call bounds many boxes.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

HUGE = 1e150
"""Stands for infinity, and can still be squared without overflow."""

Ends = np.ndarray | np.floating | float
Function = Callable[..., np.ndarray]


class Interval(NamedTuple):
    low: Ends
    high: Ends

    def holds_zero(self) -> np.ndarray:
        return np.logical_and(self.low <= 0, self.high >= 0)


Rule = Callable[..., Interval]


def weighted_sum(terms: Sequence[Interval], weights: Sequence[float], constant: float) -> Interval:
    low: Ends = constant
    high: Ends = constant
    for weight, term in zip(weights, terms):
        if weight > 0:
            low = low + weight * term.low
            high = high + weight * term.high
        else:
            low = low + weight * term.high
            high = high + weight * term.low
    return Interval(low, high)


def monotonic(function: Function, u: Interval) -> Interval:
    at_low = function(u.low)
    at_high = function(u.high)
    return Interval(np.minimum(at_low, at_high), np.maximum(at_low, at_high))


def monotonic_on(least: float, most: float) -> Rule:
    """The rule for a monotonic function that is defined only from `least` to `most`."""

    def rule(function: Function, u: Interval) -> Interval:
        return monotonic(function, Interval(*np.clip(np.array(u), least, most)))

    return rule


def even(function: Function, u: Interval) -> Interval:
    """For a function that is least at zero and rises to either side, such as abs."""
    low, high = monotonic(function, u)
    straddles_zero = (u.low < 0) & (u.high > 0)
    return Interval(np.where(straddles_zero, function(np.float64(0)), low), high)


def whole_power(function: Function, u: Interval) -> Interval:
    is_even = function(-1.0) > 0
    return even(function, u) if is_even else monotonic(function, u)


def sinusoid(peak: float) -> Rule:
    """The rule for a sine wave that is 1 at the phase `peak`."""

    def rule(function: Function, u: Interval) -> Interval:
        low, high = monotonic(function, u)
        has_trough = _holds_phase(u, peak + math.pi, math.tau)
        has_peak = _holds_phase(u, peak, math.tau)
        return Interval(np.where(has_trough, -1.0, low), np.where(has_peak, 1.0, high))

    return rule


def tangent(function: Function, u: Interval) -> Interval:
    has_pole = _holds_phase(u, math.pi / 2, math.pi)
    return _widened(monotonic(function, u), has_pole, HUGE)


def decaying_ripple(least: float, most: float, curvature: float) -> Rule:
    """The rule for a function such as sin(u)/u, whose size is at most 1.5 / |u|.

    `least` and `most` bound its value everywhere, and `curvature` its second derivative.
    """

    def rule(function: Function, u: Interval) -> Interval:
        low, high = monotonic(function, u)
        sag = curvature * (u.high - u.low) ** 2 / 8  # the most that it can stray from its chord
        distance_from_zero = np.maximum(u.low, -u.high)
        envelope = 1.5 / np.maximum(distance_from_zero, 1.0)
        low = np.fmax(np.fmax(low - sag, least), -envelope)
        high = np.fmin(np.fmin(high + sag, most), envelope)
        return Interval(low, high)

    return rule


def at_corners(function: Function, a: Interval, b: Interval) -> Interval:
    """For a function of two arguments that is monotonic in each while the other is held."""
    values = [function(first, second) for first in a for second in b]
    corners = np.array(np.broadcast_arrays(*values))
    return Interval(corners.min(0), corners.max(0))


def quotient(function: Function, numerator: Interval, denominator: Interval) -> Interval:
    return _widened(at_corners(function, numerator, denominator), denominator.holds_zero(), HUGE)


def angle(function: Function, y: Interval, x: Interval) -> Interval:
    """For atan2, which jumps from -pi to pi across the negative x axis."""
    meets_branch_cut = y.holds_zero() & (x.low <= 0)
    return _widened(at_corners(function, y, x), meets_branch_cut, math.pi)


def choice(_: Function, test: Interval, a: Interval, b: Interval) -> Interval:
    """For `a` where test > 0, and `b` elsewhere."""

    def chosen(of_a: Ends, of_b: Ends, of_either: Ends) -> np.ndarray:
        return np.where(test.low > 0, of_a, np.where(test.high <= 0, of_b, of_either))

    low = chosen(a.low, b.low, np.fmin(a.low, b.low))
    high = chosen(a.high, b.high, np.fmax(a.high, b.high))
    return Interval(low, high)


def _holds_phase(u: Interval, phase: float, period: float) -> np.ndarray:
    """Whether phase + k * period lies in the interval, for some whole k."""
    return np.ceil((u.low - phase) / period) <= np.floor((u.high - phase) / period)


def _widened(bounds: Interval, where: np.ndarray, limit: float) -> Interval:
    """The bounds, replaced by -limit..limit wherever `where` holds."""
    return Interval(np.where(where, -limit, bounds.low), np.where(where, limit, bounds.high))
