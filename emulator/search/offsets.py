"""Measures the offsets of the gradient that a board computes, with only its switches, its DACs and its ADCs."""

from typing import NamedTuple

import numpy as np

from circuits.networks.dynamics import Dynamics
from circuits.technologies.opamp.circuit import OpAmpCircuit
from emulator.engines.protocol import Plan, Waveform
from emulator.transients.simulator import Simulator

_CANDIDATES, _POINTS = 256, 16
_CLEAR = 0.9  # of the way to a bound, within which no limiter acts


class Offsets(NamedTuple):
    rates: np.ndarray
    """What the board adds to each state's rate."""
    gradients: int
    transients: int
    circuit_time: float


def measure_offsets(board: OpAmpCircuit, simulator: Simulator) -> Offsets:
    """With both of its switches closed, an integrator gives way to its gradient like a spring, and so shows it."""
    dynamics, n = board.dynamics, len(board.dynamics.free)
    cases, starts = _calm_points(board)
    wait = 15 * board.epsilon / board.hold_stiffness[:n].min() + 30 * board.loop_lag
    steps, errors = np.zeros((2, len(cases), n))
    for k, wave in enumerate(_run([case.held for case in cases], starts, wait, simulator)):
        before, nearly, held = _read(board, wave, [0, 0.7, 1])
        steps[k], unlimited = _true_step(cases[k].dynamics, held, board.hold_stiffness)
        usable = unlimited & (not wave.fault and np.abs(held - nearly).max() <= 1e-3)
        errors[k] = np.where(usable, board.hold_stiffness[:n] * (held - before) - steps[k], np.nan)
    rates, pause = np.zeros(dynamics.size), 20 * board.epsilon
    rates[:n] = [_intercept(steps, column) for column in errors.T] + _droop(board, pause, simulator)
    overhead = board.reset_time + 3 * board.readout_time + board.hardware.controller.latency
    return Offsets(
        rates,
        _CANDIDATES + len(cases),
        len(cases) + 1,
        len(cases) * (wait + overhead) + pause + overhead,
    )


def _calm_points(board: OpAmpCircuit) -> tuple[list[OpAmpCircuit], np.ndarray]:
    """Of a fixed spread of points and inputs, those with the least gradient. A large one would hide its offset."""
    problem, rng = board.problem, np.random.default_rng(0)
    center = problem.region.center
    states = board.dynamics.to_state(
        center + _CLEAR * (problem.region.sample(rng, _CANDIDATES) - center)
    )
    rows = problem.inputs.sample(rng, _CANDIDATES)
    networks = [board.dynamics.at(row) if problem.inputs else board.dynamics for row in rows]
    sizes = [np.linalg.norm(network.rates(state[None])) for network, state in zip(networks, states)]
    calm = np.argsort(sizes)[:_POINTS]
    return [board.at(row) if problem.inputs else board for row in rows[calm]], states[calm]


def _true_step(
    dynamics: Dynamics, variables: np.ndarray, stiffness: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient step of each held variable, and whether it keeps clear of its limiter."""
    n, multipliers = len(variables), dynamics.duals
    pushes = lambdas = np.zeros(len(multipliers))
    for _ in range(
        30 * bool(len(multipliers))
    ):  # no ADC reads them, but they give way from zero as variables do
        pushes = multipliers.mu_at(np.append(variables, dynamics.inputs), lambdas)
        lambdas = multipliers.pace * pushes / (multipliers.pace + stiffness[n:])
    step = -(dynamics.root_step**2) * dynamics.lagrangian(pushes).slopes(variables[None])[0]
    passed = np.isclose(
        dynamics.rates(np.append(variables, lambdas)[None])[0, :n], step, 1e-3, 1e-6
    )
    return step, passed & (np.abs(variables) < _CLEAR) & (
        np.abs(np.abs(variables + step) - 1) > 1 - _CLEAR
    )


def _intercept(steps: np.ndarray, errors: np.ndarray) -> float:
    """The error where the true gradient is zero, by a straight fit against that gradient. The slopes are wrong gains.

    The fit is damped as much as best predicts each point from the others.
    """
    steps, errors = steps[np.isfinite(errors)], errors[np.isfinite(errors)]
    if len(errors) < 4:
        return float(errors.mean()) if len(errors) else 0.0
    left, sizes, right = np.linalg.svd(steps - steps.mean(axis=0), full_matrices=False)
    along, fits = left.T @ (errors - errors.mean()), []
    for damping in (sizes[0] ** 2 + 1e-30) * 10.0 ** np.arange(-7, 3):
        kept = sizes**2 / (sizes**2 + damping)
        misses = (errors - errors.mean() - left @ (kept * along)) / (
            1 - 1 / len(errors) - left**2 @ kept + 1e-12
        )
        slopes = (along * sizes / (sizes**2 + damping)) @ right
        fits.append((misses @ misses, errors.mean() - slopes @ steps.mean(axis=0)))
    return float(min(fits)[1])


def _droop(board: OpAmpCircuit, pause: float, simulator: Simulator) -> np.ndarray:
    """An integrator's own bias current flows whether it is held or not, so it shows only with both switches open."""
    (wave,) = _run([board.idle], np.zeros((1, board.dynamics.size)), pause, simulator)
    fractions = 2.0 ** np.arange(-9, 1)
    readings = _read(board, wave, fractions.tolist())
    columns = np.arange(readings.shape[1])
    last = np.maximum(
        (np.abs(readings) < _CLEAR).sum(axis=0) - 1, 2
    )  # before it meets a clamp or a rail
    drift = readings[last, columns] - readings[last - 2, columns]
    return (
        drift * board.time_constants[columns] / (0.75 * fractions[last] * pause) * (not wave.fault)
    )


def _run(
    boards: list[OpAmpCircuit], states: np.ndarray, duration: float, simulator: Simulator
) -> list[Waveform]:
    procedure = simulator.procedure(boards[0])
    plan = Plan(
        duration,
        procedure.engine.solver(procedure.solver(boards[0], duration), False),
        max_points=5000,
    )
    waves = {k: wave for k, wave, _ in procedure.advance(list(zip(boards, states)), [], plan)}
    return [waves[k] for k in range(len(boards))]


def _read(board: OpAmpCircuit, wave: Waveform, fractions: list[float]) -> np.ndarray:
    """The ADCs' readings at these fractions of the run."""
    states = np.array(
        [np.interp(np.multiply(fractions, wave.t[-1]), wave.t, column) for column in wave.states.T]
    ).T
    return np.array([board.reading(state)[: len(board.dynamics.free)] for state in states])
