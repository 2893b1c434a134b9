"""Linear forms over wires, and the stages that put a form on a wire of its own.

A weighted sum costs nothing until some part needs it as one voltage. So each quantity is kept as a
`LinearForm` of wires that exist already, and forms merge until then.

A wire has a scale: the value of its term for each volt. A stage that makes a form at scale k has
the gains weight / k. Gains are signed here, and stages do not invert. polarity.py corrects both.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.graph.ranges import Range, magnitude
from circuits.technologies.opamp.blocks import EITHER_REFERENCE, Block, BlockKind, Law
from circuits.technologies.opamp.spec import OpAmpHardware

POOR_FILL = 0.25
"""Of the signal level. A wire that peaks lower is amplified before a nonlinear part reads it,
since that part's offsets would weigh too much."""
ROUNDING_MARGIN = 1.001
"""Keeps a gain that is meant for one stage below the limit, so that rounding adds no second."""

_LEAST_MAX_GAIN = 4.0
"""A limiter's stages need this much, whatever `resistors.max_gain` says."""
_MOST_GAIN = 1e12
"""Of a whole chain of stages. Anything near it comes from a problem that is scaled badly."""
_CANCELLED = 1e-12
"""A weight below this share of its form is the rounding left by terms that cancel."""

# The coarse clamp lies above the level, so that its diodes' knee is off at the bounds.
_CLAMP_GAP = 1.0
"""In volts, where the op-amp's swing has room for it."""
_CLAMP_SHARE_OF_SWING = 0.8
"""How near the op-amp's swing that gap may take the clamp."""
_LEAST_CLAMP_GAP = 0.16
"""Of the signal level."""

_LETTERS = {
    BlockKind.SUMMER: "a",
    BlockKind.ATTENUATOR: "k",
    BlockKind.RECTIFIER: "r",
    BlockKind.MULTIPLIER: "m",
    BlockKind.DIVIDER: "d",
    BlockKind.FUNCTION: "f",
    BlockKind.LOG: "l",
}
"""A block is named by its kind's letter and a count."""


class LinearForm(NamedTuple):
    """sum(weight * volts on wire) + constant."""

    weights: dict[str, float]
    constant: float = 0.0


class Signal(NamedTuple):
    """scale * (volts on wire - volts on minus) + constant.

    Only a multiplier, with its differential inputs, reads one that has a `minus`.
    """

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
    """sum(factors * forms) + constant, without the wires whose weights cancel exactly."""
    weights: dict[str, float] = {}
    for form, factor in zip(forms, factors):
        constant += factor * form.constant
        for wire, weight in form.weights.items():
            weights[wire] = weights.get(wire, 0.0) + factor * weight
    return LinearForm({wire: weight for wire, weight in weights.items() if weight}, constant)


def plus(first: LinearForm, second: LinearForm) -> LinearForm:
    return combine([first, second], (1, 1))


def minus(first: LinearForm, second: LinearForm) -> LinearForm:
    return combine([first, second], (1, -1))


