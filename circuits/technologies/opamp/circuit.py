"""The op-amp circuit: its parts, and the controller's converters and reseed cycle around them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.quantities import count
from circuits.networks.dynamics import Dynamics
from circuits.spice import decks
from circuits.spice.options import Solver
from circuits.technologies.ideal.circuit import BehavioralCircuit
from circuits.technologies.opamp import cycle
from circuits.technologies.opamp.blocks import Block
from circuits.technologies.opamp.compiler import compile_network
from circuits.technologies.opamp.functions import Approximated
from circuits.technologies.opamp.linear.sensitivity import nominal_offset
from circuits.technologies.opamp.linear.stability import LinearModel
from circuits.technologies.opamp.parts import netlist
from circuits.technologies.opamp.parts.converters import Bank
from circuits.technologies.opamp.parts.inventory import Part, make_parts, output_pin
from circuits.technologies.opamp.parts.mismatch import Mismatch, with_noise
from circuits.technologies.opamp.parts.nonidealities import remedies
from circuits.technologies.opamp.passes.sizing import diode_capacitance
from circuits.technologies.opamp.spec import Hardware


class MonitoredNode(NamedTuple):
    """A node that can overload, and the voltage at which it does."""

    block: Block
    node: str
    limit: float


class Prediction(NamedTuple):
    """What the linear model says of one rest."""

    epsilon: float
    """The least at which the loop is stable, and its parts can follow."""
    settling_time: float
    offset: np.ndarray
    """Each variable's error with no scatter, in box widths."""


def compile_circuit(
    dynamics: Dynamics, hardware: Hardware, epsilon: float | None, builder: Callable[..., Circuit]
) -> OpAmpCircuit:
    made = compile_network(
        dynamics, hardware, epsilon, trims=hardware.design.calibrate or hardware.design.refine > 0
    )
    notes = (*dynamics.notes, *made.notes)
    return OpAmpCircuit(
        dynamics,
        made.epsilon,
        hardware,
        notes,
        epsilon is None,
        builder,
        made.model,
        made.parts,
        made.approximations,
    )


@lru_cache(maxsize=8)
def _mismatch(model: LinearModel, epsilon: float) -> Mismatch:
    return Mismatch(make_parts(model, epsilon), model.hardware, model.level)


