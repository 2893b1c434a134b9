"""The sections that each describe one part of the catalogue."""

import math
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict

from circuits.spice.vendor import VendorModel
from circuits.technologies.opamp.parameters.units import (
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
    one_of,
    size,
    whole,
)

THERMAL_VOLTAGE = 0.025865
RATED_CURRENT = 1e-3
"""What a clamp's diode passes at the clamp's level."""


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Powered(Section):
    """A part on the analog rails. Its supplies are the volts of each rail, and 0 is a limit that is not known."""

    part: str
    min_supply: Offset = 0.0
    max_supply: Offset = 0.0

    def runs_on(self, rails: float) -> bool:
        return self.min_supply <= rails <= (self.max_supply or math.inf)


class Driver(Powered):
    """A part whose output drives a wire."""

    swing: Volts
    power: Watts
    rated_supply: Offset = 0.0
    """The rails at which `swing` and `power` hold. 0 if they hold at any."""

    def at_supply(self, rails: float) -> Self:
        """On other rails it keeps its distance from them, and its current. Beyond its range, nothing is known."""
        swing = self.swing + rails - self.rated_supply
        if self.rated_supply in (0, rails) or not self.runs_on(rails):
            return self
        figures = {
            "swing": max(swing, 0.01 * rails),
            "power": self.power * rails / self.rated_supply,
        }
        rounded = {key: float(f"{value:.12g}") for key, value in figures.items()}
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
    min_load: Ohms
    input_capacitance: Farads = 3e-12
    drift: Drift = 0.0
    model: VendorModel | None = None

    @property
    def rail(self) -> float:
        """The most that it gives with no load. `swing` is what is left of that across `min_load`."""
        return self.swing * (1 + self.output_resistance / self.min_load)


class Multiplier(Driver):
    scale: Volts
    input_range: Volts
    bandwidth: Hertz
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
    """How it divides: by a denominator that an op-amp forces, by its own feedback, or in an op-amp's feedback."""
    flat_gain: Ratio = 1.0
    """The gain, scale / denominator, up to which it keeps its bandwidth as a divider."""
    model: VendorModel | None = None

    @property
    def dividing_amplifiers(self) -> int:
        """The op-amps that it needs beside it to divide."""
        return int(self.division != "feedback")

    def bandwidth_at(self, denominator: float) -> float:
        return self.bandwidth * min(self.flat_gain * denominator / self.scale, 1.0)


class Function(Section):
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
    decades: Annotated[float, *size("", 12)]
    """Below `current`, over which these figures hold."""
    compensation: Annotated[float, *above_zero("F")]
    bandwidth: Hertz
    swing: Volts
    gain_error: Fraction
    offset: Offset
    input_offset: Offset
    power: Watts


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
        return self.knee * math.log1p(amperes / self.saturation)


class Switch(Powered):
    resistance: Ohms
    charge: Annotated[float, *size("C")]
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


class Converter(Section):
    part: str
    bits: Annotated[int, whole(2, 48)]
    time: Seconds
    error: Fraction
    power: Watts
    range: Offset = 0.0
    """Half of the span of its own analog pin. 0 for one that matches the signals, or gives a current."""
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
        return not self.current and (not self.range or self.low <= -level and level <= self.high)


class Trim(Section):
    part: str
    bits: Annotated[int, whole(2, 48)]
    time: Seconds
    error: Fraction
    power: Watts
    volts: Volts = 5.0
    """Its pin spans from 0 to this."""
    range: Annotated[float, *size("", 1e6)] = 0.0
    """The most that it adds to a gradient step, in a state's full scales. 0 lets the compiler choose it."""
