"""The ideal equation on CasADi's CVODES, which is ready at once."""

import math
import re
import threading
from functools import lru_cache
from typing import Any

import casadi
import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.interrupts import interruptible
from circuits.graph.numeric import symbolic
from circuits.networks.jacobian import Jacobian
from emulator.engines.protocol import Plan


class _Integrator:
    """CVODES on the dynamics graph, over a time that is scaled to end at 1."""

    def __init__(
        self, slopes: Jacobian, tolerance: float, decades: int, cautious: bool, rough: bool
    ) -> None:
        logarithmic = np.geomspace(10.0**-decades, 1, (5 if rough else 30) * decades)
        self.grid = np.unique(
            np.concatenate([[0], logarithmic, np.linspace(0, 1, 5 if rough else 101)]).round(15)
        )
        s, span = casadi.SX.sym("s", slopes.n), casadi.SX.sym("span")
        inputs = casadi.SX.sym("p", slopes.graph.inputs - slopes.n)
        rates = symbolic(slopes.graph, casadi.vertcat(s, inputs)) - s
        problem = {"x": s, "p": casadi.vertcat(span, inputs), "ode": span * rates}
        options: dict[str, Any] = {
            "abstol": tolerance,
            "reltol": tolerance,
            "max_num_steps": 2000 if rough else 20_000,
            "show_eval_warnings": False,
        }
        options |= {"disable_internal_warnings": True, "max_order": 2 if cautious else 5}
        self.function = casadi.integrator("network", "cvodes", problem, 0, self.grid[1:], options)
        self.states, self.span = np.zeros((len(self.grid), slopes.n)), np.zeros(1 + inputs.numel())
        self.buffer, self.evaluate = self.function.buffer()
        self.buffer.set_arg(0, self.states[0].data)
        self.buffer.set_arg(2, self.span.data)
        self.buffer.set_res(0, self.states[1:].reshape(-1).data)
        self.lock = threading.Lock()

    def __call__(self, state: np.ndarray, span: float, inputs: np.ndarray) -> np.ndarray:
        with self.lock:
            self.states[0], self.span[0], self.span[1:] = state, span, inputs
            self.evaluate()
            if self.buffer.ret() or not np.isfinite(self.states).all():
                raise RuntimeError("the step became too small")
            return self.states.copy()


_integrator = lru_cache(maxsize=16)(_Integrator)


def run(circuit: Circuit, state: np.ndarray, plan: Plan) -> tuple[np.ndarray, np.ndarray, str]:
    """The times, the states, and the cause if it gave up."""
    span, cautious = plan.duration / circuit.epsilon, plan.solver.method == "trap"
    decades = min(max(int(math.log10(span)) + 4, 4), 12)
    try:
        with interruptible():
            integrate = _integrator(
                circuit.dynamics.target_jacobian,
                plan.solver.step_error,
                decades,
                cautious,
                plan.rough,
            )
            return (
                plan.duration * integrate.grid,
                integrate(state, span, circuit.dynamics.inputs),
                "",
            )
    except RuntimeError as error:
        code = re.search(r"CV_\w+", str(error))
        return np.zeros(1), state[None], code[0] if code else str(error).splitlines()[-1][-120:]
