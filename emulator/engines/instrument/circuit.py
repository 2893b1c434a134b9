"""The circuit behind an instrument, as the supervisor knows it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from circuits.circuit.capabilities import Capability
from circuits.circuit.external import ObservedCircuit
from circuits.circuit.trimmable import TrimmableCircuit
from circuits.common.errors import InputError
from emulator.engines.instrument.connection import InstrumentConnection

_USUAL_TRIM_RANGE = 0.05
"""Of full scale, where neither the instrument nor the hardware gives one."""


class ClosedSwitches(NamedTuple):
    """Which of each integrator's two switches are closed."""

    reset: bool
    run: bool


@dataclass(frozen=True, eq=False, repr=False)
class InstrumentCircuit(ObservedCircuit, TrimmableCircuit):
    """Only its variables have trims. Whether the instrument can set them is the engine's check."""

    connection: InstrumentConnection
    asked_trim: tuple[float, ...] = ()
    switches: ClosedSwitches | None = None
    """For a measurement of calibration. None releases the circuit as usual."""

    capabilities = frozenset({Capability.TRIMMING})

    @property
    def reset_time(self) -> float:
        return self.design.reset_time

    @property
    def readout_time(self) -> float:
        return self.design.readout_time

    @property
    def adc_bits(self) -> int | None:
        """The resolution that the noise leaves."""
        noise = self.connection.rms_noise
        return max(math.floor(-math.log2(noise)), 1) if noise else None

    @property
    def trim(self) -> np.ndarray:
        return np.array(self.asked_trim or np.zeros(self.dynamics.size))

    @property
    def trim_range(self) -> np.ndarray:
        """A state's full scale is 2."""
        self.dynamics.require_direct_readout("Trimming through an instrument")
        n = len(self.dynamics.free)
        given = self.connection.optional("trim_range")
        limits = np.zeros(self.dynamics.size)
        if given is None and self.design.has_trim_dacs:
            limits[:n] = self.design.trimmable.trim_range[:n]
        else:
            limits[:n] = 2 * (given or _USUAL_TRIM_RANGE)
        return limits

    @property
    def has_trim_dacs(self) -> bool:
        return not self.connection.lacks("set_trims")

    def trimmed(self, rates: np.ndarray) -> Self:
        limited = np.clip(rates, -self.trim_range, self.trim_range)
        return replace(self, asked_trim=tuple(limited.tolist()))

    @property
    def held(self) -> Self:
        return replace(self, switches=ClosedSwitches(reset=True, run=True))

    @property
    def idle(self) -> Self:
        return replace(self, switches=ClosedSwitches(reset=False, run=False))

    @property
    def hold_stiffness(self) -> np.ndarray:
        given = self.connection.optional("hold_stiffness")
        if given is not None:
            return np.full(self.dynamics.size, given)
        if not self.design.supports(Capability.TRIMMING):
            raise InputError(
                f"Calibration needs hold_stiffness, which the {self.connection.name} does not "
                "have. Add that to it, or build the circuit with the hardware that is on the bench."
            )
        return self.design.trimmable.hold_stiffness
