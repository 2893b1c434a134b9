"""A way to make one function from multipliers and dividers, and what their errors do to it."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

Operand = Any
"""A number, an array or an expression of the graph. A recipe runs alike on all three."""

_DIFFERENCE_STEP = 1e-6
"""Of an IC's error, for its effect on the result to first order."""


class Parity(StrEnum):
    """A function's symmetry about the centre of its fit. Either kind halves the degree."""

    NONE = ""
    ODD = "odd"
    EVEN = "even"


def _unchanged(signal: Operand) -> Operand:
    return signal


class RecipeOperations(NamedTuple):
    """The steps of a recipe that a caller can replace, to count, disturb or measure them."""

    multiply: Callable[[Operand, Operand], Operand] = operator.mul
    divide: Callable[[Operand, Operand], Operand] = operator.truediv
    mark: Callable[[Operand], Operand] = _unchanged
    """Is called on each signal whose range is far smaller than intervals would make it."""


_EXACT = RecipeOperations()


@dataclass(frozen=True)
class Recipe:
    """An approximation of a function of u.

    Let t = (u - center) / half_width. Let v = t^2 if the function has a parity, and otherwise t.

        y = polynomial(v) + sum(residue / (v - pole)),    times t if the function is odd

    Then y is squared `repeats` times, which doubles an exponent each time. If `angular`, the step
    is y <- 2 y^2 - 1 instead, which doubles an angle. The result is

        gain * y + slope * u + constant
    """

    center: float
    half_width: float
    parity: Parity = Parity.NONE
    coefficients: tuple[float, ...] = ()
    """Of the polynomial, from its constant up."""
    poles: tuple[float, ...] = ()
    residues: tuple[float, ...] = ()
    repeats: int = 0
    angular: bool = False
    gain: float = 1.0
    slope: float = 0.0
    constant: float = 0.0

    def __call__(self, u: Operand, operations: RecipeOperations = _EXACT) -> Operand:
        def multiply(a: Operand, b: Operand) -> Operand:
            is_gain = isinstance(a, float)  # which takes a resistor, and no IC
            return a * b if is_gain else operations.multiply(a, b)

        t = (u - self.center) * (1 / self.half_width)
        is_odd = self.parity == Parity.ODD
        reads_v = len(self.coefficients) > 1 or self.poles
        v = multiply(t, t) if self.parity != Parity.NONE and reads_v else t

        y = _polynomial(self.coefficients, v, multiply)
        if is_odd:
            y = multiply(y, t)
        for pole, residue in zip(self.poles, self.residues):
            sign = math.copysign(1.0, -pole)  # a divider takes only a positive denominator
            y = y + sign * residue * operations.divide(t if is_odd else 1.0, sign * (v - pole))
        for _ in range(self.repeats):
            y = operations.mark(y)
            y = 2 * multiply(y, y) - 1 if self.angular else multiply(y, y)
        return operations.mark(self.gain * y + self.slope * u + self.constant)

    def __str__(self) -> str:
        if len(self.poles) == 1:
            text = "a rational function with one divider"
        elif self.poles:
            text = f"a rational function with {len(self.poles)} dividers"
        else:
            text = f"a polynomial of degree {self._degree}"
        if not self.repeats:
            return text
        step = "its angle doubled" if self.angular else "squared"
        how_often = "once" if self.repeats == 1 else f"{self.repeats} times"
        return f"{text}, {step} {how_often}"

    @property
    def _degree(self) -> int:
        """Of the polynomial, in t."""
        degree = len(self.coefficients) - 1
        if self.parity == Parity.NONE:
            return degree
        return 2 * degree + 1 if self.parity == Parity.ODD else 2 * degree

    @property
    def multipliers(self) -> int:
        """The ICs that it takes, dividers included."""
        _, count = self._run(np.array([self.center]))
        return count

    def spread(self, u: np.ndarray, gain_error: float, offset: float) -> np.ndarray:
        """At each u, the root sum of squares of what each IC's errors add to the result.

        `offset` is a share of the IC's full scale.
        """
        exact, count = self._run(u)
        step = _DIFFERENCE_STEP
        squares = np.zeros_like(u)
        for faulty in range(count):
            disturbed, _ = self._run(u, faulty, step * gain_error, step * offset)
            squares += ((disturbed - exact) / step) ** 2
        return np.sqrt(squares)

    def _run(
        self, u: np.ndarray, faulty: int | None = None, gain_error: float = 0.0, offset: float = 0.0
    ) -> tuple[np.ndarray, int]:
        """The result with errors in IC number `faulty` alone, and the number of ICs."""
        count = 0

        def output(exact: np.ndarray, full_scale: float) -> np.ndarray:
            nonlocal count
            is_faulty = count == faulty
            count += 1
            return exact + np.hypot(gain_error * exact, offset * full_scale) if is_faulty else exact

        def multiply(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return output(a * b, _peak(a) * _peak(b))

        def divide(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return output(a / b, _peak(a / b))

        result = self(u, RecipeOperations(multiply, divide))
        return result, count


def _peak(signal: np.ndarray) -> float:
    return float(np.abs(signal).max())


def _polynomial(
    coefficients: tuple[float, ...], v: Operand, multiply: Callable[[Operand, Operand], Operand]
) -> Operand:
    """By Paterson and Stockmeyer's scheme, which takes few multipliers since sums are cheap.

    The powers of v up to v^m are made once. Summers weigh them into chunks of m terms, and Horner's
    rule in v^m joins the chunks. That takes m - 1 + (degree - 1) // m multipliers. Of the m that
    take the fewest, the largest has the shortest chain of them.
    """
    degree = len(coefficients) - 1
    stride = min(range(1, max(degree, 1) + 1), key=lambda m: (m + (degree - 1) // m, -m))
    powers = [1.0, v]
    for k in range(2, stride + 1):
        powers.append(multiply(powers[k // 2], powers[k - k // 2]))

    chunks = []
    for first in range(0, degree + 1, stride):
        constant, *weights = coefficients[first : first + stride]
        terms = (weight * power for weight, power in zip(weights, powers[1:]))
        chunks.append(sum(terms, constant))

    y = chunks.pop()
    for chunk in reversed(chunks):
        y = multiply(y, powers[stride]) + chunk
    return y
