"""Finds the global optimum that a study measures its answers from. It never changes an answer.

Searches on the ideal equation find the candidates, and the study's own answers may add better ones.
A convex problem needs only one digital solve. The judge then decides whether the best is an optimum
of the problem as the user stated it. That is done once, so grading each of a study's thousands of
answers takes only a distance.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar, cast

import numpy as np

from circuits.building import build
from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.quantities import quantity
from circuits.common.regions import survey
from circuits.problems.problem import Problem
from circuits.solvers.ipopt import local_optimum
from emulator.judge import Assessment, FailureKind, Judge, distance, ideal_equilibrium
from emulator.records.tags import stored_as
from emulator.search.assessment import usual_tolerance
from emulator.search.rounds import Minima
from emulator.search.state import SearchState
from emulator.search.supervisor import explore
from emulator.transients.input_rows import InputCases, input_cases
from emulator.transients.simulator import Simulator

AnyCircuit = TypeVar("AnyCircuit", bound=Circuit)

# Distances are fractions of full scale.
SAME_MINIMUM = 1e-3  # two equilibria that are nearer than this are one
FACE_POINTS = 8  # this many global minimisers are taken for points of a continuous face of optima
_POLISHING_RANGE = 1e-5  # an equilibrium may be moved this far, onto its active constraints
_NEGLIGIBLE_SHIFT = 1e-6  # an equilibrium this near to the judge's optimum stands for it
_NEAR_MINIMISER = 0.02  # within this, a steady rise from a minimiser shows that x is in its basin
_POINTS_ON_THE_RISE = 12

_FIELD_STARTS = 16  # of Newton's method, which finds a field's solutions in place of searches
_SEARCHES = 4
_STARTS_TO_FIND_A_FACE = 3
_MINIMA_PER_SEARCH = 200
# Objective values within this share of their usual variation are equal. Constraints hold less
# exactly than an unconstrained minimum is found.
_TIE = 1e-8
_TIE_WITH_CONSTRAINTS = 1e-7
_ROUGH_TIES = 1e3  # a search runs at a loose tolerance, so its values are this much less exact

_SEARCHED = (
    "the best point that searches on the ideal equation or this study's own answers led to, "
    "which is no proof"
)
_SOLVED = "that of a digital solve, and global, since the problem is convex"
_INFEASIBLE = "no search found a feasible point"
_ON_CHOSEN_BOUND = "the best point lies on a bound that is not yours"


@stored_as("Optimum")
@dataclass(frozen=True, eq=False)
class Optimum:
    """The global optimum that a study's errors are measured from.

    Attributes
    ----------
    fun : float
        The objective's value. It is NaN if the problem is infeasible or unbounded, or if its
        optimum lies beyond the range that the circuit is built for.
    minimisers : ndarray, shape (points, variables)
        The known points that reach it, in the problem's units. With none, no answer succeeds.
    source : str
        Where it comes from, or why there is none.
    objection : str or None
        If the judge refused the best point: its reason, and the remedy.
    shift : float or None
        How far the ideal equation settles from these points, as a fraction of full scale, if that
        is not negligible. Even its narrow smoothing can move some optima.
    """

    fun: float
    minimisers: np.ndarray
    source: str
    objection: str | None = None
    shift: float | None = None

    @property
    def exists(self) -> bool:
        """Whether the problem has an optimum within the circuit's range, as far as is known."""
        return not np.isnan(self.fun)

    def __str__(self) -> str:
        if not self.exists:
            return f"There is no reference optimum: {self.source}. {self.objection or ''}".strip()
        return (
            f"The reference optimum is f = {self.fun:.7g}, at {len(self.minimisers)} known "
            f"point(s). It is {self.source}."
        )


