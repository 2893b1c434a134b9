"""The reference that a study measures answers against. It never changes an answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
from scipy.spatial.distance import cdist

from circuits.building import build
from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.quantities import quantity
from circuits.problems.problem import Problem
from circuits.reductions.bounds.artificial import binding_sides
from circuits.solvers.ipopt import local_optimum
from emulator.judge import distance, ideal_equilibrium
from emulator.records.rows import Row
from emulator.records.tags import stored_as
from emulator.search.assessment import usual_tolerance
from emulator.search.rounds import Minima
from emulator.search.state import SearchState
from emulator.search.supervisor import explore
from emulator.transients.input_rows import InputCases, input_cases
from emulator.transients.simulator import Simulator

AnyCircuit = TypeVar("AnyCircuit", bound=Circuit)
_SEARCHES = 4
_FLOOR = 8
"""This many global minimisers may be points of a flat floor."""
_FOLLOWED, _BOWL = 40, 0.02


@stored_as("Optimum")
@dataclass(frozen=True, eq=False)
class Optimum:
    fun: float
    minimisers: np.ndarray
    source: str

    def __str__(self) -> str:
        if np.isnan(self.fun):
            return f"There is no reference optimum: {self.source}."
        return f"The reference optimum is f = {self.fun:.7g}, at {len(self.minimisers)} known point(s): {self.source}."


class Attempt(Row):
    """One search. Distances are in box widths. A case whose worker was lost has only `outcome` and `message`."""

    x: list[float]
    fun: float
    verdict: str
    settling_time: float | None
    noise: float
    network: int
    nit: int
    transients: int
    failed_runs: int
    unstable_runs: int
    missed_better: bool
    circuit_time: float
    shared_time: float
    basin: list[float]
    message: str
    gradients: int = 0
    """How many the controller evaluated to refine the answer."""
    inputs: list[float] | None = None
    outcome: str = ""
    error: float | None = None


class Referee:
    """Finds the global optimum on the ideal equation, and tells an offset answer from a wrong basin."""

    def __init__(self, ideal: Circuit, target: Any = None) -> None:
        self.ideal, self.problem = ideal, ideal.problem
        self.target = None if target is None else quantity(target, "", "The target")

    @classmethod
    def of(cls, problem: Problem, target: Any = None) -> "Referee":
        """On the range that `problem` was built for. Its constraints hold exactly, even with a penalty."""
        return cls(build(replace(problem, penalty=None)), target)

    @cached_property
    def found(self) -> Minima:
        found = Minima(self.problem.width, 1e-3)
        for seed in range(_SEARCHES):
            explore(
                search_state := SearchState([self.ideal], Simulator("ode", rough=True), None), seed
            )
            points = np.array([search_state.history[-1].best_x, *search_state.minima.points[:200]])
            merits = self.ideal.dynamics.merit(points)
            ends = np.array(
                [
                    self._polished(self._rest(x))
                    for x in points[merits <= merits[0] + 1e3 * self.tie]
                ]
            )
            new = found.add(ends, self.ideal.dynamics.merit(ends))
            if len(search_state.minima) <= 1 and (seed and not new.any() or self.problem.inputs):
                break  # every start leads to one point, so more searches would show nothing
        return found

    @property
    def tie(self) -> float:
        return (1e-7 if len(self.problem.lower_limits) else 1e-8) * self.ideal.dynamics.spread

    def merit(self, x: np.ndarray) -> float:
        return float(self.ideal.dynamics.merit(x[None])[0])

    def hold(self, circuit: AnyCircuit) -> AnyCircuit:
        """The circuit, with its live inputs at this referee's."""
        held = self.problem.inputs.values
        return (
            circuit
            if np.array_equal(held, circuit.problem.inputs.values)
            else cast(AnyCircuit, circuit.at(held))
        )

    @cached_property
    def best(self) -> np.ndarray:
        """The global minimisers, as far as the referee's own searches know."""
        return self.found.points[self.found.merit <= self.level]

    @property
    def level(self) -> float:
        """The merit up to which a point is one of the best."""
        return float(self.found.merit.min(initial=np.inf)) + self.tie

    def confirms(self, optimum: Optimum) -> bool:
        """Whether the referee's own searches had found a point that good."""
        return (
            not len(optimum.minimisers)
            or self.level <= self.merit(optimum.minimisers[0]) + 2 * self.tie
        )

    def errors(self, x: np.ndarray, optimum: Optimum) -> np.ndarray:
        """Each row's distance from the nearest known global minimiser, in box widths."""
        if not len(optimum.minimisers):
            return np.full(len(x), np.inf)
        return cdist(
            x / self.problem.width, optimum.minimisers / self.problem.width, "chebyshev"
        ).min(axis=1)

    def successes(self, x: np.ndarray, optimum: Optimum, accuracy: float) -> int:
        """How many of these answers lie within the accuracy of a global minimiser."""
        missed = x[self.errors(x, optimum) > accuracy]
        if len(optimum.minimisers) < _FLOOR or not len(missed):
            return len(x) - len(missed)
        # Only some points of a flat floor are listed, so follow a sample of the misses to their own.
        sample, level = missed[:_FOLLOWED], self.merit(optimum.minimisers[0]) + self.tie
        ends = np.array([self.basin(point) for point in sample])
        near = np.abs((ends - sample) / self.problem.width).max(axis=1) <= accuracy
        return len(x) - round(
            len(missed) * float(np.mean(~near | (self.ideal.dynamics.merit(ends) > level)))
        )

    def basin(self, x: np.ndarray) -> list[float]:
        """The minimiser that the ideal equation reaches from x."""
        if (
            0 < len(self.best) < _FLOOR
        ):  # most answers lie in a known bowl, which needs no integration
            nearest = min(self.best, key=lambda point: distance(self.ideal, point, x))
            if distance(self.ideal, nearest, x) < _BOWL:
                merits = self.ideal.dynamics.merit(np.linspace(nearest, x, 12))
                if (np.diff(merits) > 0).all():
                    return nearest.tolist()
        return self._rest(x).tolist()

    def _rest(self, x: np.ndarray) -> np.ndarray:
        rest = ideal_equilibrium(self.ideal, x)
        return x if rest is None else self.problem.region.project(rest)

    def _polished(self, rest: np.ndarray) -> np.ndarray:
        """A network only nears its constraints, and an independent solve lies on them."""
        exact = local_optimum(self.problem, rest) if len(self.problem.lower_limits) else None
        return exact if exact is not None and distance(self.ideal, exact, rest) < 1e-5 else rest

    def optimum(self, rows: Sequence[Mapping[str, Any]]) -> Optimum:
        """The best that the searches, or any of the study's own answers, lead to."""
        problem, dynamics = self.problem, self.ideal.dynamics
        source = "the best of some searches on the ideal ODE and of this study's basins, which is no proof"
        known = Minima(problem.width, 1e-3)
        known.add(self.found.points, self.found.merit)
        if basins := [row["basin"] for row in rows if row.get("basin")]:
            merits = dynamics.merit(ends := np.unique(basins, axis=0))
            better = merits <= self.level
            known.add(
                ends[better], merits[better] + self.tie / 2
            )  # the referee's own points are the more exact
        points = known.points[known.merit <= known.merit.min(initial=np.inf) + self.tie]
        if not len(points := points[dynamics.feasible(points)] if len(points) else points):
            return Optimum(np.nan, points, "no search found a feasible point")
        if all(binding_sides(problem, x).any() for x in points):
            return Optimum(
                np.nan,
                points[:0],
                "the best point lies on a bound that is not yours, so give wider ones",
            )
        if self.target is not None:
            gap = problem.sense * (problem.fun(points[0]) - self.target)
            if gap > (tolerance := usual_tolerance(self.ideal, self.target)):
                return Optimum(self.target, points[:0], "the given target, which no search reached")
            source = (
                "the given target" if gap >= -tolerance else f"{source}; it beats the given target"
            )
        return Optimum(problem.fun(points[0]), points, source)

    def grade(self, row: dict[str, Any], optimum: Optimum, accuracy: float) -> Attempt:
        """Add the `error`, in box widths from the nearest global minimiser, and the `outcome`."""
        if row.get("outcome") == "failed" or row["verdict"] == "failed":
            return Attempt.of(row, {"outcome": "failed", "error": None})
        error, basin_error = self.errors(np.array([row["x"], row["basin"]]), optimum).tolist()
        in_basin = basin_error <= 1e-3
        if in_basin:  # on a flat floor, the basin's own end is nearer than the one that is listed
            error = min(
                error, float(np.abs(np.subtract(row["x"], row["basin"]) / self.problem.width).max())
            )
        if row["verdict"] != "settled":
            outcome = "unstable" if row["verdict"] in ("oscillating", "saturated") else "unsettled"
        elif error <= accuracy:
            outcome = "success"
        else:
            outcome = (
                "offset" if in_basin else "unstable" if row.get("missed_better") else "wrong basin"
            )
        return Attempt.of(row, {"outcome": outcome, "error": error if np.isfinite(error) else None})


def referees_for(
    circuit: Circuit, table: Any, target: Any, seed: int, size: int = 4
) -> tuple[list[Referee], InputCases]:
    """One for each feasible row of `table`, or of a seeded sample of the live inputs."""
    cases, first = input_cases(circuit, table, size, seed), Referee.of(circuit.problem, target)
    if target is not None and len(cases.circuits) > 1:
        raise InputError(
            "The optimum moves with the inputs, so a target has no meaning. Set each with --input."
        )
    if not circuit.problem.inputs:
        return [first], cases
    return [
        Referee(first.ideal.at(case.problem.inputs.values), target) for case in cases.circuits
    ], cases
