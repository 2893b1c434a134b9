"""The baseline for binary variables: simulated annealing, as machine code.

Each sweep offers every variable one move, and accepts a rise d of the energy with Metropolis's
probability exp(-d / T). T falls linearly over the sweeps. The energy is

    f(x) + weight * (sum of the constraints' violations),

and a run answers with the best point that it visited, a feasible one before any other.

A binary quadratic program keeps each variable's local field up to date, so a refused flip costs a
few operations. Any other problem is evaluated whole at each move.
"""

import time
from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import casadi
import numpy as np
from numba import njit
from scipy import sparse

from emulator.studies.baselines.native import NativeFunction
from emulator.studies.baselines.program import ScaledProgram
from emulator.studies.baselines.solves import Solves

# The schedule. Energies are shares of the usual change in f of one flip at a random corner.
_FIRST_TEMPERATURE = 0.35
"""About where a spin glass freezes."""
_LAST_TEMPERATURE = 0.02
_HOPELESS = 20.0
"""In temperatures. A greater rise is refused without drawing a random number."""
_FEASIBLE = 1e-9
"""Of one flip's usual change in a constraint: a smaller violation is rounding."""
_STEP_SIZES = (1e-3, 1.0)
"""Of a continuous variable, in half-widths. Each move draws its size from between these."""

# The measurement. The baseline is credited with the best of these settings.
_SWEEPS = (3, 10, 30, 100, 300, 1000, 3000)
_PENALTY_WEIGHTS = (0.3, 1.0, 3.0)
_RUNS = 200
_MOST_OPERATIONS = 2e8
"""Of one setting. Longer schedules get fewer runs."""
_FEWEST_RUNS = 20
_SCALING_FLIPS = 200

_Evaluate = Callable[[int, int], None]
"""Takes the addresses of the scaled variables, and of (f, the sum of the violations)."""


class _Columns(NamedTuple):
    """A sparse matrix: column j has `values` in `rows`, from starts[j] to starts[j + 1]."""

    starts: np.ndarray
    rows: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, matrix: sparse.sparray) -> "_Columns":
        stored = sparse.csc_array(matrix)
        stored.eliminate_zeros()
        return cls(stored.indptr.astype(np.int64), stored.indices.astype(np.int64), stored.data)


class _SpinModel(NamedTuple):
    """f = s'Js/2 + h's with no diagonal in J, and lower_limits <= A s + offsets <= 0."""

    J: _Columns
    h: np.ndarray
    A: _Columns
    offsets: np.ndarray
    lower_limits: np.ndarray


