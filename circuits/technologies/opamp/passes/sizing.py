"""Chooses the resistors of every stage, and the capacitors that keep it from ringing."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from circuits.technologies.opamp.blocks import REFERENCES, Block
from circuits.technologies.opamp.spec import Hardware

LARGEST = 10e6
_TEE_ARM = 1e6
_SHARED_LOAD = 1.75
_DAMPING = 1.8
_LEAST_CAPACITANCE = 0.5e-12
_PREFERRED_CAPACITANCE = 220e-12
_E24 = "10 11 12 13 15 16 18 20 22 24 27 30 33 36 39 43 47 51 56 62 68 75 82 91"


def snap(value: float, series: str) -> float:
    """The nearest preferred value of IEC 60063."""
    if series == "exact":
        return value
    decade, steps = 10.0 ** math.floor(math.log10(value)), int(series[1:])
    if series == "E24":
        choices = [int(text) / 10 for text in _E24.split()]
    else:
        near = round(steps * math.log10(value / decade))
        choices = [round(10 ** (k / steps), 2) for k in (near - 1, near, near + 1)]
        choices = [
            9.2 if choice == 9.19 else choice for choice in choices
        ]  # the standard's one exception
    return float(
        f"{min([*choices, 10], key=lambda c: abs(math.log(c * decade / value))) * decade:.3g}"
    )


class Input(NamedTuple):
    """One resistor; or, for a tiny gain, a T of two equal arms and a shunt to ground."""

    arm: float
    shunt: float = 0.0

    @property
    def transfer(self) -> float:
        return 2 * self.arm + self.arm**2 / self.shunt if self.shunt else self.arm

    @property
    def seen(self) -> float:
        """The resistance that it shows to either end."""
        return self.arm + self.arm * self.shunt / (self.arm + self.shunt)


class Stage(NamedTuple):
    feedback: float
    """The resistance that gives a gain of 1. The resistor from the output is this over `leak`."""
    inputs: tuple[Input, ...]
    leak: float = 1.0
    """An attenuator's goes to ground."""
    capacitance: float = 0.0
    """Across the feedback, to damp the summing node's stray capacitance."""
    bias: float = 0.0
    """From the op-amp's + input to ground, if it has one."""

    @property
    def gains(self) -> list[float]:
        return [self.feedback / resistor.transfer for resistor in self.inputs]

    @property
    def noise_gain(self) -> float:
        return self.leak + sum(self.feedback / resistor.seen for resistor in self.inputs)


def unit_resistance(hardware: Hardware) -> float:
    """A stage's own feedback takes a quarter of the load that its op-amp can drive."""
    return snap(4.2 * hardware.opamp.min_load, "E24")


def node_capacitance(hardware: Hardware) -> float:
    """From a summing node to ground."""
    return hardware.parasitic("parasitics.node_capacitance") + hardware.parasitic(
        "opamp.input_capacitance"
    )


def diode_capacitance(block: Block, hardware: Hardware, volts: float = 0.0) -> float:
    """What diodes put across a stage's feedback while its output is at `volts`. Reverse bias thins a junction."""
    junction = lambda reverse: (
        hardware.parasitic("diode.capacitance") / (1 + max(reverse, 0.0)) ** 0.4
    )
    farads = junction(abs(volts) + 0.5) if block.kind == "rectifier" else 0.0
    if block.clamp and hardware.limiter.kind != "ideal":
        bias = block.clamp - hardware.diode.drop()
        farads += hardware.limiter.capacitance + junction(bias - volts) + junction(bias + volts)
    return farads


