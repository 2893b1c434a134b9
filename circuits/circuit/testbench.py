"""The decks that put any circuit to work without the emulator.

Each is the circuit's own lines, sources that stand for the controller, and ngspice commands that
print the answer. `Circuit`'s methods of the same names document them.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from circuits.common.errors import InputError
from circuits.common.quantities import positive
from circuits.common.text import comment
from circuits.hardware.saving import toml_lines
from circuits.spice import decks
from circuits.spice import subcircuit as subcircuits
from circuits.spice.subcircuit import SubcircuitPin

if TYPE_CHECKING:
    from circuits.circuit.interface import Circuit

_EARLIEST_READING = 1e-3  # in ε. Under uic, ngspice stores no point at t = 0.
_OVERRUN = 1e-6  # a run goes this fraction past its last reading, which `meas` must lie within


def netlist(circuit: Circuit, state: np.ndarray, duration: float) -> str:
    lines = [*circuit.body, "", "* start", *circuit.stimulus(state), *circuit.held_inputs, ""]
    end_volts = [f"v({node})[last]" for node in circuit.answer_nodes]
    control = decks.tried(circuit.attempts(duration), decks.report(circuit, "final", end_volts))
    return "\n".join([*decks.header(circuit), *lines, *control])


def playback(
    circuit: Circuit,
    state: np.ndarray,
    times: np.ndarray,
    inputs: np.ndarray,
    readings: np.ndarray,
    max_step: float,
) -> str:
    input_volts = circuit.input_volts(circuit.dynamics.scaled(inputs))
    deck_times = times + circuit.reset_time
    sources = [decks.source(f"p{j}", deck_times, volts) for j, volts in enumerate(input_volts.T)]
    lines = [*circuit.body, "", "* start", *circuit.stimulus(state), ""]
    lines += ["* the live inputs", *sources, ""]

    reading_times = np.maximum(readings, _EARLIEST_READING * circuit.epsilon)
    commands = read_at(circuit, circuit.reset_time + reading_times)
    attempts = circuit.attempts(reading_times[-1] * (1 + _OVERRUN), max_step)
    return "\n".join([*decks.header(circuit), *lines, *decks.tried(attempts, commands)])


def read_at(circuit: Circuit, times: np.ndarray) -> list[str]:
    """Commands that print x at the k-th of `times` as read<k>_i, and at the last as final_i."""
    commands = []
    for k, time in enumerate(times.tolist()):
        converting, volts = circuit.sampling(time)
        commands += [*converting, *decks.report(circuit, f"read{k}", volts)]
    return commands + decks.report(circuit, "final", volts)


def replay(circuit: Circuit, states: np.ndarray, durations: np.ndarray) -> str:
    """One transient for each start, reseeded between them as the emulator does it."""
    runs = []
    for k, (state, duration) in enumerate(zip(states, durations.tolist())):
        converting, volts = circuit.sampling(circuit.reset_time + duration)
        printing = [*converting, *decks.report(circuit, f"read{k}", volts)]
        if k == len(states) - 1:
            printing += decks.report(circuit, "final", volts)
        analysis = circuit.analysis(duration * (1 + _OVERRUN))
        runs.append(decks.DeckRun(circuit.reseed(state), analysis, printing))
    lines = [*circuit.body, "", "* start", *circuit.stimulus(states[0]), *circuit.held_inputs, ""]
    control = decks.in_turn(circuit.options(circuit.solver), runs)
    return "\n".join([*decks.header(circuit), *lines, *control])


def cycle_durations(durations: ArrayLike, cycles: int) -> np.ndarray:
    """Seconds for each cycle of a replay, from one value for all or one for each."""
    given = np.ravel(np.asarray(durations, dtype=object))
    if len(given) not in (1, cycles):
        raise InputError(
            f"There are {cycles} starts and {len(given)} durations. "
            "Give one duration for all, or one for each start."
        )
    return np.broadcast_to([positive(value, "s", "A duration") for value in given], cycles)


def subcircuit(circuit: Circuit, state: np.ndarray, name: str | None, start_pins: bool) -> str:
    if name is None:
        name = subcircuits.name_for(circuit.problem.name)
    elif not re.fullmatch(r"[A-Za-z]\w{0,60}", str(name), re.ASCII):
        raise InputError(
            f"{name!r:.60} cannot name a subcircuit. Use a letter, then letters, digits and _."
        )
    dynamics = circuit.dynamics
    inputs, outputs = _signal_pins(circuit)
    lines = [*circuit.body, "", "* reset", *circuit.resettable(state)]
    may_leave_bounds = dynamics.form.leaves_set or not dynamics.has_direct_readout
    library = subcircuits.library(name, lines, inputs, outputs, may_leave_bounds)
    if start_pins:
        lines = [*circuit.body, "", "* reset", *_startable(circuit)]
        library += subcircuits.with_start_pins(f"{name}_start", lines, inputs, outputs)
    settings = ["* The emulator runs it with", f"* {circuit.options(circuit.solver)}"]
    return "\n".join([*decks.header(circuit), *settings, *library])


def has_start_pins(circuit: Circuit) -> bool:
    """Whether the circuit can be exported with a pin for each variable's start."""
    return circuit.dynamics.has_direct_readout and circuit.startable() is not None


