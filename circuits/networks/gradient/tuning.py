"""Scales the dual variables, and chooses rho and the gradient steps, for the presolve's optima.

Near an optimum the network is linear. With H the Hessian of the Lagrangian and N the active
constraints' normals, both scaled to rates, its modes decay at the eigenvalues of

    [ H + rho N'N    N' ]
    [ -b rho N       0  ]

Of the choices of rho and of the steps, the one is taken whose slowest mode decays soonest.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from circuits.common.regions import Ball, Region, survey
from circuits.graph.jacobian import DENSE_UP_TO, median_sizes
from circuits.networks.gradient.duals import DualVariables
from circuits.networks.gradient.landscape import Landscape
from circuits.solvers.presolve import Presolve

_STEP_PREFERENCE = 2
"""How many times sooner a later choice of steps must settle, to replace an earlier one."""
_RHO_PREFERENCE = 0.2
"""The share by which a larger rho must do better, to replace a smaller one."""
_MOST_CURVATURE = 30
"""Over the usual gradient. A rounded corner is stiff in one small place, which is no reason to
make every step tiny."""
_CONVEXITY_MARGIN = 3
"""How many times stiffer than the objective is concave a constraint must be."""
_ON_BOUND = 1 - 1e-5
"""IPOPT ends this close to an active bound. Readings of real parts need far more room."""
_NEGLIGIBLE_FORCE = 1e-6
"""In states: a bound or constraint that pushes less than this is not active."""
_FLAT_RATE = 1e-9
"""In 1/eps. A mode this slow lies along a face of optima, and needs no settling."""


class DualTuning(NamedTuple):
    """Ideal sources can be stiff, and have volts to spare. Real parts pay for either."""

    real_parts: bool
    rho_choices: tuple[float, ...]
    """As the rate of a constraint's own loop, in 1/eps."""
    rate: float
    """b, in 1/eps."""
    cost_of_speed: float
    """The power of the fastest rate by which eps, or the simulator's work, grows."""
    headroom: float
    """A rail, over the largest dual variable that the presolve saw."""


def tuning_for(real_parts: bool, has_inputs: bool) -> DualTuning:
    if real_parts:
        # With inputs, the presolve has seen their extremes, and offsets grow with a rail.
        headroom = 2.0 if has_inputs else 4.0
        return DualTuning(True, (2, 4, 8, 16, 32, 64), 0.5, 1.0, headroom)
    # An infeasible input winds a dual variable up to its rail, from which it must come back.
    headroom = 20.0 if has_inputs else 1000.0
    return DualTuning(False, (30, 300, 3000), 0.3, 0.15, headroom)


EQUILIBRATED = DualTuning(False, (1000,), 1e-3, 0.0, 1000.0)
"""Among many constraints, fast dual variables wind up while the start is still infeasible, and then
swing through one active set after another. With b rho = 1 they only correct a penalty's optimum."""


def equilibrated_steps(
    unscaled: DualVariables, region: Region, presolved: Presolve, units: np.ndarray
) -> np.ndarray:
    """One step for all variables, when each is measured in its natural unit, given in states.

    The usual gradient step is then as long as the range, which balances the primal and the dual.
    """
    gradient = _usual_gradient(unscaled, region, presolved.samples, units)
    return units**2 * np.linalg.norm(1 / units) / gradient


class _KktPoint(NamedTuple):
    """An optimum of the presolve, in the problem's units of f and g."""

    point: np.ndarray
    duals: np.ndarray
    hessian: np.ndarray | None
    """Of the Lagrangian; None for a large problem."""


def tuned(
    unscaled: DualVariables,
    region: Region,
    presolved: Presolve,
    steps: np.ndarray | None,
    tuning: DualTuning,
) -> tuple[DualVariables, np.ndarray]:
    """The scaled dual variables, and each variable's gradient step unless `steps` gives them."""
    samples = presolved.samples
    landscape = Landscape.of(unscaled.lagrangian(), region)
    usual_gradient = _usual_gradient(unscaled, region, samples)
    rough_steps = np.full(len(region.center), 1 / usual_gradient)
    rough = _scaled(unscaled, samples, [], rough_steps, tuning)
    optima = [_kkt_point(rough, landscape, point, rough_steps) for point in presolved.optima]
    if steps is None:
        choices = _step_choices(landscape, samples, optima, usual_gradient, tuning)
    else:
        choices = [steps]

    best = None
    best_score = -np.inf
    for choice in choices:
        duals = _scaled(unscaled, samples, optima, choice, tuning)
        stiff_enough = _without_soft_rho(tuning, landscape, samples, choice)
        duals, score = _with_best_rho(duals, optima, choice, region, stiff_enough)
        if best is None or score > max(_STEP_PREFERENCE * best_score, best_score):
            best = (duals, choice)
            best_score = score
    assert best is not None
    return best


