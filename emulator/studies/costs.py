"""Time and energy to solution, for the circuit and for digital solvers.

A solver that succeeds with probability p in a run of t seconds has succeeded at least once, with
99 % probability, after

    time to solution = t · max(1, ln(1 - 0.99) / ln(1 - p)).

This is the usual measure for annealers and other randomised solvers.
"""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.interrupts import keeping_interrupts
from circuits.common.quantities import engineering
from circuits.common.text import AnyPath
from emulator.judge import Judge, Tolerance
from emulator.records.design import Design
from emulator.records.rows import Row
from emulator.records.tags import stored_as
from emulator.search import trimming
from emulator.search.strategies import AnyStrategy
from emulator.studies import step_costs
from emulator.studies.baselines import libraries
from emulator.studies.baselines.program import ScaledProgram
from emulator.studies.baselines.solves import Solves
from emulator.studies.cases.attempts import run_search
from emulator.studies.cases.grading import Grader, chosen_range_notes, strictest_accuracy
from emulator.studies.cases.optimum import GlobalReference, Optimum
from emulator.studies.cases.outcomes import SearchRow
from emulator.studies.cases.settings import SearchSettings, checked_seed, spawn_seeds
from emulator.studies.confidence import interval
from emulator.studies.running.runner import Execution, Progress, Runner, one_by_one
from emulator.studies.step_costs import StepRow
from emulator.transients.simulator import Simulator

_RISK = 0.01  # of no success within the time to solution
_IPOPT_STARTS = 10  # for each of the circuit's searches, since one local solve often misses
_BEST_DESCENTS = 8  # this many of the compiled solver's answers may improve the reference optimum

_EXACT_RUNS = 100  # an exact solver always succeeds, and after so many successes one run suffices


class TimeBasis(StrEnum):
    """Where a solver's time comes from."""

    SIMULATED = "simulated"
    MEASURED = "measured"


class CostRow(Row):
    """One solver.

    Attributes
    ----------
    solver : str
    basis : TimeBasis
    successes, trials : int
    interval : list of float
        The 95 % confidence interval of its success rate.
    time_per_run : float
        The mean seconds of one run.
    runs_needed, time_to_solution : float or None
        The runs, and the seconds, that give 99 % success. None if it never succeeded.
    power, energy_to_solution : float or None
        In watts and joules. They are not measured for digital solvers.
    gradients : float or None
        How many gradients the controller evaluates in a run, to refine the circuit's answer.
    """

    solver: str
    basis: str
    successes: int
    trials: int
    interval: list[float]
    time_per_run: float
    runs_needed: float | None
    time_to_solution: float | None
    power: float | None
    energy_to_solution: float | None
    gradients: float | None = None


@stored_as("Cost")
@dataclass(frozen=True, eq=False)
class Cost:
    """The result of `cost`.

    Attributes
    ----------
    passed : bool
        Whether the circuit succeeded at least once. It need not be the fastest.
    message : str
        It names the winner first.
    accuracy : float
        The error that counts as a success, as a fraction of full scale.
    latency : float
        The seconds that the digital controller is assumed to take for each iteration.
    optimum : Optimum
    rows : list of CostRow
        The circuit with parallel networks and with one time-shared network, then the baselines.
    searches : list of SearchRow
        The circuit's searches.
    design : Design
    tolerances : dict or None
        Further limits on single variables, in the problem's units.
    steps : list of StepRow or None
        For a convex quadratic program with live inputs: the circuit's time for each step from one
        row of inputs to the next, and that of warm-started DAQP.
    """

    passed: bool
    message: str
    accuracy: float
    latency: float
    optimum: Optimum
    rows: list[CostRow] = field(repr=False)
    searches: list[SearchRow] = field(repr=False)
    design: Design = field(repr=False)
    tolerances: dict[str, float] | None = None
    steps: list[StepRow] | None = field(default=None, repr=False)


