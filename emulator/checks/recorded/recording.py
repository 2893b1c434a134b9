"""`Recording`: a waveform file, and what its channels have to do with the problem."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from circuits.common import caps
from circuits.common.cells import sheet_cells, text_cells
from circuits.common.errors import InputError, unknown
from circuits.common.quantities import engineering, quantity
from circuits.common.text import AnyPath, file_kind, listed, read_bytes
from circuits.problems.problem import Problem
from emulator.checks.recorded.capture import Capture
from emulator.checks.recorded.raw import is_raw, read_raw
from emulator.checks.recorded.scope import read_scope_table

_MOST_BYTES = 8 * caps.FILE_BYTES  # of a raw file, which often holds every node of a circuit
_FEWEST_SAMPLES = 20
_MOST_RUNS = 200
_ROUNDING = 1e-9  # of a record's length: a sample this near to the release is at it
_LATEST_BEGINNING = 0.02  # of a record's length: how long after the release it may begin
_MOST_BLANK_ROWS = 5  # at each end. Oscilloscopes leave a few, where their screen ends.

Quantity = float | str


class Record(NamedTuple):
    """One run of a recording."""

    t: np.ndarray
    """Seconds from the release, starting at 0."""
    x: np.ndarray
    """The variables, in the problem's units."""


