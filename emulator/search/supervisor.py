"""The digital layer: it reads where a group of networks settled, and reseeds them."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from circuits.circuit.interface import Circuit, checked
from circuits.common import caps
from circuits.common.interrupts import keeping_interrupts
from circuits.common.quantities import count, positive, quantity
from emulator.engines.choice import as_engine
from emulator.engines.instrument.protocol import Instrument
from emulator.engines.pool import worker_count
from emulator.engines.protocol import Engine
from emulator.judge import Judge, Tolerance
from emulator.search import trimming
from emulator.search.assessment import Goal, conclude, usual_tolerance
from emulator.search.rounds import SearchSetting
from emulator.search.solution import Solution, add_costs
from emulator.search.state import SearchState
from emulator.search.strategies import AnyStrategy, make_search
from emulator.search.widening import FinishedSearch, search_until_inside
from emulator.transients.simulator import Simulator
from emulator.transients.starts import generator

_DEFAULT_ITERATIONS = 100
_TIE = 1e-9
"""The share of the objective's spread that a new minimum must gain, to count as progress."""

# Ideal sources end on their equilibrium whatever the step, so a convex problem's one run needs
# only the care that its settling time does. These are shares of a verification's care.
_MOST_CARE = 0.02
_LEAST_CARE = 1e-3
"""About that of a search."""
_FEW_STATES = 12
"""Beyond this, the care falls: among many states one is always at a limiter's corner."""


class StopReason(StrEnum):
    """Why a search ended, as the result's message says it."""

    TARGET = "The target was reached."
    STALLED = "The best point stopped improving."
    ITERATION_LIMIT = "The iteration limit was reached."
    CONVEX = "One run was made."
    CALLBACK = "The callback stopped the search."
    ENGINE_FAILED = "This is the best point of the runs that had finished."
    INTERRUPTED = "Interrupted; this is the best point so far."


@keeping_interrupts()
def minimize(
    circuit: Circuit | Sequence[Circuit],
    rng: int | np.random.Generator | None = None,
    *,
    networks: int | None = None,
    max_iter: int | None = None,
    target: float | None = None,
    strategy: AnyStrategy = "scout",
    workers: int | None = 1,
    callback: Callable[..., Any] | None = None,
    engine: str | Engine | Instrument = "ngspice",
    x0: ArrayLike | None = None,
    t_stop: float | str | None = None,
    target_tolerance: float | None = None,
    accuracy: float | str | None = None,
    tolerance: Tolerance = None,
    calibrate: bool | None = None,
    refine: int | None = None,
) -> Solution:
    """Search for the problem's global optimum, in its own sense, with a group of networks.

    In each iteration every network settles from a start, and the strategy picks the next starts
    from the readings. Ctrl-C stops the search, and the result then has `interrupted` set.

    A problem that is proved convex gets one network and one iteration, unless that run fails, or
    the call or the problem sets the size of the group.

    Parameters
    ----------
    circuit : Circuit or list of Circuit
        A list gives each network its own copy, such as those of `circuit.group(seed)`.
    rng : int or numpy.random.Generator, optional
        The seed of the starts. One seed gives one result, for any number of workers.
    networks : int, optional
        The size of the group. The default is the number of copies, or else the problem's own.
    max_iter : int, optional
        The most iterations; 100 by default.
    target : float, optional
        Stop once f is this good. A search that does not get there is no success.
    strategy : {"scout", "paper", "restart"}, Paper or Strategy
        How the next starts are picked.
    workers : int or None
        The number of simulator processes. None takes one for each core.
    callback : callable, optional
        It gets the progress after each iteration, as in SciPy. It stops the search by returning
        True or raising StopIteration.
    engine : {"ngspice", "ode", "blocks"} or Engine or Instrument
        What runs the transients. If an instrument fails, the search ends with what it has found.
    x0 : array_like, optional
        A start, or rows of starts, for the first networks, in the problem's units.
    t_stop : float or str, optional
        Read every run after this many seconds, in place of waiting for it to settle.
    target_tolerance : float, optional
        How far f may fall short of the target. The default is 1e-3, scaled to the objective.
    accuracy : float or str, optional
        The largest error of a success, as a fraction of full scale; 5 % by default.
    tolerance : dict, optional
        The largest errors of single variables, in their own units, as in ``{"v": 0.5}``.
    calibrate : bool, optional
        Measure and trim each network's offsets once. The default is the hardware's.
    refine : int, optional
        Correct the answer in this many rounds, with digital gradients through the trim DACs.
        The default is the hardware's.

    Returns
    -------
    Solution
        SciPy's `OptimizeResult`, with further fields. `x` is a circuit's own reading. A search
        that fails is a result too, with `success` False and the cause in `message`.

    Raises
    ------
    InputError
        If an argument cannot be used.
    SimulatorError
        If ngspice is missing or broken.
    """
    copies = _checked_copies(circuit)
    target, target_tolerance = _checked_target(copies[0], target, target_tolerance)
    runner = as_engine(engine)
    calibrates, refinements = trimming.trimming_of(runner.as_seen(copies[0]), calibrate, refine)
    trimming.check_engine(runner, calibrates, refinements)
    judge = Judge.checked(copies[0].problem, accuracy, tolerance)
    goal = Goal(target, target_tolerance, judge, refinements)
    simulator = Simulator(runner, worker_count(workers), rough=True)
    random = generator(rng)
    problem = copies[0].problem
    size_is_set = networks is not None or problem.networks_were_set
    one_run_suffices = not size_is_set and circuit is copies[0] and problem.convex

    def stop(search_state: SearchState) -> StopReason | None:
        if runner.fault:
            return StopReason.ENGINE_FAILED
        if callback and _asks_to_stop(callback, search_state.progress()):
            return StopReason.CALLBACK
        return StopReason.TARGET if goal.reached(search_state) else None

    def finished(search_state: SearchState, reseeds: bool) -> FinishedSearch:
        try:
            reason = explore(
                search_state,
                random,
                networks=networks if reseeds else 1,
                max_iter=max_iter,
                strategy=strategy,
                x0=x0,
                persist=target is not None,
                stop=stop if reseeds else lambda state: stop(state) or StopReason.CONVEX,
            )
            solution = conclude(search_state, goal, reason)
            was_stopped = reason is StopReason.CALLBACK or bool(runner.fault)
            return FinishedSearch(solution, was_stopped)
        except KeyboardInterrupt:
            if not search_state.history:
                raise
            solution = conclude(search_state, goal, StopReason.INTERRUPTED, interrupted=True)
            return FinishedSearch(solution, was_stopped=True)

    def search(designs: Sequence[Circuit]) -> FinishedSearch:
        group = [runner.as_seen(design) for design in designs]
        if calibrates:
            search_state = _calibrated(group, simulator, t_stop)
        else:
            search_state = SearchState(list(group), simulator, t_stop)
        if not one_run_suffices:
            return finished(search_state, reseeds=True)

        search_state.simulator = _for_one_run(simulator, group[0])
        first = finished(search_state, reseeds=False)
        if first.solution.success or first.was_stopped or first.needs_more_range:
            return first
        try:
            second = finished(SearchState(search_state.copies, simulator, t_stop), reseeds=True)
        except KeyboardInterrupt:  # before the search had a point of its own
            first.solution.interrupted = True
            return first._replace(was_stopped=True)
        add_costs(second.solution, first.solution)
        second.solution.message += " The problem is convex, but one run alone did not solve it."
        return second

    return search_until_inside(copies, search)


