"""Chooses the resistors of every stage, and the capacitors that keep it from ringing.

An inverting stage has the gain Rf / Rk from its input k. That leaves Rf free. Stray capacitance and
bias currents do more harm as it grows, so it is as low as the stage's drivers allow.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from circuits.technologies.opamp.blocks import REFERENCES, Block, BlockKind
from circuits.technologies.opamp.spec import OpAmpHardware

# Resistors
LARGEST = 10e6
"""The largest resistor that is stocked in precision series. A T stands in for a larger one."""
_TEE_ARM = 1e6
_LEAST_TEE_SHUNT = 1.0
_FEEDBACK_IN_LOADS = 4.2
"""The least feedback resistor, in least loads. It takes about 1/4 of its op-amp's current."""
_READERS_IN_LOADS = 1.75
"""All the readers of a wire in parallel, in least loads. They take 4/7 of its driver's current."""
_NO_LOAD = 1e-12
"""In siemens. It keeps the load on an output that drives nothing finite."""

# Integrators
_PREFERRED_CAPACITANCE = 220e-12
"""Far above the strays and the switch's charge, and still quick to reset."""
_MOST_SOURCE_RESISTANCE = 12
"""Of an integrator's resistors in parallel, in unit resistances."""
_ALLOWANCE_BEHIND_LIMITER = 3
"""Behind a limiter, the loop's gain divides the error of the offset current, so R may be higher."""

# Damping
_DAMPING = 1.8
"""Twice the damping ratio. At 0.9, a stage is still well damped with twice the strays."""
_LEAST_CAPACITANCE = 0.5e-12
"""The smallest capacitor that is fitted. A stage that needs under 1/4 of it gets none."""

# Diodes
JUNCTION_GRADING = 0.4
"""SPICE's M. A junction's capacitance is C0 / (1 + V / 1 V)^M at a reverse voltage V."""
_IDLE_DIODE_BIAS = 0.5
"""In volts. A rectifier's idle diode is reverse biased by the output plus the other one's drop."""

_E24 = "10 11 12 13 15 16 18 20 22 24 27 30 33 36 39 43 47 51 56 62 68 75 82 91"


def snap(value: float, series: str) -> float:
    """The nearest preferred value of IEC 60063, in a series such as "E96", or "exact"."""
    if series == "exact":
        return value
    decade = 10.0 ** math.floor(math.log10(value))
    if series == "E24":
        choices = [int(digits) / 10 for digits in _E24.split()]
    else:
        # The finer series follow 10^(k / steps), except that E192 has 9.20 for 9.19.
        steps = int(series.removeprefix("E"))
        near = round(steps * math.log10(value / decade))
        choices = [round(10 ** (k / steps), 2) for k in (near - 1, near, near + 1)]
        choices = [9.2 if choice == 9.19 else choice for choice in choices]
    nearest = min([*choices, 10], key=lambda choice: abs(math.log(choice * decade / value)))
    return float(f"{nearest * decade:.3g}")


def stock_resistor(ohms: float, hardware: OpAmpHardware) -> float:
    """A round value for a resistor that sets no gain by itself: E24, in the hardware's series."""
    return snap(snap(ohms, "E24"), hardware.resistors.series)


class InputResistor(NamedTuple):
    """One resistor or, for a tiny gain, a T of two equal arms and a shunt to ground. In ohms."""

    arm: float
    shunt: float = 0.0

    @property
    def transfer(self) -> float:
        """The volts at the input for each ampere into the summing node."""
        return 2 * self.arm + self.arm**2 / self.shunt if self.shunt else self.arm

    @property
    def seen(self) -> float:
        """The resistance that it shows to either end, with the other end at 0 V."""
        return self.arm + self.arm * self.shunt / (self.arm + self.shunt)


