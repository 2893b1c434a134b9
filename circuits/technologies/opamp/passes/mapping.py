"""Maps the dynamics graph to blocks: its arithmetic, the limiters, and an integrator for each state."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from circuits.common.errors import InputError
from circuits.graph.core import Node
from circuits.graph.ranges import magnitude
from circuits.technologies.opamp.blocks import INVERTING, Block
from circuits.technologies.opamp.passes.arithmetic import Arithmetic, section_of
from circuits.technologies.opamp.passes.polarity import assign_polarity
from circuits.technologies.opamp.passes.range_analysis import SIDES, RangeAnalysis
from circuits.technologies.opamp.passes.wiring import LinearForm, combine
from circuits.technologies.opamp.spec import Hardware

_SIDE_NAMES = ("upper", "lower")
_STOP_HARDNESS = 5.0
"""A stop slows a state over about the last 1/5 of a half-width, or less."""
_STOP_GAIN = 4.0
_MANY_TERMS = 12
_HIGH_GAIN = 6.0
_HIGH_IMPEDANCE = 800
"""In op-amp loads. Behind an attenuator, so high an input resistance need not be an exact one."""


class MappingOptions(NamedTuple):
    trims: bool = False
    """Each state has a trim DAC."""
    buffered: bool = False
    """A gradient step has a summer of its own, which rests at 0 V, where an op-amp's finite gain does no harm."""
    passive: bool = False


class Mapped(NamedTuple):
    blocks: list[Block]
    """In signal order, with the integrators s0, s1, ... last."""
    scales: dict[str, float]
    """For each live input and trim DAC, the scaled input or the gradient step that one volt stands for."""


def sections_in(reach: RangeAnalysis, hardware: Hardware) -> set[str]:
    """The sections of a hardware description whose parts the graph needs."""
    return {section_of(node, reach.bounds, hardware) for node in reach.graph.nodes}


def signal_level(reach: RangeAnalysis, hardware: Hardware) -> float:
    """The full scale of every signal, in volts: what the tightest part in use allows."""
    sections = sections_in(reach, hardware)
    allowed = [
        hardware.opamp.swing / 1.3
    ]  # the coarse clamp sits above the level, and below the rail
    for part in (getattr(hardware, section) for section in sections & {"multiplier", "divider"}):
        allowed += [part.input_range, part.swing, math.sqrt(part.scale * part.swing)]
    if "function" in sections:
        allowed.append(hardware.function.swing)
    return hardware.supply.level or float(f"{0.95 * min(allowed):.3g}")


def map_graph(
    reach: RangeAnalysis, hardware: Hardware, level: float, style: MappingOptions
) -> Mapped:
    """Passive sums save summers but can cost inverters, so both ways are tried."""
    styles, resistance = [style], hardware.multiplier.input_resistance or math.inf
    if (
        "multiplier" in sections_in(reach, hardware)
        and resistance >= _HIGH_IMPEDANCE * hardware.opamp.min_load
    ):
        styles.append(style._replace(passive=True))
    return min((_Mapper(reach, hardware, level, each).mapped() for each in styles), key=_cost)


def _cost(mapped: Mapped) -> tuple[int, int]:
    kinds = Counter(block.kind for block in mapped.blocks)
    return kinds["multiplier"], sum(kinds[kind] for kind in INVERTING)


