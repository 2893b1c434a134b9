"""Tables and waveforms as CSV, and waveforms as a SPICE raw file."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from circuits.common.text import comment
from circuits.problems.problem import Problem
from emulator.records.encoding import plain
from emulator.transients.trajectory import Trajectory

FORMAT = 1


def _cell(value: Any) -> Any:
    # A spreadsheet runs a cell that starts like a formula.
    return (
        f"'{value}"
        if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        else value
    )


def _csv(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow([*map(_cell, header), "format"])
    writer.writerows([*map(_cell, row), FORMAT] for row in rows)
    return stream.getvalue()


def _spread(key: str, value: Any) -> list[tuple[str, Any]]:
    """A list takes one column for each entry."""
    return (
        [(f"{key}[{i}]", item) for i, item in enumerate(value)]
        if isinstance(value, list)
        else [(key, value)]
    )


def table_csv(rows: Sequence[dict[str, Any]]) -> str:
    flat = [
        dict(cell for key, value in plain(row).items() for cell in _spread(key, value))
        for row in rows
    ]
    columns = list(dict.fromkeys(key for row in flat for key in row))
    return _csv(columns, ([row.get(key) for key in columns] for row in flat))


def waveforms_csv(
    runs: Sequence[Trajectory], problem: Problem, ideals: Sequence[np.ndarray] = ()
) -> str:
    header = [
        "run #",
        "time (s)",
        *problem.names,
        *(f"ideal {name}" for name in problem.names if ideals),
    ]
    tables = (
        np.column_stack([run.t, run.x, *ideals[k : k + 1]]).tolist() for k, run in enumerate(runs)
    )
    return _csv(header, ([k, *row] for k, table in enumerate(tables) for row in table))


def spice_raw(runs: Sequence[Trajectory], problem: Problem) -> bytes:
    """One binary plot for each run. Variable i is v(x<i>), in problem units."""
    plots = []
    for k, run in enumerate(runs):
        header = [
            f"Title: neurospice waveforms, format {FORMAT}: {comment(problem.name)}, run {k}",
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
        plots.append(
            "\n".join(header).encode() + np.column_stack([run.t, run.x]).astype("<f8").tobytes()
        )
    return b"".join(plots)
