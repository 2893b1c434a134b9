"""KiCad's netlist, which its PCB editor reads with File > Import > Netlist."""

import uuid
from collections.abc import Sequence

from circuits.common.text import comment
from circuits.technologies.opamp.pcb.components import Component, Pin, net_name, nets

FORMAT = 2
_NAMESPACE = uuid.uuid5(uuid.NAMESPACE_OID, "neurospice")
"""A component's identifier follows from its reference, so a second import keeps the layout."""


def kicad_netlist(title: str, components: Sequence[Component]) -> str:
    lines = [
        '(export (version "E")',
        f'  (design (source {_quoted(title)}) (tool "neurospice board, format {FORMAT}"))',
        "  (components",
    ]
    for component in components:
        lines += _component(component)
    lines += ["  )", "  (nets"]
    orderable = [component for component in components if component.footprint]
    for code, (net, members) in enumerate(nets(orderable).items(), 1):
        lines.append(f'    (net (code "{code}") (name "{net_name(net)}")')
        lines += [_node(component, pin) for component, pin in members]
        lines[-1] += ")"
    return "\n".join([*lines, "  ))\n"])


def _component(component: Component) -> list[str]:
    lines = [
        f'    (comp (ref "{component.reference}")',
        f"      (value {_quoted(component.value)})",
        f"      (footprint {_quoted(component.footprint)})",
    ]
    texts = {"MPN": component.mpn, "Manufacturer": component.maker, "Remark": component.remark}
    fields = [f'(field (name "{name}") {_quoted(text)})' for name, text in texts.items() if text]
    if fields:
        lines.append(f"      (fields {' '.join(fields)})")
    lines.append('      (sheetpath (names "/") (tstamps "/"))')
    lines.append(f'      (tstamps "{uuid.uuid5(_NAMESPACE, component.reference)}"))')
    return lines


def _node(component: Component, pin: Pin) -> str:
    fields = [f'(ref "{component.reference}")', f"(pin {_quoted(pin.number)})"]
    if pin.name:
        fields.append(f"(pinfunction {_quoted(pin.name)})")
    fields.append(f'(pintype "{pin.role}")')
    return f"      (node {' '.join(fields)})"


def _quoted(text: str) -> str:
    """One line of ASCII with no quote or backslash in it, so that it needs no escapes."""
    return '"' + comment(text).replace("\\", "/").replace('"', "'") + '"'
