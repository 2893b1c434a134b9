"""What the passes make of an equation: its blocks and their resistors, with nothing yet that depends on eps."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from circuits.networks.dynamics import Dynamics
from circuits.technologies.opamp.blocks import Block
from circuits.technologies.opamp.passes.sizing import Stage, diode_capacitance
from circuits.technologies.opamp.spec import Hardware

_LEAST_CAPACITOR = 2e-12


@dataclass(frozen=True, eq=False)
class Layout:
    dynamics: Dynamics
    hardware: Hardware
    blocks: Sequence[Block]
    """In signal order, with the integrators last."""
    stages: dict[str, Stage]
    level: float
    scales: dict[str, float]
    """For each live input and trim DAC, the scaled input or the gradient step that one volt stands for."""

    @cached_property
    def block_named(self) -> dict[str, Block]:
        return {block.name: block for block in self.blocks}

    @property
    def integrators(self) -> Sequence[Block]:
        return self.blocks[-self.dynamics.size :]

    @cached_property
    def volts(self) -> np.ndarray:
        """On each state's node, for one unit of state. A multiplier's may be negative, if that saves an inverter."""
        return 1 / np.array([block.scale for block in self.integrators])

    def peak(self, wire: str) -> float:
        """The most volts on a wire. A reference, an input or a trim reaches the signal level."""
        return self.block_named[wire].peak if wire in self.block_named else self.level

    def source_volts(self, letter: str) -> np.ndarray:
        """On each live input ("p") or trim DAC ("t"), for one unit of what it stands for."""
        return 1 / np.array([scale for wire, scale in self.scales.items() if wire[0] == letter])

    def ohms(self, integrator: Block) -> float:
        """Its eps for one farad. The run switch is in series with all of its resistors."""
        stage = self.stages[integrator.name]
        return stage.feedback + self.hardware.switch.resistance * stage.noise_gain

    def least_capacitance(self, integrator: Block) -> float:
        return _LEAST_CAPACITOR + diode_capacitance(integrator, self.hardware)

    @property
    def least_epsilon(self) -> float:
        """Below it, an integrator's capacitor would be too small to be told from stray capacitance."""
        return max(self.ohms(block) * self.least_capacitance(block) for block in self.integrators)
