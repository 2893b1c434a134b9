"""Products and powers on multiplier ICs, and the sums that feed them.

A multiplier IC gives (x1 - x2) (y1 - y2) / U + z, where U is its scale voltage. If its inputs have
a high resistance, a sum can reach them through resistors alone, which saves a summer:

- A factor's positive terms go to x1 through one attenuator, and its negative terms to x2.
- A sum that holds a product has its other terms at that product's z.
"""

import math

from circuits.common.errors import InputError
from circuits.graph.ranges import magnitude
from circuits.technologies.opamp.blocks import BlockKind
from circuits.technologies.opamp.passes.operands import Operands
from circuits.technologies.opamp.passes.wiring import POOR_FILL, LinearForm, Signal, combine, minus

_READS_FORMS = ("sum", "ramp", "clip", "rail", "stop", "confine")
"""The operations that have a summing node, and so need no argument on a wire of its own."""
_MOST_ATTENUATOR_GAIN = 0.95
"""The sum of an attenuator's gains. The rest is its resistor to ground."""
_LEAST_PASSIVE_FILL = 2 * POOR_FILL
"""Of the signal level. Saving a summer is not worth a signal that peaks lower."""
_HIGHEST_POWER = 1000
"""A power multiplies its base's relative error by the exponent, so a higher one is all error."""


