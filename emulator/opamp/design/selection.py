"""Finds the smallest candidate that passes, with as few simulations as it can.

1. `survey` estimates the candidates on the linear model, and sorts them by size.
2. `winner` goes up from the smallest, and screens each one that may pass. The first that does is
   given the cheapest resistors and grades that will do, and its PCB is confirmed in ngspice.
3. `front` simulates a few more, to show what speed, accuracy and power trade for each other.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from circuits.common.errors import InputError
from emulator.opamp.design import options
from emulator.opamp.design.estimates import Candidate, candidates_in, estimate
from emulator.opamp.design.pool import CandidatePool
from emulator.opamp.design.specification import Changes, Specification
from emulator.opamp.design.trials import CandidateTrial, Examiner
from emulator.studies.pareto import pareto
from emulator.studies.running.runner import Runner, one_by_one

# The survey.
_FALLBACK_STRIDE = 5  # if the present parts build nothing, every fifth other combination is tried
_MUCH_BETTER = 2  # a larger structure stays in if it is this much faster, or more accurate

# The search for a winner.
_MAX_EFFORT = 30  # timing a candidate counts 1, and sampling it 2 more
_SAMPLING_EFFORT = 2
_MAX_CONFIRMATIONS = 5  # candidates whose PCBs are tried
_NEAREST_TRIALS = 3  # if none passes, this many more are tried to find the nearest
_COMFORTABLE = 0.7  # of its limits: among candidates within this, size alone decides
_DOWNGRADE_MARGIN = 0.8  # of the allowed error: a cheaper grade must be estimated within this

# The front.
_FRONT_TRIALS = 5
_FRONT_RESOLUTION = 0.1  # metrics within about 10 % are equal, and the smaller design wins a tie
_SHOWN_ERROR_RATIO = 10  # a design is of no interest at this many times the accuracy,
_SHOWN_ERROR = 0.02  # unless its error is within this share of full scale
_SHOWN_ROUNDS = 4  # more refinement, like calibration, is too slow to simulate only for show


class Finalist(NamedTuple):
    """A candidate as it was screened, and as ngspice then found it."""

    screened: CandidateTrial
    confirmed: CandidateTrial


@dataclass(eq=False)
class Selection:
    """The search through one specification's candidates. Call `survey` first.

    Attributes
    ----------
    spec : Specification
    runner : Runner
    examiner : Examiner
    report_progress : callable
        Called with a rough share of the work that is done.
    tolerance : float
        That of the finest resistors that it may use.
    pool : CandidatePool
    """

    spec: Specification
    runner: Runner
    examiner: Examiner
    report_progress: Callable[[float], None]
    tolerance: float
    pool: CandidatePool = field(init=False)
    _failed: dict[int, Finalist] = field(init=False, default_factory=dict)

    def survey(self) -> None:
        """Estimate every structure on one set of parts, and the promising ones on all parts."""
        structures = options.structures(self.spec, self.tolerance)
        baselines = self._estimate_on_first_parts(structures)
        self.report_progress(0.1)

        needs_multiplier = any(candidate.row.multiplier for candidate in baselines.values())
        parts = options.active_parts(self.spec, needs_multiplier)
        cases = [structures[index] | chosen for index in _promising(baselines) for chosen in parts]
        candidates = [candidate for variants in self._estimate(cases) for candidate in variants]
        if not candidates:
            candidates = list(baselines.values())
        self.pool = CandidatePool(sorted(candidates, key=lambda candidate: candidate.size))
        self.report_progress(0.3)

    def winner(self) -> Finalist | None:
        """The smallest candidate whose PCB passes in ngspice, if one is found."""
        for index, screened in chain(self._passing_candidates(), self._passing_long_shots()):
            downgraded = self._downgraded(screened)
            for trial in [downgraded, screened] if downgraded else [screened]:
                self.report_progress(0.6)
                finalist = self._confirm(index, trial)
                if finalist.confirmed.row.passed:
                    return finalist
                self._failed[index] = finalist
                if finalist.confirmed.has_soft_limiter:
                    break
            if len(self._failed) >= _MAX_CONFIRMATIONS:
                break
        return None

    def nearest(self) -> Finalist:
        """If there is no winner: the candidate that comes nearest, with all of its numbers."""
        index = min(self.pool.trials, key=self._rank)
        self.report_progress(0.7)
        if index not in self._failed:
            return self._confirm(index, self.pool.trials[index], to_the_end=True)
        finalist = self._failed[index]
        if finalist.confirmed.is_cut_short:
            return self._confirm(index, finalist.screened, to_the_end=True)
        return finalist

    @property
    def shortfall(self) -> float:
        """How far the nearest of the tried candidates is from the goal."""
        return min(self.spec.goal.shortfall(trial.row) for trial in self.pool.trials.values())

    def front(self) -> list[Candidate]:
        """The simulated candidates that no other beats in speed, accuracy and power."""
        pool = self.pool
        for turn in range(_FRONT_TRIALS):
            index = self._next_on_front()
            if index is None:
                break
            trial = pool.trials.get(index) or self.examiner.timed(
                pool.candidates[index], tune=False
            )
            pool.trials[index] = self.examiner.sampled(trial)
            self.report_progress(0.85 + 0.15 * turn / _FRONT_TRIALS)
        measured = pool.sampled
        return [measured[index] for index in _pareto_front(measured)]

    def _estimate(self, cases: list[Changes]) -> list[list[Candidate]]:
        """The candidates that each option gives. One that cannot be built gives none."""
        rows = self.runner.run_all(one_by_one(estimate), self.spec, cases, "estimate")
        return [candidates_in(row) for row in rows]

    def _estimate_on_first_parts(self, structures: list[Changes]) -> dict[int, Candidate]:
        """The plainest candidate of each structure, on the first parts that can build any."""
        fallbacks = options.active_parts(self.spec, needs_multiplier=True)[::_FALLBACK_STRIDE]
        for parts in [{}, *fallbacks]:
            estimated = self._estimate([structure | parts for structure in structures])
            baselines = {index: variants[0] for index, variants in enumerate(estimated) if variants}
            if baselines:
                return baselines
        reason = estimate(self.spec, structures[0]).get("message", "")
        raise InputError(f"No op-amp circuit can be built for this problem. {reason}")

    def _screen(self, candidate: Candidate) -> CandidateTrial:
        return self.examiner.screened(self.examiner.timed(candidate))

    def _confirm(self, index: int, screened: CandidateTrial, to_the_end: bool = False) -> Finalist:
        self.pool.trials[index] = self.examiner.confirmed(screened, to_the_end)
        return Finalist(screened, self.pool.trials[index])

    def _passing_candidates(self) -> Iterator[tuple[int, CandidateTrial]]:
        """Screen the candidates that may pass, from the smallest up, and yield those that do."""
        pool = self.pool
        for index in pool.indices:
            if len(pool.trials) + _SAMPLING_EFFORT * len(pool.sampled) >= _MAX_EFFORT:
                return
            if not self._may_pass(index):
                continue
            trial = self._screen(pool.candidates[index])
            pool.trials[index] = trial
            self.report_progress(0.3 + 0.3 * min(2 * len(pool.trials) / _MAX_EFFORT, 1))
            if trial.row.passed:
                yield index, trial

    def _may_pass(self, index: int) -> bool:
        row = self.pool.expected(index).row
        if row.fault:
            return False
        margins = self.pool.margins(index)
        return all(ratio <= margins[metric] for metric, ratio in self.spec.goal.ratios(row).items())

    def _passing_long_shots(self) -> Iterator[tuple[int, CandidateTrial]]:
        """Screen a few more of the most promising candidates, and yield any that passes."""
        pool = self.pool
        for _ in range(_NEAREST_TRIALS):
            untried = [index for index in pool.indices if index not in pool.trials]
            if not untried:
                return
            index = min(untried, key=self._rank)
            pool.trials[index] = self._screen(pool.candidates[index])
            if pool.trials[index].row.passed:
                yield index, pool.trials[index]

    def _rank(self, index: int) -> tuple[float, tuple[int, float, int]]:
        shortfall = self.spec.goal.shortfall(self.pool.expected(index).row)
        return round(max(shortfall, _COMFORTABLE), 1), self.pool.candidates[index].size

    def _downgraded(self, trial: CandidateTrial) -> CandidateTrial | None:
        """The same design with looser resistors and grades, if some still pass the screening."""
        design = trial.candidate
        # What the trial found beyond the estimate will be there with cheaper parts too.
        estimated = _same_variant(candidates_in(estimate(self.spec, design.changes)), design)
        measured_use = design.row.limit_used or 0
        estimated_use = (estimated or design).row.limit_used or 0
        unexplained = max(measured_use - estimated_use, 0)

        for grades in self._cheaper_grades(design):
            for variants in self._estimate([design.changes | grade for grade in grades]):
                cheaper = _same_variant(variants, design)
                if cheaper is None or cheaper.row.parts > design.row.parts:
                    continue
                if unexplained + (cheaper.row.limit_used or math.inf) <= _DOWNGRADE_MARGIN:
                    design = cheaper
                    break
        if design is trial.candidate:
            return None
        screened = self._screen(design)
        return screened if screened.row.passed else None

    def _cheaper_grades(self, design: Candidate) -> list[list[Changes]]:
        """For each kind of part in turn, its cheaper grades from the loosest up."""
        kinds = []
        if self.spec.leaves_open("resistors.series", "tolerances.resistor"):
            kinds.append(options.resistors(self.tolerance)[:-1])
        if design.row.multiplier:
            kinds.append(options.lower_grades(self.spec, design.changes, "multiplier"))
        kinds.append(options.lower_grades(self.spec, design.changes, "opamp"))
        return kinds

    def _next_on_front(self) -> int | None:
        """The unsampled candidate on the expected front that is least like those sampled."""
        pool = self.pool
        expected = {index: pool.expected(index) for index in pool.indices if self._is_shown(index)}
        sampled = pool.sampled
        unsampled = [index for index in _pareto_front(expected) if index not in sampled]
        if not unsampled:
            return None
        known = np.array([_log_metrics(candidate) for candidate in sampled.values()])

        def novelty(index: int) -> float:
            return np.abs(known - _log_metrics(expected[index])).sum(axis=1).min()

        return max(unsampled, key=novelty)

    def _is_shown(self, index: int) -> bool:
        """Whether a candidate may appear on the front."""
        if index in self.pool.trials:
            return True
        changes, row, _ = self.pool.candidates[index]
        if changes.get("design.calibrate") or changes.get("design.refine", 0) > _SHOWN_ROUNDS:
            return False
        largest_error = max(_SHOWN_ERROR_RATIO * self.spec.goal.accuracy, _SHOWN_ERROR)
        return (row.error or math.inf) <= largest_error


def _same_variant(variants: list[Candidate], design: Candidate) -> Candidate | None:
    """The variant that has the design's ADC and trimming."""
    for variant in variants:
        if (variant.row.adc, variant.row.trimming) == (design.row.adc, design.row.trimming):
            return variant
    return None


