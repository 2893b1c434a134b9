"""The circuits that keep a state within its bounds, which are -1 and 1 once it is scaled.

The projection networks clip a value u. A diode clamp alone does that softly. A precision limiter
lets a coarse clamp keep u from the supply rails, and takes off the excess with two rectifiers:

    clip(u) = u - ramp(u - 1) + ramp(-u - 1),    where ramp(u) = max(u, 0)

The gradient flow stops its rate r at a bound instead. At the upper bound of the state s, a
rectifier takes ramp(r - K (1 - s)) off the rate. That leaves K (1 - s), so the state settles
exactly on the bound for any hardness K.

A dual variable has a rail: a limit on its size that a clamp on one stage provides.
"""

import math

import numpy as np

from circuits.technologies.opamp.blocks import EITHER_REFERENCE, BlockKind
from circuits.technologies.opamp.passes.operands import Operands
from circuits.technologies.opamp.passes.range_analysis import RangeAnalysis
from circuits.technologies.opamp.passes.wiring import (
    ROUNDING_MARGIN,
    LinearForm,
    combine,
    minus,
    plus,
)

_SIDES = ((1.0, "upper"), (-1.0, "lower"))
"""The sign and the name of each bound, in the order of the range analysis's rows."""

# Clipping
_HIGH_GAIN = 6.0
"""With live inputs, a gradient step of more gain is always buffered. The inputs move the
equilibria beyond those at which the error from finite gain was checked."""
_LEAST_LAST_GAIN = 2.0
"""Of the stage that adds the state. At 2, the clamp ahead of it passes a step across the box."""

# Stopping
_SOFTEST_GUARD = 1.1
"""Of the signal level. A clamp beyond it is too soft even for a bound that is only brushed."""
_MANY_TERMS = 12
"""A stop copies each resistor of its rate. With more terms, a summer for the rate is cheaper."""
_INTEGRATOR_GAIN = 8
"""The gain that is best left to the integrator, behind a speed limit of two stages."""
_STOP_HARDNESS = 5.0
"""K over the rate that presses on the bound. The state then slows over the last 1/5 or less."""
_MOST_HARDNESS = 2.0
_LEAST_HARDNESS_DIVISOR = 20
"""Otherwise K is the network's fastest rate, between 1/20 of the largest rate r and twice it."""
_STOP_GAIN = 4.0
"""The most gain of a stop's rectifier. It is in the loop at a bound, so it must be fast."""


