"""Decks that run alone in `ngspice -b`."""

import textwrap
from collections.abc import Iterable
from typing import Protocol

import numpy as np

from circuits.common.quantities import plain
from circuits.common.regions import Ball
from circuits.common.text import comment
from circuits.graph.describe import describe
from circuits.networks.dynamics import Dynamics

FORMAT = 2
VENDOR_ABSTOL = 1e-6
"""Vendors' models take differences of currents near 1 A, and at a finer tolerance their time steps collapse."""


class Deckable(Protocol):
    """What a deck needs to know of a circuit."""

    @property
    def dynamics(self) -> Dynamics: ...
    @property
    def epsilon(self) -> float: ...
    @property
    def notes(self) -> tuple[str, ...]: ...
    @property
    def level_name(self) -> str: ...
    @property
    def volts(self) -> np.ndarray: ...


def header(circuit: Deckable) -> list[str]:
    problem, dynamics = circuit.dynamics.problem, circuit.dynamics
    objective = describe(problem.graph, [*problem.names, *problem.inputs.names])[
        problem.graph.outputs[0]
    ]
    gain = f"{dynamics.gain[0]:g}" if not np.ptp(dynamics.gain) else "chosen for each variable"
    notes = [
        f"{dynamics.form.equation}, with eps = {plain(circuit.epsilon, 's')} and a = {gain}",
        f"{'maximize' if problem.maximize else 'minimize'} {objective}",
        *(note.replace("µ", "u").replace("ε", "eps") for note in circuit.notes),
    ]

    lines = [
        f"* neurospice deck, format {FORMAT}: {comment(problem.name)}, {comment(circuit.level_name)}"
    ]
    lines += [f"* {line}" for note in notes for line in textwrap.wrap(comment(note, 2000), 108)]
    for i, name in enumerate(dynamics.names):
        per_volt = dynamics.half_width[i] / circuit.volts[i]
        lines.append(f"* {comment(name)} = {dynamics.center[i]:.10g} + {per_volt:.10g} * v(s{i})")
    for k, price in enumerate(dynamics.duals.constraint_scales, len(dynamics.free)):
        lines.append(
            f"* {comment(dynamics.state_names[k])} = {price / circuit.volts[k]:.10g} * v(s{k})"
        )
    lines += [
        f"* v(p{j}) is the input {comment(name)}" for j, name in enumerate(problem.inputs.names)
    ]
    return [*lines, ""]


def report(circuit: Deckable, label: str, volts: list[str]) -> list[str]:
    """Commands that print the answer in problem units, given an expression for each state's voltage."""
    dynamics, lines = circuit.dynamics, []
    for i, expression in enumerate(volts):
        lines.append(f"let z{i} = {expression}/{circuit.volts[i]:.15g}")
    states = range(len(volts))
    if dynamics.form.leaves_set and isinstance(dynamics.problem.region, Ball):
        lines += ["let reach = 0", *(f"let reach = reach + z{i}*z{i}" for i in states)]
        lines += [f"let z{i} = z{i}/sqrt(max(reach,1))" for i in states]
    elif dynamics.form.leaves_set:
        lines += [f"let z{i} = min(max(z{i},-1),1)" for i in states]
    values = [f"{value!r}" for value in dynamics.problem.lower.tolist()]
    for i, index in enumerate(dynamics.free):
        values[index] = f"{dynamics.center[i]:.17g} + {dynamics.half_width[i]:.17g}*z{i}"
    for index, value in enumerate(values):
        lines += [f"let {label}_{index} = {value}", f"print {label}_{index}"]
    return lines


def pwl(start: str, points: Iterable[tuple[float, float]]) -> str:
    pairs = [f"{time:.15g} {value:.15g}" for time, value in points]
    return (
        f"{start} PWL("
        + "\n+ ".join(" ".join(pairs[k : k + 4]) for k in range(0, len(pairs), 4))
        + ")"
    )


def source(node: str, times: np.ndarray, volts: np.ndarray) -> str:
    """A source that runs in straight lines. Corners between equal values are left out."""
    moves = np.diff(volts) != 0
    kept = np.append(True, moves) | np.append(moves, True)
    return pwl(f"V{node} {node} 0", zip(times[kept], volts[kept]))


def tried(attempts: list[tuple[str, str]], commands: list[str]) -> list[str]:
    """Try each pair of options and analysis until one reaches its end, and then run `commands`."""
    (options, analysis), *later = attempts
    end = float(analysis.split()[2]) * (1 - 1e-6)
    check = ["let last = length(time) - 1", f"let finished = time[last] ge {end:.10g}"]
    retries = []
    for patient, again in later:
        steps = [
            "echo Trying again with more patient settings.",
            "reset",
            f"option {patient.partition(' ')[2]}",
            again,
        ]
        retries += ["if finished = 0", *(f"  {step}" for step in steps + check), "end"]
    return [
        options,
        f".{analysis}",
        ".control",
        "set numdgt=12",
        "let finished = 0",
        "run",
        *check,
        *retries,
        "if finished",
        *(f"  {command}" for command in commands),
        "  quit 0",
        "end",
        "echo The transient did not finish.",
        "quit 1",
        ".endc",
        ".end",
        "",
    ]
