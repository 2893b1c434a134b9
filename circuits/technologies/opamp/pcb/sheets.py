"""The schematic of a PCB, drawn from its components' own pins and nets."""

from collections import defaultdict
from collections.abc import Iterator

from circuits.drawing.canvas import Canvas
from circuits.drawing.sheets import framed
from circuits.drawing.symbols import Symbol, SymbolPin
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.export.schematic import pages_of, sheet_title
from circuits.technologies.opamp.pcb.assembly import Assembly
from circuits.technologies.opamp.pcb.components import Component
from circuits.technologies.opamp.pcb.packing import SPARES, supply_stage

_DRAWN_BY_UNIT = ("opamp", "switch")
_TWO_TERMINAL = ("resistor", "capacitor", "diode", "zener", "schottky")
_UNNUMBERED = (*_TWO_TERMINAL, "test point")


def assembly_sheets(circuit: OpAmpCircuit, assembly: Assembly) -> list[Canvas]:
    return framed(sheet_title(circuit), assembly_pages(circuit, assembly))


def assembly_pages(circuit: OpAmpCircuit, assembly: Assembly) -> list[Canvas]:
    """The block diagram and then the stages, with no frames. KiCad's sheets show these too."""
    symbols_of_stage = defaultdict(list)
    captions = assembly.captions | {SPARES: "tied off"}
    for component in assembly.components:
        captions[supply_stage(component.reference)] = "place each capacitor at its pin"
        for stage, symbol in _symbols(component):
            symbols_of_stage[stage].append(symbol)
    return pages_of(circuit, symbols_of_stage, captions)


def _symbols(component: Component) -> Iterator[tuple[str, Symbol]]:
    """A component's symbols, each with the stage that it is drawn in."""
    pins = {pin.number: SymbolPin(pin.net, pin.number, pin.name) for pin in component.pins}
    shows_numbers = bool(component.footprint) and component.kind not in _UNNUMBERED
    blank = Symbol(
        component.kind, component.reference, component.value, pins=(), shows_numbers=shows_numbers
    )

    if component.kind in _TWO_TERMINAL:
        ends = tuple(pins[number] for number in component.units[0].pins)
        yield component.stage, blank._replace(pins=ends)
    elif component.kind in _DRAWN_BY_UNIT:
        for part, numbers, letter in component.units:
            own_pins = tuple(pins.pop(number) for number in numbers)
            yield part.block, blank._replace(reference=component.reference + letter, pins=own_pins)
        if pins:  # those that all its units share
            supply = blank._replace(kind="supply", pins=tuple(pins.values()))
            yield supply_stage(component.reference), supply
    else:
        on_left = _pins_on_left(component)
        left = [pins.pop(number) for number in on_left]
        box = blank._replace(pins=(*left, *pins.values()), left=len(left))
        if not component.footprint:
            box = box._replace(value=f"{component.value} (missing)")
        yield component.stage, box


def _pins_on_left(component: Component) -> list[str]:
    """Of a box: an IC's inputs, or the first column of a two-column header."""
    if component.kind != "connector":
        return [pin.number for pin in component.pins if pin.role == "input"]
    if "_2x" in component.footprint:
        return [pin.number for pin in component.pins[::2]]
    return []
