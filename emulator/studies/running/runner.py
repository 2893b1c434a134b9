"""The runner that every study shares: it turns cases into rows, in parallel and resumably."""

import hashlib
import json
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar

from circuits.circuit.interface import Circuit
from circuits.common.text import AnyPath
from emulator.engines.pool import Lost, Pool, worker_count
from emulator.records.design import Design
from emulator.records.encoding import encode, plain
from emulator.studies.running.cluster import ClusterLost, connect
from emulator.studies.running.journal import Cells, Journal

_NO_TIMEOUT = 1e9  # seconds; each transient inside a case has a timeout of its own
_BATCHES_PER_WORKER = 2  # at least, so that no worker is left idle by a few large batches
_LISTED_SETTINGS = 4
_pool = Pool()

Context = TypeVar("Context")
Case = TypeVar("Case")
Work = Callable[[Context, list[Case]], list[Cells]]
"""Takes what all cases share and a batch of cases, and returns a row for each. It is pickled."""
Progress = Callable[[int, int], object]
"""Called with the number of finished cases, and their total."""


class Execution(NamedTuple):
    """Where and how a study runs. None of it changes the rows.

    Attributes
    ----------
    workers : int or None
        The number of local processes. None means one for each core.
    executor : Executor, dask.distributed.Client or str, optional
        Runs the cases in place of local processes. A string is a Dask scheduler's address.
    checkpoint : path, optional
        The journal that finished rows go to, and that a study resumes from.
    progress : callable, optional
    """

    workers: int | None = 1
    executor: Any = None
    checkpoint: AnyPath | None = None
    progress: Progress | None = None


def one_by_one(function: Callable[[Context, Case], Cells]) -> Work[Context, Case]:
    """Make the work for a batch from a function that takes one case."""
    return partial(_for_each_case, function)


def _for_each_case(
    function: Callable[[Context, Case], Cells], context: Context, cases: list[Case]
) -> list[Cells]:
    return [function(context, case) for case in cases]


