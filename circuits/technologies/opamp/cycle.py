"""The reseed cycle of an op-amp circuit: what the controller does to its switches and DACs.

Each integrator has two switches. The reset switch connects it to its start DAC, and the run switch
to the network.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circuits.spice.decks import pwl
from circuits.technologies.opamp.parts.part import Part
from circuits.technologies.opamp.passes.layout import Layout


class Switches(NamedTuple):
    """Which of each integrator's two switches are closed after the reset."""

    reset: bool
    run: bool


RUN = Switches(reset=False, run=True)
HOLD = Switches(reset=True, run=True)
IDLE = Switches(reset=False, run=False)


def switch_drives(
    switching_time: float, reset_time: float, later_resets: list[float], after: Switches
) -> list[str]:
    """The sources that drive the switches, for a reset at 0 s and at each of `later_resets`.

    The switches break before they make. A release is the moment when the reset has opened.
    """
    run_edge = switching_time / 10
    reset = [(0.0, 1.0)]
    run = [(0.0, 0.0)]
    for start in [0.0, *later_resets]:
        if start > 0:
            run += [(start, after.run), (start + run_edge, 0)]
            reset += [(start + run_edge, after.reset), (start + switching_time, 1)]
        release = start + reset_time
        reset += [(release - switching_time, 1), (release, after.reset)]
        run += [(release, 0), (release + run_edge, after.run)]
    return [pwl("Vreset reset 0", reset), pwl("Vrun run 0", run)]


def dac_steps(levels: np.ndarray, cycle_ends: np.ndarray, settling_time: float) -> list[str]:
    """The source of each start DAC. `levels` has a row of volts for each cycle."""
    sources = []
    for i, volts in enumerate(levels.T.tolist()):
        points = [(0.0, volts[0])]
        for end, before, after in zip(cycle_ends.tolist(), volts, volts[1:]):
            points += [(end, before), (end + settling_time, after)]
        sources.append(pwl(f"Vs{i}_dac s{i}_dac 0", points))
    return sources


def integrator_farads(layout: Layout, parts: Sequence[Part]) -> np.ndarray:
    return _values(parts, [f"C{block.name}" for block in layout.integrators])


def run_ohms(layout: Layout) -> np.ndarray:
    """The resistance that, with its capacitor, gives each integrator's ε."""
    return np.array([layout.ohms(block) for block in layout.integrators])


def reset_ohms(layout: Layout, parts: Sequence[Part]) -> np.ndarray:
    """The resistance through which each integrator's capacitor is reset."""
    resistors = _values(parts, [f"R{block.name}_reset" for block in layout.integrators])
    switches = np.full(len(resistors), layout.hardware.switch.resistance)
    switches[: layout.dynamics.started_variables] *= (
        2  # these also carry the current of the start DAC
    )
    return resistors + switches


def reset_time_constants(layout: Layout, parts: Sequence[Part]) -> np.ndarray:
    return reset_ohms(layout, parts) * integrator_farads(layout, parts)


def dual_starts(layout: Layout, parts: Sequence[Part]) -> list[str]:
    """Sources that give each dual variable a start, for a test that begins at an equilibrium.

    The real circuit has none, and resets its dual variables to zero.
    """
    names = [block.name for block in layout.integrators[layout.dynamics.started_variables :]]
    resistances = _values(parts, [f"R{name}_reset" for name in names]).tolist()
    return [
        f"G{name}_start 0 {name}_r {name}_dac 0 {1 / ohms:.10g}"
        for name, ohms in zip(names, resistances)
    ]


def _values(parts: Sequence[Part], names: Sequence[str]) -> np.ndarray:
    by_name = {part.name: part for part in parts}
    return np.array([by_name[name].values["value"] for name in names])
