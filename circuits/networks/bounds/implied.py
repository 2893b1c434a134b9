"""The bounds that the constraints imply, by passing intervals forward and back through the graph."""

import math
from collections.abc import Iterator

import numpy as np

from circuits.common.regions import Box
from circuits.graph.core import Node
from circuits.graph.ranges import Range, ranges
from circuits.problems.problem import Problem

_FAR, _PASSES = 1e100, 10
_ANY: Range = (-math.inf, math.inf)


def implied(problem: Problem) -> Box:
    """It holds every feasible point, for all inputs. If there is none, it is the last box that might have."""
    box = Box(np.maximum(problem.lower, -_FAR), np.minimum(problem.upper, _FAR))
    for _ in range(_PASSES if len(problem.lower_limits) else 0):
        narrower = _narrowed(problem, box)
        if not (narrower.width >= 0).all():
            break
        box, before = narrower, box
        if (box.width >= 0.9 * before.width).all():
            break
    lower = np.where(box.lower < -1e20, problem.lower, box.lower)
    return Box(lower, np.where(box.upper > 1e20, problem.upper, box.upper))


def _narrowed(problem: Problem, box: Box) -> Box:
    graph, inputs = problem.graph, problem.inputs
    bounds = ranges(graph, [*box.lower, *inputs.lower], [*box.upper, *inputs.upper])
    changed: set[int] = set()

    def narrow(index: int, low: float, high: float) -> None:
        if low > bounds[index][0] or high < bounds[index][1]:
            bounds[index] = max(bounds[index][0], low), min(bounds[index][1], high)
            changed.add(index)

    for output, floor in zip(graph.outputs[1:], problem.lower_limits.tolist()):
        narrow(output, floor, 0.0)
    with np.errstate(all="ignore"):
        for index in reversed(range(graph.inputs, len(graph.nodes))):
            if index in changed:
                node, (low, high) = graph.nodes[index], bounds[index]
                if low > high:
                    return Box(box.upper + 1, box.lower - 1)
                for arg, wanted in zip(
                    node.args, _inverse(node, low, high, [bounds[arg] for arg in node.args])
                ):
                    narrow(arg, *wanted)
    return Box(*np.array(bounds[: problem.n]).T)


def _inverse(node: Node, low: float, high: float, args: list[Range]) -> Iterator[Range]:
    """Where each argument must lie, if the result is to lie from `low` to `high`."""
    root = lambda value: math.copysign(abs(value) ** (1 / node.params[0]), value)
    match node.op:
        case "sum" if args:
            weights = np.array(node.params[:-1])[:, None]
            terms = np.sort(weights * args)
            # Summed from both ends, since taking a huge term off the total again would leave only rounding.
            before, after = (
                np.vstack([[0, 0], part.cumsum(axis=0)[:-1]]) for part in (terms, terms[::-1])
            )
            others = before + after[::-1] + node.params[-1]
            yield from map(tuple, np.sort(([high, low] - others) / weights).tolist())
        case "mul":
            yield from (_quotient((low, high), other) for other in reversed(args))
        case "div":
            products = [a * b for a in (low, high) for b in args[1]]
            yield from ((min(products), max(products)), _quotient(args[0], (low, high)))
        case "ipow" if node.params[0] % 2:
            yield root(low), root(high)
        case "ipow":
            yield _even(root(low), root(high), args[0])
        case "abs":
            yield _even(low, high, args[0])
        case "pow":
            yield (
                root(low) if low > 0 else -math.inf,
                float(np.float64(high) ** (1 / node.params[0])),
            )
        case "sqrt":
            yield low * low, high * high
        case "exp":
            yield math.log(low) if low > 0 else -math.inf, math.log(max(high, 1e-300))
        case "log":
            yield float(np.exp(low)), float(np.exp(high))
        case "max":
            yield from [(-math.inf, high)] * 2


def _quotient(above: Range, below: Range) -> Range:
    if below[0] <= 0 <= below[1]:
        return _ANY
    ends = [a / b for a in above for b in below]
    return min(ends), max(ends)


def _even(least: float, most: float, arg: Range) -> Range:
    """The hull of the arguments whose size is from `least` to `most`."""
    return least if arg[0] > -least else -most, -least if arg[1] < least else most
