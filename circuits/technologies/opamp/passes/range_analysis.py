"""Where the network really goes: where it rests, which faces it presses against, and how large each signal gets."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize

from circuits.common.regions import Ball, Box, survey
from circuits.graph.core import Graph
from circuits.graph.ranges import Range, ranges
from circuits.networks.dynamics import Dynamics
from circuits.networks.landscape import Landscape

SIDES = np.array([1.0, -1.0])
"""Arrays over faces have a row for each side: the upper bounds, and then the lower."""
_WIDEST_SPAN = 4.0
_FAR_TOO_WIDE = 2.0
_MARGIN = 0.15
_SOFT_CLAMP = 1.07  # in half-widths: how far diodes let a state go
_LINEAR = ("input", "sum", "guard")


@dataclass(frozen=True, eq=False)
class RangeAnalysis:
    """A point holds the states and then the inputs."""

    dynamics: Dynamics

    @property
    def graph(self) -> Graph:
        return self.dynamics.graph

    @property
    def variables(self) -> int:
        return len(self.dynamics.free)

    @property
    def _budget(self) -> int:
        """How many starts a search may take, so that its cost stays linear in the graph's size."""
        return int(np.clip(3000 // len(self.graph.nodes), 2, 16))

    @cached_property
    def equilibria(self) -> np.ndarray:
        """Distinct points at which the ideal network rests, the best first."""
        dynamics = self.dynamics
        if len(dynamics.duals) or len(dynamics.inputs):
            found = dynamics.likely_equilibria(12)
        else:
            pressing = self._samples[(self._pushes > 0).any(axis=(0, 2))][: self._budget // 2]
            minima = _minima(
                dynamics.landscape, self._budget, dynamics.landscape.region.project(pressing)
            )
            found = np.array([dynamics.equilibrium_state(x) for x in dynamics.to_problem(minima)])
        return found[np.sort(np.unique(found.round(2), axis=0, return_index=True)[1])]

    @cached_property
    def journey(self) -> float:
        """Roughly how many eps a slow start takes to come near its rest, if no limiter holds it back."""
        dynamics, landscape = self.dynamics, self.dynamics.landscape
        if len(dynamics.duals):  # their network is scaled so that no part of the way is slow
            return 0.0
        path = landscape.descend(survey(landscape.region)[: self._budget // 2], 60)
        speeds = np.abs(
            landscape.slopes(path.reshape(-1, self.variables)) * dynamics.root_step**2
        ).max(axis=1)
        left = np.maximum(np.minimum.accumulate(np.abs(path - path[-1]).max(axis=2)), 0.01)
        times = -np.diff(left, axis=0) / np.maximum(speeds.reshape(left.shape)[:-1], 1e-300)
        return float(np.quantile(np.nan_to_num(times).sum(axis=0), 0.75))

    @cached_property
    def _samples(self) -> np.ndarray:
        """Points of which many lie on each face, and some in the corners."""
        rng, size = np.random.default_rng(0), int(np.clip(2e6 // len(self.graph.nodes), 64, 512))
        points = rng.uniform(-1, 1, (size, self.graph.inputs))
        points = np.where(
            rng.random(points.shape) < np.linspace(0.1, 1.1, size)[:, None], np.sign(points), points
        )
        points[:, self.variables : self.dynamics.size] *= self.dynamics.state_range[
            self.variables :
        ]
        return points

    def _steps(self, points: np.ndarray) -> np.ndarray:
        """Each variable's gradient step, before any limiter."""
        values, steps = self.graph.values(points), []
        for i, output in enumerate(self.graph.outputs[: self.variables]):
            node = self.graph.nodes[output]
            unlimited = node.args[0] if node.op == "clip" else output
            steps.append(
                values[node.args[1]] if node.op == "stop" else values[unlimited] - points[:, i]
            )
        return np.nan_to_num(np.transpose(steps))

    def _outward(self, points: np.ndarray, near: float) -> np.ndarray:
        """Shaped (sides, points, variables): the step out of the box, at points that are near each face."""
        sides = SIDES[:, None, None]
        return np.where(
            sides * points[:, : self.variables] >= near, sides * self._steps(points), -np.inf
        )

    @cached_property
    def _pushes(self) -> np.ndarray:
        return self._outward(self._samples, 1.0)

    @cached_property
    def _resting_pushes(self) -> np.ndarray:
        """Inputs move a rest, and only a sample of them is seen, so it then counts from further off."""
        return self._outward(self.equilibria, 0.8 if len(self.dynamics.inputs) else 0.97).max(
            axis=1
        )

    @cached_property
    def pressed(self) -> np.ndarray:
        """The faces that the state can press against, if only on its way."""
        return (self._pushes.max(axis=1) > 0) | np.isfinite(self._resting_pushes)

    @cached_property
    def holding(self) -> np.ndarray:
        """The faces on which it may come to rest. Where rests vary, those that were not seen may lie on any."""
        seen = np.isfinite(self._resting_pushes)
        varied = len(self.equilibria) > 1 or len(self.dynamics.inputs)
        return self.pressed if seen.any() and varied else seen | self.pressed & self._latching()

    def _latching(self) -> np.ndarray:
        """The faces beyond which a state could stay for good, once a soft clamp has let it out.

        There the multipliers go to their rails, and may still push less than the objective does.
        """
        dynamics, multipliers, n = self.dynamics, self.dynamics.duals, self.variables
        if isinstance(dynamics.landscape.region, Ball) or not self.pressed.any():
            return self.pressed
        points = self._samples[(self._pushes > 0).any(axis=(0, 2))][-2 * self._budget :]
        states, inputs = _SOFT_CLAMP * points[:, :n], points[:, dynamics.size :]

        def railed(states: np.ndarray) -> np.ndarray:
            gaps = multipliers.slopes.values(np.hstack([states, inputs]))[:, 1:]
            return multipliers.rails * np.sign(gaps - np.clip(gaps, multipliers.lower_limits, 0))

        wider = replace(
            dynamics.landscape, region=Box(np.full(n, -_SOFT_CLAMP), np.full(n, _SOFT_CLAMP))
        )
        ends = wider.at(np.hstack([inputs, railed(states)])).descend(states)[-1]
        stuck = ends[(railed(ends) == railed(states)).all(axis=1)]
        return (SIDES[:, None, None] * stuck > 1).any(axis=1)

    @cached_property
    def resting_push(self) -> np.ndarray:
        """For each variable, the hardest that it presses on a bound at rest."""
        return np.maximum(self._resting_pushes.max(axis=0), 0.0)

    @cached_property
    def fastest_rate(self) -> float:
        """Roughly, and in 1/eps, of the variables that are free at the rests."""
        size, rates = self.dynamics.size, [0.0]
        for rest in self.equilibria:
            slopes = self.dynamics.jacobian(rest[:size], rest[size:]).diagonal() - 1
            rates += np.abs(slopes[: self.variables])[
                np.abs(rest[: self.variables]) < 0.97
            ].tolist()
        return max(rates)

    @cached_property
    def spans(self) -> np.ndarray:
        """The size of each state that fills the signal level.

        A state that may leave the box goes only as far as the step at the face takes it. Holding it closer than
        that changes no answer, and leaves more volts for the box itself.
        """
        spans, n = self.dynamics.state_range.copy(), self.variables
        if self.dynamics.form.leaves_set and not isinstance(self.dynamics.landscape.region, Ball):
            beyond = np.clip(1 + 1.2 * self._pushes.max(axis=(0, 1)), 1.25, _WIDEST_SPAN)
            spans[:n] = np.minimum(spans[:n], np.where(self.pressed.any(axis=0), beyond, 1.0))
        return spans

    @cached_property
    def bounds(self) -> list[Range]:
        """Of each node: its interval, or what a search finds, with a margin, where the interval is far too wide."""
        limits, nodes = np.append(self.spans, np.ones(len(self.dynamics.inputs))), self.graph.nodes
        found = ranges(
            self.graph, (-limits).tolist(), limits.tolist(), 32 if len(nodes) < 5000 else 8
        )
        if len(nodes) > 2000:
            return found
        # Intervals are exact for a linear term, and sliced finely for a term of one or two states.
        curved = self.graph.walk(
            [False] * len(limits), lambda _, node, args: any(args) or node.op not in _LINEAR
        )
        reads = self.graph.walk(
            [{i} for i in range(len(limits))], lambda _, node, args: set().union(*args)
        )
        doubtful = np.array(
            [k for k, node in enumerate(nodes) if curved[k] and len(reads[k]) > 2], int
        )
        low, high = np.array(found)[doubtful].T

        def values(points: np.ndarray) -> np.ndarray:
            every = self.graph.values(points)
            return np.nan_to_num([every[k] for k in doubtful])

        if len(doubtful):
            least, most = _extremes(
                values, np.vstack([self._samples, self.equilibria]), limits, high - low
            )
            margin = _MARGIN * (most - least)
            for k in np.flatnonzero((high - low > _FAR_TOO_WIDE * (most - least)) & (most > least)):
                found[doubtful[k]] = (
                    max(low[k], least[k] - margin[k]),
                    min(high[k], most[k] + margin[k]),
                )
        return found


def _extremes(
    values: Callable[[np.ndarray], np.ndarray],
    points: np.ndarray,
    limits: np.ndarray,
    widths: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each node's least and most. The points at which a node falls far short of its interval breed better ones."""
    rng = np.random.default_rng(0)
    for step in np.geomspace(2, 0.01, 16):
        found = values(points := np.clip(points, -limits, limits))
        short = found[widths > _FAR_TOO_WIDE * np.ptp(found, axis=1)]
        if not len(short):
            break
        parents = np.repeat(
            points[np.unique([short.argmin(axis=1), short.argmax(axis=1)])], 24, axis=0
        )
        moves = (
            step
            * limits
            * rng.normal(size=parents.shape)
            * (rng.random(parents.shape) < 3 / (len(limits) + 2))
        )
        points = np.vstack(
            [points[np.unique([found.argmin(axis=1), found.argmax(axis=1)])], parents + moves]
        )
    return found.min(axis=1), found.max(axis=1)


def _minima(landscape: Landscape, count: int, others: np.ndarray) -> np.ndarray:
    """Best first, and among them any kink at the centre."""
    points = survey(landscape.region)
    best = points[np.argsort(landscape.values(points))[: count // 2]]
    found = landscape.descend(
        np.vstack([0.003 * points[:1], best, points[: count // 2], others]), 120
    )[-1]
    found = found[np.argsort(landscape.values(found))]
    if not isinstance(landscape.region, Ball):  # a rough walk stalls in a narrow valley
        size = np.abs(landscape.slopes(found)).max(axis=1)
        for k in np.flatnonzero(size > 1e-6 * np.abs(landscape.slopes(points[:8])).max())[:6]:
            found[k] = _polished(landscape, found[k], size[k])
    return found[np.argsort(landscape.values(found))]


def _polished(landscape: Landscape, start: np.ndarray, slope: float) -> np.ndarray:
    """Scaled for a short first step, which stays in the basin."""
    stride, base = 0.01, landscape.values(start[None])[0]

    def objective(moved: np.ndarray) -> tuple[float, np.ndarray]:
        there = (start + stride * moved)[None]
        return (landscape.values(there)[0] - base) / (stride * slope), landscape.slopes(there)[
            0
        ] / slope

    box = optimize.Bounds((-1 - start) / stride, (1 - start) / stride)
    end = optimize.minimize(
        objective, 0 * start, jac=True, bounds=box, method="L-BFGS-B", options={"maxfun": 80}
    )
    return np.clip(start + stride * end.x, -1, 1) if end.fun < 0 else start
