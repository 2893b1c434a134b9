"""The supply power of one network: each part's quiescent power, and every resistor at its peak."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

from circuits.technologies.opamp.blocks import REFERENCES, BlockKind
from circuits.technologies.opamp.linear.stability import LinearModel
from circuits.technologies.opamp.parts.part import Part
from circuits.technologies.opamp.passes.sizing import unit_resistance
from circuits.technologies.opamp.spec import OpAmpHardware

_DRIVE_USED = 0.8  # of an op-amp's rated output current, which leaves it a margin


def power_by_kind(
    model: LinearModel, parts: Sequence[Part], hardware: OpAmpHardware
) -> dict[str, float]:
    """Watts for each kind of part, for the reference with its buffers, and for the loads."""
    counts = Counter(str(part.kind) for part in parts)
    quiescent = _quiescent_watts(hardware, model.level)
    watts = {kind: counts[kind] * each for kind, each in quiescent.items() if counts[kind]}

    amperes = _peak_currents(model)
    drive = buffer_drive(hardware, model.level)
    buffers = sum(max(math.ceil(amperes[wire] / drive), 1) for wire in REFERENCES)
    watts["reference"] = hardware.reference.power + buffers * hardware.opamp.power
    watts["loads"] = sum(amperes.values()) * hardware.supply.voltage
    return watts


def buffer_drive(hardware: OpAmpHardware, level: float) -> float:
    """The amperes that a reference buffer has for its readers."""
    rated = hardware.opamp.swing / hardware.opamp.min_load
    return max(_DRIVE_USED * rated - level / unit_resistance(hardware), rated / 2)


def _quiescent_watts(hardware: OpAmpHardware, level: float) -> dict[str, float]:
    """For one part of each kind, with the op-amp that a converter or a divider needs beside it."""
    opamp = hardware.opamp.power
    has_input_dacs = hardware.inputs.source == "dac"
    return {
        "opamp": opamp,
        "multiplier": hardware.multiplier.power,
        "function": hardware.function.power,
        "log": hardware.log.power,
        "switch": hardware.switch.power,
        "dac": hardware.converter("dac", level).power,
        "adc": hardware.converter("adc", level).power,
        "divider": hardware.divider.power + hardware.divider.dividing_amplifiers * opamp,
        "trim": hardware.trim.power + opamp,
        "input": hardware.converter("input_dac", level).power if has_input_dacs else opamp,
    }


def _peak_currents(model: LinearModel) -> defaultdict[str, float]:
    """The amperes that each wire supplies to resistors, with every signal at its peak."""
    amperes: defaultdict[str, float] = defaultdict(float)
    for name, stage in model.stages.items():
        block = model.block_named[name]
        is_driven = block.kind != BlockKind.ATTENUATOR
        amperes[name] += block.peak * stage.leak / stage.feedback if is_driven else 0.0
        for wire, resistor in zip(block.inputs, stage.inputs):
            amperes[wire] += model.peak(wire) / resistor.seen
    return amperes
