"""An objective on a box or a ball, with optional constraints and live inputs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.quantities import count, positive
from circuits.common.regions import Box, Region, numbers, rounding_at_bound
from circuits.common.text import AnyPath
from circuits.graph.core import Graph
from circuits.graph.numeric import DropsCaches, Rows
from circuits.problems.domain import check_domain, limits_near_poles
from circuits.problems.draft import Draft
from circuits.problems.fields import check_field
from circuits.problems.inputs import NO_INPUTS, Inputs
from circuits.problems.plant import Plant
from circuits.problems.readers.files import read
from circuits.problems.readers.python import (
    read_expression,
    read_field,
    read_function,
    read_quadratic,
    require_cvxpy,
    with_linear_constraints,
)
from circuits.problems.rounding import protect_constraints
from circuits.problems.variables import read_outputs

if TYPE_CHECKING:
    from circuits.problems.quadratic import NotQuadratic, QuadraticProgram

# Where a formula has no value on a bound, it is evaluated this part of the way to the centre.
_STEP_INSIDE = 1e-13


@dataclass(frozen=True, eq=False, repr=False)
class Problem(DropsCaches):
    """The problem of minimising or maximising f(x) on a box or a ball, subject to constraints.

    Make one with `load`, `from_expression`, `from_function` or `quadratic`, and compile it with
    `circuits.build`. A problem never changes. All its values are in the units in which it was
    stated, which the manual calls the problem's units.

    Attributes
    ----------
    name : str
        The title of reports and netlists.
    names : tuple of str
        The name of each variable, in the order of x. The entries of a vector are `x[0]`, `x[1]`...
    region : Box or Ball
        The set in which x must stay.
    maximize : bool
        Whether f is to be maximised.
    penalty : float or None
        The weight of a quadratic penalty that stands in for the constraints, if one was asked for.
    networks : int
        The number of networks that a search runs side by side.
    inputs : Inputs
        The live inputs: their `names`, their `lower` and `upper` ends, and their present `values`.
    given : Box or None
        The user's bounds, where `region` is another range that a circuit was built for.
    notes : tuple of str
        What reading the problem left in doubt.
    field : Graph or None
        The F of a variational inequality. f is then its natural residual |x - P(x - F(x))|.
    binary_names : tuple of str or None
        The variables that may only be 0 or 1. None if all are continuous.
    output_names : tuple of str or None
        The variables that are read out and judged, as `outputs` named them. None means all.
    plant : Plant or None
        For a predictive controller, what it controls. `emulator.closed_loop` needs it.

    Examples
    --------
    >>> bounds = {"x": (-2, 2), "y": (-2, 2)}
    >>> problem = Problem.from_expression("(x - 1)^2 + y^2", bounds, subject_to="x + y <= 0")
    >>> problem.fun([0.5, -0.5])
    0.5
    """

    name: str
    names: tuple[str, ...]
    region: Region
    graph: Graph
    """It reads the variables and then the live inputs. It gives f, and then each constraint's g."""
    equalities: tuple[bool, ...]
    """For each constraint, whether it is g == 0, and not g <= 0."""
    maximize: bool
    penalty: float | None
    networks: int
    labels: tuple[str, ...] = ()
    """The name of each constraint. A problem that the first release stored has none."""
    ranged: tuple[tuple[int, float], ...] = ()
    """The index and the lower limit of each constraint that is a range."""
    inputs: Inputs = NO_INPUTS
    given: Box | None = None
    notes: tuple[str, ...] = ()
    output_names: tuple[str, ...] | None = None
    plant: Plant | None = None
    binary_names: tuple[str, ...] | None = None
    field: Graph | None = None
    """It reads the same as `graph`, and has an output for each variable."""

    @classmethod
    def load(cls, source: AnyPath) -> Problem:
        """Read a built-in example or a problem file.

        Parameters
        ----------
        source : str or path
            An example such as "camel" or "rastrigin:10", or a .toml, .mps, .qps, .lp, .nl or BoxQP
            .in file, or a graph's edge list for Max-Cut. A file may be gzipped.

        Returns
        -------
        Problem

        Raises
        ------
        InputError
            If the file cannot be read whole, or has discrete choices that are not binary.
        """
        return read(source, cls._from_draft)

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
        outputs: str | Sequence[str] | None = None,
        penalty: float | None = None,
        networks: int | None = None,
        name: str | None = None,
    ) -> Problem:
        """State a problem as a formula in text. The text is parsed, and never run as Python.

        Parameters
        ----------
        objective : str
            A formula such as "sum((x - a)^2)".
        bounds : mapping, sequence of pairs, scipy.optimize.Bounds or Ball
            In the problem's units. A mapping gives each name a pair (lower, upper), or a vector
            {"size": n, "lower": ..., "upper": ...}. The other forms declare one vector, `x`. None
            or inf leaves a side open, and equal bounds fix a variable. {"binary": True}, with or
            without a size, makes a variable 0 or 1.
        parameters : mapping, optional
            Constants by name: numbers, arrays, or formulas of earlier parameters.
        maximize : bool, default False
            Maximise the objective.
        subject_to, constraints : optional
            Text such as "x + y <= 1"; SciPy's LinearConstraint, NonlinearConstraint, Bounds or
            {"type": "ineq", "fun": g}; or a list of those, or a mapping that names them. The two
            keywords mean the same, and the second is SciPy's.
        inputs : mapping, optional
            Live inputs, which can change with no new circuit. Each has a finite range in the
            problem's units, written as named bounds are.
        outputs : str or list of str, optional
            The variables that are read out. Only these count towards the error and the settling
            time. The name of a vector stands for all its entries. The default is every variable.
        penalty : float, optional
            Treat the constraints as a penalty: this weight times the sum of the squared violations.
            By default the circuit has a dual variable for each, and meets them exactly.
        networks : int, optional
            The number of networks in a search. By default 10 + n, but from 12 to 30.
        name : str, optional
            The title of reports and netlists.

        Returns
        -------
        Problem

        Raises
        ------
        InputError
            If a formula cannot be parsed, or has no value at some feasible point.
        """
        draft = read_expression(objective, bounds, parameters, inputs)
        draft = draft.subject_to([subject_to, constraints])
        draft = replace(draft, maximize=maximize, penalty=penalty, networks=networks)
        return cls._from_draft(replace(draft, outputs=outputs), name)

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
        outputs: str | Sequence[str] | None = None,
        penalty: float | None = None,
        networks: int | None = None,
        name: str | None = None,
    ) -> Problem:
        """State a problem as a function in plain NumPy, as for `scipy.optimize.minimize`.

        The function is called on symbols to find its formula, and the formula is then checked
        against the function at sample points.

        Parameters
        ----------
        fun : callable
            `fun(x, *args)` returns the objective for a vector x. It also gets each live input for
            which it has a parameter of that name.
        bounds : sequence of pairs, mapping, scipy.optimize.Bounds or Ball
            In the problem's units, as for `from_expression`.
        args : tuple, optional
            Further arguments of `fun`, which stay constant.
        maximize, subject_to, constraints, inputs, outputs, penalty, networks, name : optional
            As for `from_expression`.

        Returns
        -------
        Problem

        Raises
        ------
        InputError
            If the function has no formula that a circuit can follow: it rounds x, calls compiled
            code, or draws random numbers. The message quotes the line.
        """
        draft = read_function(fun, bounds, args, inputs)
        draft = draft.subject_to([subject_to, constraints])
        draft = replace(draft, maximize=maximize, penalty=penalty, networks=networks)
        return cls._from_draft(replace(draft, outputs=outputs), name)

    @classmethod
    def from_field(
        cls,
        field: str | Sequence[str] | Callable[..., Any],
        bounds: Any,
        parameters: Mapping[str, Any] | None = None,
        *,
        args: Any = (),
        inputs: Mapping[str, Any] | None = None,
        outputs: str | Sequence[str] | None = None,
        networks: int | None = None,
        name: str | None = None,
    ) -> Problem:
        """State a variational inequality: find x such that F(x)'(y - x) >= 0 for all y in the set.

        For a game, F holds the slope of each player's cost by that player's own variables. The
        problem's f is the natural residual |x - P(x - F(x))|, which is zero at a solution.

        Parameters
        ----------
        field : list of str, str or callable
            F, in the order of the variables: formulas that give one value or a vector each, or a
            NumPy function `field(x, *args)`.
        bounds, parameters, inputs, outputs, networks, name
            As for `from_expression`.
        args : tuple, optional
            Further arguments of a function, which stay constant.

        Returns
        -------
        Problem

        Raises
        ------
        InputError
            If F has not one entry for each variable, or has no value at some point of the set.

        Examples
        --------
        >>> game = Problem.from_field(["2*x + y - 1", "2*y - x"], {"x": (0, 1), "y": (0, 1)})
        >>> round(game.fun([0.4, 0.2]), 12)
        0.0
        """
        draft = read_field(field, bounds, parameters, inputs, args)
        return cls._from_draft(replace(draft, networks=networks, outputs=outputs), name)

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
        outputs: str | Sequence[str] | None = None,
        parameters: Mapping[str, Any] | None = None,
        penalty: float | None = None,
        networks: int | None = None,
        name: str | None = None,
    ) -> Problem:
        """State the problem of minimising x'Qx/2 + c'x, subject to G x <= h and A x == b.

        Parameters
        ----------
        Q : array_like or sparse matrix, shape (n, n)
            The whole matrix. A triangular one is not mirrored, and gets a note.
        c : array_like, str, list of str or callable
            n numbers. To depend on the live inputs, it is a formula, a list that holds formulas, or
            a NumPy function of the inputs.
        bounds : optional
            As for `from_expression`. One pair may serve for all variables. The default is none.
        G, A : array_like or sparse matrix, optional
            With n columns, and a row for each inequality or equality.
        h, b : optional
            One value for each row of G or A, in any form that `c` takes.
        maximize, subject_to, constraints, inputs, outputs : optional
            As for `from_expression`.
        parameters, penalty, networks, name : optional
            As for `from_expression`.

        Returns
        -------
        Problem

        Raises
        ------
        InputError
            If the shapes do not agree.
        """
        draft = read_quadratic(Q, c, bounds, parameters, inputs)
        draft = with_linear_constraints(draft, "G x <= h", G, h)
        draft = with_linear_constraints(draft, "A x == b", A, b)
        draft = draft.subject_to([subject_to, constraints])
        draft = replace(draft, maximize=maximize, penalty=penalty, networks=networks)
        return cls._from_draft(replace(draft, outputs=outputs), name)

    @classmethod
    def mpc(
        cls,
        A: Any,
        B: ArrayLike | None = None,
        Q: ArrayLike | None = None,
        R: ArrayLike | None = None,
        horizon: int | None = None,
        *,
        x0: Any,
        u: Any = None,
        x: Any = None,
        continuous: bool | None = None,
        sample_time: float | str | None = None,
        delay: float | str | None = None,
        reference: Any = None,
        C: ArrayLike | None = None,
        disturbance: Any = None,
        E: ArrayLike | None = None,
        terminal: ArrayLike | None = None,
        subject_to: Any = (),
        outputs: str | Sequence[str] | None = None,
        name: str | None = None,
    ) -> Problem:
        """State the model predictive control of a linear plant, whose next x is A x + B u + E d.

        The variables are u[0], u[1], ..., move by move, and the outputs are the first move. The
        live inputs are x0, then `reference` and `disturbance` if they have ranges, and with a delay
        `u_last`. The cost is the sum of x'Qx and u'Ru, both measured from the steady state that
        meets the reference, with the Riccati solution on the last state.

        Parameters
        ----------
        A, B : array_like
            Or, in place of both, a state-space object of SciPy or python-control.
        Q, R : array_like
            The weights of one sample: a matrix, its diagonal, or one number.
        horizon : int
            The number of moves.
        x0 : pair or mapping
            The range of the measured state, as (lower, upper) or {"lower": ..., "upper": ...}.
            Each side is one number, or one for each entry, in the plant's units.
        u, x : pair or mapping, optional
            Limits on each move, and on each predicted state, in the same form.
        continuous : bool, default False
            Whether A x + B u + E d is dx/dt, with u held over each sample.
        sample_time : float or str, optional
            In seconds, or as in "5us". A continuous plant and a closed loop need it.
        delay : float or str, optional
            Seconds from a sample until its move takes effect, up to the sample time.
        reference : array_like or mapping, optional
            What C x should become: constant values, or {"lower": ..., "upper": ...} for a live
            input. The default is zero.
        C : array_like, optional
            By default that of the state-space object, or else the reference is a state.
        disturbance, E : optional
            The measured disturbance d, in the same form as the reference, and its matrix.
        terminal : array_like, optional
            The weight of the last state, in place of the Riccati solution.
        subject_to, outputs, name : optional
            As for `from_expression`. Further constraints may use u and the live inputs.

        Returns
        -------
        Problem

        Raises
        ------
        InputError
            If the shapes do not agree, or no controller can stabilise the plant.

        Examples
        --------
        >>> problem = Problem.mpc([[1, 1], [0, 1]], [0.5, 1], 1, 0.1, 4, x0=(-5, 5), u=(-1, 1))
        >>> problem.output_names, problem.inputs.names
        (('u[0]',), ('x0[0]', 'x0[1]'))
        """
        from circuits.problems.readers.mpc import read_mpc  # SciPy's linalg is slow to import

        model = {"A": A, "B": B, "C": C, "E": E, "continuous": continuous}
        timing = {"sample_time": sample_time, "delay": delay, "horizon": horizon}
        weights = {"Q": Q, "R": R, "terminal": terminal}
        ranges = {"x0": x0, "u": u, "x": x, "reference": reference, "disturbance": disturbance}
        draft = read_mpc(model | timing | weights | ranges).subject_to(subject_to)
        if outputs is not None:
            draft = replace(draft, outputs=outputs)
        return cls._from_draft(draft, name)

    @classmethod
    def from_cvxpy(
        cls,
        problem: Any,
        inputs: Mapping[str, Any] | None = None,
        *,
        outputs: str | Sequence[str] | None = None,
        name: str | None = None,
    ) -> Problem:
        """Read a linear or quadratic program of CVXPY.

        Its variables come first in x, in the order of `problem.variables()`, and a matrix column
        by column. CVXPY's auxiliary variables are eliminated where an equality gives them. The
        others, such as those of a 1-norm, follow as the vector `auxiliary`.

        Parameters
        ----------
        problem : cvxpy.Problem
        inputs : mapping, optional
            Makes each named Parameter a live input with a range, as in {"b": (0, 1)}. It is held at
            its present value, if it has one. The other Parameters become constants.
        outputs : str or list of str, optional
            As for `from_expression`. The default is the CVXPY problem's own variables.
        name : str, optional
            The title of reports and netlists.

        Returns
        -------
        Problem

        Raises
        ------
        InputError
            If it needs another cone, or if a live Parameter moves more than the linear cost and
            the constraints' limits.
        """
        require_cvxpy()
        from circuits.problems.readers.cvxpy_models import read_cvxpy

        draft, values = read_cvxpy(problem, inputs)
        if outputs is not None:
            draft = replace(draft, outputs=outputs)
        stated = cls._from_draft(draft, name)
        if not values:
            return stated
        # A value that was not set here leaves a check free to sample the input's range.
        return replace(stated, inputs=replace(stated.inputs.at(values), pinned=()))

    @classmethod
    def _from_draft(cls, draft: Draft, name: str | None = None) -> Problem:
        """Check what a reader found, and freeze it."""
        variables = draft.variables
        graph = draft.finish()
        if not variables.region.width.any():
            raise InputError(
                "Every variable is fixed, so there is nothing to optimise. Widen a bound."
            )
        constraints = protect_constraints(draft, graph)
        if constraints != draft.constraints:
            graph = replace(draft, constraints=constraints).finish()

        inputs = NO_INPUTS
        if draft.inputs:
            ranges = draft.inputs.region
            inputs = Inputs(draft.inputs.names, ranges.lower, ranges.upper, ranges.center)
        lower_limits = [float(row.lower_limit) for row in constraints]
        graph, notes = check_domain(graph, variables.region, variables.names, inputs, lower_limits)
        field = None
        if draft.field is not None:
            check_field(draft)
            field = draft.builder.finish(draft.field)
            field, notes = check_domain(field, variables.region, variables.names, inputs, ())

        penalty = None if draft.penalty is None else positive(draft.penalty, "", "The penalty")
        networks = default_networks(len(variables.names))
        if draft.networks is not None:
            networks = count(draft.networks, "The number of networks", caps.NETWORKS)
        return cls(
            name=str(draft.name if name is None else name),
            names=variables.names,
            region=variables.region,
            graph=graph,
            equalities=tuple(limit == 0 for limit in lower_limits),
            maximize=bool(draft.maximize),
            penalty=penalty,
            networks=networks,
            labels=tuple(row.name for row in constraints),
            ranged=tuple((k, limit) for k, limit in enumerate(lower_limits) if -np.inf < limit < 0),
            inputs=inputs,
            notes=(*draft.notes, *notes),
            output_names=read_outputs(draft.outputs, variables),
            plant=draft.plant,
            binary_names=variables.binary or None,
            field=field,
        )

    def __repr__(self) -> str:
        goal = "maximize" if self.maximize else "minimize"
        if self.field:
            goal = "a field"
        return f"<Problem {self.name!r}: {goal} over {self.n} variables>"

    @property
    def n(self) -> int:
        """The number of variables, fixed ones included."""
        return len(self.names)

    @property
    def lower(self) -> np.ndarray:
        """Each variable's lower bound, in the problem's units; -inf where that side is open."""
        return self.region.lower

    @property
    def upper(self) -> np.ndarray:
        """Each variable's upper bound, in the problem's units; inf where that side is open."""
        return self.region.upper

    @cached_property
    def width(self) -> np.ndarray:
        """Each variable's full scale, of which errors are fractions, in the problem's units.

        It is upper - lower, and 1 for a variable that is fixed or has an open side.
        """
        width = self.region.width
        return np.where((width > 0) & (width < np.inf), width, 1.0)

    @cached_property
    def is_binary(self) -> np.ndarray:
        """For each variable, whether it must be chosen from 0 and 1. A fixed one has no choice."""
        return np.isin(self.names, self.binary_names or ()) & (self.region.width > 0)

    def rounded(self, x: np.ndarray) -> np.ndarray:
        """A point, or rows of points, with each binary variable at the nearer of its two values."""
        if not self.binary_names:
            return x
        nearer = np.where(x > self.region.center, self.upper, self.lower)
        return np.where(self.is_binary & ~np.isnan(x), nearer, x)

    @cached_property
    def is_output(self) -> np.ndarray:
        """For each variable, whether it is read out and judged."""
        if self.output_names is None:
            return np.ones(self.n, bool)
        return np.isin(self.names, self.output_names)

    @cached_property
    def output_width(self) -> np.ndarray:
        """`width` for each output, and inf for the other variables.

        An error divided by this is a fraction of full scale, and zero where it does not count.
        """
        return np.where(self.is_output, self.width, np.inf)

    @property
    def sense(self) -> float:
        """1 to minimise, and -1 to maximise. So `sense * f` is always to be minimised."""
        return -1.0 if self.maximize else 1.0

    @cached_property
    def constraint_names(self) -> tuple[str, ...]:
        """The name of each constraint: the one that it was given, or its text, or its number."""
        return self.labels or tuple(f"constraint {k + 1}" for k in range(len(self.equalities)))

    @cached_property
    def lower_limits(self) -> np.ndarray:
        """For each constraint, the limit in lower_limit <= g <= 0, in that constraint's units.

        It is -inf for an inequality, 0 for an equality, and minus the width for a range.
        """
        lower_limits = np.where(self.equalities, 0.0, -np.inf)
        for k, limit in self.ranged:
            lower_limits[k] = limit
        return lower_limits

    @property
    def networks_were_set(self) -> bool:
        """Whether the user gave `networks`. Otherwise a convex problem is solved by one network."""
        return not isinstance(self.networks, _DefaultCount)

    @cached_property
    def convex(self) -> bool:
        """Whether it is proved convex, on the user's bounds and for all values of the live inputs.

        The proof comes from the formulas, and never from samples. False means that none was found.
        """
        from circuits.problems.convexity import is_convex  # it needs SciPy's sparse matrices

        return self.field is None and is_convex(self)

    @property
    def quadratic_program(self) -> QuadraticProgram | None:
        """The problem's matrices if it is a linear or quadratic program, and else None.

        They are read from the formulas, however the problem was stated, and found only once.
        The objective must be quadratic, and each constraint linear, in the variables and the live
        inputs together. `why_not_quadratic` names the term that is not.

        Examples
        --------
        >>> problem = Problem.from_expression("(x - p)^2", {"x": (0, 1)}, inputs={"p": (0, 1)})
        >>> program = problem.quadratic_program
        >>> program.P.toarray(), program.q.at([0.25])
        (array([[2.]]), array([-0.5]))
        """
        found = self._quadratic
        return None if isinstance(found, tuple) else found

    @property
    def why_not_quadratic(self) -> str | None:
        """Why `quadratic_program` is None, as a clause for a message; None if it is not.

        For example, "the objective has the term sin(x), which is not quadratic".
        """
        found = self._quadratic
        return found.reason if isinstance(found, tuple) else None

    def at(self, inputs: ArrayLike | Mapping[str, ArrayLike]) -> Problem:
        """Hold the live inputs at other values.

        Parameters
        ----------
        inputs : array_like or mapping
            A value for every input in their order, or for some of them by name, in the problem's
            units. The name of a vector takes a list, or one value for all its entries.

        Returns
        -------
        Problem
            The same problem at those values. This one is unchanged.

        Raises
        ------
        InputError
            If a name is unknown, or a value is outside its input's range.
        """
        held = replace(self, inputs=self.inputs.at(inputs))
        # None of these depends on the inputs' values, and all are costly to make.
        vars(held)["_outputs"] = self._outputs
        for name in vars(self).keys() & {"_quadratic", "convex"}:
            vars(held)[name] = vars(self)[name]
        return held

    def fun(self, x: ArrayLike) -> Any:
        """Evaluate the true objective, with no smoothing or penalty.

        Parameters
        ----------
        x : array_like, shape (n,) or (k, n)
            One point, or one in each row, in the problem's units.

        Returns
        -------
        float or ndarray of shape (k,)
            f itself, also where it is to be maximised.
        """
        values, _ = self.evaluate(np.atleast_2d(x))
        return values if np.ndim(x) > 1 else float(values[0])

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Evaluate the true objective, and how far each constraint is violated.

        Parameters
        ----------
        points : ndarray, shape (k, n)
            One point in each row, in the problem's units.

        Returns
        -------
        values : ndarray, shape (k,)
            The objective.
        violations : ndarray, shape (k, constraints)
            In each constraint's own units, and zero where it holds. Bounds are not included.
        """
        values = self.outputs(points)
        gaps = values[:, 1:]
        with np.errstate(invalid="ignore"):
            beyond_either_limit = np.maximum(gaps, self.lower_limits - gaps)
            return values[:, 0], np.maximum(beyond_either_limit, 0)

    def outputs(self, points: np.ndarray) -> np.ndarray:
        """Evaluate the objective, and the g of each constraint lower_limit <= g <= 0.

        Where a formula has only a limit, as x*log(x) has at 0, that limit is returned.

        Parameters
        ----------
        points : ndarray, shape (k, n)
            One point in each row, in the problem's units.

        Returns
        -------
        ndarray, shape (k, 1 + constraints)
            f in the first column, and then each g.
        """
        if points.shape[1] != self.n:
            raise InputError(f"A point of this problem has {self.n} values, not {points.shape[1]}.")
        values = self._outputs(points, self.inputs.values)
        undefined = np.isnan(values).any(axis=1)
        if undefined.any():
            on_bound = self.region.project(points[undefined])
            just_inside = on_bound + _STEP_INSIDE * (self.region.center - on_bound)
            values[undefined] = self._outputs(just_inside, self.inputs.values)
        if self._has_removable_poles:
            return limits_near_poles(self.graph, points, self.inputs.values, self.region, values)
        return values

    def starts(self, x0: ArrayLike) -> np.ndarray:
        """Check starting points against the user's bounds.

        Parameters
        ----------
        x0 : array_like, shape (n,) or (k, n)
            One start, or one in each row, in the problem's units.

        Returns
        -------
        ndarray, shape (k, n)
            The starts. One that is outside the range that a circuit was built for, but within the
            user's bounds, is moved onto that range.

        Raises
        ------
        InputError
            If a start has the wrong length, is not finite, or is outside the user's bounds.
        """
        points = np.atleast_2d(numbers(x0, "A start"))
        if points.ndim != 2 or points.shape[1] != self.n:
            shown = ", ".join(self.names[:6])
            if self.n > 6:
                shown += ", ..."
            raise InputError(
                f"A start needs {self.n} value(s) ({shown}), and this one has {points.shape[-1]}."
            )
        if not len(points) or not np.isfinite(points).all():
            raise InputError(
                "A start is empty, infinite or NaN. Give a finite value for each variable."
            )
        nearest = (self.given or self.region).project(points)
        is_outside = np.abs(nearest - points) > rounding_at_bound(nearest, self.width)
        if is_outside.any():
            row, column = np.argwhere(is_outside)[0]
            name = self.names[column]
            raise InputError(
                f"The start is outside the feasible set: {name} = {points[row, column]:g}. "
                f"Move it inside; the nearest point has {name} = {nearest[row, column]:g}."
            )
        return self.region.project(points)

    @cached_property
    def _has_removable_poles(self) -> bool:
        return self.graph.has("ratio")

    @cached_property
    def _outputs(self) -> Rows:
        return Rows.of_graph(self.graph, len(self.inputs))

    @cached_property
    def _quadratic(self) -> QuadraticProgram | NotQuadratic:
        # SciPy's sparse matrices are slow to import, and most commands never ask for them.
        from circuits.problems.quadratic import find_quadratic_program

        return find_quadratic_program(self)


class _DefaultCount(int):
    """A number that the user left open. It is stored as any other."""


def default_networks(variables: int) -> int:
    """More variables need more starts, but each network is more hardware."""
    return _DefaultCount(min(max(10 + variables, 12), 30))
