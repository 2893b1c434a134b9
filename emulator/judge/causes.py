"""Says what causes an error, and what to do about it."""

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.networks.landscape import modes
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.linear.sensitivity import sensitivities
from circuits.technologies.opamp.parts.inventory import spreads
from emulator.judge.equilibrium import distance, ideal_equilibrium
from emulator.judge.errors import ErrorBreakdown, ErrorSource
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import Verdict

_NOTABLE_FLATNESS = 30
"""A valley whose floor is this many times flatter than its walls magnifies errors notably."""
_MOST_NODES = 150
"""Above this, rebuilding the circuit for each suspect costs more than the run itself."""
_LEFT_BY_A_CURE = 0.7
"""A non-ideality is dominant if less than this share of the error is left without it."""

_REMEDIES: dict[str, str] = {
    ErrorSource.SMOOTHING: "The main cause is the smoothing of nonsmooth points. Lower it.",
    ErrorSource.PENALTY: "The main cause is the penalty. Raise the penalty, or leave it out.",
    ErrorSource.APPROXIMATIONS: (
        "The main cause is the approximation of functions. "
        "Lower approximation.error, or narrow the bounds."
    ),
    ErrorSource.EQUATION: (
        "The network's own equation settles where the problem has no optimum. "
        "Raise the gain, or try another form."
    ),
}


def explain(
    circuit: Circuit, x: np.ndarray, errors: ErrorBreakdown, can_refine: bool = True
) -> str:
    """The main cause of the error of the reading x, and its remedy. This may run the circuit.

    `can_refine` says whether the running command takes --refine, so that the advice may name it.
    """
    if errors.main_source == ErrorSource.HARDWARE:
        return likely_cause(circuit, x, can_refine)
    return _REMEDIES[errors.main_source]


def likely_cause(circuit: Circuit, x: np.ndarray, can_refine: bool = True) -> str:
    """Why the hardware settles at x and not at the ideal equilibrium, and what to do about it."""
    equilibrium = ideal_equilibrium(circuit, x)
    if equilibrium is None:
        return "The ideal equation does not settle from there either."
    if not isinstance(circuit, OpAmpCircuit):
        return (
            "The run ended early, or the simulator's tolerance held it there. "
            "Run longer, or raise the gain."
        )
    error = distance(circuit, x, equilibrium)
    key = _dominant_tolerance(circuit, equilibrium, error)
    key = key or _dominant_nonideality(circuit, x, error)
    if key == "adc.bits":
        bits = circuit.hardware.adc.bits
        return f"The likely cause is adc.bits: {bits} are too few for this accuracy."
    cause = f"The likely cause is {key or 'the sum of several errors of the parts'}"
    flatness = _flatness(circuit, x, equilibrium)
    if flatness > _NOTABLE_FLATNESS:
        cause += f", in a valley whose floor is {flatness:,.0f} times flatter than its walls"
    if can_refine:
        return f"{cause}. Choose better parts, narrow the bounds, or trim with --refine."
    return f"{cause}. Choose better parts, or narrow the bounds."


def _dominant_tolerance(circuit: OpAmpCircuit, equilibrium: np.ndarray, error: float) -> str:
    """The tolerance that moves the answer most in the linear model, if it explains the error."""
    if not circuit.seed:
        return ""
    limits = dict(
        limit for part in circuit.parts for limit in spreads(part, circuit.hardware).values()
    )
    state = circuit.dynamics.equilibrium_state(equilibrium)
    weights = sensitivities(circuit.model, circuit.parts, state)
    shift, key = max((weight * limits.get(key, 0), key) for key, weight in weights.items())
    return key if shift > error / 2 else ""


def _dominant_nonideality(circuit: Circuit, x: np.ndarray, error: float) -> str:
    """Run the circuit without each non-ideality in turn, and name the one whose cure helps most."""
    if len(circuit.nodes) > _MOST_NODES:
        return ""
    error_left = {"": _LEFT_BY_A_CURE * error}
    for key, cured in circuit.improvements():
        run = Simulator(rough=True).run([cured], x[None])[0]
        if run.verdict != Verdict.SETTLED:
            continue
        equilibrium = ideal_equilibrium(circuit, run.reading)
        if equilibrium is not None:
            error_left[key] = distance(circuit, run.reading, equilibrium)
    return min(error_left, key=error_left.__getitem__)


def _flatness(circuit: Circuit, x: np.ndarray, equilibrium: np.ndarray) -> float:
    """The steepest curvature at the equilibrium, over the mean curvature on the way from x."""
    landscape = circuit.dynamics.landscape
    n = len(circuit.dynamics.free)
    start, end = circuit.dynamics.to_state(np.array([x, equilibrium]))[:, :n]
    start_value, end_value = landscape.values(np.array([start, end]))
    fall = float(start_value - end_value)
    if not fall > 0:
        return 1.0
    curvatures, _ = modes(lambda rows: landscape.curvature(end, rows), n)
    return float(np.abs(curvatures).max() * np.sum((start - end) ** 2) / (2 * fall))
