"""The tests that a PCB must pass with nominal parts. `board` and `design` both apply them.

1. `verify`, from each start at each row of the live inputs.
2. No run settles further beyond its bounds than the accuracy allows.
3. No part is stressed beyond its rating.
4. The PCB finds an answer after a power-up from zero, and after an overload.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from circuits.common.quantities import engineering, percent
from circuits.common.regions import survey
from circuits.technologies.opamp.pcb.circuit import AssembledBoard
from circuits.technologies.opamp.pcb.upsets import Overloaded, PoweringUp
from emulator.checks.verify import Run, Verification, verify
from emulator.judge import ACCURACY, Judge, distance, output_error
from emulator.search import trimming
from emulator.transients.input_rows import whole_range
from emulator.transients.simulator import Simulator
from emulator.transients.starts import given_or_spread
from emulator.transients.trajectory import BAND, Trajectory, Verdict

STARTS = 4
"""The usual number, to which `usual_starts` adds one."""
_COARSE_POINTS = 32
"""The best of this many points is added to the starts."""


class Upsets(NamedTuple):
    """What a power-up and an overload did to a PCB."""

    powers_up: bool | None = None
    """None if they were not tried, since the PCB does not settle even without them."""
    recovery_time: float | None = None
    """Seconds from the end of an overload to an answer, with no reset. None if it finds none."""
    failures: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class SignOff:
    """The outcome of the tests.

    Attributes
    ----------
    verification : Verification
    shown : Run
        The run that the deck and the bring-up page repeat.
    exported : AssembledBoard
        The PCB at that run's inputs, with the trims that the controller then leaves.
    last_transient : Trajectory
        That run's, after any refinement.
    beyond : ndarray
        How far outside its bounds each variable settles, in the problem's units.
    upsets : Upsets
    judge : Judge
    """

    verification: Verification
    shown: Run
    exported: AssembledBoard
    last_transient: Trajectory
    beyond: np.ndarray
    upsets: Upsets
    judge: Judge

    @property
    def limit_used_beyond_bounds(self) -> float:
        """The worst of `beyond`, as a share of the error that is allowed. Above 1 fails."""
        return float((self.beyond / self.judge.allowed_errors(self.exported.problem)).max())

    @property
    def variable_errors(self) -> np.ndarray:
        """Each variable's worst error over the runs, in the problem's units."""
        measured = [run.errors.variables for run in self.verification.runs if run.errors]
        return np.max([self.beyond, *measured], axis=0)

    @property
    def passed(self) -> bool:
        is_limited = self.limit_used_beyond_bounds <= 1
        return self.verification.passed and is_limited and not self.faults

    @property
    def error(self) -> float | None:
        """The worst of the runs, as a fraction of full scale."""
        error = self.verification.max_error
        return None if error is None else max(error, self._most_beyond)

    @property
    def settling_time(self) -> float | None:
        """Of the slowest run, in seconds. None if one does not settle."""
        times = [run.settling_time for run in self.verification.runs]
        settled = [time for time in times if time is not None]
        return max(settled) if len(settled) == len(times) else None

    @property
    def message(self) -> str:
        sentences = self.faults
        is_largest_error = self._most_beyond > (self.verification.max_error or 0)
        if self.limit_used_beyond_bounds > 1 or is_largest_error:
            sentences.append(
                f"A run settles {percent(self._most_beyond)} of full scale beyond its bounds, "
                "since the limiter is soft."
            )
        return " ".join([*sentences, self.verification.message, *self.upsets.warnings])

    @property
    def _most_beyond(self) -> float:
        return float((self.beyond / self.exported.problem.output_width).max())

    @property
    def faults(self) -> list[str]:
        """The worst excess over each kind of rating, and each upset that the PCB fails."""
        exceeded = [check for check in self.exported.assembly.ratings if not check.passed]
        exceeded.sort(key=lambda check: check.worst - check.rating)
        worst = {check.stress: check for check in exceeded}
        return [*(check.complaint for check in worst.values()), *self.upsets.failures]


def sign_off(
    pcb: AssembledBoard,
    judge: Judge,
    starts: np.ndarray,
    *,
    inputs: Any,
    settle_within: float | str | None,
    calibrate: bool,
    rounds: int,
    workers: int,
    band: float = BAND,
) -> SignOff:
    """Test a PCB at each row of the table `inputs`, or else over its inputs' whole range."""
    verification = verify(
        pcb,
        starts,
        band=band,
        max_error=judge.accuracy,
        tolerance=judge.tolerances,
        settle_within=settle_within,
        inputs=_usual_rows(pcb) if inputs is None else inputs,
        calibrate=calibrate,
        refine=rounds,
        workers=workers,
    )
    runs = verification.runs
    shown = best_run_at_each_row(pcb, runs)[0]
    exported, last = _trimmed(at_inputs_of(pcb, shown), shown, calibrate, rounds, workers)
    upsets = Upsets()
    if last.verdict == Verdict.SETTLED:
        upsets = try_upsets(exported, judge, shown.x0, last.x[-1], workers)
    ends = [run.x for run in runs if run.verdict == Verdict.SETTLED]
    beyond = np.abs(pcb.beyond_bounds(np.reshape(ends, (-1, pcb.problem.n))))
    return SignOff(
        verification, shown, exported, last, beyond.max(axis=0, initial=0), upsets, judge
    )


