"""An answer on a bound that is not the user's is no answer: the range is widened, and the search is made again."""

from collections.abc import Callable, Sequence
from typing import Any

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.problems.problem import Problem
from circuits.reductions.bounds.artificial import binding_sides, widened
from emulator.search.solution import Solution, Status

_FACTORS = (10.0, 100.0, 1e3, 1e4)
_SPENT = ("nfev", "gradients", "transients", "circuit_time", "wall_time", "solver_time")


def for_range(circuit: Circuit, problem: Problem) -> Circuit:
    """The circuit for another range of its problem, with every automatic choice made anew."""
    if problem.region is circuit.problem.region:
        return circuit
    anew: dict[str, Any] = dict.fromkeys(
        [*circuit.dynamics.chosen, *["epsilon"] * circuit.epsilon_was_chosen]
    )
    return circuit.rebuilt(problem=problem, **anew)


def until_inside(
    copies: Sequence[Circuit], search: Callable[[Sequence[Circuit]], tuple[Solution, bool]]
) -> Solution:
    """`search` also says whether the user stopped it."""
    result, stopped = search(copies)
    for times, factor in enumerate(_FACTORS, 1):
        if stopped or result.status != Status.UNBOUNDED:
            return result
        problem, cramped = result.design.problem, result
        wider = widened(problem, binding_sides(problem, result.x), factor)
        try:
            nominal = for_range(copies[0], wider)
        except InputError:  # the objective overflows out there
            break
        result, stopped = search(
            [nominal.drawn(*copy.seed) if copy.seed else nominal for copy in copies]
        )
        if result.verdict == "failed" and not stopped:
            result = cramped
            break
        for key in _SPENT:
            result[key] += cramped[key]
        result.message += f" The range was widened {times} time(s), since the answer lay on a bound that was not yours."
        if not (result.success or stopped or result.status == Status.UNBOUNDED):
            result.message += " The problem may be unbounded."
    if result.status == Status.UNBOUNDED and not stopped:
        result.message = (
            f"The problem looks unbounded: add a bound or a constraint. {result.message}"
        )
    return result
