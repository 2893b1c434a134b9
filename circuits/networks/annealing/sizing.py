"""Sizes the annealing network from the problem's slopes and curvatures. It solves nothing.

A binary variable's state is a spin s, from -1 to 1. Each gain makes that spin's usual gradient
step the same, so one ramp suits them all, whatever the problem's units and weights.

docs/reference/benchmarks.md gives the hit rates of these rules.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import hadamard

from circuits.common.regions import survey
from circuits.graph.core import Builder
from circuits.graph.jacobian import Jacobian
from circuits.networks.gradient.duals import DualVariables
from circuits.networks.gradient.landscape import Landscape, modes
from circuits.problems.problem import Problem
from circuits.reductions.scaling import Frame

# Gains
_USUAL_STEP = 1.2
"""In states: a spin's gradient step at a random corner. It then moves in about one eps."""
_LEAST_SLOPE = 1e-6
_LEAST_CONSTRAINED_SLOPE = 0.5
"""Of the mean slope. A constraint shares one force between its variables, so theirs stay close."""

# The ramp
_SHARE_OF_CONVEX = 0.75
"""Of the self-feedback that makes f convex. With all of it every start would take the same path,
and on some graphs that path misses the optimum. With this share, some starts find it."""
_HEAD_START = 0.4
_HEAD_START_FOR_WEIGHTED_SUMS = 0.9
"""Of the usual step. With constraints the ramp starts this much lower, or every run would first
solve the same relaxation, and forget its start. That says least about an equality with weights."""
_FEW_SPINS = 16
"""With more, the head start fades: no search could try enough starts, and the relaxation helps."""
_FINAL_CONCAVITY = 0.05
"""Of the usual step. It drives a spin to a bound even where f does not depend on it."""
_TILT = 1e-3
"""Of the usual step: a constant push, so that such a spin does not wait at the centre for good."""
_SQUARED_SPINS_PER_EPS = 12
"""The ramp lasts n^2 over this. Few spins gain more from varied ends than from a slow ramp."""
_SHORTEST_RAMP = 15.0
_LONGEST_RAMP = 400.0
"""In eps. Beyond the longest, little is gained."""
_TIME_PER_CONCAVITY = 5.0
"""In eps. With constraints the ramp falls far below zero, and dual variables need time to act."""

# Dual variables
_DUAL_RATE = 1.0
"""In 1/eps."""
_PENALTY_CURVATURE = 3.0
"""In 1/eps: that of a constraint's quadratic penalty along its stiffest variable. It sets rho."""
_DUAL_LEAK = 0.06
"""In 1/eps, for a constraint on spins alone. A corner meets it with any dual variable, which would
otherwise stay at its rail, or drift there with the parts' offsets."""
_BINARY_RAIL = 3.0
"""The largest step that a constraint on spins can ask of one. That outweighs the objective."""
_CONTINUOUS_RAIL = 20.0
"""The same for a continuous variable, which its constraint must hold exactly."""

# The effort
_SAMPLES = 64
_MOST_CORNERS = 1024
_CURVATURE_WORK = 2e7
"""Gradients that are evaluated for the spins' own curvatures, times the size of the graph."""
_MOST_CURVATURE_SAMPLES = 16
_HESSIAN_SAMPLES = 3


class Sizing(NamedTuple):
    """The numbers in the equation. The first two have an entry for each free variable."""

    steps: np.ndarray
    """The gain in states, which is a / half_width^2."""
    own_curvatures: np.ndarray
    """A spin's second derivative by itself, which is cancelled; 0 for a continuous variable."""
    duals: DualVariables
    dual_leaks: np.ndarray
    """The rate at which each dual variable decays by itself, in 1/eps."""
    first_feedback: float
    last_feedback: float
    """p at the release, and once the ramp has ended."""
    tilt: float
    ramp_length: float
    """In units of eps, unless the user gives another."""


