"""Shares an accuracy among a board's figures, given the error that one unit of each causes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from circuits.technologies.opamp.parameters.devices import Powered
from circuits.technologies.opamp.spec import Hardware, unit_of

# Shares of the accuracy. The scatter's share holds three standard deviations of all random errors together.
_SCATTER = 0.65
_SYSTEMATIC = {"adc.bits": 0.15, "opamp.gain": 0.1, "opamp.bias": 0.1}
_FINEST_TOLERANCE = 1e-4  # our assumption for resistors and references that can be bought untrimmed
_COARSEST_FRACTION = 0.05  # beyond this, errors are no longer linear


def size(key: str, value: float) -> float:
    """A figure in the form to which its error is proportional."""
    return 1 / value if key == "opamp.gain" else 1 / (2**value - 1) if key == "adc.bits" else value


def _figure(key: str, wanted: float) -> float:
    if key == "adc.bits":
        return min(max(math.ceil(math.log2(1 / wanted + 1) - 1e-9), 6), 48)
    return float(f"{size(key, wanted):.2g}")


def fits(hardware: Hardware, section: str) -> bool:
    """Whether a section's part runs on the hardware's rails."""
    part = getattr(hardware, section)
    return not isinstance(part, Powered) or part.runs_on(hardware.supply.voltage)


def ten_times_worse(figures: Mapping[str, float]) -> dict[str, float]:
    worse = {
        key: 10 * value if unit_of(key) else min(10 * value, 0.9) for key, value in figures.items()
    }
    return worse | {"opamp.gain": figures["opamp.gain"] / 10, "adc.bits": figures["adc.bits"] - 3}


@dataclass(frozen=True)
class Allocation:
    hardware: Hardware
    weights: dict[str, float]
    """Box widths of error for one unit of each figure's `size`."""

    def error(self, key: str, value: float) -> float:
        return self.weights[key] * size(key, value)

    def total(self, figures: Mapping[str, float]) -> float:
        errors = {key: self.error(key, value) for key, value in figures.items()}
        return math.hypot(
            *(errors.pop(key) for key in list(errors) if key not in _SYSTEMATIC)
        ) + sum(errors.values())

    def candidates(self, section: str) -> dict[str, dict[str, float]]:
        """The figures of each catalogue part that could fill this section."""
        keys = [key for key in self.weights if key.startswith(f"{section}.")]
        if section == "tolerances":
            return {"": dict.fromkeys(keys, _FINEST_TOLERANCE)}
        parts = {
            name: self.hardware.set({f"{section}.part": name})
            for name in self.hardware.choices(section)
        }
        return {
            name: {key: part.get(key) for key in keys}
            for name, part in parts.items()
            if fits(part, section)
        }

    def required(self, accuracy: float, slack: float) -> dict[str, float]:
        """Cut the largest random errors down to one level; or, if there is room, loosen all alike.

        The linear model fails far from real parts. So no figure goes beyond `slack` times the present one,
        unless a catalogue part does.
        """
        present = {
            key: self.hardware.get(key)
            for key, weight in self.weights.items()
            if weight > 1e-12 or key in _SYSTEMATIC
        }
        errors = {
            key: self.error(key, value) for key, value in present.items() if key not in _SYSTEMATIC
        }
        sizes, room = np.sort(list(errors.values())), _SCATTER * accuracy
        level = math.sqrt(
            max(
                ((room**2 - sizes[:k] @ sizes[:k]) / (len(sizes) - k) for k in range(len(sizes))),
                default=0,
            )
        )
        loosening = room / max(math.hypot(*sizes), 1e-300)
        allowed = {
            key: error * loosening if loosening >= 1 else min(error, level)
            for key, error in errors.items()
        }
        allowed = {
            key: max(error, room / 20) for key, error in allowed.items()
        }  # in a sum of squares, this is nothing
        allowed |= {key: share * accuracy for key, share in _SYSTEMATIC.items()}
        figures = {}
        for key, error in allowed.items():
            now = size(key, present[key])
            sold = [
                size(key, part[key])
                for part in self.candidates(key.split(".")[0]).values()
                if slack > 1
            ]
            most = max([now * (min(slack, 3) if key in _SYSTEMATIC else slack), *sold])
            most = most if unit_of(key) else min(most, max(now, _COARSEST_FRACTION))
            wanted = min(
                error / max(self.weights[key], 1e-300), math.inf if key == "adc.bits" else most
            )
            figure = _figure(key, wanted)
            rounded_past = size(key, figure) < now <= wanted * (1 + 1e-9)
            figures[key] = present[key] if rounded_past else figure
        return figures

    def good_enough(self, section: str, figures: Mapping[str, float], accuracy: float) -> list[str]:
        """The parts whose errors together stay within those that `figures` allow this section."""
        shares = {
            key: share * accuracy
            for key, share in _SYSTEMATIC.items()
            if key.startswith(f"{section}.")
        }
        own = {
            key: value
            for key, value in figures.items()
            if key.startswith(f"{section}.") and key not in shares
        }
        allowed = self.total(own) + sum(shares.values())
        return [
            name
            for name, part in self.candidates(section).items()
            if self.total(part) <= allowed * (1 + 1e-9)
        ]

    def unavailable(self, figures: Mapping[str, float], accuracy: float) -> list[str]:
        """The sections that stand in the way, if even the best part of every kind cannot reach the accuracy."""
        sections = sorted({key.split(".")[0] for key in figures})
        best = {
            section: min(self.candidates(section).values(), key=self.total, default={})
            for section in sections
        }
        if (
            self.total({key: value for part in best.values() for key, value in part.items()})
            <= accuracy
        ):
            return []
        return [
            section
            for section in sections
            if best[section] and not self.good_enough(section, figures, accuracy)
        ]
