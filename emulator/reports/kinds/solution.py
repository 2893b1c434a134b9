"""The result of a search."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.quantities import engineering
from circuits.problems.problem import Problem
from circuits.technologies.opamp.circuit import OpAmpCircuit
from emulator.reports.drawing import NEUTRAL, Picture, axes, picture
from emulator.reports.kind import Kind
from emulator.reports.run_plots import run_pictures, transients
from emulator.reports.summary import Summary, SummaryTable, cells_of, peak_tables
from emulator.search.solution import Solution
from emulator.transients.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REPLAYED = 5


def _summary(result: Solution) -> Summary:
    problem = result.design.problem
    point = ", ".join(f"{name} = {value:.7g}" for name, value in zip(problem.names[:20], result.x))
    facts = {
        "maximum" if problem.maximize else "minimum": f"f = {result.fun:.9g}",
        "at": point + f", … ({problem.n} variables)" * (problem.n > 20),
        "KKT residual": f"{result.kkt_residual:.2g} of box width",
        **(
            {"offset": f"{result.offset:.2g} of box width from the ideal"}
            if result.get("offset")
            else {}
        ),
        **({"constraint violation": f"{result.violation:.3g}"} if problem.equalities else {}),
        **({"range built for": _range(problem)} if problem.given else {}),
        "search": f"{result.nit} iteration(s), {len(result.minima)} distinct optima; no proof that none is better",
        "transients": f"{result.transients} on {result.engine}: "
        + ", ".join(f"{n} {v}" for v, n in result.verdicts.items() if n),
        "time": f"{engineering(result.circuit_time, 's')} in the circuit, {result.wall_time:.2f} s on this computer",
    }
    minima = SummaryTable(
        "Distinct optima",
        [cells_of(minimum) for minimum in result.minima],
        ["fun", "x"],
        brief=False,
    )
    # Those that matter come first, since a terminal shows only so many.
    rows = sorted(
        result.get("constraints", []),
        key=lambda row: (row.violation <= row.tolerance, not row.active),
    )
    constraints = [
        SummaryTable("Constraints", rows, ["name", "violation", "multiplier", "active"])
    ] * bool(rows)
    tables = [minima, *constraints, *peak_tables([result.run] if result.run else [])]
    return Summary(
        "Global search",
        "SOLVED" if result.success else "NOT SOLVED",
        result.success,
        result.message,
        facts,
        tables,
    )


def _range(problem: Problem) -> str:
    sides = zip(problem.names[:6], problem.lower, problem.upper)
    return ", ".join(
        f"{name} from {low:.6g} to {high:.6g}" for name, low, high in sides
    ) + ", …" * (problem.n > 6)


def convergence(solution: Solution, ax: Axes | None = None) -> Axes:
    """The best value so far, among each iteration's end values."""
    ax, history = axes(ax), solution.history
    iterations, best = np.arange(1, len(history) + 1), np.array([step.best_fun for step in history])
    values = np.array([step.values for step in history])
    ax.plot(
        iterations.repeat(values.shape[1]),
        values.ravel(),
        ".",
        color="#94a3b8",
        ms=4,
        label="each network's end",
    )
    ax.plot(
        iterations, best, "o-", color=NEUTRAL, ms=4, drawstyle="steps-post", label="best so far"
    )
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set(xlabel="iteration", ylabel="f (problem units)")
    ax.legend(fontsize="small")
    return ax


def _runs(result: Solution) -> list[Trajectory]:
    return [result.run] if result.run else []


def _pictures(result: Solution) -> Iterator[Picture]:
    shown = result.first_runs or _runs(result)
    yield picture("convergence", "The supervisor's convergence.", convergence, result)
    yield picture(
        "transients", "The first iteration's transients.", transients, shown, result.design.problem
    )
    yield from run_pictures(result, shown, _runs(result))


def _decks(result: Solution, circuit: Circuit) -> dict[str, str]:
    """The first iterations' winners, through the controller's whole cycle. Ideal sources have none."""
    if not isinstance(circuit, OpAmpCircuit) or not (history := result.history[:_REPLAYED]):
        return {}
    waits = [
        min(3 * step.durations.max() + circuit.epsilon, circuit.horizon * circuit.epsilon)
        for step in history
    ]
    winners = [step.starts[np.argmin(circuit.problem.sense * step.values)] for step in history]
    return {"replay.cir": circuit.replay(winners, waits)}


KIND = Kind(Solution, _summary, _pictures, _runs, decks=_decks)
