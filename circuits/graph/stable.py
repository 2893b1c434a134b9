"""Rewrites formulas that overflow or divide 0 by 0 as they are usually written, into the same function without that.

1/(1 + exp(-z)) becomes expit(z), its logarithm becomes a softplus, and sin(u)/u becomes sinc(u).
"""

import math
from functools import reduce

from circuits.graph.core import (
    Expr,
    Graph,
    Node,
    Value,
    apply,
    divide,
    multiply,
    power,
    remake,
    total,
)
from circuits.graph.elementary import logsumexp
from circuits.graph.terms import arguments, factors, node_of, proportion, terms, unwrapped

_READERS, _SOURCES = {"log", "div"}, {"exp", "expit", "cosh", "sin"}


def stabilised(graph: Graph) -> Graph:
    ops, changes = {node.op for node in graph.nodes}, []
    if not (ops & _READERS and ops & _SOURCES):
        return graph

    def rule(_: int, node: Node, args: list[Value]) -> Value:
        better = (
            _logarithm(args[0])
            if node.op == "log"
            else _quotient(*args)
            if node.op == "div"
            else None
        )
        changes.append(better is not None)
        return remake(node, args) if better is None else better

    rewritten = graph.rewrite(rule)
    return rewritten if any(changes) else graph


def _logarithm(value: Value, depth: int = 4) -> Value | None:
    """The logarithm of a value that is built from exponentials, with none of them computed."""
    if not isinstance(value := unwrapped(value), Expr):
        return math.log(value) if value > 0 else None
    op, scale, offset = node_of(value).op, value.scale, value.offset
    if op == "expit" and 0 < offset == -scale:
        return math.log(offset) - apply("softplus", *arguments(value))
    if op == "sum" or offset:
        weights, constant = terms(value)
        parts = [Expr(value.builder, index, weight) for index, weight in weights.items()] + [
            constant
        ] * bool(constant)
        if constant and any(
            node_of(part).op != "exp" for part in parts[:-1]
        ):  # as in log(p + 1e-12), which is safe
            return None
        logs = _logarithms(parts, depth - 1)
        return logsumexp(logs) if logs else None
    if not scale > 0 or op not in ("exp", "expit", "cosh", "mul", "div", "ipow"):
        return None
    args = arguments(value)
    match op:
        case "exp":
            return math.log(scale) + args[0]
        case "expit":
            return math.log(scale) - apply("softplus", -args[0])
        case "cosh":
            return math.log(scale / 2) + apply("softplus", 2 * args[0]) - args[0]
    if not (logs := _logarithms(args, depth - 1)):
        return None
    return math.log(scale) + (
        logs[0] - logs[1] if op == "div" else total(logs) * (*node_of(value).params, 1.0)[0]
    )


def _logarithms(values: list[Value], depth: int) -> list[Value]:
    """Of them all, or of none."""
    logs = []
    for value in values if depth >= 0 else ():
        if (log := _logarithm(value, depth)) is None:
            return []
        logs.append(log)
    return logs


def _quotient(above: Value, below: Value) -> Value | None:
    if not isinstance(below := unwrapped(below), Expr):
        return None
    if node_of(below).op == "exp" and below.scale * below.offset > 0:
        u = arguments(below)[0] + math.log(abs(below.scale)) - math.log(abs(below.offset))
        rising = proportion(above, Expr(below.builder, below.node))
        return (
            rising / below.scale * apply("expit", u)
            if rising
            else above * apply("expit", -u) / below.offset
        )
    return _with_sinc(above, below)


def _with_sinc(above: Value, below: Value) -> Value | None:
    (top, ups), (bottom, downs), found = factors(above), factors(below), []
    for i, (sine, _) in enumerate(ups):
        if isinstance(sine, Expr) and node_of(sine).op == "sin" and not sine.offset:
            (angle,) = arguments(sine)
            for j, (base, _) in enumerate(downs):
                if (times := min(ups[i][1], downs[j][1])) and (k := proportion(angle, base)):
                    ups[i], downs[j] = (sine, ups[i][1] - times), (base, downs[j][1] - times)
                    found.append((sine.scale * k * apply("sinc", angle), times))
    whole = lambda constant, parts: reduce(
        multiply, [power(base, times) for base, times in parts], constant
    )
    return divide(whole(top, ups + found), whole(bottom, downs)) if found else None
