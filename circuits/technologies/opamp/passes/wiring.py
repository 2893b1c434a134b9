"""Linear forms over wires, and the stages that put a form on a wire of its own.

Linear terms merge until something needs them on one wire. Gains are signed here; polarity.py makes them buildable.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.graph.ranges import Range, magnitude
from circuits.technologies.opamp.blocks import Block
from circuits.technologies.opamp.spec import Hardware

POOR_FILL = 0.25
_MOST_GAIN = 1e12


class LinearForm(NamedTuple):
    """sum(weight * volts on wire) + constant."""

    weights: dict[str, float]
    constant: float = 0.0


class Signal(NamedTuple):
    """scale * (volts on wire - volts on minus) + constant. Only a multiplier reads one that has a `minus`."""

    wire: str
    scale: float
    constant: float = 0.0
    minus: str = ""

    @property
    def form(self) -> LinearForm:
        return LinearForm({self.wire: self.scale}, self.constant)


def combine(
    forms: Sequence[LinearForm], factors: Sequence[float], constant: float = 0.0
) -> LinearForm:
    weights: dict[str, float] = {}
    for form, factor in zip(forms, factors):
        constant += factor * form.constant
        for wire, weight in form.weights.items():
            weights[wire] = weights.get(wire, 0.0) + factor * weight
    return LinearForm({wire: weight for wire, weight in weights.items() if weight}, constant)


class Wiring:
    """The blocks made so far, in signal order."""

    def __init__(self, hardware: Hardware, level: float) -> None:
        self.hardware, self.level = hardware, level
        self.max_gain = max(hardware.resistors.max_gain, 4.0)
        self.blocks: dict[str, Block] = {}
        self._counts: Counter[str] = Counter()

    def add(
        self,
        kind: str,
        term: str,
        scale: float,
        peak: float,
        inputs: tuple[str, ...],
        **details: Any,
    ) -> str:
        if len(self.blocks) >= caps.BLOCKS:
            raise InputError(
                f"The circuit needs more than {caps.BLOCKS:,} blocks. Use the behavioural level."
            )
        self._counts[kind] += 1
        name = {"summer": "a", "attenuator": "k"}.get(kind, kind[0]) + str(self._counts[kind])
        self.blocks[name] = Block(name, kind, term, scale, peak, inputs, **details)
        return name

    def peak(self, wire: str) -> float:
        return self.blocks[wire].peak if wire in self.blocks else self.level

    def size(self, form: LinearForm) -> float:
        """What the form would come to if every term were at its peak, and none cancelled another."""
        return sum(abs(weight) * self.peak(wire) for wire, weight in form.weights.items()) + abs(
            form.constant
        )

    def weight(self, form: LinearForm) -> float:
        """The whole gain of a stage that makes the form at a scale of 1."""
        return sum(map(abs, form.weights.values())) + abs(form.constant) / self.level

    def gains(self, form: LinearForm, scale: float) -> tuple[tuple[str, ...], tuple[float, ...]]:
        weights = form.weights | {"ref": form.constant / self.level}
        least = 1e-12 * min(self.weight(form), abs(scale))  # what is left of terms that cancel
        kept = {wire: w / scale for wire, w in weights.items() if abs(w) > least} or {"ref": 1e-12}
        if (whole := sum(map(abs, kept.values()))) > _MOST_GAIN:
            raise InputError(
                f"A stage needs a gain of {whole:.1g}. Lower the gradient gain, or narrow the bounds."
            )
        return tuple(kept), tuple(kept.values())

    def summer(
        self,
        form: LinearForm,
        scale: float,
        term: str,
        peak: float,
        kind: str = "summer",
        clamp: float = 0.0,
        limiting: bool = False,
    ) -> str:
        """One stage, or a chain if the gain is too high. An early clamp leaves a later clamp's output alone."""
        inputs, gains = self.gains(form, scale)
        whole = sum(map(abs, gains))
        stages = math.ceil(math.log(max(whole, 2), self.max_gain))
        each = whole ** (1 / stages)
        for left in reversed(range(stages)):
            step = tuple(gain / each**left for gain in gains) if left == stages - 1 else (each,)
            reach = min(
                peak / each**left,
                sum(abs(gain) * self.peak(wire) for gain, wire in zip(step, inputs)),
            )
            stage_clamp = (
                clamp if not left else self.coarse_clamp * (clamp > 0 and reach > self.level)
            )
            reach = min(reach, stage_clamp or math.inf)
            details = {"gains": step, "clamp": stage_clamp, "limiting": limiting}
            inputs = (
                self.add(
                    "summer" if left else kind, term, scale * each**left, reach, inputs, **details
                ),
            )
        return inputs[0]

    def rectifier(
        self,
        form: LinearForm,
        size: float,
        term: str,
        most_gain: float = 0.0,
        limiting: bool = False,
    ) -> LinearForm:
        """Always one stage: an earlier one would overload on the side that is cut off."""
        scale = max(size / self.level, 1.001 * self.weight(form) / (most_gain or self.max_gain))
        return LinearForm(
            {self.summer(form, scale, term, size / scale, "rectifier", limiting=limiting): scale}
        )

    @property
    def coarse_clamp(self) -> float:
        """Far enough above the level for the diodes' knee to be off at the bounds."""
        return self.level + max(
            0.16 * self.level, min(1.0, 0.8 * self.hardware.opamp.swing - self.level)
        )

    def on_wire(self, form: LinearForm, bounds: Range, term: str) -> Signal:
        """Put a form on one well-filled wire. A large constant stays off the wire, where it would waste range."""
        if len(form.weights) == 1:
            ((wire, weight),) = form.weights.items()
            if self.peak(wire) >= POOR_FILL * self.level:
                return Signal(wire, weight, form.constant)
        low, high = bounds
        left_out = (low + high) / 2 if min(abs(low), abs(high)) > high - low else 0.0
        scale = max(magnitude((low - left_out, high - left_out)), 1e-300) / self.level
        term = f"{term} {'-' if left_out > 0 else '+'} {abs(left_out):.4g}" if left_out else term
        return Signal(
            self.summer(
                LinearForm(form.weights, form.constant - left_out), scale, term, self.level
            ),
            scale,
            left_out,
        )

    def attenuator(self, form: LinearForm, scale: float, term: str) -> str:
        inputs, gains = self.gains(form, scale)
        return self.add(
            "attenuator", term, scale, self.size(form) / abs(scale), inputs, gains=gains
        )
