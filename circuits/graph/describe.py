"""Short formulas for a graph's nodes, for the comments of a deck and for messages."""

from collections.abc import Sequence

from circuits.graph.core import Graph, Node

_LONGEST = 72
"""Characters. A longer formula ends in dots."""
_ROOM_FOR_ENDING = 8
"""Characters that are cut to make room for those dots, and for the brackets that are still open."""
_MOST_TERMS = 8


def describe(graph: Graph, names: Sequence[str]) -> list[str]:
    """A formula for every node, given a name for each input."""
    return graph.walk(names, lambda _, node, args: _formula(node, args))


def linear_formula(terms: Sequence[tuple[float, str]], constant: float) -> str:
    """sum(weight * text) + constant, to four digits."""
    parts = [_signed_term(weight, text) for weight, text in terms[:_MOST_TERMS]]
    if constant or not parts:
        parts.append(f"{_sign(constant)} {abs(constant):.4g}")
    text = " ".join(parts)
    if text.startswith("+ "):
        return _shortened(text.removeprefix("+ "))
    return _shortened("-" + text.removeprefix("- "))


def _formula(node: Node, args: list[str]) -> str:
    match node.op:
        case "sum":
            return linear_formula(list(zip(node.params, args)), node.params[-1])
        case "guard":  # it does not act on the feasible set
            return args[0]
        case "where":
            text = f"where({args[0]} > 0, {args[1]}, {args[2]})"
        case "zero_to":
            text = f"0^{_bracketed(args[0])}"
        case "mul":
            text = "*".join(map(_bracketed, args))
        case "div" | "ratio":
            text = "/".join(map(_bracketed, args))
        case "ipow" | "pow":
            text = f"{_bracketed(args[0])}^{node.params[0]:g}"
        case _:
            text = f"{node.op}({', '.join(args)})"
    return _shortened(text)


def _sign(number: float) -> str:
    return "-" if number < 0 else "+"


def _signed_term(weight: float, text: str) -> str:
    if " + " in text or " - " in text or text.startswith("-"):
        text = _bracketed(text)
    size = f"{abs(weight):.4g}"
    if size == "1":
        return f"{_sign(weight)} {text}"
    return f"{_sign(weight)} {size}*{text}"


def _bracketed(text: str) -> str:
    """In brackets, if it has an operator outside any of its own."""
    depth = 0
    for character in text:
        if character == "(":
            depth += 1
        elif character == ")":
            depth -= 1
        elif depth == 0 and character in " */^-":
            return f"({text})"
    return text


def _shortened(text: str) -> str:
    if len(text) <= _LONGEST:
        return text
    head = text[: _LONGEST - _ROOM_FOR_ENDING]
    open_brackets = head.count("(") - head.count(")")
    return head + "..." + ")" * open_brackets
