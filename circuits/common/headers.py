"""Finds where the titles and the header of a table end, and its data begins."""

import re
from collections.abc import Sequence

from circuits.common.cells import NO_VALUE, NUMBER, Grid, TextRow
from circuits.common.errors import InputError

INDEX_HEADING = re.compile(r"(Unnamed: \d+(\.\d+)?)?")
"""pandas gives its index an empty heading, and calls that "Unnamed: 0" when it reads it back."""

_LABEL = re.compile(
    r"[^\W\d].*"  # a word
    r"|\d{4}-\d\d-\d\d.*"  # an ISO date
    r"|\d\d?([./])\d\d?\1\d{2,4}.*"  # any other date
    r"|\d\d?:\d\d.*"  # a time of day
)
_START_OF_NUMBER_OR_FORMULA = re.compile(r"[+-]?[.,]?\d|=\w")


def split_off_header(
    grid: Grid, has_header: bool | None, may_have_labels: bool
) -> tuple[list[str], list[TextRow]]:
    """Return the header, which may be empty, and the rows of data.

    Lines of text above the numbers are titles, and the last of those is the header. `has_header`
    says whether a first row of numbers is a header too, and is None if the user did not say.
    """
    rows = _without_left_margin(grid.rows)
    cells = [trimmed(row.cells) for row in rows]

    start = 0
    while start < len(cells) and _is_title(cells[start], len(cells[-1])):
        start += 1
    if may_have_labels and start < len(cells):
        if is_label(cells[start][0]):
            start = _first_labelled_row(cells, start)
        if _is_header_of_numbers(cells, start, has_header):
            start += 1
    if start >= len(rows):
        raise InputError(
            f"{grid.source} holds no rows of numbers. "
            "Separate them by commas, semicolons or spaces."
        )

    header = cells[start - 1] if start else []
    return header, [TextRow(row.line, trimmed(row.cells, len(header))) for row in rows[start:]]


def trimmed(cells: list[str], headings: int = 0) -> list[str]:
    """Drop the empty cells at the end of a row. One under a heading is a gap, and stays."""
    end = len(cells)
    while end > headings and not cells[end - 1]:
        end -= 1
    return cells[:end]


def is_label(cell: str) -> bool:
    """Whether this is a word, a date or a time of day. A damaged number, such as 5%, is none."""
    return bool(_LABEL.fullmatch(cell)) and not NO_VALUE.fullmatch(cell)


def counts_up(cells: Sequence[str], start: int = 0) -> bool:
    """Whether the cells are 0, 1, 2, ..., or the same from another `start`."""
    return all(cell == str(number) for number, cell in enumerate(cells, start))


def _without_left_margin(rows: list[TextRow]) -> list[TextRow]:
    """Drop the empty columns to the left of the numbers. A title that starts there stays."""
    numeric_rows = [row.cells for row in rows if any(map(NUMBER.fullmatch, row.cells))]
    margin = min(map(_first_filled, numeric_rows), default=0)
    return [
        row if any(row.cells[:margin]) else TextRow(row.line, row.cells[margin:]) for row in rows
    ]


def _first_filled(cells: list[str]) -> int:
    return next(position for position, cell in enumerate(cells) if cell)


def _is_title(cells: list[str], width: int) -> bool:
    """A row of the table's own width with a number in it is data, however its first cell looks."""
    first = next((cell for cell in cells if cell), "")
    if _START_OF_NUMBER_OR_FORMULA.match(first):
        return False
    if len(cells) != width:
        return True
    return not NO_VALUE.fullmatch(first) and not any(map(NUMBER.fullmatch, cells))


def _first_labelled_row(rows: list[list[str]], start: int) -> int:
    """Move the start of the data back over labelled rows with gaps, which look like titles."""
    # A header may leave out the heading of the labels.
    least_width = max(len(rows[-1]) - 1, 2)
    for position in reversed(range(start)):
        if len(rows[position]) >= least_width and not any(map(_is_value, rows[position])):
            return position + 1
    for position in range(start):
        if len(rows[position]) > 1 and _is_value(rows[position][1]):
            return position
    return start


def _is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or NO_VALUE.fullmatch(cell))


def _is_header_of_numbers(rows: list[list[str]], start: int, has_header: bool | None) -> bool:
    """Whether the first row of numbers is a header: because the user says so, or as in ,0,1,2."""
    row = rows[start]
    if start > 0 and len(rows[start - 1]) == len(row):
        return False  # it already has a header above it
    if has_header is not None:
        return has_header
    return len(row) > 1 and bool(INDEX_HEADING.fullmatch(row[0])) and counts_up(row[1:])
