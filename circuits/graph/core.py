"""A frozen expression graph, and the arithmetic that builds one.

A `Builder` hands out an `Expr` for each input. Python's operators, and the functions here, combine
those into new ones, and `Builder.finish` freezes the result as a `Graph`. Equal subexpressions
become one node, and nested sums become one weighted sum, since each node costs parts in a circuit.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple, TypeVar

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.graph.operations import OPERATIONS

T = TypeVar("T")


class Node(NamedTuple):
    """One operation of a graph."""

    op: str
    """ "input", "sum", or a key of OPERATIONS."""
    args: tuple[int, ...] = ()
    """The indices of the nodes that it reads."""
    params: tuple[float, ...] = ()
    """Its constants. Those of a sum are a weight for each argument, and then the constant term."""


@dataclass(frozen=True)
class Graph:
    """Several functions of the same inputs, which share their subexpressions."""

    inputs: int
    """The number of inputs. They are the first nodes."""
    nodes: tuple[Node, ...]
    """Each node comes after its arguments."""
    outputs: tuple[int, ...]
    """The index of each function's node."""

    def has(self, *ops: str) -> bool:
        """Whether any node is one of these operations."""
        return any(node.op in ops for node in self.nodes)

    def walk(self, inputs: Iterable[T], step: Callable[[int, Node, list[T]], T]) -> list[T]:
        """Give every node a value: `step(index, node, the values of its arguments)`."""
        values = list(inputs)
        for index in range(self.inputs, len(self.nodes)):
            node = self.nodes[index]
            values.append(step(index, node, [values[arg] for arg in node.args]))
        return values

    def values(
        self, points: np.ndarray, blur: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> list[np.ndarray]:
        """Every node's value at each row of `points`.

        `blur` may disturb each node's value on the way, to show what rounding can do.
        """

        def evaluate(_: int, node: Node, args: list[np.ndarray]) -> np.ndarray:
            if node.op == "sum":
                constant = np.full(len(points), node.params[-1])
                value = sum((weight * arg for weight, arg in zip(node.params, args)), constant)
            else:
                value = OPERATIONS[node.op].value(np, *args, *node.params)
            return blur(value) if blur else value

        with np.errstate(all="ignore"):
            return self.walk(points.T, evaluate)

    def rewrite(self, rule: Callable[[int, Node, list[Value]], Value]) -> Graph:
        """A new graph, with `rule(index, node, its rewritten arguments)` in place of each node."""
        builder = Builder(self.inputs)
        values = self.walk(builder.inputs, rule)
        return builder.finish([values[output] for output in self.outputs])

    def replay(self, inputs: Sequence[Value]) -> list[Value]:
        """The outputs, as expressions of other inputs."""
        values = self.walk(inputs, lambda _, node, args: remake(node, args))
        return [values[output] for output in self.outputs]


class Builder:
    """Collects the nodes of a graph that is being built."""

    def __init__(self, inputs: int) -> None:
        self.nodes = [Node("input", (), (i,)) for i in range(inputs)]
        self.inputs: list[Value] = [Expr(self, i) for i in range(inputs)]
        self._index_of: dict[Node, int] = {}

    def intern(self, node: Node) -> int:
        """The index of this node. It is added unless an equal one exists."""
        index = self._index_of.setdefault(node, len(self.nodes))
        if index == len(self.nodes):
            if index >= caps.GRAPH_NODES:
                raise InputError(
                    f"The problem has more than {caps.GRAPH_NODES:,} operations. Make it smaller."
                )
            self.nodes.append(node)
        return index

    def place(self, value: Value) -> int:
        """The index of a node that holds exactly `value`, with its scale and offset."""
        if not isinstance(value, Expr):
            return self.intern(Node("sum", (), (float(value),)))
        if value.scale == 1 and value.offset == 0:
            return value.node
        return self.intern(Node("sum", (value.node,), (value.scale, value.offset)))

    def finish(self, outputs: Sequence[Value]) -> Graph:
        """Freeze the nodes that the outputs need."""
        roots = [self.place(output) for output in outputs]
        final = Builder(len(self.inputs))
        new_index = {i: i for i in range(len(self.inputs))}
        for index in sorted(self._kept_nodes(roots) - new_index.keys()):
            node = self.nodes[index]
            if node.op == "sum":
                node = self._flattened(node, new_index)
            else:
                node = node._replace(args=tuple(new_index[arg] for arg in node.args))
            is_plain_copy = node.op == "sum" and node.params == (1, 0)
            new_index[index] = node.args[0] if is_plain_copy else final.intern(node)
        return Graph(len(self.inputs), tuple(final.nodes), tuple(new_index[root] for root in roots))

    def _kept_nodes(self, roots: list[int]) -> set[int]:
        """What the roots need. A sum that only one other sum reads is left to be folded into it."""
        readers = [0] * len(self.nodes)
        kept = set(roots)
        for index in reversed(range(len(self.nodes))):
            if not readers[index] and index not in kept:
                continue
            node = self.nodes[index]
            for arg in node.args:
                readers[arg] += 1
                can_fold = node.op == "sum" and self.nodes[arg].op == "sum" and readers[arg] == 1
                if not can_fold:
                    kept.add(arg)
        return kept

    def _flattened(self, top: Node, new_index: dict[int, int]) -> Node:
        """The sum `top` over the nodes that are kept, with the other sums multiplied out."""
        weights: dict[int, float] = {}
        constant = 0.0
        pending = [(top, 1.0)]
        while pending:
            node, factor = pending.pop()
            constant += factor * node.params[-1]
            for arg, weight in zip(node.args, node.params):
                if arg in new_index:
                    kept = new_index[arg]
                    weights[kept] = weights.get(kept, 0.0) + factor * weight
                else:
                    pending.append((self.nodes[arg], factor * weight))
        args = tuple(sorted(arg for arg, weight in weights.items() if weight))
        params = (*(weights[arg] for arg in args), constant)
        if not all(map(math.isfinite, params)):
            raise InputError(
                "A constant in the problem is infinite or NaN. Check its data and its units."
            )
        return Node("sum", args, params)


def _operator(function: Callable[[Value, Value], Value]) -> Callable[[Expr, object], Value]:
    """A Python operator of `Expr`. It declines an array, which then applies it to each element."""

    def method(self: Expr, other: object) -> Value:
        if isinstance(other, Expr):
            return function(self, other)
        if isinstance(other, Real | np.bool_):
            return function(self, float(other))
        return NotImplemented

    return method


class Expr:
    """The value scale * node + offset. Constants stay plain floats, so they cost no nodes."""

    __slots__ = ("builder", "node", "scale", "offset")

    def __init__(
        self, builder: Builder, node: int, scale: float = 1.0, offset: float = 0.0
    ) -> None:
        self.builder = builder
        self.node = node
        self.scale = scale
        self.offset = offset

    __add__ = __radd__ = _operator(lambda a, b: weighted([a, b], [1.0, 1.0]))
    __sub__ = _operator(lambda a, b: weighted([a, b], [1.0, -1.0]))
    __rsub__ = _operator(lambda a, b: weighted([b, a], [1.0, -1.0]))
    __mul__ = __rmul__ = _operator(lambda a, b: multiply(a, b))
    __truediv__ = _operator(lambda a, b: divide(a, b))
    __rtruediv__ = _operator(lambda a, b: divide(b, a))
    __pow__ = _operator(lambda a, b: power(a, b))
    __rpow__ = _operator(lambda a, b: power(b, a))

    def __neg__(self) -> Expr:
        return Expr(self.builder, self.node, -self.scale, -self.offset)


Value = Expr | float


def weighted(values: Iterable[Value], weights: Iterable[float], constant: float = 0.0) -> Value:
    """sum(weight * value) + constant."""
    terms: dict[int, float] = {}
    for value, weight in zip(values, weights):
        if isinstance(value, Expr):
            builder = value.builder
            terms[value.node] = terms.get(value.node, 0.0) + weight * value.scale
            constant += weight * value.offset
        else:
            constant += weight * value
    args = tuple(sorted(node for node, weight in terms.items() if weight))
    if not args:
        return constant
    if len(args) == 1:
        return Expr(builder, args[0], terms[args[0]], constant)
    # The constant stays outside the node, so that x + y + 1 and x + y + 2 share their sum.
    node = Node("sum", args, (*(terms[arg] for arg in args), 0.0))
    return Expr(builder, builder.intern(node), 1.0, constant)


def total(values: Sequence[Value]) -> Value:
    """The sum of the values, as one node."""
    return weighted(values, [1.0] * len(values))


def apply(op: str, *args: Value, params: tuple[float, ...] = ()) -> Value:
    """One of OPERATIONS on these arguments. On constants alone, it is computed at once."""
    builder = next((arg.builder for arg in args if isinstance(arg, Expr)), None)
    if builder is None:
        with np.errstate(all="ignore"):
            return float(OPERATIONS[op].value(np, *np.array(args, dtype=float), *params))
    node = Node(op, tuple(map(builder.place, args)), params)
    return Expr(builder, builder.intern(node))


def multiply(a: Value, b: Value) -> Value:
    """a * b. Powers of one base are merged, so x * x^2 is x^3."""
    if not isinstance(a, Expr):
        return weighted([b], [a])
    if not isinstance(b, Expr):
        return weighted([a], [b])
    scale_a, a = _split_scale(a)
    scale_b, b = _split_scale(b)
    base_a, exponent_a = _as_whole_power(a)
    base_b, exponent_b = _as_whole_power(b)
    if base_a == base_b:
        product = power(Expr(a.builder, base_a), exponent_a + exponent_b)
    else:  # in a fixed order, so that x*y and y*x are one node
        product = apply("mul", *sorted((a, b), key=lambda factor: factor.node))
    return weighted([product], [scale_a * scale_b])


def divide(a: Value, b: Value) -> Value:
    """a / b. A division by the constant zero gives infinity, and raises nothing."""
    if not isinstance(b, Expr):
        if isinstance(a, Expr):
            return multiply(a, apply("div", 1.0, b))
        return apply("div", a, b)
    numerator: Value
    if isinstance(a, Expr):
        scale_a, numerator = _split_scale(a)
    else:
        scale_a = a
        numerator = 1.0
    scale_b, denominator = _split_scale(b)
    return weighted([apply("div", numerator, denominator)], [scale_a / scale_b])


def power(base: Value, exponent: Value) -> Value:
    """base ^ exponent, by the simplest operation that can compute it."""
    if isinstance(exponent, Expr):
        if not isinstance(base, Expr) and base == 0:
            return apply("zero_to", exponent)
        return apply("exp", multiply(exponent, apply("log", base)))
    if not isinstance(base, Expr):
        return apply("pow", base, params=(exponent,))
    if exponent == 0:
        return 1.0
    if exponent == 1:
        return base
    if exponent < 0:
        return divide(1.0, power(base, -exponent))
    if exponent == 0.5:
        return apply("sqrt", base)
    if not float(exponent).is_integer():
        return apply("pow", base, params=(exponent,))
    scale, base = _split_scale(base)
    return multiply(apply("ipow", base, params=(exponent,)), power(scale, exponent))


def remake(node: Node, args: Sequence[Value]) -> Value:
    """The same operation as `node`, on other arguments, simplified where they allow it."""
    match node.op:
        case "sum":
            return weighted(args, node.params, node.params[-1])
        case "mul":
            return multiply(*args)
        case "div":
            return divide(*args)
        case "ipow":
            return power(args[0], node.params[0])
        case "where" if not isinstance(args[0], Expr):
            return args[1] if args[0] > 0 else args[2]
    return apply(node.op, *args, params=node.params)


def _split_scale(value: Expr) -> tuple[float, Expr]:
    """Split off a constant factor, so that 3*x*y and x*y share their product."""
    if value.offset:
        return 1.0, Expr(value.builder, value.builder.place(value))
    return value.scale, Expr(value.builder, value.node)


def _as_whole_power(value: Expr) -> tuple[int, float]:
    """The node of its base, and its exponent. That is 1 for anything but a whole power."""
    node = value.builder.nodes[value.node]
    if node.op == "ipow":
        return node.args[0], node.params[0]
    return value.node, 1.0
