"""Maps a network's sums to summing nodes, and sizes each node's transconductors and capacitor.

With g the node's conductance for a weight of 1, and every signal in volts,

    an integrator       C dv/dt = g (target - v)          C = g eps
    a limited sum       C dv/dt = g (argument - v)        C = g lag, and v is held within limits

Each node's largest weight takes a full-size transconductor, which sets its g.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from circuits.networks.dynamics import Dynamics
from circuits.networks.piecewise_linear import LimitedSum, PiecewiseLinear, WeightedSum
from circuits.technologies.cmos.cells import SIZES
from circuits.technologies.cmos.measurements import CellMeasurements

REFERENCE = "reference"
"""The node at the signals' full scale, from which constants are made."""

_SPARE = 1.08
"""A cell is used up to its largest measured transconductance over this, so that none runs out."""
_NEGLIGIBLE = 1e-4
"""Of a node's largest weight. A smaller one is left out: its cells' errors would be larger."""
_TRIM_SHARE = 0.15
"""A trim's range, over the root of the sum of the squared sizes of the node's cells.

Mismatch adds in that way, and this covers about five standard deviations of it.
"""
_SAMPLES = 2048


class Transconductor(NamedTuple):
    source: str
    """The node that it reads."""
    siemens: float
    """Negative if its inputs are swapped."""
    size: int
    """Its index in `SIZES`."""
    length: float
    """Of its resistor, in micrometres."""


@dataclass(frozen=True, eq=False)
class SummingNode:
    """A node at which currents add, on a capacitor."""

    name: str
    term: str
    """What it holds, in the problem's names."""
    is_state: bool
    siemens: float
    """g: the current for one volt of the difference between its target and itself."""
    weights: tuple[Transconductor, ...]
    trim: Transconductor
    resting_trim: float
    """The setting of its trim DAC, from -1 to 1, that cancels the offset of matched cells."""
    low: float | None = None
    high: float | None = None
    """Its limits, as fractions of the level. None where it has no limiter."""

    @property
    def is_limited(self) -> bool:
        return self.low is not None or self.high is not None

    @property
    def transconductors(self) -> tuple[Transconductor, ...]:
        return (*self.weights, self.trim)

    @property
    def loads(self) -> int:
        """How many mirrors in parallel carry its cells' currents."""
        return max(round(sum(SIZES[cell.size] for cell in self.transconductors)), 1)


class SizedNetwork(NamedTuple):
    nodes: tuple[SummingNode, ...]
    """The integrators, in the order of the states, and then the limited sums."""
    dropped: int
    """How many weights were too small to build."""


def sized(
    dynamics: Dynamics, equation: PiecewiseLinear, measured: CellMeasurements, level: float
) -> SizedNetwork:
    equation = _with_tight_limits(equation, dynamics)
    ranges = _signal_ranges(equation, dynamics)
    names = [f"s{i}" for i in range(dynamics.size)]
    names += [f"p{j}" for j in range(len(dynamics.inputs))]
    names += [f"u{k}" for k in range(len(equation.elements))]
    sizer = _Sizer(measured, level, names, ranges)

    nodes = []
    for index, target in enumerate(equation.targets):
        node = sizer.node(index, target, dynamics.state_names[index])
        if index in equation.clamps:
            node = replace(node, low=-1.0, high=1.0)
        nodes.append(replace(node, is_state=True))
    terms = dynamics.terms()
    for index, element in enumerate(_limited_sums(equation), equation.sources):
        low = element.low / ranges[index] if math.isfinite(element.low) else None
        high = element.high / ranges[index] if math.isfinite(element.high) else None
        node = sizer.node(index, element.argument, terms[element.node])
        nodes.append(replace(node, low=low, high=high))
    return SizedNetwork(tuple(nodes), sizer.dropped)


def _limited_sums(equation: PiecewiseLinear) -> list[LimitedSum]:
    """Every element, since the equation was split for hardware that has no multipliers."""
    return [element for element in equation.elements if isinstance(element, LimitedSum)]


def _source_ranges(dynamics: Dynamics) -> np.ndarray:
    return np.append(dynamics.state_range, np.ones(len(dynamics.inputs)))


