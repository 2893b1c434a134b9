"""The moving optimum, from a digital solver that shares nothing with the circuit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.regions import Box, survey
from circuits.networks.optima import local_optimum
from emulator.judge import distance, ideal_equilibrium

_OTHER_STARTS = 3
_SAME = 1e-5
_BEYOND = 10


class RowOptimum(NamedTuple):
    x: np.ndarray | None
    """None where the constraints cannot be met."""
    active: np.ndarray
    """Whether each constraint holds it back."""


class OptimumTracker:
    def __init__(self, circuit: Circuit) -> None:
        self.circuit, problem = circuit, circuit.problem
        self.starts = survey(problem.region)[:_OTHER_STARTS]
        if isinstance(
            given := problem.given, Box
        ):  # an optimum may lie outside the range that was built
            room = _BEYOND * problem.width
            lower, upper = (
                np.maximum(given.lower, problem.lower - room),
                np.minimum(given.upper, problem.upper + room),
            )
            problem = replace(problem, region=Box(lower, upper))
        self.problem, self.has_ties = problem, False

    def near(self, inputs: np.ndarray, x: np.ndarray, thorough: bool = True) -> RowOptimum:
        """The optimum of the basin that x lies in. Ties are sought if `thorough`, or once one has been met."""
        problem = self.problem.at(inputs)
        found = (local_optimum(problem, start) for start in (x, *self.starts))
        if (best := next((each for each in found if each is not None), None)) is None:
            return RowOptimum(None, np.zeros(len(problem.lower_limits), bool))
        if (thorough or self.has_ties) and distance(self.circuit, x, best) > _SAME:
            best = self._nearest_tie(self.circuit.at(inputs), x, best)
        gaps = problem.outputs(best[None])[0, 1:]
        near = (
            10 * self.circuit.dynamics.at(inputs).tolerances(best[None])[0] if len(gaps) else gaps
        )
        return RowOptimum(best, (gaps >= -near) | (gaps <= problem.lower_limits + near))

    def _nearest_tie(self, circuit: Circuit, x: np.ndarray, best: np.ndarray) -> np.ndarray:
        """Where a whole line is optimal, IPOPT goes to its middle. Any other point of it is as right."""
        rest = ideal_equilibrium(circuit, x)
        if (
            rest is None
            or distance(circuit, rest, best) <= 10 * _SAME
            or not circuit.dynamics.feasible(rest)
        ):
            return best
        worse = circuit.problem.sense * np.subtract(*circuit.problem.fun(np.array([rest, best])))
        if worse > 1e-12 * circuit.dynamics.spread or circuit.problem.penalty:
            return best
        self.has_ties = True
        return rest

    def is_bettered(self, inputs: np.ndarray, x: np.ndarray) -> bool:
        """Whether a few other starts find a clearly better optimum."""
        problem = self.problem.at(inputs)
        found = [
            each for start in self.starts if (each := local_optimum(problem, start)) is not None
        ]
        values = problem.sense * problem.fun(np.array([x, *found]))
        far = np.abs((np.array([x, *found]) - x) / self.circuit.problem.width).max(axis=1) > 0.01
        return bool(
            (
                far
                & (
                    values
                    < values[0] - 1e-6 * np.abs(values).max() - 1e-9 * self.circuit.dynamics.spread
                )
            ).any()
        )