class Limiters:
    """Adds the limiting blocks. With `buffered`, each gradient step has a summer of its own."""

    def __init__(self, operands: Operands, analysis: RangeAnalysis, buffered: bool) -> None:
        self.operands = operands
        self.wiring = operands.wiring
        self.level = self.wiring.level
        self.analysis = analysis
        self.buffered = buffered
        self.is_precise = self.wiring.hardware.limiter.kind == "precision"

    @property
    def guard_clamp(self) -> float:
        """The closest above the level that diodes can clamp, and still pass nothing at it."""
        return self.level + self.wiring.hardware.diode.drop()

    def rail(self, index: int, limit: float, kind: BlockKind) -> LinearForm:
        """A summer or a rectifier for node `index`, with a clamp at ±`limit` if it can pass it."""
        operands = self.operands
        arg = operands.nodes[index].args[0]
        scale = limit / self.level
        peak = operands.size(arg) / scale
        clamp = self.level if peak > self.level else 0.0
        term = operands.terms[index]
        wire = self.wiring.summer(operands.forms[arg], scale, term, peak, kind, clamp)
        return LinearForm({wire: scale})

    def clip(
        self, form: LinearForm, index: int, trim: float = 0.0, of_state: bool = True
    ) -> LinearForm:
        """Clip `form`, which is node `index` plus a trim of up to ±`trim`.

        `of_state` is False for a clip that belongs to the objective, and holds no state.
        """
        wiring = self.wiring
        low, high = self._trimmed_bounds(index, trim)
        if index < self.analysis.graph.inputs and -1 <= low <= high <= 1:
            return form

        scale = 1 / self.level
        clamp = wiring.coarse_clamp if self.is_precise else self.level
        peak = max(-low, high) / scale
        term = self.operands.terms[index]
        coarse = wiring.summer(form, scale, term, peak, clamp=clamp, limiting=of_state)

        weights = {coarse: scale}
        for (sign, side), furthest in zip(_SIDES, (high, -low)):
            if self.is_precise and furthest > 1:
                excess = wiring.add(
                    BlockKind.RECTIFIER,
                    f"how far {coarse} is past the {side} bound",
                    scale,
                    clamp - self.level,
                    (coarse, EITHER_REFERENCE),
                    gains=(sign, -1.0),
                    limiting=of_state,
                )
                weights[excess] = -sign * scale
        return LinearForm(weights)

    def with_state_added_last(self, target: LinearForm, state: int, index: int) -> LinearForm:
        """Rearrange `target`, which is node `index`: the state plus its gradient step.

        If its gain takes several stages, or is to be buffered, the early stages amplify the step
        alone. They then settle at 0 V, where an op-amp's finite gain causes no error.
        """
        wiring = self.wiring
        own = self.operands.forms[state]
        step = minus(target, own)
        step_gain = wiring.total_weight(step) * self.level
        has_inputs = len(self.analysis.dynamics.inputs) > 0
        buffered = self.buffered or (has_inputs and step_gain > _HIGH_GAIN)
        if not buffered and wiring.total_weight(target) * self.level <= wiring.max_gain:
            return target

        scale = self._last_stage_gain(step_gain, buffered) / self.level
        peak = min(wiring.worst_case(step), self.operands.size(index) + 1) / scale
        clamp = wiring.coarse_clamp if peak > self.level else 0.0
        wire = wiring.summer(step, scale, self._step_term(state), peak, clamp=clamp, limiting=True)
        return plus(LinearForm({wire: scale}), own)

    def _last_stage_gain(self, step_gain: float, buffered: bool) -> float:
        """The part of the step's gain that is left to the stage that adds the state."""
        max_gain = self.wiring.max_gain
        most = max_gain - ROUNDING_MARGIN  # the state takes a gain of 1
        early_stages = max(math.ceil(math.log(max(step_gain / most, 2), max_gain)), 1)
        if buffered:  # the least, for accuracy
            gain = ROUNDING_MARGIN * step_gain / max_gain**early_stages
        else:  # an equal share, for speed
            gain = step_gain ** (1 / (early_stages + 1))
        return min(max(gain, _LEAST_LAST_GAIN), most)

    def stop(
        self, rate: LinearForm, state: int, index: int, trim: float
    ) -> tuple[LinearForm, float]:
        """Stop `rate`, which is node `index` plus a trim of up to ±`trim`, at the state's bounds.

        Only a bound on which the state may settle gets a rectifier. This gives the stopped rate,
        and the volts of the integrator's clamp, which catches an overshoot at any other bound.
        """
        analysis = self.analysis
        holding = analysis.holding[:, state]
        if self.guard_clamp > _SOFTEST_GUARD * self.level:
            holding = analysis.pressed[:, state]
        low, high = self._trimmed_bounds(index, trim)
        pressing_rate = analysis.outward_step_at_equilibrium[state]

        has_stops = self.is_precise and holding.any()
        if self.buffered or (has_stops and len(rate.weights) > _MANY_TERMS):
            rate, speed = self._limit_speed(rate, state, max(abs(low), abs(high)))
            low, high = np.clip([low, high], -speed, speed).tolist()
            pressing_rate = min(pressing_rate, speed / 2)

        if not self.is_precise:  # the integrator's own clamp is then the whole limiter
            is_ideal = self.wiring.hardware.limiter.kind == "ideal"
            return rate, self.level if holding.any() or is_ideal else self.guard_clamp

        forms = [rate]
        factors = [1.0]
        hardness = self._hardness(rate, pressing_rate)
        own = self.operands.forms[state]
        for (sign, side), holds, fastest in zip(_SIDES, holding, (high, -low)):
            if holds and fastest > 0:
                excess = combine([rate, own], (sign, sign * hardness), -hardness)
                term = f"{self._step_term(state)} that its {side} bound stops"
                stopped = self.wiring.rectifier(excess, fastest, term, _STOP_GAIN, limiting=True)
                forms.append(stopped)
                factors.append(-sign)
        return combine(forms, factors), self.guard_clamp

    def _limit_speed(self, rate: LinearForm, state: int, size: float) -> tuple[LinearForm, float]:
        """Put the rate on one wire, and give the speed at which that wire's clamp limits it.

        A limit on the speed moves no equilibrium.
        """
        wiring = self.wiring
        fastest_rate = self.analysis.fastest_rate
        gain = max(wiring.total_weight(rate) * self.level, fastest_rate)
        speed = ROUNDING_MARGIN * gain / wiring.max_gain  # the least that one stage can give
        enough = fastest_rate / _INTEGRATOR_GAIN
        if 2 * enough < speed < wiring.max_gain * enough:
            speed = enough  # a second stage then lowers the integrator's gain by half or more
        scale = speed / self.level
        term = self._step_term(state)
        wire = wiring.summer(rate, scale, term, size / scale, clamp=self.level, limiting=True)
        return LinearForm({wire: scale}), speed

    def _hardness(self, rate: LinearForm, pressing_rate: float) -> float:
        largest_rate = self.wiring.worst_case(rate)
        return max(
            _STOP_HARDNESS * pressing_rate,
            min(self.analysis.fastest_rate, _MOST_HARDNESS * largest_rate),
            largest_rate / _LEAST_HARDNESS_DIVISOR,
        )

    def _trimmed_bounds(self, index: int, trim: float) -> tuple[float, float]:
        low, high = self.operands.bounds[index]
        return float(low - trim), float(high + trim)

    def _step_term(self, state: int) -> str:
        return f"the step of {self.operands.terms[state]}"
