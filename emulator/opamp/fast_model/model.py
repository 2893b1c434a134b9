"""The equations of one design, compiled, and filled in with each circuit's own values."""

from functools import lru_cache
from weakref import WeakKeyDictionary

import casadi
import numpy as np

from circuits.graph.numeric import Rows
from circuits.technologies.opamp.circuit import OpAmpCircuit
from emulator.engines.blocks import FastSystem, integrate_fast_model
from emulator.engines.protocol import Plan, Waveform
from emulator.opamp.fast_model import nonlinear, stages
from emulator.opamp.fast_model.equations import Equations
from emulator.opamp.fast_model.family import Family

_LAG_SLACK = 10.0
"""An output may err this much more than a capacitor. Its error dies away, and the other stays."""
_ERRORS = ("vos", "ios", "xos", "yos", "gain_error", "offset_error")
"""The values that a part has only once its mismatch is drawn. Until then they are zero."""

_WRITERS = {
    "summer": stages.write_summer,
    "inverter": stages.write_summer,
    "rectifier": stages.write_summer,
    "integrator": stages.write_integrator,
    "attenuator": stages.write_attenuator,
    "multiplier": nonlinear.write_product,
    "divider": nonlinear.write_product,
    "log": nonlinear.write_logarithm,
    "function": nonlinear.write_function,
}


def _written(circuit: OpAmpCircuit) -> Equations:
    equations = Equations(circuit)
    stages.write_references(equations)
    for block in circuit.model.integrators:
        stages.write_integrator_output(equations, block)
    for block in circuit.blocks:
        _WRITERS[block.kind](equations, block)
    return equations


class BlockModel:
    """What the circuits of one design share."""

    def __init__(self, circuit: OpAmpCircuit) -> None:
        equations = _written(circuit)
        self.tape = equations.writer.finish([equations.rates[name] for name in equations.states])
        self.noise_sources = equations.noise_sources
        self.slots = list(equations.symbols)
        """The part's position and the value's name, for each argument of `numbers`."""
        outputs = [*equations.reset_gains, *equations.reset_offsets, *equations.writer.numbers]
        symbols = casadi.vertcat(*equations.symbols.values())
        self.numbers = Rows.of([symbols], casadi.vertcat(*outputs))
        """From the parts' values to the resets' gains and offsets, and the tape's numbers."""

        # The integrators are the last of the monitored blocks, and their capacitors come next.
        monitored = len(circuit.monitored)
        size = circuit.dynamics.size
        self.integrators = slice(monitored - size, monitored)
        self.capacitors = slice(monitored, monitored + size)
        self.readouts = [equations.index[wire] for wire in circuit.readout_nodes]
        self.error_scales = np.full(len(equations.states), _LAG_SLACK * circuit.level / 3)
        self.error_scales[self.capacitors] /= _LAG_SLACK

        # What is monitored is a rectifier's op-amp, a diode's drop further out than its output.
        beyond = 1 / (1 - circuit.hardware.diode.drop() / circuit.hardware.opamp.rail)
        self.output_to_pin = np.array(
            [beyond if each.block.rectifies else 1.0 for each in circuit.monitored]
        )


@lru_cache(maxsize=16)
def _model(family: Family, noise_samples: int) -> BlockModel:
    return BlockModel(family.circuit)


class ModelInstance:
    """One circuit's numbers. It does not hold the circuit, so that both can be freed."""

    def __init__(self, circuit: OpAmpCircuit) -> None:
        parts = circuit.parts
        size = circuit.dynamics.size
        self.model = _model(Family.of(circuit), max([len(part.waveform) for part in parts]))
        values = [
            parts[k].values.get(name, 0.0) if name in _ERRORS else parts[k].values[name]
            for k, name in self.model.slots
        ]
        numbers = self.model.numbers(np.array([values]))[0]
        self.reset_gains = numbers[:size]
        self.reset_offsets = numbers[size : 2 * size]
        self.numbers = numbers[2 * size :]

        tick = 0.0  # samples of noise for each eps
        if self.model.noise_sources:
            waveforms = [parts[k].waveform for k in self.model.noise_sources]
            samples = [[volts for _, volts in waveform] for waveform in waveforms]
            self.numbers = np.append(self.numbers, samples)
            interval, _ = waveforms[0][1]
            tick = circuit.epsilon / interval
        sources = []
        if circuit.model.scales:
            sources = [circuit.input_volts(circuit.dynamics.inputs), circuit.trim_volts]
        reset_dacs = np.zeros(size)  # each run sets its own
        self.held = np.concatenate([*sources, reset_dacs, [tick]])

    def run(self, circuit: OpAmpCircuit, state: np.ndarray, plan: Plan) -> Waveform:
        """One transient, from where a reset to `state` leaves the circuit."""
        model = self.model
        held = self.held.copy()
        reset_dacs = held[-1 - len(state) : -1]  # a view
        variables = circuit.dynamics.started_variables
        reset_dacs[:variables] = circuit.dac_volts(state)
        if circuit.brief_reset:
            reset_dacs[variables:] = -(state * circuit.volts)[variables:]
        start = np.zeros(len(model.error_scales))
        start[model.capacitors] = self.reset_gains * reset_dacs + self.reset_offsets

        system = FastSystem(model.tape, self.numbers, start, held, model.error_scales)
        t, volts, fault, capped = integrate_fast_model(system, circuit, plan)
        states = volts[:, model.integrators] / circuit.volts
        signals = volts[:, : len(model.output_to_pin)] * model.output_to_pin
        readout = volts[:, model.readouts] / circuit.readout_volts if model.readouts else None
        return Waveform(t, states, signals, fault, capped, readout=readout)


_instances: WeakKeyDictionary[OpAmpCircuit, ModelInstance] = WeakKeyDictionary()


def instance_of(circuit: OpAmpCircuit) -> ModelInstance:
    """The circuit's block model, which is kept for as long as the circuit is."""
    instance = _instances.get(circuit)
    if instance is None:
        instance = _instances[circuit] = ModelInstance(circuit)
    return instance
