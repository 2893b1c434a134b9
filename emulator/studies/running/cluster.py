"""Runs cases on an executor or a Dask scheduler, and notices when nobody is left to run them."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, suppress
from typing import Any

from circuits.common.errors import InputError, NeurospiceError, SimulatorError
from circuits.common.quantities import positive
from emulator.studies.running.journal import Cells

_ANSWER_WITHIN = 10
_LOOK_EVERY = 1.0
_log = logging.getLogger("neurospice")


class ClusterLost(SimulatorError):
    """The executor can run no more cases."""


class Remote:
    """Any concurrent.futures executor."""

    def __init__(self, executor: Any) -> None:
        self.executor = executor

    def results(
        self, function: Callable[..., Any], context: Any, cases: list[Any]
    ) -> Iterator[tuple[int, Cells]]:
        futures: dict[Future[Cells], int] = {}
        try:
            for k, case in enumerate(cases):
                futures[self.executor.submit(function, context, case)] = k
            while futures:
                finished = wait(futures, _LOOK_EVERY, FIRST_COMPLETED).done
                for future in sorted(
                    finished, key=lambda one: one.cancelled() or bool(one.exception())
                ):
                    yield futures.pop(future), future.result()
                if not finished:
                    self.check()
        except NeurospiceError:
            raise
        except Exception as error:
            self.check()
            raise ClusterLost(f"The executor failed ({error!r:.200}).") from None
        finally:
            for future in futures:
                with suppress(Exception):
                    future.cancel()

    def check(self) -> None:
        """Raise ClusterLost if waiting is of no use."""


class Dask(Remote):
    def __init__(self, client: Any) -> None:
        super().__init__(client.get_executor(pure=False))
        self.client, self.name = (
            client,
            f"The Dask scheduler at {getattr(client.scheduler, 'address', '?')}",
        )
        self.patience = positive(
            os.environ.get("NEUROSPICE_CLUSTER_WAIT", 30), "s", "NEUROSPICE_CLUSTER_WAIT"
        )
        self.idle_since: float | None = None

    def check(self) -> None:
        try:
            workers = self.client.sync(
                self.client.scheduler.ncores, callback_timeout=3 * _ANSWER_WITHIN
            )
        except Exception:
            raise ClusterLost(f"{self.name} has stopped answering.") from None
        if workers:
            self.idle_since = None
        elif self.idle_since is None:
            self.idle_since = time.monotonic()
            _log.warning(
                f"{self.name} has no workers. Waiting for one: start it with `dask worker ADDRESS`."
            )
        # The user's own cluster object may have asked a batch queue for workers, which can take any time.
        elif time.monotonic() > self.idle_since + self.patience and not getattr(
            self.client.cluster, "plan", None
        ):
            raise ClusterLost(
                f"{self.name} has had no workers for {self.patience:g} s. Start some with `dask worker ADDRESS`, "
                "or set NEUROSPICE_CLUSTER_WAIT to wait longer."
            )


def connect(executor: Any, stack: ExitStack) -> Remote | None:
    if executor is None:
        return None
    if isinstance(executor, str):
        executor = _client(executor, stack)
    if hasattr(executor, "get_executor"):
        return Dask(executor)
    if not hasattr(executor, "submit"):
        raise InputError(
            f"{executor!r:.60} is no executor. Give an Executor, a Dask Client or its address."
        )
    return Remote(executor)


def _client(address: str, stack: ExitStack) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install the extra: pip install 'neurospice[cluster]'."
        ) from None
    for name in (
        "distributed",
        "distributed.client",
        "tornado.application",
    ):  # they log a lost scheduler's tracebacks
        logger = logging.getLogger(name)
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_ANSWER_WITHIN, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address."
        ) from None
    stack.callback(_close, client)
    return client


def _close(client: Any) -> None:
    with suppress(Exception):  # its scheduler may be gone
        client.close(timeout=2)
