"""Reads the transients of a SPICE raw file, in text or binary.

A file holds one or more plots. Each has a header of `Key: value` lines, a list of variables, and
then its points. ngspice writes ASCII headers and doubles. LTspice writes UTF-16 headers, a double
for the time and singles for the rest, and may use the time's sign as a flag of its compression.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from circuits.common.errors import InputError
from emulator.checks.recorded.capture import Capture

_BYTE_ORDER_MARKS = (b"\xff\xfe", b"\xef\xbb\xbf")
_FIRST_WORD = "Title:"
_DATA_LINES = ("Binary:\n", "Binary:\r\n", "Values:\n", "Values:\r\n")


class _Plot(NamedTuple):
    fields: dict[str, str]
    """Of the header, with keys and values in lower case."""
    names: list[str]
    is_binary: bool
    offset: float
    """LTspice's own: the seconds before it began to save."""

    @property
    def points(self) -> int:
        return int(self.fields["no. points"])

    @property
    def is_transient(self) -> bool:
        return self.names[0].lower() == "time" and "complex" not in self.fields["flags"]

    @property
    def is_ltspice(self) -> bool:
        return "ltspice" in self.fields.get("command", "")


def is_raw(data: bytes) -> bool:
    """Whether a file begins as a raw file does. A table may have a title too, but no Plotname."""
    head = data[:4096].replace(b"\0", b"")
    return bool(re.match(rb"\W{0,3}Title:", head)) and b"Plotname:" in head


def read_raw(data: bytes, source: str) -> Capture:
    """Every transient in the file, one after another. `source` is what messages call it."""
    try:
        plots = list(_plots(data))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except (ValueError, KeyError, IndexError):
        raise InputError(f"{source} is a damaged raw file. Run the simulation again.") from None
    transients = [(plot, points) for plot, points in plots if plot.is_transient]
    if not transients:
        kinds = ", ".join(dict.fromkeys(plot.fields.get("plotname", "?") for plot, _ in plots))
        raise InputError(f"{source} holds no transient, but only: {kinds:.80}. Run a .tran.")
    first, _ = transients[0]
    if any(plot.names != first.names for plot, _ in transients):
        raise InputError(f"{source} holds transients of different nodes. Save one in each file.")

    table = np.vstack([points for _, points in transients])
    t = table[:, 0]
    if first.is_ltspice:
        t = np.abs(t) + first.offset
    is_ours = first.fields.get("title", "").startswith("neurospice waveforms")
    return Capture(t, first.names[1:], table[:, 1:], is_ours)


def _plots(data: bytes) -> Iterator[tuple[_Plot, np.ndarray]]:
    """Each plot, and its points if it is a transient."""
    for mark in _BYTE_ORDER_MARKS:
        data = data.removeprefix(mark)
    encoding = "utf-16-le" if data[1:2] == b"\0" else "latin-1"
    title = _FIRST_WORD.encode(encoding)
    position = 0
    while position >= 0:
        plot, begin = _header(data, position, encoding)
        if plot.is_binary:
            points, end = _binary_points(plot, data, begin)
            position = data.find(title, end)
        else:
            position = data.find(title, begin)
            text = data[begin : position if position >= 0 else None].decode(encoding, "replace")
            points = _text_points(plot, text)
        yield plot, points


def _header(data: bytes, start: int, encoding: str) -> tuple[_Plot, int]:
    """The header that begins at `start`, and where its points begin."""
    found = [(data.find(f"\n{line}".encode(encoding), start), line) for line in _DATA_LINES]
    end, data_line = min((position, line) for position, line in found if position >= 0)
    text = data[start:end].decode(encoding, "replace")
    head, variables = re.split(r"\nVariables:", text, maxsplit=1)
    fields = {"flags": ""}
    for line in head.lower().splitlines():
        key, _, value = line.partition(":")
        fields[key.strip()] = value.strip()
    names = [line.split()[1] for line in variables.splitlines() if line.strip()]
    if len(names) != int(fields["no. variables"]):
        raise ValueError("the list of variables has another length")
    plot = _Plot(fields, names, data_line.startswith("Binary"), float(fields.get("offset", 0)))
    return plot, end + len(f"\n{data_line}".encode(encoding))


def _binary_points(plot: _Plot, data: bytes, begin: int) -> tuple[np.ndarray, int]:
    """A row for each point, and where they end in the file."""
    flags = plot.fields["flags"]
    others = len(plot.names) - 1
    first_type = other_type = "<c16" if "complex" in flags else "<f8"
    if plot.is_ltspice and "complex" not in flags and "double" not in flags:
        other_type = "<f4"
    point = np.dtype([("first", first_type), ("others", other_type, (others,))])
    end = begin + plot.points * point.itemsize
    if not plot.is_transient:
        return np.zeros(0), min(max(end, begin), len(data))
    if plot.points <= 0 or end > len(data):
        raise _cut_short((len(data) - begin) // point.itemsize, plot)

    if "fastaccess" in flags:  # one variable after another
        t = np.frombuffer(data, first_type, plot.points, begin)
        values = np.frombuffer(data, other_type, others * plot.points, begin + t.nbytes)
        return np.column_stack([t, values.reshape(others, plot.points).T]), end
    records = np.frombuffer(data, point, plot.points, begin)
    return np.column_stack([records["first"], records["others"]]), end


def _text_points(plot: _Plot, text: str) -> np.ndarray:
    """Each point is its own number, and then a value for each variable."""
    if not plot.is_transient:
        return np.zeros(0)
    width = len(plot.names) + 1
    words = text.split()
    if plot.points <= 0 or len(words) < plot.points * width:
        raise _cut_short(len(words) // width, plot)
    table = np.array(words[: plot.points * width], float).reshape(plot.points, width)
    if not np.array_equal(table[:, 0], np.arange(plot.points)):
        raise ValueError("the points are not numbered in turn")
    return table[:, 1:]


def _cut_short(found: int, plot: _Plot) -> InputError:
    return InputError(
        f"its header promises {plot.points:,} points, and it holds {found:,}. "
        "Let the simulation finish, and copy the file again."
    )
