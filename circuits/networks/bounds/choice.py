"""Chooses the range that a circuit is built for, and widens it."""

from dataclasses import replace

import numpy as np

from circuits.common.regions import Box
from circuits.networks.bounds.implied import implied
from circuits.networks.optima import local_optimum
from circuits.networks.presolve import presolve
from circuits.problems.problem import Problem

_MARGIN = 3.0
"""A chosen range is this many times the size of the optima that the pilot found."""
_WORTH_IMPLYING, _WORTH_CHOOSING = 5.0, 100.0
"""How much narrower a range must be to replace the user's. An implied one is certain, and a chosen one is not."""
_SUSPICIOUS_WIDTH = 1e4
_RUNAWAY = 1e9
_NEAR = 0.02  # of the range; a real limiter is soft


def bounded(problem: Problem) -> Problem:
    """The problem on a finite range, with the user's as `given` if that is another."""
    given = problem.region
    if (
        problem.given
        or not isinstance(given, Box)
        or not len(problem.lower_limits)
        and given.width.max() < _SUSPICIOUS_WIDTH
    ):
        return problem
    certain = implied(problem)
    box = _better(given, _padded(certain, certain.width, given), _WORTH_IMPLYING)
    likely = _likely(replace(problem, region=box))
    padded = _padded(certain, likely.width, box)
    likely = Box(np.maximum(likely.lower, padded.lower), np.minimum(likely.upper, padded.upper))
    box = _better(box, likely, _WORTH_CHOOSING)
    return (
        problem if (box.width == given.width).all() else replace(problem, region=box, given=given)
    )


def _better(old: Box, new: Box, factor: float) -> Box:
    taken = (new.width > 0) & (factor * new.width <= old.width)
    return Box(np.where(taken, new.lower, old.lower), np.where(taken, new.upper, old.upper))


def _padded(box: Box, width: np.ndarray, within: Box) -> Box:
    """With room to spare, so that it is the constraints that stop the state, and their multipliers that say so."""
    size = np.nan_to_num(np.minimum(np.abs(box.lower), np.abs(box.upper)), posinf=0)
    pinned = width <= 1e-6 * np.where(size > 0, size, np.minimum(within.width, 1e-6))
    with np.errstate(invalid="ignore"):
        room = np.where(pinned, np.where(size > 0, size, np.inf), 0.1 * width)
        grid = np.nan_to_num(10.0 ** np.floor(np.log10(np.maximum(room, 1e-300))), posinf=1.0)
        lower, upper = (
            np.floor((box.lower - room) / grid) * grid,
            np.ceil((box.upper + room) / grid) * grid,
        )
    return Box(np.maximum(lower, within.lower), np.minimum(upper, within.upper))


def _likely(problem: Problem) -> Box:
    """A range that holds the pilot's optima: those that it finds from near the origin, and any better ones."""
    assert isinstance(box := problem.region, Box)
    anchor, wide = box.project(np.zeros(problem.n)), box.width >= _SUSPICIOUS_WIDTH
    around = lambda reach: Box(box.project(anchor - reach), box.project(anchor + reach))
    frame = around(np.where(wide, np.maximum(10, np.abs(anchor)), np.inf))
    far, far_values = _tame_optima(problem, box.closed(1e3))
    for _ in range(3):  # the solves see finer detail as the range closes in
        near, values = _tame_optima(problem, frame)
        best = values.min(initial=np.inf)
        better = far_values < best - 1e-6 * min(abs(best), 1e100)
        offsets = np.abs(np.vstack([far[better], near]) - anchor)
        if not len(offsets):
            return _better(box, box.closed(), 1.0)
        # A poor optimum far out is no reason for a wide range, but is one to leave the user's own alone.
        good = len(offsets) if len(problem.inputs) else (len(offsets) + 2) // 3
        size = np.where(wide, offsets[:good].max(axis=0), offsets.max(axis=0))
        seen = size > 1e-4 * frame.width
        # A variable that rests at its anchor shows no size, so it borrows the others', unless its own range is sane.
        borrowed = np.median(size[seen]) if seen.any() else 1.0
        unseen = np.where(
            box.width >= _SUSPICIOUS_WIDTH * max(borrowed, 1), np.maximum(size, borrowed), box.width
        )
        reach = _round_up(_MARGIN * np.maximum(np.where(seen, size, unseen), 1e-300))
        before, frame = frame, _better(box, around(reach), _WORTH_CHOOSING)
        if ((frame.width >= before.width / 100) & (frame.width <= 100 * before.width)).all():
            break
    return frame


