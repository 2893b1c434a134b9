"""Reads AMPL's text .nl format, as AMPL, Pyomo and JuMP write it (D. M. Gay, "Writing .nl Files").

A file has ten lines of sizes, and then segments, each of which begins with a letter. Reading it
here keeps the objective's sense and the names, and lets an error name its line. Only starting
values and solvers' hints are passed over.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.quantities import count
from circuits.common.regions import Box
from circuits.common.text import file_stem, read_bytes, read_text
from circuits.graph.core import Builder, Value, total
from circuits.problems.constraints import between, not_continuous
from circuits.problems.draft import Draft
from circuits.problems.readers.ampl_operators import read_formula
from circuits.problems.variables import Variables

_NOT_TEXT = "this is not a text .nl file"
# What parsing a damaged file can raise. The reader itself raises ValueError for one.
_DAMAGE = (ValueError, LookupError, ArithmeticError, StopIteration, RecursionError)
_SOS_SUFFIXES = ("sos", "sosno", "sosref", "ref")
_HINT_SUFFIXES = (
    "scaling_factor",
    "sstatus",
    "status",
    "priority",
    "direction",
    "dual",
    "rc",
    "ipopt_zL_in",
    "ipopt_zU_in",
)


class _Segment(StrEnum):
    CONSTRAINT_FORMULA = "C"
    CONSTRAINT_LINEAR_PART = "J"
    OBJECTIVE_FORMULA = "O"
    OBJECTIVE_LINEAR_PART = "G"
    DEFINED_VARIABLE = "V"
    BOUNDS = "b"
    CONSTRAINT_LIMITS = "r"
    SUFFIX = "S"
    PRIMAL_START = "x"
    DUAL_START = "d"
    JACOBIAN_COLUMN_ENDS = "k"
    JACOBIAN_COLUMN_LENGTHS = "K"
    EXTERNAL_FUNCTION = "F"
    LOGICAL_CONSTRAINT = "L"


_PASSED_OVER = (
    _Segment.PRIMAL_START,
    _Segment.DUAL_START,
    _Segment.JACOBIAN_COLUMN_ENDS,
    _Segment.JACOBIAN_COLUMN_LENGTHS,
)


class _Sizes(NamedTuple):
    variables: int
    constraints: int
    objectives: int
    linear_terms: int


def read_nl(path: Path) -> Draft:
    if read_bytes(path)[:2].rstrip(b"0123456789") == b"b":
        raise InputError(
            f"{path}: {_NOT_TEXT}, but a binary one. "
            "In AMPL, write it with g in front: write gmodel;"
        )
    reader = _NlReader(read_text(path))
    try:
        reader.read()
    except InputError as error:
        raise InputError(f"{path}, line {reader.line}: {error}") from None
    except _DAMAGE:
        raise InputError(
            f"{path}, line {reader.line}: {_NOT_TEXT}, or it is damaged. Write it again."
        ) from None

    stem = file_stem(path)
    sizes = reader.sizes
    names = _read_names(path.with_name(f"{stem}.col"), sizes.variables)
    names = names or [f"x[{i}]" for i in range(sizes.variables)]
    row_names = _read_names(path.with_name(f"{stem}.row"), sizes.constraints + sizes.objectives)
    row_names = row_names or [f"constraint {k + 1}" for k in range(sizes.constraints)]

    box = Box.checked([low for low, _ in reader.bounds], [high for _, high in reader.bounds], names)
    constraints = []
    for k, (low, high) in enumerate(reader.constraint_limits):
        constraints += between(row_names[k], low, total(reader.constraint_terms[k]), high)
    return Draft(
        reader.builder,
        Variables(dict.fromkeys(names), box),
        total(reader.objective_terms),
        stem,
        constraints,
        maximize=reader.maximize,
        notes=tuple(reader.notes),
    )


def _read_names(path: Path, size: int) -> list[str]:
    """The names in a .col or .row file, or none unless it exists and fits the model."""
    if not path.is_file():
        return []
    names = [line.strip() for line in read_text(path).split("\n") if line.strip()]
    return names if len(set(names)) == len(names) == size else []


class _NlReader:
    def __init__(self, text: str) -> None:
        self.line = 0
        self.lines = self.split_lines(text)
        self.maximize = False
        self.objective_terms: list[Value] = []
        self.constraint_terms: dict[int, list[Value]] = defaultdict(list)
        self.bounds: list[tuple[float, float]] = []
        self.constraint_limits: list[tuple[float, float]] = []
        self.notes: list[str] = []
        self.segments_read: set[tuple[_Segment, int]] = set()
        self.formulas_read = 0
        self.linear_terms_read = 0

    def split_lines(self, text: str) -> Iterator[list[str]]:
        """The words of each line that has any, without its comment. `self.line` keeps pace."""
        for number, line in enumerate(text.split("\n"), 1):
            words = line.partition("#")[0].split()
            if words:
                self.line = number
                yield words

    def next_words(self) -> list[str]:
        return next(self.lines)

    def read(self) -> None:
        self.sizes = self.read_header()
        self.builder = Builder(
            count(self.sizes.variables, "The number of variables", caps.VARIABLES)
        )
        # Defined variables, which are shared subexpressions, are numbered on from the true ones.
        self.variables = dict(enumerate(self.builder.inputs))
        for head, *arguments in self.lines:
            self.read_segment(_Segment(head[0]), int(head[1:] or 0), arguments)

        is_complete = (
            len(self.bounds) == self.sizes.variables
            and len(self.constraint_limits) == self.sizes.constraints
            and self.formulas_read == self.sizes.constraints + self.sizes.objectives
            and self.linear_terms_read == self.sizes.linear_terms
        )
        if not is_complete:
            raise InputError("The file ends before the model is complete. Write it again.")

    def read_header(self) -> _Sizes:
        if not self.next_words()[0].startswith("g"):
            raise ValueError
        lines = {number: list(map(int, self.next_words())) for number in range(2, 11)}
        variables, constraints, objectives = lines[2][:3]
        complementarities = lines[3][2:4]
        discrete_variables = lines[7]
        linear_terms = lines[8][:2]  # in the constraints, and in the objective

        if any(discrete_variables):
            raise not_continuous("integer variables")
        if any(complementarities):
            raise not_continuous("complementarity constraints")
        if objectives > 1:
            raise InputError(f"The model has {objectives} objectives. Keep exactly one active.")
        if not objectives:
            self.notes.append("The model has no objective, so any feasible point solves it.")
        return _Sizes(variables, constraints, objectives, sum(linear_terms))

    def read_segment(self, kind: _Segment, index: int, arguments: list[str]) -> None:
        """`index` follows the letter. It numbers a row or a variable, or counts the lines below."""
        may_repeat = kind is _Segment.SUFFIX or kind in _PASSED_OVER
        if (kind, index) in self.segments_read and not may_repeat:
            raise ValueError
        self.segments_read.add((kind, index))

        match kind:
            case _Segment.CONSTRAINT_FORMULA:
                self.terms_of_constraint(index).append(self.read_row_formula())
            case _Segment.CONSTRAINT_LINEAR_PART:
                self.terms_of_constraint(index).extend(self.read_linear_part(int(arguments[0])))
            case _Segment.OBJECTIVE_FORMULA:
                self.maximize = int(arguments[0]) != 0
                self.terms_of_objective(index).append(self.read_row_formula())
            case _Segment.OBJECTIVE_LINEAR_PART:
                self.terms_of_objective(index).extend(self.read_linear_part(int(arguments[0])))
            case _Segment.DEFINED_VARIABLE if index not in self.variables:
                terms = self.read_linear_terms(int(arguments[0]))
                terms.append(read_formula(self.next_words, self.variables))
                self.variables[index] = total(terms)
            case _Segment.BOUNDS:
                self.bounds = [self.read_interval() for _ in range(self.sizes.variables)]
            case _Segment.CONSTRAINT_LIMITS:
                rows = range(self.sizes.constraints)
                self.constraint_limits = [self.read_interval() for _ in rows]
            case _Segment.SUFFIX:
                self.read_suffix(name=arguments[1], size=int(arguments[0]))
            case _Segment.EXTERNAL_FUNCTION:
                raise InputError(
                    "The model calls an external function, which has no circuit. "
                    "Write it out as a formula."
                )
            case _Segment.LOGICAL_CONSTRAINT:
                raise not_continuous("logical constraints")
            case _ if kind in _PASSED_OVER:
                for _ in range(index):
                    int(self.next_words()[0])  # so that a wrong count cannot swallow a segment
            case _:
                raise ValueError

    def terms_of_constraint(self, index: int) -> list[Value]:
        if not 0 <= index < self.sizes.constraints:
            raise ValueError
        return self.constraint_terms[index]

    def terms_of_objective(self, index: int) -> list[Value]:
        if not 0 <= index < self.sizes.objectives:
            raise ValueError
        return self.objective_terms

    def read_row_formula(self) -> Value:
        self.formulas_read += 1
        return read_formula(self.next_words, self.variables)

    def read_linear_part(self, size: int) -> list[Value]:
        """The linear terms of a row. Unlike a defined variable's, the header counts them."""
        self.linear_terms_read += size
        return self.read_linear_terms(size)

    def read_linear_terms(self, size: int) -> list[Value]:
        lines = [self.next_words() for _ in range(size)]
        return [self.variables[int(index)] * float(weight) for index, weight in lines]

    def read_suffix(self, name: str, size: int) -> None:
        values = [float(self.next_words()[1]) for _ in range(size)]
        if not any(values):
            return
        if name in _SOS_SUFFIXES:
            raise not_continuous("SOS sets")
        if name not in _HINT_SUFFIXES:
            self.notes.append(
                f"The suffix {name!r:.40} is meant for some other solver, and is ignored."
            )

    def read_interval(self) -> tuple[float, float]:
        """Read a line that gives a kind of interval by its number, and then its finite ends."""
        kind, *words = self.next_words()
        ends = list(map(float, words))
        if any(map(math.isnan, ends)):
            raise ValueError
        match kind:
            case "0":
                return ends[0], ends[1]
            case "1":
                return -math.inf, ends[0]
            case "2":
                return ends[0], math.inf
            case "3":
                return -math.inf, math.inf
            case "4":
                return ends[0], ends[0]
            case "5":
                raise not_continuous("complementarity constraints")
        raise ValueError
