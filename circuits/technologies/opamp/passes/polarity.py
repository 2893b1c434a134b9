"""Chooses the sign of every wire, so that the circuit needs as few inverters as possible.

The mapping leaves gains of either sign, but a resistor into an inverting stage gives only a
negative one. So each wire may carry its term or the negative of it. Once a block's sign is chosen,
it demands a sign of each input. A wire that is demanded with the other sign gets one inverter,
which all such readers share.

Multipliers, dividers and function modules have differential inputs, so their signs are mostly free.
The search is greedy, and then improves by local moves.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from circuits.technologies.opamp.blocks import EITHER_REFERENCE, INVERTING, Block, BlockKind

_EITHER_SIGN = 0.0
"""The demand of an input that takes a wire as it is."""
_INVERTED_ATTENUATOR_COST = 1000
"""In inverters. An attenuator cannot drive an inverter, so any other choice is better."""
_MOST_ROUNDS = 4
_MOST_PAIRED_INPUTS = 8
"""Of one block. These two limits keep the cost of the local search linear in the blocks."""


def assign_polarity(
    blocks: Sequence[Block], keep_sign: Sequence[str], readouts: Sequence[str] = ()
) -> list[Block]:
    """The blocks with positive gains, and with their inverters, in signal order.

    The wires in `keep_sign` carry their terms as they are. Blocks that nothing reads are dropped,
    apart from the `readouts`.
    """
    blocks = _in_use(blocks, readouts)
    signs = _Signs(blocks)
    for name in keep_sign:
        signs.choose(name, 1.0)
    free = [block for block in reversed(blocks) if block.name not in signs.chosen]
    _choose_greedily(signs, free)
    _improve(signs, free)
    _spare_heavy_readers(signs, readouts)

    # The integrators come last, but their outputs are where the signal path begins.
    inverted = {block.name for block in blocks if signs.needs_inverter(block.name)}
    result = [
        _inverter(block, signs.chosen[block.name])
        for block in blocks
        if block.kind == BlockKind.INTEGRATOR and block.name in inverted
    ]
    for block in blocks:
        result.append(_signed(block, signs.chosen))
        if block.kind != BlockKind.INTEGRATOR and block.name in inverted:
            result.append(_inverter(block, signs.chosen[block.name]))
    return result


def _in_use(blocks: Sequence[Block], readouts: Sequence[str]) -> list[Block]:
    used = {block.name for block in blocks if block.kind == BlockKind.INTEGRATOR}
    used.update(readouts)
    for block in reversed(blocks):
        if block.name in used:
            used.update(block.inputs)
    return [block for block in blocks if block.name in used]


def _demands(block: Block, sign: float) -> list[tuple[str, float]]:
    """Each input's wire, and the sign that it must have if the output is to have `sign`."""
    if block.gains:
        passed = -sign if block.kind in INVERTING else sign
        inputs = zip(block.inputs, block.gains)
        return [(wire, passed * math.copysign(1, gain)) for wire, gain in inputs]
    if block.kind == BlockKind.LOG:
        return [(block.inputs[0], 1.0)]
    if not block.pins:
        return [(wire, _EITHER_SIGN) for wire in block.inputs]

    demanded = {"z": sign}
    for plus, minus in (("x1", "x2"), ("y1", "y2")):
        if minus in block.pins:  # the two wires of a pair must agree
            demanded[plus] = demanded[minus] = 1.0
    if block.kind == BlockKind.DIVIDER:  # whose denominator must be positive in volts
        demanded["y1"] = math.copysign(1, block.least_denominator)
    return [(wire, demanded.get(pin, _EITHER_SIGN)) for wire, pin in zip(block.inputs, block.pins)]


