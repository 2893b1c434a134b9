"""Splits an expression into tokens, and accepts the spellings of Python, MATLAB and print."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from circuits.common.errors import InputError

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_NAME = rf"[^\W\d{_SUPERSCRIPTS}½¼¾][^\W{_SUPERSCRIPTS}½¼¾]*"
_TOKEN = re.compile(
    r"(?P<space>[\s\u200b\ufeff]+|\.\.\.|#[^\n]*)"  # with MATLAB's continuation, and comments
    r"|(?P<number>(?:[0-9]+(?:\.(?![*/^])[0-9]*)?|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    rf"|(?P<superscript>[{_SUPERSCRIPTS}]+)"
    rf"|(?P<name>π|√|(?:np\.|numpy\.|math\.)?{_NAME})"
    r"|(?P<symbol>\*\*|//|\.[*/^]|\.T\b|[<>=!]=|.)",
    re.DOTALL,
)
_OTHER_SPELLINGS = {
    "-": ["−", "–", "‐", "‑"],
    "*": ["×", "·", "⋅", "∙", "∗", ".*"],
    "/": ["÷", "∕", "./"],
    "^": ["**", ".^", "ˆ"],
    "<=": ["≤", "⩽"],
    ">=": ["≥", "⩾"],
    "!=": ["≠"],
    "==": ["="],
    "and": ["&"],
    "sqrt": ["√"],
}
_STANDARD_SPELLING = {other: word for word, others in _OTHER_SPELLINGS.items() for other in others}
_RESERVED_WORDS = ("for", "in", "if")

# How much of the text an error shows before and after its caret.
_SHOWN_BEFORE = 50
_SHOWN_AFTER = 25


class Token(NamedTuple):
    kind: str
    """ "number", "name", "superscript" or "end". A symbol or a reserved word is its own kind."""
    position: int
    text: str


def tokenize(text: str) -> Iterator[Token]:
    """The tokens of the text, in their standard spelling, and then its end for ever."""
    for match in _TOKEN.finditer(text):
        if match.lastgroup == "space":
            continue
        word = _STANDARD_SPELLING.get(match[0], match[0])
        is_own_kind = match.lastgroup == "symbol" or word in _RESERVED_WORDS
        yield Token(word if is_own_kind else str(match.lastgroup), match.start(), word)
    while True:
        yield Token("end", len(text.rstrip()), "")


def canonical(name: str) -> str:
    """One spelling for names that look alike, such as x₁ and x1."""
    return unicodedata.normalize("NFKC", name)


def is_name(name: str) -> bool:
    """Whether a variable or a parameter may be called this."""
    return bool(re.fullmatch(_NAME, name)) and name not in _RESERVED_WORDS


def error_at(text: str, position: int, message: str) -> InputError:
    """An error that quotes the text, with a caret under the position."""
    start_of_line = text.rfind("\n", 0, position) + 1
    start = max(start_of_line, position - _SHOWN_BEFORE)
    excerpt = text[start : position + _SHOWN_AFTER].split("\n")[0]
    excerpt = "".join(character if character.isprintable() else " " for character in excerpt)
    return InputError(f"{message}\n  {excerpt}\n  {' ' * (position - start)}^")
