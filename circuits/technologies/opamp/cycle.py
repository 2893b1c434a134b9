"""The reseed cycle of an op-amp circuit: what the controller does to its switches and DACs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circuits.spice.decks import pwl
from circuits.technologies.opamp.parts.inventory import Part
from circuits.technologies.opamp.passes.layout import Layout


class Switches(NamedTuple):
    """Which of each integrator's two switches are closed after the reset."""

    reset: bool
    run: bool


RUN, HOLD, IDLE = (
    Switches(reset=False, run=True),
    Switches(reset=True, run=True),
    Switches(reset=False, run=False),
)


def controls(
    edge: float, reset_time: float, later_resets: list[float], after: Switches
) -> list[str]:
    """The two switch controls. They break before they make, and a release is when the reset has opened."""
    reset, run = [(0.0, 1.0)], [(0.0, 0.0)]
    for start in [0.0, *later_resets]:
        if start:
            run += [(start, after.run), (start + edge / 10, 0)]
            reset += [(start + edge / 10, after.reset), (start + edge, 1)]
        release = start + reset_time
        reset += [(release - edge, 1), (release, after.reset)]
        run += [(release, 0), (release + edge / 10, after.run)]
    return [pwl("Vreset reset 0", reset), pwl("Vrun run 0", run)]


def dac_steps(levels: np.ndarray, ends: np.ndarray, settling: float) -> list[str]:
    """Each DAC's source, for a row of `levels` in each cycle."""
    sources = []
    for i, own in enumerate(levels.T.tolist()):
        points = [(0.0, own[0])]
        for start, before, after in zip(ends.tolist(), own, own[1:]):
            points += [(start, before), (start + settling, after)]
        sources.append(pwl(f"Vs{i}_dac s{i}_dac 0", points))
    return sources


def values(parts: Sequence[Part], names: Sequence[str]) -> np.ndarray:
    by_name = {part.name: part for part in parts}
    return np.array([by_name[name].values["value"] for name in names])


def run_ohms(layout: Layout) -> np.ndarray:
    """Each integrator's eps for one farad."""
    return np.array([layout.ohms(block) for block in layout.integrators])


def reset_ohms(layout: Layout, parts: Sequence[Part]) -> np.ndarray:
    """A variable's switch carries the current of two resistors."""
    names = [block.name for block in layout.integrators]
    switch = layout.hardware.switch.resistance * (
        1 + (np.arange(len(names)) < len(layout.dynamics.free))
    )
    return values(parts, [f"R{name}_reset" for name in names]) + switch


def reset_constants(layout: Layout, parts: Sequence[Part]) -> np.ndarray:
    return reset_ohms(layout, parts) * values(
        parts, [f"C{block.name}" for block in layout.integrators]
    )


def multiplier_starts(layout: Layout, parts: Sequence[Part]) -> list[str]:
    """For a test that starts at a rest: a way in for each multiplier's start, which a board does not have."""
    names = [block.name for block in layout.integrators[len(layout.dynamics.free) :]]
    ohms = values(parts, [f"R{name}_reset" for name in names]).tolist()
    return [
        f"G{name}_start 0 {name}_r {name}_dac 0 {1 / each:.10g}" for name, each in zip(names, ohms)
    ]
