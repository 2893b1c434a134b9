"""Reads a linear or quadratic program of CVXPY. It is imported only when one is given.

CVXPY's own canonicalisation gives the matrices for one value of the parameters. They are affine in
the live inputs, so one more canonicalisation for each input gives its column.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import cvxpy
import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError, unknown
from circuits.common.quantities import count
from circuits.common.regions import Box
from circuits.problems.draft import Draft
from circuits.problems.expressions.tokens import canonical
from circuits.problems.standard_form import MatrixForm, ReducedForm
from circuits.problems.variables import Sizes, Variables, read_bounds, read_inputs

_CONES = {
    "soc": "a second-order cone, as a 2-norm or a quadratic constraint does",
    "exp": "an exponential cone, as exp, log or an entropy does",
    "psd": "a semidefinite cone",
    "p3d": "a power cone",
    "pnd": "a power cone",
}
"""By the names under which CVXPY counts them."""
_AFFINE_TOLERANCE = 1e-9
"""Of an entry's largest value over the probes. A smaller difference is rounding."""
_DENSE_ENTRIES = 20 * caps.TERMS


def read_cvxpy(problem: object, inputs: Mapping[str, Any] | None) -> tuple[Draft, dict[str, Any]]:
    """The problem, and by name the present value of each live parameter that has one."""
    _check_kind(problem)
    assert isinstance(problem, cvxpy.Problem)
    parameters = _live_parameters(problem, inputs or {})
    sizes = _variable_sizes(problem, taken=set(parameters))
    ranges = {
        name: _range_of(name, each, (inputs or {})[name]) for name, each in parameters.items()
    }
    live = read_inputs(ranges, Variables(sizes, Box(np.zeros(0), np.zeros(0))), {})

    # A plain copy of the user's variables keeps its columns, whatever CVXPY does to theirs.
    stacked = cvxpy.hstack([cvxpy.vec(each, order="F") for each in problem.variables()])
    copy = cvxpy.Variable(stacked.size)
    extended = cvxpy.Problem(problem.objective, [*problem.constraints, copy == stacked])
    with _restoring(list(parameters.values())):
        form, start = _parametric_form(extended, copy, list(parameters.values()), live)
    first = range(start, start + copy.size)
    auxiliary = [column for column in range(form.variables) if column not in first]
    reduced = ReducedForm.of(form, first, auxiliary)

    outputs = list(sizes)
    if len(reduced.kept) > copy.size:
        sizes[_unique("auxiliary", {*sizes, *parameters})] = len(reduced.kept) - copy.size
    draft = reduced.draft(sizes, live, maximize=isinstance(problem.objective, cvxpy.Maximize))
    values = {
        name: np.ravel(each.value, order="F")
        for name, each in parameters.items()
        if each.value is not None
    }
    return replace(draft, name="cvxpy", outputs=outputs), values


def standard_form(data: Mapping[str, Any], offset: float) -> MatrixForm:
    """From CVXPY's data for a conic solver: x'Px/2 + c'x + offset, and b - Ax in the cones."""
    for key, description in _CONES.items():
        if getattr(data["dims"], key, None):
            raise InputError(
                f"This problem needs {description}. Only linear and quadratic programs are read "
                "from CVXPY. State it with Problem.from_expression."
            )
    rows, n = data["A"].shape
    count((rows + n) * n, "The number of entries in CVXPY's matrices", _DENSE_ENTRIES)
    M = np.zeros((n + 1, n + 1))
    if data.get("P") is not None:
        M[:n, :n] = data["P"].toarray()
    M[:n, n] = data["c"]
    M[n, :n] = data["c"]
    M[n, n] = 2 * offset
    R = np.column_stack([data["A"].toarray(), -data["b"]])
    return MatrixForm(M, R, np.arange(rows) < data["dims"].zero, n)


def _check_kind(problem: object) -> None:
    if not isinstance(problem, cvxpy.Problem):
        raise InputError(f"Expected a cvxpy.Problem, not {problem!r:.60}.")
    if not problem.variables():
        raise InputError("The CVXPY problem has no variables, so there is nothing to optimise.")
    if problem.is_mixed_integer():
        raise InputError(
            "The CVXPY problem has integer or boolean variables. Relax them, or state a binary "
            "problem with Problem.from_expression."
        )
    if any(each.is_complex() for each in (*problem.variables(), *problem.parameters())):
        raise InputError("The CVXPY problem is complex. State its real and imaginary parts.")
    if not problem.is_dcp():
        raise InputError(
            "CVXPY cannot show that this problem is convex. State it with Problem.from_expression."
        )