def size_network(reduced: Problem, frame: Frame, given_steps: np.ndarray | None) -> Sizing:
    """Size the network for a scaled minimisation. `given_steps` come from the user's gains."""
    is_spin = reduced.is_binary
    variables, inputs = np.hsplit(survey(frame.whole)[:_SAMPLES], [reduced.n])
    builder = Builder(reduced.graph.inputs)
    objective_graph = builder.finish(reduced.graph.replay(builder.inputs)[:1])
    objective = Landscape.of(objective_graph, reduced.region).at(inputs)

    sampled_curvatures = _own_curvatures(objective, variables, is_spin)
    own_curvatures = sampled_curvatures.mean(axis=0)
    corners = _balanced_corners(variables, is_spin)
    gradients = objective.gradients(corners) - own_curvatures * corners
    jacobian = Jacobian(reduced.graph, reduced.n)
    normals = _constraint_slopes(jacobian, np.hstack([reduced.rounded(variables), inputs]))
    slopes = _evened_out(_root_mean_square(gradients), is_spin, normals.sum(axis=0) > 0)
    steps = _USUAL_STEP / slopes if given_steps is None else given_steps
    usual_step = float(np.median((steps * slopes)[is_spin]))

    # Once no spin is convex by itself, every minimum on the box lies at a corner.
    uncancelled = steps * (sampled_curvatures.max(axis=0) - own_curvatures)
    concavity = _FINAL_CONCAVITY * usual_step + float(uncancelled.max())
    duals = _dual_variables(reduced, jacobian, normals, steps)
    is_constrained_spin = is_spin & (normals.sum(axis=0) > 0)
    if is_constrained_spin.any():
        # In the end no spin may flip, or the hunt for a feasible corner could go on for ever.
        by_objective = np.abs(np.nan_to_num(gradients, posinf=0, neginf=0)).max(axis=0)
        by_constraints = (duals.rails * duals.constraint_scales) @ normals
        concavity += float((steps * (by_objective + by_constraints))[is_constrained_spin].max())
    length = max(is_spin.sum() ** 2 / _SQUARED_SPINS_PER_EPS, _TIME_PER_CONCAVITY * concavity)
    convex = _convexifying_feedback(objective, variables, own_curvatures, steps * is_spin)
    head_start = _head_start(reduced, normals[:, is_spin]) * usual_step
    return Sizing(
        steps=steps,
        own_curvatures=own_curvatures,
        duals=duals,
        dual_leaks=np.where(normals[:, ~is_spin].any(axis=1), 0.0, _DUAL_LEAK),
        first_feedback=_SHARE_OF_CONVEX * convex - head_start,
        last_feedback=-concavity,
        tilt=_TILT * usual_step,
        ramp_length=float(np.clip(round(length), _SHORTEST_RAMP, _LONGEST_RAMP)),
    )


def _head_start(reduced: Problem, spin_normals: np.ndarray) -> float:
    """How far below its usual start the ramp begins, as a share of the usual step."""
    if not spin_normals.any():
        return 0.0
    two_sided = spin_normals[np.isfinite(reduced.lower_limits)]
    weights = [row[row > 0] / row.max() for row in two_sided if row.any()]
    has_weights = not all(np.allclose(row, 1) for row in weights)
    share = _HEAD_START_FOR_WEIGHTED_SUMS if has_weights else _HEAD_START
    return share * min(_FEW_SPINS / spin_normals.shape[1], 1.0)


def _balanced_corners(points: np.ndarray, is_spin: np.ndarray) -> np.ndarray:
    """The points over and over, with the spins at the rows of a Hadamard matrix.

    Its columns are orthogonal, so the mean square of a linear gradient is exact. With random
    corners each gain would err by several percent, which is enough to lose the optimum of a graph.
    """
    spins = int(is_spin.sum())
    count = int(np.clip(2 ** spins.bit_length(), _SAMPLES, _MOST_CORNERS))
    columns = 1 + np.arange(spins) % (count - 1)  # the first column is constant
    signs = np.random.default_rng(0).choice([-1, 1], spins)
    corners = np.resize(points, (count, len(is_spin)))
    corners[:, is_spin] = hadamard(count)[:, columns] * signs
    return corners


