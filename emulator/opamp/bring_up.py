"""What to connect to a new board, and what each test point should then show."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from circuits.common.quantities import engineering
from circuits.technologies.opamp.pcb.circuit import AssembledBoard
from circuits.technologies.opamp.pcb.components import GROUND, net_name, nets
from emulator.engines.ngspice import client
from emulator.engines.ngspice.engine import Ngspice
from emulator.engines.protocol import Plan
from emulator.records.rows import Row

_SUPPLY_TOLERANCE, _LOGIC_MARGIN, _METER = 0.03, 0.4, 2e-3


class Probe(Row):
    """In volts. None where ngspice could not tell."""

    test_point: str
    net: str
    held: float | None
    """While the reset holds the network at the start."""
    within: float | None
    """Three standard deviations of `held`, over boards with drawn errors."""
    at_rest: float | None
    carries: str


class Connection(Row):
    pin: str
    net: str
    direction: str
    signal: str
    apply: str
    """For bringing the board up."""


def probes(
    board: AssembledBoard, start: np.ndarray, duration: float, boards: int, workers: int
) -> list[Probe]:
    assembly, state = board.assembly, board.dynamics.to_state(start)
    points = {point.pins[0].net: point.reference for point in assembly.of_kind("test point")}
    signals = tuple(net for net in points if net != GROUND)
    held, *built = _held([board, *map(board.drawn, range(boards))], state, signals, workers)
    ((_, wave),) = Ngspice().run(
        [(replace(board, recorded=signals), state)], Plan(duration, board.solver), 1
    )
    at_rest = held * np.nan if wave.fault or wave.capped else wave.signals[-1]
    errors = [volts - held for volts in built if np.isfinite(volts).all()] or [held * np.nan]
    spread = np.hypot(3 * np.sqrt(np.mean(np.square(errors), axis=0)), _METER)
    spread[np.isin(signals, [port.net for port in assembly.ports if port.kind == "switch"])] = (
        _LOGIC_MARGIN
    )
    found = dict(zip(signals, zip(held, spread, at_rest)))
    found |= {
        net: (volts, _SUPPLY_TOLERANCE * abs(volts), volts)
        for net, volts in assembly.supplies.items()
    }
    shown = {
        net: [None if np.isnan(volts) else round(float(volts), 3) + 0.0 for volts in row]
        for net, row in found.items()
    }
    carried = assembly.captions | {
        b.name: f"{b.term}, at {b.scale:.5g} per volt" for b in board.blocks
    }
    return [
        Probe(
            test_point=reference, net=net_name(net), held=shown[net][0], within=shown[net][1], at_rest=shown[net][2],
            carries=carried.get(net, "supply"),
        )
        for net, reference in points.items()
    ]  # fmt: skip


def _held(
    boards: list[AssembledBoard], state: np.ndarray, signals: tuple[str, ...], workers: int
) -> np.ndarray:
    """Each board's operating point, which is that of its reset."""
    lines = lambda board: [
        *board.body,
        *board.stimulus(state),
        *board.held_inputs,
        board.options(board.solver),
    ]
    jobs = [(client.make_deck(lines(board), signals, scale=signals[0]), ["op"]) for board in boards]
    volts = np.full((len(boards), len(signals)), np.nan)
    for k, output in client.run_all(jobs, workers):
        if output.data.size:
            volts[k] = output.data[1:, 0]
    return volts


def connections(board: AssembledBoard, start: np.ndarray) -> Iterator[Connection]:
    """Every connector pin, but for the ground beside each signal."""
    assembly, members = board.assembly, nets(board.assembly.of_kind("connector"))
    where = {net: f"{part.reference}.{pin.number}" for net, ((part, pin), *_) in members.items()}
    for net, volts in assembly.supplies.items():
        yield Connection(
            pin=where[net], net=net_name(net), direction="in", signal="supply", apply=f"{volts:g} V"
        )
    spans = _spans(board, start)
    for port in assembly.ports:
        span = spans[port.wire]
        shown = lambda volts: engineering(round(port.signal(volts), 9) + 0.0, port.unit, 5)  # noqa: B023
        ends = " and ".join(f"{meaning} at {shown(volts)}" for meaning, volts in span.ends)
        yield Connection(
            pin=where[port.net],
            net=port.net,
            direction="in" if port.incoming else "out",
            signal=f"{span.subject}: {ends}" + ", drawn out of the pin" * (port.unit == "A"),
            apply=shown(span.applied) if port.incoming else "",
        )


class _Span(NamedTuple):
    """What a wire of the design means, with its volts."""

    subject: str
    ends: tuple[tuple[str, float], ...]
    applied: float


def _spans(board: AssembledBoard, start: np.ndarray) -> dict[str, _Span]:
    dynamics, frame = board.dynamics, board.dynamics.frame

    def linear(subject: str, low: float, high: float, volts: float, scaled: float = 0.0) -> _Span:
        return _Span(subject, ((f"{low:.6g}", -volts), (f"{high:.6g}", volts)), volts * scaled)

    spans = {
        wire: _Span(
            f"the {wire} switches", (("closed", 1.0), ("open", 0.0)), float(wire == "reset")
        )
        for wire in ("reset", "run")
    }
    lower, upper, states = (
        frame.center - frame.half_width,
        frame.center + frame.half_width,
        frame.states(start),
    )
    for i, name in enumerate(dynamics.names):
        spans[f"s{i}"] = linear(name, lower[i], upper[i], board.volts[i])
        spans[f"s{i}_dac"] = linear(
            f"the start of {name}", lower[i], upper[i], -board.volts[i], states[i]
        )
    for i, (name, per_unit) in enumerate(zip(dynamics.state_names, board.model.source_volts("t"))):
        reach = board.level / per_unit
        spans[f"t{i}"] = linear(
            f"what is added to the scaled step of {name}",
            -reach,
            reach,
            board.level,
            board.trim_volts[i] / board.level,
        )
    for j, name in enumerate(board.problem.inputs.names):
        ends = frame.inputs.lower[j], frame.inputs.upper[j]
        spans[f"p{j}"] = linear(name, *ends, board.input_scale[j], dynamics.inputs[j])
    return spans
