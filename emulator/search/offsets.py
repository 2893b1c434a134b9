"""Measures the offsets of the gradient that a circuit computes, with only its switches and ADCs.

With its reset left on, an integrator gives way to its gradient step like a spring:

    stiffness * (held state - start) = the circuit's gradient step

That, less the exact step at the held state, is the circuit's error there. A straight fit over
several points separates the offset from the errors of gain.
"""

from typing import NamedTuple

import numpy as np

from circuits.circuit.trimmable import TrimmableCircuit
from circuits.networks.gradient.dynamics import GradientDynamics, require_gradient
from emulator.engines.protocol import Waveform
from emulator.transients.simulator import Simulator

# Where to measure
_CANDIDATES = 256  # points at which the controller computes a gradient
_POINTS = 16  # of those, with the smallest gradients, at which the circuit is held
_CLEAR = 0.9  # of the way to a bound, within which no limiter acts

# How long to hold
_HOLD_TIME_CONSTANTS = 15  # of the held integrator, which leaves less than a 20-bit step
_HOLD_LOOP_LAGS = 30
_READ_AT = [0, 0.7, 1]  # of the hold: the start, a check that it has settled, and the end
_STILL = 1e-3  # of a scaled state: the most that the last two readings may differ
_DRIFT_TIME = 20  # in ε, with the integrators cut off
_DRIFT_READ_AT = 2.0 ** np.arange(-9, 1)  # of that time
_MOST_TIME_POINTS = 5000

_DUAL_ITERATIONS = 30  # far more than their fixed point needs, since the hold is stiff
_FEWEST_FOR_A_FIT = 4  # with fewer usable points, their mean is the offset
_DAMPINGS = 10.0 ** np.arange(-7, 3)  # tried in the fit, relative to the largest variance


class Offsets(NamedTuple):
    """A circuit's offsets, and what it cost to measure them."""

    rates: np.ndarray
    """What the circuit adds to each state's rate."""
    gradients: int
    transients: int
    circuit_time: float


def measure_offsets(circuit: TrimmableCircuit, simulator: Simulator) -> Offsets:
    n = len(circuit.dynamics.free)
    stiffness = circuit.hold_stiffness
    hold_time = (
        _HOLD_TIME_CONSTANTS * circuit.epsilon / stiffness[:n].min()
        + _HOLD_LOOP_LAGS * circuit.loop_lag
    )
    cases, starts = _gentle_points(circuit)
    launches = [(case.held, start) for case, start in zip(cases, starts)]
    waves = simulator.waveforms(
        launches, hold_time, max_points=_MOST_TIME_POINTS, full_accuracy=True, read_at=_READ_AT[1:]
    )
    still = _STILL + simulator.procedure(circuit).engine.noise

    steps = np.zeros((len(cases), n))
    errors = np.zeros((len(cases), n))
    for k, (case, wave) in enumerate(zip(cases, waves)):
        start, nearly_held, held = _read(circuit, wave, _READ_AT)
        dynamics = require_gradient(case.dynamics, "Calibration")
        steps[k], is_unlimited = _exact_step(dynamics, held, stiffness)
        has_settled = not wave.fault and np.abs(held - nearly_held).max() <= still
        measured_step = stiffness[:n] * (held - start)
        errors[k] = np.where(is_unlimited & has_settled, measured_step - steps[k], np.nan)

    rates = np.zeros(circuit.dynamics.size)
    rates[:n] = [_intercept(steps, column) for column in errors.T]
    overhead = circuit.reset_time + len(_READ_AT) * circuit.readout_time + circuit.latency
    seconds = len(cases) * (hold_time + overhead)
    transients = len(cases)

    if circuit.idle is not None:
        drift_time = _DRIFT_TIME * circuit.epsilon
        launch = (circuit.idle, np.zeros(circuit.dynamics.size))
        (wave,) = simulator.waveforms(
            [launch],
            drift_time,
            max_points=_MOST_TIME_POINTS,
            full_accuracy=True,
            read_at=_DRIFT_READ_AT.tolist(),
        )
        rates[:n] += _drift_rates(circuit, wave, drift_time)
        seconds = seconds + drift_time + overhead
        transients += 1
    return Offsets(rates, _CANDIDATES + len(cases), transients, seconds)


