"""Behavioural circuits, whose ideal sources follow the network's equation exactly."""

from circuits.hardware.registry import BEHAVIORAL, IDEAL, Technology

TECHNOLOGY = Technology(
    name=IDEAL,
    presets=(BEHAVIORAL,),
    hardware=None,
    compiler="circuits.technologies.ideal.circuit:compile_circuit",
)
