"""What a result remembers about the circuit that it came from."""

from dataclasses import dataclass
from typing import Any, Self

from circuits.circuit.interface import Circuit
from circuits.problems.problem import Problem
from emulator.records.tags import stored_as


@stored_as("Design")
@dataclass(frozen=True, eq=False)
class Design:
    """The choices from which a circuit was built.

    Attributes
    ----------
    problem : Problem
        With the range that the circuit was built for.
    hardware : str
        The name of the preset or of the hardware file, or "behavioral".
    epsilon : float
        The time constant, in seconds.
    form : int or str
        The name of the network's equation.
    gain : list of float
        The gain on each variable's gradient.
    smoothing : float
        The width of a rounded nonsmooth point, as a fraction of its argument's usual size.
    notes : list of str
        The compiler's warnings and automatic choices.
    figures : dict
        Every hardware parameter by its key, in SI units.
    board : int or None
        The seed of the Monte Carlo sample, or None for nominal parts.
    anneal : float or None
        The length of the annealing ramp in units of ε, if the user set it.
    network : dict or None
        A user's own network, as the keys of its file. `Network.load` makes it again from them.
    scale_to : list of list of float or None
        The rows of live inputs that the signals were sized for, if a table was given.
    """

    problem: Problem
    hardware: str
    epsilon: float
    form: int | str
    gain: list[float]
    smoothing: float
    notes: list[str]
    figures: dict[str, Any]
    board: int | None
    anneal: float | None = None
    network: dict[str, Any] | None = None
    scale_to: list[list[float]] | None = None

    @classmethod
    def of(cls, circuit: Circuit) -> Self:
        dynamics = circuit.dynamics
        table = dynamics.options.scale_to
        return cls(
            problem=circuit.problem,
            hardware=circuit.level_name,
            epsilon=circuit.epsilon,
            form=dynamics.form.name,
            gain=dynamics.gain.tolist(),
            smoothing=dynamics.smoothing,
            notes=list(circuit.notes),
            figures=circuit.hardware.figures() if circuit.hardware else {},
            board=circuit.seed[0] if circuit.seed else None,
            anneal=dynamics.options.anneal,
            network=dynamics.form.table,
            scale_to=None if table is None else table.tolist(),
        )
