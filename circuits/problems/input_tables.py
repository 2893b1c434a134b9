"""Reads a table of inputs: a column for each input, in any order, and perhaps one for the time."""

import re
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from circuits.common.cells import NUMBER, named_arrays
from circuits.common.errors import InputError, unknown
from circuits.common.quantities import quantity
from circuits.common.regions import numbers
from circuits.common.tables import Table, array_table, read_table
from circuits.common.text import file_kind
from circuits.problems.expressions.syntax import canonical
from circuits.problems.inputs import Inputs

_SOURCE = "The table of inputs"
_TIME = re.compile(r"(?:t|time)(?:[_/(\[]([munpμ]?s)[)\]]?)?", re.IGNORECASE)


class InputTable(NamedTuple):
    values: np.ndarray
    """A column for each of the problem's inputs, in their order and within their ranges."""
    times: np.ndarray | None = None
    """Rising, in seconds. None where the table has no column t."""
    notes: tuple[str, ...] = ()


def read_input_table(source: Any, inputs: Inputs) -> InputTable:
    """From a file, a DataFrame, a mapping of columns, a list of mappings, or rows in the inputs' order.

    An input that has no column keeps the value that it was set to, and is refused if it was not set.
    """
    if not inputs:
        raise InputError(
            "The problem has no inputs, so a table of them has no use. Declare them under [inputs]."
        )
    if isinstance(source, InputTable):
        return source._replace(values=inputs.rows(source.values))
    table = _headed(_table(source, inputs), inputs)
    places, clock = _places(table, inputs)
    values = np.tile(inputs.values, (len(table.columns[0]), 1))
    values[:, list(places)] = table.numbers(list(places.values()))
    try:
        values = inputs.rows(values, numbered=True)
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None
    overruled = [inputs.names[j] for j in places if inputs.names[j] in inputs.pinned]
    if overruled and len(inputs.pinned) < len(inputs):
        table = table.noting(
            f"its columns take the place of the values set for {', '.join(overruled):.80}."
        )
    return InputTable(values, None if clock is None else _times(table, clock), table.notes)


def _table(source: Any, inputs: Inputs) -> Table:
    if isinstance(source, str | PathLike):
        if file_kind(source) != ".npz":
            return read_table(source, labels=True)
        arrays = named_arrays(source)
        return (
            array_table(arrays["arr_0"], str(source))
            if list(arrays) == ["arr_0"]
            else _of(arrays, str(source))
        )
    if hasattr(source, "columns"):  # a DataFrame
        names, index = list(source.columns), getattr(source, "index", None)
        if names != list(range(len(names))):
            clock = {"t": index} if _TIME.fullmatch(str(getattr(index, "name", ""))) else {}
            return _of(clock | {name: source[name] for name in names}, _SOURCE)
    if isinstance(source, Mapping):
        return _of(source, _SOURCE)
    if (
        isinstance(source, list | tuple)
        and source
        and all(isinstance(row, Mapping) for row in source)
    ):
        for number, row in enumerate(source, 1):
            if row.keys() != source[0].keys():
                raise InputError(
                    f"Row {number} of the inputs has other names than the first. Give each the same."
                )
        return _of({name: [row[name] for row in source] for name in source[0]}, _SOURCE)
    array = (
        source
        if getattr(getattr(source, "dtype", None), "names", None)
        else numbers(source, "The inputs")
    )
    return array_table(np.atleast_2d(array) if len(inputs) > 1 else array, _SOURCE)


def _of(given: Mapping[Any, Any], source: str) -> Table:
    """A matrix gives the columns of a vector, and a lone number holds in every row."""
    columns: dict[str, np.ndarray] = {}
    for name, values in given.items():
        array = _array(values, f"The values of {name}")
        if array.ndim > 2:
            raise InputError(
                f"The values of {name} have the shape {array.shape}. Give one row for each step."
            )
        columns |= (
            {f"{name}[{k}]": each for k, each in enumerate(array.T)}
            if array.ndim == 2
            else {str(name): array}
        )
    lengths = {len(column) for column in columns.values() if column.ndim} or {1}
    if not columns or len(lengths) > 1 or 0 in lengths:
        raise InputError(
            f"{source} is empty, or its columns differ in length. Give each a value for every row."
        )
    return Table(
        source,
        list(columns),
        [np.broadcast_to(column, max(lengths)) for column in columns.values()],
    )


