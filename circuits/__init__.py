"""Describes optimisation problems, and compiles them to SPICE circuits."""

from typing import TYPE_CHECKING

from circuits.common.errors import InputError, NeurospiceError, SimulatorError
from circuits.common.lazy import exporter

if TYPE_CHECKING:
    from circuits.circuit.building import build
    from circuits.circuit.interface import Circuit
    from circuits.common.regions import Ball
    from circuits.hardware.spec import Hardware
    from circuits.problems.problem import Problem

__all__ = [
    "Ball",
    "Circuit",
    "Hardware",
    "InputError",
    "NeurospiceError",
    "Problem",
    "SimulatorError",
    "build",
]

__getattr__ = exporter(
    __name__,
    {
        "Ball": "common.regions",
        "Circuit": "circuit.interface",
        "build": "circuit.building",
        "Hardware": "hardware.spec",
        "Problem": "problems.problem",
    },
)
