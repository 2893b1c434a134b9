"""A problem as a reader hands it over: expressions that are not yet frozen into a graph."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from circuits.common.errors import InputError
from circuits.common.regions import Box, survey
from circuits.graph.core import Builder, Value
from circuits.problems.constraints import Constraint, each_between
from circuits.problems.expressions import statements
from circuits.problems.matrices import times
from circuits.problems.tracing.calls import with_arguments
from circuits.problems.tracing.trace import trace
from circuits.problems.variables import Variables

_DICTIONARY_LIMITS = {"eq": 0.0, "ineq": np.inf}


@dataclass(frozen=True)
class Draft:
    builder: Builder
    variables: Variables
    objective: Value = 0.0
    name: str = "problem"
    constraints: list[Constraint] = field(default_factory=list)
    constants: dict[str, Any] = field(default_factory=dict)
    maximize: bool = False
    penalty: float | None = None
    networks: int | None = None
    inputs: Variables | None = None
    """The live inputs. In the builder, they follow the variables."""
    notes: tuple[str, ...] = ()

    @property
    def x(self) -> list[Value]:
        return self.builder.inputs[: len(self.variables.names)]

    def live(self, values: Sequence[Any] | None = None) -> dict[str, Any]:
        """The symbol, or the vector of symbols, for each input's name; or its share of `values`."""
        if not self.inputs:
            return {}
        return self.inputs.bind(
            self.builder.inputs[len(self.variables.names) :] if values is None else values
        )

    def scope(self) -> dict[str, Any]:
        """What each name in an expression stands for."""
        return self.constants | self.variables.bind(self.builder.inputs) | self.live()

    def traced(self, fun: Any, args: Any = (), takes_x: bool = True) -> list[Value]:
        """The values of a NumPy function of x, checked against the function itself."""
        call, n = with_arguments(fun, args, list(self.live()), takes_x), len(self.variables.names)
        of_point = lambda function, point: call(function, point[:n], self.live(point[n:]))
        regions, points = [self.variables.region], survey(self.variables.region)
        if self.inputs:
            regions.append(self.inputs.region)
            points = np.hstack(
                [points, self.inputs.region.sample(np.random.default_rng(1), len(points))]
            )
        box = Box(*np.hstack([[region.lower, region.upper] for region in regions]))
        return trace(fun, of_point, self.builder, box, points)

    def subject_to(self, given: Any) -> "Draft":
        """With more constraints, as users write them: one, a list, or a table by name."""
        return replace(
            self, constraints=[*self.constraints, *self._read(given, None, len(self.constraints))]
        )

    def _read(self, given: Any, name: str | None, before: int) -> list[Constraint]:
        """`before` counts the constraints so far, for those that have no name but their number."""
        parts: list[tuple[Any, str | None]]
        if isinstance(given, str):
            return statements.constraints(given, self.scope(), name)
        if isinstance(given, Mapping) and not (
            callable(given.get("fun")) or str(given.get("type")) in _DICTIONARY_LIMITS
        ):
            parts = [(each, str(key).strip()) for key, each in given.items()]
        elif isinstance(given, list | tuple) or given is None:
            parts = [(each, name and f"{name} [{k}]") for k, each in enumerate(given or ())]
        else:
            return each_between(name or f"constraint {before + 1}", *self._of_scipy(given))
        rows: list[Constraint] = []
        for each, label in parts:
            rows += self._read(each, label, before + len(rows))
        return rows

    def _of_scipy(self, given: Any) -> tuple[Any, list[Value], Any]:
        if isinstance(given, Mapping):
            kind = str(given.get("type")).lower()
            if kind in _DICTIONARY_LIMITS and "fun" in given:
                return (
                    0.0,
                    self.traced(given["fun"], given.get("args", ())),
                    _DICTIONARY_LIMITS[kind],
                )
        elif hasattr(given, "lb") and hasattr(given, "ub"):
            if hasattr(given, "fun"):
                return given.lb, self.traced(given.fun), given.ub
            return (
                given.lb,
                times(given.A, self.x, "A LinearConstraint") if hasattr(given, "A") else self.x,
                given.ub,
            )
        raise InputError(
            f'{given!r:.60} is no constraint. Give text such as "x + y <= 1", or SciPy\'s LinearConstraint, '
            'NonlinearConstraint, Bounds, or {"type": "ineq", "fun": g} with the type "ineq" or "eq".'
        )
