"""Range analysis: how large each signal gets, and which bounds the state presses on.

The compiler scales every signal to fill its part's range, and builds a precise limiter only at a
bound that needs one. Both take a rough knowledge of where the ideal network goes. That comes from
intervals, from samples and from short descents. It sizes the circuit, and never gives its answer.

A point holds the states and then the live inputs, all scaled so that the box is -1 to 1. A face is
one bound of one variable. Arrays over faces have two rows: the upper bounds, and then the lower.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from circuits.common.regions import Ball
from circuits.graph.core import Graph
from circuits.graph.ranges import Range, ranges
from circuits.networks.dynamics import Dynamics

_SIDES = np.array([1.0, -1.0])[:, None, None]
"""The outward direction at each row of faces, shaped to multiply (points, variables)."""

# The effort. Fewer starts and samples go to a larger graph, so that the cost stays nearly linear.
_STARTS_TIMES_NODES = 3000
_STARTS = (2, 16)
_SAMPLES_TIMES_NODES = 2e6
_SAMPLES = (64, 512)
_EQUILIBRIA_WITH_DUALS_OR_INPUTS = 12

# When a state counts as on a bound
_NEAR_BOUND = 0.97
"""The equilibria are rough, and real parts move them."""
_NEAR_BOUND_WITH_INPUTS = 0.8
"""Inputs move an equilibrium, and only a sample of them is seen, so it counts from further off."""
_SOFT_CLAMP = 1.07
"""How far a diode clamp lets a state go."""

# The full scale of a state that may leave the box
_STEP_MARGIN = 1.2
"""Over the largest outward step that was sampled."""
_SPANS = (1.25, 4.0)
"""The least keeps the clamp's knee off the bound. The most leaves the box 1/4 of the volts."""

# Tightening intervals by a search
_LINEAR = ("input", "sum", "guard")
_MOST_NODES_SEARCHED = 2000
_MOST_NODES_SLICED_FINELY = 5000
_FINE_SLICES = 32
_COARSE_SLICES = 8
_FAR_TOO_WIDE = 2.0
"""An interval is replaced only if it is this many times the range found, since it is safe."""
_RANGE_MARGIN = 0.15
"""Of the range found, on each side, for extremes that the search missed."""
_MUTATION_SIZES = np.geomspace(2, 0.01, 16)
"""One for each generation, in half-widths: from across the box down to a fine adjustment."""
_OFFSPRING = 24
_MUTATED_COORDINATES = 3
"""About how many change at once. Changing all would undo what a parent has got right."""


