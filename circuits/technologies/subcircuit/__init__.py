"""The user's own circuit, as a SPICE subcircuit whose pins the hardware file describes."""

from circuits.hardware.registry import Technology

TECHNOLOGY = Technology(
    name="subcircuit",
    hardware="circuits.technologies.subcircuit.spec:SubcircuitHardware",
    compiler="circuits.technologies.subcircuit.circuit:compile_circuit",
    extension="emulator.subcircuit.extension:SubcircuitExtension",
)
