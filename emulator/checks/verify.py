"""Sign-off of settling: whether the circuit settles, where, how soon and how cleanly."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit, checked
from circuits.common.errors import InputError
from circuits.common.interrupts import keeping_interrupts
from circuits.common.quantities import engineering, percent, positive, quantity
from circuits.common.text import AnyPath
from emulator.checks.basins import Basins, map_basins
from emulator.checks.corners import corner_report, corners_of, worst_run
from emulator.checks.measurements import measure_response
from emulator.checks.recorded.check import (
    USUAL_BAND,
    MeasuredRecording,
    RecordingFacts,
    measure_recording,
    refuse_with_recording,
)
from emulator.checks.recorded.recording import Recording
from emulator.checks.recorded.settling import MeasuredRun
from emulator.engines.choice import as_engine
from emulator.engines.pool import worker_count
from emulator.engines.protocol import Engine
from emulator.judge import (
    ACCURACY,
    Assessment,
    ErrorBreakdown,
    FailureKind,
    Judge,
    Tolerance,
    explain,
)
from emulator.records.design import Design
from emulator.records.tags import stored_as
from emulator.search import trimming
from emulator.transients.input_rows import input_cases, rows_for
from emulator.transients.procedures.parts import missed_start
from emulator.transients.simulator import Simulator
from emulator.transients.starts import given_or_spread
from emulator.transients.trajectory import Trajectory, Verdict

_USUAL_RESOLUTION = 1e-4
"""The narrowest settling band that the simulator's usual tolerance resolves."""
_RINGING_CHECK_TIGHTENING = 4
"""How much tighter the tolerance of the run is that checks an oscillation."""


@stored_as("Run")
@dataclass(frozen=True, eq=False)
class Run:
    """One transient of a verification. Distances are fractions of full scale.

    Attributes
    ----------
    x0, x : ndarray
        The start and the end point, in the problem's units.
    verdict : str
        How the transient ended, such as "settled".
    settling_time : float or None
        In seconds. None if it did not settle.
    overshoot : float
        The furthest that a variable goes past its end value, on the far side from its start.
    ripple : float
        Peak to peak over the last quarter of the run, once it has settled. A drift is no ripple.
    excursion : float
        The furthest that the state goes outside the bounds.
    rise : float
        The most that the objective climbs back from its best so far, in its own units.
        With constraints, a climb is normal.
    kkt_residual : float
        How far the end point is from meeting the optimality conditions.
    headroom : float or None
        The least share of its rail that any block leaves. None on ideal sources.
    failures : list of str
        Why the run fails. It is empty if it passes.
    trajectory : Trajectory
    error : float or None
        From the reading to the problem's optimum next to it. None if there is no such optimum.
    reset_error : float or None
        How far from its start the reset left the network.
    inputs : ndarray or None
        The values of the live inputs.
    refined : ndarray or None
        The reading after refinement. `error` and `settling_time` are then those of this answer.
    errors : ErrorBreakdown or None
        The error's parts, and each variable's error in the problem's units.
    corner : str or None
        With `corners`, the process corner, supply and temperature, as in "ss, 2.97 V, 125 °C".
    """

    x0: np.ndarray
    x: np.ndarray
    verdict: str
    settling_time: float | None
    overshoot: float
    ripple: float
    excursion: float
    rise: float
    kkt_residual: float
    headroom: float | None
    failures: list[str]
    trajectory: Trajectory = field(repr=False)
    error: float | None = None
    reset_error: float | None = None
    inputs: np.ndarray | None = None
    refined: np.ndarray | None = None
    errors: ErrorBreakdown | None = field(default=None, repr=False)
    corner: str | None = None


