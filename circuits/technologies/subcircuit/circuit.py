"""The user's subcircuit, between sources that stand for the controller."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from circuits.circuit.capabilities import Capability
from circuits.circuit.datasheet import Datasheet, Listing
from circuits.circuit.external import ExternalCircuit
from circuits.circuit.trimmable import TrimmableCircuit
from circuits.common.errors import InputError
from circuits.common.quantities import quantity
from circuits.networks.dynamics import Dynamics
from circuits.spice.decks import pwl
from circuits.spice.options import CAREFUL_PIVOT, Solver
from circuits.technologies.subcircuit.pins import PinRole, RoleKind, check_roles
from circuits.technologies.subcircuit.spec import Cell, SubcircuitHardware

_USUAL_RESET_TIME = 10  # in ε, if the file gives none
_EDGE = 1e-3  # of ε or of the reset time, whichever is shorter: the rise time of the controls
_BRIEF_RESET = 10  # in edges
_CAPACITANCE = 1e-12  # farads, for the step control. Too small a guess only shortens the steps.

_REMEDIES = {
    Capability.TIME_CONSTANT: (
        "a subcircuit's own values set its speed. Vary subcircuit.parameters.NAME."
    ),
    Capability.MISMATCH: (
        "the hardware file gives no tolerances. List them under [subcircuit.tolerances]."
    ),
    Capability.TRIMMING: "this subcircuit has none. Give each variable a pin with the role trim:x.",
}


def compile_circuit(
    dynamics: Dynamics, hardware: SubcircuitHardware, epsilon: float | None
) -> SubcircuitCircuit:
    cell = hardware.subcircuit
    dynamics.require_direct_readout("A subcircuit")
    check_roles(cell.roles, dynamics)
    return SubcircuitCircuit(dynamics, cell.epsilon, hardware, dynamics.notes, False)


@dataclass(frozen=True, eq=False, repr=False)
class SubcircuitCircuit(ExternalCircuit, TrimmableCircuit):
    """A pin's voltage is its offset, plus its scale times its signal in the problem's units.

    The nodes s<i> and p<j> are centred on the middle of each range, so a fixed source stands
    between each and its pin.
    """

    hardware: SubcircuitHardware
    factors: tuple[tuple[str, float], ...] = ()
    """By how much a Monte Carlo sample multiplies each parameter."""
    asked_trim: tuple[float, ...] = ()
    brief_reset: bool = False
    """See `primed`."""
    stays_held: bool = False
    """See `held`."""
    in_self_test: bool = False

    reseeded_fields = ("dynamics", "asked_trim")
    advice = ExternalCircuit.advice._replace(
        missed_reset="Check subcircuit.reset_time, reset_level and scale.",
        offset="Check the subcircuit's values against the problem, and subcircuit.scale.",
    )

    @property
    def cell(self) -> Cell:
        return self.hardware.subcircuit

    # The pins

    @cached_property
    def roles(self) -> list[PinRole]:
        return self.cell.roles

    def scales(self, kind: RoleKind) -> np.ndarray:
        """The volts for one unit of the problem, on each variable's pin of this kind."""
        return np.array([self._scale(PinRole(kind, name)) for name in self.dynamics.names])

    def _scale(self, role: PinRole) -> float:
        return role.value_in(self.cell.scale, 1.0)

    def _pin_volts(self, role: PinRole, value: float) -> float:
        return float(role.value_in(self.cell.offset, 0.0) + self._scale(role) * value)

    @cached_property
    def volts(self) -> np.ndarray:
        """Further states have no pins, and their nodes stay at 0 V."""
        variables = self.scales(RoleKind.OUTPUT) * self.dynamics.half_width
        further = np.full(self.dynamics.size - len(variables), np.abs(variables).max())
        return np.append(variables, further)

    @property
    def input_scale(self) -> np.ndarray:
        names = self.problem.inputs.names
        scales = [self._scale(PinRole(RoleKind.INPUT, name)) for name in names]
        return np.array(scales) * self.dynamics.frame.inputs.width / 2

    def _node(self, position: int) -> str:
        """The node on one pin. Pins with the same role share it."""
        role = self.roles[position]
        if role.kind == RoleKind.GROUND:
            return "0"
        if role.kind in (RoleKind.RESET, RoleKind.RUN):
            return f"pin_{role.kind}"
        return f"pin{position if role.kind == RoleKind.OPEN else self.roles.index(role)}"

    # The netlist

    @cached_property
    def body(self) -> list[str]:
        subcircuit = self.cell.file.adjusted(self.cell.parameters, dict(self.factors))
        nodes = [self._node(position) for position in range(len(self.roles))]
        lines = [*subcircuit.lines, "", f"Xcell {' '.join(nodes)} {subcircuit.called}"]
        for node, role in dict(zip(nodes, self.roles)).items():
            lines += self._connection(node, role)
        further = range(len(self.dynamics.free), self.dynamics.size)
        return lines + [f"Vs{i} s{i} 0 0" for i in further]

    def _connection(self, node: str, role: PinRole) -> list[str]:
        """What joins a pin to the nodes that every circuit has, or to its supply."""
        dynamics = self.dynamics
        problem = self.problem
        if role.kind == RoleKind.SUPPLY:
            return [f"V{node} {node} 0 {quantity(role.subject, 'V')!r}"]
        if role.kind == RoleKind.OPEN:
            return [f"R{node} {node} 0 1e12"]
        if role.kind == RoleKind.INPUT:
            j = problem.inputs.names.index(role.subject)
            volts = self._pin_volts(role, dynamics.frame.inputs.center[j])
            return [f"V{node} {node} p{j} {volts!r}"]
        if not role.subject:
            return []  # `stimulus` drives the reset and the run pin

        if role.subject not in dynamics.names:  # its bounds fix the variable
            if role.kind == RoleKind.OUTPUT:
                return [f"R{node} {node} 0 1e12"]
            value = problem.lower[problem.names.index(role.subject)]
            volts = self._pin_volts(role, value if role.kind == RoleKind.START else 0.0)
            return [f"V{node} {node} 0 {volts!r}"]
        i = dynamics.names.index(role.subject)
        other = {RoleKind.OUTPUT: f"s{i}", RoleKind.START: f"start{i}", RoleKind.TRIM: f"t{i}"}
        middle = 0.0 if role.kind == RoleKind.TRIM else dynamics.center[i]
        return [f"V{node} {node} {other[role.kind]} {self._pin_volts(role, middle)!r}"]

    def stimulus(self, state: np.ndarray) -> list[str]:
        """The starts leave the middle of their ranges just after the operating point.

        That point is a reset of endless length, and would hide a reset that is too slow.
        """
        edge = self._edge
        release = self.reset_time
        lines = [f"V{wire} {wire} 0 {volts!r}" for wire, volts in self._dac_volts(state).items()]
        lines.append(pwl("Vapply apply 0", [(0, float(self.brief_reset)), (edge, 1)]))
        for i in range(len(self.dynamics.free)):
            lines.append(f"Bstart{i} start{i} 0 V=v(dac{i})*v(apply)")
        on = self.cell.reset_level
        off = self.cell.release_level
        reset = [(0, on), (release - edge, on), (release, on if self.stays_held else off)]
        run = [(0, off), (release, off), (release + edge, on)]
        return [*lines, pwl("Vreset pin_reset 0", reset), pwl("Vrun pin_run 0", run)]

    def reseed(self, state: np.ndarray) -> list[str]:
        wires = self._dac_volts(state).items()
        return [f"alter @v{wire}[dc]={volts!r}" for wire, volts in wires] + self.input_commands

    def resettable(self, state: np.ndarray) -> list[str]:
        off = self.cell.release_level
        step = self.cell.reset_level - off
        return [
            *(f"V{wire} {wire} 0 {volts!r}" for wire, volts in self._dac_volts(state).items()),
            *(f"Vstart{i} start{i} dac{i} 0" for i in range(len(self.dynamics.free))),
            f"Breset pin_reset 0 V=({off!r})+({step!r})*v(hold)",
            f"Brun pin_run 0 V=({off!r})+({step!r})*(1-v(hold))",
        ]

    def _dac_volts(self, state: np.ndarray) -> dict[str, float]:
        """The volts on the wire of each start and each trim, from the middle of its range."""
        half_width = self.dynamics.half_width
        n = len(half_width)
        starts = state[:n] * half_width * self.scales(RoleKind.START)
        trims = self.trim[:n] * half_width * self.scales(RoleKind.TRIM)
        wires = {f"dac{i}": volts for i, volts in enumerate(starts.tolist())}
        return wires | {f"t{i}": volts for i, volts in enumerate(trims.tolist())}

    def options(self, solver: Solver) -> str:
        """A retry loosens the file's `abstol` as it would ours."""
        abstol = self.cell.abstol * solver.abstol / self.solver.abstol
        tolerances = solver._replace(abstol=abstol)
        line = tolerances.options(self.level, self.level * _CAPACITANCE, CAREFUL_PIVOT)
        return f"{line} temp={self.hardware.temperature:g}"

    # Time

    @property
    def _full_reset_time(self) -> float:
        return self.cell.reset_time or _USUAL_RESET_TIME * self.epsilon

    @property
    def _edge(self) -> float:
        return _EDGE * min(self.epsilon, self._full_reset_time)

    @property
    def reset_time(self) -> float:
        return _BRIEF_RESET * self._edge if self.brief_reset else self._full_reset_time

    @cached_property
    def primed(self) -> Self:
        return replace(self, brief_reset=True)

    @property
    def loop_lag(self) -> float:
        return self.cell.loop_lag or super().loop_lag

    def datasheet(self) -> Datasheet:
        rows = [
            {"pin": port, "role": text} for port, text in zip(self.cell.file.ports, self.cell.pins)
        ]
        message = f"The circuit is the subcircuit {self.cell.name}, with {len(rows)} pins."
        return Datasheet(message, {"file": str(self.cell.file)}, [Listing("pins", "Pins", rows)])

    # Optional capabilities

    def supports(self, capability: Capability) -> bool:
        if capability == Capability.MISMATCH:
            return bool(self.cell.tolerances)
        return capability == Capability.TRIMMING and self.has_trim_dacs

    def refusal(self, capability: Capability, purpose: str) -> InputError:
        if capability not in _REMEDIES:
            return super().refusal(capability, purpose)
        return InputError(f"{purpose} needs {capability}, and {_REMEDIES[capability]}")

    def with_mismatch(self, seed: int, network: int) -> Self:
        """Each error is uniform, and comes from the seed and the parameter's name alone."""
        self.require(Capability.MISMATCH, "A Monte Carlo sample")
        factors = []
        for name, limit in self.cell.tolerances.items():
            random = np.random.default_rng([seed, network, zlib.crc32(name.encode())])
            factors.append((name, 1 + limit * random.uniform(-1, 1)))
        return replace(self, factors=tuple(factors), seed=(seed, network), asked_trim=())

    @property
    def samples_differ(self) -> bool:
        return any(self.cell.tolerances.values())

    def is_mismatch_key(self, key: str) -> bool:
        return key.startswith("subcircuit.tolerances.")

    @property
    def trim(self) -> np.ndarray:
        return np.array(self.asked_trim or np.zeros(self.dynamics.size))

    @cached_property
    def trim_range(self) -> np.ndarray:
        """A state's full scale is 2. Further states have no trims."""
        names = self.dynamics.names
        if any(PinRole(RoleKind.TRIM, name) not in self.roles for name in names):
            return np.zeros(0)
        limits = np.zeros(self.dynamics.size)
        limits[: len(names)] = 2 * self.cell.trim_range
        return limits

    def trimmed(self, rates: np.ndarray) -> Self:
        self.require(Capability.TRIMMING, "Calibration or refinement")
        limited = np.clip(rates, -self.trim_range, self.trim_range)
        return replace(self, asked_trim=tuple(limited.tolist()))

    @cached_property
    def held(self) -> Self:
        return replace(self, stays_held=True)

    @property
    def hold_stiffness(self) -> np.ndarray:
        if self.cell.hold_stiffness is None or PinRole(RoleKind.RUN) not in self.roles:
            raise InputError(
                "Calibration needs switches that hold the states while the network runs. Give the "
                "subcircuit a pin with the role run, and set subcircuit.hold_stiffness; or refine."
            )
        return np.full(self.dynamics.size, self.cell.hold_stiffness)
