"""Has each reading judged at the inputs of its moment, and finds the optimum that it follows."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.regions import survey
from circuits.solvers.ipopt import local_optimum
from emulator.judge import Assessment, ErrorBreakdown, FailureKind, Judge, distance, output_error
from emulator.judge.constraints import conflicts_at
from emulator.transients.verdicts import SETTLED_WITHIN

_OTHER_STARTS = 3
"""Local solves that look for a feasible point, or a better optimum, away from the reading."""
_ACTIVE_TOLERANCES = 10
"""A constraint is active if the optimum is within this many of its tolerances of it."""
_ANOTHER_OPTIMUM = 0.01
"""Of full scale. An optimum that lies further off is not the same one."""


class JudgedReading(NamedTuple):
    """One reading, and the optimum at its inputs."""

    x: np.ndarray
    optimum: np.ndarray | None
    """None if the problem is infeasible or unbounded there."""
    error: float | None
    """As a fraction of full scale."""
    errors: ErrorBreakdown | None
    feasible: bool
    """Whether the problem is, and not the reading."""
    active: np.ndarray
    """Whether each constraint holds the optimum back."""
    failure: str


@dataclass(frozen=True)
class RowJudge:
    """Judges the readings of one circuit, whatever its inputs."""

    circuit: Circuit
    judge: Judge
    """The limits on a reading that has settled."""
    limits_lag: bool
    """Whether the judge's accuracy holds on the move too. Its tolerances always do."""
    exact: bool
    """Whether the readings come from ideal sources."""

    def settled(self, inputs: np.ndarray, x: np.ndarray) -> JudgedReading:
        """Judge the reading at which the circuit settled."""
        circuit = self.circuit.at(inputs)
        assessment = self.judge.assess(circuit, x, exact=self.exact, resolution=SETTLED_WITHIN)
        return _reading(circuit, x, assessment)

    def moving(self, inputs: np.ndarray, x: np.ndarray) -> JudgedReading:
        """Judge a reading that was taken on the move."""
        circuit = self.circuit.at(inputs)
        judge = self.judge if self.limits_lag else replace(self.judge, accuracy=np.inf)
        return _reading(circuit, x, judge.assess_moving(circuit, x))

    def is_only_local(self, inputs: np.ndarray, optimum: np.ndarray) -> bool:
        """Whether a few other starts find a clearly better optimum."""
        circuit = self.circuit.at(inputs)
        problem = circuit.problem
        points = np.array([optimum, *_other_optima(circuit)])
        values = problem.sense * problem.fun(points)
        margin = 1e-6 * np.abs(values).max() + 1e-9 * self.circuit.dynamics.spread
        return any(
            value < values[0] - margin and distance(circuit, point, optimum) > _ANOTHER_OPTIMUM
            for point, value in zip(points, values)
        )


def _reading(circuit: Circuit, x: np.ndarray, assessment: Assessment) -> JudgedReading:
    optimum = assessment.optimum
    failure = "" if assessment.passed else assessment.failures[0].message
    feasible = True
    if optimum is None and assessment.has(FailureKind.INFEASIBLE):
        # The feasible set may lie elsewhere, or the inputs may have emptied it.
        others = [other for other in _other_optima(circuit) if not conflicts_at(circuit, other)]
        feasible = bool(others)
        if others:
            optimum = others[0]
            failure = "The circuit is far from the feasible set. Narrow the bounds, or give --x0."
    if optimum is None:
        inactive = np.zeros(len(circuit.problem.lower_limits), bool)
        return JudgedReading(x, None, None, None, feasible, inactive, failure)
    error = output_error(circuit, x, optimum)
    active = _active(circuit, optimum)
    return JudgedReading(x, optimum, error, assessment.errors, feasible, active, failure)


def _other_optima(circuit: Circuit) -> list[np.ndarray]:
    problem = circuit.problem
    found = [local_optimum(problem, start) for start in survey(problem.region)[:_OTHER_STARTS]]
    return [optimum for optimum in found if optimum is not None]


def _active(circuit: Circuit, optimum: np.ndarray) -> np.ndarray:
    problem = circuit.problem
    values = problem.outputs(optimum[None])[0, 1:]
    if not len(values):
        return np.zeros(0, bool)
    margins = _ACTIVE_TOLERANCES * circuit.dynamics.tolerances(optimum[None])[0]
    return (values >= -margins) | (values <= problem.lower_limits + margins)
