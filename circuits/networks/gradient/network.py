"""Writes the equation of a network that descends the gradient of a Lagrangian."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from circuits.common.errors import InputError
from circuits.common.regions import Ball, Region, survey
from circuits.common.text import Detail
from circuits.graph.core import Builder, Graph, Value
from circuits.graph.derivative import gradient
from circuits.graph.jacobian import Jacobian
from circuits.graph.ranges import ranges
from circuits.graph.smoothing import guard
from circuits.networks.dynamics import SURVEY_POINTS, Dynamics
from circuits.networks.fields import FieldDynamics, choose_field_gain, usual_steps
from circuits.networks.gradient.duals import DualVariables
from circuits.networks.gradient.dynamics import GradientDynamics
from circuits.networks.gradient.gain import choose_gain
from circuits.networks.gradient.landscape import Landscape
from circuits.networks.gradient.tuning import EQUILIBRATED, equilibrated_steps, tuned, tuning_for
from circuits.networks.network import Network, project
from circuits.networks.options import NetworkOptions
from circuits.networks.states import direct_readout, variable_states
from circuits.reductions.chain import CompiledProblem, usual_reductions
from circuits.reductions.reduction import Reduction

Descent = Callable[[Sequence[Value]], list[Value]]
"""Gives the gradient step a * grad f at given states."""
Targets = Callable[[Sequence[Value], Descent, Region, float], list[Value]]
"""Gives the variables' targets, from their states, the descent, the set and a large step's size."""

_LARGE_STEP_QUANTILE = 0.9
_LARGEST_STEP = 1e9
_LARGEST_COEFFICIENT = 1e150
"""The square of a larger one overflows."""
_SLICES = 16
"""Interval arithmetic on this many slices finds how far a state leaves the set."""
_MOST_VARIABLES_SLICED = 200


@dataclass(frozen=True)
class GradientNetwork(Network):
    """A state for each variable, and then a dual variable for each constraint."""

    targets: Targets = field(kw_only=True)

    def reductions(self, options: NetworkOptions) -> Sequence[Reduction]:
        """An equilibrated network is very stiff, which only ideal sources can afford."""
        return usual_reductions(options.smoothing, equilibrate=not options.real_parts)

    def dynamics(self, compiled: CompiledProblem, options: NetworkOptions) -> Dynamics:
        reduced = compiled.reduced
        if reduced.field:
            return self._following(Jacobian(reduced.field, reduced.n), compiled, options)
        # In states, a gain of a gives a gradient step of a / half_width^2.
        squares = compiled.frame.half_width**2
        gains = _given_gains(compiled, options)
        duals = DualVariables.unscaled(reduced)
        notes = []
        if len(duals):
            tuning = tuning_for(options.real_parts, has_inputs=bool(len(reduced.inputs)))
            given_steps = None if gains is None else gains / squares
            if compiled.column_scales is not None:
                tuning = EQUILIBRATED
                if given_steps is None:
                    units = compiled.column_scales / compiled.frame.half_width
                    given_steps = equilibrated_steps(
                        duals, reduced.region, compiled.presolved, units
                    )
            duals, steps = tuned(duals, reduced.region, compiled.presolved, given_steps, tuning)
            if gains is None:
                gains = steps * squares
            notes.append(_note_on_duals(len(duals)))

        landscape = Landscape.of(
            duals.lagrangian() if len(duals) else reduced.graph, reduced.region
        )
        over_all_inputs = landscape.at_inputs(survey(compiled.frame.whole)[:, reduced.n :])
        if gains is None:
            problem = compiled.problem
            has_penalty = bool(problem.penalty and len(problem.lower_limits))
            gains = choose_gain(over_all_inputs, compiled.frame.half_width, has_penalty)
            if (gains != 1).any():
                notes.append(_note_on_gains(gains))

        targets = self._target_graph(over_all_inputs, duals, gains / squares)
        _check_coefficients(targets)
        targets, variable_ranges = self._guarded(targets, duals)
        states = [*variable_states(reduced, variable_ranges), *duals.states(compiled)]
        return GradientDynamics.of(
            self,
            compiled,
            options,
            states=states,
            targets=targets,
            readout=direct_readout(reduced, len(states), projected=self.leaves_set),
            gain=gains,
            notes=notes,
            duals=duals,
            landscape=landscape.at_inputs(reduced.inputs.values),
        )

    def _following(
        self, field: Jacobian, compiled: CompiledProblem, options: NetworkOptions
    ) -> FieldDynamics:
        """The same equation, with a field F in place of the gradient."""
        reduced = compiled.reduced
        gains = _given_gains(compiled, options)
        notes = []
        if gains is None:
            gains = choose_field_gain(compiled, field)
            if (gains != 1).any():
                notes.append(_note_on_gains(gains))
        builder = Builder(field.graph.inputs)
        steps = (gains / compiled.frame.half_width).tolist()

        def descent(at: Sequence[Value]) -> list[Value]:
            entries = field.graph.replay([*at, *builder.inputs[reduced.n :]])
            return [step * entry for step, entry in zip(steps, entries)]

        sizes = (gains * usual_steps(compiled, field)).max(axis=1)
        large_step = min(float(np.quantile(sizes, _LARGE_STEP_QUANTILE)), _LARGEST_STEP)
        variables = builder.inputs[: reduced.n]
        targets = builder.finish(self.targets(variables, descent, reduced.region, large_step))
        _check_coefficients(targets)
        targets, variable_ranges = self._guarded(targets, DualVariables.unscaled(reduced))
        return FieldDynamics.of(
            self,
            compiled,
            options,
            states=variable_states(reduced, variable_ranges),
            targets=targets,
            readout=direct_readout(reduced, reduced.n, projected=self.leaves_set),
            gain=gains,
            notes=notes,
            field=field,
        )

    def _target_graph(self, landscape: Landscape, duals: DualVariables, steps: np.ndarray) -> Graph:
        n = len(steps)
        builder = Builder(landscape.graph.inputs)
        variables = builder.inputs[:n]
        dual_states = builder.inputs[n : n + len(duals)]
        inputs = builder.inputs[n + len(duals) :]
        answer = project(variables, landscape.region) if self.leaves_set else variables
        mu = duals.mu([*answer, *inputs], dual_states)

        def descent(at: Sequence[Value]) -> list[Value]:
            slopes = gradient(landscape.graph, [*at, *inputs, *mu])
            return [step * slope for step, slope in zip(steps.tolist(), slopes)]

        targets = self.targets(variables, descent, landscape.region, _large_step(landscape, steps))
        return builder.finish([*targets, *duals.targets(dual_states, mu)])

    def _guarded(self, graph: Graph, duals: DualVariables) -> tuple[Graph, list[float]]:
        """The graph with guards against a solver's trial points, and each variable's range."""
        size = len(graph.outputs)
        n = size - len(duals)
        reach = np.ones(graph.inputs)
        reach[n:size] = duals.rails
        slices = _SLICES if self.leaves_set and n <= _MOST_VARIABLES_SLICED else 1
        bounds = ranges(graph, (-reach).tolist(), reach.tolist(), grid=slices)
        if self.leaves_set:
            furthest = np.abs([bounds[output] for output in graph.outputs[:n]]).max(axis=1)
            reach[:n] = np.maximum(furthest, 1.0)
        return guard(graph, bounds), reach[:n].tolist()


def _given_gains(compiled: CompiledProblem, options: NetworkOptions) -> np.ndarray | None:
    gains = options.gains(compiled.reduced.n)
    if gains is not None and np.ptp(gains) and isinstance(compiled.reduced.region, Ball):
        raise InputError(
            "On a ball, unequal gains would move the optimum. Give one gain for all variables."
        )
    return gains


def _large_step(landscape: Landscape, steps: np.ndarray) -> float:
    """The size, in states, of a gradient step that few points of the range exceed."""
    gradients = landscape.gradients(survey(landscape.region)[:SURVEY_POINTS])
    sizes = np.nan_to_num(np.abs(steps * gradients).max(axis=1))
    return min(float(np.quantile(sizes, _LARGE_STEP_QUANTILE)), _LARGEST_STEP)


def _check_coefficients(graph: Graph) -> None:
    for node in graph.nodes:
        if node.op in ("guard", "rail"):  # their parameters are limits, which may be infinite
            continue
        if not all(abs(value) < _LARGEST_COEFFICIENT for value in node.params):
            raise InputError(
                "A coefficient of the gradient overflows when squared. "
                "Scale the objective or its variables down."
            )


def _note_on_duals(count: int) -> str:
    return Detail(
        f"{count} constraint(s) have an integrator for their dual variable. A quick digital solve "
        "was used to scale those signals. The answer comes from the circuit alone."
    )


def _note_on_gains(gains: np.ndarray) -> str:
    shown = f"{gains.min():g}"
    if np.ptp(gains):
        shown += f" to {gains.max():g}"
    return Detail(
        f"The gradient gain a is {shown} (automatic), since at a gain of 1 this problem is too "
        "steep or too flat to settle."
    )
