"""The worker's side of an open transient: ngspice pauses, and keeps every capacitor's state."""

import time
from typing import NamedTuple

import numpy as np

from emulator.engines.ngspice import session
from emulator.engines.ngspice.session import Deck, Output, Session

_FATAL_WORDS = ("error", "too small", "aborted")

_points_returned: int | None = None
"""How many of the paused transient's time points have been sent back. None before it starts."""


class Stretch(NamedTuple):
    """One part of an open transient. Times are seconds on ngspice's own clock."""

    commands: list[str]
    """What to change first."""
    corners: list[float]
    """Times at which a step must end."""
    pause: float
    """The run pauses at the first time point from here on."""
    max_points: int
    record: bool
    """Whether the deck keeps every time point, or only the last."""


def start(deck: Deck, commands: list[str]) -> Output:
    """Load the deck, give the commands, and run its own analysis to the first time point."""
    global _points_returned
    spice = session.current()
    started = time.perf_counter()
    _points_returned = 0
    spice.command("destroy all")
    spice.load(deck._replace(max_points=1))
    for command in commands:
        spice.command(command)
    spice.command("run")  # the command `tran` would drop the option minbreak
    return _new_points(spice, deck, started, first=0)


def advance(deck: Deck, stretch: Stretch) -> Output:
    """Resume the transient until its next pause."""
    if _points_returned is None:  # the pool has replaced a worker, and this one has no circuit
        fault = "the worker crashed, and the circuit's state went with it"
        return Output(np.zeros((len(deck.vectors), 0)), [fault], 0.0, lost=True)
    spice = session.current()
    started = time.perf_counter()
    spice.log.clear()
    for corner in stretch.corners:
        spice.library.ngSpice_SetBkpt(corner)
    for command in stretch.commands:
        spice.command(command)
    spice.command("delete all")  # the conditions of the last pause
    spice.command(f"stop when time ge {stretch.pause:.17g}")
    spice.command(f"step {stretch.max_points}")
    return _new_points(spice, deck, started, first=_points_returned if stretch.record else 0)


def _new_points(spice: Session, deck: Deck, started: float, first: int) -> Output:
    global _points_returned
    data = spice.copied(deck, first)
    _points_returned = (_points_returned or 0) + data.shape[1]
    spice.forget_commands()
    faults = [line for line in spice.log if any(word in line.lower() for word in _FATAL_WORDS)]
    return Output(data, faults, time.perf_counter() - started)
