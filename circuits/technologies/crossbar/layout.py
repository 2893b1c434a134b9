"""Lays a network's sums and limiters out as arrays, and as the cells that stand round them.

Each state has a cell: its integrator, its row driver, and the limiters that belong to it alone.

- A weight within one cell, such as the diagonal of Q, is a fixed resistor. In an array it would
  take up the conductance range, and leave the other weights to drown in the programming error.
- A weight between two cells is a pair of devices. For the same reason, signals of different kinds
  go to different arrays: Q, the constraints' matrix, its transpose and the live inputs' matrix.

Every node is scaled by interval arithmetic. A signal on a word line reaches the read voltage at
most, and any other stays within the amplifiers' swing.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from circuits.circuit.capabilities import BlockLabel
from circuits.networks.dynamics import Dynamics
from circuits.networks.piecewise_linear import LimitedSum, PiecewiseLinear, WeightedSum
from circuits.technologies.crossbar.blocks import ArrayFeed, StateCell, Summer, WeightArray
from circuits.technologies.crossbar.cells import signal_cells, signal_ranges, sum_range, sums_of
from circuits.technologies.crossbar.spec import CrossbarHardware

_SWING_USED = 0.7
"""By an ideal signal at most, which leaves room for the devices' errors."""
_TRIM_SHARE = 0.5
"""A trim can add this share of the most that its cell's columns give."""
_LEAST_TRIM = 0.1
"""In states per eps: enough for the offsets of a cell that reads no array."""
_SAME_COLUMN_DIGITS = 12
"""Two sums share a column if their weights are in proportion to this many digits."""


class SignalKind(StrEnum):
    VARIABLES = "variables"
    OTHER_STATES = "further states"
    INPUTS = "live inputs"
    READOUT = "readout"


@dataclass(frozen=True, eq=False)
class CrossbarLayout:
    """The ideal circuit. State i is on s<i>, live input j on p<j>, and state i's trim on t<i>."""

    stages: tuple[Summer | WeightArray, ...]
    """Each reads only those nodes and the outputs of earlier stages."""
    integrators: tuple[StateCell, ...]
    volts: np.ndarray
    """On each state's node, for one unit of that state."""
    readout_volts: np.ndarray
    """On each readout node y<i>, for one unit of the scaled variable."""
    trim_range: np.ndarray
    """What each trim adds to its state's rate when its DAC is at the read voltage."""
    in_objective: frozenset[str]
    """The limiters that pass the objective's gradient to the variables, once each."""

    @property
    def arrays(self) -> list[WeightArray]:
        return [stage for stage in self.stages if isinstance(stage, WeightArray)]

    @property
    def summers(self) -> list[Summer]:
        return [stage for stage in self.stages if isinstance(stage, Summer)]


def lay_out(
    dynamics: Dynamics, equation: PiecewiseLinear, hardware: CrossbarHardware
) -> CrossbarLayout:
    return _LayoutWriter(dynamics, equation, hardware).layout()


@dataclass
class _ArrayDraft:
    """The columns of one array so far."""

    columns: dict[tuple[tuple[int, float], ...], BlockLabel] = field(default_factory=dict)
    """By their weights on the signals, scaled so that the first is 1."""


