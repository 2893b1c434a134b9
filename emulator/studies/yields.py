"""Monte Carlo yield: the share of manufactured circuits that find the optimum."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from circuits.circuit.capabilities import Capability
from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.interrupts import keeping_interrupts
from circuits.common.text import AnyPath
from circuits.hardware.sections import ROOM_TEMPERATURE
from emulator.judge import Judge, Tolerance
from emulator.records.design import Design
from emulator.records.tags import stored_as
from emulator.search.strategies import AnyStrategy
from emulator.studies.cases.grading import Grader, chosen_range_notes, describe_limits
from emulator.studies.cases.optimum import Optimum, references_for
from emulator.studies.cases.outcomes import Outcome, SearchRow
from emulator.studies.cases.samples import SampleTester, with_hardware
from emulator.studies.cases.settings import SearchSettings, checked_seed, spawn_seeds
from emulator.studies.confidence import checked_yield, describe_rate, interval
from emulator.studies.running.runner import Execution, Progress, Runner

_SAMPLED_INPUT_ROWS = 4  # each multiplies the study's time


class SampleRow(SearchRow):
    """One Monte Carlo sample: its group's search, at the row of inputs that suits it least.

    Attributes
    ----------
    board : int
        The sample's index.
    seed : int
        The sample's seed, from which `circuit.drawn(seed, network)` builds it again.
    single_outcome : Outcome or None
        Of network 0 alone, released at a global minimiser.
    single_error : float or None
        That copy's error, as a fraction of full scale.
    spot_check : Outcome or None
        The outcome in ngspice, if the sample was run again there.
    """

    board: int
    seed: int
    single_outcome: str | None = None
    single_error: float | None = None
    spot_check: str | None = None


@stored_as("Yield")
@dataclass(frozen=True, eq=False)
class Yield:
    """The result of `yield_study`.

    Attributes
    ----------
    passed : bool
        Whether the study finished, the problem has an optimum, any spot checks agree, and
        `fraction` reaches any `min_yield`.
    message : str
    fraction : float
        The share of samples that succeed, each as a group of networks under the supervisor.
    interval : list of float
        The 95 % confidence interval of `fraction`.
    outcomes : dict
        The number of samples with each `Outcome`.
    accuracy : float
        The error that counts as a success, as a fraction of full scale.
    optimum : Optimum
        The reference optimum. With live inputs, it is that of the first row.
    interrupted : bool
        Whether Ctrl-C stopped the study. `rows` then holds the samples that had finished.
    rows : list of SampleRow
    design : Design
    single_yield, single_interval : float, list of float
        The same for single copies, each released at a global minimiser.
    spot_checks, disagreements : int or None
        With the blocks engine: how many samples ngspice ran again, and on how many it disagrees.
    skipped : int or None
        The number of rows of inputs at which the problem is infeasible.
    tolerances : dict or None
        Further limits on single variables, in the problem's units.
    """

    passed: bool
    message: str
    fraction: float
    interval: list[float]
    outcomes: dict[str, int]
    accuracy: float
    optimum: Optimum
    interrupted: bool
    rows: list[SampleRow] = field(repr=False)
    design: Design = field(repr=False)
    single_yield: float | None = None
    single_interval: list[float] | None = None
    spot_checks: int | None = None
    disagreements: int | None = None
    skipped: int | None = None
    tolerances: dict[str, float] | None = None


@keeping_interrupts()
def yield_study(
    circuit: Circuit,
    boards: int = 100,
    *,
    accuracy: float | str = 0.01,
    tolerance: Tolerance = None,
    min_yield: float | str | None = None,
    single: bool = False,
    temperature: float | str | None = None,
    inputs: ArrayLike | AnyPath | None = None,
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
) -> Yield:
    """Estimate the share of manufactured circuits that end near a global minimiser.

    Each Monte Carlo sample draws the mismatch of every part. It is tested as a group of networks
    under the supervisor, and as a single copy that is released at a global minimiser.

    Parameters
    ----------
    circuit : Circuit
        The nominal design, on real parts.
    boards : int
        The number of samples.
    accuracy : float or str
        The largest error of a success, as a fraction of full scale, such as 0.01 or "1%".
    tolerance : mapping or str, optional
        Further limits on single variables, in the problem's units, such as {"v": 0.5}.
    min_yield : float or str, optional
        The study does not pass if a smaller share of samples succeeds.
    single : bool
        Test only the single copies, and skip the search. That is far quicker, and `fraction` is
        then the share of single copies that succeed.
    temperature : float or str, optional
        In °C. By default, the hardware's.
    inputs : path or array_like, optional
        A table of the live inputs. A sample must succeed at every feasible row. Without a table,
        the inputs that have no value are sampled.
    calibrate : bool, optional
        Whether each network is calibrated once. By default, as the hardware's design says.
    refine : int, optional
        The most rounds of refinement for each answer. By default, as the hardware's design says.
    target : float, optional
        The optimum's value, if it is known.
    rng : int
        Seeds the samples and their searches.

    Returns
    -------
    Yield

    Other Parameters
    ----------------
    networks, max_iter, strategy, x0, t_stop
        How each search runs, as in `minimize`.
    time_shared : bool
        Whether one physical copy serves all networks in turn.
    engine : str
        "ngspice", or "blocks" for the fast model with spot checks in ngspice.
    workers : int or None
        The number of local processes. None means one for each core.
    executor : Executor, dask.distributed.Client or str, optional
        Runs the cases in place of local processes. A string is a Dask scheduler's address.
    checkpoint : path, optional
        The file that finished rows go to. A study with the same settings resumes from it.
    progress : callable, optional
        Called with the number of finished cases, and their total.

    Raises
    ------
    InputError
        If an argument is invalid, the circuit has no model of mismatch, or `checkpoint` holds
        another study.
    SimulatorError
        If the executor is lost.
    """
    search = SearchSettings.checked(
        circuit, networks, max_iter, strategy, time_shared, engine, x0, t_stop, calibrate, refine
    )
    if single:
        _refuse_search_options(circuit, search)
    circuit = _nominal_circuit(circuit, search, temperature)
    judge = Judge.checked(circuit.problem, accuracy, tolerance)
    seed = checked_seed(rng)
    seeds = spawn_seeds(seed, boards, "samples")
    least_yield = 0.0 if min_yield is None else checked_yield(min_yield)
    references, input_rows = references_for(circuit, inputs, target, seed, _SAMPLED_INPUT_ROWS)

    settings = {"study": "yield", "boards": len(seeds), "seed": seed, **vars(search)}
    if circuit.problem.inputs:
        settings["inputs"] = [reference.problem.inputs.values for reference in references]
    if single:
        settings["single"] = True
    with Runner(circuit, settings, Execution(workers, executor, checkpoint, progress)) as runner:
        tester = SampleTester(circuit, search, references, judge, seed, as_groups=not single)
        results = tester.test(runner, seeds)

    rows = [
        SampleRow.of({"board": index, "seed": seeds[index]}, results.row(index))
        for index in results.groups
    ]
    successes = sum(row.succeeded for row in rows)
    fraction = successes / len(rows)
    single_successes, singles = (successes, len(rows)) if single else _count_singles(rows)
    checks = results.checks
    # The optimum to show is one that is missing, if any is, since that fails the study.
    position = next((k for k, found in enumerate(results.optima) if not found.exists), 0)
    optimum = results.optima[position]

    sentences = []
    if runner.interrupted:
        sentences.append(f"The study was interrupted after {len(rows)} of {len(seeds)} samples.")
    sentences += _describe_yields(rows, search, judge, single)
    if fraction < least_yield:
        sentences.append(f"The yield is below the wanted {100 * least_yield:g} %.")
    sentences += chosen_range_notes(judge, circuit.problem, rows)
    if any(row.outcome == Outcome.OFFSET for row in rows):
        sentences += Grader(references[position], optimum, judge).systematic_notes(circuit)
    if len(references) > 1:
        sentences.append(f"Each sample must succeed at all of {len(references)} rows of inputs.")
    sentences.append(input_rows.remark)
    sentences += _describe_conditions(circuit, search, rows)
    if checks:
        sentences.append(str(checks))
    sentences.append(runner.earlier_rows_note)
    if len(references) > 1:
        values = ", ".join(f"{value:.4g}" for value in references[position].problem.inputs.values)
        sentences.append(f"At the inputs ({values}):")
    sentences.append(str(optimum))

    is_trustworthy = optimum.exists and (checks is None or checks.passed)
    return Yield(
        passed=is_trustworthy and not runner.interrupted and fraction >= least_yield,
        message=" ".join(filter(None, sentences)),
        fraction=fraction,
        interval=interval(successes, len(rows)),
        outcomes=_count_outcomes(rows),
        accuracy=judge.accuracy,
        optimum=results.optima[0],
        interrupted=runner.interrupted,
        rows=rows,
        design=Design.of(circuit),
        single_yield=single_successes / singles if singles else None,
        single_interval=interval(single_successes, singles) if singles else None,
        spot_checks=len(checks.in_ngspice) if checks else None,
        disagreements=len(checks.disagreeing) if checks else None,
        skipped=input_rows.skipped if circuit.problem.inputs else None,
        tolerances=judge.tolerances or None,
    )


def _refuse_search_options(circuit: Circuit, search: SearchSettings) -> None:
    usual = SearchSettings.checked(circuit)
    for name in ("networks", "max_iter", "strategy", "time_shared", "x0", "t_stop"):
        if getattr(search, name) != getattr(usual, name):
            raise InputError(
                f"A study of single copies makes no search, so {name} would have no effect. "
                "Leave one of the two out."
            )


def _nominal_circuit(
    circuit: Circuit, search: SearchSettings, temperature: float | str | None
) -> Circuit:
    """The design that the samples are drawn from: with any trim DACs, and at the temperature."""
    circuit.require(Capability.MISMATCH, "A yield study")
    search.require_parts(circuit, "A yield study")
    circuit = search.with_trim_dacs(circuit)
    if temperature is None:
        return circuit
    assert circuit.hardware is not None
    return with_hardware(circuit, circuit.hardware.set({"environment.temperature": temperature}))


def _count_outcomes(rows: list[SampleRow]) -> dict[str, int]:
    return {str(outcome): sum(row.outcome == outcome for row in rows) for outcome in Outcome}


def _count_singles(rows: list[SampleRow]) -> tuple[int, int]:
    """How many single copies succeeded, and how many were tested. Rows of format 1 have none."""
    outcomes = [row.single_outcome for row in rows if row.single_outcome]
    return outcomes.count(Outcome.SUCCESS), len(outcomes)


def _describe_yields(
    rows: list[SampleRow], search: SearchSettings, judge: Judge, single: bool
) -> list[str]:
    counts = _count_outcomes(rows)
    successes = counts.pop(Outcome.SUCCESS)
    group = f"Each sample takes the best of its {search.networks} network(s)."
    if single:
        group = "Each sample is one copy that is released at a global minimiser, with no search."
    elif search.time_shared:
        group = "Each sample is one time-shared copy."
    sentences = [
        f"{successes} of {len(rows)} Monte Carlo samples end within {describe_limits(judge)} of a "
        f"global minimiser: a yield of {describe_rate(successes, len(rows))}.",
        group,
    ]
    failures = [f"{number} {outcome}" for outcome, number in counts.items() if number]
    if failures:
        sentences.append(f"The outcomes of the others are: {', '.join(failures)}.")
    single_successes, singles = _count_singles(rows)
    if singles:
        sentences.append(
            f"Of single copies that are released at a global minimiser, {single_successes} of "
            f"{singles} succeed: a single yield of {describe_rate(single_successes, singles)}."
        )
    return sentences


def _describe_conditions(
    circuit: Circuit, search: SearchSettings, rows: list[SampleRow]
) -> list[str]:
    """What else a reader must know about how the samples were run."""
    sentences = search.trimming_notes(circuit)
    if circuit.hardware and circuit.hardware.temperature != ROOM_TEMPERATURE:
        sentences.append(f"The parts have drifted to {circuit.hardware.temperature:g} °C.")
    if not circuit.supports(Capability.NOISE):
        sentences.append("This technology has no model of noise, so the readings include none.")
    failed_runs = sum(row.get("failed_runs", 0) for row in rows)
    if failed_runs:
        sentences.append(f"The simulator gave up on {failed_runs} transient(s) in the searches.")
    return sentences
