"""The bill of materials of a PCB."""

from collections import defaultdict
from collections.abc import Sequence

from circuits.technologies.opamp.pcb.components import Component

_COLUMNS = ("value", "footprint", "mpn", "manufacturer", "remark")


def order_list(components: Sequence[Component]) -> list[dict[str, str | int]]:
    """One row for each thing to buy: the ICs first, and the values of one kind in rising order."""
    references_of: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for part in sorted(components, key=_sort_key):
        cells = (part.value, part.footprint, part.mpn, part.maker, part.remark)
        references_of[cells].append(part.reference)
    rows = []
    for description, references in references_of.items():
        row: dict[str, str | int] = {"references": " ".join(references)}
        row["quantity"] = len(references)
        row.update(zip(_COLUMNS, description))
        rows.append(row)
    return rows


def _sort_key(component: Component) -> tuple[bool, str, float, int]:
    prefix = component.reference.rstrip("0123456789")
    number = int(component.reference.removeprefix(prefix))
    value = component.units[0].part.values["value"] if prefix in ("R", "C") else 0.0
    return prefix != "U", prefix, value, number
