"""The `Network` that a user's formulas define, and its equation for one problem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from circuits.common.errors import InputError
from circuits.common.lazy import modules
from circuits.common.regions import Ball
from circuits.common.text import Detail, listed
from circuits.graph.core import Builder, Graph, apply
from circuits.graph.jacobian import Jacobian
from circuits.graph.ranges import Range, magnitude, ranges
from circuits.graph.smoothing import guard
from circuits.networks.dynamics import Dynamics
from circuits.networks.forms import projection, proximal
from circuits.networks.network import Network
from circuits.networks.options import NetworkOptions
from circuits.networks.states import NetworkState
from circuits.networks.time_ramp import TimeRamp
from circuits.networks.user.definition import TIME, NetworkDefinition, errors_at
from circuits.networks.user.equation import Equation, EquationWriter
from circuits.networks.user.formulas import FormulaScope
from circuits.networks.user.scales import StateVector, declared_vectors, note_on_ranges
from circuits.networks.user.slopes import Slopes
from circuits.networks.user.trials import RUNAWAY, furthest_states
from circuits.reductions.chain import CompiledProblem
from circuits.reductions.reduction import Reduction

_IDEAL_RAMP = 1000.0
_REAL_RAMP = 100.0
"""In eps, unless the user says. On real parts, a longer ramp loses its early part in offsets."""
_RANGE_IF_RUNAWAY = 10.0
"""In half-widths. No range can hold such a state, and this one shows how it sets out."""
_BACKSTOP = 100.0
"""An ideal source gives no more than this many times its largest target within the ranges. So a
state that runs away ends far outside its range, and does not overflow."""
_LARGEST_BACKSTOP = 1e15
_ROUNDING = 1e-9


@dataclass(frozen=True)
class UserNetwork(Network):
    """Make one with `Network.load` or `Network.from_function`."""

    definition: NetworkDefinition = field(kw_only=True, repr=False)
    source: str = field(default="", kw_only=True)
    """The file or the example that it was read from, if any."""

    @classmethod
    def of(cls, definition: NetworkDefinition, source: str = "") -> Self:
        # Results, and hardware that builds only some forms, know a built-in one by its name.
        built_in = [str(module.NETWORK.name) for module in modules("circuits.networks.forms")]
        is_taken = definition.name.lower() in built_in
        return cls(
            f"own {definition.name}" if is_taken else definition.name,
            definition.equation,
            takes_field=True,
            definition=definition,
            source=source,
        )

    @property
    def table(self) -> dict[str, Any]:
        return self.definition.table

    @property
    def reference(self) -> str | None:
        return self.source or None

    @property
    def _thresholds(self) -> bool:
        """Whether its formulas deal with the terms k |x| themselves."""
        return self.definition.uses("l1", "smooth_grad")

    def reductions(self, options: NetworkOptions) -> Sequence[Reduction]:
        if self._thresholds:
            return proximal.NETWORK.reductions(options)
        return super().reductions(options)

    def dynamics(self, compiled: CompiledProblem, options: NetworkOptions) -> UserDynamics:
        # The formulas are taken as written, so a gain is never chosen for them.
        as_written = replace(options, gain=1.0) if options.gain is None else options
        plain = projection.NETWORK.dynamics(compiled, as_written)
        standard = self._proximal(compiled, as_written) if self._thresholds else plain
        ramp, ramp_notes = self._ramp(options)
        constants = self._constants(compiled)
        writer = EquationWriter(
            self.definition, compiled, Slopes(plain), constants, ramp, options.smoothing
        )
        with errors_at(self.source or f"The network {self.name}"):
            names = list(compiled.reduced.names)
            vectors = declared_vectors(self.definition, compiled.frame, names, constants)
            vectors, range_notes = _with_ranges(writer, vectors)
            equation = writer.write(vectors)

        bounds = _bounds(equation, equation.targets)
        targets = guard(equation.targets, bounds)
        target_bounds = [bounds[output] for output in equation.targets.outputs]
        states = list(map(_watched_if_free, equation.states, target_bounds))
        if not options.real_parts:
            targets = _with_backstops(targets, states, target_bounds)
        notes_on_duals = plain.notes[len(compiled.notes) :]
        return UserDynamics.of(
            self,
            compiled,
            options,
            states=states,
            targets=targets,
            readout=guard(equation.readout, _bounds(equation, equation.readout)),
            gain=plain.gain,
            notes=[*notes_on_duals, *ramp_notes, *range_notes, *equation.notes],
            standard=standard,
        )

    def _proximal(self, compiled: CompiledProblem, options: NetworkOptions) -> Dynamics:
        if compiled.reduced.field or isinstance(compiled.reduced.region, Ball):
            raise InputError(
                f"The network {self.name} uses l1 or smooth_grad, which need an objective on a "
                "box. Choose a network that uses grad."
            )
        return proximal.NETWORK.dynamics(compiled, options)

    def _constants(self, compiled: CompiledProblem) -> FormulaScope:
        problem = compiled.problem
        bounds = {"lower": problem.lower.astype(object), "upper": problem.upper.astype(object)}
        return FormulaScope(problem.n, self.definition.parameters | bounds, {})

    def _ramp(self, options: NetworkOptions) -> tuple[TimeRamp | None, list[str]]:
        if not self.definition.uses(TIME):
            return None, []
        usual_length = _REAL_RAMP if options.real_parts else _IDEAL_RAMP
        ramp = TimeRamp(self.definition.ramp_length or usual_length)
        note = (
            f"The time t is a ramp. It is exact for {ramp.length:g} ε from each release, and then "
            f"levels off at {ramp.last_time:.4g}."
        )
        if self.definition.ramp_length:
            return ramp, [Detail(note)]
        return ramp, [
            f"{note} Set its length under [states], as t = {{ upper = {usual_length:g} }}."
        ]


@dataclass(frozen=True, eq=False)
class UserDynamics(Dynamics):
    """Nothing is known of its structure, so its own Jacobian classifies its equilibria."""

    standard: Dynamics
    """Equation (4) or the proximal flow, whose equilibria are the problem's own KKT points."""

    is_known_to_converge = False

    def at(self, inputs: Any) -> Self:
        held = self.standard.at(inputs)
        return replace(self, compiled=held.compiled, standard=held)

    def residual(self, x: np.ndarray) -> float:
        """That of the problem. The network's own would be zero wherever it chose to settle."""
        return self.standard.residual(x)

    def smoothing_error(self, x: np.ndarray) -> float:
        return self.standard.smoothing_error(x)

    def as_read(self, x: np.ndarray, resolution: float) -> np.ndarray:
        return self.standard.as_read(x, resolution)

    def _nearly_steady(self, x: np.ndarray) -> np.ndarray:
        if not len(self.dual_states):
            return super()._nearly_steady(x)
        duals = self.standard.to_multipliers(self.standard.equilibrium_state(x))
        return self._with_time_stopped(self.to_state(x, duals))


