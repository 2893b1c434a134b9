"""KiCad's netlist, which its PCB editor reads with File > Import > Netlist."""

from collections.abc import Sequence

from circuits.technologies.opamp.pcb.components import Component, Pin, net_name, nets
from circuits.technologies.opamp.pcb.kicad.syntax import ORIGIN, extra_fields, identifier, quoted


def kicad_netlist(title: str, components: Sequence[Component]) -> str:
    lines = [
        '(export (version "E")',
        f'  (design (source {quoted(title)}) (tool "{ORIGIN}"))',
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
        f"      (value {quoted(component.value)})",
        f"      (footprint {quoted(component.footprint)})",
    ]
    texts = extra_fields(component)
    fields = [f'(field (name "{name}") {quoted(text)})' for name, text in texts.items()]
    if fields:
        lines.append(f"      (fields {' '.join(fields)})")
    lines.append('      (sheetpath (names "/") (tstamps "/"))')
    lines.append(f'      (tstamps "{identifier(component.reference)}"))')
    return lines


def _node(component: Component, pin: Pin) -> str:
    fields = [f'(ref "{component.reference}")', f"(pin {quoted(pin.number)})"]
    if pin.name:
        fields.append(f"(pinfunction {quoted(pin.name)})")
    fields.append(f'(pintype "{pin.role}")')
    return f"      (node {' '.join(fields)})"
