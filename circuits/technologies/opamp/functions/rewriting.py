"""Replaces each function of a graph by what multipliers, dividers and rectifiers can do."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from circuits.graph.core import Graph, Node, Value, apply, power, remake
from circuits.graph.operations import OPERATIONS
from circuits.graph.ranges import Range
from circuits.networks.dynamics import Dynamics
from circuits.technologies.opamp.functions import shifts
from circuits.technologies.opamp.functions.fitting import Fit, FitLimits, best_fit
from circuits.technologies.opamp.functions.recipe import Recipe, RecipeOperations
from circuits.technologies.opamp.functions.report import MOST_REPORTED, Approximated
from circuits.technologies.opamp.functions.requirements import (
    RECTIFIED,
    ROOM,
    Requirement,
    dedicated_circuit,
    requirements_of,
)
from circuits.technologies.opamp.spec import OpAmpHardware

_ERROR_FACTORS = (1, 1 / 8, 1 / 64)
"""Of the allowed error, for each attempt."""
_WORTHWHILE_IMPROVEMENT = 1.5
"""Closer fits cost ICs, so they are taken only if they divide the optimum's shift by this."""
_USED_DIVIDER_RANGE = 0.8
"""Of the range of denominators that a real divider handles. The rest is room for errors."""
_LEAST_DIVIDER_RANGE = 2.0
_GUARD_MARGIN = 1e-4
"""Relative. A signal may peak between the samples that measure it."""

Fits = Mapping[Requirement, Fit | None]


class _Attempt(NamedTuple):
    """One choice of fits, the graph that has them, and how far they move the optimum."""

    fits: Fits
    graph: Graph
    shift: float


def approximate(
    dynamics: Dynamics, hardware: OpAmpHardware, bounds: Sequence[Range], equilibria: np.ndarray
) -> tuple[Dynamics, tuple[Approximated, ...]]:
    """Rewrite a network's functions as parts that can be bought will compute them.

    Parameters
    ----------
    dynamics
        The exact network.
    hardware
        The multiplier, and the accuracy that is asked for in `approximation`.
    bounds
        The range of each node of the graph.
    equilibria
        Rows of states and then inputs at which the network settles, the best first.

    Returns
    -------
    The rewritten network, and a row for each distinct function.
    """
    requirements = requirements_of(dynamics.graph, bounds)
    if not requirements:
        return dynamics, ()
    optima = shifts.optima(dynamics, equilibria)
    chosen = _best_attempt(dynamics, hardware, requirements, optima)

    nodes_with: dict[Requirement, list[int]] = defaultdict(list)
    for index, requirement in requirements.items():
        nodes_with[requirement].append(index)

    terms = dynamics.terms()
    rows = []
    for requirement, nodes in nodes_with.items():
        fit = chosen.fits.get(requirement)
        row = _row(terms[nodes[0]], len(nodes), requirement, fit, hardware)
        own_shift = None
        if row.buildable and len(nodes_with) == 1:
            own_shift = chosen.shift
        elif row.buildable and len(nodes_with) <= MOST_REPORTED:
            alone = _rewritten(dynamics.graph, dict.fromkeys(nodes, requirement), chosen.fits)
            own_shift = shifts.shift(dynamics, alone, optima)
        rows.append(replace(row, shift=own_shift, joint_shift=chosen.shift))

    return dynamics.with_graph(chosen.graph), tuple(rows)


def _best_attempt(
    dynamics: Dynamics,
    hardware: OpAmpHardware,
    requirements: Mapping[int, Requirement],
    optima: np.ndarray,
) -> _Attempt:
    """A fit that is good beside its peak may still move the optimum far, so try closer ones."""
    allowed = hardware.approximation.error
    to_fit = {each for each in requirements.values() if not dedicated_circuit(each, hardware)}
    attempts: list[_Attempt] = []
    for factor in _ERROR_FACTORS:
        limits = _fit_limits(hardware, allowed * factor)
        fits = {requirement: best_fit(requirement, limits) for requirement in to_fit}
        if attempts and fits == attempts[-1].fits:
            continue
        graph = _rewritten(dynamics.graph, requirements, fits)
        attempts.append(_Attempt(fits, graph, shifts.shift(dynamics, graph, optima)))
        if attempts[-1].shift <= allowed:
            break

    least_shift = min(attempt.shift for attempt in attempts)
    good_enough = max(_WORTHWHILE_IMPROVEMENT * least_shift, allowed)
    return next(attempt for attempt in attempts if attempt.shift <= good_enough)


