"""Tables of numbers, as spreadsheets, pandas, NumPy and people write them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from circuits.common.cells import NUMBER, Grid, TextRow, named_arrays, sheet_cells, text_cells
from circuits.common.errors import InputError, choose, unknown
from circuits.common.headers import INDEX_HEADING, counts_up, is_label, split_off_header, trimmed
from circuits.common.text import AnyPath, file_kind

ARRAY_FILES = (".npy", ".npz")
_WORKBOOKS = (".xlsx", ".xlsm")
_UNREAD_WORKBOOKS = (".xls", ".ods")

_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_SUMMARY_LABEL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)
_COUNTER_HEADINGS = ("index", "id", "row")


class _ColumnNote(str):
    """A note that some column may be unwanted. It lapses once the user picks the columns."""


@dataclass(frozen=True)
class Table:
    """Columns of cells, which become numbers only when they are asked for.

    So a column that nobody wants may hold anything.
    """

    source: str
    """What a message calls the table."""
    header: list[str]
    """It may be empty, or a title that does not fit the columns."""
    columns: list[Any]
    """Each is a list of text cells, or an array."""
    lines: Sequence[int] = ()
    """The line of the file on which each row stands. Empty if the columns are arrays."""
    notes: tuple[str, ...] = ()

    @property
    def has_headings(self) -> bool:
        """Whether the header gives each column a heading."""
        return len(self.header) == len(self.columns)

    def only(self, names: Sequence[object]) -> Table:
        """Keep the columns with these headings or numbers, in this order."""
        columns = [self.columns[self._position(name)] for name in names]
        notes = tuple(note for note in self.notes if not isinstance(note, _ColumnNote))
        return replace(self, header=list(map(str, names)), columns=columns, notes=notes)

    def _position(self, name: object) -> int:
        """Find the column with this heading, or else with this number."""
        headings = self.header if self.has_headings else []
        for spelling in (str, str.casefold):
            wanted = spelling(str(name).strip())
            found = [k for k, heading in enumerate(headings) if spelling(heading) == wanted]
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

    def numbers(self, positions: Sequence[int] | None = None) -> np.ndarray:
        """The matrix of these columns, or of all. Each cell must hold a finite number."""
        columns = self.columns if positions is None else [self.columns[k] for k in positions]
        if not self.lines:
            return _finite_matrix(columns, self.source)
        _check_commas([cell for column in columns for cell in column], self.source)
        rows = zip(self.lines, zip(*columns))
        return np.array([[_number(cell, line, self.source) for cell in row] for line, row in rows])

    def without_first_column(self) -> Table:
        header = self.header[1:] if self.has_headings else self.header
        return replace(self, header=header, columns=self.columns[1:])

    def noting(self, note: str) -> Table:
        """With one more note, which names the table."""
        return replace(self, notes=(*self.notes, f"{self.source}: {note}"))


def read_table(
    path: AnyPath,
    *,
    header: bool | None = None,
    part: str | None = None,
    usual: str = "",
    labels: bool = False,
) -> Table:
    """Read a table from a text file, a workbook or a NumPy file.

    Parameters
    ----------
    path : str or path
        The file. Its extension tells its kind.
    header : bool, optional
        Whether a first row of numbers is a header. By default that is guessed, with a note.
    part : str, optional
        The sheet of a workbook, or the array of an .npz file.
    usual : str
        The array to take if there are several and `part` is not given.
    labels : bool
        Keep a first column of words or dates if it has a heading, and note any that is left out.
    """
    kind = file_kind(path)
    if kind in ARRAY_FILES:
        return array_table(_chosen_array(path, part, usual), str(path))
    if kind in _UNREAD_WORKBOOKS:
        raise InputError(f"{path} is in a format that is not read. Save it as .xlsx or .csv.")

    grid = sheet_cells(path, part) if kind in _WORKBOOKS else text_cells(path)
    table = _table_of(grid, header)
    table = _without_index_and_labels(table, header_is_guessed=header is None, keep_labels=labels)
    if header is None and not table.header:
        table = _with_numbered_header(table)
    if header is None and not table.header and grid.last_comment:
        words = re.split(r"[\s,;|]+", grid.last_comment)
        if len(words) == len(table.columns):
            table = replace(table, header=words)
    return table


def read_matrix(path: AnyPath) -> tuple[list[str], np.ndarray]:
    """Read a table's header, and all its columns as numbers."""
    table = read_table(path)
    return table.header, table.numbers()


