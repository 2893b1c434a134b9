"""A circuit as a `.subckt` that may stand, any number of times, in somebody else's deck."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from circuits.graph.operations import literal

SUPPLIES = {"ns_vcc": "vcc", "ns_vee": "vee"}


class SubcircuitPin(NamedTuple):
    name: str
    node: str
    center: float
    per_volt: float
    """In the problem's units, the pin carries center + per_volt * its voltage."""
    reach: float
    """The most volts that it takes or gives."""


def name_for(text: str) -> str:
    return "ns_" + (re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")[:40] or "circuit")


def library(
    name: str,
    lines: Sequence[str],
    inputs: Sequence[SubcircuitPin],
    outputs: Sequence[SubcircuitPin],
    clip: bool,
) -> list[str]:
    """`name` has the circuit's own voltages on its pins. `name`_units has one volt for each unit of the problem."""
    ins, outs = [pin.node for pin in inputs], [pin.node for pin in outputs]
    given, read = [f"in{j}" for j in range(len(ins))], [f"out{i}" for i in range(len(outs))]
    scaling = []
    for pin, node in zip(inputs, given):
        volts = f"(v({node})-({literal(pin.center)}))/({literal(pin.per_volt)})"
        scaling.append(
            f"B{node} {pin.node} 0 V=min(max({volts},-{pin.reach:.10g}),{pin.reach:.10g})"
        )
    for pin, node in zip(outputs, read):
        volts = (
            f"min(max(v({pin.node}),-{pin.reach:.10g}),{pin.reach:.10g})"
            if clip
            else f"v({pin.node})"
        )
        scaling.append(
            f"B{node} {node} 0 V={literal(pin.center)}+({literal(pin.per_volt)})*{volts}"
        )
    return [
        "* Pins: the inputs, the outputs, reset, vcc, vee. Above 0.5 V, reset holds the circuit at its start.",
        "* Only a vendor's model draws on vcc and vee. The built-in parts take their rails from the design.",
        *(
            f"* {pin.node}: {pin.name} = {pin.center:.10g} + {pin.per_volt:.10g} * volts"
            for pin in [*inputs, *outputs]
        ),
        "",
        f".subckt {name} {' '.join([*ins, *outs])} reset_pin vcc vee",
        "Bhold hold 0 V=min(max(2.5*v(reset_pin)-0.75,0),1)",
        *(f"R{pin}_idle {pin} 0 1e12" for pin in ("reset_pin", "vcc", "vee", *ins)),
        *_private(name, lines),
        ".ends",
        "",
        "* The same, behind ideal scaling stages: one volt on a pin is one unit of the problem.",
        f".subckt {name}_units {' '.join([*given, *read])} reset vcc vee",
        *scaling,
        f"Xcircuit {' '.join([*ins, *outs])} reset vcc vee {name}",
        ".ends",
        "",
    ]


def _private(name: str, lines: Sequence[str]) -> list[str]:
    """Global nodes become pins of each inner subcircuit, and those get names that no other deck has."""
    lines = "\n".join(lines).split("\n")
    shared = [node for line in lines if line.startswith(".global") for node in line.split()[1:]]
    inner = {line.split()[1].lower() for line in lines if line.startswith(".subckt")}
    kept = []
    for line in lines:
        first, *words = line.split() or [""]
        if first == ".global" or (first in ("Vcc", "Vee") and words[0] in SUPPLIES):
            continue
        if first == ".subckt":
            line = " ".join([first, f"{name}_{words[0]}", *shared, *words[1:]])
        elif first[:1] in ("X", "x"):
            k = max(k for k, word in enumerate(words) if word.lower() in inner)
            line = " ".join([first, *shared, *words[:k], f"{name}_{words[k]}", *words[k + 1 :]])
        kept.append(line)
    ties = [f"V{pin} {node} {pin} 0" for node, pin in SUPPLIES.items() if node in shared]
    return ties + kept
