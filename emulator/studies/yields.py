"""Monte Carlo over built boards."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.quantities import positive
from circuits.common.text import AnyPath, said
from circuits.technologies.opamp.parameters.sections import ROOM_TEMPERATURE
from emulator.records.design import Design
from emulator.records.tags import stored_as
from emulator.search.strategies import Paper
from emulator.studies.cases.attempts import (
    OUTCOMES,
    SearchSettings,
    board_of,
    interval,
    seeds,
    whole_seed,
)
from emulator.studies.cases.optimum import Attempt, Optimum, referees_for
from emulator.studies.cases.samples import SampleTester, on_parts
from emulator.studies.running.runner import Execution, Runner


class BoardRow(Attempt):
    """The group's search, at the inputs that suit the board least."""

    board: int
    seed: int
    single_outcome: str | None = None
    """Of network 0 alone, released at a global minimiser."""
    single_error: float | None = None
    spot_check: str | None = None
    """The outcome in ngspice, if the board was run again there."""


@stored_as("Yield")
@dataclass(frozen=True, eq=False)
class Yield:
    passed: bool
    message: str
    fraction: float
    """Of boards, each a group of networks under the supervisor."""
    interval: list[float]
    """95 % confidence."""
    outcomes: dict[str, int]
    accuracy: float
    optimum: Optimum
    interrupted: bool
    rows: list[BoardRow] = field(repr=False)
    design: Design = field(repr=False)
    single_yield: float | None = None
    """Of single copies, each released in the right basin."""
    single_interval: list[float] | None = None
    spot_checks: int | None = None
    disagreements: int | None = None
    skipped: int | None = None
    """Rows of inputs at which the problem is infeasible."""


def yield_study(
    circuit: Circuit,
    boards: int = 100,
    *,
    accuracy: float | str = 0.01,
    min_yield: float | str | None = None,
    temperature: float | str | None = None,
    inputs: Any = None,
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
) -> Yield:
    """The share of built boards, and of single copies, that end within `accuracy` box widths of a global minimiser.

    `target` is the optimum's value, if it is known. `temperature` is in °C. A board must work at every row of the
    table `inputs`; without one, the live inputs that are not set are sampled.
    """
    search = SearchSettings.checked(
        circuit, networks, max_iter, strategy, time_shared, engine, x0, t_stop, calibrate, refine
    )
    execution = Execution(workers, executor, checkpoint, progress)
    board, seed = board_of(circuit, "A yield study", search), whole_seed(rng)
    if temperature is not None:
        board = on_parts(board, board.hardware.set({"environment.temperature": temperature}))
    wanted, built = positive(accuracy, "", "The accuracy"), seeds(seed, boards, "boards")
    least = 0.0 if min_yield is None else wanted_yield(min_yield)
    referees, cases = referees_for(board, inputs, target, seed)
    settings = {"study": "yield", "boards": len(built), "seed": seed, **vars(search)}
    if board.problem.inputs:
        settings["inputs"] = [referee.problem.inputs.values for referee in referees]
    with Runner(board, settings, execution) as runner:
        tested = SampleTester(board, search, referees, seed).test(runner, built, wanted)
    rows = [BoardRow.of({"board": k, "seed": built[k]}, tested.row(k)) for k in tested.groups]
    outcomes = {name: sum(row["outcome"] == name for row in rows) for name in OUTCOMES}
    singles = [row.single_outcome == "success" for row in rows if row.single_outcome]
    fraction, checks = outcomes["success"] / len(rows), tested.checks
    others = [f"{size} {name}" for name, size in outcomes.items() if size and name != "success"]
    lost, degrees = (
        sum(row.get("failed_runs", 0) for row in rows),
        board.hardware.environment.temperature,
    )
    group = (
        "one time-shared copy"
        if search.time_shared
        else f"the best of its {search.networks} network(s)"
    )
    sentences = said(
        runner.interrupted and f"Interrupted after {len(rows)} of {len(built)} boards.",
        f"{outcomes['success']} of {len(rows)} boards end within {100 * wanted:g} % of box width of a global "
        f"minimiser, each with {group}: a yield of {share(outcomes['success'], len(rows))}.",
        singles
        and f"Of single copies, released in the right basin, {sum(singles)} of {len(singles)} do: "
        f"a single yield of {share(sum(singles), len(singles))}.",
        others and f"The other boards: {', '.join(others)}.",
        len(referees) > 1 and f"Each must work at all of {len(referees)} rows of inputs.",
        cases.remark,
        search.trimming,
        degrees != ROOM_TEMPERATURE
        and f"Offsets, resistors and references have drifted to {degrees:g} °C.",
        lost and f"{lost} transient(s) failed on the way.",
        fraction < least and f"The boards' yield is below the wanted {100 * least:g} %.",
        checks and str(checks),
        runner.earlier_rows_note,
        "For the first row of inputs:" * (len(referees) > 1),
        str(tested.optima[0]),
    )
    judged = all(np.isfinite(optimum.fun) for optimum in tested.optima) and (
        not checks or checks.passed
    )
    return Yield(
        passed=fraction >= least and not runner.interrupted and judged,
        message=" ".join(sentences),
        fraction=fraction,
        interval=interval(outcomes["success"], len(rows)),
        outcomes=outcomes,
        accuracy=wanted,
        optimum=tested.optima[0],
        interrupted=runner.interrupted,
        rows=rows,
        design=Design.of(board),
        single_yield=sum(singles) / len(singles) if singles else None,
        single_interval=interval(sum(singles), len(singles)) if singles else None,
        skipped=cases.skipped if board.problem.inputs else None,
        **(checks.counts if checks else {}),
    )


def wanted_yield(given: float | str) -> float:
    if (least := positive(given, "", "min_yield")) > 1:
        raise InputError(f"min_yield is a fraction up to 1, not {given}. Write 95% or 0.95.")
    return least


def share(successes: int, trials: int) -> str:
    low, high = (
        f"{100 * end:.4g}" if 0.99 < end < 1 else f"{100 * end:.3g}"
        for end in interval(successes, trials)
    )
    return f"{100 * successes / trials:.4g} % ({low} to {high} % at 95 % confidence)"
