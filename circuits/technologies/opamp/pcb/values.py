"""Gives resistors and capacitors values from a series.

Only ratios matter in a stage, so all its impedances may be scaled together. The scale is chosen that puts the most
resistors on the series, and each of the others is made of two.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from circuits.technologies.opamp.parts.inventory import Part
from circuits.technologies.opamp.passes.sizing import snap
from circuits.technologies.opamp.pcb.components import GROUND
from circuits.technologies.opamp.spec import Hardware

_SCALES = (0.97, 1.1)
"""Lower would load the drivers more, and higher would slow the summing node."""
_SMALL = (0.3e-12, 0.75e-12, 1e-12)
"""Below a picofarad, few values of the series are made."""
_PAIRS_TRIED = 24
_TRIMS = (10.0, 1e6)
"""The range in which precise resistors are commonly stocked."""


def series_of(hardware: Hardware) -> str:
    return "E96" if hardware.resistors.series == "exact" else hardware.resistors.series


def allowed_error(hardware: Hardware) -> float:
    """Of one resistor's rounding: small beside the tolerance that the user pays for."""
    return min(max(hardware.tolerances.resistor / 5, 2e-5), 5e-4)


@cache
def stock(series: str) -> np.ndarray:
    """Every value from 1 ohm to 10 megohms."""
    decade = {snap(value, series) for value in np.geomspace(1, 10, 800).tolist()}
    return np.unique([float(f"{value}e{power}") for value in decade for power in range(7)])


def nearest(ohms: np.ndarray | float, series: str) -> np.ndarray:
    values = stock(series)
    return values[np.searchsorted(np.sqrt(values[1:] * values[:-1]), ohms)]


def with_value(part: Part, value: float) -> Part:
    return replace(part, values=part.values | {"value": float(value)})


def scale_stages(
    parts: Sequence[Part], driven: set[str], fed: set[str], hardware: Hardware
) -> list[Part]:
    """No ratio reaches across a net that is `driven`, whatever its load. A net that is `fed` takes a given current."""
    balancing, scaled = _balancing(parts), dict[str, Part]()
    for group in _groups(parts, driven):
        ratios = [
            part.values["value"]
            for part in group
            if part.kind == "resistor" and part.name not in balancing
        ]
        # Without an op-amp, a ratio may be to an IC's own resistance.
        if (
            ratios
            and any(part.kind == "opamp" for part in group)
            and not any(fed & {*part.nodes} for part in group)
        ):
            scale = _best_scale(np.array(ratios), series_of(hardware), allowed_error(hardware))
            factors = {"resistor": scale, "capacitor": 1 / scale}
            scaled |= {
                p.name: with_value(p, p.values["value"] * factors[p.kind])
                for p in group
                if p.kind in factors
            }
    return [scaled.get(part.name, part) for part in parts]


def stock_values(parts: Sequence[Part], hardware: Hardware) -> Iterator[Part]:
    balancing, series, allowed = _balancing(parts), series_of(hardware), allowed_error(hardware)
    for part in parts:
        if part.kind == "resistor":
            yield from _resistors(part, series, 1.0 if part.name in balancing else allowed)
        else:
            yield (
                with_value(part, _capacitance(part.values["value"]))
                if part.kind == "capacitor"
                else part
            )


def _balancing(parts: Sequence[Part]) -> set[str]:
    """The resistors that only carry an op-amp's bias current."""
    resistors = [part for part in parts if part.kind == "resistor"]
    meeting = Counter(net for part in resistors for net in part.nodes)
    quiet = {
        part.nodes[0] for part in parts if part.kind == "opamp" and meeting[part.nodes[0]] == 1
    } - {GROUND}
    return {part.name for part in resistors if GROUND in part.nodes and quiet & set(part.nodes)}


def _groups(parts: Sequence[Part], driven: Collection[str]) -> list[list[Part]]:
    """The parts that share currents, and those at the two inputs of one op-amp."""
    joined, groups = DisjointSet(part.name for part in parts), defaultdict(list)
    for part in parts:
        for net in {*part.nodes[:2]}.difference(driven):
            joined.add(("net", net))
            joined.merge(part.name, ("net", net))
    for part in parts:
        groups[joined[part.name]].append(part)
    return list(groups.values())


def _best_scale(ohms: np.ndarray, series: str, allowed: float) -> float:
    scales = np.append(stock(series)[:, None] / np.unique(ohms), 1.0)
    scales = scales[(scales >= _SCALES[0]) & (scales <= _SCALES[1])]
    wanted = scales[:, None] * ohms
    misses = (np.abs(nearest(wanted, series) / wanted - 1) > allowed).sum(axis=1)
    return float(scales[np.argmin(misses + np.abs(np.log(scales)))])


def _resistors(part: Part, series: str, allowed: float) -> Iterator[Part]:
    """One resistor, or a main one and a trimming one, in series or in parallel."""
    ohms = part.values["value"]
    values, single = stock(series), float(nearest(ohms, series))
    if abs(single / ohms - 1) <= allowed:
        yield with_value(part, single)
        return
    below, above = (
        values[values < ohms][: -_PAIRS_TRIED - 1 : -1],
        values[values > ohms][:_PAIRS_TRIED],
    )
    mains, in_series = np.append(below, above), np.arange(len(below) + len(above)) < len(below)
    trims = nearest(np.clip(np.append(ohms - below, 1 / (1 / ohms - 1 / above)), *_TRIMS), series)
    totals = np.where(in_series, mains + trims, 1 / (1 / mains + 1 / trims))
    best = np.argmin(
        np.maximum(np.abs(totals / ohms - 1), allowed / 8)
    )  # the first that is good enough
    (a, b), middle = part.nodes, part.name[1:] + "m"
    first, second = ((a, middle), (middle, b)) if in_series[best] else ((a, b), (a, b))
    yield replace(with_value(part, mains[best]), nodes=first)
    yield replace(with_value(part, trims[best]), name=part.name + "m", nodes=second)


def _capacitance(farads: float) -> float:
    """A capacitor sets a speed, and not the answer, so one part will do."""
    return (
        snap(farads, "E24")
        if farads > 1e-12
        else min(_SMALL, key=lambda stocked: abs(np.log(stocked / farads)))
    )
