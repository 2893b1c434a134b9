"""Local optima and nearest feasible points, by IPOPT.

IPOPT is sensitive to scale, and users' units are arbitrary. So each solve is written in steps
from its start, `point = start + units * step`, and the objective and each constraint are divided
by the size of their gradients near the start.
"""

from functools import lru_cache
from typing import NamedTuple

import casadi
import numpy as np
from numpy.typing import ArrayLike

from circuits.common.interrupts import interruptible
from circuits.common.regions import Ball, Box, Region
from circuits.graph.core import Graph
from circuits.graph.jacobian import Jacobian, median_sizes
from circuits.graph.numeric import symbolic
from circuits.graph.smoothing import ROUGH, smooth
from circuits.problems.problem import Problem
from circuits.solvers.variational import field_solution

_MOST_STRIDES = 30
"""Of a solve that has to move in short strides, so as not to lose the feasible set."""
_FEASIBILITY = 1e-8
"""A point is feasible if a step of this many natural units would make it so."""
_NEIGHBOURHOOD = 0.03
"""In natural units: where gradients are sampled for scaling, since at the start they may vanish."""
_SMOOTHING = 1e-6
"""IPOPT needs second derivatives, so nonsmooth points are rounded by this much."""
_OPTIONS = {
    "ipopt": {
        "sb": "yes",
        "print_level": 0,
        "max_iter": 200,
        "tol": 1e-11,
        "constr_viol_tol": 1e-11,
        # A small barrier and a small push from the bounds keep a solve in the basin of its start.
        "mu_init": 1e-4,
        "bound_push": 1e-6,
        "bound_frac": 1e-6,
        "bound_relax_factor": 1e-12,
        "diverging_iterates_tol": 1e12,
        "option_file_name": "",
    },
    "print_time": False,
    "show_eval_warnings": False,
    "inputs_check": False,
    "calc_lam_p": False,
}


