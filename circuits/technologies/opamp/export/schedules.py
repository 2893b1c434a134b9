"""The designer's tables: the bill of materials, the signals, and the supply power."""

import math
from collections import Counter, defaultdict
from typing import Any

from circuits.common.quantities import engineering
from circuits.technologies.opamp.advice import idealised
from circuits.technologies.opamp.blocks import REFERENCES
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.parts.inventory import Part, spreads
from circuits.technologies.opamp.pcb.buffers import buffer_drive

VALUE_UNITS = {"resistor": "ohm", "capacitor": "F", "reference": "V", "clamp": "V"}
"""The kinds of part that have a value, and no part number."""


def _entry(board: OpAmpCircuit, part: Part) -> tuple[str, str, str]:
    """The part's kind, its value or part number, and a remark."""
    block = board.block_named.get(part.block)
    if part.kind in VALUE_UNITS:
        (value,), limits = (
            part.values.values(),
            [limit for _, limit in spreads(part, board.hardware).values()],
        )
        text = engineering(abs(value), VALUE_UNITS[part.kind], 5 if part.kind == "resistor" else 4)
        return part.kind, text, f"{100 * limits[0]:g} %" if limits else "idealised"
    if part.kind == "input" and board.hardware.inputs.source != "dac":
        return part.kind, "a voltage from outside", ""
    section = "input_dac" if part.kind == "input" else part.kind
    name, remark = board.hardware.part_name(section), ""
    if block and block.law and part.kind == "function":
        name, remark = f"{block.law.op} module", f"figures of the {name}"
    elif doubtful := board.hardware.entry(section).get("unconfirmed"):
        remark = f"unconfirmed: {', '.join(doubtful)}"
    if block and part.kind == block.kind and (why := idealised(block, board.model)):
        remark = f"idealised: {why}"
    return part.kind, name, remark


def bill_of_materials(board: OpAmpCircuit) -> list[dict[str, Any]]:
    """For one network."""
    groups: dict[tuple[str, str, str], list[str]] = defaultdict(list)
    for part in board.parts:
        groups[_entry(board, part)].append(part.name)
    return [
        {
            "kind": kind,
            "value": value,
            "quantity": len(names),
            "references": " ".join(names),
            "remark": remark,
        }
        for (kind, value, remark), names in sorted(groups.items(), key=lambda group: group[0][0])
    ]


def signal_table(board: OpAmpCircuit) -> list[dict[str, Any]]:
    return [
        {
            "node": block.name,
            "block": block.kind,
            "term": block.term,
            "units_per_volt": block.scale,
            "peak_volts": block.peak,
            "rail_volts": limit,
            "headroom": 1 - block.peak / limit,
        }
        for block, _, limit in board.monitored
    ]


def supply_power(board: OpAmpCircuit) -> dict[str, float]:
    """Watts for one network, by kind of part and in total: quiescent power, and every resistor at its peak.

    A converter counts with the stage that fits it, a divider with its op-amp, and the reference with its buffers.
    """
    hardware, level, opamp = board.hardware, board.level, board.hardware.opamp.power
    each = {
        kind: getattr(hardware, kind).power
        for kind in ("opamp", "multiplier", "function", "log", "switch")
    }
    each |= {kind: hardware.converter(kind, level).power for kind in ("dac", "adc")}
    each["divider"] = hardware.divider.power + hardware.divider.dividing_amplifiers * opamp
    each["trim"] = hardware.trim.power + opamp
    each["input"] = (
        hardware.converter("input_dac", level).power if hardware.inputs.source == "dac" else opamp
    )
    counts = Counter(part.kind for part in board.parts)
    power = {kind: counts[kind] * watts for kind, watts in each.items() if counts[kind]}
    drawn: dict[str, float] = defaultdict(float)
    for name, stage in board.model.stages.items():
        block = board.block_named[name]
        drawn[name] += block.peak * stage.leak / stage.feedback * (block.kind != "attenuator")
        for wire, resistor in zip(block.inputs, stage.inputs):
            drawn[wire] += board.model.peak(wire) / resistor.seen
    buffers = sum(
        max(math.ceil(drawn[wire] / buffer_drive(hardware, level)), 1) for wire in REFERENCES
    )
    power["reference"] = hardware.reference.power + buffers * opamp
    power["loads"] = sum(drawn.values()) * hardware.supply.voltage
    return power | {"total": sum(power.values())}
