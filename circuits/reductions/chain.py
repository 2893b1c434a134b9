"""Applies reductions in turn, and keeps the way back from the last problem to the user's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from circuits.graph.jacobian import Jacobian
from circuits.problems.problem import Problem
from circuits.reductions.bounds.choice import RangeChoice
from circuits.reductions.equilibration import Equilibrated, Equilibration
from circuits.reductions.guards import DomainGuards, presolve_constrained
from circuits.reductions.operating_range import OperatingRange
from circuits.reductions.penalty import QuadraticPenalty
from circuits.reductions.reduction import Inverse, Reduction
from circuits.reductions.scaling import Frame, Scaling
from circuits.reductions.smoothing import Smoothing
from circuits.reductions.standard_form import StandardForm
from circuits.solvers.presolve import Presolve


def usual_reductions(smoothing: float, equilibrate: bool = False) -> list[Reduction]:
    """The chain that gives a smooth minimisation on the unit box or ball."""
    return [
        RangeChoice(),
        *([Equilibration()] if equilibrate else []),
        DomainGuards(),
        Scaling(),
        Smoothing(smoothing),
        StandardForm(),
        QuadraticPenalty(),
    ]


@dataclass(frozen=True, eq=False)
class CompiledProblem:
    """The user's problem, the one that the network solves, and the maps between the two."""

    problem: Problem
    """The user's problem on the range that the circuit is built for: `circuit.problem`."""
    reduced: Problem
    """What the last reduction gave. Its variables and inputs run from -1 to 1."""
    inverses: tuple[Inverse, ...]
    """In the order in which the reductions were applied."""
    notes: tuple[str, ...]
    presolved: Presolve
    """Feasible points and optima of the reduced problem. It is empty without constraints."""
    jacobian: Jacobian
    """Of the graph of `problem`."""

    @cached_property
    def stated(self) -> Problem:
        """The problem as the user stated it, with the user's own bounds."""
        if self.problem.given is None:
            return self.problem
        return replace(self.problem, region=self.problem.given, given=None)

    @cached_property
    def frame(self) -> Frame:
        """The scaling of the variables and inputs, which every chain must hold once."""
        (frame,) = [inverse for inverse in self.inverses if isinstance(inverse, Frame)]
        return frame

    @property
    def column_scales(self) -> np.ndarray | None:
        """Each free variable's natural unit, if the program was equilibrated."""
        found = (inverse.columns for inverse in self.inverses if isinstance(inverse, Equilibrated))
        return next(found, None)

    @property
    def has_smoothed_constraints(self) -> bool:
        """Whether a nonsmooth point was rounded, which may have moved a constraint a little."""
        return self.reduced.graph.has("softabs")

    def at(self, inputs: ArrayLike | dict[str, ArrayLike]) -> CompiledProblem:
        """With the live inputs held at other values, in the user's units."""
        problem = self.problem.at(inputs)
        held = replace(self.reduced.inputs, values=self.inputs_to_reduced(problem.inputs.values))
        return replace(self, problem=problem, reduced=replace(self.reduced, inputs=held))

    def to_reduced(self, x: np.ndarray) -> np.ndarray:
        for inverse in self.inverses:
            x = inverse.to_reduced(x)
        return x

    def to_original(self, x: np.ndarray) -> np.ndarray:
        for inverse in reversed(self.inverses):
            x = inverse.to_original(x)
        return x

    def inputs_to_reduced(self, inputs: np.ndarray) -> np.ndarray:
        for inverse in self.inverses:
            inputs = inverse.inputs_to_reduced(inputs)
        return inputs

    def duals_to_reduced(self, duals: np.ndarray) -> np.ndarray:
        for inverse in self.inverses:
            duals = inverse.duals_to_reduced(duals)
        return duals

    def duals_to_original(self, duals: np.ndarray) -> np.ndarray:
        for inverse in reversed(self.inverses):
            duals = inverse.duals_to_original(duals)
        return duals

    def smoothing_error(self, x: np.ndarray) -> float:
        """How far the reduced objective is from the true one at x, with any penalty in both."""
        problem = self.problem
        values, violations = problem.evaluate(x[None])
        true = problem.sense * values[0] + (problem.penalty or 0) * (violations**2).sum()
        graph = self.reduced.graph
        point = np.append(self.to_reduced(x), self.reduced.inputs.values)
        smoothed = self.reduced.sense * graph.values(point[None])[graph.outputs[0]][0]
        variables, inputs = np.split(point, [self.reduced.n])
        smoothed += sum(inverse.objective_left_out(variables, inputs) for inverse in self.inverses)
        return float(abs(smoothed - true))


def compile_problem(problem: Problem, reductions: Sequence[Reduction]) -> CompiledProblem:
    """Apply each reduction that accepts what the one before it gave."""
    reduced = problem
    operating = problem
    inverses = []
    notes = list(problem.notes)
    for reduction in reductions:
        if not reduction.accepts(reduced):
            continue
        reduced, inverse, remarks = reduction.apply(reduced)
        inverses.append(inverse)
        notes += remarks
        if isinstance(reduction, RangeChoice):
            # Users see this range: it is the full scale of every error, and holds every start.
            problem = reduced
        if isinstance(reduction, RangeChoice | OperatingRange):
            operating = reduced

    found = presolve_constrained(operating)
    jacobian = Jacobian(problem.graph, problem.n)
    compiled = CompiledProblem(problem, reduced, tuple(inverses), tuple(notes), found, jacobian)
    presolved = Presolve(*(_reduced_points(compiled, points) for points in found))
    return replace(compiled, presolved=presolved)


def _reduced_points(compiled: CompiledProblem, points: np.ndarray) -> np.ndarray:
    """Rows of variables and inputs, as the reduced problem reads them."""
    x, inputs = np.hsplit(points, [compiled.problem.n])
    return np.hstack([compiled.to_reduced(x), compiled.inputs_to_reduced(inputs)])
