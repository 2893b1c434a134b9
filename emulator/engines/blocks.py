"""The engine that runs a circuit's fast model: one equation for each block, in place of its deck.

The circuit's technology writes the equations, in its `Extension.run_fast_model`, and hands them to
`integrate_fast_model`.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from circuits.circuit.capabilities import Capability
from circuits.circuit.interface import Circuit
from emulator.engines.extension import extension_of
from emulator.engines.ngspice import settings
from emulator.engines.protocol import Accuracy, Engine, Launch, Plan, Waveform

if TYPE_CHECKING:
    from emulator.engines.compiled.tape import Tape

_MORE_CAUTIOUS = 10
"""The compiled integrator's estimate of a step's error is this many times ngspice's."""
_PATIENT = 30
"""A retry's steps are this many times more accurate."""
_LEAST_STEPS = 8
_TRIES_PER_POINT = 4
"""The cap on steps, rejected ones included, for each time point that a plan allows."""


class Blocks(Engine):
    """It runs in this process, being quicker than a message to a worker."""

    name = "blocks"
    modelled = True

    def subject(self, circuit: Circuit) -> Circuit:
        circuit.require(Capability.FAST_MODEL, "The blocks engine")
        return circuit

    def run(
        self, launches: Sequence[Launch], plan: Plan, workers: int
    ) -> Iterator[tuple[int, Waveform]]:
        for index, (circuit, state) in enumerate(launches):
            started = time.perf_counter()
            wave = extension_of(circuit.hardware).run_fast_model(self.subject(circuit), state, plan)
            yield index, wave._replace(seconds=time.perf_counter() - started)


class FastSystem(NamedTuple):
    """A fast model that is ready to run. Its time is in eps."""

    tape: Tape
    numbers: np.ndarray
    start: np.ndarray
    """Each state at the release. That of a lag is moved to where it is heading."""
    held: np.ndarray
    """The inputs that stay constant."""
    error_scales: np.ndarray
    """For each state, the size against which the error of a step is measured."""


class FastRun(NamedTuple):
    """The path of a fast model's own states. `Waveform` explains the other fields."""

    t: np.ndarray
    states: np.ndarray
    fault: str
    capped: bool


def integrate_fast_model(system: FastSystem, circuit: Circuit, plan: Plan) -> FastRun:
    """Carry out the plan with implicit steps, since the blocks' poles are far faster than eps."""
    from emulator.engines.compiled.integrate import Steps, integrate  # Numba is slow to import

    end = plan.duration / circuit.epsilon
    steps = Steps(
        end=end,
        allowed=_step_error(circuit, plan) * system.error_scales,
        longest=end / _LEAST_STEPS,
        most_steps=_TRIES_PER_POINT * plan.max_points,
        most_points=plan.max_points,
        stiff=True,
        grid=(plan.max_step or 0.0) / circuit.epsilon,
    )
    path = integrate(system.tape, system.numbers, system.start, system.held, steps, primed=True)
    fault = "the block model's step became too small" if path.stuck else ""
    capped = path.t[-1] < end and not path.stuck
    return FastRun(path.t * circuit.epsilon, path.states, fault, capped)


def _step_error(circuit: Circuit, plan: Plan) -> float:
    """The model stands for the deck, so it aims at the accuracy that ngspice would."""
    allowed = settings.step_error(circuit, plan.accuracy)
    if plan.accuracy is not Accuracy.STABILITY:
        allowed *= _MORE_CAUTIOUS
    allowed /= plan.tighten
    return allowed / _PATIENT if plan.attempt.patient else allowed
