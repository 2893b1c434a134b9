"""A sized design: its instances of cells, its netlist, and its size."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from circuits.common.quantities import plain
from circuits.common.text import comment
from circuits.technologies.cmos.cells import CellLibrary, ChipCell, definitions
from circuits.technologies.cmos.kit.devices import CAPACITOR, DIFFUSION, MICROMETRE
from circuits.technologies.cmos.measurements import CellMeasurements
from circuits.technologies.cmos.sizing import SummingNode
from circuits.technologies.cmos.spec import CmosHardware
from circuits.technologies.cmos.timing import Timing

# The estimate of area is assumed, as there is no layout.
_TRANSISTOR_OVERHEAD = 3.0  # on the gate and diffusions: wells, guard rings and wiring
_RESISTOR_OVERHEAD = 2.0  # a serpentine's spaces are as wide as its stripes
_CAPACITOR_OVERHEAD = 1.2


class CellInstance(NamedTuple):
    """One cell in the circuit."""

    name: str
    nodes: str
    cell: ChipCell
    arguments: str = ""
    remark: str = ""

    @property
    def lines(self) -> list[str]:
        line = f"X{self.name} {self.nodes} {self.cell.name} {self.arguments}".rstrip()
        return [f"{line} ; {self.remark}" if self.remark else line]


@dataclass(frozen=True, eq=False)
class Chip:
    """What is on the chip. Its Monte Carlo samples, inputs and trims all share it."""

    hardware: CmosHardware
    nodes: tuple[SummingNode, ...]
    timing: Timing
    measured: CellMeasurements

    @cached_property
    def cells(self) -> CellLibrary:
        return CellLibrary(self.hardware)

    @cached_property
    def limits(self) -> dict[tuple[str, float], str]:
        """The reference node of each limit, by its side and its fraction of the level."""
        lows = sorted({node.low for node in self.nodes if node.low is not None})
        highs = sorted({node.high for node in self.nodes if node.high is not None})
        named = {("lower", low): f"lower{k}" for k, low in enumerate(lows)}
        return named | {("upper", high): f"upper{k}" for k, high in enumerate(highs)}

    def instances(self, node: SummingNode) -> Iterator[CellInstance]:
        """The cells of one summing node."""
        cells = self.cells
        name = node.name
        outputs = f"{name}_mirror {name}"
        for k, weight in enumerate(node.transconductors):
            yield CellInstance(
                name=f"{name}_trim" if weight is node.trim else f"{name}_w{k}",
                nodes=" ".join([*_inputs(weight.source, weight.siemens), outputs]),
                cell=cells.transconductors[weight.size],
                arguments=f"length={weight.length:g}",
                remark=f"{weight.siemens / node.siemens:+.4g} * {weight.source}",
            )
        for k in range(node.loads):
            yield CellInstance(f"{name}_load{k}", outputs, cells.load)
        if node.low is not None:
            limit = self.limits["lower", node.low]
            yield CellInstance(f"{name}_lower", f"{name} {limit}", cells.lower_limiter)
        if node.high is not None:
            limit = self.limits["upper", node.high]
            yield CellInstance(f"{name}_upper", f"{name} {limit}", cells.upper_limiter)
        drive = "reset" if node.is_state else "null"
        yield CellInstance(f"{name}_switch", f"{name} {name}_pin {drive} {drive}_bar", cells.switch)

    @cached_property
    def all_instances(self) -> list[CellInstance]:
        bias = CellInstance("bias", "avdd", self.cells.bias)
        return [bias, *(instance for node in self.nodes for instance in self.instances(node))]

    def netlist(self, mismatch: bool) -> list[str]:
        """The supplies, each summing node, the cells, and last the kit's devices."""
        lines = ["* The supplies and the reference current are ideal.", *self.cells.supplies()]
        for node, farads in zip(self.nodes, self.timing.farads):
            side = self._capacitor_side(farads)
            lines += [
                "",
                f"* {node.name}: {comment(node.term)}",
                f"* A weight of 1 is {plain(node.siemens, 'S')}, on {plain(farads, 'F')}.",
                *(line for instance in self.instances(node) for line in instance.lines),
                f"X{node.name}_capacitor {node.name} 0 {CAPACITOR} w={side:.5g} l={side:.5g}",
            ]
        used = {instance.cell.name: instance.cell for instance in self.all_instances}
        return [*lines, "", *definitions(list(used.values()), self.hardware, mismatch)]

    @cached_property
    def devices(self) -> dict[str, int]:
        counts = Counter(
            str(placed.transistor.polarity)
            for instance in self.all_instances
            for placed in instance.cell.transistors
        )
        resistors = sum(len(node.transconductors) for node in self.nodes)
        return dict(sorted(counts.items())) | {"resistor": resistors, "capacitor": len(self.nodes)}

    @cached_property
    def area_by_kind(self) -> dict[str, float]:
        """An estimate, in square metres."""
        transistors = sum(
            placed.transistor.width * (placed.transistor.length + 2 * DIFFUSION)
            for instance in self.all_instances
            for placed in instance.cell.transistors
        )
        lengths = sum(cell.length for node in self.nodes for cell in node.transconductors)
        capacitors = sum(self._capacitor_side(farads) ** 2 for farads in self.timing.farads)
        square_micrometres = {
            "transistors": _TRANSISTOR_OVERHEAD * transistors,
            "resistors": _RESISTOR_OVERHEAD * lengths * self.cells.resistor_width,
            "capacitors": _CAPACITOR_OVERHEAD * capacitors,
        }
        return {kind: area * MICROMETRE**2 for kind, area in square_micrometres.items()}

    def _capacitor_side(self, farads: float) -> float:
        """In micrometres."""
        return math.sqrt(farads / self.measured.capacitance_density)


def _inputs(source: str, siemens: float) -> tuple[str, str]:
    """Swapping a pair's gates gives a weight its sign."""
    return (source, "0") if siemens > 0 else ("0", source)
