"""The blocks of a crossbar circuit. Every number here is in volts, or in volts per volt."""

import math
from typing import NamedTuple

import numpy as np

from circuits.circuit.capabilities import BlockLabel


class ArrayFeed(NamedTuple):
    """What a block's fixed resistors and its bias add up: the sum of gain * v(node), and offset."""

    gains: dict[str, float]
    offset: float = 0.0

    @property
    def noise_gain(self) -> float:
        """How much its amplifier magnifies its own offset, and so loses of its bandwidth."""
        return 1 + sum(map(abs, self.gains.values()))

    def scaled(self, factor: float) -> "ArrayFeed":
        gains = {node: factor * gain for node, gain in self.gains.items()}
        return ArrayFeed(gains, factor * self.offset)


class Summer(NamedTuple):
    """An amplifier whose output follows its feed: a row driver, a limiter or a multiplier."""

    label: BlockLabel
    """Its name is that of its output's node."""
    feed: ArrayFeed
    low: float = -math.inf
    high: float = math.inf
    schedule: ArrayFeed | None = None
    """For a multiplier, the factor on the feed. It has no unit."""
    lag: float = 0.0
    """The time constant of its one pole, in seconds. The layout's ideal blocks have none."""

    @property
    def node(self) -> str:
        return self.label.name

    @property
    def inputs(self) -> list[str]:
        """The nodes that it reads."""
        return [*self.feed.gains, *(self.schedule.gains if self.schedule else ())]


class StateCell(NamedTuple):
    """A transconductor and a capacitor: eps dv/dt is the feed, which includes the -v of the RC."""

    node: str
    feed: ArrayFeed
    low: float = -math.inf
    high: float = math.inf
    hardness: float = 0.0
    """Near a limit, eps dv/dt is at most this many times the volts that are left to it."""


class WeightArray(NamedTuple):
    """A matrix for devices to hold. Its columns' amplifiers invert: outputs = -weights @ rows."""

    name: str
    rows: tuple[BlockLabel, ...]
    """The drivers that it reads. Each drives two word lines, with +v and -v."""
    columns: tuple[BlockLabel, ...]
    """The transimpedance amplifier of each bit line."""
    weights: np.ndarray
