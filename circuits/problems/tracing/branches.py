"""Follows a function down both sides of each `if` on x, and joins what it returns.

Each `if` comes down to tests of the form u > 0. The function is run again and again, with each test
decided one way and then the other, and the results are joined by where(u > 0, a, b).

A loop of n branches has 2^n paths. But where a branch only adds a term, what follows it is the same
on both sides. A few probing runs show that, and what follows is then traced only once. The check
in trace.py catches a case in which the probes were misled.
"""

from collections.abc import Callable, Hashable
from typing import NamedTuple

from circuits.graph.core import Expr, Value
from circuits.graph.pieces import choice_of, if_positive
from circuits.graph.terms import terms, unwrapped
from circuits.problems.tracing.symbols import DECIDE, Untraceable

# These end a loop that runs until x passes a test, and a search of too many paths.
_MOST_BRANCHES_IN_A_RUN = 400
_MOST_BRANCHES_IN_ALL = 150_000

TestKey = tuple[int, float, float]
"""Identifies a test u > 0 from one run to the next."""
Probe = Callable[[TestKey], bool]
"""Decides the tests that are still open."""
KnownSign = Callable[[Expr], bool | None]
"""True if u > 0 throughout the bounds, False if nowhere, and None if that is not known."""

# Every test true, every test false, and two opposite mixtures that are arbitrary but repeatable.
_PROBES: tuple[Probe, ...] = (
    lambda test: True,
    lambda test: False,
    lambda test: hash(test) % 7 < 4,
    lambda test: hash(test) % 7 >= 4,
)


class _Path(NamedTuple):
    """One run of the function."""

    values: list[Value]
    first_open_test: Expr | None
    """The u of the first test that the probe had to decide, if there was one."""


def follow_branches(call: Callable[[], list[Value]], known_sign: KnownSign) -> list[Value]:
    """The values of `call()` over all its paths, but for those that `known_sign` rules out."""
    return _Explorer(call, known_sign).explore({})


class _Explorer:
    def __init__(self, call: Callable[[], list[Value]], known_sign: KnownSign) -> None:
        self.call = call
        self.known_sign = known_sign
        self.known_signs: dict[TestKey, bool | None] = {}
        self.branches = 0
        # For what follows a test: how its joined values differ from those of the first probe.
        self.corrections: dict[Hashable, list[Value]] = {}

    def explore(self, decisions: dict[TestKey, bool]) -> list[Value]:
        """The function's values, joined over every test that `decisions` leaves open."""
        values, test = self.run(decisions, _PROBES[0])
        if test is None:
            return values

        differences = []
        for path in [self.run(decisions, probe) for probe in _PROBES[1:]]:
            if len(path.values) != len(values):
                raise Untraceable(
                    "it returns more values on one side of a branch than on the other"
                )
            differences += [_fingerprint(b - a) for a, b in zip(values, path.values)]
        continuation = (_key(test), *differences)
        if continuation in self.corrections:
            return [change + value for change, value in zip(self.corrections[continuation], values)]

        if_true = self.explore(decisions | {_key(test): True})
        if_false = self.explore(decisions | {_key(test): False})
        joined = [if_positive(test, a, b) for a, b in zip(if_true, if_false)]
        self.corrections[continuation] = [whole - value for whole, value in zip(joined, values)]
        return joined

    def run(self, decisions: dict[TestKey, bool], probe: Probe) -> _Path:
        """Call the function once. The probe settles each test that is not decided or known."""
        open_tests: list[Expr] = []
        most_branches = min(self.branches + _MOST_BRANCHES_IN_A_RUN, _MOST_BRANCHES_IN_ALL)

        def is_positive(u: Value) -> bool:
            if not isinstance(u, Expr):
                return u > 0
            key = _key(u)
            if key not in self.known_signs:
                self.known_signs[key] = self.known_sign(u)
            outcome = decisions.get(key, self.known_signs[key])
            if outcome is not None:
                return outcome
            open_tests.append(u)
            return probe(key)

        def decide(condition: Value) -> bool:
            self.branches += 1
            if self.branches > most_branches:
                raise Untraceable(
                    "it branches on x too often, or loops until x passes a test. "
                    "Write the choices with np.where, np.minimum or np.maximum"
                )
            while choice := choice_of(condition):
                u, if_true, if_false = choice
                condition = if_true if is_positive(unwrapped(u)) else if_false
            return bool(condition)

        token = DECIDE.set(decide)
        try:
            values = self.call()
        finally:
            DECIDE.reset(token)
        return _Path(values, open_tests[0] if open_tests else None)


def _key(u: Expr) -> TestKey:
    return u.node, u.scale, u.offset


def _fingerprint(value: Value) -> Hashable:
    """The same for two sums that differ only in their rounding."""
    weights, constant = terms(value)
    rounded_weights = frozenset((index, f"{weight:.10g}") for index, weight in weights.items())
    return f"{constant:.10g}", rounded_weights
