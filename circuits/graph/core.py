"""A frozen expression graph, and the arithmetic that builds one.

Equal subexpressions become one node, and nested sums become one weighted sum.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple, TypeVar

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.graph.operations import OPERATIONS

T = TypeVar("T")


class Node(NamedTuple):
    """`op` is "input", "sum" or a key of OPERATIONS. A sum's params are its weights, then its constant."""

    op: str
    args: tuple[int, ...] = ()
    params: tuple[float, ...] = ()


@dataclass(frozen=True)
class Graph:
    """The first `inputs` nodes are the inputs, and every node follows its arguments."""

    inputs: int
    nodes: tuple[Node, ...]
    outputs: tuple[int, ...]

    def has(self, *ops: str) -> bool:
        return any(node.op in ops for node in self.nodes)

    def walk(self, inputs: Iterable[T], step: Callable[[int, Node, list[T]], T]) -> list[T]:
        """Give every node a value, made by `step` from the values of its arguments."""
        values = list(inputs)
        for index in range(self.inputs, len(self.nodes)):
            node = self.nodes[index]
            values.append(step(index, node, [values[arg] for arg in node.args]))
        return values

    def values(
        self, points: np.ndarray, blur: Callable[[np.ndarray], np.ndarray] = lambda v: v
    ) -> list[np.ndarray]:
        """Every node's value at each row of `points`. `blur` may disturb each, to show what rounding does."""

        def step(_: int, node: Node, args: list[np.ndarray]) -> np.ndarray:
            if node.op == "sum":
                return sum(
                    (w * a for w, a in zip(node.params, args)),
                    np.full(len(points), node.params[-1]),
                )
            return OPERATIONS[node.op].value(np, *args, *node.params)

        with np.errstate(all="ignore"):
            return self.walk(points.T, lambda index, node, args: blur(step(index, node, args)))

    def rewrite(self, rule: Callable[[int, Node, list[Value]], Value]) -> Graph:
        builder = Builder(self.inputs)
        values = self.walk(builder.inputs, rule)
        return builder.finish([values[output] for output in self.outputs])

    def replay(self, inputs: Sequence[Value]) -> list[Value]:
        """The outputs, as expressions of other inputs."""
        values = self.walk(inputs, lambda _, node, args: remake(node, args))
        return [values[output] for output in self.outputs]


class Builder:
    def __init__(self, inputs: int) -> None:
        self.nodes = [Node("input", (), (i,)) for i in range(inputs)]
        self.inputs: list[Value] = [Expr(self, i) for i in range(inputs)]
        self._known: dict[Node, int] = {}

    def intern(self, node: Node) -> int:
        index = self._known.setdefault(node, len(self.nodes))
        if index == len(self.nodes):
            if index >= caps.GRAPH_NODES:
                raise InputError(
                    f"The problem has more than {caps.GRAPH_NODES:,} operations. Make it smaller."
                )
            self.nodes.append(node)
        return index

    def place(self, value: Value) -> int:
        """The node that holds exactly `value`."""
        if not isinstance(value, Expr):
            return self.intern(Node("sum", (), (float(value),)))
        if value.scale == 1 and value.offset == 0:
            return value.node
        return self.intern(Node("sum", (value.node,), (value.scale, value.offset)))

    def finish(self, outputs: Sequence[Value]) -> Graph:
        """Freeze what the outputs need, folding each sum that only one other sum reads into its reader."""
        roots = [self.place(output) for output in outputs]
        readers, kept = [0] * len(self.nodes), set(roots)
        for index in reversed(range(len(self.nodes))):
            if readers[index] or index in kept:
                node = self.nodes[index]
                for arg in node.args:
                    readers[arg] += 1
                    if node.op != "sum" or readers[arg] > 1 or self.nodes[arg].op != "sum":
                        kept.add(arg)
        final = Builder(len(self.inputs))
        moved = {i: i for i in range(len(self.inputs))}
        for index in sorted(kept - moved.keys()):
            node = self.nodes[index]
            if node.op == "sum":
                node = self._flatten(node, moved)
            else:
                node = node._replace(args=tuple(moved[arg] for arg in node.args))
            if node.op == "sum" and not all(map(math.isfinite, node.params)):
                raise InputError(
                    "A constant in the problem is infinite or NaN. Check its data and its units."
                )
            moved[index] = (
                node.args[0] if node.op == "sum" and node.params == (1, 0) else final.intern(node)
            )
        return Graph(len(self.inputs), tuple(final.nodes), tuple(moved[root] for root in roots))

    def _flatten(self, top: Node, moved: dict[int, int]) -> Node:
        weights: dict[int, float] = {}
        constant, pending = 0.0, [(top, 1.0)]
        while pending:
            node, factor = pending.pop()
            constant += factor * node.params[-1]
            for arg, weight in zip(node.args, node.params):
                if arg in moved:
                    weights[moved[arg]] = weights.get(moved[arg], 0.0) + factor * weight
                else:
                    pending.append((self.nodes[arg], factor * weight))
        args = tuple(sorted(arg for arg, weight in weights.items() if weight))
        return Node("sum", args, (*(weights[arg] for arg in args), constant))