class Products:
    """Maps sums, products and powers. With `passive`, attenuators replace summers if they can."""

    def __init__(self, operands: Operands, passive: bool) -> None:
        self.operands = operands
        self.wiring = operands.wiring
        self.passive = passive
        self._needed_as = _nodes_needed_on_wires(operands)
        self._multipliers: dict[tuple[str, str], str] = {}
        """For two wires, the multiplier that has them as its x1 and y1."""
        self._powers: dict[tuple[int, int], Signal] = {}
        """For a node and an exponent."""
        self._pairs: dict[int, Signal] = {}
        """For each node that is carried by a differential pair."""
        self._carried: dict[str, tuple[LinearForm, float]] = {}
        """For the first wire of a pair: the form that the pair carries, and its peak in volts."""

    def sum(self, index: int) -> LinearForm:
        """A sum stays a form, of which each reader has its own resistors, unless a wire pays."""
        operands = self.operands
        node = operands.nodes[index]
        form = combine([operands.forms[arg] for arg in node.args], node.params, node.params[-1])

        # A wire carries what the nonlinear part will read: factor * sum + constant.
        is_needed = index in self._needed_as
        read = self._needed_as.get(index, index)
        factor, constant = operands.nodes[read].params if read != index else (1.0, 0.0)
        as_read = combine([form], [factor], constant)

        terms = len(form.weights)
        signal = None
        if is_needed and self.passive and terms > 1:
            signal = self._sum_on_multiplier(index, as_read, read)
        if not signal and _is_worth_sharing(terms, operands.readers[index], is_needed):
            signal = self.wiring.on_wire(as_read, operands.bounds[read], operands.terms[read])
        if not signal:
            return form
        return combine([signal.form], [1 / factor], -constant / factor)

    def _sum_on_multiplier(self, index: int, form: LinearForm, read: int) -> Signal | None:
        """Put the form on the output of one of its own products, with the other terms at its z.

        The IC is added anew, and the old one is dropped later, since nothing reads it.
        """
        operands = self.operands
        wiring = self.wiring
        term = operands.terms[read]
        unshared = {
            wire
            for arg in operands.nodes[index].args
            if operands.readers[arg] == 1
            for wire in operands.forms[arg].weights
        }
        for wire, scale in form.weights.items():
            product = wiring.blocks.get(wire)
            if not product or product.kind != BlockKind.MULTIPLIER:
                continue
            if wire not in unshared or "z" in product.pins:
                continue
            others = minus(form, LinearForm({wire: scale}))
            peak = operands.size(read) / abs(scale)
            fills_range = _LEAST_PASSIVE_FILL <= peak / wiring.level <= 1
            needs_no_gain = wiring.total_weight(others) <= _MOST_ATTENUATOR_GAIN * abs(scale)
            if fills_range and needs_no_gain and others.weights:
                z = wiring.attenuator(others, scale, f"{term}, less its product")
                inputs = (*product.inputs, z)
                pins = (*product.pins, "z")
                output = wiring.add(BlockKind.MULTIPLIER, term, scale, peak, inputs, pins=pins)
                return Signal(output, scale)
        return None

    def product(self, index: int) -> LinearForm:
        first, second = map(self._factor, self.operands.nodes[index].args)
        return self._multiply(first, second, self.operands.size(index), self.operands.terms[index])

    def power(self, base: int, exponent: int) -> LinearForm:
        """By repeated squaring: u^7 is u^4 u^3. Lower powers of a base are made once."""
        if exponent > _HIGHEST_POWER:
            raise InputError(
                f"The power {exponent} of {self.operands.terms[base]} is too high for multipliers, "
                f"which make powers up to {_HIGHEST_POWER}. Lower it."
            )
        power_of_two = 2 ** ((exponent - 1).bit_length() - 1)
        first = self._power_factor(base, power_of_two)
        second = self._power_factor(base, exponent - power_of_two)
        size = magnitude(self.operands.bounds[base]) ** exponent
        return self._multiply(first, second, size, self._power_term(base, exponent))

    def _power_factor(self, base: int, exponent: int) -> Signal:
        if exponent == 1:
            return self._factor(base)
        if (base, exponent) not in self._powers:
            low, high = self.operands.bounds[base]
            extremes = [low**exponent, high**exponent]
            if low < 0 < high:
                extremes.append(0.0)
            self._powers[base, exponent] = self.wiring.on_wire(
                self.power(base, exponent),
                (min(extremes), max(extremes)),
                self._power_term(base, exponent),
            )
        return self._powers[base, exponent]

    def _power_term(self, base: int, exponent: int) -> str:
        term = self.operands.terms[base]
        return f"({term})^{exponent}" if " " in term else f"{term}^{exponent}"

    def _factor(self, index: int) -> Signal:
        """A node as a multiplier reads it: on a differential pair, or else on one wire."""
        is_sum = len(self.operands.forms[index].weights) > 1
        is_made = index in self._pairs or self.operands.has_signal(index)
        if self.passive and is_sum and not is_made:
            self._try_differential_pair(index)
        return self._pairs.get(index) or self.operands.signal(index)

    def _try_differential_pair(self, index: int) -> None:
        """Make the node as the difference of two attenuators, unless too little signal is left."""
        wiring = self.wiring
        form = self.operands.forms[index]
        size = self.operands.size(index)

        sign = math.copysign(1, max(form.weights.values()))  # so that the + side has a term
        weights = {wire: sign * weight for wire, weight in form.weights.items()}
        added = LinearForm({wire: w for wire, w in weights.items() if w > 0}, sign * form.constant)
        subtracted = LinearForm({wire: -w for wire, w in weights.items() if w < 0})
        scale = max(
            size / wiring.level,
            wiring.total_weight(added) / _MOST_ATTENUATOR_GAIN,
            wiring.total_weight(subtracted) / _MOST_ATTENUATOR_GAIN,
        )
        peak = size / scale
        if peak < _LEAST_PASSIVE_FILL * wiring.level:
            return

        term = f"part of {self.operands.terms[index]}"
        plus_wire = wiring.attenuator(added, scale, term)
        minus_wire = wiring.attenuator(subtracted, scale, term) if subtracted.weights else ""
        self._pairs[index] = Signal(plus_wire, sign * scale, 0.0, minus_wire)
        self._carried[plus_wire] = (form, peak)

    def _multiply(self, a: Signal, b: Signal, size: float, term: str) -> LinearForm:
        """(A + c) (B + d) = A B + d A + c B + c d, so constants need no summer ahead of the IC."""
        a, b = sorted((a, b))  # so that a b and b a share one IC
        a_form, a_peak = self._without_constant(a)
        b_form, b_peak = self._without_constant(b)
        unit = self.wiring.hardware.multiplier.scale
        scale = a.scale * b.scale * unit

        if (a.wire, b.wire) not in self._multipliers:
            peak = a_peak * b_peak / unit
            if a.constant or b.constant:  # the IC makes only A B, which has no name of its own
                output = self._add_multiplier(a, b, f"{a.wire}*{b.wire}", unit, peak)
            else:
                output = self._add_multiplier(a, b, term, scale, min(peak, size / abs(scale)))
            self._multipliers[a.wire, b.wire] = output

        product = LinearForm({self._multipliers[a.wire, b.wire]: scale})
        factors = (1.0, b.constant, a.constant)
        return combine([product, a_form, b_form], factors, a.constant * b.constant)

    def _without_constant(self, signal: Signal) -> tuple[LinearForm, float]:
        """What a factor's wires carry, and its peak in volts."""
        if signal.wire in self._carried:
            return self._carried[signal.wire]
        return LinearForm({signal.wire: signal.scale}), self.wiring.peak(signal.wire)

    def _add_multiplier(self, a: Signal, b: Signal, term: str, scale: float, peak: float) -> str:
        wires = {"x1": a.wire, "x2": a.minus, "y1": b.wire, "y2": b.minus}
        used = {pin: wire for pin, wire in wires.items() if wire}
        inputs = tuple(used.values())
        return self.wiring.add(BlockKind.MULTIPLIER, term, scale, peak, inputs, pins=tuple(used))


def _nodes_needed_on_wires(operands: Operands) -> dict[int, int]:
    """For each node that a nonlinear part needs on a wire, the node that this part reads.

    The two differ where the part reads factor * node + constant, which one summer makes as well.
    """
    needed_as: dict[int, int] = {}
    for node in operands.nodes:
        if node.op in _READS_FORMS:
            continue
        for arg in node.args:
            read = operands.nodes[arg]
            is_rescaled = read.op == "sum" and len(read.args) == 1
            needed_as.setdefault(read.args[0] if is_rescaled else arg, arg)
    return needed_as


def _is_worth_sharing(terms: int, readers: int, is_needed: bool) -> bool:
    """Whether the readers of a sum should share one wire, and not each copy its resistors."""
    if readers < 2:
        return False
    if is_needed:  # the summer is there anyway
        return terms > 2
    # A summer costs an op-amp and adds a lag, so it must at least halve the resistors.
    return terms * readers > 2 * (terms + readers)
