"""Two small technologies that the source knows nothing of.

Each is an ideal network with a leak and a stray capacitance on every state. `BARE` has none of the
optional capabilities, as a user's own subcircuit might. `TOY` adds an adjustable time constant,
mismatch, trim DACs and a figure for its power.
"""

from dataclasses import dataclass, replace

import numpy as np

from circuits.circuit.capabilities import Capability
from circuits.circuit.interface import Circuit
from circuits.circuit.trimmable import TrimmableCircuit
from circuits.hardware.description import Hardware
from circuits.hardware.registry import Technology
from circuits.hardware.sections import Section
from circuits.hardware.units import Farads, Fraction, Ohms, Watts
from circuits.technologies.ideal.netlist import RESISTANCE, netlist

EPSILON = 1e-6


class ToyCell(Section):
    leak: Ohms = 1e7
    stray: Farads = 2e-10
    power: Watts = 1e-3


class ToyTolerances(Section):
    offset: Fraction = 1e-4


class BareHardware(Hardware):
    technology = "bare"

    cell: ToyCell = ToyCell()


class ToyHardware(BareHardware):
    technology = "toy"

    tolerances: ToyTolerances = ToyTolerances()


class BareCircuit(Circuit):
    capabilities = frozenset({Capability.READOUT})

    @property
    def body(self):
        cell = self.hardware.cell
        # The stray is part of the capacitor, and so sets the shortest time constant.
        lines = netlist(self.dynamics, max(self.epsilon - RESISTANCE * cell.stray, 1e-12))
        for i, node in enumerate(self.state_nodes):
            lines += [f"Rleak{i} {node} 0 {cell.leak}", f"Cstray{i} {node} 0 {cell.stray}"]
        return lines

    def stimulus(self, state):
        return [f".ic v(s{i})={value!r}" for i, value in enumerate(state.tolist())]

    def reseed(self, state):
        commands = []
        for i, value in enumerate(state.tolist()):
            commands += [f"alter @c.xint{i}.c1[ic]={value!r}", f"alter @cstray{i}[ic]={value!r}"]
        return commands + self.input_commands

    def analysis(self, duration, max_step=None, from_zero=False):
        return super().analysis(duration, max_step, from_zero=True)

    def options(self, solver):
        return solver.options(volts=1.0, charge=self.epsilon / RESISTANCE)


@dataclass(frozen=True, eq=False, repr=False)
class ToyCircuit(BareCircuit, TrimmableCircuit):
    offsets: np.ndarray | float = 0.0
    trims: np.ndarray | float = 0.0

    capabilities = BareCircuit.capabilities | {
        Capability.TIME_CONSTANT,
        Capability.MISMATCH,
        Capability.TRIMMING,
    }

    @property
    def body(self):
        amperes = ((self.offsets + self.trim) / RESISTANCE).tolist()
        return super().body + [f"Ioffset{i} 0 s{i} {each!r}" for i, each in enumerate(amperes)]

    @property
    def devices(self):
        return {"cell": self.dynamics.size}

    @property
    def power_by_kind(self):
        return {"cell": self.dynamics.size * self.hardware.cell.power}

    def improvements(self):
        yield "cell.leak", self.rebuilt(hardware=self.hardware.set({"cell.leak": 1e12}))
        yield "tolerances.offset", replace(self, offsets=0.0)

    def with_mismatch(self, seed, network):
        limit = self.hardware.tolerances.offset
        offsets = np.random.default_rng([seed, network]).uniform(-limit, limit, self.dynamics.size)
        return replace(self, offsets=offsets, seed=(seed, network))

    @property
    def trim(self):
        return self.trims + np.zeros(self.dynamics.size)

    @property
    def trim_range(self):
        return np.full(self.dynamics.size, 0.5)

    def trimmed(self, rates):
        return replace(self, trims=np.clip(rates, -self.trim_range, self.trim_range))


def compile_bare(dynamics, hardware, epsilon):
    return BareCircuit(dynamics, EPSILON, hardware, dynamics.notes, False)


def compile_toy(dynamics, hardware, epsilon):
    return ToyCircuit(dynamics, epsilon or EPSILON, hardware, dynamics.notes, epsilon is None)


BARE = Technology(
    name="bare",
    presets=("bare",),
    hardware=f"{__name__}:BareHardware",
    compiler=f"{__name__}:compile_bare",
)
TOY = Technology(
    name="toy",
    presets=("toy",),
    hardware=f"{__name__}:ToyHardware",
    compiler=f"{__name__}:compile_toy",
)
