"""Judges a reading against the problem as the user stated it. Every command that passes uses it."""

from emulator.judge.causes import explain, likely_cause
from emulator.judge.constraints import ConstraintRow
from emulator.judge.equilibrium import distance, ideal_equilibrium, output_error
from emulator.judge.errors import ErrorBreakdown, ErrorSource
from emulator.judge.judge import ACCURACY, Assessment, Failure, FailureKind, Judge, Tolerance

__all__ = [
    "ACCURACY",
    "Assessment",
    "ConstraintRow",
    "ErrorBreakdown",
    "ErrorSource",
    "Failure",
    "FailureKind",
    "Judge",
    "Tolerance",
    "distance",
    "explain",
    "ideal_equilibrium",
    "likely_cause",
    "output_error",
]