@stored_as("Verification")
@dataclass(frozen=True, eq=False)
class Verification:
    """The result of `verify`.

    Attributes
    ----------
    passed : bool
        Whether every run settled on an optimum of the problem, within every limit.
    message : str
    epsilon : float
        The time constant, in seconds.
    band : float
        The settling band, as a fraction of full scale.
    limits : dict
        The limit on each metric of `Run` that has one.
    runs : list of Run
    design : Design
    basins : Basins or None
    max_error : float or None
        The worst of the runs' errors, as a fraction of full scale.
    skipped : int or None
        The number of rows of inputs at which the problem is infeasible.
    gradients : int or None
        How many the controller evaluated to calibrate and to refine.
    errors : ErrorBreakdown or None
        That of the run with the worst error.
    tolerances : dict or None
        The limits on single variables, in the problem's units.
    worst_corner : str or None
        With `corners`, that of the worst run.
    recording : RecordingFacts or None
        With `measured`, its noise and quantisation.
    """

    passed: bool
    message: str
    epsilon: float
    band: float
    limits: dict[str, float]
    runs: list[Run] = field(repr=False)
    design: Design = field(repr=False)
    basins: Basins | None = field(repr=False)
    max_error: float | None = None
    skipped: int | None = None
    gradients: int | None = None
    errors: ErrorBreakdown | None = field(default=None, repr=False)
    tolerances: dict[str, float] | None = None
    worst_corner: str | None = None
    recording: RecordingFacts | None = None

    bulky = ("basins",)


class _Judged(NamedTuple):
    """A run, with what the headline needs to explain it."""

    run: Run
    answer: trimming.Refinement
    assessment: Assessment


