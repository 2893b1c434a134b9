"""KiCad's layout: an outline, and the footprints placed with their nets. It has no tracks."""

from collections.abc import Mapping, Sequence

from circuits.technologies.opamp.pcb.components import Component, net_name
from circuits.technologies.opamp.pcb.kicad.schematic import KicadSchematic
from circuits.technologies.opamp.pcb.kicad.syntax import (
    ORIGIN,
    block,
    extra_fields,
    quoted,
    term,
    uuid_term,
)
from circuits.technologies.opamp.pcb.land_patterns import Pad, Rectangle
from circuits.technologies.opamp.pcb.placement import Placement, place

_FILE_VERSION = "20240108"
"""That of KiCad 8, which KiCad 9 opens as it is."""
_LAYERS = [
    '(0 "F.Cu" signal)',
    '(31 "B.Cu" signal)',
    '(34 "B.Paste" user)',
    '(35 "F.Paste" user)',
    '(36 "B.SilkS" user "B.Silkscreen")',
    '(37 "F.SilkS" user "F.Silkscreen")',
    '(38 "B.Mask" user)',
    '(39 "F.Mask" user)',
    '(44 "Edge.Cuts" user)',
    '(45 "Margin" user)',
    '(46 "B.CrtYd" user "B.Courtyard")',
    '(47 "F.CrtYd" user "F.Courtyard")',
    '(48 "B.Fab" user)',
    '(49 "F.Fab" user)',
]
# In millimetres.
_PAPER_MARGIN = 25
_TITLE_BLOCK_HEIGHT = 24
_A4 = (297, 210)
_LINE_WIDTH = 0.05
_MARK_RADIUS = 0.1

_POLARISED = ("D", "U")
"""The prefixes of the references whose first pin is marked on the silkscreen."""


def kicad_layout(title: str, components: Sequence[Component], schematic: KicadSchematic) -> str:
    placements, outline = place(components)
    dx = _PAPER_MARGIN - outline.left
    dy = _PAPER_MARGIN - outline.top
    edge = Rectangle(_PAPER_MARGIN, _PAPER_MARGIN, outline.right + dx, outline.bottom + dy)
    paper_width = max(edge.right + _PAPER_MARGIN, _A4[0])
    paper_height = max(edge.bottom + _PAPER_MARGIN + _TITLE_BLOCK_HEIGHT, _A4[1])
    net_on = dict(schematic.open_nets)
    for component in components:
        for pin in filter(lambda pin: pin.net, component.pins):
            net_on[component.reference, pin.number] = net_name(pin.net)
    net_terms = {
        name: f'(net {code} "{name}")' for code, name in enumerate(sorted({*net_on.values()}), 1)
    }
    pad_nets = {pad: net_terms[name] for pad, name in net_on.items()}

    items = [
        "(general (thickness 1.6))",
        term('paper "User"', paper_width, paper_height),
        term("title_block", term("title", quoted(title)), term("comment 1", quoted(ORIGIN))),
        block("layers", _LAYERS),
        '(net 0 "")',
        *net_terms.values(),
    ]
    for placement in placements:
        on_paper = placement._replace(x=placement.x + dx, y=placement.y + dy)
        path = schematic.paths[placement.component.reference]
        items.append(_footprint(on_paper, pad_nets, path))
    items.append(_rectangle("gr_rect", edge, "Edge.Cuts"))
    return block(f'kicad_pcb (version {_FILE_VERSION}) (generator "neurospice")', items) + "\n"


def _stroke(width: float) -> str:
    return term("stroke", term("width", width), "(type default)")


def _rectangle(kind: str, rectangle: Rectangle, layer: str) -> str:
    start = term("start", rectangle.left, rectangle.top)
    end = term("end", rectangle.right, rectangle.bottom)
    return term(kind, start, end, _stroke(_LINE_WIDTH), "(fill none)", f'(layer "{layer}")')


def _footprint(placement: Placement, pad_nets: Mapping[tuple[str, str], str], path: str) -> str:
    component = placement.component
    pads, courtyard = placement.pattern
    mounting = "through_hole" if pads[0].drill else "smd"
    items = [
        '(layer "F.Cu")',
        uuid_term(f"footprint {component.reference}"),
        term("at", placement.x, placement.y, placement.angle),
        *_fields(placement),
        term("path", quoted(path)),
        term("attr", mounting),
        _rectangle("fp_rect", courtyard, "F.CrtYd"),
    ]
    if component.reference.startswith(_POLARISED):
        items.append(_first_pin_mark(courtyard))
    for pad in pads:
        net = pad_nets.get((component.reference, pad.number), "")
        items.append(_pad(pad, placement.angle, net))
    return block(f"footprint {quoted(component.footprint)}", items)


def _fields(placement: Placement) -> list[str]:
    """The reference lies on the part, in the assembly drawing. The silkscreen has no room."""
    component = placement.component
    left, top, right, bottom = placement.pattern.courtyard
    position = term("at", (left + right) / 2, (top + bottom) / 2, placement.angle % 180)
    height = min(1.2, (right - left) / 5)
    effects = term("effects", term("font", term("size", height, height), "(thickness 0.1)"))
    fields = {"Reference": component.reference, "Value": component.value} | extra_fields(component)
    return [
        term(
            "property",
            quoted(name),
            quoted(text),
            position,
            '(layer "F.Fab")',
            "" if name == "Reference" else "(hide yes)",
            effects,
        )
        for name, text in fields.items()
    ]


def _first_pin_mark(courtyard: Rectangle) -> str:
    """A dot in the corner of the courtyard at which every pattern has its pin 1."""
    x = courtyard.left + _MARK_RADIUS
    y = courtyard.top + _MARK_RADIUS
    circle = [term("center", x, y), term("end", x + _MARK_RADIUS, y), _stroke(2 * _MARK_RADIUS)]
    return term("fp_circle", *circle, '(fill solid) (layer "F.SilkS")')


def _pad(pad: Pad, angle: int, net: str) -> str:
    geometry = [term("at", pad.x, pad.y, angle), term("size", *pad.size)]
    if not pad.drill:
        layers = '(layers "F.Cu" "F.Paste" "F.Mask") (roundrect_rratio 0.25)'
        return term("pad", quoted(pad.number), "smd roundrect", *geometry, layers, net)
    shape = "rect" if pad.number == "1" else "oval"
    hole = [term("drill", pad.drill), '(layers "*.Cu" "*.Mask")']
    return term("pad", quoted(pad.number), f"thru_hole {shape}", *geometry, *hole, net)
