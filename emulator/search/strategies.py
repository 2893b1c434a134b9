"""The ways in which the supervisor can pick the next starts."""

from dataclasses import dataclass

import numpy as np

from circuits.common.errors import InputError, ProposalError, choose
from emulator.search.rounds import Round, SearchSetting, StoppingRule, Strategy
from emulator.search.scout import ScoutSearch

STRATEGIES = ("scout", "paper", "restart")
_PAPER_STALLS = 5
"""The paper's search ends once the group's best point has stood still for this many iterations."""


@dataclass(frozen=True)
class Paper:
    """The supervisor of Yan, Wang and Li, their equation (20), as a `strategy` for `minimize`.

    Each network's next start is

        x + c0 (equilibrium - x) + c1 r1 (own best - x) + c2 r2 (group's best - x)

    where x is its last start, and r1 and r2 are uniform from 0 to 1. The paper gives no
    coefficients, and the defaults are the most reliable that we know.

    Parameters
    ----------
    c0 : float
        The pull towards where the network has just settled.
    c1 : float
        The pull towards the best point that this network has found.
    c2 : float
        The pull towards the best point that any network has found.
    """

    c0: float = 0.7
    c1: float = 1.5
    c2: float = 1.5


class PaperSearch:
    """One search by equation (20), which is a particle swarm."""

    def __init__(self, setting: SearchSetting, paper: Paper) -> None:
        self.setting = setting
        self.paper = paper
        self.stalls = 0

    def propose(self, last: Round) -> np.ndarray | None:
        if last.start_merit is not None:
            self.own_best = last.starts.copy()
            self.own_merit = last.start_merit.copy()
            self._take_group_best()
        before = self.group_best
        is_better = last.merit < self.own_merit
        self.own_best[is_better] = last.ends[is_better]
        self.own_merit[is_better] = last.merit[is_better]
        if self.own_merit.min() < self.group_merit:
            self._take_group_best()
        moved = np.linalg.norm((self.group_best - before) / self.setting.width)
        self.stalls = 0 if moved > self.setting.resolution else self.stalls + 1
        if self.stalls >= _PAPER_STALLS:
            return None

        x = last.starts
        r1, r2 = self.setting.rng.random((2, *x.shape))
        equilibria = np.where(np.isfinite(last.merit)[:, None], last.ends, x)
        return (
            x
            + self.paper.c0 * (equilibria - x)
            + self.paper.c1 * r1 * (self.own_best - x)
            + self.paper.c2 * r2 * (self.group_best - x)
        )

    def _take_group_best(self) -> None:
        self.group_best: np.ndarray = self.own_best[self.own_merit.argmin()].copy()
        self.group_merit: float = self.own_merit.min()


class RestartSearch:
    """The baseline: uniform random starts."""

    def __init__(self, setting: SearchSetting) -> None:
        self.setting = setting
        self.stopping_rule = StoppingRule(setting)

    def propose(self, last: Round) -> np.ndarray | None:
        if self.stopping_rule.is_met_after(last):
            return None
        return self.setting.region.sample(self.setting.rng, len(last.starts))


class OwnSearch:
    """One search by the user's strategy, whose proposals are checked."""

    def __init__(self, setting: SearchSetting, strategy: Strategy) -> None:
        self.setting = setting
        self.strategy = strategy

    def propose(self, last: Round) -> np.ndarray | None:
        region = self.setting.region
        # These are copies, so that a strategy that works in place cannot change the history.
        shown = Round(
            starts=last.starts.copy(),
            ends=last.ends.copy(),
            merit=last.merit.copy(),
            start_merit=last.start_merit,
            lower=region.lower.copy(),
            upper=region.upper.copy(),
            rng=self.setting.rng,
        )
        proposal = self.strategy.propose(shown)
        return None if proposal is None else self._checked(proposal, last.starts.shape)

    def _checked(self, proposal: object, shape: tuple[int, ...]) -> np.ndarray:
        method = f"{type(self.strategy).__name__}.propose"
        try:
            starts = np.array(proposal, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise ProposalError(
                f"{method} returned {proposal!r:.60}. The starts must be numbers, in rows of "
                "equal length."
            ) from None
        if starts.shape != shape:
            raise ProposalError(
                f"{method} returned the shape {starts.shape}. Return the shape {shape}, with a row "
                "for each network and a column for each variable, or None to end the search."
            )
        if not np.isfinite(starts).all():
            row, column = np.argwhere(~np.isfinite(starts))[0]
            raise ProposalError(
                f"{method} returned {starts[row, column]} in row {row}, column {column}. Every "
                "start must be finite. Note that a merit is inf where a run found no usable point."
            )
        return starts


AnyStrategy = str | Paper | Strategy
"""What the argument `strategy` takes."""


def strategy_named(strategy: AnyStrategy | None) -> AnyStrategy:
    """Check the user's `strategy`. A name is given back as STRATEGIES spells it."""
    if isinstance(strategy, type):
        name = strategy.__name__
        raise InputError(f"The strategy is the class {name}. Give an instance, as in {name}().")
    if isinstance(strategy, Paper) or callable(getattr(strategy, "propose", None)):
        assert strategy is not None
        return strategy
    if strategy is not None and not isinstance(strategy, str):
        raise InputError(
            f"{strategy!r:.60} is no strategy. Give {', '.join(STRATEGIES)}, a Paper, or an object "
            "with the method propose(last), as emulator.Strategy describes."
        )
    if strategy in (None, "default"):
        return "scout"
    return choose("strategy", strategy, STRATEGIES)


def make_search(
    strategy: AnyStrategy, setting: SearchSetting
) -> PaperSearch | ScoutSearch | RestartSearch | OwnSearch:
    """The strategy, ready for the first round of one search."""
    match strategy_named(strategy):
        case Paper() as paper:
            return PaperSearch(setting, paper)
        case "paper":
            return PaperSearch(setting, Paper())
        case "scout":
            return ScoutSearch(setting)
        case str():
            return RestartSearch(setting)
        case own:
            return OwnSearch(setting, own)
