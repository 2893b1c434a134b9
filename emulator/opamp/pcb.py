"""Turns a design into a PCB's parts, and runs those very parts in ngspice."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from circuits.circuit.interface import Circuit, checked
from circuits.common import caps
from circuits.common.quantities import count
from circuits.drawing.sheets import framed, sheet_files
from circuits.technologies.opamp.export.schematic import sheet_title
from circuits.technologies.opamp.pcb.assembly import Assembly
from circuits.technologies.opamp.pcb.bom import order_list
from circuits.technologies.opamp.pcb.circuit import AssembledBoard
from circuits.technologies.opamp.pcb.kicad.project import kicad_files
from circuits.technologies.opamp.pcb.ratings import Stress
from circuits.technologies.opamp.pcb.sheets import assembly_pages
from emulator.checks.verify import Run
from emulator.engines.pool import worker_count
from emulator.judge import ErrorBreakdown, Judge, output_error
from emulator.opamp.bring_up import Connection, Probe, connections, probes
from emulator.opamp.signoff import at_inputs_of, best_run_at_each_row, sign_off, usual_starts
from emulator.records.design import Design
from emulator.records.rows import Row
from emulator.records.tags import stored_as
from emulator.search import trimming
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import Trajectory, Verdict

_DECK_MARGIN = 2
"""board.cir runs this many times as long as the run that it repeats."""


class RatingRow(Row):
    """The most that one part meets of one stress, and its rating for that, both in `unit`."""

    stress: str
    part: str
    worst: float
    rating: float
    unit: str
    passed: bool


class SupplyRow(Row):
    """What one pin of the power connector takes, in volts and amperes."""

    net: str
    volts: float
    current: float
    """With every signal in the middle of its range."""
    peak: float
    """With every signal at its worst."""


@stored_as("BoardOrder")
@dataclass(frozen=True, eq=False)
class BoardOrder:
    """The result of `board`. Errors are fractions of full scale, and times are in seconds.

    Attributes
    ----------
    passed : bool
        Whether the PCB is buildable, every run of its deck is within the limits, every part is
        within its ratings, and it works after a power-up and an overload.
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
        The worst error of each Monte Carlo sample over the rows of inputs, or None if it does not
        settle. They are for information, and fail nothing.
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
    ratings : list of RatingRow or None
        Each rating that is exceeded, and of each kind the one with the least margin.
    supplies : list of SupplyRow or None
    powers_up : bool or None
        Whether it finds an answer after a power-up from zero and a reset. None if not tried.
    recovery_time : float or None
        From the end of an overload to an answer, with no reset. None if it needs one.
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
    ratings: list[RatingRow] | None = field(default=None, repr=False)
    supplies: list[SupplyRow] | None = field(default=None, repr=False)
    powers_up: bool | None = None
    recovery_time: float | None = None

    bulky = ("files",)


