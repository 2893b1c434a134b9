"""What a circuit may offer beyond the essentials, and the types through which it does so."""

from collections.abc import Callable
from enum import StrEnum
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from scipy import sparse


class Capability(StrEnum):
    """An optional feature of a circuit. Each value is the name that a refusal gives it."""

    TIME_CONSTANT = "an adjustable time constant"
    """`rebuilt` takes another epsilon."""
    MISMATCH = "a model of mismatch"
    """`drawn` gives Monte Carlo samples."""
    CORNERS = "process corners"
    """`corners` gives the circuit at the extremes of process, supply and temperature."""
    NOISE = "a model of noise"
    """`noisy` adds the devices' noise."""
    TRIMMING = "trim DACs"
    """`trimmable` gives a `TrimmableCircuit`."""
    LINEAR_MODEL = "a linear model"
    """`linearisation` predicts stability and bandwidth."""
    FAST_MODEL = "a fast model"
    """The technology's extension runs the circuit for the `blocks` engine."""
    READOUT = "readout nodes"
    """For a network that computes its answer, the deck has a node y<i> for each variable."""
    SCHEMATIC = "a schematic"
    """`schematic` draws it."""
    PCB = "parts for a PCB"
    """`board` turns it into components to order."""


class Labelled(Protocol):
    """How messages and reports name a block of a circuit."""

    @property
    def name(self) -> str: ...
    @property
    def kind(self) -> str: ...
    @property
    def term(self) -> str: ...


class BlockLabel(NamedTuple):
    """The simplest thing that is `Labelled`."""

    name: str
    """Such as "a5"."""
    kind: str
    """Such as "summer"."""
    term: str
    """What it computes, in the problem's names."""


BlockType = TypeVar("BlockType", bound=Labelled, covariant=True)


class MonitoredNode(NamedTuple, Generic[BlockType]):
    """A block's output that can overload or oscillate."""

    block: BlockType
    node: str
    limit: float
    """The magnitude, in volts, at which it overloads."""


class Remedies(NamedTuple):
    """The sentence that tells the user what to do about each fault of a run."""

    oscillation: str = "Raise ε, lower the gradient gain, or use faster parts."
    saturation: str = "Lower the signal level, or use parts with more swing."
    missed_reset: str = "Check the converters and the reset switches."
    offset: str = "Choose better parts, or narrow the bounds."
    unnamed_cause: str = "the sum of several errors of the parts"
    """What an error is laid to, if no single non-ideality explains it."""


class LoopLimit(NamedTuple):
    """The smallest usable time constant near one equilibrium, and what sets it."""

    epsilon: float
    """In seconds."""
    cause: str
    """The block's property that sets it, such as "bandwidth", "slew" or "capacitance"."""
    block: Labelled
    curvature: float
    """The fastest rate of the ideal network, in 1/ε."""


class InputResponse(NamedTuple):
    """The small-signal equations (matrix + diag(own(s))) v = drive u, for s in 1/ε.

    u holds the scaled live inputs. The last rows of v are the states, times `volts`.
    """

    matrix: sparse.sparray
    own: Callable[[complex], np.ndarray]
    drive: np.ndarray
    volts: np.ndarray
    readout: np.ndarray | None = None
    """The matrix from v to the scaled variables, if readout nodes are among its rows."""


class Linearisation(Protocol):
    """A circuit's small-signal model. Each method linearises about the equilibrium `state`."""

    @property
    def slowest_block(self) -> Labelled:
        """The block with the longest delay."""

    @property
    def decides_ringing(self) -> bool:
        """Whether ringing comes from poles that this model has, and the fast model leaves out."""

    def speed_limit(self, state: np.ndarray) -> LoopLimit:
        """The least ε at which the loop is stable and its parts can follow."""

    def stability_limit(self, state: np.ndarray) -> float:
        """The least ε, in seconds, at which the loop is stable."""

    def settling_time(self, state: np.ndarray, epsilon: float) -> float:
        """Seconds for a disturbance to die away at this ε. Infinite if the loop is unstable."""

    def input_response(self, state: np.ndarray) -> InputResponse:
        """The equations from the live inputs to the states."""
