"""A block diagram, as a layered graph drawing in the manner of Sugiyama.

Boxes go into columns by signal flow. A wire that passes a column gets a lane of its own there, so
none runs behind a box. Boxes and lanes are then moved up and down to keep the crossings few.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from circuits.drawing.canvas import FAINT, Canvas, Point, shortened, width_of

# Sizes, in pixels.
_BOX_WIDTH = 126
_BOX_SPACING = 18
_LANE_HEIGHT = 12.0
_LINE_HEIGHT = 14
_PORT_PITCH = 15
_CHANNEL_WIDTH = 34
"""The room between two columns, in which wires change their height."""

_MOST_SPACED_PORTS = 8
"""A box grows no further for more wires than this. They move closer together."""
_MOST_TAGS = 4
_SWEEPS = 16
_WIRE_COLOUR = "#334155"


class DiagramBox(NamedTuple):
    name: str
    title: str
    lines: tuple[str, ...]
    colour: str
    inputs: tuple[str, ...]
    """The names of the earlier boxes that are wired to it."""
    tags: tuple[tuple[str, str], ...] = ()
    """Signals that arrive by name and not by a wire, each with its colour."""
    last: bool = False
    """It belongs in the last column."""

    @property
    def shown_tags(self) -> tuple[tuple[str, str], ...]:
        """If there are too many, the last one counts the rest."""
        if len(self.tags) <= _MOST_TAGS:
            return self.tags
        shown = self.tags[: _MOST_TAGS - 1]
        return (*shown, (f"+{len(self.tags) - len(shown)}", "white"))

    @property
    def wired_height(self) -> float:
        """The part of its left edge at which wires arrive."""
        return _PORT_PITCH * min(len(self.inputs), _MOST_SPACED_PORTS)

    @property
    def height(self) -> float:
        for_text = 26 + _LINE_HEIGHT * len(self.lines)
        for_ports = self.wired_height + _PORT_PITCH * len(self.shown_tags) + 8
        return max(for_text, for_ports)


class _Place(NamedTuple):
    """A signal in one column: the box that makes it, or a lane in which it passes."""

    name: str
    column: int


_Sources = dict[_Place, list[_Place]]
"""For each place, the places in the column before that are wired to it."""


def columns_of(boxes: Sequence[DiagramBox]) -> dict[str, int]:
    """Each box's column. It stands just before its first reader, which keeps the wires short."""
    column: dict[str, int] = {}
    for box in boxes:
        column[box.name] = 1 + max((column[source] for source in box.inputs), default=-1)
    last_column = max(column.values())
    reader_columns: dict[str, list[int]] = defaultdict(list)
    for box in reversed(boxes):
        if reader_columns[box.name]:
            column[box.name] = min(reader_columns[box.name]) - 1
        elif box.last:
            column[box.name] = last_column
        for source in box.inputs:
            reader_columns[source].append(column[box.name])
    return column


def draw_diagram(boxes: Sequence[DiagramBox]) -> Canvas:
    """Each box must come after those that it reads."""
    column = columns_of(boxes)
    box_at = {_Place(box.name, column[box.name]): box for box in boxes}
    sources = _sources(boxes, column)
    heights = {
        place: box_at[place].height + _BOX_SPACING if place in box_at else _LANE_HEIGHT
        for place in sources
    }
    y = _vertical_positions(sources, heights)

    tag_room = [0.0] * (max(column.values()) + 1)
    for place, box in box_at.items():
        for tag, _ in box.shown_tags:
            tag_room[place.column] = max(tag_room[place.column], width_of(tag, 9) + 14)
    lefts = np.cumsum([_BOX_WIDTH + _CHANNEL_WIDTH + max(room, 16) for room in tag_room]).tolist()

    canvas = Canvas()
    for place, feeding in sources.items():
        left = lefts[place.column]
        if place in box_at:
            ports = _draw_box(canvas, box_at[place], left, y[place])
        else:
            canvas.line((left, y[place]), (left + _BOX_WIDTH, y[place]), colour=_WIRE_COLOUR)
            ports = [y[place]]
        for source, port in zip(sorted(feeding, key=y.__getitem__), ports):
            start = (lefts[source.column] + _BOX_WIDTH, y[source])
            before_tags = (left - max(tag_room[place.column], 8), port)
            canvas.line(*_s_curve(start, before_tags), (left, port), colour=_WIRE_COLOUR)
            if place in box_at:
                arrowhead = [(left - 6, port - 2.5), (left, port), (left - 6, port + 2.5)]
                canvas.line(*arrowhead, colour=_WIRE_COLOUR, fill=_WIRE_COLOUR)
    return canvas


