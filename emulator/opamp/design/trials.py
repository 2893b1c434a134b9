"""Simulates a candidate: from many starts for its time, and on Monte Carlo samples for its error.

A candidate goes through up to three stages. `timed` chooses its time constant, `screened` tests it
thoroughly on the fastest engine, and `confirmed` tests its assembled PCB in ngspice.
"""

import math
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from circuits.common.errors import InputError
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.pcb.circuit import AssembledBoard
from emulator.checks.verify import Verification, verify
from emulator.opamp.design.estimates import Candidate, describe
from emulator.opamp.design.specification import DesignRow, Specification
from emulator.opamp.signoff import SignOff, sign_off, usual_starts
from emulator.studies.cases.outcomes import Outcome, SearchRow
from emulator.studies.cases.samples import SampleTester
from emulator.studies.cases.settings import SearchSettings, spawn_seeds
from emulator.studies.confidence import interval
from emulator.studies.running.runner import Runner
from emulator.transients.simulator import Simulator
from emulator.transients.starts import given_or_spread
from emulator.transients.trajectory import Trajectory, Verdict

# Other time constants are tried in steps of √2 from the compiler's.
_EPSILON_STEP = 2**0.5
_SHORTER_STEPS = (-1, -2, -3, -4, -5)
_LONGER_STEPS = (2, 4, 6)
_STABILITY_MARGIN = 2  # in steps: another ε is taken only if the circuit settles at half of it
_CLEARLY_FASTER = 0.95  # the search for ε stops at a step that gains less than this
_TIME_MARGIN = 1.08  # the screening's time must leave room for what ngspice finds

# Starts.
_FEW_STARTS = 8
_MANY_STARTS = 300
_MANY_STARTS_AT_LEAST = 24  # which is also all that ngspice is given
_STARTS_TIMES_BLOCKS = 9000  # a larger circuit gets fewer starts, to keep the cost level
_CONFIRMING_STARTS = 16
_REMEMBERED_STARTS = 4
_SLOW_STARTS_ON_PCB = 2

# Monte Carlo samples. Their number is chosen to show about so many failures at the wanted yield.
_FIRST_SAMPLES = 16
_SCREENING_FAILURES = 10
_MAX_SCREENING_SAMPLES = 20_000
_CONFIRMING_FAILURES = 3
_MAX_CONFIRMING_SAMPLES = 300
_SAMPLES_PER_FAILURE = 8  # at least, however low the wanted yield
_LOWEST_FAILURE_RATE = 1e-3
_FIRST_SAMPLES_SLACK = 0.1  # so few samples say little, so they may fail somewhat more often
_LOT_SIZE = 32  # samples run in a few lots, so that a hopeless candidate stops early
_MAX_LOTS = 4
_LOT_SIZE_IN_NGSPICE = 8

_SOFT_LIMITER_SHARE = 0.3
"""A PCB that fails, and overshoots a bound by this share of its limit, has too soft a limiter."""

_SETTLED_OUTCOMES = (Outcome.SUCCESS, Outcome.OFFSET, Outcome.WRONG_BASIN)


class CandidateTrial(NamedTuple):
    """What simulation has shown of a candidate so far.

    Attributes
    ----------
    candidate : Candidate
        With its time constant, and with measured values in its row.
    slowest_starts : ndarray
        The starts from which it took longest to settle.
    successes, samples : int
        Of the Monte Carlo samples that were tested.
    variable_errors : ndarray or None
        For each variable, what the wanted share of samples stay within, in the problem's units.
    pcb : SignOff or None
        What its PCB did with nominal parts, if that was tested.
    is_cut_short : bool
        Whether the confirmation stopped at its first failure.
    """

    candidate: Candidate
    slowest_starts: np.ndarray
    successes: int = 0
    samples: int = 0
    variable_errors: np.ndarray | None = None
    pcb: SignOff | None = None
    is_cut_short: bool = False

    @property
    def row(self) -> DesignRow:
        """The candidate's row."""
        return self.candidate.row

    @property
    def time(self) -> float:
        """The settling time in seconds, which is infinite if some start never settles."""
        return math.inf if self.row.settling_time is None else self.row.settling_time

    @property
    def failed_on_pcb(self) -> bool:
        """Whether its PCB was tested, and did not pass."""
        return self.pcb is not None and not self.row.passed

    @property
    def has_soft_limiter(self) -> bool:
        """Whether its PCB failed for settling beyond a bound, which better parts would not cure."""
        is_soft = self.pcb is not None and self.pcb.limit_used_beyond_bounds > _SOFT_LIMITER_SHARE
        return is_soft and self.failed_on_pcb and self.row.limiter == "diode"

    def updated(self, **cells: object) -> Self:
        """A copy with other values in its row."""
        row = DesignRow.of(self.row, cells)
        return self._replace(candidate=self.candidate._replace(row=row))


