"""Variables, bounds and parameters, from the forms in which users give them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError, unknown
from circuits.common.quantities import count
from circuits.common.regions import Ball, Box, Region, numbers
from circuits.common.text import known_keys
from circuits.problems.expressions.functions import Operand
from circuits.problems.expressions.statements import evaluate
from circuits.problems.expressions.tokens import canonical, is_name

Parameters = Mapping[str, Operand]
Sizes = dict[str, int | None]
"""The length of each vector, and None for each scalar, by name and in the order of x."""

# What stands in for a field that is left out, or is None. A ball refuses a centre that is NaN.
_DEFAULTS = {"lower": -np.inf, "upper": np.inf, "center": np.nan}
# Formulas are looked for this deep in nested lists, which also ends a list that holds itself.
_DEEPEST_LIST = 4


@dataclass(frozen=True)
class Variables:
    """Named scalars and vectors, and the region in which they lie. It also holds live inputs."""

    sizes: Sizes
    region: Region
    binary: tuple[str, ...] = ()
    """The names of the entries that may only be 0 or 1."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        """A name for each entry: y, x[0], x[1], ..."""
        return _entry_names(self.sizes)

    def bind(self, values: Sequence[Any] | np.ndarray) -> dict[str, Any]:
        """Each name's share of the values: one of them for a scalar, and an array for a vector."""
        array = values if isinstance(values, np.ndarray) else np.array(values, object)
        shares = {}
        start = 0
        for name, size in self.sizes.items():
            shares[canonical(name)] = array[start] if size is None else array[start : start + size]
            start += size or 1
        return shares


def read_parameters(table: Mapping[str, Any] | None) -> dict[str, Operand]:
    """Read constants by name. Each may be a formula of those before it."""
    if not table:
        return {}
    if not isinstance(table, Mapping):
        raise InputError("The parameters must be a table of name = value pairs.")
    parameters: dict[str, Operand] = {}
    for key, given in table.items():
        name = _checked_name(key, parameters)
        value = read_constant(given, parameters, f"The values of {name}")
        if not np.isfinite(value).all():
            raise InputError(f"The parameter {name} is not finite. Give it a number.")
        parameters[canonical(name)] = value.astype(object) if value.ndim else float(value)
    return parameters


def read_bounds(bounds: object, parameters: Parameters, size: int | None = None) -> Variables:
    """Read named bounds; or pairs, SciPy's Bounds or a Ball, which declare the one vector x.

    If the `size` of x is known, a single pair serves for all its entries.
    """
    if isinstance(bounds, Variables):
        return bounds
    if isinstance(bounds, Ball):
        return Variables({"x": len(bounds.center)}, bounds)
    table = bounds if isinstance(bounds, Mapping) else {"x": _unnamed_bounds(bounds, size)}
    table, binary_names = _with_binary_bounds(table)
    sizes, (lower, upper) = _read_declarations(table, ("lower", "upper"), parameters)
    names = _entry_names(sizes)
    box = Box.checked(lower, upper, names)
    binary = _entry_names({name: sizes[name] for name in binary_names})
    for index in np.flatnonzero(np.isin(names, binary)):
        if not {lower[index], upper[index]} <= {0, 1}:
            raise InputError(
                f"{names[index]} is binary, and has the bounds {lower[index]:g} and "
                f"{upper[index]:g}. Leave them out, or fix it at 0 or at 1."
            )
    return Variables(sizes, box, binary)


def read_ball(table: object, parameters: Parameters) -> Variables:
    """Read a `radius`, and a `center` that is a table of variables or a list for the vector x."""
    ball = known_keys(table, ("radius", "center", "centre"), "[ball]")
    center = ball.get("center", ball.get("centre"))
    if center is None or "radius" not in ball:
        raise InputError("[ball] needs a radius and a center, as in center = { x = 0, y = 0 }.")
    if not isinstance(center, Mapping):
        center = {"x": center}
    sizes, (coordinates,) = _read_declarations(center, ("center",), parameters)
    radius = read_constant(ball["radius"], parameters, "The radius").tolist()
    return Variables(sizes, Ball(np.array(coordinates), radius))


def read_inputs(table: object, variables: Variables, parameters: Parameters) -> Variables | None:
    """Read the live inputs, which are declared as named bounds are. None if there are none."""
    if not table:
        return None
    if not isinstance(table, Mapping):
        raise InputError(
            "The inputs must be a table that gives each one's range, as in p = [-1, 1]."
        )
    variable_names = set(map(canonical, variables.sizes))
    for name in table:
        _checked_name(name, variable_names)
    inputs = read_bounds(table, parameters)
    if inputs.binary:
        raise InputError(
            f"The input {inputs.binary[0]} is a voltage, and cannot be binary. "
            "Give it the range [0, 1]."
        )
    for name, width in zip(inputs.names, inputs.region.width.tolist()):
        if not 0 < width < np.inf:
            raise InputError(
                f"The input {name} is a voltage, and needs a finite range that is no single value."
            )
    return inputs


def read_outputs(given: object, variables: Variables) -> tuple[str, ...] | None:
    """The names of the entries that are read out, in the order of x. None if all of them are."""
    if given is None:
        return None
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple | np.ndarray) or len(names) == 0:
        raise InputError(
            'The outputs must be a list of one or more variables, as in outputs = ["u[0]"]. '
            "Leave it out to read them all."
        )
    entries = np.array(variables.names)
    vectors = np.array([entry.partition("[")[0] for entry in variables.names])
    is_output = np.zeros(len(entries), bool)
    for name in names:
        wanted = str(name).replace(" ", "")
        is_named = (entries == wanted) | (vectors == wanted)
        if not is_named.any():
            raise InputError(unknown("variable among the outputs:", str(name), variables.names))
        is_output |= is_named
    if is_output.all():
        return None
    if not variables.region.width[is_output].any():
        raise InputError(
            "Every output is fixed by its bounds, so nothing would be judged. "
            "Name a variable that can move."
        )
    return tuple(entries[is_output].tolist())


