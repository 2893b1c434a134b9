"""What op-amp circuits need from the engines: vendor models' tests, the block model and more."""

from collections.abc import Hashable

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.quantities import engineering
from circuits.hardware.description import Hardware
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.spec import OpAmpHardware
from emulator.engines.extension import Extension
from emulator.engines.protocol import Plan, Waveform
from emulator.opamp.bench.measurement import characterise
from emulator.opamp.fast_model.family import Family
from emulator.opamp.limiter import measure_limiter


class OpAmpExtension(Extension):
    report_kinds = "emulator.opamp.kinds"

    def characterise(self, hardware: Hardware) -> Hardware:
        return characterise(OpAmpHardware.load(hardware))

    def self_test(self, circuit: Circuit) -> None:
        if circuit.vendor_models:
            characterise(_of_opamps(circuit).hardware)

    def measurements(self, circuit: Circuit) -> dict[str, str]:
        hardware = _of_opamps(circuit).hardware
        clamping = measure_limiter(hardware, circuit.level)
        error = f"bound error {100 * clamping.bound_error:.2g} % of full scale"
        recovery = f"recovery in {engineering(clamping.recovery_time, 's')}"
        return {"limiter": f"{hardware.limiter.kind}: {error}, {recovery}, measured in ngspice"}

    def run_fast_model(self, circuit: Circuit, state: np.ndarray, plan: Plan) -> Waveform:
        from emulator.opamp.fast_model.model import instance_of  # Numba is slow to import

        circuit = _of_opamps(circuit)
        return instance_of(circuit).run(circuit, state, plan)

    def design_key(self, circuit: Circuit) -> Hashable:
        return Family.of(_of_opamps(circuit))


def _of_opamps(circuit: Circuit) -> OpAmpCircuit:
    assert isinstance(circuit, OpAmpCircuit)
    return circuit