class Runner(ExitStack):
    """Runs a study's cases. As a context manager, it holds the journal and the cluster open.

    Parameters
    ----------
    circuit : Circuit
        The circuit under study. A journal is resumed only for the same circuit.
    settings : dict
        Everything else that determines the rows.
    execution : Execution

    Attributes
    ----------
    interrupted : bool
        Whether Ctrl-C has cut a call of `run` short.
    """

    def __init__(self, circuit: Circuit, settings: dict[str, Any], execution: Execution) -> None:
        super().__init__()
        self.circuit = circuit
        self.settings = settings
        self.execution = execution
        self.workers = worker_count(execution.workers)
        self.journal: Journal | None = None
        self.interrupted = False
        self._earlier_rows_used = 0

    def __enter__(self) -> Self:
        with ExitStack() as opened:
            self.cluster = connect(self.execution.executor, opened)
            if path := self.execution.checkpoint:
                settings = plain(self.settings) | _circuit_settings(self.circuit)
                journal = Journal(path, settings, _automatic_settings(self.circuit))
                self.journal = opened.enter_context(closing(journal))
            self.push(opened.pop_all())
        return self

    def run(
        self,
        work: Work[Context, Case],
        context: Context,
        cases: Sequence[Case] | Mapping[int, Case],
        stage: str = "case",
        batch_size: int = 1,
    ) -> dict[int, Cells]:
        """Run the cases that the journal does not hold yet.

        Parameters
        ----------
        work, context
            `work(context, batch)` returns a row for each case of a batch.
        cases : sequence, or mapping from index to case
        stage : str
            Tells these cases from the study's others. The journal names a row "<stage> <index>",
            so the stages of a released study must keep their names.
        batch_size : int
            The most cases that go to a worker at once.

        Returns
        -------
        dict
            Each case's row, by its index. After Ctrl-C, only those that had finished.
        """
        numbered = dict(cases if isinstance(cases, Mapping) else enumerate(cases))
        names = {index: f"{stage} {index}" for index in numbered}
        rows = self._stored_rows(names)
        batches = self._batches([index for index in numbered if index not in rows], batch_size)
        jobs = [[numbered[index] for index in batch] for batch in batches]
        try:
            self._report_progress(len(rows), len(numbered))
            with closing(self._results(work, context, jobs)) as results:
                for position, result in results:
                    finished = _rows_by_index(batches[position], result)
                    if self.journal:
                        self.journal.add({names[index]: row for index, row in finished.items()})
                    rows |= finished
                    self._report_progress(len(rows), len(numbered))
        except KeyboardInterrupt:
            if not rows:
                raise
            self.interrupted = True
        except ClusterLost as error:
            raise ClusterLost(f"{error} {self._how_to_resume()}") from None
        return dict(sorted(rows.items()))

    def run_all(
        self, work: Work[Context, Case], context: Context, cases: Sequence[Case], stage: str
    ) -> list[Cells]:
        """As `run`, for a study that has no answer without every row: Ctrl-C is raised again."""
        rows = self.run(work, context, cases, stage)
        self.raise_if_interrupted()
        return list(rows.values())

    def raise_if_interrupted(self) -> None:
        """Raise the KeyboardInterrupt that `run` held back, if there was one."""
        if self.interrupted:
            raise KeyboardInterrupt

    @property
    def earlier_rows_note(self) -> str:
        """What a result must say of rows that an earlier release left in the journal, if any."""
        journal = self.journal
        if not journal or not journal.earlier:
            return ""
        origin = "an earlier release, whose analog multipliers had one pole"
        if journal.first_format == 1:
            origin = (
                "an earlier release, whose model had no parasitics and took constraints as a "
                "penalty"
            )
        if journal.changed_defaults:
            changed = ", ".join(journal.changed_defaults[:_LISTED_SETTINGS])
            origin += f", and which had other values of {changed}"
        if not self._earlier_rows_used:
            return (
                f"{journal.path} also holds {len(journal.earlier)} row(s) from {origin}. "
                "They are not counted."
            )
        return (
            f"{self._earlier_rows_used} row(s), marked `earlier`, were made by {origin}. They are "
            "counted with the others. For the present model alone, run the study in a new folder."
        )

    def _stored_rows(self, names: dict[int, str]) -> dict[int, Cells]:
        if not self.journal:
            return {}
        rows = {}
        for index, name in names.items():
            if name in self.journal.earlier:
                rows[index] = self.journal.rows[name] | {"earlier": True}
                self._earlier_rows_used += 1
            elif name in self.journal.rows:
                rows[index] = self.journal.rows[name]
        return rows

    def _batches(self, indices: list[int], largest: int) -> list[list[int]]:
        even_share = len(indices) // (_BATCHES_PER_WORKER * self.workers)
        size = max(1, min(largest, even_share))
        return [indices[start : start + size] for start in range(0, len(indices), size)]

    def _results(
        self, work: Work[Context, Case], context: Context, jobs: list[list[Case]]
    ) -> Generator[tuple[int, list[Cells] | Lost], None, None]:
        """Yield each job's position and result, as it finishes."""
        if self.cluster:
            yield from self.cluster.results(work, context, jobs)
        elif self.workers > 1:
            calls = [(context, job) for job in jobs]
            yield from _pool.run(work, calls, self.workers, _NO_TIMEOUT, ahead=0)
        else:
            yield from enumerate(work(context, job) for job in jobs)

    def _report_progress(self, done: int, total: int) -> None:
        if self.execution.progress:
            self.execution.progress(done, total)

    def _how_to_resume(self) -> str:
        if not self.journal:
            return (
                "No rows were kept. To make a study resumable, give --out DIR, or `checkpoint` "
                "from Python."
            )
        return (
            f"The finished rows are kept in {self.journal.path}. To resume, run the same command "
            "again, on a working cluster or without --scheduler."
        )


def _rows_by_index(batch: list[int], result: list[Cells] | Lost) -> dict[int, Cells]:
    """A batch's rows as JSON data, so that fresh rows and resumed ones are alike."""
    if isinstance(result, Lost):
        return {index: {"outcome": "failed", "message": result.reason} for index in batch}
    return dict(zip(batch, plain(result)))


def _circuit_settings(circuit: Circuit) -> dict[str, Any]:
    """What identifies a circuit in a journal's header. Stored journals depend on every detail."""
    design = Design.of(circuit)
    problem = circuit.problem
    stated = replace(problem, labels=(), region=problem.given or problem.region, given=None)
    digest = hashlib.sha256(json.dumps(encode(stated)).encode()).hexdigest()[:16]
    settings: dict[str, Any] = {"problem": digest, "hardware": design.hardware}
    for key in ("epsilon", "form", "gain", "smoothing", "board"):
        settings[key] = getattr(design, key)
    if circuit.dynamics.form.anneals:
        settings["anneal"] = design.anneal
    if design.network:
        settings["network"] = design.network
    if design.scale_to:
        settings["scale_to"] = hashlib.sha256(json.dumps(design.scale_to).encode()).hexdigest()[:16]
    if problem.given:
        settings["range"] = [problem.lower, problem.upper]
    return plain(settings | design.figures)


def _automatic_settings(circuit: Circuit) -> set[str]:
    """The settings that the compiler or the catalogue chose, which can change with a release."""
    automatic = set()
    if circuit.epsilon_was_chosen:
        automatic.add("epsilon")
    if circuit.problem.equalities:
        automatic.add("gain")
    if hardware := circuit.hardware:
        presets = [hardware.load(name).figures() for name in hardware.presets()]
        for key, value in hardware.figures().items():
            is_a_presets_value = any(value == preset.get(key) for preset in presets)
            if is_a_presets_value and not key.startswith("tolerances."):
                automatic.add(key)
    return automatic
