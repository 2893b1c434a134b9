"""Makes each clamp of real diodes, in place of the design's floating sources.

A diode conducts from a tap between the op-amp's output and the opposite supply. The tap is that of a divider, if
the op-amp has the headroom to drive the stage's whole current through it. Otherwise a biased Zener diode stands
for the divider's upper resistor, and keeps the clamp stiff.
"""

from collections.abc import Iterator

from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.parameters.catalogue import zeners
from circuits.technologies.opamp.parts.inventory import Part, output_pin
from circuits.technologies.opamp.pcb.buffers import resistor
from circuits.technologies.opamp.pcb.components import NEGATIVE, POSITIVE
from circuits.technologies.opamp.pcb.values import nearest, series_of

_ONSET, _ZENER_BIAS = (
    1e-6,
    5e-4,
)  # amperes. The design's level is that at the diode's rated current.
_SWING_USED = 0.95
_SHARP_KNEE = 5.0  # volts; a Zener diode for less conducts long before its voltage


def real_clamp(clamp: Part, board: OpAmpCircuit) -> Iterator[Part]:
    block, hardware = board.block_named[clamp.block], board.hardware
    pin, minus, drop = output_pin(block), clamp.nodes[1], hardware.diode.drop
    level, sides, supply = clamp.values["level"], [1.0, -1.0], hardware.supply.voltage
    # A bias current must come from the op-amp, since a rectifier that is off would pass it on.
    if pin != block.name:
        level, sides = level + drop(), [block.polarity]
    bias, top = level - drop(), _SWING_USED * hardware.opamp.swing
    knee, least = bias + drop(_ONSET), 2 * hardware.opamp.min_load
    upper = min((top - level) / _worst_current(board, block.name), 2 * least)
    lowest = max(bias - 0.3 * max(clamp.values["level"] - board.level, 0), _SHARP_KNEE)
    fitting = [volts for volts in zeners() if lowest <= volts <= min(top - drop(), 1.12 * bias)]
    stocked = lambda ohms: float(nearest(ohms, series_of(hardware)))
    for side in sides:
        role = "hi" if side > 0 else "lo"
        tap, rail, order = f"{block.name}_{role}", NEGATIVE if side > 0 else POSITIVE, int(side)
        yield Part(f"D{tap}", "diode", block.name, (tap, minus)[::order])
        if upper < least and fitting:
            yield Part(
                f"D{tap}z", "zener", block.name, (tap, pin)[::order], {"level": min(fitting)}
            )
            yield resistor(block.name, f"{role}2", tap, rail, stocked(supply / _ZENER_BIAS))
        else:
            first = stocked(max(upper, least / 2))
            second = first * (supply + drop(_ONSET)) / max(knee - drop(_ONSET), 1e-3)
            yield resistor(block.name, f"{role}1", pin, tap, first)
            yield resistor(block.name, f"{role}2", tap, rail, stocked(second))


def _worst_current(board: OpAmpCircuit, name: str) -> float:
    """Into the stage's summing node, with every input at its peak."""
    inputs = zip(board.block_named[name].inputs, board.model.stages[name].inputs)
    return sum(board.model.peak(wire) / given.transfer for wire, given in inputs)
