"""A plant that is the user's own SPICE subcircuit, such as a switching converter."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from circuits.common.errors import InputError, choose
from circuits.common.text import AnyPath, listed
from circuits.spice import decks
from circuits.spice.options import CAREFUL_PIVOT, Solver
from circuits.spice.vendor import Subcircuit, read_subcircuit
from emulator.control.plants import (
    CONTROL,
    DISTURBANCE,
    STATE,
    LoopPlant,
    RunningPlant,
    disturbance_sources,
    node_names,
)
from emulator.control.scenario import EDGE, Scenario
from emulator.engines.ngspice import client, paused
from emulator.engines.ngspice.session import Output
from emulator.engines.pool import Function, Pool

_GROUND = "ground"
_SAME_STATE = 0.01
"""Of the range of x0. A plant that starts this near to the wanted state starts there."""
_SOLVER = Solver(step_error=1e-6, newton=1e-4, method="gear", abstol=1e-9)
"""For the plant alone. Its absolute tolerance also serves beside the circuit."""
_CHARGE = 1e-10
"""In coulombs. Step control ignores errors far below this, as on a switch's stray capacitance."""
_STEPS_IN_A_SAMPLE = 20
_MOST_POINTS_IN_A_STEP = 100_000
_GRAIN = 1e-9
"""Of a sample. ngspice takes times that are this close for one."""


class SubcircuitPlant(LoopPlant):
    """It starts from its own initial conditions, and cannot wait for the circuit's reset.

    So it runs for a whole number of samples under the idle move, which keeps a modulator's carrier
    in step with the sampling.
    """

    starts_from_zero = True

    def __init__(
        self, scenario: Scenario, file: AnyPath, name: str | None, pins: str | Sequence[str] | None
    ) -> None:
        self._scenario = scenario
        found = read_subcircuit(Path(file).expanduser(), name, "Set --plant-name to")
        self._nodes = _connections(scenario, found, pins)
        self._subcircuit = _starting_at(found, scenario.initial)
        self.name = str(found)
        guess = scenario.state_range.center if scenario.initial is None else scenario.initial
        with self._started(scenario.idle_move(guess), scenario.sample_time) as running:
            self.initial = running.state
        self._check_start()

    def closing_time(self, reset_time: float) -> float:
        sample_time = self._scenario.sample_time
        return sample_time * max(math.ceil(reset_time / sample_time), 1)

    def lines(self) -> list[str]:
        subcircuit = self._subcircuit
        return [*subcircuit.lines, f"Xloop_plant {' '.join(self._nodes)} {subcircuit.called}"]

    def options(self, solver: Solver) -> list[str]:
        """A circuit's own settings suit milliamperes, and a well-scaled matrix."""
        return [f"abstol={max(solver.abstol, _SOLVER.abstol):g}", f"pivrel={CAREFUL_PIVOT:g}"]

    @contextmanager
    def alone(self, closing_time: float) -> Iterator[RunningPlant]:
        idle = self._scenario.idle_move(self.initial)
        with self._started(idle, closing_time) as running:
            running.advance(idle, 0.0)
            yield running

    @contextmanager
    def _started(self, control: np.ndarray, closing_time: float) -> Iterator["_PausedPlant"]:
        pool = Pool()
        try:
            yield _PausedPlant(self._scenario, self.lines(), control, closing_time, pool)
        finally:
            pool.close()

    def _check_start(self) -> None:
        asked = self._scenario.initial
        if asked is None:
            return
        if (np.abs(self.initial - asked) > _SAME_STATE * self._scenario.state_range.width).any():
            found = ", ".join(f"{value:.4g}" for value in self.initial)
            raise InputError(
                f"The plant's own initial conditions start it at {found}, and not at --initial. "
                "Leave that out, or give the subcircuit the parameters x0_0, x0_1, ... and use "
                "them as in IC={x0_0}."
            )


def _starting_at(subcircuit: Subcircuit, initial: np.ndarray | None) -> Subcircuit:
    """With the initial state in its parameters x0_0, x0_1, ..., as far as it has them."""
    if initial is None:
        return subcircuit
    values = {f"x0_{i}": value for i, value in enumerate(initial.tolist())}
    known = {name: value for name, value in values.items() if name in subcircuit.adjustable}
    return subcircuit.adjusted(known, {})