class _Signs:
    """The signs chosen so far, and how many readers demand each sign of each wire."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = {block.name: block for block in blocks}
        self.chosen: dict[str, float] = {}
        self.demanded: dict[str, Counter[float]] = defaultdict(Counter)

    def needs_inverter(self, wire: str) -> bool:
        if wire == EITHER_REFERENCE:
            return False
        readers = self.demanded[wire]
        if wire in self.chosen:
            return readers[-self.chosen[wire]] > 0
        return readers[1.0] > 0 and readers[-1.0] > 0

    def choose(self, name: str, sign: float) -> int:
        """Set a block's sign, and give the number of inverters that this adds."""
        block = self.blocks[name]
        affected = {name, *block.inputs}
        before = sum(map(self._cost, affected))
        if name in self.chosen:
            for wire, demand in _demands(block, self.chosen[name]):
                self.demanded[wire][demand] -= 1
        for wire, demand in _demands(block, sign):
            self.demanded[wire][demand] += 1
        self.chosen[name] = sign
        return sum(map(self._cost, affected)) - before

    def flip_if_better(self, names: Sequence[str]) -> bool:
        """Reverse the signs of these blocks if that saves an inverter, and say whether it did."""
        if self._flip(names) < 0:
            return True
        self._flip(names)
        return False

    def _flip(self, names: Sequence[str]) -> int:
        return sum(self.choose(name, -self.chosen[name]) for name in names)

    def _cost(self, wire: str) -> int:
        if not self.needs_inverter(wire):
            return 0
        return _INVERTED_ATTENUATOR_COST if self.blocks[wire].kind == BlockKind.ATTENUATOR else 1


def _choose_greedily(signs: _Signs, free: Sequence[Block]) -> None:
    """`free` is in reverse signal order, so each block can take the sign that its readers want.

    Integrators go last, since their readers lie all along the path.
    """
    for block in sorted(free, key=lambda block: block.kind == BlockKind.INTEGRATOR):
        demanded = [sign for sign in (1.0, -1.0) if signs.demanded[block.name][sign]]
        signs.choose(block.name, demanded[0] if demanded else 1.0)
        if len(demanded) != 1:  # the readers do not decide it, so the inputs may
            signs.flip_if_better([block.name])


def _improve(signs: _Signs, free: Sequence[Block]) -> None:
    """Reverse any block, alone or with one that it reads, for as long as that saves inverters."""
    names = {block.name for block in free}
    moves = [[block.name] for block in free]
    for block in free:
        for wire in block.inputs[:_MOST_PAIRED_INPUTS]:
            if wire in names and wire != block.name:
                moves.append([block.name, wire])
    for _ in range(_MOST_ROUNDS):
        saved = [signs.flip_if_better(move) for move in moves]
        if not any(saved):
            break


def _spare_heavy_readers(signs: _Signs, wires: Sequence[str]) -> None:
    """Where it costs no inverter, give each wire the sign that its largest gains demand.

    Those readers are then spared the inverter's errors and its lag.
    """
    preference = dict.fromkeys(wires, 0.0)
    for block in signs.blocks.values():
        for (wire, demand), gain in zip(_demands(block, signs.chosen[block.name]), block.gains):
            if wire in preference:
                preference[wire] += demand * gain**2
    for wire, preferred in preference.items():
        if preferred * signs.chosen[wire] < 0 and signs.choose(wire, -signs.chosen[wire]) > 0:
            signs.choose(wire, -signs.chosen[wire])


def _inverter(block: Block, sign: float) -> Block:
    name = f"{block.name}n"
    scale = -sign * block.scale
    return Block(name, BlockKind.INVERTER, block.term, scale, block.peak, (block.name,), (1.0,))


def _signed(block: Block, signs: dict[str, float]) -> Block:
    """The block as it is built, reading the wires that have the signs that it demands."""
    sign = signs[block.name]
    inputs = []
    input_sign = 1.0  # the product of the factors' signs, which a nonlinear block must undo
    for k, (wire, demand) in enumerate(_demands(block, sign)):
        if wire == EITHER_REFERENCE:
            inputs.append("refn" if demand < 0 else "refp")
            continue
        inputs.append(f"{wire}n" if demand == -signs[wire] else wire)
        is_summing_input = bool(block.pins) and block.pins[k] == "z"
        if not is_summing_input:
            input_sign *= signs[wire] if demand == _EITHER_SIGN else demand

    law = block.law
    if law:
        low, high = sorted((input_sign * law.low, input_sign * law.high))
        law = replace(law, slope=input_sign * law.slope, gain=sign * law.gain, low=low, high=high)
    return replace(
        block,
        inputs=tuple(inputs),
        gains=tuple(map(abs, block.gains)),
        scale=sign * block.scale,
        polarity=sign * block.polarity if block.gains else sign * input_sign,
        law=law,
        least_denominator=abs(block.least_denominator),
    )
