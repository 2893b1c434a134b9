"""Tables and waveforms as CSV, and waveforms as a SPICE raw file."""

import csv
import io
from collections.abc import Iterable, Sequence

import numpy as np

from circuits.common.text import comment
from circuits.problems.problem import Problem
from emulator.records.encoding import plain
from emulator.reports.summary import Cells
from emulator.transients.trajectory import Trajectory

FORMAT = 3
"""Written in the last column of a CSV file, and in the title of a raw file."""


def table_csv(rows: Sequence[Cells]) -> str:
    """A list takes a column for each entry, such as x[0]. So does a record, as in errors.total."""
    flat_rows = []
    for row in rows:
        cells: Cells = {}
        for column, value in plain(row).items():
            cells |= _flattened(column, value)
        flat_rows.append(cells)
    columns = list(dict.fromkeys(column for row in flat_rows for column in row))
    return _csv(columns, ([row.get(column) for column in columns] for row in flat_rows))


def _flattened(column: str, value: object) -> Cells:
    if isinstance(value, list):
        return {f"{column}[{index}]": item for index, item in enumerate(value)}
    if not isinstance(value, dict):
        return {column: value}
    cells: Cells = {}
    for key, item in value.items():
        cells |= _flattened(f"{column}.{key}", item)
    return cells


def waveforms_csv(
    runs: Sequence[Trajectory], problem: Problem, ideals: Sequence[np.ndarray] = ()
) -> str:
    """The runs one below the other. `ideals` holds the ideal ODE's solution for each."""
    header = ["run #", "time (s)", *problem.names]
    if ideals:
        header += [f"ideal {name}" for name in problem.names]
    rows = []
    for number, run in enumerate(runs):
        columns = [run.t, run.x]
        if ideals:
            columns.append(ideals[number])
        rows += [[number, *row] for row in np.column_stack(columns).tolist()]
    return _csv(header, rows)


def _csv(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow([*map(_inert, header), "format"])
    writer.writerows([*map(_inert, row), FORMAT] for row in rows)
    return stream.getvalue()


def _inert(cell: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def spice_raw(runs: Sequence[Trajectory], problem: Problem) -> bytes:
    """One binary plot for each run. Variable i is v(x<i>), in the problem's units."""
    plots = []
    for number, run in enumerate(runs):
        header = [
            f"Title: neurospice waveforms, format {FORMAT}: {comment(problem.name)}, run {number}",
            "Date: none",
            "Plotname: Transient Analysis",
            # spicelib tells the dialect from this line. ngspice runs it, so it is a comment.
            "Command: * written in the raw format of ngspice",
            "Flags: real",
            f"No. Variables: {problem.n + 1}",
            f"No. Points: {len(run.t)}",
            "Variables:",
            "\t0\ttime\ttime",
            *(f"\t{i + 1}\tv(x{i})\tvoltage" for i in range(problem.n)),
            "Binary:\n",
        ]
        points = np.column_stack([run.t, run.x]).astype("<f8")
        plots.append("\n".join(header).encode() + points.tobytes())
    return b"".join(plots)
