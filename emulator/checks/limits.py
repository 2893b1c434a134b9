"""The fastest safe time constant: predicted from quick models, then confirmed in ngspice."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from circuits.circuit.interface import Circuit, checked
from circuits.common.quantities import engineering, positive
from circuits.common.text import said
from circuits.technologies.opamp.circuit import OpAmpCircuit
from emulator.checks.time_constant.trials import Trial, TrialRunner, cases_of, predict
from emulator.engines.pool import worker_count
from emulator.judge import ACCURACY, likely_cause
from emulator.records.design import Design
from emulator.records.tags import stored_as
from emulator.transients.input_rows import input_cases
from emulator.transients.simulator import Simulator
from emulator.transients.starts import given_or_spread
from emulator.transients.trajectory import BAND

_EDGES = {
    "settling": "the least at which the circuit settles within the accuracy",
    "speed": "below which settling gets no faster",
}


@stored_as("Limits")
@dataclass(frozen=True, eq=False)
class Limits:
    passed: bool
    message: str
    predicted_epsilon: float
    confirmed_epsilon: float | None
    """The edge: the larger of the least eps that settles within the accuracy, and that below which it is no faster."""
    epsilon: float
    margin: float | None
    """The circuit's eps over the confirmed one."""
    limiting_block: str | None
    limited_by: str | None
    curvature: float | None
    trials: list[Trial] = field(repr=False)
    design: Design = field(repr=False)
    edge: str | None = None
    """Which of the two it is: "settling" or "speed"."""
    settling_time: float | None = None
    """At the edge, from the slowest start."""
    skipped: int | None = None
    """Rows of inputs at which the problem is infeasible."""


def limits(
    circuit: Circuit,
    x0: Any = None,
    *,
    starts: int = 12,
    accuracy: float | str = ACCURACY,
    band: float | str = BAND,
    inputs: Any = None,
    rng: Any = 0,
    workers: int | None = 1,
) -> Limits:
    """The limit holds for the minima that these starts reach; a stiffer one elsewhere needs a slower circuit.

    The starts and the inputs are those that `verify` takes.
    """
    points = given_or_spread(checked(circuit).problem, x0, starts, rng)
    accuracy, band = positive(accuracy, "", "The accuracy"), positive(band, "", "The settling band")
    rows = input_cases(circuit, inputs, max(len(points) // 2, 4), rng)
    if not isinstance(circuit, OpAmpCircuit):
        message = "Ideal parts have no lag, so a behavioural circuit is stable at any ε. Give hardware to find a limit."
        return Limits(
            True, message, 0.0, 0.0, circuit.epsilon, None, None, None, None, [], Design.of(circuit)
        )
    cases = cases_of(*rows.paired(points, each=x0 is not None))
    bounds = [case.board.model.speed_limit(case.rest) for case in cases]
    stiffest = int(np.argmax([bound.epsilon for bound in bounds]))
    bound = bounds[stiffest]
    slowest = int(np.argmax([case.ideal.settling_time(band) or math.inf for case in cases]))
    telling = list(dict.fromkeys([stiffest, slowest]))
    bench = TrialRunner(circuit, cases, Simulator("ngspice", worker_count(workers)), accuracy, band)
    predicted = predict(bench, bound.epsilon, telling)
    edge = bench.confirm(predicted, telling)
    trials = [bench.trial(epsilon) for epsilon in bench.outcomes]

    if (
        bound.cause not in ("bandwidth", "slew") and bound.epsilon < predicted / 1.5
    ):  # that floor is not what limits it
        bound = bound._replace(cause="bandwidth", block=max(circuit.blocks, key=circuit.model.lag))
    block, kind = (
        f"{bound.block.kind} {bound.block.name}",
        edge and ("settling" if edge.is_cliff else "speed"),
    )
    seconds = edge and bench.trial(edge.epsilon).settling_time
    forecast = f"{engineering(predicted, 's')} was predicted, set by the {bound.cause} of {block} ({bound.block.term})."
    if edge and kind and seconds is not None:
        ratio = circuit.epsilon / edge.epsilon
        margin = f"a margin of {ratio:.2g}" if ratio >= 1 else "no margin: raise its ε"
        message = (
            f"The fastest safe ε is {engineering(edge.epsilon, 's')}, {_EDGES[kind]}. There it settles in "
            f"{engineering(seconds, 's')}. {forecast} At {engineering(circuit.epsilon, 's')} the circuit has {margin}."
        )
    else:
        last = max(trials, key=lambda trial: trial.epsilon)
        found = f"No ε up to {engineering(last.epsilon, 's')} settles within the accuracy: {last.message}"
        message = " ".join(said(found, bench.astray and likely_cause(*bench.astray), forecast))
    return Limits(
        passed=edge is not None,
        message=" ".join(said(message, rows.remark)),
        predicted_epsilon=predicted,
        confirmed_epsilon=edge.epsilon if edge else None,
        epsilon=circuit.epsilon,
        margin=circuit.epsilon / edge.epsilon if edge else None,
        limiting_block=block,
        limited_by=bound.cause,
        curvature=float(bound.curvature),
        trials=trials,
        design=Design.of(circuit),
        edge=kind,
        settling_time=seconds,
        skipped=rows.skipped if circuit.problem.inputs else None,
    )