def _sources(boxes: Sequence[DiagramBox], column: dict[str, int]) -> _Sources:
    sources: _Sources = {}
    for box in boxes:
        own = column[box.name]
        sources[_Place(box.name, own)] = [_Place(source, own - 1) for source in box.inputs]
        for source in box.inputs:
            for passed in range(column[source] + 1, own):
                sources[_Place(source, passed)] = [_Place(source, passed - 1)]
    return sources


def _vertical_positions(sources: _Sources, heights: dict[_Place, float]) -> dict[_Place, float]:
    """Sweep to and fro, moving each place towards its neighbours. Keep the tidiest sweep."""
    readers: _Sources = defaultdict(list)
    columns: dict[int, list[_Place]] = defaultdict(list)
    for place, feeding in sources.items():
        columns[place.column].append(place)
        for source in feeding:
            readers[source].append(place)

    y = dict.fromkeys(sources, 0.0)
    layouts = []
    for sweep in range(_SWEEPS):
        backwards = sweep % 2 == 0
        just_placed = readers if backwards else sources
        for column in sorted(columns, reverse=backwards):
            wanted = {}
            for place in columns[column]:
                neighbours = just_placed[place] or readers[place] + sources[place] or [place]
                wanted[place] = fmean(y[neighbour] for neighbour in neighbours)
            columns[column].sort(key=wanted.__getitem__)
            y.update(_stacked(columns[column], wanted, heights))
        layouts.append(dict(y))
    return min(layouts, key=lambda layout: _untidiness(layout, sources))


def _stacked(
    places: list[_Place], wanted: dict[_Place, float], heights: dict[_Place, float]
) -> dict[_Place, float]:
    """The positions nearest to those wanted, by least squares, at which no two places overlap."""
    sizes = np.array([heights[place] for place in places])
    packed = np.cumsum(sizes) - sizes / 2
    # No overlap means that the shift from the tightly packed column never falls.
    shifts = isotonic_regression([wanted[place] for place in places] - packed).x
    return dict(zip(places, (packed + shifts).tolist()))


def _untidiness(y: dict[_Place, float], sources: _Sources) -> tuple[int, float]:
    """The number of crossings, and then how far the wires rise and fall in all."""
    channels: dict[int, list[Point]] = defaultdict(list)
    for place, feeding in sources.items():
        channels[place.column] += [(y[source], y[place]) for source in feeding]
    crossings = 0
    for wires in channels.values():
        for (start, end), (other_start, other_end) in combinations(wires, 2):
            if (start - other_start) * (end - other_end) < 0:
                crossings += 1
    travel = sum(abs(start - end) for wires in channels.values() for start, end in wires)
    return crossings, travel


def _draw_box(canvas: Canvas, box: DiagramBox, left: float, middle: float) -> list[float]:
    """Draw the box and its tags. Return the heights at which its wires arrive."""
    canvas.box(left, middle - box.height / 2, _BOX_WIDTH, box.height, _WIRE_COLOUR, box.colour)
    centre = left + _BOX_WIDTH / 2
    title_y = middle - _LINE_HEIGHT / 2 * len(box.lines)
    canvas.text(centre, title_y, shortened(box.title, 18), 11, "middle", bold=True)
    for number, line in enumerate(box.lines, 1):
        colour = _WIRE_COLOUR if number == 1 else FAINT
        y = title_y + _LINE_HEIGHT * number
        canvas.text(centre, y, shortened(line, 21), 9, "middle", colour)

    ports_top = middle - (box.wired_height + _PORT_PITCH * len(box.shown_tags)) / 2
    for row, (tag, colour) in enumerate(box.shown_tags):
        y = ports_top + box.wired_height + _PORT_PITCH * (row + 0.5)
        _draw_tag(canvas, tag, colour, left, y)
    wires = len(box.inputs)
    return [ports_top + box.wired_height * (row + 0.5) / wires for row in range(wires)]


def _draw_tag(canvas: Canvas, text: str, colour: str, tip: float, y: float) -> None:
    """A label that points to the right, at (tip, y)."""
    back = tip - width_of(text, 9) - 12
    outline = [(tip, y), (tip - 6, y - 6), (back, y - 6), (back, y + 6), (tip - 6, y + 6), (tip, y)]
    canvas.line(*outline, colour=FAINT, fill=colour)
    canvas.text(back + 3, y, text, 9)


def _s_curve(start: Point, end: Point) -> list[Point]:
    along = np.linspace(0, 1, 13)
    eased = along**2 * (3 - 2 * along)
    xs = start[0] + (end[0] - start[0]) * along
    ys = start[1] + (end[1] - start[1]) * eased
    return list(zip(xs, ys))