class Stage(NamedTuple):
    """The passive parts of one block, in ohms and farads."""

    feedback: float
    """The input resistance that gives a gain of 1. The feedback resistor is this over `leak`."""
    inputs: tuple[InputResistor, ...]
    leak: float = 1.0
    """As `Block.leak`. In an attenuator, it stands for the resistor to ground."""
    capacitance: float = 0.0
    """Across the feedback, to damp the summing node's stray capacitance."""
    bias: float = 0.0
    """From the op-amp's + input to ground, or 0 if that input is grounded."""

    @property
    def gains(self) -> list[float]:
        """As built, with resistors of preferred values."""
        return [self.feedback / resistor.transfer for resistor in self.inputs]

    @property
    def noise_gain(self) -> float:
        """The gain from the op-amp's offset, which also divides its bandwidth."""
        return self.leak + sum(self.feedback / resistor.seen for resistor in self.inputs)


def unit_resistance(hardware: OpAmpHardware) -> float:
    """The least feedback resistor of a stage, in ohms."""
    return snap(_FEEDBACK_IN_LOADS * hardware.opamp.min_load, "E24")


def node_capacitance(hardware: OpAmpHardware) -> float:
    """From a summing node to ground, in farads."""
    wiring = hardware.parasitic("parasitics.node_capacitance")
    return wiring + hardware.parasitic("opamp.input_capacitance")


def diode_capacitance(block: Block, hardware: OpAmpHardware, volts: float = 0.0) -> float:
    """The farads that diodes put across a stage's feedback while its output is at `volts`."""

    def junction(reverse_volts: float) -> float:
        thinning = (1 + max(reverse_volts, 0.0)) ** JUNCTION_GRADING
        return hardware.parasitic("diode.capacitance") / thinning

    farads = 0.0
    if block.rectifies:
        farads += junction(abs(volts) + _IDLE_DIODE_BIAS)
    if block.clamp and hardware.limiter.kind != "ideal":
        bias = block.clamp - hardware.diode.drop()
        farads += hardware.limiter.capacitance + junction(bias - volts) + junction(bias + volts)
    return farads


def size_stages(
    blocks: Sequence[Block],
    hardware: OpAmpHardware,
    epsilon: float = 0.0,
    allotted: Mapping[str, float] | None = None,
) -> dict[str, Stage]:
    """The passive parts of each block that has input resistors.

    With no `epsilon`, the integrators have the least resistors that they can. `allotted` gives the
    least Rf of some stages in ohms, in place of the usual rule.
    """
    least_feedback = {**_least_feedbacks(blocks, hardware), **(allotted or {})}
    series = hardware.resistors.series
    stages = {}
    for block in blocks:
        if not block.gains:
            continue
        feedback, leak = _feedback(block, hardware, least_feedback[block.name], epsilon)
        inputs = tuple(_input_resistor(feedback / gain, series) for gain in block.gains)
        stage = Stage(feedback, inputs, leak)
        stages[block.name] = stage._replace(capacitance=_damping(block, stage, hardware))
    return stages


def loads(
    blocks: Sequence[Block], stages: dict[str, Stage], hardware: OpAmpHardware
) -> dict[str, float]:
    """The ohms that each block's output drives, its own feedback included."""
    siemens = {block.name: _NO_LOAD for block in blocks}
    for block in blocks:
        stage = stages.get(block.name)
        if stage:
            siemens[block.name] += stage.leak / stage.feedback
            input_ohms = [resistor.seen for resistor in stage.inputs]
        else:
            part = getattr(hardware, block.section)
            input_ohms = [getattr(part, "input_resistance", 0.0) or math.inf] * len(block.inputs)
        for wire, ohms in zip(block.inputs, input_ohms):
            if wire in siemens:
                siemens[wire] += 1 / ohms
    return {name: 1 / total for name, total in siemens.items()}


