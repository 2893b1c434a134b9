"""Chooses the gain a of the gradient step. On a box, any positive gains keep the equilibria."""

import numpy as np

from circuits.common.regions import Ball, survey
from circuits.networks.gradient.landscape import Landscape

# All rates are in 1/eps.
_SLOWEST_RATE = 1e-5
"""A slower network never settles."""
_FASTEST_RATE = 1e5
"""A faster network cannot be integrated."""
_RATE_AT_MINIMA = 10.0
"""What a chosen gain aims for."""
_PENALTY_RATE = 1e3
"""The same, for the steepest part of a penalty."""
_PROBE = 0.01
"""In states: how far from a minimum the gradient shows its curvature."""
_WALKS = 4


def choose_gain(landscape: Landscape, half_width: np.ndarray, has_penalty: bool) -> np.ndarray:
    """Each variable's gain: 1 wherever that works, and otherwise a power of ten."""
    ones = np.ones(len(half_width))
    points = survey(landscape.region)
    rates = _rates(landscape, points, half_width)
    peak = rates.max(axis=0)
    if has_penalty:
        # A penalty is flat wherever it is met, so only its peak counts.
        if 1 <= peak.max() <= _PENALTY_RATE:
            return ones
        return _gains_for(landscape, peak, _PENALTY_RATE)
    if np.median(rates, axis=0).max() <= _FASTEST_RATE and peak.min() >= _SLOWEST_RATE:
        return ones

    # A plateau may hide a steep well, and steep walls a mild valley, so look round the minima.
    local = _rates_at_minima(landscape, points, half_width)
    local = np.where(peak < _SLOWEST_RATE, np.maximum(local, peak), local)
    slowest = np.maximum(local, peak)[peak > 0].min(initial=1)
    if local.max() <= _FASTEST_RATE and slowest >= _SLOWEST_RATE:
        return ones
    return _gains_for(landscape, local, _RATE_AT_MINIMA)


def _rates(landscape: Landscape, states: np.ndarray, half_width: np.ndarray) -> np.ndarray:
    """How fast each variable moves at a gain of 1."""
    return np.abs(landscape.gradients(states.reshape(-1, len(half_width)))) / half_width**2


def _rates_at_minima(
    landscape: Landscape, points: np.ndarray, half_width: np.ndarray
) -> np.ndarray:
    lowest = points[np.argsort(landscape.values(points))[:_WALKS]]
    minima = landscape.descend(lowest)[-1]
    around = landscape.region.project(minima + np.array([-_PROBE, _PROBE])[:, None, None])
    return (1 / _PROBE) * _rates(landscape, around, half_width).max(axis=0)


def _gains_for(landscape: Landscape, rates: np.ndarray, wanted: float) -> np.ndarray:
    """The powers of ten that bring each rate nearest to the one that is wanted."""
    if isinstance(landscape.region, Ball):  # unequal gains would move the optimum
        rates = np.full(len(rates), rates.max())
    is_known = (rates > 1e-200) & (rates < 1e200)
    return 10.0 ** np.round(np.log10(wanted / np.where(is_known, rates, wanted)))
