"""What a reading does to each constraint, and whether that is good enough."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from circuits.circuit.interface import Circuit
from circuits.common.text import listed
from circuits.solvers.ipopt import nearest_feasible
from emulator.judge.equilibrium import distance, output_error
from emulator.records.rows import Row
from emulator.transients.verdicts import SETTLED_WITHIN

_ROUNDED_WIDTHS = 3
"""A rounded nonsmooth constraint holds x within this many widths of its rounding."""
_MOST_ROUNDING_SLACK = 1e-4
_MOST_ACTIVE_SLACK = 2e-3
"""Of full scale. A constraint that is further off counts as active only if its dual says so."""
_ACTIVE_DUAL = 0.02
"""Of a dual variable's usual size. Offsets of real parts stay below it."""
_STRAINED_DUAL = 1 / 20
"""Of a dual variable's rail. One above it takes part in a conflict."""
_NEAR_FEASIBLE = 0.01
"""Of full scale. A tolerated violation must have a truly feasible point at least this near."""
_ROUNDING = 1e-13
"""Of a constraint's terms: the violation that floating-point arithmetic can explain."""
_FAR_ROW = 1e9
"""A constraint that is this many violations away plays no part in a conflict."""
_LP_INFEASIBLE = 2
_NOTABLE_GAIN = 1e-4
"""Of the objective's value."""


class ConstraintRow(Row):
    """One constraint at one reading, in the problem's units."""

    name: str
    violation: float
    multiplier: float | None
    """The dual variable, as read from its integrator.

    It makes grad f + sum(multiplier * grad g) vanish, with -f for a maximum.
    """
    active: bool
    tolerance: float
    """The violation that counts as none."""


def allowed_slack(circuit: Circuit, exact: bool, accuracy: float) -> float:
    """How far x may lie outside the feasible set, as a fraction of full scale.

    Real parts are allowed the accuracy. Ideal sources are allowed only what smoothing moves.
    """
    if not exact:
        return accuracy
    dynamics = circuit.dynamics
    if not dynamics.compiled.has_smoothed_constraints:
        return 0.0
    return min(_ROUNDED_WIDTHS * dynamics.smoothing, _MOST_ROUNDING_SLACK)


def constraint_rows(
    circuit: Circuit, x: np.ndarray, duals: np.ndarray | None, slack: float
) -> list[ConstraintRow]:
    """A row for each constraint. `duals` are the dual variables at x, if they were read."""
    problem = circuit.problem
    if not len(problem.lower_limits):
        return []
    violations = problem.evaluate(x[None])[1][0]
    tolerances = circuit.dynamics.tolerances(x[None], slack)[0]
    active = _active(circuit, x, duals, slack)
    rows = []
    for k, name in enumerate(problem.constraint_names):
        multiplier = None
        if duals is not None:
            multiplier = float(duals[k]) if active[k] else 0.0
        rows.append(
            ConstraintRow(
                name=name,
                violation=float(violations[k]),
                multiplier=multiplier,
                active=bool(active[k]),
                tolerance=float(tolerances[k]),
            )
        )
    return rows


def _active(circuit: Circuit, x: np.ndarray, duals: np.ndarray | None, slack: float) -> np.ndarray:
    problem = circuit.problem
    values = problem.outputs(x[None])[0, 1:]
    room = np.minimum(-values, values - problem.lower_limits)
    active = room <= circuit.dynamics.tolerances(x[None], min(slack, _MOST_ACTIVE_SLACK))[0]
    if duals is not None:  # real parts hold x a little to either side of an active constraint
        scales = circuit.dynamics.dual_scales
        active |= (scales > 0) & (np.abs(duals) > _ACTIVE_DUAL * scales)
    return active


def unearned_gain(rows: list[ConstraintRow], fun: float) -> str:
    """A warning, if f is better than it can truly be because the reading lies a little outside."""
    gains = [abs(row.multiplier or 0) * row.violation for row in rows]
    if sum(gains) <= _NOTABLE_GAIN * abs(fun):
        return ""
    worst = rows[int(np.argmax(gains))]
    return (
        f"The circuit does not resolve `{worst.name}` to better than {worst.violation:.2g}, "
        f"so f is about {sum(gains):.2g} better than a feasible point can give."
    )


