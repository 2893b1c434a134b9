"""Chooses the time constant and the capacitors.

The transconductances are fixed by the reference current, so eps sets every capacitor. The shortest
sound eps is that which gives each limiter enough capacitance to be stable, and each integrator
enough to outweigh its strays.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circuits.common.quantities import engineering
from circuits.common.text import Detail
from circuits.technologies.cmos.cells import SIZES
from circuits.technologies.cmos.measurements import CellMeasurements
from circuits.technologies.cmos.sizing import SummingNode

_STABILITY_MARGIN = 2.0
"""Over the capacitance at which a limiter oscillates at the typical corner."""
_LAGS_IN_EPSILON = 20
"""A limited sum's lag then delays a state by a few % of full scale."""
_LAGS_IN_FASTEST_MODE = 2
"""Two limited sums in one loop then leave it well damped."""
_OVER_STRAYS = 25
# Estimates, in farads at a devices.area of 1: for each full-size cell on a node, and for the rest
_STRAY_OF_A_CELL = 0.06e-12
_STRAY_OF_A_NODE = 0.25e-12
_SMALLEST_CAPACITOR = 50e-15
"""Farads: about 5 µm square, below which a kit's capacitor is not modelled."""


class Timing(NamedTuple):
    epsilon: float
    least_epsilon: float
    """Below this, an integrator's capacitor would be too small to make."""
    lag: float
    """Of each limited sum, in seconds."""
    farads: tuple[float, ...]
    """The capacitor of each node."""
    notes: tuple[str, ...]


def choose_timing(
    nodes: Sequence[SummingNode], measured: CellMeasurements, area: float, asked: float | None
) -> Timing:
    lag_share = 1 / max(_LAGS_IN_EPSILON, _LAGS_IN_FASTEST_MODE * _fastest_rate(nodes))
    shares = np.array([1.0 if node.is_state else lag_share for node in nodes])
    farads_per_second = shares * [node.siemens for node in nodes]
    is_state = np.array([node.is_state for node in nodes])
    is_limited = np.array([node.is_limited for node in nodes])

    for_stability = np.where(is_limited, _STABILITY_MARGIN * measured.limiter_capacitance, 0.0)
    for_strays = np.where(is_state, _OVER_STRAYS * area * _strays(nodes), 0.0)
    needed = np.maximum(for_stability, for_strays) / farads_per_second
    worst = int(needed.argmax())
    if for_stability[worst] > for_strays[worst]:
        purpose = f"keep the limiter on {nodes[worst].name} stable"
    else:
        purpose = f"outweigh the stray capacitance on {nodes[worst].name}"
    advised = float(f"{needed[worst]:.2g}")
    least = float(_SMALLEST_CAPACITOR / farads_per_second[is_state].min())

    epsilon = advised if asked is None else max(asked, least)
    farads = np.maximum(farads_per_second * epsilon, _SMALLEST_CAPACITOR)
    notes = _notes(asked, epsilon, advised, purpose)
    return Timing(epsilon, least, lag_share * epsilon, tuple(farads.tolist()), notes)


def _notes(asked: float | None, epsilon: float, advised: float, purpose: str) -> tuple[str, ...]:
    shown = engineering(epsilon, "s")
    if asked is None:
        return (
            Detail(
                f"Time constant ε = {shown} (automatic). It makes the capacitors large enough to "
                f"{purpose}. Override it with --epsilon."
            ),
        )
    notes = []
    if epsilon > asked:
        notes.append(
            f"ε was raised from {engineering(asked, 's')} to {shown}, since a capacitor would "
            "otherwise be too small to make."
        )
    if epsilon < advised / _STABILITY_MARGIN:
        notes.append(
            f"At ε = {shown}, the capacitors may be too small to {purpose}. "
            f"The automatic choice is {engineering(advised, 's')}."
        )
    return tuple(notes)


def _fastest_rate(nodes: Sequence[SummingNode]) -> float:
    """Of the network while no limiter acts, in 1/eps."""
    index = {node.name: k for k, node in enumerate(nodes)}
    weights = np.zeros((len(nodes), len(nodes)))
    for row, node in zip(weights, nodes):
        for cell in node.weights:
            if cell.source in index:
                row[index[cell.source]] += cell.siemens / node.siemens
    n = sum(node.is_state for node in nodes)
    sums_by_states = -np.linalg.pinv(weights[n:, n:]) @ weights[n:, :n]
    jacobian = weights[:n, :n] + weights[:n, n:] @ sums_by_states
    return float(np.abs(np.linalg.eigvals(jacobian)).max())


def _strays(nodes: Sequence[SummingNode]) -> np.ndarray:
    """The farads on each node from the cells that drive it, and those that read it."""
    sizes = dict.fromkeys((node.name for node in nodes), 0.0)
    for node in nodes:
        for cell in node.transconductors:
            sizes[node.name] += SIZES[cell.size]
            if cell.source in sizes:
                sizes[cell.source] += SIZES[cell.size]
    return _STRAY_OF_A_NODE + _STRAY_OF_A_CELL * np.array(list(sizes.values()))
