"""KiCad's netlist, which its board editor reads with File > Import > Netlist."""

import uuid
from collections.abc import Sequence

from circuits.common.text import comment
from circuits.technologies.opamp.pcb.components import Component, net_name, nets

FORMAT = 2
_NAMESPACE = uuid.uuid5(uuid.NAMESPACE_OID, "neurospice")


def _quoted(text: object) -> str:
    """One line of ASCII with no quote or backslash in it, so that it needs no escapes."""
    return '"' + comment(text).replace("\\", "/").replace('"', "'") + '"'


def kicad_netlist(title: str, components: Sequence[Component]) -> str:
    lines = [
        '(export (version "E")',
        f'  (design (source {_quoted(title)}) (tool "neurospice board, format {FORMAT}"))',
        "  (components",
    ]
    for component in components:
        given = {"MPN": component.mpn, "Manufacturer": component.maker, "Remark": component.remark}
        fields = " ".join(
            f'(field (name "{name}") {_quoted(text)})' for name, text in given.items() if text
        )
        lines += [
            f'    (comp (ref "{component.reference}")',
            f"      (value {_quoted(component.value)})",
            f"      (footprint {_quoted(component.footprint)})",
            *[f"      (fields {fields})"] * bool(fields),
            '      (sheetpath (names "/") (tstamps "/"))',
            f'      (tstamps "{uuid.uuid5(_NAMESPACE, component.reference)}"))',
        ]
    lines += ["  )", "  (nets"]
    for code, (net, members) in enumerate(
        nets(part for part in components if part.footprint).items(), 1
    ):
        lines.append(f'    (net (code "{code}") (name "{net_name(net)}")')
        for component, pin in members:
            function = f" (pinfunction {_quoted(pin.name)})" * bool(pin.name)
            node = f'(ref "{component.reference}") (pin {_quoted(pin.number)}){function} (pintype "{pin.role}")'
            lines.append(f"      (node {node})")
        lines[-1] += ")"
    return "\n".join([*lines, "  ))\n"])
