"""The engine that runs the block model."""

import time
from collections.abc import Iterator, Sequence

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.technologies.opamp.circuit import OpAmpCircuit
from emulator.engines.ngspice import settings
from emulator.engines.protocol import Accuracy, Engine, Launch, Plan, Waveform


_LESS_CAUTIOUS = 10
"""The compiled integrator's estimate of a step's error is this much more cautious than ngspice's."""
_PATIENT = 30
"""A retry's steps are this much more accurate."""


def step_error(circuit: Circuit, plan: Plan) -> float:
    """The error that one step of a fast model may make, as a fraction of full scale."""
    allowed = settings.step_error(circuit, plan.accuracy)
    if plan.accuracy is not Accuracy.STABILITY:
        allowed *= _LESS_CAUTIOUS
    allowed /= plan.tighten
    return allowed / _PATIENT if plan.attempt.patient else allowed


class Blocks(Engine):
    name = "blocks"
    modelled = True

    def subject(self, circuit: Circuit) -> OpAmpCircuit:
        if type(circuit) is not OpAmpCircuit:
            raise InputError(
                "The blocks engine models op-amps. Give hardware, such as precision, or another engine."
            )
        if circuit.vendor_models:
            raise InputError(
                "The blocks engine cannot run a vendor's model. Use the ngspice engine."
            )
        return circuit

    def run(
        self, launches: Sequence[Launch], plan: Plan, workers: int
    ) -> Iterator[tuple[int, Waveform]]:
        """It runs in this process, being quicker than a message."""
        from emulator.engines.blocks.model import network_of  # loads Numba

        for index, (circuit, state) in enumerate(launches):
            started, board = time.perf_counter(), self.subject(circuit)
            wave = network_of(board).run(board, state, plan, step_error(board, plan))
            yield index, wave._replace(seconds=time.perf_counter() - started)
