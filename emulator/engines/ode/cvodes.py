"""The ideal equation on CasADi's CVODES, which needs no compiling and so is ready at once."""

import math
import re
import threading
from functools import lru_cache

import casadi
import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.interrupts import interruptible
from circuits.graph.jacobian import Jacobian
from circuits.graph.numeric import symbolic
from emulator.engines.ode.settings import OdeSolution, is_low_order, tolerance
from emulator.engines.protocol import Plan

_DECADES_BELOW_EPSILON, _MOST_DECADES = 4, 12
"""The logarithmic samples start about this far below eps, and span at most this many decades."""
_PER_DECADE, _EVENLY_SPACED, _MOST_STEPS = 30, 101, 20_000
"""The samples of a whole path, and the steps that the solver may take between two of them."""
_FEW_SAMPLES, _FEW_STEPS = 5, 2000
"""The same, where only the end matters."""


def _sample_times(decades: int, end_only: bool) -> np.ndarray:
    """From 0 to 1: logarithmic for the fast start, and even for the rest."""
    per_decade = _FEW_SAMPLES if end_only else _PER_DECADE
    logarithmic = np.geomspace(10.0**-decades, 1, per_decade * decades)
    even = np.linspace(0, 1, _FEW_SAMPLES if end_only else _EVENLY_SPACED)
    return np.unique(np.concatenate([[0], logarithmic, even]).round(15))


def _scaled_equation(equation: Jacobian, ramped: bool) -> dict[str, casadi.SX]:
    """The equation in a time that ends at 1. Its parameters are the span in eps and the inputs.

    If the inputs are `ramped`, their changes over the whole span follow.
    """
    state = casadi.SX.sym("s", equation.n)
    span = casadi.SX.sym("span")
    inputs = casadi.SX.sym("p", equation.graph.inputs - equation.n)
    problem = {"x": state, "p": casadi.vertcat(span, inputs)}
    if ramped:
        changes = casadi.SX.sym("change", inputs.numel())
        problem["t"] = casadi.SX.sym("t")
        problem["p"] = casadi.vertcat(problem["p"], changes)
        inputs = inputs + problem["t"] * changes
    rates = symbolic(equation.graph, casadi.vertcat(state, inputs)) - state
    problem["ode"] = span * rates
    return problem


class _Integrator:
    """CVODES for one equation. It writes into buffers, which spares CasADi's conversions."""

    def __init__(
        self,
        equation: Jacobian,
        tolerance: float,
        decades: int,
        low_order: bool,
        end_only: bool,
        ramped: bool,
    ) -> None:
        self.grid = _sample_times(decades, end_only)
        problem = _scaled_equation(equation, ramped)
        options = {
            "abstol": tolerance,
            "reltol": tolerance,
            "max_num_steps": _FEW_STEPS if end_only else _MOST_STEPS,
            "max_order": 2 if low_order else 5,
            "show_eval_warnings": False,
            "disable_internal_warnings": True,
        }
        self.function = casadi.integrator("network", "cvodes", problem, 0, self.grid[1:], options)
        self.states = np.zeros((len(self.grid), equation.n))
        self.parameters = np.zeros(problem["p"].numel())
        self.buffer, self.evaluate = self.function.buffer()
        self.buffer.set_arg(0, self.states[0].data)
        self.buffer.set_arg(2, self.parameters.data)
        self.buffer.set_res(0, self.states[1:].reshape(-1).data)
        self.lock = threading.Lock()

    def __call__(self, state: np.ndarray, span: float, inputs: np.ndarray) -> np.ndarray:
        with self.lock:
            self.states[0] = state
            self.parameters[0] = span
            self.parameters[1:] = inputs
            self.evaluate()
            if self.buffer.ret() or not np.isfinite(self.states).all():
                raise RuntimeError("the step became too small")
            return self.states.copy()


_integrator = lru_cache(maxsize=16)(_Integrator)


def run(
    circuit: Circuit,
    state: np.ndarray,
    plan: Plan,
    ramp: tuple[np.ndarray, np.ndarray] | None = None,
) -> OdeSolution:
    """Integrate from `state`, with the circuit's own inputs or along a `ramp`.

    A ramp is the scaled inputs at the start and at the end, with a straight line between them.
    """
    span = plan.duration / circuit.epsilon
    decades = min(max(int(math.log10(span)), 0) + _DECADES_BELOW_EPSILON, _MOST_DECADES)
    inputs = circuit.dynamics.inputs
    if ramp is not None:
        first, last = ramp
        inputs = np.concatenate([first, last - first])
    try:
        with interruptible():
            integrator = _integrator(
                circuit.dynamics.target_jacobian,
                tolerance(plan),
                decades,
                is_low_order(plan),
                plan.end_only,
                ramp is not None,
            )
            return OdeSolution(plan.duration * integrator.grid, integrator(state, span, inputs))
    except RuntimeError as error:
        return OdeSolution(np.zeros(1), state[None], _cause(error))


def _cause(error: RuntimeError) -> str:
    """CVODES's own code, or else the end of CasADi's long message."""
    code = re.search(r"CV_\w+", str(error))
    return code[0] if code else str(error).splitlines()[-1][-120:]
