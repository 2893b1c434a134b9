"""The front of a table of costs."""

import numpy as np


def pareto(costs: np.ndarray, ties: bool = False) -> list[int]:
    """The rows that no other row beats. Of equal rows only the first stays, unless `ties` keeps them all."""
    order = np.arange(len(costs))
    beats = lambda k: (
        (costs <= costs[k]).all(axis=1)
        & ((costs < costs[k]).any(axis=1) | (order < k) & (not ties))
    )
    return [k for k in range(len(costs)) if not beats(k).any()]
