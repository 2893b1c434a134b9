"""What a digital solver gives back."""

from typing import NamedTuple

import numpy as np


class Solves(NamedTuple):
    x: np.ndarray
    """The answer of each run."""
    seconds: float
    """The mean processor time of a run, on one core."""
