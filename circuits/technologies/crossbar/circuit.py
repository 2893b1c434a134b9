"""The crossbar circuit: its arrays and cells, and the controller's converters and reset."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from circuits.circuit.capabilities import BlockLabel, Capability, MonitoredNode, Remedies
from circuits.circuit.datasheet import Datasheet, Illustration, Listing
from circuits.circuit.trimmable import TrimmableCircuit
from circuits.common.errors import InputError
from circuits.spice import decks
from circuits.spice.options import Solver
from circuits.technologies.crossbar import inventory
from circuits.technologies.crossbar.convexity import convexity_warnings
from circuits.technologies.crossbar.layout import CrossbarLayout
from circuits.technologies.crossbar.linear import SettledRates, settled_rates
from circuits.technologies.crossbar.netlist import HOLD_STIFFNESS, RESISTANCE, netlist
from circuits.technologies.crossbar.nonidealities import MISMATCH_KEYS, ideal_values
from circuits.technologies.crossbar.programming import ArrayProgram, program
from circuits.technologies.crossbar.realisation import Realisation, realise
from circuits.technologies.crossbar.spec import CrossbarHardware

_RESET_TIME_CONSTANTS = 10
"""Of the reset's RC and of the loop. They leave less than half a step of a 14-bit converter."""
_SWITCHING = 1e-4
"""Of eps, or of a shorter reset. The switches are ideal, but a jump would stop the solver."""
_DRIVES_FROM_HOLD = ("Breset reset 0 V=v(hold)", "Brun run 0 V=1-v(hold)")
_NOISE_STREAM = 2
"""Beside the streams of a sample's mismatch."""


