"""A crossbar's equations for the compiled integrator: one for each capacitor of its deck.

Each array is its effective matrix, and each amplifier keeps its lag. The tape's values are the
states, the amplifiers' outputs, and then what is held: the live inputs, the trims and the starts.
"""

import math
from functools import lru_cache

import numpy as np

from circuits.technologies.crossbar.blocks import ArrayFeed, StateCell, Summer
from circuits.technologies.crossbar.circuit import CrossbarCircuit
from circuits.technologies.crossbar.netlist import HOLD_STIFFNESS
from circuits.technologies.crossbar.realisation import Realisation
from emulator.engines.blocks import FastSystem, integrate_fast_model
from emulator.engines.compiled import kernel
from emulator.engines.compiled.tape import Tape, Terms, Writer
from emulator.engines.protocol import Plan, Waveform

_LAG_SLACK = 30.0
"""An amplifier may err this much more than a state. Its error dies away, and the other stays."""


def run(circuit: CrossbarCircuit, state: np.ndarray, plan: Plan) -> Waveform:
    """One transient, from where a reset to `state` leaves the circuit."""
    sources = circuit.held_volts
    tape, numbers = _tape(circuit.network, tuple(sources), circuit.epsilon, circuit.is_held)
    starts = circuit.reset_volts(state)
    amplifiers = len(circuit.network.summers)
    system = FastSystem(
        tape=tape,
        numbers=numbers,
        start=np.append(starts, np.zeros(amplifiers)),
        held=np.append(list(sources.values()), starts),
        error_scales=np.append(circuit.volts, np.full(amplifiers, _LAG_SLACK * circuit.level)),
    )
    t, volts, fault, capped = integrate_fast_model(system, circuit, plan)
    column = {node: k for k, node in enumerate(_lagging_nodes(circuit.network))}
    states, readout, signals = circuit.split(volts[:, [column[node] for node in circuit.nodes]])
    return Waveform(t, states, signals, fault, capped, readout=readout)


def _lagging_nodes(network: Realisation) -> list[str]:
    """Those with a capacitor, in the tape's order."""
    states = [cell.node for cell in network.integrators]
    return states + [summer.node for summer in network.summers]


@lru_cache(maxsize=16)
def _tape(
    network: Realisation, sources: tuple[str, ...], epsilon: float, is_held: bool
) -> tuple[Tape, np.ndarray]:
    cells = network.integrators
    nodes = [*_lagging_nodes(network), *sources, *(f"start of {cell.node}" for cell in cells)]
    equations = _CrossbarEquations(nodes)
    amplifier_rates = [equations.summer(summer, epsilon) for summer in network.summers]
    state_rates = [equations.integrator(cell, is_held) for cell in cells]
    writer = equations.writer
    return writer.finish([*state_rates, *amplifier_rates]), np.array(writer.numbers, float)


class _CrossbarEquations:
    """Each method adds a block to the tape, and returns the value that is the block's rate."""

    def __init__(self, nodes: list[str]) -> None:
        self._index = {node: index for index, node in enumerate(nodes)}
        self.writer = Writer(len(nodes))

    def summer(self, summer: Summer, epsilon: float) -> int:
        terms = self._terms(summer.feed)
        constant = summer.feed.offset
        if summer.schedule:
            factor = self._sum(summer.schedule)
            terms = [(self.writer.add(kernel.MUL, terms, constant, b=factor), 1.0)]
            constant = 0.0
        params = (epsilon / summer.lag, summer.low, summer.high, math.inf)
        return self.writer.add(kernel.LAG, terms, constant, params, self._index[summer.node])

    def integrator(self, cell: StateCell, is_held: bool) -> int:
        own = self._index[cell.node]
        rate = self._sum(cell.feed)
        if math.isfinite(cell.low):
            least = [(own, -cell.hardness)]
            rate = self.writer.add(kernel.MAX, least, cell.hardness * cell.low, b=rate)
        if math.isfinite(cell.high):  # min(rate, most) = rate - max(rate - most, 0)
            beyond = [(rate, 1.0), (own, cell.hardness)]
            excess = self.writer.add(
                kernel.LIMIT, beyond, -cell.hardness * cell.high, (0, math.inf)
            )
            rate = self.writer.add(kernel.SUM, [(rate, 1.0), (excess, -1.0)])
        if not is_held:
            return rate
        start = self._index[f"start of {cell.node}"]
        pull = [(start, HOLD_STIFFNESS), (own, -HOLD_STIFFNESS)]
        return self.writer.add(kernel.SUM, [(rate, 1.0), *pull])

    def _terms(self, feed: ArrayFeed) -> Terms:
        return [(self._index[node], gain) for node, gain in feed.gains.items()]

    def _sum(self, feed: ArrayFeed) -> int:
        return self.writer.add(kernel.SUM, self._terms(feed), feed.offset)
