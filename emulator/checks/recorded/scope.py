"""Reads a waveform from a table, as an oscilloscope, a simulator or a spreadsheet saves it.

Makers agree on little. The settings may stand above the numbers or beside them, the units may have
a row of their own, and the time may be given as a start and an increment. So the columns of numbers
are found first, and whatever stands above them is then searched for names and units.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from circuits.common.cells import NUMBER, Grid, TextRow
from circuits.common.errors import InputError
from emulator.checks.recorded.capture import Capture

_ROWS_SAMPLED = 200  # to tell which columns hold numbers
_OVERRANGE = 1e37  # SCPI instruments write 9.9e37 for a value that they could not measure

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
_LONG_PREFIXES = {"milli": "m", "micro": "u", "nano": "n", "pico": "p"}
_UNIT = r"(?P<prefix>milli|micro|nano|pico|[kmuµμnp]?)(?P<base>s|secs?|seconds?|v|volts?)"
_UNIT_ALONE = re.compile(rf"(?:in )?[(\[]?{_UNIT}[)\]]?", re.IGNORECASE)
_NAME_AND_UNIT = re.compile(
    rf"(?P<name>.+?)(?: ?[(\[](?:in )?| in | ?/ ?|[_ ]){_UNIT}[)\]]?", re.IGNORECASE
)
_IN_UNIT_ROW = ("", "-", "sequence", "counter", "value")
_TIME_NAMES = ("time", "x-axis", "zeit", "temps", "tiempo", "t")
_START = ("start", "t0")
_INCREMENT = ("increment", "tinc")


class _Heading(NamedTuple):
    name: str
    base: str = ""
    """The first letter of its unit: s for seconds, v for volts, and none if it has no unit."""
    factor: float = 1.0


def read_scope_table(grid: Grid, variables: Collection[str]) -> Capture:
    """The table's time and channels. A column named as one of the `variables` is not the time."""
    columns = _numeric_columns(grid)
    first = next(k for k, row in enumerate(grid.rows) if _has_number(row, columns[0]))
    if first == 2 and _has_decimals(grid.rows[1], columns[1:]):
        first = 1  # under a plain header, this is a row of data whose time is damaged
    above = [row.cells for row in grid.rows[:first]]
    if not above and grid.last_comment:
        above = [re.split(r"\s*[,;\t]\s*|\s+", grid.last_comment)]
    headings = _headings(above, columns, grid.rows[first:], variables)
    table = _numbers(grid.rows[first:], columns, grid.source)
    table *= [heading.factor for heading in headings]

    clock = _start_and_increment(above)
    position = _time_position(headings, variables)
    if clock and position is None:
        is_counted = bool((np.diff(table[:, 0]) == 1).all())
        position = 0 if is_counted else None
        start, increment = clock
        t = start + increment * (table[:, 0] if is_counted else np.arange(len(table)))
    else:
        if position is None:
            _check_first_is_time(headings[0], table[:, 0], variables, grid.source)
            position = 0
        t = table[:, position]

    # Some programs repeat the time before each channel.
    kept = [
        k
        for k, heading in enumerate(headings)
        if k != position and (heading.name in variables or not np.array_equal(table[:, k], t))
    ]
    names = [headings[k].name or str(number) for number, k in enumerate(kept, 1)]
    return Capture(t, names, table[:, kept])


