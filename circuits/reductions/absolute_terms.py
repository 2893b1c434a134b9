"""Takes the terms k |s - c| of single variables out of the objective, for a soft threshold.

    f(s) = g(s) + sum of k_i |s_i - c_i|,    with k_i >= 0

The reduced problem keeps g, so this suits only a network that puts the terms back. It comes after
`Scaling` and before `Smoothing`. k and c may be linear in the live inputs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from circuits.graph.core import Builder, Expr, Value, multiply, total, weighted
from circuits.graph.terms import ROUNDING, arguments, node_of, terms
from circuits.problems.problem import Problem
from circuits.reductions.reduction import Inverse, Reduced


class AbsoluteTerm(NamedTuple):
    """weight |s - corner|. Both have a coefficient for each input, and then a constant."""

    weight: np.ndarray
    corner: np.ndarray

    def at(self, inputs: Sequence[Value]) -> tuple[Value, Value]:
        """The weight and the corner at these scaled inputs, which may be numbers or nodes."""
        weight, corner = (weighted(inputs, row[:-1].tolist(), float(row[-1])) for row in self)
        return weight, corner


@dataclass(frozen=True, eq=False)
class RemovedTerms(Inverse):
    """What was taken out of the minimisation. Points keep their meaning."""

    by_variable: dict[int, AbsoluteTerm]

    def objective_left_out(self, x: np.ndarray, inputs: np.ndarray) -> float:
        point = np.append(inputs, 1.0)
        return sum(
            float(term.weight @ point * abs(x[index] - term.corner @ point))
            for index, term in self.by_variable.items()
        )


class AbsoluteTerms:
    """The reduction to the rest of the objective. Its inverse is a `RemovedTerms`."""

    def accepts(self, problem: Problem) -> bool:
        return True

    def apply(self, problem: Problem) -> Reduced:
        builder = Builder(problem.graph.inputs)
        objective, *constraints = problem.graph.replay(builder.inputs)
        remover = _Remover(problem.n, builder)
        rest = remover.without_terms(objective, problem.sense)
        graph = builder.finish([rest, *constraints])
        return Reduced(replace(problem, graph=graph), RemovedTerms(remover.found))


class _Remover:
    """Walks down an objective through its sums, and through its products with live inputs."""

    def __init__(self, variables: int, builder: Builder) -> None:
        self.variables = variables
        self.builder = builder
        self.found: dict[int, AbsoluteTerm] = {}

    def without_terms(self, value: Value, factor: Value) -> Value:
        """What is left of `value`, which the minimised objective holds `factor` times."""
        weights, constant = terms(value)
        kept: list[Value] = [constant]
        for index, weight in weights.items():
            node = Expr(self.builder, index)
            kept.append(weight * self._without_term(node, weight * factor))
        return total(kept)

    def _without_term(self, node: Expr, factor: Value) -> Value:
        op = node_of(node).op
        if op == "abs" and self._take(arguments(node)[0], factor):
            return 0.0
        if op == "mul" and not isinstance(factor, Expr):
            first, second = arguments(node)
            for scale, other in ((first, second), (second, first)):
                if self._in_inputs(scale) is not None:
                    return multiply(scale, self.without_terms(other, factor * scale))
        return node

    def _take(self, argument: Value, factor: Value) -> bool:
        """Record factor * |argument| if a soft threshold can build it, and say whether it can."""
        slopes = {
            node: slope for node, slope in terms(argument)[0].items() if node < self.variables
        }
        if len(slopes) != 1:
            return False
        ((variable, slope),) = slopes.items()
        weight = self._in_inputs(abs(slope) * factor)
        corner = self._in_inputs((slope * self.builder.inputs[variable] - argument) / slope)
        if weight is None or corner is None:
            return False
        is_convex = weight[-1] >= (1 - ROUNDING) * np.abs(weight[:-1]).sum()
        # Elsewhere the term is linear over the whole range, and smoothing makes it so.
        is_inside = abs(corner[-1]) - np.abs(corner[:-1]).sum() < 1
        earlier = self.found.get(variable, AbsoluteTerm(0 * weight, corner))
        is_only_corner = np.allclose(earlier.corner, corner, rtol=0, atol=ROUNDING)
        if not (is_convex and is_inside and is_only_corner):
            return False
        self.found[variable] = AbsoluteTerm(earlier.weight + weight, corner)
        return True

    def _in_inputs(self, value: Value) -> np.ndarray | None:
        """Its coefficient for each live input, and its constant. None if it has any other term."""
        weights, constant = terms(value)
        inputs = range(self.variables, len(self.builder.inputs))
        if not all(index in inputs for index in weights):
            return None
        return np.array([*(weights.get(index, 0.0) for index in inputs), constant])
