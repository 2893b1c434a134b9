"""Between a problem's units and a network's, in which every variable and input runs from -1 to 1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from circuits.common.errors import InputError
from circuits.common.regions import Ball, Box, Region
from circuits.graph.core import Builder, Graph, Value


@dataclass(frozen=True, eq=False)
class Frame:
    region: Region
    inputs: Box

    def __post_init__(self) -> None:
        if not 1e-100 <= self.half_width.min() <= self.half_width.max() <= 1e100:
            raise InputError(
                "A variable's range is under 1e-100 or over 1e100. Change its unit, or its bounds."
            )

    @cached_property
    def free(self) -> np.ndarray:
        """Indices of the variables that are not fixed. Each has one state."""
        return np.flatnonzero(self.region.width)

    @cached_property
    def center(self) -> np.ndarray:
        return self.region.center[self.free]

    @cached_property
    def half_width(self) -> np.ndarray:
        return self.region.width[self.free] / 2

    @cached_property
    def unit(self) -> Region:
        """The set, in states."""
        return (
            Ball(np.zeros(len(self.free)), 1.0)
            if isinstance(self.region, Ball)
            else cube(len(self.free))
        )

    @cached_property
    def whole(self) -> Region:
        """A set that holds the states and the inputs."""
        return (
            cube(len(self.free) + len(self.inputs.lower)) if len(self.inputs.lower) else self.unit
        )

    def states(self, x: np.ndarray) -> np.ndarray:
        return (x[..., self.free] - self.center) / self.half_width

    def scaled(self, inputs: np.ndarray) -> np.ndarray:
        return (
            2
            * (self.inputs.project(inputs) - self.inputs.center)
            / np.where(self.inputs.width, self.inputs.width, 1)
        )

    def points(self, rows: np.ndarray) -> np.ndarray:
        """Rows of variables and inputs, as rows of states and scaled inputs."""
        return np.hstack([self.states(rows), self.scaled(rows[:, len(self.region.width) :])])

    def restate(self, graph: Graph) -> Graph:
        """A graph of the variables and inputs, as one of the states and scaled inputs."""
        centers, widths = (
            np.append(self.region.center, self.inputs.center),
            np.append(self.region.width, self.inputs.width),
        )
        live = [*self.free, *range(len(self.region.width), graph.inputs)]
        builder = Builder(len(live))
        x: list[Value] = centers.tolist()
        for state, index in zip(builder.inputs, live):
            x[index] += state * float(widths[index] / 2)
        return builder.finish(graph.replay(x))


def cube(size: int) -> Box:
    return Box(-np.ones(size), np.ones(size))