def _with_ranges(
    writer: EquationWriter, vectors: list[StateVector]
) -> tuple[list[StateVector], list[str]]:
    """Give a range to each state that the user gave none, and say so."""
    x, *further = vectors
    if not x.is_declared:
        vectors = [x.confined(_stays_in_box(writer.write(vectors), len(x.moving))), *further]
    is_open = [not np.isfinite([vector.lower, vector.upper]).all() for vector in vectors]
    if not any(is_open):
        return vectors, []

    equation = writer.write(vectors)
    targets = Jacobian(equation.targets, len(equation.states))
    furthest = furthest_states(targets, writer.compiled.frame.unit)
    runs_away = furthest > RUNAWAY
    notes = []
    if runs_away.any():
        furthest = np.minimum(furthest, _RANGE_IF_RUNAWAY)
        names = [equation.states[index].name for index in np.flatnonzero(runs_away)]
        notes.append(
            f"In runs of the ideal equation, {listed(names)} grew without limit. Check the signs "
            "and the gains in [rates]."
        )
    shares = np.split(furthest, np.cumsum([len(vector.moving) for vector in vectors]))
    closed = [vector.closed(share) for vector, share in zip(vectors, shares)]
    chosen = [vector for vector, was_open in zip(closed, is_open) if was_open]
    return closed, [*notes, note_on_ranges(chosen)]


def _stays_in_box(equation: Equation, variables: int) -> np.ndarray:
    """For each variable, whether its target lies in the box wherever the states may be."""
    graph = equation.targets
    bounds = ranges(graph, [-RUNAWAY] * graph.inputs, [RUNAWAY] * graph.inputs)
    sizes = [magnitude(bounds[output]) for output in graph.outputs[:variables]]
    return np.array(sizes) <= 1 + _ROUNDING


def _bounds(equation: Equation, graph: Graph) -> list[Range]:
    return ranges(graph, equation.box.lower.tolist(), equation.box.upper.tolist())


def _watched_if_free(state: NetworkState, target: Range) -> NetworkState:
    """A state whose target lies within its range cannot leave it, and need not be watched."""
    if state.limits is None:
        return state
    least, most = state.origin + state.scale * np.array(target)
    room = _ROUNDING * state.scale
    is_confined = state.limits.lower - room <= least and most <= state.limits.upper + room
    return state._replace(limits=None) if is_confined else state


def _with_backstops(graph: Graph, states: list[NetworkState], bounds: list[Range]) -> Graph:
    builder = Builder(graph.inputs)
    targets = graph.replay(builder.inputs)
    for index, state in enumerate(states):
        if state.limits is not None:
            largest = max(magnitude(bounds[index]), state.range)
            limit = min(_BACKSTOP * largest, _LARGEST_BACKSTOP)
            targets[index] = apply("rail", targets[index], params=(-limit, limit))
    return builder.finish(targets)
