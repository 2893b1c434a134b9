"""The circuit's waveforms against those of the ideal equation, and what causes the difference."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from circuits.circuit.interface import Circuit, checked
from circuits.common.errors import InputError
from circuits.common.interrupts import keeping_interrupts
from circuits.common.quantities import percent, positive
from circuits.common.text import AnyPath
from circuits.problems.problem import Problem
from emulator.checks.basins import Basins, map_basins
from emulator.checks.comparison.causes import SIMULATOR, Cause, find_causes
from emulator.checks.comparison.ideal_ode import IdealOde
from emulator.checks.comparison.pairs import Pair, TakenReading, played, released
from emulator.checks.recorded.against_ode import pair_with_ode, with_simulation
from emulator.checks.recorded.check import (
    USUAL_BAND,
    MeasuredRecording,
    RecordingFacts,
    measure_recording,
    refuse_with_recording,
)
from emulator.checks.recorded.recording import Recording
from emulator.engines.choice import as_engine
from emulator.engines.pool import worker_count
from emulator.engines.protocol import Engine
from emulator.judge import ACCURACY, Assessment, ErrorBreakdown, Judge, Tolerance
from emulator.records.design import Design
from emulator.records.tags import stored_as
from emulator.transients.simulator import Simulator
from emulator.transients.starts import given_or_spread
from emulator.transients.trajectory import Verdict
from emulator.transients.verdicts import SETTLED_WITHIN

_MAIN_SHARE = 0.1
"""A cause that explains less of the difference than this is not called the main one."""
_BROKEN = (Verdict.FAILED, Verdict.OSCILLATING, Verdict.SATURATED)
"""Such a run fails. One that was merely cut short can still be compared."""


@stored_as("Comparison")
@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of `compare`. Errors are fractions of full scale.

    Attributes
    ----------
    passed : bool
        Whether the circuit is within the limit of the ideal ODE, and gives no wrong answer.
    message : str
    max_error, rms_error, final_error : float
        The worst of the runs, as in `Pair`.
    same_basin : bool
        Whether every run leads to the ideal ODE's equilibrium.
    simulator_error : float
        How much of a waveform's difference is numerical.
    cause : str or None
        The name of the main cause, if one stands out.
    causes : list of Cause
    examined : int
        The index of the run on which the simulator's error and the causes were measured.
    epsilon, band : float
        The time constant in seconds, and the settling band.
    runs : list of Pair
    design : Design
    basins : Basins or None
    errors : ErrorBreakdown or None
        The worst error of a settled reading, measured from the problem's own optimum.
    tolerances : dict or None
        The limits on single variables, in the problem's units.
    recording : RecordingFacts or None
        With `measured`: its noise, the fitted ε, and any simulation of the hardware.
    """

    passed: bool
    message: str
    max_error: float
    rms_error: float
    final_error: float
    same_basin: bool
    simulator_error: float
    cause: str | None
    causes: list[Cause] = field(repr=False)
    examined: int
    epsilon: float
    band: float
    runs: list[Pair] = field(repr=False)
    design: Design = field(repr=False)
    basins: Basins | None = field(repr=False)
    errors: ErrorBreakdown | None = field(default=None, repr=False)
    tolerances: dict[str, float] | None = None
    recording: RecordingFacts | None = None

    bulky = ("basins",)