def check_pcb(
    circuit: Circuit,
    judge: Judge,
    *,
    x0: Any,
    starts: int,
    samples: int,
    inputs: Any,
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
    assembly = pcb.assembly
    signed = sign_off(
        pcb,
        judge,
        usual_starts(pcb, x0, starts, rng),
        inputs=inputs,
        settle_within=settle_within,
        calibrate=calibrate,
        rounds=rounds,
        workers=workers,
    )
    verification = signed.verification
    shown = signed.shown
    exported = signed.exported
    duration = _deck_duration(pcb, shown.trajectory, signed.last_transient)
    files = {"board.cir": exported.netlist(shown.x0, duration)} | _drawings(pcb)
    best_runs = best_run_at_each_row(pcb, verification.runs)
    sample_errors = _sample_errors(pcb, best_runs, samples, workers)
    sentences = [f"It cannot be ordered yet: {reason}" for reason in assembly.missing[:1]]
    sentences += [signed.message, *_coverage(pcb, inputs, len(best_runs))]
    if signed.passed and not (calibrate or rounds):
        sentences += _sample_warning(sample_errors, judge.accuracy)
    return BoardOrder(
        passed=signed.passed and not assembly.missing,
        message=" ".join(sentences),
        buildable=not assembly.missing,
        missing=list(assembly.missing),
        packages=assembly.packages,
        error=signed.error,
        settling_time=signed.settling_time,
        drawn_errors=sample_errors,
        limits=verification.limits,
        x0=shown.x0,
        x=signed.last_transient.x[-1],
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
        ratings=_rating_rows(assembly),
        supplies=_supply_rows(assembly),
        powers_up=signed.upsets.powers_up,
        recovery_time=signed.upsets.recovery_time,
    )


def _deck_duration(pcb: AssembledBoard, *runs: Trajectory) -> float:
    """In seconds, to three digits."""
    longest = max(run.t[-1] for run in runs)
    return float(f"{max(pcb.usual_duration, _DECK_MARGIN * longest):.3g}")


def _sample_errors(
    pcb: AssembledBoard, nominal_runs: list[Run], samples: int, workers: int
) -> list[float | None]:
    """Each sample's worst error, released at the end of each of these runs.

    Unlike `yield`, these have the errors of the real references, clamps and output stages.
    """
    optima = [run.errors.optimum for run in nominal_runs if run.errors is not None]
    all_settled = all(run.verdict == Verdict.SETTLED for run in nominal_runs)
    if not all_settled or len(optima) < len(nominal_runs):
        return []
    simulator = Simulator(workers=workers, rough=True)
    starts = np.array([run.trajectory.reading for run in nominal_runs])
    worst: list[float | None] = []
    for seed in range(samples):
        drawn = pcb.drawn(seed)
        runs = simulator.run([at_inputs_of(drawn, run) for run in nominal_runs], starts)
        ends = pcb.problem.rounded(np.array([run.x[-1] for run in runs]))
        has_settled = all(run.verdict == Verdict.SETTLED for run in runs)
        worst.append(output_error(pcb, ends, np.array(optima)) if has_settled else None)
    return worst


def _coverage(pcb: AssembledBoard, table: Any, rows: int) -> list[str]:
    """What a message must say of the live inputs that were tried."""
    inputs = pcb.problem.inputs
    if table is not None:
        return [f"It was tested at {rows} row(s) of the table of inputs."]
    sentences = []
    if len(inputs.pinned) < len(inputs):
        is_sized = pcb.dynamics.options.scale_to is not None
        extent = "the table that it is sized for" if is_sized else "their ranges"
        sentences.append(f"It was tested at {rows} row(s) of inputs, out to the ends of {extent}.")
    if inputs.pinned:
        sentences.append(f"Only the given value was tried for {', '.join(inputs.pinned)}.")
    return sentences


def _sample_warning(errors: list[float | None], accuracy: float) -> list[str]:
    missed = sum(error is None or error > accuracy for error in errors)
    if not missed:
        return []
    return [
        f"With the parts' tolerances, {missed} of {len(errors)} Monte Carlo samples miss the "
        "limit. `design` chooses parts for a yield."
    ]


def _rating_rows(assembly: Assembly) -> list[RatingRow]:
    """Every check that fails, and of each kind the one with the least margin."""
    shown = []
    for stress in Stress:
        checks = [check for check in assembly.ratings if check.stress == stress]
        checks.sort(key=lambda check: check.worst / max(check.rating, 1e-30), reverse=True)
        shown += [check for check in checks if not check.passed] or checks[:1]
    return [
        RatingRow.of(
            check._asdict() | {"unit": check.unit, "passed": check.passed},
            {"stress": str(check.stress)},
        )
        for check in shown
    ]


def _supply_rows(assembly: Assembly) -> list[SupplyRow]:
    return [
        SupplyRow(net=feed.net, volts=feed.volts, current=feed.draw.idle, peak=feed.draw.peak)
        for feed in assembly.feeds.values()
    ]


def _drawings(pcb: AssembledBoard) -> dict[str, str]:
    """The SVG sheets and the KiCad project, which show the same pages."""
    title = sheet_title(pcb)
    pages = assembly_pages(pcb, pcb.assembly)
    return sheet_files(framed(title, pages)) | kicad_files(title, pages, pcb.assembly.components)