class GlobalReference:
    """Knows a problem's global minimisers at one row of inputs, and which basin a point is in.

    Points are compared by their merit: the objective, signed so that lower is better, with
    infeasible points ranked last.

    Parameters
    ----------
    ideal : Circuit
        The problem's behavioural circuit.
    target : float or str, optional
        The optimum's value, if the user knows it.
    """

    def __init__(self, ideal: Circuit, target: float | str | None = None) -> None:
        self.ideal = ideal
        self.problem = ideal.problem
        self.target = None if target is None else quantity(target, "", "The target")
        self._assessments: dict[bytes, Assessment] = {}

    @classmethod
    def of(cls, problem: Problem, target: float | str | None = None) -> Self:
        """The reference within the problem's range. Constraints hold exactly, with no penalty."""
        return cls(build(replace(problem, penalty=None)), target)

    def at_same_inputs(self, circuit: AnyCircuit) -> AnyCircuit:
        """The circuit, with its live inputs held at the values that this reference is for."""
        values = self.problem.inputs.values
        if np.array_equal(values, circuit.problem.inputs.values):
            return circuit
        return cast(AnyCircuit, circuit.at(values))

    @property
    def tie(self) -> float:
        """The difference in merit below which two points are equally good."""
        share = _TIE_WITH_CONSTRAINTS if len(self.problem.lower_limits) else _TIE
        return share * self.ideal.dynamics.spread

    def merits(self, points: np.ndarray) -> np.ndarray:
        """The merit of each row."""
        return self.ideal.dynamics.merit(points)

    @cached_property
    def best_points(self) -> np.ndarray:
        """The best equilibria that the reference's own searches found."""
        return self._minima.points[self._minima.merit <= self._best_merit]

    def has_found(self, optimum: Optimum) -> bool:
        """Whether the reference's own searches had found a point as good as this optimum."""
        if not len(optimum.minimisers):
            return True
        return self._best_merit <= self.merit_of(optimum) + 2 * self.tie

    def merit_of(self, optimum: Optimum) -> float:
        """The merit of the ideal equation's equilibrium at this optimum."""
        point = optimum.minimisers[0]
        if optimum.shift:
            point = self._equilibrium(point)
        return float(self.merits(point[None])[0])

    def basin(self, x: np.ndarray) -> list[float]:
        """The equilibrium that the ideal equation reaches from x."""
        # Most answers lie on the slope of a known minimiser, and need no integration.
        if 0 < len(self.best_points) < FACE_POINTS:
            nearest = min(self.best_points, key=lambda point: distance(self.ideal, point, x))
            if distance(self.ideal, nearest, x) < _NEAR_MINIMISER:
                merits = self.merits(np.linspace(nearest, x, _POINTS_ON_THE_RISE))
                if (np.diff(merits) > 0).all():
                    return nearest.tolist()
        return self._equilibrium(x).tolist()

    def optimum(self, rows: Sequence[Mapping[str, Any]] = ()) -> Optimum:
        """The best point that the reference's searches, or the `basin` of any row, lead to."""
        points = self._best_known(rows)
        if not len(points):
            return Optimum(np.nan, points, _INFEASIBLE)
        optimum = self._judged(points)
        if self.target is None or not optimum.exists:
            return optimum
        shortfall = self.problem.sense * (optimum.fun - self.target)
        tolerance = usual_tolerance(self.ideal, self.target)
        if shortfall > tolerance:
            return Optimum(self.target, points[:0], "the given target, which no search reached")
        if shortfall < -tolerance:
            return replace(optimum, source=f"{self._source}; it beats the given target")
        return replace(optimum, source="the given target")

    @cached_property
    def _minima(self) -> Minima:
        """The best minima of a few searches on the ideal equation."""
        minima = Minima(self.problem.width, SAME_MINIMUM)
        if self.problem.field:  # no network need settle on its solutions
            starts = survey(self.problem.region)[:_FIELD_STARTS]
            ends = [local_optimum(self.problem, start) for start in starts]
            solutions = np.reshape([end for end in ends if end is not None], (-1, self.problem.n))
            minima.add(solutions, self.merits(solutions))
            return minima
        if self._convex_optimum is not None:
            minima.add(self._convex_optimum[None], self.merits(self._convex_optimum[None]))
            return minima
        for seed in range(_SEARCHES):
            state = SearchState([self.ideal], Simulator("ode", rough=True), None)
            explore(state, seed)
            winner = state.history[-1].best_x
            points = np.array([winner, *state.minima.points[:_MINIMA_PER_SEARCH]])
            merits = self.merits(points)
            contenders = points[merits <= merits[0] + _ROUGH_TIES * self.tie]
            exact = np.array([self._polished(self._equilibrium(x)) for x in contenders])
            is_new = minima.add(exact, self.merits(exact))

            # If every start leads to one point, more searches would show nothing. With live inputs
            # there is a reference for each row, so the first search has to suffice.
            is_confirmed = seed > 0 and not is_new.any()
            if len(state.minima) <= 1 and (is_confirmed or self.problem.inputs):
                break
        return minima

    @cached_property
    def _convex_optimum(self) -> np.ndarray | None:
        """From one digital solve. None unless the problem is convex, and has no other optimum."""
        if not self.problem.convex:
            return None
        found = local_optimum(self.problem, self.problem.region.center)
        if found is None:
            return None
        # Answers are compared with the ideal equation's equilibrium, which smoothing may move.
        optimum = self._polished(self._equilibrium(found))
        # On a face of optima, other starts end elsewhere. The searches then map that face.
        for start in self.problem.region.sample(np.random.default_rng(0), _STARTS_TO_FIND_A_FACE):
            if distance(self.ideal, self._equilibrium(start), optimum) > SAME_MINIMUM:
                return None
        return optimum

    @property
    def _source(self) -> str:
        return _SEARCHED if self._convex_optimum is None else _SOLVED

    @property
    def _best_merit(self) -> float:
        """The merit up to which a point is one of the best that the searches found."""
        return float(self._minima.merit.min(initial=np.inf)) + self.tie

    def _equilibrium(self, x: np.ndarray) -> np.ndarray:
        if self.problem.field:
            equilibrium = local_optimum(self.problem, x)
        else:
            equilibrium = ideal_equilibrium(self.ideal, x)
        return x if equilibrium is None else self.problem.region.project(equilibrium)

    def _polished(self, equilibrium: np.ndarray) -> np.ndarray:
        """A network only approaches its constraints, whereas a digital solve lies on them."""
        if not len(self.problem.lower_limits):
            return equilibrium
        exact = local_optimum(self.problem, equilibrium)
        if exact is not None and distance(self.ideal, exact, equilibrium) < _POLISHING_RANGE:
            return self.problem.rounded(exact)
        return equilibrium

    def _best_known(self, rows: Sequence[Mapping[str, Any]]) -> np.ndarray:
        """The feasible equilibria that tie for the best merit."""
        known = Minima(self.problem.width, SAME_MINIMUM)
        known.add(self._minima.points, self._minima.merit)
        basins = [row["basin"] for row in rows if row.get("basin")]
        if basins:
            ends = np.unique(basins, axis=0)
            merits = self.merits(ends)
            good = merits <= self._best_merit
            # The handicap lets the reference's own, more exact, points win a tie.
            known.add(ends[good], merits[good] + self.tie / 2)
        points = known.points[known.merit <= known.merit.min(initial=np.inf) + self.tie]
        if not len(points):
            return points
        return points[self.ideal.dynamics.feasible(points)]

    def _judged(self, equilibria: np.ndarray) -> Optimum:
        """The optimum that the judge finds at these equilibria, or why there is none."""
        minimisers: list[np.ndarray] = []
        objections = []
        shift = 0.0
        for index, point in enumerate(equilibria):
            if len(minimisers) >= FACE_POINTS and not shift:
                minimisers.extend(equilibria[index:])  # a face's other points are no different
                break
            assessment = self._assess(point)
            if assessment.errors is None or assessment.has(FailureKind.INFEASIBLE):
                objections.append(assessment.failures[0])
            elif assessment.errors.total > _NEGLIGIBLE_SHIFT:
                minimisers.append(assessment.errors.optimum)
                shift = max(shift, assessment.errors.total)
            else:
                minimisers.append(point)
        if minimisers:
            value = self.problem.fun(minimisers[0])
            return Optimum(value, np.array(minimisers), self._source, shift=shift or None)
        kind, message = objections[0]
        reason = _ON_CHOSEN_BOUND if kind == FailureKind.ARTIFICIAL_BOUND else _INFEASIBLE
        return Optimum(np.nan, equilibria[:0], reason, objection=message)

    def _assess(self, equilibrium: np.ndarray) -> Assessment:
        key = equilibrium.tobytes()
        if key not in self._assessments:
            self._assessments[key] = Judge().assess(self.ideal, equilibrium, exact=True)
        return self._assessments[key]


def references_for(
    circuit: Circuit, table: object, target: float | str | None, seed: int, size: int
) -> tuple[list[GlobalReference], InputCases]:
    """A reference for each feasible row of `table`, or for a seeded sample of `size` rows.

    A problem without live inputs has one reference.
    """
    cases = input_cases(circuit, table, size, seed)
    if target is not None and len(cases.circuits) > 1:
        raise InputError(
            "The optimum moves with the live inputs, so a target has no meaning. Leave the target "
            "out, or give each input a value with --input."
        )
    reference = GlobalReference.of(circuit.problem, target)
    if not circuit.problem.inputs:
        return [reference], cases
    held = [reference.ideal.at(case.problem.inputs.values) for case in cases.circuits]
    return [GlobalReference(ideal, target) for ideal in held], cases
