"""A result as a verdict and tables, which the terminal and the web page both show."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from circuits.common.quantities import engineering

Cells = dict[str, Any]
UNITS = {
    **dict.fromkeys(
        [
            "epsilon",
            "settling_time",
            "ideal_settling_time",
            "circuit_time",
            "time_per_run",
            "time_to_solution",
        ],
        "s",
    ),
    **dict.fromkeys(["peak", "rail"], "V"),
    **{"power": "W", "energy_to_solution": "J"},
}
_HEADINGS = {
    "x0": "start",
    "x": "end",
    "fun": "f",
    "nit": "iterations",
    "kkt_residual": "KKT residual",
    "epsilon": "ε",
}


class SummaryTable(NamedTuple):
    title: str
    rows: Sequence[Cells]
    columns: Sequence[str]
    units: dict[str, str] = {}
    brief: bool = True
    """Shown in the terminal too."""

    @property
    def headings(self) -> list[str]:
        return [
            _HEADINGS.get(column, column if "." in column else column.replace("_", " "))
            for column in self.columns
        ]

    def cells(self, most: int) -> list[list[str]]:
        units = UNITS | self.units
        unit = lambda row, column: (
            row["unit"] if column in ("present", "required") else units.get(column, "")
        )
        return [
            [
                show(row.get(column), unit(row, column), 7 if column == "fun" else 3)
                for column in self.columns
            ]
            for row in self.rows[:most]
        ]


class Summary(NamedTuple):
    title: str
    verdict: str
    passed: bool
    message: str
    facts: dict[str, str]
    tables: list[SummaryTable]
    """The first is the result's own rows."""
    details: dict[str, str] = {}
    """Facts that the terminal shows only with --verbose."""

    @property
    def tone(self) -> str:
        """Green is for a check that was made and passed, and not for a job that merely ran."""
        return (
            "fail" if not self.passed else "pass" if self.verdict in ("PASS", "SOLVED") else "plain"
        )


def show(value: Any, unit: str = "", digits: int = 3) -> str:
    if value is None or isinstance(value, float) and np.isnan(value):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return engineering(value, unit, digits)
    if isinstance(value, list | np.ndarray):
        return ", ".join(show(item, unit, max(digits, 4)) for item in value[:5]) + ", …" * (
            len(value) > 5
        )
    return str(value)


def cells_of(record: Any) -> Cells:
    return {key: value for key, value in vars(record).items() if key not in ("trajectory", "ideal")}


def peak_tables(runs: list[Any]) -> list[SummaryTable]:
    worst = {
        peak.block: peak
        for peak in sorted((p for run in runs for p in run.peaks), key=lambda peak: peak.volts)
    }
    rows = [
        {
            "block": p.block,
            "kind": p.kind,
            "term": p.term,
            "peak": p.volts,
            "rail": p.rail,
            "headroom": 1 - p.volts / p.rail,
        }
        for p in sorted(worst.values(), key=lambda peak: -peak.volts / peak.rail)
    ]
    return (
        [SummaryTable("Each block's peak against its rail", rows, list(rows[0]), brief=False)]
        if rows
        else []
    )


def judged_summary(
    title: str, result: Any, facts: dict[str, str], *tables: SummaryTable, judged: bool = False
) -> Summary:
    verdict = ("PASS" if judged else "DONE") if result.passed else "FAIL"
    return Summary(title, verdict, result.passed, result.message, facts, list(tables))
