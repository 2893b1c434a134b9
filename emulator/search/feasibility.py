"""What an answer does to each constraint, and whether that is good enough."""

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.text import listed
from circuits.networks.optima import nearest_feasible
from emulator.records.rows import Row


class ConstraintRow(Row):
    name: str
    violation: float
    multiplier: float | None
    """Read from its integrator. It makes grad f + sum(multiplier * grad g) vanish, with -f for a maximum."""
    active: bool
    tolerance: float
    """The violation that counts as none."""


def leeway(circuit: Circuit, exact: bool, accuracy: float) -> float:
    """By how much of its range x may lie outside: what real parts were asked for, or the width of a rounded kink."""
    dynamics = circuit.dynamics
    if not exact:
        return accuracy
    rounded = dynamics.duals.slopes.graph.has("softabs")
    return min(3 * dynamics.smoothing, 1e-4) * rounded


def constraint_rows(
    circuit: Circuit, x: np.ndarray, multipliers: np.ndarray | None, slack: float
) -> list[ConstraintRow]:
    problem, dynamics = circuit.problem, circuit.dynamics
    if not len(problem.lower_limits):
        return []
    gaps, violations = problem.outputs(x[None])[0, 1:], problem.evaluate(x[None])[1][0]
    room = np.minimum(-gaps, gaps - problem.lower_limits)
    active = room <= dynamics.tolerances(x[None], min(slack, 2e-3))[0]
    if (
        multipliers is not None
    ):  # real parts hold x a little to either side of a constraint that pushes
        wired = dynamics.duals
        active[wired.rows] |= np.abs(multipliers[wired.rows]) > 0.02 * wired.constraint_scales
    read = (
        [None] * len(gaps) if multipliers is None else np.where(active, multipliers, 0.0).tolist()
    )
    columns = zip(
        problem.constraint_names,
        violations.tolist(),
        read,
        active.tolist(),
        dynamics.tolerances(x[None], slack)[0],
    )
    return [
        ConstraintRow(
            name=name,
            violation=violation,
            multiplier=multiplier,
            active=held,
            tolerance=float(tolerance),
        )
        for name, violation, multiplier, held, tolerance in columns
    ]


def unearned_gain(rows: list[ConstraintRow], fun: float) -> str:
    """Real parts and penalties rest a little outside, where f is better than it can truly be."""
    gains = [abs(row.multiplier or 0) * row.violation for row in rows]
    if sum(gains) <= 1e-4 * abs(fun):
        return ""
    worst = rows[int(np.argmax(gains))]
    return (
        f"The circuit does not resolve `{worst.name}` to better than {worst.violation:.2g}, "
        f"so f is about {sum(gains):.2g} better than a feasible point can give."
    )


def infeasibility(circuit: Circuit, x: np.ndarray, rows: list[ConstraintRow], slack: float) -> str:
    """Why x is no feasible answer, if it is none. A loose tolerance counts only if a truly feasible point is near."""
    problem, wired = circuit.problem, circuit.dynamics.duals
    broken = [row for row in rows if not row.violation <= row.tolerance]
    if not broken and (not rows or not slack and not problem.penalty):
        return ""
    near = x if not any(row.violation for row in rows) else nearest_feasible(problem, x)
    if (
        near is not None
        and not broken
        and np.abs((near - x) / problem.width).max() <= max(2 * slack, 0.01)
    ):
        return ""
    broken = broken or [row for row in rows if row.violation]
    worst = max(broken, key=lambda row: row.violation / row.tolerance)
    missed = f"`{worst.name}` is violated by {worst.violation:.3g}"
    if near is not None or len(circuit.dynamics.optima) and not len(problem.inputs):
        remedy = (
            "Raise the penalty, or leave it out."
            if problem.penalty
            else "Narrow the bounds, or search longer."
        )
        return f"No run came to rest on a feasible point, though there is one: {missed}. {remedy}"
    strained = {
        k
        for k, rail in zip(wired.rows, wired.rails * wired.constraint_scales)
        if abs(rows[k].multiplier or 0) > rail / 20
    }
    names = [
        row.name
        for k, row in enumerate(rows)
        if k in strained or row in broken or problem.penalty and row.violation
    ]
    clash = (
        "conflict with each other or with the bounds"
        if len(names) > 1
        else "cannot be met within the bounds"
    )
    return f"No feasible point was found, so the problem looks infeasible: {listed(names)} {clash}. At best, {missed}."
