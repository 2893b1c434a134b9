"""How the supervisor picks the next starts."""

from dataclasses import dataclass

import numpy as np

from circuits.common.errors import choose
from emulator.search.rounds import Progress, Round, Search, Setting
from emulator.search.scout import ScoutSearch


@dataclass(frozen=True)
class Paper:
    """Equation (20) of Yan, Wang and Li. The paper gives no coefficients; these are the most reliable that we know."""

    c0: float = 0.7
    c1: float = 1.5
    c2: float = 1.5


class PaperSearch:
    STALLS = 5

    def __init__(self, setting: Setting, paper: Paper) -> None:
        self.setting, self.paper, self.stalls = setting, paper, 0

    def propose(self, last: Round) -> np.ndarray | None:
        if last.start_merit is not None:
            self.own, self.own_merit = last.starts.copy(), last.start_merit.copy()
            self.group, self.group_merit = (
                self.own[self.own_merit.argmin()].copy(),
                self.own_merit.min(),
            )
        better = last.merit < self.own_merit
        self.own[better], self.own_merit[better] = last.ends[better], last.merit[better]
        before = self.group
        if self.own_merit.min() < self.group_merit:
            self.group, self.group_merit = (
                self.own[self.own_merit.argmin()].copy(),
                self.own_merit.min(),
            )
        moved = np.linalg.norm((self.group - before) / self.setting.width) > self.setting.resolution
        self.stalls = 0 if moved else self.stalls + 1
        if self.stalls >= self.STALLS:
            return None
        x, (r1, r2) = last.starts, self.setting.rng.random((2, *last.starts.shape))
        equilibria = np.where(np.isfinite(last.merit)[:, None], last.ends, x)
        return (
            x
            + self.paper.c0 * (equilibria - x)
            + self.paper.c1 * r1 * (self.own - x)
            + self.paper.c2 * r2 * (self.group - x)
        )


class RestartSearch:
    """The baseline: uniform random starts."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.progress = setting, Progress(setting)

    def propose(self, last: Round) -> np.ndarray | None:
        return (
            None
            if self.progress.exhausted(last)
            else self.setting.region.sample(self.setting.rng, len(last.starts))
        )


STRATEGIES = ("scout", "paper", "restart")


def strategy_named(strategy: str | Paper | None) -> str | Paper:
    if isinstance(strategy, Paper):
        return strategy
    return choose("strategy", "scout" if strategy in (None, "default") else strategy, STRATEGIES)


def make_search(strategy: str | Paper, setting: Setting) -> Search:
    chosen = strategy_named(strategy)
    if isinstance(chosen, Paper) or chosen == "paper":
        return PaperSearch(setting, chosen if isinstance(chosen, Paper) else Paper())
    return ScoutSearch(setting) if chosen == "scout" else RestartSearch(setting)
