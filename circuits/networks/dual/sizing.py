"""Chooses which rows get an integrator, and the full scale of each dual variable.

Inputs are scaled to -1..1 here. The operating points are the rows of the user's table, or else a
sample of the inputs' whole range.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from circuits.networks.dual.program import RowProgram

_SAMPLES = 400
_HEADROOM_OVER_TABLE = 1.5
_HEADROOM_OVER_CORNERS = 1.2
"""A dual variable's full scale, over the most that it needs at any operating point. A table leaves
points out, and the corners of the inputs' range do not."""
_LEAST_SHARE = 0.25
"""Of the largest full scale, for a row that the operating points hardly need."""
_LEAST_PUSH = 0.5
"""In half-widths: how far a dual variable at full scale can move x, even if no point needs it."""
_HARMLESS_WEIGHT = 12.0
"""The total weight of the states in one variable, up to which a summer's offset hardly harms."""
_RATE_WEIGHTS = np.geomspace(1.5, 24, 17)
"""The total weights of an integrator that are tried. At 1.5 the op-amps set the speed."""
_FAR_FROM_BOUND = 0.25
"""In half-widths. A bound that the optima of a table all miss by more needs no circuit."""
_MOST_ROWS_TESTED = 300
"""For redundancy. Each test is a linear program."""
_TOUCHING = 1e-9
"""In half-widths: a row that x can pass by no more than this holds already."""
_PARALLEL_DIGITS = 9


class OperatingPoints(NamedTuple):
    """The feasible ones, with a row for each."""

    inputs: np.ndarray
    x: np.ndarray
    duals: np.ndarray


def sample_inputs(count: int) -> np.ndarray:
    """Rows of `count` inputs. Half of them are corners, where the dual variables are largest."""
    if not count:
        return np.zeros((1, 0))
    rows = np.random.default_rng(0).uniform(-1, 1, (_SAMPLES, count))
    rows[::2] = np.sign(rows[::2])
    return np.unique(rows, axis=0)


def solved_at(program: RowProgram, inputs: np.ndarray) -> OperatingPoints:
    """The optimum at each row of inputs that has one."""
    solved = [(row, program.solve(row)) for row in inputs]
    feasible = [(row, *optimum) for row, optimum in solved if optimum is not None]
    widths = (inputs.shape[1], program.G.shape[1], len(program.rows))
    columns = [
        np.reshape([point[k] for point in feasible], (len(feasible), width))
        for k, width in enumerate(widths)
    ]
    return OperatingPoints(*columns)


def needed_rows(program: RowProgram, points: OperatingPoints, from_table: bool) -> np.ndarray:
    """Marks the rows that need an integrator.

    A row goes if the others imply it, for all inputs. With a table, so does a bound that stays far
    from every optimum. One row always stays, since a network needs a state.
    """
    kept = np.ones(len(program.rows), bool)
    limits = np.column_stack([points.inputs, np.ones(len(points.x))]) @ program.b_by_inputs.T
    slack = (limits - points.x @ program.G.T) / np.abs(program.G).sum(axis=1)
    least_slack = slack.min(axis=0, initial=np.inf)
    is_bound = np.array([row.constraint is None for row in program.rows], bool)
    if from_table and len(points.x):
        kept[is_bound & (least_slack > _FAR_FROM_BOUND)] = False

    _drop_dependent_equalities(program, kept)
    candidates = np.flatnonzero(kept & ~program.is_equality)
    # The bounds are last, and go first: a constraint's dual variable is part of the result.
    for index in candidates[::-1][:_MOST_ROWS_TESTED]:
        kept[index] = False
        kept[index] = not _is_implied(program, index, kept)
    if not kept.any():
        kept[least_slack.argmin()] = True
    return kept


def _drop_dependent_equalities(program: RowProgram, kept: np.ndarray) -> None:
    """The offsets of real parts would set such rows against each other, and wind them up."""
    whole_rows = np.hstack([program.G, program.b_by_inputs])
    independent: list[int] = []
    for index in np.flatnonzero(program.is_equality).tolist():
        if np.linalg.matrix_rank(whole_rows[[*independent, index]]) > len(independent):
            independent.append(index)
        else:
            kept[index] = False


def _is_implied(program: RowProgram, index: int, others: np.ndarray) -> bool:
    """Whether no x and no inputs can meet the `others` and violate this row."""
    variables = program.G.shape[1]
    sizes = np.abs(program.G).sum(axis=1, keepdims=True)
    normals = np.hstack([program.G, -program.b_by_inputs[:, :-1]]) / sizes
    limits = program.b_by_inputs[:, -1] / sizes[:, 0]
    inequalities = others & ~program.is_equality
    equalities = others & program.is_equality
    bounds = [(None, None)] * variables + [(-1, 1)] * (normals.shape[1] - variables)
    furthest = linprog(
        -normals[index],
        normals[inequalities],
        limits[inequalities],
        normals[equalities],
        limits[equalities],
        bounds,
    )
    return furthest.success and -furthest.fun <= limits[index] + _TOUCHING


def opposite_rows(program: RowProgram) -> dict[int, int]:
    """For each inequality that has the opposite normal of an earlier one, that earlier row."""
    lengths = np.linalg.norm(program.G, axis=1, keepdims=True)
    directions = (program.G / lengths).round(_PARALLEL_DIGITS)
    unpaired: dict[tuple[float, ...], int] = {}
    partners = {}
    for index in np.flatnonzero(~program.is_equality).tolist():
        opposite = tuple(-directions[index])
        if opposite in unpaired:
            partners[index] = unpaired.pop(opposite)
        else:
            unpaired[tuple(directions[index])] = index
    return partners


def full_scales(program: RowProgram, points: OperatingPoints, from_table: bool) -> np.ndarray:
    """The dual variable of each row that fills its state.

    A larger full scale raises the row's weights in x, and with them the summers' errors. A smaller
    one raises its integrator's weights, which need a smaller capacitor than real parts can have.
    So each gets what it needs, and then more for as long as that is harmless.
    """
    largest = np.abs(points.duals).max(axis=0, initial=0.0)
    headroom = _HEADROOM_OVER_TABLE if from_table else _HEADROOM_OVER_CORNERS
    pushes = np.abs(program.x_by_duals)
    needed = headroom * np.maximum(largest, _LEAST_SHARE * largest.max())
    needed = np.maximum(needed, _LEAST_PUSH / pushes.max(axis=0))

    partners = opposite_rows(program)
    row_weights = np.abs(np.hstack([program.G, program.b_by_inputs])).sum(axis=1)
    for rate_weight in _RATE_WEIGHTS:
        scales = _equal_in_pairs(np.maximum(needed, row_weights / rate_weight), partners)
        if (pushes @ scales).max() <= _HARMLESS_WEIGHT:
            return scales
    return _equal_in_pairs(needed, partners)


def _equal_in_pairs(scales: np.ndarray, partners: dict[int, int]) -> np.ndarray:
    """Opposite rows have the same full scale, so that they can share their weights."""
    equal = scales.copy()
    for second, first in partners.items():
        equal[[first, second]] = max(scales[first], scales[second])
    return equal
