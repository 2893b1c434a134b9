"""The cells of transistors from which every circuit is made.

Signals are voltages against ground, which lies halfway between the rails avdd and avss. A weighted
sum is a sum of currents: each weight is a differential pair, and all of a sum's pairs share one
mirror, which turns the difference of their drain currents into the current of the sum's node.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from circuits.technologies.cmos.kit.devices import RESISTOR, Polarity, Transistor
from circuits.technologies.cmos.spec import CmosHardware

NMOS = Polarity.NMOS
PMOS = Polarity.PMOS

SIZES = (1.0, 0.7, 0.5, 0.35, 0.25, 0.18, 0.125)
"""The widths, and so the tail currents, of the transconductors, relative to the largest.

A small weight takes a small cell, which adds less offset and draws less power. The steps are fine,
so that all cells are driven about equally hard, and their nonlinearities largely cancel.
"""
GLOBAL_NODES = ("avdd", "avss", "tail_bias", "source_bias", "cascode_bias")

# Widths and lengths in micrometres, at a devices.area of 1
_PAIR = (40.0, 3.0)  # near weak inversion, so that the resistor sets the transconductance
_TAIL = (12.0, 8.0)  # long, for matching and for output resistance
_MIRROR = (24.0, 5.0)
_CASCODE = (24.0, 1.0)
_CASCODE_DIODE = (3.0, 4.0)  # its overdrive leaves the mirror saturated at every corner
_COMPARING_PAIR = (48.0, 1.5)  # its offset is the error of a bound
_COMPARING_LOADS = {PMOS: (8.0, 1.2), NMOS: (4.0, 1.5)}
_CLAMP_DIODE = (0.7, 0.6)  # small, since the output transistor's gate slows the limiter
_SWITCH_WIDTH = 20.0  # a sum's whole current moves a held state by under 1 % of full scale
_RESISTOR_WIDTH = 1.0


class PlacedTransistor(NamedTuple):
    name: str
    nodes: str
    """Its drain, gate, source and bulk."""
    transistor: Transistor

    @property
    def line(self) -> str:
        return f"X{self.name} {self.nodes} {self.transistor.name}"


class ChipCell(NamedTuple):
    """A subcircuit."""

    name: str
    pins: str
    purpose: str
    transistors: Sequence[PlacedTransistor]
    stays_saturated: bool = True
    """Its transistors must stay in saturation. Those of limiters and switches are meant not to."""
    others: Sequence[str] = ()
    """Its remaining elements."""

    @property
    def definition(self) -> list[str]:
        elements = [*(placed.line for placed in self.transistors), *self.others]
        return [f"* {self.purpose}", f".subckt {self.name} {self.pins}", *elements, ".ends"]


class CellLibrary:
    """The cells for one description of hardware."""

    def __init__(self, hardware: CmosHardware) -> None:
        self._hardware = hardware
        self._stretch = math.sqrt(hardware.devices.area)
        self.resistor_width = round(_RESISTOR_WIDTH * self._stretch, 2)
        self.transconductors = [self._transconductor(size) for size in SIZES]
        self.load = self._load()
        self.bias = self._bias()
        self.lower_limiter = self._limiter("lower", pair=NMOS)
        self.upper_limiter = self._limiter("upper", pair=PMOS)
        self.switch = self._switch()

    @property
    def every_cell(self) -> list[ChipCell]:
        limiters = [self.lower_limiter, self.upper_limiter]
        return [self.bias, *self.transconductors, self.load, *limiters, self.switch]

    def supplies(self) -> list[str]:
        """The rails, the reference current, and the mirrors that share it out."""
        half = self._hardware.supply_volts / 2
        return [
            f".global {' '.join(GLOBAL_NODES)}",
            f"Vavdd avdd 0 {half:.6g}",
            f"Vavss avss 0 {-half:.6g}",
            f"Ireference avdd tail_bias {self._hardware.supply.current:.6g}",
            f"Xbias avdd {self.bias.name}",
        ]

    def _matched(
        self, polarity: Polarity, shape: tuple[float, float], size: float = 1.0
    ) -> Transistor:
        width, length = shape
        stretch = self._stretch
        return Transistor(polarity, round(width * size * stretch, 2), round(length * stretch, 2))

    def _transconductor(self, size: float) -> ChipCell:
        pair = self._matched(NMOS, _PAIR, size)
        tail = self._matched(NMOS, _TAIL, size)
        return ChipCell(
            name=f"weight_{round(1000 * size)}",
            pins="plus minus mirror out length=1",
            purpose=f"a degenerated pair of size {size:g}: it adds gm (plus - minus) to out",
            transistors=[
                PlacedTransistor("plus", "mirror plus a avss", pair),
                PlacedTransistor("minus", "out minus b avss", pair),
                PlacedTransistor("tail_a", "a tail_bias avss avss", tail),
                PlacedTransistor("tail_b", "b tail_bias avss avss", tail),
            ],
            others=[f"Xdegeneration a b avss {RESISTOR} w={self.resistor_width:g} l={{length}}"],
        )

    def _load(self) -> ChipCell:
        mirror = self._matched(PMOS, _MIRROR)
        cascode = self._matched(PMOS, _CASCODE)
        return ChipCell(
            name="mirror_load",
            pins="mirror out",
            purpose="a wide-swing cascode mirror, for the current of one full-size pair",
            transistors=[
                PlacedTransistor("mirror_in", "a mirror avdd avdd", mirror),
                PlacedTransistor("mirror_out", "b mirror avdd avdd", mirror),
                PlacedTransistor("cascode_in", "mirror cascode_bias a avdd", cascode),
                PlacedTransistor("cascode_out", "out cascode_bias b avdd", cascode),
            ],
        )

    def _bias(self) -> ChipCell:
        tail = self._matched(NMOS, _TAIL)
        source = self._matched(PMOS, _MIRROR)
        cascode = self._matched(PMOS, _CASCODE_DIODE)
        return ChipCell(
            name="bias_mirrors",
            pins="supply",
            purpose="mirrors that make the three bias voltages from the reference current",
            transistors=[
                PlacedTransistor("reference", "tail_bias tail_bias avss avss", tail),
                PlacedTransistor("source_sink", "source_bias tail_bias avss avss", tail),
                PlacedTransistor("source_diode", "source_bias source_bias supply supply", source),
                PlacedTransistor("cascode_sink", "cascode_bias tail_bias avss avss", tail),
                PlacedTransistor(
                    "cascode_diode", "cascode_bias cascode_bias supply supply", cascode
                ),
            ],
        )

    def _limiter(self, side: str, pair: Polarity) -> ChipCell:
        """A five-transistor amplifier compares the node with the limit, and drives a mirror.

        The mirror conducts one way only, so the limiter does nothing until the node passes.
        """
        if pair == NMOS:
            other = PMOS
            rail = "avdd"
            bulk = "avss"
            tail = PlacedTransistor("tail", "c tail_bias avss avss", self._matched(NMOS, _TAIL, 2))
        else:
            other = NMOS
            rail = "avss"
            bulk = "c"  # a well of its own saves the body effect, for which there is no room
            source = self._matched(PMOS, _MIRROR, 1.5)
            tail = PlacedTransistor("tail", "c source_bias avdd avdd", source)
        comparing = self._matched(pair, _COMPARING_PAIR)
        load = self._matched(other, _COMPARING_LOADS[other])
        diode = Transistor(other, *_CLAMP_DIODE)
        output = diode._replace(width=round(diode.width * self._hardware.limiter.gain, 2))
        return ChipCell(
            name=f"{side}_limiter",
            pins="node limit",
            purpose=f"an amplifier and a one-way mirror, which hold node at its {side} limit",
            transistors=[
                tail,
                PlacedTransistor("sense", f"a node c {bulk}", comparing),
                PlacedTransistor("compare", f"b limit c {bulk}", comparing),
                PlacedTransistor("load_in", f"a a {rail} {rail}", load),
                PlacedTransistor("load_out", f"b a {rail} {rail}", load),
                PlacedTransistor("diode", f"b b {rail} {rail}", diode),
                PlacedTransistor("output", f"node b {rail} {rail}", output),
            ],
            stays_saturated=False,
        )

    def _switch(self) -> ChipCell:
        length = round(self._hardware.kit().process.shortest_channel / 1e-6, 2)
        return ChipCell(
            name="reset_switch",
            pins="a b on off",
            purpose="a transmission gate",
            transistors=[
                PlacedTransistor("n", "a on b avss", Transistor(NMOS, _SWITCH_WIDTH, length)),
                PlacedTransistor("p", "a off b avdd", Transistor(PMOS, _SWITCH_WIDTH, length)),
            ],
            stays_saturated=False,
        )


def definitions(cells: Sequence[ChipCell], hardware: CmosHardware, mismatch: bool) -> list[str]:
    """The subcircuits of these cells, and then the devices that they take from the kit."""
    lines = [line for cell in cells for line in cell.definition]
    transistors = [placed.transistor for cell in cells for placed in cell.transistors]
    process = hardware.process
    lines += ["", f"* Devices of the process {process.name}, at the corner {process.corner}"]
    return lines + hardware.kit(mismatch).definitions(transistors)
