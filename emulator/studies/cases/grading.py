"""Grades a study's answers by their distance from the global optimum, with the judge's limits.

The optimum is that of the user's own problem. So the distance includes all that has moved an
answer: the parts' errors, smoothing, a penalty and approximated functions.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from circuits.circuit.interface import Circuit
from circuits.common.quantities import percent
from circuits.common.text import listed
from circuits.problems.problem import Problem
from emulator.judge import ErrorSource, Judge
from emulator.judge.errors import chosen_ranges
from emulator.studies.cases.optimum import FACE_POINTS, SAME_MINIMUM, GlobalReference, Optimum
from emulator.studies.cases.outcomes import UNSTABLE_VERDICTS, Outcome, SearchRow
from emulator.transients.trajectory import Verdict

_FOLLOWED_MISSES = 40  # each costs an integration of the ideal equation
_NOTABLE_SHARE = 0.1  # of the accuracy: a smaller systematic error is not worth a sentence
_LISTED_TOLERANCES = 4


@dataclass(frozen=True, eq=False)
class Grader:
    """Grades answers at one row of inputs.

    Attributes
    ----------
    reference : GlobalReference
    optimum : Optimum
        What the reference found.
    judge : Judge
        The accuracy, and any tolerances in the problem's units.
    """

    reference: GlobalReference
    optimum: Optimum
    judge: Judge

    def grade(self, row: Mapping[str, Any]) -> SearchRow:
        """A copy of a search's row, with its outcome and its errors."""
        graded = SearchRow.of(dict(row))
        if graded.outcome == Outcome.FAILED or graded.verdict == Verdict.FAILED:
            graded.outcome = Outcome.FAILED
            graded.error = None
            return graded

        in_basin = self._is_global(np.array(graded.basin))
        graded.outcome = ""  # holds the column's place, before the errors
        graded.error = None
        if len(self.optimum.minimisers):
            errors, graded.error = self._errors(graded, in_basin)
            graded.variable_errors = errors.tolist()
            graded.limit_used = float((errors / self._allowed).max())
        graded.outcome = _outcome(graded, in_basin)
        return graded

    def count_successes(self, answers: np.ndarray) -> int:
        """How many of a digital solver's answers are near enough to a global minimiser."""
        minimisers = self.optimum.minimisers
        if not len(minimisers):
            return 0
        problem = self.reference.problem
        if problem.is_binary[problem.region.width > 0].all():
            # Such an answer has no error, and there may be more optimal corners than are listed.
            best_merit = self.reference.merit_of(self.optimum) + self.reference.tie
            return int((self.reference.merits(answers) <= best_merit).sum())
        limit_used = cdist(answers / self._allowed, minimisers / self._allowed, "chebyshev")
        misses = answers[limit_used.min(axis=1) > 1]
        if len(minimisers) < FACE_POINTS or not len(misses):
            return len(answers) - len(misses)

        # Only some points of a face of optima are listed, so a miss may be near another one.
        # Follow a sample of the misses to their own minima, and scale up what that shows.
        sample = misses[:_FOLLOWED_MISSES]
        ends = np.array([self.reference.basin(x) for x in sample])
        is_near = (np.abs(ends - sample) + self._shift <= self._allowed).all(axis=1)
        best_merit = self.reference.merit_of(self.optimum) + self.reference.tie
        is_optimal = self.reference.merits(ends) <= best_merit
        true_misses = float(np.mean(~(is_near & is_optimal)))
        return len(answers) - round(len(misses) * true_misses)

    def systematic_notes(self, circuit: Circuit) -> list[str]:
        """What moves the answer of every copy of this circuit, however good its parts are."""
        if not len(self.optimum.minimisers):
            return []
        held = self.reference.at_same_inputs(circuit)
        errors = self.judge.assess(held, self.optimum.minimisers[0]).errors
        if errors is None:
            return []
        notable = _NOTABLE_SHARE * strictest_accuracy(self.judge, circuit.problem)
        parts = [
            f"{source} {percent(size)}"
            for source, size in errors.parts.items()
            if source != ErrorSource.HARDWARE and size > notable
        ]
        if not parts:
            return []
        return [f"Better parts would not remove these errors: {', '.join(parts)} of full scale."]

    @cached_property
    def _allowed(self) -> np.ndarray:
        """The largest error that each variable may have, in the problem's units."""
        return self.judge.allowed_errors(self.reference.problem)

    @property
    def _shift(self) -> np.ndarray:
        """The most by which a basin's end may differ from its minimiser, in the problem's units."""
        return (self.optimum.shift or 0.0) * self.reference.problem.width

    def _is_global(self, basin: np.ndarray) -> bool:
        reach = SAME_MINIMUM * self.reference.problem.width + self._shift
        return bool((np.abs(self.optimum.minimisers - basin) <= reach).all(axis=1).any())

    def _errors(self, row: SearchRow, in_basin: bool) -> tuple[np.ndarray, float]:
        """Each variable's error in the problem's units, and the worst as a share of full scale."""
        full_scale = self.reference.problem.output_width
        x = np.array(row.x)
        minimisers = self.optimum.minimisers
        nearest = minimisers[(np.abs(minimisers - x) / self._allowed).max(axis=1).argmin()]
        errors = np.abs(x - nearest)
        worst_share = float(np.abs(x / full_scale - nearest / full_scale).max())
        if in_basin:
            # On a face of optima, the basin's own end can be nearer than any listed point.
            from_basin = np.abs(x - row.basin) + self._shift
            if (from_basin / self._allowed).max() <= (errors / self._allowed).max():
                errors = from_basin
            worst_share = min(worst_share, float((from_basin / full_scale).max()))
        return errors, worst_share