def _with_tight_limits(equation: PiecewiseLinear, dynamics: Dynamics) -> PiecewiseLinear:
    """Give a rectifier the limit of the sum that reads it, where that changes no target.

    A two-sided constraint has two such rectifiers. Scaled for their whole ranges, they would
    leave only millivolts for the part that matters.
    """
    reach = _source_ranges(dynamics)
    points = reach * np.random.default_rng(0).uniform(-1, 1, (_SAMPLES, len(reach)))
    elements = _limited_sums(equation)
    for k, element in enumerate(elements):
        signal = equation.sources + k
        readers = [each for each in elements if signal in each.argument.weights]
        if math.isfinite(element.high) or len(readers) != 1:
            continue
        (reader,) = readers
        high = max(-reader.low, reader.high) / abs(reader.argument.weights[signal])
        changed = [*equation.elements]
        changed[k] = element._replace(high=high)
        tightened = replace(equation, elements=tuple(changed))
        if np.allclose(tightened.target_values(points), equation.target_values(points)):
            equation = tightened
    return equation


def _signal_ranges(equation: PiecewiseLinear, dynamics: Dynamics) -> list[float]:
    """The magnitude of each signal that is put at the level."""
    ranges = _source_ranges(dynamics).tolist()
    for element in _limited_sums(equation):
        largest = max(abs(element.low), abs(element.high))
        if math.isinf(largest):
            argument = element.argument
            spread = sum(abs(weight) * ranges[k] for k, weight in argument.weights.items())
            extremes = [argument.constant - spread, argument.constant + spread]
            largest = float(np.abs(np.clip(extremes, element.low, element.high)).max())
        ranges.append(largest or 1.0)
    return ranges


@dataclass
class _Sizer:
    measured: CellMeasurements
    level: float
    names: list[str]
    ranges: list[float]
    dropped: int = 0

    def node(self, signal: int, target: WeightedSum, term: str) -> SummingNode:
        """The node that carries `signal`, and moves towards `target`."""
        name = self.names[signal]
        own_range = self.ranges[signal]
        weights = {self.names[k]: w * self.ranges[k] / own_range for k, w in target.weights.items()}
        weights[name] = weights.get(name, 0.0) - 1
        weights[REFERENCE] = target.constant / own_range
        largest = max(map(abs, weights.values())) or 1.0
        siemens = self._largest(0) / largest
        wanted = {source: siemens * weight for source, weight in weights.items() if weight}

        # The cells' own offsets and leaks are known, so the trim and the self-weight cancel
        # them. That hardly changes the choice of cells, so one pass is enough.
        first_choice = self._cells(wanted)
        spread = math.hypot(*(SIZES[cell.size] for cell in first_choice))
        trim = self._cell(f"{name}_trim", _TRIM_SHARE * max(spread, 1.0) * self._largest(0))
        tables = self.measured.transconductors
        offset = sum(tables[cell.size].offset(cell.length) for cell in (*first_choice, trim))
        leak = sum(tables[cell.size].leak(cell.length) for cell in (*first_choice, trim))
        built = {cell.source for cell in first_choice}
        self.dropped += len(wanted) - len(built)
        if name in built:
            wanted[name] += leak
        resting_trim = -offset / (trim.siemens * self.level)
        return SummingNode(name, term, False, siemens, self._cells(wanted), trim, resting_trim)

    def _largest(self, size: int) -> float:
        table = self.measured.transconductors[size]
        return min(table.slopes[0], table.chords[0]) / _SPARE

    def _cells(self, wanted: dict[str, float]) -> tuple[Transconductor, ...]:
        """A cell for each weight. One below the smallest cell's is the difference of two."""
        smallest = self.measured.transconductors[-1]
        least = max(smallest.slopes[-1], smallest.chords[-1])
        cells = []
        for source, siemens in wanted.items():
            if abs(siemens) >= least:
                cells.append(self._cell(source, siemens))
            elif abs(siemens) >= _NEGLIGIBLE * self._largest(0):
                surplus = math.copysign(least, siemens)
                cells += [self._cell(source, siemens + surplus), self._cell(source, -surplus)]
        return tuple(cells)

    def _cell(self, source: str, siemens: float) -> Transconductor:
        """The smallest cell that can give this transconductance."""
        sizes = range(len(SIZES))
        size = max((size for size in sizes if self._largest(size) >= abs(siemens)), default=0)
        length = self.measured.transconductors[size].length_for(abs(siemens), source == REFERENCE)
        return Transconductor(source, siemens, size, round(length, 2))
