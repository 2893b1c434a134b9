"""The small-signal response from each input to x, about a rest."""

import math
from collections.abc import Callable
from functools import singledispatch
from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from circuits.circuit.interface import Circuit
from circuits.graph.numeric import symbolic
from circuits.technologies.opamp.circuit import OpAmpCircuit

_RATES = np.concatenate(
    [np.geomspace(1e-10, 1e-5, 6), np.geomspace(1e-4, 1e3, 57), np.geomspace(1e4, 1e12, 9)]
)
"""Angular frequencies, in 1/eps. The first stands for DC."""
_FAINT = 1e-5


class Response(NamedTuple):
    gain: np.ndarray
    """For each input: how far x moves at DC, in box widths, for a sweep of the input's range."""
    bandwidth: np.ndarray
    """Hz, at which that has fallen by 3 dB. NaN for an input that has no effect here."""


class _Linear(NamedTuple):
    """(matrix + diag(own(s))) v = drive u, for s in 1/eps. The last rows of v are the states, over `volts`."""

    matrix: Any
    own: Callable[[complex], np.ndarray]
    drive: np.ndarray
    volts: np.ndarray


@singledispatch
def _linearised(circuit: Circuit, state: np.ndarray) -> _Linear:
    dynamics, size = circuit.dynamics, len(state)
    point = casadi.SX.sym("point", dynamics.graph.inputs)
    jacobian = casadi.Function(
        "slopes", [point], [casadi.jacobian(symbolic(dynamics.graph, point), point)]
    )
    slopes = sparse.csc_array(jacobian(np.append(state, dynamics.inputs)).sparse())
    return _Linear(
        -slopes[:, :size], lambda s: np.full(size, 1 + s), slopes[:, size:].toarray(), np.ones(size)
    )


@_linearised.register
def _(board: OpAmpCircuit, state: np.ndarray) -> _Linear:
    """The compiler's linear model, in which each block has its own lags."""
    model, size = board.model, len(state)
    point = model.at(state, board.dynamics.inputs)
    columns = {f"p{j}": j for j in range(len(board.input_scale))}
    drive = np.zeros((len(model.blocks), len(columns)))
    for k, block in enumerate(model.blocks):
        for wire, slope in zip(block.inputs, point.slopes[block.name]):
            if wire in columns and block.name not in point.clamped:
                drive[k, columns[wire]] += slope * board.input_scale[columns[wire]]
    a, b, c = np.transpose([model.denominator(block, point) for block in model.blocks])

    def own(rate: complex) -> np.ndarray:
        s = rate / board.epsilon
        lags = s * (a + s * (b + s * c))
        load = np.array([model.integrator_leak(block, s) for block in model.integrators])
        return np.append(lags[:-size], rate * (1 + lags[-size:]) + load)

    return _Linear(model.coupling(point), own, drive, board.volts)


def response(circuit: Circuit, state: np.ndarray) -> Response:
    linear, dynamics = _linearised(circuit, state), circuit.dynamics
    n, size = len(dynamics.free), len(state)
    nudged = dynamics.to_problem(state + 1e-7 * np.eye(n, size)) - dynamics.to_problem(state)
    to_x = (nudged / circuit.problem.width.clip(1e-300) / 1e-7).T / linear.volts[:n]
    powers = []
    for rate in _RATES:
        system = sparse.csc_array(linear.matrix + sparse.diags_array(linear.own(1j * rate)))
        moves = splu(system).solve(linear.drive.astype(complex))[-size:][:n]
        powers.append((np.abs(to_x @ moves) ** 2).sum(axis=0))
    corners = [_corner(column) / (math.tau * circuit.epsilon) for column in np.transpose(powers)]
    return Response(2 * np.sqrt(powers[0]), np.array(corners))


def _corner(power: np.ndarray) -> float:
    """For one pole, 1/power is a straight line in the frequency's square, so that is what is interpolated."""
    if power[0] < _FAINT**2 or not (k := int(np.argmax(power < power[0] / 2))):
        return math.nan
    loss = power[0] / np.maximum(power[k - 1 : k + 1], 1e-300)
    return math.sqrt(np.interp(2, loss, _RATES[k - 1 : k + 1] ** 2))
