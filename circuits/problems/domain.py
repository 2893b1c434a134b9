"""Checks that a problem is defined inside its feasible set, and finds its jumps. A domain may end at a bound."""

from collections.abc import Sequence

import casadi
import numpy as np

from circuits.common.errors import InputError
from circuits.common.regions import Region, survey
from circuits.graph.bridges import slant
from circuits.graph.core import Graph
from circuits.graph.describe import describe
from circuits.graph.numeric import Rows, symbolic
from circuits.graph.pieces import live
from circuits.graph.stable import stabilised
from circuits.graph.zeros import harmless_divisions, jumps
from circuits.problems.inputs import Inputs


def examined(
    graph: Graph,
    region: Region,
    names: Sequence[str],
    inputs: Inputs,
    lower_limits: Sequence[float],
) -> tuple[Graph, list[str]]:
    """The graph in its stable form, and notes on it."""
    inner = survey(region)
    corners = region.corners(np.random.default_rng(0), min(len(inner), 64))
    points = np.vstack([inner, corners + 1e-9 * (inner[: len(corners)] - corners)])
    points = np.hstack([points, inputs.sample(np.random.default_rng(1), len(points))])
    probes = np.array(
        [[*x, *inputs.values] for x in (region.center, region.project(0 * region.center))]
    )
    graph, names = harmless_divisions(stabilised(graph), points, probes), [*names, *inputs.names]
    try:
        _check_defined(graph, points, len(inner), names, lower_limits)
    except InputError:
        if not len(met := _on_equalities(graph, region, points[:64], lower_limits)):
            raise
        _check_defined(graph, met, 0, names, lower_limits)
    return graph, _jumps(graph, points, names)


def _on_equalities(
    graph: Graph, region: Region, points: np.ndarray, lower_limits: Sequence[float]
) -> np.ndarray:
    """No sample meets an equality by chance. These are the ones that Newton's steps bring onto them all."""
    outputs, n = (
        tuple(output for output, floor in zip(graph.outputs[1:], lower_limits) if not floor),
        len(region.center),
    )
    if not outputs or len(outputs) * n > 20_000:
        return points[:0]
    x, points = casadi.SX.sym("x", graph.inputs), points.copy()
    gap = symbolic(Graph(graph.inputs, graph.nodes, outputs), x)
    misses, slopes = Rows.of([x], gap), Rows.of([x], casadi.jacobian(gap, x)[:, :n].T)
    finite = lambda values: np.nan_to_num(values, posinf=0, neginf=0)
    with np.errstate(all="ignore"):
        allowed, spread = (
            1e-7 * np.abs(finite(misses(points))).mean(axis=0),
            np.ptp(points[:, :n], axis=0),
        )
        for _ in range(25):
            inverse = np.linalg.pinv(finite(slopes(points).reshape(len(points), -1, n) * spread))
            moved = region.project(
                points[:, :n] - finite(spread * (inverse @ misses(points)[..., None])[..., 0])
            )
            points[:, :n] = moved + 1e-9 * (points[:, :n] - moved)  # never quite onto a bound
    return points[(np.abs(misses(points)) <= allowed).all(axis=1)]


def _check_defined(
    graph: Graph,
    points: np.ndarray,
    inner: int,
    names: Sequence[str],
    lower_limits: Sequence[float],
) -> None:
    """A point at which an inequality is violated does not count. The first `inner` points lie off the bounds."""
    values, feasible = graph.values(points), np.ones(len(points), bool)
    for output, floor in zip(graph.outputs[1:], lower_limits):
        if floor:
            feasible &= ~((values[output] > 0) | (values[output] < floor))
    for index, (node, matters) in enumerate(zip(graph.nodes, live(graph, values))):
        counts, value = feasible & matters, values[index]
        if (
            bad := counts & (np.isnan(value) | (np.isinf(value) & (np.arange(len(points)) < inner)))
        ).any():
            overflows = np.isinf(value[bad.argmax()]) and node.op in (
                "exp",
                "sinh",
                "cosh",
                "ipow",
                "mul",
                "sum",
            )
            cause = f"{'overflows' if overflows else 'has no value'} at {_place(names, points[bad.argmax()])}"
        elif node.op in ("div", "tan"):
            below = values[node.args[1]] if node.op == "div" else np.cos(values[node.args[0]])
            if not below[counts].min(initial=np.inf) < 0 < below[counts].max(initial=-np.inf):
                continue
            cause = "divides by a value that passes through zero"
        else:
            continue
        raise InputError(
            f"The problem is undefined inside its bounds: {describe(graph, names)[index]} {cause}. "
            "Narrow the bounds, or change that term."
        )


def _place(names: Sequence[str], point: np.ndarray) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip(names[:6], point))


def _jumps(graph: Graph, points: np.ndarray, names: Sequence[str]) -> list[str]:
    if not graph.has("where", "atan2"):
        return []
    zeros, sizes = jumps(graph, points)
    if not sizes.any():
        return []
    output, row = np.unravel_index(sizes.argmax(), sizes.shape)
    place = np.where(
        np.abs(zeros.points[row]) < 1e-12 * np.abs(zeros.across[row]), 0.0, zeros.points[row]
    )
    return [
        f"The pieces do not meet: {'a constraint' if output else 'the objective'} jumps by {sizes.max():.3g} at "
        f"{_place(names, place)}. A circuit follows slopes, so it can rest on the wrong side of a jump."
    ]


def with_limits(
    graph: Graph, x: np.ndarray, held: np.ndarray, region: Region, values: np.ndarray
) -> np.ndarray:
    """The outputs' `values` at rows x, mended close to a 0/0, where the formula gives only its own rounding."""
    step = 1e-5 * slant(x.shape[1]) * np.minimum(region.width, 20 * np.maximum(np.abs(x), 1))
    here, *sides = (
        graph.values(np.hstack([x + k * step, np.tile(held, (len(x), 1))])) for k in (0, -1, 1)
    )
    near = np.zeros(len(x), bool)
    for node, matters in zip(graph.nodes, live(graph, here)):
        if node.op == "ratio":
            size, *others = (np.abs(each[node.args[1]]) for each in (here, *sides))
            near |= matters & (size <= np.minimum(*others) / 2)
    means = np.array([(sides[0][output] + sides[1][output]) / 2 for output in graph.outputs]).T
    return np.where(near[:, None] & np.isfinite(means), means, values)
