"""Parameter sweeps: what a parameter does to accuracy, settling time, success and power."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from circuits.circuit.interface import Circuit
from circuits.common import caps
from circuits.common.errors import InputError, ProposalError
from circuits.common.interrupts import keeping_interrupts
from circuits.common.quantities import count
from circuits.common.text import AnyPath
from circuits.networks.registry import network_named
from emulator.judge import Judge, Tolerance
from emulator.records.design import Design
from emulator.records.rows import Row
from emulator.records.tags import stored_as
from emulator.search.strategies import AnyStrategy
from emulator.studies.axes import BUILD_KEYS, SweepCase, hardware_changes, read_axes
from emulator.studies.cases.attempts import copies_of, run_search
from emulator.studies.cases.grading import Grader, chosen_range_notes, describe_limits
from emulator.studies.cases.optimum import GlobalReference, Optimum
from emulator.studies.cases.outcomes import Outcome, SearchRow
from emulator.studies.cases.settings import SearchSettings, checked_seed, spawn_seeds
from emulator.studies.cases.spot_checks import spot_check
from emulator.studies.pareto import pareto
from emulator.studies.running.journal import Cells
from emulator.studies.running.runner import Execution, Progress, Runner, one_by_one
from emulator.transients.trajectory import Verdict

# On the Pareto front, metrics are compared to two digits, and errors below this share of full
# scale are equal. Otherwise the simulator's own noise would decide.
_NEGLIGIBLE_ERROR = 1e-6
_SQUARE_MILLIMETRE = 1e-6


class SweepRow(Row):
    """One combination of values. The row also has a column for each varied key.

    Attributes
    ----------
    epsilon : float or None
        The time constant, in seconds.
    success : float
        The share of its searches that succeed.
    error, settling_time : float or None
        Medians over the searches that settled: a fraction of full scale, and seconds.
    circuit_time : float or None
        The mean seconds of a search.
    power : float or None
        Of all networks together, in watts.
    area_mm2 : float or None
        Their estimated area, in square millimetres. Only a chip's rows have this column.
    outcome, verdict, message : str
        Of the first search that did not succeed, or else of the first.
    failed_runs, unstable_runs : int
        The number of such transients in all its searches.
    best : bool
        Whether it is on the Pareto front of success, error, circuit time and power.
    """

    epsilon: float | None
    success: float
    error: float | None
    settling_time: float | None
    circuit_time: float | None
    power: float | None
    area_mm2: float | None
    outcome: str
    verdict: str
    failed_runs: int
    unstable_runs: int
    message: str
    best: bool


@stored_as("Sweep")
@dataclass(frozen=True, eq=False)
class Sweep:
    """The result of `sweep`.

    Attributes
    ----------
    passed : bool
        Whether the sweep finished, the problem has an optimum, and any spot checks agree. A case
        that does not succeed is a finding, and does not fail the sweep.
    message : str
    varied : dict
        The unit of each varied key.
    accuracy : float
        The error that counts as a success, as a fraction of full scale.
    optimum : Optimum
    interrupted : bool
        Whether Ctrl-C stopped the sweep. `rows` then holds the cases that had finished.
    rows : list of SweepRow
    design : Design
        The circuit that the cases are variations of.
    spot_checks, disagreements : int or None
        With the blocks engine: how many cases ngspice ran again, and on how many it disagrees.
    tolerances : dict or None
        Further limits on single variables, in the problem's units.
    """

    passed: bool
    message: str
    varied: dict[str, str]
    accuracy: float
    optimum: Optimum
    interrupted: bool
    rows: list[SweepRow] = field(repr=False)
    design: Design = field(repr=False)
    spot_checks: int | None = None
    disagreements: int | None = None
    tolerances: dict[str, float] | None = None


@dataclass(frozen=True, eq=False)
class _SweepContext:
    """What all cases share."""

    circuit: Circuit
    search: SearchSettings
    reference: GlobalReference
    seeds: list[int]
    with_mismatch: bool
    """Whether each search runs on a Monte Carlo sample, as it must for a tolerance to matter."""


@keeping_interrupts()
def sweep(
    circuit: Circuit,
    vary: Mapping[str, Any],
    *,
    repeats: int = 3,
    accuracy: float | str = 0.01,
    tolerance: Tolerance = None,
    calibrate: bool | None = None,
    refine: int | None = None,
    target: float | None = None,
    rng: int = 0,
    networks: int | None = None,
    max_iter: int | None = None,
    strategy: AnyStrategy = "scout",
    time_shared: bool = False,
    engine: str = "ngspice",
    x0: ArrayLike | None = None,
    t_stop: float | str | None = None,
    workers: int | None = 1,
    executor: Any = None,
    checkpoint: AnyPath | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Search at every combination of some parameters' values.

    Parameters
    ----------
    circuit : Circuit
        The design to vary. If it chose its own time constant, so does each case.
    vary : mapping
        The values of each key. A key is a hardware key such as "opamp.gbw", or one of "epsilon",
        "gain", "smoothing", "form", "anneal", "networks" and "bits". Values are a list, or text:
        "1u,2u,5u", "8:16:5" (from, to, count), or "1u:1m:4:log" for equal ratios.
    repeats : int
        The number of searches for each combination. All combinations use the same seeds.
    accuracy : float or str
        The largest error of a success, as a fraction of full scale.
    tolerance : mapping or str, optional
        Further limits on single variables, in the problem's units, such as {"v": 0.5}.

    Returns
    -------
    Sweep
        A combination that cannot be built has a row that says why.

    Other Parameters
    ----------------
    calibrate, refine, target, rng, networks, max_iter, strategy, time_shared, engine, x0, t_stop
        As in `yield_study`. The engine may also be "ode".
    workers, executor, checkpoint, progress
        As in `yield_study`.

    Raises
    ------
    InputError
        If a key or a value is invalid, or `checkpoint` holds another study.
    """
    search = SearchSettings.checked(
        circuit, networks, max_iter, strategy, time_shared, engine, x0, t_stop, calibrate, refine
    )
    axes = read_axes(circuit, search, vary)
    judge = Judge.checked(circuit.problem, accuracy, tolerance)
    seed = checked_seed(rng)
    seeds = spawn_seeds(seed, repeats, "repeats")
    combinations = math.prod(len(axis.values) for axis in axes)
    count(combinations * len(seeds), "The number of searches in a sweep", caps.STUDY_CASES)
    keys = [axis.key for axis in axes]
    cases = [dict(zip(keys, values)) for values in product(*(axis.values for axis in axes))]

    reference = GlobalReference.of(circuit.problem, target)
    with_mismatch = any(circuit.sets_matching(key) for key in keys)
    context = _SweepContext(circuit, search, reference, seeds, with_mismatch)
    settings = {
        "study": "sweep",
        "vary": [(axis.key, axis.values) for axis in axes],
        "repeats": len(seeds),
        "seed": seed,
        **vars(search),
    }
    tables = [network_named(case["form"]).table for case in cases if "form" in case]
    if any(tables):  # a file may change while its path does not
        settings["network files"] = tables
    with Runner(circuit, settings, Execution(workers, executor, checkpoint, progress)) as runner:
        stored = runner.run(one_by_one(_run_case), context, cases)
        ungraded = [row for case in stored.values() for row in case.get("attempts", [])]
        grader = Grader(reference, reference.optimum(ungraded), judge)
        searches = _graded(stored, grader)

        def run_in_ngspice(indices: list[int]) -> dict[int, list[SearchRow]]:
            in_ngspice = replace(context, search=search.in_ngspice())
            chosen = {index: cases[index] for index in indices}
            again = runner.run(one_by_one(_run_case), in_ngspice, chosen, "case in ngspice")
            return _graded(again, grader)

        checks = None
        if search.modelled and not runner.interrupted:
            checks = spot_check(searches, run_in_ngspice, seed)

    rows = [_summarise(cases[index], stored[index], searches[index]) for index in stored]
    _mark_pareto_front(rows)

    sentences = []
    if runner.interrupted:
        sentences.append(f"The sweep was interrupted after {len(rows)} of {len(cases)} cases.")
    sentences += _describe(rows, context, judge)
    all_searches = [row for case in searches.values() for row in case]
    sentences += chosen_range_notes(judge, circuit.problem, all_searches)
    if checks:
        sentences.append(str(checks))
    sentences += [runner.earlier_rows_note, str(grader.optimum)]

    is_trustworthy = grader.optimum.exists and (checks is None or checks.passed)
    return Sweep(
        passed=is_trustworthy and not runner.interrupted,
        message=" ".join(filter(None, sentences)),
        varied={axis.key: axis.unit for axis in axes},
        accuracy=judge.accuracy,
        optimum=grader.optimum,
        interrupted=runner.interrupted,
        rows=rows,
        design=Design.of(circuit),
        spot_checks=len(checks.in_ngspice) if checks else None,
        disagreements=len(checks.disagreeing) if checks else None,
        tolerances=judge.tolerances or None,
    )


