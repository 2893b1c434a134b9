"""Digital local solves, by IPOPT. They size a circuit and judge it, and never give its answer."""

from functools import lru_cache
from typing import Any, NamedTuple

import casadi
import numpy as np

from circuits.common.interrupts import interruptible
from circuits.common.regions import Ball, Box, Region
from circuits.graph.core import Graph
from circuits.graph.numeric import symbolic
from circuits.graph.smoothing import ROUGH, smooth
from circuits.networks.jacobian import Jacobian, usual
from circuits.problems.problem import Problem

_MOST_STRIDES = 30
_IPOPT = {
    **{"sb": "yes", "print_level": 0, "max_iter": 200, "tol": 1e-11, "constr_viol_tol": 1e-11},
    **{"mu_init": 1e-4, "bound_push": 1e-6, "bound_frac": 1e-6, "bound_relax_factor": 1e-12},
    **{"diverging_iterates_tol": 1e12, "option_file_name": ""},
}


class Program(NamedTuple):
    """The problem as data that can be hashed, so that what is compiled or solved for it can be kept."""

    graph: Graph
    sense: float
    lower_limits: tuple[float, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    is_ball: bool

    @classmethod
    def of(cls, problem: Problem) -> "Program":
        lower_limits, lower, upper = (
            tuple(row.tolist()) for row in (problem.lower_limits, problem.lower, problem.upper)
        )
        return cls(
            problem.graph,
            problem.sense,
            lower_limits,
            lower,
            upper,
            isinstance(problem.region, Ball),
        )

    @property
    def region(self) -> Region:
        box = Box(np.array(self.lower), np.array(self.upper))
        return Ball(box.center, float(box.width[0] / 2)) if self.is_ball else box


class LocalSolver:
    """A point holds the variables and then the inputs. `units` gives a natural step in each."""

    def __init__(self, program: Program) -> None:
        self.program, self.region, self.n = program, program.region, len(program.lower)
        self.slopes, self.lower_limits = (
            Jacobian(program.graph, self.n),
            np.array(program.lower_limits),
        )
        size, outputs = program.graph.inputs, len(program.graph.outputs)
        step, start, units = (casadi.SX.sym(name, size) for name in ("step", "start", "units"))
        weights, pull = casadi.SX.sym("weights", outputs), casadi.SX.sym("pull")
        point = start + units * step
        objective, *gaps = casadi.vertsplit(weights * symbolic(program.graph, point))
        if isinstance(self.region, Ball):
            gaps.append(
                casadi.sumsqr((point[: self.n] - self.region.center) / self.region.radius) - 1
            )
        problem = {
            "x": step,
            "p": casadi.vertcat(start, units, weights, pull),
            "f": casadi.if_else(pull, casadi.sumsqr(step), objective),
            "g": casadi.densify(casadi.vertcat(*gaps)),
        }
        options = {
            "ipopt": _IPOPT,
            "print_time": False,
            "show_eval_warnings": False,
            "inputs_check": False,
        }
        self.solver = casadi.nlpsol("local", "ipopt", problem, options | {"calc_lam_p": False})

    def optimum(self, start: np.ndarray, units: np.ndarray) -> np.ndarray | None:
        box = self._box(Box(start[self.n :], start[self.n :]))
        if (found := self._solve(start, units, False, box)) is not None or not self._feasible(
            start, units
        ):
            return found
        for _ in range(
            _MOST_STRIDES
        ):  # it lost the feasible set, so it walks, and is scaled anew at each stride
            stride = _own_units(start, units) / 2
            near = Box(box.project(start - stride), box.project(start + stride))
            if (found := self._solve(start, stride, False, near)) is None or (
                abs(found - start) < 0.99 * stride
            ).all():
                break
            start = found
        return found

    def nearest_feasible(
        self, start: np.ndarray, units: np.ndarray, inputs: Box | None = None
    ) -> np.ndarray | None:
        """The inputs may move too, if a range is given for them."""
        return self._solve(
            start, units, True, self._box(inputs or Box(start[self.n :], start[self.n :]))
        )

    def _box(self, inputs: Box) -> Box:
        return Box(
            np.append(self.region.lower, inputs.lower), np.append(self.region.upper, inputs.upper)
        )

    def _feasible(self, point: np.ndarray, units: np.ndarray) -> bool:
        gaps = self.slopes.values(point[None])[0, 1:]
        allowed = (
            1e-8 * self.slopes.norms(point[None], _own_units(point, units)[: self.n])[0, 1:] + 1e-15
        )
        return bool((np.maximum(gaps, self.lower_limits - gaps) <= allowed).all())

    def _solve(
        self, point: np.ndarray, units: np.ndarray, pull: bool, box: Box
    ) -> np.ndarray | None:
        """A far start scales the constraints badly, so a miss is tried again from its end."""
        for _ in range(2):
            if not np.isfinite(point := self._end(point, units, pull, box)).all():
                break
            if self._feasible(point, units):
                return point
            units = _own_units(point, units)
        return None

    def _end(self, start: np.ndarray, units: np.ndarray, pull: bool, box: Box) -> np.ndarray:
        nearby = box.project(
            start + 0.03 * units * np.random.default_rng(0).uniform(-1, 1, (3, len(start)))
        )
        weights = 1 / usual(self.slopes.norms(nearby, units[: self.n]))
        weights[0] *= self.program.sense
        with interruptible():
            found = self.solver(
                x0=0,
                p=np.concatenate([start, units, weights, [pull]]),
                lbx=(box.lower - start) / units,
                ubx=(box.upper - start) / units,
                lbg=np.append(self.lower_limits * weights[1:], [-np.inf] * self.program.is_ball),
                ubg=0,
            )
        point = box.project(start + units * found["x"].full().ravel())
        point[: self.n] = self.region.project(point[: self.n])
        return point

    @property
    def converged(self) -> bool:
        """Whether the last solve did. At a kink it cannot, and still ends close by."""
        return bool(self.solver.stats()["success"])


def _own_units(point: np.ndarray, units: np.ndarray) -> np.ndarray:
    return np.clip(np.abs(point), 0.1 * np.minimum(units, 1), units)


solver_for = lru_cache(maxsize=8)(LocalSolver)


@lru_cache(maxsize=8)
def _without_kinks(program: Program, inputs: tuple[tuple[float, ...], ...]) -> Program:
    if not program.graph.has(*ROUGH):
        return program
    box = Box(np.array(program.lower + inputs[0]), np.array(program.upper + inputs[1]))
    return (
        program._replace(graph=smooth(program.graph, box, 1e-6)[0])
        if np.isfinite(box.width).all()
        else program
    )


def _prepared(
    problem: Problem, x: Any, width: np.ndarray | None = None
) -> tuple[LocalSolver, np.ndarray, np.ndarray]:
    inputs = problem.inputs
    solver = solver_for(
        _without_kinks(Program.of(problem), (tuple(inputs.lower), tuple(inputs.upper)))
    )
    start = np.append(problem.region.project(np.asarray(x, float)), inputs.values)
    return (
        solver,
        start,
        np.append((problem.width if width is None else width) / 2, np.ones(len(inputs))),
    )


def local_optimum(problem: Problem, x0: Any, width: np.ndarray | None = None) -> np.ndarray | None:
    """The optimum that IPOPT reaches from x0, at the problem's present inputs; None if it finds nothing feasible."""
    solver, start, units = _prepared(problem, x0, width)
    if (found := solver.optimum(start, units)) is None:
        return None
    again = solver.optimum(found, units / 100)  # scaled for the answer, and not for the start
    return (found if again is None else again)[: problem.n]


def nearest_feasible(problem: Problem, x: Any) -> np.ndarray | None:
    solver, start, units = _prepared(problem, x)
    return None if (found := solver.nearest_feasible(start, units)) is None else found[: problem.n]
