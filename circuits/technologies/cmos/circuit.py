"""The CMOS circuit: a chip, and the controller's references, DACs and switch drives around it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np

from circuits.circuit.capabilities import BlockLabel, Capability, MonitoredNode, Remedies
from circuits.circuit.datasheet import Datasheet
from circuits.circuit.interface import Circuit
from circuits.circuit.trimmable import TrimmableCircuit
from circuits.common.quantities import engineering
from circuits.spice import decks
from circuits.spice.options import CAREFUL_PIVOT, Solver
from circuits.technologies.cmos.chip import Chip
from circuits.technologies.cmos.datasheet import chip_datasheet
from circuits.technologies.cmos.kit.processes import CORNERS
from circuits.technologies.cmos.sizing import REFERENCE
from circuits.technologies.cmos.spec import CmosHardware

_OVERLOAD = 1.5  # of the level, beyond which a pair's tail leaves saturation
_SWITCHING_TIME = 5e-9  # seconds, assumed
_RESET_TIME_CONSTANTS = 8  # of the slowest node, which leave 0.03 % of the way
_MOST_STEPS_IN_A_RESET = 100
_FEWEST_STEPS = 12  # in a run after the release
_SENSE_RESISTANCE = 10e3  # ohms. Far below 1/gm, so that shorted nodes hardly affect each other.
_LARGEST_NGSPICE_SEED = 2**31 - 1


@dataclass(frozen=True, eq=False, repr=False)
class CmosCircuit(TrimmableCircuit):
    hardware: CmosHardware
    chip: Chip
    trim_settings: tuple[float, ...] = ()
    """What each node's trim DAC is asked to add to its resting setting. Empty for all zero."""
    brief_reset: bool = False
    is_shorted: bool = False

    capabilities = frozenset(
        {Capability.TIME_CONSTANT, Capability.MISMATCH, Capability.TRIMMING, Capability.CORNERS}
    )
    solver = Solver(step_error=1e-6, newton=1e-4, method="gear", abstol=1e-11)
    reseeded_fields = ("dynamics", "trim_settings")
    advice = Remedies(
        oscillation="Raise ε, which enlarges the capacitors, or lower limiter.gain.",
        saturation="Lower supply.level, or raise supply.voltage.",
        missed_reset="Raise ε, which enlarges the capacitors, or raise supply.voltage.",
        offset="Raise devices.area, narrow the bounds, or trim with --calibrate or --refine.",
    )

    # Signals, time and size

    @property
    def level(self) -> float:
        return self.hardware.supply.level

    @property
    def volts(self) -> np.ndarray:
        return self.level / self.dynamics.state_range

    @property
    def input_scale(self) -> np.ndarray:
        return np.full(len(self.problem.inputs), self.level)

    @cached_property
    def monitored(self) -> list[MonitoredNode[BlockLabel]]:
        monitored = []
        for node in self.chip.nodes:
            label = BlockLabel(node.name, "limiter" if node.is_limited else "integrator", node.term)
            monitored.append(MonitoredNode(label, node.name, _OVERLOAD * self.level))
        return monitored

    @property
    def loop_lag(self) -> float:
        """That of a limiter's own loop, which is the first to oscillate."""
        return self.chip.measured.limiter_lag

    @property
    def least_epsilon(self) -> float:
        return self.chip.timing.least_epsilon

    @property
    def devices(self) -> dict[str, int]:
        return self.chip.devices

    @property
    def area(self) -> float:
        return sum(self.chip.area_by_kind.values())

    def datasheet(self) -> Datasheet:
        return chip_datasheet(self.chip, self.power_by_kind)

    # Mismatch, corners and non-idealities

    def with_mismatch(self, seed: int, network: int) -> Self:
        return replace(self, seed=(seed, network), trim_settings=())

    def sets_matching(self, key: str) -> bool:
        return key == "devices.area"

    def corners(self) -> dict[str, Circuit]:
        """As designed, and then each process corner at each extreme of supply and temperature."""
        limits = self.hardware.corners
        extremes = product(CORNERS, (-limits.supply, limits.supply), (limits.cold, limits.hot))
        corners: dict[str, Circuit] = {_corner_name(self.hardware): self}
        for conditions in extremes:
            hardware = self.hardware.at_corner(*conditions)
            chip = replace(self.chip, hardware=hardware)
            corners.setdefault(_corner_name(hardware), replace(self, hardware=hardware, chip=chip))
        return corners

    def improvements(self) -> Iterator[tuple[str, Circuit]]:
        hardware = self.hardware
        typical = hardware.typical()
        if self.seed:
            yield "mismatch, which devices.area sets", replace(self, seed=None, trim_settings=())
        for key in ("process.corner", "supply.deviation", "environment.temperature"):
            if hardware.get(key) != typical.get(key):
                yield key, self.rebuilt(hardware=hardware.set({key: typical.get(key)}))

    # Trimming

    @cached_property
    def _trim_ranges(self) -> np.ndarray:
        """The most that each node's DAC adds to its target, as a fraction of the level."""
        return np.array([node.trim.siemens / node.siemens for node in self.chip.nodes])

    @property
    def _settings(self) -> np.ndarray:
        return np.array(self.trim_settings or np.zeros(len(self.chip.nodes)))

    @property
    def trim_range(self) -> np.ndarray:
        return self._trim_ranges[: self.dynamics.size] * self.dynamics.state_range

    @property
    def trim(self) -> np.ndarray:
        return self._settings[: self.dynamics.size] * self.trim_range

    def trimmed(self, rates: np.ndarray) -> Self:
        settings = self._settings
        settings[: self.dynamics.size] = rates / self.trim_range
        return self.with_trim_settings(settings)

    def with_trim_settings(self, settings: np.ndarray) -> Self:
        return replace(self, trim_settings=tuple(np.clip(settings, -1, 1).tolist()))

    @cached_property
    def shorted(self) -> Self:
        return replace(self, is_shorted=True, brief_reset=True)

    @property
    def nulling_time(self) -> float:
        ohms = _SENSE_RESISTANCE + self.chip.measured.switch_resistance
        return _RESET_TIME_CONSTANTS * ohms * max(self.chip.timing.farads)

    # The deck and the reseed cycle

    @cached_property
    def body(self) -> list[str]:
        lines = self.chip.netlist(mismatch=self.seed is not None)
        if not self.seed:
            return lines
        seed, network = self.seed
        return [
            f"* Network {network} of Monte Carlo sample {seed}. ngspice draws the kit's mismatch.",
            f".options seed={self._ngspice_seed}",
            *lines,
        ]

    @property
    def _ngspice_seed(self) -> int:
        return int(np.random.default_rng(self.seed).integers(1, _LARGEST_NGSPICE_SEED))

    def options(self, solver: Solver) -> str:
        charge = self.level * min(self.chip.timing.farads)
        options = solver.options(self.level, charge, CAREFUL_PIVOT)
        # ngspice's threads for BSIM models wait busily, and crawl where cores are shared.
        return f"{options} temp={self.hardware.temperature:g} num_threads=1"

    def analysis(
        self, duration: float, max_step: float | None = None, from_zero: bool = False
    ) -> str:
        """A run far shorter than the reset must not impose its own short steps on that."""
        reset_step = self.reset_time / _MOST_STEPS_IN_A_RESET
        if max_step or from_zero or duration > _FEWEST_STEPS * reset_step:
            return super().analysis(duration, max_step, from_zero)
        end = self.reset_time + duration
        return f"tran {duration / _FEWEST_STEPS:.12g} {end:.15g} 0 {reset_step:.12g}"

    @cached_property
    def primed(self) -> Self:
        """An operating point does the reset's work."""
        return replace(self, brief_reset=True)

    @cached_property
    def reset_time(self) -> float:
        if self.brief_reset:
            return 2 * _SWITCHING_TIME
        timing = self.chip.timing
        slowest = self.chip.measured.switch_resistance * max(timing.farads)
        if len(self.chip.nodes) > self.dynamics.size:
            slowest += timing.lag
        return float(f"{2 * _SWITCHING_TIME + _RESET_TIME_CONSTANTS * slowest:.3g}")

    def stimulus(self, state: np.ndarray) -> list[str]:
        on = self.hardware.supply_volts / 2
        off = on if self.is_shorted else -on
        release = [(0.0, on), (self.reset_time - _SWITCHING_TIME, on), (self.reset_time, off)]
        return [decks.pwl("Vreset reset 0", release), *self._controller(state)]

    def resettable(self, state: np.ndarray) -> list[str]:
        on = self.hardware.supply_volts / 2
        return [f"Breset reset 0 V={on:.6g}*(2*v(hold)-1)", *self._controller(state)]

    def startable(self) -> list[str]:
        variables = range(len(self.dynamics.free))
        own_starts = tuple(f"Vs{i}_pin " for i in variables)
        lines = self.resettable(np.zeros(self.dynamics.size))
        buffers = [f"Es{i}_pin s{i}_pin 0 start{i} 0 1" for i in variables]
        return [line for line in lines if not line.startswith(own_starts)] + buffers

    def reseed(self, state: np.ndarray) -> list[str]:
        dacs = self._dac_volts(state).items()
        return [f"alter @v{node}[dc]={volts!r}" for node, volts in dacs] + self.input_commands

    def input_volts(self, scaled: np.ndarray) -> np.ndarray:
        return np.zeros_like(scaled) if self.is_shorted else super().input_volts(scaled)

    def _controller(self, state: np.ndarray) -> list[str]:
        """The ideal sources that stand for the controller, apart from the reset's drive."""
        on = self.hardware.supply_volts / 2
        lines = [
            "Ereset_bar reset_bar 0 reset 0 -1",
            f"Vnull null 0 {on if self.is_shorted else -on:.6g}",
            "Enull_bar null_bar 0 null 0 -1",
            f"V{REFERENCE} {REFERENCE} 0 {0.0 if self.is_shorted else self.level:.6g}",
        ]
        for (side, fraction), node in self.chip.limits.items():
            if self.is_shorted:  # a limit at zero would hide the offset of its node
                fraction = -1.0 if side == "lower" else 1.0
            volts = fraction * self.level - self.chip.measured.limiter_offsets[side]
            lines.append(f"V{node} {node} 0 {volts:.6g}")
        lines += [f"V{node} {node} 0 {volts!r}" for node, volts in self._dac_volts(state).items()]
        if self.is_shorted:
            pins = [f"{node.name}_pin" for node in self.chip.nodes]
            lines += [f"R{pin} {pin} 0 {_SENSE_RESISTANCE:g}" for pin in pins]
        return lines

    def _dac_volts(self, state: np.ndarray) -> dict[str, float]:
        """The volts of each trim DAC, and on the far side of each switch."""
        nodes = self.chip.nodes
        steps = 2 ** (self.hardware.trim.bits - 1) - 1
        settings = np.clip(self._settings + [node.resting_trim for node in nodes], -1, 1)
        trims = self.level * np.round(settings * steps) / steps
        volts = {node.trim.source: trim for node, trim in zip(nodes, trims.tolist())}
        if self.is_shorted:
            return volts
        starts = np.zeros(len(nodes))
        starts[: len(state)] = state * self.volts
        return volts | {f"{node.name}_pin": start for node, start in zip(nodes, starts.tolist())}


def _corner_name(hardware: CmosHardware) -> str:
    supply = engineering(hardware.supply_volts, "V")
    return f"{hardware.process.corner}, {supply}, {hardware.temperature:g} °C"
