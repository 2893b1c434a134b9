"""Turns a design into a PCB's parts, and runs those very parts in ngspice."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from circuits.circuit.interface import Circuit, checked
from circuits.common import caps
from circuits.common.quantities import count, percent
from circuits.common.regions import survey
from circuits.drawing.sheets import framed, sheet_files
from circuits.technologies.opamp.export.schematic import sheet_title
from circuits.technologies.opamp.pcb.bom import order_list
from circuits.technologies.opamp.pcb.circuit import AssembledBoard
from circuits.technologies.opamp.pcb.kicad.project import kicad_files
from circuits.technologies.opamp.pcb.sheets import assembly_pages
from emulator.checks.verify import Run, Verification, verify
from emulator.engines.pool import worker_count
from emulator.judge import ErrorBreakdown, Judge, distance
from emulator.opamp.bring_up import Connection, Probe, connections, probes
from emulator.records.design import Design
from emulator.records.tags import stored_as
from emulator.search import trimming
from emulator.transients.simulator import Simulator
from emulator.transients.starts import given_or_spread
from emulator.transients.trajectory import BAND, Trajectory, Verdict

_COARSE_POINTS = 32
"""The best of this many points is added to the starts."""
_DECK_MARGIN = 2
"""board.cir runs this many times as long as the run that it repeats."""


@stored_as("BoardOrder")
@dataclass(frozen=True, eq=False)
class BoardOrder:
    """The result of `board`. Errors are fractions of full scale, and times are in seconds.

    Attributes
    ----------
    passed : bool
        Whether the PCB is buildable, and every run of its deck is within the limits.
    message : str
    buildable : bool
    missing : list of str
        Each term or block that no real part covers, and each part with no confirmed pins.
    packages : int
        The number of ICs.
    error : float or None
        The worst of the runs, measured from the problem's optimum.
    settling_time : float or None
        Of the slowest run. None if one does not settle.
    drawn_errors : list
        The error of each Monte Carlo sample, released at `x`, or None if it does not settle.
        They are for information, and fail nothing.
    limits : dict
    x0, x : ndarray
        The start of board.cir and of the bring-up page, and where that run ends.
    runs : list of Run
    approximations : list of dict
        The functions that are made from multipliers and dividers.
    bom : list of dict
        The bill of materials.
    connections : list of Connection
    test_points : list of Probe
    reset_time : float
    design : Design
    files : dict
        The deck, the schematic's sheets and the KiCad project, by file name.
    errors : ErrorBreakdown or None
        That of the run with the worst error.
    tolerances : dict or None
        The limits on single variables, in the problem's units.
    """

    passed: bool
    message: str
    buildable: bool
    missing: list[str]
    packages: int
    error: float | None
    settling_time: float | None
    drawn_errors: list[float | None]
    limits: dict[str, float]
    x0: np.ndarray
    x: np.ndarray
    runs: list[Run] = field(repr=False)
    approximations: list[dict[str, Any]] = field(repr=False)
    bom: list[dict[str, Any]] = field(repr=False)
    connections: list[Connection] = field(repr=False)
    test_points: list[Probe] = field(repr=False)
    reset_time: float
    design: Design = field(repr=False)
    files: dict[str, str] = field(repr=False)
    errors: ErrorBreakdown | None = field(default=None, repr=False)
    tolerances: dict[str, float] | None = None

    bulky = ("files",)


def check_pcb(
    circuit: Circuit,
    judge: Judge,
    *,
    x0: Any,
    starts: int,
    samples: int,
    settle_within: float | str | None,
    calibrate: bool | None,
    refine: int | None,
    rng: Any,
    workers: int | None,
) -> BoardOrder:
    """Assemble the circuit, verify the assembly, and write its files. `board` names the options."""
    samples = count(samples, "The number of boards", caps.NETWORKS, least=0)
    workers = worker_count(workers)
    calibrate, rounds = trimming.trimming_of(checked(circuit), calibrate, refine)
    pcb = AssembledBoard.of(circuit)
    if calibrate or rounds:
        pcb = pcb.trimmable
    problem = pcb.problem
    assembly = pcb.assembly
    verification = verify(
        pcb.at(problem.inputs.values) if problem.inputs else pcb,
        _starts(pcb, x0, starts, rng),
        max_error=judge.accuracy,
        tolerance=judge.tolerances,
        settle_within=settle_within,
        calibrate=calibrate,
        refine=rounds,
        workers=workers,
    )

    shown = _run_to_show(pcb, verification.runs)
    exported, last_transient = _trimmed(pcb, shown, calibrate, rounds, workers)
    duration = _deck_duration(pcb, shown.trajectory, last_transient)
    files = {"board.cir": exported.netlist(shown.x0, duration)} | _drawings(pcb)
    beyond = _beyond_the_bounds(pcb, verification.runs)
    most_beyond = float((beyond / problem.width).max())
    is_limited = bool((beyond <= judge.allowed_errors(problem)).all())
    times = [run.settling_time for run in verification.runs if run.settling_time is not None]
    return BoardOrder(
        passed=verification.passed and not assembly.missing and is_limited,
        message=_message(pcb, verification, most_beyond, is_limited),
        buildable=not assembly.missing,
        missing=list(assembly.missing),
        packages=assembly.packages,
        error=None if verification.max_error is None else max(verification.max_error, most_beyond),
        settling_time=max(times) if len(times) == len(verification.runs) else None,
        drawn_errors=_sample_errors(pcb, shown, samples, workers),
        limits=verification.limits,
        x0=shown.x0,
        x=last_transient.x[-1],
        runs=verification.runs,
        approximations=[asdict(row) for row in pcb.approximations],
        bom=order_list(assembly.components),
        connections=list(connections(exported, shown.x0)),
        test_points=probes(exported, shown.x0, duration, samples, workers),
        reset_time=pcb.reset_time,
        design=Design.of(exported),
        files=files,
        errors=verification.errors,
        tolerances=verification.tolerances,
    )


def _starts(pcb: AssembledBoard, x0: Any, size: int, rng: Any) -> np.ndarray:
    """A spread of starts gets one more, in case none of it leads to the global optimum."""
    points = given_or_spread(pcb.problem, x0, size, rng)
    if x0 is not None:
        return points
    coarse = survey(pcb.problem.region)[:_COARSE_POINTS]
    best = coarse[np.argmin(pcb.dynamics.merit(coarse))]
    first_corner = (len(points) + 1) // 2
    return np.insert(points, first_corner, best, axis=0)


def _run_to_show(pcb: AssembledBoard, runs: list[Run]) -> Run:
    """The first run that settles where the best one does.

    Starts at corners come last among the runs. They drive the clamps, so they show less.
    """
    settled = [run for run in runs if run.verdict == Verdict.SETTLED] or runs
    ends = pcb.problem.region.project(np.array([run.x for run in settled]))
    best = ends[np.argmin(pcb.dynamics.merit(ends))]
    return next(run for run, end in zip(settled, ends) if not distance(pcb, end, best) > BAND)


def _trimmed(
    pcb: AssembledBoard, shown: Run, calibrate: bool, rounds: int, workers: int
) -> tuple[AssembledBoard, Trajectory]:
    """The PCB with the trims that the controller leaves after that run, and its last transient."""
    if not (calibrate or rounds):
        return pcb, shown.trajectory
    simulator = Simulator(workers=workers)
    calibrated = trimming.calibrate(pcb, simulator).circuit if calibrate else pcb
    answer = trimming.refine(calibrated, shown.trajectory, rounds, simulator)
    note = (
        "The trim DACs hold the codes that the controller's digital trimming found "
        "for nominal parts."
    )
    return replace(AssembledBoard.of(answer.circuit), notes=(*pcb.notes, note)), answer.run


def _deck_duration(pcb: AssembledBoard, *runs: Trajectory) -> float:
    """In seconds, to three digits."""
    longest = max(run.t[-1] for run in runs)
    return float(f"{max(pcb.horizon * pcb.epsilon, _DECK_MARGIN * longest):.3g}")


def _beyond_the_bounds(pcb: AssembledBoard, runs: list[Run]) -> np.ndarray:
    """How far outside its bounds each variable settles, in the problem's units.

    An ADC would read the bound there, but the PCB puts out the voltage itself.
    """
    ends = [run.x for run in runs if run.verdict == Verdict.SETTLED]
    points = np.reshape(ends, (-1, pcb.problem.n))
    return np.abs(points - pcb.problem.region.project(points)).max(axis=0, initial=0)


def _sample_errors(
    pcb: AssembledBoard, nominal: Run, samples: int, workers: int
) -> list[float | None]:
    """Unlike `yield`, these have the errors of the real references, clamps and output stages."""
    if not samples or nominal.verdict != Verdict.SETTLED or nominal.errors is None:
        return []
    drawn = [pcb.drawn(seed) for seed in range(samples)]
    starts = np.tile(nominal.trajectory.reading, (samples, 1))
    runs = Simulator(workers=workers, rough=True).run(drawn, starts)
    optimum = nominal.errors.optimum
    return [
        distance(pcb, run.x[-1], optimum) if run.verdict == Verdict.SETTLED else None
        for run in runs
    ]


def _message(
    pcb: AssembledBoard, verification: Verification, beyond: float, is_limited: bool
) -> str:
    sentences = []
    if pcb.assembly.missing:
        sentences.append(f"It cannot be ordered yet: {pcb.assembly.missing[0]}")
    if not is_limited or beyond > (verification.max_error or 0):
        sentences.append(
            f"A run settles {percent(beyond)} of full scale beyond its bounds, "
            "since the limiter is soft."
        )
    sentences.append(verification.message)
    if pcb.problem.inputs:
        sentences.append("The live inputs were held; verify and track try their range.")
    return " ".join(sentences)


def _drawings(pcb: AssembledBoard) -> dict[str, str]:
    """The SVG sheets and the KiCad project, which show the same pages."""
    title = sheet_title(pcb)
    pages = assembly_pages(pcb, pcb.assembly)
    return sheet_files(framed(title, pages)) | kicad_files(title, pages, pcb.assembly.components)