class NonlinearProgram(NamedTuple):
    """A problem as hashable data, so that what is compiled or solved for it can be cached."""

    graph: Graph
    sense: float
    lower_limits: tuple[float, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    is_ball: bool

    @classmethod
    def of(cls, problem: Problem) -> "NonlinearProgram":
        return cls(
            graph=problem.graph,
            sense=problem.sense,
            lower_limits=tuple(problem.lower_limits.tolist()),
            lower=tuple(problem.lower.tolist()),
            upper=tuple(problem.upper.tolist()),
            is_ball=isinstance(problem.region, Ball),
        )

    @property
    def region(self) -> Region:
        box = Box(np.array(self.lower), np.array(self.upper))
        if self.is_ball:
            return Ball(box.center, float(box.width[0] / 2))
        return box


class LocalSolver:
    """IPOPT, compiled for one program.

    A point holds the variables and then the inputs. `units` gives a natural step in each.
    """

    def __init__(self, program: NonlinearProgram) -> None:
        self.program = program
        self.region = program.region
        self.n = len(program.lower)
        self.jacobian = Jacobian(program.graph, self.n)
        self.lower_limits = np.array(program.lower_limits)
        self.solver = self._compile()

    def optimum(self, start: np.ndarray, units: np.ndarray) -> np.ndarray | None:
        """The local optimum that is reached from `start`; None if no feasible one is."""
        box = self._box(self._held_inputs(start))
        found = self._solve(start, units, box)
        if found is not None or not self._is_feasible(start, units):
            return found
        # The solve lost the feasible set, so it moves in strides, and is scaled anew for each.
        for _ in range(_MOST_STRIDES):
            stride = _local_units(start, units) / 2
            near = Box(box.project(start - stride), box.project(start + stride))
            found = self._solve(start, stride, near)
            if found is None or (abs(found - start) < 0.99 * stride).all():
                break
            start = found
        return found

    def nearest_feasible(
        self, start: np.ndarray, units: np.ndarray, inputs: Box | None = None
    ) -> np.ndarray | None:
        """The feasible point nearest to `start`. The inputs may move too, if given a range."""
        box = self._box(inputs or self._held_inputs(start))
        return self._solve(start, units, box, project=True)

    @property
    def converged(self) -> bool:
        """Whether the last solve did. At a nonsmooth point it cannot, and still ends close by."""
        return bool(self.solver.stats()["success"])

    def _compile(self) -> casadi.Function:
        """One solver for both jobs: with `project`, it minimises the length of the step."""
        graph = self.program.graph
        step = casadi.SX.sym("step", graph.inputs)
        start = casadi.SX.sym("start", graph.inputs)
        units = casadi.SX.sym("units", graph.inputs)
        weights = casadi.SX.sym("weights", len(graph.outputs))
        project = casadi.SX.sym("project")
        point = start + units * step
        objective, *constraints = casadi.vertsplit(weights * symbolic(graph, point))
        if isinstance(self.region, Ball):
            offset = (point[: self.n] - self.region.center) / self.region.radius
            constraints.append(casadi.sumsqr(offset) - 1)
        problem = {
            "x": step,
            "p": casadi.vertcat(start, units, weights, project),
            "f": casadi.if_else(project, casadi.sumsqr(step), objective),
            "g": casadi.densify(casadi.vertcat(*constraints)),
        }
        return casadi.nlpsol("local", "ipopt", problem, _OPTIONS)

    def _held_inputs(self, point: np.ndarray) -> Box:
        return Box(point[self.n :], point[self.n :])

    def _box(self, inputs: Box) -> Box:
        lower = np.append(self.region.lower, inputs.lower)
        upper = np.append(self.region.upper, inputs.upper)
        return Box(lower, upper)

    def _is_feasible(self, point: np.ndarray, units: np.ndarray) -> bool:
        values = self.jacobian.values(point[None])[0, 1:]
        norms = self.jacobian.norms(point[None], _local_units(point, units)[: self.n])[0, 1:]
        violations = np.maximum(values, self.lower_limits - values)
        return bool((violations <= _FEASIBILITY * norms + 1e-15).all())

    def _solve(
        self, point: np.ndarray, units: np.ndarray, box: Box, project: bool = False
    ) -> np.ndarray | None:
        """A far start scales the constraints badly, so a miss is tried again from its end."""
        for _ in range(2):
            point = self._run(point, units, box, project)
            if not np.isfinite(point).all():
                break
            if self._is_feasible(point, units):
                return point
            units = _local_units(point, units)
        return None

    def _run(self, start: np.ndarray, units: np.ndarray, box: Box, project: bool) -> np.ndarray:
        """Where one call of IPOPT ends."""
        directions = np.random.default_rng(0).uniform(-1, 1, (3, len(start)))
        nearby = box.project(start + _NEIGHBOURHOOD * units * directions)
        weights = 1 / median_sizes(self.jacobian.norms(nearby, units[: self.n]))
        weights[0] *= self.program.sense
        lower_limits = self.lower_limits * weights[1:]
        if self.program.is_ball:
            lower_limits = np.append(lower_limits, -np.inf)
        with interruptible():
            found = self.solver(
                x0=0,
                p=np.concatenate([start, units, weights, [project]]),
                lbx=(box.lower - start) / units,
                ubx=(box.upper - start) / units,
                lbg=lower_limits,
                ubg=0,
            )
        point = box.project(start + units * found["x"].full().ravel())
        point[: self.n] = self.region.project(point[: self.n])
        return point


def _local_units(point: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Natural steps at a point: each value's own size, unless that is near zero."""
    return np.clip(np.abs(point), 0.1 * np.minimum(units, 1), units)


solver_for = lru_cache(maxsize=8)(LocalSolver)


def local_optimum(
    problem: Problem, x0: ArrayLike, width: np.ndarray | None = None
) -> np.ndarray | None:
    """The optimum that IPOPT reaches from x0, at the problem's present inputs.

    It is None if nothing feasible is found. `width` is each variable's full scale, where the
    problem's own bounds give none. For a field, it is a solution of the variational inequality.
    """
    if problem.field:
        return field_solution(problem, np.asarray(x0, float), width)
    solver, start, units = _prepared(problem, x0, width)
    found = solver.optimum(start, units)
    if found is None:
        return None
    # The first solve was scaled for the start, and this one is scaled for the answer.
    refined = solver.optimum(found, units / 100)
    return (found if refined is None else refined)[: problem.n]


def nearest_feasible(problem: Problem, x: ArrayLike) -> np.ndarray | None:
    """The feasible point nearest to x, or None if IPOPT finds none."""
    solver, start, units = _prepared(problem, x)
    found = solver.nearest_feasible(start, units)
    return None if found is None else found[: problem.n]


def _prepared(
    problem: Problem, x: ArrayLike, width: np.ndarray | None = None
) -> tuple[LocalSolver, np.ndarray, np.ndarray]:
    """The problem's solver, its start and its units."""
    inputs = problem.inputs
    program = _smoothed(NonlinearProgram.of(problem), tuple(inputs.lower), tuple(inputs.upper))
    start = np.append(problem.region.project(np.asarray(x, float)), inputs.values)
    if width is None:
        width = problem.width
    return solver_for(program), start, np.append(width / 2, np.ones(len(inputs)))


@lru_cache(maxsize=8)
def _smoothed(
    program: NonlinearProgram, least_inputs: tuple[float, ...], most_inputs: tuple[float, ...]
) -> NonlinearProgram:
    if not program.graph.has(*ROUGH):
        return program
    box = Box(np.array(program.lower + least_inputs), np.array(program.upper + most_inputs))
    if not np.isfinite(box.width).all():
        return program
    graph, _ = smooth(program.graph, box, _SMOOTHING)
    return program._replace(graph=graph)
