"""The random errors of one Monte Carlo sample: each part's mismatch, and noise."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from circuits.technologies.opamp.parts.part import Part, PartKind
from circuits.technologies.opamp.parts.tolerances import error_limits
from circuits.technologies.opamp.spec import OpAmpHardware

_SIGMAS_AT_LIMIT = 3
"""A datasheet's limit is taken for three standard deviations."""
_RELATIVE = ("value", "level")
"""The values whose error is a share of their nominal size. Every other is nominally zero."""
_LARGEST_LOG_ERROR = 20
"""Keeps a value finite, and above zero, under an absurd tolerance."""
_NOISY_PIN: dict[str, int] = {PartKind.OPAMP: 0, PartKind.MULTIPLIER: -1, PartKind.DIVIDER: -1}
"""Where a part's noise is quoted: an op-amp's at its + input, and the others' at the output."""


class Mismatch:
    """Samples the errors of a list of nominal parts.

    Each error comes from the sample's seed and the part's name, so it stays the same when other
    parts come and go.
    """

    def __init__(self, parts: Sequence[Part], hardware: OpAmpHardware, level: float) -> None:
        self.parts = parts
        self._varying: list[list[str]] = []
        """For each part, the names of its values that vary. The arrays run over all of those."""
        keys = []
        deviations = []
        nominal = []
        for part in parts:
            limits = error_limits(part, hardware, level)
            varying = {name: limit for name, (_, limit) in limits.items() if limit}
            self._varying.append(list(varying))
            for name, limit in varying.items():
                keys.append(zlib.crc32(f"{part.name} {name}".encode()))
                deviations.append(limit / _SIGMAS_AT_LIMIT)
                nominal.append(part.values[name] if name in _RELATIVE else 0.0)
        self._keys = np.array(keys, np.uint64)
        self._deviations = np.array(deviations)
        self._nominal = np.array(nominal)

    def draw(self, seed: int, network: int) -> tuple[Part, ...]:
        """The parts of one network of one sample.

        Errors are normal. Relative ones are log-normal, so that a resistor stays positive.
        """
        streams = np.random.SeedSequence([seed, network]).generate_state(2, np.uint64)
        first, second = _uniform(streams[:, None], self._keys)
        # The Box-Muller transform
        errors = self._deviations * np.sqrt(-2 * np.log(first)) * np.cos(math.tau * second)
        factors = np.exp(np.clip(errors, -_LARGEST_LOG_ERROR, _LARGEST_LOG_ERROR))
        sampled = iter(np.where(self._nominal, self._nominal * factors, errors).tolist())

        parts = []
        for part, names in zip(self.parts, self._varying):
            if names:
                values = part.values | {name: next(sampled) for name in names}
                part = Part(part.name, part.kind, part.block, part.nodes, values)
            parts.append(part)
        return tuple(parts)


def _uniform(streams: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Numbers between 0 and 1, from a generator that can be read at any place of its stream.

    It is SplitMix64 (Steele, Lea and Flood, 2014).
    """
    bits = streams + places * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits = bits ^ (bits >> np.uint64(31))
    return ((bits >> np.uint64(11)) + 0.5) / 2.0**53  # the top 53 bits, and never exactly 0


def with_noise(
    parts: Sequence[Part], hardware: OpAmpHardware, times: np.ndarray, rng: np.random.Generator
) -> tuple[Part, ...]:
    """The parts, with a source of white noise in series with each amplifier and multiplier.

    The noise is sampled here, at the evenly spaced `times`, since ngspice's own does not repeat
    from a seed. A density e sampled every dt has the standard deviation e / sqrt(2 dt).
    """
    result = []
    for part in parts:
        if part.kind not in _NOISY_PIN:
            result.append(part)
            continue
        density = getattr(hardware, part.kind).noise * hardware.tolerances.scale
        deviation = density / math.sqrt(2 * (times[1] - times[0]))
        volts = deviation * rng.standard_normal(len(times))
        volts[0] = 0.0  # the source holds this value throughout the reset
        waveform = tuple(zip(times.tolist(), volts.tolist()))

        pin = _NOISY_PIN[part.kind]
        inner = f"{part.block}_noise"
        ends = (inner, part.nodes[pin])
        nodes = list(part.nodes)
        nodes[pin] = inner
        result.append(Part(f"V{inner}", PartKind.NOISE, part.block, ends, waveform=waveform))
        result.append(replace(part, nodes=tuple(nodes)))
    return tuple(result)
