"""What to connect to a new PCB, and what each of its test points should then show."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from circuits.common.quantities import engineering
from circuits.technologies.opamp.pcb.circuit import AssembledBoard
from circuits.technologies.opamp.pcb.components import GROUND, net_name, nets
from circuits.technologies.opamp.pcb.ports import Port
from emulator.engines.ngspice import client
from emulator.records.rows import Row
from emulator.transients.simulator import Simulator

_SUPPLY_TOLERANCE = 0.03
"""The share by which a bench supply may be off."""
_LOGIC_MARGIN = 0.4
"""Volts by which a logic level may be off."""
_METER_ERROR = 2e-3
"""Volts that a hand-held meter adds."""


class Probe(Row):
    """One test point. Its values are in volts, or None where ngspice could not tell."""

    test_point: str
    net: str
    held: float | None
    """While the reset holds the network at the start."""
    within: float | None
    """Three standard deviations of `held`, over the Monte Carlo samples."""
    at_rest: float | None
    """Once the network has settled."""
    carries: str


class Connection(Row):
    """One pin of a connector."""

    pin: str
    net: str
    direction: str
    signal: str
    apply: str
    """What to put on it to bring the PCB up."""


class _Scale(NamedTuple):
    """What the volts on a wire of the design mean."""

    subject: str
    ends: tuple[tuple[str, float], ...]
    """The meaning of each end of its range, and the volts there."""
    applied: float
    """The volts for the bring-up."""


def probes(
    pcb: AssembledBoard, start: np.ndarray, duration: float, samples: int, workers: int
) -> list[Probe]:
    """Every test point, with the network held at `start` and `duration` seconds after release."""
    assembly = pcb.assembly
    state = pcb.dynamics.to_state(start)
    test_points = {point.pins[0].net: point.reference for point in assembly.of_kind("test point")}
    signals = tuple(net for net in test_points if net != GROUND)
    drawn = [pcb.drawn(seed) for seed in range(samples)]
    held, *held_samples = _held_volts([pcb, *drawn], state, signals, workers)
    spread = _spread(held, held_samples)
    logic = [port.net for port in assembly.ports if port.kind == "switch"]
    spread[np.isin(signals, logic)] = _LOGIC_MARGIN
    settled = _settled_volts(pcb, state, signals, duration)

    expected = dict(zip(signals, zip(held, spread, settled)))
    for net, volts in assembly.supplies.items():
        when_held, _, when_settled = expected.get(net, (volts, 0.0, volts))
        expected[net] = (when_held, _SUPPLY_TOLERANCE * abs(volts), when_settled)
    captions = assembly.captions | {
        block.name: f"{block.term}, at {block.scale:.5g} per volt" for block in pcb.blocks
    }
    rows = []
    for net, reference in test_points.items():
        when_held, within, when_settled = map(_to_millivolts, expected[net])
        rows.append(
            Probe(
                test_point=reference,
                net=net_name(net),
                held=when_held,
                within=within,
                at_rest=when_settled,
                carries=captions.get(net, "supply"),
            )
        )
    return rows


def _to_millivolts(volts: float) -> float | None:
    """Rounded to the millivolt. Adding zero turns -0.0 into 0.0."""
    return None if np.isnan(volts) else round(float(volts), 3) + 0.0


def _held_volts(
    pcbs: list[AssembledBoard], state: np.ndarray, signals: tuple[str, ...], workers: int
) -> np.ndarray:
    """A row for each PCB: its operating point, which is that of its reset. NaN if there is none."""
    jobs = []
    for pcb in pcbs:
        lines = [*pcb.body, *pcb.stimulus(state), *pcb.held_inputs, pcb.options(pcb.solver)]
        jobs.append((client.make_deck(lines, signals, scale=signals[0]), ["op"]))
    volts = np.full((len(pcbs), len(signals)), np.nan)
    for k, output in client.run_all(jobs, workers):
        if output.data.size:
            volts[k] = output.data[1:, 0]
    return volts


def _settled_volts(
    pcb: AssembledBoard, state: np.ndarray, signals: tuple[str, ...], duration: float
) -> np.ndarray:
    (wave,) = Simulator().waveforms([(replace(pcb, recorded=signals), state)], duration)
    if wave.fault or wave.capped:
        return np.full(len(signals), np.nan)
    return wave.signals[-1]


def _spread(nominal: np.ndarray, samples: list[np.ndarray]) -> np.ndarray:
    """Three standard deviations about the nominal volts, with the meter's own error."""
    errors = [volts - nominal for volts in samples if np.isfinite(volts).all()]
    if not errors:
        return np.full(len(nominal), np.nan)
    deviation = np.sqrt(np.mean(np.square(errors), axis=0))
    return np.hypot(3 * deviation, _METER_ERROR)


