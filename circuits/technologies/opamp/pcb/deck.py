"""An assembly as SPICE lines: its components on their own nets, and the bench beyond its connectors."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from circuits.common.text import comment
from circuits.graph.operations import literal
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.parts import macromodels
from circuits.technologies.opamp.parts.inventory import Part
from circuits.technologies.opamp.pcb.assembly import Assembly
from circuits.technologies.opamp.pcb.components import GROUND
from circuits.technologies.opamp.pcb.packing import HELPER
from circuits.technologies.opamp.pcb.ports import CABLE, LOGIC_HIGH, Port

_MODELS = macromodels.NAMES | {"switch": "switch_ic"}


def bench_node(wire: str) -> str:
    """The controller's side of a converter, in the volts of the network's own wire."""
    return f"{wire}_bench"


def deck_lines(
    board: OpAmpCircuit, assembly: Assembly, values: Sequence[dict[str, float]]
) -> list[str]:
    """`values` are those of each unit of each component, in order."""
    units = [unit for component in assembly.components for unit in component.units]
    elements = [element for component in assembly.components for element in component.elements()]
    stages = defaultdict(list)
    for unit, element, own in zip(units, elements, values, strict=True):
        note = "* in its divider's macromodel: " * unit.part.name.endswith(HELPER)
        stages[element.block].append(
            f"{note}{element.name} {' '.join(element.nodes)} {_model(element, own)}"
        )
    lines = list(
        _library(board, [replace(element, values=own) for element, own in zip(elements, values)])
    )
    for name, own_lines in stages.items():
        block, caption = board.block_named.get(name), assembly.captions.get(name, "")
        caption = (
            f"{block.kind}, {block.term} = {block.scale:.6g} * v({name})" if block else caption
        )
        lines += ["", f"* {name}: {comment(caption.replace('±', '+-'))}".rstrip(": "), *own_lines]
    lines += ["", "* Beyond the connectors: the supplies, the converters and the logic levels."]
    for net, volts in assembly.supplies.items():
        if (
            net != GROUND
        ):  # with no lead, rounding in the decoupling's current would stall short time steps
            lines += [
                f"V{net}_supply {bench_node(net)} 0 {volts!r}",
                f"R{net}_lead {bench_node(net)} {net} 0.01",
            ]
    return lines + [line for port in assembly.ports for line in _bench(port)]


def _model(part: Part, values: dict[str, float]) -> str:
    if "value" in values:
        return "reference volts=" * (part.kind == "reference") + f"{values['value']:.10g}"
    if part.kind == "zener":
        return _zener(values["level"])
    model = f"{part.block}_module" if part.kind == "function" else _MODELS.get(part.kind, part.kind)
    return " ".join([model, *(f"{name}={literal(value)}" for name, value in values.items())])


def _zener(volts: float) -> str:
    return f"zener_{volts:.8g}".replace(".", "v")


def _library(board: OpAmpCircuit, elements: Sequence[Part]) -> Iterator[str]:
    hardware, package = board.hardware, board.hardware.package("switch")
    yield from macromodels.library(
        hardware, {"switch", "diode", *(element.kind for element in elements)}
    )
    for block in board.blocks:
        if block.law and block.kind == "function":
            yield from macromodels.function(
                f"{block.name}_module", block.law, hardware, board.level
            )
    for volts in sorted(
        {element.values["level"] for element in elements if element.kind == "zener"}
    ):
        yield f"* a {volts:g} V Zener diode, at 5 mA. Its resistance and capacitance are assumed."
        yield f".model {_zener(volts)} D(is=1e-14 bv={volts:g} ibv=5e-3 rs=8 cjo=100p)"
    high = f"v(logic)/{LOGIC_HIGH}"
    yield "* the switch behind its logic input"
    yield ".subckt switch_ic a b logic params: charge=0"
    yield f"B1 control 0 V=max({high if package and package.active_high else f'1-{high}'},0)"
    yield "X1 a b control analog_switch charge={charge}"
    yield ".ends"


def _bench(port: Port) -> list[str]:
    """An ideal converter between the connector's pin and its node on the bench."""
    node, name = bench_node(port.wire), f"B{port.wire}_converter"
    if not port.incoming:
        return [f"{name} {node} 0 V=(v({port.net})-{literal(port.offset)})/{literal(port.gain)}"]
    law = f"{literal(port.offset)}+{literal(port.gain)}*v({node})"
    if port.unit == "A":
        return [f"{name} {port.net} 0 I={law}", f"C{port.wire}_cable {port.net} 0 {CABLE!r}"]
    return [f"{name} {port.net} 0 V={law}"]
