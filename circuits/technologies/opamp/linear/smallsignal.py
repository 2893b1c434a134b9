"""The blocks linearised about one operating point: their DC gains, and their frequency response."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from circuits.networks.equilibria import find_equilibrium
from circuits.technologies.opamp.blocks import INVERTING, PINS, REFERENCES, Block, BlockKind, Law
from circuits.technologies.opamp.passes.layout import Layout
from circuits.technologies.opamp.passes.sizing import diode_capacitance, node_capacitance

_ON_BOUND = 0.998
"""A state beyond this share of its bound or clamp is held by it.

The states here are solved equilibria, so this is far tighter than in the range analysis, which
must allow for equilibria that it has not seen.
"""
_CUT_OFF = 1e-3
"""Of the signal level. The output of a one-sided integrator that is off floats within this."""
_DIFFERENCE_STEP = 1e-7
"""Of the signal level, for the slope of a nonlinear block by central differences."""
_LEAST_RECTIFIER_OUTPUT = 0.01
"""In volts. It keeps the lag of a rectifier at 0 V finite."""
_REGULARISATION = 1e-12
"""Of each row of the coupling. It keeps a flat direction finite, as a huge sensitivity."""
_SWITCH_TERMINALS = 3
"""At an integrator's summing node: both ends of the run switch, and one of the reset switch."""

Response = tuple[float, list[float]]
"""A block's output in volts, and its slope against each input."""


class Point(NamedTuple):
    """An operating point."""

    volts: dict[str, float]
    """On each wire."""
    slopes: dict[str, list[float]]
    """Of each block's output, against each of its inputs. An integrator's are those of its rate."""
    clamped: set[str]
    """The integrators that their diodes hold."""