def _fit_limits(hardware: OpAmpHardware, error: float) -> FitLimits:
    part = hardware.multiplier
    return FitLimits(
        error=error,
        multipliers=hardware.approximation.max_multipliers,
        denominators=_USED_DIVIDER_RANGE * max(hardware.function.max_gain, _LEAST_DIVIDER_RANGE),
        gain_error=part.gain_error,
        offset=math.hypot(part.offset, part.input_offset, part.input_offset) / part.input_range,
    )


def _rewritten(graph: Graph, requirements: Mapping[int, Requirement], fits: Fits) -> Graph:
    """The graph with the nodes in `requirements` replaced, where there is a circuit for them."""

    def rule(index: int, node: Node, args: list[Value]) -> Value:
        if index not in requirements:
            return remake(node, args)
        requirement = requirements[index]
        if node.op in RECTIFIED:
            return _rectified(node.op, args[0], width=node.params[0])
        if requirement.is_root:
            exponent = node.params[0] if node.op == "pow" else 0.5
            return power(args[0], exponent - 0.5) * apply("sqrt", args[0])
        fit = fits.get(requirement)
        return _fitted(fit.recipe, requirement, args[0]) if fit else remake(node, args)

    return graph.rewrite(rule)


def _rectified(op: str, u: Value, width: float) -> Value:
    """|u| as max(|u|, width), or sign(u) as a limiter that is linear within ±width."""
    if op == "softabs":
        return width + apply("ramp", u - width) + apply("ramp", -u - width)
    return _limited(u, width)


def _limited(u: Value, limit: float) -> Value:
    """u / limit, clipped to ±1."""
    return apply("clip", u * (1 / limit), params=(-1.0, 1.0))


def _fitted(recipe: Recipe, requirement: Requirement, argument: Value) -> Value:
    """The recipe as nodes of the graph.

    Intervals would overrate its signals. So it is first run on samples to measure their true
    ranges, which guards then hand on to the range analysis.
    """
    ranges: list[Range] = []

    def measure(signal: np.ndarray) -> np.ndarray:
        low = float(signal.min())
        high = float(signal.max())
        ranges.append((low - _GUARD_MARGIN * abs(low), high + _GUARD_MARGIN * abs(high)))
        return signal

    def guard(signal: Value) -> Value:
        return apply("guard", signal, params=ranges.pop(0))

    if requirement.rooted:
        argument = apply("sqrt", argument)
    flat = OPERATIONS[requirement.op].flat_beyond
    if flat in (-requirement.low, requirement.high):  # the fit ends there, so a limiter holds it
        argument = flat * _limited(argument, flat)
    recipe(requirement.samples, RecipeOperations(mark=measure))
    return recipe(argument, RecipeOperations(mark=guard))


def _row(
    term: str, copies: int, requirement: Requirement, fit: Fit | None, hardware: OpAmpHardware
) -> Approximated:
    circuit = dedicated_circuit(requirement, hardware)
    if circuit:
        return Approximated(term, copies, circuit, True, multipliers=int(requirement.is_root))
    if fit is None:
        parts = f"{hardware.approximation.max_multipliers} of the {hardware.multiplier.part}"
        reason = f"it needs {_extent(requirement)}, which is beyond {parts}"
        return Approximated(term, copies, reason, buildable=False)

    circuit = str(fit.recipe)
    multipliers = fit.multipliers
    if requirement.rooted:
        circuit += ", after a root"
        multipliers += 1
    return Approximated(term, copies, circuit, True, multipliers, fit.error, fit.spread)


def _extent(requirement: Requirement) -> str:
    """The function and its range, in words."""
    low = requirement.low
    high = requirement.high
    if requirement.op in ("sin", "cos"):
        periods = (high - low) / (1 + 2 * ROOM) / math.tau
        return f"{periods:.3g} periods of a {requirement.op}"
    if requirement.rooted:
        return f"a power from {low**2:.3g} to {high**2:.3g}"
    return f"{requirement.op} from {low:.3g} to {high:.3g}"
