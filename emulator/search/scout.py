"""The default strategy. It searches the minima found so far as a landscape of their own.

No one move suits every problem, so each network makes one of several, and moves that find good
minima get more turns. Positions here are fractions of full scale, from 0 to 1. The numbers within
each move are a compromise over the problems of the `search` benchmark.
"""

import numpy as np

from emulator.search.rounds import Minima, Round, SearchSetting, StoppingRule

_MEMORY = 0.9
"""The share of a move's record that is kept from one iteration to the next."""
_PRIOR_WINS = 0.1
_PRIOR_TURNS = 5
"""Added to each move's record, so that one lucky turn counts for little."""
_TOP_MINIMA = 5
_RUNNER_UP_REWARD = 0.5
"""A new minimum among the top few earns this much, and a new best earns 1 more."""
_FRESH_START_RUNS = 270
_FRESH_START_ITERATIONS = 9
"""After this many of both with no better minimum, the family may lie in the wrong funnel."""
_CHANCE_OF_BEST = 0.65
"""That a move starts from the best minimum. Each runner-up has that share of what is left."""
_NEIGHBOURS = 40
"""How many of the best minima give the spacing, and lend their coordinates."""
_ON_BOUND = 0.499
"""From the centre. The flip to the other bound is only a guess, so this need not suit limiters."""


