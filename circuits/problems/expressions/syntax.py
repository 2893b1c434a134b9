"""Parses an expression into a tree. Nothing here evaluates anything."""

import re
import unicodedata
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from circuits.common import caps
from circuits.common.errors import InputError

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_NAME = rf"[^\W\d{_SUPERSCRIPTS}½¼¾][^\W{_SUPERSCRIPTS}½¼¾]*"
_TOKEN = re.compile(
    r"(?P<space>[\s\u200b\ufeff]+|\.\.\.|#[^\n]*)"
    r"|(?P<number>(?:[0-9]+(?:\.(?![*/^])[0-9]*)?|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    rf"|(?P<superscript>[{_SUPERSCRIPTS}]+)|(?P<name>π|√|(?:np\.|numpy\.|math\.)?{_NAME})"
    r"|(?P<symbol>\*\*|//|\.[*/^]|\.T\b|[<>=!]=|.)",
    re.DOTALL,
)
_SPELLINGS = {
    **dict.fromkeys("−–‐‑", "-"),
    **dict.fromkeys(["×", "·", "⋅", "∙", "∗", ".*"], "*"),
    **dict.fromkeys(["÷", "∕", "./"], "/"),
    **dict.fromkeys(["**", ".^", "ˆ"], "^"),
    **{"&": "and", "≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!=", "=": "==", "√": "sqrt"},
}
_JOINTS = (
    "and",
    "or",
    "else",
)  # words only where an operator is due, so that they can still be names
COMPARISONS = ("<=", ">=", "==", "<", ">", "!=")


class Tree(NamedTuple):
    kind: str
    at: int
    """The position in the text, for the caret."""
    value: Any = None
    children: tuple["Tree", ...] = ()


def fault(text: str, at: int, message: str) -> InputError:
    start = max(text.rfind("\n", 0, at) + 1, at - 50)
    line = "".join(c if c.isprintable() else " " for c in text[start : at + 25].split("\n")[0])
    return InputError(f"{message}\n  {line}\n  {' ' * (at - start)}^")


def canonical(name: str) -> str:
    """One spelling for names that look alike, such as x₁ and x1."""
    return unicodedata.normalize("NFKC", name)


def is_name(name: str) -> bool:
    return bool(re.fullmatch(_NAME, name)) and name not in ("for", "in", "if")


