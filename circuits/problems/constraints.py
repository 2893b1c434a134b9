"""A constraint, as every reader hands it over."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from circuits.common.errors import InputError
from circuits.common.regions import numbers
from circuits.graph.core import Value


class Constraint(NamedTuple):
    """lower_limit <= gap <= 0.

    The lower limit is -inf for an inequality and 0 for an equality. A range a <= g <= b has the gap
    g - b and the lower limit a - b.
    """

    name: str
    gap: Value
    lower_limit: float = -math.inf
    mirrored_gap: Value | None = None
    """For a range, a - g, which has the same limits. It keeps a where g - b would round it away."""


def between(name: str, low: float, value: Value, high: float) -> list[Constraint]:
    """The constraint low <= value <= high, or none if both sides are open."""
    if not low <= high or low == math.inf or high == -math.inf:
        raise InputError(
            f"The constraint {name} asks for a value from {low:g} to {high:g}. "
            "Put the lower limit first."
        )
    if math.isfinite(low) and math.isfinite(high):
        return [Constraint(name, value - high, low - high, mirrored_gap=low - value)]
    if math.isfinite(high):
        return [Constraint(name, value - high)]
    if math.isfinite(low):
        return [Constraint(name, low - value)]
    return []


def each_between(
    name: str, lows: ArrayLike, values: Sequence[Value], highs: ArrayLike
) -> list[Constraint]:
    """The constraints lows <= values <= highs. Each side is one number, or one for each value."""
    size = len(values)
    rows = zip(numbered(name, size), _limits(lows, name, size), values, _limits(highs, name, size))
    return [constraint for row in rows for constraint in between(*row)]


def _limits(given: ArrayLike, name: str, size: int) -> list[float]:
    limits = numbers(given, f"The limits of {name}").ravel()
    if len(limits) not in (1, size):
        raise InputError(
            f"{name} has {size} value(s) and {len(limits)} limits. Give one limit for each."
        )
    return np.broadcast_to(limits, size).tolist()


def numbered(name: str, size: int) -> list[str]:
    """The names of the rows of one statement."""
    return [name] if size == 1 else [f"{name} [{k}]" for k in range(size)]


def not_continuous(what: str) -> InputError:
    """The refusal of a model with discrete choices that are no binary variables."""
    return InputError(
        f"The model has {what}. A circuit takes only continuous and binary variables: "
        "relax or fix them, or write them with binary variables."
    )
