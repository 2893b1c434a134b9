"""Builds a circuit anew for what a search has shown, and runs it again.

`widening` and `retuning` each say which circuits are worth a try, and whether a try did better.
"""

from collections.abc import Iterator
from typing import Protocol, TypeVar

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError

Result = TypeVar("Result")


class Revision(Protocol[Result]):
    """One reason to replace a circuit with another."""

    @property
    def rounds(self) -> int:
        """The most times that the circuit is replaced."""

    def proposals(self, circuit: Circuit, result: Result, done: int) -> Iterator[Circuit]:
        """Circuits that may do better than `circuit` did, after `done` replacements."""

    def attempt(self, proposal: Circuit, result: Result, done: int) -> Result | None:
        """Run a proposal. Give its result if that is to replace `result`, and otherwise None."""


def revise(circuit: Circuit, result: Result, revision: Revision[Result]) -> tuple[Circuit, Result]:
    """Take the first proposal that does better, until none does. Give the last and its result."""
    for done in range(revision.rounds):
        for proposal in _buildable(revision.proposals(circuit, result, done)):
            better = revision.attempt(proposal, result, done)
            if better is not None:
                circuit = proposal
                result = better
                break
        else:
            break
    return circuit, result


def _buildable(proposals: Iterator[Circuit]) -> Iterator[Circuit]:
    """They end where one cannot be built, as when the objective overflows on a wider range."""
    try:
        yield from proposals
    except InputError:
        return
