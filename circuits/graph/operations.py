"""The graph's nonlinear operations. One entry holds all that the passes know about each.

To add an operation, add its entry. It can then be evaluated, bounded, differentiated and written
to a deck, and op-amp circuits can approximate it. The compiled integrator has machine code of its
own for the usual operations, and leaves a graph with any other to CVODES.
"""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from circuits.graph import intervals, special
from circuits.graph.intervals import HUGE
from circuits.graph.special import Operand
from circuits.graph.special import literal as literal


class Symmetry(NamedTuple):
    """The function is odd or even about zero, once slope * u + constant is taken from it."""

    parity: Literal["odd", "even"]
    slope: float = 0.0
    constant: float = 0.0


def _not_in_decks(*_: object) -> str:
    raise AssertionError("Smoothing replaces this operation before any deck is written.")


class Operation(NamedTuple):
    """A function y = f(arguments; parameters). Arguments are nodes, and parameters numbers."""

    value: Callable[..., Operand]
    """Takes the NumPy or the CasADi module, then the arguments, then the parameters."""
    spice: Callable[..., str] = _not_in_decks
    """Its text in a B source. Takes the bracketed arguments, then the parameters."""
    derivative: Callable[..., Any] | None = None
    """The chain rule in reverse mode, for one argument u: it gives bar * dy/du as a graph value.

    It takes the graph's arithmetic `g` (see derivative.py), the adjoint `bar` of the result, the
    result `y`, the argument `u`, and then the parameters.
    """
    interval: intervals.Rule = intervals.monotonic
    """Bounds on the result, from bounds on the arguments."""
    in_formulas: bool = False
    """A user's formula may call it by this name."""
    symmetry: Symmetry | None = None
    """Lets a polynomial fit leave out half of its terms."""
    flat_beyond: float = math.inf
    """Beyond this |u| it is constant to 1e-4, so a limiter may hold its argument there."""
    degree: float | None = None
    """If it is homogeneous: f(k u; k parameters) = k^degree f(u; parameters) for k > 0."""


_ODD = Symmetry("odd")
_EVEN = Symmetry("even")


def _elementary(library_name: str, spice_name: str | None = None, **properties: Any) -> Operation:
    """A function of one argument that NumPy, CasADi and ngspice all have, and formulas may call."""
    return Operation(
        value=lambda lib, u: getattr(lib, library_name)(u),
        spice=lambda u: f"{spice_name or library_name}({u})",
        in_formulas=True,
        **properties,
    )


_ARITHMETIC = {
    # derivative.py differentiates products and quotients itself, as it does sums.
    "mul": Operation(
        value=lambda lib, a, b: a * b,
        spice=lambda a, b: f"({a}*{b})",
        interval=intervals.at_corners,
    ),
    "div": Operation(
        value=lambda lib, a, b: a / b, spice=lambda a, b: f"({a}/{b})", interval=intervals.quotient
    ),
    # A whole power.
    "ipow": Operation(
        value=lambda lib, u, k: u**k,
        spice=special.whole_power_in_spice,
        derivative=lambda g, bar, y, u, k: bar * (k * g.power(u, k - 1)),
        interval=intervals.whole_power,
    ),
    # Any other constant power, of a base that is not negative.
    "pow": Operation(
        value=lambda lib, u, p: u**p,
        spice=lambda u, p: f"pow({u},{literal(p)})",
        derivative=lambda g, bar, y, u, p: bar * (p * g.power(u, p - 1)),
        interval=intervals.monotonic_on(0, HUGE),
    ),
}

