"""Turns the accuracy that a plan asks for into ngspice's solver settings."""

from circuits.circuit.interface import Circuit
from circuits.spice.options import Solver
from emulator.engines.protocol import Accuracy, Plan

_SEARCH_STEP_ERROR = 5e-5
"""Of full scale. Enough to stay in the right basin."""
_SEARCH_NEWTON = 10
"""How much looser Newton's method may be in a search."""
_SHORT_PATH_STEP_ERROR = 1.5e-7
"""With the trapezoidal rule, which is more accurate than Gear's method and so needs fewer steps."""
_STABILITY_STEP_ERROR = 1e-6
"""The plan's cap on the step does most of the work."""
_CROWD, _MOST_RELIEF = 500, 20.0
"""A circuit with more signals than the first runs more loosely in proportion, up to the second."""


def step_error(circuit: Circuit, accuracy: Accuracy) -> float:
    """The error that one step may make, as a fraction of a state's full scale."""
    match accuracy:
        case Accuracy.SEARCH:
            return _SEARCH_STEP_ERROR
        case Accuracy.SETTLING:
            return circuit.solver.step_error * _relief(circuit)
        case Accuracy.SHORT_PATH:
            return _SHORT_PATH_STEP_ERROR * _relief(circuit)
        case Accuracy.MEASUREMENT:
            return circuit.solver.step_error
        case Accuracy.STABILITY:
            return _STABILITY_STEP_ERROR


def _relief(circuit: Circuit) -> float:
    """Among thousands of signals one is always at a limiter's corner, which keeps steps short."""
    states = len(circuit.volts)
    monitored = len(circuit.nodes) - states
    return min(max((states + 2 * monitored) / _CROWD, 1.0), _MOST_RELIEF)


def solver_for(circuit: Circuit, plan: Plan) -> Solver:
    """The circuit's own settings, changed for the plan's accuracy and attempt."""
    solver = circuit.solver._replace(step_error=step_error(circuit, plan.accuracy) / plan.tighten)
    if plan.accuracy is Accuracy.SEARCH:
        solver = solver._replace(newton=_SEARCH_NEWTON * solver.newton, method="gear")
    if plan.undamped or plan.accuracy in (Accuracy.SHORT_PATH, Accuracy.STABILITY):
        solver = solver._replace(method="trap")
    return plan.attempt.solver(solver, shunted=bool(circuit.vendor_models))
