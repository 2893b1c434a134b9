"""Judges whether a waveform has reached an equilibrium, and of which kind."""

from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.quantities import engineering
from circuits.common.text import listed
from circuits.networks.classification import Classification
from circuits.networks.dynamics import RAILED, Dynamics
from emulator.engines.protocol import Waveform
from emulator.transients.state_ranges import range_passed
from emulator.transients.trajectory import Verdict

SETTLED_WITHIN = 1e-4
"""A run has settled once it is within this fraction of full scale of where it is heading."""
_TAIL_START = 0.9
"""The fraction of a run after which it must stand still."""


class Judgement(NamedTuple):
    verdict: str
    message: str
    remaining: float = np.inf
    """How far the run still has to go, as a fraction of full scale."""


def window(
    t: np.ndarray, values: np.ndarray, start: float, stop: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """The times and values between two fractions of a run. The first sample is interpolated."""
    begin = start * t[-1]
    first = min(int(t.searchsorted(begin, "right")), len(t) - 1)
    last = max(int(t.searchsorted(stop * t[-1], "right")), first + 1)
    share = (begin - t[first - 1]) / (t[first] - t[first - 1])
    at_begin = values[first - 1] + share * (values[first] - values[first - 1])
    times = np.concatenate([[begin], t[first:last]])
    return times, np.concatenate([at_begin[None], values[first:last]])


def judge_equilibrium(circuit: Circuit, wave: Waveform, by_velocity: bool) -> Judgement:
    """The verdict on the end of a run, from its last tenth and from the network's own test.

    Real parts settle beside the ideal equilibrium, so they are judged `by_velocity`, as measured,
    and not by the ideal rates.
    """
    dynamics = circuit.dynamics
    t, tail = window(wave.t, wave.states, _TAIL_START)
    railed = _railed_constraints(dynamics, tail)
    if railed:
        message = (
            f"the dual variable of {listed(railed)} stays at its rail, "
            "so no feasible point is near."
        )
        return Judgement(Verdict.SATURATED, message)
    if outside := range_passed(dynamics, tail, throughout=True):
        return Judgement(Verdict.SATURATED, outside)

    _, variables = window(wave.t, wave.observed[:, : len(dynamics.free)], _TAIL_START)
    motion = variables - variables[-1]
    moved = 0.0 if wave.stalled else _in_full_scale(motion)
    is_moving = not moved <= SETTLED_WITHIN
    if is_moving and not by_velocity:
        return _still_moving(wave, moved)

    velocity = (tail[-1] - tail[0]) * circuit.epsilon / (t[-1] - t[0])
    state = tail[-1]
    if not circuit.shows_further_states and len(dynamics.further_states):
        state = _likely_state(circuit, circuit.to_problem(wave.observed[-1]))
    found = dynamics.classify(state, velocity if by_velocity else None)
    if is_moving and found.face is not None:
        # Nothing holds real parts on a face of optima, so their offsets move them along it.
        moved = _in_full_scale(_across(_in_variables(dynamics, found.face, tail[-1]), motion))
    remaining = max(moved, found.remaining)
    if not remaining <= SETTLED_WITHIN:
        return _still_moving(wave, remaining)
    verdict, message = _kind_of_equilibrium(found, by_velocity)
    return Judgement(verdict, message, remaining)


def judge_steady_reading(circuit: Circuit, x: np.ndarray) -> Judgement:
    """The kind of equilibrium at x, for a circuit whose variables are known to stand still."""
    state = _likely_state(circuit, x)
    found = circuit.dynamics.classify(state, np.zeros(len(state)))
    return Judgement(*_kind_of_equilibrium(found, real_parts=True), remaining=0.0)


def _likely_state(circuit: Circuit, x: np.ndarray) -> np.ndarray:
    """The states that cannot be seen, such as dual variables, are inferred from x."""
    return circuit.dynamics.equilibrium_state(circuit.problem.region.project(x))


def _railed_constraints(dynamics: Dynamics, tail: np.ndarray) -> list[str]:
    """A dual variable that stays at its rail can push no harder, and has not met its constraint."""
    railed = np.flatnonzero(np.abs(tail).min(axis=0) >= RAILED * dynamics.state_range)
    names = [dynamics.limit_name(index) for index in railed.tolist()]
    return [name for name in names if name is not None]


def _in_variables(dynamics: Dynamics, directions: np.ndarray, state: np.ndarray) -> np.ndarray:
    """How the scaled variables move along each row of directions, from `state`."""
    if dynamics.has_direct_readout:
        return directions[:, dynamics.read_states]
    return directions @ dynamics.readout.dense(np.append(state, dynamics.inputs)).T


def _in_full_scale(motion: np.ndarray) -> float:
    """The largest motion of a state, whose full scale runs from -1 to 1."""
    return float(np.abs(motion).max(initial=0) / 2)


def _across(directions: np.ndarray, motion: np.ndarray) -> np.ndarray:
    """What is left of each row of motion, once its part along the directions is taken out."""
    along = np.linalg.lstsq(directions.T, motion.T, rcond=None)[0]
    return motion - along.T @ directions


def _still_moving(wave: Waveform, remaining: float) -> Judgement:
    if wave.stalled:
        remedy = "ngspice's steps have stalled. Raise the smoothing."
    elif wave.capped:
        remedy = "It has filled the cap on time points."
    else:
        remedy = "Run longer, or raise the gradient gain."
    message = f"still moving after {engineering(wave.t[-1], 's')}. {remedy}"
    return Judgement(Verdict.SLOW, message, remaining)


def _kind_of_equilibrium(found: Classification, real_parts: bool) -> tuple[Verdict, str]:
    if found.oscillates:
        return Verdict.OSCILLATING, (
            "in an equilibrium that has no damping, so any disturbance would ring for good. "
            "Add damping to the network."
        )
    if found.is_saddle:
        message = "in an unstable equilibrium, which is no minimum. Start a little to one side."
        if real_parts:
            message += " If it comes back, the parts' errors hold it there."
        return Verdict.SADDLE, message
    if found.face is None:
        return Verdict.SETTLED, "in a stable equilibrium."
    message = "on a face of equally good optima, so another start may give another x."
    if real_parts:
        message += " The parts' offsets can move x along that face."
    return Verdict.SETTLED, message
