"""The sections that each describe one part of the catalogue."""

import math
from typing import Annotated, Self

from circuits.hardware.sections import Section
from circuits.hardware.units import (
    Amperes,
    Delay,
    Drift,
    Farads,
    Fraction,
    Hertz,
    Impedance,
    Noise,
    Offset,
    Ohms,
    Ratio,
    Seconds,
    Slew,
    Volts,
    Watts,
    above_zero,
    non_negative,
    one_of,
    whole,
)
from circuits.spice.vendor import VendorModel

THERMAL_VOLTAGE = 0.025865
"""kT/q in volts, at ngspice's default temperature of 27 °C."""
RATED_CURRENT = 1e-3
"""The amperes that a clamp's diode passes at the clamp's level."""
_LEAST_SWING = 0.01  # of the rails. It keeps a swing positive on a very low supply.
_USUAL_INPUT_HEADROOM = 3.0  # volts. It is assumed for a part that states none.


class Powered(Section):
    """A part on the analog rails. Its supply limits are the volts of each rail, or 0 if unknown."""

    part: str
    min_supply: Offset = 0.0
    max_supply: Offset = 0.0

    def runs_on(self, rails: float) -> bool:
        return self.min_supply <= rails <= (self.max_supply or math.inf)


class Driver(Powered):
    """A part whose output drives a wire."""

    swing: Volts
    min_load: Ohms
    power: Watts
    rated_supply: Offset = 0.0
    """The rails at which `swing` and `power` hold. 0 if they hold at any."""
    max_current: Amperes = 0.0
    """The most that its output can give. 0 if no more is known than `swing` into `min_load`."""
    input_headroom: Offset = _USUAL_INPUT_HEADROOM
    """The volts by which its inputs' common-mode range stops short of the rails."""

    @property
    def rated_current(self) -> float:
        """The most amperes that its output is known to give."""
        return self.max_current or self.swing / self.min_load

    def at_supply(self, rails: float) -> Self:
        """The part on other rails, keeping its headroom below them and its supply current.

        Nothing is known beyond its range of supplies, so there it is left as it is.
        """
        if self.rated_supply in (0, rails) or not self.runs_on(rails):
            return self
        parameters = {
            "swing": max(self.swing + rails - self.rated_supply, _LEAST_SWING * rails),
            "power": self.power * rails / self.rated_supply,
        }
        rounded = {key: float(f"{value:.12g}") for key, value in parameters.items()}
        return self.model_copy(update=rounded | {"rated_supply": rails})


class Opamp(Driver):
    gain: Ratio
    gbw: Hertz
    second_pole: Hertz
    slew: Slew
    output_resistance: Ohms
    offset: Offset
    bias: Amperes
    bias_offset: Amperes
    noise: Noise
    input_capacitance: Farads = 3e-12
    drift: Drift = 0.0
    model: VendorModel | None = None

    @property
    def rail(self) -> float:
        """The most volts that it gives with no load. `swing` is what is left across `min_load`."""
        return self.swing * (1 + self.output_resistance / self.min_load)