class _Mapper(Arithmetic):
    def __init__(
        self, reach: RangeAnalysis, hardware: Hardware, level: float, style: MappingOptions
    ) -> None:
        super().__init__(reach, hardware, level, style.passive)
        self.reach, self.style, self.precise = reach, style, hardware.limiter.kind == "precision"
        self.scales = {f"p{j}": 1 / level for j in range(len(reach.dynamics.inputs))}
        # A rail on ramps is a clamp on their own rectifiers, and costs no stage.
        self.rails: dict[int, float] = {}
        for node in self.graph.nodes:
            if node.op == "rail":
                self.rails |= dict.fromkeys(self._ramps(node.args[0]), node.params[1])

    def _ramps(self, index: int) -> tuple[int, ...]:
        node = self.graph.nodes[index]
        terms = node.args if node.op == "sum" and {*map(abs, node.params[:-1])} == {1} else (index,)
        return terms if all(self.graph.nodes[term].op == "ramp" for term in terms) else ()

    def mapped(self) -> Mapped:
        reach, nodes = self.reach, self.graph.nodes
        for index in range(self.graph.inputs, len(nodes)):
            if (size := magnitude(self.bounds[index])) > 1e60 and nodes[index].op != "stop":
                raise InputError(
                    f"No finite scale fits {self.terms[index]}. Narrow the bounds, or raise the smoothing."
                )
            last = (
                nodes[index].op in ("clip", "stop") and not self.readers[index]
            )  # left to its integrator
            self.forms.append(
                self.form(index, nodes[index]) if size and not last else LinearForm({})
            )
        integrators = [self.integrator(i) for i in range(reach.dynamics.size)]
        fixed = [block.name for block in integrators[: reach.variables]]
        sources = {
            wire: f"trim of {self.terms[int(wire[1:])]}" for wire in self.scales if wire[0] == "t"
        }
        sources |= {
            f"p{j}": term for j, term in enumerate(self.terms[len(integrators) : self.graph.inputs])
        }
        outside = [
            Block(wire, "source", sources[wire], scale, self.level, ())
            for wire, scale in self.scales.items()
        ]
        fixed += [
            block.name for block in self.blocks.values() if block.law and block.kind != "function"
        ]
        blocks = assign_polarity([*outside, *self.blocks.values(), *integrators], fixed)
        scales = self.scales | {
            block.name: block.scale for block in blocks if block.kind == "source"
        }
        return Mapped([block for block in blocks if block.kind != "source"], scales)

    def form(self, index: int, node: Node) -> LinearForm:
        if node.op == "clip":
            return self.limiter(
                self.forms[node.args[0]], node.args[0], of_state=node.args[0] < self.reach.variables
            )
        if node.op == "rail" and self._ramps(node.args[0]):
            return self.forms[node.args[0]]
        if node.op == "rail":
            return self.railed(node.args[0], node.params[1], self.terms[index], "summer")
        if index in self.rails:
            return self.railed(node.args[0], self.rails[index], self.terms[index], "rectifier")
        return super().form(index, node)

    def railed(self, arg: int, rail: float, term: str, kind: str) -> LinearForm:
        scale, form = rail / self.level, self.forms[arg]
        peak = magnitude(self.bounds[arg]) / scale
        return LinearForm(
            {
                self.summer(
                    form, scale, term, peak, kind, clamp=self.level * (peak > self.level)
                ): scale
            }
        )

    def limiter(
        self, form: LinearForm, arg: int, room: float = 0.0, of_state: bool = True
    ) -> LinearForm:
        """clip(u) = u - ramp(u - 1) + ramp(-u - 1), where a coarse clamp keeps u from the rails."""
        low, high = np.add(self.bounds[arg], (-room, room)).tolist()
        if arg < self.graph.inputs and -1 <= low <= high <= 1:
            return form
        scale, clamp = 1 / self.level, self.coarse_clamp if self.precise else self.level
        coarse = self.summer(
            form, scale, self.terms[arg], max(-low, high) / scale, clamp=clamp, limiting=of_state
        )
        weights = {coarse: scale}
        for sign, side, furthest in zip(SIDES.tolist(), _SIDE_NAMES, (high, -low)):
            if self.precise and furthest > 1:
                term = f"how far {coarse} is past the {side} bound"
                details = {"gains": (sign, -1.0), "limiting": of_state}
                weights[
                    self.add(
                        "rectifier", term, scale, clamp - self.level, (coarse, "ref"), **details
                    )
                ] = -sign * scale
        return LinearForm(weights)

    def staged(self, form: LinearForm, i: int, arg: int) -> LinearForm:
        """Where a limiter takes several stages, only the last adds the state. The others then rest at 0 V."""
        step, most = combine([form, self.forms[i]], (1, -1)), self.max_gain - 1.001
        whole = self.weight(step) * self.level
        # Inputs move the rests beyond those that were seen, so a high noise gain is then never risked.
        buffered = self.style.buffered or (len(self.reach.dynamics.inputs) and whole > _HIGH_GAIN)
        if self.weight(form) * self.level <= self.max_gain and not buffered:
            return form
        before = max(math.ceil(math.log(max(whole / most, 2), self.max_gain)), 1)
        last = 1.001 * whole / self.max_gain**before if buffered else whole ** (1 / (before + 1))
        last = min(
            max(last, 2.0), most
        )  # at 2, the clamp ahead of it cuts nothing that the limiter would pass
        scale, term = last / self.level, f"the step of {self.terms[i]}"
        peak = min(self.size(step), magnitude(self.bounds[arg]) + 1) / scale
        clamp = self.coarse_clamp * (peak > self.level)
        wire = self.summer(step, scale, term, peak, clamp=clamp, limiting=True)
        return combine([LinearForm({wire: scale}), self.forms[i]], (1, 1))

    def integrator(self, i: int) -> Block:
        """The last summer is the integrator's own summing node."""
        reach, name, output = self.reach, f"s{i}", self.graph.outputs[i]
        node, own, clamp = self.graph.nodes[output], self.forms[i], 0.0
        step = node.args[-1] if node.op in ("clip", "stop") else output
        room = self.trim_range(self.forms[step]) if self.style.trims else 0.0
        form = combine([self.forms[step], LinearForm({f"t{i}": room / self.level})], (1, 1))
        if room:
            self.scales[f"t{i}"] = room / self.level
        if node.op == "stop":
            form, clamp = self.stopped(i, form, np.add(self.bounds[step], (-room, room)))
        else:
            form = (
                self.limiter(self.staged(form, i, step), step, room) if node.op == "clip" else form
            )
            form = combine([form, own], (1, -1))
            clamp = self.guard_clamp * (reach.spans[i] < reach.dynamics.state_range[i])
        scale = own.weights[name]
        leak = max(-form.weights.get(name, 0.0), 0.0)
        leak *= leak > 0.01 * self.weight(
            form
        )  # a faint one is an input like any other, and may need a T
        inputs, gains = self.gains(combine([form, LinearForm({name: leak})], (1, 1)), scale)
        peak = max(self.level, clamp)
        return Block(
            name,
            "integrator",
            self.terms[i],
            scale,
            peak,
            inputs,
            gains,
            clamp=clamp,
            leak=leak / scale,
        )

    @property
    def guard_clamp(self) -> float:
        """The closest above the level that diodes can clamp, and still pass nothing at the level."""
        return self.level + self.hardware.diode.drop()

    def stopped(self, i: int, rate: LinearForm, bounds: np.ndarray) -> tuple[LinearForm, float]:
        """The rate with its stops, and the level of the diodes that catch an overshoot at any other face.

        A stop takes ramp(rate - K (1 - s)) off the rate. That leaves K (1 - s), so the bound is exact for any K.
        """
        reach = self.reach
        pressed, holding = reach.pressed[:, i], reach.holding[:, i]
        if (
            self.guard_clamp > 1.1 * self.level
        ):  # too soft even for a face that is pressed only on the way
            holding = pressed
        push = reach.resting_push[i]
        if self.style.buffered or (
            self.precise and holding.any() and len(rate.weights) > _MANY_TERMS
        ):
            # Its clamp limits the speed, which moves no rest. A stop then copies one resistor, and not every term's.
            speed = 1.001 * max(self.weight(rate) * self.level, reach.fastest_rate) / self.max_gain
            enough = (
                reach.fastest_rate / 8
            )  # if one stage is far above that, a second lowers the integrator's gain
            speed = enough if 2 * enough < speed < self.max_gain * enough else speed
            scale, term = speed / self.level, f"the step of {self.terms[i]}"
            wire = self.summer(
                rate, scale, term, np.abs(bounds).max() / scale, clamp=self.level, limiting=True
            )
            rate, bounds, push = (
                LinearForm({wire: scale}),
                np.clip(bounds, -speed, speed),
                min(push, speed / 2),
            )
        if not self.precise:
            return (
                rate,
                self.level
                if holding.any() or self.hardware.limiter.kind == "ideal"
                else self.guard_clamp,
            )
        forms = [rate]
        for sign, side, fastest in zip(
            SIDES.tolist(), _SIDE_NAMES, (SIDES * bounds[::-1]).tolist()
        ):
            if holding[int(sign < 0)] and fastest > 0:
                hardness = max(
                    _STOP_HARDNESS * push,
                    min(reach.fastest_rate, 2 * self.size(rate)),
                    self.size(rate) / 20,
                )
                excess = combine([rate, self.forms[i]], (sign, sign * hardness), -hardness)
                term = f"the step of {self.terms[i]} that its {side} bound stops"
                forms.append(
                    combine(
                        [self.rectifier(excess, fastest, term, _STOP_GAIN, limiting=True)], [-sign]
                    )
                )
        return combine(forms, [1.0] * len(forms)), self.guard_clamp

    def trim_range(self, step: LinearForm) -> float:
        """A few times the error that the parts may put on a gradient step."""
        hardware = self.hardware
        sizes = [hardware.limit("tolerances.resistor"), hardware.limit("tolerances.reference")]
        volts = (
            2 * hardware.limit("opamp.offset")
            + 20 * hardware.opamp.min_load * hardware.opamp.bias_offset
        )
        if sections_in(self.reach, hardware) != {"opamp"}:
            sizes.append(hardware.limit("multiplier.gain_error"))
            volts += hardware.limit("multiplier.offset") + 2 * hardware.limit(
                "multiplier.input_offset"
            )
        share = np.clip(
            2 * max(hardware.tolerances.scale, 1) * (sum(sizes) + volts / self.level), 0.005, 0.5
        )
        # A multiplier's errors arise in the stage before its integrator, and grow by that stage's gain.
        gain = lambda block: (
            sum(map(abs, block.gains)) if block and block.kind in INVERTING else 1.0
        )
        weight = self.weight(
            LinearForm(
                {wire: w * gain(self.blocks.get(wire)) for wire, w in step.weights.items()},
                step.constant,
            )
        )
        return hardware.trim.range or float(f"{share * weight * self.level:.2g}") or 0.01
