"""Checks that a problem has a value throughout its feasible set, and finds its jumps.

A formula's domain may end exactly at a bound, as that of log(x) does on [0, 1]. The checks sample
points, so they can miss a small hole.
"""

from collections.abc import Sequence

import casadi
import numpy as np

from circuits.common.errors import InputError
from circuits.common.regions import Region, survey
from circuits.graph.bridges import slant
from circuits.graph.core import Graph, Node
from circuits.graph.describe import describe
from circuits.graph.numeric import Rows, symbolic
from circuits.graph.pieces import live
from circuits.graph.stable import stabilised
from circuits.graph.zeros import harmless_divisions, jumps
from circuits.problems.inputs import Inputs

_MOST_CORNERS = 64
# Samples keep this fraction of their way off a bound, on which a domain may end.
_OFF_BOUND = 1e-9
# These give an infinity only by overflow. Other operations give one at a pole.
_CAN_OVERFLOW = ("exp", "sinh", "cosh", "ipow", "mul", "sum")

# Newton's method moves a few samples onto the equalities. Its Jacobians are dense.
_NEWTON_STARTS = 64
_NEWTON_STEPS = 25
_LARGEST_JACOBIAN = 20_000
# An equality is met once its gap is this fraction of its mean gap at the starts.
_EQUALITY_TOLERANCE = 1e-7

# The limit at a 0/0 is the mean of the values this fraction of full scale to either side: about the
# cube root of a double's precision, which balances rounding against curvature.
_LIMIT_STEP = 1e-5


def check_domain(
    graph: Graph,
    region: Region,
    names: Sequence[str],
    inputs: Inputs,
    lower_limits: Sequence[float],
) -> tuple[Graph, list[str]]:
    """Return the graph in its numerically stable form, and notes on its jumps.

    Raises InputError if it has no value at some feasible point.
    """
    interior = survey(region)
    corners = region.corners(np.random.default_rng(0), min(len(interior), _MOST_CORNERS))
    near_corners = corners + _OFF_BOUND * (interior[: len(corners)] - corners)
    x = np.vstack([interior, near_corners])
    points = np.hstack([x, inputs.sample(np.random.default_rng(1), len(x))])

    # A denominator may touch zero without crossing it, most often at the centre or the origin.
    nearest_to_origin = region.project(0 * region.center)
    likely_zeros = np.array([[*x, *inputs.values] for x in (region.center, nearest_to_origin)])
    graph = harmless_divisions(stabilised(graph), points, likely_zeros)

    names = [*names, *inputs.names]
    try:
        _check_defined(graph, points, len(interior), names, lower_limits)
    except InputError:
        # The fault may lie off the equalities, where it does not matter.
        feasible = _move_onto_equalities(graph, region, points[:_NEWTON_STARTS], lower_limits)
        if not len(feasible):
            raise
        _check_defined(graph, feasible, 0, names, lower_limits)
    return graph, _notes_on_jumps(graph, points, names)


def _check_defined(
    graph: Graph,
    points: np.ndarray,
    interior: int,
    names: Sequence[str],
    lower_limits: Sequence[float],
) -> None:
    """Refuse the first term that has no value at a point that meets the inequalities.

    The first `interior` points lie off the bounds. At the others a term may be infinite.
    """
    values = graph.values(points)
    is_feasible = np.ones(len(points), bool)
    for output, lower_limit in zip(graph.outputs[1:], lower_limits):
        if lower_limit != 0:
            is_feasible &= ~((values[output] > 0) | (values[output] < lower_limit))
    is_interior = np.arange(len(points)) < interior

    for index, (node, is_used) in enumerate(zip(graph.nodes, live(graph, values))):
        counts = is_feasible & is_used
        value = values[index]
        is_undefined = counts & (np.isnan(value) | (np.isinf(value) & is_interior))
        if is_undefined.any():
            row = is_undefined.argmax()
            overflows = np.isinf(value[row]) and node.op in _CAN_OVERFLOW
            fault = "overflows" if overflows else "has no value"
            cause = f"{fault} at {_describe_point(names, points[row])}"
        elif _crosses_pole(node, values, counts):
            cause = "divides by a value that passes through zero"
        else:
            continue
        raise InputError(
            f"The problem is undefined inside its bounds: {describe(graph, names)[index]} {cause}. "
            "Narrow the bounds, or change that term."
        )


