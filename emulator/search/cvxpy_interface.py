"""CVXPY's interface for a conic solver, met by building a circuit and running it."""

from typing import Any, NamedTuple

import numpy as np
from cvxpy import settings
from cvxpy.constraints import PSD, SOC, ExpCone, NonNeg, PowCone3D, Zero
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
from scipy.optimize import linprog

from circuits.building import build
from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.text import AnyPath
from circuits.hardware.description import Hardware
from circuits.problems.problem import Problem
from circuits.problems.readers.cvxpy_models import standard_form
from circuits.problems.standard_form import MatrixForm, ReducedForm
from emulator.search.supervisor import minimize

_ON_BOUND = {True: 1e-3, False: 2e-2}
"""By whether the circuit is exact: how near a bound, of full scale, a reading is held by it."""
_LP_INFEASIBLE = 2
_DESCENT = 1e-9
"""Of the cost's size. A direction that lowers the objective by less is flat."""


class _Answer(NamedTuple):
    status: str
    value: float = np.nan
    z: np.ndarray = np.zeros(0)
    duals: np.ndarray = np.zeros(0)
    search: object = None
    """What `minimize` returned."""


class CircuitSolver(ConicSolver):
    """Make one with `emulator.cvxpy_solver`."""

    # The other cones are let through, so that they can be refused by name.
    SUPPORTED_CONSTRAINTS = [Zero, NonNeg, SOC, ExpCone, PowCone3D, PSD]
    EXP_CONE_ORDER = [0, 1, 2]

    def __init__(
        self,
        hardware: AnyPath | Hardware,
        epsilon: float | str | None,
        form: int | str | None,
        sample: int | None,
    ) -> None:
        super().__init__()
        self._hardware = hardware
        self._epsilon = epsilon
        self._form = form
        self._sample = sample

    def name(self) -> str:
        return "NEUROSPICE"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: object) -> str:
        return ""

    def supports_quad_obj(self) -> bool:
        return True

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: object = None,
    ) -> _Answer:
        try:
            form = standard_form(data, offset=0.0)
            status = _status_without_optimum(form)
            return _Answer(status) if status else self._solve(form, solver_opts)
        except InputError as error:
            raise SolverError(str(error)) from error

    def invert(self, answer: _Answer, inverse_data: Any) -> Solution:
        details = {settings.EXTRA_STATS: answer.search}
        if answer.status not in settings.SOLUTION_PRESENT:
            return failure_solution(answer.status, details)
        constraints = [*inverse_data[self.EQ_CONSTR], *inverse_data[self.NEQ_CONSTR]]
        return Solution(
            answer.status,
            answer.value + inverse_data[settings.OFFSET],
            {inverse_data[self.VAR_ID]: answer.z},
            get_dual_values(answer.duals, extract_dual_value, constraints),
            details,
        )

    def _solve(self, form: MatrixForm, keywords: dict[str, Any]) -> _Answer:
        auxiliary = _defined_variables(form)
        first = [column for column in range(form.variables) if column not in auxiliary]
        reduced = ReducedForm.of(form, first, auxiliary)
        draft = reduced.draft({"x": len(reduced.kept)}, None)
        circuit = self._build(Problem._from_draft(draft, "cvxpy"))
        defaults: dict[str, Any] = {"networks": 1, "rng": 0}  # one start finds a convex optimum
        search = minimize(circuit, **(defaults | keywords))
        if not search.success:
            raise SolverError(f"The circuit did not solve the problem. {search.message}")

        constraint_duals = np.array([row.multiplier or 0.0 for row in search.constraints or ()])
        reach = _ON_BOUND[circuit.exact] * search.design.problem.width
        z, duals = reduced.recover(search.x, constraint_duals, reach)
        status = settings.OPTIMAL if circuit.exact else settings.OPTIMAL_INACCURATE
        return _Answer(status, search.fun, z, duals, search)

    def _build(self, problem: Problem) -> Circuit:
        circuit = build(problem, self._hardware, self._epsilon, form=self._form)
        return circuit if self._sample is None else circuit.drawn(self._sample)


def _defined_variables(form: MatrixForm) -> list[int]:
    """The variables that one equality defines, as t = Ax - b does for a sum of squares.

    A solver is not told which are the user's. These are in no other row, have a square of their own
    and a coefficient of one, and are the only such variable of their row.
    """
    normals = form.R[:, :-1]
    is_in_one_row = np.count_nonzero(normals, axis=0) == 1
    is_candidate = is_in_one_row & (np.diag(form.M)[:-1] > 0)
    defined = []
    for row in normals[form.is_equality]:
        columns = np.flatnonzero(is_candidate & (np.abs(row) == 1))
        if len(columns) == 1 and np.count_nonzero(row) > 1:
            defined.append(int(columns[0]))
    return defined


def _status_without_optimum(form: MatrixForm) -> str:
    """CVXPY's status if the problem is infeasible or unbounded, which no reading could prove."""
    is_finite = np.isfinite(form.R[:, -1])
    equalities = form.R[form.is_equality]
    inequalities = form.R[~form.is_equality & is_finite]
    cost = form.M[:-1, -1]
    limits = (inequalities[:, :-1], -inequalities[:, -1], equalities[:, :-1], -equalities[:, -1])
    if linprog(0 * cost, *limits, bounds=(None, None)).status == _LP_INFEASIBLE:
        return settings.INFEASIBLE
    # It is unbounded if it falls along a direction that meets no constraint and no curvature.
    level = np.vstack([equalities[:, :-1], form.M[:-1, :-1]])
    rays = (inequalities[:, :-1], np.zeros(len(inequalities)), level, np.zeros(len(level)))
    steepest = linprog(cost, *rays, bounds=(-1, 1))
    if steepest.success and steepest.fun < -_DESCENT * np.abs(cost).sum():
        return settings.UNBOUNDED
    return ""
