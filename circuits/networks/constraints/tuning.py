"""Scales the multiplier network for the places where it will rest."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from circuits.common.regions import Ball, Region, survey
from circuits.networks.constraints.duals import DualVariables
from circuits.networks.jacobian import usual
from circuits.networks.landscape import DENSE_UP_TO, Landscape, modes


class DualTuning(NamedTuple):
    """Ideal sources can be stiff, and have volts to spare. Real parts pay for either with speed or accuracy."""

    stiffnesses: tuple[float, ...]
    """The choices of rho, as the rate of a constraint's own loop, in 1/eps."""
    pace: float
    cost_of_speed: float
    """The power of the fastest rate by which eps must grow."""
    headroom: float
    """A rail, over the largest multiplier that the pilot saw."""


IDEAL = DualTuning((30, 300, 3000), 0.3, 0.15, 1000.0)
IDEAL_TRACKING = IDEAL._replace(
    headroom=20.0
)  # an infeasible input winds a multiplier up to its rail
REAL = DualTuning((2, 4, 8, 16, 32, 64), 0.5, 1.0, 4.0)
REAL_TRACKING = REAL._replace(
    headroom=2.0
)  # the pilot has seen the inputs' extremes, and offsets grow with a rail


class _Rest(NamedTuple):
    """An optimum, in the problem's units of f and g."""

    point: np.ndarray
    multipliers: np.ndarray
    hessian: np.ndarray | None


def tuned(
    plain: DualVariables,
    region: Region,
    samples: np.ndarray,
    optima: np.ndarray,
    steps: np.ndarray | None,
    style: DualTuning,
) -> tuple[DualVariables, np.ndarray]:
    """The network, and each state's gradient step unless that is given. `plain` has prices of 1."""
    landscape, n = Landscape.of(plain.lagrangian(), region), len(region.center)
    slope = _usual_slope(plain, region, samples)
    rough = _scaled(plain, samples, [], np.full(n, 1 / slope), style)
    equilibria = []
    for point in optima:
        found = rough.constraint_scales * rough.balancing(point, np.full(n, 1 / slope), region)
        hessian = (
            landscape.at(np.append(point[n:], found)).hessians(point[None, :n])[0]
            if n <= DENSE_UP_TO
            else None
        )
        equilibria.append(
            _Rest(
                point,
                found,
                None if hessian is None else np.nan_to_num(hessian, posinf=0, neginf=0),
            )
        )
    choices = (
        [steps]
        if steps is not None
        else _step_choices(landscape, samples, equilibria, slope, style)
    )
    best, best_score = None, -np.inf
    for choice in choices:
        stiff = _convexifying(style, landscape, samples, choice)
        network, score = _stiffened(
            _scaled(plain, samples, equilibria, choice, style), equilibria, choice, region, stiff
        )
        if best is None or score > max(2 * best_score, best_score):
            best, best_score = (network, choice), score
    assert best is not None
    return best


def _convexifying(
    style: DualTuning, landscape: Landscape, samples: np.ndarray, steps: np.ndarray
) -> DualTuning:
    """A state swings for good about a constraint that is softer than f is concave. Ideal sources need not allow it."""
    if style.cost_of_speed == 1 or (n := len(steps)) > DENSE_UP_TO:
        return style
    held = np.pad(samples[:, n:], [(0, 0), (0, len(landscape.held) - samples.shape[1] + n)])
    hessians = np.nan_to_num(landscape.at(held).hessians(samples[:, :n]), posinf=0, neginf=0)
    concavity = -np.linalg.eigvalsh(hessians * np.sqrt(np.outer(steps, steps))).min()
    return style._replace(
        stiffnesses=tuple(
            rho for rho in style.stiffnesses if rho >= min(3 * concavity, style.stiffnesses[-1])
        )
    )


def _usual_slope(plain: DualVariables, region: Region, samples: np.ndarray) -> float:
    """Of the objective, on the feasible set. That set may be a single point, at which the objective is flat."""
    n, nearby = len(region.center), samples.copy()
    nearby[:, :n] = region.project(
        samples[:, :n] + 0.01 * np.resize(survey(region), (len(samples), n))
    )
    return float(usual(plain.slopes.norms(nearby))[0])


def _step_choices(
    landscape: Landscape,
    samples: np.ndarray,
    equilibria: list[_Rest],
    slope: float,
    style: DualTuning,
) -> list[np.ndarray]:
    """A step for each variable, from its own slope and curvature; and one step for all. The first is preferred."""
    n = len(landscape.region.center)
    hessians = [rest.hessian for rest in equilibria if rest.hessian is not None]
    if hessians:
        bend = float(np.median([np.linalg.norm(hessian, 2) for hessian in hessians]))
    else:
        point, multipliers, _ = (
            equilibria[0] if equilibria else _Rest(samples[0], np.zeros(0), None)
        )
        there = landscape.at(
            np.concatenate([point[n:], multipliers, landscape.held])[: len(landscape.held)]
        )
        bend = float(np.abs(modes(lambda rows: there.curvature(point[:n], rows), n)[0]).max())
    # A rounded kink is stiff in one small place, which is no reason to make every step tiny.
    common = max(slope, min(bend / 2, 30 * slope)) if style.cost_of_speed == 1 else slope
    if not hessians or isinstance(landscape.region, Ball):
        return [np.full(n, 1 / common)]
    held = np.pad(samples[:, n:], [(0, 0), (0, len(landscape.held) - samples.shape[1] + n)])
    own = np.median(np.abs(np.nan_to_num(landscape.at(held).slopes(samples[:, :n]))), axis=0)
    own = np.maximum(
        own,
        np.minimum(
            np.median([np.abs(hessian).sum(axis=1) / 2 for hessian in hessians], axis=0), 30 * slope
        ),
    )
    own = np.where(own > 1e-9 * common, np.maximum(own, 1e-3 * common), common)
    choices = [1 / own, np.full(n, 1 / common)]
    return choices if style.cost_of_speed == 1 else choices[::-1]


