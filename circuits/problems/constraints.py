"""A constraint, as every reader hands it over."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from circuits.common.errors import InputError
from circuits.common.regions import numbers
from circuits.graph.core import Value


class Constraint(NamedTuple):
    """floor <= gap <= 0. So an equality has the floor 0, and a range a <= g <= b has the floor a - b."""

    name: str
    gap: Value
    floor: float = -math.inf


def between(name: str, low: float, value: Value, high: float) -> list[Constraint]:
    """The constraint low <= value <= high, or none if both sides are open."""
    if not low <= high or low == math.inf or high == -math.inf:
        raise InputError(
            f"The constraint {name} asks for a value from {low:g} to {high:g}. Put the lower limit first."
        )
    if math.isfinite(high):
        return [Constraint(name, value - high, low - high)]
    return [Constraint(name, low - value)] if math.isfinite(low) else []


def each_between(name: str, lows: Any, values: Sequence[Value], highs: Any) -> list[Constraint]:
    """A limit is one number for all the values, or one for each."""
    sides = [numbers(side, f"The limits of {name}").ravel() for side in (lows, highs)]
    for side in sides:
        if len(side) not in (1, len(values)):
            raise InputError(
                f"{name} has {len(values)} value(s) and {len(side)} limits. Give one limit for each."
            )
    lows, highs = (np.broadcast_to(side, len(values)).tolist() for side in sides)
    return [
        row
        for sides in zip(numbered(name, len(values)), lows, values, highs)
        for row in between(*sides)
    ]


def numbered(name: str, size: int) -> list[str]:
    """The names of the rows of one statement."""
    return [name] if size == 1 else [f"{name} [{k}]" for k in range(size)]


def discrete(what: str) -> str:
    """Why a model with choices in it is refused."""
    return f"The model has {what}. A circuit is continuous: relax or fix them."
