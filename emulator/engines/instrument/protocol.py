"""`Instrument`: what a user writes to put a circuit on the bench under the supervisor."""

from typing import Protocol, runtime_checkable

import numpy as np

METHODS = ("reset", "set_inputs", "advance", "read")


@runtime_checkable
class Instrument(Protocol):
    """The converters round a real circuit. Pass one as `engine=` to `minimize`, `Loop` or `track`.

    Any object with these four methods will do. All values are in the problem's units, and in the
    order of its variables or its live inputs. The `Circuit` that goes with it states the problem
    and the ε to expect. An exception from a method, or a reading that is not finite, ends the run.

    These further members are optional:

    ``set_trims(rates)``
        Have the trim DACs add `rates` to each variable's ε dx/dt. `refine` and `calibrate` need it.
    ``set_switches(reset, run)``
        Close (True) or open each integrator's switch to its start, and its switch to the network.
        `calibrate` needs it.
    ``hold_stiffness``
        With both switches closed, ε dx/dt gains this times (start - x). `calibrate` needs it,
        unless the circuit's hardware gives it.
    ``trim_range``
        The most that a trim can add, as a fraction of full scale.
    ``least_noise``
        The least RMS noise to assume, as a fraction of full scale, for hum or drift that readings
        in quick succession do not show.
    ``name``
        What results call it, after the word "instrument". By default, the name of its class.
    """

    def reset(self, x0: np.ndarray) -> None:
        """Hold the circuit at the start `x0` until it is there, and then release it."""

    def set_inputs(self, values: np.ndarray) -> None:
        """Set every live input. It is not called for a problem that has none."""

    def advance(self, seconds: float) -> None:
        """Let the circuit run for at least this long."""

    def read(self) -> np.ndarray:
        """Convert every variable once."""
