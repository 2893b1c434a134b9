"""The smallest usable time constant: predicted from quick models, then confirmed in ngspice."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from circuits.circuit.capabilities import Capability
from circuits.circuit.interface import Circuit, checked
from circuits.common.interrupts import keeping_interrupts
from circuits.common.quantities import engineering, positive
from emulator.checks.time_constant.cases import start_cases
from emulator.checks.time_constant.prediction import predict, stiffest_case
from emulator.checks.time_constant.search import UsableLimit
from emulator.checks.time_constant.trials import Trial, TrialRunner
from emulator.checks.verify import verify
from emulator.engines.pool import worker_count
from emulator.judge import ACCURACY, ErrorBreakdown, Judge, Tolerance, explain
from emulator.records.design import Design
from emulator.records.tags import stored_as
from emulator.search import trimming
from emulator.transients.input_rows import input_cases, rows_for
from emulator.transients.simulator import Simulator
from emulator.transients.starts import given_or_spread
from emulator.transients.trajectory import BAND


class LimitKind(StrEnum):
    """What happens below the smallest usable time constant."""

    SETTLING = "settling"
    """The circuit no longer settles within the accuracy."""
    SPEED = "speed"
    """The circuit still works, but settles no faster."""


@stored_as("Limits")
@dataclass(frozen=True, eq=False)
class Limits:
    """The result of `limits`. Times are in seconds.

    Attributes
    ----------
    passed : bool
        Whether some time constant makes the circuit settle on an optimum of the problem.
    message : str
    predicted_epsilon : float or None
        From the circuit's quick models. None if it has none.
    confirmed_epsilon : float or None
        The smallest usable time constant in ngspice. It is the larger of two: the least at which
        the circuit settles within the accuracy, and that below which it settles no faster.
    epsilon : float
        The circuit's own time constant.
    margin : float or None
        `epsilon` over `confirmed_epsilon`.
    limiting_block, limited_by : str or None
        The block that sets the prediction, and which of its parameters does.
    curvature : float or None
        The loop's fastest rate at the stiffest equilibrium, in units of 1/epsilon.
    trials : list of Trial
    design : Design
    edge : str or None
        Which of the two limits was confirmed: "settling" or "speed".
    settling_time : float or None
        At `confirmed_epsilon`, from the slowest start.
    skipped : int or None
        The number of rows of inputs at which the problem is infeasible.
    errors : ErrorBreakdown or None
        The worst error at `confirmed_epsilon`, or else the first that was too large.
    tolerances : dict or None
        The limits on single variables, in the problem's units.
    """

    passed: bool
    message: str
    predicted_epsilon: float | None
    confirmed_epsilon: float | None
    epsilon: float
    margin: float | None
    limiting_block: str | None
    limited_by: str | None
    curvature: float | None
    trials: list[Trial] = field(repr=False)
    design: Design = field(repr=False)
    edge: str | None = None
    settling_time: float | None = None
    skipped: int | None = None
    errors: ErrorBreakdown | None = field(default=None, repr=False)
    tolerances: dict[str, float] | None = None


@keeping_interrupts()
def limits(
    circuit: Circuit,
    x0: Any = None,
    *,
    starts: int = 12,
    accuracy: float | str = ACCURACY,
    tolerance: Tolerance = None,
    band: float | str = BAND,
    inputs: Any = None,
    calibrate: bool | None = None,
    refine: int | None = None,
    rng: Any = 0,
    workers: int | None = 1,
) -> Limits:
    """Find the smallest time constant that is worth building.

    The limit holds for the minima that these starts reach. A stiffer one elsewhere needs a slower
    circuit.

    Parameters
    ----------
    circuit : Circuit
    x0, starts, tolerance, band, inputs, calibrate, refine, rng, workers
        As for `verify`.
    accuracy : float or str
        The largest error that counts as a right answer, as a fraction of full scale.

    Returns
    -------
    Limits
    """
    problem = checked(circuit).problem
    judge = Judge.checked(problem, accuracy, tolerance)
    band = positive(band, "", "The settling band")
    calibrate, rounds = trimming.trimming_of(circuit, calibrate, refine)
    if circuit.exact:
        options = {"starts": starts, "band": band, "inputs": inputs, "rng": rng, "workers": workers}
        return _of_ideal_sources(circuit, x0, judge, calibrate=calibrate, refine=rounds, **options)
    circuit.require(Capability.TIME_CONSTANT, "limits")
    points = given_or_spread(problem, x0, starts, rng)
    rows = input_cases(circuit, inputs, rows_for(len(points)), rng)
    cases = start_cases(*rows.paired(points, each=x0 is not None))
    simulator = Simulator("ngspice", worker_count(workers))
    runner = TrialRunner(circuit, cases, simulator, judge, band, calibrate, rounds)

    # The stiffest and the slowest case lead the search, and all of the cases confirm it.
    leading = [int(np.argmax([case.ideal.settling_time(band) or math.inf for case in cases]))]
    prediction = None
    if circuit.supports(Capability.LINEAR_MODEL):
        leading = list(dict.fromkeys([stiffest_case(runner), *leading]))
        prediction = predict(runner, leading)
    limit = runner.confirm(prediction.epsilon if prediction else circuit.epsilon, leading)

    if limit is None:
        sentences = _failure_report(runner)
        errors = runner.first_inaccurate.errors if runner.first_inaccurate else None
    else:
        sentences = _success_report(runner, limit)
        errors = runner.worst_errors.get(limit.epsilon)
    if prediction is not None:
        sentences.append(str(prediction))
    sentences += _trimming_report(calibrate, rounds)
    return Limits(
        passed=limit is not None,
        message=" ".join([*sentences, rows.remark]).strip(),
        predicted_epsilon=prediction.epsilon if prediction else None,
        confirmed_epsilon=limit.epsilon if limit else None,
        epsilon=circuit.epsilon,
        margin=circuit.epsilon / limit.epsilon if limit else None,
        limiting_block=prediction.block if prediction else None,
        limited_by=prediction.cause if prediction else None,
        curvature=prediction.curvature if prediction else None,
        trials=[runner.trial(epsilon) for epsilon in runner.outcomes],
        design=Design.of(circuit),
        edge=_kind(limit) if limit else None,
        settling_time=runner.trial(limit.epsilon).settling_time if limit else None,
        skipped=rows.skipped if problem.inputs else None,
        errors=errors,
        tolerances=judge.tolerances or None,
    )


def _of_ideal_sources(circuit: Circuit, x0: Any, judge: Judge, **options: Any) -> Limits:
    """With no lag, the time constant only scales time. So one verification speaks for them all."""
    found = verify(circuit, x0, max_error=judge.accuracy, tolerance=judge.tolerances, **options)
    headline = "No ε gives the right answer."
    if found.passed:
        headline = (
            "Ideal parts have no lag, so a behavioural circuit is stable at any ε. "
            "Give hardware to find a limit."
        )
    return Limits(
        passed=found.passed,
        message=f"{headline} {found.message}",
        predicted_epsilon=0.0,
        confirmed_epsilon=0.0 if found.passed else None,
        epsilon=circuit.epsilon,
        margin=None,
        limiting_block=None,
        limited_by=None,
        curvature=None,
        trials=[],
        design=Design.of(circuit),
        skipped=found.skipped,
        errors=found.errors,
        tolerances=found.tolerances,
    )


def _kind(limit: UsableLimit) -> LimitKind:
    return LimitKind.SETTLING if limit.fails_below else LimitKind.SPEED


def _success_report(runner: TrialRunner, limit: UsableLimit) -> list[str]:
    circuit = runner.circuit
    settling_time = runner.trial(limit.epsilon).settling_time or 0.0
    below = "no longer settles within the accuracy" if limit.fails_below else "settles no faster"
    ratio = circuit.epsilon / limit.epsilon
    margin = f"a margin of {ratio:.2g}" if ratio >= 1 else "no margin, so raise it"
    sentences = [
        f"The smallest usable time constant is ε = {engineering(limit.epsilon, 's')}, "
        f"where the circuit settles in {engineering(settling_time, 's')}. Below that it {below}.",
        f"Its own ε of {engineering(circuit.epsilon, 's')} has {margin}.",
    ]
    errors = runner.worst_errors.get(limit.epsilon)
    if errors is not None:
        sentences.append(f"The worst error at the limit is {errors.describe(circuit.problem)}.")
        sentences += errors.remarks(circuit.problem)
    return sentences


def _failure_report(runner: TrialRunner) -> list[str]:
    last = runner.trial(max(runner.outcomes))
    sentences = [
        f"No ε up to {engineering(last.epsilon, 's')} settles on the right answer.",
        last.message,
    ]
    if runner.first_inaccurate is not None:
        circuit, x, errors = runner.first_inaccurate
        sentences += [*errors.remarks(circuit.problem), explain(circuit, x, errors)]
    elif not runner.has_settled:
        sentences += _faults_of_the_problem(runner)
    return sentences


def _faults_of_the_problem(runner: TrialRunner) -> list[str]:
    """If the runs did not settle, that may be because the problem has no optimum within reach."""
    for case in runner.cases:
        assessment = runner.judge.assess_moving(case.circuit, case.ideal.reading)
        if assessment.errors is None:
            return [assessment.reason]
    return []


def _trimming_report(calibrate: bool, rounds: int) -> list[str]:
    sentences = []
    if calibrate:
        sentences.append("The circuit was calibrated at each ε.")
    if rounds:
        sentences.append(
            f"Each answer was refined in up to {rounds} round(s), "
            "which the settling time leaves out."
        )
    return sentences
