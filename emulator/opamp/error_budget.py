"""The error budget of an op-amp circuit: from a wanted accuracy to the parts that it needs.

`error_sources` measures what each parameter does, and `allocation` shares the accuracy among them.
Both are linear, so Monte Carlo samples that are built to the resulting parameters confirm them.
"""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.interrupts import keeping_interrupts
from circuits.common.quantities import percent
from circuits.common.text import AnyPath
from circuits.technologies.opamp.circuit import OpAmpCircuit
from emulator.judge import Judge, Tolerance
from emulator.opamp.allocation import Allocation, magnitude, section_of, ten_times_worse
from emulator.opamp.error_sources import measure_errors
from emulator.records.design import Design
from emulator.records.rows import Row
from emulator.records.tags import stored_as
from emulator.search.strategies import AnyStrategy
from emulator.studies.cases.grading import chosen_range_notes, describe_limits, strictest_accuracy
from emulator.studies.cases.optimum import GlobalReference, Optimum
from emulator.studies.cases.outcomes import SearchRow
from emulator.studies.cases.samples import SampleResults, SampleTester, with_hardware
from emulator.studies.cases.settings import SearchSettings, checked_seed, spawn_seeds
from emulator.studies.confidence import interval
from emulator.studies.running.runner import Execution, Progress, Runner

_CONFIRMING_YIELD = 0.95
_MAX_MINIMISERS = 4  # the sensitivities are the worst at this many
# The parts get at least a quarter of the accuracy, however much the residual error takes.
_SMALLEST_SHARE_DIVISOR = 4
# Each round that is not confirmed tightens the budget, and trusts the linear model less far.
_TIGHTENING = 1.5
_SLACK_IN_EACH_ROUND = (30.0, 3.0, 1.0)


class BudgetRow(Row):
    """One parameter of the parts.

    Attributes
    ----------
    figure, unit : str
        The parameter's hardware key, and the unit of `present` and `required`.
    present : float
    contribution : float
        The error that the present value causes, as a fraction of full scale.
    required : float or None
        None if the parameter has no effect on this circuit.
    met : bool
        Whether the present value is as good as the required one.
    parts : str
        The catalogue's parts of this kind whose errors together are small enough.
    """

    figure: str
    unit: str
    present: float
    contribution: float
    required: float | None
    met: bool
    parts: str


@stored_as("Budget")
@dataclass(frozen=True, eq=False)
class Budget:
    """The result of `budget`. Errors are fractions of full scale.

    Attributes
    ----------
    passed : bool
        Whether at least 95 % of the samples with the required parameters are accurate enough.
    message : str
    accuracy : float
    figures : dict
        The required parameters, by their hardware keys, as `Hardware.set` takes them.
    floor : float
        The error that is left with all of these parameters ideal.
    confirmed, interval : float, list of float
        The share of those samples that succeed, and its 95 % confidence interval.
    ten_times_worse : float
        The share that succeed with parameters ten times worse. If it is high, the budget is lax.
    unavailable : list of str
        The kinds of part of which the catalogue has none that is good enough.
    optimum : Optimum
    rows : list of BudgetRow
        From the largest present error down.
    boards : list of SearchRow
        The samples with the required parameters.
    design : Design
    spot_checks, disagreements : int or None
        With the blocks engine: how many samples ngspice ran again, and on how many it disagrees.
    tolerances : dict or None
        Further limits on single variables, in the problem's units.
    """

    passed: bool
    message: str
    accuracy: float
    figures: dict[str, float]
    floor: float
    confirmed: float
    interval: list[float]
    ten_times_worse: float
    unavailable: list[str]
    optimum: Optimum
    rows: list[BudgetRow] = field(repr=False)
    boards: list[SearchRow] = field(repr=False)
    design: Design = field(repr=False)
    spot_checks: int | None = None
    disagreements: int | None = None
    tolerances: dict[str, float] | None = None


