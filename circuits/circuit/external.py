"""A circuit that neurospice did not design, of which only the variables can be seen."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from circuits.circuit.capabilities import Remedies
from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError

_SOFT_LIMIT = 0.01
"""Of full scale. A limiter of diodes may hold a variable this far outside its bounds."""


class ExternalCircuit(Circuit):
    """Its `dynamics` is the equation that it should follow, and says nothing of how it is built."""

    shows_further_states = False
    capabilities = frozenset()
    advice = Remedies(
        oscillation="Check the circuit's compensation, and its loop gain.",
        missed_reset="Check the reset, and the scale of each start.",
        offset="Check its values against the problem, and the scale and sign of each signal.",
        unnamed_cause="a value in the circuit, or a signal's scale",
    )

    def answer(self, states: np.ndarray) -> np.ndarray:
        return self.problem.rounded(self.bounded(self.to_problem(states)))

    def bounded(self, x: np.ndarray) -> np.ndarray:
        """Nothing says that it has limiters, so a reading far outside the bounds stays there."""
        inside = self.problem.region.project(x)
        outside_by = np.abs((x - inside) / self.problem.width).max(axis=-1, keepdims=True)
        return np.where(outside_by <= _SOFT_LIMIT, inside, x)


@dataclass(frozen=True, eq=False, repr=False)
class ObservedCircuit(ExternalCircuit):
    """Whatever is behind a recording or an instrument. It has no netlist that is known to be right.

    Decks are those of `design`, the circuit that the user built for the same problem.
    """

    design: Circuit

    @classmethod
    def of(cls, design: Circuit, **further_fields: Any) -> Self:
        return cls(
            dynamics=design.dynamics,
            epsilon=design.epsilon,
            hardware=design.hardware,
            notes=design.notes,
            epsilon_was_chosen=design.epsilon_was_chosen,
            design=design,
            **further_fields,
        )

    @property
    def body(self) -> list[str]:
        raise self._no_deck()

    def stimulus(self, state: np.ndarray) -> list[str]:
        raise self._no_deck()

    def reseed(self, state: np.ndarray) -> list[str]:
        raise self._no_deck()

    def playback(
        self,
        state: np.ndarray,
        times: np.ndarray,
        inputs: np.ndarray,
        readings: np.ndarray,
        max_step: float,
    ) -> str:
        return self.design.playback(state, times, inputs, readings, max_step)

    def _no_deck(self) -> InputError:
        return InputError(
            "A circuit that is only measured has no netlist. Simulate the one that `build` made."
        )
