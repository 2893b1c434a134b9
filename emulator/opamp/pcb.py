"""Turns a design into parts that can be ordered, and runs those very parts in ngspice."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from circuits.circuit.interface import Circuit, checked
from circuits.common import caps
from circuits.common.quantities import count, percent, positive
from circuits.common.regions import survey
from circuits.common.text import said
from circuits.drawing.sheets import sheet_files
from circuits.technologies.opamp.pcb.bom import order_list
from circuits.technologies.opamp.pcb.circuit import AssembledBoard
from circuits.technologies.opamp.pcb.kicad import kicad_netlist
from circuits.technologies.opamp.pcb.sheets import assembly_sheets
from emulator.checks.verify import Run, verify
from emulator.engines.pool import worker_count
from emulator.judge import distance, ideal_equilibrium
from emulator.opamp.bring_up import Connection, Probe, connections, probes
from emulator.records.design import Design
from emulator.records.tags import stored_as
from emulator.search import trimming
from emulator.transients.simulator import Simulator
from emulator.transients.starts import given_or_spread
from emulator.transients.trajectory import BAND, Trajectory

ACCURACY, STARTS, BOARDS = 0.01, 4, 12


@stored_as("BoardOrder")
@dataclass(frozen=True, eq=False)
class BoardOrder:
    passed: bool
    """It is buildable, and every run of its deck is within the limits."""
    message: str
    buildable: bool
    missing: list[str]
    """Each term with no real circuit, and each part with no confirmed pins."""
    packages: int
    """The number of ICs."""
    error: float | None
    """The worst of the runs, as a fraction of box width."""
    settling_time: float | None
    """Of the slowest run. None if one does not settle."""
    drawn_errors: list[float | None]
    """At `x`, on boards whose parts have drawn errors. None for one that does not settle. They fail nothing."""
    limits: dict[str, float]
    x0: np.ndarray
    """The start of board.cir and of the bring-up page."""
    x: np.ndarray
    """Where that run ends."""
    runs: list[Run] = field(repr=False)
    approximations: list[dict[str, Any]] = field(repr=False)
    bom: list[dict[str, Any]] = field(repr=False)
    connections: list[Connection] = field(repr=False)
    test_points: list[Probe] = field(repr=False)
    reset_time: float
    design: Design = field(repr=False)
    files: dict[str, str] = field(repr=False)
    """The netlist, the deck and the sheets, by file name."""

    bulky = ("files",)


def check_board(
    circuit: Circuit,
    *,
    x0: Any,
    starts: int,
    boards: int,
    accuracy: float | str,
    settle_within: float | str | None,
    calibrate: bool | None,
    refine: int | None,
    rng: Any,
    workers: int | None,
) -> BoardOrder:
    boards, workers = (
        count(boards, "The number of boards", caps.NETWORKS, least=0),
        worker_count(workers),
    )
    limits: dict[str, Any] = {
        "max_error": positive(accuracy, "", "The accuracy"),
        "settle_within": settle_within,
    }
    calibrate, rounds = trimming.trimming_of(checked(circuit), calibrate, refine)
    board = AssembledBoard.of(circuit)
    board = board.trimmable if calibrate or rounds else board
    problem, assembly = board.problem, board.assembly
    held = board.at(problem.inputs.values) if problem.inputs else board
    found = verify(
        held,
        _starts(board, x0, starts, rng),
        calibrate=calibrate,
        refine=rounds,
        workers=workers,
        **limits,
    )
    shown = _shown_run(board, found.runs)
    exported, last = _trimmed(board, shown, calibrate, rounds, workers)
    duration = float(
        f"{max(board.horizon * board.epsilon, 2 * shown.trajectory.t[-1], 2 * last.t[-1]):.3g}"
    )
    # A converter would read the bound, but board.cir prints the voltage itself.
    ends = np.array([shown.x0, *(run.x for run in found.runs if run.verdict == "settled")])
    beyond = distance(board, ends, problem.region.project(ends))
    soft = (
        beyond > (found.max_error or 0)
        and f"A run rests {percent(beyond)} beyond its bounds: the limiter is soft."
    )
    unordered = assembly.missing and f"It cannot be ordered yet: {assembly.missing[0]}"
    remark = bool(problem.inputs) and "The live inputs were held; verify and track try their range."
    times = [run.settling_time for run in found.runs if run.settling_time is not None]
    files = {
        "board.net": kicad_netlist(problem.name, assembly.components),
        "board.cir": exported.netlist(shown.x0, duration),
    }
    return BoardOrder(
        passed=found.passed and not assembly.missing and beyond <= found.limits["error"],
        message=" ".join(said(unordered, soft, found.message, remark)),
        buildable=not assembly.missing,
        missing=list(assembly.missing),
        packages=assembly.packages,
        error=None if found.max_error is None else max(found.max_error, beyond),
        settling_time=max(times) if len(times) == len(found.runs) else None,
        drawn_errors=_drawn_errors(board, shown, boards, workers),
        limits=found.limits,
        x0=shown.x0,
        x=last.x[-1],
        runs=found.runs,
        approximations=[asdict(row) for row in board.approximations],
        bom=order_list(assembly.components),
        connections=list(connections(exported, shown.x0)),
        test_points=probes(exported, shown.x0, duration, boards, workers),
        reset_time=board.reset_time,
        design=Design.of(exported),
        files=files | sheet_files(assembly_sheets(board, assembly)),
    )


def _starts(board: AssembledBoard, x0: Any, size: int, rng: Any) -> np.ndarray:
    """A spread gets one more start, in case none of it leads to the global optimum."""
    points = given_or_spread(board.problem, x0, size, rng)
    if x0 is not None:
        return points
    coarse = survey(board.problem.region)[:32]
    return np.insert(
        points, (len(points) + 1) // 2, coarse[np.argmin(board.dynamics.merit(coarse))], axis=0
    )


def _trimmed(
    board: AssembledBoard, shown: Run, calibrate: bool, rounds: int, workers: int
) -> tuple[AssembledBoard, Trajectory]:
    """The board with its trim DACs as the controller leaves them after that run, and the run's last transient."""
    if not (calibrate or rounds):
        return board, shown.trajectory
    simulator = Simulator(workers=workers)
    calibrated = trimming.calibrate(board, simulator).circuit if calibrate else board
    answer = trimming.refine(calibrated, shown.trajectory, rounds, simulator)
    note = "The trim DACs hold the codes that the controller's digital trimming found for this nominal board."
    return replace(AssembledBoard.of(answer.circuit), notes=(*board.notes, note)), answer.run


def _drawn_errors(
    board: AssembledBoard, nominal: Run, boards: int, workers: int
) -> list[float | None]:
    """Unlike `yield`, this has the errors of the real references, clamps and output stages."""
    end = nominal.trajectory.reading
    if (
        not boards
        or nominal.verdict != "settled"
        or (rest := ideal_equilibrium(board, end)) is None
    ):
        return []
    drawn = [board.drawn(seed) for seed in range(boards)]
    runs = Simulator(workers=workers, rough=True).run(drawn, np.tile(end, (boards, 1)))
    return [distance(board, run.x[-1], rest) if run.verdict == "settled" else None for run in runs]


def _shown_run(board: AssembledBoard, runs: list[Run]) -> Run:
    """The first that settles where the lowest does. Corners, which drive the clamps, come last among the runs."""
    settled = [run for run in runs if run.verdict == "settled"] or runs
    ends = board.problem.region.project(np.array([run.x for run in settled]))
    lowest = ends[np.argmin(board.dynamics.merit(ends))]
    return next(run for run, end in zip(settled, ends) if not distance(board, end, lowest) > BAND)
