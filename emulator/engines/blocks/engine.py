"""The engine that runs the block model."""

import time
from collections.abc import Iterator, Sequence

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.spice.options import Solver
from circuits.technologies.opamp.circuit import OpAmpCircuit
from emulator.engines.protocol import Launch, Plan, Waveform


class Blocks:
    name, modelled = "blocks", True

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

    def solver(self, wanted: Solver, rough: bool) -> Solver:
        """Its estimate of a step's error is more cautious than ngspice's."""
        return wanted._replace(step_error=10 * wanted.step_error)

    def patient(self, solver: Solver) -> Solver:
        return solver._replace(step_error=solver.step_error / 30)

    def run(
        self, launches: Sequence[Launch], plan: Plan, workers: int
    ) -> Iterator[tuple[int, Waveform]]:
        """It runs in this process, being quicker than a message."""
        from emulator.engines.blocks.model import network_of  # loads Numba

        for index, (circuit, state) in enumerate(launches):
            started, board = time.perf_counter(), self.subject(circuit)
            wave = network_of(board).run(board, state, plan)
            yield index, wave._replace(seconds=time.perf_counter() - started)
