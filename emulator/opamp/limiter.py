"""Measures in ngspice how well an op-amp limiter clamps, and how soon it recovers."""

from typing import NamedTuple

import numpy as np

from circuits.building import build
from circuits.problems.problem import Problem
from circuits.spice.decks import pwl
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.parts.netlist import netlist
from circuits.technologies.opamp.passes.sizing import unit_resistance
from circuits.technologies.opamp.spec import OpAmpHardware
from emulator.opamp.bench.testbench import OPTIONS, PartTestbench
from emulator.transients.trajectory import settling_time

_OBJECTIVE = "-5*x^2"
_GAIN = 11
"""That objective makes the limiter's input x - grad f = 11 x."""
_DRIVES = (0.0, 1.05, -1.05, -11, 11, 0.5)
"""The limiter's input in turn, where 1 is the bound: four overdrives, and then a recovery."""
_READ_AT = (1.99, 2.99, 3.99, 4.99)
"""The end of each overdrive, in units of the time for which a drive is held."""
_EDGE = 1e-4
"""The share of that time in which the drive changes."""
_RECOVERY_BAND = 0.01


class Clamping(NamedTuple):
    """What a limiter does when it is overdriven."""

    bound_error: float
    """The worst, from 5 % to 11 times overdrive, as a fraction of full scale."""
    recovery_time: float
    """Seconds from 11 times overdrive back to within 1 % of full scale."""


def measure_limiter(hardware: OpAmpHardware, level: float) -> Clamping:
    """Drive one limiter from a source in place of its integrator. The bounds are at ±`level` V."""
    problem = Problem.from_expression(_OBJECTIVE, {"x": (-1, 1)})
    circuit = build(problem, hardware.set({"supply.level": level}), epsilon=1e-3)
    assert isinstance(circuit, OpAmpCircuit)
    integrator = circuit.blocks[-1]
    parts = [part for part in circuit.parts if part.block != integrator.name]
    load = 10 * unit_resistance(hardware)
    loads = [f"Rload{k} {wire} 0 {load}" for k, wire in enumerate(integrator.inputs)]
    bench = PartTestbench(hardware, "opamp")
    bench.lines = [*netlist(circuit.blocks, parts, hardware, level), *loads, OPTIONS]

    hold = 200 * circuit.loop_lag + 20 * level / hardware.opamp.slew  # ample time to settle
    corners = [
        (hold * (k + share), drive * level / _GAIN)
        for k, drive in enumerate(_DRIVES)
        for share in (_EDGE, 1)
    ]
    analysis = f"tran {hold / 1e3} {len(_DRIVES) * hold} 0 {hold / 400}"
    t, *volts = bench.run(pwl("Vin s0 0", corners), analysis, integrator.inputs)

    # The output runs from -1 to 1, so full scale is 2.
    output = -np.dot(integrator.gains, volts) / level
    clamped = np.abs(np.interp(hold * np.array(_READ_AT), t, output))
    released = (len(_DRIVES) - 1) * hold
    after = t >= released
    return Clamping(
        bound_error=float(np.abs(clamped - 1).max() / 2),
        recovery_time=settling_time(t[after] - released, output[after, None] / 2, _RECOVERY_BAND),
    )
