"""A network's states, and the usual readout of the answer from them."""

from typing import NamedTuple

from circuits.graph.core import Builder, Graph
from circuits.networks.network import project
from circuits.problems.problem import Problem


class StateLimits(NamedTuple):
    """A range, in the problem's units, that nothing in the equation keeps a state within."""

    lower: float
    upper: float
    key: str
    """Under which the user can set it, in the [states] of a network file."""
    is_declared: bool
    """The user gave it. Otherwise it comes from runs of the ideal equation."""


class NetworkState(NamedTuple):
    """One integrator. Its value has no unit, and is of the order of 1."""

    name: str
    """For messages and for comments in a deck."""
    symbol: str
    """Its short name in formulas."""
    range: float = 1.0
    """How far from zero it can go."""
    start: float = 0.0
    """Where a reset leaves it, unless it starts from a variable."""
    variable: int | None = None
    """The variable of the reduced problem whose start a reset loads into it, if any."""
    constraint: int | None = None
    """The constraint of the reduced problem whose dual variable it holds, if any."""
    scale: float = 1.0
    """That dual variable, or other quantity, for one unit of state."""
    stops_after: float = 0.0
    """If it is a `TimeRamp`: the time, in units of eps, by which it has come to stand at 1."""
    origin: float = 0.0
    """What a state of zero stands for. With the `scale`, it gives a user's state its units."""
    limits: StateLimits | None = None
    """A run that passes them is reported."""
    sign: int = 0
    """1 or -1 if it stops at zero, and so keeps that sign. Its target then ends in `confine`."""

    @property
    def low(self) -> float:
        return 0.0 if self.sign > 0 else -self.range

    @property
    def high(self) -> float:
        return 0.0 if self.sign < 0 else self.range


def variable_states(reduced: Problem, ranges: list[float] | None = None) -> list[NetworkState]:
    """One state for each variable. x' stands for x, scaled to -1..1."""
    ranges = ranges or [1.0] * reduced.n
    return [
        NetworkState(name, f"{name}'", ranges[index], variable=index)
        for index, name in enumerate(reduced.names)
    ]


def direct_readout(reduced: Problem, size: int, projected: bool) -> Graph:
    """The readout of a network of `size` states that begins with its `variable_states`."""
    builder = Builder(size + len(reduced.inputs))
    answer = builder.inputs[: reduced.n]
    return builder.finish(project(answer, reduced.region) if projected else answer)


def with_readout(targets: Graph, readout: Graph) -> Graph:
    """One graph for both, which share what they have in common. The targets keep their indices."""
    builder = Builder(targets.inputs)
    for node in targets.nodes[targets.inputs :]:
        builder.intern(node)
    new_index = readout.walk(
        range(readout.inputs), lambda _, node, args: builder.intern(node._replace(args=tuple(args)))
    )
    outputs = (*targets.outputs, *(new_index[output] for output in readout.outputs))
    return Graph(targets.inputs, tuple(builder.nodes), outputs)
