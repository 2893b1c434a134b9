"""Turns a network's formulas into the graphs of its targets and its readout.

A formula gives eps d(value)/dt in the problem's units. With value = origin + unit * s, that is

    eps ds/dt = -s + target,    target = s + formula / unit

The states are x, the further states, the constraints' dual variables, and last the time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from circuits.common.regions import Box
from circuits.graph.core import Builder, Expr, Graph, Node, Value, apply, remake, weighted
from circuits.graph.smoothing import smooth
from circuits.networks.network import project
from circuits.networks.states import NetworkState
from circuits.networks.time_ramp import TimeRamp
from circuits.networks.user.definition import TIME, NetworkDefinition
from circuits.networks.user.formulas import FormulaScope
from circuits.networks.user.scales import StateVector
from circuits.networks.user.slopes import Slopes
from circuits.reductions.chain import CompiledProblem

_ROUNDING = 1e-14
"""Scaling there and back leaves a weight this near to 0 or to 1."""


class Equation(NamedTuple):
    states: list[NetworkState]
    targets: Graph
    readout: Graph
    notes: list[str]
    """On what had to be smoothed."""

    @property
    def box(self) -> Box:
        """The range of the scaled states, and then of the scaled inputs."""
        inputs = self.targets.inputs - len(self.states)
        reach = np.append([state.range for state in self.states], np.ones(inputs))
        return Box(-reach, reach)


@dataclass(frozen=True)
class EquationWriter:
    """One network for one problem. It can write the equation for any scaling of the states."""

    definition: NetworkDefinition
    compiled: CompiledProblem
    slopes: Slopes
    constants: FormulaScope
    ramp: TimeRamp | None
    smoothing: float

    def write(self, vectors: Sequence[StateVector]) -> Equation:
        states = [state for vector in vectors for state in vector.states()]
        own_states = len(states)
        states += self.slopes.dual_states
        dual_span = slice(own_states, len(states))
        if self.ramp:
            states.append(self.ramp.state)
        builder = Builder(len(states) + len(self.compiled.reduced.inputs))
        duals = builder.inputs[dual_span]
        inputs = builder.inputs[len(states) :]
        clock = builder.inputs[len(states) - 1]

        scope = self._scope(duals, inputs)
        scaled = _shares(builder.inputs, vectors)
        for vector, nodes in zip(vectors, scaled):
            scope.names[vector.name] = _values(vector, nodes)
        if self.ramp:
            scope.names[TIME] = self.ramp.time(clock)
        for name, formula in self.definition.definitions.items():
            scope.define(name, formula)

        answer = scaled[0]
        if self.definition.answer:
            answer = self._scaled(scope.vector(self.definition.answer, scope.n))
        targets = []
        for vector, nodes in zip(vectors, scaled):
            targets += self._targets(scope, vector, nodes)
        targets += self.slopes.dual_targets(answer, duals, inputs)
        if self.ramp:
            targets.append(self.ramp.target(clock))

        exact = Equation(states, builder.finish(targets), builder.finish(answer), [])
        target_graph, notes = self._for_a_circuit(exact.targets, exact.box)
        readout, readout_notes = self._for_a_circuit(exact.readout, exact.box)
        return Equation(states, target_graph, readout, list(dict.fromkeys(notes + readout_notes)))

    def _scope(self, duals: list[Value], inputs: list[Value]) -> FormulaScope:
        frame = self.compiled.frame

        def with_fixed(of_free: list[Value]) -> list[Value]:
            whole: list[Value] = [0.0] * self.constants.n
            for index, value in zip(frame.free, of_free):
                whole[index] = value
            return whole

        def slopes_at(point: list[Value]) -> list[Value]:
            return with_fixed(self.slopes.at(self._scaled(point), duals, inputs))

        def projected(point: list[Value]) -> list[Value]:
            nearest: list[Value] = frame.region.center.tolist()
            on_unit_set = project(self._scaled(point), frame.unit)
            for index, half_width, value in zip(frame.free, frame.half_width.tolist(), on_unit_set):
                nearest[index] += half_width * value
            return nearest

        functions = {"grad": slopes_at, "smooth_grad": slopes_at, "project": projected}
        l1 = np.array(with_fixed(self.slopes.l1_weights(inputs)), dtype=object)
        return FormulaScope(self.constants.n, self.constants.names | {"l1": l1}, functions)

    def _scaled(self, point: list[Value]) -> list[Value]:
        """The free entries of a vector of all the variables, scaled as the variables are."""
        frame = self.compiled.frame
        return [
            _without_rounding((point[index] - center) / half_width)
            for index, center, half_width in zip(
                frame.free, frame.center.tolist(), frame.half_width.tolist()
            )
        ]

    def _targets(self, scope: FormulaScope, vector: StateVector, nodes: list[Value]) -> list[Value]:
        rates = scope.vector(self.definition.rates[vector.name], len(vector.held))
        return [
            node + rates[index] / unit
            for node, index, unit in zip(nodes, vector.moving, vector.unit.tolist())
        ]

    def _for_a_circuit(self, graph: Graph, box: Box) -> tuple[Graph, list[str]]:
        """abs, min and max become rectifiers, which are exact. Only jumps and poles are rounded."""
        return smooth(_tidied(graph).rewrite(_with_rectifiers), box, self.smoothing)


def _shares(nodes: list[Value], vectors: Sequence[StateVector]) -> list[list[Value]]:
    """The nodes of each vector's states."""
    ends = np.cumsum([len(vector.moving) for vector in vectors]).tolist()
    return [nodes[start:end] for start, end in zip([0, *ends], ends)]


def _values(vector: StateVector, nodes: list[Value]) -> np.ndarray:
    """The whole vector in the problem's units."""
    values = vector.held.astype(object)
    for index, unit, node in zip(vector.moving, vector.unit.tolist(), nodes):
        values[index] += unit * node
    return values


def _without_rounding(value: Value) -> Value:
    """A state that was scaled to the problem's units and back is that state again."""
    if not isinstance(value, Expr) or abs(value.scale - 1) > _ROUNDING:
        return value
    offset = value.offset if abs(value.offset) > _ROUNDING else 0.0
    return Expr(value.builder, value.node, 1.0, offset)


def _tidied(graph: Graph) -> Graph:
    """Drop what rounding leaves of terms that cancel in a target, as in s + (-x + P(u)) / unit.

    Such a remnant would cost a summer, and keep a limiter from feeding its integrator directly.
    """
    own_state = {output: state for state, output in enumerate(graph.outputs)}

    def rule(index: int, node: Node, args: list[Value]) -> Value:
        if node.op != "sum" or index not in own_state:
            return remake(node, args)
        *weights, constant = node.params
        for position, arg in enumerate(node.args):
            if arg == own_state[index] and abs(weights[position]) < _ROUNDING:
                weights[position] = 0.0
        return _without_rounding(weighted(args, weights, constant))

    return graph.rewrite(rule)


def _with_rectifiers(_: int, node: Node, args: list[Value]) -> Value:
    if node.op == "abs":
        return apply("ramp", args[0]) + apply("ramp", -args[0])
    if node.op == "max":
        return args[1] + apply("ramp", args[0] - args[1])
    return remake(node, args)
