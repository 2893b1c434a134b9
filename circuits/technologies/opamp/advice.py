"""The compiler's own choices and cautions, each with its reason."""

import math
from collections.abc import Callable

import numpy as np

from circuits.common.quantities import engineering
from circuits.technologies.opamp.blocks import Block
from circuits.technologies.opamp.linear.sensitivity import shift_by, snapping_errors
from circuits.technologies.opamp.linear.stability import LinearModel
from circuits.technologies.opamp.passes.layout import Layout

_MARGIN = 2.5
"""Over the stability limit. The lags may double before the loop rings for good."""
_PAST_QUICKEST = 1.7
_NO_SOONER = 1.05
_STEPS = (1, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2, 10)


def choose_epsilon(model: LinearModel, equilibria: np.ndarray, journey: float) -> tuple[float, str]:
    """`rests` are rows of states and then inputs. The stiffest place in the box does not count: nothing stays there."""
    loops = [model.loop(*np.split(rest, [model.dynamics.size])) for rest in equilibria]
    limit = max((loop.limit for loop in loops), key=lambda found: found.epsilon)
    tried = limit.epsilon * np.geomspace(1.05, 1000, 64)
    times = np.max([loop.settling_times(tried) for loop in loops], axis=0)
    # Far from a kink or a narrow well, the way takes longer than the rest's own rates say.
    times += tried * max(journey - times[-1] / tried[-1], 0.0)
    quickest = (
        tried[times <= _NO_SOONER * times.min()].max()
        if np.isfinite(times).any()
        else limit.epsilon
    )
    stable = max(loop.edge for loop in loops)
    # A state that outruns a function module rings at every ripple that it crosses, however calm its last rest.
    lag = any(_periods(block, model) > 1 for block in model.blocks) / (
        math.tau * model.hardware.function.bandwidth
    )
    followed = lag * max(loop.limit.curvature for loop in loops)
    wanted, reason = max(
        (
            _MARGIN * stable,
            f"{_MARGIN} times the {engineering(stable, 's')} below which it oscillates",
        ),
        (
            _PAST_QUICKEST * quickest,
            f"{_PAST_QUICKEST} times the {engineering(quickest, 's')} below which it settles no sooner",
        ),
        (followed, f"the {engineering(followed, 's')} at which its function modules keep up"),
    )
    decade = 10.0 ** math.floor(math.log10(wanted))
    epsilon = float(f"{next(step for step in _STEPS if step * decade >= wanted) * decade:.2g}")
    return epsilon, (
        f"ε = {engineering(epsilon, 's')} is chosen for stability and speed: at least {reason}. The {limit.cause} "
        f"of {limit.block.kind} {limit.block.name} limits it, where the curvature is {limit.curvature:.3g}."
    )


def _periods(block: Block, model: Layout) -> float:
    """That a sine's module spans."""
    law = block.law
    if not law or law.op not in ("sin", "cos"):
        return 0.0
    return abs(law.slope) * min(law.high - law.low, 2 * model.level) / math.tau


def idealised(block: Block, model: Layout) -> str:
    """Why no real part covers this block, if that is so."""
    figures = model.hardware.function
    if block.kind == "divider" and block.floor < model.level / figures.max_gain:
        return f"its denominator spans {model.level / block.floor:.3g} to 1, and a real divider about {figures.max_gain:g}"
    if not (law := block.law) or block.kind != "function":
        return ""
    if periods := _periods(block, model):
        if periods > figures.span / 360:
            return f"it needs {periods:.3g} periods of a {law.op}, and the {figures.part} spans {figures.span / 360:.2g}"
        return ""
    volts = np.linspace(law.low, law.high, 20_001)
    steepest = np.abs(np.diff(law(volts))).max() / max(volts[1] - volts[0], 1e-300)
    return (
        f"its {law.op} needs a gain of {steepest:.3g}, above {figures.max_gain:g}"
        if steepest > figures.max_gain
        else ""
    )


def warnings(model: LinearModel, equilibria: Callable[[], np.ndarray]) -> list[str]:
    notes = []
    if reasons := {block.name: why for block in model.blocks if (why := idealised(block, model))}:
        name, why = next(iter(reasons.items()))
        listed = ", ".join(list(reasons)[:12]) + (", ..." if len(reasons) > 12 else "")
        notes.append(f"Idealised blocks, which no real part covers: {listed}. For {name}, {why}.")
    if model.paced and model.dynamics.graph.has("stop"):
        notes.append(
            "A clamped summer ahead of an integrator limits the flow's speed far from rest. It moves no rest."
        )
    if model.hardware.resistors.series != "exact":
        notes.append(_snapping_cost(model, equilibria()[0]))
    return notes


def _snapping_cost(model: LinearModel, rest: np.ndarray) -> str:
    point = model.at(*np.split(rest, [model.dynamics.size]))
    shift = shift_by(model, point, snapping_errors(model, point))
    worst = max(
        np.abs(np.divide(stage.gains, model.block_named[name].gains) - 1).max()
        for name, stage in model.stages.items()
    )
    return (
        f"Snapping resistors to {model.hardware.resistors.series} changes a gain by up to {worst:.2%}, and moves "
        f"a typical minimum by about {np.abs(shift).max():.2%} of box width. Capacitors are from E24."
    )
