"""The bill of materials of an assembly."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from circuits.technologies.opamp.pcb.components import Component


def order_list(components: Sequence[Component]) -> list[dict[str, Any]]:
    """One row for each thing to buy: the ICs first, and the values of one kind in rising order."""
    groups = defaultdict(list)
    for part in sorted(components, key=_place):
        groups[part.value, part.footprint, part.mpn, part.maker, part.remark].append(part.reference)
    columns = ("value", "footprint", "mpn", "manufacturer", "remark")
    return [
        {
            "references": " ".join(references),
            "quantity": len(references),
            **dict(zip(columns, cells)),
        }
        for cells, references in groups.items()
    ]


def _place(component: Component) -> tuple[bool, str, float, int]:
    prefix = component.reference.rstrip("0123456789")
    size = component.units[0].part.values["value"] if prefix in ("R", "C") else 0.0
    return prefix != "U", prefix, size, int(component.reference.removeprefix(prefix))