@keeping_interrupts()
def verify(
    circuit: Circuit,
    x0: Any = None,
    *,
    starts: int = 12,
    t_stop: float | str | None = None,
    band: float | str = USUAL_BAND,
    settle_within: float | str | None = None,
    max_error: float | str | None = ACCURACY,
    tolerance: Tolerance = None,
    max_overshoot: float | str | None = None,
    max_ripple: float | str | None = None,
    max_excursion: float | str | None = None,
    max_residual: float | str | None = None,
    min_headroom: float | str | None = None,
    inputs: Any = None,
    calibrate: bool | None = None,
    refine: int | None = None,
    corners: bool = False,
    measured: AnyPath | Recording | None = None,
    basins: bool = False,
    engine: str | Engine = "ngspice",
    rng: Any = 0,
    workers: int | None = 1,
) -> Verification:
    """Check that every run settles on an optimum of the problem, within each limit.

    Parameters
    ----------
    circuit : Circuit
    x0 : array_like, optional
        One start, or rows of starts. Without it, `starts` of them are spread over the bounds.
    starts : int
    t_stop : float or str, optional
        End each run at this time in seconds, in place of waiting for it to settle.
    band : float or str
        The settling band, as a fraction of full scale.
    settle_within : float or str, optional
        The limit on the settling time, in seconds.
    max_error : float or str
        The limit on the error, as a fraction of full scale.
    tolerance : mapping, optional
        Limits on the errors of single variables, in the problem's units, as in {"v": 0.5}.
    max_overshoot, max_ripple, max_excursion, max_residual : float or str, optional
        Limits on these metrics of `Run`, as fractions of full scale.
    min_headroom : float or str, optional
        The least share of its rail that each block must leave.
    inputs : path or array_like, optional
        A table of the live inputs. Without one, those that are not set are sampled.
    calibrate : bool, optional
    refine : int, optional
        The trimming to apply. Both default to the hardware's design.
    corners : bool
        Repeat every run at each corner of process, supply and temperature. Any calibration is
        made again at each. Only hardware that has corners, such as cmos, takes it.
    measured : path or Recording, optional
        Judge this recorded waveform, in place of simulating the circuit. The default band is
        widened to clear its noise. `x0` is where it should have started.
    basins : bool
        Also map which minimum each start leads to, for a problem of two variables.
    engine : str or Engine
    rng : int or Generator
    workers : int or None
        The number of processes. None gives one for each core.

    Returns
    -------
    Verification

    Raises
    ------
    InputError
        If a limit is malformed, or the engine cannot measure what it limits.
    """
    problem = checked(circuit).problem
    accuracy = positive(ACCURACY if max_error is None else max_error, "", "max_error")
    judge = Judge.checked(problem, accuracy, tolerance)
    limits = _checked_limits(
        overshoot=max_overshoot,
        ripple=max_ripple,
        excursion=max_excursion,
        kkt_residual=max_residual,
        headroom=min_headroom,
    )
    limits["error"] = accuracy
    if settle_within is not None:
        limits["settling_time"] = positive(settle_within, "s", "settle_within")
    if measured is not None:
        refuse_with_recording(
            inputs=inputs is not None,
            calibrate=calibrate,
            refine=refine,
            corners=corners,
            min_headroom=min_headroom is not None,
            engine=engine != "ngspice",
        )
        recording = measure_recording(circuit, measured, x0, t_stop, band)
        return _verify_recording(recording, judge, limits)
    band = positive(band, "", "The settling band")
    points = given_or_spread(problem, x0, starts, rng)
    as_engine(engine).require_waveforms("verify")
    simulator = Simulator(engine, worker_count(workers), tighten=max(1.0, _USUAL_RESOLUTION / band))
    exact = simulator.procedure(circuit).exact
    if exact and "headroom" in limits:
        raise _no_headroom()

    calibrate, rounds = trimming.trimming_of(circuit, calibrate, refine)
    variants = {"": circuit}
    if corners:
        in_ngspice = simulator.engine_name == "ngspice"
        variants = corners_of(circuit, simulates_devices=in_ngspice)
    calibrations = [trimming.Calibration(variant) for variant in variants.values()]
    if calibrate:
        calibrations = trimming.calibrate_all(list(variants.values()), simulator)
    calibration, *further = calibrations
    cases = input_cases(calibration.circuit, inputs, rows_for(len(points)), rng)
    networks, points = cases.paired(points, each=x0 is not None)
    corner_names = [name or None for name in variants for _ in networks]
    networks += [_at_inputs(each.circuit, network) for each in further for network in networks]
    points = np.tile(points, (len(variants), 1))
    trajectories = simulator.run(networks, points, t_stop)
    _rule_out_ringing(networks, simulator, points, trajectories, t_stop)
    answers = trimming.refine_all(networks, trajectories, rounds, simulator)
    judged = [
        _judge_run(start, trajectory, answer, judge, band, limits, corner)
        for start, trajectory, answer, corner in zip(points, trajectories, answers, corner_names)
    ]

    runs = [each.run for each in judged]
    gradients = sum(each.gradients for each in calibrations)
    gradients += sum(answer.gradients for answer in answers)
    sentences = [
        _verdict(judged, band),
        *_error_report(judged),
        *_warnings(circuit, judged, accuracy),
    ]
    if corners:
        sentences += corner_report(runs)
    if gradients:
        sentences.append(f"The controller evaluated {gradients} gradient(s) to trim the circuit.")
    elif exact and (calibrate or rounds):
        sentences.append("The ideal equation has no errors to trim, so no trimming was applied.")
    worst = _worst_errors(runs)
    basin_map = None
    if basins:
        basin_map = map_basins(calibration.circuit, simulator)
    return Verification(
        passed=not any(run.failures for run in runs),
        message=" ".join([*sentences, cases.remark]).strip(),
        epsilon=circuit.epsilon,
        band=band,
        limits=limits,
        runs=runs,
        design=Design.of(circuit),
        basins=basin_map,
        max_error=None if worst is None else worst.total,
        skipped=cases.skipped if problem.inputs else None,
        gradients=gradients or None,
        errors=worst,
        tolerances=judge.tolerances or None,
        worst_corner=worst_run(runs).corner,
    )


