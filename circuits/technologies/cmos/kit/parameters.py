"""Puts the values of a library's parameters into its expressions, so that a device stands alone."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping

from circuits.common.errors import InputError

_SCALES = {"meg": 1e6, "t": 1e12, "g": 1e9, "k": 1e3, "m": 1e-3}
_SCALES |= {"u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_TOKEN = re.compile(
    r"(?P<voltage>\bv\s*\([^)]*\))"
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)(?P<scale>meg|[tgkmunpf])?[a-z]*"
    r"|(?P<name>[a-z_]\w*)\b(?!\s*\()"
    r"|[a-z_]\w*"
)
_VERSION = re.compile(r"\d+\.\d+\.\d+")
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


class Parameters:
    """Named expressions, which may refer to each other. Unknown names are left as they are."""

    def __init__(self, definitions: Mapping[str, str]) -> None:
        self._definitions = definitions
        self._resolved: dict[str, str] = {}
        self._resolving: set[str] = set()

    def value(self, expression: str) -> str:
        """The expression for a card: a number if it is constant, and otherwise in braces."""
        if _VERSION.fullmatch(expression):
            return expression
        text = self._substituted(expression)
        number = _constant(text)
        return f"{{{text}}}" if number is None else f"{number:.12g}"

    def _substituted(self, expression: str) -> str:
        bare = re.sub(r"'([^']*)'", r"(\1)", expression).replace("{", "(").replace("}", ")")
        return "".join(_TOKEN.sub(self._replacement, bare).split())

    def _replacement(self, token: re.Match[str]) -> str:
        if token["number"]:
            return f"{float(token['number']) * _SCALES.get(token['scale'], 1.0):.15g}"
        name = token["name"]
        if name not in self._definitions:
            return token[0]
        if name not in self._resolved:
            if name in self._resolving:
                raise InputError(f"The library defines the parameter {name} by itself. Mend it.")
            self._resolving.add(name)
            text = self._substituted(self._definitions[name])
            number = _constant(text)
            self._resolved[name] = f"({text})" if number is None else f"({number!r})"
        return self._resolved[name]


def _constant(text: str) -> float | None:
    """The value of plain arithmetic. None for anything else, which is left to ngspice."""
    try:
        return _evaluated(ast.parse(text, mode="eval").body)
    except (SyntaxError, ValueError, ArithmeticError, RecursionError):
        return None


def _evaluated(node: ast.expr) -> float | None:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            value = _evaluated(operand)
            return None if value is None else _OPERATORS[type(op)](value)
        case ast.Call(func=ast.Name(id="sqrt"), args=[argument]):
            value = _evaluated(argument)
            return None if value is None else math.sqrt(value)
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            a = _evaluated(left)
            b = _evaluated(right)
            if isinstance(op, ast.Mult) and 0 in (a, b):
                return 0.0  # a random term that is switched off
            return None if a is None or b is None else _OPERATORS[type(op)](a, b)
    return None
