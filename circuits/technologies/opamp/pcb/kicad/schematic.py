"""KiCad's schematic: the block diagram on the root sheet, and a sheet under it for each page.

Nets are named by global labels, so they have the same names as in the netlist and the deck.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from string import ascii_uppercase
from typing import NamedTuple

from circuits.drawing.canvas import Canvas, NetLabel, PlacedSymbol, Point, Text, width_of
from circuits.drawing.symbols import GRID, GROUND, LEFT
from circuits.technologies.opamp.pcb.components import Component
from circuits.technologies.opamp.pcb.kicad.library import (
    FILE_VERSION,
    GROUND_SYMBOL,
    LIBRARY,
    MILLIMETRES_PER_PIXEL,
    TEXT_HEIGHT,
    SymbolLibrary,
    field,
    font,
    polyline,
    shows_pin_names,
)
from circuits.technologies.opamp.pcb.kicad.syntax import (
    ORIGIN,
    PROJECT,
    block,
    extra_fields,
    identifier,
    quoted,
    term,
    uuid_term,
)
from circuits.technologies.opamp.pcb.kicad.wiring import GridPoint, on_grid, page_wiring

# In millimetres.
_PAPERS = {"A4": (297, 210), "A3": (420, 297), "A2": (594, 420)}
_MARGIN = 17.78
"""From the edge of the paper to the drawing. It is a whole number of grid steps."""
_TITLE_BLOCK_HEIGHT = 24
"""What KiCad's title block takes, beyond the margin."""
_SMALL_TEXT_HEIGHT = 0.8
_SHEET_BOX = (50.8, 7.62)
_SHEET_PITCH = (63.5, 17.78)

_SHEETS_IN_A_ROW = 4
_TEXT_HEIGHT_PER_PIXEL = TEXT_HEIGHT / 10
"""KiCad's letters are wide for their height, so they are set smaller than the drawing's."""


class _Unit(NamedTuple):
    """One drawing of a component."""

    page: int
    """Its sheet's number. The root is 1."""
    placed: PlacedSymbol


class KicadSchematic(NamedTuple):
    files: dict[str, str]
    paths: dict[str, str]
    """For each reference, the path of its symbol, by which the layout finds it."""
    open_nets: dict[tuple[str, str], str]
    """For the reference and the number of each open pin, the net that KiCad makes up for it."""


def kicad_schematic(
    title: str, pages: Sequence[Canvas], components: Sequence[Component]
) -> KicadSchematic:
    """`pages` holds the block diagram, and then the pages that show the components."""
    diagram, *stage_pages = pages
    units = _units_of(components, stage_pages)
    library = SymbolLibrary()
    items_on: dict[int, list[str]] = defaultdict(list)
    symbols_on: dict[int, set[str]] = defaultdict(set)
    for component in components:
        own_units = units[component.reference]
        name = library.add(component, [unit.placed for unit in own_units])
        for number, unit in enumerate(own_units, 1):
            items_on[unit.page].append(_symbol(component, name, number, unit))
            symbols_on[unit.page].add(name)

    files = {f"{PROJECT}.kicad_sch": _root_sheet(title, diagram, len(stage_pages))}
    for number, page in enumerate(stage_pages, 2):
        names = sorted(symbols_on[number] | {GROUND_SYMBOL})
        embedded = [library.definition(name, f"{LIBRARY}:") for name in names]
        items = [*_connections(page, number), *items_on[number], *map(_text, page.captions)]
        files[_file_name(number)] = _sheet(title, number, _size(page), embedded, items)
    files[f"{LIBRARY}.kicad_sym"] = library.file()

    paths = {
        reference: f"/{_sheet_id(own_units[0].page)}/{identifier(reference)}"
        for reference, own_units in units.items()
    }
    open_nets: dict[tuple[str, str], str] = {}
    for component in components:
        open_nets |= _open_nets(component, units[component.reference])
    return KicadSchematic(files, paths, open_nets)