def read_numbers(path: AnyPath) -> list[float]:
    """Read every number below the titles, however they are spread over the lines."""
    grid = text_cells(path)
    _, rows = split_off_header(grid, has_header=None, may_have_labels=False)
    _check_commas([cell for row in rows for cell in row.cells], grid.source)
    return [_number(cell, row.line, grid.source) for row in rows for cell in trimmed(row.cells)]


def array_table(array: np.ndarray, source: str) -> Table:
    """Make a table of an array. A vector is one column, and named fields are headings."""
    if array.ndim > 2 or not array.size:
        raise InputError(
            f"{source} has the shape {array.shape}. "
            "A table is a vector or a matrix, and is not empty."
        )
    if array.dtype.names:
        fields = list(array.dtype.names)
        return Table(source, fields, [array[field].ravel() for field in fields])
    rows = len(np.atleast_1d(array))
    return Table(source, [], list(array.reshape(rows, -1).T))


def _chosen_array(path: AnyPath, name: str | None, usual: str) -> np.ndarray:
    arrays = named_arrays(path)
    if name is not None:
        return arrays[choose(f"array in {path}:", name, arrays)]
    if usual in arrays:
        return arrays[usual]
    if len(arrays) != 1:
        raise InputError(
            f'{path} holds the arrays {", ".join(arrays):.200}. Choose one with key = "...".'
        )
    return next(iter(arrays.values()))


def _table_of(grid: Grid, has_header: bool | None) -> Table:
    """Turn rows of cells into columns, without the empty ones that only make space."""
    header, rows = split_off_header(grid, has_header, may_have_labels=True)
    width = max(len(row.cells) for row in rows)
    _check_widths(header, rows, width, grid.source)

    padded = [row.cells + [""] * (width - len(row.cells)) for row in rows]
    columns = [list(column) for column in zip(*padded)]
    if len(header) == width:
        used = [k for k in range(width) if header[k] or any(columns[k])]
        header = [header[k] for k in used]
        columns = [columns[k] for k in used]

    labels = columns[0]
    if len(rows) > 2 and is_label(labels[0]) and _SUMMARY_LABEL.fullmatch(labels[-1]):
        raise InputError(
            f"{grid.source}, line {rows[-1].line}: {labels[-1]!r} looks like a sum of the rows. "
            "Delete or rename it."
        )
    return Table(grid.source, header, columns, [row.line for row in rows], grid.notes)


def _check_widths(header: list[str], rows: list[TextRow], width: int, source: str) -> None:
    """Refuse rows that do not line up, which is often the work of decimal commas."""
    first = rows[0].cells
    for number, row in enumerate(rows, 1):
        if len(row.cells) != len(first) and len(header) != width:
            raise InputError(
                f"{source}: row {number} has {len(row.cells)} numbers, and the first has "
                f"{len(first)}. Make them equal; with decimal commas, separate the columns by "
                "semicolons."
            )
    has_one_heading = len(header) == 1 and len(header[0].split()) == 1
    if has_one_heading and width == 2 and not is_label(first[0]):
        raise InputError(
            f"{source} has one heading above two columns, so its commas may be decimal commas. "
            "Write decimal points, or give each column a heading."
        )


def _without_index_and_labels(table: Table, header_is_guessed: bool, keep_labels: bool) -> Table:
    """Leave out the first columns for as long as they only name the rows."""
    while len(table.columns) > 1:
        first = table.columns[0]
        subject = f"the column of {first[0]!r:.40}"
        is_index = table.has_headings and INDEX_HEADING.fullmatch(table.header[0]) and all(first)
        if is_index:
            if not _is_plain_index(first, keep_labels):
                table = table.noting(f"{subject} has no heading, and is left out as an index.")
        elif all(map(is_label, first)) and not (keep_labels and table.has_headings):
            note = f"{subject} holds labels, and is left out."
            if header_is_guessed and not table.header:
                note += " Its first row is read as data; header = true makes it a header."
            table = table.noting(note)
        else:
            return _noting_row_counter(table)
        table = table.without_first_column()
    return table


