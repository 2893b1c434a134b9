"""The text of B sources, kept short: ngspice walks a formula and each of its derivatives at every iteration."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from circuits.graph.core import Node
from circuits.graph.operations import OPERATIONS, literal

_HIGHEST_POWER = 8
_WIDEST_SCALE = 1e30
# Each of these takes a positive factor out of its argument, to this power, once its parameters are divided by it.
_HOMOGENEOUS = {
    "softsign": 0.0,
    "sqrt": 0.5,
    "softabs": 1.0,
    "abs": 1.0,
    "ramp": 1.0,
    "guard": 1.0,
    "rail": 1.0,
}


class Formula(NamedTuple):
    """The value is `scale` times `formula`, so that constant factors gather in one place."""

    formula: str
    reads: frozenset[str]
    scale: float = 1.0
    node: str = ""
    """Set when the formula is a node's voltage."""
    powers: dict[int, float] | None = None
    """The formula's coefficients, if it is a polynomial in one voltage."""

    @property
    def whole(self) -> str:
        return self.formula if self.scale == 1 else f"({literal(self.scale)}*{self.formula})"


def voltage(node: str, scale: float = 1.0) -> Formula:
    return Formula(f"v({node})", frozenset([node]), scale, node, {1: 1.0})


def weighted(terms: Sequence[tuple[float, Formula]], constant: float = 0.0) -> Formula:
    reads = frozenset[str]().union(*(text.reads for _, text in terms))
    if len(terms) == 1 and not constant:
        return terms[0][1]._replace(scale=terms[0][0] * terms[0][1].scale)
    if len(reads) == 1 and all(text.powers for _, text in terms):
        powers = {0: constant}
        for weight, text in terms:
            for power, coefficient in (text.powers or {}).items():
                powers[power] = powers.get(power, 0.0) + weight * text.scale * coefficient
        return _polynomial(powers, reads)
    parts = [f"{literal(weight * text.scale)}*{text.formula}" for weight, text in terms]
    return Formula(_joined(parts + [literal(constant)] * bool(constant or not parts)), reads)


def applied(node: Node, args: Sequence[Formula]) -> Formula:
    """The text of a node, from those of its arguments."""
    if node.op == "sum":
        return weighted(list(zip(node.params, args)), node.params[-1])
    reads, first, spice = (
        frozenset[str]().union(*(arg.reads for arg in args)),
        args[0],
        OPERATIONS[node.op].spice,
    )
    if all(1 / _WIDEST_SCALE < abs(arg.scale) < _WIDEST_SCALE for arg in args):
        if node.op == "mul" or (node.op == "ipow" and node.params[0] <= _HIGHEST_POWER):
            factors = args if node.op == "mul" else [first] * int(node.params[0])
            scale = math.prod(factor.scale for factor in factors)
            if len(reads) == 1 and (powers := _expanded(factors)):
                return (product := _polynomial(powers, reads))._replace(scale=scale * product.scale)
            return Formula(spice(*(arg.formula for arg in args), *node.params), reads, scale)
        if node.op == "div":
            return Formula(
                spice(first.formula, args[1].formula), reads, first.scale / args[1].scale
            )
        if node.op in _HOMOGENEOUS and first.scale > 0:
            formula = spice(first.formula, *(param / first.scale for param in node.params))
            return Formula(formula, reads, first.scale ** _HOMOGENEOUS[node.op])
    return Formula(spice(*(arg.whole for arg in args), *node.params), reads)


def _expanded(factors: Sequence[Formula]) -> dict[int, float] | None:
    """Only a product with single powers is multiplied out. A power of a sum would lose its digits near a root."""
    if (
        not all(factor.powers for factor in factors)
        or sum(len(factor.powers or {}) > 1 for factor in factors) > 1
    ):
        return None
    powers = {0: 1.0}
    for factor in factors:
        powers = {i + j: a * b for i, a in powers.items() for j, b in (factor.powers or {}).items()}
    return powers if max(powers) <= _HIGHEST_POWER else None


def _polynomial(powers: dict[int, float], reads: frozenset[str]) -> Formula:
    """By Horner's rule."""
    (node,), order = reads, sorted(power for power, coefficient in powers.items() if coefficient)
    if not order or order == [0]:
        return Formula(f"({literal(powers.get(0, 0.0))})", frozenset())
    times = lambda count: [f"v({node})"] * count
    if len(order) == 1:
        formula = "*".join(times(order[0]))
        return Formula(f"({formula})", reads, powers[order[0]], powers={order[0]: 1.0})
    formula = (
        f"({literal(powers[order[-1]])})" if powers[order[-1]] < 0 else literal(powers[order[-1]])
    )
    for lower, higher in zip(order[-2::-1], order[::-1]):
        formula = _joined(["*".join([formula, *times(higher - lower)]), literal(powers[lower])])
    formula = f"({'*'.join([formula, *times(order[0])])})" if order[0] else formula
    return Formula(formula, reads, powers={power: powers[power] for power in order})


def _joined(parts: Sequence[str]) -> str:
    signed = [part if part.startswith("-") else f"+{part}" for part in parts]
    plain = [part[0] + part[1:].removeprefix("1*") for part in signed]
    return f"({''.join(plain).removeprefix('+')})"
