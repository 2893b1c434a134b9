"""The behavioural netlist: an RC integrator and a limiter for each variable, fed by a gradient network.

Every signal is a current summed into 1 ohm. Unlike a voltage source, that adds no row to ngspice's matrix.
"""

import math
from collections import Counter

import numpy as np

from circuits.common.regions import survey
from circuits.common.text import comment
from circuits.graph.operations import literal
from circuits.graph.ranges import Range, ranges
from circuits.networks.dynamics import Dynamics
from circuits.technologies.ideal.formulas import Formula, applied, voltage, weighted

RESISTANCE = 1e3
# ngspice differentiates a B source once for each node that it reads, and shares nothing.
# Past these sizes a subexpression is cheaper on a node of its own.
_MOST_READS, _LONGEST, _LONGEST_SHARED = 2, 120, 24


def netlist(dynamics: Dynamics, epsilon: float) -> list[str]:
    """The subcircuits and elements. State i is node s<i>."""
    network = _Network(dynamics)
    graph, capacitance = dynamics.graph, literal(epsilon / RESISTANCE)
    conductance = literal(1 / RESISTANCE)
    cells = []
    for i, (name, output) in enumerate(zip(dynamics.state_names, graph.outputs)):
        cells += ["", f"* cell for {comment(name)}"]
        node = graph.nodes[output]
        if output in network.limited:
            cells.append(f"Xlimit{i} {network.on_node(node.args[0], f'u{i}')} s{i} limiter")
        else:
            cells.append(f"Gdrive{i} 0 s{i} {network.on_node(output, f'u{i}')} 0 {conductance}")
        cells.append(f"Xint{i} s{i} integrator")
    for k in network.steep:
        cells += [
            "",
            "* Feeds nothing. Its charge keeps a time step from passing over this edge unseen.",
        ]
        cells += [f"Bedge{k} 0 edge{k} I={network.texts[k].whole}", f"Redge{k} edge{k} 0 1"]
        cells += [f"Cedge{k} edge{k} 0 {literal(epsilon / 1000)}"]
    return [
        "* RC = eps. A current of target/R into it gives eps ds/dt = -s + target.",
        ".subckt integrator s",
        f"R1 s 0 {literal(RESISTANCE)}",
        f"C1 s 0 {capacitance}",
        ".ends",
        "* Clips its input to the box, -1 V to 1 V, and delivers that as a current.",
        f".subckt limiter in out params: g={conductance}",
        "B1 0 out I={g}*pwl(v(in),-2,-1,-1,-1,1,1,2,1)",
        ".ends",
        "",
        "* Gradient network. x' is x scaled to -1..1; u<i> is x' after the gradient step.",
        *network.lines,
        *cells,
    ]


def _within(bounds: Range, limits: tuple[float, ...]) -> bool:
    return limits[0] <= bounds[0] and bounds[1] <= limits[1]


class _Network:
    def __init__(self, dynamics: Dynamics) -> None:
        self.graph, self.terms = dynamics.graph, dynamics.terms()
        self.steep: list[int] = []
        """The nodes that switch within a hundredth of their argument's range."""
        points, n = survey(dynamics.frame.whole)[:32], len(dynamics.free)
        samples = self.graph.values(np.insert(points, [n] * len(dynamics.duals), 1.0, axis=1))
        self.lines: list[str] = []
        self.texts = [voltage(f"s{i}") for i in range(dynamics.size)]
        self.texts += [voltage(f"p{j}") for j in range(len(dynamics.inputs))]
        sources, far = {text.node for text in self.texts}, [1e9] * self.graph.inputs
        is_guarded = self.graph.has("guard")
        anywhere = ranges(self.graph, [-reach for reach in far], far) if is_guarded else []
        readers = Counter(arg for node in self.graph.nodes for arg in node.args)
        nodes = self.graph.nodes
        self.limited = {
            index
            for index in self.graph.outputs
            if nodes[index].op == "clip" and not readers[index]
        }
        """The targets whose limiter feeds the integrator directly."""
        drives = {
            nodes[index].args[0] if index in self.limited else index for index in self.graph.outputs
        }
        for index in range(self.graph.inputs, len(self.graph.nodes)):
            node = self.graph.nodes[index]
            if node.op == "clip" and index not in self.limited:
                self.lines += [
                    f"Xlimit_n{index} {self.on_node(node.args[0], f'c{index}')} n{index} limiter g=1"
                ]
                self.lines += [f"Rn{index} n{index} 0 1"]
                self.texts.append(voltage(f"n{index}"))
                continue
            args = [self.texts[arg] for arg in node.args]
            # A guard is idle if no trial voltage of the states could reach it. A node between could be anywhere.
            is_idle = (
                node.op == "guard"
                and args[0].reads <= sources
                and _within(anywhere[node.args[0]], node.params)
            )
            text = args[0] if is_idle else applied(node, args)
            if node.op == "tanh" and abs(samples[node.args[0]]).max() > 100:
                self.steep.append(index)
            longest = _LONGEST if readers[index] <= 1 else _LONGEST_SHARED
            fits = (
                len(text.reads) <= (_MOST_READS if readers[index] <= 1 else 1)
                and len(text.formula) <= longest
            )
            self.texts.append(text)
            # A guard on a node of its own would start at 0 V, and so guard nothing.
            if not (
                fits or node.op in ("guard", "clip") or (index in drives and not readers[index] > 1)
            ):
                scale = 10.0 ** math.ceil(
                    math.log10(min(max(1e-100, abs(samples[index]).max()), 1e100))
                )
                scale = 1.0 if node.op in ("rail", "ramp") and len(dynamics.duals) else scale
                self.texts[index] = voltage(self.on_node(index, f"n{index}", scale), scale)

    def on_node(self, index: int, name: str, scale: float = 1.0) -> str:
        """Put a value, divided by `scale`, on a node. Return the node's name."""
        node, text = self.graph.nodes[index], self.texts[index]
        if text.node and text.scale == scale:
            return text.node
        terms, constant = [(1 / scale, text)], 0.0
        if node.op == "sum" and not text.node:
            terms = [
                (weight / scale, self.texts[arg]) for weight, arg in zip(node.params, node.args)
            ]
            constant = node.params[-1] / scale
        per_volt = "" if scale == 1 else f", {scale:g} per volt"
        self.lines += [f"* {name} = {comment(self.terms[index])}{per_volt}", f"R{name} {name} 0 1"]
        if constant:
            self.lines.append(f"I{name} 0 {name} {literal(constant)}")
        groups: dict[frozenset[str], list[tuple[float, Formula]]] = {}
        for k, (weight, term) in enumerate(terms):
            if term.node:
                self.lines.append(
                    f"G{name}_{k} 0 {name} {term.node} 0 {literal(weight * term.scale)}"
                )
            else:
                groups.setdefault(term.reads, []).append((weight, term))
        for k, group in enumerate(groups.values()):
            self.lines.append(f"B{name}_{k} 0 {name} I={weighted(group).whole}")
        return name
