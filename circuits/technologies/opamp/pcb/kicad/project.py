"""Every file of the KiCad project."""

import json
from collections.abc import Sequence

from circuits.drawing.canvas import Canvas
from circuits.technologies.opamp.pcb.components import Component
from circuits.technologies.opamp.pcb.kicad.layout import kicad_layout
from circuits.technologies.opamp.pcb.kicad.library import LIBRARY
from circuits.technologies.opamp.pcb.kicad.netlist import kicad_netlist
from circuits.technologies.opamp.pcb.kicad.schematic import kicad_schematic
from circuits.technologies.opamp.pcb.kicad.syntax import ORIGIN, PROJECT

_LIBRARY_TABLE = f"""(sym_lib_table (version 7)
  (lib (name "{LIBRARY}") (type "KiCad") (uri "${{KIPRJMOD}}/{LIBRARY}.kicad_sym") (options "")
    (descr "{ORIGIN}"))
)
"""


def kicad_files(
    title: str, pages: Sequence[Canvas], components: Sequence[Component]
) -> dict[str, str]:
    """The text of each file, by its name. `pages` is the schematic's drawing, with no frames."""
    schematic = kicad_schematic(title, pages, components)
    settings = {  # KiCad fills in its defaults for all the others
        "meta": {"filename": f"{PROJECT}.kicad_pro", "version": 1},
        "text_variables": {"ORIGIN": ORIGIN},
    }
    return {
        f"{PROJECT}.net": kicad_netlist(title, components),
        f"{PROJECT}.kicad_pro": json.dumps(settings, indent=2) + "\n",
        f"{PROJECT}.kicad_pcb": kicad_layout(title, components, schematic),
        "sym-lib-table": _LIBRARY_TABLE,
        **schematic.files,
    }
