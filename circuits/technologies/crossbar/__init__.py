"""Arrays of resistive memory, which multiply by a dense matrix in one step."""

from circuits.hardware.registry import Technology

TECHNOLOGY = Technology(
    name="crossbar",
    presets=("rram", "pcm"),
    default_preset="rram",
    hardware="circuits.technologies.crossbar.spec:CrossbarHardware",
    compiler="circuits.technologies.crossbar.compiler:compile_circuit",
    extension="emulator.crossbar.extension:CrossbarExtension",
)
