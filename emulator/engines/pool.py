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
_LARGEST_SHARE = 64


class Lost(NamedTuple):
    """The result of a job whose worker crashed or hung on every attempt."""

    reason: str


def worker_count(workers: int | None) -> int:
    """None and -1 mean every core."""
    if workers is None or workers == -1:
        return (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )
    return count(workers, "workers", caps.WORKERS)


class _Worker:
    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        root = str(Path(__file__).resolve().parents[2])
        path = os.pathsep.join(filter(None, [root, os.environ.get("PYTHONPATH")]))
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "emulator.engines.worker", str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | single | loader_path() | {"PYTHONPATH": path, "LC_ALL": "C"},
                start_new_session=True,  # Ctrl-C goes to the parent alone, which then tidies up
            )
        self.connection = Connection(ours.detach())
        self.task: tuple[Any, Any] = (None, None)
        self.pending: deque[int] = deque()
        self.busy_since = 0.0

    def fileno(self) -> int:
        return self.connection.fileno()

    def send(self, function: Callable[..., Any], jobs: Mapping[int, tuple[Any, Any]]) -> None:
        """One message holds all of the jobs. Each is answered by itself, as soon as it is done."""
        calls = []
        for context, job in jobs.values():
            known = self.task[0] is function and (
                self.task[1] is context or self.task[1] == context
            )
            self.task = function, context
            calls.append((None if known else self.task, job))
        if not self.pending:
            self.busy_since = time.monotonic()
        self.pending.extend(jobs)
        try:
            self.connection.send_bytes(pickle.dumps(calls, pickle.HIGHEST_PROTOCOL))
        except OSError:  # it has died, which the next read reports
            self.process.kill()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        self.connection.close()


class Pool:
    def __init__(self) -> None:
        self._idle: list[_Worker] = []
        self._lock = threading.Lock()
        atexit.register(self.close)
        os.register_at_fork(after_in_child=self._forget)

    def _forget(self) -> None:
        for worker in self._idle:
            worker.connection.close()
        self._idle, self._lock = [], threading.Lock()

    def close(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().kill()

    def warm(self, workers: int, function: Callable[[Any, Any], Any]) -> None:
        """Start workers now, and have them call `function(None, None)`, while the caller gets ready."""
        with self._lock:
            while len(self._idle) < workers:
                self._idle.append(worker := _Worker())
                worker.send(function, {-1: (None, None)})

    def _take(self) -> _Worker:
        with self._lock:
            while self._idle:
                if (worker := self._idle.pop()).process.poll() is None:
                    return worker
                worker.kill()
        return _Worker()

    def run(
        self,
        function: Callable[[Any, Any], Any],
        jobs: Sequence[tuple[Any, Any]],
        workers: int,
        timeout: float,
        ahead: int = 1,
    ) -> Iterator[tuple[int, Any]]:
        """Yield (index, function(context, job)) for each (context, job), as they finish.

        A context is sent only when it changes. Each worker holds `ahead` further jobs, so it never waits for us.
        If it holds any, it gets many at once: a lone worker gets all, and several get ever smaller shares.
        """
        waiting, attempts = deque(range(len(jobs))), [0] * len(jobs)
        crew = [self._take() for _ in range(min(workers, len(jobs)))]

        def feed() -> None:
            for depth in range(ahead + 1):
                for worker in crew:
                    if waiting and len(worker.pending) <= depth:
                        share = len(waiting) // (3 * len(crew) - 2) if ahead else 1
                        indices = [
                            waiting.popleft() for _ in range(min(max(share, 1), _LARGEST_SHARE))
                        ]
                        worker.send(function, {index: jobs[index] for index in indices})

        try:
            feed()
            while busy := [worker for worker in crew if worker.pending]:
                oldest = min(busy, key=lambda worker: worker.busy_since)
                ready = _readable(busy, oldest.busy_since + timeout - time.monotonic())
                worker = oldest if oldest in ready or not ready else ready[0]
                if not ready and time.monotonic() < oldest.busy_since + timeout:
                    continue
                index = worker.pending.popleft()
                try:
                    if not ready:
                        raise TimeoutError
                    done, result = pickle.loads(worker.connection.recv_bytes())
                    worker.busy_since = time.monotonic()
                except (EOFError, OSError):
                    worker.kill()
                    crew[crew.index(worker)] = _Worker()
                    waiting.extendleft(reversed(worker.pending))
                    cause = (
                        f"crashed (status {worker.process.returncode})"
                        if ready
                        else f"hung for {timeout:g} s"
                    )
                    done, result = True, Lost(f"the worker {cause}, twice")
                    if index >= 0:
                        attempts[index] += 1
                        if attempts[index] < _ATTEMPTS:
                            waiting.appendleft(index)
                            index = -1
                feed()
                if index >= 0:
                    if not done:
                        raise result
                    yield index, result
        except BaseException:
            for worker in crew:
                worker.kill()
            raise
        with self._lock:
            self._idle += reversed(crew)


def _readable(workers: list[_Worker], seconds: float) -> list[_Worker]:
    poller = select.poll()
    for worker in workers:
        poller.register(worker, select.POLLIN)
    events = dict(poller.poll(1000 * min(max(seconds, 0), 3600)))
    return [worker for worker in workers if worker.fileno() in events]
