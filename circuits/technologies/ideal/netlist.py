"""The behavioural netlist: an RC integrator for each state, fed by sources that compute its target.

Every signal is a current summed into 1 Ω. Unlike a voltage source, that adds no row to ngspice's
matrix.
"""

import math
from collections import Counter
from collections.abc import Sequence

from circuits.common.text import comment
from circuits.graph.operations import literal
from circuits.graph.ranges import ranges
from circuits.networks.dynamics import Dynamics
from circuits.technologies.ideal.formulas import Formula, applied, voltage, weighted

RESISTANCE = 1e3
"""Of each integrator, in ohms."""

# ngspice differentiates a B source once for each node that it reads, and shares nothing. Past
# these sizes a subexpression is cheaper on a node of its own.
_MOST_READS = 2
_MOST_CHARACTERS = 120
_MOST_READS_IF_SHARED = 1
_MOST_CHARACTERS_IF_SHARED = 24

_WIDEST_SCALE = 1e100  # a node's scale stays within this factor of 1, far from overflow
_TRIAL_VOLTS = 1e9  # more than Newton's method ever tries on a state or an input
_STEEP_ARGUMENT = 100  # a tanh with a larger argument switches within 1 % of its range
_EDGE_LAG = 1000  # ε over the time constant of the RC that follows such a tanh


def netlist(dynamics: Dynamics, epsilon: float) -> list[str]:
    """The subcircuits and elements. State i is the node s<i>, and a computed variable y<i>."""
    signals = _Signals(dynamics)
    conductance = literal(1 / RESISTANCE)
    cells = []
    for i, (name, target) in enumerate(zip(dynamics.state_names, dynamics.graph.outputs)):
        cells += ["", f"* cell for {comment(name)}"]
        if target in signals.limited:
            (unlimited,) = dynamics.graph.nodes[target].args
            cells.append(f"Xlimit{i} {signals.on_node(unlimited, f'u{i}')} s{i} limiter")
        else:
            cells.append(f"Gdrive{i} 0 s{i} {signals.on_node(target, f'u{i}')} 0 {conductance}")
        cells.append(f"Xint{i} s{i} integrator")
    readouts = dynamics.circuit_graph.outputs[dynamics.size :]
    for i, (name, index) in enumerate(zip(dynamics.names, readouts)):
        cells += ["", f"* readout of {comment(name)}"]
        cells.append(f"Eread{i} y{i} 0 {signals.on_node(index, f'w{i}')} 0 1")
    for index in signals.steep:
        cells += _edge_follower(index, signals.formulas[index], epsilon)
    return [
        "* RC = eps. A current of target/R into it gives eps ds/dt = -s + target.",
        ".subckt integrator s",
        f"R1 s 0 {literal(RESISTANCE)}",
        f"C1 s 0 {literal(epsilon / RESISTANCE)}",
        ".ends",
        "* Clips its input to the box, -1 V to 1 V, and delivers that as a current.",
        f".subckt limiter in out params: g={conductance}",
        "B1 0 out I={g}*pwl(v(in),-2,-1,-1,-1,1,1,2,1)",
        ".ends",
        "",
        "* Gradient network. x' is x scaled to -1..1; u<i> is x' after the gradient step.",
        *signals.lines,
        *cells,
    ]


def _edge_follower(index: int, formula: Formula, epsilon: float) -> list[str]:
    return [
        "",
        "* Feeds nothing. Its charge keeps a time step from passing over this edge unseen.",
        f"Bedge{index} 0 edge{index} I={formula.whole}",
        f"Redge{index} edge{index} 0 1",
        f"Cedge{index} edge{index} 0 {literal(epsilon / _EDGE_LAG)}",
    ]


