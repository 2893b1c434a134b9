"""Turns each node of the graph into a form over wires, and scales every signal to fill its part's range."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from circuits.common.errors import InputError
from circuits.graph.core import Node
from circuits.graph.ranges import Range, magnitude
from circuits.technologies.opamp.blocks import Law
from circuits.technologies.opamp.functions import takes_log_amplifier
from circuits.technologies.opamp.passes.range_analysis import RangeAnalysis
from circuits.technologies.opamp.passes.wiring import POOR_FILL, LinearForm, Signal, Wiring, combine
from circuits.technologies.opamp.spec import Hardware

_READS_FORMS = ("sum", "ramp", "clip", "rail", "stop")
_OPAMPS_ONLY = {"input", "sum", "clip", "guard", "ramp", "rail", "stop"}
_MOST_PASSED = 0.95
"""By an attenuator. The rest is its resistor to ground."""


def section_of(node: Node, bounds: Sequence[Range], hardware: Hardware) -> str:
    """The section of a hardware description whose part computes a node."""
    if node.op in _OPAMPS_ONLY:
        return "opamp"
    if hardware.approximation.enabled and node.op == "sqrt":
        return "divider"
    if (
        hardware.approximation.enabled
        and node.op == "log"
        and takes_log_amplifier(*bounds[node.args[0]], hardware)
    ):
        return "log"
    return {"mul": "multiplier", "ipow": "multiplier", "div": "divider"}.get(node.op, "function")


class Arithmetic(Wiring):
    """With `passive`, sums go to the multiplier ICs' differential and summing inputs through resistors alone."""

    def __init__(
        self, reach: RangeAnalysis, hardware: Hardware, level: float, passive: bool
    ) -> None:
        super().__init__(hardware, level)
        dynamics = reach.dynamics
        self.graph, self.bounds, self.passive = reach.graph, reach.bounds, passive
        self.terms = dynamics.terms()
        self.readers = Counter(arg for node in self.graph.nodes for arg in node.args)
        self.shared: dict[Any, Any] = {}
        self.forms = [
            LinearForm({f"s{i}": span / level}) for i, span in enumerate(reach.spans.tolist())
        ]
        self.forms += [LinearForm({f"p{j}": 1 / level}) for j in range(len(dynamics.inputs))]
        self.pairs: dict[str, tuple[LinearForm, float]] = {}
        """For the first wire of a differential pair: the form that the pair carries, and its peak in volts."""
        self.wanted: dict[int, int] = {}
        """For a sum that a nonlinear part needs on a wire, the node that this part reads: it may add a constant."""
        for arg in (
            arg for node in self.graph.nodes if node.op not in _READS_FORMS for arg in node.args
        ):
            read = self.graph.nodes[arg]
            self.wanted.setdefault(
                read.args[0] if read.op == "sum" and len(read.args) == 1 else arg, arg
            )

    def form(self, index: int, node: Node) -> LinearForm:
        term, size = self.terms[index], magnitude(self.bounds[index])
        match node.op:
            case "sum":
                return self.sum(
                    index,
                    combine([self.forms[arg] for arg in node.args], node.params, node.params[-1]),
                )
            case "guard":
                return self.forms[node.args[0]]
            case "ramp":
                return self.rectifier(self.forms[node.args[0]], size, term)
            case "mul":
                return self.product(
                    self.factor(node.args[0]), self.factor(node.args[1]), size, term
                )
            case "ipow":
                return self.power(node.args[0], int(node.params[0]))
            case "div":
                return self.quotient(node.args[0], node.args[1], size, term)
        match section_of(node, self.bounds, self.hardware):
            case "divider":
                return self.root(node.args[0], size, term)
            case "log":
                return self.logarithm(node.args[0], term)
        return self.function(node, size, term)

    def sum(self, index: int, form: LinearForm) -> LinearForm:
        """A sum's readers each get its terms' resistors, unless one wire for all of them saves much."""
        terms, readers, read = len(form.weights), self.readers[index], self.wanted.get(index, index)
        weight, constant = self.graph.nodes[read].params if read != index else (1.0, 0.0)
        whole = combine([form], [weight], constant)
        signal = (
            self.summed(index, whole, read)
            if index in self.wanted and self.passive and terms > 1
            else None
        )
        many = terms > 2 if index in self.wanted else terms * readers > 2 * (terms + readers)
        if not signal and many and readers > 1:
            signal = self.on_wire(whole, self.bounds[read], self.terms[read])
        return combine([signal.form], [1 / weight], -constant / weight) if signal else form

    def summed(self, index: int, form: LinearForm, read: int) -> Signal | None:
        """The form on the output of one of its own products, with the other terms at that IC's summing input."""
        size, term = magnitude(self.bounds[read]), self.terms[read]
        own = {
            wire
            for arg in self.graph.nodes[index].args
            if self.readers[arg] == 1
            for wire in self.forms[arg].weights
        }
        for wire, scale in form.weights.items():
            product, rest = (
                self.blocks.get(wire),
                combine([form, LinearForm({wire: scale})], (1, -1)),
            )
            if not (
                product and product.kind == "multiplier" and wire in own and "z" not in product.pins
            ):
                continue
            fits = 2 * POOR_FILL <= size / abs(scale) / self.level <= 1
            if fits and self.weight(rest) <= _MOST_PASSED * abs(scale) and rest.weights:
                z = self.attenuator(rest, scale, f"{term}, less its product")
                inputs, pins = (*product.inputs, z), (*product.pins, "z")
                return Signal(
                    self.add("multiplier", term, scale, size / abs(scale), inputs, pins=pins), scale
                )
        return None

    def signal(self, index: int) -> Signal:
        while self.graph.nodes[index].op == "guard" and len(self.forms[index].weights) == 1:
            index = self.graph.nodes[index].args[0]
        if index not in self.shared:
            self.shared[index] = self.on_wire(
                self.forms[index], self.bounds[index], self.terms[index]
            )
        return self.shared[index]

    def factor(self, index: int) -> Signal:
        """A node as a multiplier IC reads it: on one wire, or between the two pins of a differential input."""
        form, size = self.forms[index], magnitude(self.bounds[index])
        if (
            self.passive
            and len(form.weights) > 1
            and index not in self.shared
            and ("pair", index) not in self.shared
        ):
            sign = math.copysign(1, max(form.weights.values()))
            plus = LinearForm(
                {wire: sign * w for wire, w in form.weights.items() if sign * w > 0},
                sign * form.constant,
            )
            minus = LinearForm(
                {wire: -sign * w for wire, w in form.weights.items() if sign * w < 0}
            )
            scale = max(
                size / self.level,
                self.weight(plus) / _MOST_PASSED,
                self.weight(minus) / _MOST_PASSED,
            )
            if size / scale >= 2 * POOR_FILL * self.level:
                term = f"part of {self.terms[index]}"
                wires = [
                    self.attenuator(side, scale, term) if side.weights else ""
                    for side in (plus, minus)
                ]
                self.shared["pair", index] = Signal(wires[0], sign * scale, 0.0, wires[1])
                self.pairs[wires[0]] = form, size / scale
        return self.shared.get(("pair", index)) or self.signal(index)

    def product(self, a: Signal, b: Signal, size: float, term: str) -> LinearForm:
        """(A + c)(B + d) = AB + dA + cB + cd, so constants need no summer before the multiplier."""
        a, b = sorted((a, b))
        unit, key = self.hardware.multiplier.scale, (a.wire, b.wire)
        scale = a.scale * b.scale * unit
        alone, peaks = zip(
            *(
                self.pairs.get(s.wire) or (LinearForm({s.wire: s.scale}), self.peak(s.wire))
                for s in (a, b)
            )
        )
        if key not in self.shared:
            peak = math.prod(peaks) / unit
            wires = {
                pin: wire
                for pin, wire in {"x1": a.wire, "x2": a.minus, "y1": b.wire, "y2": b.minus}.items()
                if wire
            }
            shifted = a.constant or b.constant
            what = (
                (f"{a.wire}*{b.wire}", unit, peak)
                if shifted
                else (term, scale, min(peak, size / abs(scale)))
            )
            self.shared[key] = self.add(
                "multiplier", *what, tuple(wires.values()), pins=tuple(wires)
            )
        return combine(
            [LinearForm({self.shared[key]: scale}), *alone],
            (1.0, b.constant, a.constant),
            a.constant * b.constant,
        )

    def power(self, base: int, times: int) -> LinearForm:
        if times > 1000:
            raise InputError(
                f"The power {times} of {self.terms[base]} is too high for multipliers. Lower it."
            )
        low, high = self.bounds[base]

        def factor(k: int) -> Signal:
            if k == 1:
                return self.factor(base)
            if (base, k) not in self.shared:
                ends = [low**k, high**k] + [0.0] * (low < 0 < high)
                self.shared[base, k] = self.on_wire(
                    self.power(base, k), (min(ends), max(ends)), name(k)
                )
            return self.shared[base, k]

        name = lambda k: (
            f"({self.terms[base]})^{k}" if " " in self.terms[base] else f"{self.terms[base]}^{k}"
        )
        first = 2 ** ((times - 1).bit_length() - 1)
        return self.product(
            factor(first), factor(times - first), magnitude((low, high)) ** times, name(times)
        )

    def whole_signal(self, index: int, least_scale: float = 0.0) -> Signal:
        """A node on a wire with its constant, at no less than `least_scale` per volt."""
        form, size = self.forms[index], magnitude(self.bounds[index])
        scale = max(size / self.level, least_scale)
        if len(form.weights) == 1 and abs(form.constant) <= 1e-12 * size:
            ((wire, weight),) = form.weights.items()
            if least_scale <= abs(weight) <= scale / POOR_FILL:
                return Signal(wire, weight)
        if ("whole", index, scale) not in self.shared:
            self.shared["whole", index, scale] = self.summer(
                form, scale, self.terms[index], size / scale
            )
        return Signal(self.shared["whole", index, scale], scale)

    def quotient(self, above: int, below: int, size: float, term: str) -> LinearForm:
        unit, b = self.hardware.divider.scale, self.whole_signal(below)
        a = self.whole_signal(above, least_scale=size * abs(b.scale) * unit / self.level)
        scale, floor = (
            a.scale / (b.scale * unit),
            min((end / b.scale for end in self.bounds[below]), key=abs),
        )
        wire = self.add(
            "divider",
            term,
            scale,
            size / abs(scale),
            (a.wire, b.wire),
            floor=floor,
            pins=("x1", "y1"),
        )
        return LinearForm({wire: scale})

    def root(self, arg: int, size: float, term: str) -> LinearForm:
        """A divider whose denominator is its own output."""
        unit = self.hardware.divider.scale
        a = self.positive_signal(arg, least_scale=size**2 * unit / self.level**2)
        low, high = (end / a.scale for end in self.bounds[arg])
        law, scale = Law("sqrt", (), 0.0, unit, 1.0, low / 2, 1.1 * high), math.sqrt(a.scale / unit)
        details = {"law": law, "floor": math.sqrt(unit * low), "pins": ("x1",)}
        return LinearForm(
            {self.add("divider", term, scale, size / scale, (a.wire,), **details): scale}
        )

    def logarithm(self, arg: int, term: str) -> LinearForm:
        """A log amplifier compares its input with the reference."""
        a, volts = self.positive_signal(arg), self.hardware.log.slope / math.log(10)
        low, high = (end / a.scale for end in self.bounds[arg])
        law = Law("log", (), 0.0, 1 / self.level, volts, low / 2, 1.1 * high)
        wire = self.add(
            "log", term, 1 / volts, volts * math.log(self.level / low), (a.wire,), law=law
        )
        return LinearForm({wire: 1 / volts}, math.log(a.scale * self.level))

    def positive_signal(self, index: int, least_scale: float = 0.0) -> Signal:
        """A positive node, as positive volts."""
        if (signal := self.whole_signal(index, least_scale)).scale > 0:
            return signal
        peak = magnitude(self.bounds[index]) / -signal.scale
        return Signal(
            self.summer(signal.form, -signal.scale, self.terms[index], peak), -signal.scale
        )

    def function(self, node: Node, size: float, term: str) -> LinearForm:
        a, scale = self.signal(node.args[0]), max(size, 1e-300) / self.level
        low, high = sorted((end - a.constant) / a.scale for end in self.bounds[node.args[0]])
        law = Law(node.op, node.params, a.constant, a.scale, 1 / scale, low, high)
        # Leave room for the driver's error, on each side where the function has room too.
        room = 0.05 * (high - low)
        with np.errstate(all="ignore"):
            wider = replace(law, low=low - room, high=high + room)
            below, above = np.abs(wider(np.array([wider.low, wider.high]))) < 1.2 * self.level
        law = replace(law, low=low - room * below, high=high + room * above)
        return LinearForm(
            {self.add("function", term, scale, self.level, (a.wire,), law=law): scale}
        )