@keeping_interrupts()
def budget(
    circuit: Circuit,
    accuracy: float | str = 0.01,
    *,
    tolerance: Tolerance = None,
    boards: int = 40,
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
) -> Budget:
    """Find the parameters that an op-amp circuit's parts need for a wanted accuracy.

    It ranks the errors at the optimum, shares the accuracy among them, and confirms the result on
    single copies that are released at the optimum. Nothing is calibrated or refined.

    Parameters
    ----------
    circuit : Circuit
        An op-amp circuit.
    accuracy : float or str
        The largest error of any variable, as a fraction of its full scale, such as 0.01 or "1%".
    tolerance : mapping or str, optional
        Further limits on single variables, in the problem's units, such as {"v": 0.5}. The budget
        then holds every variable to the strictest share of full scale that any is allowed.
    boards : int
        The number of Monte Carlo samples that confirm the budget.

    Returns
    -------
    Budget

    Other Parameters
    ----------------
    target, rng, engine, workers, executor, checkpoint, progress
        As in `yield_study`.
    networks, max_iter, strategy, time_shared, x0, t_stop
        These are checked, and have no effect, since a budget runs no search.

    Raises
    ------
    InputError
        If an argument is invalid, the circuit is of another technology, the problem has no optimum
        within its range, or the circuit does not settle there.
    """
    search = SearchSettings.checked(
        circuit, networks, max_iter, strategy, time_shared, engine, x0, t_stop, False, 0
    )
    nominal = _nominal_circuit(circuit, search)
    judge = Judge.checked(circuit.problem, accuracy, tolerance)
    strictest = strictest_accuracy(judge, circuit.problem)
    seed = checked_seed(rng)
    seeds = spawn_seeds(seed, boards, "samples")
    reference = GlobalReference.of(circuit.problem, target)

    settings = {
        "study": "budget",
        "accuracy": strictest,
        "boards": len(seeds),
        "seed": seed,
        "engine": search.engine,
    }
    with Runner(circuit, settings, Execution(workers, executor, checkpoint, progress)) as runner:
        optimum = reference.optimum()
        if not len(optimum.minimisers):
            raise InputError(f"A budget needs an optimum to work at. {optimum}")
        model = measure_errors(nominal, optimum.minimisers[:_MAX_MINIMISERS])
        allocation = Allocation(nominal.hardware, model.sensitivities)
        parts_share = max(strictest - model.residual, strictest / _SMALLEST_SHARE_DIVISOR)

        trials = _BudgetTrials(nominal, search, reference, judge, runner, seed, seeds)
        is_reachable = model.residual < strictest
        required, results = trials.tighten_until_confirmed(allocation, parts_share, is_reachable)
        worse = trials.test(ten_times_worse(required), "worse figures")

    checks = [each.checks for each in (results, worse) if each.checks]
    passed = results.single_yield >= _CONFIRMING_YIELD and all(check.passed for check in checks)
    rows = _rows(allocation, required, parts_share)
    samples = [SearchRow.of({"seed": seeds[k]}, results.row(k)) for k in range(len(seeds))]
    unavailable = allocation.unavailable(required, parts_share)

    sentences = [] if passed else ["The budget is not confirmed."]
    sentences.append(
        f"With the required parameters, {results.single_successes} of {len(seeds)} Monte Carlo "
        f"samples are within {describe_limits(judge)} on the {search.engine} engine. With "
        f"parameters ten times worse, {worse.single_successes} are."
    )
    sentences += chosen_range_notes(judge, circuit.problem, samples)
    sentences += dict.fromkeys(map(str, checks))
    if model.residual > strictest / 2:
        sentences.append(
            f"Ideal parameters would still leave an error of {percent(model.residual)} of full "
            "scale. Lower the smoothing, drop any penalty, or use exact resistors and the "
            "precision limiter."
        )
    sentences += _describe_parts(rows, unavailable, passed)
    sentences.append(runner.earlier_rows_note)
    return Budget(
        passed=passed,
        message=" ".join(filter(None, sentences)),
        accuracy=judge.accuracy,
        figures=required,
        floor=model.residual,
        confirmed=results.single_yield,
        interval=interval(results.single_successes, len(seeds)),
        ten_times_worse=worse.single_yield,
        unavailable=unavailable,
        optimum=optimum,
        rows=rows,
        boards=samples,
        design=Design.of(nominal),
        spot_checks=sum(len(check.in_ngspice) for check in checks) if checks else None,
        disagreements=sum(len(check.disagreeing) for check in checks) if checks else None,
        tolerances=judge.tolerances or None,
    )