def _verify_recording(
    recording: MeasuredRecording, judge: Judge, limits: dict[str, float]
) -> Verification:
    """The same verdicts as on simulated runs, from metrics that allow for the noise."""
    circuit = recording.circuit
    band = recording.band
    judged = []
    for k, measured in enumerate(recording.runs):
        trajectory = measured.trajectory
        start = trajectory.x[0] if recording.starts is None else recording.starts[k]
        answer = trimming.Refinement(circuit, trajectory, 0, 0, 0.0)
        judged.append(_judge_run(start, trajectory, answer, judge, band, limits, None, measured))
    runs = [each.run for each in judged]
    sentences = [_verdict(judged, band), *_error_report(judged), *recording.remarks]
    if circuit.hardware:
        sentences.append("The hardware was not simulated. compare overlays it on a recording.")
    worst = _worst_errors(runs)
    return Verification(
        passed=not any(run.failures for run in runs),
        message=" ".join(sentences),
        epsilon=circuit.epsilon,
        band=band,
        limits=limits,
        runs=runs,
        design=Design.of(circuit),
        basins=None,
        max_error=None if worst is None else worst.total,
        errors=worst,
        tolerances=judge.tolerances or None,
        recording=recording.facts,
    )


def _worst_errors(runs: list[Run]) -> ErrorBreakdown | None:
    known = [run.errors for run in runs if run.errors is not None]
    return max(known, key=lambda errors: errors.total, default=None)


def _at_inputs(circuit: Circuit, other: Circuit) -> Circuit:
    """The circuit with the live inputs of `other`."""
    return circuit.at(other.problem.inputs.values) if other.problem.inputs else circuit


def _checked_limits(**given: float | str | None) -> dict[str, float]:
    return {
        name: quantity(value, "", f"The limit on {name}")
        for name, value in given.items()
        if value is not None
    }


def _no_headroom() -> InputError:
    return InputError(
        "--min-headroom cannot be checked, since this run watches no block with a supply rail. "
        "Give hardware such as precision and the engine ngspice, or leave the limit out."
    )


def _rule_out_ringing(
    networks: Sequence[Circuit],
    simulator: Simulator,
    points: np.ndarray,
    runs: list[Trajectory],
    t_stop: float | str | None,
) -> None:
    """Repeat each oscillating run with another integration method and step, and update `runs`.

    A limit cycle belongs to the circuit, so it must outlast that change.
    """
    suspects = [k for k, run in enumerate(runs) if run.verdict == Verdict.OSCILLATING]
    if not suspects:
        return
    finer = replace(simulator, undamped=True, tighten=_RINGING_CHECK_TIGHTENING * simulator.tighten)
    repeats = finer.run([networks[k] for k in suspects], points[suspects], t_stop)
    for k, repeat in zip(suspects, repeats):
        if repeat.verdict == Verdict.OSCILLATING:
            message = f"{runs[k].message} A second integration method agrees."
            runs[k] = replace(runs[k], message=message)
        elif repeat.verdict == Verdict.SETTLED:
            message = f"{repeat.message} A coarser run rang, which was numerical."
            runs[k] = replace(repeat, message=message)


def _judge_run(
    start: np.ndarray,
    trajectory: Trajectory,
    answer: trimming.Refinement,
    judge: Judge,
    band: float,
    limits: dict[str, float],
    corner: str | None,
    recorded: MeasuredRun | None = None,
) -> _Judged:
    """Measure the first transient, and judge the reading that any refinement then led to."""
    circuit = answer.circuit
    reading = answer.run.reading
    assessment = judge.assess_run(circuit, replace(trajectory, reading=reading))
    settling_time = recorded.settling_time if recorded else trajectory.settling_time(band)
    response = recorded.response if recorded else measure_response(circuit, trajectory, band)
    if settling_time is not None:
        settling_time += answer.circuit_time
    run = Run(
        x0=start,
        x=trajectory.x[-1],
        verdict=trajectory.verdict,
        settling_time=settling_time,
        **response._asdict(),
        failures=[failure.message for failure in assessment.failures],
        trajectory=trajectory,
        error=assessment.error,
        reset_error=trajectory.reset_error,
        inputs=circuit.problem.inputs.values if circuit.problem.inputs else None,
        refined=reading if answer.gradients else None,
        errors=assessment.errors,
        corner=corner,
    )
    run.failures.extend(_exceeded_limits(run, limits))
    return _Judged(run, answer, assessment)


