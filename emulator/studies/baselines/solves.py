"""What a digital solver returns."""

from typing import NamedTuple

import numpy as np


class Solves(NamedTuple):
    """Several independent runs of one digital solver.

    Attributes
    ----------
    x : ndarray, shape (runs, variables)
        The answer of each run, in the problem's units.
    seconds : float
        The mean processor time of one run, on one core.
    """

    x: np.ndarray
    seconds: float
