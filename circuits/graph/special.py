"""The operations whose value, or whose spelling in ngspice, takes more than one line.

A value is computed by `lib`, which is the NumPy module for numbers, or the CasADi module for
symbols. A spelling takes the text of its arguments, each already in brackets.
"""

import math
from importlib import import_module
from types import ModuleType
from typing import Any

Operand = Any
"""A NumPy array or a CasADi expression, to match `lib`. CasADi has no types to name."""

# ngspice has no erf. By a minimax fit, erf(u) = tanh(u * p(u^2)) within 1e-8, and these are the
# coefficients of p, from the constant up.
_ERF_COEFFICIENTS = (
    1.12837924362,
    0.102771444406,
    -2.04515515944e-4,
    -5.97962984398e-4,
    7.09730137195e-5,
    7.65982057624e-7,
    -1.18197713226e-6,
    1.44842563468e-7,
    -7.85881102524e-9,
    1.65843825024e-10,
)
_ERF_FIT_END = 36
"""The fit holds up to this u^2. Beyond it, erf is 1 to rounding."""
_SINC_OFFSET = 1e-6
"""Added to u^2, which keeps sin(u)/u away from 0/0."""
_LONGEST_PRODUCT = 3
"""A higher power is written with pow(), which ngspice differentiates faster than a product."""


def literal(number: float) -> str:
    """A number as a deck writes it. Adding 0.0 turns -0.0 into 0.0."""
    return f"{number + 0.0:.12g}"


def where(lib: ModuleType, condition: Operand, a: Operand, b: Operand) -> Operand:
    select = lib.if_else if hasattr(lib, "if_else") else lib.where
    return select(condition, a, b)


def zero_to_the(lib: ModuleType, exponent: Operand) -> Operand:
    """0^p, which is 0 for p > 0, 1 for p = 0, and infinite for p < 0."""
    return where(lib, exponent > 0, 0.0, where(lib, exponent < 0, math.inf, 1.0))


def softplus(lib: ModuleType, u: Operand) -> Operand:
    """log(1 + e^u), with no overflow.

    `top` cancels exactly, so CasADi's derivatives are right at its corner u = 0 too.
    """
    top = lib.fmax(u, 0)
    return top + lib.log1p(lib.exp(u - top) + lib.expm1(-top))


def erf(lib: ModuleType, u: Operand) -> Operand:
    provider = lib if hasattr(lib, "erf") else import_module("scipy.special")
    return provider.erf(u)


def sinc(lib: ModuleType, u: Operand) -> Operand:
    """sin(u)/u within 1e-14. It is taken at a little more than |u|, and then corrected."""
    r = lib.sqrt(u * u + _SINC_OFFSET)
    return lib.sin(r) / r - _SINC_OFFSET / 2 * _sinc_slope_over_u(lib, u)


def sinc_slope(lib: ModuleType, u: Operand) -> Operand:
    """The derivative of sin(u)/u."""
    return u * _sinc_slope_over_u(lib, u)


def _sinc_slope_over_u(lib: ModuleType, u: Operand) -> Operand:
    r = lib.sqrt(u * u + _SINC_OFFSET)
    return (lib.cos(r) - lib.sin(r) / r) / (r * r)


def stop(lib: ModuleType, state: Operand, rate: Operand, hardness: float) -> Operand:
    """The target of a clamped integrator, whose state moves at `rate` and stops at -1 and 1."""
    return state + lib.fmin(lib.fmax(rate, hardness * (-1 - state)), hardness * (1 - state))


def stop_in_spice(state: str, rate: str, hardness: float) -> str:
    least = f"{literal(-hardness)}*(1+{state})"
    most = f"{literal(hardness)}*(1-{state})"
    return f"({state}+min(max({rate},{least}),{most}))"


def confine(
    lib: ModuleType, state: Operand, rate: Operand, hardness: float, low: float, high: float
) -> Operand:
    """As `stop`, for a state that stops at `low` and at `high`."""
    return state + lib.fmin(lib.fmax(rate, hardness * (low - state)), hardness * (high - state))


def confine_in_spice(state: str, rate: str, hardness: float, low: float, high: float) -> str:
    least = f"{literal(-hardness)}*({state}-({literal(low)}))"
    most = f"{literal(-hardness)}*({state}-({literal(high)}))"
    return f"({state}+min(max({rate},{least}),{most}))"


def whole_power_in_spice(u: str, exponent: float) -> str:
    if exponent <= _LONGEST_PRODUCT:
        return "(" + "*".join([u] * int(exponent)) + ")"
    if exponent % 2:  # ngspice drops the sign of a power's base, so one factor stays outside
        return f"({u}*pow({u},{exponent - 1:.0f}))"
    return f"pow({u},{exponent:.0f})"


def limit_in_spice(u: str, low: float, high: float) -> str:
    if math.isfinite(low):
        u = f"max({u},{literal(low)})"
    if math.isfinite(high):
        u = f"min({u},{literal(high)})"
    return u


def erf_in_spice(u: str) -> str:
    square = f"min({u}*{u},{_ERF_FIT_END})"
    *lower_coefficients, highest = _ERF_COEFFICIENTS
    polynomial = literal(highest)
    for coefficient in reversed(lower_coefficients):  # Horner's rule
        polynomial = f"({literal(coefficient)}+{square}*{polynomial})"
    return f"tanh({u}*{polynomial})"


def sinc_in_spice(u: str) -> str:
    r = f"sqrt({u}*{u}+1e-12)"
    return f"(sin({r})/{r})"


def sinc_slope_in_spice(u: str) -> str:
    square = f"{u}*{u}+1e-6"
    r = f"sqrt({square})"
    return f"({u}*(cos({r})-sin({r})/{r})/({square}))"