def usual_starts(
    pcb: AssembledBoard, x0: Any = None, size: int = STARTS, rng: Any = 0
) -> np.ndarray:
    """A spread of starts gets one more, in case none of it leads to the global optimum."""
    points = given_or_spread(pcb.problem, x0, size, rng)
    if x0 is not None:
        return points
    coarse = survey(pcb.problem.region)[:_COARSE_POINTS]
    best = coarse[np.argmin(pcb.dynamics.merit(coarse))]
    first_corner = (len(points) + 1) // 2
    return np.insert(points, first_corner, best, axis=0)


def _usual_rows(pcb: AssembledBoard) -> np.ndarray | None:
    """The inputs' whole range; or of a table that the PCB is sized for, the rows at its ends."""
    inputs = pcb.problem.inputs
    table = pcb.dynamics.options.scale_to
    if table is None or len(inputs.pinned) == len(inputs):
        return whole_range(pcb.problem)
    extremes = np.unique([0, *table.argmin(axis=0), *table.argmax(axis=0)])
    return np.where(np.isin(inputs.names, inputs.pinned), inputs.values, table[extremes])


def at_inputs_of(pcb: AssembledBoard, run: Run) -> AssembledBoard:
    return pcb if run.inputs is None else pcb.at(run.inputs)


def best_run_at_each_row(pcb: AssembledBoard, runs: list[Run]) -> list[Run]:
    """For each row of inputs, the first run that settles where the best one does.

    Starts at corners come last among the runs. They drive the clamps, so they show less.
    """
    runs_at: dict[bytes, list[Run]] = {}
    for run in runs:
        runs_at.setdefault(b"" if run.inputs is None else run.inputs.tobytes(), []).append(run)
    found = []
    for alike in runs_at.values():
        settled = [run for run in alike if run.verdict == Verdict.SETTLED] or alike
        ends = pcb.problem.region.project(np.array([run.x for run in settled]))
        best = ends[np.argmin(at_inputs_of(pcb, alike[0]).dynamics.merit(ends))]
        near = (run for run, end in zip(settled, ends) if not distance(pcb, end, best) > BAND)
        found.append(next(near))
    return found


def try_upsets(
    pcb: AssembledBoard, judge: Judge, start: np.ndarray, usual_end: np.ndarray, workers: int
) -> Upsets:
    """Run a power-up and an overload. `usual_end` is where the PCB goes from `start` without."""
    simulator = Simulator(workers=workers, probes=False)

    def fault_of(run: Trajectory, was_reset: bool) -> str:
        if run.verdict != Verdict.SETTLED:
            return f"its verdict is {run.verdict}: {run.message}"
        if was_reset and (run.reset_error or 0) > ACCURACY:
            return f"the reset misses its start by {percent(run.reset_error or 0)} of full scale."
        miss = output_error(pcb, run.x[-1], usual_end)
        if miss <= BAND or judge.assess(pcb, run.reading).passed:  # as at another minimum
            return ""
        return f"it settles {percent(miss)} of full scale from its usual answer."

    circuits = [PoweringUp.on(pcb), Overloaded.on(pcb, resets_after=False)]
    powered, recovered = simulator.run(circuits, np.tile(start, (len(circuits), 1)))
    failures = []
    if fault := fault_of(powered, was_reset=True):
        failures.append(f"After a power-up from zero and a reset, {fault}")
    upsets = Upsets(powers_up=not failures, failures=tuple(failures))
    if not fault_of(recovered, was_reset=False):
        return upsets._replace(recovery_time=recovered.settling_time())

    (after_reset,) = simulator.run([Overloaded.on(pcb)], start[None])
    if fault := fault_of(after_reset, was_reset=True):
        return upsets._replace(failures=(*failures, f"After an overload and a reset, {fault}"))
    reset_time = engineering(pcb.reset_time, "s")
    warning = f"After an overload it finds no answer by itself, and needs a reset of {reset_time}."
    return upsets._replace(warnings=(warning,))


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
