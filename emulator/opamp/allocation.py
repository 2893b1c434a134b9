"""Shares an allowed error among the parameters of an op-amp circuit's parts.

The model is linear. A parameter with the value p causes the error

    e = sensitivity · magnitude(p),

as a fraction of full scale. Mismatch and noise are independent, so their errors add in quadrature.
Finite gain, bias current and the ADC's step are the same in every copy, and add directly:

    total = sqrt(Σ e_random²) + Σ e_systematic.

A parameter is named by its hardware key, such as "opamp.offset", whose first word is its section.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from circuits.technologies.opamp.parameters.devices import Powered
from circuits.technologies.opamp.spec import OpAmpHardware

# Shares of the allowed error. The random share holds three standard deviations.
_RANDOM_SHARE = 0.65
_SYSTEMATIC_SHARES = {"adc.bits": 0.15, "opamp.gain": 0.1, "opamp.bias": 0.1}
# No random error need be under 1/20 of their total: in a sum of squares, that is nothing.
_NEGLIGIBLE_RATIO = 20
_NO_SENSITIVITY = 1e-12  # below this, a parameter has no effect and gets no requirement

# Limits on what may be required.
_FINEST_TOLERANCE = 1e-4  # assumed for resistors and references that are sold untrimmed
_COARSEST_FRACTION = 0.05  # a relative error beyond this no longer acts linearly
_MAX_SYSTEMATIC_SLACK = 3  # gain and bias are measured at one value, and trusted only near it
_FEWEST_BITS = 6
_MOST_BITS = 48

_ROUNDING = 1e-9
_TINY = 1e-300  # keeps a divisor from being zero


def magnitude(key: str, value: float) -> float:
    """A parameter's value in the form to which its error is proportional."""
    if key == "opamp.gain":
        return 1 / value
    if key == "adc.bits":
        return 1 / (2**value - 1)
    return value


def section_of(key: str) -> str:
    """The section of the hardware that a key belongs to, such as "opamp"."""
    return key.split(".")[0]


def fits_supply(hardware: OpAmpHardware, section: str) -> bool:
    """Whether a section's part runs on the hardware's supply voltage."""
    part = getattr(hardware, section)
    return not isinstance(part, Powered) or part.runs_on(hardware.supply.voltage)


def ten_times_worse(parameters: Mapping[str, float]) -> dict[str, float]:
    """The parameters with about ten times the error, to show that a budget is not too strict."""
    worse = {}
    for key, value in parameters.items():
        is_fraction = not OpAmpHardware.unit(key)
        worse[key] = min(10 * value, 0.9) if is_fraction else 10 * value
    worse["opamp.gain"] = parameters["opamp.gain"] / 10
    worse["adc.bits"] = parameters["adc.bits"] - 3
    return worse


