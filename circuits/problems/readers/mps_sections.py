"""Splits an MPS file into sections, and each of their lines into fields."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from circuits.common.errors import InputError
from circuits.problems.constraints import not_continuous
from circuits.problems.readers.matrix_model import quadratic_constraints

NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.IGNORECASE)
"""Fortran writes 1D3 for 1E3."""

ROW_SECTIONS = ("ROWS", "LAZYCONS")
QUADRATIC_SECTIONS = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")
_DATA_SECTIONS = (*ROW_SECTIONS, "COLUMNS", "RHS", "RANGES", "BOUNDS", *QUADRATIC_SECTIONS)
_ONE_WORD_SECTIONS = ("OBJSENSE", "OBJSENS", "OBJNAME")
_DISCRETE_SECTIONS = {
    "SOS": "SOS sets",
    "SETS": "SOS sets",
    "INDICATORS": "indicator constraints",
    "USERCUTS": "cuts for integer variables",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear costs that need integer variables",
}
_KEYWORDS = {*_DATA_SECTIONS, *_ONE_WORD_SECTIONS, *_DISCRETE_SECTIONS, "ENDATA"}


class MpsLine(NamedTuple):
    number: int
    text: str


@dataclass
class MpsSection:
    keyword: str
    """In capitals."""
    argument: str
    """What follows the keyword on its line."""
    lines: list[MpsLine] = field(default_factory=list)

    @property
    def value(self) -> str:
        """The one value of OBJSENSE or OBJNAME, which stands beside the keyword or below it."""
        return " ".join([self.argument, *(line.text for line in self.lines)]).strip()


Splitter = Callable[[str, str], list[str]]
"""Takes a section's keyword and a line, and gives the fields that are not empty."""


def split_sections(text: str) -> list[MpsSection]:
    """Find the sections, and refuse those that state what a circuit cannot solve."""
    sections = [MpsSection("NAME", "")]
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        if not words or words[0].startswith("*") or words[0] == "$":
            continue
        if _is_heading(line, sections[-1].keyword):
            sections.append(_open_section(words))
        elif sections[-1].keyword == "NAME":
            raise InputError(
                f"Line {number}, {line.strip()!r:.40}, is in no section of an MPS file. "
                "Put a * before a comment."
            )
        else:
            sections[-1].lines.append(MpsLine(number, line.rstrip()))
    # ENDATA is not always the first one: some collections put QMATRIX in a second block.
    if sections[-1].keyword != "ENDATA":
        raise InputError("It is no complete MPS file: it does not end with ENDATA. Write it again.")
    return sections


def _is_heading(line: str, current: str) -> bool:
    """Tell a heading from a line of data whose first name happens to be a keyword."""
    words = line.split()
    keyword = words[0].upper()
    if keyword == "NAME":
        return current not in _DATA_SECTIONS
    if keyword == "CSECTION":  # a cone has a name, a number and a type
        return not NUMBER.fullmatch(words[-1])
    if keyword not in _KEYWORDS:
        return False
    # Data that begins with a name always holds a number.
    return not any(map(NUMBER.fullmatch, words[1:])) or (keyword == "OBJNAME" and current == "NAME")


def _open_section(words: list[str]) -> MpsSection:
    keyword = words[0].upper()
    if keyword in _DISCRETE_SECTIONS:
        raise not_continuous(_DISCRETE_SECTIONS[keyword])
    if keyword == "CSECTION":
        raise quadratic_constraints()
    return MpsSection("OBJSENSE" if keyword == "OBJSENS" else keyword, " ".join(words[1:]))


def free_fields(keyword: str, line: str) -> list[str]:
    """Split a line in the free format, in which no name has a space."""
    return line.split()


def fixed_fields(keyword: str, line: str) -> list[str]:
    """Split a line in the fixed format, whose first fields begin in columns 2, 5, 15 and 25."""
    if keyword in ROW_SECTIONS:
        fields = [line[:4], line[4:]]
    elif line[12:14].strip():
        raise InputError("A name is longer than the eight letters of the fixed format.")
    else:
        # Numbers often run over their columns, so the rest is split at its first and last spaces.
        number, _, last_pair = line[22:].strip().partition(" ")
        fields = [line[:4], line[4:12], line[14:22], number, *last_pair.rsplit(None, 1)]
    return [text.strip() for text in fields if text.strip()]
