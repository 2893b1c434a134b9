"""Finds in a waveform the faults that only real parts have: oscillation, and overload."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circuits.circuit.capabilities import BlockLabel, Labelled, MonitoredNode
from circuits.circuit.interface import Circuit
from circuits.common.quantities import engineering
from circuits.networks.dynamics import Dynamics
from circuits.networks.equilibria import find_equilibrium
from emulator.engines.protocol import Waveform
from emulator.transients.trajectory import Peak
from emulator.transients.verdicts import SETTLED_WITHIN, window

EQUATION_SWINGS = (
    "The equation itself does that, so no other parts or ε would help. "
    "Use a network with more damping."
)

# What counts as ripple
_FEWEST_POINTS = 12
_DEAD_BAND = 1 / 8  # of the peak-to-peak size. A crossing of the trend must pass through it.
_FEWEST_CROSSINGS = 4  # two whole cycles
_POINTS_FOR_A_CROSSING = 3  # with fewer, it is the solver that rings
_FAINTEST_RIPPLE = 2e-5  # of a signal's limit; the solver's own noise is below this

# What counts as an oscillation. A swing is slow if it makes fewer cycles than this in the loop's
# lag. The lag itself rings faster, so a slow swing comes from the equation.
_SLOW_SWING = 0.02
# A ripple that keeps this much of its earlier size does not die away. A dual variable and the
# variables make a lightly damped pendulum, so their slow swing must keep more.
_SUSTAINED = 0.9
_SUSTAINED_WITH_DUALS = 0.99
# A path whose ends lie this fraction of its length apart is going somewhere.
_STRAIGHT = 0.8
_STRAIGHT_IF_SLOW = 0.3


class Ripple(NamedTuple):
    """Each field has a value for every column of a waveform."""

    size: np.ndarray
    """Peak to peak where the column swings, and 0 elsewhere."""
    frequency: np.ndarray
    span: np.ndarray
    """Peak to peak about the trend, whether it swings or not."""


def ripple(t: np.ndarray, values: np.ndarray) -> Ripple:
    """The swings of each column about its straight trend."""
    if len(t) < _FEWEST_POINTS:
        return Ripple(*np.zeros((3, values.shape[1])))
    # A zigzag from one point to the next is the solver's ringing, and this filter removes it.
    values = (values[:-2] + 2 * values[1:-1] + values[2:]) / 4
    t = t[1:-1]

    deviation = _detrended(t, values)
    span = np.ptp(deviation, axis=0)
    sides = np.where(np.abs(deviation) > span * _DEAD_BAND, np.sign(deviation), 0.0)
    crossings = np.array([np.count_nonzero(np.diff(side[side != 0])) for side in sides.T])
    swings = (crossings >= _FEWEST_CROSSINGS) & (len(t) >= _POINTS_FOR_A_CROSSING * crossings)
    return Ripple(np.where(swings, span, 0.0), crossings / (2 * np.ptp(t)), span)


def _detrended(t: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each column less its least-squares line."""
    length = np.ptp(t)
    position = 2 * (t - t[0]) / length - 1 if length else np.linspace(-1, 1, len(t))
    line = np.column_stack([np.ones(len(t)), position])
    return values - line @ np.linalg.lstsq(line, values, rcond=None)[0]


def oscillation(circuit: Circuit, wave: Waveform, from_equilibrium: bool = False) -> str:
    """Describe a swing that does not die away over the second half of the run. Empty if none.

    Unless the run began at an equilibrium, its approach may hide the earlier swings. All of the
    earlier movement is then taken for one.
    """
    nodes, volts = _watched(circuit, wave)
    scaled = volts / [node.limit for node in nodes]
    late = ripple(*window(wave.t, scaled, 0.75))
    if late.size.max() >= _FAINTEST_RIPPLE:
        early = ripple(*window(wave.t, scaled, 0.5, 0.75))
    else:  # perhaps the period is long
        late = ripple(*window(wave.t, scaled, 0.5))
        early = ripple(*window(wave.t, scaled, 0.1, 0.6))

    worst = int(late.size.argmax())
    size = late.size[worst]
    frequency = late.frequency[worst]
    earlier_size = early.size[worst] if from_equilibrium else early.span[worst]
    is_slow = frequency * circuit.loop_lag < _SLOW_SWING
    is_pendulum = is_slow and len(circuit.dynamics.further_states) > 0
    sustained = _SUSTAINED_WITH_DUALS if is_pendulum else _SUSTAINED
    if size < max(_FAINTEST_RIPPLE, sustained * earlier_size):
        return ""

    # A state that crosses the ripples of f swings the blocks that compute them. It is only slow.
    _, late_states = window(wave.t, wave.states, 0.5)
    if _travels(late_states, _STRAIGHT_IF_SLOW if is_slow else _STRAIGHT):
        return ""
    block, _, limit = nodes[worst]
    remedy = circuit.advice.oscillation
    if not circuit.dynamics.is_known_to_converge and circles_undamped(circuit.dynamics, wave):
        remedy = EQUATION_SWINGS
    return (
        f"{block.kind} {block.name} swings {size * limit:.2g} V at about "
        f"{engineering(frequency, 'Hz', 2)}. {remedy}"
    )


def circles_undamped(dynamics: Dynamics, wave: Waveform) -> bool:
    """Whether the run's second half goes round an equilibrium at which the ideal equation rings."""
    t, states = window(wave.t, wave.states, 0.5)
    mean = np.trapezoid(states, t, axis=0) / np.ptp(t)
    center = find_equilibrium(dynamics.target_jacobian, np.append(mean, dynamics.inputs))
    found = dynamics.classify(center[: dynamics.size])
    return found.oscillates and found.remaining <= SETTLED_WITHIN


def _watched(
    circuit: Circuit, wave: Waveform
) -> tuple[Sequence[MonitoredNode[Labelled]], np.ndarray]:
    """The monitored nodes and their volts. With none, the states stand in, at their full scale."""
    if circuit.monitored:
        return circuit.monitored, wave.signals
    states = zip(circuit.dynamics.state_names, circuit.state_nodes, np.abs(circuit.volts).tolist())
    nodes = [
        MonitoredNode(BlockLabel(name, "state", name), node, full_scale)
        for name, node, full_scale in states
    ]
    return nodes, wave.states * circuit.volts


def _travels(states: np.ndarray, straightness: float) -> bool:
    """Whether the path leads somewhere, and not back and forth."""
    displacement = np.linalg.norm(states[-1] - states[0])
    path_length = np.linalg.norm(np.diff(states, axis=0), axis=1).sum()
    return bool(displacement > max(SETTLED_WITHIN, straightness * path_length))


def peaks(circuit: Circuit, signals: np.ndarray) -> list[Peak]:
    """The largest magnitude of each monitored node. `signals` has a column of volts for each."""
    largest = np.abs(signals).max(axis=0).tolist()
    return [
        Peak(block.name, block.kind, block.term, volts, limit)
        for (block, _, limit), volts in zip(circuit.monitored, largest)
    ]


def saturation(circuit: Circuit, wave: Waveform) -> str:
    """Describe a node that is overloaded all through the last quarter of the run. Empty if none."""
    _, late_signals = window(wave.t, wave.signals, 0.75)
    smallest = np.abs(late_signals).min(axis=0)
    for peak in peaks(circuit, smallest[None]):
        if peak.overloaded:
            return f"{peak}, and stays there. {circuit.advice.saturation}"
    return ""
