"""Turns a finished search into a `Solution`: confirms the winner, has it judged, and reports."""

import time
from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.quantities import percent
from emulator.judge import Assessment, ErrorSource, FailureKind, Judge, explain
from emulator.judge.constraints import unearned_gain
from emulator.records.design import Design
from emulator.search.retuning import retune
from emulator.search.sequence import one_after_another
from emulator.search.solution import Minimum, Solution, Status
from emulator.search.state import SearchState
from emulator.search.trimming import refine
from emulator.transients.procedures.parts import missed_start
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import Trajectory, Verdict

_NOTABLE_ERROR = 5e-3
"""Of full scale. A larger error gets a warning, even where the accuracy allows it."""
_EXACT_FEASIBILITY = 1e-5
"""Of full scale. A search's loose runs on ideal sources meet their constraints this closely."""
_CLEARLY_BETTER = 1e-3
"""Of the objective's size. A known optimum must beat the answer by this much to refute it."""
_ROUNDING = 1e-10
"""Of the objective's spread. Values at two corners that differ by less are equal."""
_STATUS_OF = {
    FailureKind.INFEASIBLE: Status.INFEASIBLE,
    FailureKind.ARTIFICIAL_BOUND: Status.UNBOUNDED,
    FailureKind.OUT_OF_RANGE: Status.INACCURATE,
    FailureKind.INACCURATE: Status.INACCURATE,
}


def usual_tolerance(circuit: Circuit, target: float) -> float:
    """How near f must come to a target: 1e-3, unless the objective's scale calls for another."""
    spread = circuit.dynamics.spread
    return max(min(1e-3, 1e-4 * spread), 1e-12 * spread, 1e-6 * abs(target))


class Goal(NamedTuple):
    """What the user asked of a search."""

    target: float | None
    tolerance: float
    """How far f may fall short of the target."""
    judge: Judge
    refinements: int

    def met_at(self, circuit: Circuit, x: np.ndarray) -> bool:
        """Whether f at x reaches the target, if there is one."""
        if self.target is None:
            return True
        problem = circuit.problem
        return problem.sense * (problem.fun(x) - self.target) <= self.tolerance

    def reached(self, search_state: SearchState) -> bool:
        """Whether the search may stop: its best run settled on a feasible point at the target."""
        circuit = search_state.circuit
        x = search_state.history[-1].best_x
        if self.target is None or search_state.best_rank[0] or not self.met_at(circuit, x):
            return False
        slack = _EXACT_FEASIBILITY if search_state.procedure.exact else self.judge.accuracy
        return circuit.dynamics.feasible(x, slack)


class _Winner(NamedTuple):
    """The search's best reading, after it was run again at full accuracy."""

    network: Circuit
    """The circuit that gave the reading, with any trims."""
    run: Trajectory | None
    """None if the search was interrupted before that run, or its engine has failed."""
    x: np.ndarray
    verdict: str
    message: str
    was_retuned: bool = False

    @property
    def is_confirmed(self) -> bool:
        return self.run is not None and self.verdict == Verdict.SETTLED

    @property
    def overloads(self) -> list[str]:
        peaks = self.run.peaks if self.run else []
        return [str(peak) for peak in peaks if peak.overloaded]


