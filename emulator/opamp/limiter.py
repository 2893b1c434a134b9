"""Measures the limiter of an op-amp circuit in ngspice."""

from typing import NamedTuple

import numpy as np

from circuits.building import build
from circuits.problems.problem import Problem
from circuits.spice.decks import pwl
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.parts.netlist import netlist
from circuits.technologies.opamp.passes.sizing import unit_resistance
from circuits.technologies.opamp.spec import Hardware
from emulator.engines.ngspice.bench import OPTIONS, PartTestbench
from emulator.transients.trajectory import settling_time


class Clamping(NamedTuple):
    bound_error: float
    """The worst, from 5 % to 11 times overdrive, as a fraction of box width."""
    recovery_time: float
    """From 11 times overdrive back to within 1 % of box width."""


def measure_limiter(hardware: Hardware, level: float) -> Clamping:
    """Drive one limiter, as compiled for a gain of 11, in place of its state."""
    problem = Problem.from_expression("-5*x^2", {"x": (-1, 1)})
    board = build(problem, hardware.set({"supply.level": level}), epsilon=1e-3)
    assert isinstance(board, OpAmpCircuit)
    *_, integrator = board.blocks
    parts = [part for part in board.parts if part.block != integrator.name]
    loads = [
        f"Rload{k} {wire} 0 {10 * unit_resistance(hardware)}"
        for k, wire in enumerate(integrator.inputs)
    ]
    hold = 200 * board.loop_lag + 20 * level / hardware.opamp.slew
    drives = [0.0, 1.05, -1.05, -11, 11, 0.5]
    points = [
        (hold * (k + edge), drive * level / 11)
        for k, drive in enumerate(drives)
        for edge in (1e-4, 1)
    ]
    bench = PartTestbench(hardware, "opamp")
    bench.lines = [*netlist(board.blocks, parts, hardware, level), *loads, OPTIONS]
    t, *volts = bench.run(
        pwl("Vin s0 0", points), f"tran {hold / 1e3} {6 * hold} 0 {hold / 400}", integrator.inputs
    )
    out = -np.dot(integrator.gains, volts) / level
    errors = np.abs(np.interp(hold * np.array([1.99, 2.99, 3.99, 4.99]), t, out)) - 1
    last = t >= 5 * hold
    return Clamping(
        float(np.abs(errors).max() / 2),
        settling_time(t[last] - 5 * hold, out[last, None] / 2, 0.01),
    )