class _LayoutWriter:
    def __init__(
        self, dynamics: Dynamics, equation: PiecewiseLinear, hardware: CrossbarHardware
    ) -> None:
        self._dynamics = dynamics
        self._equation = equation
        self._level = hardware.array.read_voltage
        self._most_volts = _SWING_USED * hardware.amplifier.swing
        self._cells = signal_cells(equation)
        self._ranges = signal_ranges(equation, dynamics.state_range)
        self._names = self._signal_names()
        self._depths = [0] * equation.sources
        for element in equation.elements:
            read = [signal for each in sums_of(element) for signal in each.weights]
            self._depths.append(1 + max((self._depths[signal] for signal in read), default=0))
        self._volts = self._signal_volts()
        reaches = [np.abs(sum_range(each, self._ranges)).max() for each in equation.readouts]
        self._readout_volts = np.minimum(self._level, self._most_volts / np.maximum(reaches, 1.0))
        self._drafts: dict[tuple[int, SignalKind, SignalKind], _ArrayDraft] = defaultdict(
            _ArrayDraft
        )
        """By the depth and the kind of their rows, and the kind of their columns."""
        self._column_volts: dict[str, float] = {}
        self._trim_range = np.full(dynamics.size, _LEAST_TRIM)

    def layout(self) -> CrossbarLayout:
        equation = self._equation
        summers = [self._driver(signal) for signal in range(equation.sources)]
        summers += [self._element(k) for k in range(len(equation.elements))]
        integrators = [self._integrator(state) for state in range(self._dynamics.size)]
        readouts = [self._readout(index) for index in range(len(equation.readouts))]

        stages: list[Summer | WeightArray] = []
        for depth in range(max(self._depths) + 1):
            stages += [summer for summer, its in zip(summers, self._depths) if its == depth]
            stages += [self._array(key) for key in self._drafts if key[0] == depth]
        return CrossbarLayout(
            stages=(*stages, *readouts),
            integrators=tuple(integrators),
            volts=self._volts[: self._dynamics.size],
            readout_volts=self._readout_volts,
            trim_range=self._trim_range,
            in_objective=self._in_objective(summers),
        )

    # Signals

    def _signal_names(self) -> list[str]:
        dynamics = self._dynamics
        names = [*dynamics.state_names, *dynamics.problem.inputs.names]
        for signal, element in enumerate(self._equation.elements, len(names)):
            kind = "limiter" if isinstance(element, LimitedSum) else "multiplier"
            cell = self._cells[signal]
            names.append(f"a shared {kind}" if cell is None else f"the {kind} of {names[cell]}")
        return names

    def _kind(self, cell: int | None) -> SignalKind:
        if cell is not None and self._dynamics.states[cell].variable is not None:
            return SignalKind.VARIABLES
        return SignalKind.OTHER_STATES

    def _row_kind(self, signal: int) -> SignalKind:
        if self._dynamics.size <= signal < self._equation.sources:
            return SignalKind.INPUTS
        return self._kind(self._cells[signal])

    def _is_fixed(self, signal: int, cell: int | None) -> bool:
        """Whether the weight from a signal into a cell is a fixed resistor."""
        is_own = cell is not None and self._cells[signal] == cell
        return is_own or signal in self._equation.clocks

    def _signal_volts(self) -> np.ndarray:
        """The volts for one unit of each signal."""
        equation = self._equation
        readers: list[tuple[int | None, WeightedSum]] = list(enumerate(equation.targets))
        for signal, element in enumerate(equation.elements, equation.sources):
            readers += [(self._cells[signal], each) for each in sums_of(element)]
        readers += [(self._readout_cell(each), each) for each in equation.readouts]
        on_word_lines = [
            signal
            for cell, each in readers
            for signal in each.weights
            if not self._is_fixed(signal, cell)
        ]
        most_volts = np.full(equation.signal_count, self._most_volts)
        most_volts[on_word_lines] = self._level
        sizes = np.abs(self._ranges).max(axis=1)
        return np.minimum(self._level, most_volts / np.where(sizes > 0, sizes, 1.0))

    # The cells

    def _driver(self, signal: int) -> Summer:
        """The buffer of a state or a live input."""
        size = self._dynamics.size
        source = f"s{signal}" if signal < size else f"p{signal - size}"
        return Summer(self._label(signal, "driver"), ArrayFeed({source: 1.0}))

    def _element(self, index: int) -> Summer:
        signal = self._equation.sources + index
        element = self._equation.elements[index]
        cell = self._cells[signal]
        volts = float(self._volts[signal])
        feed = self._feed(element.argument, cell, self._kind(cell), self._names[signal])
        if isinstance(element, LimitedSum):
            label = self._label(signal, "limiter")
            return Summer(label, feed.scaled(volts), volts * element.low, volts * element.high)
        schedule = self._feed(element.schedule, cell, self._kind(cell), self._names[signal])
        return Summer(self._label(signal, "multiplier"), feed.scaled(volts), schedule=schedule)

    def _integrator(self, state: int) -> StateCell:
        """The cell reads its own capacitor directly, so that the -s of the rate has no lag."""
        node = f"s{state}"
        volts = float(self._volts[state])
        weights, constant = self._equation.targets[state]
        others = {signal: weight for signal, weight in weights.items() if signal != state}
        feed = self._feed(
            WeightedSum(others, constant), state, self._kind(state), self._names[state]
        )
        feed = feed.scaled(volts)
        own_gain = weights.get(state, 0.0) - 1
        if own_gain:
            feed.gains[node] = own_gain
        feed.gains[f"t{state}"] = float(self._trim_range[state]) * volts / self._level
        if state not in self._equation.clamps:
            return StateCell(node, feed)
        hardness, low, high = self._equation.clamps[state]
        return StateCell(node, feed, volts * low, volts * high, hardness)

    def _readout(self, index: int) -> Summer:
        total = self._equation.readouts[index]
        name = self._dynamics.names[index]
        cell = self._readout_cell(total)
        feed = self._feed(total, cell, SignalKind.READOUT, name)
        label = BlockLabel(f"y{index}", "summer", name)
        return Summer(label, feed.scaled(float(self._readout_volts[index])))

    def _readout_cell(self, total: WeightedSum) -> int | None:
        """The one cell that a variable is read from, if there is only one."""
        cells = {self._cells[signal] for signal in total.weights}
        return cells.pop() if len(cells) == 1 else None

    def _in_objective(self, summers: list[Summer]) -> frozenset[str]:
        """A soft threshold has two limiters on one sum, and never both pass it."""
        equation = self._equation
        first_on_sum: dict[tuple[int | None, frozenset[int]], str] = {}
        for signal, element in enumerate(equation.elements, equation.sources):
            cell = self._cells[signal]
            if isinstance(element, LimitedSum) and self._kind(cell) == SignalKind.VARIABLES:
                key = (cell, frozenset(element.argument.weights))
                first_on_sum.setdefault(key, summers[signal].node)
        return frozenset(first_on_sum.values())

    def _label(self, signal: int, kind: str) -> BlockLabel:
        return BlockLabel(f"z{signal}", kind, self._names[signal])

    # The arrays

    def _feed(
        self, total: WeightedSum, cell: int | None, kind: SignalKind, reader: str
    ) -> ArrayFeed:
        """The feed that gives one volt for one unit of the sum. It adds any new columns."""
        gains = {}
        by_array: dict[tuple[int, SignalKind, SignalKind], dict[int, float]] = defaultdict(dict)
        for signal, weight in total.weights.items():
            if self._is_fixed(signal, cell):
                gains[f"z{signal}"] = weight / float(self._volts[signal])
            else:
                by_array[self._depths[signal], self._row_kind(signal), kind][signal] = weight

        reach = 0.0
        for key, weights in by_array.items():
            first = next(iter(weights.values()))
            column = self._column(self._drafts[key], weights, first, reader)
            gains[column] = -first / self._column_volts[column]
            reach += abs(gains[column]) * self._most_volts
        if cell is not None and kind != SignalKind.READOUT:
            self._trim_range[cell] = max(self._trim_range[cell], _TRIM_SHARE * reach)
        return ArrayFeed(gains, total.constant)

    def _column(
        self, draft: _ArrayDraft, weights: dict[int, float], first: float, reader: str
    ) -> str:
        """The node of the column that computes weights / first, at the full swing."""
        key = tuple(
            (signal, float(f"{weight / first:.{_SAME_COLUMN_DIGITS}g}"))
            for signal, weight in weights.items()
        )
        if key not in draft.columns:
            node = f"o{len(self._column_volts)}"
            sizes = np.abs(self._ranges[list(weights)]).max(axis=1)
            reach = float(np.abs(list(weights.values())) @ sizes / abs(first))
            self._column_volts[node] = self._most_volts / (reach or 1.0)
            draft.columns[key] = BlockLabel(
                node, "transimpedance amplifier", f"the sum for {reader}"
            )
        return draft.columns[key].name

    def _array(self, key: tuple[int, SignalKind, SignalKind]) -> WeightArray:
        columns = self._drafts[key].columns
        signals = sorted({signal for terms in columns for signal, _ in terms})
        position = {signal: row for row, signal in enumerate(signals)}
        weights = np.zeros((len(columns), len(signals)))
        for row, (terms, label) in zip(weights, columns.items()):
            for signal, weight in terms:
                row[position[signal]] = weight * self._column_volts[label.name]
        _, row_kind, column_kind = key
        return WeightArray(
            name=f"{row_kind} to {column_kind}",
            rows=tuple(self._label(signal, "driver") for signal in signals),
            columns=tuple(columns.values()),
            weights=weights / self._volts[signals],
        )
