"""What the Monte Carlo samples of one design have in common."""

from dataclasses import dataclass, field

from circuits.technologies.opamp.circuit import OpAmpCircuit


@dataclass(frozen=True)
class Family:
    """A key that is equal for circuits that differ only in their mismatch, inputs and trims."""

    key: tuple[object, ...]
    circuit: OpAmpCircuit = field(compare=False)
    """One of them. Holding it keeps the id in the key from being given to another design."""

    @classmethod
    def of(cls, circuit: OpAmpCircuit) -> "Family":
        key = (id(circuit.model.stages), circuit.epsilon, circuit.switches, len(circuit.parts))
        return cls(key, circuit)
