"""Resistive crossbars: their errors and remedies, their cost to simulate, and their speed."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from circuits import Problem


class DenseProgram(NamedTuple):
    problem: Problem
    hessian: np.ndarray
    optimum: np.ndarray


def dense_program(n: int, seed: int = 0, condition: float = 10.0) -> DenseProgram:
    """Minimise (x - u)'Q(x - u)/2 on -1..1. About a sixth of the variables end on a bound."""
    rng = np.random.default_rng(seed)
    rotation, _ = np.linalg.qr(rng.normal(size=(n, n)))
    root = np.sqrt(np.geomspace(1 / condition, 1, n))[:, None] * rotation.T
    hessian = root.T @ root
    unbounded = rng.uniform(-1.2, 1.2, n)
    slope = -hessian @ unbounded
    problem = Problem.from_function(lambda x: x @ (hessian @ x) / 2 + slope @ x, [(-1, 1)] * n)
    return DenseProgram(problem, hessian, lsq_linear(root, root @ unbounded, (-1, 1), "bvls").x)
