"""From a problem to its network: scale, smooth, treat the constraints, and write the equation as a graph."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from circuits.common.errors import InputError
from circuits.common.quantities import positive
from circuits.common.regions import Ball, Box, survey
from circuits.graph.core import Builder, Graph, Value
from circuits.graph.derivative import gradient
from circuits.graph.ranges import ranges
from circuits.graph.smoothing import guard, smooth
from circuits.networks.bounds.choice import bounded, range_notes
from circuits.networks.bounds.inputs import input_range
from circuits.networks.constraints import tuning
from circuits.networks.constraints.duals import DualVariables
from circuits.networks.constraints.fence import fenced
from circuits.networks.constraints.penalty import penalised
from circuits.networks.dynamics import Dynamics
from circuits.networks.form import Form, project
from circuits.networks.forms import form_named
from circuits.networks.frame import Frame
from circuits.networks.gain import choose_gain
from circuits.networks.jacobian import Jacobian
from circuits.networks.landscape import Landscape
from circuits.networks.presolve import Presolve, presolve
from circuits.problems.problem import Problem


def make_dynamics(
    problem: Problem, form: Any, gain: Any, smoothing: Any, real_parts: bool = False
) -> Dynamics:
    form = form_named(form)
    chosen = frozenset(
        name for name, value in (("gain", gain), ("smoothing", smoothing)) if value is None
    )
    smoothing = smoothing if smoothing is not None else 1e-2 if real_parts else 1e-5
    if (smoothing := positive(smoothing, "", "The smoothing")) > 0.5 or smoothing < 1e-12:
        raise InputError(f"The smoothing is a fraction from 1e-12 to 0.5, not {smoothing:g}.")
    problem = bounded(problem)
    frame = Frame(problem.region, input_range(problem))
    n, squares = len(frame.free), frame.half_width**2
    gains = None if gain is None else _gains(gain, n)
    if gains is not None and np.ptp(gains) and isinstance(problem.region, Ball):
        raise InputError(
            "On a ball, unequal gains would move the optimum. Give one gain for all variables."
        )

    found = Presolve(*np.zeros((2, 0, problem.graph.inputs)))
    if len(problem.lower_limits):
        found = presolve(problem, Box(problem.lower, problem.upper), frame.inputs)
    graph, guarded = fenced(problem, found.samples if len(found.optima) else found.optima)
    graph, smoothed = smooth(frame.restate(graph), frame.whole, smoothing)
    notes = [*problem.notes, *range_notes(problem), *guarded, *smoothed]
    graph, rows = _needed(problem, graph, n)
    if problem.penalty and len(problem.lower_limits):
        graph, rows = (
            penalised(graph, problem.lower_limits[rows].tolist(), problem.penalty),
            rows[:0],
        )
        notes.append(
            f"The constraints are a quadratic penalty, with a weight of {problem.penalty:.3g}."
        )

    ones, optima = np.ones(len(rows)), frame.points(found.optima)
    multipliers = DualVariables(
        rows, problem.lower_limits[rows], Jacobian(graph, n), ones, ones, ones, 0.0
    )
    if len(rows):
        styles = (
            (tuning.REAL, tuning.REAL_TRACKING)
            if real_parts
            else (tuning.IDEAL, tuning.IDEAL_TRACKING)
        )
        style = styles[bool(len(problem.inputs))]
        wanted = None if gains is None else gains / squares
        multipliers, steps = tuning.tuned(
            multipliers, frame.unit, frame.points(found.samples), optima, wanted, style
        )
        gains = steps * squares if gains is None else gains
        notes.append(
            f"{len(rows)} constraint(s) have a multiplier circuit. Rough digital solves set its scale, and no answer."
        )
    landscape = Landscape.of(multipliers.lagrangian() if len(rows) else graph, frame.unit)
    everywhere = landscape.at(np.pad(survey(frame.whole)[:, n:], [(0, 0), (0, len(rows))]))
    if gains is None:
        gains = choose_gain(
            everywhere,
            frame.half_width,
            constrained=bool(problem.penalty and len(problem.lower_limits)),
        )
        if (gains != 1).any():
            span = f"{gains.min():g}" + (f" to {gains.max():g}" if np.ptp(gains) else "")
            notes.append(
                f"The gradient gain a is {span}, since at 1 this problem is too steep or too flat to settle."
            )

    graph, reach = _checked(
        _target(everywhere, multipliers, form, gains / squares), multipliers, form
    )
    inputs = frame.scaled(problem.inputs.values)
    return Dynamics(
        problem=problem,
        frame=frame,
        form=form,
        smoothing=smoothing,
        gain=gains,
        chosen=chosen,
        duals=multipliers,
        landscape=landscape.at(np.append(inputs, 0 * ones)),
        graph=graph,
        state_range=reach,
        optima=optima,
        notes=tuple(notes),
        problem_jacobian=Jacobian(problem.graph, problem.n),
        target_jacobian=Jacobian(graph, len(reach)),
    )


def _gains(given: Any, n: int) -> np.ndarray:
    listed = (
        given if isinstance(given, list | tuple | np.ndarray) and np.ndim(given) else [given] * n
    )
    if len(listed) != n:
        raise InputError(
            f"Give one gradient gain, or one for each of the {n} free variable(s), not {len(listed)}."
        )
    return np.array([positive(gain, "", "The gradient gain") for gain in listed])


def _needed(problem: Problem, graph: Graph, n: int) -> tuple[Graph, np.ndarray]:
    """The objective to minimise, then the constraints that read a variable and can become active; and their numbers."""
    rows = []
    if len(problem.lower_limits):
        bounds = ranges(
            graph,
            [-1.0] * graph.inputs,
            [1.0] * graph.inputs,
            grid=8 if len(graph.nodes) < 2000 else 1,
        )
        varies = graph.walk([i < n for i in range(graph.inputs)], lambda _, node, args: any(args))
        for k, (output, floor) in enumerate(zip(graph.outputs[1:], problem.lower_limits.tolist())):
            low, high = bounds[output]
            rounding = 1e-12 * min(high - low, 1.0)
            rows += [k] * (varies[output] and (high > rounding or low < floor - rounding))
    builder = Builder(graph.inputs)
    objective, *gaps = graph.replay(builder.inputs)
    return builder.finish([problem.sense * objective, *(gaps[k] for k in rows)]), np.array(
        rows, int
    )


def _target(
    landscape: Landscape, multipliers: DualVariables, form: Form, steps: np.ndarray
) -> Graph:
    builder, n, size = Builder(landscape.graph.inputs), len(steps), len(steps) + len(multipliers)
    states, lambdas, inputs = builder.inputs[:n], builder.inputs[n:size], builder.inputs[size:]
    pushes = multipliers.pushes(
        [*(project(states, landscape.region) if form.leaves_set else states), *inputs], lambdas
    )

    def descent(at: Sequence[Value]) -> list[Value]:
        return [
            step * slope
            for step, slope in zip(
                steps.tolist(), gradient(landscape.graph, [*at, *inputs, *pushes])
            )
        ]

    speeds = np.nan_to_num(
        np.abs(steps * landscape.slopes(survey(landscape.region)[:32])).max(axis=1)
    )
    targets = form.targets(
        states, descent, landscape.region, min(float(np.quantile(speeds, 0.9)), 1e9)
    )
    return builder.finish([*targets, *multipliers.targets(lambdas, pushes)])


def _checked(graph: Graph, multipliers: DualVariables, form: Form) -> tuple[Graph, np.ndarray]:
    """The graph with its guards, and how far each state can go."""
    if not all(
        abs(value) < 1e150
        for node in graph.nodes
        if node.op not in ("guard", "rail")
        for value in node.params
    ):
        raise InputError(
            "A coefficient of the gradient overflows when squared. Scale the objective or its variables down."
        )
    size, reach = len(graph.outputs), np.ones(graph.inputs)
    n = size - len(multipliers)
    reach[n:size] = multipliers.rails
    bounds = ranges(
        graph, (-reach).tolist(), reach.tolist(), grid=16 if form.leaves_set and n <= 200 else 1
    )
    if form.leaves_set:
        reach[:n] = np.maximum(
            np.abs([bounds[output] for output in graph.outputs[:n]]).max(axis=1), 1.0
        )
    return guard(graph, bounds), reach[:size]
