"""The designer's tables: the bill of materials, the signals, and the supply power."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any

from circuits.circuit.datasheet import Datasheet, Listing, power_listing
from circuits.common.quantities import engineering
from circuits.technologies.opamp.advice import idealised
from circuits.technologies.opamp.parts.inventory import Part, spreads

if TYPE_CHECKING:
    from circuits.technologies.opamp.circuit import OpAmpCircuit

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
    """Watts for one network, by kind of part and in total."""
    watts = board.power_by_kind
    return watts | {"total": sum(watts.values())}


def datasheet(circuit: OpAmpCircuit) -> Datasheet:
    watts = circuit.power_by_kind
    reset = engineering(circuit.reset_time, "s")
    conversion = engineering(circuit.readout_time, "s")
    facts = {
        "full scale": f"±{circuit.level:g} V",
        "size": f"{circuit.amplifiers} op-amps and {circuit.multiplier_ics} multiplier ICs",
        "supply power": f"{engineering(sum(watts.values()), 'W')} for one network",
        "reseed cycle": f"{reset} reset, {conversion} conversion",
    }
    listings = [
        Listing("bom", "Bill of materials for one network", bill_of_materials(circuit)),
        Listing("signals", "Signals", signal_table(circuit)),
        power_listing(watts),
    ]
    size = f"{len(circuit.blocks)} blocks and {len(circuit.parts)} parts"
    return Datasheet(f"{size}. `board` turns them into parts to order.", facts, listings)
