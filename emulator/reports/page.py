"""One self-contained HTML page, with the verdict first."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from emulator.reports.summary import Summary, SummaryTable

FORMAT = 2
_MOST_ROWS = 500
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _table(table: SummaryTable, most_rows: int) -> str:
    row = lambda tag, cells: (
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
    )
    rows = [row("th", table.headings), *(row("td", cells) for cells in table.cells(most_rows))]
    more = f"<p>result.json holds all {len(table.rows):,} rows.</p>" * (len(table.rows) > most_rows)
    return f'<h2>{escape(table.title)}</h2>\n<div class="scroll"><table>{"".join(rows)}</table></div>{more}'


def _figure(caption: str, picture: bytes) -> str:
    """A PNG plot, or an SVG sheet."""
    sheet = picture.startswith(b"<svg")
    wide = sheet or int.from_bytes(picture[16:20]) > 1000  # a PNG's width
    source, text = base64.b64encode(picture).decode(), escape(caption)
    image = f'<img alt="{text}" src="data:image/{"svg+xml" if sheet else "png"};base64,{source}">'
    return f'<figure class="{"wide" * wide}">{image}<figcaption>{text}</figcaption></figure>'


def page(
    summary: Summary,
    notes: Sequence[str],
    pictures: Iterable[tuple[str, bytes]],
    most_rows: int = _MOST_ROWS,
) -> str:
    facts = "".join(
        f"<dt>{escape(name)}</dt><dd>{escape(value)}</dd>" for name, value in summary.facts.items()
    )
    tables = [_table(table, most_rows) for table in summary.tables if table.rows]
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f'<meta name="generator" content="neurospice report, format {FORMAT}">',
            f"<title>{escape(summary.title)}</title>",
            f"<style>{Path(__file__).with_name('page.css').read_text()}</style></head><body>",
            f'<header class="{summary.tone}">',
            f"<h1><b>{summary.verdict}</b> {escape(summary.title)}</h1><p>{escape(summary.message)}</p></header>",
            f"<dl>{facts}</dl>",
            *(f'<p class="note">{escape(note)}</p>' for note in notes),
            f'<div class="figures">{"".join(_figure(*picture) for picture in pictures)}</div>',
            *tables,
            "<footer>Simulated by neurospice. Nothing here was checked against a physical board.</footer>",
            "</body></html>\n",
        ]
    )
