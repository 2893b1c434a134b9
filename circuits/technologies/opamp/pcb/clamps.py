"""Makes each clamp of real diodes, in place of the circuit's ideal floating sources.

For each polarity, a diode leads to the summing node from a tap between the op-amp's output and the
opposite supply:

    output --[ R1, or a Zener diode ]-- tap --[ R2 ]-- opposite supply
                                         '---|>|--- summing node

The diode conducts once the output has lifted the tap above ground. R1 will do if the op-amp has
the headroom to drive the stage's whole current through it. Otherwise a Zener diode, which R2
biases, keeps the clamp stiff.
"""

from collections.abc import Iterator

from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.parameters.catalogue import zeners
from circuits.technologies.opamp.parts.inventory import output_pin
from circuits.technologies.opamp.parts.part import Part, PartKind
from circuits.technologies.opamp.pcb.buffers import resistor
from circuits.technologies.opamp.pcb.components import NEGATIVE, POSITIVE
from circuits.technologies.opamp.pcb.values import nearest, series_of

_ONSET = 1e-6
"""Amperes at which the diode starts to act. A clamp's level is that at its rated current."""
_ZENER_BIAS = 5e-4
"""Amperes."""
_SWING_USED = 0.95
"""Of the op-amp's output swing."""
_LOWEST_SHARP_ZENER = 5.0
"""Volts. A Zener diode for less conducts long before its voltage."""
_MARGIN_GIVEN_UP = 0.3
"""A Zener diode may be low by this share of the clamp's margin over the signal level."""
_HIGHEST_ZENER = 1.12
"""Over the wanted voltage. It is one step of the series in which they are made."""


def real_clamp(clamp: Part, circuit: OpAmpCircuit) -> Iterator[Part]:
    hardware = circuit.hardware
    block = circuit.block_named[clamp.block]
    output = output_pin(block)
    summing_node = clamp.nodes[1]
    supply = hardware.supply.voltage
    drop = hardware.diode.drop
    level = clamp.values["level"]
    polarities = [1.0, -1.0]
    if output != block.name:
        # A rectifier. Its clamp hangs on the op-amp's own pin, one diode's drop further out,
        # since a rectifier that is off would pass the clamp's bias current on.
        level += drop()
        polarities = [block.polarity]

    highest_output = _SWING_USED * hardware.opamp.swing
    lightest_load = 2 * hardware.opamp.min_load
    headroom_ohms = (highest_output - level) / worst_current(circuit, block.name)
    upper_ohms = min(headroom_ohms, 2 * lightest_load)
    tap_volts = level - drop()  # from the output to the tap, while the clamp conducts
    zener_volts = None
    if upper_ohms < lightest_load:
        margin = max(clamp.values["level"] - circuit.level, 0)
        zener_volts = _stock_zener(tap_volts, margin, highest=highest_output - drop())

    def stocked(ohms: float) -> float:
        return float(nearest(ohms, series_of(hardware)))

    for polarity in polarities:
        side = "hi" if polarity > 0 else "lo"
        tap = f"{block.name}_{side}"
        opposite_supply = NEGATIVE if polarity > 0 else POSITIVE
        yield Part(f"D{tap}", PartKind.DIODE, block.name, _oriented(tap, summing_node, polarity))
        if zener_volts is not None:
            ends = _oriented(tap, output, polarity)
            yield Part(f"D{tap}z", PartKind.ZENER, block.name, ends, {"level": zener_volts})
            lower = supply / _ZENER_BIAS
        else:
            upper = stocked(max(upper_ohms, lightest_load / 2))
            yield resistor(block.name, f"{side}1", output, tap, upper)
            lower = upper * (supply + drop(_ONSET)) / max(tap_volts, 1e-3)
        yield resistor(block.name, f"{side}2", tap, opposite_supply, stocked(lower))


def _oriented(anode: str, cathode: str, polarity: float) -> tuple[str, str]:
    """A diode's nodes in the positive clamp. In the negative one it is turned round."""
    return (anode, cathode) if polarity > 0 else (cathode, anode)


def _stock_zener(wanted: float, margin: float, highest: float) -> float | None:
    """The least voltage in the catalogue that will serve, if one does."""
    lowest = max(wanted - _MARGIN_GIVEN_UP * margin, _LOWEST_SHARP_ZENER)
    highest = min(highest, _HIGHEST_ZENER * wanted)
    return min((volts for volts in zeners() if lowest <= volts <= highest), default=None)


def worst_current(circuit: OpAmpCircuit, stage: str) -> float:
    """Amperes into the stage's summing node, with every input at its peak."""
    inputs = zip(circuit.block_named[stage].inputs, circuit.model.stages[stage].inputs)
    return sum(circuit.model.peak(wire) / resistance.transfer for wire, resistance in inputs)
