"""A tight SciPy solution of the ideal equation. It shares no integrator with what it checks."""

from collections.abc import Callable
from typing import Any

import casadi
import numpy as np
from scipy.integrate import BDF, LSODA, OdeSolution, Radau

from circuits.circuit.interface import Circuit
from circuits.common.errors import NeurospiceError
from circuits.graph.numeric import Rows, symbolic
from circuits.networks.landscape import DENSE_UP_TO
from emulator.transients.live.script import Script

_MOST_STEPS, _STILL_STEPS = 200_000, 300

Path = Callable[[np.ndarray], np.ndarray]
"""x at each of some times, in seconds."""


class ReferenceSolver:
    def __init__(self, circuit: Circuit) -> None:
        self.circuit, dynamics, n = circuit, circuit.dynamics, circuit.dynamics.size
        point = casadi.SX.sym("point", dynamics.graph.inputs)
        rate = symbolic(dynamics.graph, point) - point[:n]
        self.rate = Rows.of([point], rate)
        jacobian = casadi.Function("jacobian", [point], [casadi.jacobian(rate, point)[:, :n]])
        self.jacobian = lambda point: (
            jacobian(point).full() if n <= DENSE_UP_TO else jacobian(point).sparse()
        )
        self.methods = (LSODA, Radau) if n <= DENSE_UP_TO else (BDF,)

    def solve(
        self, state: np.ndarray, duration: float, script: Script | None = None
    ) -> tuple[np.ndarray, Path]:
        """The solver's own time steps in seconds, and x as a function of time.

        The inputs follow the script, or else stay where the circuit holds them.
        """
        dynamics, epsilon = self.circuit.dynamics, self.circuit.epsilon
        script = script or Script(np.zeros(1), dynamics.problem.inputs.values[None])
        corners = np.append(script.times[script.times < duration], duration)
        inputs = dynamics.scaled(script.at(corners))
        pieces = []
        for k, span in enumerate(np.diff(corners) / epsilon):
            tries = (
                self._integrate(method, state, span, inputs[k], inputs[k + 1])
                for method in self.methods
            )
            if not (piece := next(filter(None, tries), None)):
                raise NeurospiceError(
                    "SciPy cannot integrate the ideal equation from this start. Raise the smoothing."
                )
            pieces.append(piece)
            state = piece(piece.t_max)

        def path(t: np.ndarray) -> np.ndarray:
            states, places = (
                np.zeros((len(t), dynamics.size)),
                corners[1:-1].searchsorted(t, "right"),
            )
            for k in np.unique(places):
                states[places == k] = pieces[k](
                    np.minimum((t[places == k] - corners[k]) / epsilon, pieces[k].t_max)
                ).T
            return dynamics.to_problem(states)

        return np.concatenate(
            [start + epsilon * piece.ts for start, piece in zip(corners, pieces)]
        ), path

    def rest(self, x: np.ndarray, duration: float) -> np.ndarray:
        """Where the equation goes from x, with the multipliers that suit x."""
        dynamics = self.circuit.dynamics
        state = dynamics.equilibrium_state(x) if len(dynamics.duals) else dynamics.to_state(x)
        return self.solve(state, duration)[1](np.array([duration]))[0]

    def _integrate(
        self, method: Any, state: np.ndarray, span: float, first: np.ndarray, last: np.ndarray
    ) -> OdeSolution | None:
        """Step by step, so as to stop at rest: LSODA can take a million steps to do nothing."""
        point = lambda t, state: np.append(state, first + (last - first) * (t / span))
        rate, slopes = (
            lambda *at: self.rate(point(*at)[None])[0],
            lambda *at: self.jacobian(point(*at)),
        )
        solver = method(rate, 0, state, span, rtol=1e-10, atol=1e-12, jac=slopes)
        steps, pieces, still, is_held = [0.0], [], 0, np.array_equal(first, last)
        while solver.status == "running" and still < _STILL_STEPS:
            before = solver.y.copy()
            solver.step()
            if solver.status == "failed" or len(steps) > _MOST_STEPS:
                return None
            steps.append(solver.t)
            pieces.append(solver.dense_output())
            still = still + 1 if is_held and np.abs(solver.y - before).max() < 1e-10 else 0
        return OdeSolution(steps, pieces, alt_segment=method is not Radau)
