"""The blocks engine never stands in for SPICE unsaid: a study runs some of its cases again in ngspice."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from circuits.common.text import said
from emulator.studies.cases.optimum import Attempt

_SAME_ERROR = 0.02
"""Errors on the two sides of the limit that differ by less than this share of it are one finding."""
_LOST = Attempt.of({"outcome": "failed"})

Graded = Mapping[int, Sequence[Attempt]]
"""Each case's graded attempts."""


class SpotChecks(NamedTuple):
    again: Graded
    """What ngspice found."""
    disagreeing: list[int]
    borderline: list[int]
    """The cases in which both engines found the same error, on the two sides of the limit."""

    def __str__(self) -> str:
        checked = f"The blocks engine made these rows. {len(self.again)} were run again in ngspice"
        listed = ", ".join(map(str, self.disagreeing[:8])) + ", ..." * (len(self.disagreeing) > 8)
        sentences = said(
            not self.again
            and "The blocks engine made these rows, and none was checked in ngspice.",
            self.again and not self.disagreeing and f"{checked}, which agrees.",
            self.disagreeing
            and f"{checked}, which disagrees on {len(self.disagreeing)} (row {listed}). "
            "So the figures cannot be trusted: use --engine ngspice.",
            self.borderline
            and f"{len(self.borderline)} lie so near the limit that the engines' errors, which are within "
            f"{_SAME_ERROR:.0%} of it, fall on its two sides.",
        )
        return " ".join(sentences)

    @property
    def passed(self) -> bool:
        return bool(self.again) and not self.disagreeing

    @property
    def counts(self) -> dict[str, int]:
        """As a result's fields."""
        return {"spot_checks": len(self.again), "disagreements": len(self.disagreeing)}


def spot_check(
    found: Graded, in_ngspice: Callable[[list[int]], Graded], accuracy: float, seed: int
) -> SpotChecks:
    again = in_ngspice(_chosen(found, accuracy, seed))
    pairs = {
        k: list(zip_longest(found[k], attempts, fillvalue=_LOST)) for k, attempts in again.items()
    }
    differing = [k for k in pairs if any(a["outcome"] != b["outcome"] for a, b in pairs[k])]
    borderline = [k for k in differing if all(_one_finding(a, b, accuracy) for a, b in pairs[k])]
    return SpotChecks(again, [k for k in differing if k not in borderline], borderline)


def _chosen(found: Graded, accuracy: float, seed: int) -> list[int]:
    """A seeded sample, the cases nearest to the limit, and one of each outcome."""
    cases = [k for k, attempts in found.items() if attempts]
    sample = (
        np.random.default_rng([seed, 1])
        .permutation(cases)[: np.clip(len(cases) // 125, 3, 60)]
        .tolist()
    )
    margin = lambda k: min(
        abs(math.log((row.get("error") or 1e-300) / accuracy)) for row in found[k]
    )
    nearest = sorted(cases, key=margin)[: np.clip(len(cases) // 250, 2, 30)]
    seen = {row["outcome"] for k in sample + nearest for row in found[k]}
    others = {
        row["outcome"]: k for k in reversed(cases) for row in found[k] if row["outcome"] not in seen
    }
    return sorted({*sample, *nearest, *others.values()})


def _one_finding(a: Attempt, b: Attempt, accuracy: float) -> bool:
    if {a["outcome"], b["outcome"]} == {"success", "offset"}:
        return bool(abs(a["error"] - b["error"]) <= _SAME_ERROR * accuracy)
    return bool(a["outcome"] == b["outcome"])
