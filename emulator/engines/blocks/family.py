"""What the boards of one design have in common."""

from dataclasses import dataclass, field

from circuits.technologies.opamp.circuit import OpAmpCircuit


@dataclass(frozen=True)
class Family:
    """A key that is equal for boards that differ only in their errors, inputs and trims."""

    key: tuple[object, ...]
    board: OpAmpCircuit = field(compare=False)
    """One of them. Holding it keeps the id in the key from being given to another design."""

    @classmethod
    def of(cls, board: OpAmpCircuit) -> "Family":
        return cls((id(board.model.stages), board.epsilon, board.switches, len(board.parts)), board)