def connections(pcb: AssembledBoard, start: np.ndarray) -> Iterator[Connection]:
    """Every connector pin, but for the ground beside each signal."""
    assembly = pcb.assembly
    pin_of = {}
    for net, members in nets(assembly.of_kind("connector")).items():
        connector, pin = members[0]
        pin_of[net] = f"{connector.reference}.{pin.number}"
    for rail in assembly.supplies:
        feed = assembly.feeds.get(rail)
        net = feed.net if feed else GROUND
        yield Connection(
            pin=pin_of[net],
            net=net_name(net),
            direction="in",
            signal="supply",
            apply=f"{feed.volts if feed else 0:g} V",
        )
    scales = _scales(pcb, start)
    for port in assembly.ports:
        scale = scales[port.wire]
        ends = " and ".join(f"{end} at {_at_the_pin(port, volts)}" for end, volts in scale.ends)
        signal = f"{scale.subject}: {ends}"
        if port.unit == "A":
            signal += ", drawn out of the pin"
        yield Connection(
            pin=pin_of[port.net],
            net=port.net,
            direction="in" if port.incoming else "out",
            signal=signal,
            apply=_at_the_pin(port, scale.applied) if port.incoming else "",
        )


def _at_the_pin(port: Port, volts: float) -> str:
    """The voltage or current at a connector's pin that stands for these volts in the design."""
    return engineering(round(port.signal(volts), 9) + 0.0, port.unit, 5)


def _scales(pcb: AssembledBoard, start: np.ndarray) -> dict[str, _Scale]:
    """For each wire that reaches a connector."""
    dynamics = pcb.dynamics
    switch_levels = (("closed", 1.0), ("open", 0.0))
    scales = {
        "reset": _Scale("the reset switches", switch_levels, 1.0),
        "run": _Scale("the run switches", switch_levels, 0.0),
    }
    lower = dynamics.center - dynamics.half_width
    upper = dynamics.center + dynamics.half_width
    states = dynamics.compiled.to_reduced(start)
    for i, name in enumerate(dynamics.names):
        scales[pcb.answer_nodes[i]] = _linear(name, lower[i], upper[i], pcb.answer_volts[i])
    for i, name in enumerate(dynamics.names[: dynamics.started_variables]):
        volts = -pcb.volts[i]  # the reset stage inverts
        scales[f"s{i}_dac"] = _linear(f"the start of {name}", lower[i], upper[i], volts, states[i])
    trimmed = [*dynamics.state_names, *dynamics.names]  # the states, and then any readouts
    trims = zip(trimmed, pcb.model.source_volts("t"), pcb.trim_volts)
    for i, (name, volts_per_unit, trim) in enumerate(trims):
        most = pcb.level / volts_per_unit
        subject = f"what is added to the scaled step of {name}"
        scales[f"t{i}"] = _linear(subject, -most, most, pcb.level, trim / pcb.level)
    span = dynamics.frame.inputs
    for j, name in enumerate(pcb.problem.inputs.names):
        volts = pcb.input_scale[j]
        scales[f"p{j}"] = _linear(name, span.lower[j], span.upper[j], volts, dynamics.inputs[j])
    return scales


def _linear(subject: str, low: float, high: float, volts: float, applied: float = 0.0) -> _Scale:
    """A quantity that is `low` at -volts and `high` at +volts. `applied` is scaled to -1..1."""
    return _Scale(subject, ((f"{low:.6g}", -volts), (f"{high:.6g}", volts)), volts * applied)