def _open_nets(component: Component, units: Sequence[_Unit]) -> dict[tuple[str, str], str]:
    """KiCad reports a layout whose open pads lack these names as different from the schematic."""
    names = {}
    for letter, unit in zip(ascii_uppercase, units):
        for drawn in unit.placed.symbol.pins:
            pin = component.pin(drawn.number)
            if pin.net:
                continue
            owner = component.reference
            if shows_pin_names(unit.placed) and pin.name not in ("", pin.number):
                owner += letter if len(units) > 1 else ""
                owner += "-" + pin.name.replace("/", "{slash}")
            names[component.reference, pin.number] = f"unconnected-({owner}-Pad{pin.number})"
    return names


def _units_of(components: Sequence[Component], pages: Sequence[Canvas]) -> dict[str, list[_Unit]]:
    """By reference: the units A, B, ... and then the one with the supply pins."""
    drawn = {
        placed.symbol.reference: _Unit(number, placed)
        for number, page in enumerate(pages, 2)
        for placed in page.symbols
    }
    units = {}
    for component in components:
        letters = [unit.letter for unit in component.units if unit.letter]
        names = [component.reference + letter for letter in [*letters, ""]]
        units[component.reference] = [drawn[name] for name in names if name in drawn]
    return units


def _file_name(page: int) -> str:
    return f"{PROJECT}-{page:02}.kicad_sch"


def _sheet_id(page: int) -> str:
    return identifier(f"sheet {page}")


def _on_paper(point: Point) -> Point:
    x, y = point
    return _MARGIN + x * MILLIMETRES_PER_PIXEL, _MARGIN + y * MILLIMETRES_PER_PIXEL


def _grid_on_paper(point: GridPoint) -> Point:
    column, row = point
    return _on_paper((column * GRID, row * GRID))


def _size(page: Canvas) -> Point:
    width, height = page.size()
    return width * MILLIMETRES_PER_PIXEL, height * MILLIMETRES_PER_PIXEL


def _sheet(title: str, page: int, size: Point, symbols: list[str], items: list[str]) -> str:
    """A sheet's file, on the smallest paper that takes a drawing of this size."""
    width = size[0] + 2 * _MARGIN
    height = size[1] + 2 * _MARGIN + _TITLE_BLOCK_HEIGHT
    fitting = [name for name, paper in _PAPERS.items() if width <= paper[0] and height <= paper[1]]
    paper = term("paper", quoted(fitting[0])) if fitting else term('paper "User"', width, height)
    head = [
        uuid_term(f"file {page}"),
        paper,
        term("title_block", term("title", quoted(title)), term("comment 1", quoted(ORIGIN))),
        block("lib_symbols", symbols),
    ]
    opening = f'kicad_sch (version {FILE_VERSION}) (generator "neurospice")'
    return block(opening, head + items) + "\n"


def _root_sheet(title: str, diagram: Canvas, sheets: int) -> str:
    """The block diagram, as plain graphics, over a box for each further sheet."""
    drawing = Canvas()
    drawing.paste(diagram, 0, 0)
    items = [polyline([_on_paper(point) for point in line.points]) for line in drawing.lines]
    items += map(_text, drawing.texts)
    width, diagram_height = _size(drawing)
    height = diagram_height
    for index in range(sheets):
        row, column = divmod(index, _SHEETS_IN_A_ROW)
        x = column * _SHEET_PITCH[0]
        y = diagram_height + (row + 1) * _SHEET_PITCH[1]
        items.append(_sheet_box(index + 2, _MARGIN + x, _MARGIN + y))
        width = max(width, x + _SHEET_BOX[0])
        height = y + _SHEET_PITCH[1]
    items.append('(sheet_instances (path "/" (page "1")))')
    return _sheet(title, 1, (width, height), [], items)


def _sheet_box(page: int, x: float, y: float) -> str:
    width, height = _SHEET_BOX
    instance = term("path", f'"/{identifier("file 1")}"', f'(page "{page}")')
    items = [
        term("at", x, y),
        term("size", width, height),
        uuid_term(f"sheet {page}"),
        field("Sheetname", f"Sheet {page}", (x + width / 2, y - TEXT_HEIGHT)),
        field("Sheetfile", _file_name(page), (x + width / 2, y + height + TEXT_HEIGHT)),
        term("instances", term(f'project "{PROJECT}"', instance)),
    ]
    return block("sheet", items)


