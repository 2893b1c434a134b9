"""Lines and text in pixels, with y downwards. SVG is written directly, so that a sheet's text can be searched."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 2
INK, FAINT, NET = "#0f172a", "#64748b", "#1d4ed8"
Point = tuple[float, float]
_SHARE_TO_THE_LEFT = {"start": 0.0, "middle": 0.5, "end": 1.0}


class Line(NamedTuple):
    points: tuple[Point, ...]
    colour: str
    fill: str


class Text(NamedTuple):
    x: float
    y: float
    """Of the letters' middle."""
    text: str
    size: float
    anchor: str
    colour: str
    bold: bool


def width_of(text: str, size: float = 11) -> float:
    """Generous for any common sans-serif font."""
    return 0.62 * size * len(text)


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


@dataclass
class Canvas:
    lines: list[Line] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)

    def line(self, *points: Point, colour: str = INK, fill: str = "none") -> None:
        self.lines.append(Line(points, colour, fill))

    def box(
        self, x: float, y: float, width: float, height: float, colour: str = INK, fill: str = "none"
    ) -> None:
        right, bottom = x + width, y + height
        self.line(
            (x, y), (right, y), (right, bottom), (x, bottom), (x, y), colour=colour, fill=fill
        )

    def dot(self, x: float, y: float, radius: float = 2.2, fill: str = INK) -> None:
        turns = [k * math.tau / 12 for k in range(13)]
        self.line(
            *((x + radius * math.cos(turn), y + radius * math.sin(turn)) for turn in turns),
            fill=fill,
        )

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float = 11,
        anchor: str = "start",
        colour: str = INK,
        bold: bool = False,
    ) -> None:
        if text:
            printable = "".join(c if c.isprintable() else " " for c in text)
            self.texts.append(Text(x, y, printable, size, anchor, colour, bold))

    def paste(self, other: Canvas, x: float, y: float) -> None:
        """Add a drawing, with its top left corner at (x, y)."""
        left, top, _, _ = other.bounds()
        dx, dy = x - left, y - top
        self.lines += [
            line._replace(points=tuple((a + dx, b + dy) for a, b in line.points))
            for line in other.lines
        ]
        self.texts += [text._replace(x=text.x + dx, y=text.y + dy) for text in other.texts]

    def bounds(self) -> tuple[float, float, float, float]:
        """Left, top, right and bottom."""
        points = [point for line in self.lines for point in line.points]
        for text in self.texts:
            width = width_of(text.text, text.size) * (1.1 if text.bold else 1)
            left = text.x - width * _SHARE_TO_THE_LEFT[text.anchor]
            points += [(left, text.y - text.size / 2), (left + width, text.y + text.size / 2)]
        xs, ys = zip(*points or [(0.0, 0.0)])
        return min(xs), min(ys), max(xs), max(ys)

    def size(self) -> Point:
        left, top, right, bottom = self.bounds()
        return right - left, bottom - top

    def _page(self) -> Point:
        """A sheet leaves the same margin on opposite sides."""
        left, top, right, bottom = self.bounds()
        return left + right, top + bottom

    def svg(self) -> str:
        width, height = self._page()
        rows = [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" '
            f'viewBox="0 0 {width:.0f} {height:.0f}" font-family="DejaVu Sans, Verdana, sans-serif">',
            f"<desc>neurospice schematic, format {FORMAT}</desc>",
            '<rect width="100%" height="100%" fill="white"/>',
        ]
        for line in self.lines:
            points = " ".join(f"{x:.1f},{y:.1f}" for x, y in line.points)
            rows.append(
                f'<polyline points="{points}" stroke="{line.colour}" stroke-width="1.1" fill="{line.fill}"/>'
            )
        for x, y, text, size, anchor, colour, bold in self.texts:
            style = (
                f'font-size="{size}" text-anchor="{anchor}" fill="{colour}"'
                + ' font-weight="bold"' * bold
            )
            rows.append(
                f'<text x="{x:.1f}" y="{y + 0.35 * size:.1f}" {style}>{escape(text)}</text>'
            )
        return "\n".join([*rows, "</svg>\n"])

    def figure(self) -> Figure:
        """At 100 pixels to the inch."""
        from matplotlib.figure import Figure
        from matplotlib.patches import Polygon

        width, height = self._page()
        figure = Figure((width / 100, height / 100))
        ax = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
        ax.axis("off")
        for points, colour, fill in self.lines:
            ax.add_artist(
                Polygon(
                    points, closed=points[0] == points[-1], edgecolor=colour, facecolor=fill, lw=0.8
                )
            )
        for x, y, text, size, anchor, colour, bold in self.texts:
            side = {"start": "left", "middle": "center", "end": "right"}[anchor]
            weight = "bold" if bold else "normal"
            ax.text(
                x,
                y + 0.35 * size,
                text,
                size=0.72 * size,
                ha=side,
                color=colour,
                weight=weight,
                parse_math=False,
            )
        return figure