def _gentle_points(circuit: TrimmableCircuit) -> tuple[list[TrimmableCircuit], np.ndarray]:
    """Of a fixed spread of states and inputs, those with the smallest gradients.

    A large gradient would hide its offset. Returns the circuit at those inputs, and the states.
    """
    problem = circuit.problem
    rng = np.random.default_rng(0)
    center = problem.region.center
    points = center + _CLEAR * (problem.region.sample(rng, _CANDIDATES) - center)
    states = circuit.dynamics.to_state(points)
    rows = problem.inputs.sample(rng, _CANDIDATES)

    sizes = []
    for row, state in zip(rows, states):
        dynamics = circuit.dynamics.at(row) if problem.inputs else circuit.dynamics
        sizes.append(np.linalg.norm(dynamics.rates(state[None])))
    gentlest = np.argsort(sizes)[:_POINTS]
    cases = [circuit.at(row) if problem.inputs else circuit for row in rows[gentlest]]
    return cases, states[gentlest]


def _exact_step(
    dynamics: GradientDynamics, variables: np.ndarray, stiffness: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The exact gradient step of each held variable, and whether it keeps clear of its limiter."""
    n = len(variables)
    duals = dynamics.duals
    # No ADC reads the dual variables, but they give way from zero just as the variables do.
    mu = lambdas = np.zeros(len(duals))
    if len(duals):
        for _ in range(_DUAL_ITERATIONS):
            mu = duals.mu_at(np.append(variables, dynamics.inputs), lambdas)
            lambdas = duals.rate * mu / (duals.rate + stiffness[n:])
    step = -(dynamics.root_step**2) * dynamics.lagrangian(mu).gradients(variables[None])[0]

    rates = dynamics.rates(np.append(variables, lambdas)[None])[0, :n]
    passes_limiter = np.isclose(rates, step, rtol=1e-3, atol=1e-6)
    state_is_clear = np.abs(variables) < _CLEAR
    target_is_clear = np.abs(np.abs(variables + step) - 1) > 1 - _CLEAR
    return step, passes_limiter & state_is_clear & target_is_clear


def _intercept(steps: np.ndarray, errors: np.ndarray) -> float:
    """One variable's error where the exact gradient is zero. NaN marks an unusable point.

    It is the intercept of a ridge regression of the errors on the steps, whose slopes are the
    errors of gain. Leave-one-out cross-validation chooses the damping.
    """
    usable = np.isfinite(errors)
    steps = steps[usable]
    errors = errors[usable]
    if len(errors) < _FEWEST_FOR_A_FIT:
        return float(errors.mean()) if len(errors) else 0.0

    left, singular, right = np.linalg.svd(steps - steps.mean(axis=0), full_matrices=False)
    centred = errors - errors.mean()
    components = left.T @ centred
    fits = []
    for damping in (singular[0] ** 2 + 1e-30) * _DAMPINGS:
        shrinkage = singular**2 / (singular**2 + damping)
        one_less_leverage = 1 - 1 / len(errors) - left**2 @ shrinkage + 1e-12
        left_out = (centred - left @ (shrinkage * components)) / one_less_leverage
        slopes = (components * singular / (singular**2 + damping)) @ right
        fits.append((left_out @ left_out, errors.mean() - slopes @ steps.mean(axis=0)))
    _, intercept = min(fits)
    return float(intercept)


def _drift_rates(circuit: TrimmableCircuit, wave: Waveform, duration: float) -> np.ndarray:
    """What each integrator's own leakage adds to its rate, from a run of the idle circuit.

    Leakage flows whether the state is held or not, so a held run cannot show it.
    """
    if wave.fault:
        return np.zeros(len(circuit.dynamics.free))
    fractions = _DRIFT_READ_AT
    readings = _read(circuit, wave, fractions.tolist())
    variables = np.arange(readings.shape[1])
    # Take the last reading before a clamp or a rail, and the one at a quarter of its time.
    last = np.maximum(np.count_nonzero(np.abs(readings) < _CLEAR, axis=0) - 1, 2)
    drift = readings[last, variables] - readings[last - 2, variables]
    return drift * circuit.time_constants[variables] / (0.75 * fractions[last] * duration)


def _read(circuit: TrimmableCircuit, wave: Waveform, fractions: list[float]) -> np.ndarray:
    """The ADCs' readings of the variables, with a row for each of these fractions of the run."""
    times = np.multiply(fractions, wave.t[-1])
    states = np.column_stack([np.interp(times, wave.t, column) for column in wave.states.T])
    return np.array([circuit.reading(state)[: len(circuit.dynamics.free)] for state in states])
