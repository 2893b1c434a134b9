"""One part of a network, as the netlist and the bill of materials see it."""

from dataclasses import dataclass, field
from enum import StrEnum


class PartKind(StrEnum):
    """What a part is."""

    RESISTOR = "resistor"
    CAPACITOR = "capacitor"
    DIODE = "diode"
    ZENER = "zener"
    SCHOTTKY = "schottky"
    OPAMP = "opamp"
    MULTIPLIER = "multiplier"
    DIVIDER = "divider"
    FUNCTION = "function"
    """A function module."""
    LOG = "log"
    """A log amplifier."""
    CLAMP = "clamp"
    """Two biased diodes across a stage's feedback."""
    SWITCH = "switch"
    REFERENCE = "reference"
    DAC = "dac"
    """Sets a variable's start."""
    ADC = "adc"
    """Reads a variable."""
    INPUT = "input"
    """The source of a live input."""
    TRIM = "trim"
    """A DAC that adds to a state's gradient step."""
    NOISE = "noise"
    """A source that plays the noise of another part."""


CONVERTERS = (PartKind.DAC, PartKind.ADC, PartKind.INPUT, PartKind.TRIM)
"""The kinds of part that stand between the network and its controller."""


@dataclass(frozen=True)
class Part:
    """One part, and how it is connected."""

    name: str
    """Its name in the netlist, which starts with SPICE's letter for its kind of element."""
    kind: PartKind
    block: str
    """The block that it belongs to, or "" for a source that several blocks read."""
    nodes: tuple[str, ...]
    """In the order of its subcircuit's pins."""
    values: dict[str, float] = field(default_factory=dict)
    """Its "value" in ohms, farads or volts, or else the parameters of its subcircuit."""
    waveform: tuple[tuple[float, float], ...] = ()
    """Of a noise source: pairs of seconds since the release, and volts."""
