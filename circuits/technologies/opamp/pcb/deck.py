"""A PCB as SPICE lines: its components on their own nets, and the bench beyond its connectors."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from circuits.common.text import comment
from circuits.graph.operations import literal
from circuits.spice.decks import pwl
from circuits.technologies.opamp.blocks import BlockKind
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.parameters.catalogue import supply_diode
from circuits.technologies.opamp.parts import macromodels
from circuits.technologies.opamp.parts.part import Part, PartKind
from circuits.technologies.opamp.pcb.assembly import Assembly
from circuits.technologies.opamp.pcb.packing import HELPER
from circuits.technologies.opamp.pcb.ports import CABLE, LOGIC_HIGH, Port

_MODELS = macromodels.NAMES | {"switch": "switch_ic"}
_SUPPLY_LEAD = 0.01
"""Ohms. With none, rounding in the decoupling capacitors' current would stall short time steps."""


def bench_node(wire: str) -> str:
    """The controller's side of a converter. It has the volts of the network's own wire."""
    return f"{wire}_bench"


def deck_lines(
    circuit: OpAmpCircuit, assembly: Assembly, values: Sequence[dict[str, float]]
) -> list[str]:
    """What is on the PCB. `values` holds those of each unit, in order, with any mismatch."""
    units = [unit for component in assembly.components for unit in component.units]
    nominal = [element for component in assembly.components for element in component.elements()]
    elements = [replace(part, values=own) for part, own in zip(nominal, values, strict=True)]

    lines_of_stage = defaultdict(list)
    for unit, element in zip(units, elements):
        line = f"{element.name} {' '.join(element.nodes)} {_value_or_model(element)}"
        if unit.part.name.endswith(HELPER):
            line = f"* in its divider's macromodel: {line}"
        lines_of_stage[element.block].append(line)

    lines = list(_models(circuit, elements))
    for stage, own_lines in lines_of_stage.items():
        lines += ["", _heading(stage, circuit, assembly), *own_lines]
    lines += ["", "* The ICs' own supply currents, which their macromodels lack."]
    for rail, feed in assembly.feeds.items():
        lines.append(
            f"R{rail}_ics {rail} 0 {abs(assembly.supplies[rail]) / feed.draw.quiescent:.4g}"
        )
    return lines


def supply_lines(
    assembly: Assembly, rises: Mapping[str, tuple[float, float]] | None = None
) -> list[str]:
    """The supplies beyond the power connector. Each may rise from zero between two times."""
    lines = []
    for rail, feed in assembly.feeds.items():
        source = f"V{rail}_supply {bench_node(rail)} 0"
        if rises:
            start, end = rises[rail]
            lines.append(pwl(source, [(0.0, 0.0), (start, 0.0), (end, feed.volts)]))
        else:
            lines.append(f"{source} {feed.volts!r}")
        lines.append(f"R{rail}_lead {bench_node(rail)} {feed.net} {_SUPPLY_LEAD}")
    return lines


def converter_lines(ports: Sequence[Port], overdrive: str = "") -> list[str]:
    """The converters beyond the connectors. `overdrive` is an expression added to live inputs."""
    lines = []
    for port in ports:
        lines += _converter(port, overdrive if port.kind == PartKind.INPUT else "")
    return lines


def _heading(stage: str, circuit: OpAmpCircuit, assembly: Assembly) -> str:
    if block := circuit.block_named.get(stage):
        caption = f"{block.kind}, {block.term} = {block.scale:.6g} * v({stage})"
    else:
        caption = assembly.captions.get(stage, "")
    return f"* {stage}: {comment(caption.replace('±', '+-'))}".rstrip(": ")


def _value_or_model(part: Part) -> str:
    """What follows the nodes on a part's line."""
    if part.kind == PartKind.REFERENCE:
        return f"reference volts={part.values['value']:.10g}"
    if "value" in part.values:
        return f"{part.values['value']:.10g}"
    if part.kind == PartKind.ZENER:
        return _zener_model(part.values["level"])
    model = (
        f"{part.block}_module"
        if part.kind == PartKind.FUNCTION
        else _MODELS.get(part.kind, part.kind)
    )
    parameters = [f"{name}={literal(value)}" for name, value in part.values.items()]
    return " ".join([model, *parameters])


def _zener_model(volts: float) -> str:
    return f"zener_{volts:.8g}".replace(".", "v")


def _models(circuit: OpAmpCircuit, elements: Sequence[Part]) -> Iterator[str]:
    """The subcircuits and models that the elements call."""
    hardware = circuit.hardware
    kinds = {"switch", "diode", *(element.kind for element in elements)}
    yield from macromodels.library(hardware, kinds)
    for block in circuit.blocks:
        if block.law and block.kind == BlockKind.FUNCTION:
            name = f"{block.name}_module"
            yield from macromodels.function(name, block.law, hardware, circuit.level)

    zener_volts = {
        element.values["level"] for element in elements if element.kind == PartKind.ZENER
    }
    for volts in sorted(zener_volts):
        yield f"* a {volts:g} V Zener diode, at 5 mA. Its resistance and capacitance are assumed."
        yield f".model {_zener_model(volts)} D(is=1e-14 bv={volts:g} ibv=5e-3 rs=8 cjo=100p)"

    guard = supply_diode()
    yield f"* the Schottky diode {guard.package.mpn}. Its curve is assumed."
    yield f".model schottky D(is={guard.saturation:g} n={guard.emission:g} rs={guard.resistance:g})"

    package = hardware.package("switch")
    closed = f"v(logic)/{LOGIC_HIGH}"
    if not (package and package.active_high):
        closed = f"1-{closed}"
    yield "* the switch behind its logic input"
    yield ".subckt switch_ic a b logic params: charge=0"
    yield f"B1 control 0 V=max({closed},0)"
    yield "X1 a b control analog_switch charge={charge}"
    yield ".ends"


def _converter(port: Port, added: str) -> list[str]:
    """An ideal converter between a connector's pin and its node on the bench."""
    node = bench_node(port.wire)
    name = f"B{port.wire}_converter"
    cable = f"C{port.wire}_cable {port.net} 0 {CABLE!r}"
    if not port.incoming:
        reading = f"(v({port.net})-{literal(port.offset)})/{literal(port.gain)}"
        return [f"{name} {node} 0 V={reading}", cable]
    volts = f"(v({node})+{added})" if added else f"v({node})"
    signal = f"{literal(port.offset)}+{literal(port.gain)}*{volts}"
    if port.unit == "A":
        return [f"{name} {port.net} 0 I={signal}", cable]
    return [f"{name} {port.net} 0 V={signal}"]
