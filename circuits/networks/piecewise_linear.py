"""Splits a network's equation into weighted sums and limiters, for hardware that has only those.

The *signals* are the states, then the scaled live inputs, and then the output of each element:

    signals = [s, p, z]
    z[k] = element k of the sums that it reads       those sums read only earlier signals
    eps ds/dt = -s + targets                         each target is one more sum

An element is a limiter, or an analog multiplier that scales a sum by a schedule. Nested sums are
multiplied out, so a quadratic objective becomes the rows of its Hessian however it was written.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from circuits.common.errors import InputError
from circuits.graph.core import Graph, Node
from circuits.networks.dynamics import Dynamics

_CANCELLED = 1e-13
"""A weight this much smaller than the terms that were added to make it is rounding, and is zero."""
_MOST_NAMED = 3
"""How many terms a refusal names."""


class WeightedSum(NamedTuple):
    """The sum of weight * signal, plus a constant."""

    weights: dict[int, float]
    """By the signal's index. None is zero."""
    constant: float = 0.0

    def row(self, signals: int) -> np.ndarray:
        """The weights as a dense row of that length."""
        row = np.zeros(signals)
        row[list(self.weights)] = list(self.weights.values())
        return row

    def value(self, signals: np.ndarray) -> np.ndarray:
        """The sum at each row of signals."""
        return signals @ self.row(signals.shape[-1]) + self.constant


class LimitedSum(NamedTuple):
    """A limiter: min(max(argument, low), high). One of the two limits may be infinite."""

    argument: WeightedSum
    low: float
    high: float
    node: int
    """The node of the graph that it comes from, for `Dynamics.terms`."""

    def value(self, signals: np.ndarray) -> np.ndarray:
        return np.clip(self.argument.value(signals), self.low, self.high)


class ScheduledSum(NamedTuple):
    """An analog multiplier: argument * schedule, where the schedule depends on time alone."""

    argument: WeightedSum
    schedule: WeightedSum
    node: int

    def value(self, signals: np.ndarray) -> np.ndarray:
        return self.argument.value(signals) * self.schedule.value(signals)


Element = LimitedSum | ScheduledSum


class StateClamp(NamedTuple):
    """Holds a state's rate, target - s, from hardness * (low - s) to hardness * (high - s)."""

    hardness: float
    low: float = -1.0
    high: float = 1.0


@dataclass(frozen=True, eq=False)
class PiecewiseLinear:
    """An equation as sums and elements. Make one with `split`."""

    sources: int
    """The number of states and live inputs. Element k is the signal `sources + k`."""
    elements: tuple[Element, ...]
    targets: tuple[WeightedSum, ...]
    """One for each state."""
    readouts: tuple[WeightedSum, ...]
    """One for each variable if the network computes its answer, and otherwise none."""
    clamps: dict[int, StateClamp]
    """By the index of each state whose integrator stops at limits, as those of the flow do."""
    clocks: frozenset[int]
    """The signals that depend on time alone."""

    @property
    def signal_count(self) -> int:
        return self.sources + len(self.elements)

    def signals(self, points: np.ndarray) -> np.ndarray:
        """Every signal, at each row of states and scaled inputs."""
        signals = np.zeros((len(points), self.signal_count))
        signals[:, : self.sources] = points
        for index, element in enumerate(self.elements, self.sources):
            signals[:, index] = element.value(signals)
        return signals

    def target_values(self, points: np.ndarray) -> np.ndarray:
        """Every target, with its clamp, at each row of states and scaled inputs."""
        signals = self.signals(points)
        values = np.column_stack([target.value(signals) for target in self.targets])
        for index, (hardness, low, high) in self.clamps.items():
            state = points[:, index]
            least = state + hardness * (low - state)
            most = state + hardness * (high - state)
            values[:, index] = np.clip(values[:, index], least, most)
        return values


def split(dynamics: Dynamics, hardware_name: str, *, multipliers: bool = False) -> PiecewiseLinear:
    """Split the targets and any readout, or refuse by name each term that has no place in them.

    With `multipliers`, the hardware can also scale a sum by a function of time, as annealing does.
    """
    splitter = _Splitter(
        dynamics.circuit_graph, dynamics.size, _clock_states(dynamics), multipliers
    )
    if splitter.refused:
        raise _refusal(dynamics, splitter.refused, hardware_name)
    return splitter.result()


def _clock_states(dynamics: Dynamics) -> set[int]:
    """The states that hold no variable, and whose targets read nothing but themselves."""
    graph = dynamics.graph
    several = -1

    def only_source(_: int, node: Node, args: list[int | None]) -> int | None:
        sources = {source for source in args if source is not None}
        return several if len(sources) > 1 else next(iter(sources), None)

    inputs: list[int | None] = list(range(graph.inputs))
    sources = graph.walk(inputs, only_source)
    return {
        index
        for index, state in enumerate(dynamics.states)
        if state.variable is None and sources[graph.outputs[index]] in (index, None)
    }


def _refusal(dynamics: Dynamics, nodes: Sequence[int], hardware_name: str) -> InputError:
    terms = dynamics.terms()
    named = ", ".join(terms[node] for node in nodes[:_MOST_NAMED])
    if len(nodes) > _MOST_NAMED:
        named += f" and {len(nodes) - _MOST_NAMED} more"
    return InputError(
        f"The hardware {hardware_name} builds only weighted sums and limiters, and the equation "
        f"of the form {dynamics.form.name!r} needs {named}. (x' is x scaled to -1..1.) "
        "It takes a linear or quadratic objective with bounds and linear constraints, in which no "
        "live input scales a quadratic term or a constraint's coefficient. "
        "For other problems, choose op-amps, such as precision."
    )


