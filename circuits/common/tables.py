"""Tables of numbers, as spreadsheets, pandas, NumPy and people write them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from circuits.common.cells import (
    NO_VALUE,
    NUMBER,
    Grid,
    TextRow,
    named_arrays,
    sheet_cells,
    text_cells,
)
from circuits.common.errors import InputError, choose, unknown
from circuits.common.text import AnyPath, file_kind

ARRAY_FILES = (".npy", ".npz")

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_LABEL = re.compile(r"[^\W\d].*|\d{4}-\d\d-\d\d.*|\d\d?([./])\d\d?\1\d{2,4}.*|\d\d?:\d\d.*")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)
_PICK = "To leave it out, pick the others with columns = [...]."
_INDEX = re.compile(r"(Unnamed: \d+(\.\d+)?)?")


@dataclass(frozen=True)
class Table:
    """Cells become numbers only when they are asked for, so a column that nobody wants may hold anything."""

    source: str
    header: list[str]
    """It may be empty, or a title that does not fit the columns."""
    columns: list[Any]
    """Each is a list of text cells, or an array."""
    lines: Sequence[int] = ()
    notes: tuple[str, ...] = ()

    def only(self, names: Sequence[object]) -> "Table":
        """Picking columns settles the doubts about the others."""
        columns = [self.columns[self._place(name)] for name in names]
        kept = tuple(note for note in self.notes if _PICK not in note)
        return replace(self, header=list(map(str, names)), columns=columns, notes=kept)

    def _place(self, name: object) -> int:
        """Of the column with this heading, or else with this number."""
        headings = self.header if len(self.header) == len(self.columns) else []
        for spelling in (str, str.casefold):
            found = [
                k
                for k, heading in enumerate(headings)
                if spelling(heading) == spelling(str(name).strip())
            ]
            if len(found) > 1:
                raise InputError(
                    f"{self.source} has {len(found)} columns named {name!r:.60}. Rename them."
                )
            if found:
                return found[0]
        if type(name) is int and 0 <= name < len(self.columns):
            return name
        if headings and type(name) is not int:
            raise InputError(f"{self.source}: {unknown('column', name, headings)}")
        raise InputError(
            f"{self.source} has no column {name!r:.60}. "
            f"Give each column a heading, or pick by number, from 0 to {len(self.columns) - 1}."
        )

    def numbers(self, places: Sequence[int] | None = None) -> np.ndarray:
        """The matrix of these columns, or of all."""
        columns = self.columns if places is None else [self.columns[place] for place in places]
        if not self.lines:
            return _finite(columns, self.source)
        _check_commas([cell for column in columns for cell in column], self.source)
        rows = zip(self.lines, zip(*columns))
        return np.array([[_number(cell, line, self.source) for cell in row] for line, row in rows])

    def without_first(self, *notes: str) -> "Table":
        header = self.header[len(self.header) == len(self.columns) :]
        return replace(self, header=header, columns=self.columns[1:], notes=(*self.notes, *notes))

    def noting(self, doubt: str) -> "Table":
        return replace(self, notes=(*self.notes, f"{self.source}: {doubt}"))


def read_table(
    path: AnyPath,
    *,
    header: bool | None = None,
    part: str | None = None,
    usual: str = "",
    labels: bool = False,
) -> Table:
    """`part` names a sheet or an array, and `usual` the array to prefer. `labels` keeps those that have a heading."""
    if file_kind(path) in ARRAY_FILES:
        arrays = named_arrays(path)
        if part is None and usual not in arrays and len(arrays) != 1:
            raise InputError(
                f'{path} holds the arrays {", ".join(arrays):.200}. Choose one with key = "...".'
            )
        name = usual if usual in arrays else next(iter(arrays), "")
        return array_table(
            arrays[name if part is None else choose(f"array in {path}:", part, arrays)], str(path)
        )
    if file_kind(path) in (".xls", ".ods"):
        raise InputError(f"{path} is in a format that is not read. Save it as .xlsx or .csv.")
    grid = sheet_cells(path, part) if file_kind(path) in (".xlsx", ".xlsm") else text_cells(path)
    table = _without_labels(_columns(grid, str(path), header), doubts=header is None, keep=labels)
    if header is None and not table.header:
        table = _numbered_header(table)
    if (
        header is None
        and not table.header
        and len(words := re.split(r"[\s,;|]+", grid.remark)) == len(table.columns)
    ):
        table = replace(table, header=words if grid.remark else [])
    return table


def read_matrix(path: AnyPath) -> tuple[list[str], np.ndarray]:
    table = read_table(path)
    return table.header, table.numbers()


def read_numbers(path: AnyPath) -> list[float]:
    """Every number below the titles, however they are spread over the lines."""
    _, rows = _split_off_header(text_cells(path).rows, str(path), None, labels=False)
    _check_commas([cell for row in rows for cell in row.cells], str(path))
    return [_number(cell, line, str(path)) for line, cells in rows for cell in _trimmed(cells)]


def array_table(array: np.ndarray, source: str) -> Table:
    """A vector is one column. The fields of a record array are headings."""
    if array.ndim > 2 or not array.size:
        raise InputError(
            f"{source} has the shape {array.shape}. A table is a vector or a matrix, and is not empty."
        )
    if array.dtype.names:
        return Table(
            source, list(array.dtype.names), [array[name].ravel() for name in array.dtype.names]
        )
    return Table(source, [], list(array.reshape(len(np.atleast_1d(array)), -1).T))


def _columns(grid: Grid, source: str, has_header: bool | None) -> Table:
    header, rows = _split_off_header(grid.rows, source, has_header, labels=True)
    width = max(len(row.cells) for row in rows)
    for index, row in enumerate(rows, 1):
        if len(row.cells) != len(rows[0].cells) and len(header) != width:
            raise InputError(
                f"{source}: row {index} has {len(row.cells)} numbers, and the first has {len(rows[0].cells)}. "
                "Make them equal; with decimal commas, separate the columns by semicolons."
            )
    if (
        len(header) == 1
        and width == 2
        and len(header[0].split()) == 1
        and not _is_label(rows[0].cells[0])
    ):
        raise InputError(
            f"{source} has one heading above two columns, so its commas may be decimal commas. "
            "Write decimal points, or give each column a heading."
        )
    columns = [
        list(column)
        for column in zip(*(row.cells + [""] * (width - len(row.cells)) for row in rows))
    ]
    if len(header) == width:  # a spacer has neither a heading nor a cell
        kept = [k for k in range(width) if header[k] or any(columns[k])]
        header, columns = [header[k] for k in kept], [columns[k] for k in kept]
    if len(rows) > 2 and _SUMMARY.fullmatch(label := columns[0][-1]) and _is_label(columns[0][0]):
        raise InputError(
            f"{source}, line {rows[-1].line}: {label!r} looks like a sum of the rows. Delete or rename it."
        )
    return Table(source, header, columns, [row.line for row in rows], grid.notes)


def _split_off_header(
    rows: list[TextRow], source: str, has_header: bool | None, labels: bool
) -> tuple[list[str], list[TextRow]]:
    """Lines of text above the numbers are titles, and the last of those is the header."""
    margin = _margin([row.cells for row in rows if any(map(NUMBER.fullmatch, row.cells))])
    rows = [
        TextRow(line, cells[margin:] if not any(cells[:margin]) else cells) for line, cells in rows
    ]
    trimmed = [_trimmed(row.cells) for row in rows]
    start = next(
        (k for k, cells in enumerate(trimmed) if not _is_title(cells, len(trimmed[-1]))), len(rows)
    )
    if labels and start < len(rows):
        if _is_label(trimmed[start][0]):  # a labelled row that lacks a value is no title
            wide = max(len(trimmed[-1]) - 1, 2)
            headers = [
                k
                for k in range(start)
                if len(trimmed[k]) >= wide and not any(map(_is_value, trimmed[k]))
            ]
            valued = [k for k in range(start) if len(trimmed[k]) > 1 and _is_value(trimmed[k][1])]
            start = headers[-1] + 1 if headers else min([start, *valued])
        is_headed = start > 0 and len(trimmed[start - 1]) == len(trimmed[start])
        is_pandas = (
            _INDEX.fullmatch(trimmed[start][0])
            and _counts(trimmed[start][1:])
            and len(trimmed[start]) > 1
        )
        start += bool(not is_headed and (has_header or is_pandas and has_header is None))
    if start >= len(rows):
        raise InputError(
            f"{source} holds no rows of numbers. Separate them by commas, semicolons or spaces."
        )
    header = trimmed[start - 1] if start else []
    return header, [TextRow(line, _trimmed(cells, len(header))) for line, cells in rows[start:]]


def _margin(rows: list[list[str]]) -> int:
    """The number of empty columns at the left."""
    return min((next(k for k, cell in enumerate(cells) if cell) for cells in rows), default=0)


def _trimmed(row: list[str], headings: int = 0) -> list[str]:
    """Without the empty cells at its end. One under a heading stays, since it is a missing value."""
    return (
        row
        if row and row[-1]
        else row[: max([headings, *(k for k, cell in enumerate(row, 1) if cell)])]
    )


def _is_title(row: list[str], columns: int) -> bool:
    """A row of the table's own width with a number in it is data, however its first cell is damaged."""
    first = next((cell for cell in row if cell), "")
    if re.match(r"[+-]?[.,]?\d|=\w", first) or (NO_VALUE.fullmatch(first) and len(row) == columns):
        return False
    return len(row) != columns or not any(map(NUMBER.fullmatch, row))


