"""The default strategy. It treats the minima found so far as a landscape of their own, and searches that.

No one move suits every problem, so each network makes one of several, and moves that find good minima get more turns.
Positions here are fractions of the box.
"""

import numpy as np

from emulator.search.rounds import Minima, Progress, Round, Setting

_SHARES = {
    "anywhere": 0.15,
    "coordinates": 0.3,
    "hop": 0.15,
    "blend": 0.15,
    "difference": 0.15,
    "bowl": 0.1,
}
_MEMORY = 0.9
_FRESH_START_AFTER = 18


class ScoutSearch:
    def __init__(self, setting: Setting) -> None:
        self.setting, self.rng, self.n = setting, setting.rng, len(setting.width)
        self.progress = Progress(setting)
        self.moves = [getattr(self, name) for name in _SHARES]
        self.made = np.zeros(0, int)
        self.wins, self.turns = np.zeros(len(_SHARES)), np.zeros(len(_SHARES))
        self.begin()

    def begin(self) -> None:
        """Forget the present family of minima, which may fill the wrong funnel."""
        self.family, self.stalls = Minima(np.ones(self.n), self.setting.resolution), 0

    def propose(self, last: Round) -> np.ndarray | None:
        if self.progress.exhausted(last):
            return None
        lower, width, size = self.setting.region.lower, self.setting.width, len(last.starts)
        best = self.family.merit[0] if len(self.family) else np.inf
        new = self.family.add((last.ends - lower) / width, last.merit)
        improved = new & (last.merit < best - self.setting.tie)
        self.stalls = 0 if improved.any() else self.stalls + 1
        if len(self.made):
            good = new & (last.merit <= self.family.merit[:5].max(initial=-np.inf))
            self.wins = _MEMORY * self.wins + np.bincount(
                self.made, improved + 0.5 * good, len(self.moves)
            )
            self.turns = _MEMORY * self.turns + np.bincount(self.made, minlength=len(self.moves))
        if self.stalls * size >= 15 * _FRESH_START_AFTER and self.stalls >= _FRESH_START_AFTER // 2:
            self.begin()
        if not len(self.family):
            self.made = np.zeros(size, int)
        else:
            shares = np.array(list(_SHARES.values()))
            success = shares * (self.wins + 0.1) / (self.turns + 5)
            chances = (shares + success / success.sum()) / 2
            # Evenly spaced picks give each move its share, even in a small group.
            self.made = np.minimum(
                chances.cumsum().searchsorted((self.rng.random() + np.arange(size)) / size),
                len(shares) - 1,
            )
        self.fitted: tuple[np.ndarray, np.ndarray] | None = None
        return lower + width * np.array([self.moves[k]() for k in self.made])

    def leader(self) -> np.ndarray:
        """The best minimum, or now and then a runner-up."""
        return self.family.points[min(self.rng.geometric(0.65), len(self.family)) - 1].copy()

    def elite(self) -> np.ndarray:
        return self.family.points[: max(3, min(len(self.family) // 3, 2 * self.n + 6))]

    def scale(self) -> float:
        """A step of random size, seldom much below the spacing of the minima."""
        points = self.family.points
        spacing = np.abs(points[1:40] - points[0]).max(axis=1).min(initial=0.3)
        return float(
            np.exp(self.rng.uniform(np.log(min(max(spacing, 1e-4), 0.2) / 2), np.log(0.5)))
        )

    def anywhere(self) -> np.ndarray:
        region = self.setting.region
        return (region.sample(self.rng, 1)[0] - region.lower) / self.setting.width

    def coordinates(self) -> np.ndarray:
        """Change a few variables of a leader: for objectives that are nearly separable, and for corners."""
        point = self.leader()
        size = min(
            self.rng.geometric(max(0.6 if self.rng.random() < 0.7 else 0.0, min(4 / self.n, 0.6))),
            self.n,
        )
        chosen, kind = self.rng.permutation(self.n)[:size], self.rng.random()
        if kind < 0.3:
            values = point[chosen] + self.scale() * self.rng.normal(size=size)
        elif kind < 0.45:
            values = self.family.points[self.rng.integers(min(len(self.family), 40)), chosen]
        else:
            values = self.rng.random(size)
        on_bound = np.abs(point[chosen] - 0.5) > 0.499
        point[chosen] = np.where(on_bound & (self.rng.random() < 0.7), 1 - point[chosen], values)
        return point

    def hop(self) -> np.ndarray:
        direction = self.rng.normal(size=self.n)
        return self.leader() + self.scale() * direction / np.abs(direction).max()

    def blend(self) -> np.ndarray:
        """Near the mean of the best minima, which lies deeper in their funnel than most of them."""
        elite = self.elite()
        mean = elite.mean(axis=0)
        spread = self.rng.normal(size=len(elite)) @ (elite - mean) / np.sqrt(len(elite))
        return mean + self.rng.random() * spread

    def difference(self) -> np.ndarray:
        """The step from one minimum to a neighbour often leads from a third to a fourth, at any rotation."""
        points = self.family.points[:200]
        if len(points) < 3:
            return self.anywhere()
        a = points[self.rng.integers(min(len(points), 30))]
        nearest = np.argsort(((points - a) ** 2).sum(axis=1))
        b = points[nearest[min(self.rng.geometric(0.35), len(points) - 1)]]
        return self.leader() + self.rng.choice([-1.0, 1.0]) * (a - b)

    def bowl(self) -> np.ndarray:
        """The bottom of a round bowl fitted through the better minima."""
        size = int(self.rng.integers(self.n + 4, 6 * self.n + 30))
        points, merit = self.family.points[:size], self.family.merit[:size]
        if len(points) < self.n + 4:
            return self.hop()
        offsets = points - points[0]
        terms = np.column_stack([(offsets**2).sum(axis=1), np.ones(len(points)), offsets])
        bend, _, *slope = np.linalg.lstsq(terms, merit - merit[0], rcond=None)[0]
        if bend <= 0:
            return self.hop()
        return (
            points[0]
            - np.array(slope) / (2 * bend)
            + 0.1 * self.rng.random() * offsets.std(axis=0) * self.rng.normal(size=self.n)
        )