@dataclass(frozen=True, eq=False, repr=False)
class OpAmpCircuit(Circuit):
    hardware: Hardware
    model: LinearModel
    parts: tuple[Part, ...]
    approximations: tuple[Approximated, ...] = ()
    """The functions that are made from parts on sale, or could not be."""
    brief_reset: bool = False
    switches: cycle.Switches = cycle.RUN
    asked_trim: tuple[float, ...] = ()

    # Gear's method, since the trapezoidal rule rings on poles that are far faster than the step.
    solver = Solver(step_error=1e-7, newton=1e-4, method="gear", abstol=1e-9)
    horizon = 200.0

    @property
    def blocks(self) -> Sequence[Block]:
        return self.model.blocks

    @property
    def block_named(self) -> dict[str, Block]:
        return self.model.block_named

    @property
    def level(self) -> float:
        return self.model.level

    @property
    def volts(self) -> np.ndarray:
        return self.model.volts

    @property
    def loop_lag(self) -> float:
        return self.model.loop_lag()

    @property
    def amplifiers(self) -> int:
        """One network's op-amps, without the converters' stages and the references' buffers."""
        each = {"opamp": 1, "divider": self.hardware.divider.dividing_amplifiers}
        return sum(each.get(block.section, 0) for block in self.blocks)

    @property
    def multiplier_ics(self) -> int:
        """Those that divide are among them."""
        return sum(block.kind in ("multiplier", "divider") for block in self.blocks)

    def predict(self, state: np.ndarray) -> Prediction:
        loop = self.model.loop(state, self.dynamics.inputs)
        time = float(loop.settling_times(np.array([self.epsilon]))[0])
        return Prediction(loop.limit.epsilon, time, nominal_offset(self.model, loop.point))

    def at(self, inputs: Any) -> OpAmpCircuit:
        dynamics = self.dynamics.at(inputs)
        return replace(self, dynamics=dynamics, model=replace(self.model, dynamics=dynamics))

    def drawn(self, seed: int, network: int = 0) -> OpAmpCircuit:
        seed, network = (
            count(number, "A board's seed or network", 2**63, least=0) for number in (seed, network)
        )
        parts = _mismatch(self.model, self.epsilon).draw(seed, network)
        return replace(self, parts=parts, seed=(seed, network), asked_trim=())

    def improvements(self) -> Iterator[tuple[str, Circuit]]:
        pinned = self.hardware.set({"supply.level": self.level})
        for name, changes in remedies(
            self.hardware, self.blocks, self.parts if self.seed else ()
        ).items():
            yield name, self.rebuilt(hardware=pinned.set(changes))

    def noisy(self, seed: int, interval: float, samples: int) -> OpAmpCircuit:
        """With seeded white noise on every amplifier and multiplier, for `samples` intervals from the release."""
        times = interval * np.arange(samples + 1)
        return replace(
            self, parts=with_noise(self.parts, self.hardware, times, np.random.default_rng(seed))
        )

    @cached_property
    def primed(self) -> OpAmpCircuit:
        """With its reset cut short, as an operating point has done that work. Multipliers start where they are told."""
        return replace(self, brief_reset=True)

    @cached_property
    def held(self) -> OpAmpCircuit:
        """With the reset switch left closed. A state then rests where its rate is hold_stiffness * (s - start)."""
        return replace(self, switches=cycle.HOLD)

    @cached_property
    def idle(self) -> OpAmpCircuit:
        """With both switches left open, so that each integrator drifts by its own bias current."""
        return replace(self, switches=cycle.IDLE)

    @cached_property
    def hold_stiffness(self) -> np.ndarray:
        return cycle.run_ohms(self.model) / cycle.reset_ohms(
            self.model, _mismatch(self.model, self.epsilon).parts
        )

    @cached_property
    def time_constants(self) -> np.ndarray:
        """Each integrator's own eps, as designed. Its capacitor is rounded, and its diodes add to it."""
        blocks = self.model.integrators
        farads = cycle.values(
            _mismatch(self.model, self.epsilon).parts, [f"C{block.name}" for block in blocks]
        )
        return cycle.run_ohms(self.model) * (
            farads + [diode_capacitance(block, self.hardware) for block in blocks]
        )

    @cached_property
    def trimmable(self) -> OpAmpCircuit:
        """The same board with a trim DAC for each state. Its other parts keep their errors."""
        if len(self.trim_range):
            return self
        made = compile_network(self.dynamics, self.hardware, self.epsilon, trims=True)
        board = replace(self, epsilon=made.epsilon, model=made.model, parts=made.parts)
        return board.drawn(*self.seed) if self.seed else board

    def trimmed(self, rates: np.ndarray) -> OpAmpCircuit:
        """With the trim DACs set to add `rates` to each state's gradient step, as far as they reach."""
        return replace(
            self.trimmable, asked_trim=tuple(np.broadcast_to(rates, self.dynamics.size).tolist())
        )

    @property
    def trim(self) -> np.ndarray:
        return np.array(self.asked_trim or np.zeros(self.dynamics.size))

    @property
    def trim_range(self) -> np.ndarray:
        """Empty with no trim DACs."""
        return self.level / np.abs(self.model.source_volts("t"))

    @property
    def trim_volts(self) -> np.ndarray:
        per_unit = self.model.source_volts("t")
        return self.banks["trim"].volts(self.trim[: len(per_unit)] * per_unit)

    @property
    def input_scale(self) -> np.ndarray:
        """Volts for a scaled input of 1. They are negative where that saves an inverter."""
        return self.model.source_volts("p")

    def input_volts(self, scaled: np.ndarray) -> np.ndarray:
        volts = scaled * self.input_scale
        return self.banks["input"].volts(volts) if self.hardware.inputs.source == "dac" else volts

    @cached_property
    def banks(self) -> dict[str, Bank]:
        """The converters of each kind."""
        return {
            kind: Bank.of(kind, self.parts, self.hardware, self.level)
            for kind in ("dac", "adc", "input", "trim")
        }

    def dac_volts(self, state: np.ndarray) -> np.ndarray:
        """The DACs' outputs for the codes nearest to the variables of `state`. The reset stage inverts them."""
        n = len(self.dynamics.free)
        return -self.banks["dac"].volts(state[..., :n] * self.volts[:n])

    def reading(self, states: np.ndarray) -> np.ndarray:
        """Only the variables have ADCs."""
        n, read = len(self.dynamics.free), states.astype(float)
        read[..., :n] = self.banks["adc"].read(states[..., :n] * self.volts[:n]) / self.volts[:n]
        return read

    @cached_property
    def body(self) -> list[str]:
        drawn = (
            [f"* Network {self.seed[1]} of board {self.seed[0]}, with its drawn errors."]
            if self.seed
            else []
        )
        return drawn + netlist.netlist(
            self.blocks, self.parts, self.hardware, self.level, self.reset_time
        )

    @cached_property
    def monitored(self) -> list[MonitoredNode]:
        active = [block for block in self.blocks if block.kind != "attenuator"]
        limits = {block.name: getattr(self.hardware, block.section).swing for block in active}
        for block in active:
            for wire in limits.keys() & block.inputs if block.pins else ():
                limits[wire] = min(
                    limits[wire], 1.2 * getattr(self.hardware, block.kind).input_range
                )
        return [MonitoredNode(block, output_pin(block), limits[block.name]) for block in active]

    @cached_property
    def nodes(self) -> list[str]:
        return [*self.ideal.nodes, *(monitored.node for monitored in self.monitored)]

    @cached_property
    def ideal(self) -> Circuit:
        return BehavioralCircuit(
            self.dynamics, self.epsilon, None, self.dynamics.notes, False, self.builder
        )

    @cached_property
    def reset_time(self) -> float:
        """Long enough for the capacitors to cross the whole box to within a 16-bit step."""
        hardware = self.hardware
        if self.brief_reset:
            return 2 * hardware.switch.time
        constant = cycle.reset_constants(self.model, self.parts).max() + self.loop_lag
        waits = (
            self.banks["dac"].time + 2 * hardware.switch.time + 2 * self.level / hardware.opamp.slew
        )
        return float(f"{waits + 17 * math.log(2) * constant:.3g}")

    @property
    def readout_time(self) -> float:
        return self.banks["adc"].time

    @property
    def refinement_time(self) -> float:
        """What a round of refinement takes besides settling: reading, a digital gradient, trimming and a reset."""
        return (
            self.readout_time
            + self.hardware.controller.latency
            + self.hardware.trim.time
            + self.reset_time
        )

    @property
    def input_time(self) -> float:
        return (
            self.banks["input"].time if self.hardware.inputs.source == "dac" else super().input_time
        )

    def sampling(self, time: float) -> tuple[list[str], list[str]]:
        return self.banks["adc"].commands(time)

    def resettable(self, state: np.ndarray) -> list[str]:
        sources = [f"V{wire} {wire} 0 {volts!r}" for wire, volts in self._sources(state).items()]
        return [*sources, "Breset reset 0 V=max(2*v(hold)-1,0)", "Brun run 0 V=max(1-2*v(hold),0)"]

    def _sources(self, state: np.ndarray) -> dict[str, float]:
        """The volts on each wire that the controller sets."""
        n = len(self.dynamics.free)
        starts = np.append(
            self.dac_volts(state), -(state * self.volts)[n:] if self.brief_reset else []
        )
        sources = {f"s{i}_dac": volts for i, volts in enumerate(starts.tolist())}
        return sources | {f"t{i}": volts for i, volts in enumerate(self.trim_volts.tolist())}

    def stimulus(self, state: np.ndarray) -> list[str]:
        lines = [f"V{wire} {wire} 0 {volts!r}" for wire, volts in self._sources(state).items()]
        if self.brief_reset:
            lines += cycle.multiplier_starts(self.model, self.parts)
        return lines + self._controls([])

    def reseed(self, state: np.ndarray) -> list[str]:
        inputs = {
            f"p{j}": volts
            for j, volts in enumerate(self.input_volts(self.dynamics.inputs).tolist())
        }
        return [
            f"alter @v{wire}[dc]={volts!r}"
            for wire, volts in (self._sources(state) | inputs).items()
        ]

    def analysis(
        self, duration: float, max_step: float | None = None, from_zero: bool = False
    ) -> str:
        return self._transient(duration, max_step) + " uic" * from_zero

    def options(self, solver: Solver) -> str:
        capacitance = min(
            cycle.values(self.parts, [f"C{block.name}" for block in self.model.integrators])
        )
        if self.vendor_models:
            solver = solver._replace(abstol=max(solver.abstol, decks.VENDOR_ABSTOL))
        # Every part takes the step that the most hurried needs, so in a large circuit each may ask for less.
        capacitance *= np.clip(len(self.blocks) / 40, 1, 50)
        return solver.options(
            self.level, self.level * capacitance, 1e-3 if self.vendor_models else 1e-9
        )

    def _controls(self, later_resets: list[float]) -> list[str]:
        return cycle.controls(
            self.hardware.switch.time, self.reset_time, later_resets, self.switches
        )

    def replay(self, starts: Any, durations: Any) -> str:
        """One deck that runs this network from each start in turn: reset, release, settle, convert.

        It prints the ADC's readings of cycle k as read<k>_0, read<k>_1, ..., and the last also as final_0, ...
        """
        levels = self.dac_volts(self.dynamics.to_state(self.problem.starts(starts)))
        cycles = np.broadcast_to(durations, len(levels)) + self.reset_time + self.readout_time
        ends = np.cumsum(cycles)
        sources = [
            *self._controls(ends[:-1].tolist()),
            *cycle.dac_steps(levels, ends, self.banks["dac"].time),
        ]
        sources += [f"Vt{i} t{i} 0 {volts!r}" for i, volts in enumerate(self.trim_volts.tolist())]
        commands = []
        for k, sampled in enumerate(ends - self.readout_time):
            converting, readings = self.banks["adc"].commands(sampled)
            commands += [*converting, *decks.report(self, f"read{k}", readings)]
        commands += decks.report(self, "final", readings)
        control = decks.tried(
            self.attempts(ends[-1] - self.reset_time, cycles.min() / 20), commands
        )
        lines = [
            *self.body,
            "",
            "* the controller's DACs and switch drives",
            *sources,
            *self.held_inputs,
            "",
        ]
        return "\n".join([*decks.header(self), *lines, *control])
