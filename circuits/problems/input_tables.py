"""Reads a table of live inputs: a column for each, in any order, and perhaps one for the time."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from circuits.common.cells import NUMBER, named_arrays
from circuits.common.errors import InputError, unknown
from circuits.common.quantities import quantity
from circuits.common.regions import numbers
from circuits.common.tables import Table, array_table, read_table
from circuits.common.text import AnyPath, file_kind
from circuits.problems.expressions.tokens import canonical
from circuits.problems.inputs import Inputs

_SOURCE = "The table of inputs"
_TIME_HEADING = re.compile(r"(?:t|time)(?:[_/(\[](?P<unit>[munpμ]?s)[)\]]?)?", re.IGNORECASE)
_TIME_WITH_UNIT = re.compile(rf"({NUMBER.pattern})\s*[munpµμ]?s")


class InputTable(NamedTuple):
    values: np.ndarray
    """A column for each of the problem's inputs, in their order and within their ranges."""
    times: np.ndarray | None = None
    """Rising, in seconds. None where the table has no column of times."""
    notes: tuple[str, ...] = ()


class _ColumnRoles(NamedTuple):
    """What each column of a table is for. Columns are given by their positions."""

    of_input: dict[int, int]
    """By the input's index, for each input that has a column."""
    time: int | None
    notes: list[str]


def read_input_table(source: object, inputs: Inputs) -> InputTable:
    """Read a file, a DataFrame, a mapping of columns, a list of mappings, or plain rows.

    Plain rows are in the order of the inputs. An input that has no column keeps the value that it
    was set to, and is refused if it was not set.
    """
    if not inputs:
        raise InputError(
            "The problem has no inputs, so a table of them has no use. Declare them under [inputs]."
        )
    if isinstance(source, InputTable):
        return source._replace(values=inputs.rows(source.values))

    table = _with_headings(_as_table(source, inputs), inputs)
    roles = _assign_columns(table, inputs)
    for note in roles.notes:
        table = table.noting(note)

    values = np.tile(inputs.values, (len(table.columns[0]), 1))
    values[:, list(roles.of_input)] = table.numbers(list(roles.of_input.values()))
    try:
        values = inputs.rows(values, numbered=True)
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None

    overruled = [inputs.names[k] for k in roles.of_input if inputs.names[k] in inputs.pinned]
    if overruled and len(inputs.pinned) < len(inputs):
        names = ", ".join(overruled)
        table = table.noting(f"its columns take the place of the values set for {names:.80}.")
    times = None if roles.time is None else _read_times(table, roles.time)
    return InputTable(values, times, table.notes)


def _as_table(source: Any, inputs: Inputs) -> Table:
    if isinstance(source, str | PathLike):
        return _from_file(source)
    if hasattr(source, "columns") and list(source.columns) != list(range(len(source.columns))):
        return _from_data_frame(source)
    if isinstance(source, Mapping):
        return _from_columns(source, _SOURCE)
    is_list = isinstance(source, list | tuple) and len(source) > 0
    if is_list and all(isinstance(row, Mapping) for row in source):
        return _from_named_rows(source)

    is_record_array = isinstance(source, np.ndarray) and source.dtype.names
    array = source if is_record_array else numbers(source, "The inputs")
    # With several inputs a vector is one row. With one input it is that input's column.
    return array_table(np.atleast_2d(array) if len(inputs) > 1 else array, _SOURCE)


def _from_file(path: AnyPath) -> Table:
    if file_kind(path) != ".npz":
        return read_table(path, labels=True)
    arrays = named_arrays(path)
    if list(arrays) == ["arr_0"]:  # np.savez was given one array, with no name
        return array_table(arrays["arr_0"], str(path))
    return _from_columns(arrays, str(path))


