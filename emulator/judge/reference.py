"""The reference optimum: the local optimum of the user's problem that lies nearest to a point.

It is found by IPOPT from the problem's own graph, and owes nothing to the network's equation.
A plain local solve would often be unfair to the circuit, in three ways:

- It may jump to another basin. So each solve is confined to a trust region, which starts small
  and grows only while the solution lies on its edge.
- On a face of equally good optima, an interior-point method goes to the middle. So a faint
  proximal term w |x - start|^2 / 2 is added, which selects the nearest point of the face.
- It stalls at a nonsmooth point. So those are rounded, and the rounding is narrowed in steps.

Last, the true objective decides: a feasible start that is no worse than the result is kept.

Binary variables are rounded and held while the others are solved for. They are then flipped, one at
a time, for as long as that improves f. For a field, the reference is the nearest zero of the
natural residual.
"""

from functools import lru_cache

import casadi
import numpy as np

from circuits.common.interrupts import interruptible
from circuits.common.regions import Ball, Box
from circuits.graph.core import Graph
from circuits.graph.jacobian import Jacobian
from circuits.graph.numeric import symbolic
from circuits.graph.smoothing import smooth
from circuits.problems.problem import Problem
from circuits.solvers.ipopt import nearest_feasible
from circuits.solvers.variational import field_solution
from emulator.judge.flips import best_flip, is_feasible_corner, with_binaries_fixed

_SMOOTHINGS = (1e-3, 1e-5, 1e-7)
"""The widths of the rounding in turn. Each solve starts within reach of the next one's answer."""
_FIRST_RADIUS = 1e-3
"""Of the trust region, as a fraction of full scale. It is narrower than any resolvable basin."""
_LARGEST_RADIUS = 0.1
_GROWTH = 3.0
_MOST_SOLVES = 40
"""Enough to follow a curved valley three times across the range."""
_ON_THE_EDGE = 0.99
"""A step of this share of the radius was stopped by the trust region."""
_PROXIMAL_WEIGHT = 1e-8
"""Against the objective's slope across the trust region: just above what IPOPT can resolve."""
_NONSMOOTH_PROXIMAL_WEIGHT = 1e-4
"""Against the slope across full scale. It outweighs the tilt that rounding gives a flat face."""
_FEASIBLE_STEP = 1e-9
"""A point is feasible if a step of this share of full scale could remove each violation."""
_ROUNDING = 1e-14
"""Values of the objective that differ by less than this share of their size are equal."""
_LARGEST_EXACT_HESSIAN = 20_000
"""Edges of a graph. Beyond it, compiling the Hessian takes longer than simulating the circuit."""
_IPOPT = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",
    "max_iter": 150,
    "tol": 1e-12,
    "mu_init": 1e-4,
    "bound_push": 1e-6,
    "bound_frac": 1e-6,
    "bound_relax_factor": 1e-11,
    "nlp_scaling_method": "none",
}


def reference_optimum(problem: Problem, start: np.ndarray, smoothing: float) -> np.ndarray | None:
    """The optimum next to `start`, within the problem's range. None if nothing there is feasible.

    `smoothing` is that of the circuit which gave the start. Wider rounding would only lead away.
    """
    start = problem.region.project(start)
    if problem.field:
        return field_solution(problem, start)
    if problem.is_binary.any():
        return _binary_optimum(problem, problem.rounded(start), smoothing)
    narrower = [amount for amount in _SMOOTHINGS if amount < smoothing]
    amounts = narrower if narrower and is_nonsmooth(problem) else [_SMOOTHINGS[-1]]
    first = _feasible_start(problem, start)
    if first is None:
        return None
    points = [first]
    for amount in amounts:
        points.append(_descend(problem, amount, points[-1], start))
    return _best(problem, points)


def smoothed_optimum(problem: Problem, start: np.ndarray, smoothing: float) -> np.ndarray | None:
    """The same for the problem with its nonsmooth points rounded by `smoothing`."""
    if problem.is_binary.any():
        return reference_optimum(problem, start, smoothing)
    first = _feasible_start(problem, start)
    return None if first is None else _descend(problem, smoothing, first, start)


