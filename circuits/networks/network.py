"""What a network equation must provide. Each module in `forms/` defines one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from circuits.common.regions import Ball, Region
from circuits.graph.core import Value, apply, divide, total
from circuits.networks.options import NetworkOptions
from circuits.reductions.chain import CompiledProblem, usual_reductions
from circuits.reductions.reduction import Reduction

if TYPE_CHECKING:
    from circuits.networks.dynamics import Dynamics


@dataclass(frozen=True)
class Network(ABC):
    """A family of differential equations whose equilibria solve a problem."""

    name: int | str
    """What `form` takes, and what a result stores."""
    equation: str
    """In plain ASCII, for the head of a deck."""
    aliases: tuple[str, ...] = ()
    """Further names that `form` takes."""
    leaves_set: bool = False
    """The variables' states may leave the feasible set, and the answer is their projection."""
    anneals: bool = False
    """It has a ramp, whose length `anneal` sets."""

    def reductions(self, options: NetworkOptions) -> Sequence[Reduction]:
        """The steps from the user's problem to the one that `dynamics` is given.

        Every chain must give a finite range and scale it, as `RangeChoice` and `Scaling` do.
        """
        return usual_reductions(options.smoothing)

    @abstractmethod
    def dynamics(self, compiled: CompiledProblem, options: NetworkOptions) -> Dynamics:
        """The equation for `compiled.reduced`: its states, their rates and its readout.

        Raises
        ------
        InputError
            For a problem or an option that this network cannot take. The message says why.
        """


def project(values: Sequence[Value], unit: Region) -> list[Value]:
    """The projection P onto the unit box or ball, as nodes of a graph."""
    if isinstance(unit, Ball):
        excess = apply("ramp", total([value * value for value in values]) - 1)
        length = apply("sqrt", 1 + excess)
        # Interval arithmetic cannot see that the quotient is within the ball, so a guard says so.
        values = [apply("guard", divide(value, length), params=(-1.001, 1.001)) for value in values]
    return [apply("clip", value, params=(-1.0, 1.0)) for value in values]