def _live_parameters(problem: cvxpy.Problem, inputs: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(inputs, Mapping):
        raise InputError('The inputs must give each Parameter\'s range, as in {"b": (0, 1)}.')
    names = [each.name() for each in problem.parameters()]
    for name in inputs:
        if name not in names:
            raise InputError(unknown("Parameter", str(name), names))
        if names.count(name) > 1:
            raise InputError(f"Several Parameters are called {name}. Give each its own name.")
    for each in problem.parameters():
        if each.value is None and each.name() not in inputs:
            raise InputError(
                f"The Parameter {each.name()} has no value. Give it one, or a range in `inputs`."
            )
    return {name: problem.parameters()[names.index(name)] for name in inputs}


def _variable_sizes(problem: cvxpy.Problem, taken: set[str]) -> Sizes:
    """A matrix becomes a vector, column by column as in CVXPY."""
    sizes: Sizes = {}
    for each in problem.variables():
        name = re.sub(r"\W+", "_", each.name()).strip("_")
        if not name[:1].isalpha():
            name = f"x{name}"
        sizes[_unique(name, {*taken, *sizes})] = each.size if each.ndim else None
    return sizes


def _unique(name: str, taken: set[str]) -> str:
    while canonical(name) in map(canonical, taken):
        name += "_"
    return name


def _range_of(name: str, parameter: Any, given: object) -> dict[str, Any]:
    """A parameter's range as an entry of [inputs]. Each side may have the parameter's shape."""
    if isinstance(given, list | tuple) and len(given) == 2:
        given = [np.ravel(side, order="F") if np.ndim(side) > 1 else side for side in given]
    box = read_bounds({name: given}, {}).region
    if len(box.lower) not in (1, parameter.size):
        raise InputError(
            f"The Parameter {name} has {parameter.size} entries, and ranges for {len(box.lower)}."
        )
    if not parameter.ndim:
        return {"lower": box.lower[0], "upper": box.upper[0]}
    return {
        "lower": np.resize(box.lower, parameter.size),
        "upper": np.resize(box.upper, parameter.size),
    }


@contextmanager
def _restoring(parameters: list[Any]) -> Iterator[None]:
    """Give the user's parameters their own values back afterwards."""
    values = [each.value for each in parameters]
    try:
        yield
    finally:
        for each, value in zip(parameters, values):
            each.value = value


def _parametric_form(
    problem: cvxpy.Problem, copy: cvxpy.Variable, parameters: list[Any], live: Variables | None
) -> tuple[MatrixForm, int]:
    """The standard form with a column for each live input, and the first column of `copy`."""
    ranges = live.region if live else Box(np.zeros(0), np.zeros(0))
    data, base = _canonical(problem, parameters, ranges.lower)
    start = data["param_prob"].var_id_to_col[copy.id]
    if not live:
        return base, start

    def vectors_at(values: np.ndarray) -> np.ndarray:
        """The last columns of M and of R, which alone may depend on the inputs."""
        _, form = _canonical(problem, parameters, values)
        n = base.variables
        has_same_matrices = np.array_equal(form.M[:n, :n], base.M[:n, :n]) and np.array_equal(
            form.R[:, :n], base.R[:, :n]
        )
        if not has_same_matrices:
            moved = [name for name, value in zip(live.names, values != ranges.lower) if value]
            raise InputError(
                f"The input {moved[0]} multiplies a variable in a constraint or a square. "
                "A live Parameter may move only the linear cost and the constraints' limits."
            )
        return np.nan_to_num(np.append(form.M[:, n], form.R[:, n]), posinf=0.0, neginf=0.0)

    at_lower = vectors_at(ranges.lower)
    probes = np.where(np.eye(len(ranges.lower), dtype=bool), ranges.upper, ranges.lower)
    slopes = np.array([vectors_at(probe) - at_lower for probe in probes]).T / ranges.width
    inside = ranges.sample(np.random.default_rng(0), 1)[0]
    misfit = vectors_at(inside) - at_lower - slopes @ (inside - ranges.lower)
    if (
        np.abs(misfit) > _AFFINE_TOLERANCE * (np.abs(at_lower) + np.abs(slopes) @ ranges.width)
    ).any():
        raise InputError(
            "The problem's data are not affine in the live Parameters. "
            "Give each function of them a Parameter of its own."
        )
    return _with_inputs(base, slopes, ranges.lower), start


def _with_inputs(base: MatrixForm, slopes: np.ndarray, inputs: np.ndarray) -> MatrixForm:
    """`base` holds at `inputs`, and `slopes` say how the last columns of its M and R move."""
    n = base.variables
    cost_slopes, offset_slopes, row_slopes = np.vsplit(slopes, [n, n + 1])
    M = np.zeros((n + len(inputs) + 1, n + len(inputs) + 1))
    M[:n, n:] = np.column_stack([cost_slopes, base.M[:n, n] - cost_slopes @ inputs])
    M[n:-1, -1] = offset_slopes[0] / 2
    M += M.T
    M[:n, :n] = base.M[:n, :n]
    M[-1, -1] = base.M[n, n] - offset_slopes[0] @ inputs
    R = np.column_stack([base.R[:, :n], row_slopes, base.R[:, n] - row_slopes @ inputs])
    return MatrixForm(M, R, base.is_equality, n)


def _canonical(
    problem: cvxpy.Problem, parameters: list[Any], values: np.ndarray
) -> tuple[dict[str, Any], MatrixForm]:
    """CVXPY's data, and their standard form, with the live parameters at these values."""
    start = 0
    for each in parameters:
        try:
            each.value = values[start : start + each.size].reshape(each.shape, order="F")
        except ValueError as error:
            raise InputError(f"The range of {each.name()} does not suit it: {error}") from None
        start += each.size
    data, _, inverses = problem.get_problem_data(cvxpy.CLARABEL, ignore_dpp=not problem.is_dpp())
    return data, standard_form(data, float(inverses[-1][cvxpy.settings.OFFSET]))