def _log_metrics(candidate: Candidate) -> np.ndarray:
    """The logarithms of settling time, error and power. A missing value counts as huge."""
    row = candidate.row
    return np.log([row.settling_time or 1e30, row.error or 1e30, row.power])


def _pareto_front(candidates: dict[int, Candidate]) -> list[int]:
    usable = [
        index
        for index, (_, row, _) in candidates.items()
        if not row.fault and row.settling_time and row.error
    ]
    metrics = np.array([_log_metrics(candidates[index]) for index in usable])
    return [usable[position] for position in pareto(np.round(metrics / _FRONT_RESOLUTION))]


def _promising(baselines: dict[int, Candidate]) -> list[int]:
    """The structures to try on all parts: the smallest, and any that is much better in some way."""

    def metric(index: int, name: str) -> float:
        return baselines[index].row[name] or math.inf

    def rank(index: int) -> tuple[int, float]:
        return baselines[index].row.parts, metric(index, "settling_time") * metric(index, "error")

    ranked = sorted(baselines, key=rank)
    kept = [ranked[0]]
    # A diode's clamp is soft, which the linear model does not see, so keep a precise one too.
    precise = [index for index in ranked if baselines[index].row.limiter == "precision"]
    if precise and precise[0] not in kept:
        kept.append(precise[0])
    for name in ("settling_time", "error"):
        best = min(ranked, key=lambda index: metric(index, name))
        if _MUCH_BETTER * metric(best, name) < min(metric(index, name) for index in kept):
            kept.append(best)
    return kept
