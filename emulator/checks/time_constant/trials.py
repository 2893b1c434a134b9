"""Tries a circuit at other values of eps, from each start and row of inputs."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, cast

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.technologies.opamp.circuit import OpAmpCircuit
from emulator.checks.time_constant.search import NO_FASTER, Edge, find_edge
from emulator.judge import FailureKind, Judge, distance
from emulator.records.tags import stored_as
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import Trajectory

_STEP = 0.05  # of box width: the least travel by which speed is judged
_PATIENCE = 6
_MOST_POINTS = 20_000  # a ring is known long before this, and a run that needs more fails, which is the safe side


@stored_as("Trial")
@dataclass(frozen=True)
class Trial:
    epsilon: float
    stable: bool
    """Every start that was tried settled, within the accuracy."""
    message: str
    settling_time: float | None = None


class StartCase(NamedTuple):
    """One start at one row of inputs, and what the ideal equation makes of it."""

    board: OpAmpCircuit
    start: np.ndarray
    ideal: Trajectory
    rest: np.ndarray


def cases_of(boards: Sequence[Any], starts: np.ndarray) -> list[StartCase]:
    """No eps makes a minimum of a saddle, so a start that leads to one is left out, unless all do."""
    cases = list(map(_case, boards, starts))
    cases = [case for case in cases if case.ideal.verdict != "saddle"] or cases
    if all(distance(case.board, case.start, case.ideal.reading) < _STEP for case in cases):
        cases += filter(None, map(_set_back, cases[:]))
    return cases


def _case(board: OpAmpCircuit, start: np.ndarray) -> StartCase:
    (run,) = Simulator("ode").run([board], start[None])
    return StartCase(board, start, run, board.dynamics.equilibrium_state(run.reading))


def _set_back(case: StartCase) -> StartCase | None:
    """A start that is already at rest settles at once at any eps. This one is further off, in the same basin."""
    board, rest = case.board, case.ideal.reading
    inward = np.where(rest > board.problem.region.center, -1, 1) * np.random.default_rng(0).uniform(
        0.5, 1, len(rest)
    )
    for step in (2 * _STEP, _STEP / 2, _STEP / 8):
        further = _case(
            board, board.problem.region.project(rest + step * inward * board.problem.width)
        )
        if distance(board, further.ideal.reading, rest) < step / 2:
            return further
    return None


@dataclass
class TrialRunner:
    """Runs each case at each eps once. A few telling cases lead the search, and all of them confirm it."""

    circuit: OpAmpCircuit
    cases: list[StartCase]
    simulator: Simulator
    accuracy: float
    band: float
    least: float = 0.0
    """Any eps below this is known to be unstable."""
    outcomes: dict[float, dict[int, tuple[float, str]]] = field(default_factory=dict)
    """For each eps and case: its settling time, which is infinite if it fails, and why it does."""
    astray: tuple[Circuit, np.ndarray] | None = None
    """The first board and reading that rested in the wrong place."""

    def confirm(self, guess: float, telling: list[int]) -> Edge | None:
        everyone = list(range(len(self.cases)))
        while edge := find_edge(
            lambda epsilon: self.time(epsilon, telling) if epsilon > self.least else math.inf, guess
        ):
            edge = edge._replace(epsilon=self.buildable(edge.epsilon))
            for epsilon in (edge.epsilon, self.buildable(edge.fastest)):
                if self.time(epsilon, everyone) > 1.01 * self.time(epsilon, telling):
                    telling.insert(
                        0, max(self.outcomes[epsilon], key=self.outcomes[epsilon].__getitem__)
                    )
                    break
            else:
                return edge
        return None

    def buildable(self, epsilon: float) -> float:
        """The compiler raises an eps whose capacitors would be lost among the strays."""
        return max(epsilon, self.circuit.model.least_epsilon)

    def time(self, epsilon: float, chosen: list[int]) -> float:
        """The worst of the chosen cases. It stops at the first failure."""
        epsilon = self.buildable(epsilon)
        known, built = self.outcomes.setdefault(epsilon, {}), None
        while waiting := [k for k in chosen if k not in known][: self.simulator.workers]:
            if any(known[k][0] == math.inf for k in chosen if k in known):
                return math.inf
            built = built or self.circuit.rebuilt(epsilon=epsilon)
            cases = [self.cases[k] for k in waiting]
            boards = [
                built.at(case.board.problem.inputs.values) if built.problem.inputs else built
                for case in cases
            ]
            runs = replace(self.simulator, max_points=_MOST_POINTS).run(
                boards, np.array([case.start for case in cases]), self._patience(epsilon, waiting)
            )
            known |= zip(waiting, map(self._outcome, boards, cases, runs))
        return max(known[k][0] for k in chosen)

    def _patience(self, epsilon: float, chosen: list[int]) -> float | None:
        """Below every eps at which these cases have settled, a run that rings on and on need not be followed far."""
        times = [
            {
                tried: known[k][0]
                for tried, known in self.outcomes.items()
                if k in known and not known[k][1]
            }
            for k in chosen
        ]
        if not all(found and epsilon < min(found) for found in times):
            return None
        # A start within the band settles in no time, which says nothing of how long it takes to come to rest.
        others = [
            seconds
            for found in times
            for seconds, fault in self.outcomes[min(found)].values()
            if not fault
        ]
        return _PATIENCE * max(self.circuit.loop_lag, *others) if any(others) else None

    def _outcome(self, board: Circuit, case: StartCase, run: Trajectory) -> tuple[float, str]:
        if not run.verdict == case.ideal.verdict == "saddle":
            if run.verdict != "settled":
                return math.inf, f"{run.verdict}: {run.message}"
            found = Judge(self.accuracy).assess_run(board, run)
            if found.has(FailureKind.INACCURATE):
                self.astray = self.astray or (board, run.reading)
            if found.failures:
                return math.inf, found.failures[0].message
        return run.settling_time(self.band) or 0.0, ""

    def trial(self, epsilon: float) -> Trial:
        seconds, fault = max(self.outcomes[epsilon].values())
        if fault:
            return Trial(epsilon, False, fault)
        return Trial(epsilon, True, f"settled from {len(self.outcomes[epsilon])} start(s)", seconds)


def predict(bench: TrialRunner, guess: float, telling: list[int]) -> float:
    """The block model knows slewing and overload. Only the linear model knows the op-amps' second poles."""
    board, loops = bench.circuit, [case.board.model.loop(case.rest) for case in bench.cases]
    stable = max(loop.edge for loop in loops)

    def linear(epsilon: float) -> float:
        return max(
            float(loop.settling_times(np.array([bench.buildable(epsilon)]))[0]) for loop in loops
        )

    if board.vendor_models:
        board = cast(
            OpAmpCircuit,
            board.rebuilt(hardware=board.hardware.set({"opamp.model": "", "multiplier.model": ""})),
        )
    model = replace(
        bench, circuit=board, simulator=Simulator("blocks", probes=False), least=stable, outcomes={}
    )
    edges = []
    with contextlib.suppress(InputError):  # it has no model of some function
        edges.append(model.confirm(1.5 * guess, telling))
    knee = find_edge(linear, 1.5 * guess)
    # The linear model's knee is only rough, so it counts where those poles ring, and no slower part hides them.
    rings = knee is not None and linear(0.0) > NO_FASTER * linear(knee.fastest)
    if not any(edges) or (
        rings and all(monitored.block.section == "opamp" for monitored in board.monitored)
    ):
        edges.append(knee)
    return bench.buildable(max((edge.epsilon for edge in edges if edge), default=guess))
