"""An objective on a box or a ball, with optional constraints."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.quantities import count, positive
from circuits.common.regions import Box, Region, numbers
from circuits.common.text import AnyPath
from circuits.graph.core import Graph
from circuits.graph.numeric import DropsCaches, Rows
from circuits.problems.domain import examined, with_limits
from circuits.problems.draft import Draft
from circuits.problems.inputs import NO_INPUTS, Inputs
from circuits.problems.readers.files import read
from circuits.problems.readers.python import (
    read_expression,
    read_function,
    read_quadratic,
    with_rows,
)


@dataclass(frozen=True, eq=False, repr=False)
class Problem(DropsCaches):
    """Make one with `load`, `from_expression`, `from_function` or `quadratic`."""

    name: str
    names: tuple[str, ...]
    region: Region
    graph: Graph
    """It reads the variables and then the inputs. It gives the objective, then each g of a constraint g <= 0."""
    equalities: tuple[bool, ...]
    maximize: bool
    penalty: float | None
    networks: int
    labels: tuple[str, ...] = ()
    ranged: tuple[tuple[int, float], ...] = ()
    """The number and the floor of each constraint that is a range."""
    inputs: Inputs = NO_INPUTS
    given: Box | None = None
    """The user's bounds, where `region` is another range that a circuit was built for."""
    notes: tuple[str, ...] = ()
    """Doubts that reading it raised."""

    @classmethod
    def load(cls, source: AnyPath) -> Problem:
        """An example such as "camel" or "rastrigin:10", or a .toml, .mps, .qps, .lp, .nl or BoxQP .in file."""
        return read(source, cls._of)

    @classmethod
    def from_expression(
        cls,
        objective: str,
        bounds: Any,
        parameters: Mapping[str, Any] | None = None,
        *,
        maximize: bool = False,
        subject_to: Any = (),
        constraints: Any = (),
        inputs: Mapping[str, Any] | None = None,
        penalty: float | None = None,
        networks: int | None = None,
        name: str | None = None,
    ) -> Problem:
        """`constraints` is SciPy's name for `subject_to`."""
        draft = read_expression(objective, bounds, parameters, inputs).subject_to(
            [subject_to, constraints]
        )
        return cls._of(replace(draft, maximize=maximize, penalty=penalty, networks=networks), name)

    @classmethod
    def from_function(
        cls,
        fun: Callable[..., Any],
        bounds: Any,
        args: Any = (),
        *,
        maximize: bool = False,
        subject_to: Any = (),
        constraints: Any = (),
        inputs: Mapping[str, Any] | None = None,
        penalty: float | None = None,
        networks: int | None = None,
        name: str | None = None,
    ) -> Problem:
        """Trace `fun(x, *args)`, written in plain NumPy as for scipy.optimize. It gets the inputs that it names."""
        draft = read_function(fun, bounds, args, inputs).subject_to([subject_to, constraints])
        return cls._of(replace(draft, maximize=maximize, penalty=penalty, networks=networks), name)

    @classmethod
    def quadratic(
        cls,
        Q: Any,
        c: Any,
        bounds: Any = None,
        *,
        G: Any = None,
        h: Any = None,
        A: Any = None,
        b: Any = None,
        maximize: bool = False,
        subject_to: Any = (),
        constraints: Any = (),
        inputs: Mapping[str, Any] | None = None,
        parameters: Mapping[str, Any] | None = None,
        penalty: float | None = None,
        networks: int | None = None,
        name: str | None = None,
    ) -> Problem:
        """x'Qx/2 + c'x with G x <= h and A x == b. c, h and b may be expressions or functions of the inputs."""
        draft = read_quadratic(Q, c, bounds, parameters, inputs)
        draft = with_rows(with_rows(draft, "G x <= h", G, h), "A x == b", A, b).subject_to(
            [subject_to, constraints]
        )
        return cls._of(replace(draft, maximize=maximize, penalty=penalty, networks=networks), name)

    @classmethod
    def _of(cls, draft: Draft, name: str | None = None) -> Problem:
        variables = draft.variables
        graph = draft.builder.finish([draft.objective, *(row.gap for row in draft.constraints)])
        if not variables.region.width.any():
            raise InputError(
                "Every variable is fixed, so there is nothing to optimise. Widen a bound."
            )
        inputs, lower_limits = NO_INPUTS, [row.floor for row in draft.constraints]
        if live := draft.inputs:
            inputs = Inputs(live.names, live.region.lower, live.region.upper, live.region.center)
        graph, notes = examined(graph, variables.region, variables.names, inputs, lower_limits)
        networks = (
            int(np.clip(10 + len(variables.names), 12, 30))
            if draft.networks is None
            else draft.networks
        )
        return cls(
            name=str(draft.name if name is None else name),
            names=variables.names,
            region=variables.region,
            graph=graph,
            equalities=tuple(floor == 0 for floor in lower_limits),
            maximize=bool(draft.maximize),
            penalty=None if draft.penalty is None else positive(draft.penalty, "", "The penalty"),
            networks=count(networks, "The number of networks", caps.NETWORKS),
            labels=tuple(row.name for row in draft.constraints),
            ranged=tuple(
                (k, float(floor)) for k, floor in enumerate(lower_limits) if -np.inf < floor < 0
            ),
            inputs=inputs,
            notes=(*draft.notes, *notes),
        )

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: {'maximize' if self.maximize else 'minimize'} over {self.n} variables>"

    @property
    def n(self) -> int:
        return len(self.names)

    @property
    def lower(self) -> np.ndarray:
        return self.region.lower

    @property
    def upper(self) -> np.ndarray:
        return self.region.upper

    @cached_property
    def width(self) -> np.ndarray:
        """The box's width, by which errors are divided; 1 for a fixed or an open variable."""
        return np.where(
            (self.region.width > 0) & (self.region.width < np.inf), self.region.width, 1.0
        )

    @property
    def sense(self) -> float:
        return -1.0 if self.maximize else 1.0

    @cached_property
    def constraint_names(self) -> tuple[str, ...]:
        return self.labels or tuple(f"constraint {k + 1}" for k in range(len(self.equalities)))

    @cached_property
    def lower_limits(self) -> np.ndarray:
        """Each constraint is floor <= g <= 0."""
        lower_limits = np.where(self.equalities, 0.0, -np.inf)
        for k, floor in self.ranged:
            lower_limits[k] = floor
        return lower_limits

    def at(self, inputs: Any) -> Problem:
        """With the inputs held at other values: a row of all of them, or some by name."""
        held = replace(self, inputs=self.inputs.at(inputs))
        held.__dict__["_outputs"] = self._outputs
        return held

    def fun(self, x: Any) -> Any:
        """The true objective, with no smoothing or penalty, at a point or at each row of points."""
        values = self.evaluate(np.atleast_2d(x))[0]
        return values if np.ndim(x) > 1 else float(values[0])

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The objective, and each constraint's violation, at each row."""
        values = self.outputs(points)
        gaps = values[:, 1:]
        with np.errstate(invalid="ignore"):
            return values[:, 0], np.maximum(np.maximum(gaps, self.lower_limits - gaps), 0)

    def outputs(self, points: np.ndarray) -> np.ndarray:
        """The objective and then each g, at each row."""
        if points.shape[1] != self.n:
            raise InputError(f"A point of this problem has {self.n} values, not {points.shape[1]}.")
        values = self._outputs(points, self.inputs.values)
        if (undefined := np.isnan(values).any(axis=1)).any():  # x*log(x) at a bound: take the limit
            edge = self.region.project(points[undefined])
            values[undefined] = self._outputs(
                edge + 1e-13 * (self.region.center - edge), self.inputs.values
            )
        return (
            with_limits(self.graph, points, self.inputs.values, self.region, values)
            if self._has_ratio
            else values
        )

    def starts(self, x0: Any) -> np.ndarray:
        """Check one start, or rows of starts, and return rows."""
        points = np.atleast_2d(numbers(x0, "A start"))
        if points.ndim != 2 or points.shape[1] != self.n:
            shown = ", ".join(self.names[:6]) + (", ..." if self.n > 6 else "")
            raise InputError(
                f"A start needs {self.n} value(s) ({shown}), and this one has {points.shape[-1]}."
            )
        if not len(points) or not np.isfinite(points).all():
            raise InputError(
                "A start is empty, infinite or NaN. Give a finite value for each variable."
            )
        inside = (self.given or self.region).project(points)
        for row, column in np.argwhere(np.abs(inside - points) > 1e-9 * self.width)[:1]:
            raise InputError(
                f"The start is outside the feasible set: {self.names[column]} = {points[row, column]:g}. "
                f"Move it inside; the nearest point has {self.names[column]} = {inside[row, column]:g}."
            )
        return self.region.project(points)

    @cached_property
    def _has_ratio(self) -> bool:
        return self.graph.has("ratio")

    @cached_property
    def _outputs(self) -> Rows:
        return Rows.of_graph(self.graph, len(self.inputs))
