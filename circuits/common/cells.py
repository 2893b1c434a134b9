"""Files as rows of text cells, or as named arrays. What the cells mean is for tables.py to say."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError, choose
from circuits.common.text import AnyPath, read_bytes, read_text

NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
NO_VALUE = re.compile(
    r"[+-]?(nan|inf|infinity)|n/?a|null|none|-+|#(n/a|nv|[\w/]+[!?])", re.IGNORECASE
)
_PLAIN = {ord("−"): "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
_MOST_UNPACKED = 8 * caps.FILE_BYTES


class TextRow(NamedTuple):
    line: int
    cells: list[str]


class Grid(NamedTuple):
    rows: list[TextRow]
    remark: str = ""
    """The last one above the rows. np.savetxt writes its header there."""
    notes: tuple[str, ...] = ()


def text_cells(path: AnyPath) -> Grid:
    lines: list[tuple[int, str]] = []
    remark = ""
    for number, line in enumerate(read_text(path).translate(_PLAIN).split("\n"), 1):
        if _is_remark(line):
            remark = remark if lines else line.strip("# \t")
        elif line.strip(' \t,;"|'):
            lines.append((number, line))
    texts = [line for _, line in lines]
    delimiter = _delimiter(
        [line for line in texts if not re.search(r"[^\W\d_eE]", line)] or texts[-1:]
    )
    try:
        return Grid([TextRow(number, _split(line, delimiter)) for number, line in lines], remark)
    except csv.Error as error:
        raise InputError(f"{path} is no table: {error}. Put one number in each cell.") from None


def _is_remark(line: str) -> bool:
    """Markdown's fences and rules count too. A spreadsheet's #DIV/0! is a cell, and no remark."""
    return bool(re.match(r'\s*(#|```|\| ?:?---)|"?sep=', line)) and not NO_VALUE.fullmatch(
        re.split(r"[\s,;|]", line.strip())[0]
    )


def _delimiter(lines: list[str]) -> str | None:
    for mark in ";\t|":
        if any(
            mark in line.strip(" " if mark == "\t" and len(line.split()) == 1 else None)
            for line in lines
        ):
            return mark
    spaced = any(
        re.search(r"\d +[+-]?[\d.]", line) and NUMBER.fullmatch(line.split()[-1]) for line in lines
    )
    return "," if not spaced and any("," in line for line in lines) else None


def _split(line: str, delimiter: str | None) -> list[str]:
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if delimiter
        else line.split()
    )
    return [cell.strip().strip('"').strip() for cell in cells]


@contextmanager
def _opened(path: AnyPath, kind: str) -> Iterator[bytes]:
    """A binary file's bytes. The libraries that read them raise a dozen kinds of error for a damaged one."""
    data = read_bytes(path)
    try:
        is_zip = data.startswith(b"PK")
        if (
            is_zip
            and sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > _MOST_UNPACKED
        ):
            raise InputError(
                f"{path} unpacks to more than {_MOST_UNPACKED // 2**20} MiB. Save a smaller table."
            )
        with warnings.catch_warnings(action="ignore"):
            yield data
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} is no {kind} ({error!s:.80}). Save it again.") from None


def sheet_cells(path: AnyPath, sheet: str | None) -> Grid:
    """Of the named sheet of a workbook, or else of the first that holds anything."""
    import openpyxl

    with _opened(path, ".xlsx workbook") as data:
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
            for computed in (True, False)
        )
        names = [each.title for each in values.worksheets]
        names = names if sheet is None else [choose(f"sheet of {path}:", sheet, names)]
        filled = [name for name in names if next(_sheet_rows(formulas[name], formulas[name]), None)]
        rows = list(_sheet_rows(values[filled[0]], formulas[filled[0]])) if filled else []
    doubt = (
        f'{path} has several sheets, and {filled[0]!r} was read. Choose with sheet = "...".'
        if filled[1:]
        else ""
    )
    return Grid(rows, notes=(doubt,) * bool(doubt))


def _sheet_rows(values: Any, formulas: Any) -> Iterator[TextRow]:
    """A formula that was never computed stays as its text, so that it is refused and not taken for a blank."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state them wrongly
    size = 0
    for line, pair in enumerate(zip(values.values, formulas.values), 1):
        if (size := size + len(pair[0]) + 1) > 4 * caps.TERMS:
            raise InputError(
                f"The sheet has more than {4 * caps.TERMS:,} cells. Save a smaller table."
            )
        found = (formula if value is None else value for value, formula in zip(*pair))
        cells = ["" if cell is None else str(cell).translate(_PLAIN).strip() for cell in found]
        if any(cells) and not _is_remark(cells[0]):
            yield TextRow(line, cells)


def named_arrays(path: AnyPath) -> dict[str, np.ndarray]:
    """Those of an .npz file. The one of an .npy file has no name. Nothing is unpickled."""
    with _opened(path, "NumPy file of plain numbers") as data:
        if not data.startswith((b"PK", b"\x93NUMPY")):
            raise ValueError("np.save did not write it")
        found = np.load(io.BytesIO(data), allow_pickle=False)
        return (
            {"": found}
            if isinstance(found, np.ndarray)
            else {name: np.asarray(found[name]) for name in found}
        )
