"""The equations of one design, compiled, and filled in with each board's own values."""

from functools import lru_cache
from weakref import WeakKeyDictionary

import casadi
import numpy as np

from circuits.graph.numeric import Rows
from circuits.technologies.opamp.circuit import OpAmpCircuit
from emulator.engines.blocks.equations import Equations
from emulator.engines.blocks.family import Family
from emulator.engines.compiled.integrate import Steps, integrate
from emulator.engines.protocol import Plan, Waveform

_LAG_SLACK = 10.0  # an error in a block's own pole dies away, where one in an integrator stays


class BlockModel:
    def __init__(self, board: OpAmpCircuit) -> None:
        equations, size = Equations(board), board.dynamics.size
        self.tape = equations.writer.finish([equations.rates[name] for name in equations.states])
        self.slots, self.noises = list(equations.symbols), equations.noises
        outputs = [
            *(value for pair in zip(*equations.starts) for value in pair),
            *equations.writer.numbers,
        ]
        self.numbers = Rows.of(
            [casadi.vertcat(*equations.symbols.values())], casadi.vertcat(*outputs)
        )
        monitored = len(board.monitored)
        self.outputs, self.capacitors = (
            slice(monitored - size, monitored),
            slice(monitored, monitored + size),
        )
        self.allowed = np.full(len(equations.states), _LAG_SLACK * board.level / 3)
        self.allowed[self.capacitors] /= _LAG_SLACK
        # A rectifier's op-amp is a diode's drop further out than its output.
        beyond = 1 / (1 - board.hardware.diode.drop() / board.hardware.opamp.rail)
        self.pins = np.array(
            [beyond if block.kind == "rectifier" else 1.0 for block, *_ in board.monitored]
        )


@lru_cache(maxsize=16)
def _model(family: Family, noise_samples: int) -> BlockModel:
    return BlockModel(family.board)


class ModelInstance:
    """One board's numbers."""

    def __init__(self, board: OpAmpCircuit) -> None:
        parts, size = board.parts, board.dynamics.size
        self.model = _model(Family.of(board), max([len(part.waveform) for part in parts]))
        values = [parts[place].values.get(name, 0.0) for place, name in self.model.slots]
        numbers = self.model.numbers(np.array([values]))[0]
        self.start_gain, self.start_offset, self.numbers = (
            numbers[:size],
            numbers[size : 2 * size],
            numbers[2 * size :],
        )
        tick = 0.0
        if self.model.noises:
            noise = [[volts for _, volts in parts[place].waveform] for place in self.model.noises]
            self.numbers = np.append(self.numbers, noise)
            tick = board.epsilon / parts[self.model.noises[0]].waveform[1][0]
        sources = (
            [board.input_volts(board.dynamics.inputs), board.trim_volts]
            if board.model.scales
            else []
        )
        self.held = np.concatenate([*sources, np.zeros(size), [tick]])

    def run(self, board: OpAmpCircuit, state: np.ndarray, plan: Plan, step_error: float) -> Waveform:
        model, held, epsilon = self.model, self.held.copy(), board.epsilon
        dacs, n = held[-1 - len(state) : -1], len(board.dynamics.free)
        dacs[:n] = board.dac_volts(state)
        if board.brief_reset:
            dacs[n:] = -(state * board.volts)[n:]
        start = np.zeros(len(model.allowed))
        start[model.capacitors] = self.start_gain * dacs + self.start_offset
        end, grid = plan.duration / epsilon, (plan.max_step or 0.0) / epsilon
        steps = Steps(
            end=end,
            allowed=step_error * model.allowed,
            longest=end / 8,
            most_steps=4 * plan.max_points,
            most_points=plan.max_points,
            stiff=True,
            grid=grid,
        )
        t, volts, stuck = integrate(model.tape, self.numbers, start, held, steps, primed=True)
        fault = "the block model's step became too small" * stuck
        signals = volts[:, : len(model.pins)] * model.pins
        return Waveform(
            t * epsilon,
            volts[:, model.outputs] / board.volts,
            signals,
            fault,
            t[-1] < end and not stuck,
        )


_networks: WeakKeyDictionary[OpAmpCircuit, ModelInstance] = WeakKeyDictionary()


def network_of(board: OpAmpCircuit) -> ModelInstance:
    if (network := _networks.get(board)) is None:
        network = _networks[board] = ModelInstance(board)
    return network
