"""What a CMOS circuit says about itself in a report."""

from collections.abc import Mapping
from typing import Any

from circuits.circuit.datasheet import Datasheet, Listing, plain_datasheet
from circuits.common.quantities import engineering
from circuits.technologies.cmos.cells import SIZES
from circuits.technologies.cmos.chip import Chip
from circuits.technologies.cmos.kit.processes import GENERIC

_SQUARE_MILLIMETRE = 1e-6
_IDEAL = (
    "the two supplies and the ground between them; one reference current; the reference voltages "
    "of the limits and constants; the controller's DACs, ADCs and switch drives. "
    "There is no noise, and no parasitic of a layout."
)


def chip_datasheet(chip: Chip, watts_by_kind: Mapping[str, float]) -> Datasheet:
    hardware = chip.hardware
    devices = chip.devices
    plain = plain_datasheet(devices, watts_by_kind)
    process = hardware.process.name
    if process == GENERIC:
        process += " (no real process)"
    areas = {kind: area / _SQUARE_MILLIMETRE for kind, area in chip.area_by_kind.items()}
    facts = plain.facts | {
        "process": (
            f"{process}, at {hardware.process.corner}, "
            f"{engineering(hardware.supply_volts, 'V')} and {hardware.temperature:g} °C"
        ),
        "area": f"about {sum(areas.values()):.2g} mm², estimated without a layout",
        "ideal parts": _IDEAL,
    }
    area_rows = [{"kind": kind, "square millimetres": area} for kind, area in areas.items()]
    listings = [
        *plain.listings,
        Listing("area", "Estimated area", area_rows),
        Listing("nodes", "Summing nodes", _node_rows(chip)),
        Listing("weights", "Transconductors", _weight_rows(chip)),
    ]
    transistors = devices["nmos"] + devices["pmos"]
    message = f"One network has {transistors} transistors, in {len(chip.nodes)} summing nodes."
    return Datasheet(message, facts, listings)


def _node_rows(chip: Chip) -> list[dict[str, Any]]:
    return [
        {
            "node": node.name,
            "holds": node.term,
            "transconductors": len(node.transconductors),
            "limiters": sum(limit is not None for limit in (node.low, node.high)),
            "picofarads": 1e12 * farads,
        }
        for node, farads in zip(chip.nodes, chip.timing.farads)
    ]


def _weight_rows(chip: Chip) -> list[dict[str, Any]]:
    return [
        {
            "node": node.name,
            "input": cell.source,
            "weight": cell.siemens / node.siemens,
            "microsiemens": 1e6 * cell.siemens,
            "cell size": SIZES[cell.size],
            "resistor length in µm": cell.length,
        }
        for node in chip.nodes
        for cell in node.transconductors
    ]
