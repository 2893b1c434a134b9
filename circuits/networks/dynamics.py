"""The right-hand side of one network, as the single graph that every back end reads.

A state s is a variable measured from the centre of the set, in half-widths, so the box is -1 <= s <= 1.
The variables' states come first. Any further states, such as multipliers, are no part of x. The graph reads the
states and then the live inputs, and gives the targets that the integrators follow: eps ds/dt = -s + target.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from circuits.common.regions import survey
from circuits.graph.core import Graph
from circuits.graph.describe import describe
from circuits.graph.numeric import DropsCaches
from circuits.graph.ranges import Range, ranges, typical
from circuits.networks.constraints import feasibility
from circuits.networks.constraints.duals import DualVariables
from circuits.networks.form import Form
from circuits.networks.frame import Frame
from circuits.networks.jacobian import Jacobian, usual
from circuits.networks.landscape import Landscape
from circuits.problems.problem import Problem

_NEARLY_FEASIBLE = 1e-2


@dataclass(frozen=True, eq=False)
class Dynamics(DropsCaches):
    problem: Problem
    frame: Frame
    form: Form
    smoothing: float
    gain: np.ndarray
    chosen: frozenset[str]
    """Which of the gain and the smoothing the user left to us."""
    duals: DualVariables
    landscape: Landscape
    """What the variables descend, at the present inputs, and with any multipliers at zero."""
    graph: Graph
    state_range: np.ndarray
    """How far each state can go from zero: 1 for a variable in form (4), and its rail for a multiplier."""
    optima: np.ndarray
    """With constraints, the variables' states and the inputs at the optima for which the network was scaled."""
    notes: tuple[str, ...]
    problem_jacobian: Jacobian
    """Of the problem's own graph."""
    target_jacobian: Jacobian
    """Of `graph`."""

    @property
    def size(self) -> int:
        """The number of states. State i is the node s<i>."""
        return len(self.graph.outputs)

    @property
    def free(self) -> np.ndarray:
        return self.frame.free

    @property
    def center(self) -> np.ndarray:
        return self.frame.center

    @property
    def half_width(self) -> np.ndarray:
        return self.frame.half_width

    @cached_property
    def inputs(self) -> np.ndarray:
        """The present value of each live input, scaled to -1..1. Input j is the node p<j>."""
        return self.scaled(self.problem.inputs.values)

    @cached_property
    def root_step(self) -> np.ndarray:
        """Scaling the states' Hessian by this on both sides gives the network's rates, in 1/eps."""
        return np.sqrt(self.gain) / self.half_width

    @cached_property
    def spread(self) -> float:
        """How much the objective usually varies over the set."""
        values = self.problem.fun(survey(self.problem.region))
        return typical(
            values - np.median(values[np.isfinite(values)]) if np.isfinite(values).any() else values
        )

    @cached_property
    def usual_rate(self) -> float:
        rate = typical(
            self.landscape.slopes(survey(self.landscape.region)[:32]) * self.root_step**2
        )
        return (
            min(rate, 1.0) if len(self.duals) else rate
        )  # the feasible set may be a calm corner of the box

    @cached_property
    def feature_size(self) -> float:
        """The usual distance, in states, over which the gradient changes by its own size."""
        points = survey(self.landscape.region)[:32]
        slopes = self.landscape.slopes(points)
        change = self.landscape.slopes(points * (1 - 1e-5)) - slopes
        return (
            1e-5 * typical(points) * typical(slopes) / typical(change) if change.any() else np.inf
        )

    @property
    def names(self) -> list[str]:
        """Of the variables that have states."""
        return [self.problem.names[i] for i in self.free]

    @property
    def state_names(self) -> list[str]:
        return [
            *self.names,
            *(f"multiplier of {self.problem.constraint_names[k]}" for k in self.duals.rows),
        ]

    def scaled(self, inputs: np.ndarray) -> np.ndarray:
        """Inputs in the problem's units, as the graph reads them. Each is clipped to what its constraint can reach."""
        return self.frame.scaled(inputs)

    def at(self, inputs: Any) -> Dynamics:
        problem = self.problem.at(inputs)
        held = np.append(self.scaled(problem.inputs.values), np.zeros(len(self.duals)))
        return replace(self, problem=problem, landscape=self.landscape.at(held))

    def to_state(self, x: np.ndarray, multipliers: np.ndarray | None = None) -> np.ndarray:
        """The state that a reset to x leaves, with the multipliers at zero, unless they are given in problem units."""
        states = np.zeros((*x.shape[:-1], self.size))
        if multipliers is not None:
            states[..., len(self.free) :] = (
                multipliers[..., self.duals.rows] / self.duals.constraint_scales
            )
        states[..., : len(self.free)] = self.frame.states(x)
        return states

    def to_problem(self, states: np.ndarray) -> np.ndarray:
        """The network's answer in problem units. In form (19) that is the state's projection."""
        states = states[..., : len(self.free)]
        if self.form.leaves_set:
            states = self.landscape.region.project(states)
        values = self.center + self.half_width * states
        if len(self.free) == self.problem.n:
            return values
        x = np.tile(self.problem.lower, (*states.shape[:-1], 1))
        x[..., self.free] = values
        return x

    def to_multipliers(self, states: np.ndarray) -> np.ndarray:
        """Each constraint's multiplier in problem units, at rows of states. A penalty has one too: its own slope."""
        problem = self.problem
        if problem.penalty:
            gaps = problem.outputs(problem.region.project(self.to_problem(states)))[:, 1:]
            return 2 * problem.penalty * (gaps - np.clip(gaps, problem.lower_limits, 0))
        found = np.zeros((len(states), len(problem.lower_limits)))
        found[:, self.duals.rows] = states[:, len(self.free) :] * self.duals.constraint_scales
        return found

    def lagrangian(self, multipliers: np.ndarray) -> Landscape:
        """What the variables descend while the multipliers are at these states."""
        return self.landscape.at(np.append(self.inputs, multipliers))

    def equilibrium_state(self, x: np.ndarray) -> np.ndarray:
        """The state whose answer is the equilibrium x, with the multipliers that best hold it there."""
        return self._resting(np.append(self.frame.states(x), self.inputs))

    def _resting(self, point: np.ndarray) -> np.ndarray:
        state, lambdas, step = self._balance(point)
        # In form (19), the state lies a gradient step beyond an active bound.
        return np.append(state - step if self.form.leaves_set else state, lambdas)

    def _balance(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The variables' states, the multipliers' that suit them, and the gradient step that is left."""
        (state, inputs), steps, rails = (
            np.split(point, [len(self.free)]),
            self.root_step**2,
            self.duals.rails,
        )
        lambdas = np.clip(self.duals.balancing(point, steps, self.landscape.region), -rails, rails)
        return (
            state,
            lambdas,
            steps * self.landscape.at(np.append(inputs, lambdas)).slopes(state[None])[0],
        )

    def likely_equilibria(self, count: int) -> np.ndarray:
        """For sizing: rows of states and then inputs, near where the network rests over the inputs' range."""
        points, n = self.optima[:count], len(self.free)
        if not len(points):
            points = survey(self.frame.whole)[:count]
            landscape = self.landscape.at(np.pad(points[:, n:], [(0, 0), (0, len(self.duals))]))
            points[:, :n] = landscape.descend(landscape.region.project(points[:, :n]))[-1]
        return np.array([np.append(self._resting(point), point[n:]) for point in points])

    def rates(self, states: np.ndarray) -> np.ndarray:
        """eps ds/dt at each row."""
        return (
            self.target_jacobian.values(np.hstack([states, np.tile(self.inputs, (len(states), 1))]))
            - states
        )

    def jacobian(self, state: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        """Of the rates by the states, at the present or at other scaled inputs."""
        point = np.append(state, self.inputs if inputs is None else inputs)
        return self.target_jacobian.matrix(point).toarray() - np.eye(self.size)

    def tolerances(self, x: np.ndarray, accuracy: float = 0.0) -> np.ndarray:
        """The violation of each constraint that counts as none, at each row. Give `accuracy` for real parts."""
        share = feasibility.PENALISED if self.problem.penalty else feasibility.EXACT
        return feasibility.tolerances(self.problem, self.problem_jacobian, x, share, accuracy)

    def feasible(self, x: np.ndarray, accuracy: float = 0.0) -> Any:
        """At a point, or at each row."""
        rows = np.atleast_2d(x)
        met: Any = (self.problem.evaluate(rows)[1] <= self.tolerances(rows, accuracy)).all(axis=1)
        return met if np.ndim(x) > 1 else bool(met[0])

    def merit(self, x: np.ndarray) -> np.ndarray:
        """What the supervisor minimises at each row: the true objective, signed, with feasible points first."""
        values, violations = self.problem.evaluate(x)
        merit = self.problem.sense * values
        if len(self.problem.lower_limits):
            with np.errstate(all="ignore"):
                beyond = (violations / self.tolerances(x, _NEARLY_FEASIBLE)).max(axis=1)
                fines = (self.problem.penalty or 0) * (violations**2).sum(
                    axis=1
                ) + violations @ self._fines
                merit = np.where(beyond <= 1, merit + fines, self._ceiling * (1 + np.log(beyond)))
        return np.where(np.isnan(merit), np.inf, merit)

    @cached_property
    def _fines(self) -> np.ndarray:
        """More than a unit of violation can gain, so that no reading wins by lying a little outside."""
        fines, multipliers, n = np.zeros(len(self.problem.lower_limits)), self.duals, len(self.free)
        seen = (
            np.abs(self.likely_equilibria(4)[:, n : self.size]).max(axis=0)
            if len(multipliers)
            else 0
        )
        fines[multipliers.rows] = (
            2
            * multipliers.constraint_scales
            * np.maximum(seen, np.minimum(multipliers.rails / 4, 1))
        )
        return fines

    @cached_property
    def _ceiling(self) -> float:
        return 1e6 * (
            float(usual(self.problem.fun(survey(self.problem.region))[:, None])[0]) + self.spread
        )

    def smoothing_error(self, x: np.ndarray) -> float:
        """How far the objective that the network descends is from the true one, at x."""
        values, violations = self.problem.evaluate(x[None])
        true = self.problem.sense * values[0] + (self.problem.penalty or 0) * (violations**2).sum()
        return float(abs(self.landscape.values(self.frame.states(x)[None])[0] - true))

    def residual(self, x: np.ndarray) -> float:
        """The KKT residual max |x - P(x - a grad L)|, or the distance to a constraint, as a fraction of box width."""
        state, _, step = self._balance(point := np.append(self.frame.states(x), self.inputs))
        outside = np.abs(self.duals.distances(point, np.zeros(len(self.duals)))).max(initial=0)
        return float(
            max(np.abs(state - self.landscape.region.project(state - step)).max(), outside) / 2
        )

    def ranges(self, grid: int = 1) -> list[Range]:
        reach = np.concatenate([self.state_range, np.ones(len(self.inputs))])
        return ranges(self.graph, (-reach).tolist(), reach.tolist(), grid)

    def terms(self) -> list[str]:
        """What each node computes, in the problem's own names. x' is x scaled to -1..1."""
        lambdas = [f"lambda{k + 1}" for k in self.duals.rows]
        primed = lambda names: [f"{name}'" for name in names]
        return describe(
            self.graph, [*primed(self.names), *lambdas, *primed(self.problem.inputs.names)]
        )