def is_nonsmooth(problem: Problem) -> bool:
    """Whether a circuit has to round anything in this problem."""
    return _smoothed(problem.field or problem.graph, _domain(problem), _SMOOTHINGS[0])[1]


def _binary_optimum(problem: Problem, start: np.ndarray, smoothing: float) -> np.ndarray | None:
    optimum = None
    trial: np.ndarray | None = start
    while trial is not None:
        continuous = with_binaries_fixed(problem, trial)
        if continuous.region.width.any():
            found = reference_optimum(continuous, trial, smoothing)
        else:
            found = trial if is_feasible_corner(problem, trial) else None
        if found is None:
            break
        if optimum is not None and problem.sense * (problem.fun(found) - problem.fun(optimum)) >= 0:
            break  # the flip's gain was lost in the continuous solve's tolerance
        optimum = found
        trial = best_flip(problem, optimum)
    return optimum


def _feasible_start(problem: Problem, start: np.ndarray) -> np.ndarray | None:
    if not problem.evaluate(start[None])[1].any():
        return start
    return nearest_feasible(problem, start)


def _best(problem: Problem, points: list[np.ndarray]) -> np.ndarray:
    """Of the points that are as good as any by the true objective, the nearest to the first."""
    values = problem.sense * problem.fun(np.array(points))
    values = np.where(np.isnan(values), np.inf, values)
    if len(problem.lower_limits):
        # Rounding moves a nonsmooth constraint, so only the narrowest one's answer is feasible.
        values[1:-1] = np.inf
    least = values.min()
    is_as_good = values <= least + _ROUNDING * abs(least)
    distances = np.abs((np.array(points) - points[0]) / problem.width).max(axis=1)
    return points[int(np.where(is_as_good, distances, np.inf).argmin())]


def _descend(
    problem: Problem, smoothing: float, point: np.ndarray, anchor: np.ndarray
) -> np.ndarray:
    """Move the trust region from a feasible point until the optimum lies inside it."""
    graph, nonsmooth = _smoothed(problem.graph, _domain(problem), smoothing)
    solver = _solver_for(graph, problem.n, isinstance(problem.region, Ball))
    radius = _FIRST_RADIUS
    for _ in range(_MOST_SOLVES):
        found = solver.solve(problem, point, radius, anchor, nonsmooth)
        if found is None and radius >= _LARGEST_RADIUS:
            break
        if found is not None:
            step = np.abs((found - point) / problem.width).max()
            point = found
            if step < _ON_THE_EDGE * radius:
                break
        radius = min(_GROWTH * radius, _LARGEST_RADIUS)
    return point