def conclude(
    search_state: SearchState, goal: Goal, reason: str, interrupted: bool = False
) -> Solution:
    """The result of a search that ended for this `reason`. The judge never changes the answer."""
    circuit = search_state.circuit
    problem = search_state.problem
    best = search_state.best
    assert best is not None
    engine = search_state.procedure.engine
    winner = unconfirmed = _Winner(best.network, None, best.x, best.verdict, best.message)
    if not interrupted and not engine.fault:
        winner = _confirmed_winner(search_state, goal)
    if engine.fault:  # perhaps only now, in the confirmation
        winner = unconfirmed
    assessment = _assess(search_state, goal, winner)
    failures = _failures(search_state, goal, winner, assessment)
    warnings = _search_warnings(search_state, goal, winner)
    warnings += _answer_warnings(search_state, winner, assessment)
    success = not failures and not interrupted

    # A second circuit may have a narrower range, and the residual is a fraction of the first one's.
    narrowing = float((winner.network.problem.width / problem.width).max())
    residual = winner.network.dynamics.residual(winner.x) * narrowing
    if success and problem.convex:
        reason += (
            " The problem is convex, so this optimum is global. "
            f"Its KKT residual is {percent(residual)} of full scale."
        )
    minima = search_state.minima.points
    return Solution(
        x=winner.x,
        fun=problem.fun(winner.x),
        success=success,
        message=" ".join([*failures, reason, *warnings]),
        status=int(_status(assessment, success, was_cut_off=bool(engine.fault))),
        nit=len(search_state.history),
        nfev=search_state.evaluations,
        verdict=winner.verdict,
        gradients=search_state.gradients,
        transients=search_state.counts.total() + search_state.trimming_runs,
        verdicts=dict(search_state.counts),
        retries=search_state.retries,
        overloads=winner.overloads,
        missed_better=search_state.missed_better(winner.x),
        convex=problem.convex,
        kkt_residual=residual,
        violation=max((row.violation for row in assessment.constraints), default=0.0),
        constraints=assessment.constraints,
        offset=None if search_state.procedure.exact else _offset(circuit, winner.x, assessment),
        error=assessment.error,
        errors=assessment.errors,
        hit_rate=search_state.hit_rate(_same_value_within(circuit, best.x)),
        minima=[Minimum(x, fun) for x, fun in zip(minima, problem.fun(minima).tolist())],
        history=search_state.history,
        run=winner.run,
        network=search_state.copies.index(best.network),
        first_runs=search_state.first_runs,
        epsilon=circuit.epsilon,
        circuit_time=float(search_state.circuit_time),
        wall_time=time.perf_counter() - search_state.started,
        solver_time=search_state.solver_time,
        engine=search_state.simulator.engine_name,
        interrupted=interrupted,
        design=Design.of(circuit),
    )


def _same_value_within(circuit: Circuit, x: np.ndarray) -> float:
    """How far from f(x) a value may be, and count as the same. Binary readings are exact."""
    problem = circuit.problem
    if problem.is_binary[circuit.dynamics.free].all():
        return _ROUNDING * circuit.dynamics.spread
    return usual_tolerance(circuit, problem.fun(x))


def _confirmed_winner(search_state: SearchState, goal: Goal) -> _Winner:
    """Run the best start again at full accuracy, then retune and refine it if need be."""
    best = search_state.best
    assert best is not None
    network, run = retune(search_state, best.network, search_state.confirm(best))
    was_retuned = network is not best.network
    if goal.refinements:
        refined = refine(network, run, goal.refinements, Simulator(search_state.simulator.engine))
        network = refined.circuit
        if refined.run is not run:
            run = one_after_another(run, refined.run)
        search_state.charge(refined.gradients, refined.transients, refined.circuit_time)
    return _Winner(network, run, run.reading, run.verdict, run.message, was_retuned)


def _assess(search_state: SearchState, goal: Goal, winner: _Winner) -> Assessment:
    duals = None
    if winner.run is not None and winner.run.multipliers is not None:
        duals = winner.run.multipliers[-1]
    return goal.judge.assess(
        search_state.circuit,
        winner.x,
        exact=search_state.procedure.exact,
        duals=duals,
        measure=winner.is_confirmed,
    )


def _offset(circuit: Circuit, x: np.ndarray, assessment: Assessment) -> float | None:
    """How far the reading lies from the ideal equation's equilibrium, of full scale."""
    if assessment.equilibrium is None:
        return None
    return float(np.abs((x - assessment.equilibrium) / circuit.problem.output_width).max())


def _status(assessment: Assessment, success: bool, was_cut_off: bool) -> Status:
    if assessment.failures and not was_cut_off:
        return _STATUS_OF[assessment.failures[0].kind]
    return Status.SOLVED if success else Status.UNFINISHED