@dataclass(frozen=True)
class Allocation:
    """The linear error model of one circuit.

    Attributes
    ----------
    hardware : OpAmpHardware
        The present parts, and the catalogue of others.
    sensitivities : dict
        For each parameter, the error for a `magnitude` of 1, as a fraction of full scale.
    """

    hardware: OpAmpHardware
    sensitivities: dict[str, float]

    def error(self, key: str, value: float) -> float:
        """The error that one parameter causes at this value, as a fraction of full scale."""
        return self.sensitivities[key] * magnitude(key, value)

    def total(self, parameters: Mapping[str, float]) -> float:
        """The error that these parameters cause together, as a fraction of full scale."""
        errors = {key: self.error(key, value) for key, value in parameters.items()}
        random = [error for key, error in errors.items() if key not in _SYSTEMATIC_SHARES]
        systematic = [error for key, error in errors.items() if key in _SYSTEMATIC_SHARES]
        return math.hypot(*random) + sum(systematic)

    def required(self, accuracy: float, slack: float) -> dict[str, float]:
        """The value of each parameter that keeps the total error within `accuracy`.

        The linear model fails far from real parts. So no parameter is loosened beyond `slack`
        times its present magnitude, unless a part in the catalogue is that loose.
        """
        allowed_errors = self._share_random_errors(_RANDOM_SHARE * accuracy)
        for key, share in _SYSTEMATIC_SHARES.items():
            allowed_errors[key] = share * accuracy

        required = {}
        for key, error in allowed_errors.items():
            wanted = min(error / max(self.sensitivities[key], _TINY), self._loosest(key, slack))
            rounded = _rounded_value(key, wanted)
            present = self.hardware.get(key)
            # Rounding must not rule out a present part that is good enough.
            just_meets_it = (
                magnitude(key, rounded) < magnitude(key, present) <= wanted * (1 + _ROUNDING)
            )
            required[key] = present if just_meets_it else rounded
        return required

    def good_enough(
        self, section: str, required: Mapping[str, float], accuracy: float
    ) -> list[str]:
        """The catalogue's parts whose total error is within what `required` allows a section."""
        systematic = [
            share * accuracy
            for key, share in _SYSTEMATIC_SHARES.items()
            if section_of(key) == section
        ]
        random = {
            key: value
            for key, value in required.items()
            if section_of(key) == section and key not in _SYSTEMATIC_SHARES
        }
        allowed = (self.total(random) + sum(systematic)) * (1 + _ROUNDING)
        parts = self._catalogue(section)
        return [name for name, parameters in parts.items() if self.total(parameters) <= allowed]

    def unavailable(self, required: Mapping[str, float], accuracy: float) -> list[str]:
        """The sections at fault, if even the best part of every kind misses the accuracy."""
        best_parts = {}
        for section in sorted({section_of(key) for key in required}):
            if parts := self._catalogue(section):
                best_parts[section] = min(parts.values(), key=self.total)
        together = {key: value for part in best_parts.values() for key, value in part.items()}
        if self.total(together) <= accuracy:
            return []
        return [
            section for section in best_parts if not self.good_enough(section, required, accuracy)
        ]

    def _catalogue(self, section: str) -> dict[str, dict[str, float]]:
        """The parameters of each part that could fill this section, by the part's name."""
        keys = [key for key in self.sensitivities if section_of(key) == section]
        if section == "tolerances":
            return {"": dict.fromkeys(keys, _FINEST_TOLERANCE)}
        parts = {}
        for name in self.hardware.choices(section):
            hardware = self.hardware.set({f"{section}.part": name})
            if fits_supply(hardware, section):
                parts[name] = {key: hardware.get(key) for key in keys}
        return parts

    def _share_random_errors(self, total: float) -> dict[str, float]:
        """The error that each random parameter may cause, so that they add up to `total`.

        The largest are cut down to a common level. If there is room, all are loosened alike.
        """
        errors = {
            key: self.error(key, self.hardware.get(key))
            for key, sensitivity in self.sensitivities.items()
            if key not in _SYSTEMATIC_SHARES and sensitivity > _NO_SENSITIVITY
        }
        ascending = np.sort(list(errors.values()))
        loosening = total / max(math.hypot(*ascending), _TINY)
        if loosening >= 1:
            allowed = {key: error * loosening for key, error in errors.items()}
        else:
            level = _common_level(ascending, total)
            allowed = {key: min(error, level) for key, error in errors.items()}
        return {key: max(error, total / _NEGLIGIBLE_RATIO) for key, error in allowed.items()}

    def _loosest(self, key: str, slack: float) -> float:
        """The largest magnitude of a parameter at which the linear model is still trusted."""
        if key == "adc.bits":  # quantisation is linear at any step
            return math.inf
        present = magnitude(key, self.hardware.get(key))
        factor = min(slack, _MAX_SYSTEMATIC_SLACK) if key in _SYSTEMATIC_SHARES else slack
        loosest = present * factor
        if slack > 1:
            for part in self._catalogue(section_of(key)).values():
                loosest = max(loosest, magnitude(key, part[key]))
        is_fraction = not OpAmpHardware.unit(key)
        if is_fraction:
            return min(loosest, max(present, _COARSEST_FRACTION))
        return loosest


def _common_level(ascending: np.ndarray, total: float) -> float:
    """The level L at which Σ min(e, L)² = total², for errors e in ascending order."""
    squares = []
    for untouched in range(len(ascending)):
        smallest = ascending[:untouched]
        squares.append((total**2 - smallest @ smallest) / (len(ascending) - untouched))
    return math.sqrt(max(squares))


def _rounded_value(key: str, wanted: float) -> float:
    """The value with the `wanted` magnitude, as a whole number of bits or to two digits."""
    if key == "adc.bits":
        bits = math.ceil(math.log2(1 / wanted + 1) - _ROUNDING)
        return min(max(bits, _FEWEST_BITS), _MOST_BITS)
    value = 1 / wanted if key == "opamp.gain" else wanted
    return float(f"{value:.2g}")
