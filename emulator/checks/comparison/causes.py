"""Explains a difference from the ideal ODE, by taking each non-ideality away in turn."""

from dataclasses import dataclass

import numpy as np

from circuits.circuit.interface import Circuit
from emulator.checks.comparison.ideal_ode import IdealPath
from emulator.checks.comparison.pairs import ComparedRun
from emulator.records.tags import stored_as
from emulator.transients.trajectory import Trajectory, Verdict

SIMULATOR = "simulator tolerance"
_TIGHTENING = 20
"""A run with a tolerance this much tighter shows the simulator's own error."""


@stored_as("Cause")
@dataclass(frozen=True)
class Cause:
    """One non-ideality, and the errors that are left without it, as fractions of full scale.

    Attributes
    ----------
    name : str
        Its hardware key, or "simulator tolerance".
    max_error, final_error : float
        As in `Pair`.
    share : float
        How much of the largest error goes with it.
    """

    name: str
    max_error: float
    final_error: float
    share: float


def find_causes(circuit: Circuit, compared: ComparedRun) -> tuple[float, list[Cause]]:
    """The simulator's own error, or NaN, and the causes, the largest share first."""
    pair = compared.pair
    if pair.verdict == Verdict.FAILED:
        return np.nan, []
    tight = compared.repeat(circuit, _TIGHTENING)
    runs = [(SIMULATOR, tight)]
    runs += [(name, compared.repeat(improved, 1)) for name, improved in circuit.improvements()]
    causes = [
        _cause(name, run, compared.path, pair.max_error)
        for name, run in runs
        if run.verdict != Verdict.FAILED
    ]
    causes.sort(key=lambda cause: -cause.share)
    return _simulator_error(pair.trajectory, tight, compared.path), causes


def _errors(run: Trajectory, path: IdealPath) -> np.ndarray:
    return (run.x - path.at(run.t)) / run.output_width


def _cause(name: str, run: Trajectory, path: IdealPath, error_with_it: float) -> Cause:
    final = float(np.abs((run.reading - path.at(run.t)[-1]) / run.output_width).max())
    largest = max(float(np.abs(_errors(run, path)).max()), final)
    return Cause(name, largest, final, 1 - largest / max(error_with_it, 1e-300))


def _simulator_error(run: Trajectory, tight: Trajectory, path: IdealPath) -> float:
    """The errors are interpolated, and not the waveforms, since the errors are far smoother."""
    if tight.verdict == Verdict.FAILED:
        return np.nan
    tight_errors = [np.interp(run.t, tight.t, column) for column in _errors(tight, path).T]
    return float(np.abs(_errors(run, path) - np.transpose(tight_errors)).max())
