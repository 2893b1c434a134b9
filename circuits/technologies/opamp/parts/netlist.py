"""Writes parts as SPICE lines."""

import math
from collections.abc import Sequence
from itertools import groupby

from circuits.common.text import comment
from circuits.graph.operations import literal
from circuits.spice.decks import pwl
from circuits.technologies.opamp.blocks import Block, Law
from circuits.technologies.opamp.parts import macromodels
from circuits.technologies.opamp.parts.inventory import CONVERTERS, Part
from circuits.technologies.opamp.spec import Hardware


def netlist(
    blocks: Sequence[Block],
    parts: Sequence[Part],
    hardware: Hardware,
    level: float,
    release: float = 0.0,
) -> list[str]:
    """Everything but the controller's sources: the DACs, the live inputs and the two switch controls."""
    by_name = {block.name: block for block in blocks}
    laws: dict[Law, str] = {}
    for block in blocks:
        if block.law and block.kind == "function":
            laws.setdefault(block.law, f"{block.law.op}_module{len(laws) + 1}")
    lines = macromodels.library(hardware, {part.kind for part in parts})
    for law, name in laws.items():
        lines += macromodels.function(name, law, hardware, level)
    for name, group in groupby(parts, lambda part: part.block):
        if owner := by_name.get(name):
            lines += [
                "",
                f"* {name}, {owner.kind}: {comment(owner.term)} = {owner.scale:.6g} * v({name})",
            ]
        else:
            lines += ["", "* references"]
        module = laws.get(owner.law, "") if owner and owner.law else ""
        for part in group:
            if part.kind == "reference":
                lines.append(_reference(part, parts, hardware))
            elif part.kind not in CONVERTERS:
                lines.append(_line(part, module, release))
    return lines


def _reference(reference: Part, parts: Sequence[Part], hardware: Hardware) -> str:
    """A large circuit has as many buffers as its load needs."""
    wire = reference.nodes[0]
    siemens = sum(
        1 / part.values["value"] for part in parts if part.kind == "resistor" and wire in part.nodes
    )
    buffers = math.ceil(siemens * hardware.opamp.min_load / 4)
    return f"X{wire} {wire} reference volts={reference.values['value']:.10g}" + f" m={buffers}" * (
        buffers > 1
    )


def _line(part: Part, module: str, release: float) -> str:
    start = f"{part.name} {' '.join(part.nodes)}"
    if part.waveform:
        return pwl(start, [(release + time, volts) for time, volts in part.waveform])
    if "value" in part.values:
        return f"{start} {part.values['value']:.10g}"
    model = (macromodels.NAMES | {"function": module}).get(part.kind, part.kind)
    return " ".join(
        [start, model, *(f"{name}={literal(value)}" for name, value in part.values.items())]
    )
