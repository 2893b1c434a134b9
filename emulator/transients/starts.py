"""Where a check releases the network from."""

from typing import Any

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.quantities import count
from circuits.problems.problem import Problem


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"The seed must be a whole number from 0 up, or a NumPy Generator, not {rng!r:.40}."
        ) from None


def given_or_spread(problem: Problem, x0: Any, size: int, rng: Any) -> np.ndarray:
    """The rows of `x0`; or else `size` starts, up to half of them corners and the rest uniform."""
    if x0 is not None:
        return problem.starts(x0)
    size, random = count(size, "The number of starts", caps.NETWORKS), generator(rng)
    corners = problem.region.corners(random, size // 2)
    return np.vstack([problem.region.sample(random, size - len(corners)), corners])