@keeping_interrupts()
def cost(
    circuit: Circuit,
    *,
    repeats: int = 20,
    accuracy: float | str = 0.01,
    tolerance: Tolerance = None,
    inputs: object = None,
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
) -> Cost:
    """Compare the circuit's time and energy to solution with those of digital solvers.

    The circuit's time is simulated, and the digital solvers' is measured on this machine. Every
    solver stops by its own rule, and is held to the same limits. With binary variables, the
    digital solvers are compiled simulated annealing and, for a linear program, HiGHS.

    Parameters
    ----------
    circuit : Circuit
        On real parts, whose power is known.
    repeats : int
        The number of searches from which the circuit's success rate is estimated.
    accuracy : float or str
        The largest error of a success, as a fraction of full scale.
    tolerance : mapping or str, optional
        Further limits on single variables, in the problem's units, such as {"v": 0.5}.
    inputs : table, optional
        For a convex quadratic program, the rows of live inputs on which the circuit is set against
        warm-started DAQP, step by step. By default, those of `scale_to`, or 12 random ones.

    Returns
    -------
    Cost

    Other Parameters
    ----------------
    calibrate, refine, target, rng, networks, max_iter, strategy, time_shared, engine, x0, t_stop
        As in `yield_study`. The engine must be ngspice. The result has a row for parallel networks
        and a row for a time-shared one, whatever `time_shared` says.
    workers, executor, checkpoint, progress
        As in `yield_study`.

    Raises
    ------
    InputError
        If an argument is invalid, or the circuit's power is unknown.
    """
    search = SearchSettings.checked(
        circuit, networks, max_iter, strategy, time_shared, engine, x0, t_stop, calibrate, refine
    )
    _check_costable(circuit, search)
    judge = Judge.checked(circuit.problem, accuracy, tolerance)
    seed = checked_seed(rng)
    seeds = spawn_seeds(seed, repeats, "repeats")
    reference = GlobalReference.of(circuit.problem, target)
    step_inputs = step_costs.step_inputs(circuit, inputs, seed)

    trimmable = search.with_trim_dacs(circuit)
    calibration = trimming.Calibration(trimmable)
    if search.calibrate:
        calibration = trimming.calibrate(trimmable, Simulator())
    settings = {"study": "cost", "repeats": len(seeds), "seed": seed, **vars(search)}
    with Runner(circuit, settings, Execution(workers, executor, checkpoint, progress)) as runner:
        context = (calibration.circuit, search, reference)
        stored = runner.run_all(one_by_one(_search), context, seeds, "search")

    solvers = _BinaryBaselines if circuit.problem.is_binary.any() else _Baselines
    baselines = solvers(reference, seeds, seed)
    grader = Grader(reference, reference.optimum([*stored, *baselines.basins()]), judge)
    searches = [grader.grade(row) for row in stored]
    circuit_rows = _circuit_rows(trimmable, search, searches)
    baseline_rows = baselines.rows(grader) + _active_set_rows(grader)

    sentences = [_headline(circuit_rows, baseline_rows)]
    steps = None
    if step_inputs is not None:
        steps = step_costs.step_rows(calibration.circuit, step_inputs, judge)
        sentences[:0] = [step_costs.step_headline(steps, judge), "Next, one solve from nothing."]
    sentences += chosen_range_notes(judge, circuit.problem, searches)
    sentences += _describe_accounting(circuit, circuit_rows[0], calibration)
    if step_costs.suits_daqp(circuit.problem):
        sentences.append("DAQP's time is by its own clock, without forming its vectors.")
    sentences += [runner.earlier_rows_note, str(grader.optimum)]
    return Cost(
        passed=any(row.succeeded for row in searches),
        message=" ".join(filter(None, sentences)),
        accuracy=judge.accuracy,
        latency=circuit.latency,
        optimum=grader.optimum,
        rows=circuit_rows + baseline_rows,
        searches=searches,
        design=Design.of(circuit),
        tolerances=judge.tolerances or None,
        steps=steps,
    )


def runs_needed(successes: int, trials: int) -> float:
    """The number of runs that give 99 % success.

    The rate is Jeffreys's estimate, (successes + ½) / (trials + 1), so that a few lucky trials do
    not count as certainty.
    """
    rate = (successes + 0.5) / (trials + 1)
    return max(1.0, math.log(_RISK) / math.log(1 - rate))