def _run_case(context: _SweepContext, case: SweepCase) -> Cells:
    """Build one combination and search on it. The result is the case's row in the journal."""
    search = replace(context.search, networks=int(case.get("networks", context.search.networks)))
    searches = []
    try:
        circuit = search.with_trim_dacs(_build_case(context.circuit, case))
        for seed in context.seeds:
            sample = seed if context.with_mismatch else None
            copies = copies_of(circuit, search, sample)
            searches.append(run_search(copies, search, context.reference, seed, noise_seed=sample))
    except ProposalError:
        raise
    except InputError as error:
        return {"message": str(error)}
    times = [row.shared_time if search.time_shared else row.circuit_time for row in searches]
    return {
        "epsilon": circuit.epsilon,
        "power": None if circuit.power is None else search.copies * circuit.power,
        "area": None if circuit.area is None else search.copies * circuit.area,
        "time": float(np.mean(times)),
        "attempts": searches,
    }


def _build_case(base: Circuit, case: SweepCase) -> Circuit:
    changes: dict[str, Any] = {}
    if base.epsilon_was_chosen:
        changes["epsilon"] = None
    if base.hardware:
        changes["hardware"] = base.hardware.set(hardware_changes(case))
    changes |= {key: case[key] for key in BUILD_KEYS if key in case}
    return base.rebuilt(**changes)


