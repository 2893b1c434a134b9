"""Variables, bounds and parameters, from the forms in which users give them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.quantities import count
from circuits.common.regions import Ball, Box, Region, numbers
from circuits.common.text import known_keys
from circuits.problems.expressions.statements import evaluate
from circuits.problems.expressions.tokens import canonical, is_name

_OPEN = {"lower": -np.inf, "upper": np.inf, "center": np.nan}


@dataclass(frozen=True)
class Variables:
    sizes: dict[str, int | None]
    """The length of each vector, and None for each scalar, in the order of x."""
    region: Region

    @cached_property
    def names(self) -> tuple[str, ...]:
        return _names(self.sizes)

    def bind(self, values: Sequence[Any] | np.ndarray) -> dict[str, Any]:
        """Each name's share of the values: one of them, or an array."""
        array = values if isinstance(values, np.ndarray) else np.array(values, object)
        starts = accumulate((size or 1 for size in self.sizes.values()), initial=0)
        return {
            canonical(name): array[start] if size is None else array[start : start + size]
            for (name, size), start in zip(self.sizes.items(), starts)
        }


def _names(sizes: Mapping[str, int | None]) -> tuple[str, ...]:
    return tuple(
        label
        for name, size in sizes.items()
        for label in ([name] if size is None else [f"{name}[{i}]" for i in range(size)])
    )


def _checked_name(name: object, taken: Mapping[str, Any]) -> str:
    text = str(name).strip()
    if not is_name(canonical(text)):
        raise InputError(
            f"{text!r:.60} cannot be a name. Use letters, digits and underscores, a letter first."
        )
    if canonical(text) in taken:
        raise InputError(
            f"{text!r} is defined twice. Give each variable and parameter its own name."
        )
    return text


def _constant(value: Any, parameters: Mapping[str, Any], what: str, depth: int = 0) -> Any:
    """A number or an array, in which any entry may be an expression of the parameters."""
    if isinstance(value, str):
        if value.strip().lower().lstrip("+-") in ("inf", "infinity"):
            return float(value)
        return evaluate(value, parameters)
    if isinstance(value, list | tuple) and depth < 4:
        return numbers([_constant(item, parameters, what, depth + 1) for item in value], what)
    if isinstance(value, bool):
        raise InputError(f"{what} must be numbers, not {value}.")
    return numbers(value, what)


def read_parameters(table: Mapping[str, Any] | None) -> dict[str, Any]:
    if not isinstance(table or {}, Mapping):
        raise InputError("The parameters must be a table of name = value pairs.")
    parameters: dict[str, Any] = {}
    for key, given in (table or {}).items():
        name = _checked_name(key, parameters)
        value = np.asarray(_constant(given, parameters, f"The values of {name}"))
        if not np.isfinite(value).all():
            raise InputError(f"The parameter {name} is not finite. Give it a number.")
        parameters[canonical(name)] = value.astype(object) if value.ndim else float(value)
    return parameters


def _opened(side: Any, infinity: float) -> Any:
    """None stands for an open side."""
    if isinstance(side, list | tuple) or isinstance(side, np.ndarray) and side.dtype == object:
        return [infinity if item is None else item for item in side]
    return infinity if side is None else side


def _size(
    name: str, given: Any, columns: list[np.ndarray], parameters: Mapping[str, Any]
) -> int | None:
    lengths = {len(column) for column in columns if column.ndim}
    if given is not None:
        size = np.asarray(_constant(given, parameters, f"The size of {name}")).tolist()
        lengths.add(count(size, f"The size of {name}", caps.VARIABLES))
    if len(lengths) > 1 or 0 in lengths or any(column.ndim > 1 for column in columns):
        raise InputError(
            f"The size and the lists given for {name} do not agree. Give one value for each entry."
        )
    return lengths.pop() if lengths else None