def _with_binary_bounds(table: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The table with the bounds 0 and 1 in place of `binary = true`, and the names that had it."""
    plain = dict(table)
    names = []
    for key, given in table.items():
        if not isinstance(given, Mapping):
            continue
        name = str(key).strip()
        entry = known_keys(given, ("size", "lower", "upper", "binary"), f"the entry for {name}")
        is_binary = entry.pop("binary", False)
        if not isinstance(is_binary, bool | np.bool_):
            raise InputError(f"For {name}, binary must be true or false, not {is_binary!r:.40}.")
        if is_binary:
            entry = {"lower": 0, "upper": 1} | entry
            names.append(name)
        plain[key] = entry
    return plain, names


def _entry_names(sizes: Sizes) -> tuple[str, ...]:
    names = []
    for name, size in sizes.items():
        if size is None:
            names.append(name)
        else:
            names += [f"{name}[{i}]" for i in range(size)]
    return tuple(names)


def _checked_name(key: object, taken: Collection[str]) -> str:
    name = str(key).strip()
    if not is_name(canonical(name)):
        raise InputError(
            f"{name!r:.60} cannot be a name. Use letters, digits and underscores, a letter first."
        )
    if canonical(name) in taken:
        raise InputError(
            f"{name!r} is defined twice. Give each variable and parameter its own name."
        )
    return name


def read_constant(given: object, parameters: Parameters, what: str, depth: int = 0) -> np.ndarray:
    """Read a number or an array, in which any entry may be a formula of the parameters."""
    if isinstance(given, str):
        is_infinity = given.strip().lower().lstrip("+-") in ("inf", "infinity")
        return np.asarray(float(given) if is_infinity else evaluate(given, parameters))
    if isinstance(given, list | tuple) and depth < _DEEPEST_LIST:
        return numbers([read_constant(item, parameters, what, depth + 1) for item in given], what)
    if isinstance(given, bool):
        raise InputError(f"{what} must be numbers, not {given}.")
    return numbers(given, what)


def _unnamed_bounds(bounds: Any, size: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the upper sides of SciPy's Bounds, or of a list of pairs."""
    if hasattr(bounds, "lb"):
        lower, upper = np.broadcast_arrays(np.atleast_1d(bounds.lb), bounds.ub)
    else:
        numbers(bounds, "Bounds")  # only to check them, since it would turn None into NaN
        pairs = np.atleast_2d(np.array(bounds, object))
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise InputError(
                "Bounds must be one (lower, upper) pair for each variable, SciPy Bounds or a Ball."
            )
        lower, upper = pairs.T
    if size and len(lower) == 1:
        return lower.repeat(size), upper.repeat(size)
    return lower, upper


def _read_declarations(
    table: Mapping[str, Any], fields: tuple[str, ...], parameters: Parameters
) -> tuple[Sizes, list[list[float]]]:
    """Read each variable's entry. Returns the sizes, and for each field a value for all of x."""
    sizes: Sizes = {}
    columns: list[list[float]] = [[] for _ in fields]
    taken = set(parameters)
    for key, given in table.items():
        name = _checked_name(key, taken)
        taken.add(canonical(name))
        entry = _entry_by_field(name, given, fields)
        values = [
            read_constant(_with_default(entry, field), parameters, f"The bounds of {name}")
            for field in fields
        ]
        size = _read_size(name, entry.get("size"), values, parameters)
        sizes[name] = size
        for column, value in zip(columns, values):
            column += np.broadcast_to(value, size or 1).tolist()
        count(len(columns[0]), "The number of variables", caps.VARIABLES)
    if not sizes:
        raise InputError(
            "The problem has no variables. Give each one its bounds, as in x = [-1, 1]."
        )
    return sizes, columns


def _entry_by_field(name: str, given: object, fields: tuple[str, ...]) -> dict[str, Any]:
    """An entry is a table of its size and fields, or only the fields' values in their order."""
    if isinstance(given, Mapping):
        return known_keys(given, ("size", *fields), f"the entry for {name}")
    if len(fields) == 1:
        return {fields[0]: given}
    if not isinstance(given, list | tuple | np.ndarray) or len(given) != len(fields):
        raise InputError(
            f"The bounds of {name} must be a pair, [lower, upper]; to fix it, repeat the value."
        )
    return dict(zip(fields, given))


def _with_default(entry: Mapping[str, Any], field: str) -> object:
    """The value of a field, with its default in place of None, also within a list."""
    value = entry.get(field)
    holds_objects = isinstance(value, np.ndarray) and value.dtype == object
    if isinstance(value, list | tuple) or holds_objects:
        return [_DEFAULTS[field] if item is None else item for item in entry[field]]
    return _DEFAULTS[field] if value is None else value


def _read_size(
    name: str, stated: object, values: list[np.ndarray], parameters: Parameters
) -> int | None:
    """The one length on which a stated size and the fields' lists agree; None for a scalar."""
    lengths = {len(value) for value in values if value.ndim}
    if stated is not None:
        size = read_constant(stated, parameters, f"The size of {name}").tolist()
        lengths.add(count(size, f"The size of {name}", caps.VARIABLES))
    if len(lengths) > 1 or 0 in lengths or any(value.ndim > 1 for value in values):
        raise InputError(
            f"The size and the lists given for {name} do not agree. Give one value for each entry."
        )
    return lengths.pop() if lengths else None