class _TrustRegionSolver:
    """IPOPT on one graph. Its unknown is the step from a centre, in units of the radius."""

    def __init__(self, graph: Graph, n: int, on_ball: bool) -> None:
        self.jacobian = Jacobian(graph, n)
        step = casadi.SX.sym("step", n)
        parameters = {
            "center": casadi.SX.sym("center", n),
            "unit": casadi.SX.sym("unit", n),
            "inputs": casadi.SX.sym("inputs", graph.inputs - n),
            "scales": casadi.SX.sym("scales", len(graph.outputs)),
            "anchor": casadi.SX.sym("anchor", n),
            "weight": casadi.SX.sym("weight"),
            "ball_center": casadi.SX.sym("ball_center", n),
            "ball_radius": casadi.SX.sym("ball_radius"),
        }
        x = parameters["center"] + parameters["unit"] * step
        outputs = symbolic(graph, casadi.vertcat(x, parameters["inputs"]))
        objective, *constraints = casadi.vertsplit(parameters["scales"] * outputs)
        proximal = parameters["weight"] * casadi.sumsqr(step - parameters["anchor"]) / 2
        if on_ball:
            offset = (x - parameters["ball_center"]) / parameters["ball_radius"]
            constraints.append((casadi.sumsqr(offset) - 1) / _FIRST_RADIUS)
        program = {
            "x": step,
            "p": casadi.vertcat(*parameters.values()),
            "f": objective + proximal,
            "g": casadi.densify(casadi.vertcat(*constraints)),
        }
        ipopt = dict(_IPOPT)
        edges = sum(len(node.args) for node in graph.nodes)
        if edges > _LARGEST_EXACT_HESSIAN and not constraints:
            ipopt["hessian_approximation"] = "limited-memory"
        options = {
            "ipopt": ipopt,
            "print_time": False,
            "show_eval_warnings": False,
            "inputs_check": False,
            "calc_lam_p": False,
        }
        self.ipopt = casadi.nlpsol("reference", "ipopt", program, options)

    def solve(
        self,
        problem: Problem,
        center: np.ndarray,
        radius: float,
        anchor: np.ndarray,
        nonsmooth: bool,
    ) -> np.ndarray | None:
        """The optimum within `radius` of `center`, or None if the solve ends infeasible."""
        unit = radius * problem.width
        slopes = self._slopes(problem, center, unit)
        weight = _PROXIMAL_WEIGHT
        if nonsmooth:
            weight = _NONSMOOTH_PROXIMAL_WEIGHT * radius
            # On a plateau only the rounding's tilt is left, which must not set the scale.
            slopes[0] = max(slopes[0], self._slopes(problem, anchor, unit)[0])
        scales = 1 / slopes
        scales[0] *= problem.sense
        lower_limits = problem.lower_limits * scales[1:]
        ball_radius = 1.0
        if isinstance(problem.region, Ball):
            ball_radius = problem.region.radius
            lower_limits = np.append(lower_limits, -np.inf)
        parameters = {
            "center": center,
            "unit": unit,
            "inputs": problem.inputs.values,
            "scales": scales,
            "anchor": (anchor - center) / unit,
            "weight": np.array([weight]),
            "ball_center": problem.region.center,
            "ball_radius": np.array([ball_radius]),
        }
        with interruptible():
            solution = self.ipopt(
                x0=0,
                p=np.concatenate(list(parameters.values())),
                lbx=np.maximum((problem.lower - center) / unit, -1),
                ubx=np.minimum((problem.upper - center) / unit, 1),
                lbg=lower_limits,
                ubg=0,
            )
        found = problem.region.project(center + unit * solution["x"].full().ravel())
        outputs = self.jacobian.values(np.append(found, problem.inputs.values)[None])[0]
        violations = np.maximum(outputs[1:], problem.lower_limits - outputs[1:])
        is_feasible = (violations <= _FEASIBLE_STEP / radius * slopes[1:]).all()
        return found if is_feasible and np.isfinite(outputs[0]) else None

    def _slopes(self, problem: Problem, center: np.ndarray, unit: np.ndarray) -> np.ndarray:
        """How much each output typically changes across the trust region."""
        offsets = np.random.default_rng(0).uniform(-1, 1, (3, problem.n))
        nearby = problem.region.project(center + unit * offsets)
        points = np.hstack([nearby, np.tile(problem.inputs.values, (len(nearby), 1))])
        slopes = np.median(self.jacobian.norms(points, unit), axis=0)
        return np.where((slopes > 0) & np.isfinite(slopes), slopes, 1.0)


_solver_for = lru_cache(maxsize=12)(_TrustRegionSolver)

_Domain = tuple[tuple[float, ...], tuple[float, ...]]


def _domain(problem: Problem) -> _Domain:
    """The lower and upper ends of the variables and inputs, in a form that can key a cache."""
    inputs = Box(problem.inputs.lower, problem.inputs.upper).closed()
    return (*problem.lower, *inputs.lower), (*problem.upper, *inputs.upper)


@lru_cache(maxsize=16)
def _smoothed(graph: Graph, domain: _Domain, amount: float) -> tuple[Graph, bool]:
    """The graph with its nonsmooth points rounded, and whether it had any."""
    lower, upper = domain
    rounded, changes = smooth(graph, Box(np.array(lower), np.array(upper)), amount)
    return rounded, bool(changes)
