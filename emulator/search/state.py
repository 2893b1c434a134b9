"""Runs a search's networks, and keeps its books."""

import time
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult

from circuits.circuit.interface import Circuit
from circuits.reductions.bounds.artificial import artificial_sides
from emulator.search.rounds import Minima, Round
from emulator.search.solution import Iteration
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import VERDICTS, Trajectory

_USABLE = ("settled", "saddle", "slow")
_SHOWN_RUNS = 20


@dataclass(frozen=True, eq=False)
class Reading:
    network: Circuit
    start: np.ndarray
    x: np.ndarray
    verdict: str
    message: str
    duration: float


class SearchState:
    def __init__(
        self, copies: list[Circuit], simulator: Simulator, t_stop: float | str | None
    ) -> None:
        self.copies, self.simulator, self.t_stop = copies, simulator, t_stop
        self.circuit, self.problem, self.dynamics = copies[0], copies[0].problem, copies[0].dynamics
        self.procedure = simulator.procedure(self.circuit)
        self.resolution = 1e-2 if len(copies) > 1 else self.procedure.resolution
        self.minima = Minima(self.problem.width, self.resolution)
        self.history: list[Iteration] = []
        self.known: dict[tuple[int, bytes], Reading] = {}
        self.counts = Counter(dict.fromkeys(VERDICTS, 0))
        self.first_runs: list[Trajectory] = []
        self.best: Reading | None = None
        self.best_rank = (2, np.inf)
        self.best_unusable, self.retries = np.inf, 0
        self.circuit_time = self.solver_time = self.reset_error = 0.0
        self.evaluations = self.gradients = self.trimming_runs = 0
        """The supervisor's own evaluations of f and of its gradient, and the transients that trimming took."""
        self.started = time.perf_counter()

    def tally(self, runs: list[Trajectory]) -> None:
        self.counts.update(run.verdict for run in runs)
        self.retries += sum(run.retried for run in runs)
        self.solver_time += sum(run.solver_seconds for run in runs)
        self.reset_error = max([self.reset_error, *(run.reset_error or 0.0 for run in runs)])

    def charge(self, gradients: int, transients: int, circuit_time: float) -> None:
        """What trimming has cost."""
        self.gradients += gradients
        self.trimming_runs += transients
        self.circuit_time += circuit_time

    def run(self, starts: np.ndarray) -> Round:
        keys = [(k % len(self.copies), start.tobytes()) for k, start in enumerate(starts)]
        fresh = {
            key: k for k, key in enumerate(keys) if key not in self.known
        }  # a circuit repeats itself
        networks = [self.copies[copy] for copy, _ in fresh]
        runs = (
            self.simulator.run(networks, starts[list(fresh.values())], self.t_stop) if fresh else []
        )
        self.tally(runs)
        self.first_runs = self.first_runs or runs[:_SHOWN_RUNS]
        for (key, k), network, run in zip(fresh.items(), networks, runs):
            settled = run.settling_time()
            duration = float(run.t[-1]) if settled is None else settled
            self.known[key] = Reading(
                network, starts[k], run.reading, run.verdict, run.message, duration
            )
        readings = [self.known[key] for key in keys]
        ends, verdicts = (
            np.array([reading.x for reading in readings]),
            [reading.verdict for reading in readings],
        )
        merit = self.dynamics.merit(ends)
        self.evaluations += len(ends) * (1 if self.history else 2)
        on_chosen_side = np.asarray(artificial_sides(self.problem, ends).any(axis=1))
        for reading, value, cramped in zip(readings, merit.tolist(), on_chosen_side):
            usable = reading.verdict in _USABLE
            # A run that has settled wins a tie with one that has not, or that lies on a bound of our choosing.
            doubt = (reading.verdict != "settled") + 0.1 * cramped
            rank = (int(not usable), value + 1e-6 * self.dynamics.spread * doubt)
            if self.best is None or rank < self.best_rank:
                self.best, self.best_rank = reading, rank
            if reading.verdict in ("oscillating", "saturated"):
                self.best_unusable = min(self.best_unusable, value)
        assert self.best is not None
        self.minima.add(
            ends, np.where([verdict == "settled" for verdict in verdicts], merit, np.inf)
        )
        durations = np.array([reading.duration for reading in readings])
        self.circuit_time += self.circuit.reset_time + durations.max() + self.circuit.readout_time
        *values, best_fun = self.problem.fun(np.vstack([ends, self.best.x])).tolist()
        start_merit = None if self.history else self.dynamics.merit(starts)
        self.history.append(
            Iteration(starts, ends, np.array(values), verdicts, durations, self.best.x, best_fun)
        )
        return Round(
            starts,
            ends,
            np.where([verdict in _USABLE for verdict in verdicts], merit, np.inf),
            start_merit,
        )

    def missed_better(self, x: np.ndarray) -> bool:
        """Whether a run that could not settle has passed a better point than x."""
        return bool(
            self.best_unusable < self.dynamics.merit(x[None])[0] - 1e-6 * self.dynamics.spread
        )

    def progress(self) -> OptimizeResult:
        last = self.history[-1]
        counts = {
            "nit": len(self.history),
            "nfev": self.evaluations,
            "transients": self.counts.total(),
        }
        return OptimizeResult(x=last.best_x, fun=last.best_fun, **counts)

    def confirm(self, best: Reading) -> Trajectory:
        """Run the winner again at full accuracy; from its own reading, if its start was on the edge of a basin."""
        for start in (best.start, best.x):
            run = Simulator(self.simulator.engine).run([best.network], start[None], self.t_stop)[0]
            self.tally([run])
            if np.abs((run.reading - best.x) / self.problem.width).max() <= self.resolution:
                break
        return run