def _declare(
    table: Mapping[str, Any], fields: tuple[str, ...], parameters: Mapping[str, Any]
) -> tuple[dict[str, int | None], list[list[float]]]:
    """Read `name = values` or `name = {size, *fields}` entries into sizes, and one column for each field."""
    sizes: dict[str, int | None] = {}
    columns: list[list[float]] = [[] for _ in fields]
    taken = dict(parameters)
    for key, entry in table.items():
        name = _checked_name(key, taken)
        taken[canonical(name)] = None
        if not isinstance(entry, Mapping):
            values = [entry] if len(fields) == 1 else entry
            if not isinstance(values, list | tuple | np.ndarray) or len(values) != len(fields):
                raise InputError(
                    f"The bounds of {name} must be a pair, [lower, upper]; to fix it, repeat the value."
                )
            entry = dict(zip(fields, values))
        entry = known_keys(entry, ("size", *fields), f"the entry for {name}")
        sides = [_opened(entry.get(field), _OPEN[field]) for field in fields]
        given = [np.asarray(_constant(side, parameters, f"The bounds of {name}")) for side in sides]
        sizes[name] = size = _size(name, entry.get("size"), given, parameters)
        for column, values in zip(columns, given):
            column += np.broadcast_to(values, size or 1).tolist()
        count(len(columns[0]), "The number of variables", caps.VARIABLES)
    if not sizes:
        raise InputError(
            "The problem has no variables. Give each one its bounds, as in x = [-1, 1]."
        )
    return sizes, columns


def read_ball(table: Any, parameters: Mapping[str, Any]) -> Variables:
    """`radius`, and a `center` that is a table of variables, or a list for the one vector x."""
    ball = known_keys(table, ("radius", "center", "centre"), "[ball]")
    center = ball.get("center", ball.get("centre"))
    if center is None or "radius" not in ball:
        raise InputError("[ball] needs a radius and a center, as in center = { x = 0, y = 0 }.")
    sizes, (values,) = _declare(
        center if isinstance(center, Mapping) else {"x": center}, ("center",), parameters
    )
    radius = np.asarray(_constant(ball["radius"], parameters, "The radius")).tolist()
    return Variables(sizes, Ball(np.array(values), radius))


def read_bounds(bounds: Any, parameters: Mapping[str, Any], size: int | None = None) -> Variables:
    """Named bounds; or pairs, SciPy's Bounds or a Ball for the one vector x, whose `size` may be known."""
    if isinstance(bounds, Variables):
        return bounds
    if isinstance(bounds, Ball):
        return Variables({"x": len(bounds.center)}, bounds)
    if not isinstance(bounds, Mapping):
        if hasattr(bounds, "lb"):
            lower, upper = np.broadcast_arrays(np.atleast_1d(bounds.lb), bounds.ub)
        else:
            numbers(bounds, "Bounds")
            pairs = np.atleast_2d(np.array(bounds, object))
            if pairs.ndim != 2 or pairs.shape[1] != 2:
                raise InputError(
                    "Bounds must be one (lower, upper) pair for each variable, SciPy Bounds or a Ball."
                )
            lower, upper = pairs.T
        if size and len(lower) == 1:
            lower, upper = lower.repeat(size), upper.repeat(size)
        bounds = {"x": (lower, upper)}
    sizes, (lows, highs) = _declare(bounds, ("lower", "upper"), parameters)
    return Variables(sizes, Box.checked(lows, highs, _names(sizes)))


def read_inputs(
    table: Any, variables: Variables, parameters: Mapping[str, Any]
) -> Variables | None:
    """Live inputs are declared as named bounds are."""
    if not isinstance(table or {}, Mapping):
        raise InputError(
            "The inputs must be a table that gives each one's range, as in p = [-1, 1]."
        )
    if not table:
        return None
    for name in table:
        _checked_name(name, dict.fromkeys(map(canonical, variables.sizes)))
    inputs = read_bounds(table, parameters)
    for name, width in zip(inputs.names, inputs.region.width.tolist()):
        if not 0 < width < np.inf:
            raise InputError(
                f"The input {name} is a voltage, and needs a finite range that is no single value."
            )
    return inputs
