"""Draws one stage from its symbols and their nets alone, so a new cell needs no new drawing."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from circuits.drawing import symbols as shapes
from circuits.drawing.amplifier import draw_amplifier
from circuits.drawing.canvas import Canvas, shortened, width_of
from circuits.drawing.series import Series, in_series
from circuits.drawing.symbols import GROUND, LEFT, RIGHT, Symbol

# In pixels.
_GAP = 32
_WIDEST = 1400

_SHORTEST_CAPTION = 44
"""In characters. A caption is cut to the width of its drawing, but to no less than this."""


class DrawnStage(NamedTuple):
    """The parts that are drawn together under one title."""

    output: str
    """Its output net, if it has one."""
    title: str
    caption: str
    symbols: Sequence[Symbol]


def draw_stage(stage: DrawnStage, shared: Collection[str]) -> Canvas:
    """`shared` are the nets that other stages touch too, and that must therefore be named."""
    body = Canvas()
    y = 0.0
    for shelf in shelved(_pieces(stage, shared), _WIDEST, _GAP):
        body.paste(shelf, 0, y)
        y += shelf.size()[1] + _GAP

    fitting_letters = int(body.size()[0] / width_of("x", 10))
    caption = shortened(stage.caption, max(fitting_letters, _SHORTEST_CAPTION))
    canvas = Canvas()
    canvas.caption(0, 0, stage.title, 13, bold=True)
    canvas.caption(0, 17, caption, 10)
    canvas.paste(body, 0, 36)
    return canvas


def shelved(pieces: Sequence[Canvas], width: float, gap: float) -> list[Canvas]:
    """The pieces side by side, in as many rows of that width as it takes."""
    shelves: list[Canvas] = []
    x = width
    for piece in pieces:
        piece_width, _ = piece.size()
        if x + piece_width > width:
            shelves.append(Canvas())
            x = 0
        shelves[-1].paste(piece, x, 0)
        x += piece_width + gap
    return shelves


def _pieces(stage: DrawnStage, shared: Collection[str]) -> list[Canvas]:
    """A drawing for each IC, and then for whatever belongs to none. Net names join them."""
    two_terminal = [symbol for symbol in stage.symbols if symbol.in_line]
    others = [symbol for symbol in stage.symbols if not symbol.in_line]
    test_points = [symbol for symbol in others if symbol.kind == "test point"]
    ics = [symbol for symbol in others if symbol.kind != "test point"]
    named = {GROUND, stage.output, *shared} | _nets_of(others)
    parts = in_series(two_terminal, named)

    pieces = []
    for ic in ics:
        if ic.kind == "opamp":
            foreign = {GROUND, *shared} | _nets_of([other for other in ics if other is not ic])
            piece, parts, test_points = draw_amplifier(
                ic, stage.output, parts, test_points, foreign
            )
        else:
            piece = shapes.package(ic)
        pieces.append(piece)
    return [*pieces, *map(_lone_series, parts), *map(_lone_test_point, test_points)]


def _nets_of(symbols: Sequence[Symbol]) -> set[str]:
    return {pin.net for symbol in symbols for pin in symbol.pins}


def _lone_series(series: Series) -> Canvas:
    canvas = Canvas()
    shapes.ending(canvas, series.start, 0, 0, LEFT)
    shapes.chain(canvas, series.links, 0, series.length, 0)
    shapes.ending(canvas, series.end, series.length, 0, RIGHT)
    return canvas


def _lone_test_point(symbol: Symbol) -> Canvas:
    canvas = Canvas()
    shapes.probe(canvas, symbol, 0, 0)
    canvas.wire((0, 0), (12, 0))
    shapes.ending(canvas, symbol.pins[0].net, 12, 0, RIGHT)
    return canvas
