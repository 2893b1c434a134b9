"""The lines of a crossbar's deck.

The arrays and their transimpedance amplifiers are written as circuits. Row drivers, limiters,
multipliers and integrators are macromodels: each is a current into an RC, or into a capacitor.
"""

import math
from collections.abc import Iterator

import numpy as np

from circuits.common.text import comment
from circuits.graph.operations import literal
from circuits.graph.special import limit_in_spice
from circuits.technologies.crossbar.blocks import ArrayFeed, StateCell, Summer
from circuits.technologies.crossbar.programming import tiles
from circuits.technologies.crossbar.realisation import RealArray, Realisation
from circuits.technologies.crossbar.spec import ArrayDesign, PeripheralAmplifier

RESISTANCE = 1e4
"""Of every macromodel's RC, in ohms."""
HOLD_STIFFNESS = 5.0
"""How many times faster than eps the reset pulls a state to its start.

A stiffer reset would be quicker, and would leave calibration too little for the ADCs to read.
"""


def netlist(network: Realisation, state_names: list[str], epsilon: float) -> list[str]:
    """The nodes `run` and `reset` work the switches, and start<i> gives state i its start."""
    lines = _amplifier_model(network.hardware.amplifier)
    for stage in network.stages:
        if isinstance(stage, Summer):
            lines += _summer(stage)
        else:
            lines += _array(stage, network.hardware.array)
    for index, (cell, name) in enumerate(zip(network.integrators, state_names)):
        lines += ["", f"* the integrator of {comment(name)}", *_integrator(cell, index, epsilon)]
    return lines


def _amplifier_model(amplifier: PeripheralAmplifier) -> list[str]:
    return [
        "* A column's amplifier, with one pole. It holds the bit line at its offset vos.",
        ".subckt column_amplifier bit out params: vos=0",
        f"G1 pole 0 bit 0 {literal(1 / RESISTANCE)}",
        f"I1 0 pole {{vos/{literal(RESISTANCE)}}}",
        f"R1 pole 0 {literal(amplifier.gain * RESISTANCE)}",
        f"C1 pole 0 {literal(1 / (math.tau * amplifier.gbw * RESISTANCE))}",
        "E1 out 0 pole 0 1",
        ".ends",
    ]


def _formula(feed: ArrayFeed) -> str:
    terms = [f"{gain:+.12g}*v({node})" for node, gain in feed.gains.items()]
    return f"({literal(feed.offset)}{''.join(terms)})"


def _summer(summer: Summer) -> list[str]:
    node = summer.node
    volts = _formula(summer.feed)
    if summer.schedule:
        volts = f"{volts}*{_formula(summer.schedule)}"
    limited = limit_in_spice(volts, summer.low, summer.high)
    return [
        "",
        f"* {summer.label.kind} {node}: {comment(summer.label.term)}",
        f"B{node} 0 {node} I={limited}/{literal(RESISTANCE)}",
        f"R{node} {node} 0 {literal(RESISTANCE)}",
        f"C{node} {node} 0 {literal(summer.lag / RESISTANCE)}",
    ]


def _integrator(cell: StateCell, index: int, epsilon: float) -> list[str]:
    node = cell.node
    rate = _formula(cell.feed)
    if math.isfinite(cell.low):
        rate = f"max({rate},{literal(cell.hardness)}*({literal(cell.low)}-v({node})))"
    if math.isfinite(cell.high):
        rate = f"min({rate},{literal(cell.hardness)}*({literal(cell.high)}-v({node})))"
    reset_siemens = literal(HOLD_STIFFNESS / RESISTANCE)
    return [
        f"B{node} 0 {node} I=v(run)*{rate}/{literal(RESISTANCE)}",
        f"Breset{index} 0 {node} I=v(reset)*{reset_siemens}*(v(start{index})-v({node}))",
        f"C{node} {node} 0 {literal(epsilon / RESISTANCE)}",
    ]


def _array(array: RealArray, design: ArrayDesign) -> list[str]:
    ideal = array.ideal
    size = f"{len(ideal.rows)} pairs of word lines and {len(ideal.columns)} bit lines"
    lines = ["", f"* The array from the {ideal.name}: {size}."]
    lines += _mesh(array, design) if design.mesh else _reduced(array)
    for column, ohms, offset in zip(ideal.columns, array.feedback, array.offsets):
        node = column.name
        lines += [
            f"* {node}: {comment(column.term)}",
            f"X{node} b{node} {node} column_amplifier vos={literal(offset)}",
            f"Rfeedback_{node} {node} b{node} {literal(ohms)}",
        ]
    return lines


def _reduced(array: RealArray) -> Iterator[str]:
    yield "* Devices and wires are reduced to their ports. Each G is one effective weight, G+ - G-."
    transfer, admittance = array.ports
    columns = [column.name for column in array.ideal.columns]
    for j, column in enumerate(columns):
        for row, siemens in zip(array.ideal.rows, transfer[j].tolist()):
            if siemens:
                yield f"G{column}_{row.name} 0 b{column} {row.name} 0 {siemens:.12g}"
        yield from _resistor(f"b{column}", f"b{column}", "0", admittance[j].sum())
        for k in np.flatnonzero(admittance[j, :j]):
            name = f"b{column}_{columns[k]}"
            yield from _resistor(name, f"b{column}", f"b{columns[k]}", -admittance[j, k])


def _mesh(array: RealArray, design: ArrayDesign) -> Iterator[str]:
    yield "* Rd is a device, Rw a segment of a word line, and Rb a segment of a bit line."
    tag = array.ideal.columns[0].name  # which no other array has
    drivers = []
    for row in array.ideal.rows:
        for side, sign in (("plus", 1), ("minus", -1)):
            drivers.append(f"{row.name}_{side}_{tag}")
            yield f"E{drivers[-1]} {drivers[-1]} 0 {row.name} 0 {sign}"
    ports = [f"b{column.name}" for column in array.ideal.columns]
    for number, (copy, words, bits) in enumerate(tiles(array.conductances.shape, design)):
        devices = array.conductances[copy, words, bits]
        yield from _tile(f"{tag}_{number}", devices, drivers[words], ports[bits], design)


def _tile(
    tag: str, devices: np.ndarray, drivers: list[str], ports: list[str], design: ArrayDesign
) -> Iterator[str]:
    ohms = literal(design.wire_resistance)
    for (i, j), siemens in np.ndenumerate(devices):
        place = f"{tag}_{i}_{j}"
        if not design.wire_resistance:
            yield from _resistor(f"d{place}", drivers[i], ports[j], siemens)
            continue
        before = f"w{tag}_{i}_{j - 1}" if j else drivers[i]
        after = f"b{tag}_{i + 1}_{j}" if i + 1 < len(drivers) else ports[j]
        yield f"Rw{place} {before} w{place} {ohms}"
        yield from _resistor(f"d{place}", f"w{place}", f"b{place}", siemens)
        yield f"Rb{place} b{place} {after} {ohms}"


def _resistor(name: str, one_end: str, other_end: str, siemens: float) -> Iterator[str]:
    """Nothing, for a device that is off."""
    if siemens > 0:
        yield f"R{name} {one_end} {other_end} {1 / siemens:.12g}"
