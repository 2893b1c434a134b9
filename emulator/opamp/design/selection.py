"""Finds the smallest candidate that passes, with as few simulations as it can."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from circuits.common.errors import InputError
from emulator.opamp.design import options
from emulator.opamp.design.estimates import Candidate, candidates, estimate
from emulator.opamp.design.specification import Changes, DesignRow, Specification
from emulator.opamp.design.trials import CandidateTrial, Examiner
from emulator.studies.pareto import pareto
from emulator.studies.running.runner import Runner, one_by_one

_CLEAR = 0.8  # of the accuracy: a cheaper grade must be estimated within this
_EFFORT, _MOST_CONFIRMED, _NEAREST, _FRONT = 30, 3, 3, 5
_STRUCTURE = ("design.form", "design.gain", "limiter.kind")
_SAME_SPEED = ("opamp.part", "multiplier.part", "design.refine")
_SAME_ERROR = ("opamp.part", "multiplier.part", "design.refine", "design.calibrate")


@dataclass(eq=False)
class Selection:
    brief: Specification
    runner: Runner
    examiner: Examiner
    advance: Callable[[float], None]
    """Called with the share of the work that is done."""
    pool: list[Candidate] = field(default_factory=list)
    trials: dict[int, CandidateTrial] = field(default_factory=dict)
    """By the candidate's place in the pool."""

    def survey(self) -> None:
        """Estimate each structure on the first parts that build it, and the best structures on every other."""
        structures = options.structures(self.brief)
        for first in [{}, *options.parts(self.brief, multiplies=True)[::5]]:
            built = self._estimate([structure | first for structure in structures])
            if plain := {
                k: found[0] for k, found in enumerate(built) if not isinstance(found, str)
            }:
                break
        else:
            raise InputError(
                f"No circuit for this problem can be built. {self._estimate(structures[:1])[0]}"
            )
        self.advance(0.1)
        parts = options.parts(self.brief, any(found.row.multiplier for found in plain.values()))
        built = self._estimate(
            [structures[k] | chosen for k in _promising(plain) for chosen in parts]
        )
        self.pool = [
            each for found in built if not isinstance(found, str) for each in found
        ] or list(plain.values())
        self.pool.sort(key=lambda candidate: candidate.size)
        self.advance(0.3)

    def winner(self) -> tuple[CandidateTrial, CandidateTrial]:
        """The smallest that passes, or else the nearest: as screened, and as confirmed in ngspice."""
        tried: list[tuple[CandidateTrial, CandidateTrial]] = []
        for k, screened in self._passing():
            for trial in (*self._cheaper(screened), screened):
                self.advance(0.6)
                self.trials[k] = self.examiner.confirmed(trial)
                tried.append((trial, self.trials[k]))
                if self.trials[k].candidate.row.passed:
                    return tried[-1]
            if len(tried) >= _MOST_CONFIRMED:
                break
        strain = lambda k: (
            round(max(self.brief.goal.strain(self._expected(k).row), 0.7), 1),
            self.pool[k].size,
        )
        for _ in range(_NEAREST):
            if untried := [k for k in range(len(self.pool)) if k not in self.trials]:
                k = min(untried, key=strain)
                self.trials[k] = self.examiner.screened(self.examiner.timed(self.pool[k]))
        k = min(self.trials, key=lambda k: (not self.trials[k].candidate.row.passed, *strain(k)))
        if known := [pair for pair in tried if pair[1] is self.trials[k]]:
            return known[0]
        self.advance(0.7)
        screened, self.trials[k] = self.trials[k], self.examiner.confirmed(self.trials[k])
        return screened, self.trials[k]

    def front(self) -> list[Candidate]:
        """The candidates that no other beats in speed, accuracy and power. Each has been simulated."""
        for turn in range(_FRONT):
            expected = {
                k: self._expected(k) for k in range(len(self.pool)) if self._worth_showing(k)
            }
            untried = [
                k for k in _unbeaten(expected) if k not in self.trials or not self.trials[k].boards
            ]
            if not untried:
                break
            # The ends of the front come first, and then whatever lies furthest from what is known.
            known = np.array(
                [_figures(trial.candidate) for trial in self.trials.values() if trial.boards]
            )
            k = max(untried, key=lambda k: np.abs(known - _figures(expected[k])).sum(axis=1).min())
            self.trials[k] = self.examiner.sampled(
                self.trials.get(k) or self.examiner.timed(self.pool[k], tuned=False)
            )
            self.advance(0.85 + 0.15 * turn / _FRONT)
        measured = {k: trial.candidate for k, trial in self.trials.items() if trial.boards}
        return [measured[k] for k in _unbeaten(measured)]

    def _worth_showing(self, k: int) -> bool:
        changes, row = self.pool[k].changes, self.pool[k].row
        slow = changes.get("design.calibrate") or changes.get("design.refine", 0) > 4
        return (
            k in self.trials
            or not slow
            and (row.error or math.inf) <= max(10 * self.brief.goal.accuracy, 0.02)
        )

    def _estimate(self, cases: list[Changes]) -> list[list[Candidate] | str]:
        found = self.runner.run_all(one_by_one(estimate), self.brief, cases, "estimate")
        return [candidates(each) or each["message"] for each in found]

    def _passing(self) -> Iterator[tuple[int, CandidateTrial]]:
        for k in range(len(self.pool)):
            if (
                len(self.trials) + 2 * sum(bool(trial.boards) for trial in self.trials.values())
                >= _EFFORT
            ):
                return
            row, doubts = self._expected(k).row, self._doubts(k)
            if row.fault or any(
                strain > doubts[key] for key, strain in self.brief.goal.strains(row).items()
            ):
                continue
            self.trials[k] = self.examiner.screened(self.examiner.timed(self.pool[k]))
            self.advance(0.3 + 0.3 * min(2 * len(self.trials) / _EFFORT, 1))
            if self.trials[k].candidate.row.passed:
                yield k, self.trials[k]

    def _alike(self, k: int, keys: tuple[str, ...]) -> list[int]:
        """The tried candidates that have the same structure, and the same values of these keys."""
        values = lambda j: [self.pool[j].changes.get(key) for key in (*_STRUCTURE, *keys)]
        return [j for j in self.trials if values(j) == values(k)]

    def _doubts(self, k: int) -> dict[str, float]:
        """By how much an estimate may miss its limit, and the candidate still be tried. Experience narrows it."""
        time = (
            0.9 if self._alike(k, _SAME_SPEED) else 1.5 if self._alike(k, _SAME_SPEED[1:]) else 5.0
        )
        return {
            "settling_time": time,
            "error": 0.9 if self._alike(k, _SAME_ERROR) else 1.4,
            "power": 1.0,
        }

    def _expected(self, k: int) -> Candidate:
        """As measured; or else as estimated, and corrected by how the estimates of its like have turned out."""
        if k in self.trials:
            return self.trials[k].candidate
        row, measured = DesignRow.of(self.pool[k].row), lambda j: self.trials[j].candidate.row
        for keys, enough in (
            (_SAME_SPEED[:2], 1),
            ((), 3),
        ):  # what fails on several parts is the structure's fault
            tried = [measured(j) for j in self._alike(k, keys)]
            if len(tried) >= enough and all(found.settling_time is None for found in tried):
                row |= {"settling_time": None, "fault": tried[0].fault}
        row |= {
            "settling_time": self._corrected(k, "settling_time", _SAME_SPEED)
            if row.settling_time
            else None
        }
        return self.pool[k]._replace(
            row=DesignRow.of(row, {"error": self._corrected(k, "error", _SAME_ERROR)})
        )

    def _corrected(self, k: int, figure: str, keys: tuple[str, ...]) -> float | None:
        """Kindly, by ratio or by difference, since passing over a good design costs more than trying a bad one."""
        guess = self.pool[k].row[figure]
        for like in (self._alike(k, keys), self._alike(k, keys[1:])):
            tried = [j for j in like if figure != "error" or self.trials[j].boards]
            pairs = [
                (self.pool[j].row[figure], self.trials[j].candidate.row[figure]) for j in tried
            ]
            if guess and (pairs := [pair for pair in pairs if all(pair)]):
                return min(
                    min(guess * found / was, guess + max(found - was, 0)) for was, found in pairs
                )
        return guess

    def _cheaper(self, trial: CandidateTrial) -> Iterator[CandidateTrial]:
        """The same design with the loosest resistors and grades that still pass, if there are any."""
        brief, best = self.brief, trial.candidate
        choices = (
            [options.resistors()[:-1]]
            if brief.leaves_open("resistors.series", "tolerances.resistor")
            else []
        )
        sections = [*["multiplier"] * bool(best.row.multiplier), "opamp"]
        choices += [options.lower_grades(brief, best.changes, section) for section in sections]
        same = lambda other: all(other.row[key] == best.row[key] for key in ("adc", "trimming"))
        guess = next(filter(same, candidates(estimate(brief, best.changes))), best)
        unexplained = max((best.row.error or 0) - (guess.row.error or 0), 0)
        for ladder in choices:
            for found in self._estimate([best.changes | rung for rung in ladder]):
                looser = None if isinstance(found, str) else next(filter(same, found), None)
                fine = (
                    looser
                    and unexplained + (looser.row.error or math.inf) <= _CLEAR * brief.goal.accuracy
                )
                if looser and fine and looser.row.parts <= best.row.parts:
                    best = looser
                    break
        if best is not trial.candidate:
            screened = self.examiner.screened(self.examiner.timed(best))
            if screened.candidate.row.passed:
                yield screened