@dataclass(frozen=True)
class Recording:
    """A recorded waveform, for `verify(measured=...)` and `compare(measured=...)`.

    Those take a path too, if the file needs none of the other parameters.

    Parameters
    ----------
    file : str or Path
        A raw file of ngspice or LTspice, or a table with a column for the time.
    channels : mapping, optional
        The channel of each variable, by its name or its number from 1, as in {"x": "CH1"}.
        By default it is the channel that is named after the variable, as x or v(x).
    scale : float or mapping, optional
        The volts for one unit of the problem: one value for all, or some by variable. By default 1.
    offset : float or mapping, optional
        The volts for a value of zero, likewise. By default 0.
    release : float or str, optional
        The moment of release on the file's clock, in seconds. By default 0.
    """

    file: AnyPath
    channels: Mapping[str, str | int] | None = None
    scale: Quantity | Mapping[str, Quantity] | None = None
    offset: Quantity | Mapping[str, Quantity] | None = None
    release: Quantity | None = None

    @property
    def name(self) -> str:
        """The file's name, without its folder."""
        return Path(self.file).name

    def records(self, problem: Problem, t_stop: float | None = None) -> list[Record]:
        """Read each run in the file, from the release to its end or to `t_stop` seconds after it.

        Raises
        ------
        InputError
            If the file cannot be read, or lacks a variable or the moment of release.
        """
        scale = _for_each_variable(self.scale, problem, "scale", 1.0)
        offset = _for_each_variable(self.offset, problem, "offset", 0.0)
        if not scale.all():
            raise InputError("A channel's scale cannot be zero. Give the volts for one unit.")
        release = 0.0 if self.release is None else quantity(self.release, "s", "The release")
        capture = _read(self.file, problem)
        x = np.tile(problem.lower, (len(capture.t), 1))  # where a fixed variable stays
        for index, channel in self._channel_of_each(capture, problem).items():
            x[:, index] = (capture.volts[:, channel] - offset[index]) / scale[index]

        beginnings = np.flatnonzero(np.diff(capture.t) < 0) + 1
        most_runs = min(_MOST_RUNS, max(len(capture.t) // _FEWEST_SAMPLES, 1))
        if len(beginnings) >= most_runs or not np.isfinite(capture.t).all():
            raise InputError(f"The times in {self.name} are not in order. Sort its rows by time.")
        runs = zip(np.split(capture.t, beginnings), np.split(x, beginnings))
        return [self._from_release(t, values, release, t_stop, problem) for t, values in runs]

    def _channel_of_each(self, capture: Capture, problem: Problem) -> dict[int, int]:
        """The position of each variable's channel, by the variable's index."""
        given = dict(self.channels or {})
        for name in given:
            if name not in problem.names:
                raise InputError(unknown("variable for a channel:", name, problem.names))
        found = {}
        for index, name in enumerate(problem.names):
            if name in given:
                found[index] = self._chosen(capture, str(given[name]).strip())
            elif capture.is_by_position and len(capture.names) == problem.n:
                found[index] = index
            elif matches := _named(capture, name):
                found[index] = self._only(capture, matches)
        is_free = problem.lower < problem.upper
        missing = [name for i, name in enumerate(problem.names) if is_free[i] and i not in found]
        if missing:
            example = capture.names[0] if capture.names else "CH1"
            raise InputError(
                f"{self.name} has no channel for {listed(missing)}. Its channels are: "
                f"{listed(capture.names, 12)}. Map them, as in --channel {missing[0]}={example}."
            )
        if len(set(found.values())) < len(found):
            raise InputError("Two variables have the same channel. Give each one its own.")
        return found

    def _chosen(self, capture: Capture, channel: str) -> int:
        """A number is that of the channel CH<n>, if the file has such names, or else its place."""
        matches = _named(capture, channel)
        if matches:
            return self._only(capture, matches)
        numbers = [
            re.fullmatch(r"(?:ch|c|channel)? ?(\d+)", name.lower()) for name in capture.names
        ]
        by_number = {number[1]: k for k, number in enumerate(numbers) if number}
        by_number = by_number or {str(k + 1): k for k in range(len(capture.names))}
        if channel not in by_number:
            raise InputError(f"{self.name}: {unknown('channel', channel, capture.names)}")
        return by_number[channel]

    def _only(self, capture: Capture, matches: list[int]) -> int:
        if len(matches) > 1:
            name = capture.names[matches[0]]
            raise InputError(f"{self.name} has {len(matches)} channels called {name}. Rename one.")
        return matches[0]

    def _from_release(
        self, t: np.ndarray, x: np.ndarray, release: float, t_stop: float | None, problem: Problem
    ) -> Record:
        span = f"{self.name} runs from {engineering(t[0], 's')} to {engineering(t[-1], 's')}"
        is_kept = np.append(np.diff(t) > 0, True) & (t >= release - _ROUNDING * np.ptp(t))
        if t_stop is not None:
            is_kept &= t <= release + t_stop
        is_at_end = np.minimum(np.arange(len(t)), np.arange(len(t))[::-1]) < _MOST_BLANK_ROWS
        is_kept &= np.isfinite(x).all(axis=1) | ~is_at_end
        t = t[is_kept]
        x = x[is_kept]
        if len(t) < _FEWEST_SAMPLES:
            raise InputError(
                f"{span}, and has {len(t)} samples after the release at "
                f"{engineering(release, 's')}. At least {_FEWEST_SAMPLES} are needed. "
                "Check --release, or record more."
            )
        if t[0] - release > max(_LATEST_BEGINNING * (t[-1] - t[0]), 2 * (t[1] - t[0])):
            raise InputError(
                f"{span}, and so misses the release at {engineering(release, 's')}. "
                "Give its moment with --release."
            )
        for row, column in np.argwhere(~np.isfinite(x))[:1]:
            raise InputError(
                f"{self.name} has no value for {problem.names[column]} at "
                f"{engineering(t[row], 's')}. Record again, with the whole signal on the screen."
            )
        return Record(t - t[0], x)


def as_recording(measured: AnyPath | Recording) -> Recording:
    """What a caller's `measured=` stands for."""
    if isinstance(measured, Recording):
        return measured
    if not isinstance(measured, str | Path):
        raise InputError(f"measured takes a path or a Recording, not {measured!r:.60}.")
    return Recording(measured)


def _read(file: AnyPath, problem: Problem) -> Capture:
    data = read_bytes(file, _MOST_BYTES)
    if is_raw(data):
        return read_raw(data, str(file))
    grid = sheet_cells(file, None) if file_kind(file) == ".xlsx" else text_cells(file)
    return read_scope_table(grid, problem.names)


def _named(capture: Capture, name: str) -> list[int]:
    """The channels with exactly this name; or else with it in any case, alone or as in v(x)."""
    exact = [k for k, channel in enumerate(capture.names) if channel == name]
    return exact or [k for k, each in enumerate(capture.names) if _plain(each) == _plain(name)]


def _plain(name: str) -> str:
    """A node cannot be called x[0], so x0 and x_0 stand for it."""
    node = re.sub(r"^v\((.*)\)$", r"\1", name.strip().lower())
    return re.sub(r"[][_ ]", "", node)


def _for_each_variable(
    given: Quantity | Mapping[str, Quantity] | None, problem: Problem, what: str, default: float
) -> np.ndarray:
    """The name of a vector stands for all its entries."""
    values = np.full(problem.n, default)
    if not isinstance(given, Mapping):
        return values if given is None else np.full(problem.n, quantity(given, "V", f"The {what}"))
    vectors = [name.partition("[")[0] for name in problem.names]
    for name in sorted(given, key=lambda name: name in problem.names):
        is_named = [name in pair for pair in zip(problem.names, vectors)]
        if not any(is_named):
            raise InputError(unknown(f"variable for a channel's {what}:", name, problem.names))
        values[is_named] = quantity(given[name], "V", f"The {what} of {name}")
    return values
