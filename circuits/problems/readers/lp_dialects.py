"""Puts the LP files of Gurobi, CPLEX and JuMP into the dialect that HiGHS reads.

Every line stays in its place, so that the line numbers in HiGHS's messages hold.
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from circuits.problems.constraints import not_continuous
from circuits.problems.readers.matrix_model import opened

_FLAGS = re.IGNORECASE | re.MULTILINE
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_LIMIT = rf"[+-]?[ \t]*(?:{_NUMBER}|inf(?:inity)?\b)"
_NAME = r"[^\s+\-*^\[\]<>=:]+"
_RELATION = r"(?:[<>]=?|=[<>]?)"

_DISCRETE = {
    r"\bS[12] *::": "SOS sets",
    r"= *[01] *<?->": "indicator constraints",
    r"^\s*user\s+cuts\s*$": "cuts for integer variables",
    r"^\s*general\s+constraints\s*$": "general constraints",
}
_LAZY_HEADING = re.compile(r"^[ \t]*lazy[ \t]+constraints([ \t]+\d)?[ \t]*$", _FLAGS)
_CONSTRAINTS = re.compile(
    r"^[ \t]*(?:subject\s+to|such\s+that|st\.?|s\.t\.)(?=\s)(?!\s*[<>=])"
    r"(?P<rows>(?s:.*?))"
    r"(?=^[ \t]*(?:bounds?\b(?![ \t]*[:+\-])|(?:gen\w*|bin\w*|integers?|semi\S*|sos|end)[ \t]*$))",
    _FLAGS,
)
# The index in x[0,1]. The brackets of a quadratic part follow no name, and hold a ^ or a *.
_INDEX = re.compile(r"(?<=[^\s+\-*^\[\]<>=:])\[[^\s\[\]^*]*\]")
_RANGED_ROW = re.compile(
    rf"^[ \t]*(?:(?P<label>{_NAME})[ \t]*:)?(?P<space>\s*)"
    rf"(?P<left>{_LIMIT})[ \t]*(?P<first>{_RELATION})"
    r"(?P<terms>[^<>=:]*[^\s\d<>=:.+\-][^<>=:]*)"
    rf"(?P<second>{_RELATION})(?P<more_space>\s*)(?P<right>{_LIMIT})",
    _FLAGS,
)
_NUMBER_OR_NAME = re.compile(rf"{_NUMBER}|(?P<name>{_NAME})(?P<colon>\s*:)?", re.IGNORECASE)
_KEYWORDS = re.compile(
    r"m(in|ax)(imi[sz]e|imum)?|subject|to|such|that|st\.?|s\.t\.|bounds?|free|inf(inity)?"
    r"|gen(erals?)?|integers?|bin(ary|aries)?|semis?|continuous|sos|end",
    re.IGNORECASE,
)


class RangedRow(NamedTuple):
    label: str
    low: float
    high: float


@dataclass
class Translation:
    """A file's text for HiGHS, and what was taken out of it."""

    text: str
    tag: str
    """It begins each word that was put into the text, and occurs nowhere in the file."""
    indices: list[str] = field(default_factory=list)
    """The parts of names in square brackets, by their number."""
    ranges: dict[str, RangedRow] = field(default_factory=dict)
    """Each row with two limits, by the label that it has in the text."""

    def restore(self, text: str) -> str:
        """Put the user's names back into a name or a message of HiGHS."""
        text = re.sub(rf"{self.tag}r\d+_", lambda found: self.ranges[found[0]].label, text)
        return re.sub(
            rf"{self.tag}(\d+)_", lambda found: self.restore(self.indices[int(found[1])]), text
        )

    def variables(self) -> set[str]:
        """The words of the text that can only be variables."""
        text = re.sub(r"\]\s*/", "] ", self.text)  # as in [ x^2 ] / 2
        words = {word["name"] for word in _NUMBER_OR_NAME.finditer(text) if not word["colon"]}
        return {word for word in words if word and not _KEYWORDS.fullmatch(word)}

    def rows(self) -> int:
        """The number of constraints in the text."""
        sections = _CONSTRAINTS.finditer(self.text)
        return sum(len(re.findall(_RELATION, section["rows"])) for section in sections)


def translate(text: str) -> Translation:
    """Rewrite what HiGHS cannot read, and refuse what a circuit cannot solve."""
    text = re.sub(r"\\.*", "", text)  # comments
    for pattern, what in _DISCRETE.items():
        if re.search(pattern, text, _FLAGS):
            raise not_continuous(what)

    tag = "_q"
    while tag in text:
        tag += "q"
    # A lazy constraint is an ordinary one, which a solver may wait to enforce.
    translation = Translation(_LAZY_HEADING.sub("Subject To", text), tag)
    _hide_indices(translation)
    _hide_ranges(translation)
    return translation


def _hide_indices(translation: Translation) -> None:
    """Spell x[0] without brackets, from the innermost index outwards."""
    numbers: dict[str, int] = {}

    def spell(index: re.Match[str]) -> str:
        return f"{translation.tag}{numbers.setdefault(index[0], len(numbers))}_"

    while _INDEX.search(translation.text):
        translation.text = _INDEX.sub(spell, translation.text)
    translation.indices = list(numbers)


def _hide_ranges(translation: Translation) -> None:
    """Give HiGHS only the terms of each row a <= terms <= b, and keep its limits here."""

    def without_limits(row: re.Match[str]) -> str:
        rises = "<" in row["first"] and "<" in row["second"]
        falls = ">" in row["first"] and ">" in row["second"]
        if not rises and not falls:
            return row[0]  # for HiGHS to refuse
        left, right = (opened(float("".join(row[side].split()))) for side in ("left", "right"))
        low, high = (left, right) if rises else (right, left)
        label = f"{translation.tag}r{len(translation.ranges)}_"
        translation.ranges[label] = RangedRow(row["label"] or "", low, high)
        return f"{label}:{row['space']}{row['terms']}={row['more_space']}0"

    translation.text = _CONSTRAINTS.sub(
        lambda section: _RANGED_ROW.sub(without_limits, section[0]), translation.text
    )
