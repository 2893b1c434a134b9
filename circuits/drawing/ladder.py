"""Lays an op-amp's stage out as a ladder: each net is an upright rail, and each part a rung between two rails.

The op-amp is the rung on row 0, from column MINUS to column PIN. Rows count upwards. Slot k lies left of column k.
"""

import random
from collections import defaultdict
from functools import cache
from itertools import count
from typing import NamedTuple

MINUS, PIN, OUTPUT = 0, 2, 3
_FREE_COLUMNS = (-2, -1, 1)
_RESTARTS, _MOVES = 6, 80
_STUBS_THAT_MATTER = 3


class LadderWiring(NamedTuple):
    """Rails by number. Those with a fixed column come first."""

    fixed: tuple[int, ...]
    rungs: tuple[tuple[int, int], ...]
    stubs: tuple[int, ...]
    """For each rail, how many parts lead from it to a net that is only named."""


class LadderLayout(NamedTuple):
    columns: tuple[int, ...]
    """Of each rail."""
    rung_rows: dict[int, int]
    stub_rows: dict[int, list[int]]
    taps: dict[int, list[int]]
    """The rows on which something meets each rail."""
    clashes: int
    """Rails that would touch, which would show a joint that is none."""
    crossings: int

    @property
    def cost(self) -> float:
        rows = [row for taps in self.taps.values() for row in taps]
        wire = sum(max(taps) - min(taps) for taps in self.taps.values())
        return (
            1000 * self.clashes
            + 30 * self.crossings
            + 2 * max(rows)
            + 3 * len(set(self.columns))
            + wire
        )


def lay_out(wiring: LadderWiring) -> LadderLayout:
    alike = wiring._replace(stubs=tuple(min(stubs, _STUBS_THAT_MATTER) for stubs in wiring.stubs))
    return _placed(wiring, *_search(alike))


@cache
def _search(wiring: LadderWiring) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The columns, and the order in which rungs and stubs take their rows, by seeded hill climbing."""
    rng, free = random.Random(0), range(len(wiring.fixed), len(wiring.stubs))
    items = [
        *range(len(wiring.rungs)),
        *(~rail for rail, stubs in enumerate(wiring.stubs) if stubs),
    ]
    found = []
    for _ in range(_RESTARTS if free else 1):
        columns = [*wiring.fixed, *(rng.choice(_FREE_COLUMNS) for _ in free)]
        best = (float("inf"), tuple(columns), tuple(rng.sample(items, len(items))))
        for _ in range(_MOVES):
            columns, order = list(best[1]), list(best[2])
            if free and rng.random() < 0.3:
                columns[rng.choice(free)] = rng.choice(_FREE_COLUMNS)
            elif order:
                order.insert(rng.randrange(len(order)), order.pop(rng.randrange(len(order))))
            if (cost := _placed(wiring, tuple(columns), tuple(order)).cost) <= best[0]:
                best = cost, tuple(columns), tuple(order)
        found.append(best)
    return min(found)[1:]


def _placed(wiring: LadderWiring, columns: tuple[int, ...], order: tuple[int, ...]) -> LadderLayout:
    """Each item in turn takes the first row that is free. The item ~k stands for the stubs of rail k."""
    taken: set[tuple[int, int]] = set()
    taps: dict[int, list[int]] = defaultdict(list, {rail: [0] for rail in range(len(wiring.fixed))})
    rung_rows, stub_rows, spans = {}, defaultdict(list), []
    previous = dict(zip(sorted(set(columns)), [min(columns) - 1, *sorted(set(columns))]))

    def take(left: int, right: int, first: int, step: int) -> int:
        slots = range(left + 1, right + 1)
        over_opamp = left < PIN and right > MINUS
        rows = count(max(first, 1), 1) if over_opamp else count(first, step)
        row = next(row for row in rows if not any((slot, row) in taken for slot in slots))
        taken.update((slot, row) for slot in slots)
        return row

    for item in order:
        if item >= 0:
            left, right = sorted(columns[rail] for rail in wiring.rungs[item])
            rung_rows[item] = row = take(left, right, 0, 1)
            spans.append((left, right, row))
            for rail in wiring.rungs[item]:
                taps[rail].append(row)
        else:
            rail, column = ~item, columns[~item]
            for _ in range(wiring.stubs[rail]):
                stub_rows[rail].append(
                    take(previous[column], column, min(taps[rail], default=0), -1)
                )
                taps[rail].append(stub_rows[rail][-1])
    extents = [(columns[rail], min(rows), max(rows)) for rail, rows in taps.items()]
    clashes = sum(
        a[0] == b[0] and a[1] <= b[2] and b[1] <= a[2] for k, a in enumerate(extents) for b in extents[:k]
    )  # fmt: skip
    crossings = sum(
        left < at < right and low <= row <= high
        for left, right, row in spans
        for at, low, high in extents
    )
    return LadderLayout(columns, rung_rows, dict(stub_rows), dict(taps), clashes, crossings)
