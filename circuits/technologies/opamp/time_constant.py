"""Chooses the time constant eps: as small as the parts allow, with a margin.

Four things set a lower limit, and the highest of them wins:

- Stability. Below the stability limit, the lags of the blocks make the loop oscillate.
- Settling. Somewhat above that limit the loop still rings, so a smaller eps settles no faster.
- Large swings. One-sided integrators that are off at the equilibria must not ring when they are on.
- Function modules. A sine's module must keep up as the state crosses its periods.

The rest are taken at the equilibria. The stiffest place in the box does not count, since the state
does not stay there.
"""

import math
from collections.abc import Sequence

import numpy as np

from circuits.common.quantities import engineering
from circuits.common.text import Detail
from circuits.technologies.opamp.advice import periods_spanned
from circuits.technologies.opamp.linear.stability import FeedbackLoop, LinearModel, SpeedCause

_STABILITY_MARGIN = 2.5
"""Over the stability limit. The lags may then double before the loop oscillates."""
_LEAST_MARGIN = 1.3
"""At inputs that the design was not sized for. With less, they set the time constant."""
_OTHER_INPUTS = 6
_SETTLING_MARGIN = 1.7
"""Over the eps that settles fastest, where the loop rings and small errors in the lags matter."""
_EQUALLY_FAST = 1.05
"""Settling times within this factor of the least count as equal, and the largest eps is taken."""
_TRIAL_MULTIPLES = np.geomspace(1.05, 1000, 64)
"""Of the least usable eps: the values at which the settling time is predicted."""
_E12 = (1, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2, 10)
"""The choice is rounded up to this series, so that it does not follow every small change."""


def choose_epsilon(model: LinearModel, equilibria: np.ndarray, journey: float) -> tuple[float, str]:
    """The time constant in seconds, and a note that gives the reason for it.

    `equilibria` are rows of states and then inputs. `journey` is the time that a slow start takes
    to come near its equilibrium, in units of eps.
    """
    loops = [model.loop(*model.split(equilibrium)) for equilibrium in equilibria]
    limit = max((loop.limit for loop in loops), key=lambda each: each.epsilon)
    culprit = f"the {limit.cause} of {limit.block.kind} {limit.block.name}"

    unstable_below = max(loop.stability_limit for loop in loops)
    no_faster_below = _fastest_settling(loops, limit.epsilon, journey)
    settling_margin = _SETTLING_MARGIN
    if limit.cause == SpeedCause.CAPACITANCE and any(block.one_sided for block in model.blocks):
        # This limit has no ringing to keep away from, so the margin is taken from the loop alone.
        by_loop = _fastest_settling(loops, max(unstable_below, model.loop_lag()), journey)
        no_faster_below = limit.epsilon
        settling_margin = max(_SETTLING_MARGIN * by_loop / no_faster_below, 1.0)
    modules_lag_below = _module_limit(model, loops)
    all_on_below = _limit_with_all_conducting(model, loops[0])
    wanted, reason = max(
        (
            _STABILITY_MARGIN * unstable_below,
            f"Below {engineering(unstable_below, 's')}, the circuit oscillates. "
            f"Its speed is limited by {culprit}.",
        ),
        (
            settling_margin * no_faster_below,
            f"Below {engineering(no_faster_below, 's')}, {culprit} stops the circuit from "
            "settling faster.",
        ),
        (
            all_on_below,
            f"Below {engineering(all_on_below, 's')}, a large step of the inputs can start an "
            "oscillation that lasts.",
        ),
        (
            modules_lag_below,
            f"Below {engineering(modules_lag_below, 's')}, the function modules cannot follow "
            "the state.",
        ),
    )
    elsewhere = _stability_limit_at_other_inputs(model, len(equilibria))
    if _LEAST_MARGIN * elsewhere > _round_up(wanted):
        wanted = _STABILITY_MARGIN * elsewhere
        reason = f"Below {engineering(elsewhere, 's')}, it oscillates at some values of its inputs."
    epsilon = _round_up(wanted)
    note = f"Time constant ε = {engineering(epsilon, 's')} (automatic). {reason}"
    return epsilon, Detail(f"{note} Set epsilon to override it.")


def realisable_epsilon(model: LinearModel, requested: float) -> tuple[float, list[str]]:
    """The requested time constant, or the least that can be built, with a warning."""
    least = _two_digits(model.least_epsilon)
    if requested >= least:
        return requested, []
    warning = (
        f"The time constant ε was raised from {engineering(requested, 's')} to "
        f"{engineering(least, 's')}. Below that, an integrator's capacitor would be no larger than "
        "the stray capacitance. To go faster, choose an op-amp that drives a lower resistance."
    )
    return least, [warning]


def _stability_limit_at_other_inputs(model: LinearModel, used: int) -> float:
    """The highest at the presolve's other optima, in seconds.

    A design is sized at the optima with the lowest f. With live inputs, those that press on a
    constraint come last, and they have the stiffest loops.
    """
    dynamics = model.dynamics
    optima = len(dynamics.compiled.presolved.optima)
    has_duals_and_inputs = len(dynamics.inputs) and len(dynamics.dual_states)
    if not has_duals_and_inputs or not dynamics.has_direct_readout or optima <= used:
        return 0.0
    last = dynamics.likely_equilibria(optima)[-_OTHER_INPUTS:]
    return max(model.loop(*model.split(point)).stability_limit for point in last)


def _fastest_settling(loops: Sequence[FeedbackLoop], least: float, journey: float) -> float:
    """The eps below which the slowest of the loops settles no faster."""
    trials = least * _TRIAL_MULTIPLES
    times = np.max([loop.settling_times(trials) for loop in loops], axis=0)
    # The linear model knows only the rates at the equilibrium. The way to a nonsmooth point or a
    # narrow well takes longer than those say, so the rest of the journey is added.
    linear_journey = times[-1] / trials[-1]
    times += trials * max(journey - linear_journey, 0.0)
    if not np.isfinite(times).any():
        return least
    return trials[times <= _EQUALLY_FAST * times.min()].max()


def _limit_with_all_conducting(model: LinearModel, loop: FeedbackLoop) -> float:
    """The stability limit if every one-sided integrator conducted at once; 0 if there is none.

    Few do at an equilibrium. But a large swing turns them all on, and if that loop is unstable, it
    keeps the swing going. No margin is needed, since each conducts for only a part of a cycle.
    """
    if not any(block.one_sided for block in model.blocks):
        return 0.0
    return FeedbackLoop(model, loop.point._replace(clamped=set())).stability_limit


def _module_limit(model: LinearModel, loops: Sequence[FeedbackLoop]) -> float:
    """The eps at which the fastest mode is as slow as a sine's module, or 0 if none matters.

    A state that outruns the module rings at every period that it crosses, however well damped its
    last equilibrium is.
    """
    if not any(periods_spanned(block, model) > 1 for block in model.blocks):
        return 0.0
    lag = 1 / (math.tau * model.hardware.function.bandwidth)
    return lag * max(loop.limit.curvature for loop in loops)


def _round_up(seconds: float) -> float:
    decade = 10.0 ** math.floor(math.log10(seconds))
    step = next(step for step in _E12 if step * decade >= seconds)
    return _two_digits(step * decade)


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")
