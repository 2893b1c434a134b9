"""The op-amp circuit: its parts, and the controller's converters and reseed cycle around them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from circuits.circuit import testbench
from circuits.circuit.capabilities import Capability, MonitoredNode, Remedies
from circuits.circuit.datasheet import Datasheet
from circuits.circuit.interface import Circuit
from circuits.circuit.trimmable import TrimmableCircuit
from circuits.common.errors import InputError
from circuits.networks.dynamics import Dynamics
from circuits.networks.equilibria import find_equilibrium
from circuits.spice import decks
from circuits.spice.options import CAREFUL_PIVOT, SPARSE_PIVOT, Solver
from circuits.technologies.opamp import cycle
from circuits.technologies.opamp.blocks import Block, BlockKind
from circuits.technologies.opamp.compiler import compile_network
from circuits.technologies.opamp.export.schedules import datasheet
from circuits.technologies.opamp.functions import Approximated
from circuits.technologies.opamp.linear.sensitivity import nominal_offset, sensitivities
from circuits.technologies.opamp.linear.stability import LinearModel
from circuits.technologies.opamp.linearisation import OpAmpLinearisation
from circuits.technologies.opamp.parts import netlist
from circuits.technologies.opamp.parts.converters import Bank
from circuits.technologies.opamp.parts.inventory import make_parts, output_pin
from circuits.technologies.opamp.parts.mismatch import Mismatch, with_noise
from circuits.technologies.opamp.parts.nonidealities import remedies
from circuits.technologies.opamp.parts.part import Part
from circuits.technologies.opamp.parts.tolerances import error_limits, is_mismatch_key
from circuits.technologies.opamp.passes.sizing import diode_capacitance
from circuits.technologies.opamp.power import power_by_kind
from circuits.technologies.opamp.spec import OpAmpHardware

if TYPE_CHECKING:
    from circuits.drawing.canvas import Canvas

_RESET_BITS = 17  # a reset crosses the whole range to within half a step of a 16-bit converter
_INPUT_OVERRANGE = 1.2  # a multiplier's input clips this far beyond its rated range
_STEPS_IN_A_CYCLE = 20  # at least, in a replay, so that no step passes over a reset

# Every part takes the time step that the most hurried one needs. So beyond this many blocks the
# step's tolerance is loosened in proportion, up to the factor below.
_BLOCKS_AT_FULL_TOLERANCE = 40
_MOST_LOOSENING = 50

_DRIVES_FROM_HOLD = ("Breset reset 0 V=max(2*v(hold)-1,0)", "Brun run 0 V=max(1-2*v(hold),0)")


class Prediction(NamedTuple):
    """What the linear model says of one equilibrium."""

    epsilon: float
    """The least at which the loop is stable and its parts can follow, in seconds."""
    settling_time: float
    offset: np.ndarray
    """Each variable's error with no mismatch, as a fraction of full scale."""


def compile_circuit(
    dynamics: Dynamics, hardware: OpAmpHardware, epsilon: float | None
) -> OpAmpCircuit:
    if any(state.start for state in dynamics.states):
        raise InputError(
            f"An op-amp circuit resets further states to zero, and the form {dynamics.form.name!r} "
            "starts one elsewhere. Shift that state, or use ideal sources."
        )
    needs_trims = hardware.design.calibrate or hardware.design.refine > 0
    compiled = compile_network(dynamics, hardware, epsilon, trims=needs_trims)
    return OpAmpCircuit(
        dynamics=dynamics,
        epsilon=compiled.epsilon,
        hardware=hardware,
        notes=(*dynamics.notes, *compiled.notes),
        epsilon_was_chosen=epsilon is None,
        model=compiled.model,
        parts=compiled.parts,
        approximations=compiled.approximations,
    )


@lru_cache(maxsize=8)
def _mismatch(model: LinearModel, epsilon: float) -> Mismatch:
    """A design's nominal parts, ready to draw from. All of its samples share them."""
    return Mismatch(make_parts(model, epsilon), model.hardware, model.level)


