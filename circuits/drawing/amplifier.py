"""Draws an op-amp with the parts round it, as the ladder that ladder.py lays out."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from circuits.drawing import symbols as shapes
from circuits.drawing.canvas import NET, Canvas, width_of
from circuits.drawing.ladder import MINUS, OUTPUT, PIN, LadderLayout, LadderWiring, lay_out
from circuits.drawing.series import Series
from circuits.drawing.symbols import LEFT, OPAMP_DROP, OPAMP_LEAD, OPAMP_WIDTH, RIGHT, Symbol

# In pixels.
_ROW_PITCH = 42
_LEAST_COLUMN_PITCH = 50
_INPUT_LEAD = 62
"""From the rail of the inverting input to the op-amp's triangle."""

_MOST_FREE_RAILS = 5
_FOLLOWER_INPUT = ""
"""A follower's inverting input is its output net. Its rail has this name, and a bare rung."""


class DrawnAmplifier(NamedTuple):
    canvas: Canvas
    other_parts: list[Series]
    """Those that do not touch this op-amp's nets, and are still to be drawn."""
    other_test_points: list[Symbol]


class _Ladder(NamedTuple):
    rails: list[str]
    """The net of each."""
    rungs: list[Series]
    stubs: list[list[Series]]
    """For each rail. Each ends at that rail."""
    layout: LadderLayout

    def column_of(self, net: str) -> int:
        return self.layout.columns[self.rails.index(net)]


def draw_amplifier(
    opamp: Symbol, output: str, parts: list[Series], test_points: list[Symbol], foreign: set[str]
) -> DrawnAmplifier:
    """`output` is the stage's output net. `foreign` nets are drawn elsewhere, and only named."""
    plus, minus, pin = (pin.net for pin in opamp.pins)
    is_follower = minus == pin
    fixed_columns = {_FOLLOWER_INPUT if is_follower else minus: MINUS, pin: PIN}
    if any(set(series.nets) == {output, pin} for series in parts):
        fixed_columns.setdefault(output, OUTPUT)
    last_net = list(fixed_columns)[-1]

    at_plus = [series for series in parts if plus in series.nets and plus not in foreign]
    others = [series for series in parts if series not in at_plus]
    feedback_wire = [Series(_FOLLOWER_INPUT, pin, ())] if is_follower else []
    ladder = _fit_ladder(others, feedback_wire, fixed_columns, foreign)

    opamp_room = max([140 + width_of(opamp.label, 10), *(series.length + 90 for series in at_plus)])
    xs = _column_positions(ladder, opamp_room)
    canvas = Canvas()
    _draw_ladder(canvas, ladder, xs, last_net)
    _draw_opamp(canvas, opamp, xs[MINUS], xs[PIN], at_plus)

    x = xs[fixed_columns[last_net]]
    canvas.wire((x, OPAMP_DROP), (x + 30, OPAMP_DROP))
    shapes.ending(canvas, last_net, x + 30, OPAMP_DROP, RIGHT)
    other_test_points = []
    for test_point in test_points:
        if test_point.pins[0].net == last_net:
            shapes.probe(canvas, test_point, x + 18, OPAMP_DROP)
        else:
            other_test_points.append(test_point)
    other_parts = [series for series in others if set(series.nets).isdisjoint(ladder.rails)]
    return DrawnAmplifier(canvas, other_parts, other_test_points)


def _fit_ladder(
    parts: list[Series], wires: list[Series], fixed_columns: dict[str, int], foreign: set[str]
) -> _Ladder:
    """With as many rails as fit without touching. A net that gets none is joined by its name."""
    free_rails = _junctions(parts, set(fixed_columns), foreign)
    while True:
        rails = [*fixed_columns, *free_rails]
        rungs = [series for series in parts if set(series.nets) <= set(rails)] + wires
        others = [series for series in parts if series not in rungs]
        stubs = [[part.towards(rail) for part in others if rail in part.nets] for rail in rails]
        wiring = LadderWiring(
            fixed=tuple(fixed_columns.values()),
            rungs=tuple((rails.index(rung.start), rails.index(rung.end)) for rung in rungs),
            stubs=tuple(map(len, stubs)),
        )
        layout = lay_out(wiring)
        if not layout.clashes:
            return _Ladder(rails, rungs, stubs, layout)
        free_rails.pop()


def _junctions(parts: Sequence[Series], opamp_nets: set[str], foreign: set[str]) -> list[str]:
    """The stage's own nets that lie one part away from the op-amp's, the busiest first."""
    neighbours = {net for series in parts if opamp_nets & set(series.nets) for net in series.nets}
    neighbours -= opamp_nets | foreign
    ends_on_net = Counter(net for series in parts for net in series.nets)
    busiest = [net for net, ends in ends_on_net.most_common() if net in neighbours and ends > 1]
    return busiest[:_MOST_FREE_RAILS]