def _tame_optima(problem: Problem, frame: Box) -> tuple[np.ndarray, np.ndarray]:
    """Those of the pilot that did not run away, and their signed values."""
    optima = (
        presolve(problem, frame, Box(problem.inputs.lower, problem.inputs.upper))
        .optima[:, : problem.n]
        .copy()
    )
    values = problem.sense * problem.fun(optima)
    tame = (np.abs(optima - frame.center) / _RUNAWAY < frame.width.max()).all(axis=1) & (
        np.abs(values) < 1e50
    )
    if not len(problem.inputs):
        tame &= np.array([not len(_better_outward(problem, optimum)) for optimum in optima], bool)
        optima[tame] = np.reshape(
            [_drawn_in(problem, optimum) for optimum in optima[tame]], (-1, problem.n)
        )
    return optima[tame], values[tame]


def _drawn_in(problem: Problem, x: np.ndarray) -> np.ndarray:
    """A solve drifts far out along a plateau. This is the nearest point on the way that is as good."""
    anchor = problem.region.project(np.zeros(problem.n))
    for i in np.flatnonzero(
        (problem.region.width >= _SUSPICIOUS_WIDTH) & (np.abs(x - anchor) > 100)
    )[:100]:
        points = np.tile(x, (int(np.log10(abs(x[i] - anchor[i]))) + 1, 1))
        points[:, i] = anchor[i] + (x[i] - anchor[i]) * 0.1 ** np.arange(len(points))
        values, violations = problem.evaluate(points)
        as_good = (problem.sense * (values - values[0]) <= 1e-9 * abs(values[0])) & (
            violations <= violations[0]
        ).all(axis=1)
        x = points[np.flatnonzero(as_good).max(initial=0)]
    return x


def _better_outward(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Points far beyond x, in all variables or in one, that are better and no less feasible."""
    anchor = problem.region.project(np.zeros(problem.n))
    moved = np.vstack([np.ones(problem.n), np.eye(min(problem.n, 100), problem.n)]) * np.isinf(
        problem.region.width
    )
    points = np.vstack([x, problem.region.project(x + 100 * moved * (x - anchor))])
    values, violations = problem.evaluate(points)
    gains = np.nan_to_num(problem.sense * values[0] / 2) - np.nan_to_num(
        problem.sense * values / 2, nan=np.inf
    )
    return points[
        (gains > 1e-3 * abs(values[0]) + 1e-9) & (violations <= violations[0]).all(axis=1)
    ]


def _round_up(values: np.ndarray) -> np.ndarray:
    decade = 10.0 ** np.floor(np.log10(values))
    return np.ceil(values / decade * (1 - 1e-6)) * decade


def binding_sides(problem: Problem, x: np.ndarray) -> np.ndarray:
    """For each variable, -1 or 1 if a side that is not the user's holds the answer x back; else 0.

    It does so if x lies on it, or if a rough solve has found a better point beyond it.
    """
    if not (given := problem.given):
        return np.zeros(problem.n, int)
    whole = replace(problem, region=given)
    beyond = [*_better_outward(whole, x), local_optimum(whole, x, problem.width)]
    if not len(problem.inputs):
        beyond += list(presolve(whole, given.closed(1e3), Box(*np.zeros((2, 0)))).optima[:1])
    for point in [point for point in beyond if point is not None]:
        nearest = problem.region.project(point)
        here, there, edge = np.nan_to_num(
            problem.sense * problem.fun(np.array([x, point, nearest])) / 4
        )
        # On a flat set of optima, the point beyond gains nothing over its neighbour within the range.
        if here - there > 1e-2 * abs(there) and edge - there > (here - there) / 100:
            return artificial_sides(problem, nearest) * (nearest != point)
    return artificial_sides(problem, x)


def artificial_sides(problem: Problem, x: np.ndarray) -> np.ndarray:
    """At a point or at each row, -1 or 1 for each variable that lies on a side that is not the user's; else 0."""
    given, near = problem.given or problem.region, _NEAR * problem.width
    low = (problem.lower > given.lower) & (x - problem.lower <= near)
    return 1 * ((problem.upper < given.upper) & (problem.upper - x <= near)) - low


def widened(problem: Problem, sides: np.ndarray, factor: float) -> Problem:
    assert problem.given
    lower = problem.lower - factor * problem.width * (sides < 0)
    upper = problem.upper + factor * problem.width * (sides > 0)
    return replace(problem, region=Box(problem.given.project(lower), problem.given.project(upper)))


def range_notes(problem: Problem) -> list[str]:
    if not (given := problem.given):
        return []
    moved = np.flatnonzero(problem.region.width != given.width)
    shown = ", ".join(
        f"{problem.names[i]} from {problem.lower[i]:.6g} to {problem.upper[i]:.6g}"
        for i in moved[:4]
    )
    certain = implied(replace(problem, region=given))
    covers = (problem.lower <= certain.lower).all() and (certain.upper <= problem.upper).all()
    reason = (
        "The constraints imply that range"
        if covers
        else "That range is chosen from rough digital solves"
    )
    more = f", and ranges of its own for {len(moved) - 4} more variables" * (len(moved) > 4)
    return [
        f"The circuit is built for {shown}{more}. {reason}, and a start outside it is moved onto it."
    ]
