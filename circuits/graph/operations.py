"""The graph's nonlinear operations: each one's value and its ngspice spelling."""

import math
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

# erf(u) = tanh(u * polynomial(u^2)) within 1e-8, by a minimax fit. ngspice has no erf.
_ERF = (
    *(1.12837924362, 0.102771444406, -2.04515515944e-4, -5.97962984398e-4, 7.09730137195e-5),
    *(7.65982057624e-7, -1.18197713226e-6, 1.44842563468e-7, -7.85881102524e-9, 1.65843825024e-10),
)


class Operation(NamedTuple):
    value: Callable[..., Any]
    """Takes the NumPy or the CasADi module, then the arguments, then the parameters."""
    spice: Callable[..., str]
    """Takes bracketed arguments, then the parameters."""


def literal(number: float) -> str:
    return f"{number + 0.0:.12g}"


def _elementary(name: str, spice_name: str = "") -> Operation:
    return Operation(lambda lib, u: getattr(lib, name)(u), lambda u: f"{spice_name or name}({u})")


def _whole_power(u: str, times: float) -> str:
    # ngspice drops the sign of a power's base, so an odd power keeps one plain factor.
    if times <= 3:
        return "(" + "*".join([u] * int(times)) + ")"
    return f"({u}*pow({u},{times - 1:.0f}))" if times % 2 else f"pow({u},{times:.0f})"


def _limit(u: str, low: float, high: float) -> str:
    u = f"max({u},{literal(low)})" if math.isfinite(low) else u
    return f"min({u},{literal(high)})" if math.isfinite(high) else u


def _where(lib: Any, test: Any, a: Any, b: Any) -> Any:
    return (lib.if_else if hasattr(lib, "if_else") else lib.where)(test, a, b)


def _softplus(lib: Any, u: Any) -> Any:
    """Nothing overflows, and `top` cancels, so that CasADi's derivatives are right at u = 0 too."""
    top = lib.fmax(u, 0)
    return top + lib.log1p(lib.exp(u - top) + lib.expm1(-top))


def _erf(lib: Any, u: Any) -> Any:
    return (lib if hasattr(lib, "erf") else import_module("scipy.special")).erf(u)


def _erf_in_spice(u: str) -> str:
    square, series = f"min({u}*{u},36)", literal(_ERF[-1])
    for coefficient in _ERF[-2::-1]:
        series = f"({literal(coefficient)}+{square}*{series})"
    return f"tanh({u}*{series})"


def _sinc(lib: Any, u: Any) -> Any:
    """sin(u)/u within 1e-14, with no 0/0: it is taken at a little more than |u|, and then corrected."""
    r = lib.sqrt(u * u + 1e-6)
    return lib.sin(r) / r - 5e-7 * _sinc_bend(lib, u)


def _sinc_bend(lib: Any, u: Any) -> Any:
    """The slope of sin(u)/u, over u."""
    r = lib.sqrt(u * u + 1e-6)
    return (lib.cos(r) - lib.sin(r) / r) / (r * r)


def _sinc_in_spice(u: str) -> str:
    r = f"sqrt({u}*{u}+1e-12)"
    return f"(sin({r})/{r})"


def _sinc_slope_in_spice(u: str) -> str:
    r = f"sqrt({u}*{u}+1e-6)"
    return f"({u}*(cos({r})-sin({r})/{r})/({u}*{u}+1e-6))"


def _smoothed_away(*_: object) -> str:
    raise AssertionError("Smoothing replaces this operation before any deck is written.")


_LIMIT = Operation(lambda lib, u, low, high: lib.fmin(lib.fmax(u, low), high), _limit)

OPERATIONS = {
    "mul": Operation(lambda lib, a, b: a * b, lambda a, b: f"({a}*{b})"),
    "div": Operation(lambda lib, a, b: a / b, lambda a, b: f"({a}/{b})"),
    "max": Operation(lambda lib, a, b: lib.fmax(a, b) + 0 * (a + b), lambda a, b: f"max({a},{b})"),
    "ipow": Operation(lambda lib, u, k: u**k, _whole_power),
    "pow": Operation(lambda lib, u, p: u**p, lambda u, p: f"pow({u},{literal(p)})"),
    # PSpice mode makes exp() linear above 14, and leaves pow() alone.
    "exp": Operation(lambda lib, u: lib.exp(u), lambda u: f"pow({literal(math.e)},{u})"),
    "log": _elementary("log", "ln"),
    "abs": _elementary("fabs", "abs"),
    **{name: _elementary(name) for name in ("sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": _elementary(f"arc{name}", f"a{name}") for name in ("sin", "tan", "sinh")},
    "softplus": Operation(_softplus, lambda u: f"(({u}+abs({u}))/2+ln(1+exp(-abs({u}))))"),
    "expit": Operation(
        lambda lib, u: lib.exp(-_softplus(lib, -u)), lambda u: f"(0.5+0.5*tanh(0.5*{u}))"
    ),
    "erf": Operation(_erf, _erf_in_spice),
    "sinc": Operation(_sinc, _sinc_in_spice),
    "sinc_slope": Operation(lambda lib, u: u * _sinc_bend(lib, u), _sinc_slope_in_spice),
    # These four stand only in a problem's own graph. A ratio is a division whose zeros do no harm:
    # a and b vanish together to the given order, or at order 0 the rest of the formula hides the pole.
    "where": Operation(lambda lib, u, a, b: _where(lib, u > 0, a, b), _smoothed_away),
    "ratio": Operation(lambda lib, a, b, order: a / b, _smoothed_away),
    "atan2": Operation(lambda lib, y, x: lib.arctan2(y, x), _smoothed_away),
    "zero_to": Operation(
        lambda lib, p: _where(lib, p > 0, 0.0, _where(lib, p < 0, math.inf, 1.0)), _smoothed_away
    ),
    "softabs": Operation(
        lambda lib, u, d: lib.sqrt(u * u + d * d), lambda u, d: f"sqrt({u}*{u}+{literal(d * d)})"
    ),
    "softsign": Operation(
        lambda lib, u, d: u / lib.sqrt(u * u + d * d),
        lambda u, d: f"({u}/sqrt({u}*{u}+{literal(d * d)}))",
    ),
    "ramp": Operation(lambda lib, u: lib.fmax(u, 0), lambda u: f"max({u},0)"),
    "half_ramp_squared": Operation(
        lambda lib, u: lib.fmax(u, 0) ** 2 / 2, lambda u: f"(max({u},0)*{u}/2)"
    ),
    # A clip is part of the equation. A guard never acts inside the feasible set: it keeps
    # a solver's trial points out of a function's forbidden side.
    "clip": _LIMIT,
    "guard": _LIMIT,
    # A rail acts only where a signal would run away, so a coarse clamp will do for it.
    "rail": _LIMIT,
    # The target of a clamped integrator: its state s moves at `rate`, and stops at -1 and 1.
    "stop": Operation(
        lambda lib, s, rate, k: s + lib.fmin(lib.fmax(rate, k * (-1 - s)), k * (1 - s)),
        lambda s, rate, k: f"({s}+min(max({rate},{literal(-k)}*(1+{s})),{literal(k)}*(1-{s})))",
    ),
}
