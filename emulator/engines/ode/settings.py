"""Turns the accuracy that a plan asks for into the ODE solvers' settings."""

from typing import NamedTuple

import numpy as np

from emulator.engines.protocol import Accuracy, Plan

_TOLERANCE, _SEARCH_TOLERANCE = 1e-8, 1e-5
"""The error that a step may make, in states that run from -1 to 1."""


class OdeSolution(NamedTuple):
    """What either solver returns."""

    t: np.ndarray
    """Seconds from the start."""
    states: np.ndarray
    cause: str = ""
    """Why the solver gave up, if it did."""


def tolerance(plan: Plan) -> float:
    """The error that one step may make."""
    usual = _SEARCH_TOLERANCE if plan.accuracy is Accuracy.SEARCH else _TOLERANCE
    allowed = usual / plan.tighten
    if plan.attempt.patient:
        # A search's tolerance can be wider than a smoothed corner of f, and then the steps chatter.
        return min(allowed, _TOLERANCE)
    return allowed


def is_low_order(plan: Plan) -> bool:
    """Whether to use CVODES up to second order, where its formulas are A-stable.

    That is this engine's other method: a plan may ask for it, and the last retry swaps the two.
    """
    return plan.undamped != plan.attempt.other_method
