"""Evaluates a network's formulas for one problem, in that problem's units."""

from collections.abc import Callable, Mapping

import numpy as np

from circuits.common.errors import unknown
from circuits.graph.core import Value
from circuits.graph.elementary import STEPS, soft_threshold
from circuits.networks.user.definition import FUNCTIONS, NetworkFormula, errors_at
from circuits.problems.expressions.evaluator import Evaluator
from circuits.problems.expressions.functions import FUNCTION_NAMES, Operand, flat, shape_of
from circuits.problems.expressions.syntax import Form, Tree

VectorMap = Callable[[list[Value]], list[Value]]

_MOST_CALLS = 64
"""Of grad or project in one formula. Each call copies a whole circuit."""


class FormulaScope:
    """The names that formulas may use, and the functions of a vector of all n variables."""

    def __init__(
        self, n: int, names: Mapping[str, Operand], functions: Mapping[str, VectorMap]
    ) -> None:
        self.n = n
        self.names = dict(names)
        self.functions = functions

    def define(self, name: str, formula: NetworkFormula) -> None:
        with errors_at(formula.place):
            evaluator = _NetworkEvaluator(formula.text, self)
            self.names[name] = evaluator.value(evaluator.tree)

    def vector(self, formula: NetworkFormula, size: int) -> list[Value]:
        """The formula's `size` values. A single value serves for all of them."""
        with errors_at(formula.place):
            evaluator = _NetworkEvaluator(formula.text, self)
            return evaluator.vector(evaluator.tree, size)


class _NetworkEvaluator(Evaluator):
    """The evaluator of a problem's formulas, with grad, project and soft as well."""

    def __init__(self, text: str, scope: FormulaScope) -> None:
        super().__init__(text, scope.names)
        self.scope = scope
        self.calls = 0

    def vector(self, tree: Tree, size: int) -> list[Value]:
        value = self.value(tree)
        entries = flat(value)
        if len(shape_of(value)) > 1 or len(entries) not in (1, size):
            raise self.error(tree, f"This has {len(entries)} values, where {size} are needed.")
        if not all(np.isfinite(entry) for entry in entries if isinstance(entry, float)):
            raise self.error(tree, "This value is undefined or too large.")
        return entries if len(entries) == size else entries * size

    def value(self, tree: Tree) -> Operand:
        name = tree.name
        is_new_name = name not in self.names and name.lower() not in (*FUNCTION_NAMES, *STEPS)
        if tree.form is Form.CALL and name == "soft":
            return self._soft(tree)
        if tree.form is Form.CALL and name in self.scope.functions:
            return self._vector_function(tree)
        if tree.form in (Form.CALL, Form.NAME) and is_new_name:
            raise self.error(tree, self._not_known(tree))
        return super().value(tree)

    def _soft(self, call: Tree) -> Operand:
        if len(call.children) != 2:
            raise self.error(call, "soft(u, k) takes a value and a threshold.")
        u, k = self.values_of_children(call)
        if any(isinstance(threshold, float) and threshold < 0 for threshold in flat(k)):
            raise self.error(call.children[1], "The threshold of soft(u, k) cannot be negative.")
        return self.elementwise(call, soft_threshold, u, k)

    def _vector_function(self, call: Tree) -> Operand:
        if len(call.children) != 1:
            raise self.error(call, f"{call.name}() takes one vector, as in {call.name}(x).")
        self.calls += 1
        if self.calls > _MOST_CALLS:
            raise self.error(
                call, f"{call.name}() is called over {_MOST_CALLS} times. Name it in [definitions]."
            )
        argument = self.vector(call.children[0], self.scope.n)
        return np.array(self.scope.functions[call.name](argument), dtype=object)

    def _not_known(self, tree: Tree) -> str:
        if tree.name in self.scope.functions or tree.name == "soft":
            return f"{tree.name} is a function. Write {tree.name}(...)."
        if tree.name in FUNCTIONS:
            return f"{tree.name}() is for rates. This must be a constant."
        if tree.form is Form.CALL:
            return unknown("function", tree.name, [*FUNCTIONS, *FUNCTION_NAMES])
        return unknown("name", tree.name, self.names)
