"""The one runner under every study: cases in, rows out, on local processes or on any executor."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

from circuits.circuit.interface import Circuit
from circuits.common.text import AnyPath
from circuits.technologies.opamp.spec import PRESETS, Hardware
from emulator.engines.pool import Lost, Pool, worker_count
from emulator.records.design import Design
from emulator.records.encoding import encode, plain
from emulator.studies.running.cluster import ClusterLost, connect
from emulator.studies.running.journal import Cells, Journal

_NO_TIMEOUT = 1e9  # each transient inside a case has its own
_pool = Pool()

Cases = Sequence[Any] | Mapping[int, Any]
Work = Callable[[Any, list[Any]], list[Cells]]
"""Takes a context and a batch of cases, and gives a row for each."""


class Execution(NamedTuple):
    """Where and how a study runs. None of it changes the rows."""

    workers: int | None = 1
    executor: Any = None
    """A concurrent.futures Executor, a Dask Client, or a Dask scheduler's address."""
    checkpoint: AnyPath | None = None
    progress: Callable[[int, int], Any] | None = None
    """Called with the number of finished cases, and their total."""


def one_by_one(function: Callable[[Any, Any], Cells]) -> Work:
    """The work of a function that takes one case."""
    return partial(_each, function)


def _each(function: Callable[[Any, Any], Cells], context: Any, cases: list[Any]) -> list[Cells]:
    return [function(context, case) for case in cases]


class Runner(ExitStack):
    def __init__(self, circuit: Circuit, settings: dict[str, Any], execution: Execution) -> None:
        super().__init__()
        self.circuit, self.settings = circuit, settings
        self.execution, self.workers = execution, worker_count(execution.workers)
        self.journal: Journal | None = None
        self.interrupted = False
        self._earlier_used = 0

    def __enter__(self) -> Self:
        with ExitStack() as opened:
            self.remote = connect(self.execution.executor, opened)
            if path := self.execution.checkpoint:
                journal = Journal(
                    path, plain(self.settings) | _identity(self.circuit), _left_to_us(self.circuit)
                )
                self.journal = opened.enter_context(closing(journal))
            self.push(opened.pop_all())
        return self

    def run(
        self, work: Work, context: Any, cases: Cases, stage: str = "case", batch: int = 1
    ) -> dict[int, Cells]:
        """Each case's row, by its index. After Ctrl-C, the rows that were finished."""
        numbered = dict(cases if isinstance(cases, Mapping) else enumerate(cases))
        rows = self._stored({k: f"{stage} {k}" for k in numbered})
        waiting = [k for k in numbered if k not in rows]
        size = max(1, min(batch, len(waiting) // (2 * self.workers)))
        batches = [waiting[k : k + size] for k in range(0, len(waiting), size)]
        progress = self.execution.progress or (lambda done, total: None)
        try:
            progress(len(rows), len(numbered))
            jobs = [[numbered[k] for k in indices] for indices in batches]
            with closing(self._results(work, context, jobs)) as results:  # type: ignore[type-var]
                for position, result in results:
                    if isinstance(result, Lost):
                        result = [{"outcome": "failed", "message": result.reason}] * len(
                            batches[position]
                        )
                    fresh = dict(zip(batches[position], plain(result)))
                    if self.journal:
                        self.journal.add({f"{stage} {k}": row for k, row in fresh.items()})
                    rows |= fresh
                    progress(len(rows), len(numbered))
        except KeyboardInterrupt:
            if not rows:
                raise
            self.interrupted = True
        except ClusterLost as error:
            raise ClusterLost(f"{error} {self._how_to_resume()}") from None
        return dict(sorted(rows.items()))

    def run_all(
        self, work: Work, context: Any, cases: Cases, stage: str, batch: int = 1
    ) -> list[Cells]:
        """For a study that has no answer without every row."""
        rows = self.run(work, context, cases, stage, batch)
        if self.interrupted:
            raise KeyboardInterrupt
        return list(rows.values())

    @property
    def history(self) -> str:
        """What must be said of the rows that an earlier release left in the journal."""
        if not self.journal or not self.journal.earlier:
            return ""
        moved = f", and which had another {', '.join(self.journal.moved[:4])}" * bool(
            self.journal.moved
        )
        origin = f"an earlier release, whose model had no parasitics and took constraints as a penalty{moved}"
        if not self._earlier_used:
            return f"{self.journal.path} keeps {len(self.journal.earlier)} row(s) of {origin}. They are not counted."
        return (
            f"{self._earlier_used} row(s), marked `earlier`, were made by {origin}. They are counted with the others; "
            "for today's model alone, run the study in a new folder."
        )

    def _stored(self, names: dict[int, str]) -> dict[int, Cells]:
        if not (journal := self.journal):
            return {}
        self._earlier_used += len(journal.earlier.intersection(names.values()))
        mark = lambda name: {"earlier": True} if name in journal.earlier else {}
        return {
            k: journal.rows[name] | mark(name) for k, name in names.items() if name in journal.rows
        }

    def _how_to_resume(self) -> str:
        if not self.journal:
            return "No rows were kept: with --out DIR, or `checkpoint`, a study can be resumed."
        return (
            f"The finished rows are kept in {self.journal.path}. To resume, run the same command again, "
            "on a working cluster or without --scheduler."
        )

    def _results(
        self, work: Work, context: Any, jobs: list[list[Any]]
    ) -> Iterator[tuple[int, Any]]:
        if self.remote:
            yield from self.remote.results(work, context, jobs)
        elif self.workers > 1:
            yield from _pool.run(
                work, [(context, job) for job in jobs], self.workers, _NO_TIMEOUT, ahead=0
            )
        else:
            yield from enumerate(work(context, job) for job in jobs)


def _identity(circuit: Circuit) -> dict[str, Any]:
    design, problem = Design.of(circuit), circuit.problem
    stated = replace(problem, labels=(), region=problem.given or problem.region, given=None)
    digest = hashlib.sha256(json.dumps(encode(stated)).encode()).hexdigest()[:16]
    kept = {key: getattr(design, key) for key in ("epsilon", "form", "gain", "smoothing", "board")}
    built = {"range": [problem.lower, problem.upper]} if problem.given else {}
    return plain({"problem": digest, "hardware": design.hardware} | kept | built | design.figures)


def _left_to_us(circuit: Circuit) -> set[str]:
    """The settings that are our own choices or the catalogue's, and so can change with a release."""
    chosen = {"epsilon": circuit.epsilon_was_chosen, "gain": bool(circuit.problem.equalities)}
    if hardware := circuit.hardware:
        presets = [Hardware.load(name).figures() for name in PRESETS]
        for key, value in hardware.figures().items():
            chosen[key] = not key.startswith("tolerances.") and any(
                value == usual.get(key) for usual in presets
            )
    return {key for key, ours in chosen.items() if ours}
