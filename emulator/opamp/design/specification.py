"""What a design must achieve, and what the user has already decided."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from circuits.building import build
from circuits.common.quantities import engineering
from circuits.common.text import AnyPath
from circuits.problems.problem import Problem
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.spec import OpAmpHardware
from emulator.judge import Judge
from emulator.records.rows import Row
from emulator.studies.cases.grading import describe_limits
from emulator.studies.cases.optimum import GlobalReference
from emulator.transients.trajectory import BAND

# A fault, or a failure to settle, ranks a design behind any that only misses a limit.
_DISQUALIFIED = 1e6

Changes = dict[str, Any]
"""Hardware keys and their values."""


class DesignRow(Row):
    """One design of one network.

    Attributes
    ----------
    form, gain, limiter, opamp, multiplier, adc, dac, resistors, trimming
        What was chosen. `multiplier` is the analog multiplier's part, if the circuit needs one.
    epsilon : float
        The time constant, in seconds.
    amplifiers : int
        The number of op-amps.
    parts : int
        The number of op-amps, multiplier ICs, function modules and trim DACs.
    power : float
        In watts.
    settling_time : float or None
        In seconds, from the slowest start and with any refinement. None if a start never settles.
    error : float or None
        What the wanted share of single copies stay within, as a fraction of full scale. None if
        too few of them settle.
    limit_used : float or None
        The same error as a share of what the accuracy and any tolerances allow. Above 1 fails.
    single_yield : float or None
        The share of single copies that succeed.
    basis : str
        Where these numbers come from: "linear" for the linear model, or an engine's name.
    fault : str
        What rules the design out, whatever the specification.
    passed, chosen : bool
        Whether it meets the specification, and whether it is the design that is proposed.
    """

    form: str
    gain: float | None
    epsilon: float
    limiter: str
    opamp: str
    multiplier: str | None
    adc: str
    dac: str | None = None
    resistors: str
    trimming: str
    amplifiers: int
    parts: int
    power: float
    settling_time: float | None
    error: float | None
    limit_used: float | None = None
    single_yield: float | None = None
    basis: str
    fault: str = ""
    passed: bool = False
    chosen: bool = False


@dataclass(frozen=True)
class DesignGoal:
    """The limits that a design must meet.

    Attributes
    ----------
    judge : Judge
        The accuracy, and any tolerances in the problem's units.
    accuracy : float
        The strictest of those limits, as a fraction of full scale. Estimates give only the worst
        variable's error, so they are held to this.
    min_yield : float
        The share of single copies that must meet them.
    settle_within, max_power : float or None
        In seconds, and in watts.
    """

    judge: Judge
    accuracy: float
    min_yield: float
    settle_within: float | None
    max_power: float | None

    @property
    def band(self) -> float:
        """The band that settling is timed to, as a fraction of full scale."""
        return min(BAND, self.accuracy)

    def ratios(self, row: DesignRow) -> dict[str, float]:
        """Each metric that has a limit, as a multiple of that limit. Above 1 fails."""
        ratios = {"error": math.inf if row.limit_used is None else row.limit_used}
        if self.settle_within:
            time = math.inf if row.settling_time is None else row.settling_time
            ratios["settling_time"] = time / self.settle_within
        if self.max_power:
            ratios["power"] = row.power / self.max_power
        return ratios

    def shortfall(self, row: DesignRow) -> float:
        """How far a design is from the goal: its largest ratio, or far more if it is unusable."""
        shortfall = min(max(self.ratios(row).values()), _DISQUALIFIED)
        if row.fault:
            shortfall += _DISQUALIFIED
        if row.settling_time is None:
            shortfall += _DISQUALIFIED
        return shortfall

    def is_met_by(self, row: DesignRow) -> bool:
        """Whether a design is usable, and within every limit."""
        return self.shortfall(row) <= 1

    def __str__(self) -> str:
        limits = [
            f"an error within {describe_limits(self.judge)} on {100 * self.min_yield:g} % of "
            "single copies"
        ]
        if self.settle_within:
            limits.append(f"settling within {engineering(self.settle_within, 's')}")
        if self.max_power:
            limits.append(f"at most {engineering(self.max_power, 'W')}")
        return ", ".join(limits)


@dataclass(frozen=True, eq=False)
class Specification:
    """Everything that a design starts from.

    Attributes
    ----------
    problem : Problem
    goal : DesignGoal
    base : OpAmpHardware
        The parameters that no option changes, and the catalogue.
    fixed : mapping
        The keys that the user has set. They are in `base` too.
    references : list of GlobalReference
        One for each row of inputs.
    inputs : path or array_like or None
        The user's table of live inputs, or else rows that cover their whole range.
    """

    problem: Problem
    goal: DesignGoal
    base: OpAmpHardware
    fixed: Mapping[str, Any]
    references: list[GlobalReference]
    inputs: ArrayLike | AnyPath | None

    def hardware(self, changes: Changes) -> OpAmpHardware:
        """The base hardware with these changes."""
        # Choosing a part resets its section, so the user's keys are applied last.
        return self.base.set(changes).set(self.fixed)

    def circuit(self, changes: Changes) -> OpAmpCircuit:
        """The circuit, exactly as any command builds it from a file of that hardware."""
        circuit = build(self.problem, self.hardware(changes))
        assert isinstance(circuit, OpAmpCircuit)
        return circuit

    def leaves_open(self, *keys: str) -> bool:
        """Whether the user has set none of these keys, and nothing in these sections."""
        return not any(
            given == key or given.startswith(f"{key}.") for given in self.fixed for key in keys
        )