def _usual_gradient(
    unscaled: DualVariables, region: Region, samples: np.ndarray, units: np.ndarray | float = 1.0
) -> float:
    """The size of the objective's gradient, near the feasible set.

    The set itself may be a single point, at which the objective is flat.
    """
    n = len(region.center)
    nearby = samples.copy()
    offsets = 0.01 * np.resize(survey(region), (len(samples), n))
    nearby[:, :n] = region.project(samples[:, :n] + offsets)
    return float(median_sizes(unscaled.jacobian.norms(nearby, units))[0])


def _kkt_point(
    duals: DualVariables, landscape: Landscape, point: np.ndarray, steps: np.ndarray
) -> _KktPoint:
    n = len(steps)
    values = duals.constraint_scales * duals.balancing(point, steps, landscape.region)
    if n > DENSE_UP_TO:
        return _KktPoint(point, values, None)
    hessian = landscape.at(np.append(point[n:], values)).hessians(point[None, :n])[0]
    return _KktPoint(point, values, np.nan_to_num(hessian, posinf=0, neginf=0))


def _step_choices(
    landscape: Landscape,
    samples: np.ndarray,
    optima: list[_KktPoint],
    usual_gradient: float,
    tuning: DualTuning,
) -> list[np.ndarray]:
    """One step for all variables, and a step for each by itself. The first is preferred."""
    n = len(landscape.region.center)
    most_curvature = _MOST_CURVATURE * usual_gradient
    hessians = [optimum.hessian for optimum in optima if optimum.hessian is not None]
    common = usual_gradient
    if tuning.real_parts:
        if hessians:
            curvature = float(np.median([np.linalg.norm(hessian, 2) for hessian in hessians]))
        else:
            curvature = _estimated_curvature(landscape, samples, optima)
        common = max(usual_gradient, min(curvature / 2, most_curvature))
    equal_steps = np.full(n, 1 / common)
    if not hessians or isinstance(landscape.region, Ball):
        return [equal_steps]

    gradients = landscape.at_inputs(samples[:, n:]).gradients(samples[:, :n])
    own_gradient = np.median(np.abs(np.nan_to_num(gradients)), axis=0)
    own_curvature = np.median([np.abs(hessian).sum(axis=1) / 2 for hessian in hessians], axis=0)
    own = np.maximum(own_gradient, np.minimum(own_curvature, most_curvature))
    # A variable that the objective ignores takes the common step, and none gets a huge one.
    own = np.where(own > 1e-9 * common, np.maximum(own, 1e-3 * common), common)
    return [1 / own, equal_steps] if tuning.real_parts else [equal_steps, 1 / own]


def _estimated_curvature(
    landscape: Landscape, samples: np.ndarray, optima: list[_KktPoint]
) -> float:
    """The greatest curvature at the best optimum, or else at a sample, with no Hessian formed."""
    n = len(landscape.region.center)
    if optima:
        point = optima[0].point
        there = landscape.at(np.append(point[n:], optima[0].duals))
    else:
        point = samples[0]
        there = landscape.at_inputs(point[n:])
    return float(np.abs(there.curvatures(point[:n])).max())


def _scaled(
    unscaled: DualVariables,
    samples: np.ndarray,
    optima: list[_KktPoint],
    steps: np.ndarray,
    tuning: DualTuning,
) -> DualVariables:
    """The dual variables with their scales and rails, and with each loop's rate at 1/eps."""
    scales = 1 / _constraint_norms(unscaled, samples, optima, steps)
    loop_rates = scales * _constraint_norms(unscaled, samples, optima, np.sqrt(steps)) ** 2
    rails = _rails(unscaled, samples, optima, steps, scales, tuning.headroom)
    return replace(
        unscaled,
        constraint_scales=scales,
        rho=1 / loop_rates,
        rails=np.array([float(f"{rail:.2g}") for rail in rails]),
        rate=tuning.rate,
    )


def _constraint_norms(
    unscaled: DualVariables, samples: np.ndarray, optima: list[_KktPoint], weights: np.ndarray
) -> np.ndarray:
    """The size of each constraint's weighted gradient: where it is active, if it is anywhere."""
    anywhere = median_sizes(unscaled.jacobian.norms(samples, weights))[1:]
    if not optima:
        return anywhere
    points = np.array([optimum.point for optimum in optima])
    at_optima = unscaled.jacobian.norms(points, weights)[:, 1:]
    is_active = np.array([optimum.duals for optimum in optima]) != 0
    at_optima = np.where(is_active & (at_optima > 1e-3 * anywhere), at_optima, 0.0)
    return np.where(at_optima.any(axis=0), median_sizes(at_optima), anywhere)


