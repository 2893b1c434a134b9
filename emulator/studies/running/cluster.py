"""Runs a study's jobs on an executor or a Dask cluster, and notices when no worker is left."""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any

from circuits.common.errors import InputError, NeurospiceError, SimulatorError
from circuits.common.quantities import positive
from emulator.studies.running.journal import Cells

if TYPE_CHECKING:
    from distributed import Client

# All in seconds.
_CONNECT_TIMEOUT = 10
_REPLY_TIMEOUT = 30  # a busy scheduler is slow to reply, and giving up on it ends the study
_CLOSE_TIMEOUT = 2
_POLL_INTERVAL = 1.0
_DEFAULT_WAIT_FOR_WORKERS = 30
_WAIT_VARIABLE = "NEUROSPICE_CLUSTER_WAIT"

# These print tracebacks when a scheduler is lost, which ClusterLost reports in one sentence.
_NOISY_LOGGERS = ("distributed", "distributed.client", "tornado.application")
_log = logging.getLogger("neurospice")


class ClusterLost(SimulatorError):
    """The executor can run no more jobs."""


class Cluster:
    """Runs jobs on any `concurrent.futures` executor."""

    def __init__(self, executor: Executor) -> None:
        self.executor = executor

    def results(
        self, work: Callable[[Any, Any], list[Cells]], context: object, jobs: list[Any]
    ) -> Iterator[tuple[int, list[Cells]]]:
        """Yield each job's index and `work(context, job)`, in the order in which they finish.

        Raises
        ------
        ClusterLost
            If the executor fails. Jobs that are still pending are cancelled.
        """
        pending: dict[Future[list[Cells]], int] = {}
        try:
            for index, job in enumerate(jobs):
                pending[self.executor.submit(work, context, job)] = index
            while pending:
                finished = wait(pending, _POLL_INTERVAL, FIRST_COMPLETED).done
                # Good results go first, so that they are stored before a failure is raised.
                for future in sorted(finished, key=_has_failed):
                    yield pending.pop(future), future.result()
                if not finished:
                    self.check_alive()
        except NeurospiceError:
            raise
        except Exception as error:
            self.check_alive()
            raise ClusterLost(f"The executor failed with {error!r:.200}.") from None
        finally:
            for future in pending:
                with suppress(Exception):
                    future.cancel()

    def check_alive(self) -> None:
        """Raise ClusterLost if there is no use in waiting. A plain executor cannot tell."""


class DaskCluster(Cluster):
    """Runs jobs through a Dask client, whose futures wait for ever if there are no workers."""

    def __init__(self, client: Client) -> None:
        super().__init__(client.get_executor(pure=False))
        self.client = client
        self.name = f"The Dask scheduler at {getattr(client.scheduler, 'address', '?')}"
        patience = os.environ.get(_WAIT_VARIABLE, _DEFAULT_WAIT_FOR_WORKERS)
        self.patience = positive(patience, "s", _WAIT_VARIABLE)
        self.empty_since: float | None = None

    def check_alive(self) -> None:
        """Raise ClusterLost if the scheduler is gone, or has had no workers for too long."""
        if self._has_workers():
            self.empty_since = None
            return
        if self.empty_since is None:
            self.empty_since = time.monotonic()
            _log.warning(
                f"{self.name} has no workers. Waiting for one: start it with `dask worker ADDRESS`."
            )
            return
        # The user's cluster object may have asked a batch queue for workers, which takes any time.
        workers_are_queued = getattr(self.client.cluster, "plan", None)
        if time.monotonic() > self.empty_since + self.patience and not workers_are_queued:
            raise ClusterLost(
                f"{self.name} has had no workers for {self.patience:g} s. Start some with "
                f"`dask worker ADDRESS`, or set {_WAIT_VARIABLE} to wait longer."
            )

    def _has_workers(self) -> bool:
        try:
            cores = self.client.sync(self.client.scheduler.ncores, callback_timeout=_REPLY_TIMEOUT)
        except Exception:
            raise ClusterLost(f"{self.name} has stopped answering.") from None
        return bool(cores)


def connect(executor: Executor | Client | str | None, cleanup: ExitStack) -> Cluster | None:
    """Wrap an executor, a Dask client or a Dask scheduler's address. None means local processes.

    A connection that is opened here is closed by `cleanup`.
    """
    if executor is None:
        return None
    if isinstance(executor, str):
        return DaskCluster(_open_client(executor, cleanup))
    if hasattr(executor, "get_executor"):
        return DaskCluster(executor)
    if not hasattr(executor, "submit"):
        raise InputError(
            f"{executor!r:.60} is not an executor. Give a concurrent.futures Executor, a Dask "
            "Client, or the address of a Dask scheduler."
        )
    return Cluster(executor)


def _has_failed(future: Future[list[Cells]]) -> bool:
    return future.cancelled() or future.exception() is not None


def _open_client(address: str, cleanup: ExitStack) -> Client:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install the extra: pip install 'neurospice[cluster]'."
        ) from None
    for name in _NOISY_LOGGERS:
        logger = logging.getLogger(name)
        cleanup.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address."
        ) from None
    cleanup.callback(_close_client, client)
    return client


def _close_client(client: Client) -> None:
    with suppress(Exception):  # its scheduler may be gone
        client.close(timeout=_CLOSE_TIMEOUT)