_FUNCTIONS = {
    "sin": _elementary(
        "sin",
        derivative=lambda g, bar, y, u: bar * g.apply("cos", u),
        interval=intervals.sinusoid(peak=math.pi / 2),
    ),
    "cos": _elementary(
        "cos",
        derivative=lambda g, bar, y, u: -bar * g.apply("sin", u),
        interval=intervals.sinusoid(peak=0.0),
    ),
    "tan": _elementary(
        "tan",
        derivative=lambda g, bar, y, u: bar * (1 + y * y),
        interval=intervals.tangent,
        symmetry=_ODD,
    ),
    "asin": _elementary(
        "arcsin",
        "asin",
        derivative=lambda g, bar, y, u: g.divide(bar, g.apply("cos", y)),
        interval=intervals.monotonic_on(-1, 1),
        symmetry=_ODD,
    ),
    "atan": _elementary(
        "arctan", "atan", derivative=lambda g, bar, y, u: g.divide(bar, 1 + u * u), symmetry=_ODD
    ),
    "sinh": _elementary(
        "sinh", derivative=lambda g, bar, y, u: bar * g.apply("cosh", u), symmetry=_ODD
    ),
    "cosh": _elementary(
        "cosh",
        derivative=lambda g, bar, y, u: bar * g.apply("sinh", u),
        interval=intervals.even,
        symmetry=_EVEN,
    ),
    "tanh": _elementary(
        "tanh", derivative=lambda g, bar, y, u: bar * (1 - y * y), symmetry=_ODD, flat_beyond=5.0
    ),
    "asinh": _elementary(
        "arcsinh",
        "asinh",
        derivative=lambda g, bar, y, u: g.divide(bar, g.apply("cosh", y)),
        symmetry=_ODD,
    ),
    "exp": Operation(
        value=lambda lib, u: lib.exp(u),
        # ngspice's PSpice mode makes exp() linear above 14, and leaves pow() alone.
        spice=lambda u: f"pow({literal(math.e)},{u})",
        derivative=lambda g, bar, y, u: bar * y,
        in_formulas=True,
    ),
    "log": _elementary(
        "log",
        "ln",
        derivative=lambda g, bar, y, u: g.divide(bar, u),
        interval=intervals.monotonic_on(1e-300, HUGE),
    ),
    "sqrt": _elementary(
        "sqrt",
        derivative=lambda g, bar, y, u: g.divide(bar, 2 * y),
        interval=intervals.monotonic_on(0, HUGE),
        degree=0.5,
    ),
    "erf": Operation(
        value=special.erf,
        spice=special.erf_in_spice,
        derivative=lambda g, bar, y, u: (
            bar * (2 / math.sqrt(math.pi) * g.apply("exp", -g.power(u, 2)))
        ),
        in_formulas=True,
        symmetry=_ODD,
        flat_beyond=2.8,
    ),
    # The logistic function 1 / (1 + e^-u).
    "expit": Operation(
        value=lambda lib, u: lib.exp(-special.softplus(lib, -u)),
        spice=lambda u: f"(0.5+0.5*tanh(0.5*{u}))",
        derivative=lambda g, bar, y, u: bar * (0.25 - g.power(y - 0.5, 2)),
        in_formulas=True,
        symmetry=Symmetry("odd", constant=0.5),
        flat_beyond=10.0,
    ),
    # log(1 + e^u).
    "softplus": Operation(
        value=special.softplus,
        spice=lambda u: f"(({u}+abs({u}))/2+ln(1+exp(-abs({u}))))",
        derivative=lambda g, bar, y, u: bar * g.apply("expit", u),
        in_formulas=True,
        symmetry=Symmetry("even", slope=0.5),
    ),
    # sin(u)/u. The sinc of a formula is NumPy's, which is this at pi * u.
    "sinc": Operation(
        value=special.sinc,
        spice=special.sinc_in_spice,
        derivative=lambda g, bar, y, u: bar * g.apply("sinc_slope", u),
        interval=intervals.decaying_ripple(least=-0.21724, most=1.0, curvature=1 / 3),
        symmetry=_EVEN,
    ),
    "sinc_slope": Operation(
        value=special.sinc_slope,
        spice=special.sinc_slope_in_spice,
        interval=intervals.decaying_ripple(least=-0.43619, most=0.43619, curvature=1 / 4),
        symmetry=_ODD,
    ),
}

# These stand in a user's problem, and have no derivative. Smoothing replaces them.
_NONSMOOTH = {
    "abs": _elementary("fabs", "abs", interval=intervals.even, degree=1.0),
    "max": Operation(
        value=lambda lib, a, b: lib.fmax(a, b) + 0 * (a + b),  # fmax alone would hide a NaN
        spice=lambda a, b: f"max({a},{b})",
        interval=intervals.at_corners,
    ),
    # `a` where u > 0, and `b` elsewhere.
    "where": Operation(
        value=lambda lib, u, a, b: special.where(lib, u > 0, a, b), interval=intervals.choice
    ),
    # A division with a removable singularity: a and b vanish together, to the given order.
    # At order 0, it is the rest of the formula that hides the pole.
    "ratio": Operation(value=lambda lib, a, b, order: a / b, interval=intervals.quotient),
    "atan2": Operation(value=lambda lib, y, x: lib.arctan2(y, x), interval=intervals.angle),
    "zero_to": Operation(value=special.zero_to_the),
}

# What smoothing and the penalty put in their place, and the derivatives of those.
_SMOOTHED = {
    # |u|, rounded over a width d.
    "softabs": Operation(
        value=lambda lib, u, d: lib.sqrt(u * u + d * d),
        spice=lambda u, d: f"sqrt({u}*{u}+{literal(d * d)})",
        derivative=lambda g, bar, y, u, d: bar * g.apply("softsign", u, params=(d,)),
        interval=intervals.even,
        degree=1.0,
    ),
    "softsign": Operation(
        value=lambda lib, u, d: u / lib.sqrt(u * u + d * d),
        spice=lambda u, d: f"({u}/sqrt({u}*{u}+{literal(d * d)}))",
        degree=0.0,
    ),
    "half_ramp_squared": Operation(
        value=lambda lib, u: lib.fmax(u, 0) ** 2 / 2,
        spice=lambda u: f"(max({u},0)*{u}/2)",
        derivative=lambda g, bar, y, u: bar * g.apply("ramp", u),
    ),
}

_LIMIT = Operation(
    value=lambda lib, u, low, high: lib.fmin(lib.fmax(u, low), high), spice=special.limit_in_spice
)

# The limiters of a network's equation. Three have one value, and differ in how they are built.
_LIMITERS = {
    # Part of the equation, such as the projection P, so it must be accurate.
    "clip": _LIMIT,
    # Never acts inside the feasible set. It keeps a solver's trial points in a function's domain.
    "guard": _LIMIT._replace(derivative=lambda g, bar, y, u, low, high: bar, degree=1.0),
    # Acts only where a signal would run away, so a coarse clamp will do.
    "rail": _LIMIT._replace(degree=1.0),
    # A half-wave rectifier.
    "ramp": Operation(
        value=lambda lib, u: lib.fmax(u, 0), spice=lambda u: f"max({u},0)", degree=1.0
    ),
    # The target of an integrator that is clamped at the bounds.
    "stop": Operation(
        value=special.stop, spice=special.stop_in_spice, interval=intervals.at_corners
    ),
    # The same between any two limits. One at zero must be accurate, and any other is only a rail.
    "confine": Operation(
        value=special.confine, spice=special.confine_in_spice, interval=intervals.at_corners
    ),
}

OPERATIONS: dict[str, Operation] = _ARITHMETIC | _FUNCTIONS | _NONSMOOTH | _SMOOTHED | _LIMITERS
