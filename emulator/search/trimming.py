"""Cancels a circuit's errors through its trim DACs. The answer is still what it settles on.

Calibration measures the offsets once, before any search. Refinement corrects one answer: the
controller computes the exact rates at the reading, adds them through the trim DACs, and lets the
circuit settle again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from circuits.circuit.capabilities import Capability
from circuits.circuit.interface import Circuit
from circuits.circuit.trimmable import TrimmableCircuit
from circuits.common.quantities import count
from circuits.networks.gradient.dynamics import require_gradient
from emulator.engines.protocol import Engine
from emulator.judge import distance
from emulator.search.nulling import null_offsets
from emulator.search.offsets import measure_offsets
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import AT_EQUILIBRIUM, Trajectory

MOST_ROUNDS = 100
_MEMORY = 3  # rounds that are mixed. Older ones describe a place that the answer has left.
_DAMPING = 1e-4  # of the mixing, so that two nearly parallel rounds do not get huge weights
_UNQUANTISED_BITS = 24  # how finely a simulated reading with no ADC can be trusted
_FAR = 0.05  # of full scale. Closer than this, the ADC's steps would decide which merit is lower.


class Calibration(NamedTuple):
    """A calibrated circuit, and what its calibration cost."""

    circuit: Circuit
    gradients: int = 0
    transients: int = 0
    circuit_time: float = 0.0


class Refinement(NamedTuple):
    """A refined answer, and what its refinement cost."""

    circuit: Circuit
    """With the trims that gave `run`."""
    run: Trajectory
    gradients: int
    transients: int
    circuit_time: float


def trimming_of(circuit: Circuit, calibrate: bool | None, refine: int | None) -> tuple[bool, int]:
    """Whether to calibrate, and the rounds of refinement: as asked, or as the hardware says."""
    if circuit.hardware is not None:
        design = circuit.hardware.design
        calibrate = design.calibrate if calibrate is None else calibrate
        refine = design.refine if refine is None else refine
    rounds = 0 if refine is None else count(refine, "refine", MOST_ROUNDS, least=0)
    if (calibrate or rounds) and not circuit.exact:
        circuit.require(Capability.TRIMMING, "Calibration" if calibrate else "Refinement")
    return bool(calibrate), rounds


def check_engine(engine: Engine, calibrate: bool, rounds: int) -> None:
    """Refuse, before any run, the trimming that the engine cannot carry out."""
    if calibrate:
        engine.require_trimming(calibration=True)
    if rounds:
        engine.require_trimming(calibration=False)


def _has_errors(circuit: Circuit, simulator: Simulator) -> bool:
    """The ideal equation has nothing to trim, whether ideal sources or an ODE solver follow it."""
    return not simulator.procedure(circuit).exact


def calibrate(circuit: Circuit, simulator: Simulator) -> Calibration:
    """Cancel the offsets of the circuit's gradient, measured with its states held or shorted."""
    if not _has_errors(circuit, simulator):
        return Calibration(circuit)
    check_engine(simulator.procedure(circuit).engine, calibrate=True, rounds=0)
    trimmable = circuit.trimmable
    if trimmable.shorted is not None:
        nulled = null_offsets(trimmable, trimmable.shorted, simulator)
        return Calibration(nulled.circuit, 0, nulled.transients, nulled.circuit_time)
    require_gradient(circuit.dynamics, "Calibration")
    offsets = measure_offsets(trimmable, simulator)
    calibrated = trimmable.trimmed(trimmable.trim - offsets.rates)
    return Calibration(calibrated, offsets.gradients, offsets.transients, offsets.circuit_time)


def calibrate_all(circuits: Sequence[Circuit], simulator: Simulator) -> list[Calibration]:
    return [calibrate(circuit, simulator) for circuit in circuits]


def refine(circuit: Circuit, run: Trajectory, rounds: int, simulator: Simulator) -> Refinement:
    """Correct the answer of `run`. Each round takes one gradient and one transient."""
    return refine_all([circuit], [run], rounds, simulator)[0]


