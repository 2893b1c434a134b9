"""An answer on an artificial bound is no answer: the range is widened, and searched again."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from circuits.circuit.interface import Circuit
from circuits.problems.problem import Problem
from circuits.reductions.bounds.artificial import binding_sides, widened
from emulator.search.rebuilding import revise
from emulator.search.solution import Solution, Status, add_costs
from emulator.transients.trajectory import Verdict

_FACTORS = (10.0, 100.0, 1e3, 1e4)
"""By how many ranges a bound moves out, each time. After the last, the problem looks unbounded."""


class FinishedSearch(NamedTuple):
    solution: Solution
    was_stopped: bool
    """The user ended it, by the callback or with Ctrl-C."""

    @property
    def needs_more_range(self) -> bool:
        return self.solution.status == Status.UNBOUNDED and not self.was_stopped


GroupSearch = Callable[[Sequence[Circuit]], FinishedSearch]


def search_until_inside(copies: Sequence[Circuit], search: GroupSearch) -> Solution:
    """Search with these circuits, and on ever wider ranges while an artificial bound binds."""
    _, finished = revise(copies[0], search(copies), _Widening(copies, search))
    solution = finished.solution
    if finished.needs_more_range:
        solution.message = (
            f"The problem looks unbounded: add a bound or a constraint. {solution.message}"
        )
    return solution


def for_range(circuit: Circuit, problem: Problem) -> Circuit:
    """The circuit for another range of its problem, with every automatic choice made anew."""
    if problem.region is circuit.problem.region:
        return circuit
    left_open: dict[str, Any] = dict.fromkeys(circuit.dynamics.chosen)
    if circuit.epsilon_was_chosen:
        left_open["epsilon"] = None
    return circuit.rebuilt(problem=problem, **left_open)


@dataclass(frozen=True)
class _Widening:
    copies: Sequence[Circuit]
    search: GroupSearch
    rounds: int = len(_FACTORS)

    def proposals(self, circuit: Circuit, result: FinishedSearch, done: int) -> Iterator[Circuit]:
        if result.needs_more_range:
            sides = binding_sides(circuit.problem, result.solution.x)
            yield for_range(self.copies[0], widened(circuit.problem, sides, _FACTORS[done]))

    def attempt(
        self, proposal: Circuit, result: FinishedSearch, done: int
    ) -> FinishedSearch | None:
        group = [proposal.drawn(*copy.seed) if copy.seed else proposal for copy in self.copies]
        finished = self.search(group)
        solution = finished.solution
        if solution.verdict == Verdict.FAILED and not finished.was_stopped:
            return None
        add_costs(solution, result.solution)
        solution.message += (
            f" The range was widened {done + 1} time(s), "
            "since the answer lay on a bound that was not yours."
        )
        if not (solution.success or finished.was_stopped or finished.needs_more_range):
            solution.message += " The problem may be unbounded."
        return finished
