"""Reports the result of a search."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from circuits.circuit.datasheet import Illustration
from circuits.circuit.interface import Circuit
from circuits.common.quantities import engineering, percent
from circuits.problems.problem import Problem
from emulator.reports.drawing import NEUTRAL, axes, picture
from emulator.reports.errors import error_details, error_facts, variables_table
from emulator.reports.kind import Kind
from emulator.reports.run_plots import run_pictures, transients
from emulator.reports.summary import (
    Headline,
    Summary,
    SummaryTable,
    cells_of,
    headroom_table,
    of_full_scale,
)
from emulator.search.solution import Solution
from emulator.transients.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_VALUES = 20  # of x, on one line
_MOST_RANGES = 6
_MOST_CONSTRAINTS_UNASKED = 10  # a longer table waits for --verbose, unless one is violated
_REPLAYED_ITERATIONS = 5


def _summary(result: Solution) -> Summary:
    problem = result.design.problem
    errors = result.get("errors")
    if problem.field:
        facts = {"natural residual": f"{result.fun:.3g}"}
    else:
        facts = {"maximum" if problem.maximize else "minimum": f"f = {result.fun:.9g}"}
    facts["at"] = _point(problem, result.x)
    # A result of an earlier release has only the offset from the ideal equation's equilibrium.
    error = result.get("error", result.get("offset") or None)
    facts |= error_facts("error", problem, error, errors)
    if problem.constraint_names:
        facts["worst violation"] = f"{result.violation:.3g}"
    if problem.given:
        facts["range built for"] = _ranges(problem)
    if not result.get("convex"):
        facts["local optima found"] = (
            f"{len(result.minima)}, in {result.nit} iteration(s); a search may miss a better one"
        )
    if problem.binary_names:
        facts["hit rate"] = f"{percent(result.hit_rate)} of the transients ended at this value"

    verdicts = ", ".join(
        f"{count} {verdict}" for verdict, count in result.verdicts.items() if count
    )
    details = error_details(errors) | {
        "KKT residual": of_full_scale(result.kkt_residual),
        "transients": f"{result.transients} in {result.engine}: {verdicts}",
        "time in the circuit": engineering(result.circuit_time, "s"),
        "time to simulate": f"{result.wall_time:.2f} s",
    }
    optima = [cells_of(minimum) for minimum in result.minima]
    tables = [
        SummaryTable(
            "Local optima, best first", optima, ["fun", "x"], brief=False, labels={"x": "at"}
        ),
        _constraints_table(result),
        variables_table(problem, errors),
        headroom_table(_runs(result)),
    ]
    verdict = Headline.SOLVED if result.success else Headline.NOT_SOLVED
    return Summary("Global search", verdict, result.success, result.message, facts, tables, details)


def _point(problem: Problem, x: np.ndarray) -> str:
    values = [f"{name} = {value:.7g}" for name, value in zip(problem.names[:_MOST_VALUES], x)]
    if problem.n > _MOST_VALUES:
        values.append(f"… ({problem.n} variables)")
    return ", ".join(values)


def _ranges(problem: Problem) -> str:
    sides = zip(problem.names[:_MOST_RANGES], problem.lower, problem.upper)
    ranges = [f"{name} from {low:.6g} to {high:.6g}" for name, low, high in sides]
    if problem.n > _MOST_RANGES:
        ranges.append("…")
    return ", ".join(ranges)


def _constraints_table(result: Solution) -> SummaryTable:
    """Violated constraints come first, and then active ones, since a terminal shows only some."""
    rows = sorted(
        result.get("constraints", []),
        key=lambda row: (row.violation <= row.tolerance, not row.active),
    )
    is_violated = any(row.violation > row.tolerance for row in rows)
    return SummaryTable(
        "Constraints",
        rows,
        ["name", "violation", "multiplier", "active"],
        brief=is_violated or len(rows) <= _MOST_CONSTRAINTS_UNASKED,
        labels={"multiplier": "dual variable"},
    )


def convergence(solution: Solution, ax: Axes | None = None) -> Axes:
    """Draw the objective where each network ended in each iteration, and the best so far.

    Parameters
    ----------
    solution : Solution
        The result of `minimize`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
    """
    ax = axes(ax)
    history = solution.history
    iterations = np.arange(1, len(history) + 1)
    values = np.array([step.values for step in history])
    best = [step.best_fun for step in history]
    repeated = iterations.repeat(values.shape[1])
    ax.plot(repeated, values.ravel(), ".", color="#94a3b8", ms=4, label="each network's end")
    ax.plot(
        iterations, best, "o-", color=NEUTRAL, ms=4, drawstyle="steps-post", label="best so far"
    )
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set(xlabel="iteration", ylabel="f (problem units)")
    ax.legend(fontsize="small")
    return ax


def _runs(result: Solution) -> list[Trajectory]:
    return [result.run] if result.run else []


def _pictures(result: Solution) -> Iterator[Illustration]:
    problem = result.design.problem
    shown = result.first_runs or _runs(result)
    caption = "Each iteration restarts every network. The dots are the values where they settled."
    yield picture("convergence", caption, convergence, result)
    caption = "The variables against time, in the first iteration."
    yield picture("transients", caption, transients, shown, problem)
    yield from run_pictures(problem, shown, _runs(result))


def _decks(result: Solution, circuit: Circuit) -> dict[str, str]:
    """A deck that takes the first iterations' best starts through reset, settling and readout."""
    history = result.history[:_REPLAYED_ITERATIONS]
    if circuit.exact or not history:  # ideal sources have no such cycle
        return {}
    starts = []
    waits = []
    for step in history:
        starts.append(step.starts[np.argmin(circuit.problem.sense * step.values)])
        ample = 3 * step.durations.max() + circuit.epsilon
        waits.append(min(ample, circuit.usual_duration))
    return {"replay.cir": circuit.replay(starts, waits)}


KIND = Kind(Solution, _summary, _pictures, _runs, decks=_decks)
