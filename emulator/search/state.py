"""Runs a search's networks, and keeps what it has found and what that has cost."""

import time
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from circuits.circuit.interface import Circuit
from circuits.reductions.bounds.artificial import artificial_sides
from emulator.search.rounds import Minima, Round
from emulator.search.sequence import one_after_another
from emulator.search.solution import Iteration
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import VERDICTS, Trajectory, Verdict

_USABLE = (Verdict.SETTLED, Verdict.SADDLE, Verdict.SLOW)
"""The verdicts of runs that end on a point from which the search can go on."""
_UNSTABLE = (Verdict.OSCILLATING, Verdict.SATURATED)
_SHOWN_RUNS = 20
"""How many of the first waveforms a result keeps, for its plots."""
_RESOLUTION_WITH_MISMATCH = 1e-2
"""Of full scale. Copies with errors of their own settle this far apart on one minimum."""
_TIE = 1e-6
"""The share of the objective's spread within which two readings are equally good."""
_ON_ARTIFICIAL_BOUND = 0.1
"""In ties: the handicap of a reading on an artificial bound. One that is unsettled has 1."""


@dataclass(frozen=True, eq=False)
class Reading:
    """Where one network ended, from one start."""

    network: Circuit
    start: np.ndarray
    x: np.ndarray
    verdict: str
    message: str
    duration: float
    """Its settling time in seconds; or, if that is not known, how long it was followed."""


class ReadingRank(NamedTuple):
    """The lower, the better."""

    is_unusable: bool
    merit: float


