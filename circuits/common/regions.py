"""The feasible set: a box or a ball. Points are rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from circuits.common.errors import InputError
from circuits.common.quantities import positive


def numbers(values: Any, what: str) -> np.ndarray:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be numbers in a list or in rows of equal length.") from None


@dataclass(frozen=True, eq=False)
class Box:
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def checked(cls, lower: Sequence[Any], upper: Sequence[Any], names: Sequence[str]) -> "Box":
        box = cls(numbers(lower, "Bounds"), numbers(upper, "Bounds"))
        for name, low, high in zip(names, box.lower.tolist(), box.upper.tolist()):
            if (
                not (low < np.inf and high > -np.inf)
                or np.isfinite([low, high]).all()
                and high - low == np.inf
            ):
                raise InputError(
                    f"The bounds of {name} are [{low:g}, {high:g}]. Give two numbers, or None or inf for an open side."
                )
            if low > high:
                raise InputError(
                    f"The bounds of {name} are reversed: {low:g} is above {high:g}. Swap them."
                )
        return box

    @cached_property
    def center(self) -> np.ndarray:
        box = self.closed()
        return box.lower + box.width / 2

    @cached_property
    def width(self) -> np.ndarray:
        return self.upper - self.lower

    def closed(self, reach: Any = 10.0) -> "Box":
        """A finite stand-in. An open side lies `reach` beyond zero or the other side, or more if that side is large."""
        if np.isfinite(self.width).all():
            return self
        anchor = self.project(np.zeros(len(self.lower)))
        known = np.maximum(
            *(np.abs(np.where(np.isfinite(side), side, 0)) for side in (self.lower, self.upper))
        )
        reach = np.maximum(reach, known)
        lower = np.where(np.isfinite(self.lower), self.lower, anchor - reach)
        return Box(lower, np.where(np.isfinite(self.upper), self.upper, anchor + reach))

    def project(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def sample(self, rng: np.random.Generator, size: int) -> np.ndarray:
        box = self.closed()
        return box.lower + box.width * rng.random((size, len(self.lower)))

    def corners(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Every corner if there are at most `size`; else the two extremes and random ones."""
        n = len(self.lower)
        if n < 20 and 2**n <= size:
            high = (np.arange(2**n)[:, None] >> np.arange(n)) & 1
        else:
            high = np.vstack([np.zeros(n), np.ones(n), rng.random((size, n)) < 0.5])[:size]
        return np.where(high, self.closed().upper, self.closed().lower)


@dataclass(frozen=True, eq=False)
class Ball:
    """The points within `radius` of `center`. Pass one wherever bounds are asked for."""

    center: np.ndarray
    radius: float

    def __post_init__(self) -> None:
        center = numbers(self.center, "The centre of a ball")
        if center.ndim != 1 or not center.size or not np.isfinite(center).all():
            raise InputError(
                "The centre of a ball must be a list of finite numbers, one for each variable."
            )
        object.__setattr__(self, "center", center)
        object.__setattr__(self, "radius", positive(self.radius, "", "The radius"))

    @cached_property
    def lower(self) -> np.ndarray:
        return self.center - self.radius

    @cached_property
    def upper(self) -> np.ndarray:
        return self.center + self.radius

    @cached_property
    def width(self) -> np.ndarray:
        return np.full(len(self.center), 2 * self.radius)

    def project(self, x: np.ndarray) -> np.ndarray:
        reach = np.linalg.norm(x - self.center, axis=-1, keepdims=True) / self.radius
        return np.where(reach > 1, self.center + (x - self.center) / np.maximum(reach, 1), x)

    def sample(self, rng: np.random.Generator, size: int) -> np.ndarray:
        depth = rng.random((size, 1)) ** (1 / len(self.center))
        return self.center + depth * (self.corners(rng, size) - self.center)

    def corners(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """A ball's extreme points are its whole surface."""
        direction = rng.normal(size=(size, len(self.center)))
        return self.center + self.radius * direction / np.linalg.norm(
            direction, axis=1, keepdims=True
        )


Region = Box | Ball


def survey(region: Region) -> np.ndarray:
    """The same spread of interior points every time, for checks and for typical magnitudes."""
    size = int(np.clip(20_000 // len(region.center), 32, 512))
    return region.sample(np.random.default_rng(0), size)
