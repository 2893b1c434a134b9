"""One transient that pauses and goes on. It has a worker to itself, in which ngspice keeps every capacitor's state."""

import time
import weakref
from typing import Any, NamedTuple

import numpy as np

from emulator.engines.ngspice import client, session
from emulator.engines.ngspice.session import Deck, Output
from emulator.engines.pool import Lost, Pool

_LONGEST_COMMAND = 1024  # the library cuts off the rest, in silence
_spare: dict[bool, list[Pool]] = {True: [], False: []}
"""By whether they record. ngspice cannot be made to record again, once it was told not to."""
_returned: int | None = None
"""In the worker: how many of the paused transient's time points have been sent back."""


class Stretch(NamedTuple):
    commands: list[str]
    corners: list[float]
    """Times at which a step must end."""
    pause: float
    """The run pauses at the first time point from here on."""
    max_points: int


class LiveTransient:
    """If it does not `record`, each stretch gives only its last time point, and memory stays flat."""

    def __init__(self, record: bool) -> None:
        self._pool = _spare[record].pop() if _spare[record] else Pool()
        self._record, self._deck = record, Deck("", (), 0)
        self.close = weakref.finalize(self, _release, self._pool, record)

    def start(self, lines: list[str], nodes: list[str], commands: list[str]) -> Output:
        """Load the deck, give the commands, and run its own analysis as far as the first time point."""
        self._deck = client.make_deck(lines + [".save none"] * (not self._record), nodes)
        return self._call(_start, commands)

    def advance(self, stretch: Stretch) -> Output:
        assert all(len(command) < _LONGEST_COMMAND for command in stretch.commands)
        return self._call(_advance, (stretch, self._record))

    def _call(self, function: Any, job: Any) -> Output:
        ((_, result),) = self._pool.run(function, [(self._deck, job)], 1, client.timeout())
        if isinstance(result, Lost):
            client.version()  # if not even this works, the installation is at fault
            return _nothing(self._deck, result.reason)
        return result


def _release(pool: Pool, record: bool) -> None:
    if _spare[record]:
        pool.close()
    else:
        _spare[record].append(pool)


def _nothing(deck: Deck, fault: str) -> Output:
    return Output(np.zeros((len(deck.vectors), 0)), [fault], 0.0)


def _start(deck: Deck, commands: list[str]) -> Output:
    global _returned
    spice, started, _returned = session._session(), time.perf_counter(), 0
    spice.command("destroy all")
    spice.load(deck._replace(max_points=1))
    for command in (*commands, "run"):  # the command `tran` would drop the option minbreak
        spice.command(command)
    return _latest(spice, deck, started, record=True)


def _advance(deck: Deck, job: tuple[Stretch, bool]) -> Output:
    (commands, corners, pause, max_points), record = job
    if _returned is None:  # the pool has replaced a worker, and this one never saw the circuit
        return _nothing(deck, "the worker crashed, and the circuit's state went with it")
    spice, started = session._session(), time.perf_counter()
    spice.log.clear()
    for corner in corners:
        spice.library.ngSpice_SetBkpt(corner)

    for command in (
        *commands,
        "delete all",
        f"stop when time ge {pause:.17g}",
        f"step {max_points}",
    ):
        spice.command(command)
    return _latest(spice, deck, started, record)


def _latest(spice: Any, deck: Deck, started: float, record: bool) -> Output:
    global _returned
    vectors = [spice.vector(name)[_returned if record else 0 :] for name in deck.vectors]
    length = min(map(len, vectors))
    _returned = (_returned or 0) + length
    if not spice.ended:
        spice.library.ngSpice_Command(spice.ffi.NULL)  # frees the commands that ngspice keeps
    faults = [
        line
        for line in spice.log
        if any(word in line.lower() for word in ("error", "too small", "aborted"))
    ]
    return Output(
        np.array([vector[:length] for vector in vectors]), faults, time.perf_counter() - started
    )
