"""What the dual network gains from a table of operating points, beyond each input's range."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linprog

from circuits.common.text import Detail
from circuits.networks.dual.program import DualProgram, RowProgram, required_program
from circuits.problems.problem import Problem
from circuits.reductions.reduction import Reduced

_ROOM = 0.25
"""How far a limit is followed beyond where it could be active, in widths of that range."""
_WORTH_CLIPPING = 4.0
"""How many times narrower an input's range must become."""
_SPAN_ERROR = 1e-4
"""In half-widths: how far the projection may move the unconstrained optimum of a table's row."""
_ROWS_FOR_EACH_DIMENSION = 2
"""Any k rows lie in k - 1 dimensions, so a low rank is believed only with this many for each."""
_WORTH_PROJECTING = 2.0
"""How many times smaller the summers' weights on the inputs must become."""


@dataclass(frozen=True, eq=False)
class DistantLimits:
    """The reduction that clips an input whose large values only mean "no limit".

    Such an input acts on inequalities and nothing else. The clip is harmless while they stay
    inactive, which `DualDynamics.out_of_range` checks.
    """

    table: np.ndarray | None

    def accepts(self, problem: Problem) -> bool:
        return self.table is not None and len(problem.lower_limits) > 0

    def apply(self, problem: Problem) -> Reduced:
        assert self.table is not None
        scaled = DualProgram.of(problem)
        solved = [(row, scaled.solve(row)) for row in self.table]
        feasible = [(row, optimum.x) for row, optimum in solved if optimum is not None]
        if not feasible:
            return Reduced(problem)
        rows = np.array([row for row, _ in feasible])
        x = scaled.frame.to_original(np.array([x for _, x in feasible]))

        program = required_program(problem)
        slopes = program.upper.slope.toarray()
        slack = program.upper.offset + rows @ slopes.T - x @ program.A.T
        lower = problem.inputs.lower.copy()
        upper = problem.inputs.upper.copy()
        for j in limit_inputs(problem):
            constraints = np.flatnonzero(slopes[:, j])
            just_active = rows[:, [j]] - slack[:, constraints] / slopes[constraints, j]
            room = _ROOM * np.ptp(just_active)
            low = max(just_active.min() - room, lower[j])
            high = min(just_active.max() + room, upper[j])
            if 0 < _WORTH_CLIPPING * (high - low) < upper[j] - lower[j]:
                lower[j] = low
                upper[j] = high
        return Reduced(replace(problem, inputs=replace(problem.inputs, lower=lower, upper=upper)))


def limit_inputs(problem: Problem) -> list[int]:
    """The inputs that do nothing but move the limits of inequalities."""
    program = required_program(problem)
    moves = program.upper.slope.toarray() != 0
    in_objective = program.q.slope.toarray().any(axis=0)
    in_two_sided = moves[np.isfinite(problem.lower_limits)].any(axis=0)
    return np.flatnonzero(moves.any(axis=0) & ~in_objective & ~in_two_sided).tolist()


def projected_onto_table(program: RowProgram, inputs: np.ndarray) -> tuple[RowProgram, list[str]]:
    """The program with q read only within the affine span of the rows of `inputs`, and a note.

    Where a few plant states drive many entries of q, the rows have a low rank. Outside their span,
    an ill-conditioned P^-1 has huge weights. They cancel on every real input, and so only amplify
    the parts' errors. The program stays as it is, with no note, unless this helps.
    """
    columns = np.flatnonzero(program.x_by_inputs[:, :-1].any(axis=0))
    if not len(columns):
        return program, []
    rows = np.unique(inputs[:, columns], axis=0)
    mean = rows.mean(axis=0)
    deviations = rows - mean
    directions = np.linalg.svd(deviations, full_matrices=False)[2]
    weights = program.x_by_inputs[:, columns]
    most = min(len(columns) - 1, len(rows) // _ROWS_FOR_EACH_DIMENSION - 1)
    for rank in range(1, most + 1):
        projector = directions[:rank].T @ directions[:rank]
        if np.abs((deviations - deviations @ projector) @ weights.T).max() <= _SPAN_ERROR:
            break
    else:
        return program, []
    lightest = np.array([_lightest_weights(row, directions[:rank]) for row in weights])
    saving = np.abs(weights).sum() / max(np.abs(lightest).sum(), 1e-300)
    if saving < _WORTH_PROJECTING:
        return program, []

    x_by_inputs = program.x_by_inputs.copy()
    x_by_inputs[:, -1] += (weights - lightest) @ mean
    x_by_inputs[:, columns] = lightest
    note = Detail(
        f"The {len(columns)} inputs of the objective span only {rank} dimension(s) in the table. "
        f"The circuit follows only those, which makes its weights {saving:.3g} times smaller."
    )
    return replace(program, x_by_inputs=x_by_inputs), [note]


def _lightest_weights(weights: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Of all weights that act like these along the directions, those of the least total size.

    That total is what multiplies a summer's offset. It is a linear program in their two signs.
    None may pass the largest weight of the plain projection, or a few inputs would carry all the
    load, and their resistors' errors would not average out.
    """
    projected = directions.T @ directions @ weights
    size = max(np.abs(projected).max(), 1e-300)
    both_signs = np.hstack([directions, -directions])
    best = linprog(
        np.ones(2 * len(weights)), A_eq=both_signs, b_eq=directions @ weights / size, bounds=(0, 1)
    )
    if not best.success:
        return projected
    positive, negative = np.split(best.x, 2)
    return size * (positive - negative)