class _Signals:
    """Writes each node of the graph either into its readers' formulas, or onto a SPICE node."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._graph = graph = dynamics.circuit_graph
        self._terms = dynamics.terms()
        self._readers = Counter(arg for node in graph.nodes for arg in node.args)
        self._readers.update(graph.outputs[dynamics.size :])
        self._has_duals = len(dynamics.dual_states) > 0
        self._samples = graph.values(dynamics.survey_points())
        far = [_TRIAL_VOLTS] * graph.inputs
        is_guarded = graph.has("guard")
        self._trial_ranges = ranges(graph, [-volts for volts in far], far) if is_guarded else []

        self.lines: list[str] = []
        self.formulas = [voltage(f"s{i}") for i in range(dynamics.size)]
        """One for each node of the graph."""
        self.formulas += [voltage(f"p{j}") for j in range(len(dynamics.inputs))]
        self._source_nodes = {formula.node for formula in self.formulas}
        self.steep: list[int] = []
        """The nodes that switch so fast that a time step could pass over them."""
        self.limited = {
            index
            for index in graph.outputs
            if graph.nodes[index].op == "clip" and not self._readers[index]
        }
        """The targets whose limiter feeds the integrator directly."""
        self._drives = {
            graph.nodes[index].args[0] if index in self.limited else index
            for index in graph.outputs
        }
        for index in range(graph.inputs, len(graph.nodes)):
            self._write(index)

    def _write(self, index: int) -> None:
        node = self._graph.nodes[index]
        if node.op == "clip" and index not in self.limited:
            unlimited = self.on_node(node.args[0], f"c{index}")
            self.lines.append(f"Xlimit_n{index} {unlimited} n{index} limiter g=1")
            self.lines.append(f"Rn{index} n{index} 0 1")
            self.formulas.append(voltage(f"n{index}"))
            return

        if self._is_idle_guard(index):
            self.formulas.append(self.formulas[node.args[0]])
        else:
            self.formulas.append(applied(node, [self.formulas[arg] for arg in node.args]))
        if node.op == "tanh" and self._size(node.args[0]) > _STEEP_ARGUMENT:
            self.steep.append(index)
        if self._needs_a_node(index):
            scale = self._node_scale(index)
            self.formulas[index] = voltage(self.on_node(index, f"n{index}", scale), scale)

    def _size(self, index: int) -> float:
        return abs(self._samples[index]).max()

    def _is_idle_guard(self, index: int) -> bool:
        """Whether it is a guard that no trial voltage of the states could reach.

        A guard that reads any other node is kept, since that node could be anywhere.
        """
        node = self._graph.nodes[index]
        if node.op != "guard" or not self.formulas[node.args[0]].reads <= self._source_nodes:
            return False
        low, high = self._trial_ranges[node.args[0]]
        return node.params[0] <= low and high <= node.params[1]

    def _needs_a_node(self, index: int) -> bool:
        # A guard on a node of its own would start at 0 V, and so guard nothing.
        if self._graph.nodes[index].op in ("guard", "clip"):
            return False
        formula = self.formulas[index]
        reads = len(formula.reads)
        if self._readers[index] > 1:
            return reads > _MOST_READS_IF_SHARED or len(formula.text) > _MOST_CHARACTERS_IF_SHARED
        if index in self._drives:  # its cell puts it on the node u<i>
            return False
        return reads > _MOST_READS or len(formula.text) > _MOST_CHARACTERS

    def _node_scale(self, index: int) -> float:
        """The value for one volt: a power of ten that keeps the node near 1 V."""
        # A constraint's force is near 1 at an equilibrium, however large it is elsewhere.
        if self._has_duals and self._graph.nodes[index].op in ("rail", "ramp"):
            return 1.0
        size = min(max(1 / _WIDEST_SCALE, self._size(index)), _WIDEST_SCALE)
        return 10.0 ** math.ceil(math.log10(size))

    def on_node(self, index: int, name: str, scale: float = 1.0) -> str:
        """Put a value, divided by `scale`, on the node `name`, unless a node has it already.

        Returns the name of the node that has it.
        """
        node = self._graph.nodes[index]
        formula = self.formulas[index]
        if formula.node and formula.scale == scale:
            return formula.node

        per_volt = "" if scale == 1 else f", {scale:g} per volt"
        self.lines += [f"* {name} = {comment(self._terms[index])}{per_volt}", f"R{name} {name} 0 1"]
        if node.op == "sum" and not formula.node:
            *weights, constant = (param / scale for param in node.params)
            if constant:
                self.lines.append(f"I{name} 0 {name} {literal(constant)}")
            self._feed(name, weights, [self.formulas[arg] for arg in node.args])
        else:
            self._feed(name, [1 / scale], [formula])
        return name

    def _feed(self, name: str, weights: Sequence[float], terms: Sequence[Formula]) -> None:
        """Drive a weighted sum into a node. Terms that read the same nodes share a B source."""
        by_reads: dict[frozenset[str], list[tuple[float, Formula]]] = {}
        for k, (weight, term) in enumerate(zip(weights, terms)):
            if term.node:
                gain = literal(weight * term.scale)
                self.lines.append(f"G{name}_{k} 0 {name} {term.node} 0 {gain}")
            else:
                by_reads.setdefault(term.reads, []).append((weight, term))
        for k, group in enumerate(by_reads.values()):
            self.lines.append(f"B{name}_{k} 0 {name} I={weighted(group).whole}")
