"""Puts a candidate to the test: from many starts, and on built boards."""

import math
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from circuits.common.errors import InputError
from circuits.technologies.opamp.circuit import OpAmpCircuit
from emulator.checks.verify import Verification, verify
from emulator.judge import Judge
from emulator.opamp.design.estimates import Candidate, describe
from emulator.opamp.design.specification import DesignRow, Specification
from emulator.studies.cases.outcomes import SearchRow, worst
from emulator.studies.cases.samples import SampleTester
from emulator.studies.cases.settings import SearchSettings, spawn_seeds
from emulator.studies.confidence import interval
from emulator.studies.running.runner import Runner
from emulator.transients.simulator import Simulator
from emulator.transients.starts import given_or_spread

_EPSILON_STEP, _SHORTER, _LONGER = 2**0.5, (-1, -2, -3, -4, -5), (2, 4, 6)
_SAFE_STEPS = 2
"""An ε other than the compiler's is taken only if the circuit still settles at half of it."""
_FEW_STARTS, _MANY_STARTS, _SLOWEST, _FIRST_BOARDS = 8, 300, 4, 16
_SPARE_TIME = 1.08
"""The screening's time must leave this much room for what ngspice finds."""


class CandidateTrial(NamedTuple):
    candidate: Candidate
    """With its ε, and with measured figures in its row."""
    slowest: np.ndarray
    """The starts from which it took longest."""
    successes: int = 0
    boards: int = 0


