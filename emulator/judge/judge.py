"""The one test that a reading must pass: feasible, free of artificial bounds, and accurate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple, Self

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError, unknown
from circuits.common.quantities import percent, positive
from circuits.problems.problem import Problem
from circuits.reductions.bounds.artificial import artificial_sides
from emulator.engines.choice import ENGINES
from emulator.judge.bounds import artificial_bound, optimum_beyond
from emulator.judge.confirmation import confirmed_optimum
from emulator.judge.constraints import (
    ConstraintRow,
    allowed_slack,
    conflicts_at,
    constraint_rows,
    infeasibility,
)
from emulator.judge.equilibrium import distance, ideal_equilibrium
from emulator.judge.errors import ErrorBreakdown, break_down
from emulator.judge.reference import is_nonsmooth, reference_optimum
from emulator.transients.procedures.parts import missed_start
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import Trajectory, Verdict
from emulator.transients.verdicts import SETTLED_WITHIN

ACCURACY = 0.05
"""The error, of full scale, past which an answer is wrong unless the user says otherwise."""

Tolerance = Mapping[str, float | str] | Sequence[str] | str | None
"""Error limits in the problem's units, as {"v": 0.5}, "v=0.5" or ["v=0.5", "w=2"]."""


class FailureKind(StrEnum):
    """The ways in which a run can fail, whichever command made it."""

    UNSETTLED = "unsettled"
    INFEASIBLE = "infeasible"
    ARTIFICIAL_BOUND = "on an artificial bound"
    OUT_OF_RANGE = "inputs out of range"
    INACCURATE = "inaccurate"
    MISSED_START = "missed start"


class Failure(NamedTuple):
    """One reason not to pass, with whole sentences for the user."""

    kind: FailureKind
    message: str


@dataclass(frozen=True, eq=False)
class Assessment:
    """What the judge finds of one reading.

    Attributes
    ----------
    failures : list of Failure
        The gravest first. It is empty if the reading passes.
    errors : ErrorBreakdown or None
        None if there is no optimum to measure from, as in an infeasible problem.
    constraints : list of ConstraintRow
    equilibrium : ndarray or None
        Where the ideal equation settles from the reading, if it does.
    optimum : ndarray or None
        The problem's optimum next to the reading. It may lie beyond the circuit's range.
    """

    failures: list[Failure]
    errors: ErrorBreakdown | None = None
    constraints: list[ConstraintRow] = field(default_factory=list)
    equilibrium: np.ndarray | None = None
    optimum: np.ndarray | None = None

    @property
    def passed(self) -> bool:
        """Whether nothing speaks against the reading."""
        return not self.failures

    @property
    def error(self) -> float | None:
        """The total error, as a fraction of full scale."""
        return None if self.errors is None else self.errors.total

    @property
    def reason(self) -> str:
        """The gravest failure, or "". For a run that did not settle, any known cause follows."""
        shown = self.failures if self.has(FailureKind.UNSETTLED) else self.failures[:1]
        return " ".join(failure.message for failure in shown)

    def has(self, kind: FailureKind) -> bool:
        """Whether it failed in this way."""
        return any(failure.kind == kind for failure in self.failures)


