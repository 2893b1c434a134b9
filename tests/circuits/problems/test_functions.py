import math

import numpy as np
import pytest
from scipy import optimize, sparse
from support import refused

from circuits import Problem

A = np.array([[1.0, 2, 0], [0, -1, 3], [2, 2, 1]])
BOUNDS = [(-1, 2)] * 3
POINT = np.array([0.3, -0.7, 1.1])


def with_loop(x):
    total = 0
    for i in range(len(x) - 1):
        total += (x[i] - x[i + 1]) ** 2 * np.exp(-x[i])
    return total


def until_small(x):
    while abs(x[0]) > 1e-300:
        x = np.sin(x)
    return x[1]


def with_buffer(x):
    x = np.asarray(x, dtype=float)
    residual = np.zeros(3)
    residual[:2], residual[2] = x[1:] - 1, x[0] ** 3
    return float(residual @ residual)


@pytest.mark.parametrize(
    "function",
    [
        optimize.rosen,
        with_loop,
        with_buffer,
        lambda x: np.sum(x**2) / 4000 - np.prod(np.cos(x / np.sqrt(np.arange(1, 4)))),
        lambda x: x @ A @ x / 2 + np.dot(A[0], x) + x.T.dot(x),
        lambda x: np.linalg.norm(A @ x - 1) + np.abs(x).sum() + np.maximum(x, 0).mean() + np.max(x),
        lambda x: sum(v**4 for v in x) + np.sum(np.diff(x) ** 2) + np.log1p(np.square(x)).sum(),
    ],
)
def test_traced_function_has_the_same_values(function):
    assert Problem.from_function(function, BOUNDS).fun(POINT) == pytest.approx(function(POINT))


def test_arguments_and_scipy_bounds():
    problem = Problem.from_function(
        lambda x, a: np.sum((x - a) ** 2), optimize.Bounds([0, 1], [2, 3]), args=(2,)
    )
    assert (problem.fun([1, 1]), problem.upper.tolist()) == (2, [2, 3])


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (until_small, "loops until x passes a test"),
        (lambda x: round(x[0]), "rounds x.*no slope"),
        (lambda x: x.astype(int).sum(), "rounds x"),
        (lambda x: x[0] % 1, "rounds x"),
        (lambda x: math.sin(x[0]), "math.sin.*Use np.sin"),
        (lambda x: x[0] + np.random.rand(), "random numbers"),
        (lambda x: np.floor(x).sum(), "np.floor"),
        (lambda x: x[0] if isinstance(x[0], float) else x[1], "differs from the function"),
        (lambda x: x**2, "returns 3 values"),
    ],
)
def test_untraceable_function_is_refused(function, message):
    with refused(message):
        Problem.from_function(function, BOUNDS)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array, sparse.coo_matrix, np.ndarray.tolist])
def test_quadratic(kind):
    assert Problem.quadratic(kind(A), [1, 2, 3], BOUNDS).fun(POINT) == pytest.approx(
        POINT @ A @ POINT / 2 + POINT @ [1, 2, 3]
    )


def test_quadratic_of_the_wrong_shape():
    with refused("must be n by n"):
        Problem.quadratic(A, [1, 2], BOUNDS)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x.std(),
        lambda x: x.var(ddof=1),
        lambda x: np.std(x) + np.var(x),
        lambda x: np.real(x).sum() + x.real @ x.real,
    ],
)
def test_statistics_and_real_parts(function):
    """From NumPy 2.5 the methods take a real part, through a ufunc."""
    assert Problem.from_function(function, BOUNDS).fun(POINT) == pytest.approx(function(POINT))