def _check_costable(circuit: Circuit, search: SearchSettings) -> None:
    if circuit.problem.field:
        raise InputError(
            "cost sets the circuit against digital minimisers, and this problem has a field and no "
            "objective. Use `solve` for the circuit's time alone."
        )
    search.require_parts(circuit, "Time and energy to solution")
    if search.modelled:
        raise InputError(
            f"cost times its few searches in ngspice, and not on the {search.engine} engine. "
            "Leave --engine out."
        )
    if circuit.power is None:
        raise InputError(
            f"cost needs the circuit's power, and the hardware {circuit.level_name} does not state "
            "it. Use `solve` for the circuit's time alone."
        )


def _search(context: tuple[Circuit, SearchSettings, GlobalReference], seed: int) -> SearchRow:
    circuit, search, reference = context
    return run_search([circuit], search, reference, seed, noise_seed=None)


def _circuit_rows(
    circuit: Circuit, search: SearchSettings, searches: list[SearchRow]
) -> list[CostRow]:
    """The circuit with all its networks in parallel, and with one that is time-shared."""
    assert circuit.power is not None
    successes = sum(row.succeeded for row in searches)
    timed = [row for row in searches if "circuit_time" in row]  # a lost worker's row has no time
    parallel = f"circuit, {search.networks} networks in parallel"
    rows = []
    for name, column, watts in (
        (parallel, "circuit_time", search.networks * circuit.power),
        ("circuit, one network time-shared", "shared_time", circuit.power),
    ):
        times = [row[column] + circuit.latency * row.nit for row in timed]
        seconds = float(np.mean(times)) if times else 0.0
        row = _cost_row(name, TimeBasis.SIMULATED, successes, len(searches), seconds, watts)
        row.gradients = float(np.mean([each.gradients for each in searches]))
        rows.append(row)
    return rows


class _Baselines:
    """Runs the digital solvers. Their answers are graded later, as they may improve the optimum."""

    def __init__(self, reference: GlobalReference, seeds: list[int], seed: int) -> None:
        # Every command imports this module, and Numba loads slowly.
        from emulator.studies.baselines.descent import Descent

        program = ScaledProgram.of(reference.problem)
        ipopt_seeds = [each + start for each in seeds for start in range(_IPOPT_STARTS)]
        self.reference = reference
        self.annealing = libraries.annealing(program, seeds)
        self.ipopt = libraries.ipopt(program, ipopt_seeds)
        self.descent = Descent(program, seed)

    def basins(self) -> list[dict[str, list[float]]]:
        """The basins that the solvers found, as rows for `GlobalReference.optimum`."""
        ends = self.descent.explore()
        best_ends = ends[np.argsort(self.reference.merits(ends))[:_BEST_DESCENTS]]
        answers = [*self.annealing.x, *self.ipopt.x, *best_ends]
        return [{"basin": self.reference.basin(x)} for x in answers]

    def rows(self, grader: Grader) -> list[CostRow]:
        """A row for each solver. The compiled one stops at the tolerance that serves it best."""

        def count_successes(solves: Solves) -> int:
            return grader.count_successes(solves.x)

        def row(name: str, successes: int, solves: Solves) -> CostRow:
            return _cost_row(name, TimeBasis.MEASURED, successes, len(solves.x), solves.seconds)

        accuracy = strictest_accuracy(grader.judge, self.reference.problem)
        compiled = [
            row("compiled projected gradient", successes, solves)
            for successes, solves in self.descent.trials(count_successes, accuracy)
        ]
        return [
            row("scipy.optimize.dual_annealing", count_successes(self.annealing), self.annealing),
            row("multistart IPOPT", count_successes(self.ipopt), self.ipopt),
            min(compiled, key=_time_to_solution),
        ]


class _BinaryBaselines:
    """The same for binary variables, which a local solver would leave between their bounds."""

    def __init__(self, reference: GlobalReference, seeds: list[int], seed: int) -> None:
        from emulator.studies.baselines.simulated_annealing import SimulatedAnnealing

        self.reference = reference
        annealing = SimulatedAnnealing(ScaledProgram.of(reference.problem), seed)
        self.trials = {"compiled simulated annealing": list(annealing.trials())}
        exact = libraries.branch_and_bound(reference.problem, _EXACT_RUNS)
        if exact:
            self.trials["branch and bound of HiGHS"] = [exact]

    def basins(self) -> list[dict[str, list[float]]]:
        """The basins of the best answers, as rows for `GlobalReference.optimum`."""
        answers = [solves.x for trials in self.trials.values() for solves in trials]
        ends = np.unique(np.vstack(answers), axis=0)
        best_ends = ends[np.argsort(self.reference.merits(ends))[:_BEST_DESCENTS]]
        return [{"basin": self.reference.basin(x)} for x in best_ends]

    def rows(self, grader: Grader) -> list[CostRow]:
        """A row for each solver, with the settings that serve it best."""

        def row(name: str, solves: Solves) -> CostRow:
            successes = grader.count_successes(solves.x)
            return _cost_row(name, TimeBasis.MEASURED, successes, len(solves.x), solves.seconds)

        return [
            min((row(name, solves) for solves in trials), key=_time_to_solution)
            for name, trials in self.trials.items()
        ]


