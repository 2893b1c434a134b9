"""Predicts the smallest usable time constant from a circuit's quick models, before ngspice runs.

The fast model knows slewing and overload. Only the linear model knows the op-amps' second poles.
"""

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from circuits.circuit.capabilities import Capability
from circuits.common.errors import InputError
from circuits.common.quantities import engineering
from emulator.checks.time_constant.search import NO_FASTER, UsableLimit, find_usable_limit
from emulator.checks.time_constant.trials import TrialRunner
from emulator.transients.simulator import Simulator

_START_ABOVE = 1.5
"""A search starts this far above the linear model's speed limit, where the circuit should work."""
_OTHER_CAUSE = 1.5
"""A speed limit this far below the prediction is not what limits the circuit."""


class PredictedLimit(NamedTuple):
    """The predicted time constant, and what sets it."""

    epsilon: float
    cause: str
    block: str
    """Its kind and its name."""
    term: str
    """What that block computes."""
    curvature: float

    def __str__(self) -> str:
        return (
            f"The prediction was {engineering(self.epsilon, 's')}, "
            f"set by the {self.cause} of {self.block}, which computes {self.term}."
        )


def stiffest_case(runner: TrialRunner) -> int:
    """The index of the case whose equilibrium needs the largest time constant."""
    limits = [case.circuit.linearisation.speed_limit(case.equilibrium) for case in runner.cases]
    return int(np.argmax([limit.epsilon for limit in limits]))


def predict(runner: TrialRunner, leading: list[int]) -> PredictedLimit:
    """`leading` starts with the stiffest case. Any that prove slower are added to it."""
    stiffest = runner.cases[leading[0]]
    limit = stiffest.circuit.linearisation.speed_limit(stiffest.equilibrium)
    epsilon = runner.buildable(_modelled_limit(runner, limit.epsilon, leading))
    cause = limit.cause
    block = limit.block
    if cause not in ("bandwidth", "slew") and limit.epsilon < epsilon / _OTHER_CAUSE:
        cause = "bandwidth"
        block = runner.circuit.linearisation.slowest_block
    name = f"{block.kind} {block.name}"
    return PredictedLimit(epsilon, str(cause), name, block.term, float(limit.curvature))


def _modelled_limit(runner: TrialRunner, guess: float, leading: list[int]) -> float:
    def linear_time(epsilon: float) -> float:
        return max(
            case.circuit.linearisation.settling_time(case.equilibrium, runner.buildable(epsilon))
            for case in runner.cases
        )

    fast = _on_fast_model(runner, _START_ABOVE * guess, leading)
    limits = [] if fast is None else [fast.epsilon]
    knee = find_usable_limit(linear_time, _START_ABOVE * guess)
    if knee is not None:
        # The knee is only rough. It counts where the poles ring, and no slower part hides them.
        rings = linear_time(0.0) > NO_FASTER * linear_time(knee.fastest)
        if fast is None or (rings and runner.circuit.linearisation.decides_ringing):
            limits.append(knee.epsilon)
    return max(limits, default=guess)


def _on_fast_model(runner: TrialRunner, guess: float, leading: list[int]) -> UsableLimit | None:
    circuit = runner.circuit.for_fast_model()
    if not circuit.supports(Capability.FAST_MODEL):
        return None
    stability_limit = max(
        case.circuit.linearisation.stability_limit(case.equilibrium) for case in runner.cases
    )
    modelled = replace(
        runner,
        circuit=circuit,
        simulator=Simulator("blocks", probes=False),
        stability_limit=stability_limit,
        outcomes={},
        built={},
        worst_errors={},
    )
    with contextlib.suppress(InputError):  # it has no model of some function
        return modelled.confirm(guess, leading)
    return None