def parse(text: str) -> Tree:
    if not isinstance(text, str):
        raise InputError(f'An expression must be text in quotes, such as "x^2", not {text!r:.60}.')
    if len(text) > caps.EXPRESSION_CHARACTERS:
        raise InputError(
            f"The expression has over {caps.EXPRESSION_CHARACTERS:,} characters. Use sum(... for ...)."
        )
    parser = _Parser(unicodedata.normalize("NFC", text))
    tree = parser.item()
    parser.accept(";")
    parser.expect("end", "an operator or the end")
    return tree


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.depth = text, 0
        self.matches = (match for match in _TOKEN.finditer(text) if match.lastgroup != "space")
        self.token = Tree("start", 0)
        self.advance()

    def advance(self) -> Tree:
        previous, match = self.token, next(self.matches, None)
        if match is None:
            self.token = Tree("end", len(self.text.rstrip()))
        else:
            word = _SPELLINGS.get(match[0], match[0])
            is_word = match.lastgroup == "symbol" or word in ("for", "in", "if")
            self.token = Tree(word if is_word else str(match.lastgroup), match.start(), word)
        return previous

    def accept(self, *kinds: str) -> Tree | None:
        return self.advance() if self.token.kind in kinds else None

    def expect(self, kind: str, wanted: str = "") -> Tree:
        if token := self.accept(kind):
            return token
        found = "the end" if self.token.kind == "end" else repr(self.token.value[:20])
        hint = " Write |x| as abs(x)." if self.token.kind == "|" else ""
        raise fault(
            self.text,
            self.token.at,
            f"Expected {wanted or repr(kind)} here, and found {found}.{hint}",
        )

    def item(self) -> Tree:
        """A value, with any number of `for name in values [if condition]` behind it."""
        body, loops = self.choice(), []
        while start := self.accept("for"):
            name = canonical(self.expect("name", "a name for the index").value)
            self.expect("in")
            source = self.comparison()
            conditions = (self.logic(),) if self.accept("if") else ()
            loops.append(Tree("loop", start.at, name, (source, *conditions)))
            if len(loops) > 10:
                raise fault(
                    self.text, start.at, "At most 10 loops can follow one term. Split the sum."
                )
        return Tree("for", loops[0].at, None, (body, *loops)) if loops else body

    def chain(self, kind: str, operators: tuple[str, ...], operand: Callable[[], Tree]) -> Tree:
        operands, found = [operand()], []
        while token := self.accept(*operators):
            found.append(token.kind)
            operands.append(operand())
        return Tree(kind, operands[0].at, found, tuple(operands)) if found else operands[0]

    def choice(self) -> Tree:
        tree = self.logic()
        if word := self.accept("if"):
            condition = self.logic()
            self.expect("else")
            self.deeper()
            tree = Tree("choice", word.at, None, (condition, tree, self.choice()))
            self.depth -= 1
        return tree

    def logic(self) -> Tree:
        tree = self.chain(
            "logic", ("or", "|"), partial(self.chain, "logic", ("and",), self.comparison)
        )
        return (
            tree._replace(value=["or"]) if tree.kind == "logic" and tree.value[0] == "|" else tree
        )

    def comparison(self) -> Tree:
        product = partial(self.chain, "product", ("*", "/", "//", "%", "@"), self.factor)
        return self.chain("compare", COMPARISONS, partial(self.chain, "sum", ("+", "-"), product))

    def deeper(self) -> None:
        self.depth += 1
        if self.depth > caps.NESTING:
            raise fault(
                self.text,
                self.token.at,
                f"The expression nests deeper than {caps.NESTING}. Flatten it.",
            )

    def factor(self) -> Tree:
        self.deeper()
        if sign := self.accept("+", "-"):
            tree = Tree("sign", sign.at, -1.0 if sign.kind == "-" else 1.0, (self.factor(),))
        else:
            tree = self.atom()
            if raised := self.accept("superscript"):
                digits = canonical(raised.value).replace("−", "-")
                if not re.fullmatch(r"[+-]?\d+", digits):
                    raise fault(
                        self.text,
                        raised.at,
                        "A superscript must be a whole number. Use ^ for others.",
                    )
                tree = Tree(
                    "power", raised.at, None, (tree, Tree("number", raised.at, float(digits)))
                )
            elif caret := self.accept("^"):
                tree = Tree("power", caret.at, None, (tree, self.factor()))
            if self.token.kind == "name" and self.token.value in _JOINTS:
                self.token = self.token._replace(kind=self.token.value)
            if self.token.kind in ("name", "number", "("):
                raise fault(self.text, self.token.at, self.missing_operator(tree))
        self.depth -= 1
        return tree

    def missing_operator(self, before: Tree) -> str:
        message = "An operator is missing here. Write * for a product: 2*x, not 2x."
        if before.kind == "number" and self.token.value.lower() in (
            "m",
            "k",
            "u",
            "µ",
            "n",
            "p",
            "g",
            "meg",
        ):
            message += " Write out a prefix as 1e-3 or 1e6: M is milli in SPICE and mega elsewhere."
        return message

    def atom(self) -> Tree:
        if token := self.accept("number"):
            return token._replace(value=float(token.value.replace("−", "-")))
        if self.accept("("):
            tree = self.item()
            self.expect(")")
        elif token := self.accept("["):
            tree = Tree("list", token.at, None, self.listed(self.item, "]"))
        else:
            token = self.expect("name", "a number, a name or '('")
            tree = token._replace(value=canonical(token.value.rpartition(".")[2]))
            if self.accept("("):
                tree = tree._replace(kind="call", children=self.listed(self.item, ")"))
                if re.fullmatch(r"(np|numpy)\.(max|min)", token.value) and tree.children[1:]:
                    self.refuse_axis(tree.children[1])
        depth = self.depth
        while token := self.accept("[", ".T"):
            self.deeper()
            indices = self.listed(self.index, "]") if token.kind == "[" else ()
            tree = Tree("index" if indices else "transpose", tree.at, None, (tree, *indices))
        self.depth = depth
        return tree

    def refuse_axis(self, second: Tree) -> None:
        if second.kind == "number" and second.value in (0, 1):
            raise fault(
                self.text,
                second.at,
                "To NumPy this is an axis. Write axis=, or max and min with no np.",
            )

    def index(self) -> Tree:
        nothing = Tree("nothing", self.token.at)
        start = nothing if self.token.kind == ":" else self.choice()
        if not self.accept(":"):
            return start
        end = lambda: nothing if self.token.kind in ("]", ",", ":") else self.comparison()
        return Tree("slice", start.at, None, (start, end(), end() if self.accept(":") else nothing))

    def listed(self, element: Callable[[], Tree], closing: str) -> tuple[Tree, ...]:
        items = [element()]
        while self.accept(",") and self.token.kind != closing:
            items.append(element())
        self.expect(closing)
        return tuple(items)
