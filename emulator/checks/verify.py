"""Sign-off of settling: does the circuit come to rest, in the right place, how soon, and how cleanly."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from circuits.circuit.interface import Circuit, checked
from circuits.common.quantities import engineering, percent, positive, quantity
from circuits.common.text import said
from emulator.checks.basins import Basins, map_basins
from emulator.engines.pool import worker_count
from emulator.records.design import Design
from emulator.records.tags import stored_as
from emulator.search import trimming
from emulator.transients.error import ACCURACY, distance, ideal_equilibrium, likely_cause
from emulator.transients.input_rows import input_cases
from emulator.transients.procedures.parts import missed_start
from emulator.transients.simulator import Simulator
from emulator.transients.starts import given_or_spread
from emulator.transients.swings import ripple
from emulator.transients.trajectory import BAND, Trajectory
from emulator.transients.verdicts import window


@stored_as("Run")
@dataclass(frozen=True, eq=False)
class Run:
    """Distances are fractions of box width."""

    x0: np.ndarray
    x: np.ndarray
    verdict: str
    settling_time: float | None
    overshoot: float
    """The furthest that a variable goes past its end value, on the far side from its start."""
    ripple: float
    """Peak to peak over the last quarter of the run, once it has settled. A drift is no ripple."""
    excursion: float
    """The furthest outside the feasible set."""
    rise: float
    """The most that the objective climbs back from its best so far. With constraints, a climb is normal."""
    kkt_residual: float
    headroom: float | None
    """The least that any block leaves of its rail."""
    failures: list[str]
    trajectory: Trajectory = field(repr=False)
    error: float | None = None
    """From the reading to where the ideal equation, released there, comes to rest. None if it finds no rest."""
    reset_error: float | None = None
    """How far from its start the reset left the network."""
    inputs: np.ndarray | None = None
    refined: np.ndarray | None = None
    """The reading after refinement. `error` and `settling_time` are then those of this answer."""


@stored_as("Verification")
@dataclass(frozen=True, eq=False)
class Verification:
    passed: bool
    message: str
    epsilon: float
    band: float
    limits: dict[str, float]
    runs: list[Run] = field(repr=False)
    design: Design = field(repr=False)
    basins: Basins | None = field(repr=False)
    max_error: float | None = None
    """The worst of the runs' errors."""
    skipped: int | None = None
    """Rows of inputs at which the problem is infeasible."""
    gradients: int | None = None
    """How many the controller evaluated to calibrate and to refine."""

    bulky = ("basins",)