def _crosses_pole(node: Node, values: list[np.ndarray], counts: np.ndarray) -> bool:
    """Whether a denominator takes both signs at the points that count."""
    if node.op == "div":
        denominator = values[node.args[1]][counts]
    elif node.op == "tan":
        denominator = np.cos(values[node.args[0]])[counts]
    else:
        return False
    return bool(denominator.min(initial=np.inf) < 0 < denominator.max(initial=-np.inf))


def _move_onto_equalities(
    graph: Graph, region: Region, points: np.ndarray, lower_limits: Sequence[float]
) -> np.ndarray:
    """No sample meets an equality by chance. Return those that Newton's method brings onto all."""
    n = len(region.center)
    equalities = [output for output, limit in zip(graph.outputs[1:], lower_limits) if limit == 0]
    if not equalities or len(equalities) * n > _LARGEST_JACOBIAN:
        return points[:0]

    symbols = casadi.SX.sym("x", graph.inputs)
    formulas = symbolic(Graph(graph.inputs, graph.nodes, tuple(equalities)), symbols)
    gaps = Rows.of([symbols], formulas)
    jacobians = Rows.of([symbols], casadi.jacobian(formulas, symbols)[:, :n].T)

    points = points.copy()
    with np.errstate(all="ignore"):
        tolerance = _EQUALITY_TOLERANCE * np.abs(_finite_or_zero(gaps(points))).mean(axis=0)
        scale = np.ptp(points[:, :n], axis=0)
        for _ in range(_NEWTON_STEPS):
            scaled_jacobians = jacobians(points).reshape(len(points), -1, n) * scale
            inverses = np.linalg.pinv(_finite_or_zero(scaled_jacobians))
            steps = scale * (inverses @ gaps(points)[..., None])[..., 0]
            moved = region.project(points[:, :n] - _finite_or_zero(steps))
            points[:, :n] = moved + _OFF_BOUND * (points[:, :n] - moved)
    return points[(np.abs(gaps(points)) <= tolerance).all(axis=1)]


def _finite_or_zero(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values, posinf=0, neginf=0)


def _describe_point(names: Sequence[str], point: np.ndarray) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip(names[:6], point))


def _notes_on_jumps(graph: Graph, points: np.ndarray, names: Sequence[str]) -> list[str]:
    """Report the largest jump between the pieces of any formula."""
    if not graph.has("where", "atan2"):
        return []
    borders, sizes = jumps(graph, points)
    if not sizes.any():
        return []
    output, row = np.unravel_index(sizes.argmax(), sizes.shape)
    point = borders.points[row]
    # Bisection ends a rounding error away from a border at zero.
    point = np.where(np.abs(point) < 1e-12 * np.abs(borders.across[row]), 0.0, point)
    formula = "a constraint" if output else "the objective"
    return [
        f"The pieces do not meet: {formula} jumps by {sizes.max():.3g} at "
        f"{_describe_point(names, point)}. A circuit follows the gradient, so it can settle on the "
        "wrong side of a jump."
    ]


def limits_near_poles(
    graph: Graph, x: np.ndarray, inputs: np.ndarray, region: Region, values: np.ndarray
) -> np.ndarray:
    """Mend the outputs' `values` at each row of x that lies close to a removable 0/0.

    There the formula gives only its own rounding, so the mean of two neighbours takes its place.
    """
    # Full scale, unless that is open or far larger than x.
    scale = np.minimum(region.width, 20 * np.maximum(np.abs(x), 1))
    step = _LIMIT_STEP * slant(x.shape[1]) * scale
    held = np.tile(inputs, (len(x), 1))
    here, before, after = (graph.values(np.hstack([x + k * step, held])) for k in (0, -1, 1))

    is_near = np.zeros(len(x), bool)
    for node, is_used in zip(graph.nodes, live(graph, here)):
        if node.op == "ratio":
            denominator = node.args[1]
            beside = np.minimum(np.abs(before[denominator]), np.abs(after[denominator]))
            is_near |= is_used & (np.abs(here[denominator]) <= beside / 2)
    means = np.array([(before[output] + after[output]) / 2 for output in graph.outputs]).T
    return np.where(is_near[:, None] & np.isfinite(means), means, values)
