"""What a text states: one value, several values, or constraints."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from circuits.graph.core import Expr, Value
from circuits.problems.constraints import Constraint, numbered
from circuits.problems.expressions.evaluator import Evaluator
from circuits.problems.expressions.functions import Operand, flat
from circuits.problems.expressions.syntax import Form, Tree
from circuits.problems.perturbation import ROUNDING


def evaluate(text: str, names: Mapping[str, Any]) -> Value:
    """The single value of an expression."""
    evaluator = Evaluator(text, names)
    value = _numeric_value(evaluator)
    if len(flat(value)) != 1 and evaluator.reduced_rows:
        # Where one value is needed, sum(row for ...) adds up every entry of the rows.
        value = _numeric_value(Evaluator(text, names, reduces_rows=False))
    return evaluator.single(evaluator.tree, value)


def entries(text: str, names: Mapping[str, Any]) -> list[Value]:
    """Every value of an expression that may be an array."""
    return flat(_numeric_value(Evaluator(text, names)))


def _numeric_value(evaluator: Evaluator) -> Operand:
    if evaluator.tree.form in (Form.COMPARISON, Form.AND, Form.OR):
        raise evaluator.error(
            evaluator.tree,
            "A comparison is not a number. Give only the formula, and constraints in subject_to.",
        )
    return evaluator.value(evaluator.tree)


def constraints(text: str, names: Mapping[str, Any], name: str | None = None) -> list[Constraint]:
    """Each constraint that the text states. With no `name`, they are named by the text."""
    evaluator = Evaluator(text, names)
    body = evaluator.tree
    loops: list[Tree] = []
    if body.form is Form.COMPREHENSION:
        body, *loops = body.children

    comparisons = list(_comparisons(evaluator, body))
    rows = []
    for _ in evaluator.iterate(loops):
        for comparison in comparisons:
            rows += _unnamed_constraints(evaluator, comparison)
    labels = numbered(name or " ".join(text.split()), len(rows))
    return [row._replace(name=label) for label, row in zip(labels, rows)]


def _comparisons(evaluator: Evaluator, tree: Tree) -> Iterator[Tree]:
    """The comparisons that `and` joins. With `or` or `!=` the feasible set would fall apart."""
    if tree.form is Form.AND:
        for child in tree.children:
            yield from _comparisons(evaluator, child)
    elif tree.form is Form.COMPARISON and "!=" not in tree.operators:
        yield tree
    else:
        raise evaluator.error(
            tree, "A constraint compares two sides with <=, >= or ==, as in x + y <= 1."
        )


def _unnamed_constraints(evaluator: Evaluator, comparison: Tree) -> list[Constraint]:
    """One for each relation and each entry; but one for both relations of a range, a <= g <= b."""
    sides = [evaluator.value(side) for side in comparison.children]
    relations = list(comparison.operators)
    if all(">" in relation for relation in relations):
        sides.reverse()
        relations = ["<="] * len(relations)

    gaps = []
    for relation, left, right in zip(relations, sides, sides[1:]):
        smaller, larger = (right, left) if ">" in relation else (left, right)
        gaps.append(flat(evaluator.elementwise(comparison, _gap, smaller, larger)))

    is_chain = len(relations) == 2 and all("<" in relation for relation in relations)
    if is_chain and len(gaps[0]) == len(gaps[1]):
        lower_gaps, upper_gaps = gaps
        limits = flat(evaluator.elementwise(comparison, _lower_limit, *sides))
        is_range = all(not isinstance(limit, Expr) and limit <= 0 for limit in limits)
        if is_range and len(limits) == len(upper_gaps):
            return [Constraint("", *row) for row in zip(upper_gaps, limits, lower_gaps)]

    return [
        Constraint("", gap, 0.0 if relation == "==" else -math.inf)
        for relation, gaps_of_relation in zip(relations, gaps)
        for gap in gaps_of_relation
    ]


def _gap(smaller: Value, larger: Value) -> Value:
    """smaller - larger, but 0 for constants that differ only as 0.1 + 0.2 and 0.3 do."""
    if isinstance(smaller, Expr) or isinstance(larger, Expr):
        return smaller - larger
    return 0.0 if math.isclose(smaller, larger, rel_tol=ROUNDING) else smaller - larger


def _lower_limit(low: Value, _: Value, high: Value) -> Value:
    """The middle of the chain is an argument only so that the result takes its shape."""
    return low - high
