"""Measures how far each parameter of an op-amp circuit's parts moves its answer.

Mismatch comes from the linear model. Finite gain, bias current and noise are measured in ngspice,
each with the others removed.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from circuits.common.errors import InputError
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.linear.sensitivity import sensitivities
from emulator.opamp.allocation import magnitude
from emulator.studies.cases.samples import with_hardware
from emulator.transients.noise import noise_shift
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import Verdict

_IDEAL_GAIN_FACTOR = 1e4  # an op-amp with this many times the gain stands for an ideal one
# A parameter that is zero or tiny is measured at these values, so that its effect shows.
_TEST_BIAS = 1e-7  # amperes
_TEST_NOISE = 1e-8  # volts per root hertz
_NOISY_KINDS = ("opamp", "multiplier", "divider")
_NOISE_RUNS = 8
_SIGMAS = 3  # as for mismatch, whose limits are three standard deviations


class ErrorModel(NamedTuple):
    """A circuit's errors at the worst of its optima, as fractions of full scale.

    Attributes
    ----------
    sensitivities : dict
        The error for a `magnitude` of 1, by the parameter's hardware key.
    residual : float
        The error that is left with all of those parameters ideal. It comes from smoothing, a
        penalty, approximated functions, rounded resistor values and soft limiters.
    """

    sensitivities: dict[str, float]
    residual: float


def measure_errors(circuit: OpAmpCircuit, minimisers: np.ndarray) -> ErrorModel:
    """Find the error model of a nominal circuit at these minimisers.

    Raises
    ------
    InputError
        If the circuit does not settle at one of them.
    """
    opamp = circuit.hardware.opamp
    full_scale = circuit.problem.output_width
    _equilibria(circuit, minimisers, {})  # it must settle with its real op-amps too
    ideal = {"opamp.gain": _IDEAL_GAIN_FACTOR * opamp.gain, "opamp.bias": 0.0, "opamp.model": ""}
    ideal_equilibria = _equilibria(circuit, minimisers, ideal)

    # Rounding moves a reading by up to half a step of the ADC, which spans the state's range.
    variable_ranges = circuit.dynamics.state_range[: len(circuit.dynamics.free)]
    if circuit.readout_nodes:
        variable_ranges = circuit.level / np.abs(circuit.readout_volts)
    found = {"adc.bits": float(variable_ranges.max()) / 2}
    for key, value in (("opamp.gain", opamp.gain), ("opamp.bias", max(opamp.bias, _TEST_BIAS))):
        shifts = _equilibria(circuit, minimisers, ideal | {key: value}) - ideal_equilibria
        found[key] = float(np.abs(shifts / full_scale).max()) / magnitude(key, value)
    for minimiser in minimisers:
        state = circuit.dynamics.equilibrium_state(minimiser)
        for key, sensitivity in sensitivities(circuit.model, circuit.parts, state).items():
            found[key] = max(found.get(key, 0.0), sensitivity)
    found |= _noise_sensitivities(circuit, minimisers[0])

    residual = float(np.abs((ideal_equilibria - minimisers) / full_scale).max())
    return ErrorModel(found, residual)


def _equilibria(
    circuit: OpAmpCircuit, minimisers: np.ndarray, changes: Mapping[str, object]
) -> np.ndarray:
    """Where the circuit settles from each minimiser, with these changes to its hardware."""
    changed = with_hardware(circuit, circuit.hardware.set(changes))
    runs = Simulator().run([changed], minimisers)
    for run in runs:
        if run.verdict != Verdict.SETTLED:
            raise InputError(
                "A budget needs a circuit that settles at the optimum, and this one's verdict "
                f"there is {run.verdict}: {run.message}"
            )
    return np.array([run.x[-1] for run in runs])


def _noise_sensitivities(circuit: OpAmpCircuit, minimiser: np.ndarray) -> dict[str, float]:
    """Three standard deviations of the reading, for each unit of each kind's noise density."""
    keys = sorted({f"{part.kind}.noise" for part in circuit.parts if part.kind in _NOISY_KINDS})
    silent = dict.fromkeys(keys, 0.0)
    found = {}
    for key in keys:
        density = circuit.hardware.get(key) or _TEST_NOISE
        alone = with_hardware(circuit, circuit.hardware.set(silent | {key: density}))
        shifts = [
            noise_shift(alone, minimiser, 2 * circuit.epsilon, seed) for seed in range(_NOISE_RUNS)
        ]
        squares = [
            (shift / circuit.problem.output_width) ** 2 for shift in shifts if shift is not None
        ]
        deviation = float(np.sqrt(np.mean(squares, axis=0)).max())
        found[key] = _SIGMAS * deviation / density
    return found