def _nominal_circuit(circuit: Circuit, search: SearchSettings) -> OpAmpCircuit:
    search.require_parts(circuit, "An error budget")
    if not isinstance(circuit, OpAmpCircuit):
        assert circuit.hardware is not None
        raise InputError(
            "budget shares an accuracy among the parts of op-amp circuits, and has no model of the "
            f"technology `{circuit.hardware.technology}`. Use `sweep` to see what each of its "
            "parameters does."
        )
    # A budget sets one value for each kind of part, so the overall scale and single overrides go.
    tolerances = circuit.hardware.tolerances.model_copy(update={"scale": 1.0, "parts": {}})
    return with_hardware(circuit, circuit.hardware.model_copy(update={"tolerances": tolerances}))


@dataclass(frozen=True, eq=False)
class _BudgetTrials:
    """Tests the same Monte Carlo samples of one circuit, with different parameters."""

    circuit: OpAmpCircuit
    search: SearchSettings
    reference: GlobalReference
    judge: Judge
    runner: Runner
    seed: int
    seeds: list[int]

    def tighten_until_confirmed(
        self, allocation: Allocation, accuracy: float, is_reachable: bool
    ) -> tuple[dict[str, float], SampleResults]:
        """The loosest round's parameters that are confirmed, or else the last round's.

        If the accuracy is out of reach even with ideal parts, one round is enough.
        """
        rounds = _SLACK_IN_EACH_ROUND if is_reachable else _SLACK_IN_EACH_ROUND[:1]
        fastest = self.search.on_fastest_engine(self.circuit)
        for index, slack in enumerate(rounds):
            required = allocation.required(accuracy / _TIGHTENING**index, slack)
            is_last = index == len(rounds) - 1
            if not is_last and fastest != self.search:
                tester = self._tester(required, fastest)
                screened = tester.screen(self.runner, self.seeds, f"screening {index}")
                self.runner.raise_if_interrupted()
                if screened.single_yield < _CONFIRMING_YIELD:
                    continue
            results = self.test(required, f"figures {index}")
            if results.single_yield >= _CONFIRMING_YIELD:
                break
        return required, results

    def test(self, parameters: dict[str, float], stage: str) -> SampleResults:
        """Test the samples with these parameters, on the user's engine."""
        results = self._tester(parameters, self.search).test(self.runner, self.seeds, stage)
        self.runner.raise_if_interrupted()
        return results

    def _tester(self, parameters: dict[str, float], search: SearchSettings) -> SampleTester:
        circuit = with_hardware(self.circuit, self.circuit.hardware.set(parameters))
        return SampleTester(
            circuit, search, [self.reference], self.judge, self.seed, as_groups=False
        )


def _rows(allocation: Allocation, required: dict[str, float], accuracy: float) -> list[BudgetRow]:
    rows = []
    for key in allocation.sensitivities:
        present = allocation.hardware.get(key)
        rows.append(
            BudgetRow(
                figure=key,
                unit=allocation.hardware.unit(key),
                present=present,
                contribution=allocation.error(key, present),
                required=required.get(key),
                met=magnitude(key, present) <= magnitude(key, required.get(key, present)),
                parts=", ".join(allocation.good_enough(section_of(key), required, accuracy)),
            )
        )
    return sorted(rows, key=lambda row: -row.contribution)


def _describe_parts(rows: list[BudgetRow], unavailable: list[str], passed: bool) -> list[str]:
    largest = rows[0]
    sentences = [
        f"With the present parts, the largest error comes from {largest.figure}: "
        f"{percent(largest.contribution)} of full scale."
    ]
    unmet = [row.figure for row in rows if not row.met]
    if unmet:
        sentences.append(f"They fall short in {', '.join(unmet)}.")
    elif passed:
        sentences.append("They are good enough.")
    if unavailable:
        sentences.append(
            f"No catalogue part is good enough for: {', '.join(unavailable)}. Their errors must be "
            "trimmed, which `design` can plan."
        )
    return sentences
