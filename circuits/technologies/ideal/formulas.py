"""The text of B sources.

It is kept short, since ngspice walks a formula and each of its derivatives at every iteration.
Constant factors gather in one place, and a polynomial in one voltage follows Horner's rule.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from circuits.graph.core import Node
from circuits.graph.operations import OPERATIONS, literal

_HIGHEST_POWER = 8  # that is written out as a product
_WIDEST_SCALE = 1e30  # beyond this factor of 1, a product of scales could overflow

Polynomial = dict[int, float]
"""The coefficient of each power."""


class Formula(NamedTuple):
    """A value, as `scale` times the expression `text`."""

    text: str
    reads: frozenset[str]
    """The nodes whose voltages it uses."""
    scale: float = 1.0
    node: str = ""
    """Set when the text is just this node's voltage."""
    polynomial: Polynomial | None = None
    """Set when the text is a polynomial in one voltage."""

    @property
    def whole(self) -> str:
        """The text with its scale."""
        return self.text if self.scale == 1 else f"({literal(self.scale)}*{self.text})"


def voltage(node: str, scale: float = 1.0) -> Formula:
    return Formula(f"v({node})", frozenset([node]), scale, node, {1: 1.0})


def weighted(terms: Sequence[tuple[float, Formula]], constant: float = 0.0) -> Formula:
    """The sum of (weight, formula) terms and a constant."""
    if len(terms) == 1 and not constant:
        ((weight, term),) = terms
        return term._replace(scale=weight * term.scale)

    reads = _all_reads(term for _, term in terms)
    if len(reads) == 1 and all(term.polynomial for _, term in terms):
        total = {0: constant}
        for weight, term in terms:
            for power, coefficient in (term.polynomial or {}).items():
                total[power] = total.get(power, 0.0) + weight * term.scale * coefficient
        return _horner(total, reads)

    addends = [f"{literal(weight * term.scale)}*{term.text}" for weight, term in terms]
    if constant or not addends:
        addends.append(literal(constant))
    return Formula(_sum_text(addends), reads)


def applied(node: Node, args: Sequence[Formula]) -> Formula:
    """The formula of a graph's node, from those of its arguments."""
    if node.op == "sum":
        return weighted(list(zip(node.params, args)), node.params[-1])
    if all(1 / _WIDEST_SCALE < abs(arg.scale) < _WIDEST_SCALE for arg in args):
        factored = _with_scales_outside(node, args)
        if factored is not None:
            return factored
    text = OPERATIONS[node.op].spice(*(arg.whole for arg in args), *node.params)
    return Formula(text, _all_reads(args))


def _with_scales_outside(node: Node, args: Sequence[Formula]) -> Formula | None:
    """The node's formula with its arguments' scales taken out, if the operation allows that."""
    operation = OPERATIONS[node.op]
    reads = _all_reads(args)
    first = args[0]
    if node.op == "mul":
        return _product(node, args, factors=args)
    if node.op == "ipow" and node.params[0] <= _HIGHEST_POWER:
        return _product(node, args, factors=[first] * int(node.params[0]))
    if node.op == "div":
        divisor = args[1]
        return Formula(
            operation.spice(first.text, divisor.text), reads, first.scale / divisor.scale
        )
    if operation.degree is not None and first.scale > 0:
        params = [param / first.scale for param in node.params]
        return Formula(operation.spice(first.text, *params), reads, first.scale**operation.degree)
    return None


def _product(node: Node, args: Sequence[Formula], factors: Sequence[Formula]) -> Formula:
    reads = _all_reads(args)
    scale = math.prod(factor.scale for factor in factors)
    expanded = _multiplied_out(factors) if len(reads) == 1 else None
    if expanded:
        product = _horner(expanded, reads)
        return product._replace(scale=scale * product.scale)
    text = OPERATIONS[node.op].spice(*(arg.text for arg in args), *node.params)
    return Formula(text, reads, scale)


def _multiplied_out(factors: Sequence[Formula]) -> Polynomial | None:
    """The product as one polynomial, if at most one factor is a sum.

    A product of sums that was multiplied out would lose its digits near a root.
    """
    polynomials = [factor.polynomial for factor in factors if factor.polynomial]
    sums = [polynomial for polynomial in polynomials if len(polynomial) > 1]
    if len(polynomials) < len(factors) or len(sums) > 1:
        return None
    product = {0: 1.0}
    for polynomial in polynomials:
        product = {i + j: a * b for i, a in product.items() for j, b in polynomial.items()}
    return product if max(product) <= _HIGHEST_POWER else None


def _horner(polynomial: Polynomial, reads: frozenset[str]) -> Formula:
    """A polynomial in the one voltage of `reads`, by Horner's rule."""
    (node,) = reads
    x = f"v({node})"
    powers = sorted(power for power, coefficient in polynomial.items() if coefficient)
    if powers in ([], [0]):
        return Formula(f"({literal(polynomial.get(0, 0.0))})", frozenset())
    if len(powers) == 1:
        (power,) = powers
        text = "*".join([x] * power)
        return Formula(f"({text})", reads, polynomial[power], polynomial={power: 1.0})

    leading = polynomial[powers[-1]]
    text = f"({literal(leading)})" if leading < 0 else literal(leading)
    descending = powers[::-1]
    for higher, lower in zip(descending, descending[1:]):
        raised = "*".join([text] + [x] * (higher - lower))
        text = _sum_text([raised, literal(polynomial[lower])])
    if powers[0] > 0:
        text = f"({'*'.join([text] + [x] * powers[0])})"
    return Formula(text, reads, polynomial={power: polynomial[power] for power in powers})


def _all_reads(formulas: Iterable[Formula]) -> frozenset[str]:
    return frozenset(node for formula in formulas for node in formula.reads)


def _sum_text(addends: Sequence[str]) -> str:
    """The addends joined in brackets, with no "+-" and no factor of 1."""
    text = ""
    for addend in addends:
        sign = "-" if addend.startswith("-") else "+"
        text += sign + addend.removeprefix("-").removeprefix("1*")
    return f"({text.removeprefix('+')})"
