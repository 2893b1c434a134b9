"""How far a reading lies from the optimum of the user's problem, and what moved it there.

Each thing that stands between the problem and the reading moves the answer by one step:

    optimum -smoothing-> -penalty-> ideal equilibrium -approximations-> -hardware-> reading

The total is the distance from the first point to the last. The steps may point in different
directions, so their lengths need not add up to it.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.quantities import percent
from circuits.networks.registry import DEFAULT_FORM
from circuits.problems.problem import Problem
from emulator.judge.equilibrium import ideal_equilibrium, output_error
from emulator.judge.reference import is_nonsmooth, smoothed_optimum
from emulator.records.tags import stored_as

_NOTABLE_SHARE = 0.05
"""A part below this share of the total error is left out of a sentence."""
_NEGLIGIBLE = 1e-6
"""Of full scale. An error this small is numerical noise, whatever its parts."""
_MOST_NAMED = 3


class ErrorSource(StrEnum):
    """What can move a reading off the optimum."""

    HARDWARE = "hardware"
    """The parts' errors and the converters. On ideal sources, the simulator's tolerance."""
    APPROXIMATIONS = "approximations"
    """Functions that are built from polynomials or rational forms."""
    PENALTY = "penalty"
    """Constraints that are treated as a penalty of finite weight."""
    SMOOTHING = "smoothing"
    """Nonsmooth points that are rounded."""
    EQUATION = "equation"
    """The network's equation itself, if it settles where the problem has no optimum."""
    TRANSIENT = "transient"
    """The circuit had not settled when it was read. Such an error is not split further."""


@stored_as("ErrorBreakdown")
@dataclass(frozen=True, eq=False)
class ErrorBreakdown:
    """The error of one reading.

    Attributes
    ----------
    total : float
        The error of the worst output, as a fraction of that variable's full scale.
    parts : dict
        How far each `ErrorSource` that the circuit has moves the answer, in the same unit.
    variables : ndarray
        Each variable's absolute error, in the problem's units.
    optimum : ndarray
        The reference optimum, in the problem's units.
    chosen_ranges : list of str
        The variables whose full scale is a range that the compiler chose, and not their bounds.
    """

    total: float
    parts: dict[str, float]
    variables: np.ndarray
    optimum: np.ndarray
    chosen_ranges: list[str]

    @property
    def main_source(self) -> str:
        """The `ErrorSource` that moves the answer furthest."""
        return max(self.parts, key=self.parts.__getitem__)

    def describe(self, problem: Problem) -> str:
        """The total and the worst variable, as in "1.6 % of full scale (x is off by 0.033)"."""
        worst = int(np.argmax(self.variables / problem.output_width))
        name = problem.names[worst]
        return f"{percent(self.total)} of full scale ({name} is off by {self.variables[worst]:.3g})"

    def remarks(self, problem: Problem) -> list[str]:
        """Sentences that a headline needs: the parts of the error, and what full scale means."""
        remarks = []
        notable = {
            source: size
            for source, size in self.parts.items()
            if size > _NOTABLE_SHARE * self.total
        }
        if self.total > _NEGLIGIBLE and notable.keys() - {
            ErrorSource.HARDWARE,
            ErrorSource.TRANSIENT,
        }:
            sizes = ", ".join(f"{source} {percent(size)}" for source, size in notable.items())
            remarks.append(f"Its parts are: {sizes}.")
        if self.chosen_ranges:
            remarks.append(self._on_chosen_ranges(problem))
        return remarks

    def _on_chosen_ranges(self, problem: Problem) -> str:
        """A small share of a chosen range may be a large error, so the worst are given in full."""
        chosen = np.flatnonzero(np.isin(problem.names, self.chosen_ranges))
        sizes = np.abs(self.optimum) + _NEGLIGIBLE * problem.width
        relative_errors = (self.variables / sizes)[chosen]
        worst = chosen[np.argsort(-relative_errors, kind="stable")[:_MOST_NAMED]]
        details = "; ".join(
            f"{problem.names[i]} is off by {self.variables[i]:.3g} "
            f"in a range from {problem.lower[i]:.6g} to {problem.upper[i]:.6g}"
            for i in worst
        )
        return (
            f"For {len(chosen)} variable(s), full scale is a range that the compiler chose: "
            f"{details}. Give bounds, or a tolerance in the problem's units."
        )


def chosen_ranges(problem: Problem) -> list[str]:
    """The names of the outputs that are built for another range than the user's bounds."""
    if problem.given is None:
        return []
    is_chosen = problem.region.width != problem.given.width
    return [problem.names[i] for i in np.flatnonzero(is_chosen & problem.is_output)]


def break_down(
    circuit: Circuit, reading: np.ndarray, equilibrium: np.ndarray | None, optimum: np.ndarray
) -> ErrorBreakdown:
    """Split the error of a reading, given the ideal equilibrium and the optimum next to it.

    A reading that was taken on the move has no `equilibrium`.
    """
    total = output_error(circuit, reading, optimum)
    if equilibrium is None:
        parts = {ErrorSource.TRANSIENT: total}
    else:
        parts = _circuit_parts(circuit, reading, equilibrium)
        parts |= _equation_parts(circuit, equilibrium, optimum)
    return ErrorBreakdown(
        total=total,
        parts={str(source): size for source, size in parts.items()},
        variables=np.abs(reading - optimum),
        optimum=optimum,
        chosen_ranges=chosen_ranges(circuit.problem),
    )


def _circuit_parts(
    circuit: Circuit, reading: np.ndarray, equilibrium: np.ndarray
) -> dict[ErrorSource, float]:
    """The steps from the ideal equilibrium to the reading."""
    approximated = circuit.approximated_equilibrium(equilibrium)
    if approximated is None:
        return {ErrorSource.HARDWARE: output_error(circuit, reading, equilibrium)}
    return {
        ErrorSource.HARDWARE: output_error(circuit, reading, approximated),
        ErrorSource.APPROXIMATIONS: output_error(circuit, approximated, equilibrium),
    }


def _equation_parts(
    circuit: Circuit, equilibrium: np.ndarray, optimum: np.ndarray
) -> dict[ErrorSource, float]:
    """The steps from the optimum to the ideal equilibrium."""
    problem = circuit.problem
    whole = output_error(circuit, equilibrium, optimum)
    is_penalised = bool(problem.penalty) and len(problem.lower_limits) > 0
    is_users_own = not (circuit.dynamics.is_known_to_converge or problem.field)
    if is_users_own and whole > _NEGLIGIBLE and (is_penalised or is_nonsmooth(problem)):
        # A penalty and smoothing account only for the way to where equation (4) would settle.
        standard = circuit.ideal.rebuilt(form=DEFAULT_FORM, gain=None)
        usual = ideal_equilibrium(standard, equilibrium)
        if usual is not None and output_error(circuit, usual, optimum) < whole / 2:
            own = {ErrorSource.EQUATION: output_error(circuit, equilibrium, usual)}
            return own | _equation_parts(standard, usual, optimum)
    if not is_nonsmooth(problem):
        return {ErrorSource.PENALTY if is_penalised else ErrorSource.EQUATION: whole}
    if not is_penalised:
        return {ErrorSource.SMOOTHING: whole}
    between = smoothed_optimum(problem, equilibrium, circuit.dynamics.smoothing)
    if between is None:
        between = optimum
    return {
        ErrorSource.PENALTY: output_error(circuit, equilibrium, between),
        ErrorSource.SMOOTHING: output_error(circuit, between, optimum),
    }