def _graded(stored: dict[int, Cells], grader: Grader) -> dict[int, list[SearchRow]]:
    return {
        index: [grader.grade(row) for row in case.get("attempts", [])]
        for index, case in stored.items()
    }


def _summarise(case: SweepCase, stored: Cells, searches: list[SearchRow]) -> SweepRow:
    """A case's row. One that could not be built, or whose worker was lost, has no searches."""
    settled = [search for search in searches if search.verdict == Verdict.SETTLED]
    errors = [search.error for search in settled if search.error is not None]
    settling_times = [search["settling_time"] for search in settled]
    unsuccessful = [search for search in searches if not search.succeeded]
    shown: Cells = (unsuccessful or searches)[0] if searches else stored

    row = SweepRow.of(case, {key: stored[key] for key in ("epsilon", "earlier") if key in stored})
    row.success = sum(search.succeeded for search in searches) / max(len(searches), 1)
    row.error = float(np.median(errors)) if errors else None
    row.settling_time = float(np.median(settling_times)) if settled else None
    row.circuit_time = stored.get("time") if settled else None
    row.power = stored.get("power")
    if stored.get("area") is not None:
        row.area_mm2 = stored["area"] / _SQUARE_MILLIMETRE
    row.outcome = shown.get("outcome", Outcome.FAILED)
    row.verdict = shown.get("verdict", Verdict.FAILED)
    row.failed_runs = sum(search.failed_runs for search in searches)
    row.unstable_runs = sum(search.unstable_runs for search in searches)
    row.message = shown["message"]
    return row


def _mark_pareto_front(rows: list[SweepRow]) -> None:
    """Set `best` in every row. Only cases that succeed at all, and are never unstable, compete."""

    def costs(row: SweepRow) -> list[float]:
        error = max(row.error or 0, _NEGLIGIBLE_ERROR)
        metrics = (-row.success, error, row.circuit_time, row.power or 0, row.area_mm2 or 0)
        return [float(f"{metric:.2g}") for metric in metrics]

    for row in rows:
        row.best = False
    stable = [row for row in rows if row.success and not row.unstable_runs]
    for index in pareto(np.array([costs(row) for row in stable]), ties=True):
        stable[index].best = True


def _describe(rows: list[SweepRow], context: _SweepContext, judge: Judge) -> list[str]:
    always = sum(row.success == 1 for row in rows)
    best = sum(row.best for row in rows)
    sentences = [
        f"{always} of {len(rows)} cases end within {describe_limits(judge)} of a global minimiser "
        f"in all {len(context.seeds)} search(es)."
    ]
    if context.with_mismatch:
        sentences.append("Each search ran on a Monte Carlo sample, with mismatch.")
    elif context.search.simulates_parts(context.circuit) and not context.circuit.seed:
        sentences.append("The parts have their nominal values, with no mismatch.")
    if best:
        has_area = any(row.area_mm2 for row in rows)
        costs = "time, power and area" if has_area else "time and power"
        sentences.append(
            f"No other case beats the {best} marked `best` in success, error, {costs}."
        )
    return sentences + context.search.trimming_notes(context.circuit)