class SearchState:
    """A group of networks under search. `copies` holds one circuit for all, or one for each."""

    def __init__(
        self, copies: list[Circuit], simulator: Simulator, t_stop: float | str | None
    ) -> None:
        self.copies = copies
        self.simulator = simulator
        self.t_stop = t_stop
        self.circuit = copies[0]
        self.problem = self.circuit.problem
        self.dynamics = self.circuit.dynamics
        self.procedure = simulator.procedure(self.circuit)
        self.resolution = self.procedure.resolution
        """Readings closer than this, as a fraction of full scale, are one point."""
        if len(copies) > 1:
            self.resolution = _RESOLUTION_WITH_MISMATCH

        self.minima = Minima(self.problem.width, self.resolution)
        self.history: list[Iteration] = []
        self._settled_merits: list[np.ndarray] = []
        """For each iteration, the merit of each reading. It is inf where a run did not settle."""
        self.first_runs: list[Trajectory] = []
        self.best: Reading | None = None
        self.best_rank = ReadingRank(True, np.inf)
        self._best_run: Trajectory | None = None
        self._best_unstable_merit = np.inf
        self._known: dict[tuple[int, bytes], Reading] = {}
        """By the number of the copy, and the start."""

        self.counts = Counter(dict.fromkeys(VERDICTS, 0))
        self.retries = 0
        self.evaluations = 0
        self.gradients = 0
        """The supervisor's own evaluations of f, and of its gradient."""
        self.trimming_runs = 0
        self.circuit_time = 0.0
        self.solver_time = 0.0
        self.reset_error = 0.0
        self.started = time.perf_counter()

    def run(self, starts: np.ndarray) -> Round:
        """Make one iteration: release a network from each row, and record where each ends."""
        readings, runs = self._read(starts)
        ends = np.array([reading.x for reading in readings])
        verdicts = [reading.verdict for reading in readings]
        durations = np.array([reading.duration for reading in readings])
        merit = self.dynamics.merit(ends)
        self.evaluations += len(ends)
        start_merit = None
        if not self.history:
            start_merit = self.dynamics.merit(starts)
            self.evaluations += len(starts)

        best = self._update_best(readings, runs, merit)
        has_settled = [verdict == Verdict.SETTLED for verdict in verdicts]
        self._settled_merits.append(np.where(has_settled, merit, np.inf))
        self.minima.add(ends, self._settled_merits[-1])
        cycles = self.circuit.reset_time + durations + self.circuit.readout_time
        self.circuit_time += cycles.max() if self.procedure.engine.side_by_side else cycles.sum()
        *values, best_fun = self.problem.fun(np.vstack([ends, best.x])).tolist()
        self.history.append(
            Iteration(starts, ends, np.array(values), verdicts, durations, best.x, best_fun)
        )
        is_usable = np.isin(verdicts, _USABLE)
        if self.problem.binary_names:
            # An infeasible corner rails a dual variable, but it may lie next to a feasible one.
            is_usable |= np.equal(verdicts, Verdict.SATURATED) & ~self.dynamics.feasible(ends)
        return Round(starts, ends, np.where(is_usable, merit, np.inf), start_merit)

    def confirm(self, best: Reading) -> Trajectory:
        """Run the best reading's start again, at full accuracy, unless it was so run."""
        assert best is self.best and self._best_run is not None
        if not self.simulator.rough:
            return self._best_run
        dynamics = best.network.dynamics
        run = self._run_accurately(best.network, dynamics.to_state(best.start))
        if np.abs((run.reading - best.x) / self.problem.width).max() <= self.resolution:
            return run
        # The start was on the edge of a basin, so the search's own run is carried on.
        state = dynamics.to_state(best.x)
        if dynamics.ramp_time:  # a reset would start the ramp again, and could lead elsewhere
            state = dynamics.equilibrium_state(best.x)
        onward = self._run_accurately(best.network, state)
        return one_after_another(self._best_run, onward)

    def tally(self, runs: list[Trajectory]) -> None:
        """Count transients that were run for this search."""
        self.counts.update(run.verdict for run in runs)
        self.retries += sum(run.retried for run in runs)
        self.solver_time += sum(run.solver_seconds for run in runs)
        self.reset_error = max([self.reset_error, *(run.reset_error or 0.0 for run in runs)])

    def charge(self, gradients: int, transients: int, circuit_time: float) -> None:
        """Count what trimming has cost."""
        self.gradients += gradients
        self.trimming_runs += transients
        self.circuit_time += circuit_time

    def missed_better(self, x: np.ndarray) -> bool:
        """Whether a run that could not settle has passed a better point than x."""
        merit = self.dynamics.merit(x[None])[0]
        return bool(self._best_unstable_merit < merit - _TIE * self.dynamics.spread)

    def hit_rate(self, tolerance: float) -> float:
        """The share of readings that settled at the best one, or within `tolerance` of its f."""
        assert self.best is not None
        merits = np.concatenate(self._settled_merits)
        ends = np.vstack([iteration.ends for iteration in self.history])
        is_as_good = merits <= self.dynamics.merit(self.best.x[None])[0] + tolerance
        distances = np.abs((ends - self.best.x) / self.problem.width).max(axis=1)
        is_hit = np.isfinite(merits) & (is_as_good | (distances <= self.resolution))
        return float(is_hit.mean())

    def progress(self) -> OptimizeResult:
        """What the user's callback is given."""
        last = self.history[-1]
        return OptimizeResult(
            x=last.best_x,
            fun=last.best_fun,
            nit=len(self.history),
            nfev=self.evaluations,
            transients=self.counts.total(),
        )

    def _read(self, starts: np.ndarray) -> tuple[list[Reading], dict[Reading, Trajectory]]:
        """A reading for each start, and the waveforms of those that had to be run.

        On an engine that repeats itself, no copy is run twice from one start.
        """
        copy_numbers = [k % len(self.copies) for k in range(len(starts))]
        if self.procedure.engine.repeats:
            keys = [(copy, start.tobytes()) for copy, start in zip(copy_numbers, starts)]
        else:
            self._known.clear()
            keys = [(k, start.tobytes()) for k, start in enumerate(starts)]
        new = {key: k for k, key in enumerate(keys) if key not in self._known}
        networks = [self.copies[copy_numbers[k]] for k in new.values()]
        runs = self.simulator.run(networks, starts[list(new.values())], self.t_stop) if new else []
        self.tally(runs)
        self.first_runs = self.first_runs or runs[:_SHOWN_RUNS]

        waveforms = {}
        for (key, k), network, run in zip(new.items(), networks, runs):
            duration = run.settling_time()
            if duration is None or not self.procedure.engine.has_waveforms:
                duration = float(run.t[-1])
            reading = Reading(network, starts[k], run.reading, run.verdict, run.message, duration)
            self._known[key] = reading
            waveforms[reading] = run
        return [self._known[key] for key in keys], waveforms

    def _update_best(
        self, readings: list[Reading], runs: dict[Reading, Trajectory], merit: np.ndarray
    ) -> Reading:
        """Among equally good readings, one that has settled inside the range wins."""
        ends = np.array([reading.x for reading in readings])
        on_bound = np.asarray(artificial_sides(self.problem, ends).any(axis=1))
        for reading, value, is_on_bound in zip(readings, merit.tolist(), on_bound):
            handicap = 0.0 if reading.verdict == Verdict.SETTLED else 1.0
            if is_on_bound:
                handicap += _ON_ARTIFICIAL_BOUND
            handicapped = value + _TIE * self.dynamics.spread * handicap
            rank = ReadingRank(reading.verdict not in _USABLE, handicapped)
            # A reading with no new run was ranked when it was first made.
            if reading in runs and (self.best is None or rank < self.best_rank):
                self.best = reading
                self.best_rank = rank
                self._best_run = runs[reading]
            if reading.verdict in _UNSTABLE:
                self._best_unstable_merit = min(self._best_unstable_merit, value)
        assert self.best is not None
        return self.best

    def _run_accurately(self, network: Circuit, state: np.ndarray) -> Trajectory:
        (run,) = Simulator(self.simulator.engine).release([network], state[None], self.t_stop)
        self.tally([run])
        return run