def refine_all(
    circuits: Sequence[Circuit], runs: Sequence[Trajectory], rounds: int, simulator: Simulator
) -> list[Refinement]:
    """Refine several answers side by side.

    One leaves the rounds early once its reading stays put, or if a round does not settle.
    """
    results = [Refinement(circuit, run, 0, 0, 0.0) for circuit, run in zip(circuits, runs)]
    readings = [run.reading for run in runs]
    correctors = {}
    for k, (circuit, run) in enumerate(zip(circuits, runs)):
        if rounds and run.verdict in AT_EQUILIBRIUM and _has_errors(circuit, simulator):
            correctors[k] = _Corrector(circuit.trimmable)

    for _ in range(rounds):
        if not correctors:
            break
        active = list(correctors)
        trimmed = [correctors[k].after(readings[k]) for k in active]
        new_runs = simulator.run(trimmed, np.array([readings[k] for k in active]))
        for k, trimmed_circuit, run in zip(active, trimmed, new_runs):
            results[k] = _with_round(results[k], trimmed_circuit, run)
            if run.verdict not in AT_EQUILIBRIUM or np.array_equal(run.reading, readings[k]):
                del correctors[k]
            readings[k] = run.reading
    return results


def _with_round(so_far: Refinement, circuit: TrimmableCircuit, run: Trajectory) -> Refinement:
    """Count one more round, and keep its answer unless that is worse."""
    settling_time = run.settling_time()
    if settling_time is None:
        settling_time = float(run.t[-1])
    counted = so_far._replace(
        gradients=so_far.gradients + 1,
        transients=so_far.transients + 1,
        circuit_time=so_far.circuit_time + (circuit.refinement_time + settling_time),
    )
    if run.verdict not in AT_EQUILIBRIUM or _is_setback(circuit, so_far.run.reading, run.reading):
        return counted
    return counted._replace(circuit=circuit, run=run)


def _is_setback(circuit: Circuit, old: np.ndarray, new: np.ndarray) -> bool:
    """Whether a round went far off to a worse point, as when errors outweigh the curvature."""
    if distance(circuit, old, new) <= _FAR:
        return False
    old_merit, new_merit = circuit.dynamics.merit(np.array([old, new]))
    return bool(new_merit > old_merit)


@dataclass
class _Corrector:
    """Chooses each round's trims for one answer.

    At an equilibrium the circuit's own rates are zero, so the exact rates at its reading are what
    its trims lack. The errors change with the state, so that correction only comes nearer.
    Anderson mixing of the last few rounds converges even where the errors outweigh a valley's
    curvature. It mixes readings and not rates, in which one step of the ADC up a steep wall would
    drown the slope along the valley.
    """

    circuit: TrimmableCircuit
    aim: np.ndarray | None = None
    """The point whose errors the present trims cancel. Points are in fractions of full scale."""
    points: list[np.ndarray] = field(default_factory=list)
    """Each round's reading."""
    residuals: list[np.ndarray] = field(default_factory=list)
    """How far each reading lay from the aim before it."""
    trims: list[np.ndarray] = field(default_factory=list)
    """The trims that would cancel the errors at each reading."""

    def after(self, reading: np.ndarray) -> TrimmableCircuit:
        """The circuit with its next trims."""
        circuit = self.circuit
        point = reading / circuit.problem.width
        if self.aim is not None:
            self.residuals.append(point - self.aim)
        self.points.append(point)
        wanted = circuit.trim + _exact_rates(circuit, reading)
        self.trims.append(np.clip(wanted, -circuit.trim_range, circuit.trim_range))

        weights = self._mixing_weights()
        self.aim = weights @ self.points[-len(weights) :]
        self.circuit = circuit.trimmed(weights @ self.trims[-len(weights) :])
        return self.circuit

    def _mixing_weights(self) -> np.ndarray:
        """The weights, of sum 1, under which the last residuals cancel best."""
        residuals = np.array(self.residuals[-_MEMORY:])
        if len(residuals) < 2:
            return np.ones(1)
        changes = residuals[:-1] - residuals[-1]
        # A change within two steps of the ADC says nothing.
        noise = 2.0 ** (1 - (self.circuit.adc_bits or _UNQUANTISED_BITS))
        damping = noise**2 + _DAMPING * np.sum(changes**2, axis=1)
        earlier = -np.linalg.solve(changes @ changes.T + np.diag(damping), changes @ residuals[-1])
        return np.append(earlier, 1 - earlier.sum())


def _exact_rates(circuit: TrimmableCircuit, x: np.ndarray) -> np.ndarray:
    """How the ideal equation would move every state from x, and any readout that has a trim.

    No ADC reads the dual variables, so they are inferred from x.
    """
    dynamics = circuit.dynamics
    if not dynamics.has_direct_readout:
        return dynamics.errors_at(x)[: len(circuit.trim)]
    n = len(dynamics.free)
    variables = dynamics.to_state(x)[:n]
    state = np.append(variables, dynamics.equilibrium_state(x)[n:])
    rates = dynamics.rates(state[None])[0]
    rates[:n] = dynamics.compiled.reduced.region.project(variables + rates[:n]) - variables
    return rates