def _cell(cells: Sequence[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _has_number(row: TextRow, column: int) -> bool:
    return bool(NUMBER.fullmatch(_cell(row.cells, column)))


def _has_decimals(row: TextRow, columns: Sequence[int]) -> bool:
    """Whole numbers may be the names of channels, and one number alone may be a setting."""
    cells = [_cell(row.cells, column) for column in columns]
    return len(cells) > 1 and all(NUMBER.fullmatch(cell) and "." in cell for cell in cells)


def _numeric_columns(grid: Grid) -> tuple[int, ...]:
    """Those that hold numbers in most rows."""
    sampled = grid.rows[:: max(len(grid.rows) // _ROWS_SAMPLED, 1)]
    patterns = Counter(
        tuple(k for k in range(len(row.cells)) if _has_number(row, k)) for row in sampled
    )
    del patterns[()]
    if not patterns:
        raise InputError(
            f"{grid.source} holds no rows of plain numbers. Save the waveform as a CSV table, "
            "with a column for the time and one for each variable."
        )
    return patterns.most_common(1)[0][0]


def _numbers(rows: Sequence[TextRow], columns: Sequence[int], source: str) -> np.ndarray:
    """A row with no number in these columns is a remark, such as LTspice's between its steps."""
    table = np.full((len(rows), len(columns)), np.nan)
    for k, column in enumerate(columns):
        cells = [_cell(row.cells, column) for row in rows]
        table[:, k] = [
            float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else np.nan for cell in cells
        ]
    table[np.abs(table) > _OVERRANGE] = np.nan
    has_time = np.isfinite(table[:, 0])
    is_broken = ~has_time & np.isfinite(table).any(axis=1)
    for k in np.flatnonzero(is_broken[: np.flatnonzero(has_time).max(initial=0)]).tolist():
        cell = _cell(rows[k].cells, columns[0])
        raise InputError(f"{source}, line {rows[k].line}: {cell!r:.40} is no number. Mend it.")
    return table[has_time]


def _headings(
    above: list[list[str]],
    columns: Sequence[int],
    data: Sequence[TextRow],
    variables: Collection[str],
) -> list[_Heading]:
    """The name and the unit of each column, from the rows above the numbers."""
    rows = [_with_units_joined(cells) for cells in above]
    units = [""] * len(columns)
    if rows and _is_unit_row([_cell(rows[-1], column) for column in columns], variables):
        units = [_cell(rows[-1], column) for column in columns]
        rows.pop()
    names = [""] * len(columns)
    # The row "Source" names the channels, where it stands among the settings or beside the data.
    settings = [*rows, *(row.cells for row in data[:_ROWS_SAMPLED])]
    source = next((cells for cells in settings if cells[0].lower() == "source"), None)
    if source is not None and (any(units) or not rows):
        names = ["", *(_cell(source, k) for k in range(1, len(columns)))]
    elif rows:
        names = [_cell(rows[-1], column) for column in columns]
    return [_heading(name, unit, variables) for name, unit in zip(names, units)]


def _with_units_joined(cells: list[str]) -> list[str]:
    """Where spaces part the cells, they also part "time (s)"."""
    joined: list[str] = []
    for cell in cells:
        follows_name = bool(joined) and joined[-1][:1].isalpha()
        if follows_name and cell.startswith(("(", "[")) and _UNIT_ALONE.fullmatch(cell):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _is_unit_row(cells: Sequence[str], variables: Collection[str]) -> bool:
    """A variable may be called s or v."""
    if not any(cells) or any(cell in variables for cell in cells[1:]):
        return False
    return all(cell.lower() in _IN_UNIT_ROW or _UNIT_ALONE.fullmatch(cell) for cell in cells)


def _heading(name: str, unit: str, variables: Collection[str]) -> _Heading:
    found = _UNIT_ALONE.fullmatch(unit)
    is_variable = name.lower().removeprefix("v(").removesuffix(")") in variables
    if not found and not is_variable and name not in variables:
        found = _UNIT_ALONE.fullmatch(name) or _NAME_AND_UNIT.fullmatch(name)
        if found:
            name = found.groupdict().get("name", "")
    if not found:
        return _Heading(name)
    prefix = found["prefix"].lower()
    return _Heading(name, found["base"][0].lower(), _PREFIXES[_LONG_PREFIXES.get(prefix, prefix)])


def _start_and_increment(above: Sequence[list[str]]) -> tuple[float, float] | None:
    """Rigol gives these in place of the times: under their names, or as in "tInc = 1e-6"."""
    settings = {}
    for cells, below in zip(above, [*above[1:], []]):
        for k, cell in enumerate(cells):
            key, _, value = cell.lower().partition("=")
            number = NUMBER.match(value.strip() or _cell(below, k))
            if number:
                settings[key.strip()] = float(number[0].replace(",", "."))
    for start, increment in zip(_START, _INCREMENT):
        if start in settings and increment in settings:
            return settings[start], settings[increment]
    return None


def _time_position(headings: Sequence[_Heading], variables: Collection[str]) -> int | None:
    """The column that says it is the time, by its unit or its name."""
    names = ["" if each.name in variables else each.name.lower() for each in headings]
    in_seconds = [k for k, heading in enumerate(headings) if heading.base == "s"]
    named = [names.index(name) for name in _TIME_NAMES if name in names]
    return next(iter([*in_seconds, *named]), None)


def _check_first_is_time(
    heading: _Heading, values: np.ndarray, variables: Collection[str], source: str
) -> None:
    """A first column with no heading, or with Rigol's X, is the time in seconds."""
    is_unnamed = heading.name in ("", "X") and heading.name not in variables
    if is_unnamed and not heading.base and not (np.diff(values) == 1).all():
        return
    raise InputError(
        f"{source} has no column that is known to be the time. Head one with time, and with its "
        "unit if that is not seconds, as in: time (us)."
    )
