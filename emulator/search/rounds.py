"""What a strategy sees, which is only starts, readings and their merit, and when it stops."""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from circuits.common.regions import Region

_BATCH = 256
"""Points are compared this many at a time, which bounds the size of the distance matrix."""

# The stopping rule
_PATIENCE = 20
_PATIENCE_PER_VARIABLE = 8
_MOST_VARIABLES_COUNTED = 10
_PATIENCE_PER_MINIMUM = 2
"""These add up to the number of runs with no new minimum after which all are taken as known."""
_STALLED_ITERATIONS = 30
_STALLED_RUNS = 400
"""With no better minimum in this many of both, the search stops even while new ones appear."""
_LEVEL = 1e3
"""In ties: minima that differ by less are of one height."""

# With binary variables, new minima never run out, so only runs with no better one are counted.
_RUNS_TIMES_BITS = 4800
_FEWEST_BINARY_RUNS = 90
_MOST_BINARY_RUNS = 400
"""Few bits are annealed quickly, and the best of many runs counts. Many are annealed slowly."""
_RUNS_PER_CORNER = 10
"""A tiny problem needs no more than this many runs for each of its corners."""


class Round(NamedTuple):
    """One iteration of a search, as a `Strategy` is given it. Points are in the problem's units.

    Attributes
    ----------
    starts, ends : ndarray, shape (networks, variables)
        Where each network was released, and what was read from it.
    merit : ndarray, shape (networks,)
        Of each end, lower being better: f, or -f for a maximum. An infeasible end ranks behind
        every feasible one. It is inf where the run came to no usable point.
    start_merit : ndarray or None
        The merit of each start, in the first iteration of a search. It is None in the others.
    lower, upper : ndarray, shape (variables,)
        The range that the circuit is built for. It is finite.
    rng : numpy.random.Generator
        The search's own. A strategy that draws only from it gives one result for one seed.
    """

    starts: np.ndarray
    ends: np.ndarray
    merit: np.ndarray
    start_merit: np.ndarray | None
    lower: np.ndarray = np.zeros(0)
    upper: np.ndarray = np.zeros(0)
    rng: np.random.Generator = np.random.default_rng(0)


@runtime_checkable
class Strategy(Protocol):
    """A supervisor of your own, as the `strategy` of `minimize` or of a study.

    Any object with this one method will do. `minimize` calls the object itself. A study gives each
    of its searches a fresh copy of it.

    Examples
    --------
    >>> class NearTheBest:
    ...     def propose(self, last):
    ...         steps = last.rng.normal(0, 0.2, last.starts.shape) * (last.upper - last.lower)
    ...         return last.ends[last.merit.argmin()] + steps
    """

    def propose(self, last: Round) -> ArrayLike | None:
        """The next starts, shaped as `last.starts` is, or None to end the search.

        A start outside the bounds is moved onto them.
        """


class SearchSetting(NamedTuple):
    """What a strategy is told before its first round."""

    region: Region
    width: np.ndarray
    """Each variable's full scale."""
    rng: np.random.Generator
    resolution: float
    """Readings that differ by less than this fraction of full scale are the same point."""
    tie: float
    """Merits that differ by less than this are equal."""
    persist: bool
    """A target was given, so stalling is no reason to stop."""
    constrained: bool = False
    bits: int = 0
    """The number of binary variables."""


class Minima:
    """The distinct end points found so far, best first.

    Points that differ by less than `resolution` times `width` in every variable are one.
    """

    def __init__(self, width: np.ndarray, resolution: float) -> None:
        self.radius = width * resolution
        self.points = np.zeros((0, len(width)))
        self.merit = np.zeros(0)

    def __len__(self) -> int:
        return len(self.merit)

    @property
    def best_merit(self) -> float:
        return float(self.merit[0]) if len(self) else np.inf

    def add(self, points: np.ndarray, merit: np.ndarray) -> np.ndarray:
        """Take in the points of finite merit. Return, for each point, whether it is new."""
        is_new = np.zeros(len(merit), bool)
        for first in range(0, len(merit), _BATCH):
            usable = first + np.flatnonzero(np.isfinite(merit[first : first + _BATCH]))
            if len(usable):
                is_new[usable] = self._merge(points[usable], merit[usable])
        return is_new

    def _merge(self, points: np.ndarray, merit: np.ndarray) -> np.ndarray:
        added = np.arange(len(self), len(self) + len(points))
        all_points = np.concatenate([self.points, points])
        all_merit = np.concatenate([self.merit, merit])
        scaled = all_points / self.radius
        # The first point that each one coincides with. At the latest, that is the point itself.
        twins = (cdist(scaled[added], scaled, "chebyshev") <= 1).argmax(axis=1)
        for index, twin in zip(added.tolist(), twins.tolist()):
            if all_merit[index] < all_merit[twin]:
                all_points[twin] = all_points[index]
                all_merit[twin] = all_merit[index]
        is_new = twins == added
        kept = np.concatenate([np.arange(len(self)), added[is_new]])
        order = kept[all_merit[kept].argsort(kind="stable")]
        self.points = all_points[order]
        self.merit = all_merit[order]
        return is_new


class StoppingRule:
    """That of `scout` and `restart`: go on for as long as new minima keep appearing."""

    def __init__(self, setting: SearchSetting) -> None:
        self.setting = setting
        self.minima = Minima(setting.width, setting.resolution)
        self.iterations_since_better = 0
        self.runs_since_better = 0
        self.runs_since_new = 0

    def is_met_after(self, last: Round) -> bool:
        """Take in a round, and say whether it should be the last."""
        self._count(last)
        if self.setting.persist and len(self.minima):
            return False
        if self.setting.bits:
            return self.runs_since_better >= _binary_patience(self.setting.bits)
        variables = min(len(self.setting.width), _MOST_VARIABLES_COUNTED)
        patience = _PATIENCE + _PATIENCE_PER_VARIABLE * variables
        if self.runs_since_new >= patience + _PATIENCE_PER_MINIMUM * len(self.minima):
            return True
        # Ever new minima of one height are the face of a degenerate program. With no constraints
        # they are a plateau, which may still hide a well.
        may_be_face = self.setting.constrained and len(self.minima) >= patience
        if may_be_face and np.ptp(self.minima.merit) <= _LEVEL * self.setting.tie:
            return True
        has_stalled = self.iterations_since_better >= _STALLED_ITERATIONS
        return has_stalled and self.runs_since_better >= _STALLED_RUNS

    def _count(self, last: Round) -> None:
        best = self.minima.best_merit
        is_new = self.minima.add(last.ends, last.merit)
        if (last.merit[is_new] < best - self.setting.tie).any():
            self.iterations_since_better = 0
            self.runs_since_better = 0
        else:
            self.iterations_since_better += 1
            self.runs_since_better += len(is_new)
        self.runs_since_new = 0 if is_new.any() else self.runs_since_new + len(is_new)


def _binary_patience(bits: int) -> int:
    """The number of runs with no better minimum after which a search ends."""
    runs = max(_RUNS_TIMES_BITS // bits, _FEWEST_BINARY_RUNS)
    return min(runs, _MOST_BINARY_RUNS, _PATIENCE + _RUNS_PER_CORNER * 2**bits)
