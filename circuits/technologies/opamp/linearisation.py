"""The compiler's linear model, behind the interface through which the checks use any such model."""

from dataclasses import dataclass

import numpy as np

from circuits.circuit.capabilities import InputResponse, LoopLimit
from circuits.technologies.opamp.blocks import Block, BlockKind
from circuits.technologies.opamp.linear.stability import LinearModel


@dataclass(frozen=True)
class OpAmpLinearisation:
    """A `Linearisation` in which each block has its own lags."""

    model: LinearModel
    epsilon: float

    @property
    def slowest_block(self) -> Block:
        return max(self.model.blocks, key=self.model.lag)

    @property
    def decides_ringing(self) -> bool:
        """The block model lacks the op-amps' second poles, but any slower part would hide them."""
        active = [block for block in self.model.blocks if block.kind != BlockKind.ATTENUATOR]
        return all(block.section == "opamp" for block in active)

    def speed_limit(self, state: np.ndarray) -> LoopLimit:
        limit = self.model.speed_limit(state)
        return LoopLimit(limit.epsilon, limit.cause, limit.block, limit.curvature)

    def stability_limit(self, state: np.ndarray) -> float:
        return self.model.loop(state).stability_limit

    def settling_time(self, state: np.ndarray, epsilon: float) -> float:
        return float(self.model.loop(state).settling_times(np.array([epsilon]))[0])

    def input_response(self, state: np.ndarray) -> InputResponse:
        model = self.model
        point = model.at(state, model.dynamics.inputs)

        input_volts = model.source_volts("p")
        column_of = {f"p{j}": j for j in range(len(input_volts))}
        drive = np.zeros((len(model.blocks), len(input_volts)))
        for row, block in enumerate(model.blocks):
            for wire, slope in zip(block.inputs, point.slopes[block.name]):
                if wire in column_of and block.name not in point.clamped:
                    drive[row, column_of[wire]] += slope * input_volts[column_of[wire]]

        # A block's response is 1 / (1 + a s + b s² + c s³). The integrators are the last blocks.
        a, b, c = np.transpose([model.denominator(block, point) for block in model.blocks])
        size = len(state)

        def own(rate: complex) -> np.ndarray:
            s = rate / self.epsilon
            lags = s * (a + s * (b + s * c))
            leaks = np.array([model.integrator_leak(block, s) for block in model.integrators])
            return np.append(lags[:-size], rate * (1 + lags[-size:]) + leaks)

        answer = 2 * model.readout(point).T.toarray() if model.readouts else None
        return InputResponse(model.coupling(point), own, drive, model.volts, answer)
