"""Watches one transient from the inside: the supply current, and each transistor's bias."""

from typing import NamedTuple

import numpy as np

from circuits.common.errors import SimulatorError
from circuits.technologies.cmos.circuit import CmosCircuit
from emulator.engines.ngspice import client
from emulator.engines.ngspice.session import Deck

_MOST_POINTS = 3000
"""A circuit that needs more is oscillating, and its last points are as good as any."""
_LAST_SHARE = 0.1
"""Of the run, over which the supply current is averaged."""


class SaturationMargin(NamedTuple):
    """By how many volts a transistor's Vds exceeds its Vdsat."""

    transistor: str
    least: float
    """Over the whole run."""
    final: float


class ChipOperation(NamedTuple):
    power: float
    """The watts from both supplies, at the end of the run."""
    margins: list[SaturationMargin]
    """Of the transistors that must stay saturated, the smallest first."""


def observe(circuit: CmosCircuit) -> ChipOperation:
    """Run from the default start, at the present inputs."""
    paths = _saturated_transistors(circuit)
    vectors = ["vavdd#branch", "vavss#branch"]
    vectors += [f"@{path}[{name}]" for path in paths.values() for name in ("vds", "vdsat")]
    t, upper_amperes, lower_amperes, *biases = _transient(circuit, vectors)

    watts = (lower_amperes - upper_amperes) * circuit.hardware.supply_volts / 2
    late = np.linspace((1 - _LAST_SHARE) * t[-1], t[-1], len(t))
    margins = [
        SaturationMargin(name, float((vds - vdsat).min()), float(vds[-1] - vdsat[-1]))
        for name, vds, vdsat in zip(paths, biases[::2], biases[1::2])
    ]
    margins.sort(key=lambda margin: margin.least)
    return ChipOperation(float(np.interp(late, t, watts).mean()), margins)


def _saturated_transistors(circuit: CmosCircuit) -> dict[str, str]:
    """ngspice's name for each, by ours."""
    return {
        f"{instance.name}.{placed.name}": f"m.x{instance.name}.x{placed.name}.m0"
        for instance in circuit.chip.all_instances
        if instance.cell.stays_saturated
        for placed in instance.cell.transistors
    }


def _transient(circuit: CmosCircuit, vectors: list[str]) -> np.ndarray:
    """A row of times, and one for each vector."""
    lines = [*circuit.body, *circuit.stimulus(circuit.start()), *circuit.held_inputs]
    lines += [f".save {vector}" for vector in vectors]
    for options, analysis in circuit.attempts(circuit.usual_duration):
        text = "\n".join(["* neurospice", *lines, options, ".end"])
        output = client.run_one(Deck(text, ("time", *vectors), _MOST_POINTS), analysis)
        t = output.data[0]
        if len(t) >= _MOST_POINTS or (len(t) and t[-1] >= circuit.usual_duration):
            return output.data
    raise SimulatorError(
        f"The transient that measures the supply current did not finish: {output.reason}. "
        "Run `neurospice verify` to see what the circuit does."
    )
