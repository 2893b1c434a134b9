"""A test bench in ngspice for one part of an op-amp circuit."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circuits.common.errors import InputError
from circuits.spice.decks import VENDOR_ABSTOL, pwl
from circuits.spice.vendor import VendorModel
from circuits.technologies.opamp.parts import macromodels
from circuits.technologies.opamp.passes.sizing import unit_resistance
from circuits.technologies.opamp.spec import OpAmpHardware
from emulator.engines.ngspice import client

OPTIONS = ".options reltol=1e-4 abstol=1e-9 vntol=1e-5 method=gear"
_LOOSER = ".options reltol=1e-3 abstol=1e-6 vntol=1e-4 rshunt=1e9"
"""For a second try. It has no cshunt, since that option outlives its deck."""
_MOST_POINTS = 50_000
"""A part that needs more time points than this for a few steps is ringing."""
_EDGE = 1e-4
"""The share of a step's length that its edge takes."""
_NOT_SOLVED = re.compile("too small|singular|converge", re.IGNORECASE)
"""ngspice's complaints about a deck that it has read, and cannot solve."""


class UnreadableModel(InputError):
    """ngspice rejects the model's text, so no other pin order can help."""


class Plateaus(NamedTuple):
    """The output late in each step of the input, in volts."""

    mean: np.ndarray
    ripple: np.ndarray
    """Peak to peak."""


class PartTestbench:
    """One part of this `kind`, wired by `lines` between the nodes `in` and `out`."""

    def __init__(self, hardware: OpAmpHardware, kind: str, *lines: str) -> None:
        self.kind = kind
        self.model = hardware.vendor_models.get(kind)
        self.lines = [*macromodels.library(hardware, {kind}), *lines, OPTIONS]
        if self.model:
            self.lines.append(f".options abstol={VENDOR_ABSTOL:g}")

    def run(self, source: str, analysis: str, nodes: Sequence[str] = ("out",)) -> np.ndarray:
        """Rows of time or frequency, and of each node's volts. A failure raises `InputError`."""
        command, _, end, *_ = analysis.split()
        is_transient = command == "tran"
        scale = "time" if is_transient else "frequency"
        for options in ([], [_LOOSER]):
            deck = client.make_deck([*self.lines, source, *options], nodes, _MOST_POINTS, scale)
            output = client.run_one(deck, analysis)
            points = output.data.shape[1]
            if points and (not is_transient or output.data[0, -1] >= 0.999 * float(end)):
                return output.data
            refusal = self._refusal(output.faults)
            if isinstance(refusal, UnreadableModel) and not points:
                break
        if self.model and points >= deck.max_points:
            raise unstable(self.model)
        raise refusal

    def steps(self, levels: list[float], hold: float) -> tuple[np.ndarray, np.ndarray]:
        """The times and the output, while the input stays at each level for `hold` seconds."""
        corners = []
        for k, level in enumerate(levels):
            corners += [(hold * (k + _EDGE), level), (hold * (k + 1), level)]
        analysis = f"tran {hold / 1000} {hold * len(levels)} 0 {hold / 300}"
        t, out = self.run(pwl("Vin in 0", corners), analysis)
        return t, out

    def held(self, levels: list[float], hold: float) -> Plateaus:
        """The output over the last 30 % of each step."""
        t, out = self.steps(levels, hold)
        late = [out[(t > hold * (k + 0.7)) & (t < hold * (k + 0.99))] for k in range(len(levels))]
        means = np.array([volts.mean() for volts in late])
        return Plateaus(means, np.array([np.ptp(volts) for volts in late]))

    def slew(self, level: float, hold: float) -> float:
        """The slope, in V/s, of the steepest tenth of a step from -level to level."""
        t, out = self.steps([-level, level], hold)
        progress = np.maximum.accumulate((out - out[0]) / (out[-1] - out[0]))
        times = np.interp(np.linspace(0.1, 0.9, 9), progress, t)
        return float(0.1 * abs(out[-1] - out[0]) / np.diff(times).min())

    def swing(self, overdrive: float, hold: float) -> float:
        """The smaller of the two outputs, in volts, when the input is overdriven either way."""
        _, *extremes = self.held([0, overdrive, -overdrive], hold).mean
        return float(np.abs(extremes).min())

    def response(self, nodes: Sequence[str] = ("out",)) -> np.ndarray:
        """The frequencies in Hz, and then the magnitude of each node's small-signal gain."""
        return np.abs(self.run("Vin in 0 dc 0 ac 1", "ac dec 40 100 1e13", nodes))

    def _refusal(self, faults: list[str]) -> InputError:
        complaint = " ".join(faults[:4])[:300] or "the run did not finish"
        if not self.model:
            return InputError(
                f"ngspice cannot run the {self.kind} with these parameters: {complaint}. "
                "Check their units."
            )
        message = (
            f"ngspice cannot run {self.model.subcircuit} ({_origin(self.model, faults)}): "
            f"{complaint}. Mend the model, or use another one of the part."
        )
        if not faults or _NOT_SOLVED.search(" ".join(faults)):
            return InputError(message)
        return UnreadableModel(message)


def inverting_stage(hardware: OpAmpHardware, gain: float) -> PartTestbench:
    """The op-amp at a gain of -`gain`. Its summing node is `n`."""
    ohms = unit_resistance(hardware)
    lines = (f"R1 in n {ohms / gain}", f"R2 n out {ohms}", "X1 0 n out opamp")
    return PartTestbench(hardware, "opamp", *lines)


def unity_product(hardware: OpAmpHardware, kind: str) -> PartTestbench:
    """A multiplier or divider with its other input at the scale voltage, where its gain is 1."""
    scale = getattr(hardware, kind).scale
    lines = (f"Vy y 0 {scale}", f"X1 in 0 y 0 0 out {kind}_ic", "R1 out 0 1e4")
    return PartTestbench(hardware, kind, *lines)


def unstable(model: VendorModel) -> InputError:
    """The refusal of a model that rings on the bench."""
    return InputError(
        f"{model.subcircuit} rings or oscillates in its self-test, or needs vanishing time steps "
        "there. Choose a part that is stable at unity gain, or another model of it."
    )


def _origin(model: VendorModel, faults: list[str]) -> str:
    """The model's line that ngspice's complaint names, or else where the model starts."""
    words = set(re.split(r"[\s.:,\"'()]+", " ".join(faults).lower()))
    words -= {"error", "cannot", "model", "line"}
    for line, origin in zip(model.lines, model.origins):
        first, second, *_ = [*line.split(), ""]
        name = second if first == ".model" else first
        if name in words:
            return f"{origin}: {line[:80]}"
    return model.origins[0]
