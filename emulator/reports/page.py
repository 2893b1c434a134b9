"""One self-contained HTML page, with the verdict first. All text in it is escaped."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

from circuits.common.text import Detail
from emulator.reports.summary import Summary, SummaryTable

FORMAT = 3
_MOST_ROWS = 500  # a browser is slow with more, and the data files hold them all
_WIDEST_BESIDE_ANOTHER = 1000  # pixels
_PNG_WIDTH = slice(16, 20)  # the bytes of a PNG file that give its width
# The page may load nothing and run nothing, whatever a problem's names hold.
_SECURITY_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class PageImage(NamedTuple):
    caption: str
    content: bytes
    """A PNG plot, or an SVG sheet of a schematic."""


def page(
    summary: Summary,
    notes: Sequence[str] = (),
    images: Iterable[PageImage] = (),
    most_rows: int = _MOST_ROWS,
) -> str:
    body = [
        f'<header class="{summary.tone}">',
        f"<h1><b>{summary.verdict}</b> {escape(summary.title)}</h1>",
        f"<p>{escape(summary.message)}</p></header>",
        _facts(summary.facts | summary.details),
        _notes(notes),
        f'<div class="figures">{"".join(map(_figure, images))}</div>',
        *(_table(table, most_rows) for table in summary.tables if table.rows),
        "<footer>Simulated by neurospice. Nothing here was measured on hardware. "
        "A variable's full scale is the width of the range that the circuit is built for.</footer>",
    ]
    lines = ["<!DOCTYPE html>", '<html lang="en">', _head(summary.title), "<body>", *body]
    return "\n".join([*lines, "</body></html>\n"])


def _head(title: str) -> str:
    style = Path(__file__).with_name("page.css").read_text()
    lines = [
        '<head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_SECURITY_POLICY}">',
        f'<meta name="generator" content="neurospice report, format {FORMAT}">',
        f"<title>{escape(title)}</title>",
        f"<style>{style}</style></head>",
    ]
    return "\n".join(lines)


def _facts(facts: dict[str, str]) -> str:
    entries = (f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>" for name, text in facts.items())
    return f"<dl>{''.join(entries)}</dl>"


def _notes(notes: Sequence[str]) -> str:
    """The compiler's notes, warnings first. A stored result no longer knows which those were."""
    if not notes:
        return ""
    ordered = sorted(notes, key=lambda note: isinstance(note, Detail))
    items = "".join(f"<li>{escape(note)}</li>" for note in ordered)
    return f'<h2>Notes on the circuit</h2>\n<ul class="notes">{items}</ul>'


def _figure(image: PageImage) -> str:
    if image.content.startswith(b"<svg"):
        media_type = "image/svg+xml"
        is_wide = True
    else:
        media_type = "image/png"
        is_wide = int.from_bytes(image.content[_PNG_WIDTH]) > _WIDEST_BESIDE_ANOTHER
    caption = escape(image.caption)
    source = f"data:{media_type};base64,{base64.b64encode(image.content).decode()}"
    opening = '<figure class="wide">' if is_wide else "<figure>"
    return (
        f'{opening}<img alt="{caption}" src="{source}"><figcaption>{caption}</figcaption></figure>'
    )


def _table(table: SummaryTable, most_rows: int) -> str:
    rows = [_row("th", table.headings)]
    rows += [_row("td", cells) for cells in table.cells(most_rows)]
    html = f"<h2>{escape(table.title)}</h2>\n"
    html += f'<div class="scroll"><table>{"".join(rows)}</table></div>'
    if len(table.rows) > most_rows:
        html += f"<p>The data files in this folder hold all {len(table.rows):,} rows.</p>"
    return html


def _row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
