"""The parts that keep a mistake on the bench from harming the PCB, or the ADC beyond it."""

from collections.abc import Iterator

from circuits.technologies.opamp.parameters.catalogue import zeners
from circuits.technologies.opamp.parts.part import Part, PartKind
from circuits.technologies.opamp.pcb.buffers import SupportStage, resistor
from circuits.technologies.opamp.pcb.components import GROUND, NEGATIVE, POSITIVE
from circuits.technologies.opamp.spec import OpAmpHardware

_INPUT_CURRENT = 8e-3
"""Amperes that a step across the whole range may drive through an op-amp's own input diodes.

They are commonly rated for 10 mA.
"""
_CLAMP_CURRENT = 25e-3
"""The most amperes that a saturated op-amp may drive into an output's clamp."""
_ZENER_BIAS = 5e-4
"""Amperes."""
_BIAS_HEADROOM = 2.0
"""Volts. A limit that is nearer than this to the supply is the supply itself."""
_OUTPUTS_ON_A_ZENER = 4
"""With all of them clamped, the Zener diode of a 5 V ADC takes half a watt."""


def input_ohms(level: float) -> float:
    """In series with a buffer's input, for signals of ±`level` volts."""
    return 2 * level / _INPUT_CURRENT


def output_ohms(hardware: OpAmpHardware) -> float:
    """Between an op-amp and the clamp on its output."""
    return hardware.opamp.swing / min(_CLAMP_CURRENT, hardware.opamp.rated_current)


def clamp_diodes(stage: str, net: str, lower: str, upper: str) -> list[Part]:
    """They keep `net` within a diode's drop of the nets `lower` and `upper`."""
    return [
        Part(f"D{stage}_under", PartKind.DIODE, stage, (lower, net)),
        Part(f"D{stage}_over", PartKind.DIODE, stage, (net, upper)),
    ]


class OutputLimitNets:
    """Makes the nets that the outputs to the ADC are clamped to.

    Each is a biased Zener diode, which several outputs share. A Zener diode on the output itself
    would leak and slow it.
    """

    def __init__(self, hardware: OpAmpHardware) -> None:
        self._supply = hardware.supply.voltage
        self._outputs = 0
        self.stages: dict[str, SupportStage] = {}

    def for_next_output(self, low: float, high: float) -> tuple[str, str]:
        """The nets just below and just above an output that runs from `low` to `high` volts."""
        group = self._outputs // _OUTPUTS_ON_A_ZENER
        self._outputs += 1
        suffix = f"_{group + 1}" if group else ""
        lower = self._limit(f"adc_min{suffix}", -low, NEGATIVE)
        upper = self._limit(f"adc_max{suffix}", high, POSITIVE)
        return lower, upper

    def _limit(self, net: str, magnitude: float, supply: str) -> str:
        if magnitude <= 0:
            return GROUND
        highest = self._supply - _BIAS_HEADROOM
        volts = min((volts for volts in zeners() if magnitude <= volts <= highest), default=None)
        if volts is None:
            return supply
        is_positive = supply == POSITIVE
        ends = (GROUND, net) if is_positive else (net, GROUND)
        parts = [
            resistor(net, "z", supply, net, (self._supply - volts) / _ZENER_BIAS),
            Part(f"D{net}", PartKind.ZENER, net, ends, {"level": volts}),
        ]
        caption = f"limit of the outputs, {volts if is_positive else -volts:+g} V"
        self.stages[net] = SupportStage(net, caption, parts)
        return net


def feed_net(rail: str) -> str:
    """The net between the power connector and a rail's guard."""
    return rail if rail == GROUND else f"{rail}_IN"


def supply_guard(rail: str, volts: float, stage: str) -> Iterator[Part]:
    """First a diode in series, which blocks a reversed supply.

    Then one to ground, which keeps a rail that is not fed from being pulled across it by the other.
    """
    for role, source in (("series", feed_net(rail)), ("shunt", GROUND)):
        ends = (source, rail) if volts > 0 else (rail, source)
        yield Part(f"D{rail}_{role}", PartKind.SCHOTTKY, stage, ends)