class _Starts(NamedTuple):
    """Starts, each with the index of its row of inputs."""

    points: np.ndarray
    input_rows: np.ndarray


@dataclass(frozen=True, eq=False)
class Examiner:
    """Runs the trials of one design study.

    Attributes
    ----------
    spec : Specification
    runner : Runner
    seed : int
    slow_starts : dict
        The slowest known starts of each equation, by its form and gain. A start that passes near a
        saddle point is slow on any parts, so later candidates try these and only a few others.
    """

    spec: Specification
    runner: Runner
    seed: int
    slow_starts: dict[tuple[object, ...], _Starts] = field(default_factory=dict)

    def timed(self, candidate: Candidate, tune: bool = True) -> CandidateTrial:
        """Time a candidate at the compiler's ε. If that is unstable or too slow, try others."""
        first = self._run_from_starts(candidate)
        if self._is_fast_enough(first) or not tune or not self.spec.leaves_open("design.epsilon"):
            return first

        @cache
        def at(steps: int) -> CandidateTrial:
            if not steps:
                return first
            epsilon = float(f"{first.row.epsilon * _EPSILON_STEP**steps:.2g}")
            changes = candidate.changes | {"design.epsilon": epsilon}
            return self._run_from_starts(candidate._replace(changes=changes))

        # A shorter time constant cannot cure a circuit that does not settle.
        ladders = [_LONGER_STEPS] if math.isinf(first.time) else [_SHORTER_STEPS, _LONGER_STEPS]
        best = first
        for ladder in ladders:
            for steps in ladder:
                if self._is_fast_enough(best):
                    return best
                trial = at(steps)
                if math.isfinite(best.time) and trial.time >= _CLEARLY_FASTER * best.time:
                    break
                if trial.time < best.time and math.isfinite(at(steps - _STABILITY_MARGIN).time):
                    best = trial
        return best

    def sampled(self, trial: CandidateTrial) -> CandidateTrial:
        """Add a rough error from a first few samples, if the candidate settles at all."""
        if trial.row.settling_time is None:
            return trial
        return self._run_samples(trial, _FIRST_SAMPLES, self.seed)

    def screened(self, trial: CandidateTrial) -> CandidateTrial:
        """Test a timed candidate on as many starts and samples as a claim needs.

        The cheap tests come first, and it stops at the first that fails.
        """
        goal = self.spec.goal
        if not self._is_fast_enough(trial):
            return trial
        trial = self.sampled(trial)
        # Twice the wanted failure rate, and some slack, is hopeless.
        lowest_hopeful_yield = 2 * goal.min_yield - (1 + _FIRST_SAMPLES_SLACK)
        if trial.successes < lowest_hopeful_yield * trial.samples:
            return trial

        trial = self._run_from_starts(trial.candidate, many=True)
        if not self._is_fast_enough(trial):
            trial = self.timed(trial.candidate)  # its own slowest starts may call for another ε
        if not self._is_fast_enough(trial):
            return trial

        circuit = self.spec.circuit(trial.candidate.changes)
        search = _fastest_search(circuit)
        check = self._verify(circuit, [], _FEW_STARTS, self.seed, search.engine)
        nominal = self._with_check(trial.updated(error=0.0, limit_used=0.0), check)
        if not goal.is_met_by(nominal.row):
            return self._with_check(self.sampled(nominal), check)

        # Calibration runs in ngspice whatever the engine, and so do a vendor's models.
        is_cheap = search.modelled and not circuit.hardware.design.calibrate
        size, allowed_failures = _screening_plan(goal.min_yield, is_cheap)
        trial = self._run_samples(trial, size, self.seed, allowed_failures=allowed_failures)
        trial = self._with_check(trial, check)
        has_yield = trial.samples - trial.successes <= allowed_failures
        return trial.updated(passed=goal.is_met_by(trial.row) and has_yield)

    def confirmed(self, trial: CandidateTrial, to_the_end: bool = False) -> CandidateTrial:
        """Test in ngspice: the PCB as `board` does, new samples of it, and the circuit itself.

        It stops at the first failure, unless its numbers are wanted `to_the_end`.
        """
        goal = self.spec.goal
        circuit = self.spec.circuit(trial.candidate.changes)
        pcb = AssembledBoard.of(circuit)
        signed = self._sign_off(pcb, trial.slowest_starts)
        fault = describe(self.spec, circuit).fault
        allowed = goal.judge.allowed_errors(pcb.problem)
        is_inaccurate = (signed.variable_errors > allowed).any()  # which the row's error shows
        if not fault and not signed.passed and (signed.faults or not is_inaccurate):
            fault = f"Its PCB fails `board`: {signed.message}"
        time = signed.settling_time
        if (
            time and circuit.problem.inputs
        ):  # the screening has tried more pairs of inputs and start
            time = max(time, trial.row.settling_time or 0.0)
        trial = trial._replace(pcb=signed, is_cut_short=not to_the_end)
        trial = trial.updated(settling_time=time, fault=fault, passed=False)
        trial = _with_nominal_errors(trial, signed.variable_errors, signed.error, allowed)
        if not (to_the_end or (signed.passed and goal.is_met_by(trial.row))):
            return trial

        seed = self.seed + 1  # so that a lucky screening is not repeated
        size = _samples_for(goal.min_yield, _CONFIRMING_FAILURES, _MAX_CONFIRMING_SAMPLES)
        allowed_failures = math.inf if to_the_end else size - _needed(size, goal.min_yield)
        trial = self._run_samples(trial, size, seed, pcb, allowed_failures)
        trial = _with_nominal_errors(trial, signed.variable_errors, signed.error, allowed)
        if not to_the_end and (trial.samples < size or not goal.is_met_by(trial.row)):
            return trial

        # Every other command builds the circuit, and not its PCB, from the design's file.
        check = self._verify(circuit, [*trial.slowest_starts], _CONFIRMING_STARTS, seed, "ngspice")
        times = [time, *(run.settling_time for run in check.runs)]
        slowest = max(math.inf if each is None else each for each in times)
        trial = trial.updated(settling_time=slowest if slowest < math.inf else None)
        trial = self._with_check(trial, check)._replace(is_cut_short=False)
        return trial.updated(passed=signed.passed and goal.is_met_by(trial.row))

    def _sign_off(self, pcb: AssembledBoard, slow_starts: np.ndarray) -> SignOff:
        """From the starts that `board` takes, and the slowest known. The goal judges the time."""
        trimming = pcb.hardware.design
        return sign_off(
            pcb,
            self.spec.goal.judge,
            np.vstack([usual_starts(pcb), *slow_starts[:_SLOW_STARTS_ON_PCB]]),
            inputs=self.spec.inputs,
            settle_within=None,
            calibrate=trimming.calibrate,
            rounds=trimming.refine,
            workers=self.runner.workers,
            band=self.spec.goal.band,
        )

    def _is_fast_enough(self, trial: CandidateTrial) -> bool:
        limit = self.spec.goal.settle_within or math.inf
        return math.isfinite(trial.time) and _TIME_MARGIN * trial.time <= limit

    def _verify(
        self, circuit: OpAmpCircuit, known: list[np.ndarray], size: int, seed: int, engine: str
    ) -> Verification:
        """Run `verify` from the `known` starts, and from a spread of `size` others."""
        starts = None
        if not circuit.problem.inputs:  # given starts would each run at every row of inputs
            starts = np.vstack([*known, given_or_spread(circuit.problem, None, size, seed)])
        return verify(
            circuit,
            starts,
            starts=size,
            band=self.spec.goal.band,
            max_error=1.0,  # `_with_check` judges the error, together with the samples'
            inputs=self.spec.inputs,
            engine=engine,
            rng=seed,
            workers=self.runner.workers,
        )

    def _with_check(self, trial: CandidateTrial, check: Verification) -> CandidateTrial:
        """Add what `verify` found of the nominal circuit.

        It must be accurate at every local minimum too, or `verify` would fail the finished design.
        """
        if not check.passed and not trial.row.fault:
            trial = trial.updated(fault=f"It fails `verify`: {check.message}")
        measured = [run.errors.variables for run in check.runs if run.errors]
        if not measured:
            return trial
        allowed = self.spec.goal.judge.allowed_errors(check.design.problem)
        return _with_nominal_errors(trial, np.max(measured, axis=0), check.max_error, allowed)

    def _run_from_starts(self, candidate: Candidate, many: bool = False) -> CandidateTrial:
        """Measure the settling time from the slowest start, on the fastest engine."""
        try:
            circuit = self.spec.circuit(candidate.changes)
        except InputError as error:
            unbuilt = CandidateTrial(candidate, np.zeros(0))
            return unbuilt.updated(settling_time=None, fault=str(error))
        band = self.spec.goal.band
        engine = _fastest_search(circuit).engine
        equation = (circuit.dynamics.form.name, circuit.hardware.design.gain)
        many = many or equation not in self.slow_starts
        starts = self._choose_starts(circuit, None if many else self.slow_starts[equation])

        held = [reference.at_same_inputs(circuit) for reference in self.spec.references]
        simulator = Simulator(engine, self.runner.workers, probes=not many)
        runs = simulator.run([held[row] for row in starts.input_rows], starts.points)
        times = np.array([_settling_time(run, band) for run in runs], float)
        order = np.argsort(-times, kind="stable")[:_REMEMBERED_STARTS]
        slowest = _Starts(starts.points[order], starts.input_rows[order])
        if many:
            self.slow_starts[equation] = slowest

        time = float(times.max())
        unsettled = [run for run in runs if run.verdict != Verdict.SETTLED]
        if not unsettled and circuit.hardware.design.refine:  # `verify` also times the refinement
            at_slowest_inputs = held[slowest.input_rows[0]]
            check = verify(
                at_slowest_inputs, slowest.points[:2], band=band, engine=engine, rng=self.seed
            )
            time = max(time, *(run.settling_time or math.inf for run in check.runs))

        row = DesignRow.of(candidate.row, describe(self.spec, circuit))
        row.settling_time = time if time < math.inf else None
        row.basis = engine
        row.passed = False
        if unsettled and not row.fault:
            row.fault = f"A run's verdict is {unsettled[0].verdict}: {unsettled[0].message}"
        changes = candidate.changes | {"design.epsilon": circuit.epsilon}
        return CandidateTrial(candidate._replace(changes=changes, row=row), slowest.points)

    def _choose_starts(self, circuit: OpAmpCircuit, known_slow: _Starts | None) -> _Starts:
        """A few starts and the known slow ones; or many starts, if none are given."""
        if not circuit.dynamics.started_variables:  # no start has an effect, so each row runs once
            known_slow = None
            size = len(self.spec.references)
        elif known_slow is not None:
            size = _FEW_STARTS
        elif _fastest_search(circuit).modelled:
            affordable = _STARTS_TIMES_BLOCKS // len(circuit.blocks)
            size = min(max(affordable, _MANY_STARTS_AT_LEAST), _MANY_STARTS)
        else:
            size = _MANY_STARTS_AT_LEAST
        points = given_or_spread(circuit.problem, None, size, self.seed)
        input_rows = np.arange(len(points)) % len(self.spec.references)
        if known_slow is None:
            return _Starts(points, input_rows)
        return _Starts(
            np.vstack([points, known_slow.points]), np.append(input_rows, known_slow.input_rows)
        )

    def _run_samples(
        self,
        trial: CandidateTrial,
        size: int,
        seed: int,
        pcb: AssembledBoard | None = None,
        allowed_failures: float = math.inf,
    ) -> CandidateTrial:
        """Release `size` single copies at the optimum. Stop early once too many have failed.

        They are copies of the `pcb`, in ngspice, if it is given.
        """
        goal = self.spec.goal
        if pcb is None:
            circuit = self.spec.circuit(trial.candidate.changes)
            search = _fastest_search(circuit)
            lots = min(_MAX_LOTS, math.ceil(size / _LOT_SIZE))
        else:
            circuit = pcb
            search = SearchSettings.checked(pcb)
            lots = math.ceil(size / _LOT_SIZE_IN_NGSPICE)
        tester = SampleTester(
            circuit, search, self.spec.references, goal.judge, seed, as_groups=False
        )
        samples: list[list[SearchRow]] = []  # each one's search at every row of inputs
        successes = 0
        for lot in np.array_split(spawn_seeds(seed, size, "samples"), lots):
            results = tester.screen(self.runner, lot.tolist())
            self.runner.raise_if_interrupted()
            samples += results.singles.values()
            successes += results.single_successes
            if len(samples) - successes > allowed_failures:
                break

        error = _at_yield(samples, "error", goal.min_yield)
        limit_used = _at_yield(samples, "limit_used", goal.min_yield)
        trial = trial.updated(
            basis=search.engine,
            error=None if error is None else float(error),
            limit_used=None if limit_used is None else float(limit_used),
            single_yield=successes / len(samples),
        )
        variable_errors = _at_yield(samples, "variable_errors", goal.min_yield)
        return trial._replace(
            successes=successes, samples=len(samples), variable_errors=variable_errors
        )


