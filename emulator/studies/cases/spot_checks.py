"""Runs some cases again in ngspice, so that the fast model is never trusted blindly."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from emulator.studies.cases.outcomes import Outcome, SearchRow

# Two errors on opposite sides of the limit agree, if they differ by under this share of it.
_SAME_ERROR = 0.02
_LISTED_CASES = 8
_MISSING = SearchRow.of({"outcome": Outcome.FAILED})  # stands for a search that a lost worker had

Graded = Mapping[int, Sequence[SearchRow]]
"""The graded searches of each case, by the case's index."""


class _Quota(NamedTuple):
    """How many cases are checked. ngspice is about a hundred times slower than the fast model."""

    one_in: int
    fewest: int
    most: int

    def of(self, cases: int) -> int:
        return min(max(cases // self.one_in, self.fewest), self.most)


_AT_RANDOM = _Quota(one_in=125, fewest=3, most=60)
_NEAREST_THE_LIMIT = _Quota(one_in=250, fewest=2, most=30)


class SpotChecks(NamedTuple):
    """How ngspice and the fast model compare.

    Attributes
    ----------
    in_ngspice : mapping
        What ngspice found, for each case that was checked.
    disagreeing : list of int
        The cases whose outcomes differ.
    borderline : list of int
        The cases whose outcomes differ only because nearly equal errors straddle the limit.
    """

    in_ngspice: Graded
    disagreeing: list[int]
    borderline: list[int]

    @property
    def passed(self) -> bool:
        """Whether some cases were checked, and ngspice agrees on them all."""
        return bool(self.in_ngspice) and not self.disagreeing

    def __str__(self) -> str:
        if not self.in_ngspice:
            return "The blocks engine made these rows, and none was checked in ngspice."
        text = (
            f"The blocks engine made these rows. {len(self.in_ngspice)} were run again in ngspice, "
        )
        if self.disagreeing:
            rows = ", ".join(map(str, self.disagreeing[:_LISTED_CASES]))
            if len(self.disagreeing) > _LISTED_CASES:
                rows += ", ..."
            text += (
                f"which disagrees on {len(self.disagreeing)} (row {rows}). So these results cannot "
                "be trusted: use --engine ngspice."
            )
        else:
            text += "which agrees."
        if self.borderline:
            text += (
                f" In {len(self.borderline)} case(s) one engine is just within the limit and the "
                f"other just beyond it; their errors differ by under {100 * _SAME_ERROR:g} % of it."
            )
        return text


def spot_check(
    found: Graded, run_in_ngspice: Callable[[list[int]], Graded], seed: int
) -> SpotChecks:
    """Choose some of the fast model's cases, run them in ngspice, and compare the outcomes."""
    in_ngspice = run_in_ngspice(_choose_cases(found, seed))
    disagreeing = []
    borderline = []
    for case, searches in in_ngspice.items():
        pairs = zip_longest(found[case], searches, fillvalue=_MISSING)
        differing = [(model, spice) for model, spice in pairs if model.outcome != spice.outcome]
        if not differing:
            continue
        if all(_straddle_the_limit(model, spice) for model, spice in differing):
            borderline.append(case)
        else:
            disagreeing.append(case)
    return SpotChecks(in_ngspice, disagreeing, borderline)


def _choose_cases(found: Graded, seed: int) -> list[int]:
    """A seeded sample, the cases nearest to the limit, and the first case of each other outcome."""
    cases = [case for case, searches in found.items() if searches]
    shuffled = np.random.default_rng([seed, 1]).permutation(cases).tolist()
    at_random = shuffled[: _AT_RANDOM.of(len(cases))]

    def distance_from_limit(case: int) -> float:
        return min(abs(math.log(search.limit_used or 1e-300)) for search in found[case])

    nearest = sorted(cases, key=distance_from_limit)[: _NEAREST_THE_LIMIT.of(len(cases))]

    chosen = {*at_random, *nearest}
    seen = {search.outcome for case in chosen for search in found[case]}
    for case in cases:
        outcomes = {search.outcome for search in found[case]}
        if outcomes - seen:
            chosen.add(case)
            seen |= outcomes
    return sorted(chosen)


def _straddle_the_limit(model: SearchRow, spice: SearchRow) -> bool:
    if {model.outcome, spice.outcome} != {Outcome.SUCCESS, Outcome.OFFSET}:
        return False
    return abs(model["limit_used"] - spice["limit_used"]) <= _SAME_ERROR