def _root_mean_square(rows: np.ndarray) -> np.ndarray:
    finite = np.where(np.isfinite(rows), rows, 0.0)
    return np.sqrt((finite**2).mean(axis=0))


def _evened_out(slopes: np.ndarray, is_spin: np.ndarray, is_constrained: np.ndarray) -> np.ndarray:
    """The slopes that the gains are chosen for. None is so small that its gain would run away.

    Constrained spins share one gain. With their own, those of least cost would always give way
    first, and the optimum of some knapsacks would never be reached.
    """
    mean = float(_root_mean_square(slopes)) or 1.0
    least = np.where(is_constrained, _LEAST_CONSTRAINED_SLOPE, _LEAST_SLOPE)
    evened = np.maximum(slopes, least * mean)
    is_shared = is_spin & is_constrained
    if is_shared.any():
        evened[is_shared] = _root_mean_square(evened[is_shared])
    return evened


def _own_curvatures(objective: Landscape, points: np.ndarray, is_spin: np.ndarray) -> np.ndarray:
    """At each of a few points, the mean second derivative of f as one spin goes from -1 to 1."""
    spins = np.flatnonzero(is_spin)
    rows = np.arange(len(spins))
    graph_size = sum(len(node.args) + 1 for node in objective.graph.nodes)
    count = int(np.clip(_CURVATURE_WORK // (len(spins) * graph_size), 1, _MOST_CURVATURE_SAMPLES))
    curvatures = np.zeros((count, len(is_spin)))
    for sample in range(count):
        landscape = objective.at(objective.held[sample])
        for side in (-1.0, 1.0):
            moved = np.tile(points[sample], (len(spins), 1))
            moved[rows, spins] = side
            curvatures[sample, spins] += side * landscape.gradients(moved)[rows, spins] / 2
    return np.where(np.isfinite(curvatures), curvatures, 0.0)


def _convexifying_feedback(
    objective: Landscape, points: np.ndarray, own_curvatures: np.ndarray, steps: np.ndarray
) -> float:
    """The least p that makes the spins' problem convex: minus the lowest rate of a mode."""
    roots = np.sqrt(steps)

    def lowest_rate(sample: int) -> float:
        landscape = objective.at(objective.held[sample])

        def times_hessian(rows: np.ndarray) -> np.ndarray:
            scaled = roots * rows
            products = landscape.hessian_times(points[sample], scaled)
            return roots * (products - own_curvatures * scaled)

        rates, _ = modes(times_hessian, len(steps))
        return float(rates[0])

    return max(0.0, -float(np.median([lowest_rate(k) for k in range(_HESSIAN_SAMPLES)])))


def _constraint_slopes(jacobian: Jacobian, points: np.ndarray) -> np.ndarray:
    """The usual size of each constraint's slope by each variable, with a row for each."""
    squares = np.zeros((len(jacobian.graph.outputs) - 1, jacobian.n))
    if not len(squares):
        return squares
    for point in points:
        slopes = jacobian.matrix(point)[1:].toarray()
        squares += np.where(np.isfinite(slopes), slopes, 0.0) ** 2
    return np.sqrt(squares / len(points))


def _dual_variables(
    reduced: Problem, jacobian: Jacobian, normals: np.ndarray, steps: np.ndarray
) -> DualVariables:
    """One unit of a dual variable's state gives a step of 1 to the variable that it moves most."""
    forces = steps * normals
    largest = forces.max(axis=1)
    largest = np.where(largest > 0, largest, 1.0)
    stiffest = (forces * normals).max(axis=1)
    rho = _PENALTY_CURVATURE * largest / np.where(stiffest > 0, stiffest, 1.0)

    rails = np.full(len(normals), _BINARY_RAIL)
    on_continuous = np.where(reduced.is_binary, 0.0, forces).max(axis=1)
    is_mixed = on_continuous > 0
    rails[is_mixed] = _CONTINUOUS_RAIL * largest[is_mixed] / on_continuous[is_mixed]
    return DualVariables(reduced.lower_limits, jacobian, 1 / largest, rho, rails, _DUAL_RATE)
