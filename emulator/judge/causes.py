"""Says what causes an error, and what to do about it."""

import numpy as np

from circuits.circuit.capabilities import Remedies
from circuits.circuit.interface import Circuit
from emulator.judge.equilibrium import ideal_equilibrium, output_error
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
    ErrorSource.TRANSIENT: "The circuit had not settled. Give it more time, or lower its ε.",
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
    if circuit.exact:
        return (
            "The run ended early, or the simulator's tolerance held it there. "
            "Run longer, or raise the gain."
        )
    error = output_error(circuit, x, equilibrium)
    key = _dominant_tolerance(circuit, equilibrium, error)
    key = key or _dominant_nonideality(circuit, x, error)
    if key == "adc.bits":
        return f"The likely cause is adc.bits: {circuit.adc_bits} are too few for this accuracy."
    cause = f"The likely cause is {key or circuit.advice.unnamed_cause}"
    flatness = circuit.dynamics.valley_flatness(x, equilibrium)
    if flatness > _NOTABLE_FLATNESS:
        cause += f", in a valley whose floor is {flatness:,.0f} times flatter than its walls"
    remedy = circuit.advice.offset if can_refine else Remedies().offset
    return f"{cause}. {remedy}"


def _dominant_tolerance(circuit: Circuit, equilibrium: np.ndarray, error: float) -> str:
    """The tolerance that moves the answer most in the linear model, if it explains the error."""
    found = circuit.dominant_tolerance(circuit.dynamics.equilibrium_state(equilibrium))
    if found is None:
        return ""
    key, shift = found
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
            error_left[key] = output_error(circuit, run.reading, equilibrium)
    return min(error_left, key=error_left.__getitem__)
