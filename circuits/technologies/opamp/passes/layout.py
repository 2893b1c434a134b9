"""What the passes make of an equation: its blocks, and the resistors of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from circuits.graph.jacobian import Jacobian
from circuits.networks.dynamics import Dynamics
from circuits.technologies.opamp.blocks import Block
from circuits.technologies.opamp.passes.sizing import Stage, diode_capacitance
from circuits.technologies.opamp.spec import OpAmpHardware

_LEAST_CAPACITOR = 2e-12
"""In farads. A smaller capacitor cannot be told from the stray capacitance across it."""


@dataclass(frozen=True, eq=False)
class Layout:
    """The blocks of one network and their resistors, without the integrators' capacitors."""

    dynamics: Dynamics
    """The exact equation, before any function is approximated."""
    hardware: OpAmpHardware
    blocks: Sequence[Block]
    """In signal order, with the integrators last."""
    stages: dict[str, Stage]
    """The passive parts of each block that has input resistors."""
    level: float
    """The full scale of every signal, in volts."""
    scales: dict[str, float]
    """What one volt stands for: a scaled input on a live input, a gradient step on a trim DAC."""
    approximated: Jacobian | None = None
    """The integrators' targets as the blocks compute them, if functions were approximated."""
    readouts: tuple[str, ...] = ()
    """The summer that carries each variable, if the network computes its answer."""

    @cached_property
    def block_named(self) -> dict[str, Block]:
        return {block.name: block for block in self.blocks}

    @property
    def integrators(self) -> Sequence[Block]:
        """One for each state: the variables, and then the dual variables."""
        return self.blocks[-self.dynamics.size :]

    @cached_property
    def answer_blocks(self) -> Sequence[Block]:
        """The block that carries each variable: its summer, or else its integrator."""
        summers = [self.block_named[wire] for wire in self.readouts]
        return summers or self.integrators[: len(self.dynamics.free)]

    @property
    def is_output(self) -> np.ndarray:
        """For each of `answer_blocks`, whether its variable is one of the problem's outputs."""
        return self.dynamics.problem.is_output[self.dynamics.free]

    @property
    def converted_blocks(self) -> Sequence[Block]:
        """Those that have an ADC. Trimming needs every variable, and not only the outputs."""
        if len(self.source_volts("t")):
            return self.answer_blocks
        return [block for block, is_read in zip(self.answer_blocks, self.is_output) if is_read]

    @cached_property
    def volts(self) -> np.ndarray:
        """The volts on each integrator for one unit of its state.

        A dual variable's may be negative, where that saves an inverter.
        """
        return 1 / np.array([block.scale for block in self.integrators])

    def split(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The states and the live inputs of a row that holds both."""
        return point[: self.dynamics.size], point[self.dynamics.size :]

    def peak(self, wire: str) -> float:
        """The most volts on a wire. A reference, an input or a trim reaches the signal level."""
        return self.block_named[wire].peak if wire in self.block_named else self.level

    def source_volts(self, letter: str) -> np.ndarray:
        """The volts on each live input ("p") or trim DAC ("t") for one unit of its quantity."""
        return 1 / np.array([scale for wire, scale in self.scales.items() if wire[0] == letter])

    def ohms(self, integrator: Block) -> float:
        """The R of eps = R C. The run switch is in series with all of the stage's resistors."""
        stage = self.stages[integrator.name]
        return stage.feedback + self.hardware.switch.resistance * stage.noise_gain

    def least_capacitance(self, integrator: Block) -> float:
        """The smallest usable capacitor plus the capacitance of the clamp's diodes, in farads."""
        return _LEAST_CAPACITOR + diode_capacitance(integrator, self.hardware)

    @property
    def least_epsilon(self) -> float:
        """The smallest time constant for which every integrator has a usable capacitor."""
        return max(self.ohms(block) * self.least_capacitance(block) for block in self.integrators)
