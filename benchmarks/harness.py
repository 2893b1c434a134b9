"""What the suites share: their signature, and ways to measure time and memory."""

import csv
import os
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import ParamSpec, TypeVar

import numpy as np
import psutil

from emulator.engines.ngspice import client

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

TableRow = dict[str, object]
"""Cells by their headings. A suite takes `SuiteOptions`, and yields the rows of its table."""

CORES = 2
"""The published figures are for this many, so no suite uses more."""


@dataclass(frozen=True)
class SuiteOptions:
    """The options of `./run bench`."""

    seeds: int | None = None
    boxqp: Path | None = None
    data: Path | None = None

    def folder(self, name: str, contents: str) -> Path | None:
        """A folder of public data under --data. If it is missing, say so and give None."""
        if name == "boxqp" and self.boxqp:
            return self.boxqp
        if self.data and (self.data / name).is_dir():
            return self.data / name
        print(f"Not run: give --data FOLDER, whose {name}/ holds {contents}.")
        return None


def listed_optima(folder: Path) -> dict[str, str]:
    """The rows of a folder's optima.csv: a problem's name, and its optimal value."""
    listing = folder / "optima.csv"
    return dict(csv.reader(listing.read_text().splitlines())) if listing.exists() else {}


def timed(
    function: Callable[Arguments, Result], *args: Arguments.args, **keywords: Arguments.kwargs
) -> tuple[float, Result]:
    """The seconds that a call takes on the clock, and its result."""
    started = time.perf_counter()
    result = function(*args, **keywords)
    return time.perf_counter() - started, result


def geometric_mean(values: Sequence[float]) -> float:
    return float(np.exp(np.log(values).mean()))


def summary_row(like: TableRow, label: str, cells: TableRow) -> TableRow:
    """A row with the columns of `like`: the label first, then `cells`, and the others blank."""
    first_heading = next(iter(like))
    return dict.fromkeys(like, "") | {first_heading: label} | cells


@contextmanager
def one_core() -> Iterator[None]:
    """Workers that start in here share this process's core."""
    cores = os.sched_getaffinity(0)
    client.pool.close()
    os.sched_setaffinity(0, {min(cores)})
    yield
    client.pool.close()
    os.sched_setaffinity(0, cores)


def allocated_megabytes(work: Callable[[], object]) -> float:
    """The most memory that Python holds for a call."""
    tracemalloc.start()
    work()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def resident_megabytes() -> float:
    """What this process and its workers hold now."""
    return sum(process.memory_info().rss for process in _with_workers()) / 1e6


def peak_megabytes() -> float:
    """The sum of the most that this process, and each of its workers, has ever held."""
    kilobytes = 0
    for process in _with_workers():
        status = Path(f"/proc/{process.pid}/status").read_text().splitlines()
        kilobytes += next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return kilobytes / 1e3


def _with_workers() -> list[psutil.Process]:
    this = psutil.Process()
    return [this, *this.children(recursive=True)]
