"""KiCad's S-expressions, and the identifiers and fields that its files share."""

import uuid

from circuits.technologies.opamp.pcb.components import Component

PROJECT = "board"
"""The name of the project, and of its root sheet and its layout."""
FORMAT = 3
ORIGIN = f"neurospice board, format {FORMAT}"

_NAMESPACE = uuid.uuid5(uuid.NAMESPACE_OID, "neurospice")
_REPLACEMENTS = str.maketrans('\\"{}', "/'()")


def quoted(text: str) -> str:
    """One line with no quote or backslash in it, so that it needs no escapes.

    KiCad would expand ${...} in a user's text, and draw ~{...}, ^{...} and _{...} as markup, so
    braces become round brackets.
    """
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return f'"{printable.translate(_REPLACEMENTS)}"'


def number(value: float) -> str:
    return f"{round(value, 4) + 0.0:.10g}"


def term(name: str, *items: str | float) -> str:
    """(name item item ...). Text goes in as it is, so users' text must be `quoted` first."""
    words = [item if isinstance(item, str) else number(item) for item in items]
    return f"({' '.join([name, *filter(None, words)])})"


def block(head: str, items: list[str]) -> str:
    """A term with one item on each line."""
    lines = [f"  {line}" for item in items for line in item.split("\n")]
    return "\n".join([f"({head}", *lines, ")"])


def identifier(name: str) -> str:
    """The same for the same name, so that a new export still matches a layout in progress."""
    return str(uuid.uuid5(_NAMESPACE, name))


def uuid_term(name: str) -> str:
    return term("uuid", f'"{identifier(name)}"')


def extra_fields(component: Component) -> dict[str, str]:
    """What a component carries besides its reference, value and footprint."""
    fields = {"MPN": component.mpn, "Manufacturer": component.maker, "Remark": component.remark}
    if component.beside:
        fields["Place at"] = ".".join(component.beside)
    return {name: text for name, text in fields.items() if text}
