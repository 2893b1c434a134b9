"""A PCB through what will happen to it on the bench: a power-up from zero, and an overload.

Each is a circuit whose "reset" is long, and holds the whole upset. So any simulator runs it, and
its release is the moment from which the network should find its answer as usual.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Self

from circuits.spice.decks import pwl
from circuits.technologies.opamp import cycle
from circuits.technologies.opamp.blocks import Block
from circuits.technologies.opamp.parts.part import PartKind
from circuits.technologies.opamp.pcb.circuit import AssembledBoard
from circuits.technologies.opamp.pcb.clamps import worst_current
from circuits.technologies.opamp.pcb.components import NEGATIVE, POSITIVE
from circuits.technologies.opamp.pcb.deck import converter_lines, supply_lines
from circuits.technologies.opamp.pcb.packing import HELPER

_RAMP = 100e-6
"""Seconds for a supply to rise. It is long beside the lags of the parts, as a real one is."""
_RAIL_SIEMENS = 1e3
"""With which an output is held within its supplies."""
_REFERENCE_DROPOUT = 0.2
"""Volts."""
_SURPLUS = 0.25
_OVERLOAD_CROSSINGS = 3
"""The overload lasts this many times what the slowest integrator needs to cross its range."""
_OVERLOAD_LAGS = 20
_EDGES_IN_AN_OVERLOAD = 100


@dataclass(frozen=True, eq=False, repr=False)
class _Upset(AssembledBoard):
    """After a first reset, the network runs through the upset. Another reset may follow."""

    usual_reset: float = field(kw_only=True)
    """In seconds."""
    resets_after: bool = field(default=True, kw_only=True)

    @classmethod
    def on(cls, pcb: AssembledBoard, **changes: Any) -> Self:
        arguments = {each.name: getattr(pcb, each.name) for each in fields(AssembledBoard)}
        return cls(**arguments, usual_reset=pcb.reset_time, **changes)

    @property
    def length(self) -> float:
        """Of the upset, in seconds."""
        raise NotImplementedError

    @cached_property
    def reset_time(self) -> float:
        resets = 2 if self.resets_after else 1
        return resets * self.usual_reset + self.length

    def _switch_drives(self, later_resets: list[float]) -> list[str]:
        later = [self.usual_reset + self.length] if self.resets_after else []
        return cycle.switch_drives(self.hardware.switch.time, self.usual_reset, later, cycle.RUN)


@dataclass(frozen=True, eq=False, repr=False)
class PoweringUp(_Upset):
    """The positive supplies rise from zero, and then the negative one, with the loop closed.

    The macromodels have no supply pins, so a source beside each holds its output within the rails.
    """

    @property
    def length(self) -> float:
        return 3 * _RAMP

    def _bench(self) -> list[str]:
        rises = {}
        for rail in self.assembly.feeds:
            start = self.usual_reset + (_RAMP if rail == NEGATIVE else 0.0)
            rises[rail] = (start, start + _RAMP)
        supplies = supply_lines(self.assembly, rises)
        return [*supplies, *converter_lines(self.assembly.ports), *self._rail_limits()]

    def _rail_limits(self) -> list[str]:
        supply = self.hardware.supply.voltage
        headrooms = {
            PartKind.OPAMP: supply - self.hardware.opamp.rail,
            PartKind.REFERENCE: _REFERENCE_DROPOUT,
        }
        for kind in (PartKind.MULTIPLIER, PartKind.DIVIDER, PartKind.LOG, PartKind.FUNCTION):
            headrooms[kind] = supply - getattr(self.hardware, kind).swing
        parts = [unit.part for component in self.assembly.components for unit in component.units]
        lines = []
        for part in parts:
            if part.kind in headrooms and not part.name.endswith(HELPER):
                out = part.nodes[-1]
                headroom = max(headrooms[part.kind], 0.0)
                above = f"max(v({out})-max(v({POSITIVE})-{headroom:.4f},0),0)"
                below = f"min(v({out})-min(v({NEGATIVE})+{headroom:.4f},0),0)"
                lines.append(f"B{out}_rails {out} 0 I={_RAIL_SIEMENS:g}*({above}+{below})")
        return lines


@dataclass(frozen=True, eq=False, repr=False)
class Overloaded(_Upset):
    """Each live input is driven a whole span too far, and each integrator to its limit."""

    @property
    def length(self) -> float:
        """No longer than it needs: a stiff corner may ring all the while, at great cost to run."""
        crossings = [
            self._crossing_in_epsilon(block) / self._surplus(block)
            for block in self.model.integrators
        ]
        return _OVERLOAD_CROSSINGS * max(crossings) * self.epsilon + _OVERLOAD_LAGS * self.loop_lag

    def _crossing_in_epsilon(self, integrator: Block) -> float:
        """The amperes that take it across its whole range in one eps."""
        return 2 * self.level / self.model.ohms(integrator)

    def _surplus(self, integrator: Block) -> float:
        """The amperes by which the overload exceeds all that its inputs can oppose."""
        opposed = worst_current(self, integrator.name)
        return _SURPLUS * opposed + self._crossing_in_epsilon(integrator)

    def _bench(self) -> list[str]:
        start = self.usual_reset
        end = start + self.length
        edge = self.length / _EDGES_IN_AN_OVERLOAD
        corners = [(0.0, 0.0), (start, 0.0), (start + edge, 1.0), (end - edge, 1.0), (end, 0.0)]
        lines = [pwl("Voverload overload 0", corners), *supply_lines(self.assembly)]
        lines += converter_lines(self.assembly.ports, f"{2 * self.level!r}*v(overload)")
        for index, block in enumerate(self.model.integrators):
            # The signs alternate, to avoid a line of symmetry.
            amperes = worst_current(self, block.name) + self._surplus(block)
            signed = (-1) ** index * amperes
            lines.append(f"G{block.name}_overload {block.name}_n 0 overload 0 {signed:.6g}")
        return lines
