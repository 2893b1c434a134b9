"""A PCB's deck in a running ngspice transient, of which only the connectors can be reached."""

import weakref
from collections.abc import Mapping

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError, SimulatorError
from circuits.technologies.opamp.pcb.circuit import BEYOND_THE_CONNECTORS, AssembledBoard
from circuits.technologies.opamp.pcb.deck import supply_lines
from circuits.technologies.opamp.pcb.ports import CABLE
from emulator.engines.ngspice import client, paused
from emulator.engines.pool import Function, Pool

_LONGEST_STEP = 20  # in ε
_MOST_STEPS = 2e9  # ngspice counts them in 32 bits
_GRAIN = 1e-10  # of the longest step: ngspice passes over a corner that is nearer
_EARLY = 1e-13  # the share by which a pause is set early, so that rounding cannot pass it
_COMMANDS_OF_A_BOARD = (".subckt", ".ends", ".model", ".param", ".func", ".global")


class Connectors:
    """It stands for the cables, and for ideal DACs, ADCs and supplies at their far ends.

    A pin is named by its net. It carries volts, or for a current DAC the amperes that it draws.
    """

    def __init__(self, pcb: AssembledBoard, deck: str) -> None:
        ports = pcb.assembly.ports
        self._levels = {port.net: port.signal(0.0) for port in ports if port.incoming}
        self._letters = {port.net: "i" if port.unit == "A" else "v" for port in ports}
        self._outputs = [port.net for port in ports if not port.incoming]
        self._edge = pcb.hardware.switch.time
        max_step = _LONGEST_STEP * pcb.epsilon
        self._grain = _GRAIN * max_step

        lines = [*_on_the_board(deck, [port.net for port in ports]), *supply_lines(pcb.assembly)]
        # With both switches open there is no operating point, so it starts in reset.
        self._levels |= {port.net: port.signal(1.0) for port in ports if port.wire == "reset"}
        for net, level in self._levels.items():
            lines.append(f"{self._source(net)} {net} 0 PWL(0 {level!r} 1 {level!r})")
        lines += [f"Ccable_{port.net} {port.net} 0 {CABLE!r}" for port in ports]
        lines.append(f"{pcb.options(pcb.solver)} minbreak={self._grain:.3g}")
        lines += [f".{pcb.analysis(_MOST_STEPS * max_step, max_step)}", ".save none"]
        self._deck = client.make_deck(lines, self._outputs)
        self._pool = Pool()
        self.close = weakref.finalize(self, self._pool.close)
        self._time = 0.0
        self._run(paused.start, [], until=0.0)

    def drive(self, levels: Mapping[str, float]) -> None:
        """Take some pins to new levels, which lasts as long as a switch takes to change over."""
        end = self._time + self._edge
        commands = []
        for net, level in levels.items():
            ramp = f"{self._time!r} {self._levels[net]!r} {end!r} {float(level)!r}"
            commands.append(f"alter @{self._source(net)}[pwl] = [ {ramp} ]")
            self._levels[net] = float(level)
        self._run_to(end, commands)

    def wait(self, seconds: float) -> None:
        self._run_to(self._time + seconds, [])

    def measure(self, net: str) -> float:
        """The volts on an output's pin now."""
        return float(self._volts[self._outputs.index(net)])

    def _source(self, net: str) -> str:
        return f"{self._letters[net]}pin_{net}"

    def _run_to(self, end: float, commands: list[str]) -> None:
        pause = end * (1 - _EARLY) - 2 * self._grain
        if pause > self._time:
            stretch = paused.Stretch(commands, [end], pause, caps.TIME_POINTS, record=False)
            self._run(paused.advance, stretch, until=pause * (1 - _EARLY))

    def _run(self, function: Function, job: object, until: float) -> None:
        ((_, result),) = self._pool.run(function, [(self._deck, job)], 1, client.timeout())
        output = client.output_of(self._deck, result)
        if not output.data.size or output.data[0, -1] < until or not np.isfinite(output.data).all():
            raise SimulatorError(f"The simulation of the PCB gave up: {output.reason}.")
        self._time = float(output.data[0, -1])
        self._volts = output.data[1:, -1]


def _on_the_board(deck: str, nets: list[str]) -> list[str]:
    """The lines of board.cir that are the PCB's own components, without its test bench."""
    board, marker, _ = deck.partition(BEYOND_THE_CONNECTORS)
    words = set(board.split())
    missing = [net for net in nets if net not in words]
    if not marker or missing:
        lack = f"has no connector pin {missing[0]}" if marker else "is no board.cir"
        raise InputError(f"The deck {lack}. Export this circuit again with `neurospice board`.")
    lines = [line.strip() for line in board.splitlines()]
    lines = [line for line in lines if line and not line.startswith("*")]
    for line in lines:
        if line.startswith(".") and line.split()[0].lower() not in _COMMANDS_OF_A_BOARD:
            raise InputError(f"A PCB holds only components and models. Remove {line!r:.60}.")
    return lines
