"""A result as a verdict, facts and tables, which the terminal and the web page both show."""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import Any, NamedTuple, Protocol

import numpy as np

from circuits.common.quantities import engineering, percent
from emulator.transients.trajectory import Peak, Trajectory

Cells = dict[str, Any]
"""One row of a table, by column. Quantities are in SI units, and shares are fractions."""

PERCENT = "%"
"""The unit of a column of fractions, which are shown as percentages."""
UNIT_OF_ROW = "the row's own"
"""The unit of a column whose rows each name theirs, in a cell called "unit"."""

_SECONDS = (
    "epsilon",
    "t",
    "settling_time",
    "ideal_settling_time",
    "circuit_time",
    "time_per_run",
    "time_to_solution",
)
_FRACTIONS = (
    "error",
    "max_error",
    "rms_error",
    "final_error",
    "single_error",
    "reset_error",
    "overshoot",
    "ripple",
    "excursion",
    "kkt_residual",
    "noise",
    "headroom",
    "share",
    "success",
)
UNITS = {
    **dict.fromkeys(_SECONDS, "s"),
    **dict.fromkeys(_FRACTIONS, PERCENT),
    "peak": "V",
    "rail": "V",
    "power": "W",
    "energy_to_solution": "J",
    "bandwidth": "Hz",
}
"""The unit of each column that means the same in every table."""

_LABELS = {
    "x0": "start",
    "x": "end",
    "fun": "f",
    "nit": "iterations",
    "kkt_residual": "KKT residual",
    "epsilon": "ε",
    "figure": "parameter",
    "board": "sample",
}
_OBJECTIVE_DIGITS = 7  # two optima can differ only in the later digits
_COORDINATE_DIGITS = 4
_MOST_LISTED = 5


class Headline(StrEnum):
    """The word that opens a summary."""

    SOLVED = "SOLVED"
    NOT_SOLVED = "NOT SOLVED"
    PASS = "PASS"
    FAIL = "FAIL"
    DONE = "DONE"
    """The job ran, and there was no limit to pass."""
    BUILT = "BUILT"
    BRING_UP = "BRING UP"


class Tone(StrEnum):
    """How a headline is coloured. The values are classes in page.css."""

    PASS = "pass"
    FAIL = "fail"
    PLAIN = "plain"


class SummaryTable(NamedTuple):
    title: str
    rows: Sequence[Cells]
    columns: Sequence[str]
    """The keys of the cells to show."""
    units: dict[str, str] = {}
    """For columns that `UNITS` lacks, or that have another unit here."""
    brief: bool = True
    """Whether the terminal shows it without --verbose."""
    labels: dict[str, str] = {}
    """Headings, where a column's key does not make a good one."""

    @property
    def headings(self) -> list[str]:
        return [self.labels.get(column) or label_of(column) for column in self.columns]

    def cells(self, most_rows: int) -> list[list[str]]:
        """The first rows as text."""
        rows = self.rows[:most_rows]
        return [[self._cell(row, column) for column in self.columns] for row in rows]

    def _cell(self, row: Cells, column: str) -> str:
        unit = self.units.get(column, UNITS.get(column, ""))
        if unit == UNIT_OF_ROW:
            unit = row["unit"]
        if column == "fun":
            return show(row.get(column), unit, _OBJECTIVE_DIGITS)
        return show(row.get(column), unit)


class Summary(NamedTuple):
    title: str
    verdict: Headline
    passed: bool
    message: str
    facts: dict[str, str]
    """The answer, as short statements under their labels."""
    tables: list[SummaryTable]
    """The first holds the result's own rows, and becomes rows.csv."""
    details: dict[str, str] = {}
    """Facts that the terminal shows only with --verbose."""

    @property
    def tone(self) -> Tone:
        """Green is for a check that was made and passed, and not for a job that merely ran."""
        if not self.passed:
            return Tone.FAIL
        return Tone.PASS if self.verdict in (Headline.PASS, Headline.SOLVED) else Tone.PLAIN


class Reportable(Protocol):
    """What every result but a search's has."""

    @property
    def passed(self) -> bool: ...

    @property
    def message(self) -> str: ...


def summary_of(
    result: Reportable,
    title: str,
    tables: list[SummaryTable],
    facts: dict[str, str] | None = None,
    details: dict[str, str] | None = None,
    *,
    has_limits: bool = False,
) -> Summary:
    """The summary of a result. It is headed PASS only if it `has_limits` that it could fail."""
    if not result.passed:
        verdict = Headline.FAIL
    elif has_limits:
        verdict = Headline.PASS
    else:
        verdict = Headline.DONE
    return Summary(
        title, verdict, result.passed, result.message, facts or {}, tables, details or {}
    )


def label_of(key: str) -> str:
    """A field's name as a reader sees it. A hardware key, which has a dot, stays as it is typed."""
    if "." in key:
        return key
    return _LABELS.get(key, key.replace("_", " "))


def show(value: object, unit: str = "", digits: int = 3) -> str:
    """Any cell as text."""
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | float) and unit == PERCENT:
        return percent(value)
    if isinstance(value, float):
        return engineering(value, unit, digits)
    if isinstance(value, list | np.ndarray):
        digits = max(digits, _COORDINATE_DIGITS)
        items = [show(item, unit, digits) for item in value[:_MOST_LISTED]]
        if len(value) > _MOST_LISTED:
            items.append("…")
        return ", ".join(items)
    return str(value)


def of_full_scale(fraction: float | None) -> str:
    return show(None) if fraction is None else f"{percent(fraction)} of full scale"


def cells_of(record: object) -> Cells:
    """A record's fields as a row, without its waveforms."""
    return {key: value for key, value in vars(record).items() if key not in ("trajectory", "ideal")}


def filled(rows: Sequence[Cells], *columns: str) -> list[str]:
    """Those of the columns in which some row has a value."""
    return [column for column in columns if any(row.get(column) is not None for row in rows)]


def highest_peaks(runs: Iterable[Trajectory]) -> list[Peak]:
    """Each block's highest peak in any of the runs, the nearest to its rail first."""
    peaks = sorted((peak for run in runs for peak in run.peaks), key=lambda peak: peak.volts)
    highest = {peak.block: peak for peak in peaks}
    return sorted(highest.values(), key=lambda peak: -peak.volts / peak.rail)


def headroom_table(runs: Iterable[Trajectory]) -> SummaryTable:
    """It is empty, and so not shown, for a circuit that has no rails."""
    rows = [
        {
            "block": peak.block,
            "kind": peak.kind,
            "term": peak.term,
            "peak": peak.volts,
            "rail": peak.rail,
            "headroom": 1 - peak.volts / peak.rail,
        }
        for peak in highest_peaks(runs)
    ]
    columns = ["block", "kind", "term", "peak", "rail", "headroom"]
    return SummaryTable("Each block's peak output against its rail", rows, columns, brief=False)
