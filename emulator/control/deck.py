"""One deck that holds a circuit, its plant, and the sample-and-hold stages between them.

    plant -> sample and hold -> input sources -> circuit -> actuator's limits -> [latch] -> plant

The circuit's analog output drives the plant all the time, so its settling acts on the plant. Only a
controller that plans for a delay has the latch, which passes the output on when that has gone by.

A held input must move as the circuit's own sources would: in a straight line, over their settling
time. So it is a blend of two held values, the new sample and the one before. Just ahead of each
sample, three things happen in turn, none of which moves the input: the old value is overwritten
with the new, the blend swings to the old, and the new value tracks the plant.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.spice import decks
from circuits.spice.retries import ATTEMPTS, Retry
from emulator.control.plants import (
    CLOSED,
    CONTROL,
    SAMPLED_STATE,
    STATE,
    LoopPlant,
    disturbance_sources,
    node_names,
)
from emulator.control.scenario import EDGE, Scenario

DEMAND = "loop_demand"
"""The first move as the circuit gives it, ahead of the actuator's limits."""

_OVERRANGE = 1.1
"""A sampled input saturates at this multiple of the range that the circuit is built for."""
_HOLD_FARADS = 1e-24
"""So small a charge takes no part in ngspice's step control, so a sample costs only a few steps."""
_TRACKING = 1e-6
"""The time constant with which a closed switch tracks, as a share of an edge."""
_STEP_ERROR = 1e-6
"""Of full scale. Feedback corrects the plant's path, so a tighter one would only cost time."""
_STEPS_IN_A_SAMPLE = 20
_FINEST_DAC = 2**14
"""A DAC with more codes than this is taken to be continuous."""


class _InputSource(NamedTuple):
    """The transfer curve of a live input's source, with the gain, offset and steps of any DAC.

    It rises from `lowest` by `swing` volts in equal `steps`, over `span` of the scaled input from
    `first`. Beyond that it is flat.
    """

    first: float
    span: float
    lowest: float
    swing: float
    steps: int

    @classmethod
    def of(cls, scaled: np.ndarray, volts: np.ndarray) -> "_InputSource":
        jumps = np.flatnonzero(np.diff(volts))
        if not len(jumps):
            return cls(0.0, 1.0, float(volts[0]), 0.0, 1)
        first = float(scaled[jumps[0]])
        span = float(scaled[jumps[-1] + 1]) - first
        return cls(first, span, float(volts[0]), float(volts[-1] - volts[0]), len(jumps))

    def formula(self, scaled: str) -> str:
        share = f"(({scaled}-({self.first!r}))/{self.span!r})"
        if self.steps <= _FINEST_DAC:
            share = f"(floor({share}*{max(self.steps - 1, 1)})+1)/{self.steps}"
        return f"{self.lowest!r}+({self.swing!r})*min(max({share},0),1)"


