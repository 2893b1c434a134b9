"""Parses an expression into a tree, by recursive descent. Nothing here evaluates anything.

The grammar is Python's, from the loosest binding to the tightest:

    item        = conditional {"for" name "in" comparison ["if" disjunction]}
    conditional = disjunction ["if" disjunction "else" conditional]
    disjunction = conjunction {"or" conjunction}
    conjunction = comparison {"and" comparison}
    comparison  = sum {("<=" | ">=" | "==" | "<" | ">" | "!=") sum}
    sum         = product {("+" | "-") product}
    product     = factor {("*" | "/" | "//" | "%" | "@") factor}
    factor      = ("+" | "-") factor | atom [superscript | "^" factor]
    atom        = number | (name | call | list | "(" item ")") {"[" indices "]" | ".T"}
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.problems.expressions.tokens import Token, canonical, error_at, tokenize

_MOST_LOOPS = 10
# These are operators only where an operator is due, so that they can still be names.
_OPERATOR_WORDS = ("and", "or", "else")
_SI_PREFIXES = ("m", "k", "u", "µ", "n", "p", "g", "meg")


class Form(Enum):
    """What a node of the tree is. Each comment lists its children."""

    NUMBER = auto()
    NAME = auto()
    SIGN = auto()  # the operand; the node's number is 1 or -1
    SUM = auto()  # the terms
    PRODUCT = auto()  # the factors
    POWER = auto()  # base, exponent
    COMPARISON = auto()  # the sides
    AND = auto()  # the conditions
    OR = auto()  # the conditions
    CONDITIONAL = auto()  # condition, value if it holds, value otherwise
    LIST = auto()  # the entries
    COMPREHENSION = auto()  # the body, and then each LOOP
    LOOP = auto()  # the values that the node's name takes, and perhaps a condition
    CALL = auto()  # the arguments of the function with the node's name
    TRANSPOSE = auto()  # the operand
    INDEX = auto()  # the array, and then an index or a SLICE for each axis
    SLICE = auto()  # start, stop, step
    OMITTED = auto()  # a part of a slice that is left out


class Tree(NamedTuple):
    form: Form
    position: int
    """In the text, for the caret of an error message."""
    children: tuple[Tree, ...] = ()
    operators: tuple[str, ...] = ()
    """Those between the children of a sum, a product or a comparison."""
    name: str = ""
    number: float = 0.0


def parse(text: str) -> Tree:
    if not isinstance(text, str):
        raise InputError(f'An expression must be text in quotes, such as "x^2", not {text!r:.60}.')
    if len(text) > caps.EXPRESSION_CHARACTERS:
        raise InputError(
            f"The expression has over {caps.EXPRESSION_CHARACTERS:,} characters. "
            "Use sum(... for ...)."
        )
    parser = _Parser(unicodedata.normalize("NFC", text))
    try:
        tree = parser.item()
    except RecursionError:
        raise InputError("The expression nests too deeply. Flatten it.") from None
    parser.accept(";")
    parser.expect("end", "an operator or the end")
    return tree


class _Parser:
    """One method for each rule of the grammar. `token` is the next one that is not yet used."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = tokenize(text)
        self.token = next(self.tokens)
        self.depth = 0

    def accept(self, *kinds: str) -> Token | None:
        """Use the next token, if it is of one of these kinds."""
        if self.token.kind not in kinds:
            return None
        accepted = self.token
        self.token = next(self.tokens)
        return accepted

    def expect(self, kind: str, wanted: str = "") -> Token:
        if token := self.accept(kind):
            return token
        found = "the end" if self.token.kind == "end" else repr(self.token.text[:20])
        message = f"Expected {wanted or repr(kind)} here, and found {found}."
        if self.token.kind == "|":
            message += " Write |x| as abs(x)."
        raise self.error(self.token, message)

    def error(self, where: Token | Tree, message: str) -> InputError:
        return error_at(self.text, where.position, message)

    def go_deeper(self) -> None:
        self.depth += 1
        if self.depth > caps.NESTING:
            raise self.error(
                self.token, f"The expression nests deeper than {caps.NESTING}. Flatten it."
            )

    def chain(self, form: Form, operators: tuple[str, ...], operand: Callable[[], Tree]) -> Tree:
        """Parse operands with these operators between them, as one flat node."""
        operands = [operand()]
        found = []
        while token := self.accept(*operators):
            found.append(token.kind)
            operands.append(operand())
        if not found:
            return operands[0]
        return Tree(form, operands[0].position, tuple(operands), tuple(found))

    def separated_by_commas(self, element: Callable[[], Tree], closing: str) -> tuple[Tree, ...]:
        elements = [element()]
        while self.accept(",") and self.token.kind != closing:
            elements.append(element())
        self.expect(closing)
        return tuple(elements)

    def item(self) -> Tree:
        body = self.conditional()
        loops = []
        while keyword := self.accept("for"):
            name = canonical(self.expect("name", "a name for the index").text)
            self.expect("in")
            parts = [self.comparison()]
            if self.accept("if"):
                parts.append(self.disjunction())
            loops.append(Tree(Form.LOOP, keyword.position, tuple(parts), name=name))
            if len(loops) > _MOST_LOOPS:
                raise self.error(
                    keyword, f"At most {_MOST_LOOPS} loops can follow one term. Split the sum."
                )
        if not loops:
            return body
        return Tree(Form.COMPREHENSION, loops[0].position, (body, *loops))

    def conditional(self) -> Tree:
        value = self.disjunction()
        keyword = self.accept("if")
        if not keyword:
            return value
        condition = self.disjunction()
        self.expect("else")
        self.go_deeper()
        otherwise = self.conditional()
        self.depth -= 1
        return Tree(Form.CONDITIONAL, keyword.position, (condition, value, otherwise))

    # `partial`, unlike a method, adds no frame to Python's stack, which deep nesting would fill.
    def disjunction(self) -> Tree:
        conjunction = partial(self.chain, Form.AND, ("and",), self.comparison)
        return self.chain(Form.OR, ("or", "|"), conjunction)

    def comparison(self) -> Tree:
        product = partial(self.chain, Form.PRODUCT, ("*", "/", "//", "%", "@"), self.factor)
        sum_of_products = partial(self.chain, Form.SUM, ("+", "-"), product)
        return self.chain(Form.COMPARISON, ("<=", ">=", "==", "<", ">", "!="), sum_of_products)

    def factor(self) -> Tree:
        self.go_deeper()
        if sign := self.accept("+", "-"):
            number = -1.0 if sign.kind == "-" else 1.0
            tree = Tree(Form.SIGN, sign.position, (self.factor(),), number=number)
        else:
            tree = self.atom()
            if superscript := self.accept("superscript"):
                tree = Tree(Form.POWER, superscript.position, (tree, self.exponent(superscript)))
            elif caret := self.accept("^"):
                tree = Tree(Form.POWER, caret.position, (tree, self.factor()))
            self.check_operator_follows(tree)
        self.depth -= 1
        return tree

    def exponent(self, superscript: Token) -> Tree:
        digits = canonical(superscript.text).replace("−", "-")
        if not re.fullmatch(r"[+-]?\d+", digits):
            raise self.error(superscript, "A superscript must be a whole number. Use ^ for others.")
        return Tree(Form.NUMBER, superscript.position, number=float(digits))

    def check_operator_follows(self, operand: Tree) -> None:
        if self.token.kind == "name" and self.token.text in _OPERATOR_WORDS:
            self.token = self.token._replace(kind=self.token.text)
        if self.token.kind not in ("name", "number", "("):
            return
        message = "An operator is missing here. Write * for a product: 2*x, not 2x."
        if operand.form is Form.NUMBER and self.token.text.lower() in _SI_PREFIXES:
            message += " Write out a prefix as 1e-3 or 1e6: M is milli in SPICE and mega elsewhere."
        raise self.error(self.token, message)

    def atom(self) -> Tree:
        if number := self.accept("number"):
            return Tree(Form.NUMBER, number.position, number=float(number.text.replace("−", "-")))
        if self.accept("("):
            tree = self.item()
            self.expect(")")
        elif bracket := self.accept("["):
            tree = Tree(Form.LIST, bracket.position, self.separated_by_commas(self.item, "]"))
        else:
            tree = self.name_or_call()

        depth = self.depth
        while suffix := self.accept("[", ".T"):
            self.go_deeper()
            if suffix.kind == ".T":
                tree = Tree(Form.TRANSPOSE, tree.position, (tree,))
            else:
                indices = self.separated_by_commas(self.index, "]")
                tree = Tree(Form.INDEX, tree.position, (tree, *indices))
        self.depth = depth
        return tree

    def name_or_call(self) -> Tree:
        token = self.expect("name", "a number, a name or '('")
        module, _, name = token.text.rpartition(".")
        if not self.accept("("):
            return Tree(Form.NAME, token.position, name=canonical(name))
        arguments = self.separated_by_commas(self.item, ")")
        if module in ("np", "numpy") and name in ("max", "min") and len(arguments) > 1:
            second = arguments[1]
            if second.form is Form.NUMBER and second.number in (0, 1):
                raise self.error(
                    second, "To NumPy this is an axis. Write axis=, or max and min with no np."
                )
        return Tree(Form.CALL, token.position, arguments, name=canonical(name))

    def index(self) -> Tree:
        """Parse one index, or a slice start:stop:step in which any part may be left out."""
        omitted = Tree(Form.OMITTED, self.token.position)
        start = omitted if self.token.kind == ":" else self.conditional()
        if not self.accept(":"):
            return start

        def later_part() -> Tree:
            return omitted if self.token.kind in ("]", ",", ":") else self.comparison()

        stop = later_part()
        step = later_part() if self.accept(":") else omitted
        return Tree(Form.SLICE, start.position, (start, stop, step))
