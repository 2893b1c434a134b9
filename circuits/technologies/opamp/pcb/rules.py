"""The electrical rule check. It knows only pins and nets, and nothing of how they were made."""

from collections.abc import Iterator, Sequence

from scipy.cluster.hierarchy import DisjointSet

from circuits.technologies.opamp.pcb.components import GROUND, Component, net_name, nets

_DRIVERS = ("output", "power_out")
_CONDUCTORS = ("resistor", "diode", "zener", "switch")


def violations(components: Sequence[Component]) -> list[str]:
    return [*_net_faults(components), *_pin_faults(components)]


def _net_faults(components: Sequence[Component]) -> Iterator[str]:
    for net, members in nets(components).items():
        if len(members) == 1:
            yield f"The net {net_name(net)} has one pin: {members[0][0].reference}.{members[0][1].number}."
        drivers = [
            f"{component.reference}.{pin.number}"
            for component, pin in members
            if pin.role in _DRIVERS
        ]
        if len(drivers) > 1:
            yield f"The net {net_name(net)} joins the outputs {' and '.join(drivers)}."


def _pin_faults(components: Sequence[Component]) -> Iterator[str]:
    pins = [(component, pin) for component in components for pin in component.pins]
    paths = DisjointSet(pin.net for _, pin in pins)
    decoupled = {GROUND}
    for part in (part for component in components for part in component.elements()):
        if part.kind in _CONDUCTORS:
            paths.merge(*part.nodes[:2])
        elif part.kind == "capacitor" and GROUND in part.nodes:
            decoupled.update(part.nodes)
    driven = {paths[pin.net] for _, pin in pins if pin.net and pin.role in _DRIVERS}
    fed = {pin.net for _, pin in pins if pin.net and pin.role == "power_out"}
    for component, pin in pins:
        where = f"{component.reference}.{pin.number} ({pin.name})"
        if pin.role == "input" and (not pin.net or paths[pin.net] not in driven):
            yield f"The input {where} floats: no direct current can reach it."
        elif pin.role == "power_in" and pin.net not in fed:
            yield f"The supply pin {where} is not fed."
        elif pin.role == "power_in" and pin.net not in decoupled:
            yield f"The supply pin {where} has no decoupling."
