"""Where a check releases the circuit from."""

import numpy as np
from numpy.typing import ArrayLike

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.quantities import count
from circuits.problems.problem import Problem


def generator(rng: int | np.random.Generator | None) -> np.random.Generator:
    """NumPy's generator for a user's seed, with a clear refusal of anything else."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"The seed must be a whole number from 0 up, or a NumPy Generator, not {rng!r:.40}."
        ) from None


def given_or_spread(
    problem: Problem, x0: ArrayLike | None, size: int, rng: int | np.random.Generator | None
) -> np.ndarray:
    """The rows of `x0`; or else `size` starts, up to half of them corners and the rest uniform."""
    if x0 is not None:
        return problem.starts(x0)
    size = count(size, "The number of starts", caps.NETWORKS)
    random = generator(rng)
    corners = problem.region.corners(random, size // 2)
    inside = problem.region.sample(random, size - len(corners))
    return np.vstack([inside, corners])
