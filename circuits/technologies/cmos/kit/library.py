"""Reads sections of a foundry's SPICE library into parameters, models and subcircuits.

Nothing else in a library is kept, so its options and control commands never reach a deck.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from circuits.common.errors import InputError
from circuits.common.text import listed, read_text

_DEEPEST_INCLUDE = 16
_ASSIGNMENT = re.compile(r"(?<![\w<>=!])([a-z_]\w*)\s*=(?!=)")
_TRAILING_COMMENT = re.compile(r";.*|\s\$.*")
_FILE_AND_SECTION = re.compile(r"""\S+\s+(?:"([^"]*)"|'([^']*)'|(\S+))\s*(\S*)""")


class Card(NamedTuple):
    """One statement, in lower case: its leading words, and then its assignments."""

    words: list[str]
    values: dict[str, str]

    @classmethod
    def of(cls, text: str) -> Card:
        head, *pairs = _ASSIGNMENT.split(text.lower())
        if head.startswith(".model") and "(" in head and pairs:
            head = head.replace("(", " ")
            pairs[-1] = pairs[-1].rstrip().removesuffix(")")
        values = {name: value.strip(" \t,") for name, value in zip(pairs[::2], pairs[1::2])}
        return cls([word for word in head.split() if word != "params:"], values)

    def __str__(self) -> str:
        return " ".join([*self.words, *(f"{name}={value}" for name, value in self.values.items())])


@dataclass
class LibraryScope:
    """The top level of a library, or the inside of a subcircuit."""

    header: Card | None = None
    """A subcircuit's name, pins and arguments."""
    parameters: dict[str, str] = field(default_factory=dict)
    models: dict[str, list[str]] = field(default_factory=dict)
    """The text of each bin of a model, which is parsed only if it is needed."""
    elements: list[str] = field(default_factory=list)
    subcircuits: dict[str, LibraryScope] = field(default_factory=dict)


def read_library(path: Path, sections: Sequence[str]) -> LibraryScope:
    """What these sections of the file define, with all that they include."""
    return _read_library(path, tuple(sections), path.stat().st_mtime_ns)


@lru_cache(maxsize=16)
def _read_library(path: Path, sections: tuple[str, ...], _modified: int) -> LibraryScope:
    top = LibraryScope()
    nesting = [top]
    for statement in (each for name in sections for each in _expanded(path, name, depth=0)):
        keyword, *rest = statement.split(None, 2)
        scope = nesting[-1]
        match keyword.lower():
            case ".subckt" if rest:
                nesting.append(LibraryScope(Card.of(statement)))
                top.subcircuits[rest[0].lower()] = nesting[-1]
            case ".ends" if scope is not top:
                nesting.pop()
            case ".param":
                scope.parameters |= Card.of(statement).values
            case ".model" if rest:
                name, _, _bin = rest[0].lower().partition(".")
                scope.models.setdefault(name, []).append(statement)
            case word if not word.startswith("."):
                scope.elements.append(statement)
    return top


def _expanded(path: Path, section: str | None, depth: int) -> Iterator[str]:
    """The statements of a section, or of a whole file, with includes replaced by their text."""
    if depth > _DEEPEST_INCLUDE:
        raise InputError(f"{path} includes itself without end. Mend the library.")
    sections = _sections(path, path.stat().st_mtime_ns if path.exists() else 0)
    if section not in sections:
        known = listed([name for name in sections if name]) or "none"
        raise InputError(
            f"{path} has no section {section!r}; it has {known}. "
            "Check that process.library belongs to process.name."
        )
    for statement in sections[section]:
        match = _FILE_AND_SECTION.match(statement)
        if match and statement.lower().startswith((".inc", ".lib")):
            file = path.parent / (match[1] or match[2] or match[3] or "")
            yield from _expanded(file, match[4].lower() or None, depth + 1)
        else:
            yield statement


@lru_cache(maxsize=256)
def _sections(path: Path, _modified: int) -> dict[str | None, list[str]]:
    """A file's statements by the section that they stand in. None is outside every section."""
    sections: dict[str | None, list[str]] = {None: []}
    current = sections[None]
    is_control = False
    for statement in _statements(read_text(path)):
        keyword, *rest = statement.lower().split(None, 2)
        if keyword in (".control", ".endc"):
            is_control = keyword == ".control"
        elif keyword == ".lib" and len(rest) == 1:
            current = sections.setdefault(rest[0], [])
        elif keyword == ".endl":
            current = sections[None]
        elif not is_control:
            current.append(statement)
    return sections


def _statements(text: str) -> list[str]:
    """The lines without comments, each joined to its continuations."""
    statements: list[list[str]] = []
    for raw in text.splitlines():
        line = _TRAILING_COMMENT.sub("", raw).strip()
        if line.startswith("+") and statements:
            statements[-1].append(line[1:])
        elif line and not line.startswith("*"):
            statements.append([line])
    return [" ".join(pieces) for pieces in statements]
