"""The Pareto front of a table of costs."""

import numpy as np


def pareto(costs: np.ndarray, ties: bool = False) -> list[int]:
    """Find the rows that no other row dominates.

    One row dominates another if it is no worse in any column, and better in at least one.

    Parameters
    ----------
    costs : ndarray, shape (rows, criteria)
        Lower is better in every column.
    ties : bool
        Whether to keep all of a set of equal rows. By default only the first stays.

    Returns
    -------
    list of int
        The indices of the rows on the front, in order.
    """
    front = []
    for index, row in enumerate(costs):
        no_worse = (costs <= row).all(axis=1)
        better_somewhere = (costs < row).any(axis=1)
        if (no_worse & better_somewhere).any():
            continue
        equals_an_earlier_row = no_worse[:index].any()
        if ties or not equals_an_earlier_row:
            front.append(index)
    return front
