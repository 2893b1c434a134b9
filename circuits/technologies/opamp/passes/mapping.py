"""Maps the network's graph to blocks.

The graph gives each state a target: eps ds/dt = -s + target. Its nodes are visited in order, and
each becomes a linear form over wires, with new blocks wherever it is not linear. Each target then
becomes the inputs of an integrator, whose own summing node serves as the last summer.
"""

import math
from collections import Counter, defaultdict
from functools import cached_property
from typing import NamedTuple

from circuits.common.errors import InputError
from circuits.technologies.opamp.blocks import INVERTING, Block, BlockKind
from circuits.technologies.opamp.passes import nonlinear
from circuits.technologies.opamp.passes.level import section_of, sections_in
from circuits.technologies.opamp.passes.limiters import Limiters
from circuits.technologies.opamp.passes.operands import Operands
from circuits.technologies.opamp.passes.pairs import find_pairs, with_shared_inverters
from circuits.technologies.opamp.passes.polarity import assign_polarity
from circuits.technologies.opamp.passes.products import Products
from circuits.technologies.opamp.passes.range_analysis import RangeAnalysis
from circuits.technologies.opamp.passes.readout import readout_summer
from circuits.technologies.opamp.passes.trim import trim_range
from circuits.technologies.opamp.passes.wiring import LinearForm, Wiring, minus, plus
from circuits.technologies.opamp.spec import OpAmpHardware

_HIGH_INPUT_RESISTANCE = 800
"""Of a multiplier, in least loads of the op-amp. So high a resistance barely loads an attenuator,
and need not be an exact one."""
_UNBOUNDED = 1e60
"""A node that can grow beyond this has no real bound, as beside a pole."""
_FAINT_LEAK = 0.01
"""Of an integrator's total gain. A fainter leak is wired like any input, since it may need a T."""
_STATE_LIMITERS = ("clip", "stop", "confine")
"""A target may end in one of these operations, whose last argument is what it limits."""


class MappingOptions(NamedTuple):
    """The choices that the mapping leaves open."""

    trims: bool = False
    """Each state has a trim DAC, and so has each readout."""
    buffered: bool = False
    """Each gradient step has a summer of its own. It settles at 0 V, so finite gain is harmless."""
    passive: bool = False
    """Sums reach the multipliers through resistors alone, where they can."""


class Mapped(NamedTuple):
    """The blocks of one network, and the scales of its sources."""

    blocks: list[Block]
    """In signal order, with the integrators s0, s1, ... last."""
    scales: dict[str, float]
    """What one volt stands for: a scaled input on a live input, a gradient step on a trim DAC."""
    readouts: tuple[str, ...]
    """The summer that carries each variable, if the network computes its answer."""


def map_graph(
    analysis: RangeAnalysis, hardware: OpAmpHardware, level: float, options: MappingOptions
) -> Mapped:
    """The blocks for the analysed graph, with signals of up to `level` volts.

    Passive sums save summers but can cost inverters, so both ways are tried.
    """
    choices = [options]
    input_resistance = hardware.multiplier.input_resistance or math.inf
    allows_passive = input_resistance >= _HIGH_INPUT_RESISTANCE * hardware.opamp.min_load
    if allows_passive and "multiplier" in sections_in(analysis, hardware):
        choices.append(options._replace(passive=True))
    return min((_Mapper(analysis, hardware, level, each).run() for each in choices), key=_cost)


def _cost(mapped: Mapped) -> tuple[int, int]:
    """Multipliers count first, and then op-amps."""
    kinds = Counter(block.kind for block in mapped.blocks)
    return kinds[BlockKind.MULTIPLIER], sum(kinds[kind] for kind in INVERTING)


