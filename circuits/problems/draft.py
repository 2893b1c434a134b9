"""A problem as a reader hands it over: expressions that are not yet frozen into a graph."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from circuits.common.errors import InputError
from circuits.common.regions import Box, survey
from circuits.graph.core import Builder, Graph, Value
from circuits.problems.constraints import Constraint, each_between
from circuits.problems.expressions import statements
from circuits.problems.matrices import matrix_times
from circuits.problems.plant import Plant
from circuits.problems.tracing.calls import with_arguments
from circuits.problems.tracing.trace import trace
from circuits.problems.variables import Variables

# SciPy's {"type": ..., "fun": g} means 0 <= g <= this.
_UPPER_LIMIT_BY_TYPE = {"eq": 0.0, "ineq": np.inf}


@dataclass(frozen=True)
class Draft:
    """The parts of a problem, while more can still be added to them."""

    builder: Builder
    """Its inputs are the variables, and then the live inputs."""
    variables: Variables
    objective: Value = 0.0
    name: str = "problem"
    constraints: list[Constraint] = dataclasses.field(default_factory=list)
    parameters: dict[str, Any] = dataclasses.field(default_factory=dict)
    maximize: bool = False
    penalty: float | None = None
    networks: int | None = None
    inputs: Variables | None = None
    """The live inputs, if there are any."""
    notes: tuple[str, ...] = ()
    outputs: object = None
    """The names of the variables that are read out, as the user gave them. None means all."""
    plant: Plant | None = None
    field: list[Value] | None = None
    """The F of a variational inequality, whose natural residual is then the objective."""

    @property
    def x(self) -> list[Value]:
        """The symbols of the variables."""
        return self.builder.inputs[: len(self.variables.names)]

    @property
    def box(self) -> Box:
        """The bounds of the variables, and then of the live inputs."""
        regions = [each.region for each in (self.variables, self.inputs) if each]
        lower = np.concatenate([region.lower for region in regions])
        upper = np.concatenate([region.upper for region in regions])
        return Box(lower, upper)

    def survey(self) -> np.ndarray:
        """Sample points, the same every time: rows of the variables and then the live inputs."""
        points = survey(self.variables.region)
        if not self.inputs:
            return points
        return np.hstack([points, self.inputs.region.sample(np.random.default_rng(1), len(points))])

    def inputs_by_name(self, values: Sequence[Any] | np.ndarray | None = None) -> dict[str, Any]:
        """Each live input's share of `values`, which by default are the inputs' symbols."""
        if not self.inputs:
            return {}
        if values is None:
            values = self.builder.inputs[len(self.variables.names) :]
        return self.inputs.bind(values)

    def scope(self) -> dict[str, Any]:
        """What each name in an expression stands for."""
        return self.parameters | self.variables.bind(self.builder.inputs) | self.inputs_by_name()

    def finish(self) -> Graph:
        """The graph of the objective, and then of each constraint's gap."""
        return self.builder.finish([self.objective, *(row.gap for row in self.constraints)])

    def traced(self, fun: Callable[..., Any], args: Any = (), takes_x: bool = True) -> list[Value]:
        """The values of a NumPy function of x, checked against the function itself."""
        call = with_arguments(fun, args, list(self.inputs_by_name()), takes_x)
        n = len(self.variables.names)

        def call_at(function: Callable[..., Any], point: np.ndarray) -> Any:
            return call(function, point[:n], self.inputs_by_name(point[n:]))

        return trace(fun, call_at, self.builder, self.box, self.survey())

    def subject_to(self, given: object) -> Draft:
        """With more constraints, as users write them: one, a list, or a table by name."""
        added = self._read_constraints(given, None, len(self.constraints))
        return replace(self, constraints=[*self.constraints, *added])

    def _read_constraints(self, given: object, name: str | None, before: int) -> list[Constraint]:
        """`before` counts the constraints so far, for those whose number is their only name."""
        if given is None:
            return []
        if isinstance(given, str):
            return statements.constraints(given, self.scope(), name)

        members: list[tuple[str | None, object]]
        if isinstance(given, Mapping) and not _is_scipy_dictionary(given):
            members = [(str(key).strip(), member) for key, member in given.items()]
        elif isinstance(given, list | tuple):
            members = [(f"{name} [{k}]" if name else None, each) for k, each in enumerate(given)]
        else:
            return self._read_scipy_constraint(given, name or f"constraint {before + 1}")

        rows: list[Constraint] = []
        for member_name, member in members:
            rows += self._read_constraints(member, member_name, before + len(rows))
        return rows

    def _read_scipy_constraint(self, given: Any, name: str) -> list[Constraint]:
        """SciPy's classes are known by their attributes, which spares importing them."""
        if isinstance(given, Mapping):
            kind = str(given.get("type")).lower()
            if kind in _UPPER_LIMIT_BY_TYPE and "fun" in given:
                values = self.traced(given["fun"], given.get("args", ()))
                return each_between(name, 0.0, values, _UPPER_LIMIT_BY_TYPE[kind])
        elif hasattr(given, "lb") and hasattr(given, "ub"):
            if hasattr(given, "fun"):  # NonlinearConstraint
                values = self.traced(given.fun)
            elif hasattr(given, "A"):
                values = matrix_times(given.A, self.x, "A LinearConstraint")
            else:  # Bounds
                values = self.x
            return each_between(name, given.lb, values, given.ub)
        raise InputError(
            f'{given!r:.60} is no constraint. Give text such as "x + y <= 1", or SciPy\'s '
            'LinearConstraint, NonlinearConstraint, Bounds, or {"type": "ineq", "fun": g} with the '
            'type "ineq" or "eq".'
        )


def _is_scipy_dictionary(given: Mapping[Any, Any]) -> bool:
    """Whether this is one constraint in SciPy's form, and not a table of named ones."""
    return callable(given.get("fun")) or str(given.get("type")) in _UPPER_LIMIT_BY_TYPE