def _is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or NO_VALUE.fullmatch(cell))


def _is_label(cell: str) -> bool:
    """A word, a date or a time of day. A damaged number, such as 5% or $3, is none."""
    return bool(_LABEL.fullmatch(cell)) and not NO_VALUE.fullmatch(cell)


def _counts(cells: Sequence[str], start: int = 0) -> bool:
    return all(cell == str(k) for k, cell in enumerate(cells, start))


def _without_labels(table: Table, doubts: bool, keep: bool) -> Table:
    while len(table.columns) > 1:
        first, fits = table.columns[0], len(table.header) == len(table.columns)
        heading, left_out = (
            table.header[0] if fits else None,
            f"{table.source}: the column of {first[0]!r:.40}",
        )
        if heading is not None and _INDEX.fullmatch(heading) and all(first):
            is_plain = all(cell.isdecimal() or _is_label(cell) for cell in first)
            table = table.without_first(
                *[f"{left_out} has no heading, and is left out as an index."] * (not is_plain)
            )
        elif all(map(_is_label, first)) and not (keep and fits):
            unsure = " Its first row is read as data; header = true makes it a header." * (
                doubts and not table.header
            )
            table = table.without_first(f"{left_out} holds labels, and is left out.{unsure}")
        else:
            unnamed = len(table.header) == len(table.columns) - 1 > 1 or str(heading).lower() in (
                "index",
                "id",
                "row",
            )
            if unnamed and (_counts(first) or _counts(first, 1)):
                return table.noting(
                    f"the first column counts the rows, and is read as data. {_PICK}"
                )
            break
    return table