def _outcome(row: SearchRow, in_basin: bool) -> Outcome:
    if row.verdict in UNSTABLE_VERDICTS:
        return Outcome.UNSTABLE
    if row.verdict != Verdict.SETTLED:
        return Outcome.UNSETTLED
    if row.limit_used is not None and row.limit_used <= 1:
        return Outcome.SUCCESS
    if in_basin:
        return Outcome.OFFSET
    return Outcome.UNSTABLE if row.missed_better else Outcome.WRONG_BASIN


def strictest_accuracy(judge: Judge, problem: Problem) -> float:
    """The smallest error that any variable is allowed, as a fraction of its full scale."""
    if not judge.tolerances:
        return judge.accuracy
    return float((judge.allowed_errors(problem) / problem.width).min())


def describe_limits(judge: Judge) -> str:
    """The limits for a sentence, as in "1 % of full scale (and v within 0.5)"."""
    accuracy = f"{100 * judge.accuracy:g} % of full scale"
    if not judge.tolerances:
        return accuracy
    tolerances = [f"{name} within {limit:g}" for name, limit in judge.tolerances.items()]
    shown = ", ".join(tolerances[:_LISTED_TOLERANCES])
    if len(tolerances) > _LISTED_TOLERANCES:
        shown += f" and {len(tolerances) - _LISTED_TOLERANCES} more"
    return f"{accuracy} (and {shown})"


def chosen_range_notes(judge: Judge, problem: Problem, rows: Iterable[SearchRow]) -> list[str]:
    """Warn that the accuracy is a share of a range that the user did not give, if it is."""
    names = [name for name in chosen_ranges(problem) if name not in judge.tolerances]
    if not names:
        return []
    columns = [problem.names.index(name) for name in names]
    errors = np.array([row.variable_errors for row in rows if row.succeeded])
    # Show the variable whose error was largest, or else the one whose error may be.
    sizes = errors.max(axis=0) if len(errors) else problem.width
    shown = max(columns, key=lambda column: sizes[column])
    note = (
        f"For {listed(names)}, full scale is a range that the compiler chose: "
        f"{problem.names[shown]} spans {problem.lower[shown]:.6g} to {problem.upper[shown]:.6g}, "
        f"so it may be off by {judge.accuracy * problem.width[shown]:.3g}"
    )
    if len(errors):
        note += f", and an answer that counts as a success is off by {sizes[shown]:.3g}"
    return [f"{note}. Give bounds, or a --tolerance in the problem's units."]
