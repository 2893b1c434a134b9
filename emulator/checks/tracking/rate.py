"""The highest rate at which rows may follow each other, found by playing them that fast."""

import numpy as np

from circuits.circuit.interface import Circuit
from emulator.engines.protocol import Waveform
from emulator.judge import distance
from emulator.transients.live.playing import Held, InputPlayer

_TRIES, _MARGIN, _SLOWER = 6, 1.02, 1.25


def arrival(circuit: Circuit, wave: Waveform, goal: np.ndarray, band: float) -> float | None:
    """When the reading last comes within `band` of the goal. None if it ends outside."""
    errors = np.abs((circuit.answer(wave.states) - goal) / circuit.problem.width).max(axis=1)
    if not len(outside := np.flatnonzero(errors > band)):
        return 0.0
    if (k := outside[-1]) == len(errors) - 1:
        return None
    return float(np.interp(band, errors[[k + 1, k]], wave.t[[k + 1, k]]))


def shortest_hold(
    stage: InputPlayer,
    rows: np.ndarray,
    goals: list[np.ndarray | None],
    rested: list[Held],
    band: float,
) -> float | None:
    """At which every row after the first is read within `band` of its goal. None if none was found.

    `rested` is the same rows, each held until rest. It gives the first guess, but there each row began at rest.
    """
    circuit = stage.circuit
    waits = [
        arrival(circuit, held.wave, goal, band)
        for held, goal in zip(rested, goals)
        if goal is not None
    ]
    if len(waits) < 2 or None in waits:
        return None
    hold = _MARGIN * max(*filter(None, waits[1:]), circuit.input_time, 0.1 * circuit.epsilon)
    missed = []

    def go_on(k: int, held: Held) -> bool:
        goal = goals[k]
        if (
            k
            and goal is not None
            and distance(circuit, circuit.answer(held.wave.states[-1]), goal) > band
        ):
            missed.append(k)
        return not missed

    for attempt in range(1, _TRIES + 1):
        missed.clear()
        if not stage.rows(rows, hold, go_on, first=float(rested[0].wave.t[-1])).stop and not missed:
            return hold
        hold *= _SLOWER**attempt
    return None
