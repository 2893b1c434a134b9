"""Follows a function down both sides of each `if` on x, and joins what it returns.

A loop of n branches has 2^n paths. But where a branch only adds a term, both sides have the same future: a few
probing runs show that, and the future is then traced once.
"""

from collections.abc import Callable, Hashable

from circuits.graph.core import Expr, Value
from circuits.graph.pieces import choice_of, if_positive
from circuits.graph.terms import terms, unwrapped
from circuits.problems.tracing.symbols import DECIDE, Untraceable

_MOST_IN_A_RUN, _MOST_IN_ALL = 400, 150_000
_PROBES: tuple[Callable[[Hashable], bool], ...] = (
    lambda test: True,
    lambda test: False,
    lambda test: hash(test) % 7 < 4,
    lambda test: hash(test) % 7 >= 4,
)

Decisions = dict[Hashable, bool]
Run = tuple[list[Value], Expr | None]
"""What the function returned, and the first test u > 0 that had not been decided."""


def followed(call: Callable[[], list[Value]], known: Callable[[Expr], bool | None]) -> list[Value]:
    """`known` tells whether u > 0 throughout the bounds, or nowhere, so that no time goes into a dead branch."""
    return _Explorer(call, known).explore({})


def _key(u: Expr) -> Hashable:
    return u.node, u.scale, u.offset


class _Explorer:
    def __init__(
        self, call: Callable[[], list[Value]], known: Callable[[Expr], bool | None]
    ) -> None:
        self.call, self.known, self.work = call, known, 0
        self.settled: dict[Hashable, bool | None] = {}
        self.futures: dict[Hashable, list[Value]] = {}

    def explore(self, decisions: Decisions) -> list[Value]:
        first, test = self.run(decisions, _PROBES[0])
        if test is None:
            return first
        others = [self.run(decisions, probe)[0] for probe in _PROBES[1:]]
        if any(len(other) != len(first) for other in others):
            raise Untraceable("it returns more values on one side of a branch than on the other")
        future = (_key(test), *(_print(b - a) for other in others for a, b in zip(first, other)))
        if future not in self.futures:
            sides = [self.explore(decisions | {_key(test): side}) for side in (True, False)]
            joined = [if_positive(test, a, b) for a, b in zip(*sides)]
            self.futures[future] = [whole - part for whole, part in zip(joined, first)]
            return joined
        return [rest + part for rest, part in zip(self.futures[future], first)]

    def run(self, decisions: Decisions, probe: Callable[[Hashable], bool]) -> Run:
        open_tests: list[Expr] = []
        start = self.work

        def decide(condition: Value) -> bool:
            self.work += 1
            if self.work > min(start + _MOST_IN_A_RUN, _MOST_IN_ALL):
                raise Untraceable(
                    "it branches on x too often, or loops until x passes a test. "
                    "Write the choices with np.where, np.minimum or np.maximum"
                )
            while parts := choice_of(condition):
                condition = parts[1] if holds(unwrapped(parts[0])) else parts[2]
            return bool(condition)

        def holds(u: Value) -> bool:
            if not isinstance(u, Expr):
                return u > 0
            if (key := _key(u)) not in self.settled:
                self.settled[key] = self.known(u)
            if (outcome := decisions.get(key, self.settled[key])) is not None:
                return outcome
            open_tests.append(u)
            return probe(key)

        token = DECIDE.set(decide)
        try:
            return self.call(), next(iter(open_tests), None)
        finally:
            DECIDE.reset(token)


def _print(value: Value) -> Hashable:
    """The same for two sums that differ only in their rounding."""
    weights, constant = terms(value)
    return f"{constant:.10g}", frozenset(
        (index, f"{weight:.10g}") for index, weight in weights.items()
    )