@keeping_interrupts()
def compare(
    circuit: Circuit,
    x0: Any = None,
    *,
    starts: int = 4,
    t_stop: float | str | None = None,
    band: float | str = USUAL_BAND,
    max_error: float | str | None = None,
    tolerance: Tolerance = None,
    inputs: Any = None,
    hold: float | str | None = None,
    measured: AnyPath | Recording | None = None,
    basins: bool = False,
    engine: str | Engine = "ngspice",
    rng: Any = 0,
    workers: int | None = 1,
) -> Comparison:
    """Run the circuit and SciPy's solution of the ideal ODE from the same starts.

    Parameters
    ----------
    circuit : Circuit
    x0, starts, t_stop, band, tolerance, basins, engine, rng, workers
        As for `verify`.
    max_error : float or str, optional
        The limit on the difference between the waveforms, as a fraction of full scale. A settled
        reading must also be within 5 % of the problem's optimum, or within this if it is more.
    inputs, hold
        As for `track`. With a table of inputs there is one run, in which both get its rows.
    measured : path or Recording, optional
        Compare this recorded waveform, in place of a simulation. Unless the circuit was built
        with an ε, that is fitted. If it has hardware, its simulation is overlaid.

    Returns
    -------
    Comparison
    """
    problem = checked(circuit).problem
    limit = None if max_error is None else positive(max_error, "", "max_error")
    judge = Judge.checked(problem, max(limit or 0, ACCURACY), tolerance)
    as_engine(engine).require_waveforms("compare")
    simulator = Simulator(engine, worker_count(workers))
    if measured is not None:
        has_unused_engine = engine != "ngspice" and circuit.hardware is None
        refuse_with_recording(inputs=inputs is not None, hold=hold, engine=has_unused_engine)
        recording = measure_recording(circuit, measured, x0, t_stop, band)
        return _compare_recording(recording, simulator, judge, limit)
    band = positive(band, "", "The settling band")
    _check_options(simulator, t_stop, inputs, hold)
    if inputs is not None:
        compared = [played(circuit, x0, inputs, hold, band)]
    else:
        points = given_or_spread(problem, x0, starts, rng)
        ode = IdealOde(circuit)
        compared = [
            released(ode, simulator, start, run, band, until_settled=t_stop is None)
            for start, run in zip(points, simulator.run([circuit], points, t_stop))
        ]

    pairs = [each.pair for each in compared]
    examined = _most_instructive(pairs)
    procedure = simulator.procedure(circuit)
    simulator_error, causes = find_causes(procedure.engine.subject(circuit), compared[examined])
    cause = causes[0].name if causes and causes[0].share > _MAIN_SHARE else None
    readings = [reading for each in compared for reading in each.readings]
    assessments = [_assess(judge, reading, procedure.exact) for reading in readings]
    errors = _worst_settled(readings, assessments)
    largest = max(pair.max_error for pair in pairs)
    passed = (
        (limit is None or largest <= limit)
        and not any(pair.verdict in _BROKEN for pair in pairs)
        and all(assessment.passed for assessment in assessments)
    )
    sentences = _difference_report(pairs, limit) + _cause_report(simulator_error, cause)
    sentences += _answer_report(problem, assessments, errors)
    design = circuit.hardware.design if circuit.hardware else None
    if design is not None and (design.calibrate or design.refine):
        sentences.append("The hardware asks for trimming, which compare does not apply.")
    basin_map = None
    if basins and inputs is None:
        basin_map = map_basins(circuit, simulator)
    return Comparison(
        passed=passed,
        message=" ".join(sentences),
        max_error=largest,
        rms_error=max(pair.rms_error for pair in pairs),
        final_error=max(pair.final_error for pair in pairs),
        same_basin=all(pair.same_basin for pair in pairs),
        simulator_error=simulator_error,
        cause=cause,
        causes=causes,
        examined=examined,
        epsilon=circuit.epsilon,
        band=band,
        runs=pairs,
        design=Design.of(circuit),
        basins=basin_map,
        errors=errors,
        tolerances=judge.tolerances or None,
    )


def _compare_recording(
    recording: MeasuredRecording, simulator: Simulator, judge: Judge, limit: float | None
) -> Comparison:
    """A recording cannot be run again, so no cause is sought. Nor can it pass unless it settles."""
    circuit, pairs, facts, on_epsilon = pair_with_ode(recording)
    examined = _most_instructive(pairs)
    assessments = [judge.assess_run(circuit, run.trajectory) for run in recording.runs]
    settled = [each for each, pair in zip(assessments, pairs) if pair.verdict == Verdict.SETTLED]
    known = [each.errors for each in settled if each.errors is not None]
    errors = max(known, key=lambda errors: errors.total, default=None)
    sentences = [*_difference_report(pairs, limit), on_epsilon]
    sentences += _answer_report(circuit.problem, settled, errors)

    if circuit.hardware:
        run = recording.runs[examined]
        design = recording.circuit.design
        facts, on_overlay = with_simulation(facts, design, simulator, run, pairs[examined].x0)
        sentences.append(on_overlay)
    largest = max(pair.max_error for pair in pairs)
    return Comparison(
        passed=(limit is None or largest <= limit) and all(each.passed for each in assessments),
        message=" ".join([*sentences, *recording.remarks]),
        max_error=largest,
        rms_error=max(pair.rms_error for pair in pairs),
        final_error=max(pair.final_error for pair in pairs),
        same_basin=all(pair.same_basin for pair in pairs),
        simulator_error=np.nan,
        cause=None,
        causes=[],
        examined=examined,
        epsilon=circuit.epsilon,
        band=recording.band,
        runs=pairs,
        design=Design.of(circuit),
        basins=None,
        errors=errors,
        tolerances=judge.tolerances or None,
        recording=facts,
    )


