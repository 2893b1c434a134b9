"""The circuit's fair rival: projected gradient descent from random starts, as machine code.

Steps are Barzilai and Borwein's, with a line search that may climb for a while. Constraints are an augmented
Lagrangian around that, as they are in the circuit.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any

import casadi
import numpy as np
from numba import njit

from circuits.common.regions import Ball
from emulator.studies.baselines.native import Native
from emulator.studies.baselines.program import ScaledProgram
from emulator.studies.baselines.solves import Solves

_STEPS, _ROUNDS, _MEMORY = 2000, 30, 8
_TOLERANCES = (1.0, 0.1, 1e-2, 1e-3, 1e-4, 1e-6)  # shares of the accuracy
_FEWEST_STARTS, _MOST_OPERATIONS, _LEAST_TIMED = 400, 1e8, 0.01


class Descent:
    def __init__(self, program: ScaledProgram, seed: int) -> None:
        self.program, self.seed, self.constraints = program, seed, len(program.lower_limits)
        multipliers, weight = (
            casadi.SX.sym("multipliers", self.constraints),
            casadi.SX.sym("weight"),
        )
        shifted = weight * program.beyond(program.g + multipliers / weight)
        value = program.f + casadi.sumsqr(shifted) / (2 * weight)
        slope = casadi.jtimes(
            casadi.vertcat(program.f, program.g), program.state, casadi.vertcat(1, shifted), True
        )
        self.native = Native(
            casadi.vertcat(program.state, multipliers, weight),
            casadi.vertcat(slope, shifted, value),
        )

    def explore(self) -> np.ndarray:
        """Where some descents end, when they are in no hurry."""
        return self._run(_FEWEST_STARTS, 1e-8)[0].x

    def trials(
        self, successes: Callable[[Solves], int], accuracy: float
    ) -> Iterator[tuple[int, Solves]]:
        """At each stopping tolerance that may suit this accuracy, with enough starts to count the successes."""
        for share in _TOLERANCES:
            size = _FEWEST_STARTS
            while True:
                solves, operations = self._run(size, share * accuracy)
                if (
                    (hits := successes(solves)) >= 20
                    or operations > _MOST_OPERATIONS
                    or solves.x.size > 2e5
                ):
                    break
                size *= 5
            yield hits, solves

    def _run(self, size: int, tolerance: float) -> tuple[Solves, int]:
        """A descent from each of `size` starts, until its steps are under `tolerance`. Also count the operations."""
        starts = self.program.region.sample(np.random.default_rng(self.seed), size)
        ball = isinstance(self.program.region, Ball)
        descend = lambda states: _multistart(
            self.native.call, states, self.constraints, ball, tolerance
        )
        descend(starts[:1].copy())  # compiling and loading are not timed
        times: list[float] = []
        while sum(times) < _LEAST_TIMED:
            states, started = starts.copy(), time.thread_time()
            evaluations = descend(states)
            times.append(time.thread_time() - started)
        return Solves(
            self.program.answers(states), min(times) / len(starts)
        ), evaluations * self.native.operations


@njit(cache=True, error_model="numpy")
def _multistart(evaluate: Any, states: np.ndarray, m: int, ball: bool, tolerance: float) -> int:
    """Move each row of `states` to its minimum, and count the evaluations."""
    n, evaluations = states.shape[1], 0
    given, result, work = np.zeros(n + m + 1), np.zeros(n + m + 1), np.zeros((3, max(n, _MEMORY)))
    for x in states:
        given[n:-1], given[-1], before = 0.0, 10.0, np.inf
        for _ in range(_ROUNDS):
            evaluations += _descend(evaluate, x, given, result, work, ball, tolerance)
            violation = 0.0
            for j in range(n, n + m):
                violation = max(violation, abs(result[j] - given[j]) / given[-1])
                given[j] = result[j]
            if not violation > tolerance:
                break
            if violation > before / 2:
                given[-1] *= 4
            before = violation
    return evaluations


@njit(cache=True, error_model="numpy", inline="always")
def _descend(
    evaluate: Any,
    x: np.ndarray,
    given: np.ndarray,
    result: np.ndarray,
    work: np.ndarray,
    ball: bool,
    tolerance: float,
) -> int:
    n, slope, move, recent = len(x), work[0], work[1], work[2]
    for i in range(n):
        given[i] = x[i]
    evaluate(given.ctypes.data, result.ctypes.data)
    evaluations, small, steepest = 1, 0, 1e-300
    recent[:_MEMORY] = result[-1]
    for i in range(n):
        steepest = max(steepest, abs(result[i]))
    stride = 0.2 / steepest
    while evaluations < _STEPS and small < 2:
        length = descent = size = 0.0
        for i in range(n):
            slope[i] = result[i]
            move[i] = x[i] - stride * slope[i]
            length += move[i] ** 2
        for i in range(n):
            move[i] = (
                move[i] / max(np.sqrt(length), 1.0) if ball else min(max(move[i], -1.0), 1.0)
            ) - x[i]
            descent, size = descent + move[i] * slope[i], max(size, abs(move[i]))
        if not descent < 0:
            break
        share, ceiling = 1.0, recent[0]
        for k in range(1, _MEMORY):
            ceiling = max(ceiling, recent[k])
        while True:
            for i in range(n):
                given[i] = x[i] + share * move[i]
            evaluate(given.ctypes.data, result.ctypes.data)
            evaluations += 1
            if result[-1] <= ceiling + 1e-4 * share * descent or share < 1e-9:
                break
            share /= 4
        squared = curved = 0.0
        for i in range(n):
            step, x[i] = given[i] - x[i], given[i]
            squared, curved = squared + step**2, curved + step * (result[i] - slope[i])
        stride = squared / curved if curved > 0 else 4 * stride
        recent[evaluations % _MEMORY] = result[-1]
        small = small + 1 if size < tolerance else 0
    return evaluations
