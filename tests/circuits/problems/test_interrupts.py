"""Ctrl-C gets through CasADi, which would otherwise swallow it."""

import signal
import sys

import casadi
import pytest

from circuits.common.interrupts import interruptible, keeping_interrupts


@pytest.fixture(autouse=True)
def pythons_own_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


class PressesOnConversion:
    """CasADi asks an argument for its value, and clears whatever that raises."""

    presses = 0

    def __DM__(self):
        self.presses += 1
        if self.presses == 1:
            signal.raise_signal(signal.SIGINT)
        return casadi.DM(1)


class PressesOnEvaluation(casadi.Callback):
    def __init__(self):
        super().__init__()
        self.construct("presses", {"enable_fd": True})

    def eval(self, arguments):
        signal.raise_signal(signal.SIGINT)
        return [arguments[0] ** 2]


def convert():
    casadi.SX.sym("x") + PressesOnConversion()


def solve():
    objective = PressesOnEvaluation()
    x = casadi.MX.sym("x")
    options = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}
    casadi.nlpsol("solver", "ipopt", {"x": x, "f": objective(x)}, options)(x0=1)


def outcome_of(work):
    try:
        work()
    except KeyboardInterrupt:
        return "interrupted"
    except Exception:
        return "misreported"
    return "lost"


@pytest.mark.parametrize("work", [convert, solve])
def test_casadi_alone_loses_an_interrupt(work):
    assert outcome_of(work) != "interrupted"


@pytest.mark.parametrize("work", [convert, solve])
def test_an_interrupt_is_raised_once_where_casadi_returns(work):
    with keeping_interrupts():
        assert outcome_of(work) == "interrupted"
        assert float(casadi.DM(1) + 1) == 2
    assert sys.getprofile() is None
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("work", [convert, solve])
def test_an_interrupted_solver_ends_its_block(work):
    assert outcome_of(interruptible()(work)) == "interrupted"
