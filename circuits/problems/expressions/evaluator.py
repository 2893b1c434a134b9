"""Evaluates a parsed expression over graph values, parameters and arrays of them."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial, reduce

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError, unknown
from circuits.graph.core import Expr, Value, divide, multiply, power, weighted
from circuits.graph.pieces import COMPARISONS, both, either, product, where
from circuits.problems.expressions.calls import evaluate_call
from circuits.problems.expressions.functions import FUNCTION_NAMES, Operand, shape_of
from circuits.problems.expressions.syntax import Form, Tree, parse
from circuits.problems.expressions.tokens import error_at

_CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
_SUM_OPERATORS = {"+": operator.add, "-": operator.sub}
_PRODUCT_OPERATORS: dict[str, Callable[..., Value]] = {
    "*": product,
    "/": divide,
    "//": operator.floordiv,
    "%": operator.mod,
}
_MOST_DIMENSIONS = 4
# Each term takes several steps to evaluate, so the work in all may exceed the limit on terms.
_MOST_WORK = 10 * caps.TERMS


class Evaluator:
    """Evaluates the parts of one text, and keeps count so that no text can run for ever."""

    def __init__(self, text: str, names: Mapping[str, Operand], reduces_rows: bool = True) -> None:
        """With `reduces_rows`, sum(row for ...) is a row, as in Python, and not one number."""
        self.tree = parse(text)
        self.text = text
        self.names: dict[str, Operand] = {**_CONSTANTS, **names}
        self.reduces_rows = reduces_rows
        self.reduced_rows = False  # whether that choice has mattered
        self._repeats = 1  # how often the loops that are running will evaluate their body
        self._work = 0

    def error(self, tree: Tree, message: str) -> InputError:
        """An error that points at this part of the text."""
        return error_at(self.text, tree.position, message)

    def spend(self, tree: Tree, terms: float) -> None:
        """Count work that is about to be done, and refuse it if it is too much."""
        self._work += int(min(terms, caps.TERMS))
        if terms * self._repeats > caps.TERMS or self._work > _MOST_WORK:
            raise self.error(
                tree, f"This expands to more than {caps.TERMS:,} terms. Make the problem smaller."
            )

    def value(self, tree: Tree) -> Operand:
        self.spend(tree, 1)
        result = _RULES[tree.form](self, tree)
        if isinstance(result, np.ndarray):
            return result
        numbers = (result.scale, result.offset) if isinstance(result, Expr) else (result,)
        if not all(map(math.isfinite, numbers)):
            raise self.error(
                tree, "This value is undefined or too large for a floating-point number."
            )
        return result

    def values_of_children(self, tree: Tree) -> list[Operand]:
        return list(map(self.value, tree.children))

    def scalar(self, tree: Tree) -> Value:
        return self.single(tree, self.value(tree))

    def single(self, tree: Tree, result: Operand) -> Value:
        """The one value in a result."""
        if not isinstance(result, np.ndarray):
            return result
        if result.size != 1:
            raise self.error(
                tree, f"This has {result.size} values where one is needed. Index it, or use sum()."
            )
        return result.item()

    def integer(self, tree: Tree) -> int:
        result = self.scalar(tree)
        if isinstance(result, Expr) or not float(result).is_integer():
            raise self.error(
                tree, "This must be a whole number that does not depend on the variables."
            )
        return int(result)

    def elementwise(self, tree: Tree, function: Callable[..., Value], *args: Operand) -> Operand:
        """Apply a function of graph values to operands, which broadcast as in NumPy."""
        try:
            if not any(isinstance(arg, np.ndarray) for arg in args):
                return function(*args)
            self.spend(tree, math.prod(np.broadcast_shapes(*map(shape_of, args))))
            with np.errstate(all="ignore"):
                return np.frompyfunc(function, len(args), 1)(*args)
        except InputError:
            raise
        except ValueError:
            raise self.error(
                tree, "These arrays have different lengths. Index or slice them to match."
            ) from None
        except (TypeError, ZeroDivisionError):
            raise self.error(
                tree, "// and % work on indices and constants only, and not by zero."
            ) from None

    def matrix_product(self, tree: Tree, a: Operand, b: Operand) -> Operand:
        if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
            are_vectors_or_matrices = {a.ndim, b.ndim} <= {1, 2}
            if are_vectors_or_matrices and a.shape[-1] == b.shape[0] and a.size:
                self.spend(tree, a.size * b.size / len(b))
                with np.errstate(all="ignore"):
                    return a @ b
        raise self.error(tree, f"Shapes {shape_of(a)} and {shape_of(b)} have no matrix product.")

    def iterate(self, loops: Sequence[Tree]) -> Iterator[None]:
        """Run nested loops. At each step their names are bound, and their conditions hold."""
        if not loops:
            yield
            return
        loop, *inner_loops = loops
        source, *conditions = loop.children
        values = self.value(source)
        if not isinstance(values, np.ndarray):
            raise self.error(source, "A loop runs over range(n), a list or a vector.")
        self.spend(source, len(values))

        shadowed = self.names.get(loop.name)
        outer_repeats = self._repeats
        self._repeats *= max(len(values), 1)
        for value in values:
            self.names[loop.name] = value
            if all(map(self._holds, conditions)):
                yield from self.iterate(inner_loops)
        self._repeats = outer_repeats
        if shadowed is None:
            self.names.pop(loop.name, None)
        else:
            self.names[loop.name] = shadowed

    def _holds(self, condition: Tree) -> bool:
        result = self.scalar(condition)
        if isinstance(result, Expr):
            raise self.error(
                condition,
                "A loop's condition compares indices, as in i != j. For variables: a if c else b.",
            )
        return bool(result)

    def _array(self, tree: Tree, items: list[Operand]) -> np.ndarray:
        shapes = set(map(shape_of, items))
        if len(shapes) > 1 or any(len(shape) >= _MOST_DIMENSIONS for shape in shapes):
            raise self.error(tree, "A list holds numbers, or rows of one length.")
        self.spend(tree, sum(math.prod(shape_of(item)) for item in items))
        return np.array(items, dtype=object)

    # The rules, one for each form of node.

    def _name(self, tree: Tree) -> Operand:
        name = tree.name
        if name in self.names:
            return self.names[name]
        if name in FUNCTION_NAMES:
            raise self.error(tree, f"{name} is a function. Write {name}(x), or {name}(x)^2.")
        raise self.error(
            tree, f"{unknown('name', name, self.names)} Each variable needs its bounds."
        )

    def _sign(self, tree: Tree) -> Operand:
        return self.elementwise(tree, multiply, tree.number, self.value(tree.children[0]))

    def _sum(self, tree: Tree) -> Operand:
        terms = self.values_of_children(tree)
        scalars = [term for term in terms if not isinstance(term, np.ndarray)]
        if len(scalars) == len(terms):  # one node for the whole sum, however long it is
            signs = [1.0 if sign == "+" else -1.0 for sign in ("+", *tree.operators)]
            return weighted(scalars, signs)
        result = terms[0]
        for sign, term in zip(tree.operators, terms[1:]):
            result = self.elementwise(tree, _SUM_OPERATORS[sign], result, term)
        return result

    def _product(self, tree: Tree) -> Operand:
        result = self.value(tree.children[0])
        for symbol, child in zip(tree.operators, tree.children[1:]):
            factor = self.value(child)
            dimensions = {len(shape_of(result)), len(shape_of(factor))}
            if symbol == "@":
                result = self.matrix_product(child, result, factor)
            elif symbol == "*" and dimensions == {1, 2}:  # NumPy and MATLAB disagree on it
                raise self.error(
                    child,
                    "Between a matrix and a vector, * is in doubt. Write @ for the matrix product.",
                )
            else:
                result = self.elementwise(child, _PRODUCT_OPERATORS[symbol], result, factor)
        return result

    def _power(self, tree: Tree) -> Operand:
        return self.elementwise(tree, power, *self.values_of_children(tree))

    def _comparison(self, tree: Tree) -> Operand:
        sides = self.values_of_children(tree)
        conditions = [
            self.elementwise(tree, COMPARISONS[relation], left, right)
            for relation, left, right in zip(tree.operators, sides, sides[1:])
        ]
        return reduce(partial(self.elementwise, tree, both), conditions)

    def _and_or(self, tree: Tree) -> Operand:
        """A constant that decides the result spares the rest, as in i > 0 and x[i-1] > 0."""
        join = either if tree.form is Form.OR else both
        deciding_truth = tree.form is Form.OR
        result = self.value(tree.children[0])
        for child in tree.children[1:]:
            if isinstance(result, float) and bool(result) == deciding_truth:
                return float(deciding_truth)
            result = self.elementwise(child, join, result, self.value(child))
        return result

    def _conditional(self, tree: Tree) -> Operand:
        condition, if_true, if_false = tree.children
        holds = self.value(condition)
        if isinstance(holds, float):  # the other side may have no value, as x[i-1] at i = 0
            return self.value(if_true if holds else if_false)
        return self.elementwise(tree, where, holds, self.value(if_true), self.value(if_false))

    def _transpose(self, tree: Tree) -> Operand:
        value = self.value(tree.children[0])
        return value.T if isinstance(value, np.ndarray) else value

    def _list(self, tree: Tree) -> Operand:
        if len(tree.children) == 1 and tree.children[0].form is Form.COMPREHENSION:
            return self.value(tree.children[0])
        return self._array(tree, self.values_of_children(tree))

    def _comprehension(self, tree: Tree) -> Operand:
        body, *loops = tree.children
        return self._array(tree, [self.value(body) for _ in self.iterate(loops)])

    def _index(self, tree: Tree) -> Operand:
        target, *indices = tree.children
        array = self.value(target)
        if not isinstance(array, np.ndarray) or len(indices) > array.ndim:
            raise self.error(
                tree, "This has too many indices. Only a vector or a matrix can be indexed."
            )
        return array[tuple(map(self._key, indices, array.shape))]

    def _key(self, index: Tree, length: int) -> int | slice:
        if index.form is Form.SLICE:
            start, stop, step = (
                None if part.form is Form.OMITTED else self.integer(part) for part in index.children
            )
            if step == 0:
                raise self.error(index, "The step of a slice cannot be zero.")
            return slice(start, stop, step)
        position = self.integer(index)
        # x[-1] is the last entry, but an x[i-1] that reaches -1 is more often a slip.
        least = -length if index.form is Form.SIGN else 0
        if not least <= position < length:
            raise self.error(
                index, f"Index {position} is out of range: indices run from 0 to {length - 1}."
            )
        return position


_RULES: dict[Form, Callable[[Evaluator, Tree], Operand]] = {
    Form.NUMBER: lambda _, tree: tree.number,
    Form.NAME: Evaluator._name,
    Form.SIGN: Evaluator._sign,
    Form.SUM: Evaluator._sum,
    Form.PRODUCT: Evaluator._product,
    Form.POWER: Evaluator._power,
    Form.COMPARISON: Evaluator._comparison,
    Form.AND: Evaluator._and_or,
    Form.OR: Evaluator._and_or,
    Form.CONDITIONAL: Evaluator._conditional,
    Form.LIST: Evaluator._list,
    Form.COMPREHENSION: Evaluator._comprehension,
    Form.CALL: evaluate_call,
    Form.TRANSPOSE: Evaluator._transpose,
    Form.INDEX: Evaluator._index,
}
