"""Cancels a board's errors through its trim DACs. The answer is still what the circuit settles on."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.quantities import count
from circuits.technologies.opamp.circuit import OpAmpCircuit
from emulator.search.offsets import measure_offsets
from emulator.transients.error import distance
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import AT_EQUILIBRIUM, Trajectory

MOST_ROUNDS = 100
_MEMORY = 3
_FAR = 0.05  # of box width


class Calibration(NamedTuple):
    circuit: Circuit
    """With its trims set."""
    gradients: int = 0
    transients: int = 0
    circuit_time: float = 0.0


class Refinement(NamedTuple):
    circuit: Circuit
    """With the trims that gave `run`."""
    run: Trajectory
    gradients: int
    transients: int
    circuit_time: float


def trimming_of(circuit: Circuit, calibrate: bool | None, refine: int | None) -> tuple[bool, int]:
    """Whether to calibrate, and the rounds of refinement: as asked, or else as the hardware's design says."""
    design = circuit.hardware and circuit.hardware.design
    calibrate = bool(design and design.calibrate) if calibrate is None else calibrate
    refine = (design.refine if design else 0) if refine is None else refine
    return bool(calibrate), count(refine, "refine", MOST_ROUNDS, least=0)


def _trimmable(circuit: Circuit, simulator: Simulator) -> OpAmpCircuit | None:
    """The ideal equation has nothing to trim."""
    return (
        circuit.trimmable
        if isinstance(circuit, OpAmpCircuit) and not simulator.procedure(circuit).exact
        else None
    )


def calibrate(circuit: Circuit, simulator: Simulator) -> Calibration:
    """Cancel the offsets of the board's gradient, as measured with its states held at known points."""
    if not (board := _trimmable(circuit, simulator)):
        return Calibration(circuit)
    found = measure_offsets(board, simulator)
    return Calibration(
        board.trimmed(board.trim - found.rates),
        found.gradients,
        found.transients,
        found.circuit_time,
    )


def calibrate_all(circuits: Sequence[Circuit], simulator: Simulator) -> list[Calibration]:
    return [calibrate(circuit, simulator) for circuit in circuits]


def refine(circuit: Circuit, run: Trajectory, rounds: int, simulator: Simulator) -> Refinement:
    """Correct the answer of `run`. Each round evaluates one gradient at the reading, trims, and settles again."""
    return refine_all([circuit], [run], rounds, simulator)[0]


def refine_all(
    circuits: Sequence[Circuit], runs: Sequence[Trajectory], rounds: int, simulator: Simulator
) -> list[Refinement]:
    """An answer leaves the rounds early once its reading stays put, or if a round does not come to rest."""
    results = [Refinement(circuit, run, 0, 0, 0.0) for circuit, run in zip(circuits, runs)]
    boards = {
        k: _trimmable(circuits[k], simulator)
        for k, run in enumerate(runs)
        if rounds and run.verdict in AT_EQUILIBRIUM
    }
    open_ = {k: _Corrector(board) for k, board in boards.items() if board}
    latest = [run.reading for run in runs]
    for _ in range(rounds):
        if not open_:
            break
        starts = np.array([latest[k] for k in open_])
        trimmed = [corrector.after(x) for corrector, x in zip(open_.values(), starts)]
        for k, board, start, run in zip(
            list(open_), trimmed, starts, simulator.run(trimmed, starts)
        ):
            circuit, best, gradients, transients, seconds = results[k]
            if run.verdict in AT_EQUILIBRIUM and not _is_setback(board, best.reading, run.reading):
                circuit, best = board, run
            latest[k] = run.reading
            results[k] = Refinement(
                circuit, best, gradients + 1, transients + 1, seconds + _round_time(board, run)
            )
            if run.verdict not in AT_EQUILIBRIUM or (run.reading == start).all():
                del open_[k]
    return results


def _is_setback(board: OpAmpCircuit, old: np.ndarray, new: np.ndarray) -> bool:
    """Errors that outweigh the curvature can throw a round far off. Close by, the ADC's steps would decide on merit."""
    return distance(board, old, new) > _FAR and bool(
        np.diff(board.dynamics.merit(np.array([old, new]))) > 0
    )


def _round_time(board: OpAmpCircuit, run: Trajectory) -> float:
    settled = run.settling_time()
    return board.refinement_time + (float(run.t[-1]) if settled is None else settled)


@dataclass
class _Corrector:
    """At rest the board's own rates are zero, so the true rates at its reading are just what its trims lack.

    Its errors change with the state, so that correction only comes nearer. Anderson's mixing of the last few
    makes it converge even where the errors outweigh a valley's curvature. It mixes readings, and not rates, in
    which one step of the ADC up a steep wall would drown the slope of the floor.
    """

    board: OpAmpCircuit
    aim: np.ndarray | None = None
    """The point whose errors the present trims cancel."""
    misses: list[np.ndarray] = field(default_factory=list)
    readings: list[np.ndarray] = field(default_factory=list)
    cures: list[np.ndarray] = field(default_factory=list)

    def after(self, reading: np.ndarray) -> OpAmpCircuit:
        """The board with its next trims."""
        board, point = self.board, reading / self.board.problem.width
        if self.aim is not None:
            self.misses.append(point - self.aim)
        self.readings.append(point)
        self.cures.append(
            np.clip(board.trim + _true_rates(board, reading), -board.trim_range, board.trim_range)
        )
        shares = self._shares()
        self.aim = shares @ self.readings[-len(shares) :]
        self.board = board.trimmed(shares @ self.cures[-len(shares) :])
        return self.board

    def _shares(self) -> np.ndarray:
        """The weights, of sum 1, under which the last misses cancel. A change within the ADC's noise says nothing."""
        if len(misses := np.array(self.misses[-_MEMORY:])) < 2:
            return np.ones(1)
        changes, noise = misses[:-1] - misses[-1], 2.0 ** (1 - self.board.hardware.adc.bits)
        damping = noise**2 + 1e-4 * np.sum(changes**2, axis=1)
        earlier = -np.linalg.solve(changes @ changes.T + np.diag(damping), changes @ misses[-1])
        return np.append(earlier, 1 - earlier.sum())


def _true_rates(board: OpAmpCircuit, x: np.ndarray) -> np.ndarray:
    """How the ideal equation would move every state from x. No ADC reads the multipliers, so they are inferred."""
    dynamics, n = board.dynamics, len(board.dynamics.free)
    state = np.append(dynamics.to_state(x)[:n], dynamics.equilibrium_state(x)[n:])
    rates = dynamics.rates(state[None])[0]
    rates[:n] = dynamics.landscape.region.project(state[:n] + rates[:n]) - state[:n]
    return rates