@dataclass(frozen=True)
class Judge:
    """The limits that a reading must meet. Make one with `Judge.checked`.

    Attributes
    ----------
    accuracy : float
        The largest error of any output, as a fraction of its full scale.
    tolerances : dict
        Further limits on single variables, by name, in the problem's units.
    """

    accuracy: float = ACCURACY
    tolerances: dict[str, float] = field(default_factory=dict)

    @classmethod
    def checked(
        cls, problem: Problem, accuracy: float | str | None = None, tolerance: Tolerance = None
    ) -> Self:
        """A judge from the user's arguments. The name of a vector stands for all its entries.

        Raises
        ------
        InputError
            If a limit is no positive number, or names no variable.
        """
        limit = ACCURACY if accuracy is None else positive(accuracy, "", "The accuracy")
        tolerances: dict[str, float] = {}
        for name, given in _pairs(tolerance):
            if "%" in str(given):
                raise InputError(
                    f"The tolerance of {name} is in the problem's own units, so it cannot be "
                    f"{given}. Give a plain number."
                )
            value = positive(given, "", f"The tolerance of {name}")
            for variable in _variables_named(problem, name):
                tolerances[variable] = min(value, tolerances.get(variable, np.inf))
        return cls(limit, tolerances)

    def assess_run(self, circuit: Circuit, run: Trajectory) -> Assessment:
        """Judge a transient of `circuit`: it must start where it should, settle, and read well."""
        unsettled = Failure(FailureKind.UNSETTLED, f"Its verdict is {run.verdict}: {run.message}")
        if run.verdict == Verdict.FAILED:
            return Assessment([unsettled])
        is_settled = run.verdict == Verdict.SETTLED
        is_built_in = run.engine in ENGINES  # a caller's own engine is not taken to be exact
        exact = is_settled and is_built_in and Simulator(run.engine).procedure(circuit).exact
        duals = None if run.multipliers is None else run.multipliers[-1]
        found = self.assess(
            circuit, run.reading, exact=exact, duals=duals, resolution=SETTLED_WITHIN
        )
        if not is_settled:
            # Its last point is no answer, but may show that the problem has none within reach.
            causes = []
            if found.errors is None:
                causes = [each for each in found.failures if each.kind != FailureKind.INACCURATE]
            elif found.has(FailureKind.OUT_OF_RANGE):
                causes = found.failures[:1]
            return replace(found, failures=[unsettled, *causes])
        if (run.reset_error or 0) > max(self.accuracy, ACCURACY):
            missed = missed_start(run.reset_error or 0, circuit)
            message = f"It did not start where it should. {missed}"
            found.failures.append(Failure(FailureKind.MISSED_START, message))
        return found

    def assess(
        self,
        circuit: Circuit,
        x: np.ndarray,
        *,
        exact: bool = False,
        duals: np.ndarray | None = None,
        resolution: float = 0.0,
        measure: bool = True,
    ) -> Assessment:
        """Judge the reading x against the circuit's problem, at the circuit's present inputs.

        Parameters
        ----------
        circuit : Circuit
        x : ndarray
            The reading, in the problem's units.
        exact : bool
            Whether x comes from ideal sources. It must then meet the constraints almost exactly.
        duals : ndarray, optional
            The dual variables at x. They help to name the constraints that conflict.
        resolution : float
            How far, of full scale, x may still be from where it is heading.
        measure : bool
            False leaves the error out, and only asks whether x is feasible and inside its range.
        """
        slack = max(allowed_slack(circuit, exact, self.accuracy), resolution)
        rows = constraint_rows(circuit, x, duals, slack)
        equilibrium, optimum = _references(circuit, x, exact) if measure else (None, None)
        failures = _out_of_range(circuit)
        infeasible = infeasibility(circuit, x, rows, slack, optimum)
        if infeasible:
            failures.append(Failure(FailureKind.INFEASIBLE, infeasible))
        elif held_back := artificial_bound(circuit, x, optimum):
            # The best point of a range that is too narrow is no optimum to measure from.
            failure = Failure(FailureKind.ARTIFICIAL_BOUND, held_back)
            beyond = optimum_beyond(circuit, x) if measure else None
            return Assessment([*failures, failure], None, rows, equilibrium, beyond)
        if optimum is not None and infeasible and conflicts_at(circuit, optimum):
            optimum = None
        if equilibrium is None or optimum is None:
            if measure and not infeasible:
                failures.append(Failure(FailureKind.INACCURATE, _unknown_error(equilibrium)))
            return Assessment(failures, None, rows, equilibrium)
        errors = break_down(circuit, x, equilibrium, optimum)
        failures += self.exceeded(circuit.problem, errors)
        return Assessment(failures, errors, rows, equilibrium, optimum)

    def assess_moving(self, circuit: Circuit, x: np.ndarray) -> Assessment:
        """Judge a reading that was taken before the circuit settled.

        Such a state may be passing outside the constraints, so only the problem must be feasible.
        """
        problem = circuit.problem
        optimum = reference_optimum(problem, x, smoothing=1.0)
        if optimum is None or conflicts_at(circuit, optimum):
            message = "No feasible point was found, so the problem looks infeasible."
            return Assessment([Failure(FailureKind.INFEASIBLE, message)])
        if artificial_sides(problem, optimum).any():
            held_back = artificial_bound(circuit, optimum, optimum)
            if held_back:
                failure = Failure(FailureKind.ARTIFICIAL_BOUND, held_back)
                return Assessment([failure], optimum=optimum_beyond(circuit, optimum))
        errors = break_down(circuit, x, None, optimum)
        failures = _out_of_range(circuit) + self.exceeded(problem, errors)
        return Assessment(failures, errors, optimum=optimum)

    def exceeded(self, problem: Problem, errors: ErrorBreakdown) -> list[Failure]:
        """The limits that these errors exceed: the accuracy, and the worst-missed tolerance."""
        messages = []
        if not errors.total <= self.accuracy:
            messages.append(
                f"The error is {errors.describe(problem)}, "
                f"and the limit is {percent(self.accuracy)}."
            )
        tolerances = self._tolerance_of_each(problem)
        worst = int(np.argmax(errors.variables / tolerances))
        if errors.variables[worst] > tolerances[worst]:
            messages.append(
                f"`{problem.names[worst]}` is off by {errors.variables[worst]:.3g}, "
                f"and its tolerance is {tolerances[worst]:g}."
            )
        return [Failure(FailureKind.INACCURATE, message) for message in messages]

    def allowed_errors(self, problem: Problem) -> np.ndarray:
        """The largest error that each variable may have, in the problem's units.

        It is inf for a variable that is no output.
        """
        return np.minimum(self.accuracy * problem.output_width, self._tolerance_of_each(problem))

    def _tolerance_of_each(self, problem: Problem) -> np.ndarray:
        return np.array([self.tolerances.get(name, np.inf) for name in problem.names])