def _from_data_frame(frame: Any) -> Table:
    """The index holds the times if its name or its type says so."""
    columns = {name: frame[name] for name in frame.columns}
    index = getattr(frame, "index", None)
    if index is None:
        return _from_columns(columns, _SOURCE)
    if _TIME_HEADING.fullmatch(_heading_key(str(index.name))):
        return _from_columns({index.name: index} | columns, _SOURCE)
    has_time = any(_TIME_HEADING.fullmatch(_heading_key(str(name))) for name in columns)
    if _kind(index) == "m" and not has_time:
        return _from_columns({"t": index} | columns, _SOURCE)

    table = _from_columns(columns, _SOURCE)
    only_numbers_rows = index.name is None and _kind(index) in ("i", "u")
    if only_numbers_rows or has_time:
        return table
    subject = "its index" if index.name is None else f"its index, {index.name!r:.40},"
    return table.noting(f"{subject} is not used. If it holds times in seconds, name it t.")


def _from_named_rows(rows: Sequence[Mapping[Any, Any]]) -> Table:
    for number, row in enumerate(rows, 1):
        if row.keys() != rows[0].keys():
            raise InputError(
                f"Row {number} of the inputs has other names than the first. Give each the same."
            )
    return _from_columns({name: [row[name] for row in rows] for name in rows[0]}, _SOURCE)


def _from_columns(given: Mapping[Any, Any], source: str) -> Table:
    """A matrix gives the columns of a vector, and a lone number holds in every row."""
    columns: dict[str, np.ndarray] = {}
    for name, values in given.items():
        array = _numbers_or_text(values, f"The values of {name}")
        if array.ndim > 2:
            raise InputError(
                f"The values of {name} have the shape {array.shape}. Give one row for each step."
            )
        if array.ndim == 2:
            columns |= {f"{name}[{k}]": column for k, column in enumerate(array.T)}
        else:
            columns[str(name)] = array

    lengths = {len(column) for column in columns.values() if column.ndim} or {1}
    if not columns or len(lengths) > 1 or 0 in lengths:
        raise InputError(
            f"{source} is empty, or its columns differ in length. Give each a value for every row."
        )
    (length,) = lengths
    return Table(
        source, list(columns), [np.broadcast_to(column, length) for column in columns.values()]
    )


def _kind(values: object) -> str:
    """NumPy's letter for the type of an array or a Series; empty for anything else."""
    return getattr(getattr(values, "dtype", None), "kind", "")


def _numbers_or_text(values: Any, what: str) -> np.ndarray:
    if _kind(values) == "m":  # durations
        return np.asarray(values) / np.timedelta64(1, "s")
    if _kind(values) in ("M", "c"):  # NumPy would turn dates and complex numbers into floats
        return np.asarray(values, str)
    try:
        return numbers(values, what)
    except InputError:
        cells = np.ravel(np.array(values, object))
        if isinstance(values, Mapping) or not all(map(np.isscalar, cells)):
            raise
        return np.array(values, str)


def _with_headings(table: Table, inputs: Inputs) -> Table:
    """Head a table that names none of its columns with the inputs' names, in their order."""
    if table.has_headings and not all(map(str.isdecimal, table.header)):
        return table
    width = len(table.columns)
    if width != len(inputs) or len(table.header) not in (0, width):
        raise InputError(
            f"{table.source} has {width} column(s) and {len(table.header)} heading(s), for "
            f"{len(inputs)} input(s). Give it a header with a name for each column, as in "
            f"{','.join(inputs.names[:4])}."
        )
    is_from_text = bool(table.lines)
    if is_from_text and width > 1:
        order = ", ".join(inputs.names)
        table = table.noting(f"it has no names, so its columns are read in the order {order:.80}.")
    return replace(table, header=list(inputs.names))