@dataclass(frozen=True, eq=False)
class LoopDeck:
    """The loop closes at `closing_time` on the deck's clock, with the first sample."""

    circuit: Circuit
    scenario: Scenario
    plant: LoopPlant
    closing_time: float

    @property
    def nodes(self) -> list[str]:
        """What a run records: the states, the controls, and the demands."""
        model = self.scenario.plant
        controls = node_names(CONTROL, model.controls)
        return [*node_names(STATE, model.states), *controls, *node_names(DEMAND, model.controls)]

    @cached_property
    def lines(self) -> list[str]:
        circuit = self.circuit
        return [
            *circuit.body,
            "",
            "* start",
            *circuit.stimulus(self._start()),
            "",
            "* the sampled inputs",
            *self._clocks(),
            *self._fed_back_inputs(),
            *self._external_inputs(),
            "",
            "* the actuator",
            *self._actuator(),
            "",
            "* the plant",
            *disturbance_sources(self.scenario, self.closing_time),
            *self.plant.lines(),
            "",
        ]

    def settings(self, attempt: Retry) -> tuple[str, str]:
        """The `.options` line and the analysis of one attempt."""
        circuit = self.circuit
        solver = circuit.solver._replace(step_error=max(circuit.solver.step_error, _STEP_ERROR))
        solver = attempt.solver(solver, shunted=False)  # a shunt would drain the held values
        options = " ".join([circuit.options(solver), *self.plant.options(solver)])
        end = self.closing_time + self.scenario.times[-1] + self._edge
        from_zero = attempt.from_zero or self.plant.starts_from_zero
        max_step = self.scenario.sample_time / _STEPS_IN_A_SAMPLE
        return options, circuit.analysis(end - circuit.reset_time, max_step, from_zero)

    def standalone(self) -> str:
        """The deck for `ngspice -b`, which prints the plant's state at sample k as state<k>_i."""
        commands = []
        for k, time in enumerate((self.closing_time + self.scenario.times[1:]).tolist(), 1):
            for i in range(self.scenario.plant.states):
                commands.append(f"meas tran state{k}_{i} find v({STATE}{i}) at={time:.15g}")
        control = decks.tried([self.settings(attempt) for attempt in ATTEMPTS], commands)
        return "\n".join([*decks.header(self.circuit), *self.lines, *control])

    @property
    def _edge(self) -> float:
        return EDGE * self.scenario.sample_time

    @cached_property
    def _idle_move(self) -> np.ndarray:
        return self.scenario.idle_move(self.plant.initial)

    def _start(self) -> np.ndarray:
        """The circuit is reset to the idle move, all along the horizon."""
        problem = self.circuit.problem
        moves = problem.region.project(np.resize(self._idle_move, problem.n))
        return self.circuit.start(moves)

    # From the plant to the circuit

    @cached_property
    def _sample_times(self) -> np.ndarray:
        """On the deck's clock. A plant that waits for the loop to close needs no first sample."""
        times = self.closing_time + self.scenario.times[:-1]
        return times if self.plant.starts_from_zero else times[1:]

    @property
    def _rise(self) -> float:
        """Seconds that an input takes to reach a new sample."""
        return max(self.circuit.input_time, self._edge)

    def _clocks(self) -> list[str]:
        edge = self._edge
        samples = self._sample_times
        swing = [(-3 * edge, 1), (-2 * edge, 0), (0.0, 0), (self._rise, 1)]
        blend = [(time + offset, value) for time in samples for offset, value in swing]
        closing = [(0.0, 1.0)]
        if self.closing_time:
            closing = [(max(self.closing_time - edge, 0.0), 0.0), (self.closing_time, 1.0)]
        return [
            self._pulses("loop_copy", samples - 3 * edge),
            decks.pwl("Vloop_blend loop_blend 0", [(0.0, 1), *blend]),
            self._pulses("loop_sample", samples),
            decks.pwl(f"V{CLOSED} {CLOSED} 0", closing),
        ]

    def _pulses(self, node: str, ends: np.ndarray) -> str:
        """A clock that closes a switch for a moment, up to each of these times."""
        shape = [(-2 * self._edge, 0), (-self._edge, 1), (0.0, 0)]
        points = [(end + offset, value) for end in ends for offset, value in shape]
        return decks.pwl(f"V{node} {node} 0", [(0.0, 0), *(each for each in points if each[0] > 0)])

    def _hold(self, node: str, source: str, clock: str, start: float) -> list[str]:
        """An ideal switch and a capacitor: `node` takes the expression `source` on each pulse."""
        siemens = _HOLD_FARADS / (_TRACKING * self._edge)
        return [
            f"B{node} 0 {node} I={siemens!r}*v({clock})*({source}-v({node}))",
            f"C{node} {node} 0 {_HOLD_FARADS!r}",
            f".ic v({node})={float(start)!r}",
        ]

    def _fed_back_inputs(self) -> list[str]:
        """The measured state and, with a delay, the previous move."""
        model = self.scenario.plant
        lines = []
        for i, start in enumerate(self.plant.initial):
            lines += self._sampled_input(i, f"{SAMPLED_STATE}{i}", f"{STATE}{i}", start)
        if model.delay:
            for i, start in enumerate(self._idle_move):
                index = model.external_inputs.stop + i
                lines += self._sampled_input(index, f"loop_last{i}", f"{CONTROL}{i}", start)
        return lines

    def _sampled_input(self, index: int, held: str, source: str, start: float) -> list[str]:
        """Drive the circuit's input `index` with the node `source`, as it is held on `held`."""
        before = f"{held}_before"
        new_volts = self._input_formula(index, f"v({held})")
        old_volts = self._input_formula(index, f"v({before})")
        blend = f"v(loop_blend)*({new_volts})+(1-v(loop_blend))*({old_volts})"
        return [
            *self._hold(held, f"v({source})", "loop_sample", start),
            *self._hold(before, f"v({held})", "loop_copy", start),
            f"Bp{index} p{index} 0 V={blend}",
        ]

    @cached_property
    def _sources(self) -> list[_InputSource]:
        """They are read off `input_volts`, so that any technology's will do."""
        scaled = np.linspace(-_OVERRANGE, _OVERRANGE, 8 * _FINEST_DAC + 1)
        inputs = len(self.circuit.problem.inputs)
        curves = self.circuit.input_volts(np.tile(scaled[:, None], inputs))
        return [_InputSource.of(scaled, volts) for volts in curves.T]

    def _input_formula(self, index: int, value: str) -> str:
        """The volts for an input's `value`, which is an expression in the problem's units."""
        ranges = self.circuit.dynamics.frame.inputs
        center = float(ranges.center[index])
        half_width = float(ranges.width[index] / 2) or 1.0
        return self._sources[index].formula(f"({value}-({center!r}))/{half_width!r}")

    def _external_inputs(self) -> list[str]:
        """The references and disturbances are known ahead, so their samples are plain sources."""
        circuit = self.circuit
        scenario = self.scenario
        samples = scenario.script.at(scenario.times[:-1])
        volts = circuit.input_volts(circuit.dynamics.scaled(samples))
        starts = self.closing_time + scenario.times[1:-1]
        times = np.append(0.0, np.column_stack([starts, starts + self._rise]))
        staircase = np.repeat(volts, 2, axis=0)[:-1]
        sources = []
        for j in range(samples.shape[1])[scenario.plant.external_inputs]:
            sources.append(decks.source(f"p{j}", times, staircase[:, j]))
        return sources

    # From the circuit to the plant

    def _actuator(self) -> list[str]:
        scenario = self.scenario
        limits = scenario.control_range
        lines = []
        if scenario.plant.delay:
            lines.append(self._pulses("loop_latch", self.closing_time + scenario.move_times))
        for i, idle in enumerate(self._idle_move.tolist()):
            lines.append(f"B{DEMAND}{i} {DEMAND}{i} 0 V={self._variable(i)}")
            move = f"min(max(v({DEMAND}{i}),{float(limits.lower[i])!r}),{float(limits.upper[i])!r})"
            if scenario.plant.delay:
                lines += self._hold(f"loop_latched{i}", move, "loop_latch", idle)
                move = f"v(loop_latched{i})"
            drive = f"v({CLOSED})*{move}+(1-v({CLOSED}))*({idle!r})"
            lines.append(f"B{CONTROL}{i} {CONTROL}{i} 0 V={drive}")
        return lines

    def _variable(self, index: int) -> str:
        """An expression for one of the problem's variables, from the circuit's own node."""
        circuit = self.circuit
        dynamics = circuit.dynamics
        if index not in dynamics.free:
            return repr(float(circuit.problem.lower[index]))
        position = dynamics.free.tolist().index(index)
        per_volt = float(dynamics.half_width[position] / circuit.answer_volts[position])
        center = float(dynamics.center[position])
        return f"{center!r}+({per_volt!r})*v({circuit.answer_nodes[position]})"
