"""Reads a predictive controller, from `Problem.mpc` or from the [mpc] table of a problem file.

docs/reference/control.md describes the keys, and condensing.py the mathematics.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.quantities import count, engineering, positive, quantity
from circuits.common.regions import Box
from circuits.common.text import known_keys
from circuits.problems import condensing
from circuits.problems.condensing import Transition, Weights
from circuits.problems.constraints import Constraint, between
from circuits.problems.draft import Draft
from circuits.problems.matrices import matrix_times, quadratic_form
from circuits.problems.plant import Plant
from circuits.problems.readers.python import declare
from circuits.problems.variables import Parameters, read_bounds, read_constant, read_parameters

MATRIX_KEYS = ("A", "B", "C", "E", "Q", "R", "terminal")
_REQUIRED_KEYS = ("A", "B", "Q", "R", "horizon", "x0")
_KEYS = (
    *MATRIX_KEYS,
    *("continuous", "sample_time", "delay", "horizon"),
    *("u", "x", "x0", "reference", "disturbance"),
)

_MOST_MOVES = 1000
"""Entries of u over the whole horizon. The cost is dense, and its terms must fit `caps.TERMS`."""
_SUSPICIOUS_GROWTH = 10
"""A discrete plant that grows by more than this in a sample is probably a continuous one."""
_ROUNDING = 1e-9
"""The relative difference within which two times are equal, or a weight is symmetric."""


class _Signal(NamedTuple):
    """A vector that the controller is told: either a constant, or a live input with a range."""

    value: np.ndarray
    range: Box | None = None


def read_mpc(given: object, parameters: Mapping[str, Any] | None = None) -> Draft:
    """The quadratic program of a controller. A key whose value is None counts as left out."""
    stated = known_keys(given, _KEYS, "[mpc]")
    table = _with_system({key: value for key, value in stated.items() if value is not None})
    missing = [key for key in _REQUIRED_KEYS if key not in table]
    if missing:
        raise InputError(f"A predictive controller needs {', '.join(missing)}. Give each a value.")
    constants = read_parameters(parameters)
    model = _read_model(table, constants)
    states, controls = model.B.shape
    horizon = _read_horizon(table["horizon"], constants, controls)
    continuous, sample_time, delay = _read_timing(table)
    sample = condensing.zero_order_hold(*model, sample_time or 0.0) if continuous else model
    weights = _read_weights(table, constants, sample)

    control_limits = _read_limits(table, "u", controls, constants)
    state_limits = _read_limits(table, "x", states, constants)
    state_range = _read_limits(table, "x0", states, constants)
    C = _read_matrix(table, "C", (None, states), constants) if "C" in table else np.eye(states)
    signals = {
        "x0": _Signal(np.zeros(states), state_range),
        "reference": _read_signal(table, "reference", len(C), constants),
        "disturbance": _read_signal(table, "disturbance", model.E.shape[1], constants),
        "u_last": _Signal(np.zeros(controls), control_limits if delay else None),
    }
    draft = _declared(control_limits, horizon, signals, parameters)

    moves, maps = _affine_maps(controls, horizon, signals)
    disturbance = maps["disturbance"]
    first = maps["x0"]
    if delay:
        waiting = condensing.zero_order_hold(*model, delay) if continuous else model
        first = waiting.after(first, maps["u_last"], disturbance)
    predicted = condensing.predictions(sample, first, moves, disturbance)
    steady = _steady_state(sample, C if "C" in table else None, weights.Q, maps, state_range)
    cost = condensing.cost_matrix(weights, predicted, moves, steady)

    variables = controls * horizon
    plant = Plant(
        *model,
        continuous=continuous,
        sample_time=sample_time,
        delay=delay,
        lower=state_limits.lower,
        upper=state_limits.upper,
        disturbance=disturbance[:, variables:],
        steady_state=steady[:, variables:],
    )
    return replace(
        draft,
        name="mpc",
        objective=quadratic_form(2 * cost, [], [*draft.builder.inputs, 1.0]),
        constraints=_state_constraints(draft, predicted, state_limits),
        outputs=draft.variables.names[:controls],
        notes=_notes(plant),
        plant=plant,
    )


# The plant and its timing


def _with_system(table: dict[str, Any]) -> dict[str, Any]:
    """Unpack a state-space object of SciPy or python-control that stands in place of A.

    They are known by their attributes, which spares importing them.
    """
    system: Any = table.get("A")
    if not hasattr(system, "dt"):
        return table
    if not hasattr(system, "B"):
        raise InputError(
            "A predictive controller weighs and limits the plant's states, and this system has "
            "none. Give it in state-space form."
        )
    if "B" in table:
        raise InputError("The system has its own B. Leave B out, and give Q and R by keyword.")
    continuous = not system.dt
    if table.get("continuous", continuous) != continuous:
        kind = "continuous" if continuous else "discrete"
        raise InputError(f"The system is {kind}, and `continuous` says otherwise. Leave that out.")
    unpacked = {"A": system.A, "B": system.B, "continuous": continuous}
    if "reference" in table and "C" not in table:
        if np.any(system.D):
            raise InputError("The reference is for C x, and this system's D is not zero. Give C.")
        unpacked["C"] = system.C
    if not continuous and system.dt is not True:  # True stands for a step that is not known
        unpacked["sample_time"] = system.dt
        asked = positive(table.get("sample_time", system.dt), "s", "The sample_time")
        if not np.isclose(asked, system.dt, rtol=_ROUNDING, atol=0):
            raise InputError(
                f"The system is sampled every {engineering(system.dt, 's')}, and sample_time is "
                f"{engineering(asked, 's')}. Leave that out, or give the continuous system."
            )
    return table | unpacked


def _read_model(table: dict[str, Any], constants: Parameters) -> Transition:
    """A, B and E as they were given, whether continuous or discrete."""
    A = _read_matrix(table, "A", (None, None), constants)
    if A.shape[0] != A.shape[1]:
        raise InputError(f"A has the shape {A.shape}. It needs a row and a column for each state.")
    B = _read_matrix(table, "B", (len(A), None), constants)
    if not B.any():
        raise InputError("B is zero, so no move acts on the plant. Check B.")
    if ("E" in table) != ("disturbance" in table):
        raise InputError(
            "A disturbance needs both E, through which it acts on the state, and `disturbance`, "
            "its range. Give the other, or neither."
        )
    if "E" not in table:
        return Transition(A, B, np.zeros((len(A), 0)))
    return Transition(A, B, _read_matrix(table, "E", (len(A), None), constants))


def _read_horizon(given: object, constants: Parameters, controls: int) -> int:
    steps = read_constant(given, constants, "The horizon").tolist()
    return count(steps, "The horizon", max(_MOST_MOVES // controls, 1))


def _read_timing(table: dict[str, Any]) -> tuple[bool, float | None, float]:
    """Whether the plant is continuous, its sample time, and the delay in seconds."""
    continuous = table.get("continuous", False)
    if not isinstance(continuous, bool | np.bool_):
        raise InputError(f"`continuous` is true or false, not {continuous!r:.40}.")
    delay = quantity(table.get("delay", 0), "s", "The delay")
    if "sample_time" not in table:
        if continuous or delay:
            raise InputError(
                'A continuous plant, or a delay, needs a sample_time, such as "5us". Give one.'
            )
        return False, None, 0.0

    sample_time = positive(table["sample_time"], "s", "The sample_time")
    if np.isclose(delay, sample_time, rtol=_ROUNDING, atol=0):
        return bool(continuous), sample_time, sample_time
    is_within_sample = continuous and 0 < delay < sample_time
    if delay and not is_within_sample:
        allowed = "from 0 to" if continuous else "either 0 or, for a discrete plant,"
        raise InputError(
            f"The delay is {engineering(delay, 's')}. It is a time, {allowed} the sample time of "
            f"{engineering(sample_time, 's')}."
        )
    return bool(continuous), sample_time, delay


def _notes(plant: Plant) -> tuple[str, ...]:
    growth = np.abs(np.linalg.eigvals(plant.A)).max()
    if plant.continuous or growth <= _SUSPICIOUS_GROWTH:
        return ()
    note = (
        f"A is taken for a discrete plant, whose state grows {growth:.3g} times in each sample. "
        "If A and B give dx/dt, set continuous = true."
    )
    return (note,)


# Matrices, limits and signals


def _read_array(given: Any, key: str, constants: Parameters) -> np.ndarray:
    dense = given.toarray() if hasattr(given, "toarray") else given
    array = read_constant(dense, constants, f"The entries of {key}").astype(float)
    if not array.size or not np.isfinite(array).all():
        raise InputError(f"{key} is empty, infinite or NaN. Give it finite numbers.")
    return array


def _read_matrix(
    table: dict[str, Any], key: str, shape: tuple[int | None, int | None], constants: Parameters
) -> np.ndarray:
    """A matrix of this shape, in which None is any length. A list is a row or a column, to fit."""
    rows, columns = shape
    matrix = _read_array(table[key], key, constants)
    if matrix.ndim < 2:
        matrix = matrix.reshape((-1, 1) if matrix.size == rows else (1, -1))
    if matrix.ndim != 2:
        raise InputError(f"{key} has the shape {matrix.shape}. Give a list of rows.")
    if rows not in (None, len(matrix)) or columns not in (None, matrix.shape[1]):
        line = "row" if rows else "column"
        raise InputError(
            f"{key} has the shape {matrix.shape}. "
            f"It needs a {line} for each of the {rows or columns} state(s)."
        )
    return matrix


def _read_weights(table: dict[str, Any], constants: Parameters, sample: Transition) -> Weights:
    states, controls = sample.B.shape
    Q = _read_weight(table, "Q", states, constants)
    R = _read_weight(table, "R", controls, constants)
    if "terminal" in table:
        return Weights(Q, R, _read_weight(table, "terminal", states, constants))
    return Weights(Q, R, condensing.riccati_weight(sample, Q, R))


def _read_weight(table: dict[str, Any], key: str, size: int, constants: Parameters) -> np.ndarray:
    """A positive semidefinite matrix. A list is its diagonal, and a number each entry of that."""
    weight = _read_array(table[key], key, constants)
    if weight.shape in ((), (size,)):
        weight = np.diag(np.broadcast_to(weight, size))
    if weight.shape != (size, size):
        raise InputError(
            f"{key} has the shape {weight.shape}. Give a {size} by {size} matrix, or its diagonal."
        )
    sizes = np.sqrt(np.abs(np.diag(weight)))
    sizes[sizes == 0] = 1.0
    scaled = weight / np.outer(sizes, sizes)
    if np.abs(scaled - scaled.T).max() > _ROUNDING:
        raise InputError(f"{key} is not symmetric. Give both of its triangles.")
    if np.linalg.eigvalsh(scaled)[0] < -_ROUNDING:
        raise InputError(
            f"{key} has a negative eigenvalue, so it would reward an error. "
            "Give a positive semidefinite matrix."
        )
    return (weight + weight.T) / 2


def _read_limits(table: dict[str, Any], key: str, size: int, constants: Parameters) -> Box:
    """Limits as bounds are written. Each side is one number, or one for each of `size` entries."""
    box = read_bounds({key: table.get(key, {})}, constants).region
    if len(box.lower) not in (1, size):
        raise InputError(
            f"{key} has {size} entries, and limits for {len(box.lower)}. "
            "Give one limit for all of them, or one for each."
        )
    return Box(np.resize(box.lower, size), np.resize(box.upper, size))


def _read_signal(table: dict[str, Any], key: str, size: int, constants: Parameters) -> _Signal:
    """A table of limits makes it a live input. Numbers make it a constant, by default 0."""
    if key not in table:
        return _Signal(np.zeros(size))
    if isinstance(table[key], Mapping):
        return _Signal(np.zeros(size), _read_limits(table, key, size, constants))
    value = _read_array(table[key], key, constants).ravel()
    if len(value) != size:
        of_what = "column of E" if key == "disturbance" else "row of C, or with no C for each state"
        raise InputError(
            f"The {key} has {len(value)} value(s), and needs {size}: one for each {of_what}. "
            "To let it change, give its range as a table with `lower` and `upper`."
        )
    return _Signal(value)


# The quadratic program


def _declared(
    control_limits: Box,
    horizon: int,
    signals: dict[str, _Signal],
    parameters: Mapping[str, Any] | None,
) -> Draft:
    """A draft whose variables are the moves, and whose live inputs are the signals with a range."""
    moves = (np.tile(control_limits.lower, horizon), np.tile(control_limits.upper, horizon))
    inputs = {
        name: (signal.range.lower, signal.range.upper)
        for name, signal in signals.items()
        if signal.range is not None
    }
    return declare({"u": moves}, parameters, inputs)


def _affine_maps(
    controls: int, horizon: int, signals: dict[str, _Signal]
) -> tuple[list[np.ndarray], dict[str, np.ndarray]]:
    """The matrices that give each move, and each signal, from z = (moves, live inputs, 1)."""
    variables = controls * horizon
    inputs = sum(len(signal.value) for signal in signals.values() if signal.range is not None)
    identity = np.eye(variables + inputs + 1)
    maps = {}
    start = variables
    for name, signal in signals.items():
        if signal.range is None:
            maps[name] = np.outer(signal.value, identity[-1])
        else:
            maps[name] = identity[start : start + len(signal.value)]
            start += len(signal.value)
    return np.vsplit(identity[:variables], horizon), maps


def _steady_state(
    sample: Transition,
    C: np.ndarray | None,
    Q: np.ndarray,
    maps: dict[str, np.ndarray],
    state_range: Box,
) -> np.ndarray:
    """With no C, the reference is a state, and Q says which equilibrium is nearest to it."""
    reference = maps["reference"]
    if C is None:
        eigenvalues, eigenvectors = np.linalg.eigh(Q)
        C = np.sqrt(np.maximum(eigenvalues, 0))[:, None] * eigenvectors.T
        reference = C @ reference
    else:  # each row counts alike, whatever its unit
        norms = np.linalg.norm(C * state_range.width, axis=1, keepdims=True)
        if not norms.all():
            raise InputError("A row of C is zero, so it can follow no reference. Remove it.")
        C = C / norms
        reference = reference / norms
    return condensing.steady_state(sample, C, reference, maps["disturbance"], state_range.width)


def _state_constraints(draft: Draft, predicted: list[np.ndarray], limits: Box) -> list[Constraint]:
    """The limits on x_1 to x_N. One that no move can yet act on is left out."""
    z = [*draft.builder.inputs, 1.0]
    is_limited = np.isfinite(limits.lower) | np.isfinite(limits.upper)
    terms = (len(predicted) - 1) * int(is_limited.sum()) * len(z)
    count(terms, "The number of terms in the limits on x", caps.TERMS, least=0)
    constraints: list[Constraint] = []
    for step, state in enumerate(predicted[1:], 1):
        can_be_moved = state[:, : len(draft.x)].any(axis=1)
        for i in np.flatnonzero(is_limited & can_be_moved):
            (value,) = matrix_times(state[i], z, "A limit on x")
            low, high = float(limits.lower[i]), float(limits.upper[i])
            constraints += between(f"x[{i}] at step {step}", low, value, high)
    return constraints
