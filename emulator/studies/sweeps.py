"""What a parameter does to accuracy, settling time, success and power."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice, product
from typing import Any

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common import caps
from circuits.common.errors import InputError, choose
from circuits.common.quantities import count, positive, quantity
from circuits.common.text import AnyPath
from circuits.hardware.description import Hardware
from circuits.networks.registry import network_named
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.export.schedules import supply_power
from circuits.technologies.opamp.parts.tolerances import is_mismatch_key
from circuits.technologies.opamp.spec import parameter_key, unit_of
from emulator.records.design import Design
from emulator.records.rows import Row
from emulator.records.tags import stored_as
from emulator.search.strategies import Paper
from emulator.studies.cases.attempts import SearchSettings, attempt, seeds, whole_seed
from emulator.studies.cases.optimum import Attempt, Optimum, Referee
from emulator.studies.cases.spot_checks import spot_check
from emulator.studies.pareto import pareto
from emulator.studies.running.journal import Cells
from emulator.studies.running.runner import Execution, Runner, one_by_one

_DESIGN_UNITS = {
    "epsilon": "s",
    "gain": "",
    "smoothing": "",
    "form": "",
    "networks": "",
    "bits": "",
}
_BUILD_KEYS = ("epsilon", "gain", "smoothing", "form")


class SweepRow(Row):
    """It also has a column for each varied key."""

    epsilon: float | None
    success: float
    error: float | None
    settling_time: float | None
    circuit_time: float | None
    power: float | None
    outcome: str
    verdict: str
    failed_runs: int
    unstable_runs: int
    message: str
    best: bool


@stored_as("Sweep")
@dataclass(frozen=True, eq=False)
class Sweep:
    passed: bool
    message: str
    varied: dict[str, str]
    """Each varied key, and its unit."""
    accuracy: float
    optimum: Optimum
    interrupted: bool
    rows: list[SweepRow] = field(repr=False)
    design: Design = field(repr=False)
    spot_checks: int | None = None
    disagreements: int | None = None


def sweep(
    circuit: Circuit,
    vary: Mapping[str, Any],
    *,
    repeats: int = 3,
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
) -> Sweep:
    """Search `repeats` times at every combination of the values in `vary`, with the same seeds at each.

    Values are a list, or text: "1u,2u,5u", "8:16:5" (from, to, count) or "1u:1m:4:log".
    docs/studies.md lists the keys.
    """
    search = SearchSettings.checked(
        circuit, networks, max_iter, strategy, time_shared, engine, x0, t_stop, calibrate, refine
    )
    execution = Execution(workers, executor, checkpoint, progress)
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(
            "A sweep needs something to vary, as in --vary epsilon=1u,10u or --vary adc.bits=8:16:5."
        )
    axes = dict(_axis(circuit, search, key, values) for key, values in vary.items())
    wanted, trials = (
        positive(accuracy, "", "The accuracy"),
        seeds(whole_seed(rng), repeats, "repeats"),
    )
    count(
        math.prod(map(len, axes.values())) * len(trials),
        "The number of searches in a sweep",
        caps.STUDY_CASES,
    )
    cases = [dict(zip(axes, values)) for values in product(*axes.values())]
    drawn, referee = any(map(is_mismatch_key, axes)), Referee.of(circuit.problem, target)
    settings = {
        "study": "sweep",
        "vary": list(axes.items()),
        "repeats": len(trials),
        "seed": rng,
        **vars(search),
    }
    with Runner(circuit, settings, execution) as runner:
        run = lambda how, *more: runner.run(
            one_by_one(_run_case), (circuit, how, referee, trials, drawn), *more
        )
        found = run(search, cases)
        optimum = referee.optimum(
            [row for case in found.values() for row in case.get("attempts", [])]
        )

        def graded(stored: dict[int, Cells]) -> dict[int, list[Attempt]]:
            grade = lambda case: [
                referee.grade(row, optimum, wanted) for row in case.get("attempts", [])
            ]
            return {k: grade(case) for k, case in stored.items()}

        attempts, checks = graded(found), None
        if search.modelled and not runner.interrupted:
            in_ngspice = lambda chosen: graded(
                run(search.in_ngspice, {k: cases[k] for k in chosen}, "case in ngspice")
            )
            checks = spot_check(attempts, in_ngspice, wanted, rng)
    rows = [SweepRow.of(cases[k], _row(case, attempts[k])) for k, case in found.items()]
    _mark_best(rows)
    sentences = [
        f"Interrupted after {len(rows)} of {len(cases)} cases." * runner.interrupted,
        f"{sum(row['success'] == 1 for row in rows)} of {len(rows)} cases end within {100 * wanted:g} % of box width "
        f"in all {len(trials)} search(es), on {'built boards with drawn errors' if drawn else 'nominal parts'}.",
        f"{sum(row['best'] for row in rows)} are best trade-offs of success, error, time and power.",
        search.trimming,
        str(checks or ""),
        runner.earlier_rows_note,
        str(optimum),
    ]
    units = {key: _unit(key) for key in axes}
    message = " ".join(filter(None, sentences))
    passed, counts = (
        not runner.interrupted and (not checks or checks.passed),
        checks.counts if checks else {},
    )
    return Sweep(
        passed,
        message,
        units,
        wanted,
        optimum,
        runner.interrupted,
        rows,
        Design.of(circuit),
        **counts,
    )


def _unit(key: str) -> str:
    return _DESIGN_UNITS.get(key, "") if key.count(".") != 1 else unit_of(key)


def _axis(
    circuit: Circuit, search: SearchSettings, given: str, values: Any
) -> tuple[str, list[Any]]:
    key = str(given).strip().lower().replace("ε", "epsilon")
    if not key.startswith("tolerances.parts."):
        key = parameter_key(key) if "." in key else choose("sweep key", key, _DESIGN_UNITS)
    if key not in (*_BUILD_KEYS, "networks") and (
        circuit.hardware is None or search.engine == "ode"
    ):
        raise InputError(
            f"{key} belongs to real parts. Give hardware, such as precision, and not the engine ode."
        )
    if isinstance(values, str):
        values = (
            _spaced(key, values)
            if ":" in values
            else [text for text in values.split(",") if text.strip()]
        )
    listed = (
        list(islice(values, caps.STUDY_CASES + 1)) if isinstance(values, Iterable) else [values]
    )
    count(len(listed), f"The number of values for {key}", caps.STUDY_CASES)
    return key, list(dict.fromkeys(_value(circuit.hardware, key, value) for value in listed))


def _spaced(key: str, text: str) -> list[float]:
    *ends, size = (parts := [part.strip() for part in text.split(":")])[:3]
    if len(ends) != 2 or parts[3:] not in ([], ["log"], ["lin"]):
        raise InputError(
            f"A range is from:to:count, with :log for equal ratios, as in {key}=1:100:3:log; not {text!r}."
        )
    read, space = (positive, np.geomspace) if parts[3:] == ["log"] else (quantity, np.linspace)
    number = count(quantity(size), f"The number of values for {key}", caps.STUDY_CASES)
    values = space(*(read(end, _unit(key), key) for end in ends), number)  # type: ignore[operator, call-overload]
    return [
        round(v) if key.endswith(("bits", "networks")) else float(f"{v:.6g}")
        for v in values.tolist()
    ]


def _value(hardware: Hardware | None, key: str, given: Any) -> Any:
    """Check one value now, so that a long sweep does not stumble on it later."""
    if key == "networks":
        return count(quantity(given, "", key), key, caps.NETWORKS)
    if key == "form":
        return network_named(given).name
    if key in _BUILD_KEYS:
        return positive(given, _unit(key), key)
    assert hardware is not None
    changed = hardware.set(_figures({key: given}))
    if key.count(".") > 1:
        return quantity(given, "", key)
    return (
        str(given) if key.endswith(".model") else changed.get("adc.bits" if key == "bits" else key)
    )


def _figures(case: dict[str, Any]) -> dict[str, Any]:
    both = dict.fromkeys(("adc.bits", "dac.bits"), case["bits"]) if "bits" in case else {}
    return both | {key: value for key, value in case.items() if "." in key}


def _run_case(
    context: tuple[Circuit, SearchSettings, Referee, list[int], bool], case: dict[str, Any]
) -> Cells:
    base, search, referee, trials, drawn = context
    search = replace(search, networks=case.get("networks", search.networks))
    changes: dict[str, Any] = {"epsilon": None} if base.epsilon_was_chosen else {}
    try:
        hardware = base.hardware and base.hardware.set(_figures(case))
        circuit = base.rebuilt(
            hardware=hardware, **changes | {key: case[key] for key in _BUILD_KEYS if key in case}
        )
        if isinstance(circuit, OpAmpCircuit) and (search.calibrate or search.refine):
            circuit = circuit.trimmable
        attempts = [
            attempt(circuit, search, referee, seed, seed if drawn else None) for seed in trials
        ]
    except InputError as error:
        return {"message": str(error)}
    copies = 1 if search.time_shared else search.networks
    return {
        "epsilon": circuit.epsilon,
        "power": copies * supply_power(circuit)["total"]
        if isinstance(circuit, OpAmpCircuit)
        else None,
        "time": float(
            np.mean(
                [row["shared_time" if search.time_shared else "circuit_time"] for row in attempts]
            )
        ),
        "attempts": attempts,
    }


def _row(case: Cells, attempts: list[Attempt]) -> Cells:
    settled = [row for row in attempts if row["verdict"] == "settled"]
    errors = [row["error"] for row in settled if row["error"] is not None]
    worst = next(
        (row for row in attempts if row["outcome"] != "success"), attempts[0] if attempts else case
    )
    return {key: case[key] for key in ("epsilon", "earlier") if key in case} | {
        "success": sum(row["outcome"] == "success" for row in attempts) / max(len(attempts), 1),
        "error": float(np.median(errors)) if errors else None,
        "settling_time": float(np.median([row["settling_time"] for row in settled]))
        if settled
        else None,
        "circuit_time": case.get("time") if settled else None,
        "power": case.get("power"),
        "outcome": worst.get("outcome", "failed"),
        "verdict": worst.get("verdict", "failed"),
        "failed_runs": sum(row["failed_runs"] for row in attempts),
        "unstable_runs": sum(row["unstable_runs"] for row in attempts),
        "message": worst["message"],
    }


def _mark_best(rows: list[SweepRow]) -> None:
    """The Pareto front of the stable cases, at two digits so that the solver's noise decides nothing."""
    figures = lambda row: (
        -row["success"],
        max(row["error"] or 0, 1e-6),
        row["circuit_time"],
        row["power"] or 0,
    )
    stable = [k for k, row in enumerate(rows) if row["success"] and not row["unstable_runs"]]
    costs = np.array([[float(f"{value:.2g}") for value in figures(rows[k])] for k in stable])
    front = {stable[k] for k in pareto(costs, ties=True)}
    for k, row in enumerate(rows):
        row["best"] = k in front
