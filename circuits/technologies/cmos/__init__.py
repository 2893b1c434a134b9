"""Circuits of transistors on one chip: transconductors, capacitors and limiters."""

from circuits.hardware.registry import Technology

TECHNOLOGY = Technology(
    name="cmos",
    presets=("cmos",),
    default_preset="cmos",
    hardware="circuits.technologies.cmos.spec:CmosHardware",
    compiler="emulator.cmos.compiler:compile_circuit",
    extension="emulator.cmos.extension:CmosExtension",
)