class Wiring:
    """The blocks made so far, in signal order. Each method that adds some gives their output."""

    def __init__(self, hardware: OpAmpHardware, level: float) -> None:
        self.hardware = hardware
        self.level = level
        self.max_gain = max(hardware.resistors.max_gain, _LEAST_MAX_GAIN)
        self.blocks: dict[str, Block] = {}
        self._counts: Counter[BlockKind] = Counter()

    @property
    def coarse_clamp(self) -> float:
        """The volts at which diodes keep a stage out of saturation, and leave full scale alone."""
        room = _CLAMP_SHARE_OF_SWING * self.hardware.opamp.swing - self.level
        return self.level + max(_LEAST_CLAMP_GAP * self.level, min(_CLAMP_GAP, room))

    def peak(self, wire: str) -> float:
        """The most volts on a wire. A state or a source reaches the signal level."""
        return self.blocks[wire].peak if wire in self.blocks else self.level

    def worst_case(self, form: LinearForm) -> float:
        """The form's magnitude if every term were at its peak, and none cancelled another."""
        terms = sum(abs(weight) * self.peak(wire) for wire, weight in form.weights.items())
        return terms + abs(form.constant)

    def total_weight(self, form: LinearForm) -> float:
        """The sum of the gains of a stage that makes the form at a scale of 1."""
        return sum(map(abs, form.weights.values())) + abs(form.constant) / self.level

    def gains(self, form: LinearForm, scale: float) -> tuple[tuple[str, ...], tuple[float, ...]]:
        """The input wires of a stage that makes the form at `scale`, and the gain of each."""
        weights = form.weights | {EITHER_REFERENCE: form.constant / self.level}
        negligible = _CANCELLED * min(self.total_weight(form), abs(scale))
        gains = {wire: w / scale for wire, w in weights.items() if abs(w) > negligible}
        if not gains:  # a stage must have an input
            gains = {EITHER_REFERENCE: _CANCELLED}
        total = sum(map(abs, gains.values()))
        if total > _MOST_GAIN:
            raise InputError(
                f"A stage needs a gain of {total:.1g}, which no chain of op-amps can give. Lower "
                "the gradient gain, or narrow the bounds."
            )
        return tuple(gains), tuple(gains.values())

    def add(
        self,
        kind: BlockKind,
        term: str,
        scale: float,
        peak: float,
        inputs: tuple[str, ...],
        *,
        gains: tuple[float, ...] = (),
        clamp: float = 0.0,
        limiting: bool = False,
        pins: tuple[str, ...] = (),
        law: Law | None = None,
        least_denominator: float = 0.0,
    ) -> str:
        """Add one block. `Block` explains the arguments."""
        if len(self.blocks) >= caps.BLOCKS:
            raise InputError(
                f"The op-amp circuit needs more than the limit of {caps.BLOCKS:,} blocks. Use the "
                "behavioral hardware instead."
            )
        self._counts[kind] += 1
        name = f"{_LETTERS[kind]}{self._counts[kind]}"
        self.blocks[name] = Block(
            name,
            kind,
            term,
            scale,
            peak,
            inputs,
            gains,
            clamp=clamp,
            law=law,
            least_denominator=least_denominator,
            limiting=limiting,
            pins=pins,
        )
        return name

    def summer(
        self,
        form: LinearForm,
        scale: float,
        term: str,
        peak: float,
        kind: BlockKind = BlockKind.SUMMER,
        clamp: float = 0.0,
        limiting: bool = False,
    ) -> str:
        """Make the form at `scale`, where it would reach `peak` volts with no clamp.

        A gain above `max_gain` is shared equally by a chain of stages. The first of them sums the
        inputs, and the last has the `kind` and the `clamp`.
        """
        inputs, gains = self.gains(form, scale)
        total_gain = sum(map(abs, gains))
        stages = math.ceil(math.log(max(total_gain, 2), self.max_gain))  # at least one
        stage_gain = total_gain ** (1 / stages)
        gains = tuple(gain / stage_gain ** (stages - 1) for gain in gains)

        for later_stages in reversed(range(stages)):
            later_gain = stage_gain**later_stages
            worst_case = sum(abs(gain) * self.peak(wire) for gain, wire in zip(gains, inputs))
            stage_peak = min(peak / later_gain, worst_case)

            stage_clamp = clamp
            if later_stages:
                # An early stage is kept from saturating. It clamps only what the last one would.
                may_overload = clamp > 0 and stage_peak > self.level
                stage_clamp = self.coarse_clamp if may_overload else 0.0
            if stage_clamp:
                stage_peak = min(stage_peak, stage_clamp)

            output = self.add(
                BlockKind.SUMMER if later_stages else kind,
                term,
                scale * later_gain,
                stage_peak,
                inputs,
                gains=gains,
                clamp=stage_clamp,
                limiting=limiting,
            )
            inputs = (output,)
            gains = (stage_gain,)
        return output

    def rectifier(
        self,
        form: LinearForm,
        size: float,
        term: str,
        most_gain: float = 0.0,
        limiting: bool = False,
    ) -> LinearForm:
        """max(form, 0), which reaches `size`.

        It is always one stage, since an earlier one would overload on the side that is cut off. So
        the output stays below full scale if that would take more than `most_gain`.
        """
        least_scale = ROUNDING_MARGIN * self.total_weight(form) / (most_gain or self.max_gain)
        scale = max(size / self.level, least_scale)
        wire = self.summer(form, scale, term, size / scale, BlockKind.RECTIFIER, limiting=limiting)
        return LinearForm({wire: scale})

    def attenuator(self, form: LinearForm, scale: float, term: str) -> str:
        """Make the form from resistors alone. Its gains must add up to less than 1."""
        inputs, gains = self.gains(form, scale)
        peak = self.worst_case(form) / abs(scale)
        return self.add(BlockKind.ATTENUATOR, term, scale, peak, inputs, gains=gains)

    def on_wire(self, form: LinearForm, bounds: Range, term: str) -> Signal:
        """Put a form, whose values lie within `bounds`, on one wire that it fills well."""
        if len(form.weights) == 1:
            ((wire, weight),) = form.weights.items()
            if self.peak(wire) >= POOR_FILL * self.level:
                return Signal(wire, weight, form.constant)

        # A mean that is larger than the swing would waste the wire's range, so it stays off.
        low, high = bounds
        mean = 0.0
        if min(abs(low), abs(high)) > high - low:
            mean = (low + high) / 2
            term = f"{term} {'-' if mean > 0 else '+'} {abs(mean):.4g}"
        scale = max(magnitude((low - mean, high - mean)), 1e-300) / self.level
        centred = LinearForm(form.weights, form.constant - mean)
        return Signal(self.summer(centred, scale, term, self.level), scale, mean)
