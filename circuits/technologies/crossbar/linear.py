"""The rates of a circuit's states and their Jacobian, with every amplifier settled."""

from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from circuits.technologies.crossbar.blocks import ArrayFeed, StateCell, Summer


class SettledRates(NamedTuple):
    """In volts per eps, and by the volts of the states."""

    rates: np.ndarray
    jacobian: np.ndarray


class _NodeValue(NamedTuple):
    volts: float
    slopes: np.ndarray


def settled_rates(
    summers: Sequence[Summer], integrators: Sequence[StateCell], sources: Mapping[str, float]
) -> SettledRates:
    """At the volts that `sources` gives the states, the live inputs and the trims."""
    values = _source_values(integrators, sources)
    for summer in summers:
        volts, slopes = _fed(summer.feed, values)
        if summer.schedule:
            factor = _fed(summer.schedule, values).volts
            volts *= factor
            slopes *= factor
        if not summer.low <= volts <= summer.high:
            volts = min(max(volts, summer.low), summer.high)
            slopes[:] = 0.0
        values[summer.node] = _NodeValue(volts, slopes)

    rates = []
    for cell in integrators:
        rate = _fed(cell.feed, values)
        own = values[cell.node]
        if cell.hardness:
            slopes = -cell.hardness * own.slopes
            least = _NodeValue(cell.hardness * (cell.low - own.volts), slopes)
            most = _NodeValue(cell.hardness * (cell.high - own.volts), slopes)
            _, rate, _ = sorted([least, rate, most], key=lambda each: each.volts)
        rates.append(rate)
    return SettledRates(np.array([r.volts for r in rates]), np.array([r.slopes for r in rates]))


def unlimited_jacobian(
    summers: Sequence[Summer],
    integrators: Sequence[StateCell],
    passing: Container[str] | None = None,
) -> np.ndarray:
    """The Jacobian while no clamp acts, and every limiter passes its feed, or only those named.

    A multiplier passes nothing, since its schedule is unknown.
    """
    values = _source_values(integrators, {})
    for summer in summers:
        is_limiter = np.isfinite([summer.low, summer.high]).any()
        is_blocked = is_limiter and passing is not None and summer.node not in passing
        if not is_blocked and not summer.schedule:
            values[summer.node] = _fed(summer.feed, values)
    return np.array([_fed(cell.feed, values).slopes for cell in integrators])


def _source_values(
    integrators: Sequence[StateCell], sources: Mapping[str, float]
) -> dict[str, _NodeValue]:
    size = len(integrators)
    values = {node: _NodeValue(volts, np.zeros(size)) for node, volts in sources.items()}
    for cell, slopes in zip(integrators, np.eye(size)):
        values[cell.node] = _NodeValue(sources.get(cell.node, 0.0), slopes)
    return values


def _fed(feed: ArrayFeed, values: Mapping[str, _NodeValue]) -> _NodeValue:
    """A node that has no value is at a constant 0 V."""
    nodes = [node for node in feed.gains if node in values]
    gains = np.array([feed.gains[node] for node in nodes])
    size = len(next(iter(values.values())).slopes)
    volts = np.array([values[node].volts for node in nodes])
    slopes = np.reshape([values[node].slopes for node in nodes], (len(nodes), size))
    return _NodeValue(float(gains @ volts) + feed.offset, gains @ slopes)