def _binary(function: Callable[[Value, Value], Value]) -> Callable[[Expr, Any], Any]:
    def method(self: Expr, other: Any) -> Any:
        if isinstance(other, Expr):
            return function(self, other)
        return (
            function(self, float(other)) if isinstance(other, Real | np.bool_) else NotImplemented
        )

    return method


class Expr:
    """scale * node + offset. Constants stay plain floats, so they cost no nodes."""

    __slots__ = ("builder", "node", "scale", "offset")

    def __init__(
        self, builder: Builder, node: int, scale: float = 1.0, offset: float = 0.0
    ) -> None:
        self.builder, self.node, self.scale, self.offset = builder, node, scale, offset

    __add__ = __radd__ = _binary(lambda a, b: weighted([a, b], [1.0, 1.0]))
    __sub__ = _binary(lambda a, b: weighted([a, b], [1.0, -1.0]))
    __rsub__ = _binary(lambda a, b: weighted([b, a], [1.0, -1.0]))
    __mul__ = __rmul__ = _binary(lambda a, b: multiply(a, b))
    __truediv__ = _binary(lambda a, b: divide(a, b))
    __rtruediv__ = _binary(lambda a, b: divide(b, a))
    __pow__ = _binary(lambda a, b: power(a, b))
    __rpow__ = _binary(lambda a, b: power(b, a))

    def __neg__(self) -> Expr:
        return Expr(self.builder, self.node, -self.scale, -self.offset)


Value = Expr | float


def weighted(values: Iterable[Value], weights: Iterable[float], constant: float = 0.0) -> Value:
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
    return Expr(
        builder, builder.intern(Node("sum", args, (*(terms[a] for a in args), 0.0))), 1.0, constant
    )


def total(values: Sequence[Value]) -> Value:
    return weighted(values, [1.0] * len(values))


def apply(op: str, *args: Value, params: tuple[float, ...] = ()) -> Value:
    builder = next((arg.builder for arg in args if isinstance(arg, Expr)), None)
    if builder is None:
        with np.errstate(all="ignore"):
            return float(OPERATIONS[op].value(np, *np.array(args, dtype=float), *params))
    return Expr(builder, builder.intern(Node(op, tuple(map(builder.place, args)), params)))


def _factor(value: Expr) -> tuple[float, Expr]:
    """Split off a constant factor, so that 3*x*y and x*y share their product."""
    if value.offset:
        return 1.0, Expr(value.builder, value.builder.place(value))
    return value.scale, Expr(value.builder, value.node)


def _whole_power(value: Expr) -> tuple[int, float]:
    node = value.builder.nodes[value.node]
    return (node.args[0], node.params[0]) if node.op == "ipow" else (value.node, 1.0)


def multiply(a: Value, b: Value) -> Value:
    if not isinstance(a, Expr):
        return weighted([b], [a])
    if not isinstance(b, Expr):
        return weighted([a], [b])
    (scale_a, a), (scale_b, b) = _factor(a), _factor(b)
    (base_a, times_a), (base_b, times_b) = _whole_power(a), _whole_power(b)
    if base_a == base_b:
        product = power(Expr(a.builder, base_a), times_a + times_b)
    else:
        product = apply("mul", *sorted((a, b), key=lambda factor: factor.node))
    return weighted([product], [scale_a * scale_b])


def divide(a: Value, b: Value) -> Value:
    if not isinstance(b, Expr):
        return multiply(a, apply("div", 1.0, b)) if isinstance(a, Expr) else apply("div", a, b)
    (above, a), (below, b) = _factor(a) if isinstance(a, Expr) else (a, 1.0), _factor(b)
    return weighted([apply("div", a, b)], [above / below])


def power(base: Value, exponent: Value) -> Value:
    if isinstance(exponent, Expr):
        if not isinstance(base, Expr) and base == 0:
            return apply("zero_to", exponent)
        return apply("exp", multiply(exponent, apply("log", base)))
    if not isinstance(base, Expr):
        return apply("pow", base, params=(exponent,))
    if exponent in (0, 1):
        return base if exponent else 1.0
    if exponent < 0:
        return divide(1.0, power(base, -exponent))
    if exponent == 0.5:
        return apply("sqrt", base)
    if not float(exponent).is_integer():
        return apply("pow", base, params=(exponent,))
    scale, base = _factor(base)
    return multiply(apply("ipow", base, params=(exponent,)), power(scale, exponent))


def remake(node: Node, args: Sequence[Value]) -> Value:
    """The same operation as `node`, on other arguments."""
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
