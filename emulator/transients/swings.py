"""What only real parts do: oscillate, and meet their rails."""

from typing import NamedTuple

import numpy as np

from circuits.common.quantities import engineering
from circuits.technologies.opamp.circuit import OpAmpCircuit
from emulator.engines.protocol import Waveform
from emulator.transients.trajectory import Peak
from emulator.transients.verdicts import REST, window

_FAINTEST_RIPPLE = 2e-5  # of a signal's rail; the solver's own noise is below this
_SLOW_SWING = 0.02  # cycles in the loop's lag. The lag itself rings faster.


class Ripple(NamedTuple):
    size: np.ndarray
    """Peak to peak, for each column, where it swings; else 0."""
    frequency: np.ndarray
    span: np.ndarray
    """Peak to peak about the trend, whether it swings or not."""


def ripple(t: np.ndarray, values: np.ndarray) -> Ripple:
    """Swings about the trend. A zigzag from one sample to the next is the integrator's ringing, and is left out."""
    if len(t) < 12:
        return Ripple(*np.zeros((3, values.shape[1])))
    t, values = t[1:-1], (values[:-2] + 2 * values[1:-1] + values[2:]) / 4
    phase = np.linspace(-1, 1, len(t)) if not np.ptp(t) else 2 * (t - t[0]) / np.ptp(t) - 1
    trend = np.column_stack([np.ones(len(t)), phase])
    wobble = values - trend @ np.linalg.lstsq(trend, values, rcond=None)[0]
    size = np.ptp(wobble, axis=0)
    sides = np.sign(wobble) * (np.abs(wobble) > size / 8)
    crossings = np.array([np.count_nonzero(np.diff(column[column != 0])) for column in sides.T])
    swings = (crossings >= 4) & (len(t) >= 3 * crossings)
    return Ripple(size * swings, crossings / (2 * np.ptp(t)), size)


def oscillation(circuit: OpAmpCircuit, wave: Waveform, from_equilibrium: bool = False) -> str:
    """Describes a swing that does not die away over the second half of the run, if there is one.

    Unless the run began at rest, its journey may hide the earlier swings, so whatever moved then is taken for one.
    """
    scaled = wave.signals / [monitored.limit for monitored in circuit.monitored]
    late = ripple(*window(wave.t, scaled, 0.75))
    if late.size.max() < _FAINTEST_RIPPLE:
        late = ripple(*window(wave.t, scaled, 0.5))  # perhaps the period is long
        early = ripple(*window(wave.t, scaled, 0.1, 0.6))
    else:
        early = ripple(*window(wave.t, scaled, 0.5, 0.75))
    k = int(late.size.argmax())
    # A constraint's integrator and the variables' make a pendulum, so there a swing may take long to die away.
    is_pendulum = len(circuit.dynamics.duals) and late.frequency[k] * circuit.loop_lag < _SLOW_SWING
    before = (early.size if from_equilibrium else early.span)[k]
    if late.size[k] < max(_FAINTEST_RIPPLE, (0.99 if is_pendulum else 0.9) * before):
        return ""
    straightness = 0.3 if late.frequency[k] * circuit.loop_lag < _SLOW_SWING else 0.8
    if _travels(window(wave.t, wave.states, 0.5)[1], straightness):
        return ""  # a state that crosses the ripples of f swings its cosines, and is merely slow
    block, _, limit = circuit.monitored[k]
    return (
        f"{block.kind} {block.name} swings {late.size[k] * limit:.2g} V at about "
        f"{engineering(late.frequency[k], 'Hz', 2)}. Raise ε, lower the gradient gain, or use faster parts."
    )


def _travels(states: np.ndarray, straightness: float) -> bool:
    """Whether the path leads somewhere, and not back and forth."""
    gone = np.linalg.norm(states[-1] - states[0])
    return bool(
        gone > max(REST, straightness * np.linalg.norm(np.diff(states, axis=0), axis=1).sum())
    )


def peaks(circuit: OpAmpCircuit, signals: np.ndarray) -> list[Peak]:
    return [
        Peak(block.name, block.kind, block.term, volts, limit)
        for (block, _, limit), volts in zip(circuit.monitored, np.abs(signals).max(axis=0).tolist())
    ]


def saturation(circuit: OpAmpCircuit, wave: Waveform) -> str:
    least = np.abs(window(wave.t, wave.signals, 0.75)[1]).min(axis=0)
    stuck = [peak for peak in peaks(circuit, least[None]) if peak.overloaded]
    return (
        f"{stuck[0]}, and stays there. Lower supply.level, or use parts with more swing."
        if stuck
        else ""
    )
