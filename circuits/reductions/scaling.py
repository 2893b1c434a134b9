"""Scales every variable and input to -1..1, so that one set of tolerances suits any units.

    x = center + half_width * s

A variable whose bounds are equal becomes a constant.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from circuits.common.errors import InputError
from circuits.common.regions import Ball, Box, Region
from circuits.graph.core import Builder, Graph, Value
from circuits.problems.problem import Problem
from circuits.reductions.bounds.inputs import input_range
from circuits.reductions.reduction import Inverse, Reduced

_NARROWEST = 1e-100
_WIDEST = 1e100
"""Half-widths are squared and divided by, which must not overflow."""


class Scaling:
    """The reduction to the unit box or ball."""

    def accepts(self, problem: Problem) -> bool:
        return True

    def apply(self, problem: Problem) -> Reduced:
        frame = Frame(problem.region, input_range(problem))
        ones = np.ones(len(problem.inputs))
        values = frame.inputs_to_reduced(problem.inputs.values)
        scaled = replace(
            problem,
            names=tuple(problem.names[i] for i in frame.free),
            region=frame.unit,
            given=None,
            graph=frame.restate(problem.graph),
            field=frame.restate_field(problem.field) if problem.field else None,
            inputs=replace(problem.inputs, lower=-ones, upper=ones, values=values),
        )
        return Reduced(scaled, frame)


@dataclass(frozen=True, eq=False)
class Frame(Inverse):
    """The ranges, in the problem's units, that become -1..1."""

    region: Region
    inputs: Box

    def __post_init__(self) -> None:
        if not _NARROWEST <= self.half_width.min() <= self.half_width.max() <= _WIDEST:
            raise InputError(
                "A variable's range is under 1e-100 or over 1e100. Change its unit, or its bounds."
            )

    @cached_property
    def free(self) -> np.ndarray:
        """Indices of the variables that are not fixed."""
        return np.flatnonzero(self.region.width)

    @cached_property
    def center(self) -> np.ndarray:
        return self.region.center[self.free]

    @cached_property
    def half_width(self) -> np.ndarray:
        return self.region.width[self.free] / 2

    @cached_property
    def unit(self) -> Region:
        """The set of the scaled variables."""
        if isinstance(self.region, Ball):
            return Ball(np.zeros(len(self.free)), 1.0)
        return cube(len(self.free))

    @cached_property
    def whole(self) -> Region:
        """A set that holds the scaled variables and the scaled inputs."""
        if len(self.inputs.lower):
            return cube(len(self.free) + len(self.inputs.lower))
        return self.unit

    def to_reduced(self, x: np.ndarray) -> np.ndarray:
        return (x[..., self.free] - self.center) / self.half_width

    def to_original(self, x: np.ndarray) -> np.ndarray:
        values = self.center + self.half_width * x
        if len(self.free) == len(self.region.width):
            return values
        with_fixed = np.tile(self.region.lower, (*x.shape[:-1], 1))
        with_fixed[..., self.free] = values
        return with_fixed

    def inputs_to_reduced(self, inputs: np.ndarray) -> np.ndarray:
        width = np.where(self.inputs.width, self.inputs.width, 1)
        return 2 * (self.inputs.project(inputs) - self.inputs.center) / width

    def restate(self, graph: Graph) -> Graph:
        """A graph of the variables and inputs, as one of their scaled values."""
        centers = np.append(self.region.center, self.inputs.center)
        widths = np.append(self.region.width, self.inputs.width)
        varying = [*self.free, *range(len(self.region.width), graph.inputs)]
        builder = Builder(len(varying))
        point: list[Value] = centers.tolist()
        for scaled, index in zip(builder.inputs, varying):
            point[index] += scaled * float(widths[index] / 2)
        return builder.finish(graph.replay(point))

    def restate_field(self, field: Graph) -> Graph:
        """The same for a field, of which the free variables' entries stay, in their own units."""
        return self.restate(replace(field, outputs=tuple(field.outputs[i] for i in self.free)))


def cube(size: int) -> Box:
    """The box from -1 to 1 in `size` dimensions."""
    return Box(-np.ones(size), np.ones(size))
