"""A test bench in ngspice: it measures parts, and checks vendor models before use."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from circuits.common.errors import InputError
from circuits.common.text import AnyPath
from circuits.spice.decks import VENDOR_ABSTOL, pwl
from circuits.spice.vendor import VendorModel
from circuits.technologies.opamp.blocks import Law
from circuits.technologies.opamp.parts import macromodels
from circuits.technologies.opamp.passes.sizing import unit_resistance
from circuits.technologies.opamp.spec import Hardware
from emulator.engines.ngspice import client

OPTIONS = ".options reltol=1e-4 abstol=1e-9 vntol=1e-5 method=gear"
_LOOSER = (
    ".options reltol=1e-3 abstol=1e-6 vntol=1e-4 rshunt=1e9"  # not cshunt, which outlives its deck
)

_USUAL_ORDERS = [
    layout.format(inputs, supplies)
    for supplies in ("v+ v-", "v- v+")
    for layout in (
        "{} {} out",
        "{} out {}",
        "out {} {}",
        "{1} {0} out",
        "{1} out {0}",
        "out {1} {0}",
    )
    for inputs in ("in+ in-", "in- in+")
] + ["in- in+ v- out v+", "out v- in+ in- v+", "in+ v- in- out v+"]  # as on the packages


class Measured(NamedTuple):
    bandwidth: float
    """An op-amp's gain-bandwidth product, or another part's -3 dB frequency."""
    slew: float
    swing: float


class _Unreadable(InputError):
    """ngspice rejects the model's text, in any pin order."""


class PartTestbench:
    """One part, wired by `lines` between the nodes `in` and `out`."""

    def __init__(self, hardware: Hardware, kind: str, *lines: str) -> None:
        self.kind, self.model = kind, hardware.vendor_models.get(kind)
        self.lines = [*macromodels.library(hardware, {kind}), *lines, OPTIONS]
        self.lines += [f".options abstol={VENDOR_ABSTOL:g}"] * bool(self.model)

    def run(self, source: str, analysis: str, nodes: tuple[str, ...] = ("out",)) -> np.ndarray:
        kind, *_, end = analysis.split()[:3]

        scale = "time" if kind == "tran" else "frequency"
        for options in ([], [_LOOSER]):
            deck = client.make_deck(
                [*self.lines, source, *options], nodes, max_points=50_000, scale=scale
            )
            output = client.run_one(deck, analysis)
            if output.data.shape[1] and (
                kind != "tran" or output.data[0, -1] >= 0.999 * float(end)
            ):
                return output.data
            if (
                isinstance(refusal := self.refusal(output.faults), _Unreadable)
                and not output.data.shape[1]
            ):
                break
        if self.model and output.data.shape[1] >= deck.max_points:
            raise _unstable(self.model)
        raise refusal

    def refusal(self, faults: list[str]) -> InputError:
        said = " ".join(faults[:4])[:300] or "the run did not finish"
        if not self.model:
            return InputError(
                f"ngspice cannot run the {self.kind} with these figures: {said}. Check their units."
            )
        unsolved = not faults or re.search(
            "too small|singular|converge", " ".join(faults), re.IGNORECASE
        )
        return (InputError if unsolved else _Unreadable)(
            f"ngspice cannot run {self.model.subcircuit}{_blame(self.model, faults)}: {said}. "
            "Mend the model, or use another one of the part."
        )

    def steps(self, levels: list[float], hold: float) -> tuple[np.ndarray, np.ndarray]:
        """The output while the input holds each level in turn."""
        points = [
            (hold * (k + edge), level) for k, level in enumerate(levels) for edge in (1e-4, 1)
        ]
        t, out = self.run(
            pwl("Vin in 0", points), f"tran {hold / 1000} {hold * len(levels)} 0 {hold / 300}"
        )
        return t, out

    def held(self, levels: list[float], hold: float) -> tuple[np.ndarray, np.ndarray]:
        """The output's mean and ripple, late in each step."""
        t, out = self.steps(levels, hold)
        late = [out[(t > hold * (k + 0.7)) & (t < hold * (k + 0.99))] for k in range(len(levels))]
        return np.array([part.mean() for part in late]), np.array([np.ptp(part) for part in late])

    def slew(self, level: float, hold: float) -> float:
        """The steepest tenth of a large step."""
        t, out = self.steps([-level, level], hold)
        progress = np.maximum.accumulate((out - out[0]) / (out[-1] - out[0]))
        times = np.interp(np.linspace(0.1, 0.9, 9), progress, t)
        return float(0.1 * abs(out[-1] - out[0]) / np.diff(times).min())

    def swing(self, overdrive: float, hold: float) -> float:
        return float(np.abs(self.held([0, overdrive, -overdrive], hold)[0][1:]).min())

    def response(self, nodes: tuple[str, ...] = ("out",)) -> np.ndarray:
        return np.abs(self.run("Vin in 0 dc 0 ac 1", "ac dec 40 100 1e13", nodes))