def _figures(candidate: Candidate) -> np.ndarray:
    row = candidate.row
    return np.log([max(row.settling_time or 1e30, 1e-30), max(row.error or 1e30, 1e-30), row.power])


def _unbeaten(found: dict[int, Candidate]) -> list[int]:
    """The Pareto front. Figures within about 10 % are equal, and the smaller design wins a tie."""
    usable = [
        k
        for k, each in found.items()
        if not each.row.fault and each.row.settling_time and each.row.error
    ]
    return [
        usable[i] for i in pareto(np.round(np.array([_figures(found[k]) for k in usable]) / 0.1))
    ]


def _promising(plain: dict[int, Candidate]) -> list[int]:
    """For each limiter, the structure with the fewest parts; and any that is much faster or more accurate."""
    row = lambda k: plain[k].row
    figure = lambda k, key: row(k)[key] or math.inf
    order = sorted(
        plain, key=lambda k: (row(k).parts, figure(k, "settling_time") * figure(k, "error"))
    )
    kept = [order[0]]
    # A diode's clamp is soft, which the linear model does not see.
    kept += [k for k in order if row(k).limiter == "precision"][
        : row(order[0]).limiter != "precision"
    ]
    for key in ("settling_time", "error"):
        best = min(order, key=lambda k: figure(k, key))
        if 2 * figure(best, key) < min(figure(k, key) for k in kept):
            kept.append(best)
    return kept