@dataclass(frozen=True, eq=False, repr=False)
class CrossbarCircuit(TrimmableCircuit):
    hardware: CrossbarHardware
    layout: CrossbarLayout
    programs: tuple[ArrayProgram, ...]
    network: Realisation
    design_notes: tuple[str, ...]
    """The notes that hold for every sample."""
    asked_trim: tuple[float, ...] = ()
    brief_reset: bool = False
    """See `primed`."""
    is_held: bool = False
    """See `held`."""

    capabilities = frozenset(
        {
            Capability.TIME_CONSTANT,
            Capability.MISMATCH,
            Capability.NOISE,
            Capability.TRIMMING,
            Capability.FAST_MODEL,
            Capability.READOUT,
        }
    )
    solver = Solver(step_error=1e-6, newton=1e-4, method="gear", abstol=1e-11)
    reseeded_fields = ("dynamics", "asked_trim")
    advice = Remedies(
        oscillation="Raise ε or amplifier.gbw, or lower the gradient gain.",
        saturation="Raise array.copies, or use devices with smaller errors.",
        missed_reset="Check dac.bits.",
        offset="Trim with --refine, set array.compensate for the wires, or raise array.copies.",
    )

    @property
    def volts(self) -> np.ndarray:
        return self.layout.volts

    @property
    def readout_volts(self) -> np.ndarray:
        return self.layout.readout_volts

    @property
    def level(self) -> float:
        return self.hardware.array.read_voltage

    @cached_property
    def monitored(self) -> list[MonitoredNode[BlockLabel]]:
        swing = self.hardware.amplifier.swing
        return [MonitoredNode(each.label, each.node, swing) for each in self.network.summers]

    @property
    def loop_lag(self) -> float:
        return self.network.loop_lag

    # Size, power and reports

    @property
    def devices(self) -> dict[str, int]:
        return inventory.device_counts(self.network, self.dynamics)

    @property
    def power_by_kind(self) -> dict[str, float]:
        return inventory.power_by_kind(self.network, self.dynamics)

    def datasheet(self) -> Datasheet:
        return inventory.datasheet(self.network, self.dynamics)

    def programming_tables(self) -> list[Listing]:
        return inventory.programming_tables(self.network)

    def pictures(self) -> Iterator[Illustration]:
        from circuits.technologies.crossbar.pictures import pictures  # slow to import

        return pictures(self.network)

    # Non-idealities, mismatch and noise

    def with_mismatch(self, seed: int, network: int) -> Self:
        return replace(self, seed=(seed, network), asked_trim=())._made_of(self.hardware)

    def _made_of(self, hardware: CrossbarHardware) -> Self:
        """The same layout and sample, from other devices or amplifiers."""
        programs = self.programs
        if hardware.array != self.hardware.array:
            programs = tuple(program(array.weights, hardware) for array in self.layout.arrays)
        network = realise(self.layout, programs, hardware, self.seed)
        notes = (*self.design_notes, *convexity_warnings(self.dynamics, self.layout, network))
        return replace(self, hardware=hardware, programs=programs, network=network, notes=notes)

    def improvements(self) -> Iterator[tuple[str, CrossbarCircuit]]:
        values = ideal_values(self.hardware, bool(self.programs), sampled=bool(self.seed))
        for key, value in values.items():
            yield key, self._made_of(self.hardware.set({key: value}))

    def is_mismatch_key(self, key: str) -> bool:
        return key in MISMATCH_KEYS

    def dominant_tolerance(self, state: np.ndarray) -> tuple[str, float] | None:
        """One of Newton's steps, from the change that each non-ideality makes to the rates."""
        if self.asked_trim:  # the trims cancel several errors at once
            return None
        own = self._settled_rates(state)
        shifts = {}
        for key, improved in self.improvements():
            change = improved._settled_rates(state).rates - own.rates
            moved = np.linalg.lstsq(own.jacobian, change, rcond=None)[0] / self.volts
            moved_answer = self.dynamics.to_problem(state + moved) - self.dynamics.to_problem(state)
            shifts[key] = float(np.abs(moved_answer / self.problem.output_width).max())
        key = max(shifts, key=shifts.__getitem__)
        return key, shifts[key]

    def _settled_rates(self, state: np.ndarray) -> SettledRates:
        sources = dict(zip(self.state_nodes, (state * self.volts).tolist())) | self.held_volts
        return settled_rates(self.network.summers, self.network.integrators, sources)

    def noisy(self, seed: int, interval: float, samples: int) -> CrossbarCircuit | None:
        """The devices' noise is mostly slower than the loop, so one draw lasts for the run."""
        if not self.hardware.device.fast_noise or not self.programs:
            return None
        rng = np.random.default_rng([seed, 0, _NOISE_STREAM])
        return replace(self, network=self.network.with_fast_noise(rng))

    # Trimming

    def supports(self, capability: Capability) -> bool:
        if capability == Capability.TRIMMING and self.readout_nodes:
            return False
        return super().supports(capability)

    def refusal(self, capability: Capability, purpose: str) -> InputError:
        if capability != Capability.TRIMMING:
            return super().refusal(capability, purpose)
        return InputError(
            f"{purpose} needs {capability} that reach the answer. The form "
            f"{self.dynamics.form.name!r} reads it through a further array, whose errors no trim "
            "cancels. Choose the form 4, 19 or flow."
        )

    @property
    def trim(self) -> np.ndarray:
        return np.array(self.asked_trim or np.zeros(self.dynamics.size))

    @property
    def trim_range(self) -> np.ndarray:
        return self.layout.trim_range

    def trimmed(self, rates: np.ndarray) -> CrossbarCircuit:
        asked = np.broadcast_to(rates, self.dynamics.size).tolist()
        return replace(self, asked_trim=tuple(asked))

    @property
    def trim_time(self) -> float:
        return self.hardware.dac.time

    @cached_property
    def held(self) -> CrossbarCircuit:
        return replace(self, is_held=True)

    @property
    def hold_stiffness(self) -> np.ndarray:
        return np.full(self.dynamics.size, HOLD_STIFFNESS)

    # Converters

    def reset_volts(self, state: np.ndarray) -> np.ndarray:
        """Where the reset leaves each state. A DAC spans the range of each variable's state."""
        reach = self.dynamics.state_range
        converted = reach * _quantised(state / reach, self.hardware.dac.bits)
        has_dac = [each.variable is not None for each in self.dynamics.states]
        return np.where(has_dac, converted, state) * self.volts

    @property
    def trim_volts(self) -> np.ndarray:
        return self.level * _quantised(self.trim / self.trim_range, self.hardware.dac.bits)

    @property
    def held_volts(self) -> dict[str, float]:
        """The volts on the node of each live input and each trim."""
        inputs = self.input_volts(self.dynamics.inputs).tolist()
        held = {f"p{j}": volts for j, volts in enumerate(inputs)}
        return held | {f"t{i}": volts for i, volts in enumerate(self.trim_volts.tolist())}

    @property
    def input_scale(self) -> np.ndarray:
        return np.full(len(self.problem.inputs), self.level)

    def input_volts(self, scaled: np.ndarray) -> np.ndarray:
        return self.level * _quantised(scaled, self.hardware.dac.bits)

    @property
    def input_time(self) -> float:
        return self.hardware.dac.time

    def reading(self, states: np.ndarray) -> np.ndarray:
        """Each variable has an ADC, which spans its bounds."""
        n = len(self.dynamics.free)
        read = states.astype(float)
        read[..., :n] = _quantised(states[..., :n], self.adc_bits)
        return read

    def sampling(self, time: float) -> tuple[list[str], list[str]]:
        commands, held = super().sampling(time)
        top = _top_code(self.adc_bits)
        readings = []
        for name, volts in zip(held, self.answer_volts.tolist()):
            code = f"min(max(floor({name}*{top / volts:.15g} + 0.5),-{top}),{top})"
            readings.append(f"({code}*{volts / top:.15g})")
        return commands, readings

    @property
    def adc_bits(self) -> int:
        return self.hardware.adc.bits

    @property
    def readout_time(self) -> float:
        return self.hardware.adc.time

    # The deck and the reset

    @cached_property
    def body(self) -> list[str]:
        lines = netlist(self.network, self.dynamics.state_names, self.epsilon)
        if not self.seed:
            return lines
        seed, network = self.seed
        return [f"* Network {network} of Monte Carlo sample {seed}, with its drawn errors.", *lines]

    def options(self, solver: Solver) -> str:
        least_volts = float(self.volts.min())
        return solver.options(least_volts, least_volts * self.epsilon / RESISTANCE)

    def analysis(
        self, duration: float, max_step: float | None = None, from_zero: bool = False
    ) -> str:
        """It never solves for an operating point, and lets the amplifiers settle in the reset.

        ngspice keeps the pivots of its first solution. Those of an operating point fill a dense
        array's matrix in, and make every later step four times as slow.
        """
        return super().analysis(duration, max_step, from_zero=True)

    @cached_property
    def primed(self) -> Self:
        """The capacitors begin at their starts, so only the amplifiers need time."""
        return replace(self, brief_reset=True)

    @property
    def reset_time(self) -> float:
        lag = self.network.longest_lag
        if self.brief_reset:
            return float(f"{2 * _RESET_TIME_CONSTANTS * lag:.3g}")
        time_constant = self.epsilon / HOLD_STIFFNESS + lag
        return float(f"{self.hardware.dac.time + _RESET_TIME_CONSTANTS * time_constant:.3g}")

    @property
    def _switching_time(self) -> float:
        return _SWITCHING * min(self.epsilon, self.reset_time)

    def stimulus(self, state: np.ndarray) -> list[str]:
        times = [0.0, self.reset_time - self._switching_time, self.reset_time]
        reset = [1.0, 1.0, 1.0 if self.is_held else 0.0]
        starts = enumerate(self.reset_volts(state).tolist())
        return [
            *(f".ic v(s{i})={volts!r}" for i, volts in starts),
            *self._controller_sources(state),
            decks.pwl("Vreset reset 0", zip(times, reset)),
            decks.pwl("Vrun run 0", zip(times, [0.0, 0.0, 1.0])),
        ]

    def reseed(self, state: np.ndarray) -> list[str]:
        wires = self._controller_volts(state).items()
        starts = enumerate(self.reset_volts(state).tolist())
        return [
            *(f"alter @cs{i}[ic]={volts!r}" for i, volts in starts),
            *(f"alter @v{wire}[dc]={volts!r}" for wire, volts in wires),
            *self.input_commands,
        ]

    def resettable(self, state: np.ndarray) -> list[str]:
        return [*self._controller_sources(state), *_DRIVES_FROM_HOLD]

    def startable(self) -> list[str]:
        """The start DACs are the first of the controller's sources."""
        sources = self._controller_sources(self.start())
        return [*sources[self.dynamics.started_variables :], *_DRIVES_FROM_HOLD]

    def _controller_volts(self, state: np.ndarray) -> dict[str, float]:
        """The volts of each start DAC and each trim DAC."""
        starts = {f"start{i}": volts for i, volts in enumerate(self.reset_volts(state).tolist())}
        return starts | {f"t{i}": volts for i, volts in enumerate(self.trim_volts.tolist())}

    def _controller_sources(self, state: np.ndarray) -> list[str]:
        wires = self._controller_volts(state).items()
        return [f"V{wire} {wire} 0 {volts!r}" for wire, volts in wires]


def _top_code(bits: int) -> int:
    """The codes run from -top to top, so that zero and both bounds each have one."""
    return 2 ** (bits - 1) - 1


def _quantised(share: np.ndarray, bits: int) -> np.ndarray:
    """The nearest code's share of a converter's range, from -1 to 1."""
    top = _top_code(bits)
    return np.floor(np.clip(share, -1, 1) * top + 0.5) / top
