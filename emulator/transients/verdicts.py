"""Judges whether a waveform has come to rest, and on what."""

from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.quantities import engineering
from circuits.common.text import listed
from circuits.networks.dynamics import Dynamics
from emulator.engines.protocol import Waveform
from emulator.transients.curvature import examine

REST = 1e-4
"""A run is at rest once it is within this fraction of box width of where it is heading."""
_RAILED = 0.9  # a diode's clamp is soft


class Judgement(NamedTuple):
    verdict: str
    message: str
    remaining: float = np.inf


def window(
    t: np.ndarray, values: np.ndarray, start: float, stop: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """The samples between two fractions of the run, with an interpolated one at the start."""
    begin = start * t[-1]
    first = min(int(t.searchsorted(begin, "right")), len(t) - 1)
    last = max(int(t.searchsorted(stop * t[-1], "right")), first + 1)
    share = (begin - t[first - 1]) / (t[first] - t[first - 1])
    edge = values[first - 1] + share * (values[first] - values[first - 1])
    return np.concatenate([[begin], t[first:last]]), np.concatenate(
        [edge[None], values[first:last]]
    )


def _railed(dynamics: Dynamics, states: np.ndarray) -> str:
    """A multiplier that stays at its rail can push no harder, and has not met its constraint."""
    multipliers = dynamics.duals
    full = np.abs(states[:, len(dynamics.free) :]).min(axis=0) >= _RAILED * multipliers.rails
    names = [dynamics.problem.constraint_names[k] for k in multipliers.rows[full]]
    return (
        f"a multiplier stays at its rail, so no feasible point is near: {listed(names)}."
        if names
        else ""
    )


def rest(circuit: Circuit, wave: Waveform, by_velocity: bool) -> Judgement:
    """Real parts rest beside the ideal equilibrium, so they are judged `by_velocity` and not by the ideal slope."""
    t, tail = window(wave.t, wave.states, 0.9)
    remaining = (
        0.0
        if wave.stalled
        else float(np.abs(tail - tail[-1])[:, : len(circuit.dynamics.free)].max() / 2)
    )
    if len(circuit.dynamics.duals) and (message := _railed(circuit.dynamics, tail)):
        return Judgement("saturated", message)
    if remaining <= REST:
        velocity = (tail[-1] - tail[0]) * circuit.epsilon / (t[-1] - t[0])
        finding = examine(circuit.dynamics, tail[-1], velocity if by_velocity else None)
        remaining = max(remaining, finding.remaining)
    if remaining > REST:
        remedy = (
            "It has filled the cap on time points."
            if wave.capped
            else "Run longer, or raise the gradient gain."
        )
        remedy = "ngspice's steps have stalled. Raise the smoothing." if wave.stalled else remedy
        return Judgement(
            "slow", f"still moving after {engineering(t[-1], 's')}. {remedy}", remaining
        )
    if finding.is_saddle:
        doubt = " If it comes back, the parts' errors hold it there." * by_velocity
        return Judgement(
            "saddle",
            f"at rest on a point that is no minimum. Start a little to one side.{doubt}",
            remaining,
        )
    return Judgement("settled", "at rest on a local minimum.", remaining)
