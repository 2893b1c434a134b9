"""The engine that runs a circuit's own deck."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from circuits.circuit.interface import Circuit
from emulator.engines.extension import extension_of
from emulator.engines.ngspice import client
from emulator.engines.ngspice.open_transient import NOT_FINITE, NgspiceTransient
from emulator.engines.ngspice.session import Deck, Output
from emulator.engines.ngspice.settings import solver_for
from emulator.engines.protocol import Engine, Launch, OpenTransient, Plan, Waveform

_NEARLY_FINISHED = 1 - 1e-6
"""The share of its duration from which a run counts as finished. The deck rounds the end time."""
_AT_RELEASE = 1e-9
"""A time point within this share of the reset time is the release itself."""

_Decks = dict[tuple[object, ...], Deck]
"""One circuit's decks, by the parts of a plan that a deck's text depends on."""
_decks: WeakKeyDictionary[Circuit, _Decks] = WeakKeyDictionary()


class Ngspice(Engine):
    """Runs decks in worker processes, which keep a circuit loaded from one start to the next."""

    name = "ngspice"

    def run(
        self, launches: Sequence[Launch], plan: Plan, workers: int
    ) -> Iterator[tuple[int, Waveform]]:
        if launches:
            _self_test(launches[0][0])
        jobs = []
        for circuit, state in launches:
            analysis = circuit.analysis(plan.duration, plan.max_step, plan.attempt.from_zero)
            jobs.append((_deck(circuit, plan), [*circuit.reseed(state), analysis]))
        for index, output in client.run_all(jobs, workers):
            deck, _ = jobs[index]
            yield index, _waveform(launches[index], plan.duration, deck, output)

    def open(self, circuit: Circuit, plan: Plan, record: bool) -> OpenTransient:
        _self_test(circuit)
        return NgspiceTransient(circuit, plan, record)


def _self_test(circuit: Circuit) -> None:
    """A vendor's model with its pins in the wrong order would run, and give nonsense."""
    extension_of(circuit.hardware).self_test(circuit)


@dataclass(frozen=True)
class _Netlist:
    """A key that is equal for the copies of a circuit that `at` and `trimmed` make."""

    key: tuple[object, ...]
    circuit: Circuit = field(compare=False)
    """Holding one of them keeps the ids in the key from being used again."""


@lru_cache(maxsize=64)
def _shared_decks(_: _Netlist) -> _Decks:
    return {}


def _decks_of(circuit: Circuit) -> _Decks:
    """Circuits that differ only in inputs and trims share decks, so a worker need not reload."""
    if not len(circuit.dynamics.inputs) and not circuit.has_trim_dacs:
        return {}
    unaltered = [
        id(getattr(circuit, each.name))
        for each in fields(circuit)
        if each.name not in circuit.reseeded_fields
    ]
    key = (type(circuit), circuit.dynamics.target_jacobian, *unaltered)
    return _shared_decks(_Netlist(key, circuit))


def _deck(circuit: Circuit, plan: Plan) -> Deck:
    known = _decks.get(circuit)
    if known is None:
        known = _decks[circuit] = _decks_of(circuit)
    key = (
        plan.accuracy,
        plan.tighten,
        plan.undamped,
        plan.attempt,
        plan.max_points,
        plan.until_settled,
    )
    deck = known.get(key)
    if deck is None:
        lines = [
            *circuit.body,
            *circuit.stimulus(np.zeros(circuit.dynamics.size)),
            *circuit.held_inputs,
            circuit.options(solver_for(circuit, plan)),
        ]
        deck = client.make_deck(lines, circuit.nodes, plan.max_points)
        deck = known[key] = deck._replace(until_settled=plan.until_settled)
    return deck


def _waveform(launch: Launch, duration: float, deck: Deck, output: Output) -> Waveform:
    """Cut the reset off ngspice's output, and tell whether the run reached its end."""
    circuit, state = launch
    points = output.data.T
    fault = ""
    if not np.isfinite(points).all():
        first_bad = np.isfinite(points).all(axis=1).argmin()
        points = points[:first_bad]
        fault = NOT_FINITE
    t = points[:, 0] - circuit.reset_time
    capped = output.stalled or (len(t) >= deck.max_points and t[-1] > 0)
    finished = len(t) > 0 and t[-1] >= duration * _NEARLY_FINISHED
    if not (fault or capped or finished):
        fault = output.reason

    released = int(np.searchsorted(t, _AT_RELEASE * circuit.reset_time, "right"))
    if released:  # the release is a breakpoint of a deck that has a reset
        start = points[released - 1, 1:]
    else:  # under `uic`, ngspice leaves t = 0 out
        start = circuit.start_volts(state)
    volts = np.vstack([start, points[released:, 1:]])
    t = np.concatenate([[0.0], t[released:]])
    if not fault and not capped:
        t[-1] = duration
    states, readout, signals = circuit.split(volts)
    return Waveform(
        t, states, signals, fault, capped, output.seconds, output.stalled, output.lost, readout
    )
