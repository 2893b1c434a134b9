"""Each way in which real parts differ from ideal ones, and the change that all but removes it.

To find the dominant cause of an error, the circuit is run again with each change in turn.
"""

from collections.abc import Sequence

from circuits.technologies.opamp.blocks import Block
from circuits.technologies.opamp.parts.part import Part
from circuits.technologies.opamp.parts.tolerances import error_limits
from circuits.technologies.opamp.spec import OpAmpHardware

_FAR_BETTER = 1000
"""Enough to hide a non-ideality, and not so much that the simulation becomes stiff."""
_FACTORS = {
    "gbw": _FAR_BETTER,
    "bandwidth": _FAR_BETTER,
    "slew": _FAR_BETTER,
    "gain": _FAR_BETTER,
    "swing": 4,
    "output_resistance": 1 / _FAR_BETTER,
    "bias": 0,
}
"""What multiplies each parameter of a part in the signal path, if the part has it."""
_IDEAL_SETTINGS: dict[str, float | str] = {
    "limiter.kind": "ideal",
    "limiter.capacitance": 0,
    "parasitics.scale": 0,
    "switch.charge": 0,
    "switch.resistance": 0.01,
    "dac.bits": 40,
    "adc.bits": 40,
    "resistors.series": "exact",
}


def remedies(
    hardware: OpAmpHardware, blocks: Sequence[Block], sampled: Sequence[Part]
) -> dict[str, dict[str, float | str]]:
    """For the hardware key of each non-ideality, the changes that remove it.

    `sampled` are the parts that have random errors. A nominal circuit has none.
    """
    ideal: dict[str, float | str] = {}
    for section in sorted({block.section for block in blocks}):
        if section in hardware.vendor_models:  # whose parameters cannot be changed one by one
            ideal[f"{section}.model"] = ""
            continue
        part = getattr(hardware, section)
        for name, factor in _FACTORS.items():
            if hasattr(part, name):
                ideal[f"{section}.{name}"] = getattr(part, name) * factor

    settings = dict(_IDEAL_SETTINGS)
    reads_live_inputs = any(wire.startswith("p") for block in blocks for wire in block.inputs)
    if reads_live_inputs:
        settings["inputs.source"] = "ideal"
    ideal |= {key: value for key, value in settings.items() if hardware.get(key) != value}

    for part in sampled:
        ideal |= {key: 0 for key, limit in error_limits(part, hardware).values() if limit}
    return {key: {key: value} for key, value in ideal.items()}
