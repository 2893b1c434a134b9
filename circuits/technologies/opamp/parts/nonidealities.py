"""Each way in which real parts differ from ideal ones, and the figures that all but remove it."""

from collections.abc import Sequence
from typing import Any

from circuits.technologies.opamp.blocks import Block
from circuits.technologies.opamp.parts.inventory import Part, spreads
from circuits.technologies.opamp.spec import Hardware

_BETTER = 1000


def remedies(
    hardware: Hardware, blocks: Sequence[Block], drawn: Sequence[Part]
) -> dict[str, dict[str, Any]]:
    """`drawn` are the parts that have random errors."""
    sections = {block.section for block in blocks}
    ideals: dict[str, dict[str, Any]] = {}
    for section in sorted(sections):
        part = getattr(hardware, section)
        if section in hardware.vendor_models:
            ideals[f"{section}.model"] = {f"{section}.model": ""}
            continue
        for figure, factor in (
            ("gbw", _BETTER),
            ("bandwidth", _BETTER),
            ("slew", _BETTER),
            ("gain", _BETTER),
            ("swing", 4),
            ("output_resistance", 1 / _BETTER),
            ("bias", 0),
        ):
            if hasattr(part, figure):
                ideals[f"{section}.{figure}"] = {
                    f"{section}.{figure}": getattr(part, figure) * factor
                }
    best = {
        "limiter.kind": "ideal",
        "limiter.capacitance": 0,
        "parasitics.scale": 0,
        "switch.charge": 0,
        "switch.resistance": 0.01,
        "dac.bits": 40,
        "adc.bits": 40,
        "resistors.series": "exact",
    }
    if any(wire[0] == "p" for block in blocks for wire in block.inputs):
        best["inputs.source"] = "ideal"
    ideals |= {key: {key: value} for key, value in best.items() if hardware.get(key) != value}
    ideals |= {
        key: {key: 0} for part in drawn for key, limit in spreads(part, hardware).values() if limit
    }
    return ideals
