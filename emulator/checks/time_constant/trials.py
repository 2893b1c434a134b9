"""Tries a circuit at other time constants, from each start and row of inputs."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from emulator.checks.time_constant.cases import StartCase
from emulator.checks.time_constant.search import UsableLimit, find_usable_limit
from emulator.judge import ErrorBreakdown, FailureKind, Judge
from emulator.records.tags import stored_as
from emulator.search import trimming
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import Trajectory, Verdict

_PATIENCE = 6
"""A run is given up after this many times the settling time of the nearest working trial."""
_MOST_POINTS = 20_000
"""Ringing shows long before this. A run that needs more fails, which is the safe side."""
_SAME_TIME = 1.01
"""Settling times within this factor of each other are taken as equal."""


@stored_as("Trial")
@dataclass(frozen=True)
class Trial:
    """One time constant that was tried.

    Attributes
    ----------
    epsilon : float
        In seconds.
    stable : bool
        Whether every start that was tried settled on an optimum, within the accuracy.
    message : str
    settling_time : float or None
        From the slowest of those starts, in seconds.
    """

    epsilon: float
    stable: bool
    message: str
    settling_time: float | None = None


class CaseOutcome(NamedTuple):
    """One case at one time constant. The worst of several is their maximum."""

    settling_time: float
    """Infinite if it fails."""
    failure: str = ""


class InaccurateReading(NamedTuple):
    """A run that settled too far from the optimum."""

    circuit: Circuit
    x: np.ndarray
    errors: ErrorBreakdown


@dataclass
class TrialRunner:
    """Runs each case at each time constant once, and remembers the outcome."""

    circuit: Circuit
    cases: list[StartCase]
    simulator: Simulator
    judge: Judge
    band: float
    calibrate: bool
    refinements: int
    stability_limit: float = 0.0
    """Any time constant below this is known to be unstable."""
    outcomes: dict[float, dict[int, CaseOutcome]] = field(default_factory=dict)
    """By time constant, and then by the index of the case."""
    built: dict[float, Circuit] = field(default_factory=dict)
    has_settled: bool = False
    """Whether any run has, so that the judge has seen a reading."""
    first_inaccurate: InaccurateReading | None = None
    worst_errors: dict[float, ErrorBreakdown] = field(default_factory=dict)

    def confirm(self, guess: float, leading: list[int]) -> UsableLimit | None:
        """Search with the few `leading` cases, and confirm the result with all of them.

        A case that turns out to be slower is added to `leading`, and the search is repeated.
        """

        def leading_time(epsilon: float) -> float:
            return self.time(epsilon, leading) if epsilon > self.stability_limit else math.inf

        while limit := find_usable_limit(leading_time, guess):
            limit = limit._replace(epsilon=self.buildable(limit.epsilon))
            slower = self._slower_case(limit, leading)
            if slower is None:
                return limit
            leading.insert(0, slower)
        return None

    def _slower_case(self, limit: UsableLimit, leading: list[int]) -> int | None:
        everyone = list(range(len(self.cases)))
        for epsilon in (limit.epsilon, self.buildable(limit.fastest)):
            if self.time(epsilon, everyone) > _SAME_TIME * self.time(epsilon, leading):
                outcomes = self.outcomes[epsilon]
                return max(outcomes, key=outcomes.__getitem__)
        return None

    def buildable(self, epsilon: float) -> float:
        """The compiler raises a time constant whose capacitors would be lost among the strays."""
        return max(epsilon, self.circuit.least_epsilon)

    def time(self, epsilon: float, chosen: list[int]) -> float:
        """The worst settling time of the chosen cases. It stops at the first failure."""
        epsilon = self.buildable(epsilon)
        known = self.outcomes.setdefault(epsilon, {})
        while waiting := [k for k in chosen if k not in known]:
            if any(known[k].failure for k in chosen if k in known):
                return math.inf
            batch = waiting[: self.simulator.workers]
            known |= zip(batch, self._run(epsilon, batch))
        return max(known[k].settling_time for k in chosen)

    def trial(self, epsilon: float) -> Trial:
        """The record of a time constant that has been tried."""
        outcomes = self.outcomes[epsilon]
        worst = max(outcomes.values())
        if worst.failure:
            return Trial(epsilon, False, worst.failure)
        return Trial(epsilon, True, f"settled from {len(outcomes)} start(s)", worst.settling_time)

    def _run(self, epsilon: float, batch: list[int]) -> list[CaseOutcome]:
        built = self._built_for(epsilon)
        cases = [self.cases[k] for k in batch]
        circuits = [built] * len(cases)
        if built.problem.inputs:
            circuits = [built.at(case.circuit.problem.inputs.values) for case in cases]
        simulator = replace(self.simulator, max_points=_MOST_POINTS)
        starts = np.array([case.start for case in cases])
        runs = simulator.run(circuits, starts, self._time_allowed(epsilon, batch))
        answers = trimming.refine_all(circuits, runs, self.refinements, self.simulator)
        return [self._outcome(epsilon, *each) for each in zip(cases, runs, answers)]

    def _built_for(self, epsilon: float) -> Circuit:
        """The offsets change with the parts' values, so each circuit is calibrated anew."""
        if epsilon not in self.built:
            circuit = self.circuit.rebuilt(epsilon=epsilon)
            if self.calibrate:
                circuit = trimming.calibrate(circuit, self.simulator).circuit
            self.built[epsilon] = circuit
        return self.built[epsilon]

    def _time_allowed(self, epsilon: float, batch: list[int]) -> float | None:
        """Below every time constant that has worked, endless ringing need not be followed far."""
        times: list[float] = []
        for k in batch:
            worked = [
                tried
                for tried, outcomes in self.outcomes.items()
                if k in outcomes and not outcomes[k].failure
            ]
            if not worked or epsilon >= min(worked):
                return None
            nearest = self.outcomes[min(worked)].values()
            times += [outcome.settling_time for outcome in nearest if not outcome.failure]
        # A start within the band settles in no time, which says nothing of the circuit's speed.
        if not any(times):
            return None
        return _PATIENCE * max(self.circuit.loop_lag, *times)

    def _outcome(
        self, epsilon: float, case: StartCase, run: Trajectory, answer: trimming.Refinement
    ) -> CaseOutcome:
        settling_time = run.settling_time(self.band) or 0.0
        if run.verdict == case.ideal.verdict == Verdict.SADDLE:
            return CaseOutcome(settling_time)
        if run.verdict != Verdict.SETTLED:
            return CaseOutcome(math.inf, f"Its verdict is {run.verdict}: {run.message}")
        self.has_settled = True
        reading = answer.run.reading
        assessment = self.judge.assess_run(answer.circuit, replace(run, reading=reading))
        errors = assessment.errors
        if errors is not None:
            if errors.total >= self.worst_errors.get(epsilon, errors).total:
                self.worst_errors[epsilon] = errors
            if assessment.has(FailureKind.INACCURATE) and self.first_inaccurate is None:
                self.first_inaccurate = InaccurateReading(answer.circuit, reading, errors)
        if assessment.passed:
            return CaseOutcome(settling_time)
        return CaseOutcome(math.inf, assessment.failures[0].message)