def _column_positions(ladder: _Ladder, opamp_room: float) -> dict[int, float]:
    """The x of each column: as far left as the parts that end on it allow."""
    # For each column: an earlier column, and the room that must lie between the two.
    needs: dict[int, list[tuple[int, float]]] = defaultdict(list)
    needs[PIN].append((MINUS, opamp_room))
    for rung in ladder.rungs:
        left, right = sorted(map(ladder.column_of, rung.nets))
        needs[right].append((left, rung.length))

    columns = sorted(set(ladder.layout.columns))
    xs = {columns[0]: 0.0}
    for before, column in pairwise(columns):
        needs[column].append((before, _LEAST_COLUMN_PITCH))
        for stubs, own_column in zip(ladder.stubs, ladder.layout.columns):
            if own_column == column:
                needs[column] += [
                    (before, stub.length + shapes.ending_width(stub.start)) for stub in stubs
                ]
        xs[column] = max(xs[left] + room for left, room in needs[column])
    return xs


def _y_of(row: int, column: int) -> float:
    """Right of the op-amp, row 0 drops to the height of its output."""
    if row == 0 and column >= PIN:
        return OPAMP_DROP
    return -_ROW_PITCH * row


def _draw_ladder(canvas: Canvas, ladder: _Ladder, xs: dict[int, float], last_net: str) -> None:
    layout = ladder.layout
    for number, rung in enumerate(ladder.rungs):
        rightwards = rung.towards(max(rung.nets, key=ladder.column_of))
        left = ladder.column_of(rightwards.start)
        right = ladder.column_of(rightwards.end)
        y = _y_of(layout.rung_rows[number], left)
        shapes.chain(canvas, rightwards.links, xs[left], xs[right], y)

    for rail, (net, column) in enumerate(zip(ladder.rails, layout.columns)):
        x = xs[column]
        stub_start = x - max((stub.length for stub in ladder.stubs[rail]), default=0)
        for stub, row in zip(ladder.stubs[rail], layout.stub_rows.get(rail, [])):
            shapes.chain(canvas, stub.links, stub_start, x, _y_of(row, column))
            shapes.ending(canvas, stub.start, stub_start, _y_of(row, column), LEFT)
        taps = [_y_of(row, column) for row in layout.taps[rail]]
        if net == last_net:  # its name stands at the end of one more wire
            _draw_rail(canvas, x, [*taps, _y_of(0, column)])
        else:
            _draw_rail(canvas, x, taps)
            canvas.text(x, max(taps) + 10, net, 8, "middle", NET)


def _draw_rail(canvas: Canvas, x: float, taps: list[float]) -> None:
    """An upright wire through the heights `taps`, with a dot wherever three wires meet."""
    top = min(taps)
    bottom = max(taps)
    canvas.wire((x, top), (x, bottom))
    for y, wires in Counter(taps).items():
        if y > top:
            wires += 1
        if y < bottom:
            wires += 1
        if wires > 2:
            canvas.dot(x, y)


def _draw_opamp(
    canvas: Canvas, opamp: Symbol, left: float, right: float, at_plus: list[Series]
) -> None:
    """The triangle between its two rails, and under it what its + input is wired to."""
    x = left + _INPUT_LEAD
    shapes.opamp(canvas, opamp, x, 0)
    canvas.wire((left, 0), (x - OPAMP_LEAD, 0))
    canvas.wire((x + OPAMP_WIDTH + OPAMP_LEAD, OPAMP_DROP), (right, OPAMP_DROP))

    plus_net = opamp.pins[0].net
    plus_y = 2 * OPAMP_DROP
    rail_x = x - 22
    if not at_plus:
        bottom = plus_y + 26
        canvas.wire((x - OPAMP_LEAD, plus_y), (rail_x, plus_y), (rail_x, bottom))
        canvas.wire((rail_x, bottom), (x - 10, bottom))
        shapes.ending(canvas, plus_net, x - 10, bottom, RIGHT)
        return
    rows = [plus_y + 8 + _ROW_PITCH * number for number in range(1, len(at_plus) + 1)]
    bottom = rows[-1]
    canvas.wire((x - OPAMP_LEAD, plus_y), (rail_x, plus_y), (rail_x, bottom))
    for series, y in zip(at_plus, rows):
        away = series.away_from(plus_net)
        shapes.chain(canvas, away.links, rail_x, rail_x + series.length, y)
        shapes.ending(canvas, away.end, rail_x + series.length, y, RIGHT)
        if y != bottom:
            canvas.dot(rail_x, y)
    canvas.text(rail_x, bottom + 10, plus_net, 8, "middle", NET)
