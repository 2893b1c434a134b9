"""A lasso of 32 variables on `precision`, by soft thresholds, against coordinate descent."""

from collections.abc import Iterator

import numpy as np

from benchmarks.harness import SuiteOptions, TableRow
from circuits import Problem, build
from emulator import transient

_WEIGHT = 0.1
_SWEEPS = 2000
_SEEDS = (5, 0)
"""The first whose optimum has just the five entries of its signal, and the first of all."""


def lasso(
    variables: int, rows: int, nonzeros: int, seed: int
) -> tuple[Problem, np.ndarray, np.ndarray, float]:
    """The problem of minimising |A x - b|^2 / 2 + weight |x|_1, and its A, b and weight."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(rows, variables))
    A /= np.linalg.norm(A, axis=0)
    signal = np.zeros(variables)
    sizes = rng.uniform(0.5, 0.9, nonzeros) * rng.choice([-1, 1], nonzeros)
    signal[rng.choice(variables, nonzeros, replace=False)] = sizes
    b = A @ signal
    problem = Problem.from_expression(
        "sum((A@x - b)^2)/2 + k*sum(abs(x))",
        {"x": {"size": variables, "lower": -1, "upper": 1}},
        {"A": A, "b": b, "k": _WEIGHT},
    )
    return problem, A, b, _WEIGHT


def exact_lasso(A: np.ndarray, b: np.ndarray, weight: float) -> np.ndarray:
    """By coordinate descent from -1 to 1, for columns of unit length."""
    x = np.zeros(A.shape[1])
    for _ in range(_SWEEPS):
        for i, column in enumerate(A.T):
            alone = x[i] + column @ (b - A @ x)
            x[i] = np.clip(np.sign(alone) * max(abs(alone) - weight, 0), -1, 1)
    return x


def _row(seed: int, problem: Problem, exact: np.ndarray) -> TableRow:
    circuit = build(problem, "precision", form="proximal")
    run = transient(circuit, np.zeros(problem.n))
    x = run.reading
    return {
        "seed": seed,
        "op-amps": circuit.devices["opamp"],
        "verdict": run.verdict,
        "true nonzeros": np.count_nonzero(exact),
        "missed": int(np.sum((x == 0) & (exact != 0))),
        "false": int(np.sum((x != 0) & (exact == 0))),
        "largest false entry": float(np.abs(x[exact == 0]).max()),
        "error, %": 100 * float(np.abs(x - exact).max()) / 2,
        "settling, µs": 1e6 * (run.settling_time() or np.nan),
    }


def supports(options: SuiteOptions) -> Iterator[TableRow]:
    """One transient from zero in ngspice, on nominal parts, for each seed of the data."""
    for seed in _SEEDS[: options.seeds]:
        problem, A, b, weight = lasso(variables=32, rows=20, nonzeros=5, seed=seed)
        yield _row(seed, problem, exact_lasso(A, b, weight))


SUITES = {"lasso": supports}
