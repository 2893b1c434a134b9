"""The designer's tables: the bill of materials, the signals, and the supply power."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any, NamedTuple

from circuits.circuit.datasheet import Datasheet, Listing, power_listing
from circuits.common.quantities import engineering
from circuits.technologies.opamp.advice import idealised
from circuits.technologies.opamp.parts.part import Part, PartKind
from circuits.technologies.opamp.parts.tolerances import error_limits

if TYPE_CHECKING:
    from circuits.technologies.opamp.circuit import OpAmpCircuit

VALUE_UNITS = {"resistor": "ohm", "capacitor": "F", "reference": "V", "clamp": "V"}
"""The kinds of part that have a value, and no part number."""


class _Item(NamedTuple):
    """What the parts on one line of the bill of materials have in common."""

    kind: str
    value: str
    """Its value, or its part number."""
    remark: str


def bill_of_materials(circuit: OpAmpCircuit) -> list[dict[str, Any]]:
    """The parts of one network as it is simulated. The PCB's own list has what to order."""
    references: dict[_Item, list[str]] = defaultdict(list)
    for part in circuit.parts:
        item = _valued_item(circuit, part) if part.kind in VALUE_UNITS else _ic_item(circuit, part)
        references[item].append(part.name)
    return [
        {
            "kind": item.kind,
            "value": item.value,
            "quantity": len(references[item]),
            "references": " ".join(references[item]),
            "remark": item.remark,
        }
        for item in sorted(references, key=lambda item: item.kind)
    ]


def _valued_item(circuit: OpAmpCircuit, part: Part) -> _Item:
    """Its remark is its tolerance."""
    (value,) = part.values.values()
    digits = 5 if part.kind == PartKind.RESISTOR else 4
    text = engineering(abs(value), VALUE_UNITS[part.kind], digits)
    tolerances = [limit for _, limit in error_limits(part, circuit.hardware).values()]
    remark = f"{100 * tolerances[0]:g} %" if tolerances else "idealised"
    return _Item(part.kind, text, remark)


def _ic_item(circuit: OpAmpCircuit, part: Part) -> _Item:
    """Its remark says where the model may be better than the real part."""
    hardware = circuit.hardware
    if part.kind == PartKind.INPUT and hardware.inputs.source != "dac":
        return _Item(part.kind, "a voltage from outside", "")
    section = "input_dac" if part.kind == PartKind.INPUT else part.kind
    name = hardware.part_name(section)
    block = circuit.block_named.get(part.block)
    remark = ""
    if block and block.law and part.kind == PartKind.FUNCTION:
        remark = f"parameters of the {name}"
        name = f"{block.law.op} module"
    elif unconfirmed := hardware.entry(section).get("unconfirmed"):
        remark = f"unconfirmed: {', '.join(unconfirmed)}"
    if block and part.kind == block.kind and (shortfall := idealised(block, circuit.model)):
        remark = f"idealised: {shortfall}"
    return _Item(part.kind, name, remark)


def signal_table(circuit: OpAmpCircuit) -> list[dict[str, Any]]:
    """Each block's term, its scale, and its predicted peak against its rail."""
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
        for block, _, limit in circuit.monitored
    ]


def supply_power(circuit: OpAmpCircuit) -> dict[str, float]:
    """Watts for one network, by kind of part and in total."""
    watts = circuit.power_by_kind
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