@dataclass(frozen=True, eq=False)
class Examiner:
    brief: Specification
    runner: Runner
    seed: int
    hard: dict[tuple[object, ...], tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    """The slowest starts of each equation. Those that pass near a saddle are slow on any parts."""

    def timed(self, candidate: Candidate, tuned: bool = True) -> CandidateTrial:
        """At the compiler's ε, unless that is unstable or too slow and another is better."""
        first = self._from_starts(candidate)
        if self._quick(first) or not tuned or not self.brief.leaves_open("design.epsilon"):
            return first

        @cache
        def at(steps: int) -> CandidateTrial:
            epsilon = float(f"{first.candidate.row.epsilon * _EPSILON_STEP**steps:.2g}")
            other = candidate._replace(changes=candidate.changes | {"design.epsilon": epsilon})
            return self._from_starts(other) if steps else first

        best = first
        for ladder in (_SHORTER, _LONGER)[math.isinf(_time(first)) :]:
            for steps in ladder:
                if (
                    self._quick(best)
                    or _time(at(steps)) >= 0.95 * _time(best)
                    and math.isfinite(_time(best))
                ):
                    break
                if _time(at(steps)) < _time(best) and math.isfinite(_time(at(steps - _SAFE_STEPS))):
                    best = at(steps)
        return best

    def sampled(self, trial: CandidateTrial, boards: int = _FIRST_BOARDS) -> CandidateTrial:
        """With a first few boards."""
        return (
            trial
            if trial.candidate.row.settling_time is None
            else self._on_boards(trial, boards, self.seed)
        )

    def screened(self, trial: CandidateTrial) -> CandidateTrial:
        """A timed candidate, with as many starts and boards as a claim needs. It stops once it has failed."""
        goal = self.brief.goal
        if not self._quick(trial):
            return trial
        trial = self.sampled(trial)
        if trial.successes < (2 * goal.min_yield - 1.1) * trial.boards:
            return trial
        trial = self._from_starts(trial.candidate, many=True)
        if not self._quick(
            trial
        ):  # its own slowest starts are now known, and may call for another ε
            trial = self.timed(trial.candidate)
        if not self._quick(trial):
            return trial
        board = self.brief.board(trial.candidate.changes)
        check = self._verified(
            board, trial.slowest[:0], _FEW_STARTS, self.seed, self._search(board).engine
        )
        if not self._meets(nominal := _judged(_with(trial, error=0.0), check)):
            return _judged(self.sampled(nominal), check)
        # Calibration runs in ngspice whatever the engine, and so do a vendor's models.
        if self._search(board).modelled and not board.hardware.design.calibrate:
            size = _boards_for(goal.min_yield, 10, 20_000)
            allowed = next(
                k for k in range(size) if interval(size - k - 1, size)[0] < goal.min_yield
            )
        else:
            size, allowed = _FIRST_BOARDS, int((1 - goal.min_yield) * _FIRST_BOARDS)
        trial = _judged(self._on_boards(trial, size, self.seed, allowed=allowed), check)
        return _with(trial, passed=self._meets(trial) and trial.boards - trial.successes <= allowed)

    def confirmed(self, trial: CandidateTrial) -> CandidateTrial:
        """In ngspice: `verify`, from new starts and the slowest known, and boards that the screening has not seen."""
        board, seed = self.brief.board(trial.candidate.changes), self.seed + 1
        check = self._verified(board, trial.slowest, 16, seed, "ngspice")
        time = max(run.settling_time or 0.0 for run in check.runs)
        if board.problem.inputs:  # verify has tried far fewer of their rows and starts
            time = max(time, trial.candidate.row.settling_time or 0.0)
        settled = all(run.verdict == "settled" for run in check.runs)
        trial = _with(trial, settling_time=time if settled else None, fault=describe(board).fault)
        boards = _boards_for(self.brief.goal.min_yield, 3, 300)
        trial = _judged(self._on_boards(trial, boards, seed, in_ngspice=True), check)
        return _with(trial, passed=self._meets(trial))

    def _verified(
        self, board: OpAmpCircuit, slowest: np.ndarray, size: int, seed: int, engine: str
    ) -> Verification:
        starts = np.vstack([*slowest, given_or_spread(board.problem, None, size, seed)])
        return verify(
            board,
            None
            if board.problem.inputs
            else starts,  # each given start would run at every row of inputs
            starts=size,
            band=self.brief.goal.band,
            max_error=1.0,  # the error is judged with the boards'
            inputs=self.brief.inputs,
            engine=engine,
            rng=seed,
            workers=self.runner.workers,
        )

    def _quick(self, trial: CandidateTrial) -> bool:
        return _SPARE_TIME * _time(trial) <= (self.brief.goal.settle_within or 1e30)

    def _meets(self, trial: CandidateTrial) -> bool:
        return self.brief.goal.strain(trial.candidate.row) <= 1

    def _search(self, board: OpAmpCircuit) -> SearchSettings:
        return SearchSettings.checked(board).on_fastest_engine(board)

    def _from_starts(self, candidate: Candidate, many: bool = False) -> CandidateTrial:
        try:
            board = self.brief.board(candidate.changes)
        except InputError as error:
            return _with(
                CandidateTrial(candidate, np.zeros(0)), settling_time=None, fault=str(error)
            )
        goal, engine = self.brief.goal, self._search(board).engine
        equation, rows = (board.dynamics.form.name, board.hardware.design.gain), self.brief.referees
        many = many or equation not in self.hard
        size = int(
            np.clip(
                9000 // len(board.blocks), 24, _MANY_STARTS if self._search(board).modelled else 24
            )
        )
        starts = given_or_spread(board.problem, None, size if many else _FEW_STARTS, self.seed)
        held, turns = (
            [referee.at_same_inputs(board) for referee in rows],
            np.arange(len(starts)) % len(rows),
        )
        if not many:  # each slow start comes with its row of inputs
            starts, turns = (
                np.vstack([starts, self.hard[equation][0]]),
                np.append(turns, self.hard[equation][1]),
            )
        runs = Simulator(engine, self.runner.workers, probes=not many).run(
            [held[k] for k in turns], starts
        )
        times = np.array(
            [run.settling_time(goal.band) if run.verdict == "settled" else np.inf for run in runs],
            float,
        )
        order, time = np.argsort(-times, kind="stable")[:_SLOWEST], float(times.max())
        slowest = starts[order]
        if many:
            self.hard[equation] = slowest, turns[order]
        fault = next(
            (f"A run is {run.verdict}: {run.message}" for run in runs if run.verdict != "settled"),
            "",
        )
        if not fault and board.hardware.design.refine:  # verify times the rounds
            check = verify(
                held[turns[order[0]]], slowest[:2], band=goal.band, engine=engine, rng=self.seed
            )
            time = max(time, *(run.settling_time or math.inf for run in check.runs))
        row = DesignRow.of(
            candidate.row, describe(board), {"settling_time": time if time < math.inf else None}
        )
        row |= {"basis": engine, "fault": row.fault or fault, "passed": False}
        changes = candidate.changes | {"design.epsilon": board.epsilon}
        return CandidateTrial(candidate._replace(changes=changes, row=row), slowest)

    def _on_boards(
        self,
        trial: CandidateTrial,
        size: int,
        seed: int,
        in_ngspice: bool = False,
        allowed: float = math.inf,
    ) -> CandidateTrial:
        """It stops early once more than `allowed` have failed."""
        board, goal = self.brief.board(trial.candidate.changes), self.brief.goal
        search = self._search(board).in_ngspice() if in_ngspice else self._search(board)
        bench = SampleTester(
            board, search, self.brief.referees, Judge(goal.accuracy), seed, as_groups=False
        )
        rows: list[SearchRow] = []
        for lot in np.array_split(
            spawn_seeds(seed, size, "boards"), 1 if in_ngspice else min(4, -(-size // 32))
        ):
            tested = bench.screen(self.runner, lot.tolist())
            if self.runner.interrupted:
                raise KeyboardInterrupt
            rows += [worst(attempts) for attempts in tested.singles.values()]
            if sum(row["outcome"] != "success" for row in rows) > allowed:
                break
        size = len(rows)
        rested = ("success", "offset", "wrong basin")
        errors = sorted(row["error"] if row["outcome"] in rested else math.inf for row in rows)
        error = errors[math.ceil(goal.min_yield * size - 1e-9) - 1]
        successes = sum(row["outcome"] == "success" for row in rows)
        figures = {"error": error if error < math.inf else None, "single_yield": successes / size}
        return _with(trial, basis=search.engine, **figures)._replace(
            successes=successes, boards=size
        )


def _with(trial: CandidateTrial, **cells: object) -> CandidateTrial:
    return trial._replace(
        candidate=trial.candidate._replace(row=DesignRow.of(trial.candidate.row, cells))
    )


def _judged(trial: CandidateTrial, check: Verification) -> CandidateTrial:
    """The nominal circuit must also rest within the accuracy at every local minimum, or `verify` would fail it."""
    row = trial.candidate.row
    fault = row.fault or f"It fails verify: {check.message}" * (not check.passed)
    return _with(
        trial,
        fault=fault,
        error=None if row.error is None else max(row.error, check.max_error or 0.0),
    )


def _time(trial: CandidateTrial) -> float:
    return math.inf if (time := trial.candidate.row.settling_time) is None else time


def _boards_for(min_yield: float, failures: int, most: int) -> int:
    """As many as would show this many failures, at just the wanted yield."""
    return int(np.clip(round(failures / max(1 - min_yield, 1e-3)), 8 * failures, most))
