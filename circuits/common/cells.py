"""Reads a file as rows of text cells, or as named arrays. tables.py says what the cells mean."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError, choose
from circuits.common.text import AnyPath, listed, read_bytes, read_text

if TYPE_CHECKING:
    from openpyxl import Workbook

NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
"""A number with a decimal point or a decimal comma."""
NO_VALUE = re.compile(
    r"[+-]?(nan|inf|infinity)|n/?a|null|none|-+|#(n/a|nv|[\w/]+[!?])", re.IGNORECASE
)
"""What programs write in place of a number, such as NaN, n/a or #DIV/0!."""

# A comment, Markdown's fence or rule, or the line in which Excel names its delimiter.
_COMMENT = re.compile(r'\s*(#|```|\| ?:?---)|"?sep=')
_LETTER_OUTSIDE_NUMBERS = re.compile(r"[^\W\d_eE]")
_SPACE_BETWEEN_NUMBERS = re.compile(r"\d +[+-]?[\d.]")
# The minus sign of typography, and the full-width characters of East Asian keyboards.
_TO_ASCII = {ord("−"): "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}

_ZIP_SIGNATURE = b"PK"
_NPY_SIGNATURE = b"\x93NUMPY"
# A workbook's XML is several times as long as the same table in text.
_MOST_UNPACKED_BYTES = 8 * caps.FILE_BYTES
_MOST_CELLS = 4 * caps.TERMS


class TextRow(NamedTuple):
    line: int
    cells: list[str]


class Grid(NamedTuple):
    """The rows of a file that are neither empty nor comments."""

    source: str
    """What a message calls the file."""
    rows: list[TextRow]
    last_comment: str = ""
    """The last one above the rows. np.savetxt writes its header there."""
    notes: tuple[str, ...] = ()


def text_cells(path: AnyPath) -> Grid:
    """Split a text file into cells, at whichever delimiter it uses."""
    lines: dict[int, str] = {}
    last_comment = ""
    for number, line in enumerate(read_text(path).translate(_TO_ASCII).split("\n"), 1):
        if _is_comment(line):
            if not lines:
                last_comment = line.strip("# \t")
        elif line.strip(' \t,;"|'):
            lines[number] = line

    # A title or a header may hold any punctuation, so the lines of numbers decide.
    numeric_lines = [line for line in lines.values() if not _LETTER_OUTSIDE_NUMBERS.search(line)]
    delimiter = _delimiter(numeric_lines or list(lines.values())[-1:])
    try:
        rows = [TextRow(number, _split(line, delimiter)) for number, line in lines.items()]
    except csv.Error as error:
        raise InputError(f"{path} is no table: {error}. Put one number in each cell.") from None
    return Grid(str(path), rows, last_comment)


def _is_comment(line: str) -> bool:
    """A spreadsheet's #DIV/0! begins as a comment does, but is a cell."""
    if not _COMMENT.match(line):
        return False
    first_cell = re.split(r"[\s,;|]", line.strip())[0]
    return not NO_VALUE.fullmatch(first_cell)


def _delimiter(lines: list[str]) -> str | None:
    """The character between the cells, or None for white space.

    A comma comes last, since beside any other delimiter it is a decimal comma.
    """
    if any(";" in line for line in lines):
        return ";"
    if any(map(_is_split_by_tabs, lines)):
        return "\t"
    if any("|" in line for line in lines):
        return "|"
    if any(map(_is_split_by_spaces, lines)):
        return None
    return "," if any("," in line for line in lines) else None


def _is_split_by_tabs(line: str) -> bool:
    """A tab beside a lone value marks an empty cell. One beside several may be indentation."""
    if len(line.split()) == 1:
        return "\t" in line
    return "\t" in line.strip()


def _is_split_by_spaces(line: str) -> bool:
    return bool(_SPACE_BETWEEN_NUMBERS.search(line) and NUMBER.fullmatch(line.split()[-1]))


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        cells = line.split()
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip().strip('"').strip() for cell in cells]


@contextmanager
def _binary_file(path: AnyPath, kind: str) -> Iterator[bytes]:
    """Give a file's bytes to a library, and report whatever that raises as a damaged file.

    NumPy and openpyxl raise a dozen kinds of error between them.
    """
    data = read_bytes(path)
    try:
        if data.startswith(_ZIP_SIGNATURE):
            members = zipfile.ZipFile(io.BytesIO(data)).infolist()
            if sum(member.file_size for member in members) > _MOST_UNPACKED_BYTES:
                raise InputError(
                    f"{path} unpacks to more than {_MOST_UNPACKED_BYTES // 2**20} MiB. "
                    "Save a smaller table."
                )
        with warnings.catch_warnings(action="ignore"):
            yield data
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} is no {kind} ({error!s:.80}). Save it again.") from None


def sheet_cells(path: AnyPath, sheet: str | None) -> Grid:
    """Read the named sheet of a workbook, or else the first one that holds anything."""
    import openpyxl

    with _binary_file(path, ".xlsx workbook") as data:
        values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=False)
        names = [worksheet.title for worksheet in values.worksheets]
        if sheet is not None:
            names = [choose(f"sheet of {path}:", sheet, names)]
        filled = [name for name in names if next(_sheet_rows(values, formulas, name), None)]
        if not filled:
            return Grid(str(path), [])
        first, *others = filled
        rows = list(_sheet_rows(values, formulas, first))

    if not others:
        return Grid(str(path), rows)
    remedy = 'Move the data to the first sheet, or choose one with sheet = "..." in a problem file.'
    if not any(NUMBER.fullmatch(cell) for row in rows for cell in row.cells):
        raise InputError(
            f"{path}: the first sheet, {first!r}, holds no numbers. "
            f"The data may be on a later sheet: {listed(others)}. {remedy}"
        )
    # Whatever is wrong with the table, the cause may be that this is the wrong sheet.
    source = f"{path} (sheet {first!r}, which comes before {listed(others)})"
    note = f"{path} has several sheets, and {first!r} was read, not {listed(others)}. {remedy}"
    return Grid(source, rows, notes=(note,))


def _sheet_rows(values: "Workbook", formulas: "Workbook", name: str) -> Iterator[TextRow]:
    """The rows of one sheet, from the workbook as it is opened in each of two ways.

    A formula that was never computed keeps its text, so that it is refused and not taken for an
    empty cell.
    """
    values[name].reset_dimensions()  # some programs state them wrongly
    formulas[name].reset_dimensions()
    size = 0
    rows = zip(values[name].values, formulas[name].values)
    for line, (row_values, row_formulas) in enumerate(rows, 1):
        size += len(row_values) + 1
        if size > _MOST_CELLS:
            raise InputError(
                f"The sheet has more than {_MOST_CELLS:,} cells. Save a smaller table."
            )
        cells = list(map(_cell_text, row_values, row_formulas))
        if any(cells) and not _is_comment(cells[0]):
            yield TextRow(line, cells)


def _cell_text(value: object, formula: object) -> str:
    content = formula if value is None else value
    return "" if content is None else str(content).translate(_TO_ASCII).strip()


def named_arrays(path: AnyPath) -> dict[str, np.ndarray]:
    """Read the arrays of an .npz file, or the one of an .npy file, whose name is empty.

    Nothing is unpickled.
    """
    with _binary_file(path, "NumPy file of plain numbers") as data:
        if not data.startswith((_ZIP_SIGNATURE, _NPY_SIGNATURE)):
            raise ValueError("np.save did not write it")
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {"": loaded}
        return {name: np.asarray(loaded[name]) for name in loaded}