@dataclass(frozen=True, eq=False)
class SmallSignal(Layout):
    """A layout that can be linearised."""

    # The operating point

    def at(self, state: np.ndarray, inputs: np.ndarray | None = None) -> Point:
        """The operating point at an equilibrium of the exact equation, which may be a rough one.

        Approximated functions move the equilibrium. Beside a nonsmooth point, a tiny move changes
        the slopes completely, so the blocks' own equilibrium is found first.
        """
        inputs = self.dynamics.inputs if inputs is None else inputs
        if self.approximated:
            state, _ = self.split(find_equilibrium(self.approximated, np.append(state, inputs)))
        return self.linearised(state, inputs)

    def linearised(self, state: np.ndarray, inputs: np.ndarray) -> Point:
        """The operating point at just this state, which is taken to be near an equilibrium."""
        volts = self._source_and_state_volts(state, inputs)

        # At an equilibrium, a variable that is off its bounds has an idle limiter. A rough state
        # may have a gradient step large enough to trip the limiter, which is therefore ignored.
        is_inside = np.abs(state[: self.dynamics.started_variables]) < _ON_BOUND
        idle: set[str] = set()
        for limiter, inside in zip(self._limiters, is_inside):
            if inside:
                idle |= limiter

        slopes = {}
        clamped = set()
        for block in self.blocks:
            output, slopes[block.name] = self._respond(block, volts, block.name in idle)
            if block.kind != BlockKind.INTEGRATOR:
                volts[block.name] = output
            elif _is_held(block, volts[block.name], output, self.level):
                clamped.add(block.name)
        return Point(volts, slopes, clamped)

    def _source_and_state_volts(self, state: np.ndarray, inputs: np.ndarray) -> dict[str, float]:
        volts = {wire: sign * self.level for wire, sign in REFERENCES.items()}
        volts |= dict.fromkeys([*self.scales, "0"], 0.0)  # the trim DACs stay at 0 V
        input_volts = inputs * self.source_volts("p")
        volts |= {f"p{j}": value for j, value in enumerate(input_volts.tolist())}
        volts |= {f"s{i}": value for i, value in enumerate((state * self.volts).tolist())}
        return volts

    @cached_property
    def _limiters(self) -> list[set[str]]:
        """For each integrator, the blocks of the limiter that lies ahead of it."""
        if self.dynamics.form.leaves_set:  # its limiters follow the integrators
            return []
        return [self._limiter_feeding(block) for block in self.integrators]

    def _limiter_feeding(self, block: Block) -> set[str]:
        names = set()
        for wire in block.inputs:
            source = self.block_named.get(wire.removesuffix("n"))  # look through an inverter
            if source and source.limiting:
                names.add(source.name)
                names |= self._limiter_feeding(source)
        return names

    def _respond(self, block: Block, volts: dict[str, float], idle: bool) -> Response:
        if block.law:
            return self._law_response(block.law, volts[block.inputs[0]])
        if block.pins:
            return self._multiplier_response(block, volts)
        return _stage_response(block, volts, idle)

    def _law_response(self, law: Law, volts: float) -> Response:
        step = _DIFFERENCE_STEP * self.level
        below, output, above = law(volts + np.array([-step, 0, step])).tolist()
        return output, [(above - below) / (2 * step)]

    def _multiplier_response(self, block: Block, volts: dict[str, float]) -> Response:
        """Of a multiplier or a divider. Both are linear in x."""
        x1, x2, y1, y2, z = (volts[block.wire(pin)] for pin in PINS)
        x = x1 - x2
        y = y1 - y2
        unit = getattr(self.hardware, block.section).scale
        if block.kind == BlockKind.MULTIPLIER:
            by_x = block.polarity * y / unit
            by_y = block.polarity * x / unit
        else:
            denominator = max(y, block.least_denominator)
            by_x = block.polarity * unit / denominator
            by_y = -by_x * x / denominator
        slopes = dict(zip(PINS, (by_x, -by_x, by_y, -by_y, 1.0)))
        return by_x * x + z, [slopes[pin] for pin in block.pins]

    # The frequency response

    def denominator(self, block: Block, point: Point | None = None) -> tuple[float, float, float]:
        """The (a, b, c) for which the block passes 1 / (1 + a s + b s^2 + c s^3) of its DC gain.

        With no operating point, each signal is taken to be at half of its peak.
        """
        hardware = self.hardware
        if block.kind == BlockKind.ATTENUATOR:
            return self.stages[block.name].feedback * node_capacitance(hardware), 0.0, 0.0
        if block.kind in (BlockKind.MULTIPLIER, BlockKind.DIVIDER):
            delay, inner_lag = getattr(hardware, block.section).lags
            delay /= self._speed(block, point)
            return delay, delay * inner_lag, 0.0
        if block.kind not in INVERTING:
            return 1 / (math.tau * getattr(hardware, block.section).bandwidth), 0.0, 0.0
        if block.kind == BlockKind.INTEGRATOR:  # `integrator_leak` holds the rest
            first, second = self.opamp_lags
            return first, first * second, 0.0
        volts = point.volts[block.name] if point else block.peak / 2
        return self._inverting_denominator(block, volts)

    def _speed(self, block: Block, point: Point | None) -> float:
        """The share of its full speed that a part has. A divider's falls with its denominator."""
        if block.kind != BlockKind.DIVIDER:
            return 1.0
        wire = block.wire("y1")
        volts = point.volts[wire] if point else self.block_named.get(wire, block).peak / 2
        return self.hardware.divider.speed_at(max(volts, block.least_denominator))

    def _inverting_denominator(self, block: Block, volts: float) -> tuple[float, float, float]:
        """Expand 1 + s Rf Cf + (noise_gain + s Rf (Cf + Cn)) / A(s).

        Cf is across the feedback resistor Rf, Cn is from the summing node to ground, and A(s) is
        the op-amp's open-loop gain.
        """
        hardware = self.hardware
        stage = self.stages[block.name]
        first, second = self.opamp_lags
        across = stage.capacitance + diode_capacitance(block, hardware, volts)
        feedback_lag = stage.feedback * across
        node_lag = feedback_lag + stage.feedback * node_capacitance(hardware)
        if block.kind == BlockKind.RECTIFIER:
            # Near 0 V its diode carries little current, and takes up most of the loop gain.
            slowdown = 1 + hardware.diode.knee / max(abs(volts), _LEAST_RECTIFIER_OUTPUT)
            first *= slowdown
            feedback_lag *= slowdown
        return (
            feedback_lag + stage.noise_gain * first,
            first * (node_lag + stage.noise_gain * second),
            first * node_lag * second,
        )

    @cached_property
    def opamp_lags(self) -> tuple[float, float]:
        """The two time constants of the open-loop gain A(s) = 1 / (s first (1 + s second)).

        The op-amp is taken to drive half of the load current that it can.
        """
        opamp = self.hardware.opamp
        loading = 1 + opamp.output_resistance / opamp.min_load / 2
        return loading / (math.tau * opamp.gbw), 1 / (math.tau * opamp.second_pole)

    def integrator_leak(self, block: Block, s: np.ndarray | complex) -> np.ndarray | complex:
        """What the op-amp's finite speed adds to the leak: (noise_gain + s R Cn) / A(s)."""
        stage = self.stages[block.name]
        first, second = self.opamp_lags
        noise_gain = stage.noise_gain + s * stage.feedback * self._integrator_node_capacitance
        return noise_gain * s * first * (1 + s * second)

    @cached_property
    def _integrator_node_capacitance(self) -> float:
        switches = _SWITCH_TERMINALS * self.hardware.parasitic("switch.capacitance")
        return node_capacitance(self.hardware) + switches

    def lag(self, block: Block) -> float:
        """The block's own time constant, in seconds."""
        return self.denominator(block)[0]

    def loop_lag(self) -> float:
        """The sum of the lags along the slowest path round the loop, in seconds."""
        return self._loop_lag

    @cached_property
    def _loop_lag(self) -> float:
        states = {block.name for block in self.integrators}
        delay: dict[str, float] = {}
        for block in self.blocks:
            # A path starts at a state or a source, neither of which has a delay.
            arrivals = [delay.get(wire, 0.0) for wire in block.inputs if wire not in states]
            delay[block.name] = self.lag(block) + max(arrivals, default=0.0)
        return max(delay.values())

    # The response at DC

    def coupling(self, point: Point) -> sparse.csc_array:
        """The matrix C of C dv = e, in which errors e at the blocks' outputs change them by dv.

        Row k is block k's equation at equilibrium: leak * dv_k - sum(slopes * dv_inputs) = e_k.
        A clamped integrator's is dv_k = e_k.
        """
        index = {block.name: k for k, block in enumerate(self.blocks)}
        diagonal = []
        off_diagonal = []
        for k, block in enumerate(self.blocks):
            if block.name in point.clamped:
                diagonal.append((k, k, 1.0))
                continue
            diagonal.append((k, k, block.leak))
            for wire, slope in zip(block.inputs, point.slopes[block.name]):
                if slope and wire in index:
                    off_diagonal.append((k, index[wire], -slope))
        rows, columns, values = zip(*diagonal, *off_diagonal)
        return sparse.csc_array((values, (rows, columns)), (len(index), len(index)))

    def factored(self, point: Point) -> SuperLU:
        """The LU factors of the coupling, with a trace of extra leak on every block."""
        coupling = self.coupling(point)
        leak = _REGULARISATION * abs(coupling).sum(axis=1) + 1e-300
        return splu(sparse.csc_array(coupling + sparse.diags_array(leak)))

    def readout(self, point: Point) -> sparse.csc_array:
        """Shaped (blocks, variables): the answer's change for each volt, in full scales."""
        weights = []
        for block in self.answer_blocks:
            # Where the answer is the state's projection, a state beyond a bound does not move it.
            state = point.volts[block.name] * block.scale
            is_beyond = self.dynamics.form.leaves_set and abs(state) > 1
            weights.append(0.0 if is_beyond else block.scale / 2)
        row_of = {block.name: row for row, block in enumerate(self.blocks)}
        places = ([row_of[block.name] for block in self.answer_blocks], range(len(weights)))
        return sparse.csc_array((weights, places), shape=(len(self.blocks), len(weights)))

    def influence(self, point: Point) -> dict[str, np.ndarray]:
        """For each block, how far a volt of error at its output moves each variable."""
        adjoint = self.factored(point).solve(self.readout(point).toarray(), "T")
        return dict(zip(self.block_named, adjoint))


