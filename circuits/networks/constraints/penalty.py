"""Constraints as the paper's quadratic penalty (3)."""

from collections.abc import Sequence

from circuits.graph.core import Builder, Graph, Value, apply, total


def penalised(graph: Graph, lower_limits: Sequence[float], weight: float) -> Graph:
    """The first output, plus `weight` times the squared violation of floor <= g <= 0 by each other output."""
    builder = Builder(graph.inputs)
    objective, *gaps = graph.replay(builder.inputs)
    return builder.finish(
        [total([objective, *(weight * _squared(*each) for each in zip(gaps, lower_limits))])]
    )


def _squared(gap: Value, floor: float) -> Value:
    if floor == 0:
        return gap * gap
    sides = [gap, floor - gap] if floor > -float("inf") else [gap]
    return total([2 * apply("half_ramp_squared", side) for side in sides])
