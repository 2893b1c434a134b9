"""Reads MPS and QPS files, in the free and the fixed format, with the extensions of CPLEX.

Each line is either used or refused by its number. HiGHS is not used here, since it passes over
lines without a word: it takes a column called `name` for the start of a new section, for one.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from circuits.common.errors import InputError
from circuits.common.text import file_stem, listed, read_text
from circuits.problems.constraints import not_continuous
from circuits.problems.draft import Draft
from circuits.problems.readers.matrix_model import MatrixModel, opened, quadratic_constraints
from circuits.problems.readers.mps_sections import (
    NUMBER,
    QUADRATIC_SECTIONS,
    ROW_SECTIONS,
    MpsSection,
    Splitter,
    fixed_fields,
    free_fields,
    split_sections,
)

if TYPE_CHECKING:
    from scipy.sparse import sparray

Key = TypeVar("Key")
Entry = TypeVar("Entry")

_PULP_SENSE = re.compile(r"^\s*\* ?SENSE: ?(\w+)", re.IGNORECASE | re.MULTILINE)
_DOLLAR_WORD = re.compile(r"(?<=\s)\$\S*")
_INTEGER_BOUNDS = ("BV", "LI", "UI")
_SEMI_CONTINUOUS_BOUNDS = ("SC", "SI")


def read_mps(path: Path) -> Draft:
    text = read_text(path)
    try:
        sections = split_sections(text)
        reader = _read_in_either_format(sections)
        maximize, notes = _read_sense(sections, text)
        return reader.model(maximize, notes).draft(file_stem(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_in_either_format(sections: list[MpsSection]) -> _MpsReader:
    """Nothing in a file says which format it has. If neither fits, the one that got further did."""
    failures = []
    for splitter in (free_fields, fixed_fields):
        reader = _MpsReader(splitter)
        try:
            reader.read(sections)
            return reader
        except InputError as error:
            failures.append((reader.line, error))
    line, error_there = max(failures, key=lambda failure: failure[0])
    raise InputError(f"line {line}: {error_there}")


def _read_sense(sections: list[MpsSection], text: str) -> tuple[bool, list[str]]:
    """Whether to maximise, and notes on how that is known."""
    for section in sections:
        if section.keyword == "OBJSENSE" and section.value:
            if not section.value.upper().startswith(("MAX", "MIN")):
                raise InputError(f"OBJSENSE is {section.value!r:.40}. Write MAX or MIN.")
            return section.value.upper().startswith("MAX"), []
    comment = _PULP_SENSE.search(text)
    if comment and comment[1].upper().startswith("MAX"):
        note = (
            f"The objective is maximised, as PuLP's comment {comment[0].strip()} says. "
            "Most solvers ignore that comment; an OBJSENSE section would overrule it."
        )
        return True, [note]
    return False, []


class _MpsReader:
    """Gathers a file's entries by the names of their rows and columns."""

    def __init__(self, splitter: Splitter) -> None:
        self.splitter = splitter
        self.line = 0
        self.objective: str | None = None
        self.row_types: dict[str, str] = {}
        self.columns: dict[str, int] = {}
        self.undeclared: list[str] = []
        self.in_integer_block = False
        self.integers: set[str] = set()
        self.entries: dict[tuple[str, str], float] = {}
        self.right_sides: dict[str, float] = {}
        self.ranges: dict[str, float] = {}
        self.lower: dict[str, float] = {}
        self.upper: dict[str, float] = {}
        self.hessian: dict[tuple[int, int], float] = defaultdict(float)

    def read(self, sections: list[MpsSection]) -> None:
        for section in sections:
            if section.keyword == "OBJNAME":
                self.objective = section.value
        for section in sections:
            if section.keyword in ("OBJSENSE", "OBJNAME", "ENDATA"):
                continue
            for line in section.lines:
                self.line = line.number
                text = self.without_comment(line.text, section.keyword)
                self.read_line(section, self.splitter(section.keyword, text))

    def without_comment(self, text: str, keyword: str) -> str:
        """A $ where a name could stand begins a comment, unless it begins a declared name."""
        new_names = 2 if keyword in (*ROW_SECTIONS, "BOUNDS") else 1
        for word in _DOLLAR_WORD.finditer(text):
            before = text[: word.start()]
            is_name = word[0] in self.row_types or word[0] in self.columns
            if len(before.split()) >= new_names and not is_name:
                return before
        return text

    def read_line(self, section: MpsSection, fields: list[str]) -> None:
        if len(fields) < 2:
            raise InputError(
                f"{' '.join(fields)!r:.40} is no known section, and no line of {section.keyword}."
            )
        if section.keyword in ROW_SECTIONS:
            self.read_row(fields)
        elif section.keyword == "COLUMNS":
            self.read_column(fields)
        elif section.keyword == "BOUNDS":
            self.read_bound(fields)
        elif section.keyword in QUADRATIC_SECTIONS:
            self.read_quadratic(section, fields)
        else:
            self.read_limits(section.keyword, fields)

    def read_row(self, fields: list[str]) -> None:
        kind = fields[0].upper()
        if len(fields) != 2 or kind not in ("N", "L", "G", "E"):
            raise InputError("A row needs a type, which is N, L, G or E, and then a name.")
        name = fields[1]
        _put(self.row_types, name, kind, f"The row {name}")
        if kind == "N" and self.objective is None:
            self.objective = name

    def read_column(self, fields: list[str]) -> None:
        name, *rest = fields
        if rest[0].upper() == "'MARKER'":
            marker = rest[-1].upper()
            if marker == "'SOSORG'":
                raise not_continuous("SOS sets")
            self.in_integer_block = marker == "'INTORG'"
            return
        if "'SOSORG'" in rest:
            raise not_continuous("SOS sets")
        if self.in_integer_block:
            self.integers.add(name)
        self.columns.setdefault(name, len(self.columns))
        for row, value in _pairs(rest):
            self.check_row(row)
            _put(self.entries, (row, name), value, f"The entry of {name} in the row {row}")

    def read_limits(self, keyword: str, fields: list[str]) -> None:
        """Read a line of RHS or RANGES. The name of its set may be left out, and is not used."""
        has_set_name = len(fields) % 2 == 1
        limits = self.right_sides if keyword == "RHS" else self.ranges
        for row, value in _pairs(fields[1:] if has_set_name else fields):
            self.check_row(row)
            if keyword == "RANGES" and self.row_types[row] == "N":
                raise InputError(f"{row} is an N row, and cannot have a range. Delete the range.")
            _put(limits, row, value, f"The {keyword} entry of {row}")

    def read_bound(self, fields: list[str]) -> None:
        kind = fields[0].upper()
        name, value = self.bounded_column(kind, fields[1:])
        if kind in _SEMI_CONTINUOUS_BOUNDS:
            raise not_continuous(f"semi-continuous variables, such as {name}")
        if kind in _INTEGER_BOUNDS:
            self.integers.add(name)
        lower = {"LO": value, "LI": value, "FX": value, "BV": 0.0, "FR": -math.inf, "MI": -math.inf}
        upper = {"UP": value, "UI": value, "FX": value, "BV": 1.0, "FR": math.inf, "PL": math.inf}
        if kind not in lower | upper:
            raise InputError(f"{kind!r:.40} is no type of bound. Use LO, UP, FX, FR, MI, PL or BV.")
        self.column_number(name)
        if kind in lower:
            _put(self.lower, name, opened(lower[kind]), f"The lower bound of {name}")
        if kind in upper:
            _put(self.upper, name, opened(upper[kind]), f"The upper bound of {name}")

    def bounded_column(self, kind: str, fields: list[str]) -> tuple[str, float]:
        """Find the column and the value among the fields, before which a set's name may stand."""
        needs_value = kind in ("LO", "LI", "UP", "UI", "FX")
        if len(fields) > 3 or (needs_value and len(fields) < 2):
            raise InputError("A bound needs a type, the name of a set, a column and a value.")
        if needs_value or len(fields) == 3:
            return fields[-2], _number(fields[-1])
        has_idle_value = fields[0] in self.columns and fields[-1] not in self.columns
        if has_idle_value and NUMBER.fullmatch(fields[-1]):
            return fields[0], math.nan
        return fields[-1], math.nan

    def read_quadratic(self, section: MpsSection, fields: list[str]) -> None:
        names_its_row = section.keyword in ("QSECTION", "QCMATRIX")
        if names_its_row and section.argument not in ("", self.objective):
            raise quadratic_constraints()
        gives_one_triangle = section.keyword in ("QUADOBJ", "QSECTION")
        first = self.column_number(fields[0])
        for name, value in _pairs(fields[1:]):
            second = self.column_number(name)
            self.hessian[first, second] += value
            if gives_one_triangle and first != second:
                self.hessian[second, first] += value

    def check_row(self, name: str) -> None:
        if name not in self.row_types:
            raise InputError(
                f'An entry would be lost, since ROWS declares no "{name:.60}". Check the spelling.'
            )

    def column_number(self, name: str) -> int:
        """A variable with no linear term may first appear in a bound or in the quadratic part."""
        if name not in self.columns:
            self.columns[name] = len(self.columns)
            self.undeclared.append(name)
        return self.columns[name]

    def model(self, maximize: bool, notes: list[str]) -> MatrixModel:
        """The model that the entries state. N rows other than the objective are not used."""
        if self.objective is not None and self.row_types.get(self.objective) != "N":
            raise InputError(
                f"OBJNAME is {self.objective!r:.40}, and no N row has that name. Correct it."
            )
        self.check_symmetry()
        objective = self.objective or ""
        rows = [name for name, kind in self.row_types.items() if kind != "N"]
        row_numbers = {name: number for number, name in enumerate(rows)}
        coefficients = {
            (row_numbers[row], self.columns[column]): value
            for (row, column), value in self.entries.items()
            if row in row_numbers
        }
        limits = [self.row_limits(row) for row in rows]
        opened_below = [
            name for name, upper in self.upper.items() if upper < 0 and name not in self.lower
        ]
        lower = dict.fromkeys(opened_below, -math.inf) | self.lower
        n = len(self.columns)
        return MatrixModel(
            names=list(self.columns),
            lower=[lower.get(name, 0.0) for name in self.columns],
            upper=[self.upper.get(name, math.inf) for name in self.columns],
            Q=_sparse(self.hessian, n, n),
            c=[self.entries.get((objective, name), 0.0) for name in self.columns],
            constant=0.0 - self.right_sides.get(objective, 0.0),  # it stands on the other side
            maximize=maximize,
            row_names=rows,
            A=_sparse(coefficients, len(rows), n),
            row_lower=[low for low, _ in limits],
            row_upper=[high for _, high in limits],
            notes=[*notes, *self.notes(opened_below)],
            integers=self.integers,
        )

    def check_symmetry(self) -> None:
        names = list(self.columns)
        for (first, second), value in self.hessian.items():
            mirrored = self.hessian.get((second, first), 0.0)
            if not math.isclose(value, mirrored, rel_tol=1e-9):
                raise InputError(
                    f"QMATRIX is not symmetric: it has {value:g} for {names[first]}, "
                    f"{names[second]}, and {mirrored:g} the other way round. "
                    "For one triangle of a matrix, use QUADOBJ."
                )

    def row_limits(self, row: str) -> tuple[float, float]:
        """A range extends an L row downwards, a G row upwards, and an E row by its sign."""
        kind = self.row_types[row]
        side = self.right_sides.get(row, 0.0)
        extent = self.ranges.get(row, 0.0 if kind == "E" else math.inf)
        direction = -1 if kind == "L" or (kind == "E" and extent < 0) else 1
        other_side = direction * math.inf if math.isinf(extent) else side + direction * abs(extent)
        return opened(min(side, other_side)), opened(max(side, other_side))

    def notes(self, opened_below: list[str]) -> list[str]:
        notes = []
        if self.undeclared:
            names = ", ".join(self.undeclared)
            notes.append(f"No line of COLUMNS declares {names:.80}. Check the spelling.")
        if opened_below:
            notes.append(
                f"A negative upper bound (UP) has no lower bound for {listed(opened_below)}. "
                "The lower bound is read as -inf and not as 0, as Gurobi and CPLEX read it. "
                "Add an MI or LO line to settle it."
            )
        return notes


def _put(table: dict[Key, Entry], key: Key, value: Entry, what: str) -> None:
    if key in table:
        raise InputError(f"{what} is given twice, so one would be lost. Keep one.")
    table[key] = value


def _pairs(fields: list[str]) -> list[tuple[str, float]]:
    if len(fields) not in (2, 4):
        raise InputError("The line must end with one or two pairs of a name and a number.")
    return list(zip(fields[::2], map(_number, fields[1::2])))


def _number(text: str) -> float:
    if not NUMBER.fullmatch(text):
        raise InputError(
            f"{text!r:.40} stands where a number belongs. Write decimals with a point."
        )
    return float(text.lower().replace("d", "e"))


def _sparse(entries: Mapping[tuple[int, int], float], rows: int, columns: int) -> sparray:
    from scipy import sparse

    positions = ([row for row, _ in entries], [column for _, column in entries])
    return sparse.csc_array((list(entries.values()), positions), (rows, columns), dtype=float)
