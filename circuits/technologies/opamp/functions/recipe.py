"""A way to make one function from multipliers and dividers, and what the parts' errors do to it."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


class RecipeOperations(NamedTuple):
    """A recipe runs alike on a graph's expressions and on arrays."""

    times: Callable[[Any, Any], Any] = operator.mul
    over: Callable[[Any, Any], Any] = operator.truediv
    known: Callable[[Any], Any] = lambda signal: signal
    """Marks a signal whose range is far smaller than intervals would make it."""


@dataclass(frozen=True)
class Recipe:
    """With t = (u - center) / half, and v = t^2 or t, it computes

        y = (polynomial(v) + sum(residue / (v - pole))) * (t if odd else 1)

    and then `repeats` times y <- y^2, which doubles an exponent, or y <- 2 y^2 - 1, which doubles an angle.
    """

    center: float
    half: float
    symmetry: str = ""
    """ "odd" or "even" about the centre, which halves the degree."""
    coefficients: tuple[float, ...] = ()
    poles: tuple[float, ...] = ()
    residues: tuple[float, ...] = ()
    repeats: int = 0
    angular: bool = False
    gain: float = 1.0
    line: tuple[float, float] = (0.0, 0.0)
    """A slope and a constant, which the last summer adds."""

    def __call__(self, u: Any, parts: RecipeOperations = RecipeOperations()) -> Any:  # noqa: B008
        times = lambda a, b: a * b if isinstance(a, float) else parts.times(a, b)
        t, odd = (u - self.center) * (1 / self.half), self.symmetry == "odd"
        v = times(t, t) if self.symmetry and (len(self.coefficients) > 1 or self.poles) else t
        y = _polynomial(self.coefficients, v, times)
        y = times(y, t) if odd else y
        for pole, residue in zip(self.poles, self.residues):
            side = math.copysign(1.0, -pole)  # a divider takes only a positive denominator
            y = y + side * residue * parts.over(t if odd else 1.0, side * (v - pole))
        for _ in range(self.repeats):
            y = parts.known(y)
            y = 2 * times(y, y) - 1 if self.angular else times(y, y)
        return parts.known(self.gain * y + self.line[0] * u + self.line[1])

    def __str__(self) -> str:
        degree = len(self.coefficients) - 1
        degree = 2 * degree + (self.symmetry == "odd") if self.symmetry else degree
        text = (
            f"a rational form with {len(self.poles)} divider(s)"
            if self.poles
            else f"a polynomial of degree {degree}"
        )
        return (
            text
            + f", {'its angle doubled' if self.angular else 'squared'} {self.repeats} time(s)"
            * bool(self.repeats)
        )

    @property
    def multipliers(self) -> int:
        """The ICs that it takes, dividers included."""
        return self._disturbed(np.array([self.center]), -1, 0.0, 0.0)[1]

    def spread(self, u: np.ndarray, gain_error: float, offset: float) -> np.ndarray:
        """At each u, the root-sum-square of what each IC's errors add. The offset is a share of its full scale."""
        exact, count = self._disturbed(u, -1, 0.0, 0.0)
        step, squares = 1e-6, np.zeros_like(u)
        for k in range(count):
            squares += (
                (self._disturbed(u, k, step * gain_error, step * offset)[0] - exact) / step
            ) ** 2
        return np.sqrt(squares)

    def _disturbed(
        self, u: np.ndarray, which: int, gain_error: float, offset: float
    ) -> tuple[np.ndarray, int]:
        outputs: list[np.ndarray] = []

        def part(exact: np.ndarray, full_scale: float) -> np.ndarray:
            outputs.append(
                exact + (len(outputs) == which) * np.hypot(gain_error * exact, offset * full_scale)
            )
            return outputs[-1]

        peak = lambda signal: float(np.abs(signal).max())
        times = lambda a, b: part(a * b, peak(a) * peak(b))
        over = lambda a, b: part(a / b, peak(a / b))
        return self(u, RecipeOperations(times, over)), len(outputs)


def _polynomial(coefficients: tuple[float, ...], v: Any, times: Callable[[Any, Any], Any]) -> Any:
    """Paterson and Stockmeyer's scheme: a few low powers, which summers weigh, and Horner's rule in the last."""
    degree = len(coefficients) - 1
    stride = min(range(1, max(degree, 1) + 1), key=lambda m: (m + (degree - 1) // m, -m))
    powers = [1.0, v]
    for k in range(2, stride + 1):
        powers.append(times(powers[k // 2], powers[k - k // 2]))
    chunks = [coefficients[k : k + stride] for k in range(0, degree + 1, stride)]
    *lower, y = (
        sum((c * power for c, power in zip(chunk[1:], powers[1:])), chunk[0]) for chunk in chunks
    )
    for chunk in reversed(lower):
        y = times(y, powers[stride]) + chunk
    return y
