"""SciPy's and IPOPT's solvers, called as a user would call them."""

import time
from collections.abc import Callable

import casadi
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, dual_annealing, milp

from circuits.common.regions import Ball
from circuits.graph.numeric import Rows
from circuits.problems.problem import Problem
from emulator.studies.baselines.program import ScaledProgram
from emulator.studies.baselines.solves import Solves

# An L1 penalty is exact once its weight exceeds every dual variable. Scaling keeps those near 1.
_EXACT_PENALTY = 100.0
_MOST_SECONDS = 60.0
"""Branch and bound then answers with its best point so far."""
_QUIET_IPOPT = {
    "print_time": False,
    "show_eval_warnings": False,
    "ipopt": {"print_level": 0, "sb": "yes"},
}


def annealing(program: ScaledProgram, seeds: list[int]) -> Solves:
    """Run `scipy.optimize.dual_annealing` once for each seed, with its default settings.

    It takes only bounds, so constraints become an exact penalty, and a ball a projection.
    """
    penalised = program.f + _EXACT_PENALTY * casadi.norm_1(program.violation(program.g))
    evaluate = Rows.of([program.state], penalised)
    bounds = [(-1, 1)] * program.state.numel()
    on_ball = isinstance(program.region, Ball)

    def objective(state: np.ndarray) -> float:
        if on_ball:
            state = program.region.project(state)
        return evaluate(state[None])[0, 0]

    def solve(seed: int) -> np.ndarray:
        return dual_annealing(objective, bounds, rng=seed).x

    return _timed(program, solve, seeds)


def ipopt(program: ScaledProgram, seeds: list[int]) -> Solves:
    """Run one local solve with exact derivatives from a random start, for each seed.

    Setting the solver up is not timed.
    """
    constraints = program.g
    lower_limits = program.lower_limits
    if isinstance(program.region, Ball):
        constraints = casadi.vertcat(constraints, casadi.sumsqr(program.state) - 1)
        lower_limits = np.append(lower_limits, -np.inf)
    statement = {"x": program.state, "f": program.f, "g": casadi.densify(constraints)}
    solver = casadi.nlpsol("local", "ipopt", statement, _QUIET_IPOPT)

    def solve(seed: int) -> np.ndarray:
        start = program.region.sample(np.random.default_rng(seed), 1)[0]
        solution = solver(x0=start, lbx=-1, ubx=1, lbg=lower_limits, ubg=0)
        return solution["x"].full().ravel()

    return _timed(program, solve, seeds)


def branch_and_bound(problem: Problem, runs: int) -> Solves | None:
    """Solve a mixed-integer linear program with HiGHS. None for any other problem, or if it fails.

    It is not random, so its one answer stands for all `runs`.
    """
    program = problem.quadratic_program
    if program is None or program.P.count_nonzero():
        return None
    inputs = problem.inputs.values
    rows = LinearConstraint(program.A, program.lower.at(inputs), program.upper.at(inputs))
    started = time.process_time()
    result = milp(
        program.q.at(inputs),
        integrality=problem.is_binary,
        bounds=Bounds(problem.lower, problem.upper),
        constraints=rows if program.A.shape[0] else None,
        options={"time_limit": _MOST_SECONDS, "mip_rel_gap": 0},
    )
    elapsed = time.process_time() - started
    if result.x is None:
        return None
    return Solves(np.tile(problem.rounded(result.x), (runs, 1)), elapsed)


def _timed(program: ScaledProgram, solve: Callable[[int], np.ndarray], seeds: list[int]) -> Solves:
    started = time.thread_time()
    states = np.array([solve(seed) for seed in seeds])
    elapsed = time.thread_time() - started
    return Solves(program.answers(states), elapsed / len(seeds))
