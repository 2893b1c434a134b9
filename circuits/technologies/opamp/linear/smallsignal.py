"""The blocks' volts and slopes about one rest, each block's response to frequency, and the weight of each error."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from circuits.technologies.opamp.blocks import INVERTING, PINS, REFERENCES, Block
from circuits.technologies.opamp.passes.layout import Layout
from circuits.technologies.opamp.passes.sizing import diode_capacitance, node_capacitance

_ON_BOUND = 0.998


class Point(NamedTuple):
    volts: dict[str, float]
    slopes: dict[str, list[float]]
    """Of each block's output, against each of its inputs. An integrator's are those of its rate."""
    clamped: set[str]
    """The integrators that their diodes hold."""


@dataclass(frozen=True, eq=False)
class SmallSignal(Layout):
    def at(self, state: np.ndarray, inputs: np.ndarray | None = None) -> Point:
        """The state is a rest, if only roughly. So a variable that is off its bounds has an idle limiter."""
        volts = {wire: sign * self.level for wire, sign in REFERENCES.items()} | dict.fromkeys(
            [*self.scales, "0"], 0.0
        )
        held = (self.dynamics.inputs if inputs is None else inputs) * self.source_volts("p")
        volts |= {f"p{j}": value for j, value in enumerate(held.tolist())}
        volts |= {f"s{i}": value for i, value in enumerate((state * self.volts).tolist())}
        inside = np.abs(state[: len(self.dynamics.free)]) < _ON_BOUND
        idle = {name for limiter, free in zip(self._limiters, inside) if free for name in limiter}
        slopes, clamped = {}, set()
        for block in self.blocks:
            value, slopes[block.name] = self._respond(block, volts, block.name in idle)
            if block.kind != "integrator":
                volts[block.name] = value
            elif block.clamp and (own := volts[block.name]) and abs(own) >= _ON_BOUND * block.clamp:
                clamped |= {block.name} if (value - block.leak * own) * own > 0 else set()
        return Point(volts, slopes, clamped)

    @cached_property
    def _limiters(self) -> list[set[str]]:
        def feeding(block: Block) -> set[str]:
            sources = [
                source
                for wire in block.inputs
                if (source := self.block_named.get(wire.removesuffix("n")))
            ]
            return {
                name
                for source in sources
                if source.limiting
                for name in (source.name, *feeding(source))
            }

        return (
            [] if self.dynamics.form.leaves_set else [feeding(block) for block in self.integrators]
        )

    def _respond(
        self, block: Block, volts: dict[str, float], idle: bool
    ) -> tuple[float, list[float]]:
        if block.law:
            step = 1e-7 * self.level
            below, value, above = block.law(
                volts[block.inputs[0]] + np.array([-step, 0, step])
            ).tolist()
            return value, [(above - below) / (2 * step)]
        if block.pins:
            x1, x2, y1, y2, z = (volts[block.wire(pin)] for pin in PINS)
            x, y, unit = x1 - x2, y1 - y2, getattr(self.hardware, block.kind).scale
            if block.kind == "multiplier":
                by_x, by_y = block.polarity * y / unit, block.polarity * x / unit
            else:
                by_x = block.polarity * unit / max(y, block.floor)
                by_y = -by_x * x / max(y, block.floor)
            slopes = dict(zip(PINS, (by_x, -by_x, by_y, -by_y, 1.0)))
            return by_x * x + z, [slopes[pin] for pin in block.pins]
        sign = -1 if block.kind in INVERTING else 1
        value = wanted = sign * sum(
            gain * volts[wire] for gain, wire in zip(block.gains, block.inputs)
        )
        if block.kind == "rectifier":
            value = wanted if wanted * block.polarity > 0 else 0.0
        if block.clamp and block.kind != "integrator":
            value = min(max(value, -block.clamp), block.clamp)
        passing = block.kind != "rectifier" if idle else value == wanted
        return value, [sign * gain * passing for gain in block.gains]

    def denominator(self, block: Block, point: Point | None = None) -> tuple[float, float, float]:
        """The block passes 1 / (1 + a s + b s^2 + c s^3) of what it should. With no point, at a usual signal."""
        hardware = self.hardware
        if block.kind == "attenuator":
            return self.stages[block.name].feedback * node_capacitance(hardware), 0.0, 0.0
        if block.kind == "divider":
            volts = (
                point.volts[block.wire("y1")]
                if point
                else self.block_named.get(block.wire("y1"), block).peak / 2
            )
            return 1 / (math.tau * hardware.divider.bandwidth_at(max(volts, block.floor))), 0.0, 0.0
        if block.kind not in INVERTING:
            return 1 / (math.tau * getattr(hardware, block.kind).bandwidth), 0.0, 0.0
        own, second = self.opamp_lags
        if block.kind == "integrator":
            return own, own * second, 0.0
        stage, volts = self.stages[block.name], point.volts[block.name] if point else block.peak / 2
        across = stage.feedback * (stage.capacitance + diode_capacitance(block, hardware, volts))
        stray = across + stage.feedback * node_capacitance(hardware)
        if (
            block.kind == "rectifier"
        ):  # near 0 V its diode has little current, and takes most of the loop gain
            starved = 1 + hardware.diode.knee / max(abs(volts), 0.01)
            own, across = own * starved, across * starved
        return (
            across + stage.noise_gain * own,
            own * (stray + stage.noise_gain * second),
            own * stray * second,
        )

    @cached_property
    def opamp_lags(self) -> tuple[float, float]:
        """Its gain is 1 / (s first (1 + s second)), under half of the load that it can drive."""
        opamp = self.hardware.opamp
        loaded = 1 + opamp.output_resistance / opamp.min_load / 2
        return loaded / (math.tau * opamp.gbw), 1 / (math.tau * opamp.second_pole)

    def integrator_leak(self, block: Block, s: Any) -> Any:
        """What its op-amp's finite speed adds to an integrator's leak. Its summing node has three ends of switches."""
        stage, (own, second) = self.stages[block.name], self.opamp_lags
        return (
            (stage.noise_gain + s * stage.feedback * self._integrator_stray)
            * s
            * own
            * (1 + s * second)
        )

    @cached_property
    def _integrator_stray(self) -> float:
        return node_capacitance(self.hardware) + 3 * self.hardware.parasitic("switch.capacitance")

    def lag(self, block: Block) -> float:
        """The block's own time constant, in seconds."""
        return self.denominator(block)[0]

    def loop_lag(self) -> float:
        """The lag of the slowest path round the loop."""
        return self._loop_lag

    @cached_property
    def _loop_lag(self) -> float:
        delay: dict[str, float] = {}
        states = {block.name for block in self.integrators}
        for block in self.blocks:
            before = max(delay.get(wire, 0.0) * (wire not in states) for wire in block.inputs)
            delay[block.name] = self.lag(block) + before
        return max(delay.values())

    def coupling(self, point: Point) -> Any:
        """Sparse, from blocks to blocks. At rest, this times the outputs' changes equals the errors that cause them."""
        index = {block.name: k for k, block in enumerate(self.blocks)}
        entries = [
            (k, k, 1.0 if block.name in point.clamped else block.leak)
            for k, block in enumerate(self.blocks)
        ]
        entries += [
            (k, index[wire], -slope)
            for k, block in enumerate(self.blocks)
            for wire, slope in zip(block.inputs, point.slopes[block.name])
            if slope and wire in index and block.name not in point.clamped
        ]
        rows, columns, values = zip(*entries)
        return sparse.csc_array((values, (rows, columns)), (len(index), len(index)))

    def factored(self, point: Point) -> Any:
        """The trace of leak keeps a flat direction finite; it then shows as a huge weight."""
        system = self.coupling(point)
        return splu(
            sparse.csc_array(system + sparse.diags_array(1e-12 * abs(system).sum(axis=1) + 1e-300))
        )

    def readout(self, point: Point) -> Any:
        """Sparse, shaped (blocks, variables): box widths of the answer for each volt."""
        variables = self.integrators[: len(self.dynamics.free)]
        beyond = lambda block: (
            self.dynamics.form.leaves_set and abs(point.volts[block.name] * block.scale) > 1
        )
        weights = [0.0 if beyond(block) else block.scale / 2 for block in variables]
        first = len(self.blocks) - self.dynamics.size
        return sparse.diags_array(weights, offsets=-first, shape=(len(self.blocks), len(variables)))

    def influence(self, point: Point) -> dict[str, np.ndarray]:
        """How far each variable's rest moves, in box widths, for each volt of error at each block's output."""
        return dict(
            zip(self.block_named, self.factored(point).solve(self.readout(point).toarray(), "T"))
        )