def _stage_response(block: Block, volts: dict[str, float], idle: bool) -> Response:
    """Of a block whose inputs are resistors. In an idle limiter, only the rectifiers are off."""
    sign = -1 if block.kind in INVERTING else 1
    unlimited = sign * sum(gain * volts[wire] for gain, wire in zip(block.gains, block.inputs))
    is_rectifier = block.kind == BlockKind.RECTIFIER

    output = unlimited
    if is_rectifier:
        output = unlimited if unlimited * block.polarity > 0 else 0.0
    if block.clamp and block.kind != BlockKind.INTEGRATOR:
        output = min(max(output, -block.clamp), block.clamp)

    is_linear = not is_rectifier if idle else output == unlimited
    return output, [sign * gain if is_linear else 0.0 for gain in block.gains]


def _is_held(integrator: Block, volts: float, drive: float, level: float) -> bool:
    """Whether diodes hold an integrator: at its clamp or, if it is one-sided, at zero."""
    if integrator.one_sided and volts * integrator.polarity <= _CUT_OFF * level:
        return True
    return _presses_on_clamp(integrator, volts, drive)


def _presses_on_clamp(integrator: Block, volts: float, drive: float) -> bool:
    """Whether an integrator is at its clamp, and its inputs push it further out."""
    if not integrator.clamp or abs(volts) < _ON_BOUND * integrator.clamp:
        return False
    rate = drive - integrator.leak * volts
    return rate * volts > 0