def _unstable(model: VendorModel) -> InputError:
    return InputError(
        f"{model.subcircuit} rings or oscillates in its self-test, or needs vanishing time steps there. "
        "Choose a part that is stable at unity gain, or another model of it."
    )


def _blame(model: VendorModel, faults: list[str]) -> str:
    """Find the model's line that ngspice's complaint names."""
    words = set(re.split(r"[\s.:,\"'()]+", " ".join(faults).lower()))
    for line, origin in zip(model.lines, model.origins):
        first, second, *_ = [*line.split(), ""]
        if (second if first == ".model" else first) in words - {"error", "cannot", "model", "line"}:
            return f" ({origin}: {line[:80]})"
    return f" ({model.origins[0]})"


def _amplifies(hardware: Hardware) -> str:
    """What is wrong with the op-amp in an inverting stage, if anything."""
    ohms = unit_resistance(hardware)
    bench = PartTestbench(
        hardware, "opamp", f"R1 in n {ohms / 2}", f"R2 n out {ohms}", "X1 0 n out opamp"
    )
    for hold in (20e-6, 2e-3):  # the second for a micropower part
        mean, _ = bench.held([0, 0.4, -0.4], hold)
        if np.abs(mean - [0, -0.8, 0.8]).max() <= 0.1:
            return ""
    return f"at a gain of -2 it turns 0.4 V into {mean[1]:.3g} V"


def _follower(hardware: Hardware, kind: str) -> PartTestbench:
    return PartTestbench(
        hardware,
        kind,
        f"Vy y 0 {getattr(hardware, kind).scale}",
        f"X1 in 0 y 0 0 out {kind}_ic",
        "R1 out 0 1e4",
    )


def _multiplies(hardware: Hardware) -> str:
    scale = hardware.multiplier.scale
    wanted = np.array([0, 0.5, -0.5]) * scale
    mean, ripple = _follower(hardware, "multiplier").held(wanted.tolist(), 20e-6)
    if np.abs(mean - wanted).max() <= 0.05 * scale and ripple.max() <= 0.01 * scale:
        return ""
    return f"{wanted[1]:g} V times {scale:g} V gives {mean[1]:.3g} V, with {ripple.max():.2g} V of ripple"


def _self_test(hardware: Hardware, kind: str, test: Callable[[Hardware], str]) -> None:
    """A model that fails is tried in other pin orders, so that the refusal can name the cause."""
    part = getattr(hardware, kind)
    model: VendorModel = part.model

    def finding(pins: tuple[str, ...]) -> str | InputError:
        rewired = part.model_copy(update={"model": replace(model, pins=pins)})
        try:
            return test(hardware.model_copy(update={kind: rewired}))
        except _Unreadable as error:
            raise InputError(str(error)) from None
        except InputError as error:
            return error

    if not (found := finding(model.pins)):
        return
    fault = (
        f"fails its self-test: {found}"
        if isinstance(found, str)
        else "does not run in its self-test"
    )
    usual = [
        tuple(order.split())
        for order in _USUAL_ORDERS
        if sorted(order.split()) == sorted(model.pins)
    ]
    for pins in [model.suggested_pins] if model.suggested_pins else usual:
        if pins != model.pins and not finding(pins):
            raise InputError(
                f"{model.subcircuit} {fault}. The pin order is probably wrong; it is now {' '.join(model.pins)}. "
                f'It passes with {kind}.pins = "{" ".join(pins)}".'
            )
    if isinstance(found, InputError):
        raise found
    doubt = (
        "The file confirms the pin order"
        if model.pins == model.suggested_pins
        else f"Check {kind}.pins"
    )
    raise InputError(
        f"{model.subcircuit} {fault}. {doubt}, {' '.join(model.pins)}. The part may not suit a supply.voltage of "
        f"±{hardware.supply.voltage:g} V{', or this multiplier.scale' * (kind != 'opamp')}, or be of another kind."
    )


