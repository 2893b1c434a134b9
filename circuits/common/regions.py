"""The set in which the variables must stay: a box or a ball.

Wherever there are several points, each is a row.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from circuits.common.errors import InputError
from circuits.common.quantities import positive

# A survey has about this many coordinates in all, so that its cost hardly depends on the size.
_SURVEY_VALUES = 20_000
_FEWEST_SURVEY_POINTS = 32
_MOST_SURVEY_POINTS = 512
# A point this little outside a bound, relative to the size of the numbers, counts as on it.
_BOUND_ROUNDING = 1e-9


def numbers(values: object, what: str) -> np.ndarray:
    """Copy a user's numbers into an array of floats. `what` is the subject of any error message."""
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be numbers in a list or in rows of equal length.") from None


def rounding_at_bound(bound: np.ndarray, width: np.ndarray) -> np.ndarray:
    """How far beyond a bound a user's value may lie, and still be taken to mean the bound.

    The width alone will not do: -5 is no rounding of a value in [0, 1e20].
    """
    return _BOUND_ROUNDING * np.minimum(width, 1e3 * np.maximum(np.abs(bound), 1))


@dataclass(frozen=True, eq=False)
class Box:
    """The points with lower <= x <= upper. An open side is infinite."""

    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def checked(cls, lower: ArrayLike, upper: ArrayLike, names: Sequence[str]) -> Box:
        """Make a box from a user's bounds, and refuse any pair that holds no value."""
        box = cls(numbers(lower, "Bounds"), numbers(upper, "Bounds"))
        for name, low, high in zip(names, box.lower.tolist(), box.upper.tolist()):
            are_bounds = low < np.inf and high > -np.inf  # false for NaN too
            width_overflows = np.isfinite([low, high]).all() and high - low == np.inf
            if not are_bounds or width_overflows:
                raise InputError(
                    f"The bounds of {name} are [{low:g}, {high:g}]. "
                    "Give two numbers, or None or inf for an open side."
                )
            if low > high:
                raise InputError(
                    f"The bounds of {name} are reversed: {low:g} is above {high:g}. Swap them."
                )
        return box

    @cached_property
    def center(self) -> np.ndarray:
        """The middle of the box, or of its `closed` stand-in."""
        box = self.closed()
        return box.lower + box.width / 2

    @cached_property
    def width(self) -> np.ndarray:
        """upper - lower: zero for a fixed variable, and infinite for one with an open side."""
        return self.upper - self.lower

    def closed(self, margin: float | np.ndarray = 10.0) -> Box:
        """A finite stand-in for the box.

        An open side is put `margin` beyond the point nearest to zero, or further if the variable's
        other bound is larger than that.
        """
        if np.isfinite(self.width).all():
            return self
        has_lower = np.isfinite(self.lower)
        has_upper = np.isfinite(self.upper)
        largest_bound = np.maximum(
            np.where(has_lower, np.abs(self.lower), 0), np.where(has_upper, np.abs(self.upper), 0)
        )
        margin = np.maximum(margin, largest_bound)
        nearest_to_zero = self.project(np.zeros(len(self.lower)))
        lower = np.where(has_lower, self.lower, nearest_to_zero - margin)
        upper = np.where(has_upper, self.upper, nearest_to_zero + margin)
        return Box(lower, upper)

    def project(self, x: np.ndarray) -> np.ndarray:
        """The nearest point of the box, for one point or for each row."""
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def sample(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Draw `size` points uniformly from the `closed` box."""
        box = self.closed()
        return box.lower + box.width * rng.random((size, len(self.lower)))

    def corners(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Every corner if there are at most `size`; else the two extremes and random ones."""
        n = len(self.lower)
        if n < 20 and 2**n <= size:
            is_upper = (np.arange(2**n)[:, None] >> np.arange(n)) & 1  # counting in binary
        else:
            random_corners = rng.random((size, n)) < 0.5
            is_upper = np.vstack([np.zeros(n), np.ones(n), random_corners])[:size]
        box = self.closed()
        return np.where(is_upper, box.upper, box.lower)


@dataclass(frozen=True, eq=False)
class Ball:
    """The points within a Euclidean distance of a centre. Pass one wherever bounds are asked for.

    Parameters
    ----------
    center : array_like, shape (n,)
        One finite value for each variable, in the problem's units.
    radius : float
        Above zero, in the same units.

    Raises
    ------
    InputError
        If the centre is no list of finite numbers, or the radius is not positive.

    Examples
    --------
    >>> problem = Problem.from_expression("x[0] + x[1]", Ball([0, 0], 1))
    >>> problem.upper
    array([1., 1.])
    """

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
        """The least value of each variable in the ball, in the problem's units."""
        return self.center - self.radius

    @cached_property
    def upper(self) -> np.ndarray:
        """The greatest value of each variable in the ball, in the problem's units."""
        return self.center + self.radius

    @cached_property
    def width(self) -> np.ndarray:
        """The diameter, once for each variable, in the problem's units."""
        return np.full(len(self.center), 2 * self.radius)

    def project(self, x: np.ndarray) -> np.ndarray:
        """Find the nearest point of the ball.

        Parameters
        ----------
        x : ndarray, shape (n,) or (k, n)
            One point, or one in each row, in the problem's units.

        Returns
        -------
        ndarray
            Of the same shape. A point inside the ball is unchanged.
        """
        offset = x - self.center
        radii = np.linalg.norm(offset, axis=-1, keepdims=True) / self.radius
        return np.where(radii > 1, self.center + offset / np.maximum(radii, 1), x)

    def sample(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Draw points uniformly from the volume of the ball.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of random numbers.
        size : int
            The number of points.

        Returns
        -------
        ndarray, shape (size, n)
            In the problem's units.
        """
        # The volume within a radius r grows as r^n.
        radii = rng.random((size, 1)) ** (1 / len(self.center))
        return self.center + radii * (self.corners(rng, size) - self.center)

    def corners(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Draw points uniformly from the surface, which is to a ball what corners are to a box.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of random numbers.
        size : int
            The number of points.

        Returns
        -------
        ndarray, shape (size, n)
            In the problem's units.
        """
        directions = rng.normal(size=(size, len(self.center)))
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        return self.center + self.radius * directions / lengths


Region = Box | Ball


def survey(region: Region) -> np.ndarray:
    """The same spread of interior points every time, for checks and for typical magnitudes."""
    size = np.clip(_SURVEY_VALUES // len(region.center), _FEWEST_SURVEY_POINTS, _MOST_SURVEY_POINTS)
    return region.sample(np.random.default_rng(0), int(size))