@dataclass(frozen=True, eq=False, repr=False)
class OpAmpCircuit(TrimmableCircuit):
    hardware: OpAmpHardware
    model: LinearModel
    parts: tuple[Part, ...]
    approximations: tuple[Approximated, ...] = ()
    """The functions that are made from parts on sale, or could not be."""
    brief_reset: bool = False
    """See `primed`."""
    switches: cycle.Switches = cycle.RUN
    asked_trim: tuple[float, ...] = ()

    capabilities = frozenset(
        {
            Capability.TIME_CONSTANT,
            Capability.MISMATCH,
            Capability.NOISE,
            Capability.TRIMMING,
            Capability.LINEAR_MODEL,
            Capability.FAST_MODEL,
            Capability.READOUT,
            Capability.SCHEMATIC,
            Capability.PCB,
        }
    )
    reseeded_fields = ("dynamics", "model", "asked_trim")
    advice = Remedies(
        saturation="Lower supply.level, or use parts with more swing.",
        missed_reset="Check dac.bits, switch.charge and the rails.",
        offset="Choose better parts, narrow the bounds, or trim with --refine.",
    )

    # Blocks and parts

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
    def readout_nodes(self) -> list[str]:
        return list(self.model.readouts)

    @cached_property
    def readout_volts(self) -> np.ndarray:
        """It is negative where that saves an inverter."""
        return np.array([1 / self.block_named[wire].scale for wire in self.model.readouts])

    @property
    def amplifiers(self) -> int:
        """One network's op-amps, without the converters' stages and the references' buffers."""
        each = {"opamp": 1, "divider": self.hardware.divider.dividing_amplifiers}
        return sum(each.get(block.section, 0) for block in self.blocks)

    @property
    def multiplier_ics(self) -> int:
        """One network's analog multipliers, including those that divide."""
        kinds = (BlockKind.MULTIPLIER, BlockKind.DIVIDER)
        return sum(block.kind in kinds for block in self.blocks)

    @property
    def devices(self) -> dict[str, int]:
        counts = Counter(str(part.kind) for part in self.parts if part.kind != "noise")
        return dict(sorted(counts.items()))

    @property
    def power_by_kind(self) -> dict[str, float]:
        return power_by_kind(self.model, self.parts, self.hardware)

    @cached_property
    def monitored(self) -> list[MonitoredNode[Block]]:
        """Each active block overloads at its own swing, or at the range of a part that reads it."""
        active = [block for block in self.blocks if block.kind != BlockKind.ATTENUATOR]
        limits = {block.name: getattr(self.hardware, block.section).swing for block in active}
        for reader in active:
            if reader.pins:
                input_limit = _INPUT_OVERRANGE * getattr(self.hardware, reader.kind).input_range
                for wire in limits.keys() & reader.inputs:
                    limits[wire] = min(limits[wire], input_limit)
        return [MonitoredNode(block, output_pin(block), limits[block.name]) for block in active]

    def datasheet(self) -> Datasheet:
        return datasheet(self)

    def schematic(self) -> list[Canvas]:
        from circuits.technologies.opamp.export.schematic import sheets  # slow to import

        return sheets(self)

    def at(self, inputs: ArrayLike | Mapping[str, float]) -> Self:
        dynamics = self.dynamics.at(inputs)
        return replace(self, dynamics=dynamics, model=replace(self.model, dynamics=dynamics))

    # The linear model and the block model

    @property
    def loop_lag(self) -> float:
        return self.model.loop_lag()

    @property
    def least_epsilon(self) -> float:
        """Below this, the integrators' capacitors would be lost among the strays."""
        return self.model.least_epsilon

    @property
    def linearisation(self) -> OpAmpLinearisation:
        return OpAmpLinearisation(self.model, self.epsilon)

    def predict(self, state: np.ndarray) -> Prediction:
        loop = self.model.loop(state, self.dynamics.inputs)
        settling_time = float(loop.settling_times(np.array([self.epsilon]))[0])
        return Prediction(loop.limit.epsilon, settling_time, nominal_offset(self.model, loop.point))

    def supports(self, capability: Capability) -> bool:
        if capability == Capability.FAST_MODEL and self.vendor_models:
            return False
        return super().supports(capability)

    def refusal(self, capability: Capability, purpose: str) -> InputError:
        if capability == Capability.FAST_MODEL and self.vendor_models:
            return InputError(f"{purpose} cannot run a vendor's model. Use the ngspice engine.")
        return super().refusal(capability, purpose)

    def for_fast_model(self) -> Circuit:
        """Built-in models, with the parameters that the hardware has, replace the vendors'."""
        if not self.vendor_models:
            return self
        return self.rebuilt(hardware=self.hardware.set({"opamp.model": "", "multiplier.model": ""}))

    # Non-idealities, mismatch and noise

    def improvements(self) -> Iterator[tuple[str, Circuit]]:
        same_level = self.hardware.set({"supply.level": self.level})
        sampled_parts = self.parts if self.seed else ()
        for key, changes in remedies(self.hardware, self.blocks, sampled_parts).items():
            yield key, self.rebuilt(hardware=same_level.set(changes))

    def with_mismatch(self, seed: int, network: int) -> Self:
        parts = _mismatch(self.model, self.epsilon).draw(seed, network)
        return replace(self, parts=parts, seed=(seed, network), asked_trim=())

    @property
    def _nominal_parts(self) -> Sequence[Part]:
        return _mismatch(self.model, self.epsilon).parts

    @property
    def samples_differ(self) -> bool:
        return self.hardware.tolerances.scale > 0

    def is_mismatch_key(self, key: str) -> bool:
        return is_mismatch_key(key)

    def approximated_equilibrium(self, x: np.ndarray) -> np.ndarray | None:
        if self.model.approximated is None:
            return None
        dynamics = self.dynamics
        start = np.append(dynamics.equilibrium_state(x), dynamics.inputs)
        end = find_equilibrium(self.model.approximated, start)
        return dynamics.to_problem(end[: dynamics.size])

    def dominant_tolerance(self, state: np.ndarray) -> tuple[str, float] | None:
        if not self.seed:
            return None
        limits: dict[str, float] = {}
        for part in self.parts:
            limits.update(error_limits(part, self.hardware).values())
        weights = sensitivities(self.model, self.parts, state)
        shift, key = max((weight * limits.get(key, 0), key) for key, weight in weights.items())
        return key, shift

    def noisy(self, seed: int, interval: float, samples: int) -> OpAmpCircuit | None:
        """White noise stands at the input of every amplifier and multiplier."""
        times = interval * np.arange(samples + 1)
        parts = with_noise(self.parts, self.hardware, times, np.random.default_rng(seed))
        has_noise = any(volts for part in parts for _, volts in part.waveform)
        return replace(self, parts=parts) if has_noise else None

    # Trimming

    @cached_property
    def trimmable(self) -> OpAmpCircuit:
        if self.has_trim_dacs:
            return self
        compiled = compile_network(self.dynamics, self.hardware, self.epsilon, trims=True)
        fitted = replace(self, epsilon=compiled.epsilon, model=compiled.model, parts=compiled.parts)
        return fitted.drawn(*self.seed) if self.seed else fitted

    def trimmed(self, rates: np.ndarray) -> OpAmpCircuit:
        asked = np.broadcast_to(rates, len(self.trim)).tolist()
        return replace(self.trimmable, asked_trim=tuple(asked))

    @property
    def trim(self) -> np.ndarray:
        return np.array(self.asked_trim or np.zeros(self.dynamics.size + len(self.readout_nodes)))

    @property
    def trim_range(self) -> np.ndarray:
        return self.level / np.abs(self.model.source_volts("t"))

    @property
    def trim_volts(self) -> np.ndarray:
        """What the trim DACs give."""
        volts_per_unit = self.model.source_volts("t")
        return self.banks["trim"].volts(self.trim[: len(volts_per_unit)] * volts_per_unit)

    @property
    def trim_time(self) -> float:
        return self.hardware.trim.time

    @cached_property
    def held(self) -> OpAmpCircuit:
        return replace(self, switches=cycle.HOLD)

    @cached_property
    def idle(self) -> OpAmpCircuit:
        """With both switches open, each integrator drifts by its own bias current."""
        return replace(self, switches=cycle.IDLE)

    @cached_property
    def hold_stiffness(self) -> np.ndarray:
        return cycle.run_ohms(self.model) / cycle.reset_ohms(self.model, self._nominal_parts)

    @cached_property
    def time_constants(self) -> np.ndarray:
        """Each capacitor is rounded to a value on sale, and its clamp's diodes add to it."""
        capacitors = cycle.integrator_farads(self.model, self._nominal_parts)
        diodes = [diode_capacitance(block, self.hardware) for block in self.model.integrators]
        return cycle.run_ohms(self.model) * (capacitors + diodes)

    # Converters

    @cached_property
    def banks(self) -> dict[str, Bank]:
        """The converters of each kind."""
        kinds = ("dac", "input", "trim")
        banks = {kind: Bank.of(kind, self.parts, self.hardware, self.level) for kind in kinds}
        banks["adc"] = Bank.of("adc", self.parts, self.hardware, self.level, self.answer_nodes)
        return banks

    def dac_volts(self, state: np.ndarray) -> np.ndarray:
        """What the start DACs give for the variables of `state`. The reset stage inverts it."""
        n = self.dynamics.started_variables
        return -self.banks["dac"].volts(state[..., :n] * self.volts[:n])

    def reading(self, states: np.ndarray) -> np.ndarray:
        """Only the variables have ADCs."""
        n = len(self.dynamics.free)
        read = states.astype(float)
        read[..., :n] = (
            self.banks["adc"].read(states[..., :n] * self.answer_volts) / self.answer_volts
        )
        return read

    def sampling(self, time: float) -> tuple[list[str], list[str]]:
        return self.banks["adc"].commands(time)

    @property
    def adc_bits(self) -> int:
        return self.hardware.adc.bits

    @property
    def readout_time(self) -> float:
        return self.banks["adc"].time

    @property
    def input_scale(self) -> np.ndarray:
        """It is negative where that saves an inverter."""
        return self.model.source_volts("p")

    def input_volts(self, scaled: np.ndarray) -> np.ndarray:
        volts = super().input_volts(scaled)
        return self.banks["input"].volts(volts) if self._has_input_dacs else volts

    @property
    def input_time(self) -> float:
        return self.banks["input"].time if self._has_input_dacs else super().input_time

    @property
    def _has_input_dacs(self) -> bool:
        return self.hardware.inputs.source == "dac"

    # The deck and the reseed cycle

    @cached_property
    def body(self) -> list[str]:
        lines = netlist.netlist(self.blocks, self.parts, self.hardware, self.level, self.reset_time)
        if not self.seed:
            return lines
        seed, network = self.seed
        return [f"* Network {network} of Monte Carlo sample {seed}, with its drawn errors.", *lines]

    def options(self, solver: Solver) -> str:
        pivot = SPARSE_PIVOT
        if self.vendor_models:
            solver = solver._replace(abstol=max(solver.abstol, decks.VENDOR_ABSTOL))
            pivot = CAREFUL_PIVOT
        loosening = np.clip(len(self.blocks) / _BLOCKS_AT_FULL_TOLERANCE, 1, _MOST_LOOSENING)
        farads = min(cycle.integrator_farads(self.model, self.parts)) * loosening
        return solver.options(self.level, self.level * farads, pivot)

    @cached_property
    def primed(self) -> Self:
        """An operating point does the reset's work, and the dual variables take starts too."""
        return replace(self, brief_reset=True)

    @cached_property
    def reset_time(self) -> float:
        switching = 2 * self.hardware.switch.time
        if self.brief_reset:
            return switching
        slewing = 2 * self.level / self.hardware.opamp.slew
        time_constant = cycle.reset_time_constants(self.model, self.parts).max() + self.loop_lag
        charging = _RESET_BITS * math.log(2) * time_constant
        return float(f"{self.banks['dac'].time + switching + slewing + charging:.3g}")

    def stimulus(self, state: np.ndarray) -> list[str]:
        lines = self._controller_sources(state)
        if self.brief_reset:
            lines += cycle.dual_starts(self.model, self.parts)
        return lines + self._switch_drives(later_resets=[])

    def reseed(self, state: np.ndarray) -> list[str]:
        wires = self._controller_volts(state).items()
        return [f"alter @v{wire}[dc]={volts!r}" for wire, volts in wires] + self.input_commands

    def resettable(self, state: np.ndarray) -> list[str]:
        return [*self._controller_sources(state), *_DRIVES_FROM_HOLD]

    def startable(self) -> list[str]:
        """The reset stage inverts, so each start is inverted before it."""
        starts = [
            f"Es{i}_dac s{i}_dac 0 start{i} 0 -1" for i in range(self.dynamics.started_variables)
        ]
        trims = [f"Vt{i} t{i} 0 {volts!r}" for i, volts in enumerate(self.trim_volts.tolist())]
        return [*starts, *trims, *_DRIVES_FROM_HOLD]

    def replay_deck(self, states: np.ndarray, durations: np.ndarray) -> str:
        """One transient, in which the switches and the DACs go through every cycle."""
        cycle_times = durations + self.reset_time + self.readout_time
        ends = np.cumsum(cycle_times)
        sources = [
            "* the controller's DACs and switch drives",
            *self._switch_drives(later_resets=ends[:-1].tolist()),
            *cycle.dac_steps(self.dac_volts(states), ends, self.banks["dac"].time),
            *(f"Vt{i} t{i} 0 {volts!r}" for i, volts in enumerate(self.trim_volts.tolist())),
            *self.held_inputs,
        ]
        attempts = self.attempts(ends[-1] - self.reset_time, cycle_times.min() / _STEPS_IN_A_CYCLE)
        control = decks.tried(attempts, testbench.read_at(self, ends - self.readout_time))
        return "\n".join([*decks.header(self), *self.body, "", *sources, "", *control])

    def _controller_volts(self, state: np.ndarray) -> dict[str, float]:
        """The volts on the wire of each start DAC and each trim DAC."""
        starts = self.dac_volts(state).tolist()
        if self.brief_reset:
            starts += (-(state * self.volts)[len(starts) :]).tolist()
        wires = {f"s{i}_dac": volts for i, volts in enumerate(starts)}
        return wires | {f"t{i}": volts for i, volts in enumerate(self.trim_volts.tolist())}

    def _controller_sources(self, state: np.ndarray) -> list[str]:
        wires = self._controller_volts(state).items()
        return [f"V{wire} {wire} 0 {volts!r}" for wire, volts in wires]

    def _switch_drives(self, later_resets: list[float]) -> list[str]:
        switching_time = self.hardware.switch.time
        return cycle.switch_drives(switching_time, self.reset_time, later_resets, self.switches)
