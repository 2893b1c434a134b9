"""What a strategy sees: only starts, readings and their merit."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.spatial.distance import cdist

from circuits.common.regions import Region

_BATCH = 256


class Round(NamedTuple):
    """One iteration of the group."""

    starts: np.ndarray
    ends: np.ndarray
    merit: np.ndarray
    """Of each end; infinite where the run came to no usable point."""
    start_merit: np.ndarray | None
    """Of each start, in the first iteration."""


class Minima:
    """The distinct end points found so far, best first. Points closer than `resolution` box widths are one."""

    def __init__(self, width: np.ndarray, resolution: float) -> None:
        self.reach = width * resolution
        self.points, self.merit = np.zeros((0, len(width))), np.zeros(0)

    def __len__(self) -> int:
        return len(self.merit)

    def add(self, points: np.ndarray, merit: np.ndarray) -> np.ndarray:
        """Return, for each point, whether it is new."""
        if len(merit) > _BATCH:
            return np.concatenate(
                [
                    self.add(points[k : k + _BATCH], merit[k : k + _BATCH])
                    for k in range(0, len(merit), _BATCH)
                ]
            )
        new, usable = np.zeros(len(merit), bool), np.flatnonzero(np.isfinite(merit))
        if not len(usable):
            return new
        every, merits = (
            np.concatenate([self.points, points[usable]]),
            np.concatenate([self.merit, merit[usable]]),
        )
        scaled, own = every / self.reach, np.arange(len(self), len(every))
        first = (cdist(scaled[own], scaled, "chebyshev") <= 1).argmax(
            axis=1
        )  # at the latest, the point itself
        new[usable] = first == own
        for k, twin in zip(own.tolist(), first.tolist()):
            if merits[k] < merits[twin]:
                every[twin], merits[twin] = every[k], merits[k]
        kept = np.concatenate([np.arange(len(self)), own[first == own]])
        order = kept[merits[kept].argsort(kind="stable")]
        self.points, self.merit = every[order], merits[order]
        return new


class Search(Protocol):
    def propose(self, last: Round) -> np.ndarray | None:
        """The next starts, or None if the strategy's own stopping rule is met."""


class Setting(NamedTuple):
    region: Region
    width: np.ndarray
    rng: np.random.Generator
    resolution: float
    """Readings that differ by less than this fraction of box width are the same point."""
    tie: float
    """Merits that differ by less than this are equal."""
    persist: bool
    """A target was given, so stalling is no reason to stop."""
    constrained: bool = False


class Progress:
    """The stopping rule of `scout` and `restart`: wait for as long as the landscape keeps showing new minima."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.minima = setting, Minima(setting.width, setting.resolution)
        self.runs_since_better = self.runs_since_new = self.stalls = 0

    def exhausted(self, last: Round) -> bool:
        best = self.minima.merit[0] if len(self.minima) else np.inf
        new = self.minima.add(last.ends, last.merit)
        improved = (last.merit[new] < best - self.setting.tie).any()
        self.stalls = 0 if improved else self.stalls + 1
        self.runs_since_better = 0 if improved else self.runs_since_better + len(new)
        self.runs_since_new = 0 if new.any() else self.runs_since_new + len(new)
        if self.setting.persist and len(self.minima):
            return False
        n = len(self.setting.width)
        all_known = self.runs_since_new >= 20 + 8 * min(n, 10) + 2 * len(self.minima)
        # Ever new minima of one height are the face of a degenerate program. With no constraints, they are a plateau.
        flat = (
            len(self.minima) >= 20 + 8 * min(n, 10)
            and np.ptp(self.minima.merit) <= 1e3 * self.setting.tie
        )
        return (
            all_known
            or (flat and self.setting.constrained)
            or (self.stalls >= 30 and self.runs_since_better >= 400)
        )
