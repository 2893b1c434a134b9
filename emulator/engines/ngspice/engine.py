"""The engine that runs a circuit's own deck."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.spice.options import Solver
from emulator.engines.ngspice import client
from emulator.engines.ngspice.session import Deck, Output
from emulator.engines.protocol import Launch, Plan, Waveform

_Decks = dict[tuple[Solver, int, bool], Deck]
_decks: WeakKeyDictionary[Circuit, _Decks] = WeakKeyDictionary()
_ALTERED = ("dynamics", "model", "asked_trim")
"""The fields that change with a circuit's inputs and trims, which `reseed` sets in a loaded deck."""


class Ngspice:
    name, modelled = "ngspice", False

    def subject(self, circuit: Circuit) -> Circuit:
        return circuit

    def solver(self, wanted: Solver, rough: bool) -> Solver:
        return wanted

    def patient(self, solver: Solver) -> Solver:
        return solver._replace(abstol=1e3 * solver.abstol, newton=10 * solver.newton)

    def run(
        self, launches: Sequence[Launch], plan: Plan, workers: int
    ) -> Iterator[tuple[int, Waveform]]:
        analysis = lambda circuit: circuit.analysis(plan.duration, plan.max_step, plan.from_zero)
        jobs = [
            (_deck(circuit, plan), [*circuit.reseed(state), analysis(circuit)])
            for circuit, state in launches
        ]
        for index, output in client.run_all(jobs, workers):
            yield index, _waveform(*launches[index], plan, jobs[index][0], output)


@dataclass(frozen=True)
class _Netlist:
    """Equal for the copies that `at` and `trimmed` make. Holding one keeps the ids in the key from being used again."""

    key: tuple[object, ...]
    circuit: Circuit = field(compare=False)


@lru_cache(maxsize=64)
def _shared(_: _Netlist) -> _Decks:
    return {}


def _decks_of(circuit: Circuit) -> _Decks:
    if not len(circuit.dynamics.inputs) and not getattr(circuit, "asked_trim", ()):
        return {}
    same = [
        id(getattr(circuit, each.name)) for each in fields(circuit) if each.name not in _ALTERED
    ]
    return _shared(_Netlist((type(circuit), circuit.dynamics.target_jacobian, *same), circuit))


def _deck(circuit: Circuit, plan: Plan) -> Deck:
    if (known := _decks.get(circuit)) is None:
        known = _decks[circuit] = _decks_of(circuit)
    key = plan.solver, plan.max_points, plan.until_settled
    if key not in known:
        sources = [*circuit.stimulus(np.zeros(circuit.dynamics.size)), *circuit.held_inputs]
        lines = [*circuit.body, *sources, circuit.options(plan.solver)]
        deck = client.make_deck(lines, circuit.nodes, plan.max_points)
        known[key] = deck._replace(until_settled=plan.until_settled)
    return known[key]


def _waveform(
    circuit: Circuit, state: np.ndarray, plan: Plan, deck: Deck, output: Output
) -> Waveform:
    n, rows, fault = len(state), output.data.T, ""
    if not np.isfinite(rows).all():
        rows, fault = (
            rows[: np.isfinite(rows).all(axis=1).argmin()],
            "a voltage became infinite or NaN",
        )
    t = rows[:, 0] - circuit.reset_time
    capped = output.stalled or (len(t) >= deck.max_points and t[-1] > 0)
    if not capped and (not len(t) or t[-1] < plan.duration * (1 - 1e-6)):
        fault = fault or output.reason
    first = int(np.searchsorted(t, 1e-9 * circuit.reset_time, "right"))
    # The release is a breakpoint of an op-amp deck. Under `uic`, ngspice leaves t = 0 out.
    start = (
        rows[first - 1, 1:]
        if first
        else np.concatenate([state * circuit.volts, np.zeros(len(circuit.nodes) - n)])
    )
    volts = np.vstack([start, rows[first:, 1:]])
    t = np.concatenate([[0.0], t[first:]])
    if not fault and not capped:
        t[-1] = plan.duration
    return Waveform(
        t, circuit.states(volts[:, :n]), volts[:, n:], fault, capped, output.seconds, output.stalled
    )
