"""Builds a CMOS circuit from measurements of its cells."""

from dataclasses import dataclass
from functools import cached_property

from circuits.networks.dynamics import Dynamics
from circuits.technologies.cmos.circuit import CmosCircuit
from circuits.technologies.cmos.compiler import buildable, design_chip
from circuits.technologies.cmos.spec import CmosHardware
from emulator.cmos.characterisation import characterised
from emulator.cmos.operation import ChipOperation, observe


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedCmosCircuit(CmosCircuit):
    """A CMOS circuit that can measure its own power and bias."""

    @cached_property
    def operation(self) -> ChipOperation:
        return observe(self)

    @property
    def power_by_kind(self) -> dict[str, float]:
        """The supplies' current at the end of a transient, times their voltage."""
        return {"chip": self.operation.power}


def compile_circuit(
    dynamics: Dynamics, hardware: CmosHardware, epsilon: float | None
) -> SimulatedCmosCircuit:
    dynamics, equation = buildable(dynamics, hardware)
    chip, notes = design_chip(dynamics, equation, hardware, characterised(hardware), epsilon)
    return SimulatedCmosCircuit(
        dynamics=dynamics,
        epsilon=chip.timing.epsilon,
        hardware=hardware,
        notes=(*dynamics.notes, *notes),
        epsilon_was_chosen=epsilon is None,
        chip=chip,
    )