def infeasibility(
    circuit: Circuit,
    x: np.ndarray,
    rows: list[ConstraintRow],
    slack: float,
    optimum: np.ndarray | None = None,
) -> str:
    """Why x is no feasible answer, or "" if it is one.

    A violation within the tolerance counts as none only if a truly feasible point is near.
    Otherwise a problem whose constraints conflict by less than the tolerance would pass.
    If only some variables are outputs, it is enough that a feasible point has nearly the same ones.
    """
    violated = [row for row in rows if row.violation != 0]
    if not violated:
        return ""
    beyond_tolerance = [row for row in violated if not row.violation <= row.tolerance]
    nearest = nearest_feasible(circuit.problem, x)
    has_conflict = nearest is not None and conflicts_at(circuit, nearest)
    has_witnesses = circuit.problem.output_names and not circuit.problem.is_binary.any()
    witnesses = (nearest, optimum) if has_witnesses else ()
    if any(_shares_outputs(circuit, x, point, slack) for point in witnesses):
        return ""
    reach = max(2 * slack, _NEAR_FEASIBLE)
    is_near = nearest is not None and distance(circuit, nearest, x) <= reach
    if is_near and not has_conflict and not beyond_tolerance:
        return ""
    broken = beyond_tolerance or violated
    worst = max(broken, key=lambda row: row.violation / row.tolerance)
    miss = f"`{worst.name}` is violated by {worst.violation:.3g}"
    presolve_found_one = len(circuit.dynamics.known_optima) > 0 and not len(circuit.problem.inputs)
    is_only_relaxed = circuit.problem.is_binary.any() and not presolve_found_one
    if is_only_relaxed and nearest is not None and not has_conflict:
        return (
            f"The circuit did not settle on a feasible point: {miss}. The constraints can be met "
            "between 0 and 1, but perhaps not by binary values. Check them, or try more starts."
        )
    if not has_conflict and (nearest is not None or presolve_found_one):
        remedy = "Narrow the bounds, or try other starts."
        if circuit.problem.penalty:
            remedy = "Raise the penalty, or leave it out."
        return (
            f"The circuit did not settle on a feasible point, though there is one: {miss}. {remedy}"
        )
    names = _conflicting(circuit, rows, broken)
    clash = "cannot be met within the bounds"
    if len(names) > 1:
        clash = "conflict with each other or with the bounds"
    return (
        "No feasible point was found, so the problem looks infeasible: "
        f"{listed(names)} {clash}. At best, {miss}."
    )


def _shares_outputs(
    circuit: Circuit, x: np.ndarray, point: np.ndarray | None, slack: float
) -> bool:
    """Whether a solver's `point` is truly feasible, with outputs within `slack` of those of x."""
    if point is None or output_error(circuit, point, x) > max(slack, SETTLED_WITHIN):
        return False
    return not conflicts_at(circuit, point)


def _conflicting(
    circuit: Circuit, rows: list[ConstraintRow], broken: list[ConstraintRow]
) -> list[str]:
    """The names of the constraints that are broken, or whose dual variables strain against them."""
    names = []
    for row, rail in zip(rows, circuit.dynamics.dual_limits):
        is_strained = rail > 0 and abs(row.multiplier or 0) > _STRAINED_DUAL * rail
        is_penalised = bool(circuit.problem.penalty and row.violation)
        if is_strained or is_penalised or row in broken:
            names.append(row.name)
    return names


def conflicts_at(circuit: Circuit, x: np.ndarray) -> bool:
    """Whether the constraints conflict by less than IPOPT's tolerance, which it took x to meet.

    They are linearised at x, and magnified until the violation is 1. A linear program then tells
    whether any step removes it. Linearising only widens a convex set, so none is refused wrongly.
    """
    problem = circuit.problem
    if not len(problem.lower_limits):
        return False
    point = np.append(x, problem.inputs.values)
    jacobian = circuit.dynamics.compiled.jacobian
    values = problem.outputs(x[None])[0, 1:]
    slopes = jacobian.matrix(point)[1:].multiply(problem.width).tocsr()
    norms = jacobian.norms(point[None], problem.width)[0, 1:]
    terms = jacobian.norms(point[None], np.maximum(np.abs(x), problem.width), order=1)[0, 1:]
    # Each side of a constraint is a row of A step <= room, with the step in full scales.
    norms = np.tile(np.where(norms > 0, norms, np.nan), 2)
    room = np.concatenate([-values, values - problem.lower_limits]) + _ROUNDING * np.tile(terms, 2)
    room = np.nan_to_num(room / norms, nan=np.inf, posinf=np.inf)
    violation = -room.min()
    if violation <= 0:
        return False
    near = room < _FAR_ROW * violation
    rows = sparse.vstack([slopes, -slopes], format="csr")[near].multiply(1 / norms[near, None])
    limits = np.column_stack([problem.lower - x, problem.upper - x]) / problem.width[:, None]
    program = linprog(np.zeros(problem.n), rows, room[near] / violation, bounds=limits / violation)
    return bool(program.status == _LP_INFEASIBLE)
