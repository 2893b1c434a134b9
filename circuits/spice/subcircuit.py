"""A circuit as a `.subckt` that may stand, any number of times, in somebody else's deck."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from circuits.graph.operations import literal

SUPPLIES = {"ns_vcc": "vcc", "ns_vee": "vee"}
"""The pin that feeds each of a deck's global supply nodes."""
_LONGEST_NAME = 40
_HOLD = "Bhold hold 0 V=min(max(2.5*v(reset_pin)-0.75,0),1)"


class SubcircuitPin(NamedTuple):
    """In the problem's units, the pin carries `center` + `per_volt` * its voltage."""

    name: str
    node: str
    center: float
    per_volt: float
    full_scale: float
    """The most volts that it takes or gives."""

    def clipped(self, volts: str) -> str:
        """An expression that holds `volts` within the pin's range."""
        return f"min(max({volts},-{self.full_scale:.10g}),{self.full_scale:.10g})"


def name_for(text: str) -> str:
    """A name for a subcircuit that is safe in SPICE, from any text."""
    word = re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")[:_LONGEST_NAME]
    return f"ns_{word or 'circuit'}"


def library(
    name: str,
    lines: Sequence[str],
    inputs: Sequence[SubcircuitPin],
    outputs: Sequence[SubcircuitPin],
    clip: bool,
) -> list[str]:
    """Two subcircuits that hold `lines`.

    `name` has the circuit's own voltages on its pins. `name`_units has one volt for each unit of
    the problem, and with `clip` keeps its outputs within the bounds.
    """
    pins = [*inputs, *outputs]
    nodes = " ".join(pin.node for pin in pins)
    may_float = ["reset_pin", "vcc", "vee", *(pin.node for pin in inputs)]
    return [
        "* Pins: the inputs, the outputs, reset, vcc, vee.",
        "* Above 0.5 V, reset holds the circuit at its start.",
        "* Only a vendor's model draws on vcc and vee.",
        "* The built-in parts take their rails from the design.",
        *(f"* {p.node}: {p.name} = {p.center:.10g} + {p.per_volt:.10g} * volts" for p in pins),
        "",
        f".subckt {name} {nodes} reset_pin vcc vee",
        _HOLD,
        *_pull_downs(may_float),
        *_self_contained(name, lines),
        ".ends",
        "",
        "* The same, behind ideal scaling stages: one volt on a pin is one unit of the problem.",
        *_in_problem_units(name, inputs, outputs, clip),
        "",
    ]


def with_start_pins(
    name: str,
    lines: Sequence[str],
    inputs: Sequence[SubcircuitPin],
    outputs: Sequence[SubcircuitPin],
) -> list[str]:
    """A subcircuit that holds `lines`, which reset each variable to the node start<i>."""
    input_nodes = [pin.node for pin in inputs]
    starts = [f"start{i}" for i in range(len(outputs))]
    nodes = " ".join([*input_nodes, *(pin.node for pin in outputs), *starts])
    return [
        "* Like the first, with a start pin for each output, on the same scale, before reset.",
        f".subckt {name} {nodes} reset_pin vcc vee",
        _HOLD,
        *_pull_downs(["reset_pin", "vcc", "vee", *input_nodes, *starts]),
        *_self_contained(name, lines),
        ".ends",
        "",
    ]


def supply_volts(lines: Sequence[str]) -> list[float]:
    """What the pins vcc and vee need for these lines. It is 0 V if they draw on neither."""
    volts = dict.fromkeys(SUPPLIES, 0.0)
    for line in lines:
        first, *words = line.split() or [""]
        if _is_own_supply(first, words):
            volts[words[0]] = float(words[-1])
    return list(volts.values())


def _is_own_supply(first: str, words: Sequence[str]) -> bool:
    return first in ("Vcc", "Vee") and words[0] in SUPPLIES


def _pull_downs(nodes: Sequence[str]) -> list[str]:
    """With these, a pin may be left open."""
    return [f"R{node}_idle {node} 0 1e12" for node in nodes]


def _in_problem_units(
    name: str, inputs: Sequence[SubcircuitPin], outputs: Sequence[SubcircuitPin], clip: bool
) -> list[str]:
    outer_nodes = []
    stages = []
    for j, pin in enumerate(inputs):
        volts = f"(v(in{j})-({literal(pin.center)}))/({literal(pin.per_volt)})"
        outer_nodes.append(f"in{j}")
        stages.append(f"Bin{j} {pin.node} 0 V={pin.clipped(volts)}")
    for i, pin in enumerate(outputs):
        volts = pin.clipped(f"v({pin.node})") if clip else f"v({pin.node})"
        outer_nodes.append(f"out{i}")
        stages.append(f"Bout{i} out{i} 0 V={literal(pin.center)}+({literal(pin.per_volt)})*{volts}")
    inner_nodes = [pin.node for pin in (*inputs, *outputs)]
    return [
        f".subckt {name}_units {' '.join(outer_nodes)} reset vcc vee",
        *stages,
        f"Xcircuit {' '.join(inner_nodes)} reset vcc vee {name}",
        ".ends",
    ]


def _self_contained(name: str, lines: Sequence[str]) -> list[str]:
    """The lines with nothing that could meet the rest of a deck.

    Global nodes become pins of each inner subcircuit, and those get `name` as a prefix.
    """
    lines = "\n".join(lines).split("\n")
    global_nodes = []
    inner_names = set()
    for line in lines:
        if line.startswith(".global"):
            global_nodes += line.split()[1:]
        elif line.startswith(".subckt"):
            inner_names.add(line.split()[1].lower())

    kept = [f"V{pin} {node} {pin} 0" for node, pin in SUPPLIES.items() if node in global_nodes]
    for line in lines:
        first, *words = line.split() or [""]
        if first == ".global" or _is_own_supply(first, words):
            continue
        if first == ".subckt":
            line = " ".join([first, f"{name}_{words[0]}", *global_nodes, *words[1:]])
        elif first.startswith(("X", "x")):
            # An instance names its subcircuit after its nodes, and before any parameters.
            k = max(k for k, word in enumerate(words) if word.lower() in inner_names)
            words[k] = f"{name}_{words[k]}"
            line = " ".join([first, *global_nodes, *words])
        kept.append(line)
    return kept
