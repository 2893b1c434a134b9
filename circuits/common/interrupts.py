"""Keeps Ctrl-C from being lost in compiled code.

Python raises KeyboardInterrupt wherever it happens to be. Inside CasADi that exception does not
survive: a solver takes it for a failed solve, and the conversion of an argument clears it or
reports it as a type error.
"""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

Observer = Callable[[BaseException, FrameType | None], None]
"""Is given what the handler of Ctrl-C raised, and the running frame. It must raise that again."""

_IN_SOLVER = ContextVar("in_solver", default=False)


@contextmanager
def keeping_interrupts() -> Iterator[None]:
    """Let no call into CasADi swallow Ctrl-C. Put this round a whole command, search or study.

    An interrupt that arrives inside CasADi is held back until that call returns, so code within
    the block can catch it as usual. It also works as a decorator.
    """
    with _observing_interrupts(_raise_outside_casadi):
        yield


@contextmanager
def interruptible() -> Iterator[None]:
    """End the block with KeyboardInterrupt if Ctrl-C is pressed in it, whatever catches it there.

    Put this round one run of a compiled solver. Unlike `keeping_interrupts`, it stops the solver
    at once, and it covers a call through a CasADi buffer, which has no Python frame.
    """
    raised: list[BaseException] = []

    def record(error: BaseException, _: FrameType | None) -> None:
        raised.append(error)
        raise error

    token = _IN_SOLVER.set(True)
    try:
        with _observing_interrupts(record):
            yield
    finally:
        _IN_SOLVER.reset(token)
        if raised:
            raise raised[0] from None


@contextmanager
def _observing_interrupts(observer: Observer) -> Iterator[None]:
    """Keep the present handler of SIGINT, and hand `observer` whatever it raises."""
    handler = signal.getsignal(signal.SIGINT)
    # Only the main thread gets signals, and only a handler written in Python raises.
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def observed_handler(number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as error:
            observer(error, frame)

    signal.signal(signal.SIGINT, observed_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _raise_outside_casadi(error: BaseException, frame: FrameType | None) -> None:
    entry = _outermost_casadi_frame(frame)
    if entry is None or _IN_SOLVER.get():
        raise error

    def raise_on_return(running: FrameType, event: str, _: object) -> None:
        if running is entry and event == "return":
            raise error from None

    # A profile function sees each return, by an exception too. Python removes it once it raises.
    sys.setprofile(raise_on_return)


def _outermost_casadi_frame(frame: FrameType | None) -> FrameType | None:
    """The call by which the running code entered CasADi, if it did."""
    outermost = None
    while frame is not None:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package == "casadi":
            outermost = frame
        frame = frame.f_back
    return outermost
