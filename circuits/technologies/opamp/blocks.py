"""A block is one stage of the circuit, described by what it does in volts."""

from dataclasses import dataclass

import numpy as np

from circuits.graph.operations import OPERATIONS

REFERENCES = {"refp": 1.0, "refn": -1.0}
"""The two reference wires, in units of the signal level."""
INVERTING = ("summer", "inverter", "rectifier", "integrator")
PINS = ("x1", "x2", "y1", "y2", "z")


@dataclass(frozen=True)
class Law:
    """A function module computes gain * op(center + slope * input), for inputs from `low` to `high` volts."""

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
    """By kind, the output v is:

    summer, inverter  -sum(gains * inputs)
    rectifier         the same, where that has the sign `polarity`, and else 0
    integrator        eps dv/dt = -leak * v - sum(gains * inputs)
    attenuator        sum(gains * inputs), from resistors alone
    multiplier        polarity * (x1 - x2) * (y1 - y2) / U + z
    divider           polarity * U * x1 / y1
    function, log     law(its input)

    A divider with a law takes a square root: its y1 is its own output.

    Besides blocks and references, it may read a live input p<j> or a trim DAC t<i>.
    """

    name: str
    """Also the name of its output node."""
    kind: str
    term: str
    scale: float
    """The term's value for each volt of output."""
    peak: float
    """The most that the output reaches, in volts, over the feasible set."""
    inputs: tuple[str, ...]
    gains: tuple[float, ...] = ()
    polarity: float = 1.0
    clamp: float = 0.0
    """If set, diodes hold the output within this many volts of zero."""
    law: Law | None = None
    floor: float = 0.0
    """The least denominator that a divider meets, in volts."""
    limiting: bool = False
    """Part of the limiter that keeps a variable within its bounds."""
    leak: float = 1.0
    """The gain from its output back to its summing node. Only an integrator's differs from 1."""
    pins: tuple[str, ...] = ()
    """For each input of a multiplier or a divider, its pin: one of PINS."""

    @property
    def section(self) -> str:
        """The section of the hardware description that holds its main part."""
        return (
            "opamp"
            if self.kind in INVERTING
            else "resistors"
            if self.kind == "attenuator"
            else self.kind
        )

    def wire(self, pin: str) -> str:
        """What drives a pin. One that is not used is grounded."""
        if pin == "y1" and self.law:
            return self.name
        return self.inputs[self.pins.index(pin)] if pin in self.pins else "0"