class Multiplier(Driver):
    """An analog multiplier, whose output is x * y / `scale`. It can also be wired to divide."""

    scale: Volts
    input_range: Volts
    bandwidth: Hertz
    """Where its gain has fallen by 3 dB."""
    damping: Annotated[float, *non_negative("", 100)] = 0.0
    """The damping ratio of its two poles. 0 gives it one pole."""
    slew: Slew
    offset: Offset
    input_offset: Offset
    gain_error: Fraction
    noise: Noise
    output_resistance: Impedance = 1.0
    input_resistance: Impedance = 0.0
    """0 for an input that draws no current."""
    min_load: Ohms = 2e3
    drift: Drift = 0.0
    division: Annotated[str, one_of("direct", "feedback", "external")] = "feedback"
    """How it divides.

    "direct": an op-amp forces its denominator. "feedback": by its own feedback.
    "external": it sits in an op-amp's feedback.
    """
    flat_gain: Ratio = 1.0
    """The gain, scale / denominator, up to which it keeps its bandwidth as a divider."""
    model: VendorModel | None = None

    @property
    def dividing_amplifiers(self) -> int:
        """The op-amps that it needs beside it to divide."""
        return 0 if self.division == "feedback" else 1

    @property
    def lags(self) -> tuple[float, float]:
        """The seconds (a, b) for which it passes 1 / (1 + a s (1 + b s)) of its DC gain.

        Its output amplifier is an integrator, a, in a loop that also holds the lag b. So a is its
        delay, the natural frequency is 1 / sqrt(a b), and the damping ratio is sqrt(a / b) / 2.
        """
        corner = math.tau * self.bandwidth
        if not self.damping:
            return 1 / corner, 0.0
        peaking = 1 - 2 * self.damping**2
        natural = corner / math.sqrt(peaking + math.hypot(peaking, 1))
        return 2 * self.damping / natural, 1 / (2 * self.damping * natural)

    def speed_at(self, denominator: float) -> float:
        """The share of its speed that it keeps as a divider by this many volts."""
        return min(self.flat_gain * denominator / self.scale, 1.0)


class Function(Section):
    """An idealised module that computes one function, such as a sine."""

    part: str
    bandwidth: Hertz
    span: Ratio
    max_gain: Ratio
    swing: Volts
    error: Fraction
    power: Watts


class LogAmplifier(Powered):
    """Its output is `slope` volts for each decade of the ratio of two currents."""

    slope: Volts
    current: Annotated[float, *above_zero("A")]
    """At a signal's full scale."""
    decades: Annotated[float, *non_negative("", 12)]
    """Below `current`, over which these parameters hold."""
    compensation: Annotated[float, *above_zero("F")]
    bandwidth: Hertz
    swing: Volts
    gain_error: Fraction
    offset: Offset
    input_offset: Offset
    power: Watts
    max_current: Amperes = 5e-3


class Diode(Section):
    part: str
    capacitance: Farads
    recovery: Delay
    saturation: Annotated[float, *above_zero("A")]
    emission: Ratio

    @property
    def knee(self) -> float:
        """The volts over which its current grows by e."""
        return self.emission * THERMAL_VOLTAGE

    def drop(self, amperes: float = RATED_CURRENT) -> float:
        """The forward volts at this current."""
        return self.knee * math.log1p(amperes / self.saturation)


class Switch(Powered):
    resistance: Ohms
    charge: Annotated[float, *non_negative("C")]
    time: Seconds
    capacitance: Farads = 0.0
    """From each of its two ends to ground."""
    power: Watts = 0.0


class Reference(Powered):
    voltage: Volts
    output_resistance: Impedance
    """Of each buffered reference wire."""
    drift: Fraction
    power: Watts
    max_current: Amperes = 10e-3


class Converter(Section):
    """A DAC or an ADC."""

    part: str
    bits: Annotated[int, whole(2, 48)]
    time: Seconds
    error: Fraction
    power: Watts
    range: Offset = 0.0
    """Half the span of its analog pin. 0 if it matches the signals, or gives a current."""
    center: Offset = 0.0
    current: Amperes = 0.0
    """The full scale of one that gives a current."""
    scaled: bool = True
    """Whether an op-amp's stage fits it to the signals."""

    @property
    def low(self) -> float:
        return self.center - self.range

    @property
    def high(self) -> float:
        return self.center + self.range

    def covers(self, level: float) -> bool:
        """Whether its pin spans signals of ±`level` volts with no stage between."""
        if self.current:
            return False
        return not self.range or (self.low <= -level and level <= self.high)


class Trim(Section):
    """A trim DAC."""

    part: str
    bits: Annotated[int, whole(2, 48)]
    time: Seconds
    error: Fraction
    power: Watts
    volts: Volts = 5.0
    """Its pin spans from 0 to this."""
    range: Annotated[float, *non_negative("", 1e6)] = 0.0
    """The most that it adds to a gradient step, in scaled units. 0 lets the compiler choose."""