def _combined(
    sums: Sequence[WeightedSum], factors: Sequence[float], constant: float
) -> WeightedSum:
    """The sum of factor * sum, plus a constant, multiplied out."""
    weights: dict[int, float] = {}
    sizes: dict[int, float] = {}
    for each, factor in zip(sums, factors):
        constant += factor * each.constant
        for signal, weight in each.weights.items():
            term = factor * weight
            weights[signal] = weights.get(signal, 0.0) + term
            sizes[signal] = sizes.get(signal, 0.0) + abs(term)
    kept = [signal for signal in weights if abs(weights[signal]) > _CANCELLED * sizes[signal]]
    return WeightedSum({signal: weights[signal] for signal in sorted(kept)}, constant)


class _Splitter:
    """Walks a graph, and gives each node its value as a sum of signals."""

    def __init__(self, graph: Graph, size: int, clock_states: set[int], multipliers: bool) -> None:
        self._graph = graph
        self._size = size
        self._multipliers = multipliers
        self._readers = Counter(arg for node in graph.nodes for arg in node.args)
        self._readers.update(graph.outputs)
        self._clocks = set(clock_states)
        self._elements: list[Element] = []
        self._element_of_node: dict[int, int] = {}
        self._clamps: dict[int, StateClamp] = {}
        self.refused: list[int] = []
        """The first nodes on each path that are neither a sum nor an element."""
        sources: list[WeightedSum | None] = [WeightedSum({i: 1.0}) for i in range(graph.inputs)]
        self._values = graph.walk(sources, self._visit)

    def result(self) -> PiecewiseLinear:
        values = [self._values[output] for output in self._graph.outputs]
        outputs = tuple(value for value in values if value is not None)
        return PiecewiseLinear(
            sources=self._graph.inputs,
            elements=tuple(self._elements),
            targets=outputs[: self._size],
            readouts=outputs[self._size :],
            clamps=self._clamps,
            clocks=frozenset(self._clocks),
        )

    def _visit(self, index: int, node: Node, args: list[WeightedSum | None]) -> WeightedSum | None:
        """The node's value. None if it, or a node that it reads, is refused."""
        sums = [arg for arg in args if arg is not None]
        if len(sums) < len(args):
            return None
        value = self._value(index, node, sums)
        if value is None:
            self.refused.append(index)
        return value

    def _value(self, index: int, node: Node, args: list[WeightedSum]) -> WeightedSum | None:
        match node.op:
            case "sum":
                return _combined(args, node.params, node.params[-1])
            case "guard":  # it only keeps a solver's trial points in a function's domain
                return args[0]
            case "clip" | "rail":
                low, high = node.params
                return self._limiter(index, args[0], low, high, inner=node.args[0])
            case "ramp":
                return self._limiter(index, args[0], 0.0, math.inf, inner=node.args[0])
            case "abs":  # |u| = 2 max(u, 0) - u
                positive = self._limiter(index, args[0], 0.0, math.inf)
                return _combined([positive, args[0]], [2.0, -1.0], 0.0)
            case "max":  # max(a, b) = max(a - b, 0) + b
                excess = self._limiter(index, _combined(args, [1.0, -1.0], 0.0), 0.0, math.inf)
                return _combined([excess, args[1]], [1.0, 1.0], 0.0)
            case "stop" | "confine":
                return self._clamped(index, node, args)
            case "mul":
                return self._product(index, args[0], args[1])
        return None

    def _limiter(
        self, index: int, argument: WeightedSum, low: float, high: float, inner: int | None = None
    ) -> WeightedSum:
        """Two limiters in a row become one, unless something else reads the `inner` node."""
        if inner in self._element_of_node and self._readers[inner] == 1:
            position = self._element_of_node[inner]
            first = self._elements[position]
            if isinstance(first, LimitedSum) and self._graph.nodes[inner].op not in ("abs", "max"):
                least, most = np.clip([first.low, first.high], low, high).tolist()
                self._elements[position] = first._replace(low=least, high=most)
                self._element_of_node[index] = position
                return argument
        return self._added(LimitedSum(argument, low, high, index), self._is_clock(argument))

    def _product(self, index: int, a: WeightedSum, b: WeightedSum) -> WeightedSum | None:
        if self._is_clock(a):
            a, b = b, a
        if not (self._multipliers and self._is_clock(b)):
            return None
        return self._added(ScheduledSum(a, b, index), self._is_clock(a))

    def _clamped(self, index: int, node: Node, args: list[WeightedSum]) -> WeightedSum | None:
        """A clamp can be built only as the target of the state that it stops."""
        state = node.args[0]
        is_its_target = state < self._size and self._graph.outputs[state] == index
        if not is_its_target or self._readers[index] > 1:
            return None
        self._clamps[state] = StateClamp(*node.params)
        return _combined(args, [1.0, 1.0], 0.0)

    def _added(self, element: Element, is_clock: bool) -> WeightedSum:
        signal = self._graph.inputs + len(self._elements)
        self._element_of_node[element.node] = len(self._elements)
        self._elements.append(element)
        if is_clock:
            self._clocks.add(signal)
        return WeightedSum({signal: 1.0})

    def _is_clock(self, value: WeightedSum) -> bool:
        return value.weights.keys() <= self._clocks