def subcircuit_hardware(circuit: Circuit, library: str) -> str:
    """A hardware file that reads the subcircuit with start pins back from the file `library`."""
    from circuits.hardware.description import FORMAT  # pydantic is slow to import

    dynamics = circuit.dynamics
    inputs, outputs = _signal_pins(circuit)
    input_roles = [f"input:{name}" for name in circuit.problem.inputs.names]
    output_roles = [f"output:{name}" for name in dynamics.names]
    start_roles = [f"start:{name}" for name in dynamics.names]
    supplies = [f"supply:{volts:g}V" for volts in subcircuits.supply_volts(circuit.body)]
    signals = dict(zip([*circuit.problem.inputs.names, *dynamics.names], [*inputs, *outputs]))
    section = {
        "file": library,
        "name": f"{subcircuits.name_for(circuit.problem.name)}_start",
        "pins": [*input_roles, *output_roles, *start_roles, "reset", *supplies],
        "epsilon": circuit.epsilon,
        "reset_time": circuit.reset_time or circuit.epsilon,
        "loop_lag": circuit.loop_lag or None,
        "abstol": decks.VENDOR_ABSTOL if circuit.vendor_models else None,
        "scale": {name: float(1 / pin.per_volt) for name, pin in signals.items()},
        "offset": {
            name: float(-pin.center / pin.per_volt) for name, pin in signals.items() if pin.center
        },
    }
    design: dict[str, str | float] = {"form": str(dynamics.form.name)}
    if np.ptp(dynamics.gain) == 0:
        design["gain"] = float(dynamics.gain[0])
    table = {"format": FORMAT, "technology": "subcircuit", "subcircuit": section, "design": design}
    return "\n".join(toml_lines(table)) + "\n"


def _startable(circuit: Circuit) -> list[str]:
    circuit.dynamics.require_direct_readout("A subcircuit with start pins")
    lines = circuit.startable()
    if lines is None:
        raise InputError(
            f"The hardware {circuit.level_name} cannot take its starts from pins. "
            "Leave start_pins out."
        )
    return lines


def _signal_pins(circuit: Circuit) -> tuple[list[SubcircuitPin], list[SubcircuitPin]]:
    """Those of the live inputs, and those of the variables."""
    dynamics = circuit.dynamics
    ranges = dynamics.frame.inputs
    input_names = circuit.problem.inputs.names
    input_nodes = [f"p{j}" for j in range(len(input_names))]
    inputs = _pins(input_nodes, input_names, ranges.center, ranges.width / 2, circuit.input_scale)
    outputs = _pins(
        circuit.answer_nodes,
        dynamics.names,
        dynamics.center,
        dynamics.half_width,
        circuit.answer_volts,
    )
    return inputs, outputs


def _pins(
    nodes: list[str],
    names: tuple[str, ...] | list[str],
    centers: np.ndarray,
    half_widths: np.ndarray,
    full_scale_volts: np.ndarray,
) -> list[SubcircuitPin]:
    """A pin on each node, for the named quantity that it carries."""
    pins = []
    for k, name in enumerate(names):
        volts = full_scale_volts[k]
        half_width = half_widths[k] or 1.0  # an input that has only one value still gets a pin
        pins.append(
            SubcircuitPin(comment(name), nodes[k], centers[k], half_width / volts, abs(volts))
        )
    return pins
