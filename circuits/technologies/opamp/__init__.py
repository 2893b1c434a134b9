"""Circuits of op-amps, analog multipliers and converters, from a catalogue of parts on sale."""

from circuits.hardware.registry import Technology

TECHNOLOGY = Technology(
    name="opamp",
    presets=("budget", "precision", "fast"),
    default_preset="precision",
    hardware="circuits.technologies.opamp.spec:OpAmpHardware",
    compiler="circuits.technologies.opamp.circuit:compile_circuit",
    problem_check="circuits.technologies.opamp.compiler:check_size",
    extension="emulator.opamp.extension:OpAmpExtension",
)
