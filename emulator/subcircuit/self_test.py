"""Finds the mistakes in a subcircuit's hardware file that would make every verdict misleading.

The circuit is reset to two opposite starts. Its outputs at the release show whether the reset
arrives, and with which gain and sign. Where it then goes shows a sign that start and output share.
"""

from collections.abc import Sequence

import numpy as np

from circuits.common.errors import InputError
from circuits.common.quantities import engineering, percent
from circuits.common.text import listed
from circuits.technologies.subcircuit.circuit import SubcircuitCircuit
from circuits.technologies.subcircuit.pins import RoleKind
from emulator.engines.protocol import Waveform
from emulator.judge.signs import mirrored_variables
from emulator.transients.simulator import Simulator

_STARTS = (0.8, 0.3)
"""In states: the first variable's start, and the last one's. They differ, to show swapped pins."""
_ARRIVED = 0.1
"""Of full scale. A smaller miss is an error of the circuit, which each run reports for itself."""
_NO_RESPONSE = 0.05
"""An output that moves by less than this share of its start's move does not follow it."""
_SAME_SIZE = 0.03  # in states
_STRAIGHT = 0.9  # of its path: a variable that gets this far from its start does not oscillate
_MOST_POINTS = 3000  # of a run, so that an oscillation is not followed for long


def check_pins(circuit: SubcircuitCircuit) -> None:
    """Raise an `InputError` that names the fault, if the pins do not do what their roles say."""
    n = len(circuit.dynamics.free)
    start = np.linspace(*_STARTS, n)
    scaled = circuit.dynamics.compiled.reduced.region.project(start)
    waves = _from_both_sides(circuit, scaled, circuit.usual_duration)
    if any(wave.fault and len(wave.t) < 2 for wave in waves):
        return  # the run itself will give ngspice's reason
    released = _at_release(waves, n)
    if _miss(released, scaled) > _ARRIVED:
        raise InputError(_reset_fault(circuit, scaled, released))

    ends = [circuit.to_problem(wave.observed[-1]) for wave in waves]
    if not any(wave.fault or wave.capped for wave in waves):
        names = mirrored_variables(circuit, ends)
        if names:
            cause = "the circuit settles on the mirror image of an optimum"
            raise InputError(_wrong_sign(circuit, names, cause, with_start=True))
    climbing = _climbing(circuit, waves)
    if climbing:
        raise InputError(
            f"The output of {listed(climbing)} has the wrong sign in its loop: it runs up the "
            f"gradient, to its limit. Look in {circuit.cell.name} for an inversion that is missing."
        )


def _climbing(circuit: SubcircuitCircuit, waves: Sequence[Waveform]) -> list[str]:
    """The variables that leave each start against their ideal rates, and go straight to a bound."""
    dynamics = circuit.dynamics
    n = len(dynamics.free)
    climbs = np.full(n, not len(dynamics.further_states))  # a dual variable may turn x round
    for wave in waves:
        moves = wave.states - wave.states[0]
        first_move = moves[(np.abs(moves).max(axis=1) > _SAME_SIZE).argmax()]
        opposes = first_move * dynamics.rates(wave.states[:1])[0] < 0
        path_length = np.abs(np.diff(wave.states, axis=0)).sum(axis=0)
        goes_straight = moves[-1] * np.sign(first_move) > _STRAIGHT * path_length
        ends_on_bound = np.abs(wave.states[-1]) > 1 - _SAME_SIZE
        climbs &= (opposes & goes_straight & ends_on_bound)[:n]
    return [name for name, does in zip(dynamics.names, climbs) if does]


def _from_both_sides(
    circuit: SubcircuitCircuit, start: np.ndarray, duration: float
) -> list[Waveform]:
    state = np.pad(start, (0, circuit.dynamics.size - len(start)))
    launches = [(circuit, state), (circuit, -state)]
    return Simulator(rough=True).waveforms(launches, duration, max_points=_MOST_POINTS)


def _at_release(waves: Sequence[Waveform], n: int) -> np.ndarray:
    return np.array([wave.states[0, :n] for wave in waves])


def _miss(released: np.ndarray, start: np.ndarray) -> float:
    """The furthest that a variable lay from its start, as a fraction of full scale."""
    return float(np.abs(released - [start, -start]).max() / 2)


def _reset_fault(circuit: SubcircuitCircuit, start: np.ndarray, released: np.ndarray) -> str:
    """Why the outputs were not at their starts when the reset ended."""
    names = circuit.dynamics.names
    cell = circuit.cell
    missed = f"it misses its start by {percent(_miss(released, start))} of full scale"
    # A primed run begins at the operating point, which is a reset of endless length.
    endless = _at_release(_from_both_sides(circuit.primed, start, circuit.epsilon), len(start))
    if _miss(endless, start) <= _ARRIVED:
        return (
            f"The reset of {cell.name} never arrives: after {engineering(circuit.reset_time, 's')} "
            f"{missed}, though it would get there in the end. Raise subcircuit.reset_time."
        )

    response = (endless[0] - endless[1]) / 2
    gain = response / start
    worst = int(np.abs(endless - [start, -start]).max(axis=0).argmax())
    followed = np.flatnonzero(np.abs(start - response[worst]) < _SAME_SIZE)
    if (np.abs(gain + 1) < 2 * _ARRIVED).any():
        inverted = [name for name, each in zip(names, gain) if abs(each + 1) < 2 * _ARRIVED]
        cause = "during the reset it goes to the negative of its start"
        return _wrong_sign(circuit, inverted, cause, with_start=False)
    if len(followed) == 1 and abs(gain[followed[0]] - 1) > 2 * _ARRIVED:
        return (
            f"The reset of {cell.name} never arrives: {names[worst]} follows the start of "
            f"{names[followed[0]]}. Check the order of subcircuit.pins."
        )
    if abs(gain[worst]) < _NO_RESPONSE:
        return (
            f"The reset of {cell.name} never arrives: with {cell.reset_level:g} V on its reset "
            f"pin, {names[worst]} does not follow its start. Check subcircuit.reset_level, the "
            "supplies, and the order of subcircuit.pins."
        )
    return (
        f"The reset of {cell.name} never arrives: {missed}, and {names[worst]} moves "
        f"{gain[worst]:.2g} times as far as its start. Check subcircuit.reset_level, and the sign "
        "and size of subcircuit.scale and subcircuit.offset."
    )


def _wrong_sign(circuit: SubcircuitCircuit, names: list[str], cause: str, with_start: bool) -> str:
    first = names[0]
    scale = circuit.scales(RoleKind.OUTPUT)[circuit.dynamics.names.index(first)]
    if with_start:
        remedy = f'"{first}" = {-scale:g}'
    else:
        remedy = f'"output:{first}" = {-scale:g}, or likewise for "start:{first}"'
    return (
        f"The output of {listed(names)} has the wrong sign: {cause}. "
        f"Invert it in {circuit.cell.name}, or give subcircuit.scale the entry {remedy}."
    )
