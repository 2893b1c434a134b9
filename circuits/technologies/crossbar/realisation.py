"""One real network: the layout with its devices' conductances and its amplifiers' errors.

An amplifier of gain A and gain-bandwidth product f, in a stage of noise gain N, gives

    output = (feed + N offset) / (1 + N / A)        with the lag 1 / (2 pi f (1 / N + 1 / A))

For a column, N = 1 + R Y, where Y is all the conductance on its bit line.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from circuits.technologies.crossbar import devices
from circuits.technologies.crossbar.blocks import ArrayFeed, StateCell, Summer, WeightArray
from circuits.technologies.crossbar.layout import CrossbarLayout
from circuits.technologies.crossbar.programming import ArrayProgram, array_ports
from circuits.technologies.crossbar.spec import CrossbarHardware, PeripheralAmplifier
from circuits.technologies.crossbar.wires import TilePorts

_DEVICE_STREAM = 0
_PERIPHERY_STREAM = 1
"""A sample draws from two streams, so that a change of the arrays leaves the amplifiers alone."""


class RealArray(NamedTuple):
    """An array as it was made. `programming` gives the shapes."""

    ideal: WeightArray
    program: ArrayProgram
    conductances: np.ndarray
    """In siemens."""
    ports: TilePorts
    feedback: np.ndarray
    """In ohms."""
    offsets: np.ndarray
    """At each column's amplifier, in volts."""

    @property
    def weights(self) -> np.ndarray:
        """The effective matrix: the weights that the devices and the wires give."""
        return self.feedback[:, None] * self.ports.transfer

    @property
    def weight_errors(self) -> np.ndarray:
        """As shares of the largest weight in each column."""
        wanted = self.ideal.weights
        return (self.weights - wanted) / np.abs(wanted).max(axis=1, keepdims=True)

    def as_summers(self, amplifier: PeripheralAmplifier) -> list[Summer]:
        """Each column in closed loop. The bit lines' slight pull on one another is left out."""
        rows = [row.name for row in self.ideal.rows]
        noise_gains = 1 + self.feedback * self.ports.admittance.diagonal()
        summers = []
        for label, weights, noise_gain, offset in zip(
            self.ideal.columns, self.weights, noise_gains.tolist(), self.offsets.tolist()
        ):
            feed = ArrayFeed(dict(zip(rows, (-weights).tolist())), noise_gain * offset)
            summers.append(_closed_loop(Summer(label, feed), noise_gain, amplifier))
        return summers


@dataclass(frozen=True, eq=False)
class Realisation:
    hardware: CrossbarHardware
    stages: tuple[Summer | RealArray, ...]
    integrators: tuple[StateCell, ...]

    @property
    def arrays(self) -> list[RealArray]:
        return [stage for stage in self.stages if isinstance(stage, RealArray)]

    @cached_property
    def summers(self) -> list[Summer]:
        """Every amplifier, after those that it reads, with the arrays as effective matrices."""
        summers = []
        for stage in self.stages:
            if isinstance(stage, RealArray):
                summers += stage.as_summers(self.hardware.amplifier)
            else:
                summers.append(stage)
        return summers

    @cached_property
    def _delays(self) -> dict[str, float]:
        """For each amplifier's node, the sum of the lags on the slowest path to it."""
        delays: dict[str, float] = {}
        for summer in self.summers:
            before = max((delays.get(node, 0.0) for node in summer.inputs), default=0.0)
            delays[summer.node] = before + summer.lag
        return delays

    @cached_property
    def loop_lag(self) -> float:
        """The longest delay to an integrator, in seconds. With no loop, that of a driver."""
        fed = [self._delays.get(node, 0.0) for cell in self.integrators for node in cell.feed.gains]
        return max(*fed, self.summers[0].lag)

    @cached_property
    def longest_lag(self) -> float:
        """The longest delay to any amplifier, in seconds. A readout may lie beyond the loop."""
        return max(self._delays.values())

    def with_fast_noise(self, rng: np.random.Generator) -> Realisation:
        """With the conductances as one reading finds them."""
        device = self.hardware.device
        stages = list(self.stages)
        for index, stage in enumerate(stages):
            if isinstance(stage, RealArray):
                noise = device.fast_noise * rng.standard_normal(stage.conductances.shape)
                read = devices.with_noise(stage.conductances, stage.program.targets, device, noise)
                ports = array_ports(read, self.hardware.array)
                stages[index] = stage._replace(conductances=read, ports=ports)
        return replace(self, stages=tuple(stages))


def realise(
    layout: CrossbarLayout,
    programs: Sequence[ArrayProgram],
    hardware: CrossbarHardware,
    seed: tuple[int, int] | None,
) -> Realisation:
    """The nominal network, or with a `seed` that of a Monte Carlo sample."""
    maker = _Maker(hardware, seed)
    remaining = iter(programs)
    stages = [
        maker.summer(stage) if isinstance(stage, Summer) else maker.array(stage, next(remaining))
        for stage in layout.stages
    ]
    integrators = [cell._replace(feed=maker.feed(cell.feed)) for cell in layout.integrators]
    return Realisation(hardware, tuple(stages), tuple(integrators))


class _Maker:
    """Gives each block its errors."""

    def __init__(self, hardware: CrossbarHardware, seed: tuple[int, int] | None) -> None:
        self._hardware = hardware
        self._devices = np.random.default_rng([*seed, _DEVICE_STREAM]) if seed else None
        self._periphery = np.random.default_rng([*seed, _PERIPHERY_STREAM]) if seed else None

    def array(self, ideal: WeightArray, program: ArrayProgram) -> RealArray:
        device = self._hardware.device
        if self._devices is None:
            conductances = devices.nominal_conductances(program.targets, device)
        else:
            conductances = devices.sampled_conductances(program.targets, device, self._devices)
        ports = array_ports(conductances, self._hardware.array)
        columns = len(ideal.columns)
        feedback = program.feedback * self._resistor_ratios(columns)
        return RealArray(ideal, program, conductances, ports, feedback, self._offsets(columns))

    def summer(self, ideal: Summer) -> Summer:
        drawn = ideal._replace(feed=self.feed(ideal.feed))
        return _closed_loop(drawn, ideal.feed.noise_gain, self._hardware.amplifier)

    def feed(self, ideal: ArrayFeed) -> ArrayFeed:
        *ratios, bias_ratio = self._resistor_ratios(len(ideal.gains) + 1).tolist()
        gains = {node: gain * ratio for (node, gain), ratio in zip(ideal.gains.items(), ratios)}
        (offset,) = self._offsets(1).tolist()
        return ArrayFeed(gains, ideal.offset * bias_ratio + ideal.noise_gain * offset)

    def _resistor_ratios(self, count: int) -> np.ndarray:
        """Log-normal, so that no mismatch makes a resistor negative."""
        return np.exp(self._hardware.resistors.mismatch * self._normal(count))

    def _offsets(self, count: int) -> np.ndarray:
        return self._hardware.amplifier.offset * self._normal(count)

    def _normal(self, count: int) -> np.ndarray:
        if self._periphery is None:
            return np.zeros(count)
        return self._periphery.standard_normal(count)


def _closed_loop(summer: Summer, noise_gain: float, amplifier: PeripheralAmplifier) -> Summer:
    feed = summer.feed.scaled(1 / (1 + noise_gain / amplifier.gain))
    bandwidth = amplifier.gbw * (1 / noise_gain + 1 / amplifier.gain)
    return summer._replace(feed=feed, lag=1 / (math.tau * bandwidth))