def _array(values: Any, what: str) -> np.ndarray:
    """Numbers where they can be, and else text."""
    kind = getattr(getattr(values, "dtype", None), "kind", "")
    if kind == "m":
        return np.asarray(values) / np.timedelta64(1, "s")
    try:
        return np.asarray(values, str) if kind in ("M", "c") else numbers(values, what)
    except InputError:
        if isinstance(values, Mapping) or not all(
            map(np.isscalar, np.ravel(np.array(values, object)))
        ):
            raise
        return np.array(values, str)


def _headed(table: Table, inputs: Inputs) -> Table:
    width = len(table.columns)
    if len(table.header) == width and not all(map(str.isdecimal, table.header)):
        return table
    if width != len(inputs) or len(table.header) not in (0, width):
        raise InputError(
            f"{table.source} has {width} column(s) and {len(table.header)} heading(s), for {len(inputs)} input(s). "
            f"Give it a header with a name for each column, as in {','.join(inputs.names[:4])}."
        )
    if table.lines and width > 1:
        table = table.noting(
            f"it has no names, so its columns are read in the order {', '.join(inputs.names):.80}."
        )
    return replace(table, header=list(inputs.names))


def _places(table: Table, inputs: Inputs) -> tuple[dict[int, int], int | None]:
    """The column of each input that has one, and that of the time. A column with no number in it is a remark."""
    exact = {canonical(name): j for j, name in enumerate(inputs.names)}
    exact |= {
        name[:-3]: j
        for name, j in exact.items()
        if name.endswith("[0]") and f"{name[:-3]}[1]" not in exact
    }
    folded = {name.casefold(): j for name, j in exact.items()}
    places: dict[int, int] = {}
    for place, heading in enumerate(table.header):
        name = _bare(heading)
        j = exact.get(name, -1 if _TIME.fullmatch(name) else None)
        if j is None or name != "t" and j < 0:
            j = folded.get(name.casefold(), j) if len(folded) == len(exact) else j
        if j in places:
            raise InputError(f"{table.source} has two columns for {heading!r:.60}. Keep one.")
        if j is not None:
            places[j] = place
        elif any(NUMBER.fullmatch(str(cell)) for cell in table.columns[place]):
            raise InputError(
                f"{table.source}: {unknown('input', heading, inputs.names)} The time's column is t."
            )
    missing = [
        name for j, name in enumerate(inputs.names) if j not in places and name not in inputs.pinned
    ]
    clock = places.pop(-1, None)
    if missing or not places:
        raise InputError(
            f"{table.source} has no column for {', '.join(missing or inputs.names):.80}. "
            "Add one, or hold that input at a value with --input."
        )
    return places, clock


def _bare(heading: str) -> str:
    return canonical("".join(heading.split()))


def _times(table: Table, place: int) -> np.ndarray:
    """The unit may stand in the heading, as in t (ms), or in each cell."""
    found, cells = _TIME.fullmatch(_bare(table.header[place])), table.columns[place]
    unit = found[1].lower() if found and found[1] else ""
    if not unit and any(isinstance(cell, str) and not NUMBER.fullmatch(cell) for cell in cells):
        where = lambda row: f"{table.source}: the time in row {row}"
        times = np.array(
            [quantity(str(cell), "s", where(row)) for row, cell in enumerate(cells, 1)]
        )
    else:
        times = table.numbers([place])[:, 0] * quantity(f"1{unit}", "s")
    for row in np.flatnonzero(np.diff(times) <= 0)[:1]:
        raise InputError(
            f"{table.source}: the time in row {row + 2} is {times[row + 1]:g} s, and is not later than the one before. "
            "Sort the rows; for a step, put two rows a short time apart."
        )
    return times
