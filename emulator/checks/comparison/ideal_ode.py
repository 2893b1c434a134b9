"""A tight SciPy solution of the ideal equation, which shares no integrator with what it checks.

With time in units of epsilon, the equation is ds/dt = target(s, inputs) - s.
"""

from collections.abc import Callable
from typing import NamedTuple

import casadi
import numpy as np
from scipy import sparse
from scipy.integrate import BDF, LSODA, OdeSolution, OdeSolver, Radau

from circuits.circuit.interface import Circuit
from circuits.common.errors import NeurospiceError
from circuits.graph.numeric import Rows, symbolic
from emulator.transients.live.script import Script

_RELATIVE_TOLERANCE = 1e-10
_ABSOLUTE_TOLERANCE = 1e-12
_MOST_STEPS = 200_000
_STILL = 1e-10
_STILL_STEPS = 300
"""The integration stops after this many steps in a row that move no state by more than _STILL."""
_DENSE_UP_TO = 128
"""States. Above this, only BDF with a sparse Jacobian is fast enough."""


class IdealPath(NamedTuple):
    """One solution of the ideal equation."""

    steps: np.ndarray
    """The solver's own time points, in seconds."""
    at: Callable[[np.ndarray], np.ndarray]
    """Gives a row of x for each of some times, in seconds."""


class IdealOde:
    """The ideal equation of one circuit, compiled for SciPy."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        dynamics = circuit.dynamics
        point = casadi.SX.sym("point", dynamics.graph.inputs)
        rates = symbolic(dynamics.graph, point) - point[: dynamics.size]
        derivatives = casadi.jacobian(rates, point)[:, : dynamics.size]
        self._rates = Rows.of([point], rates)
        self._jacobian = casadi.Function("jacobian", [point], [derivatives])
        self._is_dense = dynamics.size <= _DENSE_UP_TO

    def solve(self, state: np.ndarray, duration: float, script: Script | None = None) -> IdealPath:
        """Integrate for `duration` seconds. The inputs follow the script, or else stay put."""
        dynamics = self.circuit.dynamics
        epsilon = self.circuit.epsilon
        script = script or Script(np.zeros(1), dynamics.problem.inputs.values[None])
        corners = np.append(script.times[script.times < duration], duration)
        inputs = dynamics.scaled(script.at(corners))
        pieces = []
        for k, span in enumerate(np.diff(corners) / epsilon):
            piece = self._piece(state, span, inputs[k], inputs[k + 1])
            pieces.append(piece)
            state = piece(piece.t_max)

        def x_at(t: np.ndarray) -> np.ndarray:
            states = np.zeros((len(t), dynamics.size))
            piece_of = corners[1:-1].searchsorted(t, "right")
            for k in np.unique(piece_of):
                elapsed = (t[piece_of == k] - corners[k]) / epsilon
                states[piece_of == k] = pieces[k](np.minimum(elapsed, pieces[k].t_max)).T
            inputs_then = Script(corners, inputs).at(t)
            readout = dynamics.computed_readout(states, inputs_then)
            return self.circuit.to_problem(states if readout is None else readout)

        steps = [start + epsilon * piece.ts for start, piece in zip(corners, pieces)]
        return IdealPath(np.concatenate(steps), x_at)

    def equilibrium(self, x: np.ndarray, duration: float) -> np.ndarray:
        """Where the equation goes from x within `duration`, with the dual variables that suit x."""
        dynamics = self.circuit.dynamics
        has_duals = len(dynamics.dual_states) > 0
        state = dynamics.equilibrium_state(x) if has_duals else dynamics.to_state(x)
        return self.solve(state, duration).at(np.array([duration]))[0]

    def _piece(
        self, state: np.ndarray, span: float, first: np.ndarray, last: np.ndarray
    ) -> OdeSolution:
        """The solution while the inputs run in a straight line from `first` to `last`."""

        def point(t: float, state: np.ndarray) -> np.ndarray:
            return np.append(state, first + (last - first) * (t / span))

        def rates(t: float, state: np.ndarray) -> np.ndarray:
            return self._rates(point(t, state)[None])[0]

        def jacobian(t: float, state: np.ndarray) -> np.ndarray | sparse.spmatrix:
            matrix = self._jacobian(point(t, state))
            return matrix.full() if self._is_dense else matrix.sparse()

        tolerances = {"rtol": _RELATIVE_TOLERANCE, "atol": _ABSOLUTE_TOLERANCE}
        for method in (LSODA, Radau) if self._is_dense else (BDF,):
            solver = method(rates, 0, state, span, jac=jacobian, **tolerances)
            solution = _integrate(solver, stop_when_still=np.array_equal(first, last))
            if solution is not None:
                return solution
        raise NeurospiceError(
            "SciPy cannot integrate the ideal equation from this start. Raise the smoothing."
        )


def _integrate(solver: OdeSolver, stop_when_still: bool) -> OdeSolution | None:
    """Step by step, since LSODA can take a million steps at an equilibrium. None if it fails."""
    times = [0.0]
    interpolants = []
    still_steps = 0
    while solver.status == "running" and still_steps < _STILL_STEPS:
        before = solver.y.copy()
        solver.step()
        if solver.status == "failed" or len(times) > _MOST_STEPS:
            return None
        times.append(solver.t)
        interpolants.append(solver.dense_output())
        is_still = stop_when_still and np.abs(solver.y - before).max() < _STILL
        still_steps = still_steps + 1 if is_still else 0
    return OdeSolution(times, interpolants, alt_segment=not isinstance(solver, Radau))
