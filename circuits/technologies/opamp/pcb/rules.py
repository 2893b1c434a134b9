"""The electrical rule check. It knows only pins and nets, and nothing of how they were made."""

from collections.abc import Iterator, Sequence

from scipy.cluster.hierarchy import DisjointSet

from circuits.technologies.opamp.parts.part import PartKind
from circuits.technologies.opamp.pcb.components import GROUND, Component, net_name, nets

_DRIVERS = ("output", "power_out")
_CONDUCTORS = ("resistor", "diode", "zener", "switch")
"""The parts through which a direct current can reach an input."""


def violations(components: Sequence[Component]) -> list[str]:
    """A sentence for each broken rule."""
    return [*_net_faults(components), *_pin_faults(components)]


def _net_faults(components: Sequence[Component]) -> Iterator[str]:
    """A net must join two pins or more, of which at most one drives it."""
    for net, members in nets(components).items():
        labels = [f"{component.reference}.{pin.number}" for component, pin in members]
        if len(members) == 1:
            yield f"The net {net_name(net)} has one pin: {labels[0]}."
        drivers = [label for label, (_, pin) in zip(labels, members) if pin.role in _DRIVERS]
        if len(drivers) > 1:
            yield f"The net {net_name(net)} joins the outputs {' and '.join(drivers)}."


def _pin_faults(components: Sequence[Component]) -> Iterator[str]:
    """An input needs a path for its bias current. A supply pin needs a source and a capacitor."""
    pins = [(component, pin) for component in components for pin in component.pins]
    dc_paths = DisjointSet(pin.net for _, pin in pins)
    decoupled = {GROUND}
    for component in components:
        for part in component.elements():
            if part.kind in _CONDUCTORS:
                dc_paths.merge(*part.nodes[:2])
            elif part.kind == PartKind.CAPACITOR and GROUND in part.nodes:
                decoupled.update(part.nodes)
    driven_paths = {dc_paths[pin.net] for _, pin in pins if pin.net and pin.role in _DRIVERS}
    supplied = {pin.net for _, pin in pins if pin.net and pin.role == "power_out"}

    for component, pin in pins:
        label = f"{component.reference}.{pin.number} ({pin.name})"
        if pin.role == "input" and (not pin.net or dc_paths[pin.net] not in driven_paths):
            yield f"The input {label} floats: no direct current can reach it."
        elif pin.role == "power_in" and pin.net not in supplied:
            yield f"The supply pin {label} is not fed."
        elif pin.role == "power_in" and pin.net not in decoupled:
            yield f"The supply pin {label} has no decoupling."
