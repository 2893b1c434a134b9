"""The ideal equation from gradients written out by hand, integrated by SciPy.

It shares no code with the product.
"""

import numpy as np
from scipy.integrate import solve_ivp


def camel(x):
    return np.array(
        [8 * x[0] - 8.4 * x[0] ** 3 + 2 * x[0] ** 5 + x[1], x[0] - 8 * x[1] + 16 * x[1] ** 3]
    )


def himmelblau(x):
    a, b = x[0] ** 2 + x[1] - 11, x[0] + x[1] ** 2 - 7
    return np.array([4 * x[0] * a + 2 * b, 2 * a + 4 * x[1] * b])


def rosenbrock(x):
    gap, slope = x[:-1] ** 2 - x[1:], np.zeros(len(x))
    slope[:-1] = 400 * x[:-1] * gap + 2 * (x[:-1] - 1)
    slope[1:] -= 200 * gap
    return slope


def ackley(x):
    radius = np.sqrt(np.mean(x**2) + 1e-12)
    ripple = 2 * np.pi * np.sin(2 * np.pi * x) * np.exp(np.mean(np.cos(2 * np.pi * x)))
    return (4 * x / radius * np.exp(-0.2 * radius) + ripple) / len(x)


def griewank(x):
    roots = np.sqrt(np.arange(1, len(x) + 1))
    return x / 2000 + np.tan(x / roots) / roots * np.prod(np.cos(x / roots))


def rastrigin(x):
    return 2 * x + 20 * np.pi * np.sin(2 * np.pi * x)


def schwefel(x):
    root = np.sqrt(np.abs(x))
    return -np.sin(root) - root / 2 * np.cos(root)


def rate(problem, gradient=None):
    """dx/dt of equation (4) on a box, with time in units of eps."""
    gradient = gradient or globals()[problem.name]
    return lambda _, x: np.clip(x - gradient(x), problem.lower, problem.upper) - x


def solve(rate, x0, times):
    found = solve_ivp(rate, (0, times[-1]), x0, "LSODA", rtol=1e-10, atol=1e-12, dense_output=True)
    assert found.success
    return found.sol(times).T