def _text(text: Text) -> str:
    justify = {"start": "(justify left)", "middle": "", "end": "(justify right)"}[text.anchor]
    effects = font(text.size * _TEXT_HEIGHT_PER_PIXEL, justify, bold=text.bold)
    return term("text", quoted(text.text), term("at", *_on_paper((text.x, text.y)), 0), effects)


def _instance(page: int, reference: str, unit: int) -> str:
    path = f'"/{identifier("file 1")}/{_sheet_id(page)}"'
    instance = term("path", path, term("reference", quoted(reference)), term("unit", unit))
    return term("instances", term(f'project "{PROJECT}"', instance))


def _symbol(component: Component, name: str, number: int, unit: _Unit) -> str:
    placed = unit.placed
    x, y = _grid_on_paper(on_grid((placed.x, placed.y)))

    def beside_label_centre(pixels: float) -> Point:
        dx, dy = placed.label_centre
        return x + (dx + pixels) * MILLIMETRES_PER_PIXEL, y + dy * MILLIMETRES_PER_PIXEL

    # The reference and the value stand side by side, where the drawing has them as one text.
    shows_value = component.kind != "test point"
    value_width = width_of(f" {component.value}", 10) if shows_value else 0
    reference_width = width_of(f"{placed.symbol.reference} ", 10)
    on_board = "yes" if component.footprint else "no"
    items = [
        term("lib_id", quoted(f"{LIBRARY}:{name}")),
        term("at", x, y, 0),
        "(mirror y)" if placed.mirrored else "",
        f"(unit {number}) (exclude_from_sim no) (in_bom yes) (on_board {on_board}) (dnp no)",
        uuid_term(component.reference if number == 1 else f"{component.reference} {number}"),
        field("Reference", component.reference, beside_label_centre(-value_width / 2)),
        field("Value", component.value, beside_label_centre(reference_width / 2), not shows_value),
        field("Footprint", component.footprint, (x, y), hidden=True),
        *(field(key, text, (x, y), hidden=True) for key, text in extra_fields(component).items()),
        _instance(unit.page, component.reference, number),
    ]
    return block("symbol", [item for item in items if item])


def _connections(page: Canvas, number: int) -> Iterator[str]:
    wiring = page_wiring(page)
    for segment in wiring.segments:
        ends = term("pts", *(term("xy", *_grid_on_paper(end)) for end in segment))
        yield term("wire", ends, "(stroke (width 0) (type default))")
    for point in wiring.junctions:
        yield term("junction", term("at", *_grid_on_paper(point)))
    for point in wiring.open_pins:
        yield term("no_connect", term("at", *_grid_on_paper(point)))
    for index, label in enumerate(page.labels, 1):
        place = _grid_on_paper(on_grid((label.x, label.y)))
        if label.net == GROUND:
            yield _ground(label, place, number, reference=f"#PWR{number}{index:04}")
        else:
            yield _label(label.net, place, 180 if label.side == LEFT else 0, TEXT_HEIGHT)
    for net, grid_point in wiring.unnamed:
        yield _label(net, _grid_on_paper(grid_point), 270, _SMALL_TEXT_HEIGHT)


def _label(net: str, point: Point, angle: int, height: float) -> str:
    justify = "(justify left)" if angle == 0 else "(justify right)"
    position = term("at", *point, angle)
    return term("global_label", quoted(net), "(shape passive)", position, font(height, justify))


def _ground(label: NetLabel, point: Point, page: int, reference: str) -> str:
    return term(
        f'symbol (lib_id "{LIBRARY}:{GROUND_SYMBOL}")',
        term("at", *point, 0),
        "(mirror y)" if label.side == LEFT else "",
        "(unit 1) (in_bom yes) (on_board yes)",
        uuid_term(reference),
        field("Reference", reference, point, hidden=True),
        field("Value", GROUND_SYMBOL, point, hidden=True),
        _instance(page, reference, 1),
    )
