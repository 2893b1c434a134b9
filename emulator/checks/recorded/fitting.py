"""Fits the ideal equation's time constant to a record, by least squares.

Time enters the equation only as t / ε, so one solution serves every ε. The first samples are as
noisy as any, so the start is fitted too, where that is affordable.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from emulator.checks.comparison.ideal_ode import IdealOde, IdealPath
from emulator.checks.recorded.settling import MeasuredRun, smoothing_window

_SPANS = np.logspace(-6, 4, 61)  # the lengths of the fitted stretch that are tried first, in ε
_FITTED_STRETCH = 3  # times the settling time. The rest says nothing of ε.
_FEWEST_SAMPLES = 10
_MOST_SAMPLES = 4000
_MOST_FITTED_VARIABLES = 8  # each costs a further solution of the equation in every iteration
_MOST_ITERATIONS = 12
_DIFFERENCE = 1e-6  # of the parameters, for their derivatives


class EpsilonFit(NamedTuple):
    epsilon: float | None
    """In seconds. None if the record does not show enough of a transient."""
    start: np.ndarray
    uncertainty: float = 0.0
    """The standard error of ε, as a share of it."""


def fit_epsilon(ode: IdealOde, run: MeasuredRun) -> EpsilonFit:
    """The ε and the start with which the ideal equation is nearest to the record."""
    circuit = ode.circuit
    problem = circuit.problem
    t, x = run.record
    first = problem.region.project(x[0])
    count = int(t.searchsorted(_FITTED_STRETCH * (run.settling_time or t[-1]), "right"))
    if not run.has_transient or count < _FEWEST_SAMPLES:
        return EpsilonFit(None, first)
    chosen = np.unique(np.linspace(0, count - 1, _MOST_SAMPLES).astype(int))
    length = t[chosen[-1]]
    position = t[chosen] / length
    weights = np.sqrt(np.gradient(position))[:, None] / problem.width  # steps may be uneven

    def solved(start: np.ndarray, span: float) -> IdealPath:
        return ode.solve(circuit.dynamics.to_state(start), span * circuit.epsilon)

    def misfit(path: IdealPath, span: float) -> np.ndarray:
        return ((path.at(position * span * circuit.epsilon) - x[chosen]) * weights).ravel()

    from_first = solved(first, _SPANS[-1])
    rough = min(_SPANS, key=lambda span: np.linalg.norm(misfit(from_first, span)))
    free = circuit.dynamics.free
    is_noisy = any(smoothing_window(noise, len(t)) > 1 for noise in run.noise)
    fitted = free if is_noisy and len(free) <= _MOST_FITTED_VARIABLES else free[:0]

    # The parameters are all near 1, so that one relative difference suits them.
    def unpacked(parameters: np.ndarray) -> tuple[np.ndarray, float]:
        start = first.copy()
        start[fitted] += (parameters[1:] - 1) * problem.width[fitted]
        return start, float(rough * np.exp(parameters[0] - 1))

    def residuals(parameters: np.ndarray) -> np.ndarray:
        start, span = unpacked(parameters)
        return misfit(solved(start, span) if len(fitted) else from_first, span)

    reach = np.append(2.0, np.full(len(fitted), 0.1))
    found = least_squares(
        residuals,
        np.ones(len(reach)),
        bounds=(1 - reach, 1 + reach),
        diff_step=_DIFFERENCE,
        max_nfev=_MOST_ITERATIONS,
    )
    start, span = unpacked(found.x)
    if rough in (_SPANS[0], _SPANS[-1]):
        return EpsilonFit(None, start)
    # Where samples were passed over, those that are left are less alike.
    correlation = max(noise.correlation for noise in run.noise) * len(chosen) / count
    variance = np.mean(found.fun**2) * max(correlation, 1.0)
    covariance = variance * np.linalg.pinv(found.jac.T @ found.jac)
    return EpsilonFit(float(length / span), start, float(np.sqrt(covariance[0, 0])))
