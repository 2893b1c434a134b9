"""Judges a search's winner, and says what speaks against it. The answer itself stays as it is."""

import time
from typing import NamedTuple

import numpy as np

from circuits.building import build
from circuits.circuit.interface import Circuit
from circuits.common.text import listed, said
from circuits.networks.bounds.choice import binding_sides
from circuits.networks.optima import local_optimum
from emulator.records.design import Design
from emulator.search.feasibility import constraint_rows, infeasibility, leeway, unearned_gain
from emulator.search.retuning import retune
from emulator.search.solution import Minimum, Solution, Status
from emulator.search.state import SearchState
from emulator.search.trimming import refine
from emulator.transients.curvature import examine
from emulator.transients.error import equilibrium_error, likely_cause
from emulator.transients.procedures.parts import missed_start
from emulator.transients.simulator import Simulator

_NOTABLE_OFFSET = 5e-3


def usual_tolerance(circuit: Circuit, target: float) -> float:
    """1e-3, unless the objective's own scale calls for less or more."""
    spread = circuit.dynamics.spread
    return max(min(1e-3, 1e-4 * spread), 1e-12 * spread, 1e-6 * abs(target))


class Goal(NamedTuple):
    target: float | None
    tolerance: float
    accuracy: float
    refinements: int

    def met_at(self, circuit: Circuit, x: np.ndarray) -> bool:
        problem = circuit.problem
        return (
            self.target is None or problem.sense * (problem.fun(x) - self.target) <= self.tolerance
        )

    def reached(self, search_state: SearchState) -> bool:
        x, circuit = search_state.history[-1].best_x, search_state.circuit
        if self.target is None or search_state.best_rank[0] or not self.met_at(circuit, x):
            return False
        return circuit.dynamics.feasible(x, 1e-5 if search_state.procedure.exact else self.accuracy)


def _smoothing_loss(circuit: Circuit, x: np.ndarray) -> float | None:
    """What the ideal equation gains from x with a hundredth of the smoothing. None if that run fails."""
    dynamics, tolerance = circuit.dynamics, usual_tolerance(circuit, circuit.problem.fun(x))
    if dynamics.smoothing_error(x) <= tolerance:
        return 0.0
    sharper = build(circuit.problem, smoothing=max(dynamics.smoothing / 100, 1e-12))
    if examine(sharper.dynamics, sharper.dynamics.equilibrium_state(x), None).remaining < 1e-9:
        return 0.0  # dead on a symmetric kink, where the ODE would only chatter
    runs = [
        Simulator("ode", rough=True).run([network], x[None])[0] for network in (circuit, sharper)
    ]
    before, after = dynamics.merit(np.array([run.reading for run in runs])).tolist()
    if before - after > tolerance and runs[0].verdict != "failed":
        return before - after
    return None if any(run.verdict == "failed" for run in runs) else 0.0


def _smoothing_caution(circuit: Circuit, x: np.ndarray) -> str:
    if (loss := _smoothing_loss(circuit, x)) is None:
        return (
            f"Smoothing changes f by {circuit.dynamics.smoothing_error(x):.2g} here, and may have moved this optimum: "
            "we could not check, since the sharper run failed. Lower the smoothing."
        )
    return (
        f"Smoothing has moved this optimum, and costs {loss:.2g} in f. Lower the smoothing."
        if loss
        else ""
    )


def _outdone(circuit: Circuit, x: np.ndarray) -> str:
    """The solves that scaled a network give no answer, but they can refute one."""
    dynamics, problem = circuit.dynamics, circuit.problem
    if not len(dynamics.optima) or len(problem.inputs):
        return ""
    known = problem.fun(problem.region.project(dynamics.to_problem(dynamics.optima[0])))
    margin = 1e-3 * max(abs(known), min(dynamics.spread, 1.0))
    if problem.sense * (problem.fun(x) - known) <= margin:
        return ""
    # Real parts and wide kinks hold x beside its optimum, which must be worse too.
    if (own := local_optimum(problem, x)) is None or problem.sense * (
        problem.fun(own) - known
    ) <= margin:
        return ""
    return f"This optimum is only local: a digital solve has found a feasible point with f = {known:.7g}. Search longer."


def _inaccuracy(network: Circuit, x: np.ndarray, offset: float | None, accuracy: float) -> str:
    if offset is None:
        return (
            "The ideal equation does not come to rest from this reading, so its error is unknown."
        )
    if offset <= accuracy:
        return ""
    missed = f"It rests {offset:.2%} of the range from where the ideal equation does, past the accuracy of {accuracy:.2%}."
    return f"{missed} {likely_cause(network, x)}"


