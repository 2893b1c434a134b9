"""Time and energy to solution at 99 % success, beside digital solvers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.quantities import engineering, positive
from circuits.common.text import AnyPath, said
from circuits.technologies.opamp.export.schedules import supply_power
from emulator.records.design import Design
from emulator.records.rows import Row
from emulator.records.tags import stored_as
from emulator.search import trimming
from emulator.search.strategies import Paper
from emulator.studies.baselines import libraries
from emulator.studies.baselines.program import ScaledProgram
from emulator.studies.cases.attempts import (
    SearchSettings,
    board_of,
    interval,
    search_with,
    seeds,
    whole_seed,
)
from emulator.studies.cases.optimum import Attempt, Optimum, Referee
from emulator.studies.running.runner import Execution, Runner, one_by_one
from emulator.transients.simulator import Simulator

_IPOPT_STARTS = 10


class CostRow(Row):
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
    """How many the controller evaluates in a run, to refine the circuit's answer."""


@stored_as("Cost")
@dataclass(frozen=True, eq=False)
class Cost:
    passed: bool
    message: str
    accuracy: float
    latency: float
    """The digital layer's assumed time for each iteration."""
    optimum: Optimum
    rows: list[CostRow] = field(repr=False)
    searches: list[Attempt] = field(repr=False)
    design: Design = field(repr=False)


def cost(
    circuit: Circuit,
    *,
    repeats: int = 20,
    accuracy: float | str = 0.01,
    calibrate: bool | None = None,
    refine: int | None = None,
    target: float | None = None,
    rng: int = 0,
    networks: int | None = None,
    max_iter: int | None = None,
    strategy: str | Paper = "scout",
    time_shared: bool = False,
    engine: str = "ngspice",
    x0: Any = None,
    t_stop: float | str | None = None,
    workers: int | None = 1,
    executor: Any = None,
    checkpoint: AnyPath | None = None,
    progress: Callable[[int, int], Any] | None = None,
) -> Cost:
    """Every solver stops by its own rule, and succeeds if it is within `accuracy` box widths of a global minimiser."""
    search = SearchSettings.checked(
        circuit, networks, max_iter, strategy, time_shared, engine, x0, t_stop, calibrate, refine
    )
    execution = Execution(workers, executor, checkpoint, progress)
    board, wanted = (
        board_of(circuit, "Time and energy to solution", search),
        positive(accuracy, "", "The accuracy"),
    )
    if search.modelled:
        raise InputError("cost times its few searches in ngspice. Leave --engine out.")
    trials, referee = (
        seeds(whole_seed(rng), repeats, "repeats"),
        Referee.of(circuit.problem, target),
    )
    calibration = (
        trimming.calibrate(board, Simulator()) if search.calibrate else trimming.Calibration(board)
    )
    with Runner(
        circuit, {"study": "cost", "repeats": len(trials), "seed": rng, **vars(search)}, execution
    ) as runner:
        searched = runner.run_all(
            one_by_one(_search), (calibration.circuit, search, referee), trials, "search"
        )
    from emulator.studies.baselines.descent import (
        Descent,  # every command loads this module, and Numba loads slowly
    )

    program = ScaledProgram.of(referee.ideal.problem)
    annealed = libraries.annealing(program, trials)
    local = libraries.ipopt(program, [trial + k for trial in trials for k in range(_IPOPT_STARTS)])
    descent = Descent(program, rng)
    found = [*annealed.x, *local.x, *_best(referee, descent.explore())]
    optimum = referee.optimum([*searched, *({"basin": referee.basin(x)} for x in found)])
    simulated = [referee.grade(row, optimum, wanted) for row in searched]
    hits = sum(row["outcome"] == "success" for row in simulated)
    judged = lambda solves: referee.successes(solves.x, optimum, wanted)

    latency, watts = board.hardware.controller.latency, supply_power(board)["total"]
    cycle = lambda key: float(
        np.mean([row[key] + latency * row["nit"] for row in simulated if key in row] or [0])
    )
    compiled = [
        _row("compiled projected gradient", "measured", successes, len(solves.x), solves.seconds)
        for successes, solves in descent.trials(judged, wanted)
    ]
    parallel = f"circuit, {search.networks} networks in parallel"
    rows = [
        _row(
            parallel, "simulated", hits, len(trials), cycle("circuit_time"), search.networks * watts
        ),
        _row(
            "circuit, one network time-shared",
            "simulated",
            hits,
            len(trials),
            cycle("shared_time"),
            watts,
        ),
        _row(
            "scipy.optimize.dual_annealing",
            "measured",
            judged(annealed),
            len(annealed.x),
            annealed.seconds,
        ),
        _row("multistart IPOPT", "measured", judged(local), len(local.x), local.seconds),
        min(compiled, key=_time),
    ]
    gradients = float(np.mean([row.gradients for row in simulated]))
    for row in rows[:2]:
        row.gradients = gradients
    sentences = said(
        _headline(rows),
        f"The circuit's time counts reset, settling, conversion and {engineering(latency, 's')} of digital latency "
        "for each iteration. Its energy leaves the controller out. The digital solvers ran on one core of this "
        "machine, and setting them up is not timed.",
        gradients
        and f"It also counts refinement, in which the controller evaluated {gradients:.3g} gradient(s) a search.",
        calibration.gradients
        and f"Calibration is paid once for each network, and is not counted: it takes {calibration.gradients} "
        f"gradients and {engineering(calibration.circuit_time, 's')}.",
        runner.earlier_rows_note,
        str(optimum),
    )
    return Cost(
        hits > 0, " ".join(sentences), wanted, latency, optimum, rows, simulated, Design.of(circuit)
    )


def _search(context: tuple[Circuit, SearchSettings, Referee], seed: int) -> Attempt:
    circuit, search, referee = context
    return search_with([circuit], search, referee, seed, None)


def _best(referee: Referee, x: np.ndarray) -> np.ndarray:
    return x[np.argsort(referee.ideal.dynamics.merit(x))[:8]]


def _time(row: CostRow) -> float:
    return math.inf if row.time_to_solution is None else row.time_to_solution


def _headline(rows: list[CostRow]) -> str:
    circuit, rival = (
        min((row for row in rows if row.basis == basis), key=_time)
        for basis in ("simulated", "measured")
    )
    ours, theirs = (engineering(_time(row), "s") for row in (circuit, rival))
    if not circuit.successes and not rival.successes:
        return "Neither the circuit nor any digital solver succeeded."
    if not circuit.successes:
        return f"A digital solver wins: the {rival.solver} reaches 99 % success in {theirs}. The circuit never succeeded."
    if not rival.successes:
        return f"The circuit wins: it reaches 99 % success in {ours}, in simulation. No digital solver succeeded."
    ratio = f"{float(f'{max(_time(circuit), _time(rival)) / min(_time(circuit), _time(rival)):.2g}'):,g}"
    if _time(rival) <= _time(circuit):
        return (
            f"A digital solver wins: the {rival.solver} reaches 99 % success in {theirs}, "
            f"{ratio} times as fast as the circuit's {ours}."
        )
    return (
        f"The circuit wins: it reaches 99 % success in {ours}, in simulation, {ratio} times as fast as the best "
        f"digital solver, the {rival.solver}, at {theirs}."
    )


def runs_needed(successes: int, trials: int) -> float:
    """For 99 % success. Jeffreys's estimate of the rate keeps a few lucky trials from counting as certainty."""
    return max(1.0, math.log(0.01) / math.log(1 - (successes + 0.5) / (trials + 1)))


def _row(
    solver: str, basis: str, successes: int, trials: int, seconds: float, watts: float | None = None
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
