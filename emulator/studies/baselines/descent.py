"""The circuit's fairest baseline: projected gradient descent from random starts, as machine code.

It is the spectral projected gradient method (Birgin, Martínez and Raydan, 2000). With P the
projection on the region, each iteration is

    d = P(x - a ∇L(x)) - x,    x ← x + t d,

where a = s's / s'y is Barzilai and Borwein's step size, from the last change s in x and y in ∇L.
The line search for t is nonmonotone: L need only fall below the highest of its recent values.

As in the circuit, constraints enter through an augmented Lagrangian, with dual variables λ and a
penalty weight ρ:

    L(x) = f(x) + |λ⁺|² / 2ρ,    λ⁺ = ρ · violation(g(x) + λ/ρ).

After each descent, λ ← λ⁺.
"""

import time
from collections.abc import Callable, Iterator

import casadi
import numpy as np
from numba import njit

from circuits.common.regions import Ball
from emulator.studies.baselines.native import NativeFunction
from emulator.studies.baselines.program import ScaledProgram
from emulator.studies.baselines.solves import Solves

# One descent.
_MAX_EVALUATIONS = 2000
_FIRST_MOVE = 0.2  # in scaled units: a tenth of the range
_MEMORY = 8  # how many recent values of L the line search may climb back to
_SUFFICIENT_DECREASE = 1e-4  # Armijo's usual constant
_BACKTRACKING = 4
_SHORTEST_FRACTION = 1e-9  # the line search gives up here
_SHORT_MOVES_TO_STOP = 2  # step sizes vary widely, so one short move proves nothing

# The augmented Lagrangian.
_MAX_DUAL_UPDATES = 30
_FIRST_WEIGHT = 10.0
_WEIGHT_GROWTH = 4  # whenever an update fails to halve the violation

# The measurement.
_TIGHT_TOLERANCE = 1e-8
# Stopping tolerances, as shares of the wanted accuracy. The baseline is credited with the best.
_TOLERANCE_SHARES = (1.0, 0.1, 1e-2, 1e-3, 1e-4, 1e-6)
_FEWEST_STARTS = 400
_MORE_STARTS = 5  # the factor by which starts are added while successes are too rare to count
_ENOUGH_SUCCESSES = 20
_MAX_OPERATIONS = 1e8  # these two bound the time and the memory of a measurement
_MAX_STORED_VALUES = 2e5
_SHORTEST_TIMING = 0.01  # seconds; a shorter run is repeated, since the clock is coarse

_Evaluate = Callable[[int, int], None]
"""Takes the addresses of `arguments` = (x, λ, ρ) and of `results` = (∇L, λ⁺, L)."""


class Descent:
    """Multistart projected gradient descent, compiled for one program.

    Parameters
    ----------
    program : ScaledProgram
    seed : int
        Seeds the random starts.
    """

    def __init__(self, program: ScaledProgram, seed: int) -> None:
        self.program = program
        self.seed = seed
        self.lagrangian = _compile_lagrangian(program)

    def explore(self) -> np.ndarray:
        """Return the local minima that a few hundred fully converged descents reach."""
        solves, _ = self._run(_FEWEST_STARTS, _TIGHT_TOLERANCE)
        return solves.x

    def trials(
        self, count_successes: Callable[[Solves], int], accuracy: float
    ) -> Iterator[tuple[int, Solves]]:
        """Yield the successes and the runs at each stopping tolerance that may suit `accuracy`.

        Starts are added until there are enough successes to estimate their rate.
        """
        for share in _TOLERANCE_SHARES:
            starts = _FEWEST_STARTS
            while True:
                solves, operations = self._run(starts, share * accuracy)
                successes = count_successes(solves)
                too_costly = operations > _MAX_OPERATIONS or solves.x.size > _MAX_STORED_VALUES
                if successes >= _ENOUGH_SUCCESSES or too_costly:
                    break
                starts *= _MORE_STARTS
            yield successes, solves

    def _run(self, size: int, tolerance: float) -> tuple[Solves, int]:
        """Time a descent from each of `size` starts. Also return the number of operations."""
        starts = self.program.region.sample(np.random.default_rng(self.seed), size)
        constraints = len(self.program.lower_limits)
        on_ball = isinstance(self.program.region, Ball)

        def descend(states: np.ndarray) -> int:
            return _multistart(self.lagrangian.call, states, constraints, on_ball, tolerance)

        descend(starts[:1].copy())  # so that compiling and loading are not timed
        times: list[float] = []
        while sum(times) < _SHORTEST_TIMING:
            states = starts.copy()
            started = time.thread_time()
            evaluations = descend(states)
            times.append(time.thread_time() - started)
        solves = Solves(self.program.answers(states), min(times) / len(starts))
        return solves, evaluations * self.lagrangian.operations


def _compile_lagrangian(program: ScaledProgram) -> NativeFunction:
    """Compile the map from (x, λ, ρ) to (∇L, λ⁺, L)."""
    duals = casadi.SX.sym("duals", len(program.lower_limits))
    weight = casadi.SX.sym("weight")
    next_duals = weight * program.violation(program.g + duals / weight)
    value = program.f + casadi.sumsqr(next_duals) / (2 * weight)
    # ∇L = ∇f + Jg' λ⁺, in one reverse pass.
    gradient = casadi.jtimes(
        casadi.vertcat(program.f, program.g), program.state, casadi.vertcat(1, next_duals), True
    )
    return NativeFunction(
        casadi.vertcat(program.state, duals, weight), casadi.vertcat(gradient, next_duals, value)
    )