def _assign_columns(table: Table, inputs: Inputs) -> _ColumnRoles:
    """Match the headings with the inputs and the time. Other text is left out, with a note."""
    spellings = _Spellings(inputs.names)
    of_input: dict[int, int] = {}
    time = None
    others = []
    for position, heading in enumerate(table.header):
        index = spellings.input_named(heading)
        is_time = index is None and _TIME_HEADING.fullmatch(_heading_key(heading))
        if index in of_input or (is_time and time is not None):
            raise InputError(f"{table.source} has two columns for {heading!r:.60}. Keep one.")
        if index is not None:
            of_input[index] = position
        elif is_time:
            time = position
        else:
            others.append(position)

    notes = []
    for position in others:
        heading = table.header[position]
        cells = [str(cell) for cell in table.columns[position]]
        if time is None and _are_times(cells):
            time = position
            notes.append(f"the column {heading!r:.60} holds times, and is read as t.")
        elif any(map(NUMBER.fullmatch, cells)):
            raise InputError(
                f"{table.source}: {unknown('input', heading, inputs.names)} The time's column is t."
            )
        elif any(cells):
            note = f"the column {heading!r:.60} names no input, and is not used."
            if time is None and any(cell[:1].isdigit() for cell in cells):
                note += " If it holds the times, head it t, and give them in seconds or as in 2us."
            notes.append(note)

    _check_every_input_has_values(table, inputs, of_input)
    return _ColumnRoles(of_input, time, notes)


def _check_every_input_has_values(table: Table, inputs: Inputs, of_input: dict[int, int]) -> None:
    missing = [
        name
        for index, name in enumerate(inputs.names)
        if index not in of_input and name not in inputs.pinned
    ]
    if missing or not of_input:
        raise InputError(
            f"{table.source} has no column for {', '.join(missing or inputs.names):.80}. "
            "Add one, or hold that input at a value with --input."
        )


class _Spellings:
    """The ways in which a heading may spell the name of an input."""

    def __init__(self, names: Sequence[str]) -> None:
        self.exact = {canonical(name): index for index, name in enumerate(names)}
        for name, index in list(self.exact.items()):
            vector = name.removesuffix("[0]")
            if f"{vector}[1]" not in self.exact:  # a vector with one entry needs no [0]
                self.exact[vector] = index
        self.any_case = {name.casefold(): index for name, index in self.exact.items()}
        if len(self.any_case) < len(self.exact):  # two names differ only in their case
            self.any_case = {}

    def input_named(self, heading: str) -> int | None:
        key = _heading_key(heading)
        if key in self.exact:
            return self.exact[key]
        if key == "t":  # the time, even beside an input called T
            return None
        return self.any_case.get(key.casefold())


def _heading_key(heading: str) -> str:
    return canonical("".join(heading.split()))


def _are_times(cells: list[str]) -> bool:
    """Whether each cell is a number with a unit of time. Only a zero may go without one."""
    without_unit = [cell for cell in cells if not _TIME_WITH_UNIT.fullmatch(cell)]
    are_zeros = all(re.fullmatch(r"0[.,]?0*", cell) for cell in without_unit)
    return are_zeros and len(without_unit) < len(cells)


def _read_times(table: Table, position: int) -> np.ndarray:
    """Read the times in seconds. A unit stands in the heading, as in t (ms), or in each cell."""
    heading = _TIME_HEADING.fullmatch(_heading_key(table.header[position]))
    unit = (heading["unit"] or "").lower() if heading else ""
    cells = table.columns[position]
    has_text = any(isinstance(cell, str) and not NUMBER.fullmatch(cell) for cell in cells)
    if has_text and not unit:
        times = np.array(
            [
                quantity(str(cell), "s", f"{table.source}: the time in row {row}")
                for row, cell in enumerate(cells, 1)
            ]
        )
    else:
        times = table.numbers([position])[:, 0] * quantity(f"1{unit}", "s")

    is_rising = np.diff(times) > 0
    if not is_rising.all():
        row = int(is_rising.argmin()) + 1
        raise InputError(
            f"{table.source}: the time in row {row + 1} is {times[row]:g} s, and is not later than "
            "the one before. Sort the rows; for a step, put two rows a short time apart."
        )
    return times