def _out_of_range(circuit: Circuit) -> list[Failure]:
    """A circuit that was not sized for its inputs solves another problem, however well it does."""
    reason = circuit.dynamics.out_of_range()
    return [Failure(FailureKind.OUT_OF_RANGE, reason)] if reason else []


def _references(
    circuit: Circuit, x: np.ndarray, exact: bool
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The ideal equilibrium that x leads to, and the optimum next to that.

    The equation only chooses the basin. Whether a point is optimal is for the reference to say.
    """
    problem = circuit.problem
    smoothing = circuit.dynamics.smoothing
    if exact:
        optimum = confirmed_optimum(circuit, x, smoothing)
        if optimum is None:
            return x, None
        if distance(circuit, x, optimum) <= SETTLED_WITHIN:
            # The simulator resolves no less, so following the equation would tell nothing more.
            is_altered = problem.penalty or is_nonsmooth(problem)
            return (x if is_altered else optimum), optimum
        equilibrium = ideal_equilibrium(circuit, x)
        return (x if equilibrium is None else equilibrium), optimum
    equilibrium = ideal_equilibrium(circuit, x)
    if equilibrium is None:
        return None, None
    return equilibrium, confirmed_optimum(circuit, equilibrium, smoothing)


def _unknown_error(equilibrium: np.ndarray | None) -> str:
    if equilibrium is None:
        return (
            "The ideal equation does not settle from this reading, so its error is unknown. "
            "Only the parts' errors may hold it there."
        )
    return "No feasible optimum was found near this reading's equilibrium, so its error is unknown."


def _pairs(tolerance: Tolerance) -> list[tuple[str, object]]:
    """Each name that was given a tolerance, with the value as it was given."""
    if tolerance is None:
        return []
    if isinstance(tolerance, Mapping):
        return [(str(name).strip(), value) for name, value in tolerance.items()]
    texts = tolerance if isinstance(tolerance, list | tuple) else [tolerance]
    pairs: list[tuple[str, object]] = []
    for text in texts:
        name, equals, value = str(text).rpartition("=")
        if not equals:
            raise InputError(
                f"A tolerance names its variable, as in v=0.5, and {text!r:.60} does not."
            )
        pairs.append((name.strip(), value.strip()))
    return pairs


def _variables_named(problem: Problem, name: str) -> list[str]:
    found = [known for known in problem.names if name in (known, known.partition("[")[0])]
    if not found:
        raise InputError(unknown("variable for a tolerance:", name, problem.names))
    outputs = [known for known in found if known in (problem.output_names or found)]
    if not outputs:
        raise InputError(
            f"{name} has a tolerance, but is none of the problem's outputs, so it is not judged. "
            "Add it to the outputs, or drop its tolerance."
        )
    return outputs
