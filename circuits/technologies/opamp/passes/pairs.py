"""Lets two one-sided integrators of opposite signs share one inverter.

The two sides of a limit l <= a'x <= u have a dual variable each. If one is stored as a negative
voltage, every reader wants only their sum. So one summer can stand for the inverters of both.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from circuits.technologies.opamp.blocks import Block, BlockKind

_SAME_GAIN_DIGITS = 9

Pairs = dict[str, str]
"""The wire of each pair's positive integrator, and that of its negative one."""


def find_pairs(blocks: Sequence[Block]) -> Pairs:
    """Before signs are chosen: one-sided integrators that have the same readers and gains."""
    uses = defaultdict(list)
    for block in blocks:
        for position, wire in enumerate(block.inputs):
            # A reader with no gains has a use that no other wire can share.
            gain = f"{block.gains[position]:.{_SAME_GAIN_DIGITS}g}" if block.gains else wire
            uses[wire].append((block.name, gain))

    one_sided = [block for block in blocks if block.one_sided]
    unpaired = {tuple(uses[block.name]): block.name for block in one_sided if block.polarity > 0}
    pairs = {}
    for block in one_sided:
        if block.polarity < 0 and tuple(uses[block.name]) in unpaired:
            pairs[unpaired.pop(tuple(uses[block.name]))] = block.name
    return pairs


def with_shared_inverters(blocks: Sequence[Block], pairs: Pairs) -> list[Block]:
    """After signs are chosen, with those of the pairs kept: one summer for each two inverters."""
    shared = {f"{first}n": second for first, second in pairs.items()}
    dropped = {f"{second}n" for second in pairs.values()}
    term_of = {block.name: block.term for block in blocks}
    result = []
    for block in blocks:
        if block.name in shared:
            second = shared[block.name]
            block = replace(
                block,
                kind=BlockKind.SUMMER,
                term=f"{block.term} + {term_of[second]}",
                inputs=(*block.inputs, second),
                gains=(1.0, 1.0),
            )
        elif dropped.intersection(block.inputs):
            kept = [each for each in zip(block.inputs, block.gains) if each[0] not in dropped]
            inputs, gains = zip(*kept)
            block = replace(block, inputs=inputs, gains=gains)
        if block.name not in dropped:
            result.append(block)
    return result
