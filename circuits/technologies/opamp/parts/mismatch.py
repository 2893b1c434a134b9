"""A built board's random errors: each part's own, and noise."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from circuits.technologies.opamp.parts.inventory import Part, spreads
from circuits.technologies.opamp.spec import Hardware

_RELATIVE = ("value", "level")


class Mismatch:
    """Draws each error from the board's seed and the part's name, so it stays when other parts come and go."""

    def __init__(self, parts: Sequence[Part], hardware: Hardware, level: float) -> None:
        limits = [
            {name: size for name, (_, size) in spreads(part, hardware, level).items() if size}
            for part in parts
        ]
        flat = [
            (part, name, limit) for part, own in zip(parts, limits) for name, limit in own.items()
        ]
        self.parts, self.names = parts, [tuple(own) for own in limits]
        self.keys = np.array(
            [zlib.crc32(f"{part.name} {name}".encode()) for part, name, _ in flat], np.uint64
        )
        self.deviations = np.array([limit / 3 for *_, limit in flat])
        self.nominal = np.array(
            [part.values[name] if name in _RELATIVE else 0.0 for part, name, _ in flat]
        )

    def draw(self, seed: int, network: int) -> tuple[Part, ...]:
        """Normal errors with three standard deviations at each limit; log-normal, so that a resistor stays positive."""
        radius, angle = _uniform(
            np.random.SeedSequence([seed, network]).generate_state(2, np.uint64)[:, None], self.keys
        )
        errors = self.deviations * np.sqrt(-2 * np.log(radius)) * np.cos(math.tau * angle)
        values = iter(
            np.where(self.nominal, self.nominal * np.exp(np.clip(errors, -20, 20)), errors).tolist()
        )
        return tuple(
            Part(
                part.name, part.kind, part.block, part.nodes, part.values | dict(zip(names, values))
            )
            if names
            else part
            for part, names in zip(self.parts, self.names)
        )


def _uniform(streams: np.ndarray, places: np.ndarray) -> np.ndarray:
    """SplitMix64 (Steele, Lea and Flood, 2014), a generator that can be read at any place."""
    bits = streams + places * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return ((bits >> np.uint64(11)) + 0.5) / 2.0**53


def with_noise(
    parts: Sequence[Part], hardware: Hardware, times: np.ndarray, rng: np.random.Generator
) -> tuple[Part, ...]:
    """A noise source in series with each op-amp's input and each multiplier's or divider's output.

    The samples are drawn here, since ngspice's own noise does not repeat from a seed.
    """
    result = []
    for part in parts:
        if part.kind in ("opamp", "multiplier", "divider"):
            density = getattr(hardware, part.kind).noise * hardware.tolerances.scale
            volts = density / math.sqrt(2 * (times[1] - times[0])) * rng.standard_normal(len(times))
            volts[0], nodes, pin = 0.0, list(part.nodes), 0 if part.kind == "opamp" else -1
            ends = (f"{part.block}_noise", nodes[pin])
            result.append(
                Part(
                    f"V{ends[0]}",
                    "noise",
                    part.block,
                    ends,
                    {},
                    tuple(zip(times.tolist(), volts.tolist())),
                )
            )
            nodes[pin] = ends[0]
            part = replace(part, nodes=tuple(nodes))
        result.append(part)
    return tuple(result)
