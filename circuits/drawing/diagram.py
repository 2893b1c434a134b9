"""A block diagram in columns. A wire that passes a column has a lane of its own there, so none runs behind a box."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from circuits.drawing.canvas import FAINT, Canvas, Point, shortened, width_of

_WIDTH, _PORT, _CHANNEL, _SWEEPS = 126, 15, 34, 8
_MOST_TAGS = 4
_WIRE = "#334155"


class DiagramBox(NamedTuple):
    name: str
    title: str
    lines: tuple[str, ...]
    colour: str
    inputs: tuple[str, ...]
    """Names of earlier boxes, which are wired."""
    tags: tuple[tuple[str, str], ...] = ()
    """Signals that arrive by name, each with its colour."""
    last: bool = False
    """It belongs in the last column."""

    @property
    def shown_tags(self) -> tuple[tuple[str, str], ...]:
        more = len(self.tags) - _MOST_TAGS + 1
        return self.tags if more < 2 else (*self.tags[: _MOST_TAGS - 1], (f"+{more}", "white"))

    @property
    def height(self) -> float:
        return max(
            26 + 14 * len(self.lines), _PORT * (len(self.shown_tags) + min(len(self.inputs), 8)) + 8
        )


_Place = tuple[str, int]
"""A signal in a column: its box, or its lane."""


def columns_of(boxes: Sequence[DiagramBox]) -> dict[str, int]:
    """Each box just before its first reader, which keeps the wires short."""
    column: dict[str, int] = {}
    for box in boxes:
        column[box.name] = 1 + max((column[wire] for wire in box.inputs), default=-1)
    end = max(column.values())
    readers: dict[str, list[int]] = defaultdict(list)
    for box in reversed(boxes):
        if readers[box.name] or box.last:
            column[box.name] = min(readers[box.name], default=end + 1) - 1
        for wire in box.inputs:
            readers[wire].append(column[box.name])
    return column


def draw_diagram(boxes: Sequence[DiagramBox]) -> Canvas:
    column, named = columns_of(boxes), {box.name: box for box in boxes}
    sources: dict[_Place, list[_Place]] = {}
    for box in boxes:
        sources[box.name, column[box.name]] = [(wire, column[box.name] - 1) for wire in box.inputs]
        sources |= {
            (w, k): [(w, k - 1)] for w in box.inputs for k in range(column[w] + 1, column[box.name])
        }
    heights = {
        (name, k): named[name].height + 18 if k == column[name] else 12.0 for name, k in sources
    }
    y = _heights_on_the_page(sources, heights)
    tag_room: dict[int, float] = defaultdict(float)
    for box in boxes:
        for tag, _ in box.shown_tags:
            tag_room[column[box.name]] = max(tag_room[column[box.name]], width_of(tag, 9) + 14)
    lefts = np.cumsum(
        [_WIDTH + _CHANNEL + max(tag_room[k], 16) for k in range(max(column.values()) + 1)]
    ).tolist()
    canvas = Canvas()
    for place, feeding in sources.items():
        name, k = place
        left, ports = lefts[k], [y[place]]
        if k == column[name]:
            ports = _box(canvas, named[name], left, y[place])
        else:
            canvas.line((left, y[place]), (left + _WIDTH, y[place]), colour=_WIRE)
        for source, port in zip(sorted(feeding, key=y.__getitem__), ports):
            bend = _bend((lefts[k - 1] + _WIDTH, y[source]), (left - max(tag_room[k], 8), port))
            canvas.line(*bend, (left, port), colour=_WIRE)
            if k == column[name]:
                canvas.line(
                    (left - 6, port - 2.5),
                    (left, port),
                    (left - 6, port + 2.5),
                    colour=_WIRE,
                    fill=_WIRE,
                )
    return canvas


def _heights_on_the_page(
    sources: dict[_Place, list[_Place]], heights: dict[_Place, float]
) -> dict[_Place, float]:
    """Sweep to and fro, drawing each place towards its neighbours. Keep the sweep with the fewest crossings."""
    readers, columns = defaultdict(list), defaultdict(list)
    for place, feeding in sources.items():
        columns[place[1]].append(place)
        for source in feeding:
            readers[source].append(place)
    y, tried = dict.fromkeys(sources, 0.0), []
    for sweep in range(2 * _SWEEPS):
        backwards = sweep % 2 == 0
        for k in sorted(columns, reverse=backwards):
            neighbours = lambda p: (
                (readers[p] if backwards else sources[p]) or readers[p] + sources[p] or [p]  # noqa: B023
            )  # noqa: B023
            wanted = {place: fmean(y[other] for other in neighbours(place)) for place in columns[k]}
            columns[k].sort(key=wanted.__getitem__)
            sizes = np.array([heights[place] for place in columns[k]])
            stacked = np.cumsum(sizes) - sizes / 2
            shifts = isotonic_regression([wanted[place] for place in columns[k]] - stacked).x
            y.update(zip(columns[k], (stacked + shifts).tolist()))
        wires = [
            [(y[source], y[place]) for place in places for source in sources[place]]
            for places in columns.values()
        ]
        crossings = sum(
            (a[0] - b[0]) * (a[1] - b[1]) < 0
            for channel in wires
            for a, b in combinations(channel, 2)
        )
        tried.append((crossings, sum(abs(a - b) for channel in wires for a, b in channel), dict(y)))
    return min(tried, key=lambda found: found[:2])[2]


def _box(canvas: Canvas, box: DiagramBox, left: float, middle: float) -> list[float]:
    """Returns the heights at which its wires arrive."""
    top, tags = middle - box.height / 2, box.shown_tags
    canvas.box(left, top, _WIDTH, box.height, _WIRE, box.colour)
    first = middle - 7 * len(box.lines)
    canvas.text(left + _WIDTH / 2, first, shortened(box.title, 18), 11, "middle", bold=True)
    for k, line in enumerate(box.lines, 1):
        canvas.text(
            left + _WIDTH / 2,
            first + 14 * k,
            shortened(line, 21),
            9,
            "middle",
            FAINT if k > 1 else _WIRE,
        )
    wired = _PORT * min(len(box.inputs), 8)
    start = middle - (wired + _PORT * len(tags)) / 2
    for k, (tag, colour) in enumerate(tags):
        y, back = start + wired + _PORT * (k + 0.5), left - width_of(tag, 9) - 12
        outline = (
            (left, y),
            (left - 6, y - 6),
            (back, y - 6),
            (back, y + 6),
            (left - 6, y + 6),
            (left, y),
        )
        canvas.line(*outline, colour=FAINT, fill=colour)
        canvas.text(back + 3, y, tag, 9)
    return [start + wired * (k + 0.5) / len(box.inputs) for k in range(len(box.inputs))]


def _bend(start: Point, end: Point) -> list[Point]:
    along = np.linspace(0, 1, 13)
    eased = along**2 * (3 - 2 * along)
    return list(zip(start[0] + (end[0] - start[0]) * along, start[1] + (end[1] - start[1]) * eased))
