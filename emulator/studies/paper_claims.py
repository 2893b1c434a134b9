"""What Yan, Wang and Li (Neural Networks 55, 2014, section 5) claim, and a test of each claim."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.quantities import engineering
from emulator.search.solution import Solution
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import Trajectory, Verdict

# A point this near to a listed minimiser is at it. Griewank's next minima are 3.7e-3 away.
_NEAR = 1e-3  # of full scale
# A run starts this far from a listed point, so that it leaves if the point is no minimum.
_NUDGE = 2e-4  # of full scale

# Himmelblau's function has one maximum. It is a KKT point, since the gradient vanishes there.
_HIMMELBLAU_MAXIMUM = np.array([-0.27084459066734756, -0.9230385564799815])
_KKT_RESIDUAL = 1e-6  # a point with a larger residual is no KKT point
_HIMMELBLAU_NEAR_ZERO = 1e-3  # its global minima have f = 0


class PaperExample(NamedTuple):
    """What the paper says of one example."""

    global_minimisers: list[tuple[float, ...]]
    other_minimisers: tuple[tuple[float, ...], ...] = ()
    settling: tuple[str, float] | None = None
    """The claimed settling time: in words, and in seconds."""
    iterations: int | None = None
    """The iteration by which the search is said to reach the global minimum."""


_ORIGIN = (0.0,) * 5
_EXAMPLES = {
    "camel": PaperExample(
        [(-0.0898, 0.7127), (0.0898, -0.7127)],
        ((-1.7036, 0.7961), (1.7036, -0.7961), (-1.6071, -0.5687), (1.6071, 0.5687)),
        iterations=2,
    ),
    "himmelblau": PaperExample(
        [(3.0, 2.0), (-2.8051, 3.1313), (-3.7793, -3.2832), (3.5844, -1.8481)],
        settling=("a few µs, read as 5 µs", 5e-6),
    ),
    "rosenbrock": PaperExample(
        [(1.0,) * 5], ((-0.9621, 0.9357, 0.8807, 0.7779, 0.6051),), settling=("10 µs", 10e-6)
    ),
    "ackley": PaperExample([_ORIGIN], iterations=17),
    "griewank": PaperExample([_ORIGIN], settling=("1 µs", 1e-6), iterations=21),
    "rastrigin": PaperExample([_ORIGIN], settling=("1 µs", 1e-6), iterations=8),
    "schwefel": PaperExample([(420.9687,) * 5]),
}


class ClaimFinding(NamedTuple):
    """A claim, what the circuit was seen to do, and whether the claim holds."""

    claim: str
    observed: str
    holds: bool


@dataclass(frozen=True, eq=False)
class Audit:
    """Tests the paper's claims about one example on one circuit.

    Attributes
    ----------
    name : str
        The example's name.
    circuit : Circuit
    simulator : Simulator
        For the further transients that some claims need.
    runs : list of Trajectory
        Transients from random starts.
    solutions : list of Solution
        Searches with the paper's supervisor.
    """

    name: str
    circuit: Circuit
    simulator: Simulator
    runs: list[Trajectory]
    solutions: list[Solution]

    def findings(self) -> Iterator[ClaimFinding]:
        """Test each claim that the paper makes about this example."""
        example = _EXAMPLES[self.name]
        yield self._listed_points_are_minima(example)
        if self.name == "himmelblau":
            yield self._kkt_points_are_global_minima()
        if example.settling:
            yield self._settles_within(*example.settling)
        yield self._search_reaches_optimum()
        if example.iterations:
            yield self._search_takes_at_most(example.iterations)
        if self.name == "camel":
            yield self._all_networks_arrive_in_second_iteration()
            yield self._search_takes_microseconds()

    def _is_global_minimiser(self, x: np.ndarray) -> bool:
        offsets = np.array(_EXAMPLES[self.name].global_minimisers) - x
        distances = np.abs(offsets / self.circuit.problem.width).max(axis=1)
        return bool(distances.min() <= _NEAR)

    def _listed_points_are_minima(self, example: PaperExample) -> ClaimFinding:
        listed = np.array([*example.global_minimisers, *example.other_minimisers])
        full_scale = self.circuit.problem.width
        runs = self.simulator.run([self.circuit], listed + _NUDGE * full_scale)
        readings = np.array([run.reading for run in runs])
        errors = np.abs((readings - listed) / full_scale).max(axis=1)
        confirmed = sum(
            run.verdict == Verdict.SETTLED and bool(error <= _NEAR)
            for run, error in zip(runs, errors)
        )
        claim = "the listed point is a minimum"
        if len(listed) > 1:
            claim = f"the {len(listed)} listed points are minima"
        observed = (
            f"settles at {confirmed} of {len(listed)}; "
            f"off by up to {100 * errors.max():.1g} % of full scale"
        )
        return ClaimFinding(claim, observed, confirmed == len(listed))

    def _kkt_points_are_global_minima(self) -> ClaimFinding:
        circuit = self.circuit
        (run,) = self.simulator.run([circuit], _HIMMELBLAU_MAXIMUM[None], 0.01 * circuit.epsilon)
        value = circuit.problem.fun(run.reading)
        is_kkt_point = circuit.dynamics.residual(_HIMMELBLAU_MAXIMUM) <= _KKT_RESIDUAL
        return ClaimFinding(
            "every KKT point is a global minimum",
            f"f = {value:.4g} at the KKT point (-0.2708, -0.9230)",
            not is_kkt_point or bool(value < _HIMMELBLAU_NEAR_ZERO),
        )

    def _settles_within(self, in_words: str, seconds: float) -> ClaimFinding:
        times = [run.settling_time() for run in self.runs]
        slowest = max(time or 0.0 for time in times)
        unsettled = times.count(None)
        epsilon = engineering(self.circuit.epsilon, "s")
        observed = f"within {engineering(slowest, 's')} at ε = {epsilon}"
        if unsettled:
            observed += f"; {unsettled} of {len(times)} runs never settle"
        holds = not unsettled and bool(slowest <= seconds)
        return ClaimFinding(f"settles within {in_words}", observed, holds)

    def _search_reaches_optimum(self) -> ClaimFinding:
        reached = sum(self._is_global_minimiser(solution.x) for solution in self.solutions)
        return ClaimFinding(
            "the search reaches the global optimum",
            f"in {reached} of {len(self.solutions)} searches",
            reached == len(self.solutions),
        )

    def _search_takes_at_most(self, iterations: int) -> ClaimFinding:
        needed = [self._iterations_needed(solution) for solution in self.solutions]
        listed = ", ".join("never" if math.isinf(number) else str(number) for number in needed)
        return ClaimFinding(
            f"within {iterations} iterations",
            f"at iteration {listed}; judged by the median",
            bool(np.median(needed) <= iterations),
        )

    def _iterations_needed(self, solution: Solution) -> float:
        for number, iteration in enumerate(solution.history, start=1):
            if self._is_global_minimiser(iteration.best_x):
                return number
        return math.inf

    def _all_networks_arrive_in_second_iteration(self) -> ClaimFinding:
        ends = [end for solution in self.solutions for end in solution.history[1].ends]
        arrived = sum(self._is_global_minimiser(end) for end in ends)
        return ClaimFinding(
            "all networks are at a global minimum in iteration 2",
            f"{arrived} of {len(ends)} are",
            arrived == len(ends),
        )

    def _search_takes_microseconds(self) -> ClaimFinding:
        seconds = float(np.median([solution.circuit_time for solution in self.solutions]))
        return ClaimFinding(
            "a search takes microseconds, read as under 1 ms",
            engineering(seconds, "s"),
            seconds < 1e-3,
        )