# What follows is timed, so it uses plain loops and allocates nothing for a start or a step.


@njit(cache=True, error_model="numpy")
def _multistart(
    evaluate: _Evaluate, states: np.ndarray, constraints: int, on_ball: bool, tolerance: float
) -> int:
    """Move each row of `states` to a local minimum, in place. Return the number of evaluations."""
    n = states.shape[1]
    arguments = np.zeros(n + constraints + 1)
    results = np.zeros(n + constraints + 1)
    scratch = np.zeros((3, max(n, _MEMORY)))
    evaluations = 0
    for x in states:
        arguments[n:-1] = 0.0
        arguments[-1] = _FIRST_WEIGHT
        last_violation = np.inf
        for _ in range(_MAX_DUAL_UPDATES):
            evaluations += _descend(evaluate, x, arguments, results, scratch, on_ball, tolerance)
            violation = _update_duals(arguments, results, n)
            if not violation > tolerance:  # NaN stops it too
                break
            if violation > last_violation / 2:
                arguments[-1] *= _WEIGHT_GROWTH
            last_violation = violation
    return evaluations


@njit(cache=True, error_model="numpy", inline="always")
def _update_duals(arguments: np.ndarray, results: np.ndarray, n: int) -> float:
    """Set λ to λ⁺. Return the largest violation, which is |λ⁺ - λ| / ρ."""
    weight = arguments[-1]
    violation = 0.0
    for j in range(n, len(arguments) - 1):
        violation = max(violation, abs(results[j] - arguments[j]) / weight)
        arguments[j] = results[j]
    return violation


@njit(cache=True, error_model="numpy", inline="always")
def _descend(
    evaluate: _Evaluate,
    x: np.ndarray,
    arguments: np.ndarray,
    results: np.ndarray,
    scratch: np.ndarray,
    on_ball: bool,
    tolerance: float,
) -> int:
    """Minimise L at fixed λ and ρ, moving x in place. Return the number of evaluations."""
    n = len(x)
    gradient = scratch[0]
    direction = scratch[1]
    recent_values = scratch[2]

    for i in range(n):
        arguments[i] = x[i]
    evaluate(arguments.ctypes.data, results.ctypes.data)
    evaluations = 1
    recent_values[:_MEMORY] = results[-1]
    steepest = 1e-300
    for i in range(n):
        steepest = max(steepest, abs(results[i]))
    step_size = _FIRST_MOVE / steepest

    short_moves = 0
    while evaluations < _MAX_EVALUATIONS and short_moves < _SHORT_MOVES_TO_STOP:
        for i in range(n):
            gradient[i] = results[i]
        slope, length = _find_direction(x, gradient, step_size, on_ball, direction)
        if not slope < 0:  # x is stationary, or L is not a number
            break
        evaluations += _line_search(
            evaluate, x, direction, slope, recent_values, arguments, results
        )

        moved_squared = 0.0  # s's
        curvature = 0.0  # s'y
        for i in range(n):
            moved = arguments[i] - x[i]
            moved_squared += moved**2
            curvature += moved * (results[i] - gradient[i])
            x[i] = arguments[i]
        # Where L curves downwards the formula has no meaning, and a longer step is safe.
        step_size = moved_squared / curvature if curvature > 0 else 4 * step_size
        recent_values[evaluations % _MEMORY] = results[-1]
        short_moves = short_moves + 1 if length < tolerance else 0
    return evaluations


@njit(cache=True, error_model="numpy", inline="always")
def _find_direction(
    x: np.ndarray, gradient: np.ndarray, step_size: float, on_ball: bool, direction: np.ndarray
) -> tuple[float, float]:
    """Set `direction` to d. Return the slope of L along d, and the largest component of d."""
    norm_squared = 0.0
    for i in range(len(x)):
        direction[i] = x[i] - step_size * gradient[i]
        norm_squared += direction[i] ** 2
    slope = 0.0
    length = 0.0
    for i in range(len(x)):
        if on_ball:
            projected = direction[i] / max(np.sqrt(norm_squared), 1.0)
        else:
            projected = min(max(direction[i], -1.0), 1.0)
        direction[i] = projected - x[i]
        slope += direction[i] * gradient[i]
        length = max(length, abs(direction[i]))
    return slope, length


@njit(cache=True, error_model="numpy", inline="always")
def _line_search(
    evaluate: _Evaluate,
    x: np.ndarray,
    direction: np.ndarray,
    slope: float,
    recent_values: np.ndarray,
    arguments: np.ndarray,
    results: np.ndarray,
) -> int:
    """Leave the accepted point in `arguments` and `results`. Return the number of evaluations."""
    ceiling = recent_values[0]
    for k in range(1, _MEMORY):
        ceiling = max(ceiling, recent_values[k])
    fraction = 1.0
    evaluations = 0
    while True:
        for i in range(len(x)):
            arguments[i] = x[i] + fraction * direction[i]
        evaluate(arguments.ctypes.data, results.ctypes.data)
        evaluations += 1
        low_enough = results[-1] <= ceiling + _SUFFICIENT_DECREASE * fraction * slope
        if low_enough or fraction < _SHORTEST_FRACTION:
            break
        fraction /= _BACKTRACKING
    return evaluations
