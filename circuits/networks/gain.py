"""Chooses the gain a of the gradient step."""

import numpy as np

from circuits.common.regions import Ball, survey
from circuits.networks.landscape import Landscape

# Outside these rates, in 1/eps, a network either never settles or cannot be integrated.
_SLOWEST_RATE, _FASTEST_RATE = 1e-5, 1e5


def choose_gain(landscape: Landscape, half_width: np.ndarray, constrained: bool) -> np.ndarray:
    """1 wherever that works. Any positive gain for each variable keeps a box's equilibria."""
    points, ones = survey(landscape.region), np.ones(len(half_width))
    rates_at = lambda states: (
        np.abs(landscape.slopes(states.reshape(-1, len(ones)))) / half_width**2
    )
    rates = rates_at(points)
    peak = rates.max(axis=0)
    if constrained:  # a penalty is flat wherever it is met, so only its peak tells
        rate, wanted, workable = peak, 1e3, 1 <= peak.max() <= 1e3
    elif np.median(rates, axis=0).max() <= _FASTEST_RATE and peak.min() >= _SLOWEST_RATE:
        return ones
    else:  # a plateau may hide a steep well, and steep walls a mild floor: look round the minima
        ends = landscape.descend(points[np.argsort(landscape.values(points))[:4]])[-1]
        around = landscape.region.project(ends + np.array([-0.01, 0.01])[:, None, None])
        rate, wanted = 100 * rates_at(around).max(axis=0), 10.0
        rate = np.where(peak < _SLOWEST_RATE, np.maximum(rate, peak), rate)
        workable = (
            rate.max() <= _FASTEST_RATE
            and np.maximum(rate, peak)[peak > 0].min(initial=1) >= _SLOWEST_RATE
        )
    if workable:
        return ones
    if isinstance(landscape.region, Ball):
        rate = rate.max() * ones
    return 10.0 ** np.round(
        np.log10(wanted / np.where((rate > 1e-200) & (rate < 1e200), rate, wanted))
    )