def _failures(
    search_state: SearchState, goal: Goal, winner: _Winner, assessment: Assessment
) -> list[str]:
    """What the judge found, and what speaks against the answer as a global optimum."""
    circuit = search_state.circuit
    fault = search_state.procedure.engine.fault
    if fault:
        return [f"The search ended early, since {fault}."]
    failures = [failure.message for failure in assessment.failures]
    errors = assessment.errors
    if errors is not None and assessment.has(FailureKind.INACCURATE):
        failures.append(explain(winner.network, winner.x, errors))
    if winner.verdict != Verdict.SETTLED:
        failures.append(f"The best run's verdict is {winner.verdict}: {winner.message}")
    elif search_state.missed_better(winner.x):
        failures.append(
            "A run that did not settle passed a better point, "
            "so the circuit cannot hold the optimum."
        )
    if errors is not None and assessment.passed:
        better = _better_known_value(circuit, winner.x, errors.optimum)
        if better is not None:
            failures.append(
                "This optimum is only local: a digital solve has found a feasible point with "
                f"f = {better:.7g}. Search longer."
            )
    if not goal.met_at(circuit, winner.x):
        failures.append(f"The target {goal.target:g} was not reached.")
    if not np.isfinite(circuit.problem.fun(winner.x)):
        failures.append("The objective is not finite at this point. Narrow the bounds.")
    return failures


def _better_known_value(circuit: Circuit, x: np.ndarray, optimum: np.ndarray) -> float | None:
    """The presolve that scaled the circuit gives no answer, but its best value can refute one."""
    dynamics = circuit.dynamics
    problem = circuit.problem
    if not len(dynamics.known_optima) or len(problem.inputs):
        return None
    known = problem.fun(dynamics.known_optima[0])
    margin = _CLEARLY_BETTER * max(abs(known), min(dynamics.spread, 1.0))
    # Real parts and smoothing hold x beside its own optimum, so that must be worse too.
    shortfalls = problem.sense * (problem.fun(np.array([x, optimum])) - known)
    return known if (shortfalls > margin).all() else None


def _search_warnings(search_state: SearchState, goal: Goal, winner: _Winner) -> list[str]:
    """What happened along the way that the user should know."""
    warnings = []
    for verdict in (Verdict.OSCILLATING, Verdict.SATURATED, Verdict.FAILED):
        if search_state.counts[verdict]:
            warnings.append(f"{search_state.counts[verdict]} run(s) were {verdict}.")
    problem = search_state.problem
    if problem.binary_names and problem.equalities and search_state.counts[Verdict.SATURATED]:
        warnings.append("A run that ends at an infeasible corner counts as saturated.")
    if search_state.retries:
        warnings.append(f"{search_state.retries} run(s) were retried with other solver settings.")
    if winner.overloads:
        warnings.append(f"Overload: {winner.overloads[0]}.")
    if winner.run and winner.run.range_warning and winner.is_confirmed:
        warnings.append(winner.run.range_warning)
    if winner.was_retuned:
        warnings.append(
            "The answer is that of a second circuit, "
            "built for this optimum with other gains or a narrower range."
        )
    if search_state.gradients:
        warnings.append(
            f"Trimming used {search_state.gradients} gradient(s) that the controller evaluated."
        )
    if search_state.reset_error > goal.judge.accuracy:
        warnings.append(missed_start(search_state.reset_error, search_state.circuit))
    return warnings


def _answer_warnings(
    search_state: SearchState, winner: _Winner, assessment: Assessment
) -> list[str]:
    """What limits the answer's precision, whether or not it passed."""
    problem = search_state.problem
    exact = search_state.procedure.exact
    warnings = []
    may_lie_outside = problem.penalty or not exact
    if may_lie_outside and not assessment.has(FailureKind.INFEASIBLE):
        warnings.append(unearned_gain(assessment.constraints, problem.fun(winner.x)))
    errors = assessment.errors
    if errors is not None and assessment.equilibrium is not None:
        is_notable = errors.total > _NOTABLE_ERROR or (errors.chosen_ranges and not exact)
        if is_notable and not assessment.has(FailureKind.INACCURATE):
            warnings.append(f"The error is {errors.describe(problem)}.")
        if is_notable or assessment.has(FailureKind.INACCURATE):
            warnings += errors.remarks(problem)
        if ErrorSource.SMOOTHING in errors.parts:
            values = problem.fun(np.array([assessment.equilibrium, errors.optimum]))
            loss = problem.sense * (values[0] - values[1])
            if loss > usual_tolerance(search_state.circuit, values[1]):
                warnings.append(
                    f"Smoothing has moved this optimum by "
                    f"{percent(errors.parts[ErrorSource.SMOOTHING])} of full scale, "
                    f"and costs {loss:.2g} in f. Lower the smoothing."
                )
    return [warning for warning in warnings if warning]
