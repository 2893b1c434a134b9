"""What a text states: one value, several, or constraints."""

import math
import operator
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from circuits.graph.core import Expr, Value
from circuits.problems.constraints import Constraint, numbered
from circuits.problems.expressions.evaluator import Evaluator
from circuits.problems.expressions.functions import flat
from circuits.problems.expressions.syntax import Tree


def evaluate(text: str, names: Mapping[str, Any]) -> Value:
    """The single value of an expression."""
    evaluator = Evaluator(text, names)
    value = _number(evaluator)
    if (
        np.size(value) != 1 and evaluator.added_rows
    ):  # where one value is needed, sum(row for ...) adds every entry
        value = _number(Evaluator(text, names, adds_rows=False))
    return evaluator.single(evaluator.tree, value)


def entries(text: str, names: Mapping[str, Any]) -> list[Value]:
    """Every value of an expression that may be an array."""
    return flat(_number(Evaluator(text, names)))


def _number(evaluator: Evaluator) -> Any:
    if evaluator.tree.kind in ("compare", "logic"):
        message = (
            "A comparison is not a number. Give only the formula, and constraints in subject_to."
        )
        raise evaluator.fail(evaluator.tree, message)
    return evaluator.value(evaluator.tree)


def constraints(text: str, names: Mapping[str, Any], name: str | None = None) -> list[Constraint]:
    """Each constraint that the text states. A chain between two numbers, a <= g <= b, is one."""
    evaluator = Evaluator(text, names)
    body, *loops = evaluator.tree.children if evaluator.tree.kind == "for" else (evaluator.tree,)
    parts = list(_comparisons(evaluator, body))
    found = [
        row for _ in evaluator.iterate(loops) for part in parts for row in _rows(evaluator, part)
    ]
    return [
        Constraint(label, *row)
        for label, row in zip(numbered(name or " ".join(text.split()), len(found)), found)
    ]


def _comparisons(evaluator: Evaluator, tree: Tree) -> Iterator[Tree]:
    if tree.kind == "logic" and "or" not in tree.value:
        for child in tree.children:
            yield from _comparisons(evaluator, child)
    elif tree.kind == "compare" and "!=" not in tree.value:
        yield tree
    else:
        raise evaluator.fail(
            tree, "A constraint compares two sides with <=, >= or ==, as in x + y <= 1."
        )


def _rows(evaluator: Evaluator, tree: Tree) -> list[tuple[Value, float]]:
    """The gap and the floor of each."""
    sides, signs = [evaluator.value(side) for side in tree.children], list(tree.value)
    if all(">" in sign for sign in signs):
        sides, signs = sides[::-1], ["<="] * len(signs)
    gaps = [
        flat(evaluator.each(tree, operator.sub, *((right, left) if ">" in sign else (left, right))))
        for sign, left, right in zip(signs, sides, sides[1:])
    ]
    if len(gaps) == 2 and len(gaps[0]) == len(gaps[1]) and all("<" in sign for sign in signs):
        lower_limits = evaluator.each(tree, lambda low, _, high: low - high, *sides)
        if len(flat(lower_limits)) == len(gaps[1]) and all(
            not isinstance(f, Expr) and f <= 0 for f in flat(lower_limits)
        ):
            return list(zip(gaps[1], flat(lower_limits)))
    return [
        (gap, 0.0 if sign == "==" else -math.inf) for sign, part in zip(signs, gaps) for gap in part
    ]
