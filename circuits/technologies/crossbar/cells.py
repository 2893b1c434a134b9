"""Finds the cell that each signal belongs to, and the range that it can cover."""

from collections import defaultdict

import numpy as np

from circuits.networks.piecewise_linear import Element, LimitedSum, PiecewiseLinear, WeightedSum


def sums_of(element: Element) -> list[WeightedSum]:
    """The sums that an element reads."""
    if isinstance(element, LimitedSum):
        return [element.argument]
    return [element.argument, element.schedule]


def signal_cells(equation: PiecewiseLinear) -> list[int | None]:
    """For each signal, the state in whose cell it lies. None if it is shared.

    A signal joins a cell if it reads only that cell, or gives that cell its target, or is read by
    only that cell. The choice decides which weights are fixed resistors, and never the equation.
    """
    size = len(equation.targets)
    cells: list[int | None] = [*range(size), *[None] * (equation.signal_count - size)]
    elements = list(enumerate(equation.elements, equation.sources))

    for signal, element in elements:
        read = {each for total in sums_of(element) for each in total.weights}
        sources = {cells[each] for each in read - equation.clocks or read}
        if len(sources) == 1:
            cells[signal] = sources.pop()

    # The dual variables come last, and have the first claim on a limiter that variables read too.
    for state in reversed(range(size)):
        read = equation.targets[state].weights.keys() - equation.clocks
        outside = [signal for signal in read if cells[signal] != state]
        if len(outside) == 1 and outside[0] >= equation.sources and cells[outside[0]] is None:
            cells[outside[0]] = state

    readers: dict[int, set[int | None]] = defaultdict(set)
    for state, target in enumerate(equation.targets):
        for signal in target.weights:
            readers[signal].add(state)
    for signal in reversed(range(size, equation.signal_count)):
        if cells[signal] is None and len(readers[signal]) == 1:
            (cells[signal],) = readers[signal]
        if signal >= equation.sources:
            for total in sums_of(equation.elements[signal - equation.sources]):
                for each in total.weights:
                    readers[each].add(cells[signal])
    return cells


def signal_ranges(equation: PiecewiseLinear, state_range: np.ndarray) -> np.ndarray:
    """A row of the least and the greatest value for each signal, by interval arithmetic."""
    ranges = np.tile([-1.0, 1.0], (equation.signal_count, 1))
    ranges[: len(state_range)] *= state_range[:, None]
    for signal, element in enumerate(equation.elements, equation.sources):
        argument = sum_range(element.argument, ranges)
        if isinstance(element, LimitedSum):
            ranges[signal] = np.clip(argument, element.low, element.high)
        else:
            corners = np.outer(argument, sum_range(element.schedule, ranges))
            ranges[signal] = corners.min(), corners.max()
    return ranges


def sum_range(total: WeightedSum, ranges: np.ndarray) -> np.ndarray:
    """The least and the greatest value of a sum."""
    weights = np.array(list(total.weights.values()))
    ends = weights[:, None] * ranges[list(total.weights)]
    return total.constant + np.sort(ends, axis=1).sum(axis=0)