def _with_nominal_errors(
    trial: CandidateTrial, errors: np.ndarray, worst: float | None, allowed: np.ndarray
) -> CandidateTrial:
    """The trial's errors, raised to those of the nominal circuit where these are larger.

    `errors` and `allowed` are in the problem's units, and `worst` is a fraction of full scale.
    """
    if trial.row.error is None:
        return trial
    if trial.variable_errors is not None:
        trial = trial._replace(variable_errors=np.maximum(trial.variable_errors, errors))
    return trial.updated(
        error=max(trial.row["error"], worst or 0.0),
        limit_used=max(trial.row["limit_used"], float((errors / allowed).max())),
    )


def _fastest_search(circuit: OpAmpCircuit) -> SearchSettings:
    return SearchSettings.checked(circuit).on_fastest_engine(circuit)


def _settling_time(run: Trajectory, band: float) -> float | None:
    return run.settling_time(band) if run.verdict == Verdict.SETTLED else math.inf


def _at_yield(samples: list[list[SearchRow]], column: str, min_yield: float) -> np.ndarray | None:
    """The value of a column that the wanted share of samples stay within, at every row of inputs.

    None if fewer than that share settle. A column of vectors is treated entry by entry.
    """
    values = [
        np.max([search[column] for search in searches], axis=0)
        for searches in samples
        if all(search.outcome in _SETTLED_OUTCOMES for search in searches)
    ]
    needed = _needed(len(samples), min_yield)
    if len(values) < needed:
        return None
    return np.sort(values, axis=0)[needed - 1]


def _needed(samples: int, min_yield: float) -> int:
    """How many of these samples must succeed."""
    return math.ceil(min_yield * samples - 1e-9)  # 0.7 * 10 must not round up to 8


def _samples_for(min_yield: float, failures: int, most: int) -> int:
    """The number of samples among which this many would fail, at just the wanted yield."""
    failure_rate = max(1 - min_yield, _LOWEST_FAILURE_RATE)
    return min(max(round(failures / failure_rate), _SAMPLES_PER_FAILURE * failures), most)


def _screening_plan(min_yield: float, is_cheap: bool) -> tuple[int, int]:
    """How many samples to screen, and how many of them may fail.

    Where samples are cheap, the lower end of the yield's confidence interval must reach the goal.
    """
    if not is_cheap:
        return _FIRST_SAMPLES, int((1 - min_yield) * _FIRST_SAMPLES)
    size = _samples_for(min_yield, _SCREENING_FAILURES, _MAX_SCREENING_SAMPLES)
    allowed = 0
    while interval(size - allowed - 1, size)[0] >= min_yield:
        allowed += 1
    return size, allowed
