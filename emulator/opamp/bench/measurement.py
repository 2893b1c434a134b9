"""Measures a part's bandwidth, slew rate and swing in ngspice, as one would on a bench."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from circuits.common.text import AnyPath
from circuits.technologies.opamp.blocks import Law
from circuits.technologies.opamp.parts import macromodels
from circuits.technologies.opamp.passes.sizing import unit_resistance
from circuits.technologies.opamp.spec import OpAmpHardware
from emulator.opamp.bench.self_test import HOLD, self_test
from emulator.opamp.bench.testbench import PartTestbench, inverting_stage, unity_product, unstable

_SINGLE_POLE_GAIN = 10
"""The gain-bandwidth product is read at this open-loop gain, which is below the second pole."""
_MOST_RINGING = 0.005
"""In volts: what a follower may have left of a step of 0.1 V, after a dozen of its own periods."""


class Measured(NamedTuple):
    """The parameters of one part."""

    bandwidth: float
    """In Hz: an op-amp's gain-bandwidth product, or another part's -3 dB frequency."""
    slew: float
    """In V/s."""
    swing: float
    """In volts, either side of zero."""


def characterise(hardware: OpAmpHardware | AnyPath) -> OpAmpHardware:
    """Self-test each vendor model, and take the part's parameters from measurements of it.

    Parameters
    ----------
    hardware : Hardware, str or path
        Op-amp hardware, or its preset or file.

    Returns
    -------
    Hardware
        A copy in which each part that has a vendor's model has that model's bandwidth (Hz),
        slew rate (V/s) and swing (V), to three digits.

    Raises
    ------
    InputError
        If a model does not run, or fails its self-test.
    """
    loaded = OpAmpHardware.load(hardware)
    changes: dict[str, float] = {}
    for kind, bandwidth in (("opamp", "gbw"), ("multiplier", "bandwidth")):
        if kind in loaded.vendor_models:
            for name, value in zip((bandwidth, "slew", "swing"), measure(loaded, kind)):
                changes[f"{kind}.{name}"] = float(f"{value:.3g}")
    return loaded.set(changes)


def measure(hardware: OpAmpHardware, kind: str) -> Measured:
    """Measure the "opamp", "multiplier", "divider" or "function", after any self-test."""
    return _measure(kind, getattr(hardware, kind), hardware.supply.voltage)


@lru_cache(maxsize=64)
def _measure(kind: str, part: object, supply_volts: float) -> Measured:
    """Only the part and its supply matter, so other changes of hardware need no new measurement."""
    bench_hardware = OpAmpHardware.load("precision").set({"supply.voltage": supply_volts})
    hardware = bench_hardware.model_copy(update={kind: part})
    if kind in hardware.vendor_models:
        self_test(hardware, kind)
    return _measure_opamp(hardware) if kind == "opamp" else _measure_nonlinear(hardware, kind)


def _measure_opamp(hardware: OpAmpHardware) -> Measured:
    part = hardware.opamp
    frequency, out, minus = inverting_stage(hardware, 10).response(("out", "n"))
    open_loop_gain = out / np.maximum(minus, 1e-300)
    reading = int(np.argmax(open_loop_gain < _SINGLE_POLE_GAIN))
    gbw = float(open_loop_gain[reading] * frequency[reading])
    if part.model:
        if _rings_as_follower(hardware, gbw):
            raise unstable(part.model)
        hold = max(HOLD, 200 / gbw)
    else:
        hold = 10 * part.swing / part.slew + 30 / part.gbw
    overdrive = 0.5 * max(part.swing, hardware.supply.voltage)
    swing = inverting_stage(hardware, 4).swing(overdrive, hold)
    level = 0.7 * swing
    inverter = inverting_stage(hardware, 1)
    rough_slew = inverter.slew(level, hold)
    slew = inverter.slew(level, 8 * level / rough_slew + 3 / gbw)  # again, in finer steps
    return Measured(gbw, slew, swing)


def _rings_as_follower(hardware: OpAmpHardware, gbw: float) -> bool:
    """Integrators and clamps work at a noise gain of 1, so the op-amp must be stable there."""
    load = (f"R1 out 0 {unit_resistance(hardware)}", "C1 out 0 5e-12")
    follower = PartTestbench(hardware, "opamp", "X1 in out out opamp", *load)
    follower.lines.append(".options method=trap")  # Gear's method would damp the ringing
    return follower.held([0, 0.1], 12 / gbw).ripple[1] > _MOST_RINGING


def _measure_nonlinear(hardware: OpAmpHardware, kind: str) -> Measured:
    """A multiplier, a divider or a function module, each set up for a gain of 1."""
    part = getattr(hardware, kind)
    if kind == "function":  # an arcsinh is a straight line near zero
        law = Law("asinh", (), center=0.0, slope=1e-4, gain=1e4, low=-1e3, high=1e3)
        module = macromodels.function("module", law, hardware, 1.0)
        bench = PartTestbench(hardware, kind, *module, "X1 in out module")
    else:
        bench = unity_product(hardware, kind)
    if bench.model:
        hold = HOLD
        overdrive = 1.2 * part.swing
    else:
        hold = 10 * part.swing / getattr(part, "slew", math.inf) + 5 / part.bandwidth
        overdrive = 2 * part.swing
    frequency, gain = bench.response()
    falling = np.minimum.accumulate(gain / gain[0])
    bandwidth = float(np.interp(-(0.5**0.5), -falling, frequency))
    swing = bench.swing(overdrive, hold)
    return Measured(bandwidth, bench.slew(0.8 * swing, hold), swing)