def _measure_opamp(hardware: Hardware) -> Measured:
    part, ohms = hardware.opamp, unit_resistance(hardware)
    inverting = lambda gain: PartTestbench(
        hardware, "opamp", f"R1 in n {ohms / gain}", f"R2 n out {ohms}", "X1 0 n out opamp"
    )
    hold = 20e-6 if part.model else 10 * part.swing / part.slew + 30 / part.gbw
    if part.model:
        _self_test(hardware, "opamp", _amplifies)
    frequency, out, minus = inverting(10).response(("out", "n"))
    gain = out / np.maximum(minus, 1e-300)
    last = int(np.argmax(gain < 10))  # on the single-pole slope, below the second pole
    gbw = float(gain[last] * frequency[last])
    follower = PartTestbench(
        hardware, "opamp", "X1 in out out opamp", f"R1 out 0 {ohms}", "C1 out 0 5e-12"
    )
    if part.model:  # integrators and clamps work at a noise gain of 1
        follower.lines.append(".options method=trap")
        if follower.held([0, 0.1], 12 / gbw)[1][1] > 0.005:
            raise _unstable(part.model)
        hold = max(hold, 200 / gbw)
    swing = inverting(4).swing(0.5 * max(part.swing, hardware.supply.voltage), hold)
    level = 0.7 * swing
    slew = inverting(1).slew(level, hold)
    return Measured(
        gbw, inverting(1).slew(level, 8 * level / slew + 3 / gbw), swing
    )  # again, in finer steps


def _measure_block(hardware: Hardware, kind: str) -> Measured:
    """With its other input at the scale voltage, a multiplier or divider is a follower."""
    part = getattr(hardware, kind)
    if kind == "function":  # an arcsinh is a straight line near zero
        law = Law("asinh", (), 0.0, 1e-4, 1e4, -1e3, 1e3)
        bench = PartTestbench(
            hardware, kind, *macromodels.function("module", law, hardware, 1.0), "X1 in out module"
        )
    else:
        bench = _follower(hardware, kind)
    hold = (
        20e-6
        if bench.model
        else 10 * part.swing / getattr(part, "slew", math.inf) + 5 / part.bandwidth
    )
    if bench.model:
        _self_test(hardware, kind, _multiplies)
    frequency, gain = bench.response()
    falling = np.minimum.accumulate(gain / gain[0])
    bandwidth = float(np.interp(-(0.5**0.5), -falling, frequency))
    swing = bench.swing((1.2 if bench.model else 2) * part.swing, hold)
    return Measured(bandwidth, bench.slew(0.8 * swing, hold), swing)


@lru_cache(maxsize=64)
def _measure(kind: str, figures: object, volts: float) -> Measured:
    hardware = (
        Hardware.load("precision").set({"supply.voltage": volts}).model_copy(update={kind: figures})
    )
    return _measure_opamp(hardware) if kind == "opamp" else _measure_block(hardware, kind)


def measure(hardware: Hardware, kind: str) -> Measured:
    """Measure the "opamp", "multiplier", "divider" or "function". A vendor model that fails its self-test raises."""
    return _measure(kind, getattr(hardware, kind), hardware.supply.voltage)


def characterise(hardware: Hardware | AnyPath) -> Hardware:
    """Self-test each vendor model, and take its measured bandwidth, slew and swing as the part's figures."""
    parts = Hardware.load(hardware)
    changes: dict[str, float] = {}
    for kind, speed in (("opamp", "gbw"), ("multiplier", "bandwidth")):
        if kind in parts.vendor_models:
            found = (float(f"{value:.3g}") for value in measure(parts, kind))
            changes |= dict(zip((f"{kind}.{speed}", f"{kind}.slew", f"{kind}.swing"), found))
    return parts.set(changes)