@dataclass(frozen=True, eq=False)
class RangeAnalysis:
    """What is known of one network's signals. Each result is found when it is first asked for."""

    dynamics: Dynamics

    @property
    def graph(self) -> Graph:
        return self.dynamics.circuit_graph

    @property
    def variables(self) -> int:
        """How many of the states are variables. The rest are further states."""
        return self.dynamics.started_variables

    @property
    def _is_on_ball(self) -> bool:
        return isinstance(self.dynamics.problem.region, Ball)

    @property
    def _starts(self) -> int:
        """How many starts a search may take."""
        return int(np.clip(_STARTS_TIMES_NODES // len(self.graph.nodes), *_STARTS))

    # Equilibria

    @cached_property
    def equilibria(self) -> np.ndarray:
        """Distinct points at which the ideal network settles, the best first."""
        dynamics = self.dynamics
        count = self._starts
        if len(dynamics.dual_states) or len(dynamics.inputs):
            count = _EQUILIBRIA_WITH_DUALS_OR_INPUTS
        found = dynamics.likely_equilibria(count, self._pressing[: self._starts // 2])
        _, first_of_each = np.unique(found.round(2), axis=0, return_index=True)
        return found[np.sort(first_of_each)]

    @cached_property
    def journey(self) -> float:
        """Roughly how many eps a slow start takes to come near its equilibrium, with no limiter."""
        return self.dynamics.approach_time(self._starts // 2)

    @cached_property
    def fastest_rate(self) -> float:
        """Roughly the fastest rate of a variable off its bounds at an equilibrium, in 1/eps."""
        size = self.dynamics.size
        rates = [0.0]
        for point in self.equilibria:
            own_slopes = self.dynamics.jacobian(point[:size], point[size:]).diagonal() - 1
            is_inside = np.abs(point[: self.variables]) < _NEAR_BOUND
            rates += np.abs(own_slopes[: self.variables])[is_inside].tolist()
        return max(rates)

    # Faces

    @cached_property
    def pressed(self) -> np.ndarray:
        """For each face, whether the state can press against it, if only on its way."""
        return (self._sampled_outward_steps.max(axis=1) > 0) | self._has_equilibrium

    @cached_property
    def holding(self) -> np.ndarray:
        """For each face, whether the state may settle on it."""
        equilibria_vary = len(self.equilibria) > 1 or len(self.dynamics.inputs) > 0
        if equilibria_vary and self._has_equilibrium.any():
            return self.pressed  # the equilibria that were not seen may lie on any of them
        return self._has_equilibrium | (self.pressed & self._latching())

    @cached_property
    def outward_step_at_equilibrium(self) -> np.ndarray:
        """For each variable, the largest gradient step that a bound must hold back for good."""
        return np.maximum(self._settled_outward_steps.max(axis=0), 0.0)

    @cached_property
    def _samples(self) -> np.ndarray:
        """Random points. Ever more of their coordinates lie on a bound, and the last in corners."""
        rng = np.random.default_rng(0)
        count = int(np.clip(_SAMPLES_TIMES_NODES // len(self.graph.nodes), *_SAMPLES))
        points = rng.uniform(-1, 1, (count, self.graph.inputs))
        chance_on_bound = np.linspace(0.1, 1.1, count)[:, None]
        points = np.where(rng.random(points.shape) < chance_on_bound, np.sign(points), points)
        duals = slice(self.variables, self.dynamics.size)
        points[:, duals] *= self.dynamics.state_range[duals]
        return points

    @cached_property
    def _pressing(self) -> np.ndarray:
        """The samples at which the state presses on some face."""
        return self._samples[(self._sampled_outward_steps > 0).any(axis=(0, 2))]

    @cached_property
    def _sampled_outward_steps(self) -> np.ndarray:
        return self._outward_steps(self._samples, 1.0)

    @cached_property
    def _settled_outward_steps(self) -> np.ndarray:
        """For each face, the largest outward step at an equilibrium, or -inf if none is near."""
        near = _NEAR_BOUND_WITH_INPUTS if len(self.dynamics.inputs) else _NEAR_BOUND
        return self._outward_steps(self.equilibria, near).max(axis=1)

    @property
    def _has_equilibrium(self) -> np.ndarray:
        return np.isfinite(self._settled_outward_steps)

    def _outward_steps(self, points: np.ndarray, near: float) -> np.ndarray:
        """Shaped (sides, points, variables): the step out of the box, or -inf far from the face."""
        is_near = _SIDES * points[:, : self.variables] >= near
        return np.where(is_near, _SIDES * self._gradient_steps(points), -np.inf)

    def _gradient_steps(self, points: np.ndarray) -> np.ndarray:
        """Shaped (points, variables): each variable's step, before any limiter."""
        values = self.graph.values(points)
        steps = []
        for i, output in enumerate(self.graph.outputs[: self.variables]):
            node = self.graph.nodes[output]
            if node.op == "stop":
                steps.append(values[node.args[1]])
            else:
                target = node.args[0] if node.op == "clip" else output
                steps.append(values[target] - points[:, i])
        return np.nan_to_num(np.reshape(steps, (self.variables, len(points))).T)

    def _latching(self) -> np.ndarray:
        """The faces beyond which a state could stay for good, once a soft clamp has let it out."""
        if self._is_on_ball or not self.pressed.any():
            return self.pressed
        trapped = self.dynamics.trapped_outside(self._pressing[-2 * self._starts :], _SOFT_CLAMP)
        return (_SIDES * trapped > 1).any(axis=1)

    # Ranges

    @cached_property
    def spans(self) -> np.ndarray:
        """The size of each state that fills the signal level.

        A state that may leave the box goes only as far as the step at the face takes it. Holding
        it closer than that changes no answer, and leaves more volts for the box itself.
        """
        dynamics = self.dynamics
        spans = dynamics.state_range.copy()
        if dynamics.form.leaves_set and not self._is_on_ball:
            largest_step = self._sampled_outward_steps.max(axis=(0, 1))
            beyond = np.clip(1 + _STEP_MARGIN * largest_step, *_SPANS)
            needed = np.where(self.pressed.any(axis=0), beyond, 1.0)
            spans[: self.variables] = np.minimum(spans[: self.variables], needed)
        return spans

    @cached_property
    def bounds(self) -> list[Range]:
        """The range of each node: its interval, unless a search shows that to be far too wide."""
        limits = np.append(self.spans, np.ones(len(self.dynamics.inputs)))
        nodes = len(self.graph.nodes)
        slices = _FINE_SLICES if nodes < _MOST_NODES_SLICED_FINELY else _COARSE_SLICES
        intervals = ranges(self.graph, (-limits).tolist(), limits.tolist(), slices)
        if nodes > _MOST_NODES_SEARCHED:
            return intervals
        return self._tightened(intervals, limits)

    def _tightened(self, intervals: list[Range], limits: np.ndarray) -> list[Range]:
        doubtful = _nodes_with_loose_intervals(self.graph)
        if not doubtful:
            return intervals

        def values_at(points: np.ndarray) -> np.ndarray:
            values = self.graph.values(points)
            return np.nan_to_num([values[index] for index in doubtful])

        low, high = np.array(intervals)[doubtful].T
        starts = np.vstack([self._samples, self.equilibria])
        least, most = _extremes(values_at, starts, limits, high - low)
        found = most - least
        margin = _RANGE_MARGIN * found

        tightened = list(intervals)
        for k in np.flatnonzero((high - low > _FAR_TOO_WIDE * found) & (found > 0)):
            new_low = max(low[k], least[k] - margin[k])
            new_high = min(high[k], most[k] + margin[k])
            tightened[doubtful[k]] = (new_low, new_high)
        return tightened


def _nodes_with_loose_intervals(graph: Graph) -> list[int]:
    """Intervals are exact for a linear term, and sliced finely for a term of one or two states."""
    is_nonlinear = graph.walk(
        [False] * graph.inputs, lambda _, node, args: any(args) or node.op not in _LINEAR
    )
    depends_on = graph.walk(
        [{i} for i in range(graph.inputs)], lambda _, node, args: set().union(*args)
    )
    return [k for k in range(len(graph.nodes)) if is_nonlinear[k] and len(depends_on[k]) > 2]


def _extremes(
    values_at: Callable[[np.ndarray], np.ndarray],
    points: np.ndarray,
    limits: np.ndarray,
    interval_widths: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each node's least and largest value within ±`limits`, by an evolutionary search.

    `values_at` is shaped (nodes, points). Every node's extreme points survive, and those of the
    nodes that still fall far short of their intervals have offspring.
    """

    def extreme_points(values: np.ndarray) -> np.ndarray:
        return np.unique([values.argmin(axis=1), values.argmax(axis=1)])

    rng = np.random.default_rng(0)
    mutation_chance = _MUTATED_COORDINATES / (len(limits) + 2)
    for mutation_size in _MUTATION_SIZES:
        points = np.clip(points, -limits, limits)
        values = values_at(points)
        falls_short = interval_widths > _FAR_TOO_WIDE * np.ptp(values, axis=1)
        if not falls_short.any():
            break
        parents = np.repeat(points[extreme_points(values[falls_short])], _OFFSPRING, axis=0)
        moves = mutation_size * limits * rng.normal(size=parents.shape)
        is_mutated = rng.random(parents.shape) < mutation_chance
        offspring = np.where(is_mutated, parents + moves, parents)
        points = np.vstack([points[extreme_points(values)], offspring])
    return values.min(axis=1), values.max(axis=1)
