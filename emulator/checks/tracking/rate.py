"""The highest rate at which rows may follow each other, found by playing them that fast."""

from collections.abc import Sequence

import numpy as np

from circuits.circuit.interface import Circuit
from emulator.engines.protocol import Waveform
from emulator.transients.live.playing import Held, InputPlayer

_TRIES = 6
_MARGIN = 1.02
"""The first try holds each row this much longer than the slowest took from equilibrium."""
_SLOWER = 1.25
"""Try k + 1 holds each row longer than try k, by this factor to the power of k."""
_SHORTEST_HOLD = 0.1
"""In units of epsilon."""


def arrival_time(
    circuit: Circuit, wave: Waveform, optimum: np.ndarray, allowed: np.ndarray
) -> float | None:
    """When the reading last comes within the `allowed` errors. None if it ends outside them."""
    excess = _excess(circuit, wave.observed, optimum, allowed)
    outside = np.flatnonzero(excess > 1)
    if not len(outside):
        return 0.0
    last = outside[-1]
    if last == len(excess) - 1:
        return None
    crossing = [last + 1, last]
    return float(np.interp(1, excess[crossing], wave.t[crossing]))


def shortest_hold(
    player: InputPlayer,
    rows: np.ndarray,
    optima: Sequence[np.ndarray | None],
    settled: list[Held],
    allowed: np.ndarray,
) -> float | None:
    """The least time for each row at which all but the first are read within the `allowed` errors.

    `settled` is the same rows, each held until it settled. That gives only a first guess, since
    there each row began at an equilibrium. Returns None if no such time was found.
    """
    circuit = player.circuit
    arrivals = [
        arrival_time(circuit, held.wave, optimum, allowed)
        for held, optimum in zip(settled, optima)
        if optimum is not None
    ]
    times = [time for time in arrivals if time is not None]
    if len(times) < 2 or len(times) < len(arrivals):
        return None
    hold = _MARGIN * max(*times[1:], circuit.input_time, _SHORTEST_HOLD * circuit.epsilon)
    first_hold = float(settled[0].wave.t[-1])
    for attempt in range(1, _TRIES + 1):
        if _keeps_up(player, rows, optima, allowed, hold, first_hold):
            return hold
        hold *= _SLOWER**attempt
    return None


def _keeps_up(
    player: InputPlayer,
    rows: np.ndarray,
    optima: Sequence[np.ndarray | None],
    allowed: np.ndarray,
    hold: float,
    first_hold: float,
) -> bool:
    """Play the rows at this pace, and stop at the first that is read wrongly."""
    missed = False

    def go_on(index: int, held: Held) -> bool:
        nonlocal missed
        optimum = optima[index]
        if index and optimum is not None:
            missed |= bool(_excess(player.circuit, held.wave.observed[-1], optimum, allowed) > 1)
        return not missed

    playback = player.rows(rows, hold, go_on, first=first_hold)
    return not playback.stop and not missed


def _excess(
    circuit: Circuit, observed: np.ndarray, optimum: np.ndarray, allowed: np.ndarray
) -> np.ndarray:
    """The worst variable's error over what it is allowed, at one moment or at each of several."""
    return np.abs((circuit.answer(observed) - optimum) / allowed).max(axis=-1)
