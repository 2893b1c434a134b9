"""The small-signal response of x to each live input, about an equilibrium.

The circuit's linear model gives the node voltages v that the inputs u cause at the complex
frequency s, from (matrix + diag(own(s))) v = drive u. The bandwidth is the frequency at which the
power of the response, summed over the variables, has fallen to half of that at DC.
"""

import math
from typing import NamedTuple

import casadi
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from circuits.circuit.capabilities import Capability, InputResponse
from circuits.circuit.interface import Circuit
from circuits.graph.numeric import symbolic

_FREQUENCIES = np.concatenate(
    [np.geomspace(1e-10, 1e-5, 6), np.geomspace(1e-4, 1e3, 57), np.geomspace(1e4, 1e12, 9)]
)
"""Angular frequencies in 1/epsilon, closest where corners usually lie. The first stands for DC."""
_LEAST_GAIN = 1e-5
"""An input that moves x by less than this has no effect here."""
_STEP = 1e-7
"""Of a state or an input, for the finite differences of the readout."""


class Response(NamedTuple):
    """An entry for each live input."""

    gain: np.ndarray
    """How far x moves at DC, as a fraction of full scale, for a sweep over the input's range."""
    bandwidth: np.ndarray
    """In hertz. NaN for an input that has no effect here."""


def response(circuit: Circuit, state: np.ndarray) -> Response | None:
    """The response about the equilibrium `state`. None if the circuit has no linear model."""
    if circuit.exact:
        linear = _ideal_equations(circuit, state)
    elif circuit.supports(Capability.LINEAR_MODEL):
        linear = circuit.linearisation.input_response(state)
    else:
        return None
    x_per_volt, x_per_input = _readout(circuit, state, linear)
    powers = []
    for frequency in _FREQUENCIES:
        system = sparse.csc_array(linear.matrix + sparse.diags_array(linear.own(1j * frequency)))
        volts = splu(system).solve(linear.drive.astype(complex))[-x_per_volt.shape[1] :]
        powers.append((np.abs(x_per_volt @ volts + x_per_input) ** 2).sum(axis=0))
    corners = np.array([_half_power_frequency(power) for power in np.transpose(powers)])
    # A scaled input runs from -1 to 1, so its range is 2.
    return Response(2 * np.sqrt(powers[0]), corners / (math.tau * circuit.epsilon))


def _readout(
    circuit: Circuit, state: np.ndarray, linear: InputResponse
) -> tuple[np.ndarray, np.ndarray | float]:
    """How x moves, in full scales: with the last of the model's volts, and with the inputs."""
    dynamics = circuit.dynamics
    if linear.readout is not None:
        return linear.readout[circuit.problem.is_output[dynamics.free]] / 2, 0.0
    size = len(state)
    point = np.append(state, dynamics.inputs)
    values = dynamics.readout.values(np.vstack([point, point + _STEP * np.eye(len(point))]))
    x = dynamics.compiled.to_original(values)
    slopes = ((x[1:] - x[0]) / circuit.problem.output_width / _STEP).T
    return slopes[:, :size] / linear.volts, slopes[:, size:]


def _ideal_equations(circuit: Circuit, state: np.ndarray) -> InputResponse:
    """With no lag, (1 + s) states = (the targets' Jacobian) (states, inputs)."""
    dynamics = circuit.dynamics
    size = len(state)
    point = casadi.SX.sym("point", dynamics.graph.inputs)
    derivatives = casadi.jacobian(symbolic(dynamics.graph, point), point)
    evaluate = casadi.Function("jacobian", [point], [derivatives])
    jacobian = sparse.csc_array(evaluate(np.append(state, dynamics.inputs)).sparse())
    return InputResponse(
        matrix=-jacobian[:, :size],
        own=lambda s: np.full(size, 1 + s),
        drive=jacobian[:, size:].toarray(),
        volts=np.ones(size),
    )


def _half_power_frequency(power: np.ndarray) -> float:
    """In 1/epsilon, from the power at each of the frequencies. NaN if it never falls by half."""
    below = np.flatnonzero(power < power[0] / 2)
    if power[0] < _LEAST_GAIN**2 or not len(below):
        return math.nan
    bracket = slice(below[0] - 1, below[0] + 1)
    # For one pole, the loss is a straight line in the frequency's square, so interpolate that.
    loss = power[0] / np.maximum(power[bracket], 1e-300)
    return math.sqrt(np.interp(2, loss, _FREQUENCIES[bracket] ** 2))
