"""Draws one stage from its symbols and their nets alone, so that a new kind of cell needs no new drawing."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from itertools import accumulate
from typing import NamedTuple

from circuits.drawing import symbols as shapes
from circuits.drawing.canvas import FAINT, NET, Canvas, shortened, width_of
from circuits.drawing.ladder import MINUS, OUTPUT, PIN, LadderLayout, LadderWiring, lay_out
from circuits.drawing.symbols import GROUND, OPAMP_DROP, OPAMP_WIDTH, Symbol

_ROW, _GAP, _WIDEST = 42, 26, 1400
_MOST_FREE_RAILS = 5


class DrawnStage(NamedTuple):
    output: str
    """Its output net, if it has one."""
    title: str
    caption: str
    symbols: Sequence[Symbol]


class _Chain(NamedTuple):
    """Parts in series from one net to another. Each comes with whether its first pin faces the start."""

    start: str
    end: str
    links: tuple[tuple[Symbol, bool], ...]

    def towards(self, net: str) -> "_Chain":
        turned = tuple((symbol, not forwards) for symbol, forwards in reversed(self.links))
        return self if self.end == net else _Chain(self.end, self.start, turned)

    @property
    def length(self) -> float:
        return sum(symbol.length for symbol, _ in self.links) + 12


def draw_stage(stage: DrawnStage, shared: Collection[str]) -> Canvas:
    """`shared` are the nets that other stages touch too, and that must therefore be named."""
    inline = [symbol for symbol in stage.symbols if symbol.in_line]
    probes = [symbol for symbol in stage.symbols if symbol.kind == "test point"]
    boxed = [
        symbol for symbol in stage.symbols if not symbol.in_line and symbol.kind != "test point"
    ]
    named = {
        GROUND,
        stage.output,
        *shared,
        *(pin.net for symbol in (*boxed, *probes) for pin in symbol.pins),
    }
    loose, pieces = _chains(inline, named), []
    for symbol in boxed:
        if symbol.kind == "opamp":
            inner = {pin.net for other in boxed if other is not symbol for pin in other.pins}
            pieces.append(
                _amplifier(symbol, stage.output, loose, probes, {GROUND, *shared, *inner})
            )
        else:
            pieces.append(shapes.package(symbol))
    pieces += [_alone(chain) for chain in loose] + [_lone_probe(symbol) for symbol in probes]
    canvas, body = Canvas(), Canvas()
    shelves = shelved(pieces, _WIDEST, _GAP)
    for shelf, y in zip(
        shelves, accumulate((shelf.size()[1] + _GAP for shelf in shelves), initial=0.0)
    ):
        body.paste(shelf, 0, y)
    canvas.text(0, 0, stage.title, 13, bold=True)
    canvas.text(
        0,
        17,
        shortened(stage.caption, max(int(body.size()[0] / width_of("x", 10)), 44)),
        10,
        colour=FAINT,
    )
    canvas.paste(body, 0, 36)
    return canvas


def shelved(pieces: Sequence[Canvas], width: float, gap: float) -> list[Canvas]:
    """The pieces side by side, on as many shelves of that width as it takes."""
    shelves: list[Canvas] = []
    x = width
    for piece in pieces:
        wide = piece.size()[0]
        if x + wide > width:
            shelves.append(Canvas())
            x = 0
        shelves[-1].paste(piece, x, 0)
        x += wide + gap
    return shelves


def _chains(inline: Sequence[Symbol], named: Collection[str]) -> list[_Chain]:
    chains = [
        _Chain(symbol.pins[0].net, symbol.pins[1].net, ((symbol, True),)) for symbol in inline
    ]
    for net, meeting in Counter(net for chain in chains for net in chain[:2]).items():
        pair = (
            [chain for chain in chains if net in chain[:2]]
            if meeting == 2 and net not in named
            else []
        )
        if len(pair) == 2 and set(pair[0][:2]) != set(pair[1][:2]):
            before, after = (chain.towards(net) for chain in pair)
            after = after.towards(after.start)
            chains[chains.index(pair[0])] = _Chain(
                before.start, after.end, before.links + after.links
            )
            chains.remove(pair[1])
    return chains


def _alone(chain: _Chain) -> Canvas:
    canvas = Canvas()
    shapes.ending(canvas, chain.start, 0, 0, -1)
    shapes.chain(canvas, chain.links, 0, chain.length, 0)
    shapes.ending(canvas, chain.end, chain.length, 0, 1)
    return canvas


def _lone_probe(symbol: Symbol) -> Canvas:
    canvas = Canvas()
    shapes.probe(canvas, symbol, 0, 0)
    canvas.line((0, 0), (12, 0))
    shapes.ending(canvas, symbol.pins[0].net, 12, 0, 1)
    return canvas


def _amplifier(
    opamp: Symbol, output: str, loose: list[_Chain], probes: list[Symbol], foreign: set[str]
) -> Canvas:
    """Draws the op-amp with the chains and the test point that belong to it, and takes those from their lists."""
    plus, minus, pin = (pin.net for pin in opamp.pins)
    follower = minus == pin
    fixed = {"" if follower else minus: MINUS, pin: PIN}
    if any({output, pin} == set(chain[:2]) for chain in loose):
        fixed.setdefault(output, OUTPUT)
    own_plus = [] if plus in foreign else [chain for chain in loose if plus in chain[:2]]
    others = [chain for chain in loose if chain not in own_plus]
    free = _inner_nets(others, set(fixed), foreign)
    while True:
        rails = [*fixed, *free]
        rungs = [chain for chain in others if chain.start in rails and chain.end in rails]
        rungs += [_Chain("", pin, ())] * follower
        stubs = [
            [c.towards(rail) for c in others if rail in c[:2] and c not in rungs] for rail in rails
        ]
        ends = tuple((rails.index(chain.start), rails.index(chain.end)) for chain in rungs)
        layout = lay_out(LadderWiring(tuple(fixed.values()), ends, tuple(map(len, stubs))))
        if not layout.clashes:
            break
        free.pop()  # that net is then joined by its name
    loose[:] = [chain for chain in others if chain.start not in rails and chain.end not in rails]
    canvas, last = Canvas(), rails[len(fixed) - 1]
    xs = _column_places(
        layout,
        rails,
        rungs,
        stubs,
        max([130 + width_of(opamp.label, 10), *(c.length + 90 for c in own_plus)]),
    )
    _ladder(canvas, layout, xs, rails, rungs, stubs, last)
    _opamp(canvas, opamp, xs[MINUS], xs[PIN], own_plus)
    x, own_probes = xs[fixed[last]], [symbol for symbol in probes if symbol.pins[0].net == last]
    canvas.line((x, OPAMP_DROP), (x + 30, OPAMP_DROP))
    shapes.ending(canvas, last, x + 30, OPAMP_DROP, 1)
    for symbol in own_probes:
        shapes.probe(canvas, symbol, x + 18, OPAMP_DROP)
        probes.remove(symbol)
    return canvas


def _inner_nets(chains: Sequence[_Chain], fixed: set[str], foreign: set[str]) -> list[str]:
    """The stage's own junctions next to the op-amp's nets, the busiest first."""
    meeting = Counter(net for chain in chains for net in chain[:2])
    near = (
        {net for chain in chains if fixed & set(chain[:2]) for net in chain[:2]} - fixed - foreign
    )
    return [net for net, parts in meeting.most_common() if net in near and parts > 1][
        :_MOST_FREE_RAILS
    ]


def _column_places(
    layout: LadderLayout,
    rails: list[str],
    rungs: list[_Chain],
    stubs: list[list[_Chain]],
    opamp_room: float,
) -> dict[int, float]:
    """Each column as far left as all that ends on it allows."""
    columns = sorted(set(layout.columns))
    needs: dict[int, list[tuple[int, float]]] = defaultdict(list, {PIN: [(MINUS, opamp_room)]})
    for chain in rungs:
        left, right = sorted(layout.columns[rails.index(net)] for net in chain[:2])
        needs[right].append((left, chain.length))
    xs = {columns[0]: 0.0}
    for before, column in zip(columns, columns[1:]):
        own = [
            chain for chains, at in zip(stubs, layout.columns) if at == column for chain in chains
        ]
        needs[column] += [
            (before, 50),
            *((before, chain.length + shapes.ending_width(chain.start)) for chain in own),
        ]
        xs[column] = max(xs[left] + room for left, room in needs[column])
    return xs


def _ladder(
    canvas: Canvas, layout: LadderLayout, xs: dict[int, float], rails: list[str], rungs: list[_Chain],
    stubs: list[list[_Chain]], last: str,
) -> None:  # fmt: skip
    column_of = dict(zip(rails, layout.columns))
    height = lambda row, column: OPAMP_DROP if row == 0 and column >= PIN else -_ROW * row
    for k, chain in enumerate(rungs):
        chain = chain.towards(max(chain[:2], key=column_of.__getitem__))
        left, right = column_of[chain.start], column_of[chain.end]
        shapes.chain(canvas, chain.links, xs[left], xs[right], height(layout.rung_rows[k], left))
    for rail, (net, column) in enumerate(column_of.items()):
        x, reach = xs[column], max((chain.length for chain in stubs[rail]), default=0)
        for chain, row in zip(stubs[rail], layout.stub_rows.get(rail, [])):
            shapes.chain(canvas, chain.links, x - reach, x, height(row, column))
            shapes.ending(canvas, chain.start, x - reach, height(row, column), -1)
        taps = Counter(height(row, column) for row in [*layout.taps[rail], *[0] * (net == last)])
        canvas.line((x, min(taps)), (x, max(taps)))
        for y, wires in taps.items():
            if wires + (y > min(taps)) + (y < max(taps)) > 2:
                canvas.dot(x, y)
        if net != last:
            canvas.text(x, max(taps) + 10, net, 8, "middle", NET)


def _opamp(canvas: Canvas, symbol: Symbol, left: float, right: float, chains: list[_Chain]) -> None:
    x, y, plus = left + 62, 2 * OPAMP_DROP, symbol.pins[0].net
    shapes.opamp(canvas, symbol, x, 0)
    canvas.line((left, 0), (x, 0))
    canvas.line((x + OPAMP_WIDTH, OPAMP_DROP), (right, OPAMP_DROP))
    rows = [y + 8 + _ROW * k for k in range(1, len(chains) + 1)] or [y + 26]
    canvas.line((x, y), (x - 22, y), (x - 22, rows[-1]))
    for chain, row in zip(chains, rows):
        away = chain.towards(chain.towards(plus).start)
        shapes.chain(canvas, away.links, x - 22, x - 22 + chain.length, row)
        shapes.ending(canvas, away.end, x - 22 + chain.length, row, 1)
        if row != rows[-1]:
            canvas.dot(x - 22, row)
    if chains:
        canvas.text(x - 22, rows[-1] + 10, plus, 8, "middle", NET)
    else:
        canvas.line((x - 22, rows[0]), (x - 10, rows[0]))
        shapes.ending(canvas, plus, x - 10, rows[0], 1)