def _least_feedbacks(blocks: Sequence[Block], hardware: OpAmpHardware) -> dict[str, float]:
    """For each stage, the least Rf at which no input takes over its share of a driver's current."""
    claims = {block.name: _claims(block) for block in blocks}
    total_claim: dict[str, float] = defaultdict(float)
    min_load = {}
    for block in blocks:
        min_load[block.name] = getattr(getattr(hardware, block.section), "min_load", 0.0)
        for wire, claim in zip(block.inputs, claims[block.name]):
            total_claim[wire] += claim

    least = {}
    for block in blocks:
        needed = []
        for wire, gain, claim in zip(block.inputs, block.gains, claims[block.name]):
            driver_load = min_load.get(wire) or hardware.opamp.min_load
            # A reference gets as many buffers as it needs, so its readers do not share.
            sharing = 1 if wire in REFERENCES else total_claim[wire] / claim
            needed.append(gain * driver_load * sharing)
        if needed:
            least[block.name] = _READERS_IN_LOADS * max(needed)
        if needed and block.kind != BlockKind.ATTENUATOR:
            least[block.name] = max(least[block.name], block.leak * unit_resistance(hardware))
    return least


def _claims(block: Block) -> list[float]:
    """Each input's claim on its driver's current.

    Shares in proportion to the root of the gain make the sum of all feedback resistors least.
    """
    unit_gain = 1.0
    if block.kind == BlockKind.INTEGRATOR:  # whose gains count only as ratios, since C sets eps
        unit_gain = (block.leak + sum(block.gains)) / 2
    return [math.sqrt(gain / unit_gain) for gain in block.gains]


def _feedback(
    block: Block, hardware: OpAmpHardware, least: float, epsilon: float
) -> tuple[float, float]:
    """The stage's `feedback` and `leak`."""
    if block.kind == BlockKind.ATTENUATOR:
        return least, 1 - sum(block.gains)
    if block.kind == BlockKind.INTEGRATOR:
        return _integrator_resistance(block, hardware, least, epsilon), block.leak
    return stock_resistor(min(least, LARGEST), hardware), 1.0


def _integrator_resistance(
    block: Block, hardware: OpAmpHardware, least: float, epsilon: float
) -> float:
    """A slow integrator takes larger resistors, until its offset current outweighs its offset."""
    opamp = hardware.opamp
    most_in_parallel = min(
        _MOST_SOURCE_RESISTANCE * unit_resistance(hardware),
        opamp.offset / max(opamp.bias_offset, 1e-15),
    )
    if block.leak == 1:
        most_in_parallel *= _ALLOWANCE_BEHIND_LIMITER
    most = most_in_parallel * (block.leak + sum(block.gains))
    wanted = max(least, min(epsilon / _PREFERRED_CAPACITANCE, most))
    # The feedback resistor gets the stock value or, if there is none, the smallest input resistor.
    gain = block.leak or max(block.gains)
    return stock_resistor(wanted / gain, hardware) * gain


def _damping(block: Block, stage: Stage, hardware: OpAmpHardware) -> float:
    """The capacitor Cf across Rf that damps the resonance of the op-amp with the strays Cn.

    With t = 1 / (2 pi GBW), the stage's poles are the roots of

        1 + s (Rf Cf + noise_gain t) + s^2 Rf Cn t
    """
    if block.kind in (BlockKind.INTEGRATOR, BlockKind.ATTENUATOR):
        return 0.0
    opamp_lag = 1 / (math.tau * hardware.opamp.gbw)
    resonance = math.sqrt(stage.feedback * node_capacitance(hardware) * opamp_lag)
    missing_lag = _DAMPING * resonance - stage.noise_gain * opamp_lag
    farads = missing_lag / stage.feedback - diode_capacitance(block, hardware, block.peak)
    if farads <= _LEAST_CAPACITANCE / 4:
        return 0.0
    return snap(max(farads, _LEAST_CAPACITANCE), "E24")


def _input_resistor(ohms: float, series: str) -> InputResistor:
    if ohms <= LARGEST:
        return InputResistor(snap(ohms, series))
    shunt = max(_TEE_ARM**2 / (ohms - 2 * _TEE_ARM), _LEAST_TEE_SHUNT)
    return InputResistor(_TEE_ARM, snap(shunt, series))
