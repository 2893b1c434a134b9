"""What CMOS circuits add to the emulator: the kits' self-test, and a check of saturation."""

from functools import partial

from circuits.circuit.interface import Circuit
from circuits.common.errors import SimulatorError
from circuits.common.quantities import engineering
from circuits.common.text import listed
from circuits.hardware.description import Hardware
from circuits.technologies.cmos.kit.processes import GENERIC, PROCESSES, ROOT_VARIABLE, find_library
from circuits.technologies.cmos.spec import CmosHardware
from emulator.cmos.characterisation import characterised
from emulator.cmos.compiler import SimulatedCmosCircuit
from emulator.cmos.operation import SaturationMargin
from emulator.engines.extension import Extension, OptionalPart


class CmosExtension(Extension):
    def characterise(self, hardware: Hardware) -> Hardware:
        """The measurements go to the cache, and no key changes."""
        characterised(CmosHardware.load(hardware))
        return hardware

    def measurements(self, circuit: Circuit) -> dict[str, str]:
        assert isinstance(circuit, SimulatedCmosCircuit)
        edge = engineering(circuit.chip.measured.limiter_capacitance, "F", 2)
        return {
            "saturation": _saturation(circuit.operation.margins),
            "limiter": f"oscillates on less than about {edge} at tt, measured in ngspice",
        }

    def result_facts(self, circuit: Circuit) -> dict[str, str]:
        try:
            return circuit.datasheet().facts | self.measurements(circuit)
        except SimulatorError as error:  # the result itself is still worth reporting
            return {"power and saturation": f"not measured. {error}"}

    def optional_parts(self) -> list[OptionalPart]:
        return [
            OptionalPart(
                name=f"{name} models, for CMOS",
                probe=partial(_probe, name),
                remedy=f"{process.source}  # with {ROOT_VARIABLE} set to a folder",
            )
            for name, process in PROCESSES.items()
            if name != GENERIC
        ]


def _probe(name: str) -> str:
    library = find_library(PROCESSES[name])
    characterised(CmosHardware.load("cmos").set({"process.name": name}))
    return f"{library} passes its self-test"


def _saturation(margins: list[SaturationMargin]) -> str:
    """Limiters and switches leave saturation by design, and are not counted."""
    worst = margins[0]
    leaving = [margin.transistor for margin in margins if margin.least < 0]
    if not leaving:
        return (
            f"all {len(margins)} transistors of the weights, mirrors and bias stay saturated in a "
            f"transient; the least margin is {engineering(worst.least, 'V', 2)}, "
            f"in {worst.transistor}"
        )
    staying = sum(margin.final < 0 for margin in margins)
    return (
        f"WARNING: {len(leaving)} of {len(margins)} transistors leave saturation in a transient, "
        f"and {staying} end outside it: {listed(leaving)}. The worst is "
        f"{engineering(-worst.least, 'V', 2)} short. Raise supply.voltage, or lower supply.level."
    )
