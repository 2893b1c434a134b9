"""The blocks engine runs the fast model of a technology that the source knows nothing of."""

from dataclasses import replace

import numpy as np
import pytest
from conformance.toy_technology import BARE, EPSILON, BareCircuit

from circuits import Problem, build
from circuits.circuit.capabilities import Capability
from circuits.hardware.registry import registered
from circuits.technologies.ideal.netlist import RESISTANCE
from emulator import minimize, transient
from emulator.engines.blocks import FastSystem, integrate_fast_model
from emulator.engines.compiled.tape import network_tape
from emulator.engines.extension import Extension
from emulator.engines.protocol import Waveform

BOWL = Problem.from_expression("(x - 0.3)^2 + (y + 0.2)^2", {"x": (-1, 1), "y": (-1, 1)})


class ModelledCircuit(BareCircuit):
    capabilities = frozenset({Capability.FAST_MODEL})


class LeaklessModel(Extension):
    def run_fast_model(self, circuit, state, plan):
        tape, numbers = network_tape(circuit.dynamics.graph)
        system = FastSystem(tape, numbers, state, circuit.dynamics.inputs, np.ones(len(state)))
        t, states, fault, capped = integrate_fast_model(system, circuit, plan)
        return Waveform(t, states, np.zeros((len(t), 0)), fault, capped)


def compile_modelled(dynamics, hardware, epsilon):
    return ModelledCircuit(dynamics, EPSILON, hardware, dynamics.notes, False)


def test_a_third_technology_brings_its_own_fast_model():
    modelled = replace(
        BARE, compiler=f"{__name__}:compile_modelled", extension=f"{__name__}:LeaklessModel"
    )
    with registered(modelled):
        circuit = build(BOWL, "bare")
        quick = transient(circuit, [1, 1], engine="blocks")
        true = transient(circuit, [1, 1])
        found = minimize(circuit, 0, networks=2, max_iter=1, engine="blocks")
    leak = RESISTANCE / circuit.hardware.cell.leak
    assert quick.verdict == "settled"
    assert quick.reading == pytest.approx(true.reading, abs=10 * leak)
    assert quick.settling_time() == pytest.approx(true.settling_time(), rel=0.05)
    assert found.x == pytest.approx([0.3, -0.2], abs=1e-6)
