"""Lays out the parts round an op-amp as a ladder.

Each net is an upright line, or rail, in some column. A part between two rails is a rung on some
row. A part from a rail to a net that is only named, such as an input, is a stub, which leads left.
Rows count upwards. The op-amp itself lies on row 0, from the column MINUS to the column PIN.
"""

import math
import random
from collections import defaultdict
from functools import cache
from itertools import combinations, count
from typing import NamedTuple

MINUS = 0
"""The column of the op-amp's inverting input."""
PIN = 2
"""The column of its output pin."""
OUTPUT = 3
"""The column of the stage's output, if a part lies between that and the pin."""
_FREE_COLUMNS = (-2, -1, 1)

# The search is seeded hill climbing. These few steps are enough for a stage's dozen parts.
_RESTARTS = 6
_MOVES = 80
_CHANCE_OF_MOVING_A_RAIL = 0.3
_STUBS_THAT_MATTER = 3
"""More stubs on a rail do not change its best place, so such stages share one search."""

# What makes a layout worse, against one row's length of rail.
_CLASH_COST = 1000
_CROSSING_COST = 30
_ROW_COST = 2
_COLUMN_COST = 3


class LadderWiring(NamedTuple):
    """What is to be laid out. Rails are numbered, and those with a fixed column come first."""

    fixed: tuple[int, ...]
    """The columns of the first rails."""
    rungs: tuple[tuple[int, int], ...]
    """The two rails of each."""
    stubs: tuple[int, ...]
    """How many each rail has."""


class LadderLayout(NamedTuple):
    columns: tuple[int, ...]
    """Of each rail."""
    rung_rows: dict[int, int]
    stub_rows: dict[int, list[int]]
    """By rail."""
    taps: dict[int, list[int]]
    """By rail: the rows on which something meets it."""
    clashes: int
    """Pairs of rails that overlap, and so would show a joint that is none."""
    crossings: int

    @property
    def cost(self) -> float:
        top_row = max(row for rows in self.taps.values() for row in rows)
        rail_length = sum(max(rows) - min(rows) for rows in self.taps.values())
        return (
            _CLASH_COST * self.clashes
            + _CROSSING_COST * self.crossings
            + _ROW_COST * top_row
            + _COLUMN_COST * len(set(self.columns))
            + rail_length
        )


class _Arrangement(NamedTuple):
    """What the search varies. It fixes the layout."""

    columns: tuple[int, ...]
    order: tuple[int, ...]
    """The turn in which each item takes a row. k >= 0 is rung k, and ~k the stubs of rail k."""


class _Rail(NamedTuple):
    column: int
    bottom: int
    top: int


def lay_out(wiring: LadderWiring) -> LadderLayout:
    few_stubs = tuple(min(stubs, _STUBS_THAT_MATTER) for stubs in wiring.stubs)
    return _layout(wiring, _best_arrangement(wiring._replace(stubs=few_stubs)))


@cache
def _best_arrangement(wiring: LadderWiring) -> _Arrangement:
    rng = random.Random(0)
    free_rails = range(len(wiring.fixed), len(wiring.stubs))
    items = list(range(len(wiring.rungs)))
    items += [~rail for rail, stubs in enumerate(wiring.stubs) if stubs]
    climbs = []
    for _ in range(_RESTARTS if free_rails else 1):
        columns = (*wiring.fixed, *(rng.choice(_FREE_COLUMNS) for _ in free_rails))
        best = _Arrangement(columns, tuple(rng.sample(items, len(items))))
        best_cost = math.inf
        for _ in range(_MOVES):
            trial = _moved(best, free_rails, rng)
            cost = _layout(wiring, trial).cost
            if cost <= best_cost:
                best = trial
                best_cost = cost
        climbs.append((best_cost, best))
    return min(climbs)[1]


def _moved(arrangement: _Arrangement, free_rails: range, rng: random.Random) -> _Arrangement:
    """With one rail in another column, or one item at another turn."""
    columns = list(arrangement.columns)
    order = list(arrangement.order)
    if free_rails and rng.random() < _CHANCE_OF_MOVING_A_RAIL:
        column = rng.choice(_FREE_COLUMNS)
        columns[rng.choice(free_rails)] = column
    elif order:
        new_turn = rng.randrange(len(order))
        item = order.pop(rng.randrange(len(order)))
        order.insert(new_turn, item)
    return _Arrangement(tuple(columns), tuple(order))


def _layout(wiring: LadderWiring, arrangement: _Arrangement) -> LadderLayout:
    """Each item in turn takes the first row that is free: rungs upwards, and stubs downwards."""
    columns = arrangement.columns
    used_columns = sorted(set(columns))
    column_before = dict(zip(used_columns, [used_columns[0] - 1, *used_columns]))
    taken: set[tuple[int, int]] = set()
    taps = defaultdict(list, {rail: [0] for rail in range(len(wiring.fixed))})
    rung_rows: dict[int, int] = {}
    stub_rows: dict[int, list[int]] = defaultdict(list)

    for item in arrangement.order:
        if item >= 0:
            left, right = sorted(columns[rail] for rail in wiring.rungs[item])
            rung_rows[item] = _take_row(taken, left, right, first=0, step=1)
            for rail in wiring.rungs[item]:
                taps[rail].append(rung_rows[item])
        else:
            rail = ~item
            column = columns[rail]
            for _ in range(wiring.stubs[rail]):
                lowest = min(taps[rail], default=0)
                row = _take_row(taken, column_before[column], column, first=lowest, step=-1)
                stub_rows[rail].append(row)
                taps[rail].append(row)

    rails = [_Rail(columns[rail], min(rows), max(rows)) for rail, rows in taps.items()]
    clashes = sum(
        a.column == b.column and a.bottom <= b.top and b.bottom <= a.top
        for a, b in combinations(rails, 2)
    )
    crossings = 0
    for rung, row in rung_rows.items():
        left, right = sorted(columns[rail] for rail in wiring.rungs[rung])
        crossings += sum(left < column < right and low <= row <= top for column, low, top in rails)
    return LadderLayout(columns, rung_rows, dict(stub_rows), dict(taps), clashes, crossings)


def _take_row(taken: set[tuple[int, int]], left: int, right: int, first: int, step: int) -> int:
    """Find a row that is free between two columns, and mark it in `taken`.

    That set holds (gap, row), where gap k lies just left of column k.
    """
    gaps = range(left + 1, right + 1)
    passes_opamp = left < PIN and right > MINUS
    rows = count(max(first, 1)) if passes_opamp else count(first, step)
    row = next(row for row in rows if not any((gap, row) in taken for gap in gaps))
    taken.update((gap, row) for gap in gaps)
    return row
