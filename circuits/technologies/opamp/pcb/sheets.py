"""The schematic of an assembly, drawn from its components' own pins and nets."""

from collections import defaultdict
from collections.abc import Iterator

from circuits.drawing.canvas import Canvas
from circuits.drawing.symbols import Symbol, SymbolPin
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.export.schematic import board_sheets
from circuits.technologies.opamp.pcb.assembly import Assembly
from circuits.technologies.opamp.pcb.components import Component
from circuits.technologies.opamp.pcb.packing import SPARES, supply_stage

_DRAWN_BY_UNIT = ("opamp", "switch")
_TWO_PINS = ("resistor", "capacitor", "diode", "zener")


def assembly_sheets(board: OpAmpCircuit, assembly: Assembly) -> list[Canvas]:
    drawn = defaultdict(list)
    for component in assembly.components:
        for stage, symbol in _symbols(component):
            drawn[stage].append(symbol)
    captions = assembly.captions | {SPARES: "tied off"}
    captions |= {
        supply_stage(part.reference): "place each capacitor at its pin"
        for part in assembly.components
    }
    return board_sheets(board, drawn, captions)


def _symbols(component: Component) -> Iterator[tuple[str, Symbol]]:
    """Each with the stage that it is drawn in."""
    kind, reference, value = component.kind, component.reference, component.value
    pins = {
        pin.number: SymbolPin(pin.net, pin.number * bool(component.footprint), pin.name)
        for pin in component.pins
    }
    if kind in _TWO_PINS:
        ends = tuple(SymbolPin(pins[number].net) for number in component.units[0].pins)
        yield component.stage, Symbol(kind, reference, value, ends)
    elif kind in _DRAWN_BY_UNIT:
        for part, numbers, letter in component.units:
            yield part.block, Symbol(kind, reference + letter, value, tuple(map(pins.pop, numbers)))
        if pins:
            yield supply_stage(reference), Symbol("supply", reference, value, tuple(pins.values()))
    elif kind == "connector":
        paired = "_2x" in component.footprint
        listed = [*pins.values()]
        left = listed[::2] * paired
        yield (
            component.stage,
            Symbol(kind, reference, value, (*left, *listed[paired :: 1 + paired]), len(left)),
        )
    else:
        inputs = [pins.pop(pin.number) for pin in component.pins if pin.role == "input"]
        value += "" if component.footprint else " (missing)"
        yield (
            component.stage,
            Symbol(kind, reference, value, (*inputs, *pins.values()), len(inputs)),
        )