def _rails(
    unscaled: DualVariables,
    samples: np.ndarray,
    optima: list[_KktPoint],
    steps: np.ndarray,
    scales: np.ndarray,
    headroom: float,
) -> np.ndarray:
    """How far each state must be able to go, to hold the objective back."""
    largest_seen = np.zeros(len(unscaled))
    if optima:
        largest_seen = np.abs([optimum.duals / scales for optimum in optima]).max(axis=0)
    usual_step = np.median(unscaled.jacobian.norms(samples, steps)[:, 0]) or 1.0
    # At a degenerate optimum a dual variable can be any size, and a slack constraint shows none.
    needed = np.maximum(np.minimum(largest_seen, 1e3 * usual_step), max(usual_step / 2, 0.1))
    rails = headroom * needed
    if optima:
        # A constraint by itself may have to hold back the objective's whole gradient.
        points = np.array([*samples, *(optimum.point for optimum in optima)])
        large_step = np.quantile(unscaled.jacobian.norms(points, steps)[:, 0], 0.95)
        rails = np.maximum(rails, 2 * max(usual_step, min(large_step, 10 * usual_step)))
    has_inputs = unscaled.jacobian.graph.inputs > len(steps)
    if has_inputs:
        # An input at the edge of feasibility asks for any dual variable at all.
        rails = np.minimum(rails, 6 * max(np.median(rails), headroom * usual_step))
    return rails


def _without_soft_rho(
    tuning: DualTuning, landscape: Landscape, samples: np.ndarray, steps: np.ndarray
) -> DualTuning:
    """A state swings for good about a constraint that is softer than the objective is concave.

    Ideal sources can afford to rule that out.
    """
    n = len(steps)
    if tuning.real_parts or n > DENSE_UP_TO or len(tuning.rho_choices) == 1:
        return tuning
    hessians = landscape.at_inputs(samples[:, n:]).hessians(samples[:, :n])
    hessians = np.nan_to_num(hessians, posinf=0, neginf=0)
    concavity = -np.linalg.eigvalsh(hessians * np.sqrt(np.outer(steps, steps))).min()
    least = min(_CONVEXITY_MARGIN * concavity, tuning.rho_choices[-1])
    return tuning._replace(rho_choices=tuple(rho for rho in tuning.rho_choices if rho >= least))


def _with_best_rho(
    duals: DualVariables,
    optima: list[_KktPoint],
    steps: np.ndarray,
    region: Region,
    tuning: DualTuning,
) -> tuple[DualVariables, float]:
    """The dual variables with the rho that settles soonest at the optima, and its score."""
    linearised = [
        _linearised(duals, optimum, steps, region)
        for optimum in optima
        if optimum.hessian is not None and len(tuning.rho_choices) > 1
    ]
    best = tuning.rho_choices[0]
    best_score = -np.inf
    for rho in tuning.rho_choices if linearised else ():
        first, *others = [_score(*matrices, rho, tuning) for matrices in linearised]
        # The best optimum must be held. A lesser one may be a saddle, which nothing can hold.
        score = min([first, *(other for other in others if other > 0)])
        if score > max((1 + _RHO_PREFERENCE) * best_score, (1 - _RHO_PREFERENCE) * best_score):
            best = rho
            best_score = score
    return replace(duals, rho=best * duals.rho), best_score


def _linearised(
    duals: DualVariables, optimum: _KktPoint, steps: np.ndarray, region: Region
) -> tuple[np.ndarray, np.ndarray]:
    """H and N, over the variables that no bound holds."""
    assert optimum.hessian is not None
    jacobian = duals.jacobian.matrix(optimum.point).toarray()
    state = optimum.point[: len(steps)]
    if isinstance(region, Ball):
        free = np.ones(len(steps), bool)
    else:
        force = -steps * (jacobian[0] + optimum.duals @ jacobian[1:])
        free = (np.abs(state) < _ON_BOUND) | (force * state < _NEGLIGIBLE_FORCE)
    pushes = np.abs(optimum.duals / duals.constraint_scales) > _NEGLIGIBLE_FORCE
    active = pushes | (duals.lower_limits == 0)
    root = np.sqrt(steps)
    hessian = root * optimum.hessian * root[:, None]
    normals = jacobian[1:] * root * np.sqrt(duals.rho * duals.constraint_scales)[:, None]
    return hessian[np.ix_(free, free)], normals[np.ix_(active, free)]


def _score(hessian: np.ndarray, normals: np.ndarray, rho: float, tuning: DualTuning) -> float:
    """The slowest decay, at the eps that the fastest mode allows. It is negative if unstable."""
    zeros = np.zeros((len(normals), len(normals)))
    system = np.block(
        [[hessian + rho * normals.T @ normals, normals.T], [-tuning.rate * rho * normals, zeros]]
    )
    rates = np.linalg.eigvals(system) if len(system) else np.zeros(0)
    slowest = rates.real[np.abs(rates) > _FLAT_RATE].min(initial=tuning.rate)
    if not slowest > 0:
        return float(slowest)
    fastest = np.abs(rates).max(initial=rho)
    return float(slowest / (1 + fastest) ** tuning.cost_of_speed)
