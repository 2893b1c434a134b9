"""What a circuit says about itself in a report or an export folder, before it has run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from circuits.common.quantities import engineering

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Listing(NamedTuple):
    """A table that the page shows under `title`, and the export folder holds as `name`.csv."""

    name: str
    title: str
    rows: Sequence[dict[str, Any]]
    """At least one, and all with the same keys."""


class Illustration(NamedTuple):
    """A picture that the page shows, and the folder holds as `name`.png."""

    name: str
    caption: str
    figure: Figure


class Datasheet(NamedTuple):
    message: str
    """A sentence or two that describe the circuit."""
    facts: dict[str, str]
    """Short statements, each under its label."""
    listings: Sequence[Listing] = ()


def power_listing(watts_by_kind: Mapping[str, float]) -> Listing:
    rows = [{"kind": kind, "power": watts} for kind, watts in watts_by_kind.items()]
    rows.append({"kind": "total", "power": sum(watts_by_kind.values())})
    return Listing("power", "Supply power", rows)


def plain_datasheet(devices: Mapping[str, int], watts_by_kind: Mapping[str, float]) -> Datasheet:
    """The device counts and the power, for a technology that has no more to say."""
    facts = {}
    listings = []
    if devices:
        facts["size"] = ", ".join(f"{number} × {kind}" for kind, number in devices.items())
        rows = [{"kind": kind, "quantity": number} for kind, number in devices.items()]
        listings.append(Listing("devices", "Devices in one network", rows))
    if watts_by_kind:
        facts["supply power"] = f"{engineering(sum(watts_by_kind.values()), 'W')} for one network"
        listings.append(power_listing(watts_by_kind))
    if not devices:
        return Datasheet("This technology does not count its devices.", facts, listings)
    return Datasheet(f"One network has {sum(devices.values())} devices.", facts, listings)