class ScoutSearch:
    def __init__(self, setting: SearchSetting) -> None:
        self.setting = setting
        self.rng = setting.rng
        self.n = len(setting.width)
        self.stopping_rule = StoppingRule(setting)
        shares = {
            self.anywhere: 0.15,
            self.coordinates: 0.3,
            self.hop: 0.15,
            self.blend: 0.15,
            self.difference: 0.15,
            self.bowl: 0.1,
        }
        self.moves = list(shares)
        self.shares = np.array(list(shares.values()))
        """Half of the turns always go by these shares, and half by each move's record."""
        self.wins = np.zeros(len(shares))
        self.turns = np.zeros(len(shares))
        self.last_moves = np.zeros(0, int)
        """The index of the move that each network made."""
        self._start_afresh()

    def propose(self, last: Round) -> np.ndarray | None:
        if self.stopping_rule.is_met_after(last):
            return None
        size = len(last.starts)
        self._learn_from(last)
        if self.stalls * size >= _FRESH_START_RUNS and self.stalls >= _FRESH_START_ITERATIONS:
            self._start_afresh()
        self.last_moves = self._choose_moves(size)
        positions = np.array([self.moves[index]() for index in self.last_moves])
        return self.setting.region.lower + self.setting.width * positions

    def _start_afresh(self) -> None:
        self.family = Minima(np.ones(self.n), self.setting.resolution)
        """The minima that were found since the last fresh start."""
        self.stalls = 0

    def _learn_from(self, last: Round) -> None:
        """Add the round's minima to the family, and credit the moves that found good ones."""
        best = self.family.best_merit
        positions = (last.ends - self.setting.region.lower) / self.setting.width
        is_new = self.family.add(positions, last.merit)
        is_best = is_new & (last.merit < best - self.setting.tie)
        self.stalls = 0 if is_best.any() else self.stalls + 1
        if not len(self.last_moves):
            return
        is_good = is_new & (last.merit <= self.family.merit[:_TOP_MINIMA].max(initial=-np.inf))
        rewards = np.where(is_best, 1.0, 0.0) + np.where(is_good, _RUNNER_UP_REWARD, 0.0)
        count = len(self.moves)
        self.wins = _MEMORY * self.wins + np.bincount(self.last_moves, rewards, count)
        self.turns = _MEMORY * self.turns + np.bincount(self.last_moves, minlength=count)

    def _choose_moves(self, size: int) -> np.ndarray:
        if not len(self.family):
            return np.zeros(size, int)  # only `anywhere` needs no minimum
        success = self.shares * (self.wins + _PRIOR_WINS) / (self.turns + _PRIOR_TURNS)
        chances = (self.shares + success / success.sum()) / 2
        # Evenly spaced picks give each move its share, even in a small group.
        picks = (self.rng.random() + np.arange(size)) / size
        return np.minimum(chances.cumsum().searchsorted(picks), len(self.moves) - 1)

    def _leader(self) -> np.ndarray:
        """The best minimum, or now and then a runner-up."""
        rank = min(self.rng.geometric(_CHANCE_OF_BEST), len(self.family))
        return self.family.points[rank - 1].copy()

    def _step_size(self) -> float:
        """Log-uniform, from half the spacing of the minima up to half of full scale."""
        points = self.family.points
        spacing = np.abs(points[1:_NEIGHBOURS] - points[0]).max(axis=1).min(initial=0.3)
        shortest = min(max(spacing, 1e-4), 0.2) / 2
        return float(np.exp(self.rng.uniform(np.log(shortest), np.log(0.5))))

    # The moves

    def anywhere(self) -> np.ndarray:
        """A uniform random point."""
        region = self.setting.region
        return (region.sample(self.rng, 1)[0] - region.lower) / self.setting.width

    def coordinates(self) -> np.ndarray:
        """Change a few variables of a leader: for nearly separable objectives, and for corners."""
        point = self._leader()
        # Usually one or two variables change, and sometimes about a quarter of them.
        changes_few = self.rng.random() < 0.7
        chance_to_stop = 0.6 if changes_few else min(4 / self.n, 0.6)
        count = min(self.rng.geometric(chance_to_stop), self.n)
        chosen = self.rng.permutation(self.n)[:count]
        kind = self.rng.random()
        if kind < 0.3:
            values = point[chosen] + self._step_size() * self.rng.normal(size=count)
        elif kind < 0.45:
            lender = self.rng.integers(min(len(self.family), _NEIGHBOURS))
            values = self.family.points[lender, chosen]
        else:
            values = self.rng.random(count)
        is_on_bound = np.abs(point[chosen] - 0.5) > _ON_BOUND
        flips = self.rng.random() < 0.7
        point[chosen] = np.where(is_on_bound & flips, 1 - point[chosen], values)
        return point

    def hop(self) -> np.ndarray:
        """A step from a leader in a random direction, as in basin hopping."""
        direction = self.rng.normal(size=self.n)
        return self._leader() + self._step_size() * direction / np.abs(direction).max()

    def blend(self) -> np.ndarray:
        """Near the mean of the best minima, which lies deeper in their funnel than most of them."""
        count = max(3, min(len(self.family) // 3, 2 * self.n + 6))
        best = self.family.points[:count]
        mean = best.mean(axis=0)
        scatter = self.rng.normal(size=len(best)) @ (best - mean) / np.sqrt(len(best))
        return mean + self.rng.random() * scatter

    def difference(self) -> np.ndarray:
        """The step between two neighbouring minima often leads from a third to a fourth.

        That holds for a lattice of minima at any rotation.
        """
        points = self.family.points[:200]
        if len(points) < 3:
            return self.anywhere()
        first = points[self.rng.integers(min(len(points), 30))]
        by_distance = np.argsort(((points - first) ** 2).sum(axis=1))
        neighbour = points[by_distance[min(self.rng.geometric(0.35), len(points) - 1)]]
        return self._leader() + self.rng.choice([-1.0, 1.0]) * (first - neighbour)

    def bowl(self) -> np.ndarray:
        """Near the bottom of a round bowl that is fitted through the better minima."""
        fewest = self.n + 4  # two more than the fit has coefficients
        count = int(self.rng.integers(fewest, 6 * self.n + 30))
        points = self.family.points[:count]
        merit = self.family.merit[:count]
        if len(points) < fewest:
            return self.hop()
        offsets = points - points[0]
        terms = np.column_stack([(offsets**2).sum(axis=1), np.ones(len(points)), offsets])
        curvature, _, *gradient = np.linalg.lstsq(terms, merit - merit[0], rcond=None)[0]
        if curvature <= 0:
            return self.hop()
        bottom = points[0] - np.array(gradient) / (2 * curvature)
        scatter = 0.1 * self.rng.random() * offsets.std(axis=0)
        return bottom + scatter * self.rng.normal(size=self.n)
