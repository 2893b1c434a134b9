"""What a result remembers about the circuit that it came from."""

from dataclasses import dataclass
from typing import Any

from circuits.circuit.interface import Circuit
from circuits.problems.problem import Problem
from emulator.records.tags import stored_as


@stored_as("Design")
@dataclass(frozen=True, eq=False)
class Design:
    problem: Problem
    hardware: str
    epsilon: float
    form: int | str
    gain: list[float]
    smoothing: float
    notes: list[str]
    figures: dict[str, Any]
    """Every hardware figure, by its key."""
    board: int | None

    @classmethod
    def of(cls, circuit: Circuit) -> "Design":
        dynamics, figures = circuit.dynamics, circuit.hardware.figures() if circuit.hardware else {}
        return cls(
            problem=circuit.problem,
            hardware=circuit.level_name,
            epsilon=circuit.epsilon,
            form=dynamics.form.name,
            gain=dynamics.gain.tolist(),
            smoothing=dynamics.smoothing,
            notes=list(circuit.notes),
            figures=figures,
            board=circuit.seed[0] if circuit.seed else None,
        )