def _connections(
    scenario: Scenario, subcircuit: Subcircuit, pins: str | Sequence[str] | None
) -> list[str]:
    """The deck's node for each pin. By default they are u, the disturbances, x and any ground."""
    plant = scenario.plant
    vectors = (
        ("u", CONTROL, plant.controls),
        ("disturbance", DISTURBANCE, plant.E.shape[1]),
        ("x", STATE, plant.states),
    )
    needed = {f"{role}[{i}]": f"{node}{i}" for role, node, size in vectors for i in range(size)}
    if pins is None:
        roles = list(needed)
        if len(subcircuit.ports) == len(roles) + 1:
            roles.append(_GROUND)
    else:
        words = pins.replace(",", " ").split() if isinstance(pins, str) else pins
        roles = [choose("role of a plant's pin:", word, [*needed, _GROUND]) for word in words]
    has_each_once = all(roles.count(role) == 1 for role in needed)
    if len(roles) != len(subcircuit.ports) or not has_each_once:
        raise InputError(
            f"The plant {subcircuit.subcircuit} has the pins {listed(subcircuit.ports)}. It needs "
            f"one for each of {listed(list(needed))}, and may have more for {_GROUND}. "
            "Put them in that order, or give each pin's role with --plant-pins."
        )
    return ["0" if role == _GROUND else needed[role] for role in roles]


class _PausedPlant:
    """The plant in a transient of its own, which pauses whenever its controls are to change."""

    def __init__(
        self,
        scenario: Scenario,
        lines: list[str],
        control: np.ndarray,
        closing_time: float,
        pool: Pool,
    ) -> None:
        self._pool = pool
        self._closing_time = closing_time
        self._sample_time = scenario.sample_time
        self._control = control
        self._clock = 0.0
        sources = [
            decks.pwl(f"V{CONTROL}{i} {CONTROL}{i} 0", [(0.0, value), (1.0, value)])
            for i, value in enumerate(control.tolist())
        ]
        step = self._sample_time / _STEPS_IN_A_SAMPLE
        end = closing_time + scenario.times[-1] + self._sample_time
        settings = [
            _SOLVER.options(1.0, _CHARGE, CAREFUL_PIVOT),
            f".options minbreak={_GRAIN * self._sample_time:.3g}",
            f".tran {EDGE * step:.12g} {end:.15g} 0 {step:.12g} uic",
        ]
        lines = [*lines, *sources, *disturbance_sources(scenario, closing_time), *settings]
        self._deck = client.make_deck(lines, node_names(STATE, scenario.plant.states))
        self._take(self._call(paused.start, []), reach=0.0)

    def advance(self, control: np.ndarray, until: float) -> tuple[np.ndarray, np.ndarray]:
        arrival = self._clock + EDGE * self._sample_time
        end = self._closing_time + until
        commands = [
            f"alter @v{CONTROL}{i}[pwl] = [ {self._clock!r} {old!r} {arrival!r} {new!r} ]"
            for i, (old, new) in enumerate(zip(self._control.tolist(), control.tolist()))
        ]
        corners = [arrival, end] if arrival < end else [end]
        pause = end - 2 * _GRAIN * self._sample_time
        stretch = paused.Stretch(commands, corners, pause, _MOST_POINTS_IN_A_STEP, record=True)
        output = self._call(paused.advance, stretch)
        self._take(output, reach=pause - _GRAIN * self._sample_time)
        self._control = control
        return output.data[0] - self._closing_time, output.data[1:].T

    def _call(self, function: Function, job: object) -> Output:
        ((_, result),) = self._pool.run(function, [(self._deck, job)], 1, client.timeout())
        return client.output_of(self._deck, result)

    def _take(self, output: Output, reach: float) -> None:
        """Move on to the last point of a stretch, which must have come as far as `reach`."""
        times = output.data[0]
        if not len(times) or times[-1] < reach or not np.isfinite(output.data).all():
            raise InputError(
                f"ngspice cannot simulate the plant, even with no circuit: {output.reason}. "
                "Check that the subcircuit runs alone, and that it drives each state's pin."
            )
        self._clock = float(times[-1])
        self.state = output.data[1:, -1]
