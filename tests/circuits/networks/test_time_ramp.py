"""A network whose rates depend on the time since release."""

from dataclasses import dataclass

import numpy as np
import pytest
from support import run_deck

import emulator
from circuits import Problem, build
from circuits.graph.core import Builder
from circuits.networks.dynamics import Dynamics
from circuits.networks.network import Network
from circuits.networks.states import direct_readout, variable_states
from circuits.networks.time_ramp import TimeRamp

PROBLEM = Problem.from_expression("(x - 0.5)^2", {"x": (-1, 1)})


@dataclass(frozen=True)
class Clock(Network):
    """x follows the ramp, which ends at the optimum: eps dx/dt = -x + t / (2 S)."""

    name: str = "clock"
    equation: str = "eps dx/dt = -x + t / (2 S)"
    ramp: TimeRamp = TimeRamp(400)

    def dynamics(self, compiled, options):
        builder = Builder(2)
        clock = builder.inputs[1]
        targets = [self.ramp.time(clock) / (2 * self.ramp.last_time), self.ramp.target(clock)]
        return Dynamics.of(
            self,
            compiled,
            options,
            states=[*variable_states(compiled.reduced), self.ramp.state],
            targets=builder.finish(targets),
            readout=direct_readout(compiled.reduced, 2, projected=False),
            gain=np.ones(1),
        )


def x_at(time):
    """The closed form from x = 0, while the ramp is straight."""
    return (time - 1 + np.exp(-time)) / (2 * Clock.ramp.last_time)


@pytest.mark.parametrize(("hardware", "within"), [("behavioral", 1e-5), ("precision", 5e-3)])
def test_the_ramp_restarts_at_each_release(hardware, within, tmp_path):
    circuit = build(PROBLEM, hardware, "10us", form=Clock())
    deck = circuit.replay([[0.0], [0.0]], np.array([380, 100]) * circuit.epsilon)
    assert run_deck(deck, tmp_path, "read0") == pytest.approx([x_at(380)], abs=within)
    assert run_deck(deck, tmp_path, "final") == pytest.approx([x_at(100)], abs=within)


@pytest.mark.parametrize("hardware", ["behavioral", "precision"])
def test_a_run_settles_only_once_the_ramp_has_stopped(hardware):
    circuit = build(PROBLEM, hardware, form=Clock())
    run = emulator.transient(circuit, [0.0])
    assert run.verdict == "settled"
    assert run.reading == pytest.approx([0.5], abs=2e-3)
    assert run.t[-1] > 400 * circuit.epsilon


def test_an_equilibrium_has_its_ramp_stopped():
    dynamics = build(PROBLEM, form=Clock()).dynamics
    assert dynamics.equilibrium_state(np.array([0.5])) == pytest.approx([0.5, 1.0])
