"""Lets studies screen a crossbar on its arrays' effective matrices."""

from collections.abc import Hashable

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.technologies.crossbar.circuit import CrossbarCircuit
from emulator.engines.extension import Extension
from emulator.engines.protocol import Plan, Waveform


class CrossbarExtension(Extension):
    def run_fast_model(self, circuit: Circuit, state: np.ndarray, plan: Plan) -> Waveform:
        from emulator.crossbar.fast_model import run  # Numba is slow to import

        return run(_of_crossbars(circuit), state, plan)

    def design_key(self, circuit: Circuit) -> Hashable:
        crossbar = _of_crossbars(circuit)
        return crossbar.layout, crossbar.epsilon


def _of_crossbars(circuit: Circuit) -> CrossbarCircuit:
    assert isinstance(circuit, CrossbarCircuit)
    return circuit