def _is_plain_index(cells: list[str], keep_labels: bool) -> bool:
    """Whether an index can be left out with no note. Where labels matter, it may hold times."""
    if keep_labels:
        return counts_up(cells) or counts_up(cells, 1)
    return all(cell.isdecimal() or is_label(cell) for cell in cells)


def _noting_row_counter(table: Table) -> Table:
    """Note a first column that only counts the rows. It stays, since it could be data."""
    if table.has_headings:
        looks_like_index = table.header[0].lower() in _COUNTER_HEADINGS
    else:
        looks_like_index = len(table.header) == len(table.columns) - 1 > 1
    first = table.columns[0]
    if not looks_like_index or not (counts_up(first) or counts_up(first, 1)):
        return table
    note = _ColumnNote(
        f"{table.source}: the first column counts the rows, and is read as data. "
        "To leave it out, pick the others with columns = [...]."
    )
    return replace(table, notes=(*table.notes, note))


def _with_numbered_header(table: Table) -> Table:
    """Decide whether a first row 0, 1, ... is the header that pandas gives to unnamed columns.

    pandas writes every cell of a column of floats with decimals, so a bare whole number above such
    a column is no data.
    """
    first_row = [column[0] for column in table.columns]
    below = [column[1:] for column in table.columns]
    if not counts_up(first_row) or not below[0]:
        return table

    styles = [{bool(re.search("[.,eE]", cell)) for cell in column} for column in below]
    some_column_is_decimal = {True} in styles
    some_column_is_mixed = {True, False} in styles
    stands_out = some_column_is_decimal and not some_column_is_mixed
    shown = ",".join(first_row[:4])
    if len(first_row) > 4:
        shown += ",..."

    if stands_out and len(first_row) > 1:
        table = replace(table, header=first_row, columns=below, lines=table.lines[1:])
        return table.noting(
            f"the first row, {shown}, is read as a header. If it is data, say header = false."
        )
    if stands_out or len(first_row) > 1:
        return table.noting(
            f"the first row, {shown}, is read as data, but may be pandas' numbered header. "
            "Say header = true or false."
        )
    return table


def _check_commas(cells: list[str], source: str) -> None:
    """Refuse commas in numbers, unless they can only be decimal commas."""
    with_commas = [cell for cell in cells if "," in cell and re.fullmatch(r"[-+\d.,eE]+", cell)]
    if not with_commas:
        return
    if any("." in cell for cell in cells) or all(map(_THOUSANDS.fullmatch, with_commas)):
        raise InputError(
            f"{source}: the comma in {with_commas[0]!r:.40} could mark decimals or thousands. "
            "Write numbers with a decimal point and no grouping."
        )


def _number(cell: str, line: int, source: str) -> float:
    if NUMBER.fullmatch(cell):
        value = float(cell.replace(",", "."))
        if math.isfinite(value):
            return value
    if cell.startswith("="):
        remedy = (
            "It is a formula with no stored value: open the file in a spreadsheet, "
            "and save it again."
        )
    else:
        remedy = (
            "Put one number in each cell, and a # before a remark. "
            "A problem file can pick with columns = [...]."
        )
    raise InputError(f"{source}, line {line}: {cell!r:.40} is not a finite number. {remedy}")


def _finite_matrix(columns: list[np.ndarray], source: str) -> np.ndarray:
    real_kinds = "biuf"  # NumPy's codes for booleans, integers and floats
    if any(column.dtype.kind not in real_kinds for column in columns):
        raise InputError(f"{source} holds text, dates or complex numbers. Give real numbers.")
    matrix = np.array(columns, float).T
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(
            f"{source}, row {row + 1}: {matrix[row, column]} is not a finite number. Fill it in."
        )
    return matrix
