"""The equation of one network for one problem, as every technology and engine reads it.

    eps ds/dt = -s + targets(s, p)        y = readout(s, p)

s holds the states, and p the live inputs. y is the answer to the reduced problem, which the
reductions' inverses turn into x. Both p and y run from -1 to 1. A network that depends on time
keeps the time in a state of its own, a `TimeRamp`.

The methods here need nothing but those two graphs. A network that knows more of its own structure
overrides them in a subclass, as the gradient networks do.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy.optimize import least_squares

from circuits.common.errors import InputError
from circuits.common.regions import survey
from circuits.graph.core import Graph
from circuits.graph.describe import describe
from circuits.graph.jacobian import Jacobian
from circuits.graph.numeric import DropsCaches
from circuits.graph.ranges import Range, ranges, typical
from circuits.networks import merit
from circuits.networks.classification import Classification, classify_by_eigenvalues
from circuits.networks.equilibria import find_equilibria
from circuits.networks.network import Network
from circuits.networks.options import NetworkOptions
from circuits.networks.states import NetworkState, direct_readout, with_readout
from circuits.problems.problem import Problem
from circuits.reductions.chain import CompiledProblem
from circuits.reductions.operating_range import OperatingRange
from circuits.reductions.penalty import penalty_duals
from circuits.reductions.scaling import Frame

SURVEY_POINTS = 32
"""How many points of the range are enough to tell a typical size."""
RAILED = 0.9
"""The share of its rail from which a dual variable counts as on it. A diode's clamp is soft."""
_READOUT_WEIGHT = 1e4
"""In fitting a state to an answer, how much more the answer counts than the rates."""


