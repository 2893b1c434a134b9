"""The bounds that the constraints imply.

This is feasibility-based bound tightening: intervals pass forward through the graph, are cut to
each constraint's limits, and pass back to the variables.
"""

import math
from collections.abc import Iterator

import numpy as np

from circuits.common.regions import Box
from circuits.graph.core import Node
from circuits.graph.ranges import Range, ranges
from circuits.problems.problem import Problem

_OPEN = 1e100
"""Stands in for an open side, so that intervals stay finite."""
_STILL_OPEN = 1e20
"""An implied bound beyond this is only what is left of `_OPEN`."""
_MOST_PASSES = 10
_STALLED = 0.9
"""A pass that leaves this share of every range is the last."""


def implied(problem: Problem) -> Box:
    """A box that holds every feasible point, for all inputs.

    If there is no feasible point, it is the last box that might have held one.
    """
    box = Box(np.maximum(problem.lower, -_OPEN), np.minimum(problem.upper, _OPEN))
    passes = _MOST_PASSES if len(problem.lower_limits) else 0
    for _ in range(passes):
        narrower = _tightened(problem, box)
        if narrower is None:
            break
        has_stalled = (narrower.width >= _STALLED * box.width).all()
        box = narrower
        if has_stalled:
            break
    lower = np.where(box.lower < -_STILL_OPEN, problem.lower, box.lower)
    upper = np.where(box.upper > _STILL_OPEN, problem.upper, box.upper)
    return Box(lower, upper)


def _tightened(problem: Problem, box: Box) -> Box | None:
    """The box after one pass forward and back; None if it holds no feasible point."""
    graph = problem.graph
    inputs = problem.inputs
    bounds = ranges(graph, [*box.lower, *inputs.lower], [*box.upper, *inputs.upper])
    changed: set[int] = set()

    def narrow(index: int, low: float, high: float) -> None:
        old_low, old_high = bounds[index]
        if low > old_low or high < old_high:
            bounds[index] = max(old_low, low), min(old_high, high)
            changed.add(index)

    for output, lower_limit in zip(graph.outputs[1:], problem.lower_limits.tolist()):
        narrow(output, lower_limit, 0.0)
    with np.errstate(all="ignore"):
        for index in reversed(range(graph.inputs, len(graph.nodes))):
            if index not in changed:
                continue
            node = graph.nodes[index]
            low, high = bounds[index]
            if low > high:
                return None
            arguments = [bounds[arg] for arg in node.args]
            for arg, needed in zip(node.args, _preimage(node, low, high, arguments)):
                narrow(arg, *needed)
    tightened = Box(*np.array(bounds[: problem.n]).T)
    return tightened if (tightened.width >= 0).all() else None


def _preimage(node: Node, low: float, high: float, args: list[Range]) -> Iterator[Range]:
    """Where each argument must lie, if the result is to lie from `low` to `high`.

    An operation that is not listed narrows nothing, which is always safe.
    """

    def root(value: float) -> float:
        return math.copysign(abs(value) ** (1 / node.params[0]), value)

    match node.op:
        case "sum" if args:
            yield from _terms_of_sum(node, low, high, args)
        case "mul":
            yield from (_quotient((low, high), other) for other in reversed(args))
        case "div":
            products = [a * b for a in (low, high) for b in args[1]]
            yield min(products), max(products)
            yield _quotient(args[0], (low, high))
        case "ipow" if node.params[0] % 2:
            yield root(low), root(high)
        case "ipow":
            yield _with_magnitude(root(low), root(high), args[0])
        case "abs":
            yield _with_magnitude(low, high, args[0])
        case "pow":
            least = root(low) if low > 0 else -math.inf
            yield least, float(np.float64(high) ** (1 / node.params[0]))
        case "sqrt":
            yield low * low, high * high
        case "exp":
            least = math.log(low) if low > 0 else -math.inf
            yield least, math.log(max(high, 1e-300))
        case "log":
            yield float(np.exp(low)), float(np.exp(high))
        case "max":
            yield from ((-math.inf, high) for _ in args)


def _terms_of_sum(node: Node, low: float, high: float, args: list[Range]) -> Iterator[Range]:
    """Each argument must make up for the least and the most that the other terms can be."""
    weights = np.array(node.params[:-1])[:, None]
    terms = np.sort(weights * args)
    # Summed from both ends, since taking a huge term off the total would leave only rounding.
    before = np.vstack([[0, 0], terms.cumsum(axis=0)[:-1]])
    after = np.vstack([[0, 0], terms[::-1].cumsum(axis=0)[:-1]])[::-1]
    others = before + after + node.params[-1]
    yield from map(tuple, np.sort(([high, low] - others) / weights).tolist())


def _quotient(numerator: Range, denominator: Range) -> Range:
    if denominator[0] <= 0 <= denominator[1]:
        return -math.inf, math.inf
    ends = [a / b for a in numerator for b in denominator]
    return min(ends), max(ends)


def _with_magnitude(least: float, most: float, arg: Range) -> Range:
    """The hull of the values in `arg` whose magnitude is from `least` to `most`."""
    low = least if arg[0] > -least else -most
    high = -least if arg[1] < least else most
    return low, high