def conclude(
    search_state: SearchState, goal: Goal, reason: str, interrupted: bool = False
) -> Solution:
    circuit, problem, best = search_state.circuit, search_state.problem, search_state.best
    assert best is not None
    network, run = best.network, None if interrupted else search_state.confirm(best)
    if run:
        network, run = retune(search_state, network, run)
    retuned = network is not best.network
    if run and goal.refinements:
        refined = refine(network, run, goal.refinements, Simulator(search_state.simulator.engine))
        network, run = refined.circuit, refined.run
        search_state.charge(refined.gradients, refined.transients, refined.circuit_time)
    x, verdict, message = (
        (run.reading, run.verdict, run.message) if run else (best.x, best.verdict, best.message)
    )
    confirmed, exact = run is not None and verdict == "settled", search_state.procedure.exact
    slack = leeway(circuit, exact, goal.accuracy)
    rows = constraint_rows(
        circuit, x, run.multipliers[-1] if run and run.multipliers is not None else None, slack
    )
    infeasible = infeasibility(circuit, x, rows, slack)
    cramped = (
        [] if infeasible else [problem.names[i] for i in np.flatnonzero(binding_sides(problem, x))]
    )
    missed_better = search_state.missed_better(x)
    overloads = [str(peak) for peak in run.peaks if peak.overloaded] if run else []
    offset = equilibrium_error(network, x) if confirmed and not exact else None
    inaccurate = _inaccuracy(network, x, offset, goal.accuracy) if confirmed and not exact else ""
    doubts = said(
        infeasible,
        cramped and f"The range that was chosen for {listed(cramped)} holds the answer back.",
        verdict != "settled" and f"The best run's verdict is {verdict}: {message}",
        inaccurate,
        confirmed and not (infeasible or inaccurate) and _outdone(circuit, x),
        verdict == "settled"
        and missed_better
        and "A run that did not settle passed a better point, so the circuit cannot hold the optimum.",
        not goal.met_at(circuit, x) and f"The target {goal.target:g} was not reached.",
        not np.isfinite(problem.fun(x))
        and "The objective is not finite at this point. Narrow the bounds.",
    )
    cautions = said(
        *(
            f"{search_state.counts[v]} run(s) were {v}."
            for v in ("oscillating", "saturated", "failed")
            if search_state.counts[v]
        ),
        search_state.retries
        and f"{search_state.retries} run(s) were retried with other solver settings.",
        overloads and f"Overload: {overloads[0]}.",
        not infeasible and (problem.penalty or not exact) and unearned_gain(rows, problem.fun(x)),
        retuned
        and "The answer is that of a second circuit, built for this optimum with other gains or a narrower range.",
        search_state.gradients
        and f"Trimming used {search_state.gradients} gradient(s) that the controller evaluated.",
        search_state.reset_error > goal.accuracy and missed_start(search_state.reset_error),
        (offset or 0) > _NOTABLE_OFFSET
        and not inaccurate
        and f"The parts' errors hold it {offset:.1%} of box width from where the ideal equation rests.",
        confirmed and _smoothing_caution(network, x),
    )
    faults: dict[Status, object] = {
        Status.INFEASIBLE: infeasible,
        Status.UNBOUNDED: cramped,
        Status.INACCURATE: inaccurate,
    }
    faults[Status.UNFINISHED] = doubts or interrupted
    values = problem.fun(search_state.minima.points).tolist()
    return Solution(
        x=x,
        fun=problem.fun(x),
        success=not doubts and not interrupted,
        message=" ".join([*doubts, reason, *cautions]),
        status=int(next((status for status, found in faults.items() if found), Status.SOLVED)),
        nit=len(search_state.history),
        nfev=search_state.evaluations,
        verdict=verdict,
        gradients=search_state.gradients,
        transients=search_state.counts.total() + search_state.trimming_runs,
        verdicts=dict(search_state.counts),
        retries=search_state.retries,
        overloads=overloads,
        missed_better=missed_better,
        kkt_residual=network.dynamics.residual(x)
        * float((network.problem.width / problem.width).max()),
        violation=max((row.violation for row in rows), default=0.0),
        constraints=rows,
        offset=offset,
        minima=[Minimum(point, value) for point, value in zip(search_state.minima.points, values)],
        history=search_state.history,
        run=run,
        network=search_state.copies.index(best.network),
        first_runs=search_state.first_runs,
        epsilon=circuit.epsilon,
        circuit_time=float(search_state.circuit_time),
        wall_time=time.perf_counter() - search_state.started,
        solver_time=search_state.solver_time,
        engine=search_state.simulator.engine,
        interrupted=interrupted,
        design=Design.of(circuit),
    )
