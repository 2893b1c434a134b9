"""Finds the time constant below which a circuit settles no faster, or not at all.

A circuit's settling time falls with its time constant epsilon until the parts' own lag takes
over. Below that it is flat and jagged, and then the loop rings and fails. Every search tries
values from one geometric ladder, wherever it begins, so that two searches can be compared.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

NO_FASTER = 1.1
"""A settling time within this factor of the least is as good as the least."""
_CLEARLY_SLOWER = 1.3
"""A rise by this factor is more than the jaggedness of the curve."""
_CLEARLY_FASTER = 0.99
_OCTAVE = 32
"""The rungs of the ladder in one doubling of epsilon."""
_FINE_STRIDE = 4
"""In rungs, which is 9 %."""
_MOST_OCTAVES = 12
_OCTAVES_ABOVE_THE_GUESS = (0, 1, 2, 4, 6, 9)
"""Where to look for a first epsilon at which the circuit works."""


class UsableLimit(NamedTuple):
    """The smallest time constant that is worth building."""

    epsilon: float
    fastest: float
    """The epsilon that settled soonest."""
    fails_below: bool
    """The circuit fails just below it, and does not merely stop getting faster."""


class _EpsilonLadder:
    """The settling time at each rung, measured once. Rung k is an epsilon of 2^(k/32) seconds."""

    def __init__(self, settling_time: Callable[[float], float], guess: float) -> None:
        self.settling_time = settling_time
        self.times: dict[int, float] = {}
        self.first = _OCTAVE // 2 * math.ceil(2 * math.log2(guess))
        self.lowest = self.first - _MOST_OCTAVES * _OCTAVE
        self.highest = self.first + _MOST_OCTAVES * _OCTAVE

    def time(self, rung: int) -> float:
        if rung not in self.times:
            self.times[rung] = self.settling_time(_seconds(rung))
        return self.times[rung]


def find_usable_limit(settling_time: Callable[[float], float], guess: float) -> UsableLimit | None:
    """The largest epsilon that is as fast as any, or None if none works.

    `settling_time` is infinite where the circuit fails. Since the curve is flat round its least
    value, the limit is put where it starts to rise.
    """
    ladder = _EpsilonLadder(settling_time, guess)
    candidates = (ladder.first + _OCTAVE * octaves for octaves in _OCTAVES_ABOVE_THE_GUESS)
    working = next((rung for rung in candidates if ladder.time(rung) < math.inf), None)
    if working is None:
        return None
    fastest = _fastest_rung(ladder, working)
    limit = _last_rung_within(ladder, NO_FASTER * ladder.time(fastest))
    fails_below = any(
        time == math.inf and 0 < limit - rung <= 2 * _FINE_STRIDE
        for rung, time in ladder.times.items()
    )
    return UsableLimit(_seconds(limit), _seconds(fastest), fails_below)


def _seconds(rung: int) -> float:
    return 2.0 ** (rung / _OCTAVE)


def _fastest_rung(ladder: _EpsilonLadder, start: int) -> int:
    best = start
    above = start
    # The first dip may be a chance one, so climb until the circuit is clearly slower.
    while above < ladder.highest and ladder.time(above) < _CLEARLY_SLOWER * ladder.time(best):
        above += _OCTAVE // 2
        best = min(best, above, key=ladder.time)
    for stride in (_OCTAVE // 2, _OCTAVE // 4, _FINE_STRIDE):
        while ladder.lowest < best < ladder.highest:
            faster = _faster_neighbour(ladder, best, stride)
            if faster is None:
                break
            best = faster
    return best


def _faster_neighbour(ladder: _EpsilonLadder, rung: int, stride: int) -> int | None:
    to_beat = _CLEARLY_FASTER * ladder.time(rung)
    for neighbour in (rung - stride, rung + stride):
        if ladder.time(neighbour) < to_beat:
            return neighbour
    # One more swing of ringing can hide a faster epsilon, so the long stride looks past a rise.
    is_small_rise = ladder.time(rung - stride) < _CLEARLY_SLOWER * to_beat
    if stride == _OCTAVE // 2 and is_small_rise and ladder.time(rung - 2 * stride) < to_beat:
        return rung - 2 * stride
    return None


def _last_rung_within(ladder: _EpsilonLadder, allowed: float) -> int:
    """The highest rung that settles within the allowed time: bracket it, and then bisect."""

    def slower_rungs_above(rung: int) -> list[int]:
        return [other for other, time in ladder.times.items() if other > rung and time > allowed]

    good = max(rung for rung, time in ladder.times.items() if time <= allowed)
    while good < ladder.highest and not slower_rungs_above(good):
        if ladder.time(good + _OCTAVE // 4) <= allowed:
            good += _OCTAVE // 4
    bad = min(slower_rungs_above(good), default=good)
    while bad - good > 1:
        middle = (good + bad) // 2
        if ladder.time(middle) <= allowed:
            good = middle
        else:
            bad = middle
    return good