def _scaled(
    plain: DualVariables,
    samples: np.ndarray,
    equilibria: list[_Rest],
    steps: np.ndarray,
    style: DualTuning,
) -> DualVariables:
    """With a stiffness of 1. A constraint is measured where it is active, if it is so anywhere."""

    def norms(weights: np.ndarray) -> np.ndarray:
        found = usual(plain.slopes.norms(samples, weights))[1:]
        if not equilibria:
            return found
        there = plain.slopes.norms(np.array([rest.point for rest in equilibria]), weights)[:, 1:]
        there *= (np.array([rest.multipliers for rest in equilibria]) != 0) & (there > 1e-3 * found)
        return np.where(there.any(axis=0), usual(there), found)

    constraint_scales = 1 / norms(steps)
    seen = np.abs(
        [rest.multipliers / constraint_scales for rest in equilibria] or np.zeros((1, len(plain)))
    ).max(axis=0)
    usual_push = np.median(plain.slopes.norms(samples, steps)[:, 0]) or 1.0
    rails = style.headroom * np.maximum(
        np.minimum(seen, 1e3 * usual_push), max(usual_push / 2, 0.1)
    )
    if equilibria:  # a constraint by itself may have to hold back the objective's whole slope
        steepest = np.quantile(
            plain.slopes.norms(np.array([*samples, *(rest.point for rest in equilibria)]), steps)[
                :, 0
            ],
            0.95,
        )
        rails = np.maximum(rails, 2 * max(usual_push, min(steepest, 10 * usual_push)))
    if plain.slopes.graph.inputs > len(
        steps
    ):  # an input at the edge of feasibility asks for any multiplier at all
        rails = np.minimum(rails, 6 * max(np.median(rails), style.headroom * usual_push))
    stiffness = 1 / (constraint_scales * norms(np.sqrt(steps)) ** 2)
    return replace(
        plain,
        constraint_scales=constraint_scales,
        stiffness=stiffness,
        rails=np.array([float(f"{r:.2g}") for r in rails]),
        pace=style.pace,
    )


def _stiffened(
    network: DualVariables,
    equilibria: list[_Rest],
    steps: np.ndarray,
    region: Region,
    style: DualTuning,
) -> tuple[DualVariables, float]:
    """With the rho that settles soonest at the optima, and a figure of its merit."""
    best, best_score = style.stiffnesses[0], -np.inf
    linear = [
        _linearised(network, rest, steps, region) for rest in equilibria if rest.hessian is not None
    ]
    for rho in style.stiffnesses if linear else ():
        scores = [_score(*each, rho, style) for each in linear]
        # The best optimum must be held. A lesser one may be a saddle, which nothing can hold.
        score = min([scores[0], *(score for score in scores[1:] if score > 0)])
        if score > max(1.2 * best_score, best_score * (1 - 0.2)):
            best, best_score = rho, score
    return replace(network, stiffness=best * network.stiffness), best_score


def _linearised(
    network: DualVariables, rest: _Rest, steps: np.ndarray, region: Region
) -> tuple[np.ndarray, np.ndarray]:
    """The curvature and the active constraints' normals, over the variables that no bound holds, as rates."""
    assert rest.hessian is not None
    matrix, state = network.slopes.matrix(rest.point).toarray(), rest.point[: len(steps)]
    push = -steps * (matrix[0] + rest.multipliers @ matrix[1:])
    free = (
        np.ones(len(steps), bool)
        if isinstance(region, Ball)
        else (np.abs(state) < 1 - 1e-5) | (push * state < 1e-6)
    )
    active = (np.abs(rest.multipliers / network.constraint_scales) > 1e-6) | (
        network.lower_limits == 0
    )
    root = np.sqrt(steps)
    normals = matrix[1:] * root * np.sqrt(network.stiffness * network.constraint_scales)[:, None]
    return (root * rest.hessian * root[:, None])[np.ix_(free, free)], normals[np.ix_(active, free)]


def _score(hessian: np.ndarray, normals: np.ndarray, rho: float, style: DualTuning) -> float:
    """The slowest decay that matters, at the eps that the fastest rate allows. A flat direction needs no settling."""
    zeros = np.zeros((len(normals), len(normals)))
    system = np.block(
        [[hessian + rho * normals.T @ normals, normals.T], [-style.pace * rho * normals, zeros]]
    )
    rates = np.linalg.eigvals(system) if len(system) else np.zeros(0)
    slowest = rates.real[np.abs(rates) > 1e-9].min(initial=style.pace)
    return (
        float(slowest / (1 + np.abs(rates).max(initial=rho)) ** style.cost_of_speed)
        if slowest > 0
        else float(slowest)
    )