@dataclass(frozen=True, eq=False)
class Dynamics(DropsCaches):
    """Make one with `of`. A point holds the states and then the scaled inputs."""

    form: Network
    compiled: CompiledProblem
    options: NetworkOptions
    states: tuple[NetworkState, ...]
    """State i is the node s<i>."""
    graph: Graph
    """From a point to the target of each state."""
    target_jacobian: Jacobian
    """Of `graph`. Copies at other inputs share it, so it also identifies the equation."""
    readout: Jacobian
    """From a point to the variables of the reduced problem."""
    gain: np.ndarray
    """The gain a of each free variable."""
    notes: tuple[str, ...]
    """Every automatic choice, and why it was made."""

    is_known_to_converge: ClassVar[bool] = True
    """A theorem says that it settles, and on optima. Otherwise its runs are watched for orbits,
    and the judge takes more care over where they end."""

    @classmethod
    def of(
        cls,
        network: Network,
        compiled: CompiledProblem,
        options: NetworkOptions,
        *,
        states: Sequence[NetworkState],
        targets: Graph,
        readout: Graph,
        gain: np.ndarray,
        notes: Sequence[str] = (),
        **further_fields: Any,
    ) -> Self:
        """The dynamics with these states and graphs. `notes` follow those of the reductions."""
        return cls(
            form=network,
            compiled=compiled,
            options=options,
            states=tuple(states),
            graph=targets,
            target_jacobian=Jacobian(targets, len(states)),
            readout=Jacobian(readout, len(states)),
            gain=gain,
            notes=(*compiled.notes, *notes),
            **further_fields,
        )

    def at(self, inputs: Any) -> Self:
        """With the live inputs held at other values: a row of all of them, or some by name."""
        return replace(self, compiled=self.compiled.at(inputs))

    def with_graph(self, graph: Graph) -> Self:
        """With other targets, such as the approximations of them that parts can build."""
        return replace(self, graph=graph, target_jacobian=Jacobian(graph, self.size))

    # The problem

    @property
    def problem(self) -> Problem:
        """The user's problem, on the range that the circuit is built for."""
        return self.compiled.problem

    @property
    def stated(self) -> Problem:
        """The user's problem, with the user's own bounds."""
        return self.compiled.stated

    @property
    def frame(self) -> Frame:
        return self.compiled.frame

    @property
    def free(self) -> np.ndarray:
        """Indices of the variables that are not fixed."""
        return self.frame.free

    @property
    def names(self) -> list[str]:
        """Of the free variables."""
        return list(self.compiled.reduced.names)

    @property
    def center(self) -> np.ndarray:
        return self.frame.center

    @property
    def half_width(self) -> np.ndarray:
        return self.frame.half_width

    @property
    def smoothing(self) -> float:
        return self.options.smoothing

    @property
    def chosen(self) -> frozenset[str]:
        """Which of "gain" and "smoothing" the user left open."""
        return self.options.automatic

    @property
    def inputs(self) -> np.ndarray:
        """The present value of each live input, scaled to -1..1. Input j is the node p<j>."""
        return self.compiled.reduced.inputs.values

    def scaled(self, inputs: np.ndarray) -> np.ndarray:
        """Inputs in the problem's units, as the graph reads them."""
        return self.compiled.inputs_to_reduced(inputs)

    def out_of_range(self) -> str:
        """Why the circuit was not sized for the present inputs, or "" if it was."""
        return self._beyond_table(range(len(self.inputs)))

    def _beyond_table(self, watched: Iterable[int]) -> str:
        """Names the first of these inputs that lies outside the range of `scale_to`."""
        if self.options.scale_to is None:
            return ""
        inputs = self.problem.inputs
        sized = OperatingRange(self.options.scale_to).range_within(self.problem)
        for j in watched:
            if not sized.lower[j] <= inputs.values[j] <= sized.upper[j]:
                return (
                    f"The input {inputs.names[j]} is {inputs.values[j]:.6g}, outside the range of "
                    f"{sized.lower[j]:.6g} to {sized.upper[j]:.6g} that the circuit was sized for. "
                    "Add this row to the table that it is scaled to."
                )
        return ""

    @property
    def known_optima(self) -> np.ndarray:
        """Rows of x, best first, that the presolve found. Only constraints call for one."""
        reduced = self.compiled.presolved.optima[:, : self.compiled.reduced.n]
        optima = self.problem.region.project(self.compiled.to_original(reduced))
        if not (len(optima) and self.problem.is_binary.any()):
            return optima
        # The presolve lets a binary variable lie between its bounds.
        corners = self.problem.rounded(optima)
        feasible = corners[self.feasible(corners)]
        if not len(feasible):
            return feasible
        return feasible[np.argsort(self.problem.sense * self.problem.fun(feasible), kind="stable")]

    # The states

    @property
    def size(self) -> int:
        """The number of states."""
        return len(self.states)

    @property
    def state_names(self) -> list[str]:
        return [state.name for state in self.states]

    @cached_property
    def state_range(self) -> np.ndarray:
        """How far from zero each state can go."""
        return np.array([state.range for state in self.states])

    @cached_property
    def read_states(self) -> np.ndarray:
        """Indices of the states on which the answer depends."""
        graph = self.readout.graph
        read = {*graph.outputs, *(arg for node in graph.nodes for arg in node.args)}
        return np.array([index for index in range(self.size) if index in read], int)

    @cached_property
    def further_states(self) -> np.ndarray:
        """Indices of the other states."""
        return np.setdiff1d(np.arange(self.size), self.read_states)

    @cached_property
    def time_states(self) -> np.ndarray:
        """Indices of the states that hold the time since release."""
        return np.flatnonzero([state.stops_after > 0 for state in self.states])

    @property
    def ramp_time(self) -> float:
        """The time, in units of eps, before which the network cannot settle. 0 with no ramp."""
        return max(state.stops_after for state in self.states)

    @cached_property
    def has_direct_readout(self) -> bool:
        """Whether the first states are the free variables, and the answer is read off them."""
        reduced = self.compiled.reduced
        leading = [state.variable for state in self.states[: reduced.n]]
        if leading != list(range(reduced.n)):
            return False
        return self.readout.graph == direct_readout(reduced, self.size, self.form.leaves_set)

    @cached_property
    def circuit_graph(self) -> Graph:
        """All that a circuit computes. Its outputs are the targets, and any computed readout."""
        if self.has_direct_readout:
            return self.graph
        return with_readout(self.graph, self.readout.graph)

    @cached_property
    def readout_range(self) -> np.ndarray:
        """How far from zero each scaled variable of the readout usually goes, on its way too."""
        graph = self.readout.graph
        reach = np.concatenate([self.state_range, np.ones(len(self.inputs))])
        bounds = ranges(graph, (-reach).tolist(), reach.tolist())
        return np.abs([bounds[output] for output in graph.outputs]).max(axis=1, initial=1.0)

    @cached_property
    def started_variables(self) -> int:
        """How many of the first states a reset loads with the variables: all of those, or none."""
        count = self.compiled.reduced.n
        leading = [state.variable for state in self.states[:count]]
        return count if leading == list(range(count)) else 0

    def require_direct_readout(self, feature: str) -> None:
        """Refuse `feature` by name, unless each variable is on the node of a state."""
        if not self.has_direct_readout:
            raise InputError(
                f"{feature} needs each variable on a state's own node, and the form "
                f"{self.form.name!r} computes its answer from its states. Choose another form."
            )

    @cached_property
    def dual_states(self) -> np.ndarray:
        """Indices of the states that hold dual variables."""
        return np.flatnonzero([state.constraint is not None for state in self.states])

    @cached_property
    def dual_scales(self) -> np.ndarray:
        """Each constraint's dual variable for one unit of its state; 0 if it has no state."""
        return self._dual_sizes(np.ones(self.size))

    @cached_property
    def dual_limits(self) -> np.ndarray:
        """The most that each constraint's dual variable can reach; 0 if it has no state."""
        return self._dual_sizes(self.state_range)

    def limit_name(self, state: int) -> str | None:
        """The constraint whose dual variable this state holds, or None if it holds none."""
        constraint = self.states[state].constraint
        return None if constraint is None else self.compiled.reduced.constraint_names[constraint]

    def to_state(self, x: np.ndarray, multipliers: np.ndarray | None = None) -> np.ndarray:
        """The state that a reset to x leaves, for a point or for each row.

        Dual variables are at their starts, unless `multipliers` gives them in the problem's units.
        """
        states = self._reset_to(self.compiled.to_reduced(x))
        if multipliers is not None:
            constraints, scales = self._dual_layout
            reduced = self.compiled.duals_to_reduced(multipliers)
            states[..., self.dual_states] = reduced[..., constraints] / scales
        return states

    def to_problem(self, states: np.ndarray) -> np.ndarray:
        """The network's answer in the problem's units, for a state or for each row."""
        return self.compiled.to_original(self._read(states))

    def computed_readout(
        self, states: np.ndarray, inputs: np.ndarray | None = None
    ) -> np.ndarray | None:
        """What ideal readout nodes would carry at each row of states. None with a direct readout.

        `inputs` has the scaled inputs for each row. By default they are the present ones.
        """
        if self.has_direct_readout:
            return None
        if inputs is None:
            return self._read(states)
        return self.readout.values(np.hstack([states, inputs]))

    def as_read(self, x: np.ndarray, resolution: float) -> np.ndarray:
        """The answer that a reading, or each row, stands for: a binary variable is 0 or 1.

        `resolution` is the step of the ADC, as a fraction of full scale; 0 if there is none.
        """
        return self.problem.rounded(x)

    def to_multipliers(self, states: np.ndarray) -> np.ndarray:
        """Each constraint's dual variable in the problem's units, at rows of states."""
        if self.problem.penalty:
            return penalty_duals(self.problem, self.to_problem(states))
        return self._duals(states)

    def survey_points(self) -> np.ndarray:
        """Points spread over the range, at which to measure the usual size of each signal."""
        points = survey(self.frame.whole)[:SURVEY_POINTS]
        variables, inputs = np.hsplit(points, [self.compiled.reduced.n])
        states = self._reset_to(variables)
        states[:, [state.variable is None for state in self.states]] = 1.0
        return np.hstack([states, inputs])

    def _read(self, states: np.ndarray) -> np.ndarray:
        """The reduced problem's variables."""
        rows = np.reshape(states[..., : self.size], (-1, self.size))
        return self.readout.values(self._points(rows)).reshape(*states.shape[:-1], -1)

    def _points(self, states: np.ndarray) -> np.ndarray:
        return np.hstack([states, np.tile(self.inputs, (len(states), 1))])

    def _reset_to(self, variables: np.ndarray) -> np.ndarray:
        starts, loaded, sources = self._reset_layout
        states = np.tile(starts, (*variables.shape[:-1], 1))
        states[..., loaded] = variables[..., sources]
        return states

    def _with_time_stopped(self, states: np.ndarray) -> np.ndarray:
        """The same states once any ramp has ended, as it has at every equilibrium."""
        stopped = states.copy()
        stopped[..., self.time_states] = 1.0
        return stopped

    @cached_property
    def _reset_layout(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every state's start, the states that are loaded from a variable, and those variables."""
        starts = np.array([state.start for state in self.states], float)
        loaded = np.flatnonzero([state.variable is not None for state in self.states])
        return starts, loaded, np.array([self.states[i].variable for i in loaded], int)

    @cached_property
    def _dual_layout(self) -> tuple[np.ndarray, np.ndarray]:
        """The constraint and the scale of each of the `dual_states`."""
        duals = [self.states[i] for i in self.dual_states]
        constraints = np.array([state.constraint for state in duals], int)
        return constraints, np.array([state.scale for state in duals])

    def _duals(self, states: np.ndarray) -> np.ndarray:
        constraints, scales = self._dual_layout
        duals = np.zeros((*states.shape[:-1], len(self.compiled.reduced.lower_limits)))
        # The two sides of a range may have a state each.
        np.add.at(duals.T, constraints, (states[..., self.dual_states] * scales).T)
        return self.compiled.duals_to_original(duals)

    def _dual_sizes(self, sizes: np.ndarray) -> np.ndarray:
        """The magnitude of each constraint's dual variable, for this magnitude of each state."""
        constraints, scales = self._dual_layout
        duals = np.zeros(len(self.compiled.reduced.lower_limits))
        np.maximum.at(duals, constraints, np.abs(sizes[self.dual_states] * scales))
        return self.compiled.duals_to_original(duals)

    # The equation

    def rates(self, states: np.ndarray) -> np.ndarray:
        """eps ds/dt at each row of states."""
        return self.target_jacobian.values(self._points(states)) - states

    def jacobian(self, state: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        """Of the rates by the states, at the present or at other scaled inputs."""
        point = np.append(state, self.inputs if inputs is None else inputs)
        return self.target_jacobian.dense(point) - np.eye(self.size)

    def ranges(self, grid: int = 1) -> list[Range]:
        """An interval that holds each node of the graph, from `grid` slices of the range."""
        reach = np.concatenate([self.state_range, np.ones(len(self.inputs))])
        return ranges(self.graph, (-reach).tolist(), reach.tolist(), grid)

    def terms(self) -> list[str]:
        """What each node computes, in the problem's own names. p' is p scaled to -1..1."""
        inputs = [f"{name}'" for name in self.problem.inputs.names]
        return describe(self.circuit_graph, [*(state.symbol for state in self.states), *inputs])

    @cached_property
    def feature_size(self) -> float:
        """The usual distance, in states, over which the rates change by their own size."""
        return distance_of_change(self.rates, self.survey_points()[:, : self.size])

    # Equilibria

    def classify(self, state: np.ndarray, velocity: np.ndarray | None = None) -> Classification:
        """Whether the network is in equilibrium at `state`, and whether that is stable.

        Real parts settle beside the ideal equilibrium, so they are judged by their measured
        `velocity`, in states per eps, and not by the ideal rates.
        """
        return classify_by_eigenvalues(self.jacobian(state), self.rates(state[None])[0], velocity)

    def equilibrium_state(self, x: np.ndarray) -> np.ndarray:
        """Of the states whose answer is x, the one that is most nearly in equilibrium."""
        answer = self.compiled.to_reduced(x)

        def misfit(state: np.ndarray) -> np.ndarray:
            missed = _READOUT_WEIGHT * (self._read(state) - answer)
            return np.append(missed, self.rates(state[None])[0])

        def derivatives(state: np.ndarray) -> np.ndarray:
            readout = self.readout.dense(np.append(state, self.inputs))
            return np.vstack([_READOUT_WEIGHT * readout, self.jacobian(state)])

        start = self._nearly_steady(x)
        if not np.isfinite(misfit(start)).all():
            return start
        return least_squares(misfit, start, derivatives, method="lm", max_nfev=50).x

    def _nearly_steady(self, x: np.ndarray) -> np.ndarray:
        """The state from which `equilibrium_state` sets out."""
        return self._with_time_stopped(self.to_state(x))

    def errors_at(self, x: np.ndarray) -> np.ndarray:
        """What the equation lacks at the reading x: each state's rate, and then each readout's.

        A circuit that has settled at x makes just these errors, with the opposite sign.
        """
        state = self.equilibrium_state(x)
        missed = self._read(state) - self.compiled.to_reduced(x)
        return np.append(self.rates(state[None])[0], missed)

    def residual(self, x: np.ndarray) -> float:
        """How far x is from solving the network's own equation, as a fraction of full scale."""
        return float(np.abs(self.errors_at(x)).max() / 2)

    def likely_equilibria(self, count: int, suspects: np.ndarray | None = None) -> np.ndarray:
        """For sizing: about `count` points at which the network settles, over all inputs.

        `suspects` are further points to start from. With no inputs, the best point is first.
        """
        if suspects is None:
            suspects = np.zeros((0, self.graph.inputs))
        guesses = self._with_time_stopped(self._equilibrium_guesses(count, suspects))
        points = find_equilibria(self.target_jacobian, guesses)
        if len(self.inputs) or len(self.compiled.presolved.optima):
            return points  # those of the presolve are in order already
        objective = self.problem.sense * self.problem.fun(self.to_problem(points))
        return points[np.argsort(objective, kind="stable")]

    def _equilibrium_guesses(self, count: int, suspects: np.ndarray) -> np.ndarray:
        """Points from which to follow the network: the presolve's optima, or else any starts."""
        points = self.compiled.presolved.optima[:count]
        if not len(points):
            points = survey(self.frame.whole)[:count]
        variables, inputs = np.hsplit(points, [self.compiled.reduced.n])
        return np.vstack([np.hstack([self._reset_to(variables), inputs]), suspects])

    def approach_time(self, starts: int) -> float:
        """Roughly how many eps the slower of some starts take to come near an equilibrium.

        It is 0 where the modes at the equilibria are all that is known of the speed.
        """
        return 0.0

    def trapped_outside(self, points: np.ndarray, reach: float) -> np.ndarray:
        """Where the variables could stay for good, if a soft limiter let them out to `reach`.

        `points` lie on the bounds. With nothing more known, each of them might.
        """
        return reach * points[:, : len(self.free)]

    def valley_flatness(self, x: np.ndarray, equilibrium: np.ndarray) -> float:
        """How many times flatter the way from x to an equilibrium is than the walls beside it.

        It is 1 for a network that descends no objective.
        """
        return 1.0

    def unit_rate_gain(self, x: np.ndarray) -> float | None:
        """The gain at which the fastest mode at x has a rate of 1/eps; None if none is known."""
        return None

    def balanced_gains(self, x: np.ndarray, rate: float) -> list[float] | None:
        """Gains that give each variable this rate at x, in 1/eps; None if none are known."""
        return None

    # Ranking readings

    @cached_property
    def spread(self) -> float:
        """How much the objective usually varies over the range."""
        return merit.objective_spread(self.problem)

    def smoothing_error(self, x: np.ndarray) -> float:
        """How far the objective that the network was given is from the true one, at x."""
        return self.compiled.smoothing_error(x)

    def tolerances(self, x: np.ndarray, accuracy: float = 0.0) -> np.ndarray:
        """At each row, the violation of each constraint that counts as none.

        For real parts, give their `accuracy` as a fraction of full scale.
        """
        return merit.constraint_tolerances(self.compiled, x, accuracy)

    def feasible(self, x: np.ndarray, accuracy: float = 0.0) -> Any:
        """Whether a point meets the constraints within `tolerances`; an array, for rows."""
        rows = np.atleast_2d(x)
        _, violations = self.problem.evaluate(rows)
        met = np.asarray((violations <= self.tolerances(rows, accuracy)).all(axis=1))
        return met if np.ndim(x) > 1 else bool(met[0])

    def merit(self, x: np.ndarray) -> np.ndarray:
        """What the supervisor minimises at each row: the true objective, feasible points first."""
        x = self.problem.rounded(x)
        if len(self.problem.lower_limits):
            values = merit.constrained_merit(self.compiled, x, self._weights, self._ceiling)
        else:
            values = self.problem.sense * self.problem.evaluate(x)[0]
        return np.where(np.isnan(values), np.inf, values)

    @cached_property
    def _weights(self) -> np.ndarray:
        """More than a unit of violation can gain, so that no reading wins by lying outside."""
        if not len(self.dual_states):
            return np.zeros(len(self.problem.lower_limits))
        seen = np.abs(self.likely_equilibria(4)[:, : self.size]).max(axis=0)
        return 2 * self._dual_sizes(np.maximum(seen, np.minimum(self.state_range / 4, 1)))

    @cached_property
    def _ceiling(self) -> float:
        return merit.infeasible_merit(self.problem, self.spread)


def distance_of_change(field: Callable[[np.ndarray], np.ndarray], points: np.ndarray) -> float:
    """The usual distance over which a vector field changes by its own size, near `points`."""
    shrink = 1e-5
    values = field(points)
    change = field(points * (1 - shrink)) - values
    if not change.any():
        return np.inf
    return shrink * typical(points) * typical(values) / typical(change)
