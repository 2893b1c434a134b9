"""Rewrites formulas that overflow, or divide 0 by 0, into the same function without that fault.

1 / (1 + exp(-z))       becomes  expit(z)
log(1 + exp(z))         becomes  softplus(z), as do other logarithms of exponentials
sin(u) / u              becomes  sinc(u)
"""

import math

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
from circuits.graph.terms import Factor, arguments, factors, node_of, proportion, terms, unwrapped

_DEEPEST = 4
"""How many levels of sums and products are searched for the exponentials under a logarithm."""


def stabilised(graph: Graph) -> Graph:
    """The graph with these formulas rewritten. It is the same object if there are none."""
    if not (graph.has("log", "div") and graph.has("exp", "expit", "cosh", "sin")):
        return graph
    changed = False

    def rule(_: int, node: Node, args: list[Value]) -> Value:
        nonlocal changed
        stable = None
        if node.op == "log":
            stable = _logarithm(args[0], _DEEPEST)
        elif node.op == "div":
            stable = _quotient(*args)
        if stable is None:
            return remake(node, args)
        changed = True
        return stable

    rewritten = graph.rewrite(rule)
    return rewritten if changed else graph


def _logarithm(value: Value, depth: int) -> Value | None:
    """log(value) with no exponential computed, if the value is built from exponentials."""
    value = unwrapped(value)
    if not isinstance(value, Expr):
        return math.log(value) if value > 0 else None
    op = node_of(value).op
    if op == "expit" and 0 < value.offset == -value.scale:  # c (1 - expit(u))
        return math.log(value.offset) - apply("softplus", *arguments(value))
    if op == "sum" or value.offset:
        return _logarithm_of_sum(value, depth)
    if not value.scale > 0:
        return None
    return _logarithm_of_term(value, depth)


def _logarithm_of_sum(value: Expr, depth: int) -> Value | None:
    weights, constant = terms(value)
    parts: list[Value] = [Expr(value.builder, index, weight) for index, weight in weights.items()]
    if constant:
        if any(node_of(part).op != "exp" for part in parts):
            return None  # as in log(p + 1e-12), which is safe as it stands
        parts.append(constant)
    logs = _logarithms(parts, depth - 1)
    return logsumexp(logs) if logs else None


def _logarithm_of_term(value: Expr, depth: int) -> Value | None:
    """For a positive multiple of one operation."""
    node = node_of(value)
    log_scale = math.log(value.scale)
    if node.op == "exp":
        return log_scale + arguments(value)[0]
    if node.op == "expit":
        return log_scale - apply("softplus", -arguments(value)[0])
    if node.op == "cosh":  # cosh(u) = (1 + e^2u) e^-u / 2
        (u,) = arguments(value)
        return math.log(value.scale / 2) + apply("softplus", 2 * u) - u
    if node.op not in ("mul", "div", "ipow"):
        return None
    logs = _logarithms(arguments(value), depth - 1)
    if not logs:
        return None
    if node.op == "div":
        return log_scale + (logs[0] - logs[1])
    exponent = node.params[0] if node.op == "ipow" else 1.0
    return log_scale + total(logs) * exponent


def _logarithms(values: list[Value], depth: int) -> list[Value]:
    """The logarithm of each value, or an empty list if any has none."""
    if depth < 0:
        return []
    logs = []
    for value in values:
        log = _logarithm(value, depth)
        if log is None:
            return []
        logs.append(log)
    return logs


def _quotient(numerator: Value, denominator: Value) -> Value | None:
    denominator = unwrapped(denominator)
    if not isinstance(denominator, Expr):
        return None
    if node_of(denominator).op == "exp" and denominator.scale * denominator.offset > 0:
        return _with_expit(numerator, denominator)
    return _with_sinc(numerator, denominator)


def _with_expit(numerator: Value, denominator: Expr) -> Value:
    """For a denominator a e^z + b, which is b (1 + e^u) with u = z + log(a/b)."""
    a = denominator.scale
    b = denominator.offset
    u = arguments(denominator)[0] + math.log(abs(a)) - math.log(abs(b))
    exponential = Expr(denominator.builder, denominator.node)
    if multiple := proportion(numerator, exponential):
        return multiple / a * apply("expit", u)
    return numerator * apply("expit", -u) / b


def _with_sinc(numerator: Value, denominator: Value) -> Value | None:
    """Cancel each factor sin(k u) of the numerator against a factor u of the denominator."""
    upper_constant, upper = factors(numerator)
    lower_constant, lower = factors(denominator)
    sincs = []
    for i, (sine, _) in enumerate(upper):
        if not isinstance(sine, Expr) or node_of(sine).op != "sin" or sine.offset:
            continue
        (angle,) = arguments(sine)
        for j, (base, _) in enumerate(lower):
            cancelled = min(upper[i].exponent, lower[j].exponent)
            k = proportion(angle, base)
            if cancelled and k:
                upper[i] = Factor(sine, upper[i].exponent - cancelled)
                lower[j] = Factor(base, lower[j].exponent - cancelled)
                sincs.append(Factor(sine.scale * k * apply("sinc", angle), cancelled))
    if not sincs:
        return None
    return divide(_product(upper_constant, upper + sincs), _product(lower_constant, lower))


def _product(constant: float, parts: list[Factor]) -> Value:
    powers = [power(base, exponent) for base, exponent in parts]
    product: Value = constant
    for factor in powers:
        product = multiply(product, factor)
    return product
