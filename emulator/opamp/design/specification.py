"""What a design must do, and what the user has already decided."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from circuits.building import build
from circuits.common.quantities import engineering
from circuits.problems.problem import Problem
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.spec import Hardware
from emulator.records.rows import Row
from emulator.studies.cases.optimum import GlobalReference
from emulator.transients.trajectory import BAND

Changes = dict[str, Any]
"""Hardware keys and their values."""


class DesignRow(Row):
    """One network. `basis` says where its figures come from: the linear model, the blocks engine, or ngspice."""

    form: str
    gain: float | None
    epsilon: float
    limiter: str
    opamp: str
    multiplier: str | None
    adc: str
    resistors: str
    trimming: str
    amplifiers: int
    parts: int
    """Op-amps, multiplier ICs, function modules and trim DACs."""
    power: float
    settling_time: float | None
    """From the slowest start, with any refinement. None if some start does not settle."""
    error: float | None
    """In box widths: what the wanted share of single copies stay within. None if too few come to rest."""
    single_yield: float | None = None
    basis: str
    fault: str = ""
    """What rules it out, whatever the specification."""
    passed: bool = False
    chosen: bool = False


@dataclass(frozen=True)
class DesignGoal:
    accuracy: float
    min_yield: float
    settle_within: float | None
    max_power: float | None

    @property
    def band(self) -> float:
        return min(BAND, self.accuracy)

    def strains(self, row: DesignRow) -> dict[str, float]:
        """Each figure that has a limit, as a share of that limit."""
        limits = {
            "error": self.accuracy,
            "settling_time": self.settle_within,
            "power": self.max_power,
        }
        return {
            key: math.inf if row[key] is None else row[key] / limit
            for key, limit in limits.items()
            if limit
        }

    def strain(self, row: DesignRow) -> float:
        """How far the row is from the specification. A fault outweighs any figure."""
        worst = min(max(self.strains(row).values()), 1e6)
        return worst + 1e6 * bool(row.fault) + 1e6 * (row.settling_time is None)

    def __str__(self) -> str:
        wishes = [
            f"{100 * self.accuracy:g} % of box width on {100 * self.min_yield:g} % of single copies"
        ]
        wishes += [f"within {engineering(self.settle_within, 's')}"] if self.settle_within else []
        wishes += [f"on {engineering(self.max_power, 'W')}"] if self.max_power else []
        return ", ".join(wishes)


@dataclass(frozen=True, eq=False)
class Specification:
    problem: Problem
    goal: DesignGoal
    base: Hardware
    fixed: Mapping[str, Any]
    """The keys that the user has set. They are in `base` too."""
    referees: list[GlobalReference]
    """One for each row of inputs."""
    inputs: Any
    """The user's table."""

    def hardware(self, changes: Changes) -> Hardware:
        # Choosing a part resets its section, so the user's figures go on last.
        return self.base.set(changes).set(self.fixed)

    def board(self, changes: Changes) -> OpAmpCircuit:
        """Exactly as any command builds it from the hardware file."""
        board = build(self.problem, self.hardware(changes))
        assert isinstance(board, OpAmpCircuit)
        return board

    def leaves_open(self, *keys: str) -> bool:
        """Whether the user has set none of these keys, and nothing in these sections."""
        return not any(
            given == key or given.startswith(f"{key}.") for given in self.fixed for key in keys
        )
