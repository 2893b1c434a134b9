"""Finds an oscillation that belongs to the equation itself, in a run of ideal sources."""

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.quantities import engineering, percent
from emulator.engines.protocol import Waveform
from emulator.transients.swings import EQUATION_SWINGS, circles_undamped, ripple
from emulator.transients.verdicts import SETTLED_WITHIN, window

_FEWEST_CYCLES = 2
"""In the last quarter of a run."""
_NOT_GROWING = 1.05
"""From the third quarter of a run to the last. A swing that grows may yet escape, and settle."""
_SUSTAINED = 0.98
"""The same, for a swing that does not die away in a long run. The solver damps a little itself."""
_LONG_RUN = 1e4
"""In eps."""


def orbit(circuit: Circuit, wave: Waveform) -> str:
    """Describe a swing that will never die away. Empty if there is none, or it is too soon to say.

    It never will if the equilibrium that it circles has no damping. Any other is a limit cycle
    only if it keeps its size through a long run.
    """
    dynamics = circuit.dynamics
    length = wave.t[-1] / circuit.epsilon
    if length < 2 * dynamics.ramp_time:  # the equation was still changing in its second half
        return ""
    fractions = wave.states / (2 * dynamics.state_range)
    t, late_fractions = window(wave.t, fractions, 0.75)
    late = ripple(t, late_fractions)
    # An engine may sample too sparsely to resolve a swing, which is there all the same.
    sizes = np.where(late.frequency * np.ptp(t) >= _FEWEST_CYCLES, late.span, 0.0)
    worst = int(sizes.argmax())
    size = sizes[worst]
    if size <= SETTLED_WITHIN:
        return ""

    earlier_size = ripple(*window(wave.t, fractions, 0.5, 0.75)).span[worst]
    is_resolved = late.size[worst] > 0
    is_long = wave.capped or length >= _LONG_RUN
    if size <= _NOT_GROWING * earlier_size and circles_undamped(dynamics, wave):
        cause = "round an equilibrium that does not attract"
    elif is_long and is_resolved and size >= _SUSTAINED * earlier_size:
        cause = f"and still does after {engineering(wave.t[-1], 's')}"
    else:
        return ""
    swing = f"`{dynamics.state_names[worst]}` swings over {percent(size)} of its range"
    return f"{swing}, {cause}. {EQUATION_SWINGS}"
