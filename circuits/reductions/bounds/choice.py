"""Chooses the range that a circuit is built for, where the user's is open or far too wide."""

from dataclasses import replace

import numpy as np

from circuits.common.regions import Box
from circuits.common.text import Detail
from circuits.problems.problem import Problem
from circuits.reductions.bounds.implied import implied
from circuits.reductions.bounds.likely import SUSPICIOUS_WIDTH, WORTH_CHOOSING, likely, narrowed
from circuits.reductions.reduction import Reduced

_WORTH_IMPLYING = 5.0
"""How many times narrower an implied range must be to replace the user's. It is certain to hold
the optimum, so less is asked of it than of a chosen range."""
_PADDING = 0.1
"""The share of an implied range that is added on each side."""
_PINNED = 1e-6
"""An implied range this narrow, for its distance from zero, is a single value."""
_MOST_NAMED = 4


class RangeChoice:
    """The reduction to a finite range. Where it changes the bounds, the user's become `given`.

    Points keep their meaning, so the inverse changes nothing. A problem that already has `given`
    bounds keeps its range.
    """

    def accepts(self, problem: Problem) -> bool:
        return isinstance(problem.region, Box)

    def apply(self, problem: Problem) -> Reduced:
        bounded = _bounded(problem)
        return Reduced(bounded, notes=_notes(bounded))


def _bounded(problem: Problem) -> Problem:
    given = problem.region
    assert isinstance(given, Box)
    is_plain = not len(problem.lower_limits) and given.width.max() < SUSPICIOUS_WIDTH
    if problem.given or is_plain:
        return problem
    certain = implied(problem)
    box = narrowed(given, _padded(certain, certain.width, given), _WORTH_IMPLYING)
    chosen = likely(replace(problem, region=box))
    padded = _padded(certain, chosen.width, box)
    overlap = Box(np.maximum(chosen.lower, padded.lower), np.minimum(chosen.upper, padded.upper))
    box = narrowed(box, overlap, WORTH_CHOOSING)
    box = Box(  # a binary variable needs both of its bounds, or it could not be read
        np.where(problem.is_binary, given.lower, box.lower),
        np.where(problem.is_binary, given.upper, box.upper),
    )
    if (box.width == given.width).all():
        return problem
    return replace(problem, region=box, given=given)


def _padded(box: Box, width: np.ndarray, within: Box) -> Box:
    """The box with room to spare, and with round numbers as its bounds.

    It is then the constraints that stop the state, and their dual variables that say so.
    """
    size = np.nan_to_num(np.minimum(np.abs(box.lower), np.abs(box.upper)), posinf=0)
    pinned = width <= _PINNED * np.where(size > 0, size, np.minimum(within.width, _PINNED))
    with np.errstate(invalid="ignore"):
        room_if_pinned = np.where(size > 0, size, np.inf)
        room = np.where(pinned, room_if_pinned, _PADDING * width)
        decade = np.nan_to_num(10.0 ** np.floor(np.log10(np.maximum(room, 1e-300))), posinf=1.0)
        lower = np.floor((box.lower - room) / decade) * decade
        upper = np.ceil((box.upper + room) / decade) * decade
    return Box(np.maximum(lower, within.lower), np.minimum(upper, within.upper))


def _notes(problem: Problem) -> tuple[str, ...]:
    """Say which range was taken. Only one that might miss the optimum needs a warning."""
    given = problem.given
    if given is None:
        return ()
    changed = np.flatnonzero(problem.region.width != given.width)
    shown = ", ".join(
        f"{problem.names[i]} from {problem.lower[i]:.6g} to {problem.upper[i]:.6g}"
        for i in changed[:_MOST_NAMED]
    )
    if len(changed) > _MOST_NAMED:
        shown += f", and ranges of its own for {len(changed) - _MOST_NAMED} more variables"
    built = f"The circuit is built for {shown}."
    moved = "A start outside it is moved onto it."
    certain = implied(replace(problem, region=given))
    if (problem.lower <= certain.lower).all() and (certain.upper <= problem.upper).all():
        return (Detail(f"{built} The constraints imply that range. {moved}"),)
    return (
        f"{built} That range is chosen by quick digital solves; give bounds to set it. {moved}",
    )