def explore(
    search_state: SearchState,
    rng: int | np.random.Generator | None,
    *,
    networks: int | None = None,
    max_iter: int | None = None,
    strategy: AnyStrategy = "scout",
    x0: ArrayLike | None = None,
    persist: bool = False,
    stop: Callable[[SearchState], StopReason | None] | None = None,
) -> StopReason:
    """Reseed the networks until the strategy, `stop` or the limit ends it. Say which did.

    With `persist`, a strategy does not stop for stalling.
    """
    problem = search_state.problem
    if networks is None:
        networks = len(search_state.copies) if len(search_state.copies) > 1 else problem.networks
    if max_iter is None:
        max_iter = _DEFAULT_ITERATIONS
    size = count(networks, "networks", caps.NETWORKS)
    limit = count(max_iter, "max_iter", caps.ITERATIONS)
    setting = SearchSetting(
        region=problem.region,
        width=problem.width,
        rng=generator(rng),
        resolution=search_state.resolution,
        tie=_TIE * search_state.dynamics.spread,
        persist=persist,
        constrained=bool(problem.equalities),
        bits=int(problem.is_binary.sum()),
    )
    search = make_search(strategy, setting)
    starts = problem.region.sample(setting.rng, size)
    if x0 is not None:
        given = problem.starts(x0)
        starts = np.vstack([given, starts[len(given) :]])
    while True:
        last = search_state.run(starts)
        reason = stop(search_state) if stop else None
        if reason:
            return reason
        proposal = search.propose(last)
        if proposal is None:
            return StopReason.STALLED
        if len(search_state.history) >= limit:
            return StopReason.ITERATION_LIMIT
        starts = problem.region.project(proposal)


def _checked_copies(circuit: Circuit | Sequence[Circuit]) -> list[Circuit]:
    if isinstance(circuit, list | tuple) and circuit:
        return [checked(copy) for copy in circuit]
    return [checked(circuit)]


def _checked_target(
    circuit: Circuit, target: float | None, tolerance: float | None
) -> tuple[float | None, float]:
    if target is not None:
        target = quantity(target, "", "The target")
    if tolerance is None:
        return target, usual_tolerance(circuit, target or 0)
    return target, positive(tolerance, "", "target_tolerance")


def _for_one_run(simulator: Simulator, circuit: Circuit) -> Simulator:
    """The run is not repeated to confirm it, so it is made with care, and probed for stability."""
    if not simulator.procedure(circuit).exact:
        return replace(simulator, rough=False)
    care = _MOST_CARE * min(_FEW_STATES / circuit.dynamics.size, 1.0) ** 2
    return replace(simulator, rough=False, tighten=max(care, _LEAST_CARE))


def _calibrated(
    group: Sequence[Circuit], simulator: Simulator, t_stop: float | str | None
) -> SearchState:
    """A search that starts with each copy's offsets trimmed, and with the cost of that."""
    calibrations = trimming.calibrate_all(group, simulator)
    copies = [calibration.circuit for calibration in calibrations] or list(group)
    search_state = SearchState(copies, simulator, t_stop)
    for calibration in calibrations:
        share_of_time = calibration.circuit_time / len(calibrations)  # they run side by side
        search_state.charge(calibration.gradients, calibration.transients, share_of_time)
    return search_state


def _asks_to_stop(callback: Callable[..., Any], progress: OptimizeResult) -> bool:
    try:
        if _takes_result_by_name(callback):
            answer = callback(intermediate_result=progress)
        else:
            answer = callback(progress)
    except StopIteration:
        return True
    return isinstance(answer, bool | np.bool_) and bool(answer)


def _takes_result_by_name(callback: Callable[..., Any]) -> bool:
    try:
        parameter = inspect.signature(callback).parameters.get("intermediate_result")
    except (TypeError, ValueError):  # a built-in may have no signature
        return False
    return parameter is not None and parameter.kind is parameter.KEYWORD_ONLY
