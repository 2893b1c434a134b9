"""From a wanted accuracy to the parts that it needs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.quantities import positive
from circuits.common.text import AnyPath
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.linear.sensitivity import sensitivities
from circuits.technologies.opamp.spec import unit_of
from emulator.opamp.allocation import Allocation, magnitude, ten_times_worse
from emulator.records.design import Design
from emulator.records.rows import Row
from emulator.records.tags import stored_as
from emulator.search.strategies import Paper
from emulator.studies.cases.attempts import SearchSettings, board_of, interval, seeds, whole_seed
from emulator.studies.cases.optimum import Attempt, Optimum, Referee
from emulator.studies.cases.samples import SampleTester, Tested, on_parts
from emulator.studies.running.runner import Execution, Runner
from emulator.transients.noise import noise_shift
from emulator.transients.simulator import Simulator

_CONFIRMED = 0.95
_SLACK = (30.0, 3.0, 1.0)  # in each round


class BudgetRow(Row):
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
    passed: bool
    message: str
    accuracy: float
    figures: dict[str, float]
    """The required figures, for `Hardware.set`."""
    floor: float
    """The error that is left with all of these figures ideal."""
    confirmed: float
    """The share of boards, built to `figures`, that reach the accuracy."""
    interval: list[float]
    ten_times_worse: float
    unavailable: list[str]
    """The kinds of part of which the catalogue has none good enough."""
    optimum: Optimum
    rows: list[BudgetRow] = field(repr=False)
    boards: list[Attempt] = field(repr=False)
    design: Design = field(repr=False)
    spot_checks: int | None = None
    disagreements: int | None = None


def budget(
    circuit: Circuit,
    accuracy: float | str = 0.01,
    *,
    boards: int = 40,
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
) -> Budget:
    """Rank the errors at the optimum, share `accuracy` (in box widths) among them, and confirm that in ngspice."""
    search = SearchSettings.checked(
        circuit, networks, max_iter, strategy, time_shared, engine, x0, t_stop, False, 0
    )
    execution = Execution(workers, executor, checkpoint, progress)
    board, wanted = (
        _by_class(board_of(circuit, "An error budget", search)),
        positive(accuracy, "", "The accuracy"),
    )
    built, referee = seeds(whole_seed(rng), boards, "boards"), Referee.of(circuit.problem, target)
    settings = {
        "study": "budget",
        "accuracy": wanted,
        "boards": len(built),
        "seed": rng,
        "engine": search.engine,
    }
    with Runner(circuit, settings, execution) as runner:
        optimum = referee.optimum([])
        if not len(points := optimum.minimisers[:4]):
            raise InputError(f"A budget needs an optimum to work at. {optimum}")
        weights, floor = _weights(board, points)
        allocation, room = Allocation(board.hardware, weights), max(wanted - floor, wanted / 4)

        def bench(figures: dict[str, float], how: SearchSettings) -> SampleTester:
            return SampleTester(
                on_parts(board, board.hardware.set(figures)), how, [referee], rng, groups=False
            )

        def trial(figures: dict[str, float], stage: str) -> Tested:
            tested = bench(figures, search).test(runner, built, wanted, stage)
            if runner.interrupted:
                raise KeyboardInterrupt
            return tested

        for round_, slack in enumerate(_SLACK):
            figures, last = (
                allocation.required(room / 1.5**round_, slack),
                slack == _SLACK[-1] or floor >= wanted,
            )
            if not last and (quick := search.screening(board)) != search:
                screened = bench(figures, quick).screen(
                    runner, built, wanted, f"screening {round_}"
                )
                if screened.single_yield < _CONFIRMED:
                    continue
            tested = trial(figures, f"figures {round_}")
            if tested.single_yield >= _CONFIRMED or last:
                break
        worse = trial(ten_times_worse(figures), "worse figures")

    confirmed, checks = (
        tested.single_yield,
        [done.checks for done in (tested, worse) if done.checks],
    )
    present = {key: board.hardware.get(key) for key in weights}
    rows = [
        BudgetRow(
            figure=key,
            unit=unit_of(key),
            present=value,
            contribution=allocation.error(key, value),
            required=figures.get(key),
            met=magnitude(key, value) <= magnitude(key, figures.get(key, value)),
            parts=", ".join(allocation.good_enough(key.split(".")[0], figures, room)),
        )
        for key, value in sorted(present.items(), key=lambda item: -allocation.error(*item))
    ]
    unavailable = allocation.unavailable(figures, room)
    successes, passed = (
        round(confirmed * len(built)),
        confirmed >= _CONFIRMED and all(done.passed for done in checks),
    )
    short = [row["figure"] for row in rows if not row["met"]]
    sentences = [
        f"At the required figures, {successes} of {len(built)} boards are within {100 * wanted:g} % of box width "
        f"in {search.engine}; with figures ten times worse, {round(worse.single_yield * len(built))} are.",
        *dict.fromkeys(map(str, checks)),
        f"Ideal figures would still leave {100 * floor:.2g} %. Lower the smoothing, drop any penalty, or use "
        "exact resistors and the precision limiter." * (floor > wanted / 2),
        f"The largest error comes from {rows[0]['figure']}.",
        f"The present parts fall short in {', '.join(short)}."
        if short
        else "The present parts are good enough." * passed,
        f"No catalogue part is good enough for: {', '.join(unavailable)}. These need trimming or calibration."
        * bool(unavailable),
        runner.earlier_rows_note,
    ]
    return Budget(
        passed=passed,
        message=" ".join(filter(None, ["The budget is not confirmed." * (not passed), *sentences])),
        accuracy=wanted,
        figures=figures,
        floor=floor,
        confirmed=confirmed,
        interval=interval(successes, len(built)),
        ten_times_worse=worse.single_yield,
        unavailable=unavailable,
        optimum=optimum,
        rows=rows,
        boards=[Attempt.of({"seed": seed}, tested.row(k)) for k, seed in enumerate(built)],
        design=Design.of(board),
        **{
            key: sum(done.counts[key] for done in checks)
            for key in (checks[0].counts if checks else ())
        },
    )


def _by_class(board: OpAmpCircuit) -> OpAmpCircuit:
    """A budget sets one figure for each class of part, so the overall scale and single overrides go."""
    tolerances = board.hardware.tolerances.model_copy(update={"scale": 1.0, "parts": {}})
    return on_parts(board, board.hardware.model_copy(update={"tolerances": tolerances}))


def _weights(board: OpAmpCircuit, points: np.ndarray) -> tuple[dict[str, float], float]:
    """The error for one unit of each figure, at the worst of `points`; and what remains without them all."""
    hardware, width = board.hardware, board.problem.width

    def rest(changes: dict[str, Any]) -> np.ndarray:
        runs = Simulator().run([on_parts(board, hardware.set(changes))], points)
        for run in runs:
            if run.verdict != "settled":
                raise InputError(
                    f"A budget needs rest at the optimum, and the circuit is {run.verdict}: {run.message}"
                )
        return np.array([run.x[-1] for run in runs])

    ideal = {"opamp.gain": 1e4 * hardware.opamp.gain, "opamp.bias": 0.0, "opamp.model": ""}
    rest({})
    best, weights = (
        rest(ideal),
        {"adc.bits": float(board.dynamics.state_range[: len(board.dynamics.free)].max()) / 2},
    )
    for key, value in (
        ("opamp.gain", hardware.opamp.gain),
        ("opamp.bias", max(hardware.opamp.bias, 1e-7)),
    ):
        weights[key] = float(np.abs((rest(ideal | {key: value}) - best) / width).max()) / magnitude(
            key, value
        )
    for point in points:
        for key, weight in sensitivities(
            board.model, board.parts, board.dynamics.equilibrium_state(point)
        ).items():
            weights[key] = max(weights.get(key, 0.0), weight)
    sources = sorted(
        {
            f"{part.kind}.noise"
            for part in board.parts
            if part.kind in ("opamp", "multiplier", "divider")
        }
    )
    for key in sources:
        density = hardware.get(key) or 1e-8
        alone = on_parts(board, hardware.set(dict.fromkeys(sources, 0.0) | {key: density}))
        shifts = [noise_shift(alone, points[0], 2 * board.epsilon, seed) for seed in range(8)]
        weights[key] = (
            3
            * float(
                np.sqrt(np.mean([(s / width) ** 2 for s in shifts if s is not None], axis=0)).max()
            )
            / density
        )
    return weights, float(np.abs((best - points) / width).max())
