"""The step-response metrics of one transient. Distances are fractions of full scale."""

from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from emulator.transients.swings import ripple
from emulator.transients.trajectory import Trajectory, Verdict
from emulator.transients.verdicts import window

_RIPPLE_FROM = 0.75
"""Ripple is measured from this share of the run on, or from the settling time if that is later."""


class StepResponse(NamedTuple):
    """`Run`, in verify.py, defines each metric."""

    overshoot: float
    ripple: float
    excursion: float
    rise: float
    kkt_residual: float
    headroom: float | None


def measure_response(circuit: Circuit, run: Trajectory, band: float) -> StepResponse:
    """Measure a transient of this circuit. `band` is the settling band."""
    problem = circuit.problem
    offsets = (run.x - run.x[-1]) / problem.output_width
    inside = problem.region.project(run.x)
    past_the_end = -np.sign(offsets[0]) * offsets
    return StepResponse(
        overshoot=float(past_the_end.max()) + 0.0,  # adding zero turns -0.0 into 0.0
        ripple=_ripple(run, offsets, band),
        excursion=float(np.abs((run.x - inside) / problem.width).max()),
        rise=_rise(circuit, inside),
        kkt_residual=circuit.dynamics.residual(inside[-1]),
        headroom=min((1 - peak.volts / peak.rail for peak in run.peaks), default=None),
    )


def _ripple(run: Trajectory, offsets: np.ndarray, band: float) -> float:
    if len(run.t) < 2:
        return 0.0
    settled_from = (run.settling_time(band) or 0) / run.t[-1]
    t, tail = window(run.t, offsets, max(_RIPPLE_FROM, settled_from))
    if run.verdict == Verdict.OSCILLATING:
        return float(np.ptp(tail, axis=0).max())
    return float(ripple(t, tail).size.max())


def _rise(circuit: Circuit, path: np.ndarray) -> float:
    problem = circuit.problem
    if problem.equalities:  # with constraints, the merit jumps at the edge of the feasible set
        values = problem.sense * problem.fun(path)
    else:
        values = circuit.dynamics.merit(path)
    values = values[np.isfinite(values)]
    return float(np.max(values - np.minimum.accumulate(values), initial=0))