def size_stages(
    blocks: Sequence[Block], hardware: Hardware, epsilon: float = 0.0
) -> dict[str, Stage]:
    """Resistances are as low as the drivers allow, since stray capacitance and bias currents grow with them."""
    claims, claimed = (
        {block.name: _claims(block) for block in blocks},
        defaultdict[str, float](float),
    )
    for block in blocks:
        for wire, claim in zip(block.inputs, claims[block.name]):
            claimed[wire] += claim
    drives = {
        block.name: getattr(getattr(hardware, block.section), "min_load", 0.0) for block in blocks
    }
    stages, usual = {}, hardware.opamp.min_load
    for block in blocks:
        if block.gains:
            least = _SHARED_LOAD * max(
                gain
                * (drives.get(wire) or usual)
                * (1 if wire in REFERENCES else claimed[wire] / claim)
                for wire, gain, claim in zip(block.inputs, block.gains, claims[block.name])
            )
            feedback, leak = _feedback(block, hardware, least, epsilon)
            inputs = tuple(
                _input(feedback / gain, hardware.resistors.series) for gain in block.gains
            )
            stage = Stage(feedback, inputs, leak)
            stages[block.name] = stage._replace(capacitance=_damping(block, stage, hardware))
    return stages


def _claims(block: Block) -> list[float]:
    """Its share of each driver's current. Shares by the root of the gain make the sum of all feedbacks least."""
    unit = (
        (block.leak + sum(block.gains)) / 2 if block.kind == "integrator" else 1.0
    )  # whose scale is set by eps
    return [math.sqrt(gain / unit) for gain in block.gains]


def loads(
    blocks: Sequence[Block], stages: dict[str, Stage], hardware: Hardware
) -> dict[str, float]:
    """The ohms that each block's output drives."""
    siemens = {block.name: 1e-12 for block in blocks}
    for block in blocks:
        if stage := stages.get(block.name):
            siemens[block.name] += stage.leak / stage.feedback
        ohms = getattr(getattr(hardware, block.section), "input_resistance", 0.0) or math.inf
        for k, wire in enumerate(block.inputs):
            if wire in siemens:
                siemens[wire] += 1 / (stage.inputs[k].seen if stage else ohms)
    return {name: 1 / total for name, total in siemens.items()}


def _feedback(
    block: Block, hardware: Hardware, least: float, epsilon: float
) -> tuple[float, float]:
    preferred = lambda ohms: snap(snap(ohms, "E24"), hardware.resistors.series)
    if block.kind == "attenuator":
        return least, 1 - sum(block.gains)
    least = max(least, block.leak * unit_resistance(hardware))
    if block.kind != "integrator":
        return preferred(min(least, LARGEST)), 1.0
    # A slow integrator takes larger resistors and a smaller capacitor, as far as its offset current allows.
    opamp = hardware.opamp
    highest = min(12 * unit_resistance(hardware), opamp.offset / max(opamp.bias_offset, 1e-15))
    highest *= 3 if block.leak == 1 else 1  # behind a limiter, the loop's gain divides this error
    wanted = max(
        least, min(epsilon / _PREFERRED_CAPACITANCE, highest * (block.leak + sum(block.gains)))
    )
    largest = block.leak or max(block.gains)
    return preferred(wanted / largest) * largest, block.leak


def _damping(block: Block, stage: Stage, hardware: Hardware) -> float:
    """Stray capacitance and the op-amp's own pole make a resonance. This damps it, at twice that capacitance too."""
    if block.kind in ("integrator", "attenuator"):
        return 0.0
    own = 1 / (math.tau * hardware.opamp.gbw)
    wanted = (
        _DAMPING * math.sqrt(stage.feedback * node_capacitance(hardware) * own)
        - stage.noise_gain * own
    )
    farads = wanted / stage.feedback - diode_capacitance(block, hardware, block.peak)
    return snap(max(farads, _LEAST_CAPACITANCE), "E24") if farads > _LEAST_CAPACITANCE / 4 else 0.0


def _input(resistance: float, series: str) -> Input:
    if resistance <= LARGEST:
        return Input(snap(resistance, series))
    return Input(_TEE_ARM, snap(max(_TEE_ARM**2 / (resistance - 2 * _TEE_ARM), 1.0), series))
