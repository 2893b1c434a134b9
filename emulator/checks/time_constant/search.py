"""Finds the eps below which a circuit settles no faster, or not at all."""

import math
from collections.abc import Callable
from typing import NamedTuple

NO_FASTER = 1.1
"""A settling time within this factor of the least is as good."""
_CLEARLY_SLOWER = 1.3
_OCTAVE = 32  # notches. Every search tries the same ladder of eps, wherever it begins.
_MOST_OCTAVES = 12
_CLOSE = 4  # notches, or 9 %


class Edge(NamedTuple):
    epsilon: float
    fastest: float
    """The eps that settled soonest."""
    is_cliff: bool
    """The circuit fails just below it."""


def find_edge(settling_time: Callable[[float], float], guess: float) -> Edge | None:
    """The largest eps that is as fast as any. `settling_time` is infinite where the circuit fails.

    The time is flat and jagged round its least, so the edge is put where it starts to rise.
    """
    times: dict[int, float] = {}

    def time(notch: int) -> float:
        if notch not in times:
            times[notch] = settling_time(_seconds(notch))
        return times[notch]

    first = _OCTAVE // 2 * math.ceil(2 * math.log2(guess))
    lowest, highest = first - _MOST_OCTAVES * _OCTAVE, first + _MOST_OCTAVES * _OCTAVE
    best = next(
        (
            first + _OCTAVE * up
            for up in (0, 1, 2, 4, 6, 9)
            if time(first + _OCTAVE * up) < math.inf
        ),
        None,
    )
    if best is None:
        return None
    above = best
    while above < highest and time(above) < _CLEARLY_SLOWER * time(
        best
    ):  # the first dip may be a chance one
        above += _OCTAVE // 2
        best = min(best, above, key=time)
    for stride in (_OCTAVE // 2, _OCTAVE // 4, _CLOSE):
        while lowest < best < highest and (better := _better(time, best, stride)) is not None:
            best = better
    bar = NO_FASTER * time(best)
    good = max(notch for notch, found in times.items() if found <= bar)
    while good < highest and not any(
        notch > good and found > bar for notch, found in times.items()
    ):
        good += _OCTAVE // 4 * (time(good + _OCTAVE // 4) <= bar)
    bad = min((notch for notch in times if notch > good), default=good)
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if time(middle) <= bar else (good, middle)
    is_cliff = any(
        found == math.inf and 0 < good - notch <= 2 * _CLOSE for notch, found in times.items()
    )
    return Edge(_seconds(good), _seconds(best), is_cliff)


def _seconds(notch: int) -> float:
    return 2.0 ** (notch / _OCTAVE)


def _better(time: Callable[[int], float], notch: int, stride: int) -> int | None:
    """A neighbour that is clearly faster. One more swing can hide a faster eps, so a long stride looks past a rise."""
    bar = 0.99 * time(notch)
    for other in (notch - stride, notch + stride):
        if time(other) < bar:
            return other
    if (
        stride == _OCTAVE // 2
        and time(notch - stride) < _CLEARLY_SLOWER * bar
        and time(notch - 2 * stride) < bar
    ):
        return notch - 2 * stride
    return None