def _active_set_rows(grader: Grader) -> list[CostRow]:
    """A row for DAQP with no warm start, if the problem is a convex quadratic program."""
    problem = grader.reference.problem
    if not step_costs.suits_daqp(problem):
        return []
    solves = step_costs.cold_solves(problem, _EXACT_RUNS)
    if solves is None:
        return []
    successes = _EXACT_RUNS if grader.count_successes(solves.x[:1]) else 0
    name = "active-set solver DAQP"
    return [_cost_row(name, TimeBasis.MEASURED, successes, _EXACT_RUNS, solves.seconds)]


def _cost_row(
    solver: str,
    basis: TimeBasis,
    successes: int,
    trials: int,
    seconds: float,
    watts: float | None = None,
) -> CostRow:
    runs = runs_needed(successes, trials)
    return CostRow(
        solver=solver,
        basis=basis,
        successes=successes,
        trials=trials,
        interval=interval(successes, trials),
        time_per_run=seconds,
        runs_needed=runs if successes else None,
        time_to_solution=runs * seconds if successes else None,
        power=watts,
        energy_to_solution=runs * seconds * watts if successes and watts else None,
    )


def _time_to_solution(row: CostRow) -> float:
    return math.inf if row.time_to_solution is None else row.time_to_solution


def _headline(circuit_rows: list[CostRow], baseline_rows: list[CostRow]) -> str:
    circuit = min(circuit_rows, key=_time_to_solution)
    baseline = min(baseline_rows, key=_time_to_solution)
    if not circuit.successes and not baseline.successes:
        return "Neither the circuit nor any digital solver succeeded."

    circuit_time = _time_to_solution(circuit)
    baseline_time = _time_to_solution(baseline)
    if baseline_time <= circuit_time:
        winner = (
            f"A digital solver wins: the {baseline.solver} reaches 99 % success in "
            f"{engineering(baseline_time, 's')}"
        )
        if not circuit.successes:
            return f"{winner}. The circuit never succeeded."
        return (
            f"{winner}, {_ratio(circuit_time, baseline_time)} times as fast as the circuit's "
            f"{engineering(circuit_time, 's')}."
        )

    winner = (
        f"The circuit wins: in simulation, it reaches 99 % success in "
        f"{engineering(circuit_time, 's')}"
    )
    if not baseline.successes:
        return f"{winner}. No digital solver succeeded."
    return (
        f"{winner}, {_ratio(baseline_time, circuit_time)} times as fast as the best digital "
        f"solver, the {baseline.solver}, at {engineering(baseline_time, 's')}."
    )


def _ratio(slower: float, faster: float) -> str:
    two_digits = float(f"{slower / faster:.2g}")
    return f"{two_digits:,g}"


def _describe_accounting(
    circuit: Circuit, row: CostRow, calibration: trimming.Calibration
) -> list[str]:
    """What the times and energies include, and what they leave out."""
    sentences = [
        "The circuit's time includes reset, settling, conversion, and "
        f"{engineering(circuit.latency, 's')} of controller latency in each iteration. "
        "Its energy leaves the controller out."
    ]
    if row.gradients:
        sentences.append(
            "Its time also includes refinement, for which the controller evaluated "
            f"{row.gradients:.3g} gradient(s) in each search."
        )
    if calibration.gradients:
        sentences.append(
            "Calibration is done once for each network, and is not included: it takes "
            f"{calibration.gradients} gradients and {engineering(calibration.circuit_time, 's')}."
        )
    sentences.append("The digital solvers ran on one core of this machine, without their set-up.")
    return sentences
