"""A block is one stage of the op-amp circuit, described by what it does in volts.

Blocks are joined by wires, and a wire has the name of what drives it:

    s0, s1, ...     the integrators, one for each state
    a1, m1, r1 ...  the other blocks, by a letter for their kind
    a1n             the inverter that follows a1
    p0, p1, ...     the live inputs
    t0, t1, ...     the trim DACs
    refp, refn      the references, at plus and minus the signal level
    0               ground

The signal level is the full scale of every signal, in volts.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from circuits.graph.operations import OPERATIONS


class BlockKind(StrEnum):
    """What a block does. `Block` gives the equation of each kind."""

    SUMMER = "summer"
    INVERTER = "inverter"
    RECTIFIER = "rectifier"
    INTEGRATOR = "integrator"
    ATTENUATOR = "attenuator"
    MULTIPLIER = "multiplier"
    DIVIDER = "divider"
    FUNCTION = "function"
    LOG = "log"
    BUFFER = "buffer"
    """An amplifier that the PCB adds, for a reference or a converter."""
    SOURCE = "source"
    """Stands for a live input or a trim DAC while signs are chosen. No finished circuit has one."""


INVERTING = (BlockKind.SUMMER, BlockKind.INVERTER, BlockKind.RECTIFIER, BlockKind.INTEGRATOR)
"""The kinds that are built round one inverting op-amp."""

REFERENCES = {"refp": 1.0, "refn": -1.0}
"""The two reference wires, in units of the signal level."""

EITHER_REFERENCE = "ref"
"""The wire that carries a constant until signs are chosen. It then becomes refp or refn."""

PINS = ("x1", "x2", "y1", "y2", "z")
"""The inputs of a multiplier IC: two differential pairs, and a summing input."""


@dataclass(frozen=True)
class Law:
    """The static transfer curve of a nonlinear block with one input.

        output = gain * op(center + slope * input)

    The input is held between `low` and `high` volts. `params` are the constants of `op`, such as
    the exponent of a power.
    """

    op: str
    params: tuple[float, ...]
    center: float
    slope: float
    gain: float
    low: float
    high: float

    def __call__(self, volts: np.ndarray) -> np.ndarray:
        argument = self.center + self.slope * np.clip(volts, self.low, self.high)
        return self.gain * OPERATIONS[self.op].value(np, argument, *self.params)


@dataclass(frozen=True)
class Block:
    """One stage. By kind, its output v is:

        summer, inverter  -sum(gains * inputs)
        rectifier         the same, where that has the sign `polarity`, and otherwise 0
        integrator        eps dv/dt = -leak * v - sum(gains * inputs)
                          if it is `one_sided`, v keeps the sign `polarity`, and stops at 0
        attenuator        sum(gains * inputs), from resistors alone
        multiplier        polarity * (x1 - x2) * (y1 - y2) / U + z
        divider           polarity * U * x1 / y1
        function, log     law(input)

    U is the scale voltage of the IC. A divider that has a law takes a square root: its y1 is its
    own output.
    """

    name: str
    """Also the name of its output wire."""
    kind: BlockKind
    term: str
    """The expression that it computes, in the problem's own names."""
    scale: float
    """The term's value for each volt of output."""
    peak: float
    """The largest magnitude of the output over the feasible set, in volts."""
    inputs: tuple[str, ...]
    """The wires that it reads."""
    gains: tuple[float, ...] = ()
    """One for each input, in a block whose inputs are resistors."""
    polarity: float = 1.0
    clamp: float = 0.0
    """If not 0, diodes hold the output within this many volts of zero."""
    law: Law | None = None
    least_denominator: float = 0.0
    """The least denominator that a divider meets, in volts."""
    limiting: bool = False
    """Whether it is part of the limiter that keeps a variable within its bounds."""
    leak: float = 1.0
    """The gain from its output back to its summing node. Only an integrator's differs from 1."""
    pins: tuple[str, ...] = ()
    """For each input of a multiplier or a divider, its pin: one of PINS."""
    one_sided: bool = False
    """An integrator that is built as a rectifier, with its capacitor as the feedback."""

    @property
    def rectifies(self) -> bool:
        """Whether its output is behind a diode, and floats while that is off."""
        return self.kind == BlockKind.RECTIFIER or self.one_sided

    @property
    def section(self) -> str:
        """The section of the hardware description that holds its main part."""
        if self.kind in INVERTING:
            return "opamp"
        if self.kind == BlockKind.ATTENUATOR:
            return "resistors"
        return str(self.kind)

    def wire(self, pin: str) -> str:
        """The wire that drives a pin of a multiplier or a divider. An unused pin is grounded."""
        if pin == "y1" and self.law:
            return self.name
        if pin in self.pins:
            return self.inputs[self.pins.index(pin)]
        return "0"
