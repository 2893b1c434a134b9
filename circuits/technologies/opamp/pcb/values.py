"""Gives resistors and capacitors values from an E series.

Only ratios matter within a stage, so all its impedances may be scaled together. The scale is
chosen that puts the most resistors on the series, and each of the others is made of two.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from circuits.technologies.opamp.parts.part import Part, PartKind
from circuits.technologies.opamp.passes.sizing import snap
from circuits.technologies.opamp.pcb.buffers import is_uncritical
from circuits.technologies.opamp.pcb.passives import LARGEST_CAPACITOR
from circuits.technologies.opamp.spec import OpAmpHardware

TRIM_SUFFIX = "m"
"""Ends the name of the second of two parts that make one value."""

_LEAST_SCALE = 0.97
"""Lower impedances would load a stage's drivers more than they were sized for."""
_GREATEST_SCALE = 1.1
"""Higher ones would slow its summing node."""
_SMALL_CAPACITORS = (0.5e-12, 0.75e-12, 1e-12)
"""Up to a picofarad, few values of the series are made."""
_E12 = (10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82)
_LARGE_CAPACITORS = [float(f"{digits}e{power}") for power in (-9, -8) for digits in _E12][:-3]
"""From 10 nF to the largest, C0G capacitors are made only in the E12 series."""
_CAPACITOR_ERROR = 0.04
"""About what rounding to E24 leaves."""
_MOST_IN_PARALLEL = 10
_PAIRS_TRIED = 24
"""The number of main resistors that are tried on each side of the wanted value."""
_STOCKED_OHMS = (10.0, 1e6)
"""The range in which precise resistors are commonly stocked."""


def series_of(hardware: OpAmpHardware) -> str:
    """The series in which the resistors are ordered."""
    return "E96" if hardware.resistors.series == "exact" else hardware.resistors.series


def allowed_error(hardware: OpAmpHardware) -> float:
    """The relative error of one resistor's rounding. It is small beside its tolerance."""
    return min(max(hardware.tolerances.resistor / 5, 2e-5), 5e-4)


@cache
def stock(series: str) -> np.ndarray:
    """Every value of the series from 1 ohm to 10 megohms, in rising order."""
    decade = {snap(value, series) for value in np.geomspace(1, 10, 800).tolist()}
    return np.unique([float(f"{value}e{power}") for value in decade for power in range(7)])


def nearest(ohms: np.ndarray | float, series: str) -> np.ndarray:
    """The stock value that is nearest by ratio."""
    values = stock(series)
    midpoints = np.sqrt(values[1:] * values[:-1])
    return values[np.searchsorted(midpoints, ohms)]


def with_value(part: Part, value: float) -> Part:
    return replace(part, values=part.values | {"value": float(value)})


def scale_stages(
    parts: Sequence[Part], driven: set[str], current_inputs: set[str], hardware: OpAmpHardware
) -> list[Part]:
    """Scale the impedances of each stage, so that most of its resistors fall on the series.

    A `driven` net has its voltage whatever its load, so no ratio reaches across it. A stage that
    takes a given current, at one of the `current_inputs`, depends on its ohms and is left alone.
    """
    scaled = {}
    for group in _coupled_groups(parts, driven):
        ohms = [
            part.values["value"]
            for part in group
            if part.kind == PartKind.RESISTOR and not is_uncritical(part)
        ]
        # Without an op-amp, a ratio may be to an IC's own resistance, which cannot be scaled.
        has_opamp = any(part.kind == PartKind.OPAMP for part in group)
        takes_current = any(current_inputs.intersection(part.nodes) for part in group)
        if not ohms or not has_opamp or takes_current:
            continue
        scale = _best_scale(np.array(ohms), series_of(hardware), allowed_error(hardware))
        for part in group:
            if part.kind == PartKind.RESISTOR:
                scaled[part.name] = with_value(part, part.values["value"] * scale)
            elif part.kind == PartKind.CAPACITOR:
                scaled[part.name] = with_value(part, part.values["value"] * (1 / scale))
    return [scaled.get(part.name, part) for part in parts]


