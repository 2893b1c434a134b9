"""Worker processes that are kept between calls, timed out, killed and replaced."""

import atexit
import os
import pickle
import select
import socket
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from circuits.common import caps
from circuits.common.quantities import count
from circuits.spice.library import loader_path

_ATTEMPTS = 2
"""A job that takes down two workers in turn is itself to blame."""
_LARGEST_SHARE = 64
"""The most jobs in one message, so that a worker can start before all are pickled."""
_LONGEST_POLL = 3600
"""In seconds. The system call takes a limited number of milliseconds."""
_WARM_UP = -1
"""The index of a job whose result nobody wants."""

Function = Callable[[Any, Any], Any]
"""What a worker calls. It takes a context, which many jobs may share, and a job."""
Job = tuple[object, object]
"""The two arguments of one call."""


class Lost(NamedTuple):
    """The result of a job whose worker crashed or hung on every attempt."""

    reason: str


def worker_count(workers: int | None) -> int:
    """Check a number of workers. None and -1 mean one for every core."""
    if workers is not None and workers != -1:
        return count(workers, "workers", caps.WORKERS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _environment() -> dict[str, str]:
    """A worker uses one core, finds this package and ngspice, and writes numbers with a point."""
    root = str(Path(__file__).resolve().parents[2])
    search_path = os.pathsep.join(filter(None, [root, os.environ.get("PYTHONPATH")]))
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return os.environ | one_thread | loader_path() | {"PYTHONPATH": search_path, "LC_ALL": "C"}


class _Worker:
    """One process, and the jobs that it has not yet answered."""

    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "emulator.engines.worker", str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=_environment(),
                start_new_session=True,  # Ctrl-C goes to the parent alone, which then tidies up
            )
        self.connection = Connection(ours.detach())
        self.function: Function | None = None
        self.context: object = None
        self.pending: deque[int] = deque()
        self.busy_since = 0.0

    def fileno(self) -> int:
        return self.connection.fileno()

    def send(self, function: Function, jobs: Mapping[int, Job]) -> None:
        """One message holds all of the jobs. Each is answered by itself, as soon as it is done."""
        calls = []
        for context, job in jobs.values():
            is_known = self.function is function and (
                self.context is context or self.context == context
            )
            calls.append((None if is_known else (function, context), job))
            self.function = function
            self.context = context
        if not self.pending:
            self.busy_since = time.monotonic()
        self.pending.extend(jobs)
        try:
            self.connection.send_bytes(pickle.dumps(calls, pickle.HIGHEST_PROTOCOL))
        except OSError:  # it has died, which the next read reports
            self.process.kill()

    def receive(self) -> tuple[bool, Any] | None:
        """Whether its next job succeeded, and the result or error. None if the process has died."""
        try:
            answer = pickle.loads(self.connection.recv_bytes())
        except (EOFError, OSError):
            return None
        self.busy_since = time.monotonic()
        return answer

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        self.connection.close()


class _Batch:
    """The jobs of one call of `Pool.run`, and the workers that share them."""

    def __init__(
        self, function: Function, jobs: Sequence[Job], workers: list[_Worker], ahead: int
    ) -> None:
        self.function = function
        self.jobs = jobs
        self.workers = workers
        self.ahead = ahead
        self.waiting = deque(range(len(jobs)))
        self.failures = [0] * len(jobs)

    def results(self, timeout: float) -> Iterator[tuple[int, Any]]:
        self._hand_out()
        while busy := [worker for worker in self.workers if worker.pending]:
            worker, has_hung = _next_to_answer(busy, timeout)
            index = worker.pending.popleft()
            answer = None if has_hung else worker.receive()
            if answer is None:
                self._replace(worker)
                cause = f"crashed (status {worker.process.returncode})"
                if has_hung:
                    cause = f"hung for {timeout:g} s"
                answer = self._retry_or_give_up(index, cause)
            self._hand_out()
            if answer is None or index == _WARM_UP:
                continue
            succeeded, result = answer
            if not succeeded:
                raise result
            yield index, result

    def _hand_out(self) -> None:
        """Give every idle worker jobs, and then those that hold fewer than `ahead` in reserve."""
        for depth in range(self.ahead + 1):
            for worker in self.workers:
                if self.waiting and len(worker.pending) <= depth:
                    indices = [self.waiting.popleft() for _ in range(self._share())]
                    worker.send(self.function, {index: self.jobs[index] for index in indices})

    def _share(self) -> int:
        """A lone worker gets all that wait. Several get ever smaller shares, to end together."""
        if not self.ahead:
            return 1
        share = len(self.waiting) // (3 * len(self.workers) - 2)
        return min(max(share, 1), _LARGEST_SHARE)

    def _replace(self, worker: _Worker) -> None:
        """Start another process in its place, and put the jobs that it never began back."""
        worker.kill()
        self.workers[self.workers.index(worker)] = _Worker()
        self.waiting.extendleft(reversed(worker.pending))

    def _retry_or_give_up(self, index: int, cause: str) -> tuple[bool, Any] | None:
        """The answer for a job that took its worker down, or None if there is none to give yet."""
        if index == _WARM_UP:
            return None
        self.failures[index] += 1
        if self.failures[index] < _ATTEMPTS:
            self.waiting.appendleft(index)
            return None
        return True, Lost(f"the worker {cause}, twice")