def _numbered_header(table: Table) -> Table:
    """pandas heads unnamed columns 0, 1, ..., and writes every cell of a column of floats with decimals."""
    first, below = [column[0] for column in table.columns], [column[1:] for column in table.columns]
    if not _counts(first) or not below[0]:
        return table
    styles = [{bool(re.search("[.,eE]", cell)) for cell in column} for column in below]
    differs, shown = (
        {True} in styles and {True, False} not in styles,
        ",".join(first[:4]) + ",..." * bool(first[4:]),
    )
    if differs and len(first) > 1:
        table = replace(table, header=first, columns=below, lines=table.lines[1:])
        return table.noting(
            f"the first row, {shown}, is read as a header. If it is data, say header = false."
        )
    if differs or len(first) > 1:
        return table.noting(
            f"the first row, {shown}, is read as data, but may be pandas' numbered header. Say header = true or false."
        )
    return table


def _check_commas(cells: list[str], source: str) -> None:
    commas = [cell for cell in cells if "," in cell and re.fullmatch(r"[-+\d.,eE]+", cell)]
    if commas and (any("." in cell for cell in cells) or all(map(_GROUPED.fullmatch, commas))):
        raise InputError(
            f"{source}: the comma in {commas[0]!r:.40} could mark decimals or thousands. "
            "Write numbers with a decimal point and no grouping."
        )


def _number(cell: str, line: int, source: str) -> float:
    if NUMBER.fullmatch(cell) and math.isfinite(value := float(cell.replace(",", "."))):
        return value
    remedy = "Put one number in each cell, and a # before a remark. A problem file can pick with columns = [...]."
    if cell.startswith("="):
        remedy = "It is a formula with no stored value: open the file in a spreadsheet, and save it again."
    raise InputError(f"{source}, line {line}: {cell!r:.40} is not a finite number. {remedy}")


def _finite(columns: list[np.ndarray], source: str) -> np.ndarray:
    if any(column.dtype.kind not in "biuf" for column in columns):
        raise InputError(f"{source} holds text, dates or complex numbers. Give real numbers.")
    matrix = np.array(columns, float).T
    for row, column in np.argwhere(~np.isfinite(matrix))[:1]:
        raise InputError(
            f"{source}, row {row + 1}: {matrix[row, column]} is not a finite number. Fill it in."
        )
    return matrix