def stock_values(parts: Sequence[Part], hardware: OpAmpHardware) -> Iterator[Part]:
    """The parts with values that can be bought. A resistor may become two."""
    for part in parts:
        if part.kind == PartKind.RESISTOR:
            allowed = np.inf if is_uncritical(part) else allowed_error(hardware)
            yield from _stock_resistors(part, series_of(hardware), allowed)
        elif part.kind == PartKind.CAPACITOR:
            yield from _stock_capacitors(part)
        else:
            yield part


def _coupled_groups(parts: Sequence[Part], driven: Collection[str]) -> list[list[Part]]:
    """The parts that share currents, together with those at the two inputs of one op-amp."""
    joined = DisjointSet(part.name for part in parts)
    for part in parts:
        for net in set(part.nodes[:2]).difference(driven):
            joined.add(("net", net))
            joined.merge(part.name, ("net", net))
    groups = defaultdict(list)
    for part in parts:
        groups[joined[part.name]].append(part)
    return list(groups.values())


def _best_scale(ohms: np.ndarray, series: str, allowed: float) -> float:
    """Of the scales that put some resistor on the series, the one that leaves the fewest off it."""
    scales = np.append(stock(series)[:, None] / np.unique(ohms), 1.0)
    scales = scales[(scales >= _LEAST_SCALE) & (scales <= _GREATEST_SCALE)]
    wanted = scales[:, None] * ohms
    off_series = (np.abs(nearest(wanted, series) / wanted - 1) > allowed).sum(axis=1)
    tie_break = np.abs(np.log(scales))  # always below 1, and least for the least change
    return float(scales[np.argmin(off_series + tie_break)])


def _stock_resistors(part: Part, series: str, allowed: float) -> Iterator[Part]:
    """One resistor; or a main one with a small one in series, or with a large one in parallel."""
    ohms = part.values["value"]
    single = float(nearest(ohms, series))
    if abs(single / ohms - 1) <= allowed:
        yield with_value(part, single)
        return

    values = stock(series)
    below = values[values < ohms][::-1][:_PAIRS_TRIED]
    above = values[values > ohms][:_PAIRS_TRIED]
    mains = np.append(below, above)
    in_series = mains < ohms
    exact_trims = np.append(ohms - below, 1 / (1 / ohms - 1 / above))
    trims = nearest(np.clip(exact_trims, *_STOCKED_OHMS), series)
    totals = np.where(in_series, mains + trims, 1 / (1 / mains + 1 / trims))
    good_enough = allowed / 8  # among such pairs the first is taken, whose trim matters least
    best = np.argmin(np.maximum(np.abs(totals / ohms - 1), good_enough))

    main = with_value(part, mains[best])
    trim = replace(with_value(part, trims[best]), name=part.name + TRIM_SUFFIX)
    if in_series[best]:
        start, end = part.nodes
        middle = part.name[1:] + TRIM_SUFFIX
        main = replace(main, nodes=(start, middle))
        trim = replace(trim, nodes=(middle, end))
    yield main
    yield trim


def _stock_capacitors(part: Part) -> Iterator[Part]:
    """A capacitor sets a speed, and not the answer, so one part will do while values are dense.

    A large one is made of several in parallel. One that would need too many is left as it is.
    """
    wanted = part.values["value"]
    if wanted <= max(_SMALL_CAPACITORS):
        yield with_value(part, min(_SMALL_CAPACITORS, key=lambda small: abs(small - wanted)))
        return
    if wanted > _MOST_IN_PARALLEL * LARGEST_CAPACITOR:
        yield with_value(part, snap(wanted, "E24"))
        return
    rest = wanted
    name = part.name
    while rest > _CAPACITOR_ERROR * wanted:
        if rest < _LARGE_CAPACITORS[0]:
            yield with_value(replace(part, name=name), snap(rest, "E24"))
            return
        farads = max(
            large for large in _LARGE_CAPACITORS if large <= rest + _CAPACITOR_ERROR * wanted
        )
        yield with_value(replace(part, name=name), farads)
        rest -= farads
        name += TRIM_SUFFIX