def _check_options(simulator: Simulator, t_stop: object, inputs: object, hold: object) -> None:
    if inputs is not None and (t_stop is not None or simulator.engine_name != "ngspice"):
        raise InputError(
            "A table of inputs is played in ngspice, to its end. Leave out t_stop and the engine."
        )
    if inputs is None and hold is not None:
        raise InputError(
            "--hold is for the rows of a table. Give one with --inputs, or use --t-stop."
        )


def _most_instructive(pairs: list[Pair]) -> int:
    """The index of the run with the largest error that stays in its basin.

    Across the edge of a basin, the least error grows to full scale and says nothing of its cause.
    """
    ranks = [(pair.verdict != Verdict.FAILED, pair.same_basin, pair.max_error) for pair in pairs]
    return ranks.index(max(ranks))


def _assess(judge: Judge, reading: TakenReading, exact: bool) -> Assessment:
    """A reading on the move has no limit but the tolerances. Its problem must still be sound."""
    if reading.verdict == Verdict.SETTLED:
        return judge.assess(reading.circuit, reading.x, exact=exact, resolution=SETTLED_WITHIN)
    return replace(judge, accuracy=np.inf).assess_moving(reading.circuit, reading.x)


def _worst_settled(
    readings: list[TakenReading], assessments: list[Assessment]
) -> ErrorBreakdown | None:
    measured = [
        assessment.errors
        for reading, assessment in zip(readings, assessments)
        if reading.verdict == Verdict.SETTLED and assessment.errors is not None
    ]
    return max(measured, key=lambda errors: errors.total, default=None)


def _difference_report(pairs: list[Pair], limit: float | None) -> list[str]:
    sentences = []
    unsettled = [pair for pair in pairs if pair.verdict not in (Verdict.SETTLED, Verdict.MOVING)]
    if unsettled:
        first = unsettled[0]
        sentences.append(
            f"{len(unsettled)} of {len(pairs)} runs are {first.verdict}: {first.trajectory.message}"
        )
    largest = max(pair.max_error for pair in pairs)
    final = max(pair.final_error for pair in pairs)
    sentences.append(
        f"The circuit stays within {percent(largest)} of full scale of the ideal ODE, "
        f"and ends within {percent(final)}."
    )
    if limit is not None and largest > limit:
        sentences.append(f"That is above the limit of {percent(limit)}.")
    range_warnings = [pair.trajectory.range_warning for pair in pairs]
    if any(range_warnings) and not unsettled:
        sentences.append(next(filter(None, range_warnings)))
    strays = sum(not pair.same_basin for pair in pairs)
    if strays:
        sentences.append(f"{strays} of {len(pairs)} runs reach another basin.")
    return sentences


def _cause_report(simulator_error: float, cause: str | None) -> list[str]:
    if not np.isfinite(simulator_error):
        return []
    own = f"The simulator's own error is about {100 * simulator_error:.1g} %."
    if cause is None:
        return [own, "No single cause stands out."]
    if cause == SIMULATOR:
        return [own, "The main cause is the simulator tolerance."]
    return [own, f"The main cause is {cause}."]


def _answer_report(
    problem: Problem, assessments: list[Assessment], errors: ErrorBreakdown | None
) -> list[str]:
    """Following the ideal ODE is no proof of a right answer: that may miss the optimum too."""
    failed = [assessment for assessment in assessments if not assessment.passed]
    if failed:
        sentences = ["As an answer to the problem, it fails.", failed[0].reason]
        errors = failed[0].errors
    elif errors is not None:
        sentences = [f"From the problem's optimum, its error is {errors.describe(problem)}."]
    else:
        return []
    return sentences if errors is None else sentences + errors.remarks(problem)