def verify(
    circuit: Circuit,
    x0: Any = None,
    *,
    starts: int = 12,
    t_stop: float | str | None = None,
    band: float | str = BAND,
    settle_within: float | str | None = None,
    max_error: float | str | None = ACCURACY,
    max_overshoot: float | str | None = None,
    max_ripple: float | str | None = None,
    max_excursion: float | str | None = None,
    max_residual: float | str | None = None,
    min_headroom: float | str | None = None,
    inputs: Any = None,
    calibrate: bool | None = None,
    refine: int | None = None,
    basins: bool = False,
    engine: str = "ngspice",
    rng: Any = 0,
    workers: int | None = 1,
) -> Verification:
    """Run from each row of `x0`, or from a spread of `starts`. Every run must be settled, and within each limit.

    `inputs` is a table of the live inputs; without one, those that are not set are sampled.
    `calibrate` and `refine` default to the hardware's design.
    """
    given = {
        "overshoot": max_overshoot,
        "ripple": max_ripple,
        "excursion": max_excursion,
        "kkt_residual": max_residual,
        "headroom": min_headroom,
    }
    limits = {
        name: quantity(value, "", f"The limit on {name}")
        for name, value in given.items()
        if value is not None
    }
    limits["error"] = positive(ACCURACY if max_error is None else max_error, "", "max_error")
    if settle_within is not None:
        limits["settling_time"] = positive(settle_within, "s", "settle_within")
    width = positive(band, "", "The settling band")
    points = given_or_spread(checked(circuit).problem, x0, starts, rng)
    simulator = Simulator(engine, worker_count(workers), tighten=max(1.0, 1e-4 / width))
    calibrate, rounds = trimming.trimming_of(circuit, calibrate, refine)
    calibration = (
        trimming.calibrate(circuit, simulator) if calibrate else trimming.Calibration(circuit)
    )
    cases = input_cases(calibration.circuit, inputs, max(len(points) // 2, 4), rng)
    networks, points = cases.paired(points, each=x0 is not None)
    trajectories = simulator.run(networks, points, t_stop)
    _rule_out_ringing(networks, simulator, points, trajectories, t_stop)
    answers = trimming.refine_all(networks, trajectories, rounds, simulator)
    runs = [_measure(*run, width, limits) for run in zip(points, trajectories, answers)]
    gradients = calibration.gradients + sum(answer.gradients for answer in answers)
    headline = _headline(runs, answers, width, limits["error"])
    helped = gradients and f"The controller evaluated {gradients} gradient(s) to trim the circuit."
    return Verification(
        passed=not any(run.failures for run in runs),
        message=" ".join(said(*headline, helped, cases.remark)),
        epsilon=circuit.epsilon,
        band=width,
        limits=limits,
        runs=runs,
        design=Design.of(circuit),
        basins=map_basins(calibration.circuit, simulator.engine, simulator.workers)
        if basins
        else None,
        max_error=max((run.error for run in runs if run.error is not None), default=None),
        skipped=cases.skipped if circuit.problem.inputs else None,
        gradients=gradients or None,
    )


def _headline(
    runs: list[Run], answers: list[trimming.Refinement], band: float, accuracy: float
) -> list[str]:
    if failed := [run for run in runs if run.failures]:
        parts = [f"{len(failed)} of {len(runs)} runs fail. The first: {failed[0].failures[0]}"]
    else:
        slowest = engineering(max(run.settling_time or 0 for run in runs), "s")
        parts = [f"All {len(runs)} runs settle to {100 * band:g} % of box width within {slowest}."]
    if errors := {
        k: run.error
        for k, run in enumerate(runs)
        if run.verdict == "settled" and run.error is not None
    }:
        worst = max(errors, key=errors.__getitem__)
        parts.append(f"The worst error at rest is {percent(errors[worst])} of box width.")
        if errors[worst] > accuracy:
            parts.append(likely_cause(answers[worst].circuit, answers[worst].run.reading))
    remarks = [
        f"Overload: {peak}." for run in runs for peak in run.trajectory.peaks if peak.overloaded
    ][:1]
    if (
        missed := max(run.reset_error or 0 for run in runs)
    ) > accuracy and "reset missed" not in parts[0]:
        remarks.append(missed_start(missed))
    return parts + [
        remark for remark in remarks if remark.removeprefix("Overload: ")[:-1] not in parts[0]
    ]


def _rule_out_ringing(
    networks: Sequence[Circuit],
    simulator: Simulator,
    points: np.ndarray,
    runs: list[Trajectory],
    t_stop: float | str | None,
) -> None:
    """A limit cycle belongs to the circuit, so it must outlast a change of integration method and step."""
    suspects = [k for k, run in enumerate(runs) if run.verdict == "oscillating"]
    if suspects:
        finer = replace(simulator, method="trap", tighten=4 * simulator.tighten)
        for k, again in zip(
            suspects, finer.run([networks[k] for k in suspects], points[suspects], t_stop)
        ):
            if again.verdict == "oscillating":
                runs[k] = replace(
                    runs[k], message=runs[k].message + " A second integration method agrees."
                )
            elif again.verdict == "settled":
                runs[k] = replace(
                    again, message=again.message + " A coarser run rang, which was numerical."
                )


def _ripple(run: Trajectory, offsets: np.ndarray, band: float) -> float:
    if len(run.t) < 2:
        return 0.0
    t, tail = window(run.t, offsets, max(0.75, (run.settling_time(band) or 0) / run.t[-1]))
    return float(
        (np.ptp(tail, axis=0) if run.verdict == "oscillating" else ripple(t, tail).size).max()
    )


def _measure(
    start: np.ndarray,
    run: Trajectory,
    answer: trimming.Refinement,
    band: float,
    limits: dict[str, float],
) -> Run:
    circuit, reading, settled = answer.circuit, answer.run.reading, run.settling_time(band)
    rest = None if run.verdict == "failed" else ideal_equilibrium(circuit, reading)
    problem, end = circuit.problem, run.x[-1]
    offsets, inside = (run.x - end) / problem.width, problem.region.project(run.x)
    merit = (
        problem.sense * problem.fun(inside)
        if problem.equalities
        else circuit.dynamics.merit(inside)
    )
    merit = merit[np.isfinite(merit)]
    figures: dict[str, Any] = {
        "settling_time": None if settled is None else settled + answer.circuit_time,
        "error": None if rest is None else distance(circuit, reading, rest),
        "reset_error": run.reset_error,
        "overshoot": float(np.max(-np.sign(offsets[0]) * offsets)) + 0.0,
        "ripple": _ripple(run, offsets, band),
        "excursion": float(np.abs((run.x - inside) / problem.width).max()),
        "rise": float(np.max(merit - np.minimum.accumulate(merit), initial=0)),
        "kkt_residual": circuit.dynamics.residual(inside[-1]),
        "headroom": min((1 - peak.volts / peak.rail for peak in run.peaks), default=None),
    }
    failures = doubts(circuit, run, rest, limits["error"])
    for name, limit in limits.items():
        value, unit = figures[name], "s" * (name == "settling_time")
        if value is not None and (value < limit if name == "headroom" else value > limit):
            shown = [
                percent(number) if name == "error" else engineering(number, unit)
                for number in (value, limit)
            ]
            failures.append(
                f"its {name.replace('_', ' ')} is {shown[0]}, and the limit is {shown[1]}."
            )
    inputs, refined = (
        problem.inputs.values if problem.inputs else None,
        reading if answer.gradients else None,
    )
    return Run(
        start,
        end,
        run.verdict,
        failures=failures,
        trajectory=run,
        inputs=inputs,
        refined=refined,
        **figures,
    )


def doubts(
    circuit: Circuit, run: Trajectory, rest: np.ndarray | None, accuracy: float
) -> list[str]:
    """What fails a run, whatever its limits."""
    if run.verdict != "settled":
        return [f"{run.verdict}: {run.message}"]
    dynamics, missed = circuit.dynamics, run.reset_error or 0
    unmeasured = rest is None and bool(
        run.peaks
    )  # ideal sources have no peaks, and rest on the equation's own rests
    return said(
        unmeasured
        and "the ideal equation finds no rest from its reading, so only the parts' errors may hold it there.",
        rest is not None
        and not dynamics.feasible(rest, max(dynamics.smoothing, BAND))
        and "it rests where the constraints are not met. They may conflict; solve names those that do.",
        missed > max(accuracy, ACCURACY)
        and f"it did not start where it should. {missed_start(missed)}",
    )