def _exceeded_limits(run: Run, limits: dict[str, float]) -> list[str]:
    """A sentence for each limit that the run misses. The judge has dealt with the error's."""
    failures = []
    for name, limit in limits.items():
        value = getattr(run, name)
        if value is None and name == "headroom" and run.verdict == Verdict.SETTLED:
            raise _no_headroom()
        if value is None or name == "error":
            continue
        is_missed = value < limit if name == "headroom" else value > limit
        if not is_missed:
            continue
        if name == "settling_time":
            sizes = f"{engineering(value, 's')}, and the limit is {engineering(limit, 's')}"
        else:
            whole = "its rail" if name == "headroom" else "full scale"
            sizes = f"{percent(value)} of {whole}, and the limit is {percent(limit)}"
        failures.append(f"Its {name.replace('kkt', 'KKT').replace('_', ' ')} is {sizes}.")
    return failures


def _verdict(judged: list[_Judged], band: float) -> str:
    runs = [each.run for each in judged]
    failed = [number for number, run in enumerate(runs, 1) if run.failures]
    if failed:
        first = judged[failed[0] - 1]
        reason = first.assessment.reason or first.run.failures[0]
        return f"{len(failed)} of {len(runs)} runs fail, and the first is run {failed[0]}. {reason}"
    slowest = engineering(max(run.settling_time or 0 for run in runs), "s")
    return f"All {len(runs)} runs settle to {100 * band:g} % of full scale within {slowest}."


def _error_report(judged: list[_Judged]) -> list[str]:
    """The worst error of the settled runs, its parts, and its cause if it is too large."""
    measured = [
        (each, each.run.errors)
        for each in judged
        if each.run.verdict == Verdict.SETTLED and each.run.errors is not None
    ]
    if not measured:
        return []
    too_large = [pair for pair in measured if pair[0].assessment.has(FailureKind.INACCURATE)]
    worst, errors = max(too_large or measured, key=lambda pair: pair[1].total)
    circuit = worst.answer.circuit
    sentences = []
    first_failed, named = _first_failure(judged)
    if not (worst is first_failed and named == FailureKind.INACCURATE):  # or the verdict gave it
        sentences.append(f"The worst error is {errors.describe(circuit.problem)}.")
    sentences += errors.remarks(circuit.problem)
    if too_large:
        sentences.append(explain(circuit, worst.answer.run.reading, errors))
    return sentences


def _first_failure(judged: list[_Judged]) -> tuple[_Judged | None, FailureKind | None]:
    """The run that the verdict names, and the kind of its failure if the judge found that."""
    first = next((each for each in judged if each.run.failures), None)
    if first is None or first.assessment.passed:
        return first, None
    return first, first.assessment.failures[0].kind


def _warnings(circuit: Circuit, judged: list[_Judged], accuracy: float) -> list[str]:
    """An overload or a missed start, unless the verdict on the first failed run has named it."""
    first_failed, named = _first_failure(judged)
    warnings = []
    # The message of a run that did not settle names its own overload.
    others = [
        each for each in judged if not (each is first_failed and named == FailureKind.UNSETTLED)
    ]
    overloads = [peak for each in others for peak in each.run.trajectory.peaks if peak.overloaded]
    if overloads:
        warnings.append(f"Overload: {overloads[0]}.")
    range_warnings = [each.run.trajectory.range_warning for each in others]
    if any(range_warnings) and named != FailureKind.UNSETTLED:
        warnings.append(next(filter(None, range_warnings)))
    reset_error = max(each.run.reset_error or 0 for each in judged)
    if reset_error > accuracy and named != FailureKind.MISSED_START:
        warnings.append(missed_start(reset_error, circuit))
    return warnings