class _Mapper:
    """One mapping of a graph. Nodes and states are named by their indices."""

    def __init__(
        self,
        analysis: RangeAnalysis,
        hardware: OpAmpHardware,
        level: float,
        options: MappingOptions,
    ) -> None:
        self.analysis = analysis
        self.hardware = hardware
        self.level = level
        self.options = options
        self.nodes = analysis.graph.nodes
        self.wiring = Wiring(hardware, level)
        self.operands = Operands(analysis, self.wiring)
        self.products = Products(self.operands, options.passive)
        self.limiters = Limiters(self.operands, analysis, options.buffered)
        self.has_nonlinear_parts = sections_in(analysis, hardware) != {"opamp"}

        self.sources: list[Block] = []
        """The live inputs, and then the trim DACs."""
        input_terms = self.operands.terms[analysis.dynamics.size : analysis.graph.inputs]
        for j, term in enumerate(input_terms):
            self._add_source(f"p{j}", term, 1 / level)

        self.ramp_rails: dict[int, float] = {}
        """The limit on each ramp that lies under a rail. A clamp on its own rectifier gives it."""
        for node in self.nodes:
            if node.op == "rail":
                self.ramp_rails |= dict.fromkeys(self._ramps_in(node.args[0]), node.params[1])

    def run(self) -> Mapped:
        graph = self.analysis.graph
        variables_at = defaultdict(list)
        for variable, index in enumerate(graph.outputs[self.analysis.dynamics.size :]):
            variables_at[index].append(variable)
        readouts = {}
        for index in range(len(self.nodes)):
            if index >= graph.inputs:
                self.operands.forms.append(self._form(index))
            for variable in variables_at[index]:
                readouts[variable] = self._readout(variable, index)
        readout_wires = tuple(readouts[variable] for variable in sorted(readouts))
        integrators = [self._integrator(state) for state in range(self.analysis.dynamics.size)]
        # The trims of the readouts were added first, and are numbered after those of the states.
        self.sources.sort(key=lambda source: (source.name[0], int(source.name[1:])))
        inner = list(self.wiring.blocks.values())

        # The converters fix the variables' signs, and their parts fix those of roots and logs.
        keep_sign = [block.name for block in integrators[: self.analysis.variables]]
        keep_sign += [b.name for b in inner if b.law and b.kind != BlockKind.FUNCTION]
        blocks = [*self.sources, *inner, *integrators]
        pairs = find_pairs(blocks)
        keep_sign += [*pairs, *pairs.values()]
        signed = with_shared_inverters(assign_polarity(blocks, keep_sign, readout_wires), pairs)

        # A source that nothing reads was dropped, but the controller still drives its wire.
        scales = {source.name: source.scale for source in self.sources}
        scales |= {block.name: block.scale for block in signed if block.kind == BlockKind.SOURCE}
        built = [block for block in signed if block.kind != BlockKind.SOURCE]
        return Mapped(built, scales, readout_wires)

    def _readout(self, variable: int, index: int) -> str:
        """The summer for a variable of a computed answer, which is node `index`."""
        dynamics = self.analysis.dynamics
        reach = float(dynamics.readout_range[variable])
        term = f"{dynamics.names[variable]}'"
        trimmed, _ = self._with_trim(self.operands.forms[index], dynamics.size + variable, term)
        form = readout_summer(self.wiring, trimmed, reach, self._loads[index], term)
        if self.nodes[index].op == "guard":
            # The rates then read the very wire that the ADC does, so the loop corrects its errors.
            self.operands.forms[index] = form
        (wire,) = form.weights
        return wire

    @cached_property
    def _loads(self) -> dict[int, float]:
        """For each node, the total weight that it has in sums."""
        loads: dict[int, float] = defaultdict(float)
        for node in self.nodes:
            if node.op == "sum":
                for arg, weight in zip(node.args, node.params):
                    loads[arg] += abs(weight)
        return loads

    def _add_source(self, wire: str, term: str, scale: float) -> None:
        self.sources.append(Block(wire, BlockKind.SOURCE, term, scale, self.level, ()))

    def _ramps_in(self, index: int) -> tuple[int, ...]:
        """The ramps of a node that is one ramp, or a sum of ramps with weights of ±1."""
        node = self.nodes[index]
        is_plain_sum = node.op == "sum" and {abs(weight) for weight in node.params[:-1]} == {1}
        terms = node.args if is_plain_sum else (index,)
        return terms if all(self.nodes[term].op == "ramp" for term in terms) else ()

    def _form(self, index: int) -> LinearForm:
        """Add the blocks that a node needs, and give the node as a form over wires."""
        operands = self.operands
        node = self.nodes[index]
        size = operands.size(index)
        if size > _UNBOUNDED and node.op not in ("stop", "confine"):
            raise InputError(
                f"No finite scale fits {operands.terms[index]}, which grows without limit within "
                "the bounds. Narrow the bounds, or raise the smoothing."
            )
        is_left_to_integrator = node.op in _STATE_LIMITERS and not operands.readers[index]
        if not size or is_left_to_integrator:
            return LinearForm({})

        if node.op == "sum":  # which has no argument at all if it is a constant
            return self.products.sum(index)

        arg = node.args[0]
        match node.op:
            case "mul":
                return self.products.product(index)
            case "ipow":
                return self.products.power(arg, int(node.params[0]))
            case "div":
                return nonlinear.quotient(operands, index)
            case "guard":
                return operands.forms[arg]
            case "clip":
                is_variable = arg < self.analysis.variables
                return self.limiters.clip(operands.forms[arg], arg, of_state=is_variable)
            case "rail" if self._ramps_in(arg):
                return operands.forms[arg]
            case "rail":
                return self.limiters.rail(index, node.params[1], BlockKind.SUMMER)
            case "ramp" if index in self.ramp_rails:
                return self.limiters.rail(index, self.ramp_rails[index], BlockKind.RECTIFIER)
            case "ramp":
                return self.wiring.rectifier(operands.forms[arg], size, operands.terms[index])
        match section_of(node, operands.bounds, self.hardware):
            case "divider":
                return nonlinear.square_root(operands, index)
            case "log":
                return nonlinear.logarithm(operands, index)
        return nonlinear.function_module(operands, index)

    def _integrator(self, state: int) -> Block:
        """The rate's term in the state itself becomes the feedback resistor: the leak."""
        name = f"s{state}"
        scale = self.operands.forms[state].weights[name]
        rate, clamp = self._rate(state)

        leak = -rate.weights.get(name, 0.0)
        if leak <= _FAINT_LEAK * self.wiring.total_weight(rate):
            leak = 0.0
        inputs, gains = self.wiring.gains(plus(rate, LinearForm({name: leak})), scale)
        sign = self.analysis.dynamics.states[state].sign
        return Block(
            name,
            BlockKind.INTEGRATOR,
            self.operands.terms[state],
            scale,
            max(self.level, clamp),
            inputs,
            gains,
            clamp=clamp,
            leak=leak / scale,
            one_sided=sign != 0,
            polarity=float(sign or 1),
        )

    def _rate(self, state: int) -> tuple[LinearForm, float]:
        """eps ds/dt with its trim and its limiter, and the volts of the integrator's clamp."""
        analysis = self.analysis
        target = analysis.graph.outputs[state]
        node = self.nodes[target]
        unlimited = node.args[-1] if node.op in _STATE_LIMITERS else target
        form, trim = self._with_trim(
            self.operands.forms[unlimited], state, self.operands.terms[state]
        )

        if node.op == "confine":  # diodes stop it at zero, and the clamp is its rail
            return form, self.level
        if node.op == "stop":  # whose argument is the rate itself
            return self.limiters.stop(form, state, unlimited, trim)
        if node.op == "clip":
            form = self.limiters.with_state_added_last(form, state, unlimited)
            form = self.limiters.clip(form, unlimited, trim)
        can_pass_full_scale = analysis.spans[state] < analysis.dynamics.state_range[state]
        clamp = self.limiters.guard_clamp if can_pass_full_scale else 0.0
        return minus(form, self.operands.forms[state]), clamp

    def _with_trim(self, form: LinearForm, number: int, term: str) -> tuple[LinearForm, float]:
        """The form with the trim DAC of this number added, and the most that the DAC adds."""
        if not self.options.trims:
            return form, 0.0
        wire = f"t{number}"
        trim = trim_range(self.wiring, form, self.has_nonlinear_parts)
        scale = trim / self.level
        self._add_source(wire, f"trim of {term}", scale)
        return plus(form, LinearForm({wire: scale})), trim