class Pool:
    """Runs calls in worker processes, and keeps the processes for the next calls."""

    def __init__(self) -> None:
        self._idle: list[_Worker] = []
        self._lock = threading.Lock()
        atexit.register(self.close)
        os.register_at_fork(after_in_child=self._forget)

    def _forget(self) -> None:
        """A forked child must leave its parent's workers alone."""
        for worker in self._idle:
            worker.connection.close()
        self._idle = []
        self._lock = threading.Lock()

    def close(self) -> None:
        """End the idle workers. A later call starts new ones."""
        with self._lock:
            while self._idle:
                self._idle.pop().kill()

    def warm(self, workers: int, function: Function) -> None:
        """Start workers now, and have them call `function(None, None)` while we get ready."""
        with self._lock:
            while len(self._idle) < workers:
                worker = _Worker()
                self._idle.append(worker)
                worker.send(function, {_WARM_UP: (None, None)})

    def _take(self) -> _Worker:
        """An idle worker that is still alive, or else a new one."""
        with self._lock:
            while self._idle:
                worker = self._idle.pop()
                if worker.process.poll() is None:
                    return worker
                worker.kill()
        return _Worker()

    def run(
        self, function: Function, jobs: Sequence[Job], workers: int, timeout: float, ahead: int = 1
    ) -> Iterator[tuple[int, Any]]:
        """Call `function(context, job)` for each (context, job), in worker processes.

        Parameters
        ----------
        function : callable
            It must be importable by name.
        jobs : sequence of (context, job)
            A context is sent to a worker only when it differs from the last.
        workers : int
            The most processes to use.
        timeout : float
            Seconds after which one job counts as hung.
        ahead : int
            How many further jobs a worker holds, so that it never waits for us. If it holds any,
            it gets many in each message.

        Yields
        ------
        (int, object)
            Each job's index and result, as they finish. The result is `Lost` if the job's worker
            crashed or hung twice. An error that `function` raises is raised here.
        """
        taken = [self._take() for _ in range(min(workers, len(jobs)))]
        batch = _Batch(function, jobs, taken, ahead)
        try:
            yield from batch.results(timeout)
        except BaseException:
            for worker in batch.workers:
                worker.kill()
            raise
        with self._lock:
            self._idle += reversed(batch.workers)


def _next_to_answer(busy: list[_Worker], timeout: float) -> tuple[_Worker, bool]:
    """Wait until a worker has something to say or has run out of time, and tell if it has hung."""
    oldest = min(busy, key=lambda worker: worker.busy_since)
    deadline = oldest.busy_since + timeout
    while True:
        ready = _readable(busy, deadline - time.monotonic())
        if ready:
            return (oldest if oldest in ready else ready[0]), False
        if time.monotonic() >= deadline:
            return oldest, True


def _readable(workers: list[_Worker], seconds: float) -> list[_Worker]:
    poller = select.poll()
    for worker in workers:
        poller.register(worker, select.POLLIN)
    events = dict(poller.poll(1000 * min(max(seconds, 0), _LONGEST_POLL)))
    return [worker for worker in workers if worker.fileno() in events]
