"""The digital layer: it reads where a group of networks settled, and reseeds them."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from circuits.circuit.interface import Circuit, checked
from circuits.common import caps
from circuits.common.quantities import count, positive, quantity
from emulator.engines.pool import worker_count
from emulator.judge import Judge, Tolerance
from emulator.search import trimming
from emulator.search.assessment import Goal, conclude, usual_tolerance
from emulator.search.rounds import Setting
from emulator.search.solution import Solution
from emulator.search.state import SearchState
from emulator.search.strategies import Paper, make_search
from emulator.search.widening import until_inside
from emulator.transients.simulator import Simulator
from emulator.transients.starts import generator

_CALLED_OFF = "The callback stopped the search."


def minimize(
    circuit: Circuit | Sequence[Circuit],
    rng: Any = None,
    *,
    networks: int | None = None,
    max_iter: int | None = None,
    target: float | None = None,
    strategy: str | Paper = "scout",
    workers: int | None = 1,
    callback: Callable[..., Any] | None = None,
    engine: str = "ngspice",
    x0: Any = None,
    t_stop: float | str | None = None,
    target_tolerance: float | None = None,
    accuracy: float | str | None = None,
    tolerance: Tolerance = None,
    calibrate: bool | None = None,
    refine: int | None = None,
) -> Solution:
    """Search for the problem's global optimum, in its own sense, with a group of networks.

    A list of circuits gives each network its own copy. `x0` seeds the first networks. `t_stop` reads
    every run at a fixed time, in place of waiting for it to settle. `callback` gets the
    progress after each iteration, and stops the search by returning True or raising StopIteration.
    Ctrl-C also stops it, and the result then has `interrupted` set.

    An answer that is more than `accuracy` (5 % of full scale) from the problem's optimum is no
    success. `tolerance` limits the errors of single variables, in their own units: {"v": 0.5}.
    `calibrate` trims each network once. `refine` corrects the answer in that many rounds, with digital gradients.
    """
    copies = [
        checked(copy)
        for copy in (circuit if isinstance(circuit, list | tuple) and circuit else [circuit])
    ]
    value = None if target is None else quantity(target, "", "The target")
    if target_tolerance is None:
        target_tolerance = usual_tolerance(copies[0], value or 0)
    else:
        target_tolerance = positive(target_tolerance, "", "target_tolerance")
    calibrated, rounds = trimming.trimming_of(copies[0], calibrate, refine)
    goal = Goal(
        value, target_tolerance, Judge.checked(copies[0].problem, accuracy, tolerance), rounds
    )
    simulator, random = Simulator(engine, worker_count(workers), rough=True), generator(rng)

    def stop(search_state: SearchState) -> str:
        if callback and _asks_to_stop(callback, search_state.progress()):
            return _CALLED_OFF
        return "The target was reached." if goal.reached(search_state) else ""

    def search(group: Sequence[Circuit]) -> tuple[Solution, bool]:
        trims = trimming.calibrate_all(group, simulator) if calibrated else []
        search_state = SearchState(
            [trim.circuit for trim in trims] or list(group), simulator, t_stop
        )
        for trim in trims:
            search_state.charge(
                trim.gradients, trim.transients, trim.circuit_time / len(trims)
            )  # side by side
        try:
            reason = explore(
                search_state,
                random,
                networks=networks,
                max_iter=max_iter,
                strategy=strategy,
                x0=x0,
                persist=value is not None,
                stop=stop,
            )
            return conclude(search_state, goal, reason), reason == _CALLED_OFF
        except KeyboardInterrupt:
            if not search_state.history:
                raise
            return conclude(
                search_state, goal, "Interrupted; this is the best point so far.", interrupted=True
            ), True

    return until_inside(copies, search)


def explore(
    search_state: SearchState,
    rng: Any,
    *,
    networks: int | None = None,
    max_iter: int | None = None,
    strategy: str | Paper = "scout",
    x0: Any = None,
    persist: bool = False,
    stop: Callable[[SearchState], str] = lambda search_state: "",
) -> str:
    """Reseed the ledger's networks until the strategy, `stop` or the limit ends it. Say which did."""
    problem, tie = search_state.problem, 1e-9 * search_state.dynamics.spread
    usual = len(search_state.copies) if len(search_state.copies) > 1 else problem.networks
    size = count(usual if networks is None else networks, "networks", caps.NETWORKS)
    limit = count(100 if max_iter is None else max_iter, "max_iter", caps.ITERATIONS)
    setting = Setting(
        problem.region,
        problem.width,
        generator(rng),
        search_state.resolution,
        tie,
        persist,
        bool(problem.equalities),
    )
    search = make_search(strategy, setting)
    starts = problem.region.sample(setting.rng, size)
    if x0 is not None:
        given = problem.starts(x0)
        starts = np.vstack([given, starts[len(given) :]])
    while True:
        last = search_state.run(starts)
        if reason := stop(search_state):
            return reason
        if (proposal := search.propose(last)) is None:
            return "The best point stopped improving."
        if len(search_state.history) >= limit:
            return "The iteration limit was reached."
        starts = problem.region.project(proposal)


def _asks_to_stop(callback: Callable[..., Any], progress: OptimizeResult) -> bool:
    by_name = False
    with suppress(TypeError, ValueError):  # a built-in may have no signature
        named = inspect.signature(callback).parameters.get("intermediate_result")
        by_name = named is not None and named.kind is named.KEYWORD_ONLY
    try:
        answer = callback(intermediate_result=progress) if by_name else callback(progress)
    except StopIteration:
        return True
    return isinstance(answer, bool | np.bool_) and bool(answer)
