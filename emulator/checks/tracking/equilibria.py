"""Looks closely at a few rows' equilibria: whether they are stable, and their bandwidth."""

from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from emulator.checks.tracking.bandwidth import response
from emulator.checks.tracking.result import Bandwidth, TrackedRow
from emulator.checks.tracking.rows import TrackedRun
from emulator.judge import ideal_equilibrium
from emulator.transients.live.playing import InputPlayer

_SPREAD_ROWS = 3
"""The first, the middle and the last row are always examined."""
_MOST_ROWS = 6


class ExaminedRow(NamedTuple):
    row: TrackedRow
    inputs: np.ndarray


def rows_to_examine(run: TrackedRun) -> list[ExaminedRow]:
    """A few rows that between them have as many of the constraints active as can be."""
    solved = [
        ExaminedRow(row, inputs)
        for row, inputs in zip(run.rows, run.inputs)
        if row.optimum is not None
    ]
    if not solved:
        return []
    chosen = set(np.linspace(0, len(solved) - 1, _SPREAD_ROWS).astype(int).tolist())
    while len(chosen) < _MOST_ROWS:
        covered = {constraint for k in chosen for constraint in solved[k].row.active}
        gains = [len(set(each.row.active) - covered) for each in solved]
        if not max(gains):
            break
        chosen.add(int(np.argmax(gains)))
    return [solved[k] for k in sorted(chosen)]


def probe_stability(player: InputPlayer, run: TrackedRun, examined: list[ExaminedRow]) -> None:
    """Nudge each equilibrium, watch it at a fine step, and fail its row if it does not return.

    The long time steps of the run itself can hide an instability.
    """
    passed = [each for each in examined if not each.row.failure]
    launches = []
    for row, inputs in passed:
        circuit = player.circuit.at(inputs)
        state = run.equilibria.get(row.row)
        launches.append((circuit, _equilibrium_state(circuit, row) if state is None else state))
    for (row, _), upset in zip(passed, player.procedure.probe(launches)):
        if upset:
            row.verdict = upset.verdict
            row.failure = f"Its verdict is {upset.verdict}: {upset.message}"


def bandwidths(circuit: Circuit, examined: list[ExaminedRow]) -> list[Bandwidth]:
    """For each input, the lowest bandwidth at any of these rows."""
    lowest = [
        Bandwidth(input=name, bandwidth=None, gain=0.0) for name in circuit.problem.inputs.names
    ]
    for row, inputs in examined:
        held = circuit.at(inputs)
        found = response(held, _equilibrium_state(held, row))
        if found is None:
            break
        for entry, gain, hertz in zip(lowest, found.gain.tolist(), found.bandwidth.tolist()):
            if hertz < (entry.bandwidth or np.inf):
                entry.bandwidth = hertz
                entry.gain = gain
    return lowest


def _equilibrium_state(circuit: Circuit, row: TrackedRow) -> np.ndarray:
    """With a penalty or smoothing, the network settles a little beside the optimum."""
    optimum = circuit.problem.region.project(np.array(row.optimum))
    equilibrium = ideal_equilibrium(circuit, optimum)
    return circuit.dynamics.equilibrium_state(optimum if equilibrium is None else equilibrium)
