"""Chooses the sign of every wire, so that inverting stages need as few inverters as possible.

Multipliers, dividers and function modules have differential inputs, so their signs cost nothing.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from circuits.technologies.opamp.blocks import INVERTING, Block

_ROUNDS = 4


def _demands(block: Block, sign: float) -> list[tuple[str, float]]:
    """The sign that each input must have if the output is to have `sign`; 0 where either will do."""
    if block.gains:
        turn = -sign if block.kind in INVERTING else sign
        return [
            (wire, turn * math.copysign(1, gain)) for wire, gain in zip(block.inputs, block.gains)
        ]
    if block.kind == "log":
        return [(block.inputs[0], 1.0)]
    wanted = {"z": sign} | {
        f"{axis}{k}": 1.0 for axis in "xy" if f"{axis}2" in block.pins for k in (1, 2)
    }
    wanted |= {"y1": math.copysign(1, block.floor)} if block.kind == "divider" else {}
    return [(wire, wanted.get(pin, 0.0)) for wire, pin in zip(block.inputs, block.pins or [""])]


class _Signs:
    """A choice of signs. A wire that is wanted with the other sign gets one inverter, which all share."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = {block.name: block for block in blocks}
        self.chosen: dict[str, float] = {}
        self.wanted: dict[str, Counter[float]] = defaultdict(Counter)

    def inverted(self, wire: str) -> bool:
        wanted = self.wanted[wire]
        if wire in self.chosen:
            return wanted[-self.chosen[wire]] > 0
        return wire != "ref" and wanted[1.0] > 0 and wanted[-1.0] > 0

    def choose(self, name: str, sign: float) -> int:
        """Returns how many more inverters that takes."""
        block = self.blocks[name]
        near = {name, *block.inputs}
        before = sum(map(self.cost, near))
        for wire, want in _demands(block, self.chosen[name]) if name in self.chosen else ():
            self.wanted[wire][want] -= 1
        for wire, want in _demands(block, sign):
            self.wanted[wire][want] += 1
        self.chosen[name] = sign
        return sum(map(self.cost, near)) - before

    def cost(self, wire: str) -> int:
        """An attenuator cannot drive an inverter."""
        return self.inverted(wire) and (1000 if self.blocks[wire].kind == "attenuator" else 1)

    def flip(self, names: Sequence[str]) -> int:
        return sum(self.choose(name, -self.chosen[name]) for name in names)


def assign_polarity(blocks: Sequence[Block], positive: Sequence[str]) -> list[Block]:
    """Drops the blocks that nothing reads. The wires in `positive` keep their sign."""
    used = {block.name for block in blocks if block.kind == "integrator"}
    for block in reversed(blocks):
        used.update(block.inputs if block.name in used else ())
    blocks = [block for block in blocks if block.name in used]
    signs = _search(blocks, positive)

    def inverter(block: Block) -> list[Block]:
        if not signs.inverted(block.name):
            return []
        scale = -signs.chosen[block.name] * block.scale
        return [
            Block(
                f"{block.name}n", "inverter", block.term, scale, block.peak, (block.name,), (1.0,)
            )
        ]

    result = [made for block in blocks if block.kind == "integrator" for made in inverter(block)]
    for block in blocks:
        result.append(_signed(block, signs.chosen))
        result += inverter(block) if block.kind != "integrator" else []
    return result


def _search(blocks: Sequence[Block], positive: Sequence[str]) -> _Signs:
    """Readers choose first. Then any block, or any block with one that it reads, turns over if that saves."""
    signs = _Signs(blocks)
    for name in positive:
        signs.choose(name, 1.0)
    free = [block for block in reversed(blocks) if block.name not in signs.chosen]
    for block in sorted(free, key=lambda block: block.kind == "integrator"):
        wanted = [sign for sign in (1.0, -1.0) if signs.wanted[block.name][sign]]
        signs.choose(block.name, [*wanted, 1.0][0])
        if len(wanted) != 1 and signs.flip([block.name]) >= 0:
            signs.flip([block.name])
    names = {block.name for block in free}
    moves = [[block.name] for block in free]
    moves += [
        [block.name, wire]
        for block in free
        for wire in block.inputs[:8]
        if wire in names and wire != block.name
    ]
    for _ in range(_ROUNDS):
        saved = False
        for move in moves:
            if signs.flip(move) < 0:
                saved = True
            else:
                signs.flip(move)
        if not saved:
            break
    return signs


def _signed(block: Block, signs: dict[str, float]) -> Block:
    sign, inputs, product = signs[block.name], [], 1.0
    for k, (wire, want) in enumerate(_demands(block, sign)):
        if wire == "ref":
            inputs.append("refn" if want < 0 else "refp")
        else:
            inputs.append(f"{wire}n" if want == -signs[wire] else wire)
            product *= 1.0 if block.pins[k : k + 1] == ("z",) else want or signs[wire]
    law = block.law
    if law:
        low, high = sorted((product * law.low, product * law.high))
        law = replace(law, slope=product * law.slope, gain=sign * law.gain, low=low, high=high)
    return replace(
        block,
        inputs=tuple(inputs),
        gains=tuple(map(abs, block.gains)),
        scale=sign * block.scale,
        polarity=sign if block.gains else sign * product,
        law=law,
        floor=abs(block.floor),
    )
