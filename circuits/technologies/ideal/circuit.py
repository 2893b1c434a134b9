"""The behavioural circuit: ideal sources, with nothing between the equation and the capacitors."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.spice.options import Solver
from circuits.technologies.ideal import netlist as behavioral


class BehavioralCircuit(Circuit):
    solver = Solver(step_error=4e-8, newton=1e-5, method="gear")
    horizon = 1e4
    reset_time = readout_time = 0.0

    @property
    def ideal(self) -> Circuit:
        return self

    def drawn(self, seed: int, network: int = 0) -> Circuit:
        """Ideal sources have no errors to draw."""
        return self

    def improvements(self) -> Iterator[tuple[str, Circuit]]:
        return iter(())

    @cached_property
    def nodes(self) -> list[str]:
        return [f"s{i}" for i in range(self.dynamics.size)]

    @cached_property
    def volts(self) -> np.ndarray:
        return np.ones(self.dynamics.size)

    @cached_property
    def body(self) -> list[str]:
        return behavioral.netlist(self.dynamics, self.epsilon)

    def stimulus(self, state: np.ndarray) -> list[str]:
        return [f".ic v(s{i})={value!r}" for i, value in enumerate(state.tolist())]

    def reseed(self, state: np.ndarray) -> list[str]:
        inputs = [
            f"alter @vp{j}[dc]={volts!r}" for j, volts in enumerate(self.dynamics.inputs.tolist())
        ]
        return [
            f"alter @c.xint{i}.c1[ic]={value!r}" for i, value in enumerate(state.tolist())
        ] + inputs

    def reading(self, states: np.ndarray) -> np.ndarray:
        return states

    def analysis(
        self, duration: float, max_step: float | None = None, from_zero: bool = False
    ) -> str:
        return f"{self._transient(duration, max_step)} uic"

    def options(self, solver: Solver) -> str:
        # ngspice also compares abstol with a third derivative of charge, which shrinks as eps^-2.
        floor = solver._replace(abstol=solver.abstol * min(1.0, (1e-6 / self.epsilon) ** 2) * 1e-9)
        return floor.options(1.0, self.epsilon / behavioral.RESISTANCE, self.pivot)

    @cached_property
    def pivot(self) -> float:
        """A kink's gain spans many decades, which calls for careful pivots, if their fill-in is affordable."""
        graph = self.dynamics.graph
        return 1e-3 if len(graph.nodes) <= 5000 and graph.has("softsign") else 1e-9