class SimulatedAnnealing:
    """Simulated annealing from random starts, compiled for one program. `seed` seeds the runs."""

    def __init__(self, program: ScaledProgram, seed: int) -> None:
        self.program = program
        self.seed = seed
        problem = program.problem
        self.is_spin = problem.is_binary[problem.region.width > 0]
        outputs = casadi.vertcat(program.f, program.g)
        f_unit, *g_units = self._usual_changes(
            casadi.Function("outputs", [program.state], [outputs])
        )
        f = program.f / f_unit
        g = program.g / casadi.DM(g_units)
        lower_limits = program.lower_limits / g_units

        self.model: _SpinModel | None = None
        if self.is_spin.all() and problem.quadratic_program is not None:
            self.model = _spin_model(program.state, f, g, lower_limits)
            entries = len(self.model.J.values) + len(self.model.A.values)
            self.operations_per_sweep = len(self.is_spin) + entries // 10  # few flips are accepted
        else:
            violations = casadi.fmax(g, 0) + casadi.fmax(casadi.DM(lower_limits) - g, 0)
            self.energy = NativeFunction(program.state, casadi.vertcat(f, casadi.sum1(violations)))
            self.operations_per_sweep = len(self.is_spin) * self.energy.operations

    def trials(self) -> Iterator[Solves]:
        """The runs at each length of schedule, and at each penalty weight."""
        weights = _PENALTY_WEIGHTS if len(self.program.lower_limits) else _PENALTY_WEIGHTS[:1]
        self._anneal(self._starts(1), 1, weights[0])  # so that compiling is not timed
        for sweeps, weight in product(_SWEEPS, weights):
            runs = min(_RUNS, int(_MOST_OPERATIONS // (sweeps * self.operations_per_sweep)))
            if runs < _FEWEST_RUNS and sweeps > _SWEEPS[0]:
                return
            states = self._starts(max(runs, _FEWEST_RUNS))
            started = time.thread_time()
            self._anneal(states, sweeps, weight)
            elapsed = time.thread_time() - started
            yield Solves(self.program.answers(states), elapsed / len(states))

    def _starts(self, count: int) -> np.ndarray:
        points = self.program.region.sample(np.random.default_rng(self.seed), count)
        return np.where(self.is_spin, np.where(points > 0, 1.0, -1.0), points)

    def _anneal(self, states: np.ndarray, sweeps: int, weight: float) -> None:
        temperatures = np.linspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, sweeps)
        rng = np.random.default_rng([self.seed, sweeps])
        if self.model is None:
            _anneal_any(self.energy.call, states, self.is_spin, temperatures, weight, rng)
        else:
            _anneal_spins(self.model, states, temperatures, weight, rng)

    def _usual_changes(self, outputs: casadi.Function) -> np.ndarray:
        """Of f and of each g: the root mean square of the changes, where one flip makes any."""
        before = self._starts(_SCALING_FLIPS)
        after = before.copy()
        rows = np.arange(len(after))
        after[rows, np.resize(np.arange(after.shape[1]), len(after))] *= -1
        changes = np.nan_to_num((outputs(after.T) - outputs(before.T)).full())
        counts = np.maximum(np.count_nonzero(changes, axis=1), 1)
        sizes = np.sqrt((changes**2).sum(axis=1) / counts)
        return np.where(sizes > 0, sizes, 1.0)


def _spin_model(
    state: casadi.SX, f: casadi.SX, g: casadi.SX, lower_limits: np.ndarray
) -> _SpinModel:
    hessian, gradient = casadi.hessian(f, state)
    parts = casadi.Function("parts", [state], [hessian, gradient, casadi.jacobian(g, state), g])
    J, h, A, offsets = parts(np.zeros(state.numel()))
    couplings = sparse.csc_array(J.sparse())
    couplings = couplings - sparse.diags_array(couplings.diagonal())  # the square of a spin is 1
    return _SpinModel(
        _Columns.of(couplings),
        h.full().ravel(),
        _Columns.of(A.sparse()),
        offsets.full().ravel(),
        lower_limits,
    )


# What follows is timed, so it uses plain loops. Each function anneals its rows of states in place.


@njit(cache=True, inline="always")
def _accepts(rise: float, temperature: float, rng: np.random.Generator) -> bool:
    if rise <= 0:
        return True
    return rise < _HOPELESS * temperature and rng.random() < np.exp(-rise / temperature)


@njit(cache=True, inline="always")
def _violation(g: float, lower_limit: float) -> float:
    return max(g, lower_limit - g, 0.0)


@njit(cache=True, inline="always")
def _add_column(matrix: _Columns, column: int, factor: float, vector: np.ndarray) -> None:
    for entry in range(matrix.starts[column], matrix.starts[column + 1]):
        vector[matrix.rows[entry]] += factor * matrix.values[entry]


@njit(cache=True, error_model="numpy")
def _anneal_spins(
    model: _SpinModel,
    states: np.ndarray,
    temperatures: np.ndarray,
    weight: float,
    rng: np.random.Generator,
) -> None:
    J, h, A, offsets, lower_limits = model
    for best in states:
        s = best.copy()
        fields = h.copy()
        g = offsets.copy()
        for i in range(len(s)):
            _add_column(J, i, s[i], fields)
            _add_column(A, i, s[i], g)
        violation = 0.0
        for k in range(len(g)):
            violation += _violation(g[k], lower_limits[k])
        f = 0.0  # from its value at the start
        best_f = f if violation <= _FEASIBLE else np.inf

        for temperature in temperatures:
            for i in range(len(s)):
                move = -2 * s[i]
                further = 0.0
                for entry in range(A.starts[i], A.starts[i + 1]):
                    k = A.rows[entry]
                    further += _violation(g[k] + move * A.values[entry], lower_limits[k])
                    further -= _violation(g[k], lower_limits[k])
                if not _accepts(move * fields[i] + weight * further, temperature, rng):
                    continue
                f += move * fields[i]
                violation += further
                s[i] += move
                _add_column(J, i, move, fields)
                _add_column(A, i, move, g)
                if f < best_f and violation <= _FEASIBLE:
                    best_f = f
                    best[:] = s


@njit(cache=True, error_model="numpy")
def _anneal_any(
    evaluate: _Evaluate,
    states: np.ndarray,
    is_spin: np.ndarray,
    temperatures: np.ndarray,
    weight: float,
    rng: np.random.Generator,
) -> None:
    results = np.zeros(2)
    shortest, longest = _STEP_SIZES
    for best in states:
        s = best.copy()
        evaluate(s.ctypes.data, results.ctypes.data)
        energy = results[0] + weight * results[1]
        best_f = results[0] if results[1] <= _FEASIBLE else np.inf

        for temperature in temperatures:
            for i in range(len(s)):
                old = s[i]
                if is_spin[i]:
                    s[i] = -old
                else:
                    size = shortest * (longest / shortest) ** rng.random()
                    s[i] = min(max(old + size * rng.normal(), -1.0), 1.0)
                evaluate(s.ctypes.data, results.ctypes.data)
                new_energy = results[0] + weight * results[1]
                if not _accepts(new_energy - energy, temperature, rng):
                    s[i] = old
                    continue
                energy = new_energy
                if results[0] < best_f and results[1] <= _FEASIBLE:
                    best_f = results[0]
                    best[:] = s
