"""The behavioural circuit: ideal sources, with nothing between the equation and the capacitors."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from circuits.circuit.capabilities import Capability
from circuits.circuit.datasheet import Datasheet
from circuits.circuit.interface import Circuit
from circuits.networks.dynamics import Dynamics
from circuits.spice.options import CAREFUL_PIVOT, SPARSE_PIVOT, Solver
from circuits.technologies.ideal.netlist import RESISTANCE, netlist

if TYPE_CHECKING:
    from circuits.drawing.canvas import Canvas

DEFAULT_EPSILON = 1e-6
"""In seconds. Ideal sources behave alike at any time constant."""
_ABSTOL_FACTOR = 1e-9  # keeps ngspice's absolute tolerance out of the step control
_STIFF_PIVOT = 1e-4  # an equilibrated program's rates span many decades
_MOST_NODES_FOR_CAREFUL_PIVOTS = 5000  # in a larger graph, their fill-in costs too much


def compile_circuit(dynamics: Dynamics, hardware: None, epsilon: float | None) -> Circuit:
    return BehavioralCircuit(
        dynamics, epsilon or DEFAULT_EPSILON, None, dynamics.notes, epsilon is None
    )


class BehavioralCircuit(Circuit):
    """Each state is the voltage of an RC, into which controlled sources drive its target."""

    exact = True
    capabilities = frozenset({Capability.TIME_CONSTANT, Capability.READOUT, Capability.SCHEMATIC})
    solver = Solver(step_error=4e-8, newton=1e-5, method="gear")
    horizon = 1e4

    @cached_property
    def body(self) -> list[str]:
        return netlist(self.dynamics, self.epsilon)

    def stimulus(self, state: np.ndarray) -> list[str]:
        return [f".ic v(s{i})={value!r}" for i, value in enumerate(state.tolist())]

    def reseed(self, state: np.ndarray) -> list[str]:
        starts = [f"alter @c.xint{i}.c1[ic]={value!r}" for i, value in enumerate(state.tolist())]
        return starts + self.input_commands

    def startable(self) -> list[str]:
        n = len(self.dynamics.free)
        following = [f"Bhold{i} s{i} 0 I=1e4*v(hold)*(v(s{i})-v(start{i}))" for i in range(n)]
        return following + self.resettable(self.start())[n:]

    def analysis(
        self, duration: float, max_step: float | None = None, from_zero: bool = False
    ) -> str:
        """It always starts from its capacitors' initial conditions."""
        return super().analysis(duration, max_step, from_zero=True)

    def options(self, solver: Solver) -> str:
        # ngspice also compares abstol with a third derivative of charge, which shrinks as ε^-2.
        shrinkage = min(1.0, (DEFAULT_EPSILON / self.epsilon) ** 2)
        scaled = solver._replace(abstol=solver.abstol * shrinkage * _ABSTOL_FACTOR)
        return scaled.options(volts=1.0, charge=self.epsilon / RESISTANCE, pivot=self._pivot)

    @cached_property
    def _pivot(self) -> float:
        """The gain of a rounded nonsmooth point spans many decades, and needs careful pivots."""
        if self.dynamics.compiled.column_scales is not None:
            return _STIFF_PIVOT
        graph = self.dynamics.graph
        is_small = len(graph.nodes) <= _MOST_NODES_FOR_CAREFUL_PIVOTS
        return CAREFUL_PIVOT if is_small and graph.has("softsign") else SPARSE_PIVOT

    def with_mismatch(self, seed: int, network: int) -> Self:
        """Ideal sources have no errors to draw."""
        return self

    def datasheet(self) -> Datasheet:
        return Datasheet("A behavioural circuit has ideal sources, and so no parts list.", {})

    def schematic(self) -> list[Canvas]:
        from circuits.technologies.ideal.schematic import sheets  # drawing is slow to import

        return sheets(self)
