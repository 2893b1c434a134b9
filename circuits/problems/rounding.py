"""Keeps floating-point rounding from changing what a constraint says."""

import numpy as np

from circuits.graph.core import Expr, Graph, Value
from circuits.problems.constraints import Constraint
from circuits.problems.draft import Draft
from circuits.problems.perturbation import values_with_rounding

# A range is mirrored when it is this many times wider than the numbers at its lower limit. A deck
# has twelve digits, so g - b still holds six digits of the lower limit up to here.
_LOPSIDED = 1e6
# A lower limit of zero has no size of its own. With this one, a range wider than 1e12 is mirrored.
_SIZE_OF_ZERO = 1e6
# Each trial moves the terms in random directions, and in some of them the moves add up.
_ROUNDING_TRIALS = 16


def protect_constraints(draft: Draft, graph: Graph) -> list[Constraint]:
    """Restate the constraints that rounding would change, and return the others as they are.

    `graph` gives the draft's objective, and then the gap of each constraint.
    """
    constraints = list(draft.constraints)
    for k in _lopsided_ranges(draft):
        row = constraints[k]
        assert row.mirrored_gap is not None
        constraints[k] = Constraint(row.name, row.mirrored_gap, row.lower_limit)
    for k in _met_to_rounding(draft, graph):
        constraints[k] = Constraint(constraints[k].name, 0.0, constraints[k].lower_limit)
    return constraints


def _lopsided_ranges(draft: Draft) -> list[int]:
    """Find each range such as 4 <= g <= 1e20, in whose gap g - 1e20 both g and the 4 are lost."""
    mirrored = {
        k: row.mirrored_gap
        for k, row in enumerate(draft.constraints)
        if row.mirrored_gap is not None and row.lower_limit < 0
    }
    if not mirrored:
        return []
    graph = draft.builder.finish(list(mirrored.values()))
    values = graph.values(draft.survey())

    lopsided = []
    for (k, gap), output in zip(mirrored.items(), graph.outputs):
        size = abs(_constant_part(gap)) or _SIZE_OF_ZERO
        distances = np.abs(values[output][np.isfinite(values[output])])
        if distances.size:
            size = min(size, float(np.median(distances)))
        width = -draft.constraints[k].lower_limit
        if width > _LOPSIDED * size:
            lopsided.append(k)
    return lopsided


def _constant_part(value: Value) -> float:
    return value.offset if isinstance(value, Expr) else value


def _met_to_rounding(draft: Draft, graph: Graph) -> list[int]:
    """Find each constraint on fixed variables alone that misses only as 0.1 + 0.2 misses 0.3.

    No variable could close such a gap, so it would make the problem infeasible.
    """
    box = draft.box
    is_free = (box.width > 0).tolist()
    if all(is_free):
        return []
    varies = graph.walk(is_free, lambda _, node, args: any(args))
    exact = graph.values(box.center[None])
    trials = values_with_rounding(
        graph, np.tile(box.center, (_ROUNDING_TRIALS, 1)), np.random.default_rng(0)
    )

    met = []
    for k, (row, output) in enumerate(zip(draft.constraints, graph.outputs[1:])):
        gap = exact[output][0]
        if varies[output] or not np.isfinite(gap):
            continue
        violation = max(gap, row.lower_limit - gap)
        if 0 < violation <= np.abs(trials[output] - gap).max():
            met.append(k)
    return met
