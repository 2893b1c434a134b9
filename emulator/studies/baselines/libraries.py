"""SciPy's and IPOPT's solvers, as a user would call them."""

import time
from collections.abc import Callable

import casadi
import numpy as np
from scipy.optimize import dual_annealing

from circuits.common.regions import Ball
from circuits.graph.numeric import Rows
from emulator.studies.baselines.program import ScaledProgram
from emulator.studies.baselines.solves import Solves

_EXACT_PENALTY = 100.0  # above the multipliers, which the program's scaling keeps near 1


def _timed(program: ScaledProgram, solve: Callable[[int], np.ndarray], seeds: list[int]) -> Solves:
    started = time.thread_time()
    states = np.array([solve(seed) for seed in seeds])
    return Solves(program.answers(states), (time.thread_time() - started) / len(seeds))


def annealing(program: ScaledProgram, seeds: list[int]) -> Solves:
    """SciPy's defaults, on the compiled objective. It takes no constraints, so they are an exact penalty."""
    merit = Rows.of(
        [program.state], program.f + _EXACT_PENALTY * casadi.norm_1(program.beyond(program.g))
    )
    inside = program.region.project if isinstance(program.region, Ball) else np.asarray
    objective = lambda state: merit(inside(state)[None])[0, 0]
    bounds = [(-1, 1)] * program.state.numel()
    return _timed(program, lambda seed: dual_annealing(objective, bounds, rng=seed).x, seeds)


def ipopt(program: ScaledProgram, seeds: list[int]) -> Solves:
    """One local solve with exact derivatives from each random start. Setting the solver up is not timed."""
    g, lower_limits = program.g, program.lower_limits
    if isinstance(program.region, Ball):
        g, lower_limits = (
            casadi.vertcat(g, casadi.sumsqr(program.state) - 1),
            np.append(lower_limits, -np.inf),
        )
    quiet = {
        "print_time": False,
        "show_eval_warnings": False,
        "ipopt": {"print_level": 0, "sb": "yes"},
    }
    solver = casadi.nlpsol(
        "local", "ipopt", {"x": program.state, "f": program.f, "g": casadi.densify(g)}, quiet
    )
    start = lambda seed: program.region.sample(np.random.default_rng(seed), 1)[0]
    solve = lambda seed: (
        solver(x0=start(seed), lbx=-1, ubx=1, lbg=lower_limits, ubg=0)["x"].full().ravel()
    )
    return _timed(program, solve, seeds)
