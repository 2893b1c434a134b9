"""Evaluates a parsed expression over graph values, parameters and arrays of them."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError, unknown
from circuits.graph.core import Expr, Value, divide, multiply, power, weighted
from circuits.graph.elementary import NO_SLOPE, STEPS
from circuits.graph.pieces import COMPARISONS, both, either, interpolated, product, where
from circuits.problems.expressions.functions import ELEMENTWISE, REDUCTIONS, along, flat, norm
from circuits.problems.expressions.syntax import Tree, fault, parse

_CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
_PRODUCTS: dict[str, Callable[[Any, Any], Any]] = {
    "*": product,
    "/": divide,
    "//": operator.floordiv,
    "%": operator.mod,
}
_FUNCTIONS = (*ELEMENTWISE, *REDUCTIONS, "range", "dot", "len", "interp")


class Evaluator:
    def __init__(self, text: str, names: Mapping[str, Any], adds_rows: bool = True) -> None:
        """With `adds_rows`, sum(row for ...) is a row, as in Python."""
        try:
            self.tree = parse(text)
        except RecursionError:
            raise InputError("The expression nests too deeply. Flatten it.") from None
        self.text, self.names = text, {**_CONSTANTS, **names}
        self.repeats, self.work, self.adds_rows, self.added_rows = 1, 0, adds_rows, False

    def fail(self, tree: Tree, message: str) -> InputError:
        return fault(self.text, tree.at, message)

    def afford(self, tree: Tree, terms: float) -> None:
        """Refuse before doing the work, counting the repeats of the loops around it."""
        self.work += int(min(terms, caps.TERMS))
        if terms * self.repeats > caps.TERMS or self.work > 10 * caps.TERMS:
            raise self.fail(
                tree, f"This expands to more than {caps.TERMS:,} terms. Make the problem smaller."
            )

    def value(self, tree: Tree) -> Any:
        self.afford(tree, 1)
        result = getattr(self, f"_{tree.kind}")(tree)
        numbers = (result.scale, result.offset) if isinstance(result, Expr) else (result,)
        if not isinstance(result, np.ndarray) and not all(map(math.isfinite, numbers)):
            raise self.fail(
                tree, "This value is undefined or too large for a floating-point number."
            )
        return result

    def scalar(self, tree: Tree) -> Value:
        return self.single(tree, self.value(tree))

    def single(self, tree: Tree, result: Any) -> Value:
        if isinstance(result, np.ndarray):
            if result.size != 1:
                raise self.fail(
                    tree,
                    f"This has {result.size} values where one is needed. Index it, or use sum().",
                )
            return result.item()
        return result

    def whole(self, tree: Tree) -> int:
        result = self.scalar(tree)
        if isinstance(result, Expr) or not float(result).is_integer():
            raise self.fail(
                tree, "This must be a whole number that does not depend on the variables."
            )
        return int(result)

    def each(self, tree: Tree, function: Callable[..., Any], *args: Any) -> Any:
        try:
            if not any(isinstance(arg, np.ndarray) for arg in args):
                return function(*args)
            self.afford(tree, math.prod(np.broadcast_shapes(*map(np.shape, args))))
            with np.errstate(all="ignore"):
                return np.frompyfunc(function, len(args), 1)(*args)
        except InputError:
            raise
        except ValueError:
            raise self.fail(
                tree, "These arrays have different lengths. Index or slice them to match."
            ) from None
        except (TypeError, ZeroDivisionError):
            raise self.fail(
                tree, "// and % work on indices and constants only, and not by zero."
            ) from None

    def iterate(self, loops: list[Tree]) -> Iterator[None]:
        if not loops:
            yield
            return
        loop, (source, *conditions) = loops[0], loops[0].children
        values = self.value(source)
        if not isinstance(values, np.ndarray):
            raise self.fail(source, "A loop runs over range(n), a list or a vector.")
        self.afford(source, len(values))
        hidden, repeats = self.names.get(loop.value), self.repeats
        self.repeats *= max(len(values), 1)
        for self.names[loop.value] in values:
            if all(map(self.holds, conditions)):
                yield from self.iterate(loops[1:])
        self.names[loop.value], self.repeats = hidden, repeats

    def holds(self, tree: Tree) -> bool:
        if isinstance(result := self.scalar(tree), Expr):
            raise self.fail(
                tree,
                "A loop's condition compares indices, as in i != j. For variables: a if c else b.",
            )
        return bool(result)

    def array(self, tree: Tree, items: list[Any]) -> np.ndarray:
        if len({np.shape(item) for item in items}) > 1 or (items and np.ndim(items[0]) > 3):
            raise self.fail(tree, "A list holds numbers, or rows of one length.")
        self.afford(tree, sum(map(np.size, items)))
        return np.array(items, dtype=object)

    def _number(self, tree: Tree) -> float:
        return tree.value

    def _name(self, tree: Tree) -> Any:
        if self.names.get(tree.value) is not None:
            return self.names[tree.value]
        if tree.value in _FUNCTIONS:
            raise self.fail(
                tree, f"{tree.value} is a function. Write {tree.value}(x), or {tree.value}(x)^2."
            )
        known = [name for name, value in self.names.items() if value is not None]
        raise self.fail(
            tree, unknown("name", tree.value, known) + " Each variable needs its bounds."
        )

    def _sign(self, tree: Tree) -> Any:
        return self.each(tree, multiply, tree.value, self.value(tree.children[0]))

    def _sum(self, tree: Tree) -> Any:
        signs = [1.0, *(1.0 if sign == "+" else -1.0 for sign in tree.value)]
        terms = list(map(self.value, tree.children))
        if not any(isinstance(term, np.ndarray) for term in terms):
            return weighted(terms, signs)
        result = terms[0]
        for sign, term in zip(tree.value, terms[1:]):
            result = self.each(tree, operator.add if sign == "+" else operator.sub, result, term)
        return result

    def _product(self, tree: Tree) -> Any:
        result = self.value(tree.children[0])
        for symbol, child in zip(tree.value, tree.children[1:]):
            other = self.value(child)
            if symbol == "@":
                result = self.dot(child, result, other)
            elif symbol == "*" and sorted((np.ndim(result), np.ndim(other))) == [1, 2]:
                raise self.fail(
                    child,
                    "Between a matrix and a vector, * is in doubt. Write @ for the matrix product.",
                )
            else:
                result = self.each(child, _PRODUCTS[symbol], result, other)
        return result

    def dot(self, tree: Tree, a: Any, b: Any) -> Any:
        if not {np.ndim(a), np.ndim(b)} <= {1, 2} or a.shape[-1] != b.shape[0] or not a.size:
            raise self.fail(tree, f"Shapes {np.shape(a)} and {np.shape(b)} have no matrix product.")
        self.afford(tree, a.size * b.size / len(b))
        with np.errstate(all="ignore"):
            return a @ b

    def _power(self, tree: Tree) -> Any:
        return self.each(tree, power, *map(self.value, tree.children))

    def _compare(self, tree: Tree) -> Any:
        sides = list(map(self.value, tree.children))
        tests = [
            self.each(tree, COMPARISONS[sign], a, b)
            for sign, a, b in zip(tree.value, sides, sides[1:])
        ]
        return reduce(lambda p, q: self.each(tree, both, p, q), tests)

    def _logic(self, tree: Tree) -> Any:
        result, join = self.value(tree.children[0]), either if tree.value[0] == "or" else both
        for child in tree.children[1:]:
            if isinstance(result, float) and bool(result) == (
                join is either
            ):  # as in i > 0 and x[i-1] > 0
                return float(bool(result))
            result = self.each(child, join, result, self.value(child))
        return result

    def _choice(self, tree: Tree) -> Any:
        condition, *pieces = tree.children
        if isinstance(holds := self.value(condition), float):
            return self.value(pieces[not holds])
        return self.each(tree, where, holds, *map(self.value, pieces))

    def _transpose(self, tree: Tree) -> Any:
        value = self.value(tree.children[0])
        return value.T if isinstance(value, np.ndarray) else value

    def _list(self, tree: Tree) -> np.ndarray:
        if len(tree.children) == 1 and tree.children[0].kind == "for":
            return self.value(tree.children[0])
        return self.array(tree, list(map(self.value, tree.children)))

    def _for(self, tree: Tree) -> np.ndarray:
        body, *loops = tree.children
        return self.array(tree, [self.value(body) for _ in self.iterate(loops)])

    def _index(self, tree: Tree) -> Any:
        target, *indices = tree.children
        array = self.value(target)
        if len(indices) > np.ndim(array):
            raise self.fail(
                tree, "This has too many indices. Only a vector or a matrix can be indexed."
            )
        keys: list[Any] = []
        for index, length in zip(indices, array.shape):
            if index.kind == "slice":
                keys.append(
                    slice(
                        *(
                            None if end.kind == "nothing" else self.whole(end)
                            for end in index.children
                        )
                    )
                )
                if keys[-1].step == 0:
                    raise self.fail(index, "The step of a slice cannot be zero.")
                continue
            keys.append(position := self.whole(index))
            # x[-1] is the last entry, but an x[i-1] that reaches -1 is more often a slip.
            if not (-length if index.kind == "sign" else 0) <= position < length:
                raise self.fail(
                    index, f"Index {position} is out of range: indices run from 0 to {length - 1}."
                )
        return array[tuple(keys)]

    def _call(self, tree: Tree) -> Any:
        name, size = tree.value.lower(), len(tree.children)
        if name not in _FUNCTIONS:
            if self.names.get(tree.value) is not None:
                raise self.fail(
                    tree, f"{tree.value} is no function. Index from 0 as x[0], or multiply with *."
                )
            raise self.fail(
                tree,
                f"{name}() {NO_SLOPE}."
                if name in STEPS
                else unknown("function", tree.value, _FUNCTIONS),
            )
        if name == "range" and size <= 3:
            return self.range(tree)
        last = tree.children[-1]
        has_axis = (
            last.kind == "compare" and last.value == ["=="] and last.children[0].value == "axis"
        )
        if name in REDUCTIONS and size - has_axis == 1:
            return self.reduction(tree, name, self.whole(last.children[1]) if has_axis else None)
        if name == "norm" and size == 2:
            return self.norm(*tree.children)
        args = list(map(self.value, tree.children))
        if name in ("min", "max") or name in ELEMENTWISE and size == ELEMENTWISE[name][0]:
            apply = lambda *values: self.each(tree, ELEMENTWISE[name][1], *values)
            return reduce(apply, args) if name in ("min", "max") else apply(*args)
        match name, size:
            case "len", 1:
                return float(len(np.atleast_1d(args[0])))
            case "dot", 2:
                return (
                    self.dot(tree, *args)
                    if all(map(np.ndim, args))
                    else self.each(tree, multiply, *args)
                )
            case "interp", 3:
                return self.interp(tree, *args)
        raise self.fail(
            tree, f"{name}() does not take {size} argument(s). Decimals need a point, not a comma."
        )

    def reduction(self, tree: Tree, name: str, axis: int | None) -> Any:
        value = self.value(tree.children[0])
        self.afford(tree, np.size(value))
        if not np.size(value) and name not in ("sum", "prod", "norm"):
            raise self.fail(tree, f"{name}() of nothing has no value. Check the range.")
        is_rows = name in ("sum", "prod") and tree.children[0].kind == "for" and np.ndim(value) > 1
        if axis is None and is_rows and self.adds_rows:
            axis, self.added_rows = 0, True
        if axis is not None and not -np.ndim(value) <= axis < np.ndim(value):
            raise self.fail(tree, f"This has no axis {axis}. Those of a matrix are 0 and 1.")
        return (
            REDUCTIONS[name](flat(value)) if axis is None else along(REDUCTIONS[name], value, axis)
        )

    def norm(self, vector: Tree, order: Tree) -> Value:
        value, p = (
            self.value(vector),
            math.inf if order.value in ("inf", "Inf") else self.scalar(order),
        )
        if np.ndim(value) > 1 or isinstance(p, Expr) or p < 1:
            raise self.fail(
                order, "norm(x, p) takes a vector, and a number p of 1 or more, or inf."
            )
        self.afford(vector, np.size(value))
        return norm(flat(value), p)

    def interp(self, tree: Tree, u: Any, places: Any, heights: Any) -> Any:
        xs, ys = (
            np.array([math.nan if isinstance(x, Expr) else x for x in flat(places)]),
            flat(heights),
        )
        if (
            np.ndim(places) != 1
            or not 0 < len(xs) == len(ys)
            or np.isnan(xs[0])
            or not (np.diff(xs) > 0).all()
        ):
            raise self.fail(tree, "interp(x, xs, ys) takes rising numbers xs, and as many ys.")
        self.afford(tree, np.size(u) * len(xs))
        return self.each(tree, lambda each: interpolated(each, xs.tolist(), ys), u)

    def range(self, tree: Tree) -> np.ndarray:
        ends = [self.whole(child) for child in tree.children]
        if ends[2:] == [0]:
            raise self.fail(tree, "The step of a range cannot be zero.")
        indices = range(*ends)
        self.afford(tree, max((indices.stop - indices.start) / indices.step, 0))
        return np.array([float(index) for index in indices], dtype=object)
