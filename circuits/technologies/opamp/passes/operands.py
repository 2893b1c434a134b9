"""The nodes of the graph as linear forms, and as single wires for the parts that need one."""

from collections import Counter

from circuits.graph.ranges import magnitude
from circuits.technologies.opamp.passes.range_analysis import RangeAnalysis
from circuits.technologies.opamp.passes.wiring import POOR_FILL, LinearForm, Signal, Wiring

_NEGLIGIBLE_CONSTANT = 1e-12
"""Of a node's magnitude. A smaller constant is rounding, and is worth no summer."""


class Operands:
    """What is known of each node, by its index in the graph. A node's wire is made only once."""

    def __init__(self, analysis: RangeAnalysis, wiring: Wiring) -> None:
        self.wiring = wiring
        self.nodes = analysis.graph.nodes
        self.bounds = analysis.bounds
        self.terms = analysis.dynamics.terms()
        self.readers = Counter(arg for node in self.nodes for arg in node.args)
        self.readers.update(analysis.graph.outputs[analysis.dynamics.size :])  # by the readout

        # The graph's first nodes are the states and the live inputs. The mapper appends the rest.
        level = wiring.level
        spans = analysis.spans.tolist()
        inputs = range(len(analysis.dynamics.inputs))
        self.forms = [LinearForm({f"s{i}": span / level}) for i, span in enumerate(spans)]
        self.forms += [LinearForm({f"p{j}": 1 / level}) for j in inputs]

        self._signals: dict[int, Signal] = {}
        self._complete_wires: dict[tuple[int, float], str] = {}

    def size(self, index: int) -> float:
        """The largest magnitude of a node."""
        return magnitude(self.bounds[index])

    def has_signal(self, index: int) -> bool:
        """Whether `signal` has put the node on a wire already."""
        return index in self._signals

    def signal(self, index: int) -> Signal:
        """A node on one wire, apart from a constant that its reader must allow for."""
        # A guard only narrows a range, so it shares the wire of what it guards.
        while self.nodes[index].op == "guard" and len(self.forms[index].weights) == 1:
            index = self.nodes[index].args[0]
        if index not in self._signals:
            self._signals[index] = self.wiring.on_wire(
                self.forms[index], self.bounds[index], self.terms[index]
            )
        return self._signals[index]

    def complete_signal(self, index: int, least_scale: float = 0.0) -> Signal:
        """A node on one wire, constant and all, at no less than `least_scale` for each volt."""
        form = self.forms[index]
        size = self.size(index)
        scale = max(size / self.wiring.level, least_scale)
        if len(form.weights) == 1 and abs(form.constant) <= _NEGLIGIBLE_CONSTANT * size:
            ((wire, weight),) = form.weights.items()
            if least_scale <= abs(weight) <= scale / POOR_FILL:
                return Signal(wire, weight)
        if (index, scale) not in self._complete_wires:
            wire = self.wiring.summer(form, scale, self.terms[index], size / scale)
            self._complete_wires[index, scale] = wire
        return Signal(self._complete_wires[index, scale], scale)

    def positive_signal(self, index: int, least_scale: float = 0.0) -> Signal:
        """As `complete_signal`, for a positive node that must also be positive in volts."""
        signal = self.complete_signal(index, least_scale)
        if signal.scale > 0:
            return signal
        scale = -signal.scale
        wire = self.wiring.summer(signal.form, scale, self.terms[index], self.size(index) / scale)
        return Signal(wire, scale)
